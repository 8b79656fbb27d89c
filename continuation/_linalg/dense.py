"""Gaussian elimination with row pivoting, for matrices so small that LAPACK would mostly be overhead."""

import numpy as np

from continuation._core import Array
from continuation._jit import allocating_kernel, helper
from continuation._linalg.rows import add_multiple, set_multiple, swap, zeros


@helper
def times(determinant: tuple[float, float], factor: float) -> tuple[float, float]:
    """A determinant is a product times the exponential of a logarithm, so that it cannot overflow."""
    product, logarithm = determinant[0] * factor, determinant[1]
    if 1e-100 < abs(product) < 1e100:
        return product, logarithm
    return np.sign(product), logarithm + np.log(abs(product))


@helper
def eliminate(matrix: Array, sides: Array, band: int) -> tuple[float, float]:
    """Overwrite `sides` with the solutions, and return the determinant as `times` has it.

    Both are `padded`. No entry lies more than `band` from the diagonal. Those up to twice as far to its right
    are read too, and must be zero.
    """
    size, width = sides.shape
    determinant = 1.0, 0.0
    for c in range(size):
        below, right = min(size, c + band + 1), min(size, c + 2 * band + 1)
        best, largest = c, abs(matrix[c, c])
        for r in range(c + 1, below):
            if abs(matrix[r, c]) > largest:
                best, largest = r, abs(matrix[r, c])
        # A pivot of zero means a branch point; a tiny one instead yields the null vector.
        pivot = matrix[best, c] if largest != 0 else 1e-20
        determinant = times(determinant, pivot if best == c else -pivot)
        swap(matrix, c, matrix, best, c, right, ())
        swap(sides, c, sides, best, 0, width, ())
        set_multiple(matrix, c, matrix, c, c, right, (1 / pivot,))
        set_multiple(sides, c, sides, c, 0, width, (1 / pivot,))
        for r in range(c + 1, below):
            factor = -matrix[r, c]
            if factor != 0:
                add_multiple(matrix, r, matrix, c, c + 1, right, (factor,))
                add_multiple(sides, r, sides, c, 0, width, (factor,))
    for c in range(size - 1, 0, -1):
        for r in range(max(0, c - 2 * band), c):
            add_multiple(sides, r, sides, c, 0, width, (-matrix[r, c],))
    return determinant


@allocating_kernel
def solve_dense(
    rates: Array, derivatives: Array, scales: Array, borders: Array, loaded: bool
) -> tuple[Array, float, float]:
    """A Newton step and a tangent for each border, as rows. Then the determinant's sign and logarithm.

    If `loaded`, the rates are a load instead, which is taken as scaled. See `System.solve`.
    """
    n, size = derivatives.shape
    matrix, sides = zeros(size, size), zeros(size, 1 + len(borders))
    scaling = 0.0
    for r in range(size):
        largest = 1e-300
        for c in range(size):
            matrix[r, c] = (derivatives[r, c] if r < n else borders[r - n, c]) * scales[c]
            largest = max(largest, abs(matrix[r, c]))
        set_multiple(matrix, r, matrix, r, 0, size, (1 / largest,))
        if r < n:
            sides[r, 0] = rates[r] if loaded else -rates[r] / largest
        else:
            sides[r, 1 + r - n] = 1 / largest
        scaling += np.log(largest) - np.log(scales[r])
    product, logarithm = eliminate(matrix, sides, size)
    solutions = np.empty((1 + len(borders), size))
    for which in range(len(solutions)):
        for c in range(size):
            solutions[which, c] = sides[c, which] * scales[c]
    return solutions, np.sign(product), np.log(abs(product)) + logarithm + scaling
