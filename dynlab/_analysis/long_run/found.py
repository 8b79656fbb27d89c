"""What a search finds, in the coordinates of its `Space`, and how hard it looks."""

from dataclasses import dataclass, field, replace

import numpy as np

from continuation._core import Array
from dynlab._analysis.long_run.space import Space
from dynlab._dynamics.ensemble import Members

EQUILIBRIUM, CYCLE, TORUS, CHAOS, UNDECIDED = KINDS = "equilibrium", "cycle", "torus", "chaos", "undecided"
# These are no attractors: a chaotic set that runs leave, an equilibrium or cycle that repels, and the end
# of a run that escapes or cannot be continued.
TRANSIENT, UNSTABLE, LOST = "transient", "unstable", "lost"
# Of its range: a sine spends a fifth of its period, which is a long step, this near to its peak.
_GRAZING = 0.1


@dataclass
class Found:
    kind: str
    at: Members  # one, on it; at the time 0 if there is forcing
    low: Array  # of the coordinates, and then of the variables that totals eliminate
    high: Array
    means: Array  # see `Space.means`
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


@dataclass(frozen=True)
class Effort:
    """Budgets, in steps of the integrator, so that they need no time scale."""

    starts: int  # quasi-random ones
    crowded: int  # from then on, of the runs that are alike only a few go on
    restless: int  # a run that has not settled by then is examined for chaos or a torus; 0 for never
    longest: int  # and by then it is undecided
    stragglers: int | None  # the most unsettled runs that go on
    copies: int  # that examine one run
    block: int  # the least steps in each of the six blocks of an examination
    # Whether a few runs try the stiff method early for all, and calm runs are left undecided unexamined.
    thrifty: bool = False

    def within(self, space: Space) -> "Effort":
        """Less for a model that is large, or has to be followed one run at a time."""
        cost = max(1.0, space.size / 8) * (1 if space.ensemble().has_lanes else 16)
        share = 1 / np.sqrt(cost)
        # A forced flow takes a hundred steps from one return to the next.
        slower = 3 if space.timed and not space.discrete else 1
        return replace(
            self,
            crowded=self.crowded * slower,
            restless=self.restless * slower,
            starts=max(round(self.starts * share), min(self.starts, 12)),
            longest=max(
                round(self.longest * share), 4 * self.restless * slower, min(self.longest, 4000) * slower
            ),
            copies=max(round(self.copies * share), 4),
            block=max(round(self.block * share), 4000) * slower,
        )


AT_A_POINT = Effort(
    starts=256, crowded=12_000, restless=12_000, longest=2_000_000, stragglers=32, copies=32, block=25_000
)
IN_A_MAP = Effort(
    starts=16, crowded=1_900, restless=12_000, longest=600_000, stragglers=3, copies=4, block=4_000
)
# A diagram is checked with the first. The others only look for equilibria and cycles that runs soon reach.
IN_AN_AUDIT = Effort(
    starts=12,
    crowded=1_900,
    restless=12_000,
    longest=120_000,
    stragglers=3,
    copies=4,
    block=4_000,
    thrifty=True,
)
ON_A_CUT = Effort(
    starts=4, crowded=1_900, restless=0, longest=12_000, stragglers=3, copies=0, block=0, thrifty=True
)
AT_A_GLANCE = Effort(
    starts=3, crowded=1_900, restless=0, longest=8_000, stragglers=3, copies=0, block=0, thrifty=True
)


def sizes(space: Space, width: Array, present: Array) -> Array:
    """The unit of distance in each coordinate, on a set with these ranges. It is infinite for the absent."""
    width = np.where(present, np.where(space.logs, np.minimum(width, 1.0), width), 0.0)
    least = 0.1 if space.season else 0.05 * width.max(axis=-1, keepdims=True) + 1e-12
    return np.where(present, np.maximum(width, least), np.inf)


def grazes(space: Space, section: tuple[Array, Array], low: Array, high: Array) -> Array:
    """Which sections lie so near the end of a range that one step may cross them and come back unseen."""
    column, level = section
    least, most = (ends[np.arange(len(column)), column] for ends in (low, high))
    near = np.minimum(np.abs(level - least), np.abs(level - most)) < _GRAZING * (most - least)
    return near & (column >= 0) & ~np.isin(column, space.angles)
