"""Floquet multipliers, as logarithms, from the intervals' transfer matrices.

The monodromy matrix is never formed: its entries can overflow, and its small eigenvalues drown in the
large ones. Orthogonal iteration around the cycle separates multipliers of different sizes, and only those
of like size are multiplied out (Lust 2001).
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from continuation._field import Array
from continuation._kernels import kernel

# Multipliers that differ by a factor of 300 separate within this many rounds.
_ROUNDS = 6
_SEPARATED = 1e-12


@kernel
def _iterate(transfers: Array, directions: Array, basis: Array, triangles: Array) -> None:
    """Carry the rows of `basis` once around the cycle, orthonormal and normal to `directions`."""
    intervals, n, _ = transfers.shape
    count = len(basis)
    image = np.empty((count, n))
    for j in range(intervals):
        for a in range(count):
            for i in range(n):
                total = 0.0
                for c in range(n):
                    total += transfers[j, i, c] * basis[a, c]
                image[a, i] = total
            for b in range(count):
                triangles[j, b, a] = 0.0
            # Gram-Schmidt, twice for orthogonality. Row -1 stands for the direction of the flow.
            for _ in range(2):
                for b in range(-1, a):
                    overlap = 0.0
                    for i in range(n):
                        overlap += image[a, i] * (image[b, i] if b >= 0 else directions[j, i])
                    for i in range(n):
                        image[a, i] -= overlap * (image[b, i] if b >= 0 else directions[j, i])
                    if b >= 0:
                        triangles[j, b, a] += overlap
            length = 1e-300
            for i in range(n):
                length += image[a, i] ** 2
            triangles[j, a, a] = np.sqrt(length)
            for i in range(n):
                image[a, i] /= triangles[j, a, a]
        for a in range(count):
            for i in range(n):
                basis[a, i] = image[a, i]


def _product(factors: Array) -> tuple[Array, float]:
    """factors[-1] @ ... @ factors[0], as a matrix of size one and the logarithm of its scale."""
    logarithm = 0.0
    while len(factors) > 1:
        pairs = factors[1::2] @ factors[: len(factors) - 1 : 2]
        factors = np.concatenate([pairs, factors[2 * len(pairs) :]])
        sizes = np.abs(factors).max(axis=(1, 2))
        factors, logarithm = factors / sizes[:, None, None], logarithm + np.log(sizes).sum()
    return factors[0], logarithm


def log_multipliers(transfers: Array, directions: Array | None = None) -> NDArray[np.complex128]:
    """All multipliers, or the non-trivial ones given the flow's unit vector after each interval."""
    n = size = transfers.shape[1]
    generic = np.cos(np.outer(np.arange(1, n + 1), np.arange(1, n + 1)) ** 1.5)
    if directions is None:
        directions = np.zeros((len(transfers), n))
    else:
        generic[:, 0], size = directions[-1], n - 1
    if not size:
        return np.empty(0, complex)
    transfers, basis = np.ascontiguousarray(transfers), np.linalg.qr(generic)[0].T[n - size :].copy()
    triangles = np.empty((len(transfers), size, size))
    cuts: list[int] = []
    for _ in range(_ROUNDS):
        before = basis.copy()
        _iterate(transfers, directions, basis, triangles)
        closing = before @ basis.T
        cuts = [k for k in range(1, size) if np.abs(closing[k:, :k]).max() < _SEPARATED]
        if len(cuts) == size - 1:
            break
    logs: list[complex] = []
    for low, high in pairwise([0, *cuts, size]):
        if high - low == 1:
            logs.append(complex(np.log(triangles[:, low, low]).sum(), np.pi * (closing[low, low] < 0)))
        else:
            product, logarithm = _product(triangles[:, low:high, low:high])
            block = closing[low:high, low:high] @ product
            values = np.linalg.eigvals(block) if np.isfinite(block).all() else np.full(high - low, np.nan)
            logs += (np.log(values.astype(complex) + 1e-300) + logarithm).tolist()
    return np.array(logs)
