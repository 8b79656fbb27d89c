"""What a search finds, in the coordinates of its `ScaledProblem`."""

from dataclasses import dataclass, field

import numpy as np

from continuation._core import Array
from dynlab._integrate.ensembles.members import Members
from dynlab._problem.scaled import ScaledProblem

EQUILIBRIUM, CYCLE, TORUS, CHAOS, UNDECIDED = KINDS = "equilibrium", "cycle", "torus", "chaos", "undecided"
# These are no attractors: a chaotic set that runs leave, an equilibrium or cycle that repels, and the end
# of a run that escapes or cannot be continued.
TRANSIENT, UNSTABLE, LOST = "transient", "unstable", "lost"

# Why a run is lost, if it is not for one of the reasons in `endings`.
OUTSIDE = "ends outside the meaningful states"
TOO_SMALL = "an amount falls below what the integrator can resolve, and its error then drives the run"
# Of its range: a sine spends a fifth of its period, which is a long step, this near to its peak.
_GRAZING = 0.1


@dataclass
class InvariantSet:
    kind: str
    at: Members  # one, on it; at the time 0 if there is forcing
    low: Array  # of the coordinates, and then of the variables that totals eliminate
    high: Array
    means: Array  # see `ScaledProblem.means`
    section: tuple[int, float] = (-1, 0.0)
    returns: Array = field(default_factory=lambda: np.empty((0, 0)))  # all of a cycle's, or a sample
    period: float | None = None
    exponent: tuple[float, float] | None = None  # the largest, and its error
    # Of an equilibrium or cycle: the exponents within the face, descending and NaN if not resolved, then the
    # absent populations' rates of invasion; and their errors.
    spectrum: tuple[Array, Array] | None = None
    reach: float = 0.0  # of its neighbourhood, in `sizes`
    watched: float | None = None  # the time for which runs stayed on it, added up
    reason: str | None = None
    cell: int = 0

    @property
    def signs(self) -> Array:
        return self.at.signs[0]


def sizes(scaled: ScaledProblem, width: Array, present: Array) -> Array:
    """The unit of distance in each coordinate, on a set with these ranges. It is infinite for the absent."""
    width = np.where(present, np.where(scaled.logs, np.minimum(width, 1.0), width), 0.0)
    least = 0.1 if scaled.dynamics.lap else 0.05 * width.max(axis=-1, keepdims=True) + 1e-12
    return np.where(present, np.maximum(width, least), np.inf)


def grazes(scaled: ScaledProblem, section: tuple[Array, Array], low: Array, high: Array) -> Array:
    """Which sections lie so near the end of a range that one step may cross them and come back unseen."""
    column, level = section
    least, most = (ends[np.arange(len(column)), column] for ends in (low, high))
    near = np.minimum(np.abs(level - least), np.abs(level - most)) < _GRAZING * (most - least)
    return near & (column >= 0) & ~np.isin(column, scaled.angles)
