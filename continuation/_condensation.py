"""The linear algebra of collocation, in time proportional to the number of intervals.

Each interval's inner unknowns are eliminated first. What remains links neighbouring mesh points in a
ring, and is reduced by rotations, since elimination can be unstable there (Wright 1992). Border rows and
columns (period, parameters; phase, arclength) are carried along.
"""

import numpy as np
from numba import uint64

from continuation._field import Array
from continuation._kernels import kernel


@kernel
def _eliminate(matrix: Array, size: int) -> tuple[float, float]:
    """Solve in place for the columns past `size`. Returns the determinant's sign and logarithm."""
    # Unsigned indices spare the inner loops numba's test for negative ones.
    rows, width, one = uint64(size), uint64(matrix.shape[1]), uint64(1)
    sign, product, logarithm = 1.0, 1.0, 0.0
    for c in range(rows):
        best, largest = c, abs(matrix[c, c])
        for r in range(c + one, rows):
            if abs(matrix[r, c]) > largest:
                best, largest = r, abs(matrix[r, c])
        if best != c:
            sign = -sign
            for j in range(c, width):
                matrix[c, j], matrix[best, j] = matrix[best, j], matrix[c, j]
        # A pivot of zero means a branch point; a tiny one instead yields the null vector.
        pivot = matrix[c, c] if largest != 0 else 1e-20
        product *= pivot
        if not 1e-100 < abs(product) < 1e100:
            logarithm, product = logarithm + np.log(abs(product)), np.sign(product)
        inverse = 1 / pivot
        for j in range(c + one, width):
            matrix[c, j] *= inverse
        for r in range(c + one, rows):
            factor = matrix[r, c]
            if factor != 0:
                for j in range(c + one, width):
                    matrix[r, j] -= factor * matrix[c, j]
    for k in range(one, rows):
        c = rows - k
        for r in range(c):
            factor = matrix[r, c]
            for j in range(rows, width):
                matrix[r, j] -= factor * matrix[c, j]
    return sign * np.sign(product), logarithm + np.log(abs(product))


@kernel
def condense(
    slopes: Array,
    spans: Array,
    stretch: Array,
    values: Array,
    rates: Array,
    derivatives: Array,
    scales: Array,
    load: Array,
) -> Array:
    """Express each interval's changes through the change at its start, of log period and of parameters.

    `spans` are the intervals' durations, and `stretch` their logarithms' derivatives by log period. `scales`
    are those of coordinates and parameters. The result
    (intervals, m*n, n + 1 + k + 1) is scaled; its last column is the part due to the residual, or to
    `load` unless that is empty.
    """
    intervals, m, n = values.shape
    size, k = m * n, derivatives.shape[3] - n
    local = np.empty((intervals, size, n + k + 2))
    matrix = np.empty((size, size + n + k + 2))
    for j in range(intervals):
        matrix[:] = 0.0
        for a in range(m):
            for i in range(n):
                row, span = a * n + i, spans[j] / scales[i]
                change = 0.0
                for b in range(m):
                    matrix[row, b * n + i] = slopes[a + 1, b + 1]
                    change += slopes[a + 1, b + 1] * (values[j, b, i] - values[j - 1, m - 1, i])
                for c in range(n):
                    matrix[row, a * n + c] -= span * derivatives[j, a, i, c] * scales[c]
                matrix[row, size + i] = -slopes[a + 1, 0]
                matrix[row, size + n] = span * stretch[j] * rates[j, a, i]
                for c in range(k):
                    matrix[row, size + n + 1 + c] = span * derivatives[j, a, i, n + c] * scales[n + c]
                residual = span * rates[j, a, i] - change / scales[i]
                matrix[row, -1] = load[j * size + row] if len(load) else residual
        _eliminate(matrix, size)
        for row in range(size):
            for c in range(n + k + 2):
                local[j, row, c] = matrix[row, size + c]
    return local


