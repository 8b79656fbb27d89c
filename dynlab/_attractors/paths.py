"""Runs on attractors, for drawing: a stretch of path, or the peaks of an orbit diagram."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from continuation._core import Array, Mask, whole_turns
from dynlab._attractors.invariant_sets import EQUILIBRIUM
from dynlab._compiler.compiled_model import compile_model
from dynlab._integrate.control import FOREVER
from dynlab._integrate.hermite import turning_points
from dynlab._integrate.runs import RecordedRun, run_from
from dynlab._problem.problem import Problem
from dynlab._results.attractors import Attractor

_RTOL = 1e-9
# Steps of a path, and the most for a cycle or for peaks; a cycle's path has even times too.
_PATH_STEPS, _MOST_STEPS, _EVEN_TIMES = 4000, 20_000, 400
_MOST_PEAKS, _DIGITS = 150, 6
# A maximum that rises less than this part of the variable's range is the integrator's jitter.
_PROMINENT = 1e-5


def _run(
    problem: Problem, a: Attractor, p: Array, steps: int, until: float | None, **options: Any
) -> RecordedRun:
    start = np.array([*a.state.values()])
    return run_from(
        problem.equations, problem.parameters(p), start, steps, _RTOL, until or FOREVER, **options
    )


def _by_name(problem: Problem, columns: Iterable[Array]) -> dict[str, Array]:
    turns = np.zeros(len(problem.model.variables))
    turns[problem.reduction.kept] = problem.turns
    wrapped = ((column - whole_turns(column, turn)) for column, turn in zip(columns, turns, strict=True))
    rounded = (np.array([float(f"{value:.{_DIGITS}g}") for value in own.tolist()]) for own in wrapped)
    return dict(zip(problem.model.variables, rounded, strict=True))


def _finite_columns(states: Array) -> Array:
    return states[np.isfinite(states).all(axis=1)].T


@np.errstate(all="ignore")
def path_on(problem: Problem, a: Attractor, p: Array) -> dict[str, Array] | None:
    if a.kind == EQUILIBRIUM:
        return None
    grid = np.linspace(0, a.period, _EVEN_TIMES)[1:-1] if a.period else None
    states = _run(problem, a, p, _MOST_STEPS if a.period else _PATH_STEPS, a.period, grid=grid).states
    return _by_name(problem, _finite_columns(states[1:] if problem.dynamics.is_map else states))


@np.errstate(all="ignore")
def peaks_on(problem: Problem, a: Attractor, p: Array) -> dict[str, Array]:
    if a.kind == EQUILIBRIUM:
        return _by_name(problem, np.array([*a.state.values()])[:, None])
    if problem.dynamics.is_autonomous_flow:
        run = _run(problem, a, p, _MOST_STEPS, a.period and 1.2 * a.period)
        return _by_name(problem, _maxima(run, a, compile_model(problem.equations).populations))
    unit = problem.time_unit(problem.state_of(a.state), p)
    times = unit * np.arange(1, 1 + (round(a.period / unit) if a.period else _MOST_PEAKS))
    run = _run(problem, a, p, 100 * _MOST_STEPS, times[-1], grid=times[:-1], record_steps=False)
    return _by_name(problem, _finite_columns(run.states[1:]))


def _maxima(run: RecordedRun, a: Attractor, logarithmic: Mask) -> Iterator[Array]:
    columns, values, tops = turning_points(run.times, run.coordinates, run.rates())
    for i, mean in enumerate(a.mean.values()):
        own, least_rise = values[columns == i], _PROMINENT * np.ptp(run.coordinates[:, i])
        kept = own[tops[columns == i] & (np.diff(own, prepend=-np.inf) > least_rise)][:_MOST_PEAKS]
        peaks = np.sign(run.states[0, i]) * np.exp(kept) if logarithmic[i] else kept
        yield peaks if len(peaks) else np.array([mean])
