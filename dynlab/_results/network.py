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
    """Network indices. What is undefined is None.

    Attributes
    ----------
    throughput : float
        The sum of all flows.
    ascendency, capacity, overhead : float
        In flow times bits.
    throughflow : float
        The sum of the flows into the groups.
    finn_cycling : float or None
        The part of that which is recycled.
    path_length : float or None
        The mean number of groups that a unit of input passes.
    indirect_direct : float or None
        The ratio of indirect flow to direct flow.
    """

    _always: ClassVar[tuple[str, ...]] = ("finn_cycling", "path_length", "indirect_direct")

    throughput: float
    ascendency: float
    capacity: float
    overhead: float
    throughflow: float
    finn_cycling: float | None
    path_length: float | None
    indirect_direct: float | None


@record
class Conventions(Record):
    """The indices by two conventions.

    Attributes
    ----------
    full : Indices
        Primary production counts as an import.
    ecopath : Indices
        It is left out of the first four indices.
    """

    full: Indices
    ecopath: Indices


@record
class Flows(Record):
    """Lists with an entry for each flow.

    Attributes
    ----------
    source, target : tuple of str
        Groups, or "import", "export" and "respiration".
    flow : ndarray
        Its size.
    kind : tuple of str or None
        In a balanced web: such as "feeding" or "detritus".
    """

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
    """A node of a network.

    Attributes
    ----------
    name : str
        As in the input.
    inflow, outflow : float
        The sums of its flows.
    level : float
        Its height in the figure: one above the mean of its sources, and 1 for detritus.
    producer : bool
        Whether the Ecopath convention leaves out its import.
    """

    name: str
    inflow: float
    outflow: float
    level: float
    producer: bool


@record
class Network(WebReport):
    """The indices of a list of flows.

    Attributes
    ----------
    name : str
        As in the input.
    source : str or None
        Where the numbers come from.
    about : str or None
        A description.
    nodes, flows
        The network.
    indices : Conventions
        By both conventions.
    model : None
        None, since a network is no model.
    options : mapping
        The arguments with which it was computed.
    warnings : tuple of str
        What was left out or could not be decided, in words.
    diagnostics : tuple of Diagnostic
        The same for programs: each warning's `code`, and where it applies.

    Examples
    --------
    >>> import dynlab
    >>> [node.name for node in dynlab.foodweb.network([("import", "a", 1), ("a", "export", 1)]).nodes]
    ['a']
    """

    kind: ClassVar[str] = "network"

    nodes: tuple[Node, ...]
    flows: Flows
    indices: Conventions

    def plot(self, ax: Any = None) -> "Figure":
        """Draw the flows.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            One Matplotlib Axes or several to draw on; by default a new figure.

        Returns
        -------
        Figure
            The one that was drawn on.

        Examples
        --------
        >>> import dynlab
        >>> figure = dynlab.foodweb.network([("import", "a", 2), ("a", "b", 2), ("b", "export", 2)]).plot()
        """
        return self._plot(ax)

    def _check(self) -> None:
        self.flows._require_ends([node.name for node in self.nodes])
