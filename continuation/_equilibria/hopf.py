"""The normal form of a Hopf point (Kuznetsov 2004, equation 5.39)."""

from itertools import product
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from scipy import sparse

from continuation._core import Array, Field, Unsolved, generic_nudge
from continuation._linalg import factor

Complex = NDArray[Any]


def critical_vectors(jacobian: Any, eigenvalue: complex) -> tuple[Complex, Complex]:
    """q with A q = eigenvalue q and <q, q> = 1, and the adjoint p with <p, q> = 1. A may be sparse."""
    if sparse.issparse(jacobian):
        # Inverse iteration, from just beside the eigenvalue so that the matrix is regular.
        lu = factor(jacobian, eigenvalue * (1 + 1e-9))
        q = adjoint = generic_nudge(jacobian.shape[0])
        for _ in range(3):
            q, adjoint = lu.solve(q), lu.solve(adjoint, "H")
    else:
        values, left, right = scipy.linalg.eig(jacobian, left=True)
        k = np.abs(values - eigenvalue).argmin()
        q, adjoint = right[:, k], left[:, k]
    q = q / np.linalg.norm(q)
    return q, adjoint / np.vdot(q, adjoint)


def _solve(jacobian: Any, shift: complex, side: Complex) -> Complex:
    """(A - shift)**-1 @ side."""
    if sparse.issparse(jacobian):
        return factor(jacobian, complex(shift)).solve(side)
    return np.linalg.solve(jacobian - shift * np.eye(len(side)), side)


def multilinear(field: Field, x: Array, p: Array, *vectors: Complex) -> Complex:
    """B(u, v) or C(u, v, w) for complex vectors, from derivatives along their real and imaginary parts."""
    choices = list(product((0, 1), repeat=len(vectors)))
    directions = np.array(
        [[v.imag if c else v.real for v, c in zip(vectors, row, strict=True)] for row in choices]
    )
    return np.array([1j ** sum(row) for row in choices]) @ field.derivative(x, p, directions)


def first_lyapunov_coefficient(field: Field, x: Array, p: Array, jacobian: Any, omega: float) -> float | None:
    """Negative where the Hopf point is supercritical. None where a further critical eigenvalue forbids it."""

    def form(*vectors: Complex) -> Complex:
        return multilinear(field, x, p, *vectors)

    q, adjoint = critical_vectors(jacobian, 1j * omega)
    try:
        steady = _solve(jacobian, 0.0, form(q, q.conj()))
        doubled = -_solve(jacobian, 2j * omega, form(q, q))
    except (np.linalg.LinAlgError, Unsolved):
        return None
    cubic = form(q, q, q.conj()) - 2 * form(q, steady) + form(q.conj(), doubled)
    l1 = float(np.vdot(adjoint, cubic).real / (2 * omega))
    return l1 if np.isfinite(l1) else None
