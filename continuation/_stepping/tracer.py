"""The one pseudo-arclength loop, which follows every kind of curve (Keller 1977).

Each step predicts along the tangent, corrects by Newton's method, judges its own length, detects what it has
passed, and adapts the mesh. A step that fails at any stage is refused, and tried again shorter.
"""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

import continuation._stepping.step_control as control
from continuation._core import (
    CLEAR_OF_BIFURCATIONS,
    LIMIT_SLACK,
    End,
    MeshError,
    Sample,
    Solution,
    Test,
    Unsolved,
)
from continuation._corrector import Segment
from continuation._detection import STRAYED, border_points, detect, indicators
from continuation._stepping.path import Monitor, TracedPath

_log = logging.getLogger("continuation.tracer")

DEFAULT_MAX_STEPS = 2000
# What a step is divided by if Newton's method fails. If only a point in it cannot be located, it is cut to
# the second number of its length, so that it ends somewhere else than half of it would.
_AFTER_DIVERGENCE, _AFTER_DOUBT = 2.5, 0.55
# So often a step is shortened for such a point before that becomes a doubt, and so often if it only ends on
# one.
_RETRIES, _RETRIES_ON_A_POINT = 5, 2
# After so many refusals for the mesh's error, shorter steps do not help, and the mesh of the step's end is
# tried.
_REMESH_AT = range(2, 5)
# A branch that ends in another as a parabola does, does so at two thirds of the step that looks safe.
_NEAR_END = 0.3
# Once this many steps in a row have ended at this error ratio, it is the mesh that keeps them short.
_DRIFT_AFTER, _CRAMPED = 4, 2.5
# On a mesh with so many unknowns, steps this short say the same, even if their error is small.
_LARGE_MESH, _CRAWL = 1500, 0.02
_STILL_AFTER = 4  # refusals, after which the drift itself is suspected
_AFTER_BORDER = 1e-3  # nothing is known of the branch beyond a switch, so the steps begin anew
_SHORT_OF_BORDER = 10 * control.SHORTEST_STEP  # how far from it a stalled branch may be
# A stretch this long belongs to a continuum, if each step moves the parameter less than so many windows and
# some growth rate is within so many times its noise.
_LONGEST_NEUTRAL, _STANDSTILL, _NEUTRAL_NOISE = 1.0, 1e-7, 100
_AT_AN_EDGE = 1e-6  # in windows, or in a limit's own size: a branch that stalls this near has reached it


class _Refusal(StrEnum):
    DIVERGES = "Newton's method does not converge"
    PASSES_END = "it passes the end of the branch"
    TOO_SHARP = "the branch turns too sharply"
    MESH = "the mesh is too coarse at its end"
    DOUBT = "a special point in it cannot be located"


@dataclass
class _Refused(Exception):
    cause: _Refusal
    shorter: float  # the length to try instead
    mesh_error: MeshError | None = None  # at the step's end


@np.errstate(all="ignore")  # a trial step may leave the model's domain; it then fails to converge
def trace(
    start: Solution,
    *,
    origin: Sample | None = None,
    step: float = control.FIRST_STEP,
    max_steps: int = DEFAULT_MAX_STEPS,
    monitors: Sequence[Monitor] = (),
    trail: bool = False,
) -> TracedPath:
    """Follow the branch from `start` along its tangent. `origin` is a special point just behind it."""
    samples = [start.sample] if origin is None else [origin, start.sample]
    path, cramped, continuum = TracedPath(start, samples, trail=[] if trail else None), 0, _Continuum()
    while path.end is None:
        cramped = cramped + 1 if _is_cramped(path.last, step) else 0
        here = _prepared(path, drift=cramped >= _DRIFT_AFTER)
        system = here.system
        safe, path.end = system.step_limit(here)
        if here.diagnostics.margins.min(initial=0.0) < -STRAYED:
            path.end = End.SWITCH
        if path.end is None and path.steps >= max_steps:
            path.end = End.MAX_STEPS
        if path.end is not None:
            break
        sampling = control.sampling_limit(here.tangent[system.first_parameter :] / system.window.width)
        step = min(step, safe, system.longest_step, sampling, control.winding_limit(path.folds, path.length))
        step = _advance(path, here, step, safe)
        path.steps += 1
        continuum.check(path, here)
        for monitor in monitors:
            path.end = path.end or monitor(path)
    ends = start.parameters, path.last.parameters
    _log.info("  %s: %d steps from %s to %s, end %s", start.system.kind, path.steps, *ends, path.end)
    return path


def _prepared(path: TracedPath, drift: bool) -> Solution:
    """The last solution on the mesh for the next step, and past any switch that no step can cross."""
    adapted = path.last.system.adapt(path.last)
    here = adapted.system.cross_switch(adapted)
    if here is not adapted and (special := adapted.system.passed(adapted, here)):
        path.points.append(special)
    return here.system.drifting(here) if drift else here