@kernel
def close_ring(local: Array, borders: Array, sides: Array, n: int, free: int) -> tuple[Array, float, float]:
    """Solve the periodic problem with q border rows (q, unknowns), all in scaled unknowns.

    Returns 1 + `free` solutions: that with the border rows equal to `sides`, and those of the homogeneous
    problem with each of the last `free` border rows equal to 1. Then the determinant's sign, which does not
    depend on the mesh, and its logarithm.
    """
    intervals, size, _ = local.shape
    q = len(borders)
    # Columns: this mesh point, the next, the first, the border unknowns, the right side.
    width = 3 * n + q + 1
    work, kept = np.zeros((2 * n + q, width)), np.empty((intervals, n, width))
    sign, logarithm = 1.0, 0.0
    for r in range(q):
        for c in range(q):
            work[2 * n + r, 3 * n + c] = borders[r, intervals * size + c]
        work[2 * n + r, -1] = sides[r]
    for j in range(intervals):
        start = 0 if j else 2 * n
        for i in range(n):
            for c in range(width):
                work[n + i, c] = 0.0
            work[n + i, n + i] = 1.0
        for row in range(size):
            for r in range(q + 1):
                # The interval's last rows tie it to the next mesh point; every row enters the borders.
                if r == q and row < size - n:
                    continue
                target, weight = (
                    (2 * n + r, borders[r, j * size + row]) if r < q else (2 * n + row - size, -1.0)
                )
                for c in range(n):
                    work[target, start + c] += weight * local[j, row, c]
                for c in range(q):
                    work[target, 3 * n + c] += weight * local[j, row, n + c]
                work[target, -1] -= weight * local[j, row, n + q]
        for c in range(n if j else 0):
            for r in range(c + 1, 2 * n):
                if work[r, c] != 0:
                    inverse = 1 / np.sqrt(work[c, c] ** 2 + work[r, c] ** 2 + 1e-300)
                    cosine, sine = work[c, c] * inverse, work[r, c] * inverse
                    if abs(cosine) + abs(sine) < 0.5:
                        continue
                    for column in range(c, width):
                        upper, lower = work[c, column], work[r, column]
                        work[c, column], work[r, column] = (
                            cosine * upper + sine * lower,
                            cosine * lower - sine * upper,
                        )
            sign, logarithm = sign * np.sign(work[c, c]), logarithm + np.log(abs(work[c, c]))
            for r in range(2 * n, 2 * n + q):
                factor = work[r, c] / work[c, c]
                for column in range(c, width):
                    work[r, column] -= factor * work[c, column]
        for i in range(n):
            for c in range(width):
                kept[j, i, c], work[i, c] = work[i, c], work[n + i, c]
            for c in range(n):
                work[i, c], work[i, n + c] = work[i, n + c], 0.0
            for r in range(q):
                work[2 * n + r, i], work[2 * n + r, n + i] = work[2 * n + r, n + i], 0.0

    final = np.zeros((n + q, n + q + 1 + free))
    for r in range(n + q):
        source = r if r < n else n + r
        for c in range(n + q + 1):
            final[r, c] = work[source, 2 * n + c] + (work[source, c] if c < n else 0.0)
    for r in range(1, free + 1):
        final[-r, -r] = 1.0
    last_sign, last_logarithm = _eliminate(final, n + q)

    solutions, x = np.empty((1 + free, intervals * size + q)), np.empty(width)
    for which in range(1 + free):
        for c in range(n + q):
            x[2 * n + c] = final[c, n + q + which]
        x[-1] = 0.0 if which else -1.0
        for c in range(n):
            x[c] = x[2 * n + c]
        for c in range(q):
            solutions[which, intervals * size + c] = x[3 * n + c]
        for j in range(intervals - 1, -1, -1):
            for c in range(n - 1, -1, -1):
                x[n + c] = x[c]
            for c in range(n - 1, -1, -1):
                total = 0.0
                for column in range(c + 1, width):
                    total -= kept[j, c, column] * x[column]
                x[c] = total / kept[j, c, c] if j else x[2 * n + c]
            for row in range(size):
                total = -x[-1] * local[j, row, n + q]
                for c in range(n):
                    total += local[j, row, c] * x[c]
                for c in range(q):
                    total += local[j, row, n + c] * x[3 * n + c]
                solutions[which, j * size + row] = total
    return solutions, sign * last_sign, logarithm + last_logarithm
