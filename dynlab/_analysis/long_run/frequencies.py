"""A warning for models of frequencies, such as replicator equations, whose sum is 1 only if it starts so."""

import numpy as np

from dynlab._analysis.problem import Problem
from dynlab._caveat import Caveat


@np.errstate(all="ignore")
def warnings_of_frequencies(problem: Problem) -> list[str]:
    library, names = problem.library, problem.reduction.equations.variables
    if len(names) < 2 or problem.reduction.totals or abs(problem.start.sum() - 1) > 1e-3:
        return []
    states = np.random.default_rng(0).dirichlet(np.ones(len(names)), 8)
    states[4:] *= 0.7
    change = library.image()(np.c_[states, np.zeros(8)], problem.shared) - states * problem.discrete
    keeps = np.abs(change.sum(axis=1)) < 1e-11 * np.abs(change).sum(axis=1)
    # A map that divides by the mean fitness brings every state back to the sum 1.
    if (
        not keeps[:4].all()
        or keeps[4:].any()
        or (problem.discrete and np.allclose((states + change).sum(axis=1), 1))
    ):
        return []
    return [
        Caveat(
            "frequencies",
            "The variables add up to 1 only if they start so, and runs also stray from that sum. If they are "
            f"frequencies, drop the equation of {names[-1]}, and define it as 1 minus the others.",
        )
    ]
