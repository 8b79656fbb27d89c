"""Everything that happens within one step, in order: special points, marks, and perhaps the end."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from continuation._core import BRANCH_POINTS, Bifurcation, End, Sample, Solution, SpecialPoint, Test, Unsolved
from continuation._corrector import Segment, correct_at
from continuation._detection.borders import cross, first_border
from continuation._detection.locating import SAME_PLACE, LocatedZero, locate, rounding
from continuation._detection.sign_changes import SignChange, sign_changes

# Two solutions are the same if their signatures agree to this. Meshes alone make them differ by 1e-7.
SAME_SOLUTION = 1e-5
# Closer than this to a bifurcation, a sample at a mark is too ill-conditioned to identify its branch.
_CLEAR_OF_BIFURCATIONS = 1e-3

_FIRST = (Test.DETERMINANT, Test.MULTIPLE, Test.VANISHING)
# A zero belongs to a branch point: a turn within this arclength, a limit at this value, and on a curve any
# test that has fallen to this part of its size.
_SAME_TURN, _SAME_LIMIT, _VANISHES = 0.1 * SAME_PLACE, 10 * SAME_PLACE, 1e-4
_APART = 100  # tolerances: between zeros that are nearer, no sample would have a stability of its own
_ERRORS_OF_SLACK = 10  # an error is an estimate, and may be this many times too small
# In windows: a special point lies on a mark, and a step starts from the mark at which the last one ended.
_ON_MARK, _JUST_PASSED = 1e-13, 1e-11
# The guess at a mark is improved so often, or until it misses by this part of the way. Newton does the rest.
_SECANTS, _GOOD_GUESS = 8, 1e-4


@dataclass(frozen=True)
class StepPoint:
    """A sample within a step."""

    place: float
    point: Solution
    sample: Sample
    special: SpecialPoint | None = None
    landmark: bool = False  # exactly at a mark, and regular
    end: End | None = None


@dataclass
class Detected:
    step_points: list[StepPoint] = field(default_factory=list)
    doubts: list[tuple[float, float]] = field(default_factory=list)  # intervals of the first parameter


def detect(segment: Segment, length: float, insist: bool) -> Detected:
    """Raises `Unsolved` for a zero that cannot be located, unless told to `insist`: it is then a doubt."""
    step = Detected()
    length, switch = first_border(segment, length)

    def doubt(low: float, high: float) -> None:
        if not insist:
            raise Unsolved("a zero could not be located")
        ends = segment.at(low).parameter, segment.at(high).parameter
        step.doubts.append((min(ends), max(ends)))

    try:
        changes, unexplained = sign_changes(segment, 0.0, length)
    except Unsolved:
        changes, unexplained = [], [(0.0, length)]
    for interval in unexplained:
        doubt(*interval)

    step_points: list[StepPoint] = []
    # Branch points come first: a fold or a limit at the same place is only their side effect.
    for change in sorted(changes, key=lambda c: c.kind not in _FIRST):
        if not _absorbed(segment, change, step_points):
            try:
                step_points.append(_step_point(locate(segment, change)))
            except Unsolved:
                doubt(change.low, change.high)
    step_points.sort(key=lambda step_point: step_point.place)
    if not insist and _hides_another(segment, length, step_points):
        raise Unsolved("the step holds more than the one zero that its ends show")
    step_points = _between(segment, step_points)
    last = segment.at(length)
    final = [StepPoint(length, last, last.sample)] if switch is None else border_points(last, length, switch)
    step.step_points = _with_marks(segment, [*step_points, final[0]])
    if step.step_points[-1] is final[0]:
        step.step_points += final[1:]
    return step


def border_points(point: Solution, place: float, switch: int, short: float = 0.0) -> list[StepPoint]:
    """The point on a switch, or `short` of it, and the first one beyond if the branch goes on."""
    beyond, matters = cross(point, switch)
    if beyond is None:
        effect, sample_beyond = "end", None
    else:
        effect, sample_beyond = "turn" if beyond.slope * point.slope < 0 else "pass", beyond.sample
    miss = (abs(point.diagnostics.margins[switch]) + short) * point.system.window.width[0]
    error = point.correction + rounding(point) + miss
    kind, test = Bifurcation.BORDER_COLLISION, (Test.SWITCH, switch)
    special = SpecialPoint(kind, point.sample, float(error), point, test, effect=effect, beyond=sample_beyond)
    end = End.BORDER_COLLISION if beyond is None else None
    first = StepPoint(place, point, point.sample, special if matters else None, end=end)
    return [first] if beyond is None else [first, StepPoint(place, beyond, beyond.sample)]


def _step_point(zero: LocatedZero) -> StepPoint:
    change, point = zero.change, zero.point
    if zero.special is None:
        return StepPoint(
            zero.place, point, point.sample, end=End.BOUNDARY if change.kind == Test.LIMIT else None
        )
    return StepPoint(
        zero.place, point, zero.special.sample, zero.special, end=point.system.ending(zero.special)
    )


def _absorbed(segment: Segment, change: SignChange, step_points: list[StepPoint]) -> bool:
    """Whether the change is a branch point among `step_points` again. A limit there ends the branch."""
    for k, step_point in enumerate(step_points):
        special, on_curve = step_point.special, not segment.system.audited
        if special is None or not (
            special.test[0] == Test.VANISHING if on_curve else special.type in BRANCH_POINTS
        ):
            continue
        function = change.function(step_point.point)
        low = function(segment.at(change.low))
        high = function(segment.at(change.high))
        value = abs(function(step_point.point))
        if on_curve:  # a vanishing population brings an eigenvalue of zero with it
            if value < _VANISHES * max(abs(low), abs(high)):
                return True
        elif change.kind == Test.TURN and value < _SAME_TURN * abs((high - low) / (change.high - change.low)):
            return True
        elif change.kind == Test.LIMIT and value < _SAME_LIMIT:
            step_points[k] = replace(step_point, end=End(special.type))
            return True
    return False


def _hides_another(segment: Segment, length: float, step_points: list[StepPoint]) -> bool:
    """A fold that adds an unstable direction and a Hopf point that removes two look like one fold.

    The other eigenvalues at the point itself tell.
    """
    special = step_points[0].special if len(step_points) == 1 else None
    simple = Test.TURN, Test.DETERMINANT, Test.PAIR, Test.DOUBLING
    if special is None or segment.system.kind != "equilibrium" or special.test[0] not in simple:
        return False
    ends, spectrum = (segment.at(s).diagnostics.spectrum for s in (0.0, length)), special.sample.spectrum
    counts = [sum(end.count) for end in ends]
    others = spectrum.growth[np.argsort(np.abs(spectrum.growth))[special.critical_values :]]
    return (
        not max(counts) - special.critical_values <= np.count_nonzero(others > spectrum.noise) <= min(counts)
    )


def _between(segment: Segment, step_points: list[StepPoint]) -> list[StepPoint]:
    """Add a sample between neighbouring zeros, so that even the narrowest stable stretch has one."""
    result = step_points[:1]
    for a, b in pairwise(step_points):
        if b.place - a.place > _APART * segment.system.tolerance and a.end is None:
            point = segment.at((a.place + b.place) / 2)
            result.append(StepPoint((a.place + b.place) / 2, point, point.sample))
        result.append(b)
    return result


def _with_marks(segment: Segment, step_points: list[StepPoint]) -> list[StepPoint]:
    """Add the marks and cut at the first end. Between step points every parameter is monotone."""
    window, first = segment.system.window, segment.system.first_parameter
    zeros = [step_point.place for step_point in step_points if step_point.special]
    result: list[StepPoint] = []
    place, parameters = 0.0, segment.start.parameters.tolist()
    for step_point in step_points:
        now = step_point.sample.parameters.tolist()
        # A special point on the edge, to within its error, still belongs to the window.
        slack = _ERRORS_OF_SLACK * step_point.special.error if step_point.special else 0.0
        edges = [
            (k, edge)
            for k in range(len(now))
            for edge, outward in ((window.low[k], -1), (window.high[k], 1))
            if outward * (now[k] - edge) > slack * window.width[k] / window.width[0]
        ]
        inner = [
            (k, mark)
            for k, marks in enumerate((window.marks, window.second_marks)[: len(now)])
            for mark in marks
            if (parameters[k] < mark) != (now[k] < mark)
            and window.low[k] < mark < window.high[k]
            # A special point on a mark is its sample. A second one would have a stability that
            # rounding decides.
            and not (step_point.special and abs(now[k] - mark) <= _ON_MARK * window.width[k])
        ]
        passed = []
        for k, value in edges + inner:
            end = End.WINDOW if (k, value) in edges else None
            if abs(parameters[k] - value) <= _JUST_PASSED * window.width[k] or (parameters[k] < value) == (
                now[k] < value
            ):
                if end:
                    return [*result[:-1], replace(result[-1], end=end)] if result else [_stay(segment, end)]
                continue
            try:
                s, point = _at_value(
                    segment, first + k, value, (place, parameters[k]), (step_point.place, now[k])
                )
            except Unsolved:
                if end:
                    raise
                continue
            regular = all(abs(s - zero) > _CLEAR_OF_BIFURCATIONS for zero in zeros)
            passed.append(StepPoint(s, point, point.sample, landmark=regular, end=end))
        for item in (*sorted(passed, key=lambda item: item.place), step_point):
            result.append(item)
            if item.end:
                return result
        place, parameters = step_point.place, now
    return result


def _stay(segment: Segment, end: End) -> StepPoint:
    return StepPoint(0.0, segment.start, segment.start.sample, end=end)


def _at_value(
    segment: Segment, index: int, value: float, a: tuple[float, float], b: tuple[float, float]
) -> tuple[float, Solution]:
    """The solution with unknown `index` at `value`, between two (place, value of that unknown)."""
    (low, before), (high, after) = a, b
    heading = after - before
    s = low
    for _ in range(_SECANTS):
        s = low + (high - low) * (value - before) / (after - before)
        guess = segment.guess(s)
        if abs(guess[index] - value) <= _GOOD_GUESS * abs(heading):
            break
        if (guess[index] < value) == (before < value):
            low, before = s, guess[index]
        else:
            high, after = s, guess[index]
    point = correct_at(segment.system, guess, index, value, heading, reach=b[0] - a[0])
    s = segment.place(point.u)
    if not a[0] - SAME_PLACE <= s <= b[0] + SAME_PLACE:
        raise Unsolved("the solution at this value lies on another stretch")
    if point.diagnostics.error_ratio > 1:
        adapted = point.system.adapt(point)
        point = correct_at(adapted.system, adapted.u, index, value, heading)
    return min(max(s, a[0]), b[0]), point
