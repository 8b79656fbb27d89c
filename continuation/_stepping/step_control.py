"""How long a step may be, as pure functions of numbers. Lengths are in a system's scaled norm."""

import math
from collections.abc import Sequence

import numpy as np

from continuation._core import Array

FIRST_STEP = 0.0137  # no round number, so that no step lands on one
SHORTEST_STEP = 1e-9  # a branch that needs shorter ones ends
# The mesh is made for the start of a step. At its end the error may be this many times the tolerance.
MOST_ERROR_RATIO = 300.0
# A step aims at a tenth of that, and its length follows the logarithm of what it missed by at this rate.
_WANTED_ERROR_RATIO, _ERROR_GAIN = 0.1 * MOST_ERROR_RATIO, 0.2
# A step is refused if it turns this many times as much as is wanted. But a corner, at a kink that the field
# has not declared, stays a corner however short the step, and is accepted at the second length.
_TOO_SHARP, _CORNER_STEP = 2.0, 100 * SHORTEST_STEP
# The least and greatest factors for the length after a step that was refused, and after one that was not.
_AFTER_REFUSAL, _AFTER_SUCCESS = (0.2, 0.6), (0.5, 2.0)
_CORRECTOR_SLACK = 100  # tolerances: so much of a correction may be rounding
_SAMPLES_PER_WINDOW = 41.3  # at least, on a branch that spans the window
# A step may go this many times as far as the next zero of any indicator is predicted to be. Below 2 it
# cannot jump over both zeros of a parabola.
_OVERSHOOT = 1.6
# No prediction makes a step shorter than this, or than so many tolerances, since a zero may never come.
_SHORTEST_APPROACH, _TOLERANCES_OF_APPROACH = 1e-6, 1e3
# The parameter slows down if its slope falls to this part. An indicator that then falls as its square, to
# within the second number in the exponent, belongs to a pitchfork.
_SLOWING, _SQUARE_LAW = 0.9, 0.3
_BETWEEN_FOLDS = 0.3  # of their last spacing, so that a step cannot hold the next two
_TINY = 1e-9  # keeps a straight or exact step from dividing by zero


def turn_of(step: float, tangent_change: float, correction: float, tolerance: float) -> float:
    """The angle by which a branch bends in a step, by its tangents or by the corrector's way, if more."""
    return max(tangent_change, 2 * (correction - _CORRECTOR_SLACK * tolerance) / step)


def relative_sag(step: float, swerve: Array, allowed: float) -> float:
    """The step over the longest one whose parameters stray no further than `allowed` from their chord."""
    return np.sqrt(step * np.linalg.norm(swerve) / (8 * allowed))


def is_too_sharp(step: float, turn: float, wanted_turn: float) -> bool:
    return turn > _TOO_SHARP * wanted_turn and step > _CORNER_STEP


def ideal_factor(turn: float, wanted_turn: float, error_ratio: float) -> float:
    """For the length of a step, so that it would turn as wanted and keep within the mesh's tolerance."""
    for_mesh = 1 + _ERROR_GAIN * np.log(_WANTED_ERROR_RATIO / (error_ratio + _TINY))
    return min(wanted_turn / (turn + _TINY), for_mesh)


def after_refusal(step: float, factor: float) -> float:
    return step * min(max(factor, _AFTER_REFUSAL[0]), _AFTER_REFUSAL[1])


def after_success(step: float, factor: float, may_grow: bool) -> float:
    return step * min(max(factor, _AFTER_SUCCESS[0]), _AFTER_SUCCESS[1] if may_grow else 1.0)


def sampling_limit(speeds: Array) -> float:
    """`speeds` are those of the parameters along the branch, in windows."""
    return 1 / (_SAMPLES_PER_WINDOW * np.abs(speeds).max() + 1e-300)


def approach_limit(
    step: float,
    before: Sequence[float],
    after: Sequence[float],
    slopes: tuple[float, float],
    tolerance: float,
) -> float:
    """From numbers that vanish at bifurcations, and the parameter's slopes, at the two ends of a step."""
    first, last = slopes
    slowing = last / first if 0 < last * first < _SLOWING * first**2 else None
    distance = math.inf
    for earlier, later in zip(before, after, strict=False):  # partial spectra differ in length
        if earlier and 0 < (ratio := later / earlier) < 1:
            # At a pitchfork a value touches zero as the square of the slope. Its root does cross.
            if slowing and abs(math.log(ratio) / math.log(slowing) - 2) < _SQUARE_LAW:
                ratio = math.sqrt(ratio)
            distance = min(distance, step * ratio / (1 - ratio))
    return max(_OVERSHOOT * distance, _SHORTEST_APPROACH, _TOLERANCES_OF_APPROACH * tolerance)


def winding_limit(folds: Sequence[float], length: float) -> float:
    """Where folds follow each other, at these lengths, ever flatter ones may come at the same spacing."""
    if len(folds) < 2:
        return math.inf
    return _BETWEEN_FOLDS * max(folds[-1] - folds[-2], length - folds[-1], _SHORTEST_APPROACH)
