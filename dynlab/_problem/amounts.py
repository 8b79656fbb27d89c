"""Amounts are non-negative for as long as the model's own runs keep them so."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dynlab._integrate.runs import run_from
from dynlab._model.evaluation import evaluate
from dynlab._model.model import Model

_FRACTIONS = (0.0, 0.13, 0.31, 0.52, 0.69, 0.87, 1.0)  # of each range
_STEPS, _RTOL = 3000, 1e-8
_BELOW = 1e-5  # of its own peak: less than this below zero may be the integrator's error


@np.errstate(all="ignore")
def amounts_that_hold(model: Model, vary: Mapping[str, tuple[float, float]]) -> list[str]:
    """Those of the model's `amounts` that no run from its start takes below zero, in these ranges."""
    names, equations = model._document.get("amounts", []), model._equations
    if not names:
        return []
    start = np.array(list(model.variables.values()))
    holds = np.ones(len(names), bool)
    for fraction in _FRACTIONS if vary.keys() & model.parameters.keys() else _FRACTIONS[:1]:
        varied = {name: low + fraction * (high - low) for name, (low, high) in vary.items()}
        parameters = {name: varied.get(name, value) for name, value in model.parameters.items()}
        run = run_from(equations, parameters, start, _STEPS, _RTOL)
        inputs: dict[int, Any] = {equations.names[name]: value for name, value in parameters.items()}
        inputs |= dict(zip([*equations.states, equations.time], [*run.states.T, run.times], strict=True))
        values = evaluate(equations.graph, [equations.names[name] for name in names], inputs)
        peaks = np.fmax.accumulate(np.abs(values), axis=1)
        holds &= ~(values < -_BELOW * peaks).any(axis=1)
    return [name for name, kept in zip(names, holds, strict=True) if kept]
