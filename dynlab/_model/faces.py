"""Invariant faces: which equations have the form x' = x * (a per-capita rate)."""

import math

from dynlab._model.graph import ONE, ZERO, Graph

# Taylor coefficients of f(a)/a, in rising powers of a, for the functions with f(0) = 0.
_SERIES = {
    "expm1": [1 / math.factorial(k + 1) for k in range(9)],
    "log1p": [(-1) ** k / (k + 1) for k in range(9)],
    "sin": [1, 0, -1 / 6, 0, 1 / 120, 0, -1 / 5040],
    "sinh": [1, 0, 1 / 6, 0, 1 / 120, 0, 1 / 5040],
    "tan": [1, 0, 1 / 3, 0, 2 / 15, 0, 17 / 315],
    "tanh": [1, 0, -1 / 3, 0, 2 / 15, 0, -17 / 315],
    "atan": [1, 0, -1 / 3, 0, 1 / 5, 0, -1 / 7],
}
# Inside this radius the series above are exact to rounding; outside it the quotient's derivatives are.
_SERIES_RADIUS = 0.01


def per_capita(graph: Graph, rate: int, variable: int, nonnegative: bool) -> int | None:
    """`rate / variable` with the division done exactly, or None where `variable` is no factor of it."""
    quotients = {ZERO: ZERO, variable: ONE}
    for node in graph.reach([rate]):
        if any(argument in quotients for argument in graph.arguments(node)):
            quotient = _quotient(graph, node, quotients, nonnegative)
            if quotient is not None:
                quotients[node] = quotient
    return quotients.get(rate)


def _quotient(g: Graph, node: int, known: dict[int, int], nonnegative: bool) -> int | None:
    operation, *arguments = g.nodes[node]
    a, b = arguments[0], arguments[-1]
    match operation:
        case "add" | "sub" | "neg" if a in known and b in known:
            return g.apply(operation, *(known[argument] for argument in arguments))
        case "mul":
            return g.mul(known[a], b) if a in known else g.mul(a, known[b])
        case "div" if a in known and b not in known:
            return g.div(known[a], b)
        case "pow" if a in known and nonnegative and ((power := g.value(b)) is None or power > 1):
            return g.mul(known[a], g.apply("pow", a, g.sub(b, ONE)))
        case "select" if arguments[1] in known and b in known:
            if g.nodes[a][0] == "step" and (switch := g.nodes[a][1]) in known:
                # On the face both sides are zero, so compare them per capita. That needs a known sign.
                if not nonnegative:
                    return None
                a = g.apply("step", known[switch])
            return g.select(a, known[arguments[1]], known[b])
        case _ if operation in _SERIES:
            series = ZERO
            for coefficient in reversed(_SERIES[operation]):
                series = g.add(g.mul(series, a), g.const(coefficient))
            far = g.apply("flag", g.sub(g.mul(a, a), g.const(_SERIES_RADIUS**2)))
            return g.mul(known[a], g.select(far, g.div(node, a), series))
    return None
