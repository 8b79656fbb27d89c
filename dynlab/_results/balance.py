"""The result of `foodweb.balance`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from dynlab._errors import InputError
from dynlab._results.network import Conventions, Flows, WebReport
from dynlab._results.records import Record, record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@record
class Group(Record):
    """A ratio is None where what it divides by is zero. A pool's production is all that flows into it."""

    _always = "pb", "qb", "ee", "predation_mortality", "fishing_mortality", "other_mortality"

    name: str
    type: str  # "consumer", "producer" or "detritus"
    solved: str  # what was unknown: "biomass", "pb" or "ee"
    trophic_level: float
    biomass: float
    pb: float | None
    qb: float | None
    ee: float | None
    production: float
    consumption: float
    respiration: float
    predation_mortality: float | None
    fishing_mortality: float | None  # by landings and discards
    other_mortality: float | None
    unassimilated: float  # a share of the consumption
    accumulation: float
    immigration: float
    emigration: float
    detritus_fate: Mapping[str, float]  # the share for each pool


@record
class Fleet(Record):
    _always: ClassVar[tuple[str, ...]] = ("trophic_level",)

    name: str
    trophic_level: float | None  # one above that of its catch
    landings: Mapping[str, float]  # by group
    discards: Mapping[str, float]
    detritus_fate: Mapping[str, float]


@record
class Level(Record):
    """A whole trophic level. Its efficiency is what is eaten or caught, over its throughput."""

    level: int
    biomass: float  # without detritus
    throughput: float
    eaten: float
    catch: float
    transfer_efficiency: float


@record
class Balance(WebReport):
    """A web's flows. It is `balanced` unless an EE, a biomass or a respiration is impossible."""

    kind: ClassVar[str] = "balance"
    _always: ClassVar[tuple[str, ...]] = ("model", "indices")

    balanced: bool
    groups: tuple[Group, ...]
    fleets: tuple[Fleet, ...]
    flows: Flows
    levels: tuple[Level, ...]
    indices: Conventions | None  # None if a flow is negative

    def plot(self, ax: Any = None) -> "Figure":
        """Draw the flows between the groups by trophic level, on a new figure or on `ax`."""
        return self._plot(ax)

    def _check(self) -> None:
        names = [group.name for group in self.groups]
        self.flows._require_ends(names)
        tables = [group.detritus_fate for group in self.groups]
        tables += [table for f in self.fleets for table in (f.landings, f.discards, f.detritus_fate)]
        if self.flows.kind is None or not {name for table in tables for name in table} <= set(names):
            raise InputError("flows need their kinds, and catches and fates must name listed groups.")
