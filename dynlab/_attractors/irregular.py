"""Examining runs that neither rest nor repeat: chaos, a torus, a transient, or nothing that can be told."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from continuation._core import Array
from dynlab._attractors.catalogue import Cloud
from dynlab._attractors.effort import Effort
from dynlab._attractors.invariant_sets import CHAOS, TORUS, TRANSIENT, UNDECIDED, InvariantSet, sizes
from dynlab._attractors.runs import Runs
from dynlab._attractors.tangent_runs import TangentRuns
from dynlab._integrate.control import Status
from dynlab._integrate.ensembles.members import Members, RunSegment
from dynlab._problem.scaled import ScaledProblem

# Growth is counted in e-folds, which makes these tests free of the unit of time. Shear alone gives a few.
_BEYOND_DOUBT, _CHAOTIC, _ZERO, _LEVEL, _CONTRACTING = 50.0, 8.0, 5.0, 0.3, -15.0
_WARM_BLOCKS, _BLOCKS = 2, 4
_ENOUGH_RETURNS, _MOST_RETURNS = 400, 4096
# In `sizes`: how far apart the copies start. Chaos needs next to nothing, and may have a narrow
# basin. A torus must draw them together again, which in more dimensions can be seen only from further away.
_CHAOS_KICK, _NARROW, _WIDE = 1e-6, 2e-3, 5e-2
_LONGER = 6  # the trial of a torus that the first one leaves in doubt
_MOST_TANGENTS = 5
CONSERVATIVE = "the model conserves volume here, so that nothing attracts"


def chaotic_now(scaled: ScaledProblem, runs: Runs, effort: Effort) -> Array:
    """Which runs are plainly chaotic in the next steps, whatever becomes of them."""
    glance = TangentRuns(scaled, runs.on_faces(), 1, 1, 0.0, np.random.default_rng(0))
    return glance.run(effort.block // 8).growth[:, 0, 0] > _BEYOND_DOUBT


@dataclass
class Examination:
    scaled: ScaledProblem
    effort: Effort
    rng: np.random.Generator
    # Follows members of these cells for a while, and gives the position of where each settles, or -1.
    settle: Callable[[Members, Array], Array]

    def __call__(self, runs: Runs, steps: int) -> list[tuple[InvariantSet | None, int]]:
        """For each run what it lies on, if that can be told; and for a transient, where a copy went."""
        glance = TangentRuns(self.scaled, runs.on_faces(), 1, 1, 0.0, self.rng)
        block = int(np.clip(steps, self.effort.block, 3 * self.effort.block))
        first, second = (glance.run(block // 2) for _ in range(2))
        chaotic = glance.growth[:, 0, 0] > _CHAOTIC
        n = self.scaled.size
        ranges = [np.where(runs.present, (part.high - part.low)[:, 0, :n], 0.0) for part in (first, second)]
        steady = (np.abs(ranges[0] - ranges[1]) < 0.05 * sizes(self.scaled, ranges[0], runs.present)).all(
            axis=1
        )
        verdicts: list[tuple[InvariantSet | None, int]] = [(None, -1)] * len(runs)

        def try_chaos(which: Array, block: int) -> None:
            for m, verdict in zip(which, self._chaos(runs[which], block) if which.size else [], strict=True):
                verdicts[m] = verdict

        def try_tori(which: Array, kick: float, longer: int) -> None:
            if which.size:
                found, growth, doubtful, higher = self._tori(runs[which], longer * block, kick, longer > 1)
                for m, torus in zip(which, found, strict=True):
                    verdicts[m] = torus, -1
                weak_chaos = growth > (_ZERO if longer > 1 else 3 * _CHAOTIC)
                try_chaos(which[weak_chaos], (2 * longer - 1) * block)
                if (kick, longer) == (_NARROW, 1):
                    try_tori(which[(doubtful | (growth > _ZERO)) & ~weak_chaos], _NARROW, _LONGER)
                    try_tori(which[higher], _WIDE, 1)

        try_chaos(np.flatnonzero(chaotic), block)
        try_tori(np.flatnonzero(~chaotic & steady & (glance.growth[:, 0, 0] > _CONTRACTING)), _NARROW, 1)
        return verdicts

    def _watch(
        self, runs: Runs, copies: int, tangents: int, kick: float, block: int
    ) -> tuple[TangentRuns, list[RunSegment]]:
        unit = sizes(self.scaled, runs.high - runs.low, runs.present)
        watch = TangentRuns(self.scaled, runs.on_faces(), copies, tangents, kick * unit, self.rng)
        watch.run(_WARM_BLOCKS * block)
        watch.forget()
        keep = _MOST_RETURNS // (_BLOCKS * (copies if tangents == 1 else 1))
        return watch, [watch.run(block, (runs.column, runs.level), keep=keep) for _ in range(_BLOCKS)]

    def _found(
        self, kind: str, watch: TangentRuns, segments: list[RunSegment], m: int, runs: Runs, copies: slice
    ) -> InvariantSet:
        returns = np.concatenate([segment.returns[m, copies] for segment in segments]).reshape(
            -1, self.scaled.size + 1
        )
        returns = returns[np.isfinite(returns).all(axis=1), :-1]
        at = runs[m : m + 1].on_faces()
        if len(returns):
            at.u[:], at.time[:] = returns[-1], 0.0
        exponents, errors = watch.rates(watch.growth)
        return InvariantSet(
            kind,
            at,
            watch.low[m].min(axis=0),
            watch.high[m].max(axis=0),
            watch.means[m],
            section=(int(runs.column[m]), float(runs.level[m])),
            returns=returns,
            exponent=(float(exponents[m, 0]), float(errors[m, 0])),
            watched=float(watch.elapsed[m].sum()),
        )

    def _sound(self, runs: Runs, watch: TangentRuns, segments: list[RunSegment]) -> Array:
        """Whether all copies kept going and coming back, and the fading populations cannot invade."""
        invasion, errors = watch.rates(watch.change)
        going = [
            ((segment.status == Status.PAUSED) & (segment.count >= 4)).all(axis=1) for segment in segments
        ]
        return np.all(going, axis=0) & ~(runs.fading & ~(invasion + errors < 0)).any(axis=1)

    def _conserves(self, watch: TangentRuns) -> Array:
        if self.scaled.dynamics.is_map:
            return (np.abs(watch.growth.sum(axis=2)).max(axis=1) < 1e-6) & (
                watch.growth.shape[2] == self.scaled.size > 1
            )
        return np.abs(watch.means[:, -1] * watch.elapsed.mean(axis=1)) < 1e-6

    def _chaos(self, runs: Runs, block: int) -> list[tuple[InvariantSet | None, int]]:
        """It is a transient if a single copy settles elsewhere."""
        count = self.effort.copies
        watch, segments = self._watch(runs, count, 1, _CHAOS_KICK, block)
        copies, own = watch.copies, runs[np.repeat(np.arange(len(runs)), count)]
        copies.signs[:], copies.u[own.fading] = own.members.signs, own.members.u[own.fading]
        ends = self.settle(copies, own.cell).reshape(-1, count).max(axis=1)
        exponents, errors = watch.rates(watch.growth)
        sustained = ((segments[-1].growth + segments[-2].growth)[..., 0] > _ZERO).all(axis=1)
        chaos = self._sound(runs, watch, segments) & sustained & (exponents > errors)[:, 0]
        verdicts: list[tuple[InvariantSet | None, int]] = []
        for m, conserves in enumerate(self._conserves(watch)):
            found: InvariantSet | None = None
            if ends[m] >= 0:
                found = self._transient(runs[m : m + 1], block, float(watch.elapsed[m].sum()))
            elif chaos[m] and conserves:
                found = self._found(UNDECIDED, watch, segments, m, runs, slice(None))
                found.reason = CONSERVATIVE
            elif chaos[m]:
                early = self._found(CHAOS, watch, segments[:2], m, runs, slice(None))
                if (Cloud(self.scaled, early).shares(segments[-1].returns[m]) > 0.5).all():
                    found = self._found(CHAOS, watch, segments, m, runs, slice(None))
            verdicts.append((found, int(ends[m])))
        return verdicts

    def _transient(self, run: Runs, block: int, watched: float) -> InvariantSet | None:
        """The returns of the run itself, for as long as it is irregular."""
        at = run.on_faces()
        segment = self.scaled.advance(at, block, 1e-7, section=(run.column, run.level), keep=_MOST_RETURNS)
        returns = segment.returns[0, np.isfinite(segment.returns[0]).all(axis=1), :-1]
        if len(returns) < 16 or self.settle(run.members[[0]], run.cell)[0] >= 0:
            return None
        section = int(run.column[0]), float(run.level[0])
        return InvariantSet(
            TRANSIENT, at, segment.low[0], segment.high[0], np.empty(0), section, returns, watched=watched
        )

    def _tori(
        self, runs: Runs, block: int, kick: float, long: bool
    ) -> tuple[list[InvariantSet | None], Array, Array, Array]:
        """Also the first tangent's growth, which runs need a longer trial, and which may be higher tori."""
        n, least = self.scaled.size, 1 + self.scaled.dynamics.is_autonomous_flow
        watch, segments = self._watch(runs, 4, min(n, _MOST_TANGENTS), kick, block)
        growth = watch.growth.mean(axis=1)
        zeros = (np.abs(growth) < _ZERO).sum(axis=1)
        clear = self._sound(runs, watch, segments) & ((np.abs(growth) < _ZERO) | (growth < _CONTRACTING)).all(
            axis=1
        )
        # All copies have the same extremes, in the first blocks as in the last.
        pairs = segments[:2], segments[2:]
        halves = [np.fmin(a.low, b.low) for a, b in pairs], [np.fmax(a.high, b.high) for a, b in pairs]
        scatter = np.ptp(np.array(halves)[..., :n], axis=(1, 3)).max(axis=0)
        ranges = (watch.high - watch.low)[:, 0, :n]
        unit = sizes(self.scaled, ranges, runs.present)
        attracts = (scatter / unit < 0.15 * kick).all(axis=1) & (
            zeros < runs.present.sum(axis=1) + (len(self.scaled.angles) == n)
        )
        # Shear stretches one tangent and shrinks another, but on a torus their area only swings.
        level = np.abs((growth * (np.abs(growth) < _ZERO)).sum(axis=1)) < (_ZERO / 2 if long else _LEVEL)
        level &= long or sum(segment.count[:, 0] for segment in segments) >= _ENOUGH_RETURNS
        tori = clear & attracts & level & ((zeros == least) | ((zeros > least) & (kick == _WIDE)))
        found: list[InvariantSet | None] = []
        for m, conserves in enumerate(self._conserves(watch) & clear):
            torus = tori[m] and (zeros[m] > least or _rotates(segments, m, unit[m]))
            entry = self._found(TORUS, watch, segments, m, runs, slice(1)) if torus or conserves else None
            if entry and conserves:
                entry.kind, entry.reason = UNDECIDED, CONSERVATIVE
            found.append(entry if entry and (conserves or self._stays_spread(entry)) else None)
        open_ = clear & ~tori & ~self._conserves(watch)
        return found, growth[:, 0], open_ & (zeros == least) & ~level, open_ & (zeros > least)

    def _stays_spread(self, found: InvariantSet) -> bool:
        """A long cycle that attracts slowly looks like a torus, but its returns gather in clumps."""
        if len(found.returns) < 64:
            return False
        halves = np.array_split(found.returns, 2)
        early, late = (Cloud(self.scaled, replace(found, returns=half)).spacing for half in halves)
        return late > max(0.8 * early, 1e-5)


