"""From a model's document to its equations: every expression parsed, and its names resolved in one graph."""

import math
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from continuation._core import FLOW, MAP
from dynlab._errors import InputError, unknown
from dynlab._model.equations import ModelEquations
from dynlab._model.graph import Graph
from dynlab._model.parser import FUNCTIONS, MAX_NESTING, Program, names_in, parse, run
from dynlab._model.periods import evident_period, evident_steps
from dynlab._model.repeating import common_period, expression, obstacle

# The graph would hold far more, but SymPy and the search for totals write definitions out.
_LONGEST_DEFINITION = 10**9


def equations_of(document: Mapping[str, Any]) -> ModelEquations:
    """Drivers are written out in terms of the time, unless there is an obstacle."""
    dynamics, drivers = MAP if document.get("time") == "discrete" else FLOW, document.get("drivers", {})
    hindrance, variables = obstacle(drivers, dynamics.is_map), tuple(document["variables"])
    namespace, written_out = _Namespace(document), drivers if hindrance is None else {}
    graph, inputs = namespace.graph, dict(namespace.names)
    for name, driver in written_out.items():
        namespace.names[name] = expression(graph, namespace.time, driver, dynamics.is_map)
    definitions = namespace.define(document.get("definitions", {}))
    programs = [namespace.parse(document["equations"][name], ("equations", name)) for name in variables]
    by_name = zip(variables, programs, strict=True)
    rates = [namespace.build(program, ("equations", name)) for name, program in by_name]
    limits = [(limit, text) for text in document.get("constraints", []) for limit in namespace.limits(text)]
    outputs = {}
    for name, entry in document.get("outputs", {}).items():
        texts = [entry] if isinstance(entry, str) else entry["ratio"]
        outputs[name] = [namespace.node(text, ("outputs", name)) for text in texts]
    conserved = document.get("checks", {}).get("conserved", ())
    marked = set(variables if (listed := document.get("nonnegative", [])) is True else listed)
    equations = ModelEquations(
        graph=graph,
        dynamics=dynamics,
        variables=variables,
        nonnegative=tuple(name in marked for name in variables),
        states=namespace.states,
        time=namespace.time,
        parameters=tuple(document["parameters"]),
        names=namespace.names,
        rates=rates,
        limits=[limit for limit, _ in limits],
        limit_texts=[text for _, text in limits],
        definition_programs=definitions,
        rate_programs=programs,
        outputs=outputs,
        conserved={text: namespace.node(text, ("checks", "conserved")) for text in conserved},
        regimes=namespace.regimes(document.get("regimes", {}), outputs),
        obstacle=hindrance,
        undriven=equations_of({**document, "drivers": {}}) if written_out else None,
    )
    equations.period = _period(document, namespace, equations)
    namespace.names.update({name: inputs[name] for name in drivers})
    return equations


def _period(document: Mapping[str, Any], namespace: "_Namespace", equations: ModelEquations) -> int | None:
    graph = namespace.graph
    if "period" in document:
        period = namespace.node(document["period"], ("period",))
        if {namespace.time, *namespace.states} & set(graph.reach([period])):
            raise InputError("the period may depend on parameters only.", ("period",))
        return period
    if equations.undriven is not None:
        # Beside other forcing, whose period may be a parameter, the user must give the common one.
        common = None if equations.undriven.uses_time else common_period(document["drivers"])
        return graph.const(common) if common else None
    if not equations.uses_time:
        return None
    evident = evident_steps if equations.dynamics.is_map else evident_period
    return evident(graph, equations.rates, namespace.time, namespace.states)


