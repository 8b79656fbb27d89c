"""Whether a model's equations keep an amount from turning negative."""

from collections.abc import Collection

import numpy as np

from dynlab._model.evaluation import Values, evaluate
from dynlab._model.model import Model

_TRIALS = 256
# Powers of ten by which states and parameters are tried on either side of their own values.
_STATE_DECADES, _PARAMETER_DECADES = 2.0, 0.7


def may_turn_negative(model: Model, amounts: Collection[str]) -> list[str]:
    """Of these variables and definitions, those for which a trial at random states and parameters says so.

    A variable can turn negative if its rate is negative where it is zero itself.
    """
    equations, rng = model._equations, np.random.default_rng(0)

    def around(value: float, decades: float) -> Values:
        return value * 10 ** rng.uniform(-decades, decades, _TRIALS)

    usual = max(map(abs, model.variables.values())) or 1.0
    inputs = {equations.names[name]: around(x, _PARAMETER_DECADES) for name, x in model.parameters.items()}
    inputs[equations.time] = around(1.0, 4.0)
    for name, start in model.variables.items():
        sizes = around(abs(start) or usual, _STATE_DECADES) * (rng.random(_TRIALS) > 0.1)
        inputs[equations.names[name]] = sizes if name in amounts else sizes * rng.choice([-1, 1], _TRIALS)
    rates = dict(zip(equations.variables, equations.rates, strict=True))

    def fails(name: str) -> bool:
        node = rates.get(name, equations.names[name])
        used = {k: inputs[k] for k in equations.graph.reach([node]) if k in inputs}
        if name in rates:
            used[equations.names[name]] = np.zeros(_TRIALS)
        return bool((evaluate(equations.graph, [node], used) < 0).any())

    failed: set[str] = set()
    while new := [name for name in amounts if name not in failed and fails(name)]:
        failed.update(new)
        for name in rates.keys() & new:  # what it feeds may follow it below zero
            inputs[equations.names[name]] *= rng.choice([-1, 1], _TRIALS)
    return [name for name in amounts if name in failed]
