"""The one pseudo-arclength loop, which follows every kind of curve."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from continuation._core import (
    CLEAR_OF_BIFURCATIONS,
    LIMIT_SLACK,
    Array,
    End,
    Sample,
    Solution,
    SpecialPoint,
    Unsolved,
)
from continuation._corrector import Segment
from continuation._detection import SAME_SOLUTION, STRAYED, StepPoint, border_points, detect

DEFAULT_MAX_STEPS = 2000
# Step lengths are in the system's scaled norm. The first is no round number, so no step lands on one.
FIRST_STEP = 0.0137
_SHORTEST_STEP = 1e-9
# A branch that spans the window gets at least this many samples.
_SAMPLES_PER_WINDOW = 41.3
# A step may go this many times as far as the next zero of any indicator is predicted to be. Below 2 it
# cannot jump over both zeros of a parabola.
_OVERSHOOT = 1.6
_SHORTEST_APPROACH = 1e-6
# A branch that ends in another as a parabola does, does so at two thirds of the step that looks safe.
_NEAR_END = 0.3
# How often a step is halved because an event in it cannot be located, before that becomes a doubt.
_RETRIES = 5
# Once this many steps in a row have ended at this strain, it is the mesh that keeps them short.
_DRIFT_AFTER, _CRAMPED = 4, 2.5
# On a mesh with so many unknowns, steps this short say the same, even if they end without strain.
_LARGE_MESH, _CRAWL = 1500, 0.02
# After this many failed attempts at a step, the mesh no longer drifts.
_PLAIN_AFTER = 4
# The mesh is made for the start of a step. At its end the error may be this many times the tolerance.
_MOST_STRAIN = 300.0
# Nothing is known of the branch beyond a switch, so the steps begin anew.
_AFTER_BORDER = 1e-3
# A neutral stretch this long, on which the parameter stands still, belongs to a continuum.
_LONGEST_NEUTRAL, _STANDSTILL = 1.0, 1e-7


@dataclass
class TracedPath:
    """A branch as traced in one direction."""

    last: Solution
    samples: list[Sample]
    points: list[SpecialPoint] = field(default_factory=list)
    landmarks: list[Sample] = field(default_factory=list)  # the regular samples at the window's marks
    # Intervals of the first parameter in which stability changes and no point could be located.
    doubts: list[tuple[float, float]] = field(default_factory=list)
    steps: int = 0
    length: float = 0.0
    turns: list[float] = field(default_factory=list)  # the lengths at which the folds were passed
    end: End | None = None
    # If they are kept: all stations, each with its distance from the one before.
    trail: list[tuple[StepPoint, float]] | None = None


# Called after every step. It may end the path, and add the special point at which it ends.
Monitor = Callable[[TracedPath], End | None]


@np.errstate(all="ignore")  # a trial step may leave the model's domain; it then fails to converge
def trace(
    start: Solution,
    *,
    origin: Sample | None = None,
    step: float = FIRST_STEP,
    max_steps: int = DEFAULT_MAX_STEPS,
    monitors: Sequence[Monitor] = (),
    trail: bool = False,
) -> TracedPath:
    """Follow the branch from `start` along its tangent. `origin` is a special point just behind it."""
    path = TracedPath(
        start, [start.sample] if origin is None else [origin, start.sample], trail=[] if trail else None
    )
    cramped = 0
    lively, points, doubts = 0.0, 0, 0  # as of the last step that was not neutral
    while path.end is None:
        adapted = path.last.system.adapt(path.last)
        here = adapted.system.cross_switch(adapted)
        if here is not adapted and (special := adapted.system.passed(adapted, here)):
            path.points.append(special)
        cramped = cramped + 1 if _is_cramped(path.last, step) else 0
        if cramped >= _DRIFT_AFTER:
            here = here.system.drifting(here)
        safe, path.end = here.system.step_limit(here)
        if here.diagnostics.margins.min(initial=0.0) < -STRAYED:
            path.end = End.SWITCH
        if path.end is None and path.steps >= max_steps:
            path.end = End.MAX_STEPS
        if path.end is not None:
            break
        speed = np.abs(here.tangent[here.system.first_parameter :] / here.system.window.width).max()
        step = min(step, safe, here.system.longest_step, 1 / (_SAMPLES_PER_WINDOW * speed + 1e-300))
        step = _advance(path, here, min(step, _winding_limit(path)), safe)
        path.steps += 1
        spectrum, width = path.last.diagnostics.spectrum, here.system.window.width[0]
        if (
            spectrum.nearest > 100 * spectrum.noise
            or abs(path.last.parameter - here.parameter) > _STANDSTILL * width
        ):
            lively, points, doubts = path.length, len(path.points), len(path.doubts)
        elif path.length - lively > _LONGEST_NEUTRAL:
            path.end = path.end or here.system.standstill(path.last)
            del path.points[points:], path.doubts[doubts:]  # they are rounding
        for monitor in monitors:
            path.end = path.end or monitor(path)
    return path


def _is_cramped(point: Solution, step: float) -> bool:
    """Whether it is the mesh that keeps the steps short."""
    diagnostics = point.diagnostics
    if point.system.drifts or diagnostics.error_ratio > _CRAMPED:
        return True
    large = diagnostics.mesh_error is not None and len(point.u) > _LARGE_MESH and point.system.audited
    return large and step < _CRAWL and diagnostics.spectrum.nearest > CLEAR_OF_BIFURCATIONS


def _advance(path: TracedPath, here: Solution, step: float, safe: float) -> float:
    """Extend the path by at most `step`, and return the length to try next."""
    retries, strained, growth = 0, 0, 2.0
    attempts, first = count(), step
    while step >= _SHORTEST_STEP:
        if next(attempts) == _PLAIN_AFTER and here.system.drifts:
            here, step = here.system.adapt(here), first / 2.5
        system, segment = here.system, Segment(here)
        try:
            there = segment.at(step, reach=step, exact=False)
            if step > _NEAR_END * safe and system.passed_end(here.u, there.u):
                raise Unsolved("the step leaves the branch")
        except Unsolved:
            step, growth = step / 2.5, 1.0
            continue
        turn = max(
            system.norm(there.tangent - here.tangent),
            2 * (system.norm(there.u - here.u - step * here.tangent) - 100 * system.tolerance) / step,
        )
        if system.sag < np.inf:
            swerve = np.linalg.norm(
                (there.tangent - here.tangent)[system.first_parameter :] / system.window.width
            )
            turn = max(turn, system.turn * np.sqrt(step * swerve / (8 * system.sag)))
        room = min(
            system.turn / (turn + 1e-9),
            1 + 0.2 * np.log(0.1 * _MOST_STRAIN / (there.diagnostics.error_ratio + 1e-9)),
        )
        # A corner, at a kink that the field has not declared, stays a corner however short the step.
        sharp = turn > 2 * system.turn and step > 100 * _SHORTEST_STEP
        overstrained = there.diagnostics.error_ratio > _MOST_STRAIN
        strained += overstrained
        if sharp or overstrained:
            step, growth = step * min(max(room, 0.2), 0.6), 1.0
            if overstrained and 1 < strained < _RETRIES:
                # A shorter step has not helped, so make the mesh that its end asks for.
                asked = replace(here.diagnostics, mesh_error=there.diagnostics.mesh_error)
                here = system.adapt(replace(here, diagnostics=asked))
                here = here.system.drifting(here) if system.drifts else here
            continue
        try:
            if there.diagnostics.spectrum.neutral > here.diagnostics.spectrum.neutral and retries < 2:
                raise Unsolved("the step ends on a bifurcation")
            # Trouble beyond the window's edge, such as a pole, is no reason for doubt. Stop short of it.
            surveyed = detect(
                segment, step, insist=retries >= _RETRIES and system.window.holds(there.parameters)
            )
        except Unsolved:
            step, growth, retries = 0.55 * step, 1.0, retries + 1
            continue
        path.doubts += surveyed.doubts
        _record_all(path, surveyed.step_points)
        path.length += step
        if path.last.system.sides is not system.sides:
            return min(step, _AFTER_BORDER)
        return min(step * min(max(room, 0.5), growth), _approach_limit(here, there, step))
    if here.diagnostics.margins.min(initial=1.0) < STRAYED:  # the piece is undefined beyond its border
        _record_all(
            path, border_points(here, 0.0, int(here.diagnostics.margins.argmin()), 10 * _SHORTEST_STEP)
        )
        return _AFTER_BORDER
    path.end = _stalled(here)
    return step


def _record_all(path: TracedPath, step_points: list[StepPoint]) -> None:
    for step_point, before in zip(
        step_points, [0.0, *(step_point.place for step_point in step_points)], strict=False
    ):
        if path.end is None:
            _record(path, step_point)
            if path.trail is not None:
                path.trail.append((step_point, step_point.place - before))


def _record(path: TracedPath, step_point: StepPoint) -> None:
    path.last, path.end = step_point.point, step_point.end
    if step_point.place == 0 and step_point.end and not step_point.special:
        return
    home = path.samples[0]
    if not step_point.point.system.audited:
        comparable = True
    elif home.critical:  # of all special points, only a branch point can be passed a second time
        comparable = (
            step_point.special is not None and step_point.special.type == step_point.point.system.branch_point
        )
    else:
        comparable = step_point.sample.parameters[0] == home.parameters[0]
    if path.steps > 2 and comparable and step_point.sample.distance(home) < SAME_SOLUTION:
        path.samples.append(home)
        path.end = End.CLOSED
        return
    path.samples.append(step_point.sample)
    if step_point.special:
        path.points.append(step_point.special)
        if step_point.special.type == step_point.point.system.fold:
            path.turns.append(path.length + step_point.place)
    if step_point.landmark:
        path.landmarks.append(step_point.sample)


def _indicators(point: Solution) -> list[float]:
    """Numbers that vanish at bifurcations. There are few, so lists are faster than arrays."""
    spectrum, tests, margins = (
        point.diagnostics.spectrum,
        point.diagnostics.tests,
        point.diagnostics.margins.tolist(),
    )

    def above(least: float, values: list[float]) -> list[float]:
        return [x if abs(x) > least else 0.0 for x in values]

    if not point.system.audited:
        return above(
            1e-7, [x for kind, test in tests.items() if kind != "limit" for x in test.tolist()] + margins
        )
    growth = above(10 * spectrum.noise, spectrum.growth.tolist())
    if spectrum.of_multipliers:
        # A real multiplier passes through zero, where its logarithm says nothing about what comes next.
        growth = [math.asinh(spectrum.characteristic(-1)), *(x if x > 0 else math.expm1(x) for x in growth)]
    return (
        above(10 * spectrum.noise, tests["invasion"].tolist()) + [x * (x > STRAYED) for x in margins] + growth
    )


def _approach_limit(a: Solution, b: Solution, step: float) -> float:
    slowing = b.slope / a.slope if 0 < b.slope * a.slope < 0.9 * a.slope**2 else None
    distance = math.inf
    for before, after in zip(
        _indicators(a), _indicators(b), strict=False
    ):  # partial spectra differ in length
        if before and 0 < (ratio := after / before) < 1:
            # At a pitchfork a value touches zero as the square of the slope. Its root does cross.
            if slowing and abs(math.log(ratio) / math.log(slowing) - 2) < 0.3:
                ratio = math.sqrt(ratio)
            distance = min(distance, step * ratio / (1 - ratio))
    return max(_OVERSHOOT * distance, _SHORTEST_APPROACH, 1e3 * a.system.tolerance)


def _winding_limit(path: TracedPath) -> float:
    """Where folds follow each other, ever flatter ones may come at the same spacing. Leap over no pair."""
    if len(path.turns) < 2:
        return np.inf
    return 0.3 * max(path.turns[-1] - path.turns[-2], path.length - path.turns[-1], _SHORTEST_APPROACH)


def _stalled(point: Solution) -> End:
    """Name the end of a branch that cannot go on. Often the model is undefined just beyond it."""
    window = point.system.window
    gaps = np.minimum(point.parameters - window.low, window.high - point.parameters) / window.width
    if gaps.min() < 1e-6:
        return End.WINDOW
    field = point.system.field
    tests = point.diagnostics.tests
    edges: list[Array] = [
        tests["limit"][np.abs(tests["limit"] - LIMIT_SLACK) > 1e-20],  # unless it has been zero all along
        np.abs(tests["vanishing"][field.per_capita]) if "vanishing" in tests else np.empty(0),
    ]
    return End.BOUNDARY if np.concatenate(edges).min(initial=1.0) < 1e-6 else End.NO_CONVERGENCE
