"""Keeping the steps of both kernels off the model's switches.

A step that would cross one is cut to end just before it. When the switch is within a negligible step, that
step crosses it. So every step of any size sees a smooth model, and no piece is used outside its region.
"""

import numpy as np

from continuation._core import Array
from continuation._jit import helper
from dynlab._integrate.control import Run, call

# The entries of `Run.crossing`.
(
    _NATURAL,  # the step before the approach began, or zero
    _NEGLIGIBLE,  # the step that may cross
    _CUT,  # whether the step being tried was cut short
    _CLEAR,  # steps since the last one that was
    _LAST,  # the time of the last crossing
    _STREAK,  # crossings in a row that followed each other at once
    _HOLD,  # whether the next step must be shorter
) = range(CROSSING_ENTRIES := 7)
CLEAR_OF_SWITCHES, CROSSES, TOO_LONG = range(3)
# So many crossings in no time mean that the rates on both sides point at the switch.
_SLIDING = 200


@helper
def _blur(run: Run, k: int, row: Array) -> float:
    """What the steps' errors do to a switch. On an equilibrium that lies on it, they alone cross it."""
    values, row[-1] = run.switch_values[4], run.point[-1]
    for i in range(len(row) - 1):
        allowed = run.floor[i] + run.relative[i] * abs(run.point[i]) + run.tail[i] * run.peak[i]
        row[i] = run.point[i] + 10 * allowed * np.cos(i**1.5)
    call(run.switches, row, run.shared, values)
    return abs(values[k] - run.switch_values[0, k]) if np.isfinite(values[k]) else -1.0


@helper
def judge(run: Run, h: float, middle: Array, end: Array) -> int:
    """Look at a trial step, given its rows at the middle and the end.

    If it is too long, set a shorter one. `middle` is overwritten.
    """
    values, state = run.switch_values, run.crossing
    call(run.switches, run.point, run.shared, values[0])
    call(run.switches, middle, run.shared, values[1])
    call(run.switches, end, run.shared, values[2])
    first, state[_HOLD] = 2.0, 0.0
    for k in range(values.shape[1]):
        a, m, b = values[0, k], values[1, k], values[2, k]
        slope, bend, part = (b - a) / 2, a + b - 2 * m, 2.0
        if (a > 0) != (m > 0):
            part = 0.5 * a / (a - m)
        elif (a > 0) != (b > 0):
            part = 0.5 + 0.5 * m / (m - b)
        elif (
            abs(slope) < abs(bend)
            and (m - slope**2 / (2 * bend)) * np.sign(bend) < 0.2 * abs(bend)
            and (a > 0) == (bend > 0)
        ):
            part = 0.5 - 0.5 * slope / bend  # it may dip across and back
        if part <= 1 and state[_NATURAL] == 0 and max(abs(a), abs(m), abs(b)) <= _blur(run, k, middle):
            part = 2.0
        first = min(first, 0.5 if np.isnan(part) else part)
        # While the rates are constant nothing else would keep a step from leaping over a season.
        values[3, k] = max(values[3, k], abs(a), abs(b))
        if run.timed[k] and abs(bend) > 0.05 * values[3, k]:
            state[_HOLD] = 1.0
    if first > 1:
        return CLEAR_OF_SWITCHES
    if state[_NATURAL] == 0:
        state[_NATURAL], state[_NEGLIGIBLE] = h, max(0.1 * run.rtol * h, 1e-14 * run.point[-1])
    if h <= 1.02 * state[_NEGLIGIBLE]:
        return CROSSES
    run.step[0], state[_CUT], state[_CLEAR] = max(0.97 * first * h, state[_NEGLIGIBLE]), 1.0, 0.0
    return TOO_LONG


@helper
def plan(run: Run, h: float, verdict: int) -> bool:
    """After an accepted step, amend the next one. Returns whether the solution slides along a switch."""
    state, step, t = run.crossing, run.step, run.point[-1]
    if verdict == CROSSES:
        state[_STREAK] = state[_STREAK] + 1 if t - state[_LAST] < 1e3 * state[_NEGLIGIBLE] else 0
        step[0], state[_NATURAL], state[_LAST] = max(state[_NATURAL], h), 0.0, t
    elif state[_CUT]:
        if h <= 1.02 * state[_NEGLIGIBLE]:  # too short to change the switch's last digit
            state[_NEGLIGIBLE] *= 3
        step[0] = max(0.06 * h, state[_NEGLIGIBLE])
    elif state[_NATURAL]:
        state[_CLEAR] += 1
        step[0] = min(3 * h, state[_NATURAL])
        if state[_CLEAR] > 4 and step[0] == state[_NATURAL]:
            state[_NATURAL] = 0.0
    elif state[_HOLD]:
        step[0] = min(step[0], 0.7 * h)
    state[_CUT] = 0.0
    return state[_STREAK] > _SLIDING
