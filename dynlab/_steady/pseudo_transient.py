"""One equilibrium of a large model from one guess, with sparse matrices."""

import numpy as np
from scipy import sparse

from continuation._core import Array, Unsolved
from continuation._linalg import factor, rescaled
from dynlab._problem.face_field import FaceField

_ITERATIONS = 60
_CONVERGED = 1e-8
# The largest relative change of any variable in one iteration.
_LONGEST = 0.7


def relax(field: FaceField, state: Array, p: Array) -> Array | None:
    """Newton's method where its steps are short, and implicit Euler steps in time where they are not.

    This is pseudo-transient continuation (Kelley and Keyes 1998). Far from equilibria it follows the flow.
    """
    n, damping = len(state), 0.0
    for _ in range(_ITERATIONS):
        rates, derivatives = field.linearize_sparse(state, p)
        sizes = np.abs(state) + np.where(field.per_capita, 1e-9, 0.3) * field.scale
        units = np.where(field.per_capita, np.where(state < 0, -1.0, 1.0), 1 / sizes)
        jacobian, rates = rescaled(sparse.csr_array(derivatives[:, :n]), units, sizes), rates * units
        if not np.isfinite(rates).all():
            return None
        for _ in range(20):
            try:
                step = -factor(jacobian, damping).solve(rates)
            except Unsolved:
                step = np.full(n, np.inf)
            length = np.abs(step).max()
            if length <= _LONGEST:
                break
            damping = max(4 * damping, 1e-3 * float(np.median(np.abs(rates))), 1e-6 * np.abs(rates).max())
        else:
            return None
        moved = state + step * sizes
        if length < _CONVERGED and not damping:
            return moved * (np.abs(moved) > 1e-3 * np.abs(step * sizes) + 1e-14 * field.scale)
        state = np.where(field.nonnegative, np.maximum(moved, 0.1 * state), moved)
        if (np.abs(state[field.per_capita]) < 1e-8 * field.scale[field.per_capita]).any():
            return None  # it belongs to another face
        damping = 0.0 if length < 0.05 else damping / 4
    return None
