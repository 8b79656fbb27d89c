"""The normal form of a Hopf point (Kuznetsov 2004, equation 5.39)."""

from itertools import product
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from continuation._field import Array, Field

Complex = NDArray[Any]


def critical_vectors(jacobian: Array, omega: float) -> tuple[Complex, Complex]:
    """q with A q = i omega q and <q, q> = 1, and the adjoint p with <p, q> = 1."""
    values, left, right = scipy.linalg.eig(jacobian, left=True)
    k = np.abs(values - 1j * omega).argmin()
    q = right[:, k] / np.linalg.norm(right[:, k])
    return q, left[:, k] / np.vdot(q, left[:, k])


def multilinear(field: Field, x: Array, p: Array, *vectors: Complex) -> Complex:
    """B(u, v) or C(u, v, w) for complex vectors, from derivatives along their real and imaginary parts."""
    choices = list(product((0, 1), repeat=len(vectors)))
    directions = np.array(
        [[v.imag if c else v.real for v, c in zip(vectors, row, strict=True)] for row in choices]
    )
    return np.array([1j ** sum(row) for row in choices]) @ field.derivative(x, p, directions)


def first_lyapunov_coefficient(
    field: Field, x: Array, p: Array, jacobian: Array, omega: float
) -> float | None:
    """Negative where the Hopf point is supercritical. None where a further critical eigenvalue forbids it."""

    def form(*vectors: Complex) -> Complex:
        return multilinear(field, x, p, *vectors)

    q, adjoint = critical_vectors(jacobian, omega)
    try:
        steady = np.linalg.solve(jacobian, form(q, q.conj()))
        doubled = np.linalg.solve(2j * omega * np.eye(len(x)) - jacobian, form(q, q))
    except np.linalg.LinAlgError:
        return None
    cubic = form(q, q, q.conj()) - 2 * form(q, steady) + form(q.conj(), doubled)
    l1 = float(np.vdot(adjoint, cubic).real / (2 * omega))
    return l1 if np.isfinite(l1) else None
