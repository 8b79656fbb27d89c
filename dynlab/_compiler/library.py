"""The compiled functions of one set of equations, each built when it is first needed.

Every function reads rows of [coordinates, time, varied parameters], and one shared vector of
[all parameters, the sign of each variable, the direction of time]. So values never enter the code.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary, proxy

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dynlab._compiler.jit import Function
from dynlab._compiler.stages import Weights, unrolled_step
from dynlab._model.calculus import directional, gradients
from dynlab._model.equations import Equations
from dynlab._model.graph import ONE, ZERO, Graph

# A whole step is compiled as one function for models up to this many operations and variables. Past that,
# compiling takes longer than the calls between stages ever would.
_LARGEST_UNROLLED, _WIDEST_UNROLLED = 400, 14


class Chart(Enum):
    """How a population, that is a variable with x' = x*g, is represented. Other variables are as given."""

    PLAIN = "x' = x*g"
    PER_CAPITA = "the coordinate is x, and its equation is g"
    LOGARITHMIC = "the coordinate is u = log|x|, with u' = g; a sign of zero marks an absent population"


@dataclass(frozen=True)
class Linearization:
    """`function` gives the rates, then the entries of their Jacobian that are not always zero.

    Columns past the coordinates belong to the varied parameters.
    """

    function: Function
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]


_Method = TypeVar("_Method", bound=Callable[..., Any])


def _once(method: _Method) -> _Method:
    @wraps(method)
    def remembered(self: "Library", *arguments: Any) -> Any:
        key = (method.__name__, *arguments)
        if key not in self._built:
            self._built[key] = method(self, *arguments)
        return self._built[key]

    return cast(_Method, remembered)


class Library:
    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._built: dict[tuple[Any, ...], Any] = {}
        self.size = len(equations.variables)
        self.populations = np.array([rate is not None for rate in equations.per_capita])
        self.nonnegative = np.array(equations.nonnegative)

    def shared(
        self, parameters: Mapping[str, float], signs: ArrayLike = 1.0, direction: float = 1.0
    ) -> NDArray[np.float64]:
        return np.concatenate([list(parameters.values()), np.broadcast_to(signs, self.size), [direction]])

    @_once
    def rates(self, chart: Chart, varied: tuple[str, ...]) -> Function:
        graph = self._equations.graph.copy()
        return self._compile(graph, self._rates(graph, chart), varied)

    @_once
    def linearization(self, chart: Chart, varied: tuple[str, ...]) -> Linearization:
        equations = self._equations
        graph = equations.graph.copy()
        rates = self._rates(graph, chart)
        by = [*equations.states, *(equations.names[name] for name in varied)]
        entries = [
            (row, column, node)
            for row, gradient in enumerate(gradients(graph, rates, by))
            for column, node in sorted(gradient.items())
        ]
        rows, columns, nodes = np.array(entries, dtype=np.int64).reshape(-1, 3).T.copy()
        return Linearization(self._compile(graph, [*rates, *nodes.tolist()], varied), rows, columns)

    @_once
    def limits(self, varied: tuple[str, ...]) -> Function:
        """The constraints, in plain coordinates, as values that must not be negative."""
        return self._compile(self._equations.graph, self._equations.limits, varied)

    @_once
    def derivative(self, order: int, varied: tuple[str, ...]) -> Function:
        """The plain rates' derivative along `order` directions, which follow the usual row."""
        equations = self._equations
        graph = equations.graph.copy()
        nodes, directions = equations.rates, []
        for k in range(order):
            direction = [graph.input(f"direction {k}", i) for i in range(self.size)]
            nodes = directional(graph, nodes, dict(zip(equations.states, direction, strict=True)))
            directions += direction
        return self._compile(graph, nodes, varied, directions)

    @_once
    def stages(self, weights: Weights, relative: bool) -> Function | None:
        """All stages of a forward Runge-Kutta step, unless the model is large. See `unrolled_step`."""
        equations = self._equations
        graph = equations.graph.copy()
        chart = Chart.PER_CAPITA if relative else Chart.LOGARITHMIC
        rates = graph.substitute(self._rates(graph, chart), {graph.input("direction"): ONE})
        if len(graph.reach(rates)) > _LARGEST_UNROLLED or self.size > _WIDEST_UNROLLED:
            return None
        factored = np.flatnonzero(self.populations & relative).tolist()
        outputs, inputs = unrolled_step(graph, rates, equations.states, weights, factored)
        return self._compile(graph, outputs, (), inputs)

    def _rates(self, graph: Graph, chart: Chart) -> list[int]:
        equations = self._equations
        if chart is Chart.PLAIN:
            return equations.rates
        rates = [f if g is None else g for f, g in zip(equations.rates, equations.per_capita, strict=True)]
        if chart is Chart.PER_CAPITA:
            return rates
        signs = {i: graph.input("sign", i) for i in np.flatnonzero(self.populations).tolist()}
        states = equations.states
        rates = graph.substitute(
            rates, {states[i]: graph.mul(sign, graph.apply("exp", states[i])) for i, sign in signs.items()}
        )
        for i, sign in signs.items():
            rates[i] = graph.select(sign, rates[i], ZERO)
        return [graph.mul(rate, graph.input("direction")) for rate in rates]

    def _compile(
        self, graph: Graph, outputs: Sequence[int], varied: tuple[str, ...], extra: Sequence[int] = ()
    ) -> Function:
        equations = self._equations
        row = [*equations.states, equations.time, *(equations.names[name] for name in varied), *extra]
        shared = [
            *(equations.names[name] for name in equations.parameters),
            *(graph.input("sign", i) for i in range(self.size)),
            graph.input("direction"),
        ]
        return Function(graph, outputs, row, shared)


_LIBRARIES: WeakKeyDictionary[Equations, Library] = WeakKeyDictionary()


def library_of(equations: Equations) -> Library:
    """The one library of these equations. It is freed with them."""
    if equations not in _LIBRARIES:
        _LIBRARIES[equations] = Library(proxy(equations))
    return _LIBRARIES[equations]
