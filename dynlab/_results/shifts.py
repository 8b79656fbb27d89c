"""The result of `shifts`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from dynlab._errors import InputError
from dynlab._results.attractors import Attractor, check_attractors
from dynlab._results.records import Numbers, Record, record
from dynlab._results.result import Result
from dynlab._results.totals import Total

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        columns = (column for t in tables for column in t.values())
        lists = [self.regime, self.period, self.recovery_rate, *columns]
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
        return self._plot(ax, variables=variables, against=against)

    @property
    def _varied(self) -> str:
        return next(iter(self.options["vary"]))

    def _check(self) -> None:
        vary = self.options.get("vary")
        names = self.model.variables.keys()
        outputs = self.model._equations.outputs.keys()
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
