"""Continuing an equilibrium or cycle for as long as it attracts, or hands over to one that is born in it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from continuation._branches import Branch, follow
from continuation._core import (
    COLLAPSES,
    INFINITE_PERIODS,
    Bifurcation,
    End,
    Solution,
    SpecialPoint,
    Test,
    Unsolved,
    Window,
)
from continuation._corrector import Segment
from continuation._detection import StepPoint
from continuation._stepping import Start, TracedPath, both_ways
from dynlab._diagram.one_parameter.switching import as_end, branches_from, meaningful, parent_of
from dynlab._problem.face_field import field_of
from dynlab._shifts.course import Course, SweepStretch, Threshold, TracedStep, sweep_samples

# After the first number of doublings a cascade is extrapolated, if their gaps shrink about as
# Feigenbaum's (1978) constant says. After the second it is in any case.
_DOUBLINGS, _MOST_DOUBLINGS, _FEIGENBAUM = 4, 6, 4.6692016
_COSTLY = 10_000  # unknowns of a cycle, beyond which one doubling less will do
# In windows: the error of a threshold that is only the last sample of a branch.
_ROUGH = 1e-4
_STEPS_TO_PARENT = 12
_TURNED = 1e-7  # a slope that is not just noise, as it is in a canard explosion


@dataclass
class Chain:
    """Stretches with smooth thresholds between them, and why they end."""

    course: Course
    exit: Threshold | None = None  # `abrupt` is None unless the cause settles it
    cascade: Threshold | None = None  # where further doublings accumulate
    arrival: Threshold | None = None  # a point on the limit itself
    failure: End | None = None

    @property
    def last(self) -> SweepStretch:
        assert isinstance(self.course[-1], SweepStretch)
        return self.course[-1]


@dataclass
class _StablePart:
    stretch: SweepStretch
    branch: Branch
    end: End  # `MAX_INSTABILITY` if it loses its stability
    special: SpecialPoint | None  # in which it ends
    entry: SpecialPoint | None  # at which it became stable


@dataclass(frozen=True)
class Tracker:
    window: Window
    cycles: bool
    must_stop: Callable[[float], End | None]

    @np.errstate(all="ignore")
    def chain(self, point: Solution, sign: int, limit: float) -> Chain:
        """From a stable solution until the parameter reaches the limit."""
        part, doublings = self._follow(_heading(point, sign), sign, limit), list[float]()
        chain = Chain([part.stretch])
        while part.end is not End.WINDOW:
            special, last = part.special, part.stretch.levels[-1].parameter
            if special is not None:
                threshold = Threshold(
                    special.parameter, special.error, special.type, special.type.traits.abrupt or None
                )
                if sign * (limit - special.parameter) <= 10 * special.error + 1e-12 * self.window.width_at(
                    limit
                ):
                    chain.arrival = threshold
                    break
                chain.exit = threshold
                doublings = (
                    [*doublings, special.parameter] if special.type == Bifurcation.PERIOD_DOUBLING else []
                )
                start = self._offspring(special, sign)
                if start is None:
                    break
                if cascade := _accumulation(doublings, len(special.point.u) > _COSTLY):
                    chain.cascade, chain.exit = cascade, replace(chain.exit, abrupt=False)
                    break
                part = self._follow(start, sign, limit)
            elif part.end in COLLAPSES and (parent := self._parent(part, sign, limit)):
                part, doublings = parent, []
                assert part.entry
                chain.exit = Threshold(part.entry.parameter, part.entry.error, part.entry.type, None)
            else:
                cause = "unknown" if part.end is End.MAX_INSTABILITY else part.end.value
                edges = End.BORDER_COLLISION, End.BOUNDARY, End.UNBOUNDED, End.MAX_INSTABILITY
                if part.end in (*COLLAPSES, *edges):
                    error = (1e-9 if part.end is End.BOUNDARY else _ROUGH) * self.window.width_at(last)
                    chain.exit = Threshold(
                        last, max([error, *(b - a for a, b in part.branch.doubts)]), cause, None
                    )
                else:
                    chain.failure = part.end
                break
            chain.course += [replace(chain.exit, abrupt=False), part.stretch]
            chain.exit = None
        return chain

    def _offspring(self, special: SpecialPoint, sign: int) -> Start | None:
        """The attractor that grows out of the point, if one does."""
        if special.type.traits.switching and (self.cycles or special.type == Bifurcation.BRANCH_POINT):
            with suppress(Unsolved):  # a simulation will show what takes over
                for starts in branches_from(special):
                    for start in meaningful(starts):
                        if sign * start.point.slope > 0 and start.point.sample.stable:
                            return start
        return None

    def _parent(self, child: _StablePart, sign: int, limit: float) -> _StablePart | None:
        """The branch in which cycles end, from that point on. Adds the point to the cycles."""
        tip = child.branch.tips[1]
        try:
            point = parent_of(tip, child.end)
        except Unsolved:
            return None
        part = self._follow(_heading(point, sign), sign, limit, waits=True)
        if part.entry is None:
            return None
        # By its tip a cycle may be too small to be told from an equilibrium.
        middle = child.branch.samples[len(child.branch.samples) // 2]
        samples = [middle, tip.sample, as_end(part.entry, field_of(tip.system), tip.sample)]
        child.stretch.levels.append(
            sweep_samples(field_of(tip.system), samples)[-1]._replace(recovery_rate=0.0)
        )
        return part

    def _follow(self, start: Start, sign: int, limit: float, waits: bool = False) -> _StablePart:
        """One branch. If it `waits`, it counts from its first special point on."""

        def watch(path: TracedPath) -> End | None:
            assert path.trail is not None
            first = _first_special([step_point for step_point, _ in path.trail]) if waits else 0
            if first is None:
                return End.MAX_STEPS if path.steps >= _STEPS_TO_PARENT else None
            if any(_is_past(step_point, sign) for step_point, _ in path.trail[first:]):
                end = path.last.system.step_limit(path.last)[1]
                return end if end in COLLAPSES else End.MAX_INSTABILITY
            arrived = sign * (path.last.parameter - limit) >= 0
            return End.WINDOW if arrived else self.must_stop(path.last.parameter)

        branch = follow([start], monitors=[watch], trail=True)
        step_points = [
            StepPoint(0.0, start.point, start.point.sample),
            *(step_point for step_point, _ in branch.trail),
        ]
        lengths = [0.0, *(length for _, length in branch.trail)]
        first = (_first_special(step_points) or 0) if waits else 0
        step_points, lengths = step_points[first:], [0.0, *lengths[first + 1 :]]
        entry = step_points[0].special
        count, end, special = _stable_part(step_points, branch, sign)
        steps = [TracedStep(s.point, length) for s, length in zip(step_points[:count], lengths, strict=False)]
        samples = [step_point.sample for step_point in step_points[:count]]
        beyond = next((k for k, step in enumerate(steps) if sign * (step.point.parameter - limit) > 0), 0)
        if beyond and not (special and abs(special.parameter - limit) <= 10 * special.error):
            end, special, steps, samples = End.WINDOW, None, steps[: beyond + 1], samples[:beyond]
            with suppress(Unsolved):  # the stretch then stops a step short
                point = steps[-1].back_to(lambda point: point.parameter - limit)
                steps[-1] = TracedStep(point, steps[-1].length + Segment(steps[-1].point).place(point.u))
                samples.append(replace(point.sample, parameters=np.array([limit])))
            steps = steps[: len(samples)]
        if special is not None and special.test[0] == Test.VANISHING:
            state = samples[-1].state * (np.arange(len(samples[-1].state)) != special.test[1]) + 0.0
            samples[-1] = replace(samples[-1], state=state, minimum=state, maximum=state, mean=state)
        origin = [replace(start.origin, critical=True)] if start.origin else []
        stretch = SweepStretch(sweep_samples(field_of(start.point.system), origin + samples), steps, sign)
        return _StablePart(stretch, branch, end, special, entry)


def _heading(point: Solution, sign: int) -> Start:
    return both_ways(point)[sign * point.slope > 0]


def _first_special(step_points: list[StepPoint]) -> int | None:
    return next((k for k, step_point in enumerate(step_points) if step_point.special), None)


def _is_past(step_point: StepPoint, sign: int) -> bool:
    """Whether it repels, or the branch has turned back, as at a pitchfork into its mirror image."""
    return not step_point.sample.critical and (
        bool(step_point.sample.unstable) or sign * step_point.point.slope < -_TURNED
    )


def _stable_part(
    step_points: list[StepPoint], branch: Branch, sign: int
) -> tuple[int, End, SpecialPoint | None]:
    """How many of the step points it holds, and how it ends."""
    count = next((k for k, step_point in enumerate(step_points) if k and _is_past(step_point, sign)), None)
    if count is None:
        end = branch.ends[1]
        own = step_points[-1].special if len(step_points) > 1 else None
        return len(step_points), end, branch.points[-1] if end in INFINITE_PERIODS else own
    stable = max((k for k in range(count) if step_points[k].sample.stable), default=0)
    for k in range(max(stable, 1), count):
        if step_points[k].special:
            return k + 1, End.MAX_INSTABILITY, step_points[k].special
    return count, branch.ends[1] if branch.ends[1] in COLLAPSES else End.MAX_INSTABILITY, None


def _accumulation(doublings: list[float], costly: bool) -> Threshold | None:
    if len(doublings) < _DOUBLINGS - costly:
        return None
    earlier, gap = np.diff(doublings[-3:])
    if abs(earlier / gap / _FEIGENBAUM - 1) > 0.3 and len(doublings) < _MOST_DOUBLINGS:
        return None
    tail = gap / (_FEIGENBAUM - 1)
    error = abs(tail) * min(2 * abs(earlier / gap / _FEIGENBAUM - 1) + 0.01, 3.0)
    return Threshold(float(doublings[-1] + tail), float(error), "cascade", False)
