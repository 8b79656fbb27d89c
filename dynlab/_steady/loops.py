"""From a point on a cycle to the solved cycle."""

from dataclasses import dataclass

import numpy as np

from continuation._core import Array, Solution, Unsolved
from continuation._switching import cycle_at, lowest_period, map_cycle_at
from dynlab._compiler.compiled_model import Chart
from dynlab._integrate.control import Status
from dynlab._integrate.hermite import interpolated
from dynlab._problem.face_field import FaceField, field_on
from dynlab._problem.problem import Problem

_MOST_STEPS = 600_000


@dataclass(frozen=True)
class Loop:
    """A nearly closed piece of a run, in the logarithmic chart of its face."""

    times: Array  # from 0 to the period
    values: Array
    rates: Array
    gap: Array  # by which it fails to close

    def __call__(self, phases: Array) -> Array:
        if not self.values.size:
            return np.empty((*phases.shape, 0))
        return (
            interpolated(self.times, self.values, self.rates, phases * self.times[-1])
            - phases[..., None] * self.gap
        )

    @property
    def edges(self) -> Array:
        """A mesh on which an interval is about one and a half steps of the run."""
        count = max(8, int(len(self.times) / 1.5))
        return (
            np.interp(np.linspace(0, 1, count + 1), np.linspace(0, 1, len(self.times)), self.times)
            / self.times[-1]
        )


def one_period(problem: Problem, start: Array, p: Array, period: float, backward: bool = False) -> Loop:
    """The run of that length from `start`, closed by force. A cycle that repels is run `backward`."""
    field = field_on(problem, problem.face_of(start, signed=True), Chart.LOGARITHMIC)
    if problem.dynamics.is_map:
        values = field.coordinates(problem.run(start, p, round(period), 0.0).states[:, field.present])
        return Loop(
            np.arange(len(values), dtype=float), values, 0 * values, field.wrapped(values[-1] - values[0])
        )
    # A variable that is all but zero may hold only rounding, which no relative tolerance can follow.
    for atol, steps in ((None, _MOST_STEPS // 20), (1e-12 * problem.detail.min(), _MOST_STEPS)):
        run = problem.run(start, p, steps, 1e-10, period, atol=atol, backward=backward)
        if run.status == Status.FINISHED:
            break
    can_loop = len(field.present) > 1 or problem.dynamics.is_forced or field.turns is not None
    if run.status != Status.FINISHED or not can_loop:
        raise Unsolved("no loop starts there")
    times, values, rates = run.times, run.coordinates[:, field.present], run.rates()[:, field.present]
    if backward:
        times, values, rates = period - times[::-1], values[::-1], -rates[::-1]
    return Loop(times, values, rates, field.wrapped(values[-1] - values[0]))


def cycle_near(field: FaceField, loop: Loop, parameter: float) -> Solution:
    """Raises `Unsolved` if there is none."""
    window = field.problem.window
    if field.dynamics.is_map:
        point = lowest_period(map_cycle_at(field, window, loop.values[1:], parameter))
    else:
        point = cycle_at(field, window, loop, loop.edges, float(loop.times[-1]), parameter)
    if (
        not field.dynamics.is_forced
        and (point.sample.maximum - point.sample.minimum < 1e-5 * field.detail).all()
    ):
        raise Unsolved("it shrinks to an equilibrium")
    return point if field.dynamics.is_map else lowest_period(point)
