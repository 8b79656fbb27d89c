"""The equations as continuation needs them: totals held by elimination, and time in periods."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from dynlab._errors import InputError
from dynlab._model.equations import Equations, ModelEquations
from dynlab._model.graph import ONE, ZERO, Graph
from dynlab._model.long_term import LongTerm, generic_values
from dynlab._model.model import Model
from dynlab._model.terms import Coefficient, Expansion, Sum
from dynlab._model.totals import Elimination, Laws, changes_of, conservation_laws, is_conserved


@dataclass(frozen=True)
class Reduction:
    """`equations` observe the eliminated variables, the model's `measured`, and any period of forcing."""

    equations: Equations
    parameters: dict[str, float]  # the model's own, then the totals and the starting values that they need
    kept: list[int]  # positions among the model's variables
    eliminated: list[int]
    totals: dict[str, dict[str, float]]  # by name: each variable's weight, at the model's own parameters


def reduce_model(model: Model, vary: Mapping[str, tuple[float, float]], lasting: LongTerm) -> Reduction:
    """A variable that is set aside is eliminated too, and held at its start."""
    equations, start = lasting.equations, list(model.variables.values())
    generic = generic_values(model, vary)
    laws = conservation_laws(equations, {**model.parameters, **generic})
    if lasting.stimulus_ends:
        laws = _unchanged_by(model._equations, lasting.aside, laws, {**model.parameters, **generic})
    for name in vary:
        require_free(model, name, laws)
    graph, parameters, totals = laws.graph, dict(model.parameters), {}
    if len(laws.totals) == len(start):
        raise InputError("every variable of this model is constant, so it has no diagram.")

    # Populations keep their faces and their logarithms if they stay. A large amount loses the fewest digits.
    per_capita = equations.per_capita if laws.totals else []
    preference = {i: (rate is None, abs(start[i])) for i, rate in enumerate(per_capita)}
    own = {equations.names[name]: value for name, value in model.parameters.items()}
    at_one = {equations.names[name]: ONE for name in generic}
    names, solved, held = dict(equations.names), Elimination(graph), {}
    for k, (name, found) in enumerate(laws.totals.items()):
        law = _without_cancelling(graph, found, at_one, own)
        weights = graph.values([weight.node for weight in law.values()], own)
        weights = [
            w if math.isfinite(w) else weight.value for w, weight in zip(weights, law.values(), strict=True)
        ]
        totals[name] = {equations.variables[i]: weight for i, weight in zip(law, weights, strict=True)}
        parameters[name] = sum(weight * start[i] for i, weight in zip(law, weights, strict=True))
        names[name] = held[-1 - k] = graph.input("total", k)
        if name not in vary:
            # From the starting values themselves, since a weight may depend on a varied parameter.
            held[-1 - k] = ZERO
            for i, weight in law.items():
                key = f"start of {equations.variables[i]}"
                parameters[key], names[key] = start[i], graph.input("start", i)
                held[-1 - k] = graph.add(held[-1 - k], graph.mul(weight.node, names[key]))
        solved.add({**law, -1 - k: Coefficient(graph.const(-1), -1.0)}, preference)

    eliminated = sorted(solved.pivots)
    formulas = [ZERO] * len(eliminated)
    for k, i in enumerate(eliminated):
        for key, weight in solved.reduced(solved.pivots[i]).items():
            formulas[k] = graph.add(
                formulas[k], graph.mul(weight.node, held[key] if key < 0 else equations.states[key])
            )
    kept = [i for i in range(len(start)) if i not in solved.pivots]
    if not eliminated and not (equations.uses_time and not equations.dynamics.is_map):
        return Reduction(equations, parameters, kept, [], {})

    into = {equations.states[i]: formula for i, formula in zip(eliminated, formulas, strict=True)}
    rates, periods = [equations.rates[i] for i in kept], []
    if equations.period is not None and equations.uses_time and not equations.dynamics.is_map:
        into[equations.time] = graph.mul(equations.period, equations.time)
        rates, periods = [graph.mul(equations.period, rate) for rate in rates], [equations.period]
    limits = graph.substitute(equations.limits, into)
    limits += [formula for i, formula in zip(eliminated, formulas, strict=True) if equations.nonnegative[i]]
    derived = equations.derived(
        graph,
        kept,
        {name: names[name] for name in parameters},
        graph.substitute(rates, into),
        limits,
        [*formulas, *graph.substitute(equations.measured, into), *periods],
    )
    aside = {equations.variables[i] for i in lasting.aside}
    totals = {name: weights for name, weights in totals.items() if aside.isdisjoint(weights)}
    return Reduction(derived, parameters, kept, eliminated, totals)


def _unchanged_by(
    stimulated: ModelEquations, aside: Collection[int], laws: Laws, parameters: Mapping[str, float]
) -> Laws:
    """The laws that also hold while a stimulus lasts. The others' totals are not those of the start."""
    expand = Expansion(laws.graph, {stimulated.names[name]: value for name, value in parameters.items()})
    changes = expand(changes_of(stimulated, laws.graph))
    changes = [{} if i in aside else change for i, change in enumerate(changes)]
    kept = {name: law for name, law in laws.totals.items() if is_conserved(laws.graph, law, changes)}
    return Laws(laws.graph, kept)


def _without_cancelling(graph: Graph, law: Sum, at_one: Mapping[int, int], own: Mapping[int, float]) -> Sum:
    """Elimination leaves weights such as p/p, which are undefined where a varied p is zero."""
    nodes = graph.substitute([weight.node for weight in law.values()], at_one)
    return {
        i: Coefficient(node, weight.value) if math.isclose(value, weight.value, rel_tol=1e-12) else weight
        for (i, weight), node, value in zip(law.items(), nodes, graph.values(nodes, own), strict=True)
    }


def require_free(model: Model, name: str, laws: Laws | None = None) -> None:
    """Raise unless `name` is a parameter or a conserved total."""
    if name in model.parameters:
        model._require_undriven(name)
        return
    totals = (laws or conservation_laws(model._equations, model.parameters)).totals
    if name not in totals:
        try:
            model._require(name, "parameters")
        except InputError as error:
            advice = (
                f" A conserved total can be varied too: {', '.join(list(totals)[:10])}." if totals else ""
            )
            raise InputError(f"{error}{advice}") from None
