"""The result of `signals`."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from dynlab._errors import InputError, unknown
from dynlab._formats.cells import moments
from dynlab._formats.tables import Table, aligned
from dynlab._results.records import Numbers, Record, record
from dynlab._results.result import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INDICATORS = ("variance", "autocorrelation", "skewness", "return_rate")


def moment(time: float, dated: bool) -> float | str:
    """A date is written as ISO 8601 has it."""
    return str(moments(np.array(time))).removesuffix("T00:00:00") if dated else float(time)


def moment_text(time: float | str) -> str:
    return time if isinstance(time, str) else f"{time:.12g}"


@record
class MeanShift(Record):
    """`time` is that of the first value after it.

    `earliest` and `latest` bound that with a likelihood of 95%.
    """

    time: float | str
    earliest: float | str
    latest: float | str
    size: float
    p_value: float


@record
class Indicator(Record):
    """Its `values` belong to the windows that end at each `time`."""

    _always: ClassVar[tuple[str, ...]] = ("tau", "p_value")

    tau: float | None
    p_value: float | None
    time: Numbers
    values: Numbers


@record
class Series(Record):
    """One column. `message` says why it has no tests, or no indicators."""

    verdict: str
    message: str | None = None
    shifts: tuple[MeanShift, ...] = ()
    indicators: Mapping[str, Indicator] = field(default_factory=dict)
    time: Numbers | None = None
    values: Numbers | None = None  # as they were tested: after any logarithm, and without any season
    fit: Numbers | None = None  # the mean, with its shifts
    trend: Numbers | None = None  # what is taken off for the indicators

    def _check(self) -> None:
        lengths = {None if column is None else len(column) for column in (self.time, self.values, self.fit)}
        if len(lengths) > 1 or 0 in lengths or (self.trend is not None and len(self.trend) not in lengths):
            raise InputError("the lists of a series must be equally long, and not empty.")
        if self.indicators and (
            self.indicators.keys() != set(INDICATORS)
            or len({len(c) for i in self.indicators.values() for c in (i.time, i.values)}) > 1
        ):
            raise InputError("a series must have all indicators, in equally long lists, or none.")


@record
class Signals(Report):
    """Its tables are "tests" and "indicators". If it is `dated`, times in lists are days since 1970."""

    kind: ClassVar[str] = "signals"
    _always: ClassVar[tuple[str, ...]] = ("model",)

    model: None = None
    dated: bool
    series: Mapping[str, Series]

    def plot(self, ax: Any = None, *, columns: Sequence[str] | None = None) -> "Figure":
        """Draw each of the `columns` with its indicators. On `ax`, the first one: alone, or on five Axes."""
        from dynlab._plotting import canvas, signals

        names = [columns] if isinstance(columns, str) else list(columns or self._tested)
        for name in set(names) - set(self._tested):
            raise InputError(unknown("tested column", name, self._tested))
        return canvas.plot_on(
            ax,
            1 + len(INDICATORS),
            lambda figure: signals.draw_figure(self, figure, names),
            lambda axes: signals.draw_on(self, axes, names[0]) if names else None,
        )

    def _figure(self, figure: "Figure") -> None:
        from dynlab._plotting.signals import draw_figure

        draw_figure(self, figure, self._tested)

    @property
    def _tested(self) -> list[str]:
        return [name for name, series in self.series.items() if series.time is not None]

    def _check(self) -> None:
        times = [
            t
            for s in self.series.values()
            for shift in s.shifts
            for t in (shift.time, shift.earliest, shift.latest)
        ]
        if any(isinstance(time, str) != self.dated for time in times):
            raise InputError("the times of shifts must be dates if the result is dated, and numbers if not.")

    def _tables(self) -> dict[str, Table]:
        keys, rows = (
            ("column", "test", "time", "earliest", "latest", "size", "tau", "p_value"),
            list[dict[str, Any]](),
        )
        for name, series in self.series.items():
            rows += [{"column": name, "test": "shift", **vars(shift)} for shift in series.shifts]
            rows += [
                {"column": name, "test": key, "tau": i.tau, "p_value": i.p_value}
                for key, i in series.indicators.items()
            ]
        rolled = {name: series.indicators for name, series in self.series.items() if series.indicators}
        return {
            "tests": {key: [row.get(key) for row in rows] for key in keys},
            "indicators": {
                "column": [name for name, own in rolled.items() for _ in own["variance"].time],
                "time": [
                    moment(time, self.dated) for own in rolled.values() for time in own["variance"].time
                ],
                **{
                    key: [value for own in rolled.values() for value in own[key].values.tolist()]
                    for key in INDICATORS
                },
            },
        }

    def _summary(self) -> str:
        options = self.options
        steps = [f"before {moment_text(options['until'])}"] if options.get("until") is not None else []
        steps += ["in logarithms"] * bool(options.get("log")) + ["without the seasonal cycle"] * bool(
            options.get("season")
        )
        lines = [
            ", ".join(
                [
                    f"{options.get('source') or 'Series'}: against {options.get('time') or 'the row number'}",
                    *steps,
                ]
            )
        ]
        for name in self._tested:
            series = self.series[name]
            assert series.time is not None
            first, last = (moment_text(moment(time, self.dated)) for time in series.time[[0, -1]])
            rows = [
                [
                    "shift",
                    moment_text(s.time),
                    " to ".join(dict.fromkeys(map(moment_text, (s.earliest, s.latest)))),
                    f"{s.size:+.4g}",
                    "",
                    f"{s.p_value:.3f}",
                ]
                for s in series.shifts
            ]
            rows += [
                [
                    key,
                    "",
                    "",
                    "",
                    "" if i.tau is None else f"{i.tau:+.2f}",
                    "undefined" if i.p_value is None else f"{i.p_value:.3f}",
                ]
                for key, i in series.indicators.items()
            ]
            lines += ["", f"{name}: {len(series.time)} values from {first} to {last}"]
            lines += [
                textwrap.indent(aligned(["test", "time", "likely times", "size", "tau", "p"], rows), "  ")
            ] * bool(rows)
            lines.append(
                textwrap.fill(
                    series.verdict, 110, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
                )
            )
        return "\n".join(lines + [""] * bool(self.warnings))
