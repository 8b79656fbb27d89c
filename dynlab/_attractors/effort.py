"""How hard a search looks."""

from dataclasses import dataclass, replace

import numpy as np

from dynlab._problem.scaled import ScaledProblem


@dataclass(frozen=True)
class Effort:
    """Budgets, in steps of the integrator, so that they need no time scale."""

    starts: int  # quasi-random ones
    crowded: int  # from then on, of the runs that are alike only a few go on
    examine_after: int  # a run that has not settled by then is examined for chaos or a torus; 0 for never
    longest: int  # and by then it is undecided
    stragglers: int | None  # the most unsettled runs that go on
    copies: int  # that examine one run
    block: int  # the least steps in each of the six blocks of an examination
    # Whether a few runs try the stiff method early for all, and calm runs are left undecided unexamined.
    thrifty: bool = False

    def within(self, scaled: ScaledProblem) -> "Effort":
        """Less for a model that is large, or has to be followed one run at a time."""
        cost = max(1.0, scaled.size / 8) * (1 if scaled.ensemble().has_lanes else 16)
        share = 1 / np.sqrt(cost)
        # A forced flow takes a hundred steps from one return to the next.
        slower = 3 if scaled.dynamics.is_timed_flow else 1
        return replace(
            self,
            crowded=self.crowded * slower,
            examine_after=self.examine_after * slower,
            starts=max(round(self.starts * share), min(self.starts, 12)),
            longest=max(
                round(self.longest * share), 4 * self.examine_after * slower, min(self.longest, 4000) * slower
            ),
            copies=max(round(self.copies * share), 4),
            block=max(round(self.block * share), 4000) * slower,
        )


AT_A_POINT = Effort(
    starts=256,
    crowded=12_000,
    examine_after=12_000,
    longest=2_000_000,
    stragglers=32,
    copies=32,
    block=25_000,
)
IN_A_MAP = Effort(
    starts=16, crowded=1_900, examine_after=12_000, longest=600_000, stragglers=3, copies=4, block=4_000
)
# A diagram is checked with the first. The others only look for equilibria and cycles that runs soon reach.
IN_AN_AUDIT = Effort(
    starts=12,
    crowded=1_900,
    examine_after=12_000,
    longest=120_000,
    stragglers=3,
    copies=4,
    block=4_000,
    thrifty=True,
)
ON_A_CUT = Effort(
    starts=4, crowded=1_900, examine_after=0, longest=12_000, stragglers=3, copies=0, block=0, thrifty=True
)
AT_A_GLANCE = Effort(
    starts=3, crowded=1_900, examine_after=0, longest=8_000, stragglers=3, copies=0, block=0, thrifty=True
)
