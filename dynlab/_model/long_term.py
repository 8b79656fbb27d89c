"""The equations that hold in the long run: without stimuli that end, and variables that only accumulate."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynlab._model.calculus import gradients
from dynlab._model.equations import ModelEquations
from dynlab._model.evaluation import evaluate
from dynlab._model.graph import ONE, Graph
from dynlab._model.model import Model
from dynlab._model.stimuli import limits_in_time, switched_off
from dynlab._model.totals import Elimination, conservation_laws

# Parts of its range at which a varied parameter is tried. At the first, no law holds by coincidence.
GENERIC = (0.6180339887, 0.0137, 0.9871)
_MOST_TRIED_AT_ZERO = 200  # variables


@dataclass(frozen=True)
class LongTerm:
    equations: ModelEquations  # a variable that is set aside stands still in them
    aside: tuple[int, ...] = ()  # positions among the variables
    stimulus_ends: bool = False


def generic_values(model: Model, vary: Mapping[str, tuple[float, float]]) -> dict[str, float]:
    """Those of the varied parameters, without any totals."""
    varied = {name: ends for name, ends in vary.items() if name in model.parameters}
    return {name: low + GENERIC[0] * (high - low) for name, (low, high) in varied.items()}


def long_term(model: Model, vary: Mapping[str, tuple[float, float]], amounts: Collection[str]) -> LongTerm:
    """`amounts` are the variables and definitions that are to be non-negative without being declared so."""
    own = model._equations
    graph = own.graph.copy()
    fixed: dict[int, Any] = {
        own.names[name]: value for name, value in model.parameters.items() if name not in vary
    }
    off = switched_off(graph, own, fixed)
    acting = graph.substitute(own.rates, off)
    ended: dict[int, int] = {}
    if own.time in graph.reach(acting):
        trials: dict[int, Any] = {
            own.names[name]: low + (high - low) * np.array(GENERIC)[:, None]
            for name, (low, high) in vary.items()
            if name in model.parameters
        }
        ended = limits_in_time(graph, own, acting, fixed | trials)
    lasting = graph.substitute(acting, ended)
    aside = _not_in_a_total(model, vary, _unread(graph, own, lasting))
    # Otherwise the equations stay as they are written, and are not compiled again for other values.
    simplified = own.uses_time and (bool(ended) or own.time not in graph.reach(lasting))
    simplified = simplified or (acting != list(own.rates) and _mends_a_boundary(model, graph, acting))
    if not (simplified or aside or amounts):
        return LongTerm(own)
    replacements = [off, ended] if simplified or aside else []
    return LongTerm(own.variant(graph, replacements, aside, amounts), tuple(aside), bool(ended))


@np.errstate(all="ignore")
def _mends_a_boundary(model: Model, graph: Graph, acting: Sequence[int]) -> bool:
    """Whether a term that is switched off is undefined where a variable is zero, as 0*x/(0 + x) is."""
    own, start = model._equations, np.abs([*model.variables.values()])
    if len(start) > _MOST_TRIED_AT_ZERO:
        return False
    states = np.where(start > 0, start, 1.0) * GENERIC[0] * (1 - np.eye(len(start)))
    inputs: dict[int, Any] = {own.names[name]: value for name, value in model.parameters.items()}
    inputs |= dict(zip(own.states, states.T, strict=True)) | {own.time: GENERIC[0]}
    written, without = (np.isfinite(evaluate(graph, list(rates), inputs)) for rates in (own.rates, acting))
    return bool((without & ~written).any())


def _unread(graph: Graph, equations: ModelEquations, rates: Sequence[int]) -> set[int]:
    """The variables that act on no rate, not even their own, except on those of each other."""
    unread: set[int] = set()
    while True:
        if equations.dynamics.is_map:
            found = _carried_over(graph, equations, rates, unread)
        else:
            read = set(graph.reach([rate for i, rate in enumerate(rates) if i not in unread]))
            found = {i for i, state in enumerate(equations.states) if state not in read}
        if found == unread or len(found) == len(rates):
            return unread
        unread = found


def _carried_over(
    graph: Graph, equations: ModelEquations, rates: Sequence[int], unread: set[int]
) -> set[int]:
    """A map's variables x with the equation x + (something else), and no other use."""
    uses = [set(graph.reach([rate])) for rate in rates]
    readers = Counter(node for k, used in enumerate(uses) if k not in unread for node in used)
    carried = set(unread)
    for i, state in enumerate(equations.states):
        if state in uses[i] and readers[state] == 1 and i not in unread:
            switches = [node for node in uses[i] if graph.nodes[node][0] == "step"]
            if gradients(graph, [rates[i]], [state]) == [{0: ONE}] and state not in graph.reach(switches):
                carried.add(i)
    return carried


def _not_in_a_total(model: Model, vary: Mapping[str, tuple[float, float]], unread: set[int]) -> list[int]:
    """Those that no conserved total gives in terms of the other variables."""
    if not unread:
        return []
    laws = conservation_laws(model._equations, {**model.parameters, **generic_values(model, vary)})
    solved = Elimination(laws.graph)
    preference = {i: (i in unread, 0.0) for i in range(len(model.variables))}
    for law in laws.totals.values():
        solved.add(law, preference)
    known = {i for i in unread if i in solved.pivots and unread.isdisjoint(solved.reduced(solved.pivots[i]))}
    return sorted(unread - known)
