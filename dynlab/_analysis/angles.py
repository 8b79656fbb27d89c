"""Variables that are angles, so that a rotation comes back to where it began."""

from typing import TYPE_CHECKING

import numpy as np

from continuation._core import Array

if TYPE_CHECKING:
    from dynlab._analysis.problem import Problem

_FULL_TURNS = (2 * np.pi, 1.0, 360.0)


@np.errstate(all="ignore")
def full_turns(problem: "Problem") -> Array:
    """For each variable, the shift that changes nothing although others do; or zero."""
    library, equations = problem.library, problem.reduction.equations
    turns, graph = np.zeros(library.size), equations.graph
    waves = [node for node in graph.reach(equations.rates) if graph.nodes[node][0] in ("sin", "cos")]
    inside = set(graph.reach(waves))
    candidates = [i for i, x in enumerate(equations.states) if x in inside and not library.nonnegative[i]]
    if not candidates:
        return turns
    # At arbitrary parameters, since a term may be switched off at the model's own.
    rng = np.random.default_rng(0)
    values = {
        name: (v or 1.0) * rng.uniform(0.9, 1.1) if name in problem.varied else v
        for name, v in problem.reduction.parameters.items()
    }
    rows = np.c_[
        np.where(problem.start, np.abs(problem.start), 1.0) * rng.uniform(0.5, 1.5, (4, library.size)),
        rng.random(4),
    ]
    rates = library.image()(rows, library.shared(values))

    def changes_nothing(i: int, shift: float) -> bool:
        step = shift * (np.arange(library.size + 1) == i)
        moved = library.image()(rows + step, library.shared(values)) - step[:-1] * problem.discrete
        return bool((np.abs(moved - rates) <= 1e-11 * np.abs(rates).max(axis=0)).all())

    for i in candidates:
        if not changes_nothing(i, 0.618):
            turns[i] = next((turn for turn in _FULL_TURNS if changes_nothing(i, turn)), 0.0)
    return turns
