"""What the traced branches and the searches say together, at one stage of the audit."""

from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from continuation._core import Array
from dynlab._attractors import confirm, endings, irregular
from dynlab._attractors.invariant_sets import CHAOS, CYCLE, EQUILIBRIUM, OUTSIDE, TOO_SMALL, TORUS, UNDECIDED
from dynlab._diagram.audit.searches import SearchResult
from dynlab._diagram.one_parameter.stretches import Stretch, matched
from dynlab._problem.problem import Problem
from dynlab._results.attractors import Attractor

# In windows: how well the ends of what is only simulated are placed, and within what two ends are one.
RESOLUTION, _SAME_PLACE = 1 / 360, 1e-7
# What runs do if they reach no attractor, by the reason with which the search ends them.
OUTCOMES = {
    endings.BLOWS_UP: "blow_up",
    endings.UNBOUNDED: "blow_up",
    endings.DRIFTS: "blow_up",
    endings.UNDERFLOW: "extinction",
    endings.STALLS: "leaves",
    endings.NEGATIVE: "leaves",
    OUTSIDE: "leaves",
    endings.HETEROCLINIC: "heteroclinic",
    confirm.NEUTRAL_EQUILIBRIUM: "neutral",
    confirm.NEUTRAL_CYCLE: "neutral",
    irregular.CONSERVATIVE: "neutral",
    endings.SLIDES: UNDECIDED,
}
LOSSES = ("blow_up", "leaves", "extinction")


def outcome_of(reason: str | None) -> str:
    return OUTCOMES.get(reason or "", UNDECIDED)


class Comparison:
    def __init__(self, problem: Problem, stretches: list[Stretch], probes: list[SearchResult]) -> None:
        """The probes are in the order of their values."""
        self.problem, self.probes = problem, probes
        self.stretches = [stretch for stretch in stretches if not stretch.undecided]
        self.undecided = [stretch for stretch in stretches if stretch.undecided]
        self._values = [probe.value for probe in probes]
        self._homes: dict[SearchResult, list[Stretch | None]] = {}

    @cached_property
    def edges(self) -> list[float]:
        """The ends of the window, and where a traced attractor begins or ends."""
        window = self.problem.window
        low, high = float(window.low[0]), float(window.high[0])
        edges = [low]
        for value in sorted(end for stretch in self.stretches for end in (stretch.low, stretch.high)):
            if min(value - edges[-1], high - value) > _SAME_PLACE * window.width_at(value):
                edges.append(value)
        return [*edges, high]

    def homes(self, probe: SearchResult) -> list[Stretch | None]:
        if probe not in self._homes:
            self._homes[probe] = matched(self.stretches, probe.value, probe.attractors)
        return self._homes[probe]

    def home_of(self, probe: SearchResult, attractor: Attractor) -> Stretch | None:
        pairs = zip(probe.attractors, self.homes(probe), strict=True)
        return next(home for own, home in pairs if own is attractor)

    def untraced(self, probe: SearchResult) -> list[Attractor]:
        return [a for a, home in zip(probe.attractors, self.homes(probe), strict=True) if home is None]

    def reason(self, probe: SearchResult) -> str | None:
        """Why runs end on no attractor, if none is known there."""
        if probe.attractors or any(stretch.covers(probe.value) for stretch in self.stretches):
            return None
        if probe.own in OUTCOMES and TOO_SMALL not in probe.endings:
            return probe.own
        reasons = [reason for reason in (probe.own, *probe.endings) if reason]
        if any(reason not in OUTCOMES for reason in reasons):  # then those that are lost began too far out
            reasons = [reason for reason in reasons if outcome_of(reason) not in LOSSES]
        return next((reason for reason in reasons if reason in OUTCOMES), reasons[0] if reasons else "")

    def summary(self, probe: SearchResult) -> frozenset[tuple[str, str]]:
        """What the branches do not tell: the kinds and regimes of other attractors, or else the outcome."""
        if (reason := self.reason(probe)) is not None:
            return frozenset({(outcome_of(reason), "")})
        return frozenset((a.kind, "" if a.kind == EQUILIBRIUM else a.regime) for a in self.untraced(probe))

    def _differences(self) -> Iterator[tuple[SearchResult, SearchResult]]:
        return ((a, b) for a, b in pairwise(self.probes) if self.summary(a) != self.summary(b))

    def lacking(self) -> list[SearchResult]:
        """Those that may have missed an attractor that a neighbour has."""
        lacking: list[SearchResult] = []
        for a, b in self._differences():
            apart = b.value - a.value > 4 * RESOLUTION * self.problem.window.width_at(a.value)
            if apart and not any(a.value < edge < b.value for edge in self.edges):
                lacking += [x for x, y in ((a, b), (b, a)) if self.untraced(y) and not self.untraced(x)]
        return list(dict.fromkeys(lacking))

    def values_between_differences(self) -> list[float]:
        """Where to look next for the end of something that is only simulated. It is often a special point."""
        values = []
        for a, b in self._differences():
            gap, step = b.value - a.value, RESOLUTION * self.problem.window.width_at(a.value)
            inner = [edge for edge in self.edges if a.value < edge < b.value]
            beside = [edge + side * 0.9 * step for edge in inner[:1] + inner[-1:] for side in (-1, 1)]
            if inner:
                values += [value for value in beside if a.value + step / 3 < value < b.value - step / 3]
            elif gap > 2 * step:
                values += np.linspace(a.value, b.value, 5 if gap > 4 * step else 3)[1:-1].tolist()
        return values

    def unconfirmed(self) -> list[Stretch]:
        """The stable stretches that were searched, and on which no run was found to stay."""
        confirmed = {home for probe in self.probes for home in self.homes(probe)}
        others = (stretch for stretch in self.stretches if stretch not in confirmed)
        return [own for own in others if any(own.low < value < own.high for value in self._values)]

    def _around(self, value: float) -> list[SearchResult]:
        k = bisect_left(self._values, value)
        return self.probes[max(k - 1, 0) : k + 1 + (self._values[k : k + 1] == [value])]

    def states_near(self, value: float, traced: bool = True) -> list[Array]:
        """On the attractors that the neighbouring probes alone have found, and on the `traced` ones."""
        states = [
            self.problem.state_of(a.state) for probe in self._around(value) for a in self.untraced(probe)
        ]
        return states + [
            stretch.state_near(value) for stretch in self.stretches if traced and stretch.covers(value)
        ]

    def is_amid_irregular(self, value: float) -> bool:
        return any(a.kind in (CHAOS, TORUS) for probe in self._around(value) for a in probe.attractors)

    def is_intricate_near(self, value: float) -> bool:
        """Whether runs are irregular there, or cycles coexist. Then more often lie in narrow ranges."""
        return self.is_amid_irregular(value) or any(
            endings.IRREGULAR in probe.endings or sum(a.kind == CYCLE for a in probe.attractors) > 1
            for probe in self._around(value)
        )
