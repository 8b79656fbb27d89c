"""The linear solvers and the eigensolvers of equilibria. Any of the one goes with any of the other."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from continuation._core import Array, Field, NewtonStep, Setting, Spectrum, System, Unsolved
from continuation._linalg import (
    NOISE,
    drown_in_noise,
    eigenvalues,
    rescaled,
    rightmost,
    rival_states,
    solve_bordered,
    solve_dense,
    stiff_eigenvalues,
)


class DenseSolver:
    def solve(
        self, field: Field, u: Array, at: Setting, scales: Array, border: Array, load: Array | None
    ) -> NewtonStep:
        """See `System.solve`."""
        n, loaded = len(field.scale), load is not None
        (rates,), (derivatives,) = field.linearize(u[None, :n], u[n:], at)
        borders = border.reshape(-1, len(u))
        solutions, *determinant = solve_dense(load if loaded else rates, derivatives, scales, borders, loaded)
        return NewtonStep(solutions[0], solutions[1:].reshape(border.shape), *determinant)

    def jacobian(self, field: Field, u: Array, at: Setting, row_factors: Array) -> Any:
        n = len(field.scale)
        return field.linearize(u[None, :n], u[n:], at)[1][0, :, :n] * row_factors[:, None]


class SparseSolver:
    def solve(
        self, field: Field, u: Array, at: Setting, scales: Array, border: Array, load: Array | None
    ) -> NewtonStep:
        n = len(field.scale)
        return solve_bordered(*field.linearize_sparse(u[:n], u[n:], at), scales, border, load)

    def jacobian(self, field: Field, u: Array, at: Setting, row_factors: Array) -> Any:
        n = len(field.scale)
        return rescaled(field.linearize_sparse(u[:n], u[n:], at)[1][:, :n], row_factors, np.ones(n))


LinearSolver = DenseSolver | SparseSolver
# From a system, its unknowns and the scales of its coordinates.
Eigensolver = Callable[[System, Array, Array], Spectrum]


def as_dense(matrix: Any) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def rightmost_eigenvalues(system: System, u: Array, scales: Array) -> Spectrum:
    jacobian = sparse.csr_array(system.jacobian(u))
    _require_finite(jacobian.data)
    return _spectrum(system.field, *rightmost(jacobian, scales, system.field.dynamics.is_map))


def all_eigenvalues(system: System, u: Array, scales: Array) -> Spectrum:
    field, n, jacobian = system.field, len(scales), as_dense(system.jacobian(u))
    _require_finite(jacobian)
    values = eigenvalues(jacobian * scales / scales[:, None])
    size = np.abs(values).max(initial=0.0)
    if len(values) == 1 or not size:
        # With nothing else to compare with, take what the parameters could make of the rates.
        slopes = field.linearize(u[None, :n], u[n:])[1][0, :, n:]
        units = np.where(field.per_capita, 1.0, scales)[:, None] / system.window.width
        size = np.fmax(size, 1e-3 * np.abs(slopes / units).max(initial=0.0))
    rough = _spectrum(field, values, size)
    if rough.of_multipliers or not (drown_in_noise(values, size) or drown_in_noise(system.invasion(u), size)):
        return rough
    stiff = _stiff_spectrum(system, u, scales)
    return stiff if stiff is not None and stiff.noise < rough.noise else rough


def _require_finite(entries: Array) -> None:
    if not np.isfinite(entries).all():
        raise Unsolved("the Jacobian is not finite")


def _spectrum(field: Field, values: Array, size: float) -> Spectrum:
    if field.dynamics.is_map:
        return Spectrum.of(np.log(1 + values.astype(complex) + 1e-300), True, NOISE * (1 + size))
    return Spectrum.of(values, False, NOISE * size)


def _stiff_spectrum(system: System, u: Array, scales: Array) -> Spectrum | None:
    """With the noise that the slow modes really have, which may be far below that of the fast ones."""
    field, n = system.field, len(scales)
    (rates,), (derivatives,) = field.linearize(u[None, :n], u[n:], Setting(sides=system.sides))
    if not (np.isfinite(rates).all() and np.isfinite(derivatives[:, :n]).all()):
        return None
    states = [scales * y for y in rival_states(u[:n] / scales, derivatives[:, :n] * scales, rates)]
    nearby = u[n:] + np.outer([1, -1], np.finfo(float).eps * system.window.width)
    own, *rivals = (
        as_dense(system.jacobian(v)) * scales / scales[:, None] for v in (u, *np.hstack([states, nearby]))
    )
    if not np.isfinite(rivals).all():
        return None
    values, noise = stiff_eigenvalues(
        own, rivals, system.invasion(u), field.invasion(np.array(states), nearby)
    )
    return Spectrum.of(values, False, noise)
