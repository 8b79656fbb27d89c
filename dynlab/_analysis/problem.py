"""A model with some parameters set free, and its compiled vector field on each invariant face."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from continuation._field import Array, Field, Mask
from continuation._system import Window
from dynlab._compiler.library import Chart, Library, library_of
from dynlab._model.model import Model

# One entry for each variable: 0 for an absent population, -1 for one that stays negative, otherwise 1.
# Equilibria need no -1, since their populations may pass through zero.
Face = tuple[int, ...]


@dataclass(frozen=True)
class Problem:
    model: Model
    varied: tuple[str, ...]
    window: Window
    scale: Array  # the typical size of each variable
    _fields: dict[tuple[Face, Chart], "FaceField"] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, model: Model, vary: Mapping[str, tuple[float, float]]) -> "Problem":
        """Scaled by the starting values, for want of anything better."""
        low, high = np.array(list(vary.values()), float).reshape(-1, 2).T
        sizes = np.abs(list(model.variables.values()))
        return cls(model, tuple(vary), Window(low, high), np.where(sizes > 0, sizes, sizes.max() or 1.0))

    @cached_property
    def library(self) -> Library:
        return library_of(self.model._equations)

    @cached_property
    def start(self) -> Array:
        return np.array(list(self.model.variables.values()))

    def with_marks(self, *marks: float) -> "Problem":
        return replace(self, window=replace(self.window, marks=marks))

    def on(self, face: Face, chart: Chart) -> "FaceField":
        if (face, chart) not in self._fields:
            self._fields[face, chart] = FaceField(self, face, chart)
        return self._fields[face, chart]

    def face_of(self, state: Array, signed: bool) -> Face:
        signs = np.where(self.library.populations, np.sign(state), 1).astype(int)
        return tuple((signs if signed else np.abs(signs)).tolist())

    def parameters(self, p: Array) -> dict[str, float]:
        """All of the model's parameters, with the varied ones at `p`."""
        return {**self.model.parameters, **dict(zip(self.varied, p.tolist(), strict=True))}

    def rows(self, states: Array, p: Array) -> Array:
        """What compiled functions read. `p` is one set of parameters, or one for each state."""
        n = self.library.size
        rows = np.zeros((len(states), n + 1 + len(self.varied)))
        rows[:, :n], rows[:, n + 1 :] = states, p
        return rows

    @cached_property
    def shared(self) -> Array:
        return self.library.shared(self.model.parameters)

    def constraints(self, states: Array, p: Array) -> Array:
        """The model's constraints, as values of about size one that must not be negative."""
        if not self.model._equations.limits:
            return np.empty((len(states), 0))
        return self.library.limits(self.varied)(self.rows(states, p), self.shared) / self._constraint_sizes

    @cached_property
    def _constraint_sizes(self) -> Array:
        probes = np.outer([0.0, 0.5, 1.0], self.scale)
        middle = (self.window.low + self.window.high) / 2
        values = np.abs(self.library.limits(self.varied)(self.rows(probes, middle), self.shared))
        sizes = np.where(np.isfinite(values), values, 0.0).max(axis=0)
        return np.where(sizes > 0, sizes, 1.0)


class FaceField(Field):
    """The smaller system of the variables that are present on a face."""

    def __init__(self, problem: Problem, face: Face, chart: Chart) -> None:
        library = problem.library
        self.problem, self.face, self._chart = problem, face, chart
        self.present, self.absent = np.flatnonzero(face), np.flatnonzero(np.equal(face, 0))
        super().__init__(problem.scale[self.present])
        populations: Mask = library.populations[self.present]
        self.nonnegative = library.nonnegative[self.present]
        self.per_capita = populations & (chart is Chart.PER_CAPITA)
        self.logarithmic = populations & (chart is Chart.LOGARITHMIC)
        self._bounded = np.flatnonzero(self.nonnegative & ~populations)
        self._signs = np.array(face, float)[self.present]
        self._shared = library.shared(problem.model.parameters, face)

    @cached_property
    def _layout(self) -> tuple[Array, Array]:
        """Which outputs of the compiled linearization belong to this face, and where they go."""
        library, n, k = self.problem.library, len(self.present), len(self.problem.varied)
        linear = library.linearization(self._chart, self.problem.varied)
        position = np.full(library.size + k, -1)
        position[self.present], position[library.size :] = np.arange(n), n + np.arange(k)
        rows, columns = position[linear.rows], position[linear.columns]
        kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        return library.size + kept, rows[kept] * (n + k) + columns[kept]

    def embed(self, values: Array) -> Array:
        """Values of the present variables, with zeros put in for the absent ones."""
        if not len(self.absent):
            return values
        full = np.zeros((*values.shape[:-1], len(self.face)))
        full[..., self.present] = values
        return full

    def linearize(self, x: Array, p: Array) -> tuple[Array, Array]:
        problem, (m, n) = self.problem, x.shape
        function = problem.library.linearization(self._chart, problem.varied).function
        out = function(problem.rows(self.embed(x), p), self._shared)
        sources, targets = self._layout
        derivatives = np.zeros((m, n * (n + len(problem.varied))))
        derivatives[:, targets] = out[:, sources]
        return out.take(self.present, axis=1), derivatives.reshape(m, n, n + len(problem.varied))

    def derivative(self, x: Array, p: Array, directions: Array) -> Array:
        problem, (m, order, _) = self.problem, directions.shape
        row = problem.rows(self.embed(np.tile(x, (m, 1))), p)
        rows = np.hstack([row, self.embed(directions).reshape(m, -1)])
        return problem.library.derivative(order, problem.varied)(rows, self._shared)[:, self.present]

    def invasion(self, x: Array, p: Array) -> Array:
        if not len(self.absent):
            return np.empty((len(x), 0))
        problem = self.problem
        function = problem.library.linearization(Chart.PER_CAPITA, problem.varied).function
        return function(problem.rows(self.embed(self.state(x)), p), self._shared)[:, self.absent]

    def limits(self, x: Array, p: Array) -> Array:
        state = self.state(x)
        signs = state[:, self._bounded] / self.scale[self._bounded]
        return np.hstack([signs, self.problem.constraints(self.embed(state), p)])

    def state(self, x: Array) -> Array:
        if self._chart is not Chart.LOGARITHMIC:
            return x
        return np.where(self.logarithmic, self._signs * np.exp(np.minimum(x, 700.0)), x)

    def coordinates(self, state: Array) -> Array:
        """The inverse of `state`."""
        return np.where(self.logarithmic, np.log(np.abs(np.where(self.logarithmic, state, 1.0))), state)

    def plain(self) -> "FaceField":
        return self.problem.on(self.face, Chart.PLAIN)
