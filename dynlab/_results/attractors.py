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
    """`kind` is "equilibrium", "cycle", "torus", "chaos" or "undecided"."""

    regime: str
    kind: str
    laps: int | None = None  # of a cycle: so many periods of the forcing or, without any, steps of a map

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
    _always: ClassVar[tuple[str, ...]] = ("period",)

    period: float | None = None
    mean: State
    min: State
    max: State
    outputs: Mapping[str, float | None]  # None where one is undefined
    state: State  # a point on it, at the time 0
    absent: tuple[str, ...]
    exponent: float | None = None  # the largest Lyapunov exponent
    exponent_error: float | None = None
    watched: float | None = None  # of chaos or a torus: how long runs stayed on it, added up
    reason: str | None = None  # why it is undecided
    # Of each variable: its local maxima, or its values at whole steps or periods. For an orbit diagram.
    peaks: Mapping[str, Numbers] | None = None
    path: Mapping[str, Numbers] | None = None  # a stretch of a run on it, for drawing


@record
class Orbits(Record):
    """The attractors at each of these values of one parameter."""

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
    """The attractors that were found at one point of the parameters."""

    kind: ClassVar[str] = "attractors"

    attractors: tuple[Attractor, ...]
    totals: tuple[Total, ...] = ()

    def plot(self, ax: Any = None, *, variables: Sequence[str] | None = None) -> "Figure":
        """Draw them in the planes of pairs of `variables`, on a new figure; or the first pair on `ax`."""
        return self._plot(ax, variables=variables)

    def _check(self) -> None:
        check_attractors(self.model, self.attractors)
