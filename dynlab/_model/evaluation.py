"""The values of graph nodes for arrays of inputs, where compiling would take longer than it saves."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynlab._model.graph import Graph

Values = NDArray[np.float64]


def _erf(x: Any) -> Any:
    from scipy.special import erf

    return erf(x)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "erf": _erf,
    "whole": np.floor,
    "step": lambda x: np.where(x > 0, 1.0, 0.0),
    "flag": lambda x: np.where(x > 0, 1.0, 0.0),
    "select": lambda condition, then, otherwise: np.where(condition != 0, then, otherwise),
}


@np.errstate(all="ignore")
def evaluate(
    graph: Graph,
    nodes: Sequence[int],
    inputs: Mapping[int, Any],
    rounding: float = 0.0,
    spoilt: Sequence[str] = ("add", "sub"),
) -> Values:
    """A row for each node. The inputs are numbers, or arrays of one shape.

    With `rounding`, each `spoilt` operation errs by that part of its terms, which shows what rounding does.
    """
    known, rng = dict(inputs), np.random.default_rng(0)
    for node in graph.reach(nodes, inputs):
        operation = graph.nodes[node][0]
        if operation == "const":
            known[node] = np.float64(graph.nodes[node][1])
        elif node not in inputs:
            arguments = [known[argument] for argument in graph.arguments(node)]
            known[node] = (_OPERATIONS.get(operation) or getattr(np, operation))(*arguments)
            if rounding and operation in spoilt:
                is_sum = operation in ("add", "sub")
                terms = np.abs(arguments[0]) + np.abs(arguments[1]) if is_sum else np.abs(known[node])
                known[node] = known[node] + rounding * rng.uniform(-1, 1) * terms
    shape = np.broadcast_shapes(*map(np.shape, inputs.values()))
    return np.array([np.broadcast_to(known[node], shape) for node in nodes], float).reshape(
        len(nodes), *shape
    )
