"""Confirming equilibria and cycles, many at once: Newton's method, then the spectrum and the invasion rates.

A guess has the signs of the face on which to solve. `invaders` are the absent populations that count.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from continuation._core import Array
from continuation._linalg import drown_in_noise, rival_states, stiff_eigenvalues
from dynlab._attractors.invariant_sets import (
    CYCLE,
    EQUILIBRIUM,
    UNDECIDED,
    UNSTABLE,
    InvariantSet,
    grazes,
    sizes,
)
from dynlab._integrate.control import Status
from dynlab._integrate.ensembles.ensemble import Members
from dynlab._problem.scaled import ScaledProblem

_ITERATIONS, _LONGEST_STEP = 10, 0.5
_RTOL = 1e-9
# A stiff cycle is still solved faster on lanes if it takes no more steps there than this.
_MOST_STIFF_STEPS = 15_000
# A disturbance that has shrunk by the exponential of this counts for nothing.
_FORGOTTEN = -300.0
# Closer to the boundary of stability than this is neutral: an eigenvalue in parts of the largest, and the
# logarithm of a multiplier.
_NEUTRAL_EIGENVALUE, _NEUTRAL_MULTIPLIER = 1e-12, 1e-6
# The neighbourhood of an attractor that is well damped. That of others shrinks, as their basins may.
_REACH = 1e-2
# A return that is this near to the first may be the same one.
_REPEATS = 2e-3
# A cycle that swings less than the first is at rest. Its error must be below this second part of its swing.
_STILL, _RESOLVED = 1e-7, 1e-2
NEUTRAL_EQUILIBRIUM = "it rests on an equilibrium that is neutral: one of a continuum, or at a bifurcation"
NEUTRAL_CYCLE = "it lies on a cycle that is neutral: one of a continuum, or at a bifurcation"


def _newton_steps(matrices: Array, residuals: Array, singular: float) -> Array:
    """Where a matrix is singular, the shortest step."""
    steps = np.full(residuals.shape, np.nan)
    finite = np.isfinite(matrices).all(axis=(1, 2)) & np.isfinite(residuals).all(axis=1)
    with suppress(np.linalg.LinAlgError):
        steps[finite] = -np.linalg.solve(matrices[finite], residuals[finite, :, None])[..., 0]
    largest = np.abs(residuals).max(axis=1)
    wild = finite & ~(np.abs(steps).max(axis=1) * singular <= 1e-2 * largest)
    steps[wild] = -(np.linalg.pinv(matrices[wild], singular) @ residuals[wild, :, None])[..., 0]
    return steps


def _shortened(steps: Array) -> Array:
    return steps / np.maximum(np.abs(steps).max(axis=1, keepdims=True) / _LONGEST_STEP, 1.0)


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


def _verdict(growth: Array, noise: Array | float, kind: str, neutral: str) -> tuple[str, str | None]:
    if (growth > noise).any():
        return UNSTABLE, None
    return (kind, None) if (growth < -noise).all() else (UNDECIDED, neutral)


def _with_spectrum(found: InvariantSet, rates: Array, errors: Array) -> InvariantSet:
    """The first of the `rates` are those within the face, in any order."""
    inside = np.count_nonzero(found.signs)
    order = np.append(np.argsort(-rates[:inside]), np.arange(inside, len(rates)))
    found.spectrum = rates[order], errors[order]
    if np.isfinite(rates[order[:1]]).all():
        found.exponent = float(np.nanmax(rates)), float(errors[np.nanargmax(rates)])
    return found


def equilibria_near(scaled: ScaledProblem, guesses: Members, invaders: Array) -> list[InvariantSet | None]:
    """Those of an autonomous flow."""
    at, present = guesses[np.arange(len(guesses))], guesses.signs != 0
    solved, going = np.zeros(len(at), bool), np.arange(len(at))
    for _ in range(_ITERATIONS):
        members = at[going]
        matrices = within_face(scaled, members) + np.eye(scaled.size) * ~present[going, None]
        rows = np.abs(matrices).max(axis=2) + 1e-300
        residuals = np.where(present[going], scaled.ensemble().rates(members, scaled.scale), 0.0) / rows
        steps = _newton_steps(matrices / rows[..., None], residuals, 1e-13)
        at.u[going] += _shortened(steps)
        done = (np.abs(steps) < 1e-9 * (1 + np.abs(members.u))).all(axis=1)
        solved[going] = done & (np.abs(residuals) < 1e-8 * (1 + np.abs(members.u))).all(axis=1)
        if not (going := going[~done & np.isfinite(steps).all(axis=1)]).size:
            break
    found: list[InvariantSet | None] = [None] * len(at)
    matrices = within_face(scaled, at)
    which = np.flatnonzero(solved & np.isfinite(matrices).all(axis=(1, 2)))
    if not which.size:
        return found
    scaled.wrap(at.u)
    at, values = at[which], _eigenvalues(matrices[which], present[which])
    measuring, c = (
        scaled.with_tangents(at, np.zeros((len(at), 1, scaled.size))),
        scaled.ensemble(1).coordinates,
    )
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
        kind, reason = _verdict(
            np.append(own.real, invasion[invaders[m]]), noise, EQUILIBRIUM, NEUTRAL_EQUILIBRIUM
        )
        damping = (np.abs(own.real) / (np.abs(own) + 1e-300)).min(initial=1.0)
        entry = InvariantSet(
            kind,
            at[k : k + 1],
            box[k],
            box[k],
            means[k],
            reach=_REACH * (np.sqrt(damping) if kind == EQUILIBRIUM else 0.01),
            reason=reason,
        )
        found[m] = _with_spectrum(entry, exponents, np.full(len(exponents), noise))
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


class _Shots:
    """One period from each guess, with a tangent in each direction."""

    def __init__(
        self,
        scaled: ScaledProblem,
        at: Members,
        period: Array,
        section: tuple[Array, Array],
        steps: int,
        turns: int,
    ) -> None:
        n, m, c = scaled.size, len(at), scaled.ensemble(1).coordinates
        ahead = at[np.arange(m)]
        until = period if scaled.dynamics.lap else period * (1 + 0.4 / turns)
        trial = scaled.advance(ahead, steps, _RTOL, until=until, section=section, keep=2 * turns + 2)
        # A fixed time would miss the section by far, where the cycle is fast only for a moment.
        gaps = np.nan_to_num(np.abs(trial.returns[..., -1] / period[:, None] - 1), nan=np.inf)
        self.returns, self.on_lanes = trial.returns, trial.on_lanes
        self.period = trial.returns[np.arange(m), gaps.argmin(axis=1), -1]
        self.ok = (trial.status == Status.FINISHED) & (gaps.min(axis=1) < 0.3)
        self.period = np.where(self.ok, self.period, period)

        each = np.repeat(np.arange(m), n)
        shots = scaled.with_tangents(at[each], (np.eye(n) * (at.signs != 0)[..., None]).reshape(-1, 1, n))
        until = np.where(self.ok, self.period, scaled.dynamics.lap or 1e-3 * period)[each]
        segment = scaled.advance(
            shots, 2 * steps, _RTOL, 1, until=until, longest=until / (40 * turns), least_growth=_FORGOTTEN
        )
        self.ok &= (segment.status == Status.FINISHED).reshape(m, n).all(axis=1)
        columns = shots.u[:, c.watched : c.controlled] * np.exp(segment.growth)
        self.matrices = columns.reshape(m, n, n).mT
        self.low, self.high = segment.low[::n], segment.high[::n]
        self.means = scaled.means(shots.u[::n, c.controlled :], self.period)
        self.change = scaled.wrap(shots.u[::n, :n] - at.u)
        self.delays, self.noise, self.doubt = np.zeros((m, n)), np.zeros(m), np.zeros(m)
        if not scaled.dynamics.lap:
            self._to_section(scaled, at, replace(shots, u=shots.u[:, :n]), section[0])
        rounding = 1e-13 if scaled.dynamics.is_map else 1e2 * _RTOL
        self.noise += rounding * np.abs(self.matrices).max(axis=(1, 2))
        self.ok &= np.isfinite(self.matrices).all(axis=(1, 2))

    def swing(self, k: int, present: Array) -> float:
        """The widest range of a variable that is present."""
        return float((self.high[k] - self.low[k])[: len(present)][present].max(initial=0.0))

    def _to_section(self, scaled: ScaledProblem, at: Members, ends: Members, column: Array) -> None:
        """Slide the ends and their tangents along the flow."""
        (m, n), present = at.u.shape, at.signs != 0
        rates, across = (
            scaled.ensemble().rates(ends, scaled.scale).reshape(m, n, n).mT,
            (np.arange(m), column),
        )
        lag = self.change[across] / rates[across][:, 0]
        self.change, self.period = self.change - lag[:, None] * rates[..., 0], self.period - lag
        self.delays = -self.matrices[across] / rates[across]
        self.matrices = self.matrices + rates * present[..., None] * self.delays[:, None]
        # A step along the cycle must come to nothing. What is left of it shows the error.
        along = scaled.ensemble().rates(at, scaled.scale) * present
        self.noise = (
            10 * np.abs(self.matrices @ along[..., None]).max(axis=(1, 2)) / np.abs(along).max(axis=1)
        )
        self.noise += 10 * _RTOL


def cycles_near(
    scaled: ScaledProblem,
    guesses: Members,
    invaders: Array,
    period: Array,
    section: tuple[Array, Array],
    steps: int,
    turns: int,
) -> list[InvariantSet | None]:
    """By shooting from the section. No guess takes more than so many `steps`, or returns more often."""
    at, period, n = guesses[np.arange(len(guesses))], period.copy(), scaled.size
    at.time[:] = 0.0
    if (easy := period < _MOST_STIFF_STEPS * at.pace).any():
        at.pace[easy], steps = 0.0, max(steps, 4 * _MOST_STIFF_STEPS)
    found: list[InvariantSet | None] = [None] * len(at)
    going, before = np.arange(len(at)), np.full(len(at), np.inf)
    for _ in range(2 * _ITERATIONS):
        members, own = at[going], (section[0][going], section[1][going])
        present = members.signs != 0
        shots = _Shots(scaled, members, period[going], own, steps, turns)
        # Returns that go unseen would multiply the period. The next round has a better section.
        shots.ok &= ~grazes(scaled, own, shots.low, shots.high)
        unit = sizes(scaled, (shots.high - shots.low)[:, :n], present)
        residuals = np.where(present, shots.change, 0.0)
        changes = _newton_steps(shots.matrices - np.eye(n), residuals, 0.3 * _NEUTRAL_MULTIPLIER)
        length, gap = np.abs(changes / unit).max(axis=1), np.abs(residuals / unit).max(axis=1)
        at.u[going] += _shortened(changes)
        shots.period += np.clip((shots.delays * changes).sum(axis=1), -0.1 * shots.period, 0.1 * shots.period)
        period[going] = shots.period
        done = shots.ok & (((length < 1e-6) & (gap < 1e-5)) | ((gap < 10 * _RTOL) & (length < 1e-3)))
        scaled.wrap(at.u)
        # Near a bifurcation, what is left of the step may be enough to change the stability.
        shots.doubt = 3 * length
        for k in np.flatnonzero(done).tolist():
            m, times = going[k], shots.returns[k, :, -1]
            inner = shots.returns[k, (times > 1e-6 * period[m]) & (times < (1 - 1e-6) * period[m])]
            cycle = _cycle(scaled, at[[m]], shots, k, invaders[m], np.vstack([at.u[m], inner[:, :-1]]))
            cycle.section = int(section[0][m]), float(section[1][m])
            longer = found[m]
            if longer is None or longer.kind != CYCLE or cycle.kind != UNSTABLE:
                found[m] = cycle
            # It may be a shorter cycle, run through several times. If so, that one is no less stable.
            if found[m] is cycle and (shorter := _repeats_after(members.u[k], inner, unit[k])):
                period[m] = shorter
                done[k], length[k], before[m] = False, 1e9, np.inf
            elif cycle.kind == CYCLE and np.abs(changes[k]).max() > _RESOLVED * shots.swing(k, present[k]):
                done[k] = False  # it may be an equilibrium, which the guess only spirals into
        improves, before[going] = length < 0.9 * before[going], length
        if not (going := going[shots.ok & ~done & improves]).size:
            break
    return found


def _repeats_after(start: Array, inner: Array, unit: Array) -> float | None:
    """The time to the first of these returns, with their times, that is like the start."""
    gaps = np.abs((inner[:, :-1] - start) / unit).max(axis=1)
    if not gaps.min(initial=np.inf) < _REPEATS:
        return None
    return float(inner[(gaps <= 3 * gaps.min() + 1e-9).argmax(), -1])


def _log_multipliers(scaled: ScaledProblem, moduli: Array, noise: float, trace: float) -> tuple[Array, Array]:
    """With their errors. The small ones drown in the noise, and are NaN unless the `trace` gives them."""
    logs, errors = np.log(moduli + 1e-300), noise / (moduli + 1e-300)
    if scaled.dynamics.is_map:
        errors = np.minimum(errors + 1e-15 / (moduli + 1e-300), np.abs(logs) + 1e-13)
        return np.where((errors > 1e-3) & (len(logs) > 1), np.nan, logs), errors
    vague, errors = (errors > 1e-3) & (logs < 0), errors + 1e-8
    smooth = not scaled.ensemble(1).coordinates.jumps
    if not (smooth and abs(logs.sum() - trace) < 3 * errors.sum() + 1e-7 * abs(trace)):
        vague |= moduli < 1e-3
        errors = errors + moduli[vague].max(initial=0.0) / (moduli + 1e-300)
    logs[vague] = np.nan
    if vague.sum() == 1 and smooth:  # they add up to its integral
        logs[vague] = trace - logs[~vague].sum()
        errors[vague] = errors[~vague].sum() + 1e-7 * np.abs(logs[vague])
    return logs, errors


def _cycle(
    scaled: ScaledProblem, at: Members, shots: _Shots, k: int, invaders: Array, returns: Array
) -> InvariantSet:
    present, period, noise = at.signs[0] != 0, float(shots.period[k]), shots.noise[k]
    moduli = np.sort(np.abs(np.linalg.eigvals(shots.matrices[k][np.ix_(present, present)])))[::-1]
    moduli = moduli[
        : len(moduli) - scaled.dynamics.is_autonomous_flow
    ]  # the section has no direction along the cycle
    logs, errors = _log_multipliers(scaled, moduli, noise, shots.means[k, -1] * period)
    invasion = shots.change[k]
    growth = np.append(np.log(np.maximum(moduli, noise) + 1e-300), invasion[invaders])
    kind, reason = _verdict(growth, _NEUTRAL_MULTIPLIER + noise + shots.doubt[k], CYCLE, NEUTRAL_CYCLE)
    along = [0.0] * scaled.dynamics.is_autonomous_flow
    exponents = np.concatenate([along, logs, invasion[~present]]) / period
    errors = np.concatenate([along, errors, 1e-8 * (1 + np.abs(invasion[~present]))]) / period
    if scaled.dynamics.is_map:  # a map's angle may leap by whole turns
        shots.low[k, scaled.angles], shots.high[k, scaled.angles] = (
            returns.min(axis=0)[scaled.angles],
            returns.max(axis=0)[scaled.angles],
        )
    if shots.swing(k, present) < _STILL or (scaled.dynamics.is_map and period == 1):
        kind, reason = {CYCLE: EQUILIBRIUM}.get(kind, kind), reason and NEUTRAL_EQUILIBRIUM
    found = InvariantSet(
        kind,
        at,
        shots.low[k],
        shots.high[k],
        shots.means[k],
        returns=returns,
        period=period if kind == CYCLE else None,
        reach=_REACH * np.sqrt(np.clip(1 - moduli.max(initial=0.0), 1e-4, 1.0)),
        reason=reason,
    )
    return _with_spectrum(found, exponents, errors)
