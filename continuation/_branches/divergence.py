"""How a branch of cycles ends when its period grows without bound."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from continuation._core import FOLDS, Array, Bifurcation, End, Sample, Solution, SpecialPoint, Test, Unsolved
from continuation._corrector import Segment, correct, correct_at
from continuation._cycles import Cycles
from continuation._detection import SignChange, locate
from continuation._equilibria import Equilibria
from continuation._stepping import TracedPath

# Convergence is judged over the stretch of the branch on which the period last grew by this factor.
_STRETCH = 1.25
# A branch ends once its limit is known this well, relative to the parameter. Going on would only find
# folds that are rounding errors. Around a saddle-focus the folds are real but endless, so less is asked.
_CONVERGED, _SPIRAL_CONVERGED = 1e-8, 2e-6
# A cycle passes an equilibrium if it comes this near, relative to its own range.
_NEAR = 0.02
# Near a saddle-node on the cycle, distance*period**2 is constant. We trust that law within this distance.
_SNIC_DISTANCE = 1e-4
# A branch snakes once two folds in a row repeat earlier ones, to this fraction of the gap between folds.
_REPEATING = 0.01
# Without a budget from the user, the period may grow by this factor along a branch.
PERIOD_GROWTH = 1e4


class _Limit(NamedTuple):
    parameter: float
    error: float


@dataclass
class Divergence:
    """A monitor for one path. It ends the path, and adds the connecting orbit's special point."""

    max_period: float | None = None
    _samples: list[Sample] = field(default_factory=list)  # one for each step
    _areas: list[Array] = field(default_factory=list)

    def __call__(self, path: TracedPath) -> End | None:
        self._samples.append(path.last.sample)
        self._areas.append(_areas(path.last))
        folds = _last_folds(path)
        if folds and np.abs(np.subtract(folds[2:], folds[:2])).max() < _REPEATING * abs(folds[3] - folds[2]):
            return End.SNAKING
        periods = [sample.period or 0.0 for sample in path.samples]
        end = self.conclude(path)
        if end is None and periods[-1] > (self.max_period or PERIOD_GROWTH * min(periods)):
            return End.MAX_PERIOD
        return end

    def conclude(self, path: TracedPath, enough: float = 0.0) -> End | None:
        """Name the orbit that the cycles tend to. A relative error of `enough` is accepted in any case."""
        last, samples = path.last, self._samples
        periods = np.array([sample.period for sample in samples])
        shorter = np.flatnonzero(periods[-1:] > _STRETCH * periods)
        if not len(shorter):
            return None
        # The last stretch runs from `middle` on, and one of the same length from `first` to `middle`.
        middle = int(shorter[-1])
        first = int(np.flatnonzero(periods[:middle] * periods[-1] < periods[middle] ** 2).max(initial=0))
        width = float(last.system.window.width[0])
        size = min(width, max(abs(last.parameter), 1e-3 * width))
        parameters = np.array([sample.parameters[0] for sample in samples])
        before, recent = np.ptp(parameters[first : middle + 1]), np.ptp(parameters[middle:])
        special = _snic(last, samples[middle]) if recent <= max(enough, _SNIC_DISTANCE) * size else None
        limits = (_spiral_limit(path), _SPIRAL_CONVERGED), (_steady_limit(last, before, recent), _CONVERGED)
        for limit, wanted in limits:
            known = limit is not None and limit.error <= max(enough, wanted) * size
            if limit and known and special is None and self._keeps_shape(last, first, middle):
                special = _connection(last, samples[middle], limit)
        if special is None:
            return None
        path.points.append(special)
        return End(special.type)

    def _keeps_shape(self, last: Solution, first: int, middle: int) -> bool:
        """Whether the orbit converges as a curve. In a canard explosion only the parameter stands still."""
        ranges = _ranges(last)
        areas = np.array(self._areas[first:]) / (ranges * np.roll(ranges, 1))
        before, recent = (
            np.ptp(part, axis=0).max() for part in (areas[: middle - first + 1], areas[middle - first :])
        )
        return bool(recent < 1e-6 or recent < min(0.7 * before, _NEAR))


