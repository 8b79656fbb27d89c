"""The result of `foodweb.network`, and what all results about food webs share."""

import textwrap
from dataclasses import fields
from typing import TYPE_CHECKING, Any, ClassVar

from dynlab._errors import InputError
from dynlab._formats.tables import Table, aligned, number_text
from dynlab._results.records import Numbers, Record, record
from dynlab._results.result import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OUTSIDE = ("import", "export", "respiration")
MOST_ROWS = 100


def columns_of(records: Any, kind: type, without: tuple[str, ...] = ()) -> Table:
    names = [field.name for field in fields(kind) if field.name not in without]
    return {name: [getattr(entry, name) for entry in records] for name in names}


def shortened(header: list[str], rows: list[list[str]]) -> str:
    more = f"\n... and {len(rows) - MOST_ROWS} more, in the table." * (len(rows) > MOST_ROWS)
    return aligned(header, rows[:MOST_ROWS]) + more


@record
class WebReport(Report):
    _always: ClassVar[tuple[str, ...]] = ("model",)

    model: None = None
    name: str
    source: str | None = None
    about: str | None = None

    def _heading(self, facts: str) -> list[str]:
        return [f"{self.name}: {facts}", *textwrap.wrap(self.about or "", 110)]


@record
class Indices(Record):
    """Ascendency, capacity and overhead are in flow times bits. What is undefined is None."""

    _always: ClassVar[tuple[str, ...]] = ("finn_cycling", "path_length", "indirect_direct")

    throughput: float  # the sum of all flows
    ascendency: float
    capacity: float
    overhead: float
    throughflow: float  # the sum of the flows into the groups
    finn_cycling: float | None
    path_length: float | None
    indirect_direct: float | None


@record
class Conventions(Record):
    """`full` counts primary production as an import. `ecopath` leaves it out of the first four indices."""

    full: Indices
    ecopath: Indices

    def _table(self) -> Table:
        names = [field.name for field in fields(Indices)]
        values = {key: [getattr(getattr(self, key), name) for name in names] for key in ("full", "ecopath")}
        return {"index": names, **values}

    def _text(self) -> str:
        rows = [
            [name, *(number_text(x, 7) for x in values)]
            for name, *values in zip(*self._table().values(), strict=True)
        ]
        return aligned(["index", "full", "ecopath"], rows)


@record
class Flows(Record):
    """Lists with an entry for each flow. Its ends are groups, or "import", "export" and "respiration"."""

    source: tuple[str, ...]
    target: tuple[str, ...]
    flow: Numbers
    kind: tuple[str, ...] | None = None

    def _table(self) -> Table:
        return {"from": self.source, "to": self.target, "flow": self.flow} | (
            {"kind": self.kind} if self.kind else {}
        )

    def _require_ends(self, names: list[str]) -> None:
        if len({len(column) for column in self._table().values()}) > 1:
            raise InputError("the lists of the flows must be equally long.")
        if (
            not names
            or len(set(names)) < len(names)
            or not {*self.source, *self.target} <= {*names, *OUTSIDE}
        ):
            raise InputError("the flows must join listed groups, whose names must differ.")


@record
class Node(Record):
    name: str
    inflow: float
    outflow: float
    level: float  # its height in the picture: one above the mean of its sources, and 1 for detritus
    producer: bool


@record
class Network(WebReport):
    """The indices of a list of flows."""

    kind: ClassVar[str] = "network"

    nodes: tuple[Node, ...]
    flows: Flows
    indices: Conventions

    def plot(self, ax: Any = None) -> "Figure":
        """Draw the flows, on a new figure or on `ax`."""
        from dynlab._plotting.canvas import plot_on
        from dynlab._plotting.web import draw_on, of_network

        return plot_on(ax, 1, self._figure, lambda axes: draw_on(axes[0], of_network(self)))

    def _figure(self, figure: "Figure") -> None:
        from dynlab._plotting.web import draw_figure, of_network

        draw_figure(figure, self.name, of_network(self))

    def _check(self) -> None:
        self.flows._require_ends([node.name for node in self.nodes])

    def _tables(self) -> dict[str, Table]:
        return {
            "indices": self.indices._table(),
            "nodes": columns_of(self.nodes, Node),
            "flows": self.flows._table(),
        }

    def _summary(self) -> str:
        producers = ", ".join([node.name for node in self.nodes if node.producer][:20]) or "none"
        return "\n".join(
            [
                *self._heading(f"{len(self.nodes)} nodes, {len(self.flows.flow)} flows"),
                f"Producers, whose import the ecopath convention leaves out: {producers}",
                "",
                self.indices._text(),
            ]
        )
