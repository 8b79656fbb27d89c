"""From a change of sign to a special point, which is solved and then solved again to estimate its error.

The defining system is the branch's own equations together with the test function. It is solved by a
bracketing method in arclength, with Newton's method inside, so it cannot wander to another point.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from continuation._core import Solution, SpecialPoint, Test, Unsolved
from continuation._corrector import Segment, TestFunction
from continuation._detection.sign_changes import SignChange

# Zeros nearer to each other than this, in arclength, are one point seen by two tests.
SAME_PLACE = 1e-5
# The mesh is refined once more while two meshes disagree by more than this, relative to the parameter.
_WANTED_ERROR = 1e-9
_REFINEMENTS = 2
# A point whose error is more than this part of the window has not been found.
_USELESS = 1e-4
# Half-widths of the stencil around a branch point, tried in turn.
_RADII = (1e-2, 1e-3, 1e-4)
# A determinant whose logarithm falls by this much within one step is zero.
_RANK_LOSS = 18.0

# On a finer mesh the zero is sought from so many tolerances away, up to this arclength.
_FIRST_LOOK, _MOST_MOVE = 10, 1e-2
_LEAST_SIZE = 1e-3  # in windows: a parameter nearer to zero than this counts as so large


@dataclass(frozen=True)
class LocatedZero:
    place: float
    point: Solution  # on the segment's own system
    change: SignChange
    special: SpecialPoint | None  # None for a limit, and for a zero without meaning


def locate(segment: Segment, change: SignChange) -> LocatedZero:
    """Raises `Unsolved` if the point cannot be found, or is not there on a finer mesh."""
    function = change.function(segment.start)
    singular = change.kind in (Test.DETERMINANT, Test.MULTIPLE)
    degenerate = False
    if not singular:
        try:
            point, error = segment.at(segment.zero(function, change.low, change.high)), 0.0
            singular = change.kind == Test.TURN and _has_lost_rank(segment, change, point)
        except Unsolved:
            if change.kind != Test.TURN:
                raise
            singular = True
    if singular:
        point, error = _singular(segment, function, _approach(segment, function, change))
        # Where several branches cross at once, the determinant may only touch zero.
        degenerate = change.kind == Test.TURN and _has_lost_rank(segment, change, point)
    place = segment.place(point.u)
    test = change.kind, change.index
    name = None if change.kind == Test.LIMIT else point.system.type_at(test, point)
    if name is None:
        return LocatedZero(place, point, change, None)

    def solve_again(finer: Segment) -> tuple[Solution, float]:
        if singular:
            return _singular(finer, function, 0.0)
        # Look first on the side to which the coarse bracket points.
        behind = (function(finer.at(0.0)) > 0) == (function(segment.at(change.high)) > 0)
        first = (-_FIRST_LOOK if behind else _FIRST_LOOK) * finer.system.tolerance
        return finer.at(finer.zero_near(function, first, _MOST_MOVE)), 0.0

    best, error = polish(point, solve_again, error)
    system = best.system
    if error > _USELESS * system.window.width[0]:
        raise Unsolved("the point moves when it is solved again")
    name = system.branch_point if degenerate else name
    if change.kind == Test.PAIR and abs(best.diagnostics.spectrum.values[change.index].imag) in (0.0, np.pi):
        raise Unsolved("the pair is not complex where it crosses")
    sample = replace(best.sample, critical=True)
    special = SpecialPoint(name, sample, error, best, test)
    return LocatedZero(place, point, change, system.describe(special))


def _has_lost_rank(segment: Segment, change: SignChange, point: Solution) -> bool:
    around = max(segment.at(s).log_determinant for s in (change.low, change.high))
    return point.log_determinant < around - _RANK_LOSS


def polish(
    point: Solution, solve_again: Callable[[Segment], tuple[Solution, float]], error: float = 0.0
) -> tuple[Solution, float]:
    """Solve on ever finer systems. The last change of the parameter bounds the error that is left."""
    width = float(point.system.window.width[0])
    for _ in range(_REFINEMENTS):
        finer, error = solve_again(Segment(point.system.refine(point), solved=False))
        moved = np.abs((finer.parameters - point.parameters) / point.system.window.width).max()
        error += width * moved + finer.correction
        point = finer
        if error <= _WANTED_ERROR * max(abs(point.parameter), _LEAST_SIZE * width):
            break
    return point, float(error + rounding(point))


def rounding(point: Solution) -> float:
    """The error of the first parameter that remains on an exact system."""
    width = float(point.system.window.width[0])
    return 1e-14 * abs(point.parameter) + width * (1e-15 + 1e-3 * point.system.tolerance * abs(point.slope))


def _approach(segment: Segment, function: TestFunction, change: SignChange) -> float:
    """A place near a singular zero, found without ever solving close to it."""
    low, high = change.low, change.high
    while True:
        before, after = function(segment.at(low)), function(segment.at(high))
        estimate = low + (high - low) * before / (before - after)
        if high - low <= 0.5 * _RADII[0]:
            return estimate
        # Step a quarter of the bracket towards its farther end.
        trial = estimate + np.copysign(0.25 * (high - low), low + high - 2 * estimate)
        if (function(segment.at(trial)) > 0) == (before > 0):
            low = trial
        else:
            high = trial


def _singular(segment: Segment, function: TestFunction, centre: float) -> tuple[Solution, float]:
    found: tuple[Solution, float] | None = None
    for radius in _RADII:
        try:
            point, error = segment.singular_zero(function, centre, radius)
        except Unsolved:
            continue
        centre = segment.place(point.u)
        if found is None or error < found[1]:
            found = point, error
        if error <= 1e-2 * point.system.tolerance * point.system.window.width[0]:
            break
    if found is None:
        raise Unsolved("the branch could not be followed across a singular point")
    return found
