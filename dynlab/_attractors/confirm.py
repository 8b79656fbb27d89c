"""Confirming equilibria, many at once: Newton's method, then the spectrum and the invasion rates.

A guess has the signs of the face on which to solve. `invaders` are the absent populations that count.
"""

from dataclasses import replace

import numpy as np

from continuation._core import Array
from continuation._linalg import drown_in_noise, rival_states, stiff_eigenvalues
from dynlab._attractors.invariant_sets import EQUILIBRIUM, UNDECIDED, UNSTABLE, InvariantSet
from dynlab._integrate.ensembles.members import Members
from dynlab._problem.scaled import ScaledProblem
from dynlab._steady.newton import RootProblem, newton

ITERATIONS, LONGEST_STEP = 10, 0.5
# Closer to the boundary of stability than this is neutral: an eigenvalue in parts of the largest, and the
# logarithm of a multiplier.
_NEUTRAL_EIGENVALUE, NEUTRAL_MULTIPLIER = 1e-12, 1e-6
# The neighbourhood of an attractor that is well damped. That of others shrinks, as their basins may.
REACH = 1e-2
NEUTRAL_EQUILIBRIUM = "it rests on an equilibrium that is neutral: one of a continuum, or at a bifurcation"
NEUTRAL_CYCLE = "it lies on a cycle that is neutral: one of a continuum, or at a bifurcation"


def within_face(scaled: ScaledProblem, members: Members) -> Array:
    """The Jacobians, with zeros for the absent populations."""
    present = members.signs != 0
    return np.where(
        present[:, None] & present[..., None], scaled.ensemble().jacobians(members, scaled.scale), 0.0
    )


def _eigenvalues(matrices: Array, present: Array) -> Array:
    """Those of each matrix's block of present variables, and NaN for the others."""
    values = np.full(present.shape, np.nan, complex)
    for face in np.unique(present, axis=0):
        if face.any():
            rows = np.flatnonzero((present == face).all(axis=1))
            values[rows, : face.sum()] = np.linalg.eigvals(matrices[np.ix_(rows, face, face)])
    return values


def verdict_of(growth: Array, noise: Array | float, kind: str, neutral: str) -> tuple[str, str | None]:
    if (growth > noise).any():
        return UNSTABLE, None
    return (kind, None) if (growth < -noise).all() else (UNDECIDED, neutral)


def with_spectrum(found: InvariantSet, rates: Array, errors: Array) -> InvariantSet:
    """The first of the `rates` are those within the face, in any order."""
    inside = np.count_nonzero(found.signs)
    order = np.append(np.argsort(-rates[:inside]), np.arange(inside, len(rates)))
    found.spectrum = rates[order], errors[order]
    if np.isfinite(rates[order[:1]]).all():
        found.exponent = float(np.nanmax(rates)), float(errors[np.nanargmax(rates)])
    return found


class _NearRuns(RootProblem):
    """Equilibria beside runs, each on its own face. They need be neither isolated nor meaningful."""

    isolated, iterations, longest_step, least_size = False, ITERATIONS, LONGEST_STEP, 1.0

    def __init__(self, scaled: ScaledProblem, guesses: Members) -> None:
        self._scaled, self._guesses = scaled, guesses

    def linearize(self, u: Array, starts: Array) -> tuple[Array, Array]:
        scaled, members = self._scaled, replace(self._guesses[starts], u=u)
        absent = members.signs == 0
        rates = np.where(absent, 0.0, scaled.ensemble().rates(members, scaled.scale))
        return rates, within_face(scaled, members) + np.eye(scaled.size) * absent[:, None]

    def sizes(self, u: Array) -> Array:
        return np.where(self._scaled.logs, 1.0, np.maximum(np.abs(u), 1.0))


def equilibria_near(scaled: ScaledProblem, guesses: Members, invaders: Array) -> list[InvariantSet | None]:
    """Those of an autonomous flow."""
    at, present = guesses[np.arange(len(guesses))], guesses.signs != 0
    solved, roots = newton(_NearRuns(scaled, at), at.u)
    at.u[solved] = roots
    found: list[InvariantSet | None] = [None] * len(at)
    matrices = within_face(scaled, at)
    which = np.flatnonzero(np.isin(np.arange(len(at)), solved) & np.isfinite(matrices).all(axis=(1, 2)))
    if not which.size:
        return found
    scaled.wrap(at.u)
    at, values = at[which], _eigenvalues(matrices[which], present[which])
    measuring = scaled.with_tangents(at, np.zeros((len(at), 1, scaled.size)))
    c = scaled.ensemble(1).coordinates
    rates = scaled.ensemble(1).rates(measuring, scaled.scale)
    means, box = scaled.means(rates[:, c.controlled :], 1.0), measuring.u[:, : c.watched]
    for k, m in enumerate(which.tolist()):
        own, invasion = values[k, : present[m].sum()], rates[k, : scaled.size]
        exponents = np.append(own.real, invasion[~present[m]])
        noise = _NEUTRAL_EIGENVALUE * max(np.abs(own).max(initial=0.0), np.abs(exponents).max())
        if np.isnan(exponents).any():
            continue
        if drown_in_noise(np.append(own, invasion[~present[m]]), noise / _NEUTRAL_EIGENVALUE):
            own, noise = _stiff_spectrum(scaled, at[[k]], invasion[~present[m]], own, noise)
            exponents[: len(own)] = own.real
        kind, reason = verdict_of(
            np.append(own.real, invasion[invaders[m]]), noise, EQUILIBRIUM, NEUTRAL_EQUILIBRIUM
        )
        damping = (np.abs(own.real) / (np.abs(own) + 1e-300)).min(initial=1.0)
        reach = REACH * (np.sqrt(damping) if kind == EQUILIBRIUM else 0.01)
        entry = InvariantSet(kind, at[k : k + 1], box[k], box[k], means[k], reach=reach, reason=reason)
        found[m] = with_spectrum(entry, exponents, np.full(len(exponents), noise))
    return found


def _stiff_spectrum(
    scaled: ScaledProblem, at: Members, invasion: Array, rough: Array, noise: float
) -> tuple[Array, float]:
    """The eigenvalues within the face, with the slow modes' noise if that is less than the given."""
    present = at.signs[0] != 0
    block = np.ix_(present, present)
    matrix, rates = within_face(scaled, at)[0][block], scaled.ensemble().rates(at, scaled.scale)[0]
    others = at[[0, 0]]
    # A logarithm is as uncertain as a number of size one.
    shift = np.where(scaled.logs, 1 - at.u[0], 0.0)[present]
    others.u[:, present] = np.array(rival_states(at.u[0, present] + shift, matrix, rates[present])) - shift
    rivals = [rival[block] for rival in within_face(scaled, others)]
    if not np.isfinite(rivals).all():
        return rough, noise
    rival_invasion = scaled.ensemble().rates(others, scaled.scale)[:, ~present]
    values, own = stiff_eigenvalues(matrix, rivals, invasion, rival_invasion)
    return (values, own) if own < noise else (rough, noise)
