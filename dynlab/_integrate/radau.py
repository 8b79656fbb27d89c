"""The implicit Radau IIA method of order 9, for stiff stretches (Hairer and Wanner 1996)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuation._collocation import radau_scheme
from continuation._core import Array
from continuation._jit import helper, kernel
from dynlab._integrate import switches
from dynlab._integrate.control import LEAST_STEP, PASSED, RECORDED, STEPS, Run, Status, call

Complex = NDArray[np.complex128]

_STAGES = 5
_SCHEME = radau_scheme(_STAGES)
_NODES = _SCHEME.nodes.copy()
# With increments z from the step's start, the stage equations read _SLOPES @ z = h*f.
_SLOPES = _SCHEME.slopes[1:, 1:].copy()
_START_SLOPE = _SCHEME.slopes[0, 1:].copy()
_POWERS = _SCHEME.to_powers[:, 1:].copy()
# Diagonalising _SLOPES splits Newton's system into one real and two complex systems of the model's size.
_values, _vectors = np.linalg.eig(_SLOPES)
_kept = np.argsort(_values.imag)[_STAGES // 2 :]
_SHIFTS = _values[_kept]
_SPLIT = np.linalg.inv(_vectors)[_kept]
_JOIN = np.ascontiguousarray(_vectors[:, _kept] * np.where(_SHIFTS.imag > 0, 2, 1))

_NEWTON_ITERATIONS = 8
_NEWTON_TOLERANCE = 0.01  # of the error allowed in a step
# A step costs about four explicit ones, so below this step*|eigenvalue| the explicit method is faster.
_WORTHWHILE_STEP = 20.0
_EASY_STEPS = 10


class RadauWorkspace(NamedTuple):
    linear: Array  # the rates, and the entries of their Jacobian
    increments: Array  # at the stages of this step, and of the one before
    residuals: Array
    vectors: Array  # the errors allowed, and two for power iteration
    trials: Array  # two rows of coordinates and time
    lu: Complex  # a matrix for each shift
    pivots: NDArray[np.int64]
    sides: Complex


def workspace(n: int, entries: int) -> RadauWorkspace:
    m = len(_SHIFTS)
    return RadauWorkspace(
        np.empty(n + entries),
        np.zeros((2, _STAGES, n)),
        np.empty((_STAGES, n)),
        np.ones((3, n)),
        np.empty((2, n + 1)),
        np.empty((m, n, n), complex),
        np.empty((m, n), np.int64),
        np.empty((m, n), complex),
    )


@helper
def _factor(matrix: Complex, pivots: NDArray[np.int64]) -> None:
    n = len(matrix)
    for c in range(n):
        best = c
        for r in range(c + 1, n):
            if abs(matrix[r, c]) > abs(matrix[best, c]):
                best = r
        pivots[c] = best
        for j in range(c, n):
            matrix[c, j], matrix[best, j] = matrix[best, j], matrix[c, j]
        pivot = matrix[c, c]
        matrix[c, c] = pivot.conjugate() * (1.0 / (pivot.real**2 + pivot.imag**2))
        for r in range(c + 1, n):
            matrix[r, c] *= matrix[c, c]
            factor = matrix[r, c]
            if factor != 0:
                for j in range(c + 1, n):
                    matrix[r, j] -= factor * matrix[c, j]


@helper
def _solve(matrix: Complex, pivots: NDArray[np.int64], x: Complex) -> None:
    n = len(matrix)
    for c in range(n):
        x[c], x[pivots[c]] = x[pivots[c]], x[c]
        for r in range(c + 1, n):
            x[r] -= matrix[r, c] * x[c]
    for c in range(n - 1, -1, -1):
        for j in range(c + 1, n):
            x[c] -= matrix[c, j] * x[j]
        x[c] *= matrix[c, c]


@helper
def _increment(z: Array, i: int, fraction: float) -> float:
    """The collocation polynomial of coordinate i, at a fraction of the step."""
    total = 0.0
    for power in range(_STAGES, -1, -1):
        total *= 2 * fraction - 1
        for s in range(_STAGES):
            total += _POWERS[power, s] * z[s, i]
    return total


@helper
def _newton(rates: int, run: Run, h: float, z: Array, space: RadauWorkspace) -> bool:
    """Solve the stage equations for `z` by simplified Newton iteration."""
    point, allowed, row, f, w = run.point, space.vectors[0], space.trials[0], space.residuals, space.sides
    lu, pivots, n = space.lu, space.pivots, len(allowed)
    previous = np.inf
    for iteration in range(_NEWTON_ITERATIONS):
        for s in range(_STAGES):
            for i in range(n):
                row[i] = point[i] + z[s, i]
            row[n] = point[n] + _NODES[s] * h
            call(rates, row, run.shared, f[s])
            for i in range(n):
                f[s, i] *= h
                for j in range(_STAGES):
                    f[s, i] -= _SLOPES[s, j] * z[j, i]
        for m in range(len(_SHIFTS)):
            for i in range(n):
                w[m, i] = 0
                for s in range(_STAGES):
                    w[m, i] += _SPLIT[m, s] * (f[s, i] / allowed[i])
            _solve(lu[m], pivots[m], w[m])
        size = 0.0
        for s in range(_STAGES):
            for i in range(n):
                change = 0.0
                for m in range(len(_SHIFTS)):
                    change += (_JOIN[s, m] * w[m, i]).real
                z[s, i] += change * allowed[i]
                size += change**2
        size = np.sqrt(size / (n * _STAGES))
        if size <= _NEWTON_TOLERANCE or (iteration > 0 and size**2 <= _NEWTON_TOLERANCE * (previous - size)):
            return True
        if not size < previous:
            break
        previous = size
    return False


@helper
def _spectral_radius(
    entries: Array, rows: NDArray[np.int64], columns: NDArray[np.int64], v: Array, image: Array
) -> float:
    """Two rounds of power iteration, continued from the vector `v` of the step before."""
    radius = 1.0
    for _ in range(2):
        for i in range(len(v)):
            image[i] = 0.0
        for e in range(len(entries)):
            image[rows[e]] += entries[e] * v[columns[e]]
        size = 1e-300
        for i in range(len(v)):
            size = max(size, abs(image[i]))
        for i in range(len(v)):
            v[i] = image[i] / size + 1e-30
        radius *= size
    return np.sqrt(radius)


@kernel
def advance(
    rates: int,
    jacobian: int,
    rows: NDArray[np.int64],
    columns: NDArray[np.int64],
    run: Run,
    space: RadauWorkspace,
    steps: int,
) -> Status:
    """Take at most `steps` steps. Ask for the explicit method once it would be faster."""
    point, counts, record, grid, peak = run.point, run.counts, run.record, run.grid, run.peak
    n = len(point) - 1
    linear, increments, _, vectors, trial, lu, pivots, sides = space
    allowed, z, previous_z, defect = vectors[0], increments[0], increments[1], sides[0]
    previous_h, most_growth, easy = np.inf, 4.0, 0
    for _step in range(steps):
        t = point[n]
        if run.step[0] <= LEAST_STEP * t:
            return Status.STALLED
        run.step[0] = min(run.step[0], run.longest)
        last = t + 1.01 * run.step[0] >= run.until[0]
        h = run.until[0] - t if last else run.step[0]
        call(jacobian, point, run.shared, linear)
        for i in range(n):
            size = max(abs(point[i]), abs(point[i] + previous_z[-1, i]))
            allowed[i] = run.floor[i] + run.relative[i] * size + run.tail[i] * peak[i]
            for s in range(_STAGES):
                z[s, i] = _increment(previous_z, i, 1 + _NODES[s] * h / previous_h) - previous_z[-1, i]
        for m in range(len(_SHIFTS)):
            for i in range(n):
                for j in range(n):
                    lu[m, i, j] = 0
            for e in range(len(rows)):
                lu[m, rows[e], columns[e]] = -h * linear[n + e] * allowed[columns[e]] / allowed[rows[e]]
            for i in range(n):
                lu[m, i, i] += _SHIFTS[m]
            _factor(lu[m], pivots[m])
        if not _newton(rates, run, h, z, space):
            if run.switches and h < 1e-3 * previous_h < np.inf:  # the explicit method copes with a jump
                return Status.SWITCH
            run.step[0], most_growth = 0.4 * h, 1.0
            continue

        verdict = switches.CLEAR_OF_SWITCHES
        if run.switches:
            for i in range(n):
                trial[0, i], trial[1, i] = point[i] + _increment(z, i, 0.5), point[i] + z[-1, i]
            trial[0, n], trial[1, n] = t + h / 2, t + h
            verdict = switches.judge(run, h, trial[0], trial[1])
            if verdict == switches.TOO_LONG:
                continue

        # The error is the defect at the step's start, damped in the stiff directions.
        for i in range(n):
            slope = 0.0
            for s in range(_STAGES):
                slope += _START_SLOPE[s] * z[s, i]
            defect[i] = (h * linear[i] - slope) / allowed[i]
        _solve(lu[0], pivots[0], defect)
        error = 1e-20
        for i in range(n):
            error += defect[i].real ** 2 / n
        factor = 0.85 * error ** (-0.5 / (_STAGES + 1))
        if not (error <= 1.0 or verdict == switches.CROSSES):
            run.step[0], most_growth = h * (factor if factor > 0.2 else 0.2), 1.0
            continue

        end = run.until[0] if last else t + h
        while grid[counts[PASSED]] < end:
            for i in range(n):
                record[counts[RECORDED], i] = point[i] + _increment(z, i, (grid[counts[PASSED]] - t) / h)
            record[counts[RECORDED], n] = grid[counts[PASSED]]
            counts[RECORDED] += 1
            counts[PASSED] += 1
        for i in range(n):
            point[i] += z[-1, i]
            peak[i] = max(peak[i], abs(point[i]))
        point[n] = end
        counts[STEPS] += 1
        if last or (run.record_steps and grid[counts[PASSED]] > end):
            for i in range(n + 1):
                record[counts[RECORDED], i] = point[i]
            counts[RECORDED] += 1
        if last:
            return Status.FINISHED
        run.step[0] = h * min(most_growth, factor)
        z, previous_z, previous_h, most_growth = previous_z, z, h, 4.0
        if run.switches and switches.plan(run, h, verdict):
            return Status.SLIDING
        if run.step[0] > 5 * h:  # too far to extrapolate
            previous_h = np.inf
        radius = _spectral_radius(linear[n:], rows, columns, vectors[1], vectors[2])
        easy = easy + 1 if h * radius < _WORTHWHILE_STEP else 0
        if easy >= _EASY_STEPS:
            return Status.SWITCH
    return Status.PAUSED
