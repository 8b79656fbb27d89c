"""An expression graph in which equal subexpressions are one node.

A node is an index, and its arguments always have smaller indices, so no pass over a graph recurses.
"""

import math
import operator
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

ZERO, ONE = 0, 1

# Calls into the C maths library, under the same names as in `math`.
LIBRARY_CALLS = (
    *("exp", "expm1", "log", "log1p", "sqrt", "pow", "atan2", "erf"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
# `step` and `flag` are 1 where their argument is positive and 0 elsewhere. A `step` is a switch of the
# model, where it may have a kink; a `flag` only chooses between two ways to compute one smooth function.
# Likewise `whole` rounds down without being a switch. A model's own `floor` is made of it and of a `step`.
_FOLD: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in LIBRARY_CALLS},
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "rough_log2": math.log2,  # compiled to within 0.09, for step control on lanes
    "rough_exp2": math.exp2,
    "step": lambda value: float(value > 0),
    "flag": lambda value: float(value > 0),
    "whole": math.floor,
}
# Whole powers up to this one become products, which are exact for negative bases and much faster.
_LARGEST_EXPANDED_POWER = 16
# The earlier part of a unit ends where no season is likely to.
_EARLIER, _SLIGHT = 0.4768391, 1e-100


class Graph:
    """Nodes are ("const", value), ("input", group, index) or (operation, *argument nodes)."""

    def __init__(self) -> None:
        self.nodes: list[tuple[Any, ...]] = []
        self._index: dict[tuple[Any, ...], int] = {}
        self.const(0.0)
        self.const(1.0)

    def copy(self) -> "Graph":
        other = Graph()
        other.nodes, other._index = self.nodes.copy(), self._index.copy()
        return other

    def _intern(self, *node: Any) -> int:
        index = self._index.setdefault(node, len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(node)
        return index

    def const(self, value: float) -> int:
        return self._intern("const", float(value))

    def input(self, group: str, index: int = 0) -> int:
        return self._intern("input", group, index)

    def value(self, node: int) -> float | None:
        """The number that a constant node holds."""
        entry = self.nodes[node]
        return entry[1] if entry[0] == "const" else None

    def values(self, nodes: Sequence[int], numbers: Mapping[int, float]) -> list[float]:
        """Of nodes that depend only on the inputs which get these numbers. It adds constants to the graph."""
        into = {node: self.const(number) for node, number in numbers.items()}
        return [self.value(node) or 0.0 for node in self.substitute(nodes, into)]

    def arguments(self, node: int) -> tuple[int, ...]:
        entry = self.nodes[node]
        return () if entry[0] in ("const", "input") else entry[1:]

    def reach(self, roots: Iterable[int], given: Container[int] = ()) -> list[int]:
        """The nodes that `roots` depend on, themselves included, in order of evaluation.

        What only the `given` nodes depend on is left out.
        """
        seen = set(roots)
        pending = list(seen)
        while pending:
            for argument in () if (node := pending.pop()) in given else self.arguments(node):
                if argument not in seen:
                    seen.add(argument)
                    pending.append(argument)
        return sorted(seen)

    def dependents(self, roots: Iterable[int], inputs: Iterable[int]) -> set[int]:
        """`inputs`, and the nodes on the way to `roots` that depend on any of them."""
        found = set(inputs)
        for node in self.reach(roots):
            if not found.isdisjoint(self.arguments(node)):
                found.add(node)
        return found

    def fingerprint(self, roots: Sequence[int]) -> tuple[Any, ...]:
        """Equal for equal expressions that were built in the same order, whatever else their graphs hold."""
        places = {node: k for k, node in enumerate(self.reach(roots))}
        entries = (
            (self.nodes[node][0], *map(places.get, used))
            if (used := self.arguments(node))
            else self.nodes[node]
            for node in places
        )
        return (*entries, *map(places.get, roots))

    def substitute(self, roots: Sequence[int], replacements: Mapping[int, int]) -> list[int]:
        new = dict(replacements)
        for node in self.reach(roots):
            arguments = self.arguments(node)
            if node not in new and any(argument in new for argument in arguments):
                new[node] = self.apply(self.nodes[node][0], *(new.get(a, a) for a in arguments))
        return [new.get(root, root) for root in roots]

    def add(self, a: int, b: int) -> int:
        return self.apply("add", a, b)

    def sub(self, a: int, b: int) -> int:
        return self.apply("sub", a, b)

    def mul(self, a: int, b: int) -> int:
        return self.apply("mul", a, b)

    def div(self, a: int, b: int) -> int:
        return self.apply("div", a, b)

    def logarithm(self, factor: int) -> int:
        """That of a product as a sum, so that a factor such as exp(-900) does not underflow."""
        operation, *parts = self.nodes[factor]
        if operation == "mul" and any(self.nodes[part][0] == "exp" for part in parts):
            return self.add(*(self.apply("log", part) for part in parts))
        return self.apply("log", factor)

    def select(self, condition: int, then: int, otherwise: int) -> int:
        """`then` where `condition` is not zero. The side not taken may be undefined there."""
        known = self.value(condition)
        if known is not None or then == otherwise:
            return then if known else otherwise
        return self._intern("select", condition, then, otherwise)

    def apply(self, operation: str, *arguments: int) -> int:
        """The node for any operation of the parser or of the graph, simplified."""
        if operation not in _FOLD:
            return self._lower(operation, *arguments)
        first, last = self.nodes[arguments[0]], self.nodes[arguments[-1]]
        if first[0] == last[0] == "const":
            try:
                return self.const(_FOLD[operation](*(self.nodes[a][1] for a in arguments)))
            except (ArithmeticError, ValueError):
                return self.const(math.nan)
        simpler = self._simplify(operation, arguments[0], arguments[-1])
        if simpler is not None:
            return simpler
        if operation in ("add", "mul") and arguments[0] > arguments[1]:
            arguments = arguments[::-1]
        return self._intern(operation, *arguments)

    def _simplify(self, operation: str, a: int, b: int) -> int | None:
        nodes = self.nodes
        match operation:
            case "add" if ZERO in (a, b):
                return max(a, b)
            case "mul" if ZERO in (a, b):
                return ZERO
            case "mul" if ONE in (a, b):
                return max(a, b)
            case "sub" if a == b:
                return ZERO
            case "sub" if ZERO in (a, b):
                return a if b == ZERO else self.apply("neg", b)
            case "div" if b == ZERO:
                return self.const(math.nan)
            case "div" if a == ZERO or b == ONE:
                return a
            case "neg" if nodes[a][0] == "neg":
                return nodes[a][1]
            case "pow" if nodes[b][0] == "const":
                return self._constant_power(a, nodes[b][1])
            # These three keep their digits where a population is tiny, as in Ivlev's 1 - exp(-a*x).
            case "sub" if a == ONE and nodes[b][0] == "exp":
                return self.apply("neg", self.apply("expm1", nodes[b][1]))
            case "sub" if b == ONE and nodes[a][0] == "exp":
                return self.apply("expm1", nodes[a][1])
            case "log" if nodes[a][0] == "exp":
                return nodes[a][1]
            case "log" if nodes[a][:2] == ("add", ONE):
                return self.apply("log1p", nodes[a][2])
        return None

    def _constant_power(self, base: int, exponent: float) -> int | None:
        if exponent == 0.5:
            return self.apply("sqrt", base)
        if not exponent.is_integer() or abs(exponent) > _LARGEST_EXPANDED_POWER:
            return None
        power = ONE
        for bit in f"{int(abs(exponent)):b}":
            power = self.mul(self.mul(power, power), base if bit == "1" else ONE)
        return power if exponent >= 0 else self.div(ONE, power)

    def _floor(self, a: int) -> int:
        """As two smooth pieces, for the earlier and the later part of each unit, with a switch between them.

        So the switch repeats with each unit, and each piece holds some way beyond its ends.
        """
        part = self.sub(a, self.apply("whole", a))

        def arch(x: int) -> int:
            return self.apply("sin", self.mul(self.const(math.pi), x))

        # It is positive at a whole number itself, which belongs to the earlier part.
        wave = self.mul(self.add(arch(part), self.const(_SLIGHT)), arch(self.sub(self.const(_EARLIER), part)))
        shifts = (1 - _EARLIER) / 2, -_EARLIER / 2
        earlier, later = (self.apply("whole", self.add(a, self.const(shift))) for shift in shifts)
        return self.select(self.apply("step", wave), earlier, later)

    def _lower(self, operation: str, *arguments: int) -> int:
        """Spell an operation in the few that the graph has. Conditions are 0 or 1."""
        a, b = arguments[0], arguments[-1]

        def above(left: int, right: int) -> int:
            return self.apply("step", self.sub(left, right))

        match operation:
            case "select":
                return self.select(*arguments)
            case "if":
                return self.select(arguments[1], a, b)
            case "min":
                return reduce(lambda x, y: self.select(above(x, y), y, x), arguments)
            case "max":
                return reduce(lambda x, y: self.select(above(x, y), x, y), arguments)
            case "abs":
                return self.select(above(a, ZERO), a, self.apply("neg", a))
            case "sign":
                return self.sub(above(a, ZERO), above(ZERO, a))
            case "heaviside":
                return above(a, ZERO)
            case "gt" | "lt":
                return above(a, b) if operation == "gt" else above(b, a)
            case "ge" | "le":
                return self.sub(ONE, above(b, a) if operation == "ge" else above(a, b))
            case "and":
                return self.mul(a, b)
            case "or":
                return self.select(a, ONE, b)
            case "not":
                return self.sub(ONE, a)
            case "floor":
                return self._floor(a) if self.value(a) is None else self.apply("whole", a)
            case "ceil":
                return self.apply("neg", self.apply("floor", self.apply("neg", a)))
            case "mod":
                return self.sub(a, self.mul(b, self.apply("floor", self.div(a, b))))
            case "log10" | "log2":
                return self.div(self.apply("log", a), self.const(math.log(int(operation[3:]))))
        raise NotImplementedError(operation)
