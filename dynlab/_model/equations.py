"""A model's expressions, parsed and resolved into one graph. No parameter or starting value is in it."""

import math
from collections.abc import Collection, Mapping, Sequence
from copy import copy
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any

from dynlab._errors import InputError, unknown
from dynlab._model.faces import per_capita
from dynlab._model.graph import ONE, ZERO, Graph
from dynlab._model.parser import FUNCTIONS, Program, names_in, parse, run
from dynlab._model.periods import evident_period
from dynlab._model.repeating import common_period, expression, obstacle

# The graph would hold far more, but SymPy and the search for totals write definitions out.
_LONGEST_DEFINITION = 10**9


class Equations:
    """What all models share that differ only in their numbers, and so the unit of compilation.

    The graph's inputs are the groups "state", "parameter" and "time". Drivers are written out in terms of
    the time, unless there is an `obstacle`. A simulation sets them itself, in the `undriven` equations.
    """

    def __init__(self, document: Mapping[str, Any]) -> None:
        self.variables = tuple(document["variables"])
        self.parameters = tuple(document["parameters"])
        listed = document.get("nonnegative", [])
        marked = set(self.variables if listed is True else listed)
        self.nonnegative = tuple(name in marked for name in self.variables)
        self.discrete = document.get("time") == "discrete"
        self._derived: dict[Any, Equations] = {}

        self.graph = graph = Graph()
        self.states = [graph.input("state", i) for i in range(len(self.variables))]
        self.time = graph.input("time")
        definitions = document.get("definitions", {})
        self._declared = {*self.variables, *self.parameters, *definitions}
        self.names = {"pi": graph.const(math.pi), "t": self.time}
        self.names.update(zip(self.variables, self.states, strict=True))
        self.names.update({name: graph.input("parameter", i) for i, name in enumerate(self.parameters)})
        drivers, inputs = document.get("drivers", {}), dict(self.names)
        self.obstacle, self._document = obstacle(drivers, self.discrete), document
        self._written_out = drivers if self.obstacle is None else {}
        for name, driver in self._written_out.items():
            self.names[name] = expression(graph, self.time, driver, self.discrete)

        self.definition_programs = self._in_order_of_use(definitions)
        lengths: dict[str, int] = {}
        for name, program in self.definition_programs.items():
            lengths[name] = sum(
                lengths.get(operand, 1) if operation == "name" else 1 for operation, operand in program
            )
            if lengths[name] > _LONGEST_DEFINITION:
                message = f"written out in full, this has more than {_LONGEST_DEFINITION:,} terms."
                raise InputError(message, ("definitions", name))
            self.names[name] = self._build(program, ("definitions", name))
        self.rate_programs = [
            self._parse(document["equations"][name], ("equations", name)) for name in self.variables
        ]
        self.rates = [
            self._build(program, ("equations", name))
            for name, program in zip(self.variables, self.rate_programs, strict=True)
        ]
        # Each limit is at least zero on the meaningful states.
        limits = [(limit, text) for text in document.get("constraints", []) for limit in self._limits(text)]
        self.limits, self.limit_texts = [limit for limit, _ in limits], [text for _, text in limits]
        # One node for an output, two for a ratio of means.
        self.outputs = {
            name: [
                self._node(text, ("outputs", name))
                for text in ([entry] if isinstance(entry, str) else entry["ratio"])
            ]
            for name, entry in document.get("outputs", {}).items()
        }
        self.conserved = {
            text: self._node(text, ("checks", "conserved"))
            for text in document.get("checks", {}).get("conserved", ())
        }
        self.regimes = self._regimes(document.get("regimes", {}))
        self.observed = self.measured
        self.period = self._node(document["period"], ("period",)) if "period" in document else None
        if self.period is not None and {self.time, *self.states} & set(graph.reach([self.period])):
            raise InputError("the period may depend on parameters only.", ("period",))
        if self.period is None and self._written_out:
            # Beside other forcing, whose period may be a parameter, the user must give the common one.
            if not self.undriven.uses_time and (period := common_period(drivers)):
                self.period = graph.const(period)
        elif self.period is None and not self.discrete and self.uses_time:
            self.period = evident_period(graph, self.rates, self.time, self.states)
        self.names.update({name: inputs[name] for name in drivers})

    @cached_property
    def undriven(self) -> "Equations":
        return Equations({**self._document, "drivers": {}}) if self._written_out else self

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

    @cached_property
    def uses_time(self) -> bool:
        return self.time in self.graph.reach(self.rates)

    @cached_property
    def per_capita(self) -> list[int | None]:
        """For each variable x with x' = x*g, the node of g. Then x = 0 is an invariant face.

        A map can change a variable's sign, so there it must be declared non-negative.
        """
        return [
            per_capita(self.graph, rate, state, nonnegative) if nonnegative or not self.discrete else None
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

    def variant(
        self,
        graph: Graph,
        replacements: Sequence[Mapping[int, int]],
        still: Collection[int],
        amounts: Collection[str],
    ) -> "Equations":
        """In an extended graph, with each set of `replacements` made in turn. Equal ones are one object.

        The variables at the positions `still` do not change, and the `amounts` are not negative.
        """

        def replaced(nodes: Sequence[int]) -> list[int]:
            for replacement in replacements:
                nodes = graph.substitute(nodes, replacement)
            return list(nodes)

        other = copy(self)
        for name, member in vars(Equations).items():
            if isinstance(member, cached_property):
                vars(other).pop(name, None)
        other.graph, other._derived, other.rates = graph, {}, replaced(self.rates)
        for i in still:
            other.rates[i] = self.states[i] if self.discrete else ZERO
        definitions = list(self.definition_programs)
        other.names = self.names | dict(
            zip(definitions, replaced([self.names[name] for name in definitions]), strict=True)
        )
        other.outputs = {name: replaced(nodes) for name, nodes in self.outputs.items()}
        other.observed = other.measured
        other.nonnegative = tuple(
            declared or name in amounts
            for name, declared in zip(self.variables, self.nonnegative, strict=True)
        )
        moving = set(self.states) - {self.states[i] for i in still}
        bounded = [other.names[name] for name in definitions if name in amounts]
        bounded = [
            node
            for node in bounded
            if {k for k in graph.reach([node]) if k == self.time or k in self.states} <= moving
        ]
        other.limits = replaced(self.limits) + bounded
        if not other.uses_time:
            other.period = None
        elif self.period is None and not self.discrete:
            other.period = evident_period(graph, other.rates, self.time, self.states)
        key = other.nonnegative, graph.fingerprint([*other.rates, *other.limits, *other.observed])
        return self._derived.setdefault(key, other)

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
        if key not in self._derived:
            other = self._derived[key] = object.__new__(Equations)
            other.graph, other.rates, other.limits, other.observed = graph, rates, limits, observed
            other.parameters, other.names, other._derived = tuple(parameters), dict(parameters), {}
            other.variables = tuple(self.variables[i] for i in kept)
            other.nonnegative = tuple(self.nonnegative[i] for i in kept)
            other.states = [self.states[i] for i in kept]
            other.time, other.discrete = self.time, self.discrete
            other.period = self.period if self.discrete else ONE  # a flow's time is now in periods
        return self._derived[key]

    def plain(self, graph: Graph, states: list[int], parameters: list[int], rates: list[int]) -> "Equations":
        """Equations in the same time, for nameless variables of which none is a population."""
        other = object.__new__(Equations)
        other.graph, other.states, other.rates = graph, states, rates
        other.variables, other.nonnegative = tuple(map(str, states)), (False,) * len(states)
        other.names = {str(k): node for k, node in enumerate(parameters)}
        other.parameters, other.per_capita = tuple(other.names), [None] * len(states)
        other.time, other.discrete, other.period = self.time, self.discrete, None
        return other

    def _parse(self, text: str, place: tuple[str, ...], condition: bool = False) -> Program:
        program = parse(text, self._declared, place, condition=condition)
        for name in names_in(program):
            if name in self._declared or name in self.names:
                continue
            if name in FUNCTIONS:
                raise InputError(f"'{name}' is a function; write {name}(...).", place)
            raise InputError(unknown("name", name, [*sorted(self._declared), "pi"]), place)
        return program

    def _node(self, text: str, place: tuple[str, ...]) -> int:
        return self._build(self._parse(text, place), place)

    def _build(self, program: Program, place: tuple[str, ...]) -> int:
        def apply(operation: str, *arguments: int) -> int:
            node = self.graph.apply(operation, *arguments)
            if not math.isfinite(self.graph.value(node) or 0.0):
                raise InputError(
                    "part of this is not a finite number: look for a division by zero, an overflow, "
                    "or a root or logarithm of a negative number.",
                    place,
                )
            return node

        return run(program, self.graph.const, self.names.__getitem__, apply)

    def _in_order_of_use(self, definitions: Mapping[str, str]) -> dict[str, Program]:
        programs = {name: self._parse(text, ("definitions", name)) for name, text in definitions.items()}
        needs = {name: [n for n in names_in(program) if n in programs] for name, program in programs.items()}
        try:
            return {name: programs[name] for name in TopologicalSorter(needs).static_order()}
        except CycleError as error:
            circle = error.args[1][::-1]
            message = f"circular definition: {' -> '.join(circle)}."
            raise InputError(message, ("definitions", circle[0])) from None

    def _limits(self, text: str) -> list[int]:
        place = ("constraints",)
        program = self._parse(text, place, condition=True)
        if any(operation in ("or", "not") for operation, _ in program):
            raise InputError(f'"{text}" must be comparisons joined by "and" only.', place)
        limits, pending = [], [program]
        while pending:
            *operands, (operation, _) = pending.pop()
            left, right = _split(tuple(operands))
            if operation == "and":
                pending += [right, left]
            else:
                low, high = (left, right) if operation in ("lt", "le") else (right, left)
                limits.append(self.graph.sub(self._build(high, place), self._build(low, place)))
        return limits

    def _regimes(self, regimes: Mapping[str, str]) -> dict[str, Program]:
        valid, programs = {*self._declared, *self.outputs, "pi"}, {}
        for regime, text in regimes.items():
            place = ("regimes", regime)
            programs[regime] = parse(text, valid, place, condition=True, presence=True)
            for name in names_in(programs[regime]):
                if name not in valid:
                    raise InputError(unknown("name", name, sorted(valid)), place)
        return programs


def _split(operands: Program) -> tuple[Program, Program]:
    """The two programs that make up the operands of a binary operation."""
    start, wanted = len(operands), 1
    while wanted:
        start -= 1
        operation, count = operands[start]
        wanted += (0 if operation in ("number", "name") else count) - 1
    return operands[:start], operands[start:]
