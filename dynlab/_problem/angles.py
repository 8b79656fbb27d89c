"""Variables that are angles, so that a rotation comes back to where it began."""

from collections.abc import Collection

import numpy as np

from continuation._core import Array
from dynlab._compiler.compiled_model import compile_model
from dynlab._model.equations import Equations
from dynlab._model.periods import evident_period
from dynlab._model.reduction import Reduction

_FULL_TURNS = (2 * np.pi, 1.0, 360.0)


@np.errstate(all="ignore")
def full_turns(reduction: Reduction, varied: Collection[str], start: Array) -> Array:
    """For each variable, the shift that changes nothing although others do; or zero."""
    compiled, equations = compile_model(reduction.equations), reduction.equations
    turns, graph = np.zeros(compiled.size), equations.graph
    waves = [node for node in graph.reach(equations.rates) if graph.nodes[node][0] in ("sin", "cos")]
    inside = set(graph.reach(waves))
    candidates = [i for i, x in enumerate(equations.states) if x in inside and not compiled.nonnegative[i]]
    if not candidates:
        return turns
    # At arbitrary parameters, since a term may be switched off at the model's own.
    rng = np.random.default_rng(0)
    given = reduction.parameters
    values = {name: (v or 1.0) * rng.uniform(0.9, 1.1) if name in varied else v for name, v in given.items()}
    states = np.where(start, np.abs(start), 1.0) * rng.uniform(0.5, 1.5, (4, compiled.size))
    rows = np.c_[states, rng.random(4)]
    rates = compiled.image()(rows, compiled.shared(values))

    def changes_nothing(i: int, shift: float) -> bool:
        step = shift * (np.arange(compiled.size + 1) == i)
        moved = equations.dynamics.change(compiled.image()(rows + step, compiled.shared(values)), step[:-1])
        return bool((np.abs(moved - rates) <= 1e-11 * np.abs(rates).max(axis=0)).all())

    for i in candidates:
        if not changes_nothing(i, 0.618):
            shifts = (*_turn_of_mod(equations, i), *_FULL_TURNS)
            turns[i] = next((turn for turn in shifts if changes_nothing(i, turn)), 0.0)
    return turns


def _turn_of_mod(equations: Equations, i: int) -> list[float]:
    """A fixed one, if the variable stands within `mod` or `floor`, as in mod(x, 24)."""
    graph, angle = equations.graph.copy(), equations.states[i]
    if not any(graph.nodes[node][0] == "whole" for node in graph.dependents(equations.rates, [angle])):
        return []
    others = [equations.time, *(state for state in equations.states if state != angle)]
    period = evident_period(graph, equations.rates, angle, others)
    return [turn] if period is not None and (turn := graph.value(period)) else []
