"""A model's equations for a run in which parameters are ramped, and time means are taken."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dynlab._model import faces
from dynlab._model.coordinates import UNDEFINED
from dynlab._model.equations import Equations, ModelEquations
from dynlab._model.graph import ZERO
from dynlab._model.noise import ito_corrections


def driven(
    equations: ModelEquations, ramped: tuple[str, ...], shifted: tuple[str, ...], noise: Mapping[str, Any]
) -> Equations:
    """Integrals of the variables and of `measured` follow the variables, and slopes the parameters.

    A `ramped` parameter p stands for p + slope*t. A variable that noise has `shifted` is no population.
    `noise` is the model's own table.
    """
    key = "driven", ramped, shifted
    if key not in equations._derived:
        per_capita = equations.per_capita  # first, since it adds nodes to the graph
        g, names = equations.graph.copy(), equations.names
        own = equations.rates
        if noise.get("reading") == "ito" and not equations.dynamics.is_map:
            white = [names[name] for name in noise["parameters"]]
            corrections = ito_corrections(g, own, equations.states, white, noise["step"])
            own = [g.sub(rate, correction) for rate, correction in zip(own, corrections, strict=True)]
            parts = zip(own, equations.states, equations.nonnegative, strict=True)
            per_capita = [faces.per_capita(g, *part) for part in parts]
        slopes = [g.input("slope", k) for k in range(len(ramped))]
        starts = (names[name] for name in ramped)
        into = {p: g.add(p, g.mul(slope, equations.time)) for p, slope in zip(starts, slopes, strict=True)}
        integrands = g.substitute([*equations.states, *equations.measured], into)
        integrals = [g.input("integral", k) for k in range(len(integrands))]
        rates = g.substitute(own, into)
        for node, integral in zip(integrands, integrals, strict=True):
            # An output that is undefined must not stop the run.
            value = g.select(g.apply("flag", g.sub(g.const(UNDEFINED**2), g.mul(node, node))), node, ZERO)
            rates.append(g.add(integral, value) if equations.dynamics.is_map else value)
        parameters = [*(names[name] for name in equations.parameters), *slopes]
        populations = [
            None if rate is None or name in shifted else g.substitute([rate], into)[0]
            for name, rate in zip(equations.variables, per_capita, strict=True)
        ]
        equations._derived[key] = replace(
            equations.plain(g, [*equations.states, *integrals], parameters, rates),
            nonnegative=(*equations.nonnegative, *(False for _ in integrals)),
            period=equations.period,
            populations=[*populations, *(None for _ in integrals)],
        )
    return equations._derived[key]
