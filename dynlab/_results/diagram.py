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
    """A bifurcation.

    Attributes
    ----------
    type : str
        Such as "fold", "hopf" or "period_doubling".
    parameters : mapping of str to float
        The values of the varied parameters.
    error : float
        Absolute, in the first varied parameter.
    state : mapping of str to float
        The equilibrium, a point on the cycle, or a connecting orbit's saddle.
    branch : int
        The position in `branches` of a branch on which it lies.
    attractor : bool
        Whether a stable equilibrium or cycle takes part.
    period : float or None
        Of a cycle.
    min : mapping of str to float or None
        The least value of each variable.
    max : mapping of str to float or None
        The greatest value of each variable.
    omega : float or None
        The frequency at a Hopf point.
    l1 : float or None
        The first Lyapunov coefficient at a Hopf point. It is negative where the cycle that is born is stable.
    effect : str or None
        At a border collision: whether the branch does "pass", "turn" or "end".
    coefficients : mapping of str to float or None
        Of the normal form, at a point of codimension two.
    outputs : mapping of str to float or None
        If the model has any.
    invaders, invades
        At a branch point: the variables that leave zero, and whether they can invade "above" or "below" it.
    """

    type: str
    parameters: Mapping[str, float]
    error: float
    state: State
    branch: int
    attractor: bool
    period: float | None = None
    min: State | None = None
    max: State | None = None
    omega: float | None = None
    l1: float | None = None
    effect: str | None = None
    coefficients: Mapping[str, float] | None = None
    outputs: Mapping[str, float | None] | None = None
    invaders: tuple[str, ...] | None = None
    invades: str | None = None


@record
class Branch(Record):
    """A curve of equilibria, of cycles or of bifurcations. Every array has an entry for each sample.

    Attributes
    ----------
    kind : str
        "equilibrium" or "cycle"; in two parameters, the type of its points.
    ends : tuple
        Why it stops at its first and its last sample.
    absent : tuple of str
        The populations that are zero all along it.
    parameters : mapping of str to ndarray
        The values of the varied parameters.
    state : mapping of str to ndarray
        The equilibrium, or a point on the cycle.
    stable : ndarray
        False at a bifurcation itself. In two parameters: whether an attractor is involved.
    unstable : ndarray
        The number of unstable directions.
    growth_rate : ndarray
        Of the most dangerous disturbance, per unit of time.
    outputs : mapping of str to ndarray or None
        If the model has any; on cycles, from time means.
    doublings : int or None
        Of cycles: the period doublings between it and the cycle from which it was reached.
    period : ndarray or None
        Of a cycle.
    min : mapping of str to ndarray or None
        The least value of each variable.
    max : mapping of str to ndarray or None
        The greatest value of each variable.
    mean : mapping of str to ndarray or None
        Of each variable, over time.
    orbit : tuple or None
        Of a map's cycle: `state` and its further points.
    transition : tuple of str or None
        In two parameters: "none", "smooth", "catastrophic" or "undecided".
    invader : str or None
        On an invasion boundary.
    omega : ndarray or None
        The frequency at a Hopf point.
    l1 : ndarray or None
        The first Lyapunov coefficient at a Hopf point. It is negative where the cycle that is born is stable.
    error : ndarray or None
        Of a connecting orbit: its distance from the true curve, in windows.
    undecided : ndarray or None
        Where stability cannot be told, if there is any such sample.
    from_start : bool or None
        True if it was not traced, but is where the model's start comes to rest.
    """

    kind: str
    ends: tuple[str, str]
    absent: tuple[str, ...]
    parameters: Mapping[str, Numbers]
    state: Mapping[str, Numbers]
    stable: Flags
    unstable: Counts
    growth_rate: Numbers
    outputs: Mapping[str, Numbers] | None = None
    doublings: int | None = None
    period: Numbers | None = None
    min: Mapping[str, Numbers] | None = None
    max: Mapping[str, Numbers] | None = None
    mean: Mapping[str, Numbers] | None = None
    orbit: tuple[Mapping[str, Numbers], ...] | None = None
    transition: tuple[str, ...] | None = None
    invader: str | None = None
    omega: Numbers | None = None
    l1: Numbers | None = None
    error: Numbers | None = None
    undecided: Flags | None = None
    from_start: bool | None = None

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
    """A bifurcation diagram. Its tables are "branches" (a row for each sample), "points" and "intervals".

    Attributes
    ----------
    points : tuple of Point
        The bifurcations.
    branches : tuple of Branch
        The equilibria and cycles; in two parameters, the curves of bifurcations.
    totals : tuple of Total
        The conserved totals of the model.
    chaos : Orbits or None
        If it was asked for: the orbit diagram, and the exponents.
    intervals : tuple of Interval or None
        In one parameter: what the system does, without a gap.
    model : Model
        The one that was analysed.
    options : mapping
        The arguments with which it was computed.
    warnings : tuple of str
        What was left out or could not be decided, in words.
    diagnostics : tuple of Diagnostic
        The same for programs: each warning's `code`, and where it applies.

    Examples
    --------
    >>> import dynlab
    >>> model = dynlab.load_model("rosenzweig-macarthur")
    >>> result = dynlab.diagram(model, {"K": (2, 4)})
    >>> [interval.attractors[0].kind for interval in result.intervals]
    ['equilibrium', 'cycle']
    """

    kind: ClassVar[str] = "diagram"

    points: tuple[Point, ...]
    branches: tuple[Branch, ...]
    totals: tuple[Total, ...] = ()
    chaos: Orbits | None = None
    intervals: tuple[Interval, ...] | None = None

    def plot(
        self,
        ax: Any = None,
        *,
        variables: Sequence[str] | None = None,
        against: str | None = None,
        attractors_only: bool = False,
    ) -> "Figure":
        """Draw a panel for each variable or, in two parameters, their plane.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            One Axes, or one for each variable; by default a new figure.
        variables : sequence of str, optional
            The variables or outputs that get a panel; by default all that fit.
        against : str, optional
            A variable or output to put on the horizontal axis.
        attractors_only : bool, default False
            In two parameters: whether to hide what involves no attractor.

        Returns
        -------
        Figure
            The one that was drawn on.

        Examples
        --------
        >>> import dynlab
        >>> model = dynlab.load_model("rosenzweig-macarthur")
        >>> figure = dynlab.diagram(model, {"K": (2, 4)}).plot(variables=["P"])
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
