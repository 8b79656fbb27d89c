"""The result of `shifts`."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from dynlab._errors import InputError
from dynlab._formats.tables import Named, Table, aligned, number_text, table
from dynlab._results.attractors import Attractor, check_attractors
from dynlab._results.records import Numbers, Record, record
from dynlab._results.result import Result
from dynlab._results.totals import Total, held

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The printed tables stop here; the files have everything.
_MOST_EXTREMA, _MOST_OUTPUTS, _MOST_NAMED = 30, 2, 4


@record
class Shift(Record):
    """A change of the attractor.

    `abrupt` is None if that could not be decided, and `after` if none is left.
    """

    _always: ClassVar[tuple[str, ...]] = ("abrupt", "after")

    parameters: Mapping[str, float]
    error: float
    direction: str  # "up" or "down"
    cause: str
    abrupt: bool | None
    before: Attractor
    after: Attractor | None

    @property
    def _change(self) -> str:
        return {True: "abrupt", False: "smooth", None: "undecided"}[self.abrupt]

    def _turnover(self) -> tuple[list[str], list[str]]:
        """What is lost, and what is gained."""
        before, after = self.before.absent, (self.after or self.before).absent
        return [name for name in after if name not in before], [name for name in before if name not in after]


@record
class Extremum(Record):
    """A local "max" or "min" of a variable's mean, or of an output. `error` is that of the parameter."""

    of: str
    type: str
    parameters: Mapping[str, float]
    error: float
    value: float
    direction: str  # "up", "down" or "both"


@record
class Passage(Record):
    """The way from one shift to the next.

    Every list has an entry for each sample, in the order of the sweep.
    """

    direction: str
    traced: bool  # by continuation; if not, by simulation
    parameters: Mapping[str, Numbers]
    kind: tuple[str, ...]
    regime: tuple[str, ...]
    mean: Mapping[str, Numbers]
    min: Mapping[str, Numbers]
    max: Mapping[str, Numbers]
    outputs: Mapping[str, Numbers]
    period: Numbers
    recovery_rate: Numbers  # of the slowest disturbance, per unit of time

    def _check(self) -> None:
        tables = self.parameters, self.mean, self.min, self.max, self.outputs
        lists = [
            self.regime,
            self.period,
            self.recovery_rate,
            *(column for t in tables for column in t.values()),
        ]
        if {*map(len, lists)} != {len(self.kind) or -1}:
            raise InputError("the lists of a passage must be equally long, and not empty.")