def _advance(path: TracedPath, here: Solution, step: float, safe: float) -> float:
    """Extend the path by at most `step`, and return the length to try next."""
    first, refusals = step, Counter[_Refusal]()
    while step >= control.SHORTEST_STEP:
        if refusals.total() == _STILL_AFTER and here.system.drifts:
            here, step = here.system.adapt(here), first / _AFTER_DIVERGENCE
        try:
            return _attempt(path, here, step, safe, refusals)
        except _Refused as refused:
            _log.debug("    a step of %.3g from %s is refused: %s", step, here.parameters, refused.cause)
            refusals[refused.cause] += 1
            step = refused.shorter
            if refused.cause is _Refusal.MESH and refusals[_Refusal.MESH] in _REMESH_AT:
                here = _remeshed(here, refused.mesh_error)
    margins = here.diagnostics.margins
    if margins.min(initial=1.0) < STRAYED:  # the piece is undefined beyond its border
        path.extend(border_points(here, 0.0, int(margins.argmin()), _SHORT_OF_BORDER))
        return _AFTER_BORDER
    path.end = _stalled(here)
    return step


def _attempt(
    path: TracedPath, here: Solution, step: float, safe: float, refusals: Counter[_Refusal]
) -> float:
    """One step of just that length, or `_Refused`. Returns the next length."""
    system, segment = here.system, Segment(here)
    try:
        there = segment.at(step, reach=step, exact=False)
    except Unsolved:
        raise _Refused(_Refusal.DIVERGES, step / _AFTER_DIVERGENCE) from None
    if step > _NEAR_END * safe and system.passed_end(here.u, there.u):
        raise _Refused(_Refusal.PASSES_END, step / _AFTER_DIVERGENCE)

    turn, error_ratio = _turn(here, there, step), there.diagnostics.error_ratio
    factor = control.ideal_factor(turn, system.turn, error_ratio)
    if error_ratio > control.MOST_ERROR_RATIO:
        raise _Refused(_Refusal.MESH, control.after_refusal(step, factor), there.diagnostics.mesh_error)
    if control.is_too_sharp(step, turn, system.turn):
        raise _Refused(_Refusal.TOO_SHARP, control.after_refusal(step, factor))

    retries = refusals[_Refusal.DOUBT]
    ends_on_a_point = there.diagnostics.spectrum.neutral > here.diagnostics.spectrum.neutral
    if ends_on_a_point and retries < _RETRIES_ON_A_POINT:
        raise _Refused(_Refusal.DOUBT, _AFTER_DOUBT * step)
    try:
        # Trouble beyond the window's edge, such as a pole, is no reason for doubt. Stop short of it.
        detected = detect(segment, step, insist=retries >= _RETRIES and system.window.holds(there.parameters))
    except Unsolved:
        raise _Refused(_Refusal.DOUBT, _AFTER_DOUBT * step) from None
    path.doubts += detected.doubts
    path.extend(detected.step_points)
    path.length += step

    if path.last.system.sides is not system.sides:
        return min(step, _AFTER_BORDER)
    slopes = here.slope, there.slope
    approach = control.approach_limit(step, indicators(here), indicators(there), slopes, system.tolerance)
    return min(control.after_success(step, factor, may_grow=not refusals), approach)


def _turn(here: Solution, there: Solution, step: float) -> float:
    system, change = here.system, there.tangent - here.tangent
    correction = system.norm(there.u - here.u - step * here.tangent)
    turn = control.turn_of(step, system.norm(change), correction, system.tolerance)
    if system.sag == np.inf:
        return turn
    swerve = change[system.first_parameter :] / system.window.width
    return max(turn, system.turn * control.relative_sag(step, swerve, system.sag))


def _remeshed(here: Solution, error: MeshError | None) -> Solution:
    moved = here.system.adapt(replace(here, diagnostics=replace(here.diagnostics, mesh_error=error)))
    return moved.system.drifting(moved) if here.system.drifts else moved


def _is_cramped(point: Solution, step: float) -> bool:
    """Whether it is the mesh that keeps the steps short."""
    diagnostics = point.diagnostics
    if point.system.drifts or diagnostics.error_ratio > _CRAMPED:
        return True
    large = diagnostics.mesh_error is not None and len(point.u) > _LARGE_MESH and point.system.audited
    return large and step < _CRAWL and diagnostics.spectrum.nearest > CLEAR_OF_BIFURCATIONS


@dataclass
class _Continuum:
    """Ends a path that has long been neutral and stood still. It notes the path as of its last other step."""

    length: float = 0.0
    points: int = 0
    doubts: int = 0

    def check(self, path: TracedPath, before: Solution) -> None:
        spectrum, moved = path.last.diagnostics.spectrum, abs(path.last.parameter - before.parameter)
        moves = moved > _STANDSTILL * before.system.window.width[0]
        if moves or spectrum.nearest > _NEUTRAL_NOISE * spectrum.noise:
            self.length, self.points, self.doubts = path.length, len(path.points), len(path.doubts)
        elif path.length - self.length > _LONGEST_NEUTRAL:
            path.end = path.end or before.system.standstill(path.last)
            del path.points[self.points :], path.doubts[self.doubts :]  # they are rounding


def _stalled(point: Solution) -> End:
    """Name the end of a branch that cannot go on. Often the model is undefined just beyond it."""
    window, tests = point.system.window, point.diagnostics.tests
    gaps = np.minimum(point.parameters - window.low, window.high - point.parameters) / window.width
    if gaps.min() < _AT_AN_EDGE:
        return End.WINDOW
    edges = tests[Test.LIMIT][np.abs(tests[Test.LIMIT] - LIMIT_SLACK) > 1e-20]  # unless zero all along
    if Test.VANISHING in tests:
        edges = np.append(edges, np.abs(tests[Test.VANISHING][point.system.field.per_capita]))
    return End.BOUNDARY if edges.min(initial=1.0) < _AT_AN_EDGE else End.NO_CONVERGENCE