class _Namespace:
    """The graph's inputs are the groups "state", "parameter" and "time"."""

    def __init__(self, document: Mapping[str, Any]) -> None:
        self.graph = graph = Graph()
        variables, parameters = document["variables"], document["parameters"]
        self.states, self.time = [graph.input("state", i) for i in range(len(variables))], graph.input("time")
        self._declared = {*variables, *parameters, *document.get("definitions", {})}
        self.names = {"pi": graph.const(math.pi), "t": self.time}
        self.names.update(zip(variables, self.states, strict=True))
        self.names.update({name: graph.input("parameter", i) for i, name in enumerate(parameters)})

    def define(self, definitions: Mapping[str, str]) -> dict[str, Program]:
        programs, lengths = self._in_order_of_use(definitions), dict[str, int]()
        for name, program in programs.items():
            lengths[name] = sum(lengths.get(operand, 1) if kind == "name" else 1 for kind, operand in program)
            if lengths[name] > _LONGEST_DEFINITION:
                message = f"written out in full, this has more than {_LONGEST_DEFINITION:,} terms."
                raise InputError(message, ("definitions", name))
            self.names[name] = self.build(program, ("definitions", name))
        return programs

    def parse(self, text: str, place: tuple[str, ...], condition: bool = False) -> Program:
        program = parse(text, self._declared, place, condition=condition)
        for name in names_in(program):
            if name in self._declared or name in self.names:
                continue
            if name in FUNCTIONS:
                raise InputError(f"'{name}' is a function; write {name}(...).", place)
            raise InputError(unknown("name", name, [*sorted(self._declared), "pi"]), place)
        return program

    def node(self, text: str, place: tuple[str, ...]) -> int:
        return self.build(self.parse(text, place), place)

    def build(self, program: Program, place: tuple[str, ...]) -> int:
        def apply(operation: str, *arguments: int) -> int:
            node = self.graph.apply(operation, *arguments)
            if not math.isfinite(self.graph.value(node) or 0.0):
                causes = "a division by zero, an overflow, or a root or logarithm of a negative number"
                raise InputError(f"part of this is not a finite number: look for {causes}.", place)
            return node

        return run(program, self.graph.const, self.names.__getitem__, apply)

    def _in_order_of_use(self, definitions: Mapping[str, str]) -> dict[str, Program]:
        programs = {name: self.parse(text, ("definitions", name)) for name, text in definitions.items()}
        needs = {name: [n for n in names_in(program) if n in programs] for name, program in programs.items()}
        try:
            return {name: programs[name] for name in TopologicalSorter(needs).static_order()}
        except CycleError as error:
            circle = error.args[1][::-1]
            message = f"circular definition: {' -> '.join(circle)}."
            raise InputError(message, ("definitions", circle[0])) from None

    def limits(self, text: str) -> list[int]:
        place = ("constraints",)
        program = self.parse(text, place, condition=True)
        if sum(operation in ("or", "not") for operation, _ in program) > MAX_NESTING:
            raise InputError(f'this has more than {MAX_NESTING} of "or" and "not".', place)
        return self._margins(program, place, 1)

    def _margins(self, condition: Program, place: tuple[str, ...], sign: int) -> list[int]:
        """All are at least zero where the condition holds or, with a `sign` of -1, where it fails."""
        margins, pending = [], [(condition, sign)]
        while pending:
            (*operands, (operation, _)), sign = pending.pop()
            if operation == "not":
                pending.append((tuple(operands), -sign))
                continue
            left, right = _split(tuple(operands))
            if operation == ("and" if sign > 0 else "or"):
                pending += [(right, sign), (left, sign)]
            elif operation in ("and", "or"):
                either = (
                    self.graph.apply("min", *self._margins(side, place, sign)) for side in (left, right)
                )
                margins.append(self.graph.apply("max", *either))
            else:
                low, high = (left, right) if (operation in ("lt", "le")) == (sign > 0) else (right, left)
                margins.append(self.graph.sub(self.build(high, place), self.build(low, place)))
        return margins

    def regimes(self, regimes: Mapping[str, str], outputs: Iterable[str]) -> dict[str, Program]:
        valid, programs = {*self._declared, *outputs, "pi"}, {}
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
