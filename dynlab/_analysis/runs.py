"""Where a simulation ends up, as a guess for Newton's method: at rest, on a cycle, or near one."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from continuation._field import Array, Mask
from continuation._starts import cycle_at, lowest_period, map_cycle_at
from continuation._system import Point, Unsolved
from dynlab._analysis.face_field import Face, FaceField
from dynlab._analysis.problem import Problem
from dynlab._compiler.library import Chart
from dynlab._dynamics.control import Status
from dynlab._dynamics.hermite import crossings, interpolated
from dynlab._dynamics.integrator import Integrator
from dynlab._dynamics.iteration import iterate

# Runs are measured in steps, so that they need no time scale. A loop takes some 10 to 300 of them.
_STEPS = (1500, 3000, 6000)
_TOLERANCE = 1e-7
_FOREVER = 1e100
MOST_LOOPS = 8
# A run has settled on a cycle once it returns this closely, relative to its own range.
_SETTLED = 1e-4
# A closer return than this is worth trying as an unstable or slowly attracting cycle.
_PROMISING = 0.05
_LEAST_AMPLITUDE = 1e-4
SHRINKS = "it shrinks to an equilibrium"

Kind = Literal["rest", "cycle", "restless", "escape", "sliding"]


@dataclass(frozen=True)
class Loop:
    """A nearly closed piece of a run, in the logarithmic chart of its face."""

    times: Array  # from 0 to the period
    values: Array
    rates: Array
    turns: int

    def __call__(self, phases: Array) -> Array:
        if not self.values.size:
            return np.empty((*phases.shape, 0))
        gap = self.values[-1] - self.values[0]
        return (
            interpolated(self.times, self.values, self.rates, phases * self.times[-1])
            - phases[..., None] * gap
        )

    @property
    def edges(self) -> Array:
        """A mesh on which an interval is about one and a half steps of the run."""
        count = max(8, int(len(self.times) / 1.5))
        return (
            np.interp(np.linspace(0, 1, count + 1), np.linspace(0, 1, len(self.times)), self.times)
            / self.times[-1]
        )


@dataclass(frozen=True)
class Fate:
    kind: Kind
    face: Face  # of the survivors
    state: Array  # the last one, of all variables
    loop: Loop | None = None


@np.errstate(all="ignore")
def fate(problem: Problem, start: Array, p: Array, backward: bool = False) -> Fate:
    run = Integrator(problem.library, problem.parameters(p), start, _FOREVER, _TOLERANCE, backward=backward)
    for steps in _STEPS:
        rows = np.concatenate([run.point[None].copy(), *run.advance(steps)])
        rows = rows[len(rows) // 3 :]
        result = _judge(problem, run, rows, backward)
        if result.kind != "restless":
            break
    return result


def one_period(problem: Problem, start: Array, p: Array, period: float) -> Loop:
    """The run of that length from `start`, closed by force."""
    if problem.discrete:
        field = problem.on(problem.face_of(start, signed=True), Chart.LOGARITHMIC)
        rows = iterate(problem.library, problem.parameters(p), np.append(start, 0.0), round(period))
        values = field.coordinates(np.vstack([start, rows[:, :-1]])[:, field.present])
        return Loop(np.arange(len(values)), values, np.zeros(values.shape), round(period))
    run = Integrator(problem.library, problem.parameters(p), start, period, 1e-10)
    rows = np.concatenate([run.point[None].copy(), *run.advance(100 * _STEPS[-1])])
    if run.status != Status.FINISHED or (np.count_nonzero(run.signs) < 2 and not problem.season):
        raise Unsolved("no loop starts there")
    return Loop(rows[:, -1], rows[:, :-1][:, run.signs != 0], run.rates(rows)[:, run.signs != 0], 1)


def cycle_near(field: FaceField, loop: Loop, parameter: float) -> Point:
    """Raises `Unsolved` if there is none."""
    window = field.problem.window
    if field.discrete:
        point = map_cycle_at(field, window, loop.values[1:], parameter)
    else:
        point = cycle_at(field, window, loop, loop.edges, float(loop.times[-1]), parameter)
    if not field.autonomous_flow:
        point = lowest_period(point)
    if not field.forced and (point.sample.maximum - point.sample.minimum < 1e-5 * field.scale).all():
        raise Unsolved(SHRINKS)
    return point


def _judge(problem: Problem, run: Integrator, rows: Array, backward: bool) -> Fate:
    logs = problem.library.populations
    (state,) = run.states(rows[-1:])
    going = run.status in (Status.PAUSED, Status.SWITCH)
    columns = rows[:, :-1].T.copy()  # which NumPy reduces far faster
    recent = columns[:, len(rows) // 2 :] if going else columns[:, -1:]
    highest, spans = recent.max(axis=1), np.ptp(recent, axis=1)
    alive: Mask = (run.signs != 0) & ~(logs & (highest < np.log(1e-12 * problem.scale)))

    def outcome(kind: Kind, loop: Loop | None = None) -> Fate:
        return Fate(kind, tuple((run.signs * alive).astype(int).tolist()), state * alive, loop)

    if run.status == Status.SLIDING:
        return outcome("sliding")
    if not (np.abs(state) < 1e12 * problem.scale).all():
        return outcome("escape")
    units = np.where(logs, 1.0, problem.scale)
    if not going or not (spans > _LEAST_AMPLITUDE * units)[alive].any():
        return outcome("rest")

    rates = run.rates(rows)
    times, returns = _returns(rows, rates, int(np.argmax(alive * _wavering(columns) / units)))
    if len(times) < 3:
        return outcome("restless")
    alive &= ~(logs & dwindling(returns))
    if alive.sum() < 2:
        return outcome("rest")
    ranges = np.maximum(spans, _LEAST_AMPLITUDE * units)[alive]
    scaled = (returns[:, alive] / ranges).T.copy()
    gaps = [
        np.abs(scaled[:, turns:] - scaled[:, :-turns]).max(axis=0)
        for turns in range(1, min(MOST_LOOPS + 1, len(times)))
    ]

    def loop(first: int, turns: int) -> Loop:
        begin, end = times[first], times[first + turns]
        margin = 1e-9 * (end - begin)
        inner = rows[(rows[:, -1] > begin + margin) & (rows[:, -1] < end - margin)]
        piece = np.vstack([np.append(returns[first], begin), inner, np.append(returns[first + turns], end)])
        values, slopes = piece[:, :-1][:, alive], run.rates(piece)[:, alive]
        if backward:
            return Loop(end - piece[::-1, -1], values[::-1], -slopes[::-1], turns)
        return Loop(piece[:, -1] - begin, values, slopes, turns)

    kind, piece = best_return(gaps)
    return outcome(kind, loop(*piece) if piece else None)


def best_return(gaps: list[Array]) -> tuple[Kind, tuple[int, int] | None]:
    """From the gaps between returns that are 1, 2, ... apart: the first return and the turns of a loop."""
    for turns, gap in enumerate(gaps, 1):
        if gap[-1] < _SETTLED:
            # An approach that alternates between two sides closes sooner over two loops than over one.
            turns = next((k for k in range(1, turns) if turns % k == 0 and _closing(gaps[k - 1])), turns)
            return "cycle", (len(gaps[turns - 1]) - 1, turns)
    for turns, gap in enumerate(gaps, 1):
        if gap.min() < _PROMISING:
            return "restless", (int(gap.argmin()), turns)
    return "restless", None


def dwindling(logs: Array) -> Mask:
    """A population that falls from each return to the next, at an unslackened pace, is on its way out."""
    falls = np.diff(logs, axis=0)
    return (falls < -1e-3).all(axis=0) & (falls[-1] < 0.9 * falls[0]) & (falls.sum(axis=0) < -1)


def _closing(gaps: Array) -> bool:
    return bool(gaps[-1] < 100 * _SETTLED and gaps[-1] < 0.9 * gaps[max(len(gaps) - 9, 0)])


def _wavering(values: Array) -> Array:
    """How far each row typically swings up and down, whatever its drift."""
    return (np.abs(np.diff(values)).sum(axis=1) - np.abs(values[:, -1] - values[:, 0])) / 2


def _returns(rows: Array, rates: Array, column: int) -> tuple[Array, Array]:
    """The times and coordinates at which one coordinate rises through the middle of its recent range."""
    recent = rows[len(rows) // 2 :, column]
    return crossings(rows[:, -1], rows[:, :-1], rates, column, (recent.min() + recent.max()) / 2)
