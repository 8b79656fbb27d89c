"""Trophic levels: each group's mean one, and the whole ones that its food is spread over."""

import numpy as np

from continuation._core import Array
from dynlab._errors import InputError
from dynlab._results.balance import Level
from dynlab.foodweb._solution import SolvedWeb
from dynlab.foodweb._web import CONSUMER, DETRITUS, Web, reached

# Loops carry some food up for ever. Levels are listed while they hold this part of the second one's flow.
_LEAST_FLOW, _MOST_LEVELS = 1e-7, 12


def local_diet(diet: Array, imported: Array) -> Array:
    """Imported food is taken to be of the same level as the rest."""
    return diet / np.where(diet.any(axis=0) & (imported < 1), 1 - imported, 1.0)


def grounded(diet: Array) -> Array:
    """Those from whom a chain of prey leads to a group that eats none."""
    return reached(diet, ~diet.any(axis=0))


def mean_levels(diet: Array) -> Array:
    return np.linalg.solve(np.eye(len(diet)) - diet.T, np.ones(len(diet)))


def trophic_levels(web: Web) -> Array:
    if not (found := grounded(web.diet)).all():
        raise InputError(
            f"the system is singular: no chain of prey leads from {web.named(~found)} to a producer or to "
            "detritus, so they have no trophic level."
        )
    return mean_levels(local_diet(web.diet, web.imported))


def whole_levels(web: Web, solution: SolvedWeb) -> tuple[Level, ...]:
    """Lindeman's chain, as in Ulanowicz (1995): a group is on level k with the food that took k - 1 steps."""
    diet, levels = local_diet(web.diet, web.imported), list[Level]()
    throughput = np.where(web.types == CONSUMER, solution.consumption, solution.production)
    amounts = np.array(
        [solution.biomass * (web.types != DETRITUS), throughput, solution.eaten, web.catch.sum(axis=1)]
    )
    shares = np.where(diet.any(axis=0), 0.0, 1.0)
    while len(levels) < _MOST_LEVELS:
        biomass, flow, eaten, caught = (amounts @ shares).tolist()
        if flow <= (_LEAST_FLOW * levels[1].throughput if len(levels) > 1 else 0):
            break
        levels.append(
            Level(
                level=len(levels) + 1,
                biomass=biomass,
                throughput=flow,
                eaten=eaten,
                catch=caught,
                transfer_efficiency=(eaten + caught) / flow,
            )
        )
        shares = shares @ diet
    return tuple(levels)
