"""Exact derivatives of graph nodes, by sparse forward accumulation."""

import math
from collections.abc import Mapping, Sequence

from dynlab._model.graph import ONE, ZERO, Graph

Gradient = dict[int, int]  # column -> node; columns that are zero everywhere are left out


def gradients(graph: Graph, roots: Sequence[int], inputs: Sequence[int]) -> list[Gradient]:
    """The derivative of each root by each of `inputs`, whose positions are the columns."""
    return _accumulate(graph, roots, {node: {column: ONE} for column, node in enumerate(inputs)})


def directional(graph: Graph, roots: Sequence[int], direction: Mapping[int, int]) -> list[int]:
    """The derivative of each root as each input node moves at the rate that `direction` gives it."""
    rows = _accumulate(graph, roots, {node: {0: rate} for node, rate in direction.items()})
    return [row.get(0, ZERO) for row in rows]


def _accumulate(graph: Graph, roots: Sequence[int], known: dict[int, Gradient]) -> list[Gradient]:
    empty: Gradient = {}
    for node in graph.reach(roots):
        arguments = graph.arguments(node)
        operation = graph.nodes[node][0]
        if operation in ("step", "flag", "whole") or not any(argument in known for argument in arguments):
            continue
        row: Gradient = {}
        if operation == "select":
            then, otherwise = known.get(arguments[1], empty), known.get(arguments[2], empty)
            for column in then | otherwise:
                row[column] = graph.select(arguments[0], then.get(column, ZERO), otherwise.get(column, ZERO))
        else:
            for position, argument in enumerate(arguments):
                if argument in known:
                    subtract = operation == "sub" and position == 1
                    partial = _partial(graph, node, position)
                    for column, rate in known[argument].items():
                        row[column] = graph.apply(
                            "sub" if subtract else "add", row.get(column, ZERO), _times(graph, partial, rate)
                        )
        if row := {column: rate for column, rate in row.items() if rate != ZERO}:
            known[node] = row
    return [known.get(root, empty) for root in roots]


def _times(graph: Graph, partial: int, rate: int) -> int:
    """A constant piece has the derivative zero even where `partial` is infinite, as in sqrt(max(x, 0))."""
    operation, *parts = graph.nodes[rate]
    if operation == "select" and ZERO in parts[1:]:
        return graph.select(parts[0], graph.mul(partial, parts[1]), graph.mul(partial, parts[2]))
    return graph.mul(partial, rate)


def _partial(g: Graph, node: int, position: int) -> int:
    """The derivative of `node` by its argument at `position`; the caller applies a difference's sign."""
    operation, *arguments = g.nodes[node]
    a, b = arguments[0], arguments[-1]
    match operation, position:
        case "add" | "sub", _:
            return ONE
        case "mul", _:
            return arguments[1 - position]
        case "div", 0:
            return g.div(ONE, b)
        case "div", _:
            return g.apply("neg", g.mul(node, g.div(ONE, b)))
        case "pow", 0:
            # Where the exponent is zero the derivative is too, even at a base of zero.
            return g.select(b, g.mul(b, g.apply("pow", a, g.sub(b, ONE))), ZERO)
        case "pow", _:
            return g.select(a, g.mul(node, g.apply("log", a)), ZERO)
        case "atan2", _:
            return g.div(g.apply("neg", a) if position else b, g.add(g.mul(a, a), g.mul(b, b)))
    return _unary_derivative(g, operation, a, node)


def _unary_derivative(g: Graph, operation: str, a: int, value: int) -> int:
    match operation:
        case "neg":
            return g.const(-1)
        case "exp" | "expm1":
            return g.apply("exp", a)
        case "log":
            return g.div(ONE, a)
        case "log1p":
            return g.div(ONE, g.add(ONE, a))
        case "sqrt":
            return g.div(g.const(0.5), value)
        case "sin" | "sinh" | "cosh":
            return g.apply({"sin": "cos", "sinh": "cosh", "cosh": "sinh"}[operation], a)
        case "cos":
            return g.apply("neg", g.apply("sin", a))
        case "tan":
            return g.add(ONE, g.mul(value, value))
        case "tanh":
            return g.sub(ONE, g.mul(value, value))
        case "asin" | "acos":
            return g.div(g.const(1 if operation == "asin" else -1), g.apply("sqrt", g.sub(ONE, g.mul(a, a))))
        case "atan":
            return g.div(ONE, g.add(ONE, g.mul(a, a)))
        case "atanh":
            return g.div(ONE, g.sub(ONE, g.mul(a, a)))
        case "asinh":
            return g.div(ONE, g.apply("sqrt", g.add(g.mul(a, a), ONE)))
        case "acosh":
            return g.div(ONE, g.apply("sqrt", g.sub(g.mul(a, a), ONE)))
        case "erf":
            return g.mul(g.const(2 / math.sqrt(math.pi)), g.apply("exp", g.apply("neg", g.mul(a, a))))
    raise NotImplementedError(operation)
