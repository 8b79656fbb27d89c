"""The compiled vector field on one invariant face."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from continuation._core import NATURAL, Array, Field, Mask, Setting, System
from continuation._linalg import LARGEST_DENSE
from dynlab._compiler.compiled_model import Chart, Linearization
from dynlab._integrate.linearize import linearize
from dynlab._problem.problem import Face, Problem

# A Jacobian with a greater share of entries than this is better treated as full.
_FULL = 0.2
# Where no time is given, a forced field is averaged over this many.
_SEASONS = 12


class FaceField(Field):
    """The smaller system of the variables that are present on a face."""

    def __init__(self, problem: Problem, face: Face, chart: Chart) -> None:
        compiled = problem.compiled
        self.problem, self.face, self.chart = problem, face, chart
        self.present, self.absent = np.flatnonzero(face), np.flatnonzero(np.equal(face, 0))
        super().__init__(problem.scale[self.present])
        self.detail = problem.detail[self.present]
        self.turns = turns if (turns := problem.turns[self.present]).any() else None
        populations: Mask = compiled.populations[self.present]
        self.nonnegative = compiled.nonnegative[self.present]
        self.per_capita = populations & (chart is Chart.PER_CAPITA)
        self.logarithmic = populations & (chart is Chart.LOGARITHMIC)
        self._logarithms = int(self.logarithmic.sum())
        self._bounded = np.flatnonzero(self.nonnegative & ~populations)
        self.sign_limits = len(self._bounded)
        self._signs = np.array(face, float)[self.present]
        self._shared = compiled.shared(problem.reduction.parameters, face)
        self.dynamics = problem.dynamics
        self.switch_count, n = compiled.switch_count, len(self.present)
        self.sparse = n > LARGEST_DENSE and len(self._layout[0]) < _FULL * n**2

    def __reduce__(self) -> tuple[Any, ...]:
        return field_on, (self.problem, self.face, self.chart)

    @property
    def absent_names(self) -> tuple[str, ...]:
        return tuple(self.problem.reduction.equations.variables[i] for i in self.absent)

    @cached_property
    def _linear(self) -> Linearization:
        return self.problem.compiled.linearization(self.chart, self.problem.varied)

    @cached_property
    def _places(self) -> Array:
        """Each compiled column's position on this face, or -1."""
        size, n, further = self.problem.compiled.size, len(self.present), len(self.problem.varied) + 1
        places = np.full(size + further, -1)
        places[self.present], places[size:] = np.arange(n), n + np.arange(further)
        return places

    @cached_property
    def _layout(self) -> tuple[Array, Array, Array]:
        """Which outputs of the compiled linearization belong to this face, and their rows and columns."""
        rows, columns = self._places[self._linear.rows], self._places[self._linear.columns]
        kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        return self.problem.compiled.size + kept, rows[kept], columns[kept]

    @cached_property
    def _outputs(self) -> Array:
        """The same as `linearize` takes it."""
        return np.concatenate([np.tile(self.present[:, None], 3), np.column_stack(self._layout)])

    def embed(self, values: Array) -> Array:
        """Values of the present variables, with zeros put in for the absent ones."""
        if not len(self.absent):
            return values
        full = np.zeros((*values.shape[:-1], len(self.face)))
        full[..., self.present] = values
        return full

    def _rows(self, x: Array, p: Array, at: Setting = NATURAL) -> Array:
        return self.problem.rows(self.embed(x), p, at)

    def linearize(self, x: Array, p: Array, at: Setting = NATURAL) -> tuple[Array, Array]:
        if self.dynamics.is_forced and at.times is None:
            seasons = (np.arange(_SEASONS) + 0.5) / _SEASONS
            times = np.arange(self.dynamics.lap) if self.dynamics.is_map else seasons
            parts = zip(*(self.linearize(x, p, Setting(np.array(t))) for t in times), strict=True)
            rates, derivatives = (np.mean(part, axis=0) for part in parts)
            return rates, derivatives
        function, (m, n) = self._linear.function, x.shape
        rates, derivatives = np.empty((m, n)), np.zeros((m, n, n + len(self.problem.varied)))
        inputs, out = self._rows(x, p, at), np.empty(function.shape[2])
        linearize(function.address, inputs, self._shared, out, self._outputs, rates, derivatives)
        if self.dynamics.is_map and self.chart is not Chart.LOGARITHMIC:
            rates = self.wrapped(rates)  # a step of whole turns changes nothing
        return rates, derivatives

    def linearize_sparse(self, x: Array, p: Array, at: Setting = NATURAL) -> tuple[Array, Any]:
        (out,), n = self._linear.function(self._rows(x[None], p, at), self._shared), len(x)
        sources, rows, columns = self._layout
        starts = np.searchsorted(rows, np.arange(n + 1))
        return out[self.present], sparse.csr_array((out[sources], columns, starts), (n, n + len(p)))

    def switches(self, x: Array, p: Array, at: Setting = NATURAL) -> tuple[Array, Array]:
        linear, count = self.problem.compiled.switches(self.chart, self.problem.varied), self.switch_count
        out, columns = linear.function(self._rows(x, p, at), self._shared), self._places[linear.columns]
        gradients, kept = np.zeros((len(x), count, self._places[-1] + 1)), columns >= 0
        gradients[:, linear.rows[kept], columns[kept]] = out[:, count:][:, kept]
        return out[:, :count], gradients

    def drift(self, x: Array, p: Array, at: Setting) -> Array:
        function = self.problem.compiled.drift(self.chart, self.problem.varied)
        return function(self._rows(x, p, at), self._shared)[:, self.present]

    def observe(self, x: Array, p: Array, at: Setting = NATURAL) -> Array:
        if not self.problem.reduction.equations.observed:
            return np.empty((len(x), 0))
        rows = self._rows(self.state(x), p, Setting(at.times))
        return self.problem.compiled.observed(self.problem.varied)(rows, self._shared)

    def derivative(self, x: Array, p: Array, directions: Array) -> Array:
        problem, (m, order, _) = self.problem, directions.shape
        row = self._rows(np.tile(x, (m, 1)), p)
        rows = np.hstack([row, self.embed(directions).reshape(m, -1)])
        return problem.compiled.derivative(order, problem.varied)(rows, self._shared)[:, self.present]

    def invasion(self, x: Array, p: Array, at: Setting = NATURAL) -> Array:
        if not len(self.absent):
            return np.empty((len(x), 0))
        function = self.problem.compiled.growth(self.problem.varied)
        rates = function(self._rows(self.state(x), p, at), self._shared)[:, self.absent]
        # Where a map's factor is not positive, the invader is gone at once.
        return np.fmax(rates, -700.0) if self.dynamics.is_map else rates

    def limits(self, x: Array, p: Array, at: Setting = NATURAL) -> Array:
        if self.problem.reduction.equations.limits:
            constraints = self.problem.constraints(self.embed(self.state(x)), p, at)
        else:
            constraints = np.empty((len(x), 0))
        if not len(self._bounded):
            return constraints
        return np.concatenate(
            [x.take(self._bounded, axis=1) / self.scale[self._bounded], constraints], axis=1
        )

    def state(self, x: Array) -> Array:
        if not self._logarithms:
            return x
        sizes = np.exp(np.minimum(x, 700.0))
        populations = sizes * self._signs if -1 in self.face else sizes
        all_in_logarithms = self._logarithms == len(self.present)
        return populations if all_in_logarithms else np.where(self.logarithmic, populations, x)

    def coordinates(self, state: Array) -> Array:
        """The inverse of `state`."""
        return np.where(self.logarithmic, np.log(np.abs(np.where(self.logarithmic, state, 1.0))), state)

    def plain(self) -> "FaceField":
        return field_on(self.problem, self.face, Chart.PLAIN)


def field_of(system: System) -> FaceField:
    assert isinstance(system.field, FaceField)
    return system.field


def field_on(problem: Problem, face: Face, chart: Chart) -> FaceField:
    """Always the same object, so that fields can be compared by identity."""
    if (face, chart) not in problem.derived:
        problem.derived[face, chart] = FaceField(problem, face, chart)
    return problem.derived[face, chart]
