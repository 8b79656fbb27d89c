"""Making portraits. No result holds orbits or spectra, so they are computed again."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from continuation._core import Array, Solution, Unsolved
from continuation._cycles import Cycles, Periodic
from continuation._equilibria import Equilibria
from dynlab._compiler.compiled_model import Chart, compile_model
from dynlab._html.portraits import Portrait, Values
from dynlab._integrate.ensembles.ensemble import FOREVER
from dynlab._integrate.integrator import Integrator
from dynlab._integrate.iteration import iterate
from dynlab._model.model import Model
from dynlab._problem.face_field import FaceField, field_of, field_on
from dynlab._problem.naming import time_unit
from dynlab._problem.problem import Problem
from dynlab._results.attractors import Attractor
from dynlab._steady.guess import solution_near

# All portraits of a page may take so many seconds, and hold about so many numbers, of under three bytes each.
MOST_TIME, _MOST_NUMBERS = 60.0, 1_000_000
_MOST_PORTRAITS, _USUAL_ROWS = 600, 250
# The tolerance of a run, and its length where there is no period: in steps of a flow, and of a map.
_RTOL, _STEPS, _ITERATIONS = 1e-10, 1200, 300
_RTOL_BESIDE = 1e-7  # of the short run beside an equilibrium
# A run starts this far off an equilibrium, and lasts for so many e-folds or swings, whichever end first.
_KICK, _FOLDS, _SWINGS = 0.02, 5.0, 6.0
_NEUTRAL = 1e-5  # an eigenvalue this much smaller than beside the equilibrium is rounding
_IMAGINARY = 1e-10  # and so is a real part this much smaller than its eigenvalue
# At a fold Newton's method is singular, so the cycle is sought this far to either side, in windows.
_BESIDE = 1e-7
# A cycle is the one that the result holds if their periods agree to this.
_SAME_PERIOD = 2e-3
# So many runs, of so many periods of any forcing, count as a good while.
_SETTLING_RUNS, _SEASONS = 3, 20


def spread_out(features: Array, count: int) -> list[int]:
    """So many rows, each as far as can be from those before."""
    chosen, gaps = list[int](), np.full(len(features), np.inf)
    while len(chosen) < count and gaps.max(initial=0.0) > 0:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(features - features[chosen[-1]], axis=1))
    return chosen


class OrbitSampler:
    """Makes the portraits of one model, within one budget. Where one cannot be made, it gives None."""

    def __init__(
        self, model: Model, ranges: Mapping[str, Any], sizes: Mapping[str, Array], shown: int
    ) -> None:
        """`sizes` are values that each variable takes, and `shown` of the variables go on the page."""
        problem = Problem.of(model, ranges)
        typical = np.array([_typical(sizes.get(name, np.empty(0))) for name in model.variables])
        self.sizes = np.where(typical > 0, typical, problem.sizes)
        self.problem = replace(problem, scale=self.sizes[problem.reduction.kept])
        self.room = min(_MOST_PORTRAITS, _MOST_NUMBERS // (_USUAL_ROWS * (shown + 1)))
        self._model, self._deadline = model, time.monotonic() + MOST_TIME

    @property
    def is_late(self) -> bool:
        return time.monotonic() > self._deadline

    @property
    def notes(self) -> list[str]:
        return [f"Some orbits are left out, since they took more than {MOST_TIME:g} seconds."] * self.is_late

    def of_attractor(self, parameters: Values, a: Attractor) -> Portrait | None:
        if a.kind == "equilibrium":
            return self.of_equilibrium(parameters, a.state)
        if a.kind == "undecided":
            return self._run(parameters, "A run from its last state", self._array(a.state), None)
        return self.of_motion(parameters, a.state, a.period)

    def of_motion(self, parameters: Values, state: Values, period: float | None) -> Portrait | None:
        """It must attract, so that a run can stand in for a cycle that cannot be solved."""
        if period and (portrait := self.of_cycle(parameters, state, period)):
            return portrait
        return None if self.is_late else self._run(parameters, "A run on it", self._array(state), period)

    def later(self, parameters: Values, state: Values) -> Values | None:
        """Where a run has got to after a good while, and after whole periods of any forcing."""
        problem, start = self.problem, self._array(state)
        until = None
        if problem.dynamics.is_forced:
            unit = (
                1.0
                if problem.dynamics.is_map
                else self._observed(problem, start[None, problem.reduction.kept], self._p(parameters))[0, -1]
            )
            until = unit * problem.dynamics.lap * max(_SEASONS // problem.dynamics.lap, 1)
        for _ in range(_SETTLING_RUNS):
            start = np.array(
                [column[-1] for column in self._run(parameters, "", start, until).states.values()]
            )
            if self.is_late or not np.isfinite(start).all():
                return None
        return dict(zip(self._model.variables, start.tolist(), strict=True))

    @np.errstate(all="ignore")
    def of_equilibrium(self, parameters: Values, state: Values) -> Portrait | None:
        problem, full, p = self.problem, self._array(state), self._p(parameters)
        kept = full[problem.reduction.kept]
        field = field_on(problem, problem.face_of(kept, signed=False), Chart.PER_CAPITA)
        if self.is_late:
            return None
        if problem.reduction.equations.uses_time:
            return self._run(parameters, "A run on it", full, None)
        change = _KICK * np.where(kept != 0, np.abs(kept), 0.1 * problem.scale)
        try:
            values, beside = (_spectrum(field, x[field.present], p) for x in (kept, kept + change))
        except Unsolved:
            return None
        values.real[np.abs(values.real) < _IMAGINARY * np.abs(values)] = 0.0
        # The most dangerous way of moving sets the length of the run. If that is neutral, ask beside it.
        lead = values[0]
        if abs(lead) < _NEUTRAL * max(abs(beside[0]), 1e-3 * np.median(np.abs(values))):
            lead, values[0] = max(abs(beside[0]), _KICK * np.median(np.abs(values))), 0.0
        pace = max(abs(lead.real) / _FOLDS, abs(lead.imag) / (2 * np.pi * _SWINGS)) or 1.0
        start = self._full(problem, kept[None] + change, p)[0]
        portrait = self._run(parameters, "A run from 2% beside it", start, 1 / pace, full)
        return replace(portrait, spectrum=values, of_multipliers=problem.dynamics.is_map)

    def solved(
        self, parameters: Values, state: Values, period: float, beside: float = 0.0
    ) -> Solution | None:
        problem, p = self.problem, self._p(parameters)
        problem = problem.along(0, float(p[1])) if len(p) == 2 else problem
        start, value = (
            self._array(state)[problem.reduction.kept],
            p[0] + beside * problem.window.width_at(p[0]),
        )
        if self.is_late:
            return None
        try:
            with np.errstate(all="ignore"):
                point = solution_near(problem, start, float(value), period)
        except Unsolved:
            return None
        same = isinstance(point.system, Periodic) and abs(period_of(point) / period - 1) < _SAME_PERIOD
        return point if same else None

    def of_cycle(self, parameters: Values, state: Values, period: float) -> Portrait | None:
        for beside in (0.0, _BESIDE, -_BESIDE):
            if point := self.solved(parameters, state, period, beside):
                return self.of_point(point, parameters)
        return None

    def of_point(self, point: Solution, parameters: Values) -> Portrait:
        """Of a cycle that has been solved."""
        system, field, u, sample = point.system, point.system.field, point.u, point.sample
        assert isinstance(system, Periodic) and isinstance(field, FaceField)
        states = self._full(field.problem, field.embed(field.state(system.nodes(u))), point.parameters)
        if isinstance(system, Cycles):
            mesh = system.mesh_at(u)
            phases = np.append(mesh.edges[0], mesh.times) - mesh.edges[0] * field.dynamics.is_autonomous_flow
        else:
            phases = np.linspace(0, 1, len(states) + 1)
        logs = np.append(sample.spectrum.values, sample.invasion * system.period(u))
        return Portrait(
            {**parameters, field.problem.varied[0]: point.parameter},
            "One period",
            phases * period_of(point),
            dict(zip(self._model.variables, np.vstack([states[-1], states]).T, strict=True)),
            field.dynamics.is_map,
            np.sort(logs).astype(complex)[::-1],
            of_multipliers=True,
        )

    def _array(self, state: Values) -> Array:
        """A variable that is set aside has no value, and gets its start."""
        values = np.array([state[name] for name in self._model.variables])
        return np.where(
            np.isin([*self._model.variables], self.problem.aside), [*self._model.variables.values()], values
        )

    def _p(self, parameters: Values) -> Array:
        return np.array([parameters[name] for name in self.problem.varied])

    def _full(self, problem: Problem, states: Array, p: Array) -> Array:
        """With the variables that totals eliminate."""
        reduction, full = problem.reduction, np.empty((len(states), len(self.sizes)))
        full[:, reduction.kept] = states
        if len(reduction.eliminated):
            full[:, reduction.eliminated] = self._observed(problem, states, p)[:, : len(reduction.eliminated)]
        return full

    def _observed(self, problem: Problem, states: Array, p: Array) -> Array:
        return problem.compiled.observed(problem.varied)(problem.rows(states, p), problem.shared)

    @np.errstate(all="ignore")
    def _run(
        self,
        parameters: Values,
        caption: str,
        start: Array,
        until: float | None,
        near: Array | None = None,
    ) -> Portrait:
        """It is cut where it gets far from the state `near`."""
        model, every = self._model, self.problem.parameters(self._p(parameters))
        compiled, values = (
            compile_model(self.problem.equations),
            {name: every[name] for name in model.parameters},
        )
        if self.problem.dynamics.is_map:
            first = np.append(start, 0.0)
            count = int((until or _ITERATIONS) if near is None else np.clip(until or 0, 8, _ITERATIONS))
            states = np.vstack([first, iterate(compiled, values, first, count)])[:, :-1]
            times = np.arange(len(states), dtype=float)
        else:
            grid = np.linspace(0, until, 150)[1:-1] if until else None
            rtol = _RTOL if near is None else _RTOL_BESIDE
            run = Integrator(compiled, values, start, until or FOREVER, rtol, grid=grid)
            rows = np.concatenate([run.point[None].copy(), *run.advance(_STEPS * (10 if until else 1))])
            times, states = rows[:, -1], run.states(rows)
        end = len(times)
        if near is not None and not (stays := (np.abs(states - near) < 3 * self.sizes).all(axis=1)).all():
            end = max(int(stays.argmin()), 2)
        columns = dict(zip(model.variables, states[:end].T, strict=True))
        return Portrait(parameters, caption, times[:end], columns, self.problem.dynamics.is_map)


def _spectrum(field: FaceField, state: Array, p: Array) -> NDArray[np.complex128]:
    u = np.append(state, p)
    own = Equilibria(field, field.problem.window, state).frozen(u).spectrum(u)
    return np.sort(np.append(own.values, field.invasion(state[None], p))).astype(complex)[::-1]


def period_of(point: Solution) -> float:
    field = field_of(point.system)
    return (point.sample.period or 1.0) * time_unit(field, point.sample)


def _typical(values: Array) -> float:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.quantile(sizes, 0.75)) if len(sizes) else 0.0
