"""Expressions multiplied out into sums of terms, so that terms which cancel can be seen to."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from dynlab._model.graph import ONE, Graph

# A sum this much smaller than its parts is zero. Rates that differ by more are truly unequal.
_CANCELS = 1e-13
# A product with more terms than this is left as it is.
_MOST_TERMS = 5000


class Coefficient(NamedTuple):
    """A function of the parameters, and its value. It is never zero."""

    node: int
    value: float


# An atom is a variable, the time, or a part that cannot be multiplied out. A term is (atom, power) pairs.
Term = tuple[tuple[int, int], ...]
Sum = dict[Any, Coefficient]
UNIT = Coefficient(ONE, 1.0)


def add_into(graph: Graph, total: Sum, part: Sum, factor: Coefficient = UNIT) -> Sum:
    """total += factor*part."""
    for key, entry in part.items():
        new = factor if entry is UNIT else entry
        if entry is not UNIT and factor is not UNIT:
            new = Coefficient(graph.mul(entry.node, factor.node), entry.value * factor.value)
        if (old := total.get(key)) is None:
            total[key] = new
        elif abs(old.value + new.value) <= _CANCELS * abs(new.value):
            del total[key]
        else:
            total[key] = Coefficient(graph.add(old.node, new.node), old.value + new.value)
    return total


def quotient(graph: Graph, a: Coefficient, b: Coefficient, sign: int = 1) -> Coefficient:
    node = graph.div(a.node, b.node)
    return Coefficient(node if sign > 0 else graph.apply("neg", node), sign * a.value / b.value)


def _times(a: Term, b: Term) -> Term:
    if not (a and b):
        return a or b
    powers = dict(a)
    for atom, power in b:
        powers[atom] = powers.get(atom, 0) + power
    return tuple(sorted(pair for pair in powers.items() if pair[1]))


def _inverse(term: Term) -> Term:
    return tuple((atom, -power) for atom, power in term)


class Expansion:
    """A variable's atom is its own node. Other atoms are negative."""

    def __init__(self, graph: Graph, values: Mapping[int, float]) -> None:
        """`values` has the value of each parameter's node. Coefficients are added to `graph`."""
        self._graph, self._values = graph, dict(values)
        self._minus = Coefficient(graph.const(-1), -1.0)
        self._sums: dict[int, Sum] = {}
        self._atoms: dict[Any, int] = {}
        self._denominators: dict[int, Sum] = {}

    def __call__(self, roots: Sequence[int]) -> list[Sum]:
        for node in self._graph.reach(roots):
            if node not in self._sums:
                self._sums[node] = self._expand(node)
        return [self._reduced(self._sums[root]) for root in roots]

    def _expand(self, node: int) -> Sum:
        graph, (operation, *_), arguments = self._graph, self._graph.nodes[node], self._graph.arguments(node)
        if operation == "input" and node not in self._values:
            return {((node, 1),): UNIT}
        if all(argument in self._values for argument in arguments):
            if operation != "input":
                numbers = [graph.const(self._values[argument]) for argument in arguments]
                self._values[node] = graph.value(graph.apply(operation, *numbers) if numbers else node) or 0.0
            return {(): Coefficient(node, self._values[node])} if self._values[node] else {}
        parts = [self._sums[argument] for argument in arguments]
        a, b = parts[0], parts[-1]
        match operation:
            case "add" | "sub":
                return add_into(graph, dict(a), b, UNIT if operation == "add" else self._minus)
            case "neg":
                return add_into(graph, {}, a, self._minus)
            case "mul" if len(a) * len(b) <= _MOST_TERMS:
                return self._product(a, b)
            case "div" if b:
                return self._product(a, self._reciprocal(b))
            case "select" if len(a) * len(parts[1]) <= _MOST_TERMS:
                return add_into(graph, self._product(a, add_into(graph, dict(parts[1]), b, self._minus)), b)
            case "expm1":
                return {((self._atom("exp", a), 1),): UNIT, (): self._minus}
        return {((self._atom(operation, *parts), 1),): UNIT}

    def _product(self, a: Sum, b: Sum) -> Sum:
        total: Sum = {}
        for term, factor in a.items():
            add_into(self._graph, total, {_times(term, other): entry for other, entry in b.items()}, factor)
        return total

    def _atom(self, operation: str, *parts: Sum) -> int:
        key = operation, *(frozenset((term, f"{c.value:.12e}") for term, c in part.items()) for part in parts)
        return self._atoms.setdefault(key, -1 - len(self._atoms))

    def _reciprocal(self, denominator: Sum) -> Sum:
        lead = max(denominator, key=_rank)
        factor = quotient(self._graph, UNIT, denominator[lead])
        if len(denominator) == 1:
            return {_inverse(lead): factor}
        monic = add_into(self._graph, {}, denominator, factor)
        self._denominators[atom := self._atom("reciprocal", monic)] = monic
        return {((atom, 1),): factor}

    def _reduced(self, total: Sum) -> Sum:
        """With x/(x + y) written as 1 - y/(x + y), so that fractions which add up to one cancel."""
        total, pending = dict(total), list(total) if self._denominators else []
        for _ in range(_MOST_TERMS):
            if not pending:
                break
            powers = dict(term := pending.pop())
            for atom in powers.keys() & self._denominators.keys():
                monic = self._denominators[atom]
                lead = max(monic, key=_rank)
                if (
                    term in total
                    and powers[atom] > 0
                    and lead
                    and all(powers.get(a, 0) >= k for a, k in lead)
                ):
                    rest = {t: c for t, c in monic.items() if t != lead}
                    same = add_into(self._graph, {((atom, -1),): UNIT}, rest, self._minus)
                    new = self._product({_times(term, _inverse(lead)): total.pop(term)}, same)
                    add_into(self._graph, total, new)
                    pending += new
        return {term: entry for term, entry in total.items() if entry.value}


def _rank(term: Term) -> tuple[int, Term]:
    return sum(power for _, power in term), term
