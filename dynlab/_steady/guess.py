"""The equilibrium or cycle near a given state, as a point from which to continue."""

from dataclasses import replace

import numpy as np

from continuation._core import Array, Solution, Unsolved
from continuation._switching import equilibrium_at
from dynlab._compiler.compiled_model import Chart
from dynlab._problem.face_field import field_on
from dynlab._problem.problem import Problem
from dynlab._steady.loops import cycle_near, one_period
from dynlab._steady.search import solve


def solution_near(problem: Problem, start: Array, parameter: float, period: float | None) -> Solution:
    """`period` is a guess too, in the model's time. May raise `Unsolved`."""
    p = np.array([parameter])
    if (dynamics := problem.dynamics).lap and (period or dynamics.is_forced):
        lap = dynamics.lap * problem.time_unit(start, p)
        period = max(round((period or lap) / lap), 1) * dynamics.lap
        period = None if period == 1 and not dynamics.is_forced else period
    if period is None:
        field = field_on(problem, problem.face_of(start, signed=False), Chart.PER_CAPITA)
        states = start[None, field.present]
        states = solve(field, states, p[None]).states if states.size else states
        if not len(states):
            raise Unsolved("Newton's method did not converge")
        return equilibrium_at(field, problem.window, states[0], parameter)
    loop = one_period(problem, start, p, period)
    # One point says little about the sizes that the variables take along the cycle.
    field = field_on(problem, problem.face_of(start, signed=True), Chart.LOGARITHMIC)
    sizes = field.embed(np.abs(field.state(loop.values)).max(axis=0))
    problem = replace(problem, scale=np.where((sizes > 0) & (problem.turns == 0), sizes, problem.scale))
    return cycle_near(field_on(problem, field.face, Chart.LOGARITHMIC), loop, parameter)