def _areas(point: Solution) -> Array:
    """The signed areas that the cycle encloses in the planes of neighbouring variables."""
    system = point.system
    assert isinstance(system, Cycles)
    states, slopes = _states(point), system.slopes(point.u).reshape(-1, len(system.scale))
    slopes = slopes * np.where(system.field.logarithmic, states, 1.0)
    heights = states - states[0]
    if system.winding is not None and system.field.turns is not None:
        # On a cylinder, areas must not depend on where the period begins.
        angles = 2 * np.pi * states / np.where(system.winding, system.field.turns, 1.0)
        heights = np.where(system.winding, np.sin(angles), states)
    return system.shares(point.u) @ (np.roll(heights, 1, axis=1) * slopes)


def _last_folds(path: TracedPath) -> list[float]:
    """The parameters of the last four folds, if the period has grown from each to the next."""
    folds = [special for special in path.points if special.type in FOLDS][-4:]
    if len(folds) < 4 or (np.diff([fold.sample.period or 0.0 for fold in folds]) <= 0).any():
        return []
    return [fold.parameter for fold in folds]


def _spiral_limit(path: TracedPath) -> _Limit | None:
    """Towards a saddle-focus the folds alternate around their limit, as a geometric series."""
    folds = _last_folds(path)
    gaps = np.diff(folds)
    if not folds or not gaps.all() or not (np.abs(gaps[1:] / gaps[:-1] + 0.48) < 0.48).all():
        return None
    earlier, later = folds[2:] - gaps[1:] ** 2 / np.diff(gaps)  # Aitken's extrapolation
    return _Limit(float(later), float(2 * abs(later - earlier) + 1e-3 * abs(gaps[-1])))


def _steady_limit(last: Solution, before: float, recent: float) -> _Limit | None:
    """The parameter, and a bound on its further movement: a geometric series of that in two stretches."""
    if recent < 1e-9 * abs(last.parameter):
        return _Limit(last.parameter, recent)
    return _Limit(last.parameter, 2 * recent**2 / (before - recent)) if recent < 0.95 * before else None


def _states(point: Solution) -> Array:
    system = point.system
    assert isinstance(system, Cycles)
    return system.field.state(system.values(point.u).reshape(-1, len(system.scale)))


def _slow_states(point: Solution) -> Array:
    """The states at which the cycle's speed has its smallest local minima, slowest first."""
    states = _states(point)
    rates, _ = point.system.field.plain().linearize(states, point.parameters)
    speeds = np.linalg.norm(rates / _ranges(point), axis=1)
    minima = np.flatnonzero((speeds <= np.roll(speeds, 1)) & (speeds <= np.roll(speeds, -1)))
    return states[minima[np.argsort(speeds[minima])[:12]]]


def _ranges(point: Solution) -> Array:
    return np.maximum(np.ptp(_states(point), axis=0), 1e-3 * point.system.field.scale)


def _snic(last: Solution, earlier: Sample) -> SpecialPoint | None:
    """The fold of equilibria on the cycle, if the period grows as the inverse square root of its distance."""
    # Where populations are tiny the cycle may be slower still, so the bottleneck need not come first.
    return next(filter(None, (_fold_near(last, earlier, state) for state in _slow_states(last)[:4])), None)


def _fold_near(last: Solution, earlier: Sample, slowest: Array) -> SpecialPoint | None:
    plain = last.system.field.plain()
    system = Equilibria(plain, last.system.window, slowest)
    # In the bottleneck the flow runs along the fold's null vector, which is the tangent of its branch.
    along = np.append(plain.linearize(slowest[None], last.parameters)[0][0], 0.0)
    if not along.any():
        return None
    try:
        border = system.weights * along / system.norm(along)
        segment = Segment(correct(system, np.append(slowest, last.parameters), border))
        place = segment.zero_near(lambda point: point.slope, 1e-4, _NEAR)
        fold = locate(segment, SignChange(Test.TURN, 0, place - 1e-6, place + 1e-6)).special
    except Unsolved:
        return None
    assert fold is not None
    then, now = ((s.parameters[0] - fold.parameter) * (s.period or 0.0) ** 2 for s in (earlier, last.sample))
    return replace(fold, type=Bifurcation.SNIC) if abs(now - then) < 0.05 * abs(now) else None


