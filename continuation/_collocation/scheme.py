"""Radau IIA collocation on the unit interval."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre, polynomial

from continuation._core import Array


@dataclass(frozen=True, eq=False)
class Scheme:
    """A polynomial of degree m is held by its values at 0 and at the m nodes, of which the last is 1."""

    nodes: Array  # (m,)
    weights: Array  # (m,) quadrature at the nodes, exact to degree 2m - 2
    slopes: Array  # (m + 1, m + 1) values -> derivatives at the same places
    to_powers: Array  # (m + 1, m + 1) values -> coefficients of powers of 2x - 1
    highest_term: Array  # (m,) values at the nodes -> their last Legendre coefficient
    error_constant: float  # largest error inside the interval, per unit of defect at 0

    def basis(self, x: Array) -> Array:
        """The matrix that takes values to the polynomial at `x`."""
        return np.vander(2 * x - 1, len(self.nodes) + 1, increasing=True) @ self.to_powers

    def fine_basis(self, parts: int) -> Array:
        """`basis` at the edges of equal parts of the interval."""
        return _fine_basis(self, parts)


@cache
def _fine_basis(scheme: Scheme, parts: int) -> Array:
    return scheme.basis(np.linspace(0, 1, parts + 1))


@cache
def radau_scheme(degree: int) -> Scheme:
    defining = legendre.Legendre([0] * (degree - 1) + [-1, 1])
    roots = np.sort(defining.roots().real)
    roots -= defining(roots) / defining.deriv()(roots)
    roots[-1] = 1.0
    nodes = (roots + 1) / 2
    places = np.append(0.0, nodes)
    gaps = places[:, None] - places + np.eye(degree + 1)
    products = gaps.prod(axis=1)
    slopes = products[:, None] / products / gaps
    slopes -= np.diag(slopes.sum(axis=1))
    defect = polynomial.Polynomial.fromroots(nodes)
    return Scheme(
        nodes=nodes,
        weights=np.linalg.inv(slopes[1:, 1:])[-1],
        slopes=slopes,
        to_powers=np.linalg.inv(np.vander(2 * places - 1, increasing=True)),
        highest_term=np.linalg.inv(legendre.legvander(roots, degree - 1))[-1],
        error_constant=float(np.abs(defect.integ()(nodes) / defect(0)).max()),
    )
