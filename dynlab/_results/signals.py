"""The result of `signals`."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import TYPE_CHECKING, Any, ClassVar

from dynlab._errors import InputError
from dynlab._results.records import Numbers, Record, record
from dynlab._results.result import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INDICATORS = ("variance", "autocorrelation", "skewness", "return_rate")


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
        return self._plot(ax, columns=columns)

    @property
    def _tested(self) -> list[str]:
        return [name for name, series in self.series.items() if series.time is not None]

    def _check(self) -> None:
        shifts = (shift for series in self.series.values() for shift in series.shifts)
        times = [t for shift in shifts for t in (shift.time, shift.earliest, shift.latest)]
        if any(isinstance(time, str) != self.dated for time in times):
            raise InputError("the times of shifts must be dates if the result is dated, and numbers if not.")
