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

    Attributes
    ----------
    parameters : mapping of str to float
        The values of the varied parameters.
    error : float
        Of the parameter.
    direction : str
        "up" or "down".
    cause : str
        The type of a bifurcation, or such as "crisis".
    abrupt : bool or None
        Whether the state jumps; None if that could not be decided.
    before, after
        The attractors on its two sides. `after` is None if none is left.
    """

    _always: ClassVar[tuple[str, ...]] = ("abrupt", "after")

    parameters: Mapping[str, float]
    error: float
    direction: str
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
    """A local extreme of a variable's mean, or of an output.

    Attributes
    ----------
    of : str
        The name of that.
    type : str
        "max" or "min".
    parameters : mapping of str to float
        The values of the varied parameters.
    error : float
        Of the parameter.
    value : float
        At the extreme.
    direction : str
        "up", "down" or "both".
    """

    of: str
    type: str
    parameters: Mapping[str, float]
    error: float
    value: float
    direction: str


@record
class Passage(Record):
    """The way from one shift to the next. Every list has an entry for each sample, in the order of the sweep.

    Attributes
    ----------
    direction : str
        "up" or "down".
    traced : bool
        Whether by continuation; if not, by simulation.
    parameters : mapping of str to ndarray
        The values of the varied parameters.
    kind : tuple of str
        Of the attractor.
    regime : tuple of str
        The name from the model's `regimes`, or else the variables that are present.
    mean : mapping of str to ndarray
        Of each variable, over time.
    min : mapping of str to ndarray
        The least value of each variable.
    max : mapping of str to ndarray
        The greatest value of each variable.
    outputs : mapping of str to ndarray
        From time means.
    period : ndarray
        Of a cycle.
    recovery_rate : ndarray
        Of the slowest disturbance, per unit of time.
    """

    direction: str
    traced: bool
    parameters: Mapping[str, Numbers]
    kind: tuple[str, ...]
    regime: tuple[str, ...]
    mean: Mapping[str, Numbers]
    min: Mapping[str, Numbers]
    max: Mapping[str, Numbers]
    outputs: Mapping[str, Numbers]
    period: Numbers
    recovery_rate: Numbers

    def _check(self) -> None:
        tables = self.parameters, self.mean, self.min, self.max, self.outputs
        columns = (column for t in tables for column in t.values())
        lists = [self.regime, self.period, self.recovery_rate, *columns]
        if {*map(len, lists)} != {len(self.kind) or -1}:
            raise InputError("the lists of a passage must be equally long, and not empty.")


@record
class Shifts(Result):
    """A sweep up and back. Its tables are "shifts", "extrema" and "passages".

    Attributes
    ----------
    status : mapping of str to str
        Of each direction: "finished", "no_attractor", "max_time" or "interrupted".
    shifts : tuple of Shift
        In the order of the sweeps.
    hysteresis : tuple
        The intervals in which the two sweeps are on different attractors.
    extrema : tuple of Extremum
        Of means and outputs.
    passages : tuple of Passage
        The ways between the shifts.
    totals : tuple of Total
        The conserved totals of the model.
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
    >>> model = dynlab.Model({"x": "p + 3*x - x**3"}, {"x": -2}, {"p": 0})
    >>> [round(end, 9) for end in dynlab.shifts(model, {"p": (-3, 3)}).hysteresis[0]]
    [-2.0, 2.0]
    """

    kind: ClassVar[str] = "shifts"

    status: Mapping[str, str]
    shifts: tuple[Shift, ...]
    hysteresis: tuple[tuple[float, float], ...]
    extrema: tuple[Extremum, ...]
    passages: tuple[Passage, ...]
    totals: tuple[Total, ...] = ()

    def plot(
        self, ax: Any = None, *, variables: Sequence[str] | None = None, against: str | None = None
    ) -> "Figure":
        """Draw a panel for each variable, above one for the recovery rate.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            One Axes for the first variable, or one for each and perhaps a last one for the rate; by default a
            new figure.
        variables : sequence of str, optional
            The variables or outputs that get a panel; by default all that fit.
        against : str, optional
            A variable or output to put on the horizontal axis.

        Returns
        -------
        Figure
            The one that was drawn on.

        Examples
        --------
        >>> import dynlab
        >>> model = dynlab.load_model("rosenzweig-macarthur")
        >>> figure = dynlab.shifts(model, {"K": (0.5, 2)}).plot()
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
