"""Following every branch once: from a seed, and then from each special point that is met."""

import heapq
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from threading import Event

import numpy as np

from continuation._branch import follow
from continuation._starts import Start, both_ways
from continuation._system import End, Point, Unsolved
from continuation._tracer import Monitor, Path
from dynlab._analysis.atlas import BRANCH_POINTS, Atlas, Junction, Traced, place_of
from dynlab._analysis.face_field import FaceField
from dynlab._analysis.problem import Problem
from dynlab._analysis.switching import as_end, branches_from, meaningful, other_face, parent_of
from dynlab._progress import report

# A doubled cycle is dropped once a disturbance grows this many times in one period. Within chaos such
# cycles wind on without end, and none of them can be seen.
MOST_INSTABILITY = 100.0
# What is born this near to a fold of cycles, in windows, loses its stability before it could be seen.
NARROWEST = 1e-5
_COLLAPSES = (
    End.HOPF,
    End.PERIOD_DOUBLING,
    End.BRANCH_POINT_OF_CYCLES,
    End.BRANCH_POINT,
    End.BORDER_COLLISION,
)
# The order in which special points are taken up, so that a budget cuts off the finest detail.
_URGENCY = {"branch_point": 0, "hopf": 1, "branch_point_of_cycles": 2, "period_doubling": 3}


@dataclass(frozen=True)
class Budget:
    cycles: bool
    max_steps: int  # along a branch, in each direction
    max_period: float | None
    max_depth: int  # period doublings in a row at which to switch
    max_time: float  # seconds


class Explorer:
    def __init__(self, problem: Problem, budget: Budget, interrupt: Event, alone: bool = False) -> None:
        """An explorer that is to trace one branch `alone` does not look for the branches in which it ends."""
        self._alone = alone
        self.problem, self.budget, self.cycles = problem, budget, budget.cycles
        self.atlas = Atlas(problem)
        # Special points whose branch could not be started, and doublings left out by depth or as invisible.
        self.failed: list[Junction] = []
        self.too_deep: list[Junction] = []
        self.unseen: list[Junction] = []
        self.stopped: End | None = None
        self._interrupt, self._deadline = interrupt, time.monotonic() + budget.max_time
        self._pending: list[tuple[int, int, int, Junction]] = []

    def must_stop(self, path: Path | None = None) -> End | None:
        done, activity = len(self.atlas.branches), "looking for branches"
        if path is not None:
            activity = f"{path.last.system.kind} at {self.problem.varied[0]} = {path.last.parameter:.6g}"
        report(activity, done, done + len(self._pending) + 1)
        if self._interrupt.is_set():
            self.stopped = End.INTERRUPTED
        elif time.monotonic() > self._deadline:
            self.stopped = End.MAX_TIME
        return self.stopped

    def seed(self, point: Point, doublings: int = 0) -> Traced:
        """Trace the branch through a regular point, which the caller knows to be new."""
        window = point.system.window
        if point.parameter not in window.marks:
            # A closed branch is known by its return to a mark.
            point.system.window = replace(window, marks=(*window.marks, point.parameter))
        return self._trace(both_ways(point), End.BOUNDARY, doublings)

    def follow_up(self) -> None:
        """Switch at every special point, those of the new branches included."""
        while self._pending and not self.must_stop():
            junction = heapq.heappop(self._pending)[-1]
            if self._is_open(junction):
                self._switch(junction)

    def _is_open(self, junction: Junction) -> bool:
        special = junction.special
        if self.problem.has_many_species and not special.involves_attractor:
            return False
        if special.type in BRANCH_POINTS:
            face = other_face(special)
            return not junction.born and junction.visits.count(face) <= (face == junction.owner.field.face)
        return not junction.born and self.cycles

    def _switch(self, junction: Junction) -> None:
        special, doublings = junction.special, junction.owner.doublings
        if special.type == "period_doubling":
            if doublings >= self.budget.max_depth:
                self.too_deep.append(junction)
                return
            if doublings and not _borders_stability(junction):
                self.unseen.append(junction)
                return
            doublings += 1
        if special.sample.period and special.test[0] != "invasion" and _beside_fold(junction):
            self.unseen.append(junction)
            return
        try:
            branches = branches_from(special)
        except Unsolved:
            self.failed.append(junction)
            return
        junction.born = True
        for starts in branches:
            if starts := meaningful(starts):
                self._trace(starts, End(special.type), doublings)

    def _trace(self, starts: Sequence[Start], born: End, doublings: int) -> Traced:
        monitors: list[Monitor] = [self.must_stop, self.atlas.joined]
        if doublings:
            monitors.append(_too_unstable)
        branch = follow(
            starts,
            born,
            max_steps=self.budget.max_steps,
            max_period=self.budget.max_period,
            monitors=monitors,
        )
        field = starts[0].point.system.field
        assert isinstance(field, FaceField)
        traced = Traced(branch, field, doublings, list(branch.samples))
        for junction in self.atlas.add(traced):
            if (urgency := _URGENCY.get(junction.special.type)) is not None:
                heapq.heappush(
                    self._pending, (doublings, urgency, self.atlas.junctions.index(junction), junction)
                )
        for side in range(len(starts) == 1, 2):
            own = branch.samples[-side].critical or any(
                p.sample is branch.samples[-side] for p in branch.points
            )
            if branch.kind == "cycle" and branch.ends[side] in _COLLAPSES and not own:
                self._close(traced, side)
        return traced

    def _close(self, traced: Traced, side: int) -> None:
        """Join a branch of cycles to the point in which it ends. If that is not known, trace its branch."""
        end, tip = traced.branch.ends[side], traced.branch.tips[side]
        place = place_of(traced.field, tip.sample)
        junction = self.atlas.nearest(end, place)
        if junction is None and not (self.stopped or self._alone):
            try:
                self.seed(parent_of(tip, end), max(traced.doublings - (end is End.PERIOD_DOUBLING), 0))
            except Unsolved:
                return
            junction = self.atlas.nearest(end, place)
        if junction is not None:
            junction.born = True
            if end is End.PERIOD_DOUBLING and not traced.doublings:
                traced.doublings = junction.owner.doublings + 1
            traced.samples.insert(
                side * len(traced.samples), as_end(junction.special, traced.field, tip.sample)
            )


def _too_unstable(path: Path) -> End | None:
    growth = path.last.reading.spectrum.growth.max(initial=0.0)
    return End.MAX_INSTABILITY if growth > np.log(MOST_INSTABILITY) else None


def _borders_stability(junction: Junction) -> bool:
    """Whether the cycle is stable on one side of the point, at least within its own face."""
    return bool(np.sort(junction.special.sample.spectrum.growth)[-1] < 1e-4)


def _beside_fold(junction: Junction) -> bool:
    points, special = junction.owner.branch.points, junction.special
    k = next(k for k, other in enumerate(points) if other is special)
    return any(
        other.type == other.point.system.fold
        and abs(other.parameter - special.parameter) < NARROWEST * special.point.system.window.width[0]
        for other in points[max(k - 1, 0) : k + 2]
    )
