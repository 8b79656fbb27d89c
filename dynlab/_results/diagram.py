"""The result of `diagram`: branches, and the special points on them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from dynlab._errors import InputError
from dynlab._results.attractors import Orbits, check_attractors
from dynlab._results.intervals import Interval
from dynlab._results.records import Counts, Flags, Numbers, Record, State, record
from dynlab._results.result import Result
from dynlab._results.totals import Total

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@record
class Point(Record):
    """A bifurcation. `error` is absolute, in the first varied parameter."""

    type: str
    parameters: Mapping[str, float]
    error: float
    state: State  # the equilibrium, a point on the cycle, or a connecting orbit's saddle
    branch: int  # the position in `branches` of a branch on which it lies
    attractor: bool  # whether a stable equilibrium or cycle takes part
    period: float | None = None
    min: State | None = None
    max: State | None = None
    omega: float | None = None
    l1: float | None = None
    effect: str | None = None  # at a border collision, whether the branch does "pass", "turn" or "end"
    coefficients: Mapping[str, float] | None = None  # of the normal form, at a point of codimension two
    outputs: Mapping[str, float | None] | None = None  # if the model has any
    # At a branch point: the variables that leave zero, and whether they can invade "above" or "below" it.
    invaders: tuple[str, ...] | None = None
    invades: str | None = None


@record
class Branch(Record):
    """A curve of equilibria or cycles. Every array has one entry for each sample along it."""

    kind: str
    ends: tuple[str, str]  # why it stops at its first and its last sample
    absent: tuple[str, ...]  # the populations that are zero all along it
    parameters: Mapping[str, Numbers]
    state: Mapping[str, Numbers]
    stable: Flags  # false at a bifurcation itself
    unstable: Counts  # the number of unstable directions
    growth_rate: Numbers  # of the most dangerous disturbance, per unit of time
    outputs: Mapping[str, Numbers] | None = None  # if the model has any; on cycles, from time means
    # Of cycles only.
    doublings: int | None = None
    period: Numbers | None = None
    min: Mapping[str, Numbers] | None = None
    max: Mapping[str, Numbers] | None = None
    mean: Mapping[str, Numbers] | None = None
    orbit: tuple[Mapping[str, Numbers], ...] | None = None  # of a map's cycle: `state` and its further points
    # Of curves in two parameters only. There `stable` says whether an attractor is involved.
    transition: tuple[str, ...] | None = None  # "none", "smooth", "catastrophic" or "undecided"
    invader: str | None = None  # on an invasion boundary
    omega: Numbers | None = None
    l1: Numbers | None = None
    error: Numbers | None = None  # of a connecting orbit: its distance from the true curve, in windows
    undecided: Flags | None = None  # where stability cannot be told, if there is any such sample
    from_start: bool | None = None  # true if it was not traced, but is where the model's start comes to rest

    def __repr__(self) -> str:
        spans = ", ".join(f"{name} from {v[0]:.6g} to {v[-1]:.6g}" for name, v in self.parameters.items())
        return f"<Branch {self.kind}: {len(self.stable)} samples, {spans}, ends {self.ends}>"

    def _check(self) -> None:
        optional = self.min, self.max, self.mean, self.outputs, *(self.orbit or ())
        tables = [self.parameters, self.state, *filter(None, optional)]
        arrays: list[Any] = [self.unstable, self.growth_rate, self.period, self.transition, self.omega]
        arrays += [self.l1, self.error, self.undecided, *(a for t in tables for a in t.values())]
        if not len(self.stable) or any(
            array is not None and len(array) != len(self.stable) for array in arrays
        ):
            raise InputError("the lists of a branch must be equally long, and not empty.")


@record
class Diagram(Result):
    """A bifurcation diagram. Its tables are "branches" (a row for each sample), "points" and "intervals"."""

    kind: ClassVar[str] = "diagram"

    points: tuple[Point, ...]
    branches: tuple[Branch, ...]
    totals: tuple[Total, ...] = ()
    chaos: Orbits | None = None  # if it was asked for: the orbit diagram, and the exponents
    intervals: tuple[Interval, ...] | None = None  # in one parameter: what the system does, without a gap

    def plot(
        self,
        ax: Any = None,
        *,
        variables: Sequence[str] | None = None,
        against: str | None = None,
        attractors_only: bool = False,
    ) -> "Figure":
        """Draw a panel for each of `variables`, on a new figure or on `ax`: one Axes, or one for each.

        Outputs may be named among them. `against` puts a variable or output in the place of the parameter.
        Two parameters give one panel, their plane. There `attractors_only` hides what involves no attractor.
        """
        return self._plot(ax, variables=variables, against=against, attractors_only=attractors_only)

    @property
    def _varied(self) -> list[str]:
        return list(self.options["vary"])

    @property
    def _outputs(self) -> list[str]:
        """A file may hold branches without them."""
        return list(self.model._equations.outputs) if all(branch.outputs for branch in self.branches) else []

    def _check(self) -> None:
        vary = self.options.get("vary")
        free = {*self.model.parameters, *(total.name for total in self.totals)}
        if not (isinstance(vary, Mapping) and vary and vary.keys() <= free):
            raise InputError("options.vary must name parameters or totals of the model.")
        for ends in vary.values():
            if not (isinstance(ends, tuple) and len(ends) == 2 and {*map(type, ends)} <= {int, float}):
                raise InputError("options.vary must give each parameter its two ends.")
        check_attractors(self.model, (a for cell in (self.chaos.cells if self.chaos else ()) for a in cell))
        entries: list[Point | Branch] = [*self.points, *self.branches]
        for entry in entries:
            tables = [
                t for t in (entry.state, entry.min, entry.max, getattr(entry, "mean", None)) if t is not None
            ]
            tables += getattr(entry, "orbit", None) or ()
            if entry.parameters.keys() != vary.keys() or any(
                t.keys() != self.model.variables.keys() for t in tables
            ):
                raise InputError("each point and branch must have the varied parameters and all variables.")
            if entry.outputs is not None and entry.outputs.keys() != self.model._equations.outputs.keys():
                raise InputError("the outputs of a point or branch must be those of the model.")
        if not all(0 <= point.branch < len(self.branches) for point in self.points):
            raise InputError("a point names a branch that is not there.")
        homes = [a.branch for interval in self.intervals or () for a in interval.attractors]
        if not all(home is None or 0 <= home < len(self.branches) for home in homes):
            raise InputError("an interval names a branch that is not there.")