def _saddles(last: Solution) -> list[Solution]:
    """The saddles that the cycle passes, the one at which it is slowest first."""
    plain, ranges = last.system.field.plain(), _ranges(last)
    saddles: list[Solution] = []
    for state in _slow_states(last):
        system = Equilibria(plain, last.system.window, state)
        try:
            point = correct_at(system, np.append(state, last.parameter), -1, last.parameter)
        except Unsolved:
            continue
        others = np.array([state, *(saddle.sample.state for saddle in saddles)])
        distances = np.abs(plain.wrapped(point.sample.state - others) / ranges).max(axis=1)
        growth = point.diagnostics.spectrum.growth
        if distances[0] < _NEAR and (distances[1:] > 1e-6).all() and growth[0] > 0 > growth[-1]:
            saddles.append(point)
    return saddles


def _lingered_at(last: Solution, earlier: Sample) -> list[Solution]:
    """The saddles at which the cycle spends the time that it has gained, the foremost first."""
    now, ranges, saddles = last.sample, _ranges(last), _saddles(last)
    assert now.period and earlier.period
    if not saddles:
        return []
    gained = (now.period * now.mean - earlier.period * earlier.mean) / (now.period - earlier.period)
    offsets = np.array(
        [last.system.field.wrapped(saddle.sample.state - gained) / ranges for saddle in saddles]
    ).T
    assert isinstance(last.system, Cycles)
    if last.system.winding is not None:  # the mean of a rotating angle does not add up over time
        offsets[last.system.winding != 0] = 0.0
    # The heavy last row makes the shares add up to one.
    shares, miss = nnls(np.vstack([offsets, np.full(len(saddles), 100.0)]), np.append(0 * gained, 100.0))
    for least in (_NEAR, 0.0):
        chosen = [k for k in np.argsort(-shares) if shares[k] > least]
        if miss < _NEAR and _balanced(last, [saddles[k] for k in chosen], shares[chosen]):
            return [saddles[k] for k in chosen]
    return []


def _balanced(last: Solution, saddles: list[Solution], shares: Array) -> bool:
    """Whether each population that is absent at the saddles regains there as much as it loses."""
    chart, states = last.system.field, np.array([saddle.sample.state for saddle in saddles])
    jacobians = chart.plain().linearize(states, last.parameters)[1][..., :-1]
    absent = chart.logarithmic & (np.abs(states) < 1e-9 * chart.scale)
    rates = np.einsum("kii->ki", jacobians) * absent
    return bool((np.abs(shares @ rates) <= 0.2 * shares @ np.abs(rates)).all())


def _connection(last: Solution, earlier: Sample, limit: _Limit) -> SpecialPoint | None:
    """A homoclinic orbit if the cycle lingers at one saddle, a heteroclinic cycle if at several."""
    saddles = _lingered_at(last, earlier)
    if not saddles:
        return None
    # To the error of the limit comes what a finer mesh changes at this period.
    finer = last.system.refine(last)
    assert isinstance(finer.system, Cycles)
    index = finer.system.length
    try:
        mesh_error = abs(correct_at(finer.system, finer.u, index, finer.u[index]).parameter - last.parameter)
        saddle = correct_at(saddles[0].system, saddles[0].u, -1, limit.parameter)
    except Unsolved:
        return None
    error = float(limit.error + 2 * mesh_error + 1e-13 * abs(limit.parameter))
    kind = Bifurcation.HOMOCLINIC if len(saddles) == 1 else Bifurcation.HETEROCLINIC
    return SpecialPoint(kind, replace(saddle.sample, critical=True), error, saddle)
