"""Sparse linear algebra for large systems."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from continuation._field import Array
from continuation._system import Newton, Unsolved

# Keeping to the diagonal where that is safe stops a full row, as from a conserved total, from filling all.
_PIVOT_THRESHOLD = 0.01


def scaled(matrix: Any, rows: Array, columns: Array) -> Any:
    """diag(rows) @ matrix @ diag(columns), for a matrix in compressed rows."""
    data = matrix.data * rows.repeat(np.diff(matrix.indptr)) * columns[matrix.indices]
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def factor(matrix: Any, shift: complex = 0.0) -> Any:
    """The LU factors of matrix - shift. Raises `Unsolved` if that is singular."""
    if shift or isinstance(shift, complex):
        matrix = matrix - shift * sparse.eye_array(matrix.shape[0], format="csr")
    if not np.isfinite(matrix.data).all():
        raise Unsolved("the matrix is not finite")
    full_row = np.diff(matrix.indptr).max() > 3 * matrix.shape[0] ** 0.5
    try:
        return splu(
            matrix.tocsc(), "MMD_AT_PLUS_A" if full_row else "COLAMD", diag_pivot_thresh=_PIVOT_THRESHOLD
        )
    except RuntimeError as error:
        raise Unsolved("the matrix is singular") from error


def _parity(permutation: Array) -> int:
    n = len(permutation)
    graph = sparse.csr_array((np.ones(n), permutation, np.arange(n + 1)), (n, n))
    return n - connected_components(graph, return_labels=False)


def solve_bordered(
    rates: Array, derivatives: Any, scales: Array, border: Array, gap: float, load: Array | None
) -> Newton:
    """See `System.solve`. A full border would fill the factors, so its largest entry stands in for it.

    That gives a step and the tangent, of which a combination meets the true border.
    """
    n, border = len(rates), border * scales
    matrix = scaled(derivatives, np.ones(n), scales)
    rows = abs(matrix).sum(axis=1) + 1e-300
    sides = np.zeros((n + 1, 2))
    sides[:n, 0], sides[n, 1] = -rates / rows if load is None else load[:n], 1.0
    data = np.append(matrix.data / rows.repeat(np.diff(matrix.indptr)), 1.0)
    columns, starts = np.append(matrix.indices, np.abs(border).argmax()), np.append(matrix.indptr, len(data))
    square = sparse.csr_array((data, columns, starts), (n + 1, n + 1))
    try:
        lu = factor(square)
    except Unsolved:  # exactly on a branch point; a tiny pivot then yields the null vector
        try:
            lu = factor(square, 1e-15)
        except Unsolved:
            return Newton(np.full(n + 1, np.nan), np.full(n + 1, np.nan), 1.0, np.nan)
    step, tangent = lu.solve(sides).T
    product, diagonal = border @ tangent, lu.U.diagonal()
    flips = np.count_nonzero(diagonal < 0) + _parity(lu.perm_r[np.argsort(lu.perm_c)]) + (product < 0)
    return Newton(
        step=(step + tangent * (gap - border @ step) / product) * scales,
        direction=tangent / product * scales,
        sign=-1.0 if flips % 2 else 1.0,
        log_determinant=float(
            np.log(np.abs(diagonal) / scales).sum() + np.log(rows).sum() + np.log(abs(product))
        ),
    )
