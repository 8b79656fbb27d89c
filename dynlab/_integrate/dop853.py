"""The explicit Runge-Kutta method of order 8 by Dormand and Prince (Hairer, Nørsett and Wanner 1993)."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import DOP853

from continuation._core import Array
from continuation._jit import helper, kernel
from dynlab._integrate import switches
from dynlab._integrate.control import (
    LEAST_STEP,
    PASSED,
    RECORDED,
    STEPS,
    Run,
    Status,
    call,
    rough_exp2,
    rough_log2,
)

# Stages 0 to 11 make the step, 12 is the rate at its end, and 13 to 15 serve only the interpolant.
_A = np.zeros((16, 16))
_A[:12, :12], _A[12, :12], _A[13:] = DOP853.A, DOP853.B, DOP853.A_EXTRA
_C = np.concatenate([DOP853.C, [1.0], DOP853.C_EXTRA])
WEIGHTS = tuple(tuple(_A[s, :s].tolist()) for s in range(1, 13))
_E3, _E5, _D = (np.ascontiguousarray(table) for table in (DOP853.E3, DOP853.E5, DOP853.D))

# The method is stable for step*|eigenvalue| up to 6.1. Steps near that are limited by stiffness.
STIFF_STEP, STABLE_STEP = 4.0, 5.8
# Up to this change of a logarithm, a step is as accurate without logarithms.
_GENTLE = 0.35
# A step that seems to allow more than this has mostly met a chance zero of the error estimate.
MOST_GROWTH = 1.7


class Dop853Workspace(NamedTuple):
    k: Array  # the rates at the stages
    rows: Array  # their coordinates and times
    terms: Array  # of the interpolant
    inputs: Array  # of a compiled step


def workspace(n: int) -> Dop853Workspace:
    return Dop853Workspace(np.empty((16, n)), np.empty((16, n + 1)), np.empty((7, n)), np.empty(2 * n + 2))


@helper
def _stages(
    rates: int, shared: Array, point: Array, h: float, k: Array, rows: Array, first: int, last: int
) -> None:
    n = len(point) - 1
    for s in range(first, last):
        for i in range(n):
            total = 0.0
            for j in range(s):
                total += _A[s, j] * k[j, i]
            rows[s, i] = point[i] + h * total
        rows[s, n] = point[n] + _C[s] * h
        call(rates, rows[s], shared, k[s])


@kernel
def advance(
    rates: int, stages: int, gentle_stages: int, run: Run, space: Dop853Workspace, steps: int, patience: int
) -> Status:
    """Take at most `steps` steps. Ask for the stiff method after `patience` stiff ones.

    `stages`, unless it is zero, is the model compiled into all of a step's stages. `gentle_stages` is
    the same with populations as multiples of their first value, for steps in which they change little.
    It must be zero if `stages` is.
    """
    point, counts, record, grid, peak = run.point, run.counts, run.record, run.grid, run.peak
    shared, floor, relative, tail = run.shared, run.floor, run.relative, run.tail
    step, logarithmic, n = run.step, run.logarithmic, len(point) - 1
    (k, rows, terms, inputs), later = space, space.k[1:]
    call(rates, point, shared, k[0])
    stiff, most_growth, previous_size, previous_h = 0, MOST_GROWTH, -13.0, 1e-300
    for _ in range(steps):
        t = point[n]
        if step[0] <= LEAST_STEP * t:
            return Status.STALLED
        step[0] = min(step[0], run.longest)
        last = t + 1.01 * step[0] >= run.until[0]
        h = run.until[0] - t if last else step[0]
        # Steps that are recorded, and closer together than the grid, need nothing from it.
        while run.record_steps and h < grid[0] and grid[counts[PASSED]] <= t + h:
            counts[PASSED] += 1
        gentle = gentle_stages != 0 and grid[counts[PASSED]] > t + h
        for i in range(n):
            gentle = gentle and not (logarithmic[i] and abs(h * k[0, i]) > _GENTLE)
        if stages:
            inputs[n], inputs[n + 1] = t, h
            for i in range(n):
                inputs[i], inputs[n + 2 + i] = point[i], k[0, i]
            call(gentle_stages if gentle else stages, inputs, shared, later)
            for i in range(n):
                rows[11, i], rows[12, i] = k[13, i], k[14, i]
        else:
            _stages(rates, shared, point, h, k, rows, 1, 13)

        fifth = third = rate_change = state_change = 0.0
        for i in range(n):
            size = max(abs(point[i]), abs(rows[12, i]))
            weight = 1.0 / (floor[i] + relative[i] * size + tail[i] * peak[i])
            e5 = e3 = 0.0
            for j in range(13):
                e5 += _E5[j] * k[j, i]
                e3 += _E3[j] * k[j, i]
            fifth += (h * e5 * weight) ** 2
            third += (h * e3 * weight) ** 2
            # Stages 11 and 12 are at one time, so their ratio estimates the dominant eigenvalue.
            rate_change += (h * (k[12, i] - k[11, i]) * weight) ** 2
            state_change += ((rows[12, i] - rows[11, i]) * weight) ** 2
        error = fifth / np.sqrt(n * (fifth + 0.01 * third) + 1e-300) + 1e-20
        verdict = switches.CLEAR_OF_SWITCHES
        if run.switches and third + state_change < np.inf:
            for i in range(n):
                rows[0, i] = (point[i] + rows[12, i]) / 2 + h * (k[0, i] - k[12, i]) / 8
            rows[0, n], rows[12, n] = t + h / 2, t + h
            verdict = switches.judge(run, h, rows[0], rows[12])
            if verdict == switches.TOO_LONG:
                continue
            if verdict == switches.CROSSES:
                error = min(error, 1e-4)
        if not (error <= 1.0 and third + state_change < np.inf):
            step[0] = h * (max(0.2, 0.9 * error**-0.125) if error > 1.0 else 0.2)
            most_growth = 1.0
            continue

        end = run.until[0] if last else t + h
        if grid[counts[PASSED]] < end:
            _stages(rates, shared, point, h, k, rows, 13, 16)
            for i in range(n):
                terms[0, i] = rows[12, i] - point[i]
                terms[1, i] = h * k[0, i] - terms[0, i]
                terms[2, i] = 2 * terms[0, i] - h * (k[0, i] + k[12, i])
                for m in range(4):
                    total = 0.0
                    for j in range(16):
                        total += _D[m, j] * k[j, i]
                    terms[3 + m, i] = h * total
        while grid[counts[PASSED]] < end:
            x = (grid[counts[PASSED]] - t) / h
            for i in range(n):
                total = 0.0
                for m in range(6, -1, -1):
                    total = (total + terms[m, i]) * (1 - x if m % 2 else x)
                record[counts[RECORDED], i] = point[i] + total
            record[counts[RECORDED], n] = grid[counts[PASSED]]
            counts[RECORDED] += 1
            counts[PASSED] += 1

        for i in range(n):
            point[i], k[0, i] = rows[12, i], k[15 if gentle else 12, i]
            peak[i] = max(peak[i], abs(point[i]))
        point[n] = end
        counts[STEPS] += 1
        if last or (run.record_steps and grid[counts[PASSED]] > end):
            for i in range(n + 1):
                record[counts[RECORDED], i] = point[i]
            counts[RECORDED] += 1
        if last:
            return Status.FINISHED
        # A little of the previous error steadies the step where stability limits it. Where the error has
        # been rising, expect it to go on (Gustafsson 1991, 1994).
        size = rough_log2(error)
        steady = 0.03 * previous_size - 0.12 * size
        foreseen = rough_log2(h / previous_h) + 0.125 * (previous_size - 2 * size)
        if most_growth**2 * rate_change > STABLE_STEP**2 * state_change:
            most_growth = max(1.0, STABLE_STEP * np.sqrt(state_change / rate_change))
        step[0] = h * min(most_growth, 0.92 * rough_exp2(max(min(steady, foreseen), -2.0)))
        most_growth, previous_size, previous_h = MOST_GROWTH, max(size, -13.0), h
        if run.switches and switches.plan(run, h, verdict):
            return Status.SLIDING
        stiff = stiff + 1 if rate_change > STIFF_STEP**2 * state_change else max(stiff - 1, 0)
        if stiff >= patience:
            return Status.SWITCH
    return Status.PAUSED
