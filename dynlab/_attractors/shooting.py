"""Confirming cycles, many at once, by shooting. The arguments are those of `confirm.equilibria_near`."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from continuation._core import Array
from dynlab._attractors.confirm import (
    ITERATIONS,
    LONGEST_STEP,
    NEUTRAL_CYCLE,
    NEUTRAL_EQUILIBRIUM,
    NEUTRAL_MULTIPLIER,
    REACH,
    verdict_of,
    with_spectrum,
)
from dynlab._attractors.invariant_sets import CYCLE, EQUILIBRIUM, UNSTABLE, InvariantSet, grazes, sizes
from dynlab._integrate.control import Status
from dynlab._integrate.ensembles.members import Members
from dynlab._problem.scaled import ScaledProblem

_RTOL = 1e-9
# A stiff cycle is still solved faster on lanes if it takes no more steps there than this.
_MOST_STIFF_STEPS = 15_000
# A disturbance that has shrunk by the exponential of this counts for nothing.
_FORGOTTEN = -300.0
# A return that is this near to the first may be the same one.
_REPEATS = 2e-3
# A cycle that swings less than the first is at rest. Its error must be below this second part of its swing.
_STILL, _RESOLVED = 1e-7, 1e-2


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
    return steps / np.maximum(np.abs(steps).max(axis=1, keepdims=True) / LONGEST_STEP, 1.0)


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
        rates = scaled.ensemble().rates(ends, scaled.scale).reshape(m, n, n).mT
        across = (np.arange(m), column)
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
    for _ in range(2 * ITERATIONS):
        members, own = at[going], (section[0][going], section[1][going])
        present = members.signs != 0
        shots = _Shots(scaled, members, period[going], own, steps, turns)
        # Returns that go unseen would multiply the period. The next round has a better section.
        shots.ok &= ~grazes(scaled, own, shots.low, shots.high)
        unit = sizes(scaled, (shots.high - shots.low)[:, :n], present)
        residuals = np.where(present, shots.change, 0.0)
        changes = _newton_steps(shots.matrices - np.eye(n), residuals, 0.3 * NEUTRAL_MULTIPLIER)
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
    # The section has no direction along the cycle.
    moduli = moduli[: len(moduli) - scaled.dynamics.is_autonomous_flow]
    logs, errors = _log_multipliers(scaled, moduli, noise, shots.means[k, -1] * period)
    invasion = shots.change[k]
    growth = np.append(np.log(np.maximum(moduli, noise) + 1e-300), invasion[invaders])
    kind, reason = verdict_of(growth, NEUTRAL_MULTIPLIER + noise + shots.doubt[k], CYCLE, NEUTRAL_CYCLE)
    along = [0.0] if scaled.dynamics.is_autonomous_flow else []
    exponents = np.concatenate([along, logs, invasion[~present]]) / period
    errors = np.concatenate([along, errors, 1e-8 * (1 + np.abs(invasion[~present]))]) / period
    if scaled.dynamics.is_map:  # a map's angle may leap by whole turns
        shots.low[k, scaled.angles] = returns.min(axis=0)[scaled.angles]
        shots.high[k, scaled.angles] = returns.max(axis=0)[scaled.angles]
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
        reach=REACH * np.sqrt(np.clip(1 - moduli.max(initial=0.0), 1e-4, 1.0)),
        reason=reason,
    )
    return with_spectrum(found, exponents, errors)
