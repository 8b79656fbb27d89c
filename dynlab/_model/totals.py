"""Linear conservation laws: weighted sums of the variables whose rates cancel term by term."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count

from dynlab._model.equations import ModelEquations
from dynlab._model.graph import Graph
from dynlab._model.terms import UNIT, Expansion, Sum, add_into, quotient

_MOST_FOR_TWO_TRIES = 200  # variables


@dataclass(frozen=True)
class Laws:
    graph: Graph  # that of the equations, and the weights
    totals: dict[str, Sum]  # by name: each variable's position -> its weight


def conservation_laws(equations: ModelEquations, parameters: Mapping[str, float]) -> Laws:
    """Those that hold at these values. A definition or output that is a total lends it its name."""
    graph = equations.graph.copy()
    expand = Expansion(graph, {equations.names[name]: value for name, value in parameters.items()})
    laws = _laws_among(graph, rates := expand(changes_of(equations, graph)))
    if len(rates) <= _MOST_FOR_TWO_TRIES:
        # Rate constants of very different sizes can cost the elimination too many digits.
        unvalued = Expansion(graph, {})(changes_of(equations, graph))
        if len(general := _laws_among(graph, unvalued)) > len(laws):
            laws = general
    if not laws:
        return Laws(graph, {})

    named = {name: equations.names[name] for name in equations.definition_programs}
    named |= {name: nodes[0] for name, nodes in equations.outputs.items() if len(nodes) == 1}
    positions = {((state, 1),): i for i, state in enumerate(equations.states)}
    totals, independent = {}, Elimination(graph)
    for name, terms in zip(named, expand(list(named.values())), strict=True):
        if terms.keys() <= positions.keys():
            weights = {positions[term]: weight for term, weight in terms.items()}
            if is_conserved(graph, weights, rates) and independent.add(weights):
                totals[name] = weights
    unnamed = [law for law in laws if independent.add(law)]
    candidates = (f"total_{k}" if k else "total" for k in count(len(laws) > 1))
    free = (name for name in candidates if name not in equations.names and name not in equations.outputs)
    return Laws(graph, totals | dict(zip(free, unnamed, strict=False)))


def _laws_among(graph: Graph, rates: list[Sum]) -> list[Sum]:
    conditions: dict[object, Sum] = {}
    for i, rate in enumerate(rates):
        for term, coefficient in rate.items():
            conditions.setdefault(term, {})[i] = coefficient
    solved = Elimination(graph)
    for condition in sorted(conditions.values(), key=len):
        if len(solved.pivots) < len(rates):
            solved.add(condition)
    return _of_one_sign(graph, solved.null_space(len(rates)))


def changes_of(equations: ModelEquations, graph: Graph) -> list[int]:
    """A flow's rates, or a map's changes in one step."""
    if not equations.dynamics.is_map:
        return equations.rates
    return [graph.sub(image, state) for image, state in zip(equations.rates, equations.states, strict=True)]


def is_conserved(graph: Graph, weights: Sum, changes: list[Sum]) -> bool:
    change: Sum = {}
    for i, weight in weights.items():
        add_into(graph, change, changes[i], weight)
    return not change


class Elimination:
    """Gaussian elimination on sparse rows. `pivots` gives each solved unknown as a sum of the others."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.pivots: dict[int, Sum] = {}

    def reduced(self, row: Sum) -> Sum:
        """The row in unsolved unknowns only."""
        pending = [key for key in row if key in self.pivots]
        while pending:
            stale = [key for key in self.pivots[pending[-1]] if key in self.pivots]
            deeper = [key for key in stale if any(other in self.pivots for other in self.pivots[key])]
            if deeper:
                pending += deeper
            elif stale:
                self.pivots[pending[-1]] = self._substituted(self.pivots[pending[-1]])
            else:
                pending.pop()
        return self._substituted(row)

    def _substituted(self, row: Sum) -> Sum:
        total: Sum = {}
        for key, factor in row.items():
            add_into(self._graph, total, self.pivots.get(key, {key: UNIT}), factor)
        return total

    def add(self, row: Sum, preference: Mapping[int, tuple[bool, float]] | None = None) -> bool:
        """Solve row = 0 for its most preferred unknown. Returns whether that says anything new."""
        if not (row := self.reduced(row)):
            return False
        pivot = max(row.keys() & preference.keys(), key=preference.__getitem__) if preference else max(row)
        lead = row.pop(pivot)
        self.pivots[pivot] = {key: quotient(self._graph, entry, lead, -1) for key, entry in row.items()}
        return True

    def null_space(self, size: int) -> list[Sum]:
        vectors: dict[int, Sum] = {i: {} for i in range(size) if i not in self.pivots}
        for i in range(size if vectors else 0):
            for free, weight in self.reduced({i: UNIT}).items():
                vectors[free][i] = weight
        return list(vectors.values())


def _of_one_sign(graph: Graph, laws: list[Sum]) -> list[Sum]:
    """Prefer totals of amounts: add to a law with negative weights what removes them, if others allow it."""
    for k in [*range(len(laws)), *range(len(laws))]:
        for other in laws:
            negative = [i for i, weight in laws[k].items() if weight.value < 0 and i in other]
            if negative and other is not laws[k] and all(weight.value > 0 for weight in other.values()):
                factors = [quotient(graph, laws[k][i], other[i], -1) for i in negative]
                add_into(graph, laws[k], other, max(factors, key=lambda factor: factor.value))
    return [
        add_into(graph, {}, dict(sorted(law.items())), quotient(graph, UNIT, law[min(law)])) for law in laws
    ]
