"""Terms in the time that are no forcing: those that are switched off, and those that come to an end."""

from collections.abc import Mapping

import numpy as np

from dynlab._model.equations import Equations
from dynlab._model.evaluation import Values, evaluate
from dynlab._model.graph import Graph

# Where a term's limit is looked for. It has one if it has stood still over the last few at which it is
# finite.
_TIMES = 0.7316 * 1.778 ** np.arange(-12.0, 121.0)
_LAST, _STILL = 4, 1e-11
# A limit that changes with a varied parameter is stood in for by the term's value at this time.
_LATE = 1e18


def switched_off(graph: Graph, equations: Equations, fixed: Mapping[int, float]) -> dict[int, int]:
    """Constants for the zeros and the conditions that only the `fixed` parameters decide."""
    free = [node for node in graph.reach(equations.rates) if graph.nodes[node][0] == "input"]
    moving = graph.dependents(equations.rates, [node for node in free if node not in fixed])
    constant = [node for node in graph.reach(equations.rates) if node not in moving]
    values = zip(constant, evaluate(graph, constant, fixed).tolist(), strict=True)
    return {node: graph.const(x) for node, x in values if x == 0 or graph.nodes[node][0] == "step"}


def limits_in_time(
    graph: Graph, equations: Equations, rates: list[int], parameters: Mapping[int, Values]
) -> dict[int, int]:
    """What each term in the time tends to, for the largest terms that have a limit.

    `parameters` has a column of trial values for each one that is varied, and a number for the others.
    """
    timed = graph.dependents(rates, [equations.time])
    waves = [node for node in timed if graph.nodes[node][0] in ("sin", "cos", "tan", "whole")]
    # A rare pulse that repeats would look as if it had ended, so what holds a wave is not judged as a whole.
    unjudged = graph.dependents(rates, [*equations.states, *waves])
    terms = sorted(timed - unjudged - {equations.time})
    courses = evaluate(graph, terms, {**parameters, equations.time: _TIMES[None]})
    limits, ending = {}, {node: _limit(course) for node, course in zip(terms, courses, strict=True)}
    for node in graph.reach(rates, {node for node, limit in ending.items() if limit is not None}):
        if (limit := ending.get(node)) is None:
            continue
        if np.ptp(limit) <= _STILL * np.abs(limit).max():
            limits[node] = graph.const(float(limit[0]))
        else:
            limits[node] = _following_parameters(graph, node, equations.time, ending)
    return limits


def _limit(course: Values) -> Values | None:
    """From a term's values at all times, with a row for each trial of the parameters."""
    finite = np.flatnonzero(np.isfinite(course).all(axis=0))
    if len(finite) < _LAST:
        return None
    late, peak = course[:, finite[-_LAST:]], np.abs(course[:, finite]).max(axis=1)
    if (np.abs(late).max(axis=1) <= _STILL * peak).all():
        return np.zeros(len(course))
    return late[:, -1] if (np.ptp(late, axis=1) <= _STILL * np.abs(late[:, -1])).all() else None


def _following_parameters(graph: Graph, term: int, time: int, ending: Mapping[int, Values | None]) -> int:
    """The limit of a term such as dose*heaviside(t - 5), which must go on following the dose."""
    inner = {
        node: graph.const(float(limit[0]))
        for node in graph.reach([term])
        if (limit := ending.get(node)) is not None and limit[0] != 0 and np.ptp(limit) == 0
    }
    return graph.substitute([term], inner | {time: graph.const(_LATE)})[0]
