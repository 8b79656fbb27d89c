"""Normal forms at points of codimension two (Kuznetsov 1999).

Eigenvectors have length 1 in the model's units.
"""

from collections import Counter
from collections.abc import Iterator
from math import factorial, prod

import numpy as np
from scipy.linalg import matrix_balance

from continuation._core import Array, Field
from continuation._equilibria.hopf import critical_vectors, multilinear

Monomial = tuple[int, int]  # the powers of w and of its conjugate


def _null_vectors(jacobian: Array) -> tuple[Array, Array]:
    """Right and left, the right one with length 1 and its largest entry positive."""
    balanced, (scales, _) = matrix_balance(jacobian, permute=False, separate=True)
    left, _, right = np.linalg.svd(balanced)
    q = right[-1] * scales
    return q / np.linalg.norm(q) * np.sign(q[np.abs(q).argmax()]), left[:, -1] / scales


def _solve_singular(matrix: Array, column: Array, row: Array, side: Array) -> Array:
    """The h with matrix @ h + s*column = side and <row, h> = 0."""
    bordered = np.block([[matrix, column[:, None]], [row.conj(), 0]])
    return np.linalg.solve(bordered, np.append(side, 0))[:-1]


def cusp_coefficients(field: Field, x: Array, p: Array, jacobian: Array) -> dict[str, float]:
    """w' = c*w**3."""
    q, adjoint = _null_vectors(jacobian)
    adjoint = adjoint / (adjoint @ q)
    bend = _solve_singular(jacobian, q, adjoint, -multilinear(field, x, p, q, q).real)
    cubic = multilinear(field, x, p, q, q, q) + 3 * multilinear(field, x, p, q, bend)
    return {"c": float(adjoint @ cubic.real / 6)}


def bogdanov_takens_coefficients(field: Field, x: Array, p: Array, jacobian: Array) -> dict[str, float]:
    """w0' = w1, w1' = a*w0**2 + b*w0*w1."""
    q0, p1 = _null_vectors(jacobian)
    q1 = _solve_singular(jacobian, p1, q0, q0)
    p1 = p1 / (p1 @ q1)
    p0 = _solve_singular(jacobian.T, q0, p1, p1)
    p0 = p0 - (p0 @ q1) * p1
    square, mixed = (multilinear(field, x, p, q0, q).real for q in (q0, q1))
    return {"a": float(p1 @ square / 2), "b": float(p0 @ square + p1 @ mixed)}


def _partitions(total: Monomial, parts: list[Monomial]) -> Iterator[list[Monomial]]:
    if total == (0, 0):
        yield []
    for k, (a, b) in enumerate(parts):
        if a <= total[0] and b <= total[1]:
            yield from ([(a, b), *rest] for rest in _partitions((total[0] - a, total[1] - b), parts[k:]))


def second_lyapunov_coefficient(field: Field, x: Array, p: Array, jacobian: Array, omega: float) -> float:
    """Re(c2)/omega in w' = i*omega*w + c1*w*|w|**2 + c2*w*|w|**4, by expanding the centre manifold."""
    q, adjoint = critical_vectors(jacobian, 1j * omega)
    terms: dict[Monomial, Array] = {(1, 0): q, (0, 1): q.conj()}
    resonant = 0j
    for j, k in ((2, 0), (1, 1), (3, 0), (2, 1), (3, 1), (2, 2), (3, 2)):
        side = sum(
            multilinear(field, x, p, *(terms[part] for part in parts))
            / prod(map(factorial, Counter(parts).values()))
            for parts in _partitions((j, k), list(terms))
        )
        if j + k > 3:  # what c1 makes of the term two orders lower
            side = side - ((j - 1) * resonant + (k - 1) * np.conj(resonant)) * terms[j - 1, k - 1]
        matrix = 1j * omega * (j - k) * np.eye(len(x)) - jacobian
        if j - k == 1:
            resonant = complex(np.vdot(adjoint, side))
            terms[j, k] = _solve_singular(matrix, q, adjoint, np.asarray(side))
        else:
            terms[j, k] = np.linalg.solve(matrix, side)
        terms[k, j] = terms[j, k].conj()
    return resonant.real / omega
