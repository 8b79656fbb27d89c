"""Expressions of a model, evaluated at any state, time and parameter values."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary, proxy

import numpy as np

from continuation._core import Array
from dynlab._compiler.jit import Function
from dynlab._model.calculus import directional, gradients
from dynlab._model.equations import ModelEquations
from dynlab._model.graph import ONE, Graph
from dynlab._model.model import Model

# A value counts as zero below this part of the sizes of its terms.
ROUNDING = 1e-11

Evaluation = Callable[[Array], Array]


class Case(NamedTuple):
    """A model at its start, and a time."""

    model: Model
    time: float = 0.0

    @property
    def point(self) -> Array:
        """The state, the time and the parameters."""
        return np.array([*self.model.variables.values(), self.time, *self.model.parameters.values()])

    def at(self, point: Array) -> "Case":
        model, n, values = self.model, len(self.model.variables), point.tolist()
        model = model.with_start(dict(zip(model.variables, values[:n], strict=True)))
        return Case(
            model.with_parameters(dict(zip(model.parameters, values[n + 1 :], strict=True))), values[n]
        )


class Violation(NamedTuple):
    message: str
    case: Case


# What a property says of a case: that it holds, that the case tells nothing, or where it fails.
Outcome = bool | Violation


class Evaluator:
    """Each function takes a point, or rows of points. Some give the sizes of the values' terms too."""

    def __init__(self, equations: ModelEquations) -> None:
        self.equations, self.size = equations, len(equations.variables)

    def _compiled(self, graph: Graph, nodes: Sequence[int]) -> Evaluation:
        e = self.equations
        inputs = [*e.states, e.time, *(e.names[name] for name in e.parameters)]
        function = Function(graph, [*nodes, ONE], inputs, [])
        return lambda points: function(np.atleast_2d(points), np.empty(0))[:, :-1].reshape(
            *points.shape[:-1], -1
        )

    def _with_sizes(self, graph: Graph, nodes: Sequence[int]) -> Callable[[Array], Sequence[Array]]:
        function = self._compiled(graph, [*nodes, *_sizes(graph, nodes)])
        return lambda points: np.split(function(points), 2, axis=-1)

    def _changes(self, graph: Graph, nodes: Sequence[int]) -> list[int]:
        """Their rates along the flow, or their steps under the map."""
        e = self.equations
        moved = dict(zip(e.states, e.rates, strict=True))
        if not e.dynamics.is_map:
            return directional(graph, nodes, moved | {e.time: ONE})
        later = graph.substitute(nodes, moved | {e.time: graph.add(e.time, ONE)})
        return [graph.sub(after, before) for after, before in zip(later, nodes, strict=True)]

    @cached_property
    def rates(self) -> Callable[[Array], Sequence[Array]]:
        """As they are written, with their sizes."""
        return self._with_sizes(self.equations.graph.copy(), self.equations.rates)

    @cached_property
    def limits(self) -> Callable[[Array], Sequence[Array]]:
        return self._with_sizes(self.equations.graph.copy(), self.equations.limits)

    @cached_property
    def limit_changes(self) -> Callable[[Array], Sequence[Array]]:
        graph = self.equations.graph.copy()
        return self._with_sizes(graph, self._changes(graph, self.equations.limits))

    @cached_property
    def total_changes(self) -> Callable[[Array], Sequence[Array]]:
        graph = self.equations.graph.copy()
        return self._with_sizes(graph, self._changes(graph, list(self.equations.conserved.values())))

    def _derivatives(self, nodes: Sequence[int]) -> Evaluation:
        graph = self.equations.graph.copy()
        found = enumerate(gradients(graph, nodes, self.equations.states))
        entries = [(i, j, node) for i, row in found for j, node in row.items()]
        rows, columns, own = np.array(entries, np.int64).reshape(-1, 3).T
        function = self._compiled(graph, own.tolist())

        def matrix(point: Array) -> Array:
            full = np.zeros((len(nodes), self.size))
            full[rows, columns] = function(point)
            return full

        return matrix

    @cached_property
    def jacobian(self) -> Evaluation:
        return self._derivatives(self.equations.rates)

    @cached_property
    def normals(self) -> Evaluation:
        return self._derivatives(self.equations.limits)

    @cached_property
    def sides(self) -> Evaluation:
        graph = self.equations.graph
        return self._compiled(
            graph, [node for node in graph.reach(self.equations.rates) if graph.nodes[node][0] == "step"]
        )

    @cached_property
    def divisors(self) -> Evaluation:
        """The factors of whatever the rates divide by."""
        graph, found = self.equations.graph.copy(), set()
        pending = []
        for node in graph.reach(self.equations.rates):
            operation, *parts = graph.nodes[node]
            if operation == "div" or (operation == "pow" and (graph.value(parts[1]) or -1) < 0):
                pending.append(parts[operation == "div"])
            elif operation == "tan":
                pending.append(graph.apply("cos", parts[0]))
        seen = set()
        while pending:
            operation, *parts = graph.nodes[node := pending.pop()]
            if node not in seen and operation != "const":
                seen.add(node)
                pending += (
                    parts if operation == "mul" else parts[:1] if operation in ("neg", "pow", "sqrt") else []
                )
                found |= {node}
        return self._compiled(graph, sorted(found))

    def meaningful(self, point: Array) -> bool:
        values, sizes = self.limits(point)
        return bool(
            (values >= -ROUNDING * sizes).all()
            and (point[: self.size] >= 0)[list(self.equations.nonnegative)].all()
        )


def _sizes(g: Graph, roots: Sequence[int]) -> list[int]:
    """Each expression with all its terms made positive, which bounds its rounding."""
    sizes: dict[int, int] = {}

    def absolute(node: int) -> int:
        return g.select(g.apply("flag", node), node, g.apply("neg", node))

    for node in g.reach(roots):
        operation, *parts = g.nodes[node]
        if operation in ("add", "sub", "mul"):
            sizes[node] = g.apply("mul" if operation == "mul" else "add", sizes[parts[0]], sizes[parts[1]])
        elif operation == "neg":
            sizes[node] = sizes[parts[0]]
        elif operation == "div":
            sizes[node] = g.div(sizes[parts[0]], absolute(parts[1]))
        elif operation == "select":
            sizes[node] = g.select(parts[0], sizes[parts[1]], sizes[parts[2]])
        else:
            sizes[node] = absolute(node)
    return [sizes[root] for root in roots]


_PROBES: WeakKeyDictionary[ModelEquations, Evaluator] = WeakKeyDictionary()


def evaluator_of(model: Model) -> Evaluator:
    if model._equations not in _PROBES:
        _PROBES[model._equations] = Evaluator(proxy(model._equations))
    return _PROBES[model._equations]
