"""The one Newton solver for equilibria, which takes many starts at once."""

from abc import ABC, abstractmethod

import numpy as np

from continuation._core import Array, Mask, row_maxima

# In sizes: below the first length a step may be the last, and it is if it changes each unknown by the second.
_SHORT, _CONVERGED = 1e-6, 1e-9
_LEAST_DAMPING = 1e-7  # a start that needs more leads nowhere
_ROUNDING = 1e-13
# A matrix is singular if its step is this many times its scaled residual. Then the shortest step is taken,
# and ends only where that residual is below the second number.
_WILD, _BALANCED = 1e11, 1e-8


class RootProblem(ABC):
    """Rates that are to vanish. Methods take a row of unknowns `u` for each start that is still going."""

    free = False  # whether the unknowns beyond the number of rates move too, by the shortest step
    isolated = True  # if not, a start may end on a continuum of roots
    iterations, longest_step = 70, 30.0
    least_size = 1e-9  # in sizes: an unknown that is smaller need be no more exact than one of this size

    @abstractmethod
    def linearize(self, u: Array, starts: Array) -> tuple[Array, Array]:
        """The rates and their derivatives. `starts` says to which each row belongs."""

    @abstractmethod
    def sizes(self, u: Array) -> Array:
        """The unit of each unknown."""

    def bounded(self, u: Array, trial: Array) -> Array:
        return trial

    def allows(self, trial: Array) -> Mask:
        return np.ones(len(trial), bool)

    def is_promising(self, u: Array) -> Mask:
        return np.ones(len(u), bool)


@np.errstate(all="ignore")
def newton(problem: RootProblem, u: Array) -> tuple[Array, Array]:
    """The starts that converge, in the order in which they do, and their roots.

    Steps are damped by Deuflhard's (2004) test of monotonicity, which needs no scale for the rates.
    """
    starts, damping = np.arange(len(u)), np.ones(len(u))
    solved, roots = [starts[:0]], [u[:0]]
    for _ in range(problem.iterations):
        if not len(u):
            break
        (rates, derivatives), sizes = problem.linearize(u, starts), problem.sizes(u)
        inverse, regular = _inverses(derivatives * sizes[:, None], problem.free)
        matrices = derivatives * sizes[:, None]
        balanced = regular if problem.isolated else _mend_singular(inverse, regular, matrices, rates)
        step = -_applied(inverse, rates)
        length, change = row_maxima(np.abs(step)), step * sizes
        done = balanced & (length < _SHORT)
        if done.any():
            parts = (part[done] for part in (u, change, sizes, inverse, derivatives))
            done[done], reached = _converged(problem, *parts)
            solved.append(starts[done])
            roots.append(reached)
        fraction = np.minimum(damping, problem.longest_step / length)
        trial = problem.bounded(u, u + fraction[:, None] * change)
        after = _applied(inverse, problem.linearize(trial, starts)[0])
        better = (row_maxima(np.abs(after)) < length) & problem.allows(trial)
        u = np.where(better[:, None], trial, u)
        damping = np.where(better, np.minimum(1.0, 3 * damping), 0.2 * fraction)
        going = (
            regular & ~done & (damping * np.maximum(length, 1.0) > _LEAST_DAMPING) & problem.is_promising(u)
        )
        u, damping, starts = u[going], damping[going], starts[going]
    return np.concatenate(solved), np.concatenate(roots)


def _converged(
    problem: RootProblem, u: Array, change: Array, sizes: Array, inverse: Array, derivatives: Array
) -> tuple[Mask, Array]:
    """Which of these short steps are the last, and the roots that they reach."""
    n, roots = derivatives.shape[1], u + change
    # What rounding in the other coordinates does to each one.
    noise = _ROUNDING * sizes * _applied(np.abs(inverse), _applied(np.abs(derivatives), np.abs(u)))
    if not problem.isolated:  # along a continuum that would be without bound
        noise[:] = 0.0
    done = row_maxima(np.abs(change) - _CONVERGED * (np.abs(u) + problem.least_size * sizes)) <= 0
    done |= row_maxima(np.abs(change) - noise) <= 0
    roots[:, :n] *= np.abs(roots[:, :n]) > noise[:, :n] + 1e-17 * sizes[:, :n]
    return done, roots[done]


def _mend_singular(inverse: Array, regular: Mask, matrices: Array, rates: Array) -> Mask:
    """In place: pseudo-inverses for singular matrices. Returns the rows whose short step ends on a root."""
    rows = np.abs(matrices).max(axis=2) + 1e-300
    residuals, steps = row_maxima(np.abs(rates / rows)), row_maxima(np.abs(_applied(inverse, rates)))
    wild = np.isfinite(rows.sum(axis=1) + residuals) & ~(regular & (steps <= _WILD * residuals))
    if wild.any():
        inverse[wild] = np.linalg.pinv(matrices[wild] / rows[wild, :, None], _ROUNDING) / rows[wild, None]
    regular |= wild
    return regular & (residuals < _BALANCED)


def _applied(matrices: Array, vectors: Array) -> Array:
    return np.einsum("mij,mj->mi", matrices, vectors)


def _inverses(matrices: Array, free: bool) -> tuple[Array, Mask]:
    """Right inverses of (m, n, n + k) matrices, which use the last k columns only if those are `free`."""
    m, n, _ = matrices.shape
    used = matrices if free else matrices[..., :n]
    rows = row_maxima(np.abs(used).reshape(m * n, used.shape[2])).reshape(m, n, 1)
    used = used / rows
    square = used @ used.mT if free else used
    regular = np.isfinite(np.einsum("mij->m", square))
    regular[regular] = np.linalg.slogdet(square[regular])[1] > -600
    square[~regular] = np.eye(n)
    inverse = np.zeros((m, matrices.shape[2], n))
    inverse[:, : used.shape[2]] = (
        used.mT @ np.linalg.inv(square) if free else np.linalg.inv(square)
    ) / rows.mT
    return inverse, regular
