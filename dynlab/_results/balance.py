"""The result of `foodweb.balance`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from dynlab._errors import InputError
from dynlab._formats.tables import Table, aligned, number_text
from dynlab._results.network import Conventions, Flows, WebReport, columns_of, shortened
from dynlab._results.records import Record, record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@record
class Group(Record):
    """A ratio is None where what it divides by is zero. A pool's production is all that flows into it."""

    _always: ClassVar[tuple[str, ...]] = (
        "pb",
        "qb",
        "ee",
        "predation_mortality",
        "fishing_mortality",
        "other_mortality",
    )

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
        from dynlab._plotting.canvas import plot_on
        from dynlab._plotting.web import draw_on, of_balance

        return plot_on(ax, 1, self._figure, lambda axes: draw_on(axes[0], of_balance(self)))

    def _figure(self, figure: "Figure") -> None:
        from dynlab._plotting.web import draw_figure, of_balance

        draw_figure(figure, self.name + " (does not balance)" * (not self.balanced), of_balance(self))

    def _check(self) -> None:
        names = [group.name for group in self.groups]
        self.flows._require_ends(names)
        tables = [group.detritus_fate for group in self.groups]
        tables += [table for f in self.fleets for table in (f.landings, f.discards, f.detritus_fate)]
        if self.flows.kind is None or not {name for table in tables for name in table} <= set(names):
            raise InputError("flows need their kinds, and catches and fates must name listed groups.")

    def _tables(self) -> dict[str, Table]:
        tables = {
            "groups": columns_of(self.groups, Group, without=("detritus_fate",)),
            "flows": self.flows._table(),
            "levels": columns_of(self.levels, Level),
        }
        if rows := [(f, name) for f in self.fleets for name in {**f.landings, **f.discards}]:
            tables["catches"] = {
                "fleet": [fleet.name for fleet, _ in rows],
                "group": [name for _, name in rows],
                "landings": [fleet.landings.get(name, 0.0) for fleet, name in rows],
                "discards": [fleet.discards.get(name, 0.0) for fleet, name in rows],
            }
        return tables | ({"indices": self.indices._table()} if self.indices else {})

    def _summary(self) -> str:
        def row(g: Group) -> list[str]:
            given = [
                number_text(getattr(g, key)) + "*" * (g.solved == key)
                for key in ("biomass", "pb", "qb", "ee")
            ]
            losses = g.predation_mortality, g.fishing_mortality, g.other_mortality
            given[2] *= g.type == "consumer"
            return [
                g.name,
                f"{g.trophic_level:.3f}",
                *given,
                *(number_text(round(x or 0, 9) or None, 3) for x in losses),
            ]

        fleets = [
            [
                f.name,
                number_text(f.trophic_level, 4),
                *(number_text(sum(x.values())) for x in (f.landings, f.discards)),
            ]
            for f in self.fleets
        ]
        levels = [
            [
                str(x.level),
                *map(number_text, (x.biomass, x.throughput, x.eaten, x.catch or None)),
                f"{x.transfer_efficiency:.1%}",
            ]
            for x in self.levels[:6]
        ]
        verdict = "it balances" if self.balanced else "IT DOES NOT BALANCE; see the warnings"
        header = ["group", "level", "biomass", "P/B", "Q/B", "EE", "predation", "fishing", "other"]
        blocks = [
            "\n".join(
                self._heading(f"{len(self.groups)} groups, fleets: {len(fleets) or 'none'}; {verdict}")
            ),
            shortened(header, [*map(row, self.groups)])
            + "\n* Solved for. The last columns are rates of mortality.",
            shortened(["fleet", "level", "landings", "discards"], fleets),
            aligned(["level", "biomass", "throughput", "eaten", "catch", "transfer efficiency"], levels),
            self.indices._text() if self.indices else "",
        ]
        return "\n\n".join(filter(None, blocks))
