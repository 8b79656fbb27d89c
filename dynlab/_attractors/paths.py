"""Runs on attractors, for drawing: a stretch of path, or the peaks of an orbit diagram."""

import numpy as np

from continuation._core import Array
from dynlab._attractors.invariant_sets import EQUILIBRIUM
from dynlab._compiler.compiled_model import compile_model
from dynlab._integrate.ensembles.ensemble import FOREVER
from dynlab._integrate.hermite import turning_points
from dynlab._integrate.integrator import Integrator
from dynlab._integrate.iteration import iterate
from dynlab._problem.scaled import ScaledProblem
from dynlab._results.attractors import Attractor

_RTOL = 1e-9
# Steps of a path, and the most for a cycle or for peaks; a cycle's path has even times too.
_PATH_STEPS, _MOST_STEPS, _EVEN_TIMES = 4000, 20_000, 400
_MOST_PEAKS, _DIGITS = 150, 6
# A maximum that rises less than this part of the variable's range is the integrator's jitter.
_PROMINENT = 1e-5


def _run(
    scaled: ScaledProblem, a: Attractor, p: Array, until: float, grid: Array | None, all_steps: bool
) -> Integrator:
    model = scaled.problem.model
    parameters = {name: scaled.problem.parameters(p)[name] for name in model.parameters}
    state = np.array(list(a.state.values()))
    return Integrator(
        compile_model(scaled.problem.equations),
        parameters,
        state,
        until,
        _RTOL,
        grid=grid,
        record_steps=all_steps,
    )


def _iterated(scaled: ScaledProblem, a: Attractor, p: Array, count: int) -> Array:
    model = scaled.problem.model
    parameters = {name: scaled.problem.parameters(p)[name] for name in model.parameters}
    start = np.append(list(a.state.values()), 0.0)
    return iterate(compile_model(scaled.problem.equations), parameters, start, round(a.period or count))[
        :, :-1
    ]


def _by_name(scaled: ScaledProblem, columns: list[Array]) -> dict[str, Array]:
    for i in scaled.angles.tolist():
        k = scaled.problem.reduction.kept[i]
        columns[k] = columns[k] - scaled.scale[i] * scaled.unwinding(columns[k] / scaled.scale[i], i)
    return {
        name: np.array([float(f"{value:.{_DIGITS}g}") for value in column.tolist()])
        for name, column in zip(scaled.problem.model.variables, columns, strict=True)
    }


@np.errstate(all="ignore")
def path_on(scaled: ScaledProblem, a: Attractor, p: Array) -> dict[str, Array] | None:
    if a.kind == EQUILIBRIUM:
        return None
    if scaled.dynamics.is_map:
        states = _iterated(scaled, a, p, _PATH_STEPS)
    else:
        grid = np.linspace(0, a.period, _EVEN_TIMES)[1:-1] if a.period else None
        run = _run(scaled, a, p, a.period or FOREVER, grid, all_steps=True)
        states = run.states(
            np.concatenate([run.point[None].copy(), *run.advance(_MOST_STEPS if a.period else _PATH_STEPS)])
        )
    return _by_name(scaled, list(states[np.isfinite(states).all(axis=1)].T))


@np.errstate(all="ignore")
def peaks_on(scaled: ScaledProblem, a: Attractor, p: Array) -> dict[str, Array]:
    state = np.array(list(a.state.values()))
    if a.kind == EQUILIBRIUM:
        return _by_name(scaled, list(state[:, None]))
    if scaled.dynamics.is_map:
        states = _iterated(scaled, a, p, _MOST_PEAKS)
    elif scaled.dynamics.lap:
        unit = scaled.time_units(scaled.members(state[None, scaled.problem.reduction.kept], p[None]))[0]
        times = unit * np.arange(1, 1 + (round(a.period / unit) if a.period else _MOST_PEAKS))
        run = _run(scaled, a, p, times[-1], times[:-1], all_steps=False)
        states = run.states(np.concatenate(list(run.advance(100 * _MOST_STEPS))))
    else:
        return _by_name(
            scaled, _maxima(_run(scaled, a, p, 1.2 * a.period if a.period else FOREVER, None, True), a)
        )
    return _by_name(scaled, list(states[np.isfinite(states).all(axis=1)].T))


def _maxima(run: Integrator, a: Attractor) -> list[Array]:
    rows = np.concatenate([run.point[None].copy(), *run.advance(_MOST_STEPS)])
    columns, values, tops = turning_points(rows[:, -1], rows[:, :-1], run.rates(rows))
    peaks = []
    for i, mean in enumerate(a.mean.values()):
        own, top = values[columns == i], tops[columns == i]
        rise = np.diff(own, prepend=-np.inf)
        kept = (
            np.zeros((0, rows.shape[1]))
            if not top.any()
            else np.tile(
                own[top & (rise > _PROMINENT * np.ptp(rows[:, i]))][:_MOST_PEAKS, None], rows.shape[1]
            )
        )
        peaks.append(run.states(kept)[:, i] if len(kept) else np.array([mean]))
    return peaks
