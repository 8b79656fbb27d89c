"""Making portraits. No result holds orbits or spectra, so they are computed again."""

import time
from collections.abc import Mapping
from dataclasses import replace
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import NDArray

from continuation._core import Array, Solution, Unsolved
from continuation._cycles import Cycles, Periodic
from continuation._equilibria import Equilibria
from dynlab._attractors.describe import described
from dynlab._attractors.effort import IN_AN_AUDIT
from dynlab._attractors.invariant_sets import LOST
from dynlab._attractors.survey import Survey
from dynlab._compiler.compiled_model import Chart
from dynlab._html.portraits import Portrait, Values
from dynlab._integrate.control import FOREVER
from dynlab._integrate.runs import run_from
from dynlab._model.model import Model
from dynlab._problem.face_field import FaceField, field_of, field_on
from dynlab._problem.naming import time_unit
from dynlab._problem.problem import Problem
from dynlab._problem.scaled import ScaledProblem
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
        text = f"Some orbits are left out, since they took more than {MOST_TIME:g} seconds."
        return [text] if self.is_late else []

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

    def settled(self, parameters: Values, state: Values) -> Values | None:
        """A state on the attractor that this one leads to."""
        problem, rng = self.problem, np.random.default_rng(0)
        if self.is_late:
            return None
        survey = Survey(scaled := ScaledProblem(problem), IN_AN_AUDIT, rng, Event())
        start = self._array(state)[None, problem.reduction.kept]
        with np.errstate(all="ignore"):
            found = survey.outcome_of(scaled.members(start, self._p(parameters)[None]))
        return None if found.kind == LOST else described(scaled, [found])[0].state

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
        start = problem.whole(kept[None] + change, p)[0]
        portrait = self._run(parameters, "A run from 2% beside it", start, 1 / pace, full)
        return replace(portrait, spectrum=values, of_multipliers=problem.dynamics.is_map)

    def solved(
        self, parameters: Values, state: Values, period: float, beside: float = 0.0
    ) -> Solution | None:
        problem, p = self.problem, self._p(parameters)
        problem = problem.along(0, float(p[1])) if len(p) == 2 else problem
        start = self._array(state)[problem.reduction.kept]
        value = p[0] + beside * problem.window.width_at(p[0])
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
        states = field.problem.whole(field.embed(field.state(system.nodes(u))), point.parameters)
        if isinstance(system, Cycles):
            mesh = system.mesh_at(u)
            phases = np.append(mesh.edges[0], mesh.times) - (
                0.0 if field.dynamics.is_forced else mesh.edges[0]
            )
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
        problem, rtol = self.problem, _RTOL if near is None else _RTOL_BESIDE
        grid, steps = np.linspace(0, until, 150)[1:-1] if until else None, 10 * _STEPS if until else _STEPS
        if problem.dynamics.is_map:
            steps = int((until or _ITERATIONS) if near is None else np.clip(until or 0, 8, _ITERATIONS))
            until = None
        values = problem.parameters(self._p(parameters))
        times, states, *_ = run_from(
            problem.equations, values, start, steps, rtol, until or FOREVER, grid=grid
        )
        end = len(times)
        if near is not None and not (stays := (np.abs(states - near) < 3 * self.sizes).all(axis=1)).all():
            end = max(int(stays.argmin()), 2)
        columns = dict(zip(self._model.variables, states[:end].T, strict=True))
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
