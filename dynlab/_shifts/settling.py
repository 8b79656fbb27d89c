"""Where a run settles at one value of the parameter, and the bisection of changes between such values."""

from dataclasses import dataclass, field
from threading import Event
from typing import NamedTuple

import numpy as np

from continuation._core import generic_nudge
from dynlab._attractors.attractors import why_lost
from dynlab._attractors.describe import described
from dynlab._attractors.effort import AT_A_POINT, IN_A_MAP
from dynlab._attractors.invariant_sets import CHAOS, LOST, UNDECIDED
from dynlab._attractors.runs import DORMANT
from dynlab._attractors.starts import meaningful
from dynlab._attractors.survey import Survey
from dynlab._problem.problem import own_start
from dynlab._problem.scaled import ScaledProblem
from dynlab._results.attractors import Attractor
from dynlab._shifts.course import SweepSample, Threshold, distance, is_regular

# In the sense of `distance`: a change that is looked into, and the least that counts as a jump.
SUSPECT, JUMP = 0.15, 0.1
_HALVINGS = 8
# A crisis may lie this many times as far back again as a hard look has moved it. That of Lorenz needs 2.
_BIAS = 3.0
LIKELY_PART_OF_BIAS = 2 / _BIAS  # by which hysteresis is judged, lest a cautious error hide it
# Off any subspace that a symmetry makes invariant.
_LEAST_KICK = 1e-7


class Bracket(NamedTuple):
    threshold: Threshold | None  # if it is not gradual after all
    before: SweepSample
    after: SweepSample | None  # if there is an attractor


@dataclass
class Settler:
    scaled: ScaledProblem
    seed: int
    interrupt: Event
    outcome: str = field(default="", init=False)  # of the last run that found no attractor

    @np.errstate(all="ignore")
    def __call__(
        self, parameter: float, start: Attractor | None, kick: float = 0.0, hard: bool = False
    ) -> SweepSample | None:
        """From an attractor, or the model's start. A `hard` look takes longer to call a transient chaos."""
        scaled, problem, p = self.scaled, self.scaled.problem, np.array([[parameter]])
        rng = np.random.default_rng([self.seed, *p[0].view(np.uint32).tolist()])
        state = own_start(problem) if start is None else problem.state_of(start.state)
        members, kept = meaningful(scaled, state[None], p)
        if not kept.size:
            self.outcome = "starts outside the meaningful states"
            return None
        kicks = (
            max(kick, _LEAST_KICK) * rng.uniform(0.5, 1, scaled.size) * np.sign(generic_nudge(scaled.size))
        )
        members.u += np.where(
            problem.compiled.nonnegative & ~scaled.logs & (members.u < 10 * kick + 1e-6), np.abs(kicks), kicks
        )
        members.u[:, scaled.logs & (state == 0)] = DORMANT
        found = Survey(scaled, AT_A_POINT if hard else IN_A_MAP, rng, self.interrupt).outcome_of(members)
        if found.kind == LOST:
            self.outcome = why_lost(found)
            return None
        (attractor,), rate = described(scaled, [found]), np.nan
        if is_regular(attractor) and found.spectrum is not None:
            rates = found.spectrum[0]
            rate = -float(
                np.fmax.reduce(np.append(rates[rates != 0], np.nan)) / scaled.time_units(found.at)[0]
            )
        return SweepSample(parameter, attractor, rate)

    def differ(self, a: SweepSample, b: SweepSample | None, by: float = SUSPECT) -> bool:
        if b is None:
            return True
        return (
            a.attractor.absent != b.attractor.absent
            or distance(self.scaled.problem, a.attractor, b.attractor) > by
        )

    def bracket(self, levels: list[SweepSample], beyond: float, after: SweepSample | None) -> Bracket:
        """The first change between the last of these levels and a value beyond."""
        step, far = abs(beyond - levels[-1].parameter), beyond
        before, beyond, after = self._bisect(levels[-1], beyond, after, step / 2**_HALVINGS, hard=False)
        if before.attractor.kind != CHAOS or beyond == far:
            # From so near, a run cannot miss an attractor that is still there.
            after = self(beyond, before.attractor)
        if not self.differ(before, after, JUMP):
            return Bracket(None, before, after)
        abrupt = after is None or distance(self.scaled.problem, before.attractor, after.attractor) > JUMP
        bias = 0.0
        if abrupt and before.attractor.kind == CHAOS:
            first = beyond
            before, beyond, after = self._first_escape([*levels, before], beyond, after, step)
            # Runs leave ever more rarely towards a crisis. What the hard look gains shows what is missing.
            bias = _BIAS * abs(first - beyond)
        regular = is_regular(before.attractor) and (after is None or is_regular(after.attractor))
        cause = "unknown" if regular else "crisis" if abrupt else "invasion"
        middle, half = (before.parameter + beyond) / 2, abs(beyond - before.parameter) / 2
        return Bracket(Threshold(middle, half + bias, cause, abrupt), before, after)

    def _stays(self, level: SweepSample | None, before: SweepSample, after: SweepSample | None) -> bool:
        if level is None or after is None:
            return level is not None
        a, b, c = before.attractor, after.attractor, level.attractor
        if a.absent != b.absent:
            return c.absent == a.absent
        if c.kind == b.kind != a.kind and self.differ(before, level):
            return False  # on a third attractor, such as the mirror image of the one after
        return distance(self.scaled.problem, a, c) < distance(self.scaled.problem, b, c)

    def _bisect(
        self, before: SweepSample, beyond: float, after: SweepSample | None, least: float, hard: bool
    ) -> tuple[SweepSample, float, SweepSample | None]:
        while abs(beyond - before.parameter) > 1.01 * least and self.differ(before, after, JUMP):
            # A run may be undecided in a narrow range only.
            for part in (0.5, 0.3, 0.7):
                middle = before.parameter + part * (beyond - before.parameter)
                level = self(middle, before.attractor, hard=hard)
                if level is None or level.attractor.kind != UNDECIDED:
                    break
            else:
                break
            if level is not None and self._stays(level, before, after):
                before = level
            else:
                beyond, after = middle, level
        return before, beyond, after

    def _first_escape(
        self, levels: list[SweepSample], beyond: float, after: SweepSample | None, step: float
    ) -> tuple[SweepSample, float, SweepSample | None]:
        """Go back until hard looks find twice in a row that runs stay."""
        first, before, sign = beyond, levels[-1], float(np.sign(beyond - levels[-1].parameter))
        back, stayed = step / 16, list[SweepSample]()
        while len(stayed) < 2 and sign * ((value := first - sign * back) - levels[0].parameter) > 0:
            start = [level for level in levels if sign * (level.parameter - value) <= 0][-1]
            level, back = self(value, start.attractor, hard=True), 2 * back
            if level is not None and self._stays(level, before, after):
                stayed.append(level)
            else:
                beyond, after, stayed = value, level, []
        least = max(step / 2**_HALVINGS, abs(first - beyond) / 4)
        return self._bisect((stayed or levels)[0], beyond, after, least, hard=True)
