"""Following every branch once: from a seed, and then from each special point that is met."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from threading import Event

import numpy as np

from continuation._branches import Branch, follow
from continuation._core import (
    BRANCH_POINTS,
    COLLAPSES,
    FOLDS,
    Array,
    Bifurcation,
    End,
    Solution,
    SpecialPoint,
    Test,
    Unsolved,
    rank_of,
)
from continuation._stepping import DEFAULT_MAX_STEPS, Monitor, Start, TracedPath, both_ways
from dynlab._diagram.budget import Budget
from dynlab._diagram.one_parameter.allowance import Allowance
from dynlab._diagram.one_parameter.atlas import Atlas, Junction, Traced, place_of
from dynlab._diagram.one_parameter.splicing import reversed_branch, spliced
from dynlab._diagram.one_parameter.stretches import attracting_stretches
from dynlab._diagram.one_parameter.switching import as_end, branches_from, meaningful, other_face, parent_of
from dynlab._problem.face_field import FaceField, field_of
from dynlab._problem.problem import Problem
from dynlab._progress import report

_log = logging.getLogger("dynlab.diagram")

# A doubled cycle is dropped once a disturbance grows this many times in one period. Within chaos such
# cycles wind on without end, and none of them can be seen.
MOST_INSTABILITY = 100.0
# What is born this near to a fold of cycles, in windows, loses its stability before it could be seen.
NARROWEST = 1e-5
# Once work is short, a cycle is doubled only if it has been stable for this part of the window. The doubled
# one will be so for about a fifth of that (Feigenbaum 1978).
_VISIBLE = 8e-3
_NO_SWING = 1e-4  # of each variable's size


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
        self.spared: list[Junction] = []  # they involve no attractor, and the allowance was spent
        self.stopped: End | None = None
        self._interrupt, self._deadline = interrupt, time.monotonic() + budget.max_time
        self.allowance = Allowance(max(1.0, budget.max_steps / DEFAULT_MAX_STEPS), budget.max_time)
        self._pending: list[Junction] = []

    def must_stop(self, path: TracedPath | None = None) -> End | None:
        done, activity = len(self.atlas.branches), "looking for branches"
        if path is not None:
            activity = f"{path.last.system.kind} at {self.problem.varied[0]} = {path.last.parameter:.6g}"
        report(activity, done, done + len(self._pending) + 1)
        return self.check_time()

    def check_time(self) -> End | None:
        if self._interrupt.is_set():
            self.stopped = End.INTERRUPTED
        elif time.monotonic() > self._deadline:
            self.stopped = End.MAX_TIME
        return self.stopped

    def seed(self, point: Solution, doublings: int = 0) -> Traced:
        """Trace the branch through a regular point, which the caller knows to be new."""
        window, absent = point.system.window, field_of(point.system).absent_names
        text = "starting a branch (%s, absent: %s) at %.8g"
        _log.info(text, point.system.kind, ", ".join(absent) or "none", point.parameter)
        if point.parameter not in window.marks:
            # A closed branch is known by its return to a mark.
            point.system.window = replace(window, marks=(*window.marks, point.parameter))
        return self._trace(both_ways(point), End.BOUNDARY, doublings)

    def follow_up(self, wanted: Callable[[Junction], bool] = lambda _: True) -> None:
        """Switch at every special point that is `wanted`, those of the new branches included."""
        while (due := list(filter(wanted, self._pending))) and not self.must_stop():
            self._pending.remove(junction := min(due, key=_urgency))
            if self._is_open(junction):
                self._switch(junction)

    def _is_open(self, junction: Junction) -> bool:
        special = junction.special
        if self.problem.has_many_species and not junction.attracts:
            return False
        if special.type in BRANCH_POINTS:
            face = other_face(special)
            return not junction.born and junction.visits.count(face) <= (face == junction.owner.field.face)
        return not junction.born and self.cycles

    def _switch(self, junction: Junction) -> None:
        special, doublings = junction.special, junction.owner.doublings
        if self.allowance.is_spent and not junction.attracts and (special.sample.period or special.omega):
            self.spared.append(junction)
            return
        if special.type == Bifurcation.PERIOD_DOUBLING:
            if doublings >= self.budget.max_depth:
                self.too_deep.append(junction)
                return
            if (doublings and not _borders_stability(junction)) or (
                self.allowance.is_short and _is_faint(junction)
            ):
                self.unseen.append(junction)
                return
            doublings += 1
        if special.sample.period and special.test[0] != Test.INVASION and _beside_fold(junction):
            self.unseen.append(junction)
            return
        _log.info("switching at the %s point at %.8g", special.type, special.parameter)
        try:
            branches = branches_from(special)
        except Unsolved as reason:
            _log.info("  no branch could be started: %s", reason)
            faint = doublings > 1 and _is_faint(junction)
            (self.unseen if faint else self.failed).append(junction)
            return
        junction.born = True
        for starts in branches:
            if starts := meaningful(starts):
                self._trace(starts, End(special.type), doublings)

    def _trace(self, starts: Sequence[Start], born: End, doublings: int) -> Traced:
        monitors: list[Monitor] = [self.must_stop, self.atlas.joined]
        if not self._alone:
            monitors.append(self.allowance)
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
        cleaned = _without_feigned_folds(self.allowance.with_one_canard_point(branch), field.detail)
        traced = Traced(cleaned, field, doublings, list(branch.samples))
        loose = [traced.samples[-side] for side in range(len(starts) == 1, 2)]
        for side in (1, 0):
            if traced.branch.ends[side] is End.JOINED:
                self._splice(traced, side)
        if all(end is End.JOINED for end in traced.branch.ends[len(starts) == 1 :]) and self._repeats(
            traced, branch
        ):
            return traced
        self._pending += [
            junction for junction in self.atlas.add(traced) if junction.special.type.traits.switching
        ]
        for side in (0, 1):
            branch, last = traced.branch, traced.samples[-side]
            own = last.critical or any(point.sample is last for point in branch.points)
            open_ = not own and any(last is sample for sample in loose)
            shrinks = branch.ends[side] in (*COLLAPSES, End.BORDER_COLLISION, End.TORUS)
            if open_ and shrinks and branch.kind == "cycle":
                self._close(traced, side)
        if End.CANARD in traced.branch.ends:
            self._note_attracting_canards(traced)
        return traced

    def _note_attracting_canards(self, traced: Traced) -> None:
        """The point of a canard explosion may be that of the branch on its other side."""
        ends = [end for stretch in attracting_stretches([traced]) for end in (stretch.low, stretch.high)]
        for junction in filter(None, map(self.atlas.junction, self.allowance.canards)):
            value = junction.special.parameter
            junction.attracts |= any(
                abs(end - value) < NARROWEST * self.problem.window.width_at(value) for end in ends
            )

    def _repeats(self, traced: Traced, as_traced: Branch) -> bool:
        """Whether a branch that runs into known ones, and completes none of them, has nothing new on it."""
        unspliced = traced.branch.samples is as_traced.samples
        return unspliced and all(self.atlas.junction(special) for special in traced.branch.points)

    def _splice(self, traced: Traced, side: int) -> None:
        """Take over the branch that this one has run into, if that was left unfinished there."""
        new = traced.branch if side else reversed_branch(traced.branch)
        order = {id(sample): k for k, sample in enumerate(new.samples)}
        landmarks = sorted(new.landmarks, key=lambda sample: order.get(id(sample), -1))
        if (meeting := self.atlas.meeting(traced.field, landmarks[-1:], new.points[-1:])) is None:
            return
        own, other, there = meeting
        where = next((k for k, sample in enumerate(other.branch.samples) if sample is there), None)
        if where is None or id(own) not in order:
            return
        if (whole := spliced(new, order[id(own)], other.branch, where)) is None:
            return
        # The exact points in which the two ended stay with the ends that are kept.
        samples = list(whole.samples)
        for part in (traced, other):
            for end in (0, -1):
                if part.samples[end] is not part.branch.samples[end]:
                    for k in (0, -1):
                        if part.branch.samples[end] is samples[k]:
                            samples.insert(-k * len(samples), part.samples[end])
        traced.branch, traced.samples = (whole, samples) if side else (reversed_branch(whole), samples[::-1])
        traced.doublings = max(traced.doublings, other.doublings)
        self.atlas.remove(other, traced)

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


def _urgency(junction: Junction) -> tuple[int, int]:
    """Of the order in which special points are taken up, so that a budget cuts off the finest detail."""
    return junction.owner.doublings, rank_of(junction.special.type)


def _without_feigned_folds(branch: Branch, detail: Array) -> Branch:
    """Where a cycle is at its birth within the parameter's error, rounding turns it back."""

    def is_feigned(fold: SpecialPoint) -> bool:
        sample = fold.sample
        tiny = (sample.maximum - sample.minimum < _NO_SWING * (np.abs(sample.mean) + detail)).all()
        return any(
            (tiny and end is End.HOPF) or abs(fold.parameter - tip.parameter) <= 3 * fold.error
            for end, tip in zip(branch.ends, branch.tips, strict=True)
            if end in (End.HOPF, End.PERIOD_DOUBLING)
        )

    points = tuple(
        point for point in branch.points if point.type != Bifurcation.FOLD_OF_CYCLES or not is_feigned(point)
    )
    return replace(branch, points=points)


def _too_unstable(path: TracedPath) -> End | None:
    growth = path.last.diagnostics.spectrum.growth.max(initial=0.0)
    return End.MAX_INSTABILITY if growth > np.log(MOST_INSTABILITY) else None


def _borders_stability(junction: Junction) -> bool:
    """Whether the cycle is stable on one side of the point, at least within its own face."""
    return bool(np.sort(junction.special.sample.spectrum.growth)[-1] < 1e-4)


def _is_faint(junction: Junction) -> bool:
    value, window = junction.special.parameter, junction.special.point.system.window
    beside = [s for s in attracting_stretches([junction.owner]) if value in (s.low, s.high)]
    steep = abs(junction.special.point.slope) < _VISIBLE / 10  # the multipliers race past, as in a canard
    return steep or all(stretch.high - stretch.low < _VISIBLE * window.width[0] for stretch in beside)


def _beside_fold(junction: Junction) -> bool:
    points, special = junction.owner.branch.points, junction.special
    k = next((k for k, other in enumerate(points) if other is special), 0)
    folds = (other.parameter for other in points[max(k - 1, 0) : k + 2] if other.type in FOLDS)
    return any(abs(x - special.parameter) < NARROWEST * special.point.system.window.width[0] for x in folds)
