"""The work that cycles get where they cannot be seen: while they repel, and within a canard explosion."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from continuation._branches import Branch
from continuation._core import Bifurcation, End, Solution, SpecialPoint
from continuation._stepping import TracedPath

# Work is counted in steps, so that a diagram does not depend on the machine. A step on a mesh with so many
# unknowns counts double. A thousand take a second or two.
_UNKNOWNS = 1000
# Once the cycles have had the first amount, what is too fine to see is left out. After the second, so are
# further cycles within chaos, and those that are born where nothing attracts. After the third, a cycle that
# runs reach is listed in the intervals without being traced.
_PLENTY, _ENOUGH, _MOST = 2500.0, 6000.0, 18_000.0
# What one stretch may take while it repels, while the parameter stands still, and while that moves by less
# than the last number, in windows. Of each pair, the second holds once work is short, and a third once it is
# spent and the branch is nearly flat.
_UNSTABLE_STRETCH, _FLAT_STRETCH, _SLOW_STRETCH = (1500.0, 40.0), (400.0, 40.0), (2000.0, 500.0, 200.0)
_HEADWAY = 2e-3
_TIME_SHARE = 0.1  # of max_time, for one such stretch
# A branch is flat below this slope, and explodes if it stays so for this length.
_FLAT, _EXPLOSION = (1e-7, 1e-4), 0.05
# In windows: points this near differ by rounding, and two branches end in one explosion.
_PILE, _SAME_CANARD = 1e-9, 3e-5
_FAILURES = (End.NO_CONVERGENCE, End.MAX_MESH, End.MAX_EFFORT, End.MAX_STEPS)


def _work_of(point: Solution) -> float:
    return 1 + len(point.u) * max(1.0, len(point.sample.state) / 5) / _UNKNOWNS


@dataclass
class Allowance:
    """A monitor for all paths of a diagram. Every amount of work is multiplied by the `factor`."""

    factor: float
    max_time: float
    spent: float = 0.0
    canards: list[SpecialPoint] = field(default_factory=list)
    _unstable: float = 0.0  # the work on the present stretch
    _flat: float = 0.0
    _slow: float = 0.0
    _milestone: float = 0.0  # the parameter when headway was last made
    _began: float = 0.0
    _flat_from: float = 0.0  # the length of the path

    @property
    def is_short(self) -> bool:
        return self.spent > self.factor * _PLENTY

    @property
    def is_spent(self) -> bool:
        return self.spent > self.factor * _ENOUGH

    @property
    def is_exhausted(self) -> bool:
        return self.spent > self.factor * _MOST

    def __call__(self, path: TracedPath) -> End | None:
        last, short = path.last, self.is_short
        if last.system.kind != "cycle":
            return None
        work, width = _work_of(last), float(last.system.window.width[0])
        flat, self.spent = path.steps > 1 and abs(last.slope) < _FLAT[short], self.spent + work
        if not flat:
            self._flat_from = path.length
        self._slow += work
        if path.steps <= 1 or abs(last.parameter - self._milestone) > _HEADWAY * width:
            self._slow, self._milestone = 0.0, last.parameter
        crawls = self.is_spent and abs(last.slope) < _HEADWAY
        if self._slow > self.factor * _SLOW_STRETCH[2 if crawls else short]:
            return End.MAX_EFFORT
        if path.steps <= 1 or (last.sample.stable and not flat):
            self._unstable, self._flat, self._began = 0.0, 0.0, time.monotonic()
            return None
        self._unstable, self._flat = self._unstable + work, self._flat + work if flat else 0.0
        if flat and last.system.field.dynamics.is_autonomous_flow:
            piled = len(_pile(path.points, last.parameter, _PILE * width)) > 2
            exploding = path.length - self._flat_from > _EXPLOSION
            if piled or (exploding and self._flat > self.factor * _FLAT_STRETCH[short]):
                return End.CANARD
        late = time.monotonic() - self._began > _TIME_SHARE * self.max_time
        tired = self._unstable - self._flat > self.factor * _UNSTABLE_STRETCH[short]
        return End.MAX_EFFORT if tired or late else None

    def _explodes(self, branch: Branch, side: int) -> bool:
        """Within an explosion, rounding may also stop a branch before it is recognised."""
        end, tip = branch.ends[side], branch.tips[side]
        if end not in _FAILURES or branch.kind != "cycle" or not tip.system.field.dynamics.is_autonomous_flow:
            return end is End.CANARD
        reach = _PILE * float(tip.system.window.width[0])
        doubts = sum(abs(low - tip.parameter) < reach for low, _ in branch.doubts)
        return doubts + len(_pile(branch.points, tip.parameter, reach)) > (1 if doubts else 2)

    def with_one_canard_point(self, branch: Branch) -> Branch:
        """Only rounding tells a canard explosion's points apart. One stands for all, a fold if any is."""
        for side, tip in enumerate(branch.tips):
            value, width = tip.parameter, float(tip.system.window.width[0])
            if not self._explodes(branch, side):
                continue
            branch = replace(
                branch, ends=(End.CANARD, branch.ends[1]) if not side else (branch.ends[0], End.CANARD)
            )
            pile = _pile(branch.points, value, 100 * _PILE * width)
            others = [point for point in branch.points if not any(point is own for own in pile)]
            if not _pile(self.canards, value, _SAME_CANARD * width):
                unlocated = SpecialPoint(Bifurcation.CANARD, tip.sample, _SAME_CANARD * width, tip)
                self.canards.append(
                    next((p for p in pile if p.type == Bifurcation.FOLD_OF_CYCLES), unlocated)
                )
                others.insert(side * len(others), self.canards[-1])
            doubts = [
                ends for ends in branch.doubts if max(abs(end - value) for end in ends) > _SAME_CANARD * width
            ]
            branch = replace(branch, points=tuple(others), doubts=tuple(doubts))
        return branch


def _pile(points: Sequence[SpecialPoint], value: float, reach: float) -> list[SpecialPoint]:
    return [point for point in points if abs(point.parameter - value) < reach]
