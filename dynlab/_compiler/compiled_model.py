"""The compiled functions of one set of equations, each built when it is first needed.

Every function reads rows of [coordinates, time, varied parameters], and one shared vector of
[all parameters, the sign of each variable, the direction of time]. So values never enter the code.
If a parameter is varied, a row goes on with a side for each switch: 1 or -1 to choose one, 0 to look.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import wraps
from threading import RLock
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
# The fewest steps in a period of the forcing, and in a whole run that uses the time.
_STEPS_PER_PERIOD, _STEPS_PER_RUN = 100, 1000


class Chart(Enum):
    """How a population, that is a variable with x' = x*g, is represented. Other variables are as given.

    A map's rates are its changes in one step, but in the logarithmic chart its next coordinates.
    """

    PLAIN = "x' = x*g"
    PER_CAPITA = "the coordinate is x, and its equation is g"
    LOGARITHMIC = "the coordinate is u = log|x|, with u' = g; a sign of zero marks an absent population"


@dataclass(frozen=True)
class Linearization:
    """`function` gives the rates, then the entries of their Jacobian that are not always zero.

    Columns past the coordinates belong to the varied parameters, and the next one to time.
    """

    function: Function
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]


# Of two threads that built one function, the first would lose its code while it ran.
BUILDING = RLock()

_Method = TypeVar("_Method", bound=Callable[..., Any])


def _once(method: _Method) -> _Method:
    @wraps(method)
    def remembered(self: "CompiledModel", *arguments: Any) -> Any:
        key = (method.__name__, *arguments)
        if key not in self._built:
            with BUILDING:
                if key not in self._built:
                    self._built[key] = method(self, *arguments)
        return self._built[key]

    return cast(_Method, remembered)


class CompiledModel:
    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._built: dict[tuple[Any, ...], Any] = {}
        self.size = len(equations.variables)
        self.populations = np.array([rate is not None for rate in equations.per_capita])
        self.nonnegative = np.array(equations.nonnegative)
        self.switch_count = len(equations.switches)

    def shared(
        self, parameters: Mapping[str, float], signs: ArrayLike = 1.0, direction: float = 1.0
    ) -> NDArray[np.float64]:
        return np.concatenate([list(parameters.values()), np.broadcast_to(signs, self.size), [direction]])

    def longest_step(self, parameters: Mapping[str, float], until: float) -> float:
        """Error control cannot see a pulse in time that falls between two steps, so keep them short."""
        equations = self._equations
        if not equations.uses_time:
            return np.inf
        period = np.inf if equations.period is None else equations.value(equations.period, parameters)
        return min(period / _STEPS_PER_PERIOD if period > 0 else np.inf, until / _STEPS_PER_RUN)

    @_once
    def rates(self, chart: Chart, varied: tuple[str, ...]) -> Function:
        graph = self._equations.graph.copy()
        return self._compile(graph, self._rates(graph, chart, varied), varied)

    @_once
    def linearization(self, chart: Chart, varied: tuple[str, ...]) -> Linearization:
        graph = self._equations.graph.copy()
        return self._linearized(graph, self._rates(graph, chart, varied), varied)

    @_once
    def drift(self, chart: Chart, varied: tuple[str, ...]) -> Function:
        """The rates' derivatives by time."""
        graph = self._equations.graph.copy()
        nodes = directional(graph, self._rates(graph, chart, varied), {self._equations.time: ONE})
        return self._compile(graph, nodes, varied)

    @_once
    def switches(self, chart: Chart, varied: tuple[str, ...]) -> Linearization:
        """The functions at whose zeros the rates change from one smooth piece to another."""
        equations = self._equations
        graph = equations.graph.copy()
        nodes = self._charted(graph, [graph.nodes[step][1] for step in equations.switches], chart, varied)
        return self._linearized(graph, nodes, varied, [equations.time])

    @_once
    def switch_values(self) -> tuple[Function, NDArray[np.bool_]]:
        """The same for the integrator, and which of them depend on time."""
        equations = self._equations
        graph = equations.graph.copy()
        nodes = self._charted(
            graph, [graph.nodes[step][1] for step in equations.switches], Chart.LOGARITHMIC, ()
        )
        return self._compile(graph, nodes, ()), np.array(
            [equations.time in graph.reach([node]) for node in nodes]
        )

    @_once
    def image(self) -> Function:
        """The right-hand sides as they are written: for a map, the next state."""
        return self._compile(self._equations.graph, self._equations.rates, ())

    @_once
    def growth(self, varied: tuple[str, ...]) -> Function:
        """In plain coordinates: each population's growth in logarithms, and zero for other variables."""
        equations = self._equations
        graph = equations.graph.copy()
        rates = [
            ZERO if g is None else graph.logarithm(g) if equations.dynamics.is_map else g
            for g in equations.per_capita
        ]
        return self._compile(graph, self._charted(graph, rates, Chart.PLAIN, varied), varied)

    @_once
    def observed(self, varied: tuple[str, ...]) -> Function:
        return self._compile(self._equations.graph, self._equations.observed, varied)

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
        rates = graph.substitute(self._rates(graph, chart, ()), {graph.input("direction"): ONE})
        if len(graph.reach(rates)) > _LARGEST_UNROLLED or self.size > _WIDEST_UNROLLED:
            return None
        factored = np.flatnonzero(self.populations & relative).tolist()
        outputs, inputs = unrolled_step(graph, rates, equations.states, weights, factored)
        return self._compile(graph, outputs, (), inputs)

    def _rates(self, graph: Graph, chart: Chart, varied: tuple[str, ...]) -> list[int]:
        equations, populations = self._equations, np.flatnonzero(self.populations).tolist()
        rates, states = list(equations.factored_rates), equations.states
        if equations.dynamics.is_map and chart is not Chart.LOGARITHMIC:
            parts = zip(rates, states, self.populations, strict=True)
            rates = [graph.sub(f, ONE if own else x) for f, x, own in parts]
        for i in populations:
            if chart is Chart.PLAIN:
                rates[i] = graph.mul(states[i], rates[i])
            elif chart is Chart.LOGARITHMIC and equations.dynamics.is_map:
                rates[i] = graph.logarithm(rates[i])
        rates = self._charted(graph, rates, chart, varied)
        if chart is not Chart.LOGARITHMIC:
            return rates
        for i in populations:
            rate = graph.add(states[i], rates[i]) if equations.dynamics.is_map else rates[i]
            rates[i] = graph.select(graph.input("sign", i), rate, ZERO)
        return [graph.mul(rate, graph.input("direction")) for rate in rates]

    def _charted(self, graph: Graph, nodes: list[int], chart: Chart, varied: tuple[str, ...]) -> list[int]:
        """Expressions in the chart's coordinates, with the sides of the switches open to choice."""
        if varied and self.switch_count:
            sides = zip(self._equations.switches, self._sides(graph), strict=True)
            nodes = graph.substitute(
                nodes, {step: graph.select(side, graph.apply("flag", side), step) for step, side in sides}
            )
        if chart is not Chart.LOGARITHMIC:
            return nodes
        populations = {i: self._equations.states[i] for i in np.flatnonzero(self.populations).tolist()}
        into = {x: graph.mul(graph.input("sign", i), graph.apply("exp", x)) for i, x in populations.items()}
        return graph.substitute(nodes, into)

    def _sides(self, graph: Graph) -> list[int]:
        return [graph.input("side", k) for k in range(self.switch_count)]

    def _linearized(
        self, graph: Graph, values: list[int], varied: tuple[str, ...], further: Sequence[int] = ()
    ) -> Linearization:
        by = [*self._equations.states, *(self._equations.names[name] for name in varied), *further]
        found = enumerate(gradients(graph, values, by))
        entries = [(row, *entry) for row, gradient in found for entry in sorted(gradient.items())]
        rows, columns, nodes = np.array(entries, dtype=np.int64).reshape(-1, 3).T.copy()
        return Linearization(self._compile(graph, [*values, *nodes.tolist()], varied), rows, columns)

    def _compile(
        self, graph: Graph, outputs: Sequence[int], varied: tuple[str, ...], extra: Sequence[int] = ()
    ) -> Function:
        equations = self._equations
        row = [*equations.states, equations.time, *(equations.names[name] for name in varied)]
        row += [*(self._sides(graph) if varied else ()), *extra]
        signs = [graph.input("sign", i) for i in range(self.size)]
        shared = [*(equations.names[name] for name in equations.parameters), *signs, graph.input("direction")]
        return Function(graph, outputs, row, shared)


_LIBRARIES: WeakKeyDictionary[Equations, CompiledModel] = WeakKeyDictionary()


def compile_model(equations: Equations) -> CompiledModel:
    """The one for these equations. It is freed with them."""
    with BUILDING:
        if equations not in _LIBRARIES:
            _LIBRARIES[equations] = CompiledModel(proxy(equations))
    return _LIBRARIES[equations]
