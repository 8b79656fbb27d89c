"""The figure of `Balance`."""

import numpy as np

from dynlab._plotting.canvas import Drawing
from dynlab._plotting.web import DrawnWeb, web_drawing
from dynlab._results.balance import Balance


def drawing(result: Balance) -> Drawing:
    return web_drawing(result.name if result.balanced else f"{result.name} (does not balance)", _web(result))


def _web(result: Balance) -> DrawnWeb:
    fleets = [fleet for fleet in result.fleets if fleet.trophic_level]
    names = [group.name for group in result.groups] + [fleet.name for fleet in fleets]
    places, flows = {name: i for i, name in enumerate(names)}, np.zeros((len(names),) * 2)
    for source, target, size, kind in zip(*result.flows._table().values(), strict=True):
        if kind == "feeding" and source in places:
            flows[places[source], places[target]] += size
    for fleet in fleets:
        for name, size in (*fleet.landings.items(), *fleet.discards.items()):
            flows[places[name], places[fleet.name]] += size
    types = [group.type for group in result.groups] + ["fleet"] * len(fleets)
    levels = np.array([*(group.trophic_level for group in result.groups), *(f.trophic_level for f in fleets)])
    sizes = np.array([group.biomass for group in result.groups] + [np.nan] * len(fleets))
    return DrawnWeb(names, types, levels, sizes, flows, "biomass", "trophic level")
