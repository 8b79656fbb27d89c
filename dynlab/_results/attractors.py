"""The result of `attractors`, and the record of one attractor, which other results share."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from dynlab._errors import InputError
from dynlab._formats.tables import Named
from dynlab._model.model import Model
from dynlab._results.records import Numbers, Record, State, record
from dynlab._results.result import Result
from dynlab._results.totals import Total

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A regime map tells cycles apart up to this many laps. Longer ones lie in slivers, between the cells.
MOST_LAPS = 8
_COUNTS = {2: "two", 3: "three", 4: "four"}
_PLURALS = {"equilibrium": "equilibria", "cycle": "cycles", "torus": "tori", "chaos": "chaotic attractors"}

Region = tuple[str, str, int]  # regime, kind, and laps or 0


@record
class Label(Record):
    """What kind of attractor something is.

    Attributes
    ----------
    regime : str
        The name from the model's `regimes`, or else the variables that are present.
    kind : str
        "equilibrium", "cycle", "torus", "chaos" or "undecided".
    laps : int or None
        Of a cycle: so many periods of the forcing or, without any, steps of a map.
    """

    regime: str
    kind: str
    laps: int | None = None

    @property
    def _region(self) -> Region:
        """What it must share with another to be in the same region of a map."""
        return self.regime, self.kind, min(self.laps or 0, MOST_LAPS + 1)

    @property
    def _text(self) -> str:
        return in_words((self.regime, self.kind, 0))


def in_words(region: Region, count: int = 1, quality: str = "") -> str:
    regime, kind, laps = region
    plain = " " not in regime and regime not in ("none", "all")
    words = [word for word in (regime if plain else f"({regime})", quality) if word]
    words += ["long" if laps > MOST_LAPS else f"period-{laps}"] if laps else []
    if count == 1:
        return " ".join([*words, kind])
    return " ".join([_COUNTS.get(count, str(count)), *words, _PLURALS.get(kind, kind)])


def joined(attractors: Sequence[Label]) -> str:
    counts = Counter(a._region for a in attractors if a.kind != "undecided")
    texts = [in_words(region, count) for region, count in counts.items()]
    return " + ".join(texts + (["undecided"] if counts.total() < len(attractors) else [])) or "no attractor"


@record
class Attractor(Label):
    """Where runs settle.

    Attributes
    ----------
    regime : str
        The name from the model's `regimes`, or else the variables that are present.
    kind : str
        "equilibrium", "cycle", "torus", "chaos" or "undecided".
    laps : int or None
        Of a cycle: so many periods of the forcing or, without any, steps of a map.
    period : float or None
        Of a cycle.
    mean : mapping of str to float
        Of each variable, over time.
    min : mapping of str to float
        The least value of each variable.
    max : mapping of str to float
        The greatest value of each variable.
    outputs : mapping of str to float or None
        From time means; None where one is undefined.
    state : mapping of str to float
        A point on it, at the time 0.
    absent : tuple of str
        The variables that are zero on it.
    exponent, exponent_error : float or None
        The largest Lyapunov exponent, and its error.
    watched : float or None
        Of chaos or a torus: how long runs stayed on it, added up.
    reason : str or None
        Why it is undecided.
    peaks : mapping of str to ndarray or None
        For an orbit diagram: each variable's local maxima, or its values at whole steps or periods.
    path : mapping of str to ndarray or None
        A stretch of a run on it, for drawing.
    """

    _always: ClassVar[tuple[str, ...]] = ("period",)

    period: float | None = None
    mean: State
    min: State
    max: State
    outputs: Mapping[str, float | None]
    state: State
    absent: tuple[str, ...]
    exponent: float | None = None
    exponent_error: float | None = None
    watched: float | None = None
    reason: str | None = None
    peaks: Mapping[str, Numbers] | None = None
    path: Mapping[str, Numbers] | None = None


@record
class Orbits(Record):
    """An orbit diagram.

    Attributes
    ----------
    values : ndarray
        Of the one parameter.
    cells : tuple
        The attractors at each of them.
    """

    values: Numbers
    cells: tuple[tuple[Attractor, ...], ...]

    def _check(self) -> None:
        if len(self.values) != len(self.cells):
            raise InputError("chaos must have a cell for each of its values.")


def check_attractors(model: Model, attractors: Iterable[Attractor]) -> None:
    names, outputs = model.variables.keys(), model._equations.outputs.keys()
    for a in attractors:
        tables = [t for t in (a.mean, a.min, a.max, a.state, a.peaks, a.path) if t is not None]
        if any(t.keys() != names for t in tables) or a.outputs.keys() != outputs:
            raise InputError("each attractor must have all of the model's variables and outputs.")
        if a.path is not None and len({len(column) for column in a.path.values()}) != 1:
            raise InputError("the lists of an attractor's path must be equally long.")


def attractor_columns(model: Model, attractors: Sequence[Attractor | None]) -> list[Mapping[str, Any]]:
    """Groups for `table`. None gives a row without entries."""

    def numbers(key: str, name: str | None = None) -> Any:
        values = [getattr(a, key, None) for a in attractors]
        return np.array(values if name is None else [v and v[name] for v in values], float)

    return [
        {key: [getattr(a, key, None) for a in attractors] for key in ("regime", "kind")},
        {key: numbers(key) for key in ("period", "exponent", "exponent_error")},
        {f"{key}({name})": numbers(key, name) for name in model.variables for key in ("mean", "min", "max")},
        Named({name: numbers("outputs", name) for name in model._equations.outputs}),
        {"reason": [getattr(a, "reason", None) for a in attractors]},
    ]


@record
class Attractors(Result):
    """The attractors that were found at one point of the parameters.

    Attributes
    ----------
    attractors : tuple of Attractor
        Each once, the undecided ones last.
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
    >>> model = dynlab.load_model("rosenzweig-macarthur")
    >>> len(dynlab.attractors(model).attractors)
    1
    """

    kind: ClassVar[str] = "attractors"

    attractors: tuple[Attractor, ...]
    totals: tuple[Total, ...] = ()

    def plot(self, ax: Any = None, *, variables: Sequence[str] | None = None) -> "Figure":
        """Draw the attractors in the planes of pairs of variables; on `ax`, in the first pair.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            One Matplotlib Axes or several to draw on; by default a new figure.
        variables : sequence of str, optional
            By default those that tell them apart best.

        Returns
        -------
        Figure
            The one that was drawn on.

        Examples
        --------
        >>> import dynlab
        >>> model = dynlab.load_model("rosenzweig-macarthur")
        >>> figure = dynlab.attractors(model).plot()
        """
        return self._plot(ax, variables=variables)

    def _check(self) -> None:
        check_attractors(self.model, self.attractors)
