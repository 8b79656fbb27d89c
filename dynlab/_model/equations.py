"""A model's equations as one graph. No parameter or starting value is in it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import count
from typing import Any

import numpy as np

from continuation._core import Array, Dynamics, Mask
from dynlab._model.faces import per_capita
from dynlab._model.graph import ONE, ZERO, Graph
from dynlab._model.parser import Program, names_in
from dynlab._model.periods import evident_period


@dataclass(eq=False, repr=False, kw_only=True)
class Equations:
    """What all models share that differ only in their numbers, and so the unit of compilation."""

    graph: Graph
    dynamics: Dynamics  # a flow or a map; any forcing shows in `uses_time`
    variables: tuple[str, ...]
    nonnegative: tuple[bool, ...]
    states: list[int]  # here and below, an integer is a node of the graph
    time: int
    parameters: tuple[str, ...]
    names: dict[str, int]  # of the parameters, at least
    rates: list[int]
    limits: list[int] = field(default_factory=list)  # each is at least zero on the meaningful states
    observed: list[int] = field(default_factory=list)
    period: int | None = None
    populations: list[int | None] | None = None  # `per_capita`, if that is not to be read from the rates
    _derived: dict[Any, Any] = field(default_factory=dict, init=False)

    @cached_property
    def uses_time(self) -> bool:
        return self.time in self.graph.reach(self.rates)

    @cached_property
    def per_capita(self) -> list[int | None]:
        """For each variable x with x' = x*g, the node of g. Then x = 0 is an invariant face.

        A map can change a variable's sign, so there it must be declared non-negative.
        """
        return self.populations or [
            per_capita(self.graph, rate, state, nonnegative)
            if nonnegative or not self.dynamics.is_map
            else None
            for rate, state, nonnegative in zip(self.rates, self.states, self.nonnegative, strict=True)
        ]

    @cached_property
    def factored_rates(self) -> list[int]:
        """The rates, per capita where that is possible."""
        return [f if g is None else g for f, g in zip(self.rates, self.per_capita, strict=True)]

    @cached_property
    def switches(self) -> list[int]:
        """The `step` nodes of the factored rates."""
        return [node for node in self.graph.reach(self.factored_rates) if self.graph.nodes[node][0] == "step"]

    def value(self, node: int, parameters: Mapping[str, float]) -> float:
        """That of an expression in the parameters alone."""
        return self.graph.copy().values([node], {self.names[name]: x for name, x in parameters.items()})[0]

    def derived(
        self,
        graph: Graph,
        kept: Sequence[int],
        parameters: Mapping[str, int],
        rates: list[int],
        limits: list[int],
        observed: list[int],
    ) -> "Equations":
        """Other equations for the `kept` variables, in an extended graph. Equal ones are one object."""
        roots = [*rates, *limits, *observed, *parameters.values()]
        key = tuple(kept), tuple(parameters), graph.fingerprint(roots)
        equations = Equations(
            graph=graph,
            dynamics=self.dynamics,
            variables=tuple(self.variables[i] for i in kept),
            nonnegative=tuple(self.nonnegative[i] for i in kept),
            states=[self.states[i] for i in kept],
            time=self.time,
            parameters=tuple(parameters),
            names=dict(parameters),
            rates=rates,
            limits=limits,
            observed=observed,
            period=self.period if self.dynamics.is_map else ONE,  # a flow's time is now in periods
        )
        return self._derived.setdefault(key, equations)

    def plain(self, graph: Graph, states: list[int], parameters: list[int], rates: list[int]) -> "Equations":
        """Equations in the same time, for nameless variables of which none is a population."""
        names = {str(k): node for k, node in enumerate(parameters)}
        return Equations(
            graph=graph,
            dynamics=self.dynamics,
            variables=tuple(map(str, states)),
            nonnegative=(False,) * len(states),
            states=states,
            time=self.time,
            parameters=tuple(names),
            names=names,
            rates=rates,
            populations=[None] * len(states),
        )


@dataclass(eq=False, repr=False, kw_only=True)
class ModelEquations(Equations):
    """Those of a model's own variables, with all else that it states. They observe what is `measured`."""

    definition_programs: dict[str, Program]  # in the order of their use
    rate_programs: list[Program]
    limit_texts: list[str]
    outputs: dict[str, list[int]]  # one node for an output, two for a ratio of means
    conserved: dict[str, int]
    regimes: dict[str, Program]
    obstacle: str | None  # why its drivers cannot be written out in terms of the time
    undriven: "ModelEquations | None"  # if they are written out: the same for a simulation, which sets them

    def __post_init__(self) -> None:
        self.observed = self.measured

    @cached_property
    def named_in_regimes(self) -> list[str]:
        """The definitions that regimes use."""
        used = {name for program in self.regimes.values() for name in names_in(program)}
        return [name for name in self.definition_programs if name in used and name not in self.outputs]

    @cached_property
    def measured(self) -> list[int]:
        """What is averaged over a solution besides its variables: outputs' parts, and those definitions."""
        parts = [node for nodes in self.outputs.values() for node in nodes]
        return [*parts, *(self.names[name] for name in self.named_in_regimes)]

    def outputs_from(self, measured: Array, vanishes: Mask | None = None) -> dict[str, Array]:
        """From values of `measured` along the last axis. A ratio is NaN where its denominator `vanishes`."""
        columns, outputs = count(), {}
        for name, nodes in self.outputs.items():
            outputs[name] = measured[..., next(columns)]
            if len(nodes) == 2:
                ratio = outputs[name] / measured[..., k := next(columns)]
                outputs[name] = ratio if vanishes is None else np.where(vanishes[..., k], np.nan, ratio)
        return outputs

    def variant(
        self,
        graph: Graph,
        replacements: Sequence[Mapping[int, int]],
        still: Collection[int],
        amounts: Collection[str],
    ) -> "ModelEquations":
        """In an extended graph, with each set of `replacements` made in turn. Equal ones are one object.

        The variables at the positions `still` do not change, and the `amounts` are not negative.
        """

        def replaced(nodes: Sequence[int]) -> list[int]:
            return reduce(graph.substitute, replacements, list(nodes))

        rates, definitions = replaced(self.rates), list(self.definition_programs)
        for i in still:
            rates[i] = self.states[i] if self.dynamics.is_map else ZERO
        defined = dict(zip(definitions, replaced([self.names[name] for name in definitions]), strict=True))
        outputs = {name: replaced(nodes) for name, nodes in self.outputs.items()}
        held = {self.time, *(self.states[i] for i in still)}
        bounded = [
            node for name, node in defined.items() if name in amounts and held.isdisjoint(graph.reach([node]))
        ]
        signs = zip(self.variables, self.nonnegative, strict=True)
        other = replace(
            self,
            graph=graph,
            rates=rates,
            names=self.names | defined,
            outputs=outputs,
            nonnegative=tuple(declared or name in amounts for name, declared in signs),
            limits=replaced(self.limits) + bounded,
        )
        if not other.uses_time:
            other.period = None
        elif self.period is None and not self.dynamics.is_map:
            other.period = evident_period(graph, rates, self.time, self.states)
        key = other.nonnegative, graph.fingerprint([*rates, *other.limits, *other.observed])
        return self._derived.setdefault(key, other)
