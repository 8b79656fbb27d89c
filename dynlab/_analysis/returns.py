"""Where a map or a forced flow ends up, judged by its states at whole periods of the forcing."""

from contextlib import suppress

import numpy as np

from continuation._field import Array
from continuation._system import Unsolved
from dynlab._analysis.problem import Problem
from dynlab._analysis.runs import MOST_LOOPS, Fate, best_return, dwindling, one_period
from dynlab._compiler.library import Chart
from dynlab._dynamics.control import Status
from dynlab._dynamics.integrator import Integrator
from dynlab._dynamics.iteration import iterate

# Returns of a map and of a flow in one round, and the last ones that are judged.
_ITERATIONS, _PERIODS, _JUDGED = 3000, 120, 60
_ROUNDS = 3
_MOST_STEPS = 300_000


@np.errstate(all="ignore")
def fate_of_returns(problem: Problem, start: Array, p: Array) -> Fate:
    logs = problem.library.populations
    for _ in range(_ROUNDS):
        states, status = _returns(problem, start, p)
        if status != Status.FINISHED or not (np.abs(states) < 1e12 * problem.scale).all():
            return Fate(
                "sliding" if status == Status.SLIDING else "escape", problem.face_of(start, True), start
            )
        if problem.discrete and (states[:, logs] < 0).any():
            return Fate("escape", problem.face_of(start, True), start)
        coordinates = np.where(logs, np.log(np.abs(states) + 1e-300), states / problem.scale)
        gone = (np.abs(states).max(axis=0) < 1e-100 * problem.scale) | dwindling(coordinates[::12])
        alive = ~(logs & gone)
        states, coordinates = states * alive, coordinates[:, alive]
        start, face = states[-1], problem.face_of(states[-1], signed=True)
        ranges = np.maximum(np.ptp(coordinates, axis=0), 0.1)
        kind, piece = best_return(
            [
                (np.abs(coordinates[turns:] - coordinates[:-turns]) / ranges).max(axis=1, initial=0.0)
                for turns in range(1, MOST_LOOPS + 1)
            ]
        )
        if kind == "cycle":
            break
    if piece is None:
        return Fate(kind, face, start)
    first, turns = piece
    if turns == 1 and not problem.season:
        return Fate("rest" if kind == "cycle" else kind, face, start)
    try:
        loop = one_period(problem, states[first], p, turns * (problem.season or 1))
    except Unsolved:
        return Fate(kind, face, start)
    return Fate(kind, problem.face_of(states[first], signed=True), start, loop)


@np.errstate(all="ignore")
def swings(problem: Problem, values: Array) -> Array:
    """How far each variable of a forced model swings in the long run, at any of these parameters."""
    sizes = np.zeros(problem.library.size)
    for p in values:
        states, status = _returns(problem, problem.start, p)
        if status == Status.FINISHED and np.isfinite(states).all():
            field = problem.on(problem.face_of(states[-1], signed=True), Chart.LOGARITHMIC)
            with suppress(Unsolved):
                loop = one_period(problem, states[-1], p, problem.season)
                sizes = np.fmax(sizes, field.embed(np.ptp(field.state(loop.values), axis=0)))
    # A solution that grows without bound says nothing about typical sizes.
    return np.where(sizes < 1e9 * problem.scale, sizes, 0.0)


def _returns(problem: Problem, start: Array, p: Array) -> tuple[Array, Status]:
    library, parameters = problem.library, problem.parameters(p)
    if problem.discrete:
        rows = iterate(library, parameters, np.append(start, 0.0), _ITERATIONS, problem.season or 1)
        return rows[-_JUDGED:, :-1], Status.FINISHED
    grid = np.arange(_PERIODS - _JUDGED + 1.0, _PERIODS)
    run = Integrator(library, parameters, start, _PERIODS, 1e-7, grid=grid, record_steps=False)
    rows = np.concatenate([np.empty((0, len(start) + 1)), *run.advance(_MOST_STEPS)])
    return run.states(rows), run.status
