"""Indices of a network of flows (Ulanowicz 1980; Finn 1980)."""

from typing import Any

import numpy as np

from continuation._core import Array
from dynlab._results.network import Conventions, Indices
from dynlab.foodweb._web import reached

# In a matrix [from, to] of flows, these follow the groups.
IMPORT, EXPORT, RESPIRATION = -3, -2, -1


def conventions(flows: Array, production: Array) -> Conventions:
    """`production` is the part of each group's import that is primary production."""
    cycling, without = _cycling(flows), flows.copy()
    without[IMPORT, :IMPORT] -= production
    return Conventions(
        full=Indices(**_information(flows), **cycling), ecopath=Indices(**_information(without), **cycling)
    )


def _information(flows: Array) -> dict[str, float]:
    sources, targets = np.nonzero(flows > 0)
    sizes = flows[sources, targets]
    total, given, received = sizes.sum(), flows.sum(axis=1)[sources], flows.sum(axis=0)[targets]
    capacity = sizes @ np.log2(total / sizes)
    # Each term of the overhead is at least zero, so rounding cannot lift the ascendency over the capacity.
    overhead = min(sizes @ (np.log2(given / sizes) + np.log2(received / sizes)), capacity)
    return {
        "throughput": total,
        "ascendency": capacity - overhead,
        "capacity": capacity,
        "overhead": overhead,
    }


def _cycling(flows: Array) -> dict[str, Any]:
    """None for what has no meaning, as in a network that nothing enters or leaves."""
    through, imports = flows.sum(axis=0)[:IMPORT], flows[IMPORT, :IMPORT]
    direct = flows[:IMPORT, :IMPORT] / np.where(through > 0, through, np.inf)[:, None]
    values: dict[str, float | None] = dict.fromkeys(("finn_cycling", "path_length", "indirect_direct"))
    if imports.any():
        values["path_length"] = through.sum() / imports.sum()
    # The shares are of inflows, so the series of paths converges if every group is reached from outside.
    if imports.any() and reached(direct, (imports > 0) | (through == 0)).all():
        paths = np.linalg.inv(np.eye(len(direct)) - direct)
        values["finn_cycling"] = through @ (1 - 1 / np.maximum(paths.diagonal(), 1)) / through.sum()
        if first := (imports @ direct).sum():
            values["indirect_direct"] = (imports @ direct @ direct @ paths).sum() / first
    return {"throughflow": through.sum(), **values}
