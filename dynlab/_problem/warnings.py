"""What a user should know of a model before reading any result."""

import numpy as np

from dynlab._caveat import Caveat, few
from dynlab._problem.problem import Problem


def warnings_of_model(problem: Problem) -> list[str]:
    """A varied parameter that the rates do not use is most often a slip in the equations."""
    own, lasting, warnings = problem.model._equations, problem.equations, list[str]()
    used, lasts = set(own.graph.reach(own.rates)), set(lasting.graph.reach(lasting.rates))
    for name in (name for name in problem.ranges if name in own.parameters):
        if own.names[name] not in used:
            text = f"The equations do not use {name}, so varying it moves no solution."
            warnings.append(Caveat("unused_parameter", text))
        elif own.names[name] not in lasts and not problem.lasting.stimulus_ends:
            text = f"{name} acts only on terms that are zero or set aside, so varying it moves no solution."
            warnings.append(Caveat("unused_parameter", text))
    if problem.aside:
        it = "it" if len(problem.aside) == 1 else "they"
        text = (
            f"Set aside, with no values: {few(problem.aside)}. No rate depends on "
            f"{it.replace('they', 'them')}, so {it} only accumulate{'s' if it == 'it' else ''}. `dynlab "
            "simulate` gives the course in time."
        )
        warnings.append(Caveat("set_aside", text))
    if problem.lasting.stimulus_ends:
        text = (
            "The time enters only through a stimulus that ends or levels off. The result shows what "
            "follows it; `dynlab simulate` shows the response itself."
        )
        warnings.append(Caveat("stimulus_ends", text))
    return warnings + warnings_of_noise(problem)


def warnings_of_noise(problem: Problem) -> list[str]:
    names = problem.model._noise.get("parameters", ())
    text = f"The noise ({few(names)}) is left out here. `dynlab simulate` shows what it does."
    return [Caveat("noise_left_out", text)] if names else []


def warnings_of_size(problem: Problem) -> list[str]:
    warnings: list[str] = []
    if problem.has_many_species:
        text = (
            f"With {problem.compiled.populations.sum()} populations, not every combination of them is "
            "listed: the diagram starts from the communities that simulations reach, and follows their "
            "invasions and extinctions."
        )
        warnings.append(Caveat("many_species", text))
    if problem.is_large:
        unchecked = "" if problem.has_many_species else ", and were not checked by simulation"
        text = (
            f"With {problem.compiled.size} variables, equilibria were sought from a few starts "
            f"only{unchecked}. Give other starting values to look for branches that are not joined to these."
        )
        warnings.append(Caveat("large_model", text))
    return warnings


@np.errstate(all="ignore")
def warnings_of_frequencies(problem: Problem) -> list[str]:
    """Of models such as replicator equations, whose sum is 1 only if it starts so."""
    compiled, names = problem.compiled, problem.reduction.equations.variables
    if len(names) < 2 or problem.reduction.totals or abs(problem.start.sum() - 1) > 1e-3:
        return []
    states = np.random.default_rng(0).dirichlet(np.ones(len(names)), 8)
    states[4:] *= 0.7
    change = problem.dynamics.change(compiled.image()(np.c_[states, np.zeros(8)], problem.shared), states)
    keeps = np.abs(change.sum(axis=1)) < 1e-11 * np.abs(change).sum(axis=1)
    # A map that divides by the mean fitness brings every state back to the sum 1.
    normalises = problem.dynamics.is_map and np.allclose((states + change).sum(axis=1), 1)
    if not keeps[:4].all() or keeps[4:].any() or normalises:
        return []
    text = (
        "The variables add up to 1 only if they start so, and runs also stray from that sum. If they are "
        f"frequencies, drop the equation of {names[-1]}, and define it as 1 minus the others."
    )
    return [Caveat("frequencies", text)]
