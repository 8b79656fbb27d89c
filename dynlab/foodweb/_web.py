"""The inputs of a mass balance."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from continuation._core import Array
from dynlab._formats.grid import listed

CONSUMER, PRODUCER, DETRITUS, FLEET = range(4)
TYPES = ("consumer", "producer", "detritus")
# Published diets and fates miss 1 by up to 2.2e-7. Such shares are used as they are.
ROUNDING = 1e-5


@dataclass(frozen=True)
class Web:
    """Arrays run over the groups, of which fleets are none. NaN is unknown."""

    remarks: dict[str, str]
    warnings: list[str]
    names: list[str]
    types: Array
    biomass: Array
    pb: Array
    qb: Array
    ee: Array
    pq: Array
    accumulation: Array
    unassimilated: Array
    detritus_input: Array
    immigration: Array
    emigration: Array
    diet: Array  # [prey, predator]
    imported: Array  # the share of each diet
    fate: Array  # [group, pool]
    fleets: list[str]
    landings: Array  # [group, fleet]
    discards: Array
    discard_fate: Array  # [fleet, pool]

    @property
    def pools(self) -> Array:
        return np.flatnonzero(self.types == DETRITUS)

    @property
    def catch(self) -> Array:
        return self.landings + self.discards

    def named(self, which: Array, values: Array | None = None) -> str:
        return named(self.names, which, values)


def reached(links: Array, start: Any) -> Array:
    """Those to whom a chain of `links` [from, to] leads from the groups in a mask."""
    while (more := start | links[start].any(axis=0)).sum() > start.sum():
        start = more
    return start


def named(names: list[str], which: Any, values: Array | None = None) -> str:
    """The groups that a mask picks, for a message."""
    return listed(names[i] + ("" if values is None else f" ({values[i]:.7g})") for i in np.flatnonzero(which))
