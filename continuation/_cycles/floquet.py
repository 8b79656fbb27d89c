"""Floquet multipliers, as logarithms, from the intervals' transfer matrices.

The monodromy matrix is never formed: its entries can overflow, and its small eigenvalues drown in the
large ones. Orthogonal iteration around the cycle separates multipliers of different sizes, and only those
of like size are multiplied out (Lust 2001).
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from continuation._core import Array, Spectrum, Unsolved
from continuation._jit import allocating_kernel, helper
from continuation._linalg import add_multiple, clear, dot, set_multiple, zeros

# Multipliers that differ by a factor of 300 separate within this many rounds.
_ROUNDS = 6
_SEPARATED = 1e-12
_NO_FLOW = np.empty((0, 0))

# Logarithms of multipliers are known to this, for flows and for maps.
_FLOW_NOISE, _MAP_NOISE = 1e-8, 1e-11
# A multiplier with a smaller logarithm is negligible. The others must add up to the trace's integral this
# well.
_NEGLIGIBLE, _AGREEMENT = -10, 1e-4


@helper
def _orthonormalise(rows: Array, n: int, triangle: Array) -> None:
    """By Gram-Schmidt, twice for orthogonality. The first row, a unit vector or zero, stays as it is."""
    for a in range(1, len(rows)):
        for b in range(len(triangle)):
            triangle[b, a - 1] = 0.0
        for _ in range(2):
            for b in range(a):
                overlap = dot(rows, a, rows, b, 0, n, ())
                add_multiple(rows, a, rows, b, 0, n, (-overlap,))
                if b:
                    triangle[b - 1, a - 1] += overlap
        length = triangle[a - 1, a - 1] = np.sqrt(dot(rows, a, rows, a, 0, n, ()) + 1e-300)
        set_multiple(rows, a, rows, a, 0, n, (1 / length,))


@allocating_kernel
def _separate(transfers: Array, flow: Array, count: int) -> tuple[Array, Array, Array]:
    """Carry `count` vectors around the cycle, orthonormal and normal to the flow, until they stand still.

    Returns each interval's triangular factor, and the overlaps of the vectors before and after the last
    round. Then, for each k, whether the first k vectors span the same space again.
    """
    intervals, n, _ = transfers.shape
    # Row 0 is the direction of the flow.
    basis = zeros(1 + count, n)
    image = zeros(1 + count, n)
    before = zeros(1 + count, n)
    transposed = zeros(n, n)
    triangles, closing = np.empty((intervals, count, count)), np.empty((count, count))
    cuts = np.empty(count + 1, np.bool_)
    for a in range(1, 1 + count):
        for i in range(n):
            basis[a, i] = np.cos(((a + n - count) * (i + 1)) ** 1.5)
    _direct(basis, flow, intervals - 1)
    _orthonormalise(basis, n, closing)
    for _ in range(_ROUNDS):
        for a in range(1, 1 + count):
            set_multiple(before, a, basis, a, 0, n, (1.0,))
        for j in range(intervals):
            for i in range(n):
                for c in range(n):
                    transposed[c, i] = transfers[j, i, c]
            for a in range(1, 1 + count):
                clear(image, a, image, a, 0, n, ())
                for c in range(n):
                    add_multiple(image, a, transposed, c, 0, n, (basis[a, c],))
            _direct(image, flow, j)
            _orthonormalise(image, n, triangles[j])
            basis, image = image, basis
        cuts[count], reach, separated = True, -1, 0
        for b in range(count):
            cuts[b], separated = reach < b, separated + (reach < b)
            for a in range(count):
                closing[a, b] = dot(before, 1 + a, basis, 1 + b, 0, n, ())
                if not abs(closing[a, b]) < _SEPARATED:
                    reach = max(reach, a)
        if separated == count:
            break
    return triangles, closing, cuts


@helper
def _direct(rows: Array, flow: Array, j: int) -> None:
    """Make the first row the direction of the flow after interval j, if there is a flow."""
    if len(flow):
        for i in range(flow.shape[1]):
            rows[0, i] = flow[j, i]
        set_multiple(
            rows, 0, rows, 0, 0, flow.shape[1], (dot(rows, 0, rows, 0, 0, flow.shape[1], ()) ** -0.5,)
        )


def _product(factors: Array) -> tuple[Array, float]:
    """factors[-1] @ ... @ factors[0], as a matrix of size one and the logarithm of its scale."""
    logarithm = 0.0
    while len(factors) > 1:
        pairs = factors[1::2] @ factors[: len(factors) - 1 : 2]
        factors = np.concatenate([pairs, factors[2 * len(pairs) :]])
        sizes = np.abs(factors).max(axis=(1, 2))
        factors, logarithm = factors / sizes[:, None, None], logarithm + np.log(sizes).sum()
    return factors[0], logarithm


def log_multipliers(transfers: Array, flow: Array | None = None) -> NDArray[np.complex128]:
    """All multipliers, or the non-trivial ones given the flow's vector after each interval."""
    count = transfers.shape[1] - (flow is not None)
    if not count:
        return np.empty(0, complex)
    triangles, closing, cuts = _separate(
        np.ascontiguousarray(transfers), _NO_FLOW if flow is None else flow, count
    )
    growth = np.log(triangles.diagonal(0, 1, 2)).sum(axis=0).tolist()
    logs: list[complex] = []
    for low, high in pairwise(cuts.nonzero()[0].tolist()):
        if high - low == 1:
            logs.append(complex(growth[low], np.pi if closing[low, low] < 0 else 0.0))
        else:
            product, logarithm = _product(triangles[:, low:high, low:high])
            block = closing[low:high, low:high] @ product
            values = np.linalg.eigvals(block) if np.isfinite(block).all() else np.full(high - low, np.nan)
            logs += (np.log(values.astype(complex) + 1e-300) + logarithm).tolist()
    return np.array(logs)


@dataclass(frozen=True)
class Monodromy:
    """How disturbances get around the cycle."""

    transfers: Array
    flow: Array  # the scaled rates at the end of each interval, as the next one has them
    contraction: float  # the logarithm of the transfers' determinant, if they were exact


def spectrum_of_flow(monodromy: Monodromy, autonomous: bool) -> tuple[Spectrum, bool]:
    """The multipliers that are not trivial, and whether they agree with the trace."""
    count = monodromy.flow.shape[1] - autonomous
    if count <= 1:
        return _finite(np.full(count, complex(monodromy.contraction)), _FLOW_NOISE), True
    logs = np.sort(log_multipliers(monodromy.transfers, monodromy.flow if autonomous else None))
    # Long intervals understate fast decay. That is harmless if it falls on a negligible multiplier.
    missing, harmless = monodromy.contraction - logs.real.sum(), logs[0].real < _NEGLIGIBLE
    if harmless:
        least = logs.real == logs[0].real
        logs[least] += min(missing / least.sum(), _NEGLIGIBLE - logs[0].real)
    return _finite(logs, _FLOW_NOISE), harmless or abs(missing) < _AGREEMENT


def spectrum_of_map(jacobians: Array) -> Spectrum:
    return _finite(log_multipliers(jacobians), _MAP_NOISE)


def _finite(logs: Array, noise: float) -> Spectrum:
    if not np.isfinite(logs).all():
        raise Unsolved("the multipliers are not finite")
    return Spectrum.of(logs, True, noise)
