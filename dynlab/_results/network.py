"""The result of `foodweb.network`, and what all results about food webs share."""

from typing import TYPE_CHECKING, Any, ClassVar

from dynlab._errors import InputError
from dynlab._formats.tables import Table
from dynlab._results.records import Numbers, Record, record
from dynlab._results.result import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OUTSIDE = ("import", "export", "respiration")


@record
class WebReport(Report):
    _always: ClassVar[tuple[str, ...]] = ("model",)

    model: None = None
    name: str
    source: str | None = None
    about: str | None = None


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
        joins_listed = {*self.source, *self.target} <= {*names, *OUTSIDE}
        if not names or len(set(names)) < len(names) or not joins_listed:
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
        return self._plot(ax)

    def _check(self) -> None:
        self.flows._require_ends([node.name for node in self.nodes])
