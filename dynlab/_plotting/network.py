"""The figure of `Network`."""

import numpy as np

from dynlab._plotting.canvas import Drawing
from dynlab._plotting.web import DrawnWeb, web_drawing
from dynlab._results.network import Network


def drawing(result: Network) -> Drawing:
    return web_drawing(result.name, _web(result))


def _web(result: Network) -> DrawnWeb:
    places = {node.name: i for i, node in enumerate(result.nodes)}
    flows = np.zeros((len(places),) * 2)
    for source, target, size in zip(result.flows.source, result.flows.target, result.flows.flow, strict=True):
        if source in places and target in places:
            flows[places[source], places[target]] += size
    types = ["producer" if n.producer else "detritus" if n.level == 1 else "consumer" for n in result.nodes]
    levels, sizes = np.array([(node.level, node.inflow) for node in result.nodes]).T
    return DrawnWeb(
        list(places), types, levels, sizes, flows, "inflow", "level: one above the mean of the sources"
    )
