"""Eigenvalues of a Jacobian, and of the slow modes of a stiff one with their own errors."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from continuation._core import Array, Unsolved, generic_nudge

# Real parts below this fraction of the largest eigenvalue may be rounding.
NOISE = 1e-13
# A mode is slow if it is this much slower than the fastest, and in doubt if it is this near to the noise.
_SLOW, _NEAR_NOISE = 1e-6, 1e3
# An error is taken as this many times the change that a trial with other rounding makes.
_SAFETY = 10.0


def eigenvalues(matrix: Array) -> Array:
    """Straight from LAPACK, since NumPy's checks take longer than a small matrix does."""
    if not len(matrix):
        return np.empty(0)
    real, imaginary, _, _, failure = lapack.dgeev(matrix, 0, 0, 64 * len(matrix))
    if failure:
        raise Unsolved("the eigenvalues did not converge")
    return real + 1j * imaginary


def drown_in_noise(rates: Array, fastest: float) -> bool:
    """Whether the sign of any slow one among these eigenvalues or growth rates needs a closer look."""
    in_doubt, slow = _NEAR_NOISE * NOISE * fastest, _SLOW * fastest
    return any(abs(rate.real) < in_doubt and abs(rate) < slow for rate in rates.tolist())


def _graded_eigenvalues(matrix: Array) -> Array:
    """The small ones come from the inverse, in which they are the large ones and so keep their digits."""
    values = eigenvalues(matrix)
    rows = np.abs(matrix).max(axis=1, keepdims=True, initial=0.0)
    if not rows.all() or not len(matrix):
        return values
    factors, pivots, singular = lapack.dgetrf(matrix / rows)
    if singular or not np.isfinite(inverse := lapack.dgetri(factors, pivots)[0] / rows.T).all():
        return values
    small = 1 / (eigenvalues(inverse) + 1e-300)
    values, small = (part[np.argsort(np.abs(part), kind="stable")] for part in (values, small))
    # The two are equally accurate at the geometric mean of the extremes.
    count = np.count_nonzero(np.abs(small) < np.sqrt(np.abs(small[0]) * np.abs(values[-1])))
    merged = np.concatenate([small[:count], values[count:]])
    keeps_pairs = np.count_nonzero(merged.imag > 0) == np.count_nonzero(merged.imag < 0)
    return merged if keeps_pairs else values


def stiff_eigenvalues(
    matrix: Array, rivals: Sequence[Array], rates: Array, rival_rates: Array
) -> tuple[Array, float]:
    """The eigenvalues, and one level below which lie all real parts that their own errors leave in doubt.

    `rates` are further growth rates. The rivals are the same at states that are as good a solution.
    """
    values = _graded_eigenvalues(matrix)
    errors = NOISE * np.abs(values)
    for k, rival in enumerate(rivals):
        signs = np.random.default_rng(k).choice([-1.0, 1.0], matrix.shape)
        others = _graded_eigenvalues(rival * (1 + np.finfo(float).eps * signs))
        errors = np.maximum(errors, _SAFETY * np.abs(values[:, None] - others).min(axis=1, initial=np.inf))
    errors = np.append(errors, NOISE * np.abs(rates) + _SAFETY * np.abs(rival_rates - rates).max(axis=0))
    sizes = np.abs(np.append(values, rates).real)
    return values, float(errors[(sizes <= errors) | (sizes == sizes.min())].max())


def rival_states(state: Array, jacobian: Array, rates: Array) -> list[Array]:
    """Two states that rounding cannot tell from this equilibrium."""
    rows = np.abs(jacobian).max(axis=1, initial=0.0) + 1e-300
    step = np.linalg.lstsq(jacobian / rows[:, None], rates / rows, rcond=1e-30)[0] if len(state) else state
    wobble = 8 * np.finfo(float).eps * generic_nudge(len(state)) * state
    return [state - step + wobble, state - step - wobble]