@record
class Shifts(Result):
    """A sweep up and back. Its tables are "shifts", "extrema" and "passages"."""

    kind: ClassVar[str] = "shifts"

    status: Mapping[str, str]  # of each direction: "finished", "no_attractor", "max_time" or "interrupted"
    shifts: tuple[Shift, ...]
    hysteresis: tuple[tuple[float, float], ...]
    extrema: tuple[Extremum, ...]
    passages: tuple[Passage, ...]
    totals: tuple[Total, ...] = ()

    def plot(
        self, ax: Any = None, *, variables: Sequence[str] | None = None, against: str | None = None
    ) -> "Figure":
        """Draw a panel for each of `variables`, which may be outputs, above one for the recovery rate.

        `ax` is one Axes for the first, or one for each and perhaps a last one for the rate. `against` puts a
        variable or output in the place of the parameter.
        """
        from dynlab._plotting.canvas import plot_on
        from dynlab._plotting.shifts import draw_on

        names, against = self._axes(variables, against)
        figure = partial(self._figure, variables=names, against=against)
        return plot_on(ax, len(names) + 1, figure, lambda axes: draw_on(self, axes, names, against))

    def _figure(
        self, figure: "Figure", variables: Sequence[str] | None = None, against: str | None = None
    ) -> None:
        from dynlab._plotting.shifts import draw_figure

        draw_figure(self, figure, *self._axes(variables, against))

    def _axes(self, variables: Sequence[str] | None, against: str | None) -> tuple[list[str], str | None]:
        from dynlab._plotting.canvas import quantities_of

        against = None if against == self._varied else against
        return quantities_of(self, variables, against), against

    @property
    def _varied(self) -> str:
        return next(iter(self.options["vary"]))

    def _check(self) -> None:
        vary, names, outputs = (
            self.options.get("vary"),
            self.model.variables.keys(),
            self.model._equations.outputs.keys(),
        )
        ends = next(iter(vary.values())) if isinstance(vary, Mapping) and len(vary) == 1 else None
        if not (isinstance(ends, tuple) and len(ends) == 2 and {*map(type, ends)} <= {int, float}):
            raise InputError("options.vary must give one parameter its two ends.")
        check_attractors(self.model, (a for shift in self.shifts for a in (shift.before, shift.after) if a))
        entries: list[Shift | Extremum | Passage] = [*self.shifts, *self.extrema, *self.passages]
        if any(
            list(entry.parameters) != [self._varied] or entry.direction not in ("up", "down", "both")
            for entry in entries
        ):
            raise InputError(
                "each shift, extremum and passage must have the varied parameter and a direction."
            )
        if any(
            p.outputs.keys() != outputs or any(t.keys() != names for t in (p.mean, p.min, p.max))
            for p in self.passages
        ):
            raise InputError("each passage must have all of the model's variables and outputs.")

    def _tables(self) -> dict[str, Table]:
        name, shifts, passages, outputs = (
            self._varied,
            self.shifts,
            self.passages,
            self.model._equations.outputs,
        )
        sides = {side: [getattr(shift, side) for shift in shifts] for side in ("before", "after")}

        def joined(get: Any) -> list[Any]:
            return [
                entry
                for passage in passages
                for entry in np.broadcast_to(get(passage), len(passage.kind)).tolist()
            ]

        def head(entries: Sequence[Any], *keys: str) -> Table:
            return {key: [getattr(entry, key) for entry in entries] for key in keys}

        return {
            "shifts": table(
                head(shifts, "direction"),
                Named({name: [shift.parameters[name] for shift in shifts]}),
                head(shifts, "error", "cause", "abrupt"),
                {
                    f"{key} {side}": [a and getattr(a, key) for a in sides[side]]
                    for key in ("regime", "kind")
                    for side in sides
                },
                {
                    key: [" ".join(shift._turnover()[k]) for shift in shifts]
                    for k, key in enumerate(("lost", "gained"))
                },
                {
                    f"{key} {side}": [a and {**a.mean, **a.outputs}[key] for a in sides[side]]
                    for key in (*self.model.variables, *outputs)
                    for side in sides
                },
            ),
            "extrema": table(
                head(self.extrema, "of", "type"),
                Named({name: [extremum.parameters[name] for extremum in self.extrema]}),
                head(self.extrema, "error", "value", "direction"),
            ),
            "passages": table(
                {"passage": [k for k, passage in enumerate(passages) for _ in passage.kind]},
                {"direction": joined(lambda p: p.direction)},
                Named({name: joined(lambda p: p.parameters[name])}),
                {
                    key: joined(lambda p, key=key: getattr(p, key))
                    for key in ("regime", "kind", "period", "recovery_rate")
                },
                {
                    f"{key}({v})": joined(lambda p, key=key, v=v: getattr(p, key)[v])
                    for v in self.model.variables
                    for key in ("mean", "min", "max")
                },
                Named({key: joined(lambda p, key=key: p.outputs[key]) for key in outputs}),
            ),
        }

    def _summary(self) -> str:
        name, outputs = self._varied, list(self.model._equations.outputs)[:_MOST_OUTPUTS]
        low, high = self.options["vary"][name]
        abrupt, complete = (
            sum(bool(shift.abrupt) for shift in self.shifts),
            set(self.status.values()) == {"finished"},
        )
        loops = ", ".join(f"{a:.10g} to {b:.10g}" for a, b in self.hysteresis)
        lines = [
            f"{self.model.name or 'Model'}: {name} from {low:g} to {high:g} and back",
            *held(self.totals, [name]),
            f"Shifts: {len(self.shifts)}, of which {abrupt} abrupt. Hysteresis: "
            f"{loops or ('none' if complete else 'none found')}.",
        ]
        if self.shifts:
            header = [
                "direction",
                name,
                "error",
                "cause",
                "change",
                "before",
                "after",
                "lost",
                "gained",
                *outputs,
            ]
            lines += ["", aligned(header, [self._row(shift, outputs) for shift in self.shifts])]
        # Where there are too many, the outputs' matter most.
        shown = sorted(self.extrema, key=lambda e: e.of in self.model.variables)[:_MOST_EXTREMA]
        if shown:
            rows = [
                [e.of, e.type, f"{e.value:.8g}", f"{e.parameters[name]:.9g}", f"{e.error:.0e}", e.direction]
                for e in sorted(shown, key=lambda e: e.parameters[name])
            ]
            lines += ["", aligned(["extremum of", "type", "value", f"at {name}", "error", "direction"], rows)]
        if len(shown) < len(self.extrema):
            lines.append(f"... and {len(self.extrema) - len(shown)} more, in the table of extrema.")
        return "\n".join(lines)

    def _row(self, shift: Shift, outputs: list[str]) -> list[str]:
        def label(a: Attractor | None) -> str:
            equations = self.model._equations
            named = equations.regimes or len(self.model.variables) <= _MOST_NAMED
            if a is None:
                return "no attractor"
            # Where time has a beat, the period tells cycles apart.
            beats = a.period and (equations.discrete or equations.uses_time)
            return (a._text if named else a.kind) + (f" of {a.period:.6g}" if beats else "")

        def change(output: str) -> str:
            values = [a.outputs[output] if a else None for a in (shift.before, shift.after)]
            values = values[: 1 + (shift.abrupt is not False or None in values)]
            return " -> ".join(dict.fromkeys(number_text(value) or "undefined" for value in values))

        where = f"{shift.parameters[self._varied]:.12g}", f"{shift.error:.0e}"
        turnover = (", ".join(names) for names in shift._turnover())
        return [
            shift.direction,
            *where,
            shift.cause,
            shift._change,
            label(shift.before),
            label(shift.after),
            *turnover,
            *map(change, outputs),
        ]
