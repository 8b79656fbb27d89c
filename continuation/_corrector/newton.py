"""Newton's method on a defining system, within a hyperplane."""

import numpy as np

from continuation._core import Array, NewtonStep, Solution, System, Unsolved

_ITERATIONS = 10
# Rounding can keep an ill-conditioned problem from its tolerance. It may stall this many times above it.
_STALL = 100.0
# A correction this large beside the one before is no longer converging quadratically, and one this large not
# at all.
_STALLING, _DIVERGING = 0.3, 0.7
_EXACT = 1e-2  # of the tolerance


def correct(
    system: System, guess: Array, border: Array, *, reach: float = 1.0, exact: bool = False
) -> Solution:
    """The solution with border @ (u - guess) = 0, whose tangent has a positive product with `border`.

    Raises `Unsolved` unless there is one within `reach`. `exact` iterates almost to the rounding error.
    """
    u, previous = guess, np.inf
    tolerance = system.tolerance * (_EXACT if exact else 1.0)
    for iteration in range(_ITERATIONS):
        newton = system.solve(u, border)
        size = system.norm(newton.step)
        if not size <= reach + system.tolerance:
            break
        u = u + newton.step
        if size <= tolerance or _STALLING * previous < size <= _STALL * system.tolerance:
            return point_from(system, u, newton)
        if iteration > 1 and size > _DIVERGING * previous:
            break
        previous = size
    raise Unsolved("Newton's method did not converge")


def point_from(system: System, u: Array, newton: NewtonStep) -> Solution:
    length = system.norm(newton.direction)
    if not 0 < length < np.inf:
        raise Unsolved("the branch has no tangent")
    tangent, log_determinant = newton.direction / length, newton.log_determinant + np.log(length)
    correction = abs(newton.step[system.first_parameter])
    return Solution(system, u, tangent, newton.sign, log_determinant, system.diagnose(u, newton), correction)


def correct_at(
    system: System, guess: Array, index: int, value: float, heading: float = 1.0, reach: float = 1.0
) -> Solution:
    """The solution whose unknown `index` equals `value`, with a tangent that moves it by `heading`."""
    guess, border = guess.copy(), np.zeros(len(guess))
    guess[index], border[index] = value, np.copysign(system.weights[index] ** 0.5, heading)
    point = correct(system, guess, border, reach=reach)
    point.u[index] = value
    return point
