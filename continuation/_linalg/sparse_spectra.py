"""All unstable eigenvalues of a large sparse matrix, and the stable ones that are nearest to them.

The eigenvalues nearest to zero need not be the rightmost. But Bendixson's (1902) bounds put every unstable
one in a rectangle, and each run of shift-and-invert Arnoldi iteration accounts for all within a disc. So
discs are added until they cover the rectangle.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from continuation._core import Array, Unsolved, generic_direction
from continuation._linalg.sparse import factor, rescaled, row_sizes

# Up to this size a dense solver is faster; up to the second it is the last resort.
LARGEST_DENSE, _LARGEST_RESORT = 120, 2000
_MOST_DISCS = 150
# The sizes of the Krylov space at which convergence is looked at: for the first disc, and for the others.
_FIRST_SIZES, _LATER_SIZES = (36, 56, 84, 120), (24, 48)
# A block of start vectors finds an eigenvalue at most as often as it is wide.
_WIDTHS = (2, 5, 12, 30)
_SAME = 1e-7

Box = tuple[float, float, float, float]  # left, right, bottom, top


@dataclass(frozen=True)
class _Disc:
    centre: complex
    radius: float
    values: Array  # the eigenvalues within it
    estimate: complex  # of the nearest one outside

    def covers(self, box: Box) -> bool:
        return all(abs(complex(x, y) - self.centre) < self.radius for x in box[:2] for y in box[2:])


def rightmost(matrix: Any, scales: Array, discrete: bool) -> tuple[Array, float]:
    """The eigenvalues, and a bound on the size of all.

    For a map, `matrix` is its Jacobian less the identity.
    """
    options = [matrix, rescaled(matrix, 1 / scales, scales)]
    size = float(min(row_sizes(option).max() for option in options))
    # Parts that act on each other in only one direction have their own eigenvalues.
    count, labels = connected_components(matrix != 0, connection="strong")
    members, found = np.bincount(labels), []
    found.append(matrix.diagonal()[members[labels] == 1])
    for label in np.flatnonzero(members > 1):
        kept = np.flatnonzero(labels == label)
        blocks = options if count == 1 else [option[kept][:, kept] for option in options]
        try:
            if len(kept) > LARGEST_DENSE:
                found.append(_covered(blocks, scales[kept], discrete, size))
                continue
        except Unsolved:
            if len(kept) > _LARGEST_RESORT:
                raise
        found.append(np.linalg.eigvals(blocks[1].toarray()))
    return np.concatenate(found), size


def _bounds(matrix: Any, scales: Array) -> Array:
    """The least and greatest real part, and the greatest imaginary part, by Gershgorin's circles.

    The first row is for the matrix as it is, and the second for it in these scales.
    """
    # As one complex matrix, each entry lies beside its mirror image.
    both, diagonal = matrix + 1j * matrix.T, matrix.diagonal()
    rows = np.arange(len(scales)).repeat(np.diff(both.indptr))
    bounds = []
    for ratio in (1.0, scales[both.indices] / scales[rows]):
        own, mirrored = both.data.real * ratio, both.data.imag / ratio
        by_row, by_column, symmetric, skew = (
            np.bincount(rows, np.abs(entries), len(scales))
            for entries in (own, mirrored, (own + mirrored) / 2, (own - mirrored) / 2)
        )
        right = min((diagonal - np.abs(diagonal) + sizes).max() for sizes in (by_row, by_column, symmetric))
        bounds.append([(diagonal + np.abs(diagonal) - symmetric).min(), right, skew.max()])
    return np.array(bounds)


def _covered(similar: list[Any], scales: Array, discrete: bool, size: float) -> Array:
    bounds = _bounds(similar[0], scales)
    left, right, top = bounds[:, 0].max(), bounds[:, 1].min(), bounds[:, 2].min()
    matrix = similar[int(bounds[:, 1:].sum(axis=1).argmin())]
    boxes: list[Box] = [(left if discrete else min(right, 0.0), right, 0.0, top)]
    # Off the round numbers, at which eigenvalues like to lie.
    centre = 0.4871 * min(right, 2 * top + 0.01 * right) + 1e-9 * size if right > 0 else right + 1e-9 * size
    discs = [_disc(matrix, float(centre), boxes[0], _FIRST_SIZES, size)]
    while boxes:
        box = x0, x1, y0, y1 = boxes.pop()
        harmless = all(abs(complex(1 + x, y1)) < 1 for x in (x0, x1)) if discrete else x1 < 0
        if harmless or any(disc.covers(box) for disc in discs):
            continue
        middle, reach = complex(x0 + 0.5129 * (x1 - x0), (y0 + y1) / 2), max(x1 - x0, y1 - y0)
        # A box that mostly lies in a disc already is better divided.
        if not any(abs(middle - disc.centre) < disc.radius and reach > 0.05 * disc.radius for disc in discs):
            if len(discs) >= _MOST_DISCS:
                raise Unsolved("too many eigenvalues lie near the boundary of stability")
            discs.append(_disc(matrix, middle, box, _LATER_SIZES, size))
        if not discs[-1].covers(box):
            x, y = middle.real, middle.imag
            wide = x1 - x0 > y1 - y0
            boxes += [(x0, x, y0, y1), (x, x1, y0, y1)] if wide else [(x0, x1, y0, y), (x0, x1, y, y1)]
    upper = [
        value
        for k, disc in enumerate(discs)
        for value in disc.values.tolist()
        if value.imag >= 0 and not any(abs(value - other.centre) < other.radius for other in discs[:k])
    ]
    upper = upper or [discs[0].estimate]
    return np.array([*upper, *(value.conjugate() for value in upper if value.imag)])


def _disc(matrix: Any, centre: complex, box: Box, sizes: tuple[int, ...], size: float) -> _Disc:
    lu = factor(matrix, centre)
    for width in _WIDTHS:
        dimensions = [min(s * max(width // 3, 1), matrix.shape[0] - width) for s in sizes]
        disc = _arnoldi(lu, centre, box, dimensions, width, size)
        # Only the count of those that are unstable, or could soon be, matters.
        values = disc.values[disc.values.real > -0.01 * disc.radius]
        if (np.abs(values - values[:, None]) < _SAME * disc.radius).sum(axis=1).max(initial=0) < width:
            return disc
    raise Unsolved("an eigenvalue is repeated too often")


def _arnoldi(lu: Any, centre: complex, box: Box, sizes: list[int], width: int, size: float) -> _Disc:
    """Ruhe's (1979) band variant, without restarts."""
    n, kind = lu.shape[0], type(centre)
    basis: Array = np.zeros((sizes[-1] + width, n), kind)
    projected: Array = np.zeros((sizes[-1] + width, sizes[-1]), kind)
    basis[:width] = np.linalg.qr(generic_direction(n * width).reshape(n, width))[0].T
    for j in range(sizes[-1]):
        vector, known = lu.solve(basis[j]), basis[: j + width]
        for _ in range(2):
            overlaps = (known @ vector.conj()).conj()
            vector -= overlaps @ known
            projected[: j + width, j] += overlaps
        projected[j + width, j] = length = np.linalg.norm(vector) + 1e-300
        basis[j + width] = vector / length
        if (m := j + 1) not in sizes:
            continue
        inverses, vectors = np.linalg.eig(projected[:m, :m])
        residuals = np.linalg.norm(projected[m : m + width, :m] @ vectors, axis=0)
        values = centre + 1 / (inverses + 0j)
        converged = residuals < np.abs(inverses) ** 2 * (
            1e-7 * np.abs(values.real) + 1e-17 * size + 1e-13 / np.abs(inverses)
        )
        doubtful = np.where(converged, np.abs(inverses).min(), np.abs(inverses) + residuals)
        radius = 0.999 / doubtful.max()
        inside = values[converged & (np.abs(values - centre) < radius)]
        # Rounding splits a repeated real eigenvalue, and a complex centre moves any off the axis.
        inside = np.where(np.abs(inside.imag) < _SAME * radius, inside.real, inside)
        disc = _Disc(centre, radius, inside, complex(values[np.abs(inverses).argmax()]))
        if disc.covers(box) and (len(inside) or isinstance(centre, complex)):
            break
    return disc
