"""The linear algebra of collocation, in time proportional to the number of intervals.

Each interval's inner unknowns are eliminated first. What remains links neighbouring mesh points in a
ring, and is reduced by rotations, since elimination can be unstable there (Wright 1992). Border rows and
columns (period, parameters; phase, arclength) are carried along.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from continuation._core import Array, NewtonStep
from continuation._jit import allocating_helper, allocating_kernel
from continuation._linalg import (
    add_multiple,
    clear,
    dot,
    eliminate,
    padded,
    rotate,
    set_multiple,
    times,
    zeros,
)

# Up to so many variables, finding a narrow band would take longer than it saves.
_FEW = 10


def ordering(jacobians: Array) -> tuple[Array, int]:
    """An order of the variables in which each acts only on near ones, and how far apart those may be."""
    if (n := jacobians.shape[-1]) <= _FEW:
        return _natural(n), n
    acts = (jacobians != 0).any(axis=(0, 1))
    order = reverse_cuthill_mckee(sparse.csr_array(acts | acts.T), symmetric_mode=True).astype(np.intp)
    rows, columns = np.nonzero(acts[order][:, order])
    return order, int(np.abs(rows - columns).max(initial=1))


@cache
def _natural(n: int) -> Array:
    return np.arange(n)


@allocating_kernel
def condense(
    slopes: Array,
    spans: Array,
    stretch: Array,
    values: Array,
    winding: Array,
    rates: Array,
    derivatives: Array,
    scales: Array,
    load: Array,
    order: Array,
    reach: int,
) -> Array:
    """Express each interval's changes through the change at its start, of log period and of parameters.

    `spans` are the intervals' durations, and `stretch` their logarithms' derivatives by log period. `scales`
    are those of coordinates and parameters, and the last two arguments come from `ordering`.
    The result is `padded` and scaled. It has a row for each value, and n + 1 + k columns for those changes.
    The next column is the part due to the residual, or to `load` unless that is empty.
    """
    intervals, m, n = values.shape
    size, k, band = m * n, derivatives.shape[3] - n, m * max(reach, 1)
    # The unknowns go by variable and then by node, which keeps a sparse model's matrix within a band.
    matrix, sides, local = padded(size, size), padded(size, n + k + 2), padded(intervals * size, n + k + 2)
    for j in range(intervals):
        for row in range(size):
            clear(matrix, row, matrix, row, max(0, row - band), min(size, row + 2 * band + 1), ())
            clear(sides, row, sides, row, 0, n + k + 2, ())
        for place in range(n):
            i = order[place]
            span = spans[j] / scales[i]
            start = values[j - 1, m - 1, i] - (0.0 if j else winding[i])
            for a in range(m):
                row, change = place * m + a, 0.0
                for b in range(m):
                    matrix[row, place * m + b] = slopes[a + 1, b + 1]
                    change += slopes[a + 1, b + 1] * (values[j, b, i] - start)
                for other in range(max(0, place - reach), min(n, place + reach + 1)):
                    c = order[other]
                    matrix[row, other * m + a] -= span * derivatives[j, a, i, c] * scales[c]
                sides[row, i] = -slopes[a + 1, 0]
                sides[row, n] = span * stretch[j] * rates[j, a, i]
                for c in range(k):
                    sides[row, n + 1 + c] = span * derivatives[j, a, i, n + c] * scales[n + c]
                residual = span * rates[j, a, i] - change / scales[i]
                sides[row, n + 1 + k] = load[j * size + a * n + i] if len(load) else residual
        eliminate(matrix, sides, band)
        for place in range(n):
            for a in range(m):
                set_multiple(
                    local, j * size + a * n + order[place], sides, place * m + a, 0, n + k + 2, (1.0,)
                )
    return local


@allocating_kernel
def close_ring(
    local: Array, intervals: int, n: int, borders: Array, sides: Array, free: int
) -> tuple[Array, float, float]:
    """Solve the periodic problem with q border rows (q, unknowns), all in scaled unknowns.

    `local` is as `condense` gives it. Returns 1 + `free` solutions: that with the border rows equal to
    `sides`, and those of the homogeneous problem with each of the last `free` border rows equal to 1. Then
    the determinant's sign, which does not depend on the mesh, and its logarithm.
    """
    size, q = len(local) // intervals, len(borders)
    # Columns: this mesh point, the next, the first, the border unknowns, the right side.
    # Rows: what is left of the intervals so far, this interval's links, the borders.
    side = 3 * n + q
    work, kept, sums = zeros(2 * n + q, side + 1), padded(intervals * n, side + 1), padded(n + q, n + q + 1)
    determinant = 1.0, 0.0
    for r in range(q):
        for c in range(q):
            work[2 * n + r, 3 * n + c] = borders[r, intervals * size + c]
        work[2 * n + r, side] = sides[r]
    for j in range(intervals):
        # The interval's last rows tie it to the next mesh point; every row enters the borders.
        for i in range(n):
            set_multiple(sums, i, local, (j + 1) * size - n + i, 0, n + q + 1, (-1.0,))
            clear(work, n + i, work, n + i, 0, side + 1, ())
            work[n + i, n + i] = 1.0
        for r in range(q):
            clear(sums, n + r, sums, n + r, 0, n + q + 1, ())
        for row in range(j * size, (j + 1) * size):
            for r in range(q):
                add_multiple(sums, n + r, local, row, 0, n + q + 1, (borders[r, row],))
        for r in range(n + q):
            for c in range(n + q):
                work[n + r, c + 2 * n if c >= n or j == 0 else c] += sums[r, c]
            work[n + r, side] -= sums[r, n + q]
        for c in range(n if j else 0):
            for r in range(c + 1, 2 * n):
                upper, lower = work[c, c], work[r, c]
                if abs(lower) > 1e-150 or np.isnan(lower):
                    inverse = 1 / np.sqrt(upper**2 + lower**2)
                    rotate(work, c, work, r, c, side + 1, (upper * inverse, lower * inverse))
            determinant = times(determinant, work[c, c])
            for r in range(2 * n, 2 * n + q):
                add_multiple(work, r, work, c, c, side + 1, (-work[r, c] / work[c, c],))
        for i in range(n):
            set_multiple(kept, j * n + i, work, i, 0, side + 1, (1.0,))
            set_multiple(work, i, work, n + i, 0, side + 1, (1.0,))
        for r in range(n + q):
            row = r if r < n else n + r
            for c in range(n):
                work[row, c], work[row, n + c] = work[row, n + c], 0.0

    final, ends = zeros(n + q, n + q), zeros(n + q, 1 + free)
    for r in range(n + q):
        row = r if r < n else n + r
        for c in range(n + q):
            final[r, c] = work[row, 2 * n + c] + (work[row, c] if c < n else 0.0)
        ends[r, 0] = work[row, side]
    for r in range(free):
        ends[n + q - free + r, 1 + r] = 1.0
    product, logarithm = eliminate(final, ends, n + q)
    product, logarithm = times((determinant[0], determinant[1] + logarithm), product)
    solutions = _substitute_back(local, kept, ends, intervals, n, free)
    return solutions, np.sign(product), logarithm + np.log(abs(product))


@allocating_helper
def _substitute_back(local: Array, kept: Array, ends: Array, intervals: int, n: int, free: int) -> Array:
    """From the first mesh point and the border unknowns in `ends`, to the other mesh points and the nodes."""
    size, q = len(local) // intervals, len(ends) - n
    side = 3 * n + q
    solutions, x, start = np.empty((1 + free, len(local) + q)), zeros(1, side + 1), zeros(1, n + q + 1)
    for which in range(1 + free):
        x[0, side], start[0, n + q] = (0.0, 0.0) if which else (-1.0, 1.0)
        for c in range(n + q):
            x[0, 2 * n + c] = start[0, c] = ends[c, which]
        for c in range(q):
            solutions[which, len(local) + c] = ends[n + c, which]
        for j in range(intervals - 1, -1, -1):
            for c in range(n):
                x[0, n + c] = start[0, c]
            for c in range(n - 1, -1, -1):
                total = 0.0
                for column in range(side, c, -1):
                    total -= kept[j * n + c, column] * x[0, column]
                x[0, c] = start[0, c] = total / kept[j * n + c, c] if j else ends[c, which]
            for row in range(j * size, (j + 1) * size):
                solutions[which, row] = dot(local, row, start, 0, 0, n + q + 1, ())
    return solutions


def solve_ring(
    local: Array,
    shape: tuple[int, int],
    rows: Array,
    gaps: list[float],
    border: Array,
    scales: Array,
    details: Any,
) -> NewtonStep:
    """See `System.solve`. `shape` is (intervals, n). `rows` are the conditions, and then the border."""
    free = len(rows) - len(gaps)
    solutions, sign, logarithm = close_ring(local, *shape, rows * scales, np.array(gaps + [0.0] * free), free)
    solutions *= scales
    return NewtonStep(solutions[0], solutions[1:].reshape(border.shape), sign, logarithm, details)
