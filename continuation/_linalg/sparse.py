"""Sparse linear algebra for large systems."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import qr
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from continuation._core import Array, NewtonStep, Unsolved

# Keeping to the diagonal where that is safe stops a full row, as from a conserved total, from filling all.
_PIVOT_THRESHOLD = 0.01
# SuperLU updates this many columns at once. Its own, wider panels take twice as long on a long narrow band.
_PANEL = 4


def rescaled(matrix: Any, rows: Array, columns: Array) -> Any:
    """diag(rows) @ matrix @ diag(columns), for a matrix in compressed rows."""
    data = matrix.data * rows.repeat(np.diff(matrix.indptr)) * columns[matrix.indices]
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def row_sizes(matrix: Any) -> Array:
    """The sum of each row's absolute values, for a matrix in compressed rows."""
    rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
    return np.bincount(rows, np.abs(matrix.data), matrix.shape[0])


def factor(matrix: Any, shift: complex = 0.0) -> Any:
    """The LU factors of matrix - shift. Raises `Unsolved` if that is singular."""
    if shift or isinstance(shift, complex):
        matrix = matrix - shift * sparse.eye_array(matrix.shape[0], format="csr")
    if not np.isfinite(matrix.data).all():
        raise Unsolved("the matrix is not finite")
    full_row = np.diff(matrix.indptr).max() > 3 * matrix.shape[0] ** 0.5
    ordering = "MMD_AT_PLUS_A" if full_row else "COLAMD"
    try:
        return splu(matrix.tocsc(), ordering, diag_pivot_thresh=_PIVOT_THRESHOLD, panel_size=_PANEL)
    except RuntimeError as error:
        raise Unsolved("the matrix is singular") from error


def _parity(permutation: Array) -> int:
    n = len(permutation)
    graph = sparse.csr_array((np.ones(n), permutation, np.arange(n + 1)), (n, n))
    return n - connected_components(graph, return_labels=False)


def solve_bordered(
    rates: Array, derivatives: Any, scales: Array, border: Array, load: Array | None
) -> NewtonStep:
    """See `System.solve`. A full border would fill the factors, so its largest entries stand in for it.

    That gives a step and the tangents, of which a combination meets the true border.
    """
    n, borders = len(rates), np.atleast_2d(border) * scales
    matrix, free = rescaled(derivatives, np.ones(n), scales), len(borders)
    rows = row_sizes(matrix) + 1e-300
    sides = np.eye(n + free, 1 + free, 1 - n)
    sides[:n, 0] = -rates / rows if load is None else load[:n]
    data = np.append(matrix.data / rows.repeat(np.diff(matrix.indptr)), np.ones(free))
    columns = np.append(matrix.indices, qr(borders, mode="r", pivoting=True, check_finite=False)[1][:free])
    starts = np.append(matrix.indptr, matrix.nnz + np.arange(1, free + 1))
    square = sparse.csr_array((data, columns, starts), (n + free, n + free))
    try:
        lu = factor(square)
    except Unsolved:  # exactly on a branch point; a tiny pivot then yields the null vector
        lu = factor(square, 1e-15)
    solutions = lu.solve(sides)
    products, diagonal = borders @ solutions[:, 1:], lu.U.diagonal()
    sign, logarithm = np.linalg.slogdet(products)
    if not sign:
        raise Unsolved("the border does not cross the branch")
    tangents = solutions[:, 1:] @ np.linalg.inv(products)
    flips = np.count_nonzero(diagonal < 0) + _parity(lu.perm_r[np.argsort(lu.perm_c)])
    return NewtonStep(
        step=(solutions[:, 0] - tangents @ (borders @ solutions[:, 0])) * scales,
        direction=(tangents.T * scales).reshape(border.shape),
        sign=-sign if flips % 2 else sign,
        log_determinant=float(np.log(np.abs(diagonal) / scales).sum() + np.log(rows).sum() + logarithm),
    )
