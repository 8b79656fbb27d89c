"""How a branch of cycles ends when its period grows without bound."""

from dataclasses import dataclass, replace

import numpy as np

from continuation._corrector import correct, correct_at
from continuation._cycles import Cycles
from continuation._equilibria import Equilibria
from continuation._events import Crossing
from continuation._field import Array
from continuation._locate import locate
from continuation._segment import Segment
from continuation._system import End, Point, SpecialPoint, Unsolved
from continuation._tracer import Path

# The parameter has converged once it moves less than this, relative to its size, while the period grows
# by a factor of _STRETCH. Going on would only find folds that are rounding errors.
_CONVERGED = 1e-7
_STRETCH = 1.25
# A cycle passes an equilibrium if it comes this near, relative to its own range.
_NEAR = 0.02
# Near a saddle-node on the cycle, distance*period**2 is constant. We trust that law within this distance.
_SNIC_DISTANCE = 1e-5
# A branch snakes once two folds in a row repeat earlier ones, to this fraction of the gap between folds.
_REPEATING = 0.01
# Without a budget from the user, the period may grow by this factor along a branch.
PERIOD_GROWTH = 1e4


@dataclass
class Divergence:
    """A monitor for the tracer. It ends the path, and adds the connecting orbit's special point."""

    max_period: float | None = None

    def __call__(self, path: Path) -> End | None:
        periods = [sample.period or 0.0 for sample in path.samples]
        if _snaking(path):
            return End.SNAKING
        end = self.conclude(path, _CONVERGED)
        if end is None and periods[-1] > (self.max_period or PERIOD_GROWTH * min(periods)):
            return End.MAX_PERIOD
        return end

    def conclude(self, path: Path, converged: float) -> End | None:
        """Name the orbit that the cycles tend to, if their parameter has `converged` this well."""
        last = path.last
        period = path.samples[-1].period or 0.0
        first = next((k for k in range(len(path.samples) - 1, -1, -1) if period > _STRETCH * (path.samples[k].period or 0.0)), None)
        if first is None:
            return None
        recent = np.array([sample.parameters[0] for sample in path.samples[first:]])
        width = float(last.system.window.width[0])
        size = min(width, max(abs(last.parameter), 1e-3 * width))
        movement = float(np.ptp(recent))
        if movement > max(converged, _SNIC_DISTANCE) * size:
            return None
        slow = _slow_states(last)
        special = _snic(path, first, slow[0])
        if special is None and movement <= converged * size:
            special = _connection(path, first, slow)
        if special is None:
            return None
        path.points.append(special)
        return End(special.type)


def _snaking(path: Path) -> bool:
    folds = [special for special in path.points if special.type == "fold_of_cycles"][-4:]
    if len(folds) < 4 or (np.diff([fold.sample.period or 0.0 for fold in folds]) <= 0).any():
        return False
    a, b, c, d = (fold.parameter for fold in folds)
    return max(abs(c - a), abs(d - b)) < _REPEATING * abs(d - c)


def _states(point: Point) -> Array:
    system = point.system
    assert isinstance(system, Cycles)
    return system.field.state(system.values(point.u).reshape(-1, len(system.scale)))


def _slow_states(point: Point) -> Array:
    """The states at which the cycle's speed has its smallest local minima, slowest first."""
    states = _states(point)
    rates, _ = point.system.field.plain().linearize(states, point.parameters)
    speeds = np.linalg.norm(rates / _ranges(point), axis=1)
    minima = np.flatnonzero((speeds <= np.roll(speeds, 1)) & (speeds <= np.roll(speeds, -1)))
    return states[minima[np.argsort(speeds[minima])[:12]]]


def _ranges(point: Point) -> Array:
    return np.maximum(np.ptp(_states(point), axis=0), 1e-3 * point.system.field.scale)


def _snic(path: Path, first: int, slowest: Array) -> SpecialPoint | None:
    """The fold of equilibria on the cycle, if the period grows as the inverse square root of its distance."""
    last = path.last
    field, n = last.system.field.plain(), len(slowest)
    system = Equilibria(field, last.system.window, slowest)
    # In the bottleneck the flow runs along the fold's null vector, which is the tangent of its branch.
    along = np.append(field.linearize(slowest[None], last.parameters)[0][0], 0.0)
    try:
        point = correct(system, np.append(slowest, last.parameters), system.weights * along / system.norm(along))
        segment = Segment(point)
        place = segment.zero_near(lambda point: point.slope, 1e-4, _NEAR)
        fold = locate(segment, Crossing("turn", 0, place - 1e-6, place + 1e-6)).special
    except Unsolved:
        return None
    assert fold is not None and len(fold.sample.state) == n
    earlier, now = (
        (sample.parameters[0] - fold.parameter) * (sample.period or 0.0) ** 2 for sample in (path.samples[first], path.samples[-1])
    )
    return replace(fold, type="snic") if abs(now - earlier) < 0.05 * abs(now) else None


def _connection(path: Path, first: int, slow: Array) -> SpecialPoint | None:
    """A homoclinic orbit if the cycle lingers at one saddle, a heteroclinic cycle if at several."""
    last = path.last
    system, ranges = last.system, _ranges(last)
    assert isinstance(system, Cycles)
    field = system.field.plain()
    saddles: list[Point] = []
    for state in slow:
        try:
            point = correct_at(Equilibria(field, system.window, state), np.append(state, last.parameter), -1, last.parameter)
        except Unsolved:
            continue
        distances = [np.abs((point.sample.state - other) / ranges).max() for other in (state, *(s.sample.state for s in saddles))]
        growth = point.reading.spectrum.growth
        if distances[0] < _NEAR and min(distances[1:], default=1.0) > 1e-6 and growth[0] > 0 > growth[-1]:
            saddles.append(point)
    if not saddles:
        return None
    # The error is what the parameter may still move, and what a finer mesh changes at this period.
    finer = system.refine(last)
    assert isinstance(finer.system, Cycles)
    index = finer.system.period_index
    try:
        parameter = correct_at(finer.system, finer.u, index, finer.u[index]).parameter
    except Unsolved:
        return None
    remaining = _remaining(path, first)
    if remaining is None:
        return None
    error = remaining + abs(parameter - last.parameter) + 1e-13 * abs(parameter)
    sample = replace(saddles[0].sample, parameters=np.array([parameter]), critical=True)
    return SpecialPoint("homoclinic" if len(saddles) == 1 else "heteroclinic", sample, error, saddles[0])


def _remaining(path: Path, first: int) -> float | None:
    """A bound on the parameter's further movement, as a geometric series. None if it is not slowing."""
    samples = path.samples
    parameters = np.array([sample.parameters[0] for sample in samples])
    logs = np.log([sample.period or 1.0 for sample in samples])
    earlier = np.flatnonzero(logs[:first] < 2 * logs[first] - logs[-1])
    recent, before = np.ptp(parameters[first:]), np.ptp(parameters[earlier[-1] if len(earlier) else 0 : first + 1])
    if recent < 1e-9 * abs(parameters[-1]):
        return float(recent)
    return float(recent * max(1.0, recent / (before - recent))) if recent < 0.95 * before else None