def _rotates(segments: list[RunSegment], m: int, unit: Array) -> bool:
    """On a closed curve a return's nearest neighbour is one of three lags away (Sós 1958).

    In weak chaos, any.
    """
    whole = all(segment.count[m, 0] <= segment.returns.shape[2] for segment in segments)
    kept = segments if whole else segments[-1:]
    points = np.concatenate([segment.returns[m, 0, :, :-1] for segment in kept]) / unit
    points = points[np.isfinite(points).all(axis=1)]
    lags = np.abs(KDTree(points).query(points, [2])[1][:, 0] - np.arange(len(points)))
    counts = np.bincount(lags)
    return bool(np.sort(counts)[-3:].sum() > 0.95 * len(points)) and not _doubles(
        points, int(counts.argmax())
    )


def _doubles(points: Array, lag: int) -> bool:
    """Near the end of a cascade, returns at half the best lag are only a few times further off, and so on.

    On a closed curve they are half a turn away.
    """
    lags = [lag // k for k in (1, 2, 4, 8) if lag % k == 0]
    gaps = [np.median(np.linalg.norm(points[own:] - points[:-own], axis=1)) for own in lags]
    like_a_cascade = [1.5 * near < far < 10 * near for near, far in pairwise(gaps)]
    return like_a_cascade[:1] == [True] or like_a_cascade[1:] == [True, True]
