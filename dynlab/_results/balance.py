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
    """A group of a balanced web. A ratio is None where what it divides by is zero.

    Attributes
    ----------
    name : str
        As in the input.
    type : str
        "consumer", "producer" or "detritus".
    solved : str
        What was unknown: "biomass", "pb" or "ee".
    trophic_level : float
        One above the mean of its diet.
    biomass, pb, qb, ee
        Its biomass, its production and consumption over that, and its ecotrophic efficiency.
    production, consumption, respiration : float
        Flows. A pool's production is all that flows into it.
    predation_mortality, fishing_mortality, other_mortality : float or None
        Per unit of biomass. Fishing counts landings and discards.
    unassimilated : float
        A share of the consumption.
    accumulation, immigration, emigration : float
        Of biomass, per unit of time.
    detritus_fate : mapping of str to float
        The share of its detritus that goes to each pool.
    """

    _always = "pb", "qb", "ee", "predation_mortality", "fishing_mortality", "other_mortality"

    name: str
    type: str
    solved: str
    trophic_level: float
    biomass: float
    pb: float | None
    qb: float | None
    ee: float | None
    production: float
    consumption: float
    respiration: float
    predation_mortality: float | None
    fishing_mortality: float | None
    other_mortality: float | None
    unassimilated: float
    accumulation: float
    immigration: float
    emigration: float
    detritus_fate: Mapping[str, float]


@record
class Fleet(Record):
    """A fishing fleet.

    Attributes
    ----------
    name : str
        As in the input.
    trophic_level : float or None
        One above that of its catch.
    landings, discards : mapping of str to float
        By group.
    detritus_fate : mapping of str to float
        The share of its detritus that goes to each pool.
    """

    _always: ClassVar[tuple[str, ...]] = ("trophic_level",)

    name: str
    trophic_level: float | None
    landings: Mapping[str, float]
    discards: Mapping[str, float]
    detritus_fate: Mapping[str, float]


@record
class Level(Record):
    """A whole trophic level.

    Attributes
    ----------
    level : int
        Its number, from 1 on.
    biomass : float
        Without detritus.
    throughput, eaten, catch : float
        What flows into it, on to the next level, and to the fleets.
    transfer_efficiency : float
        What is eaten or caught, over its throughput.
    """

    level: int
    biomass: float
    throughput: float
    eaten: float
    catch: float
    transfer_efficiency: float


@record
class Balance(WebReport):
    """A web's mass balance.

    Attributes
    ----------
    name : str
        As in the input.
    source : str or None
        Where the numbers come from.
    about : str or None
        A description.
    balanced : bool
        True unless an EE, a biomass or a respiration is impossible.
    groups, fleets
        Their inputs, and what was solved.
    flows : Flows
        Between them, and to and from the outside.
    levels : tuple of Level
        The flows by whole trophic levels.
    indices : Conventions or None
        Of the network; None if a flow is negative.
    model : None
        None, since a web is no model.
    options : mapping
        The arguments with which it was computed.
    warnings : tuple of str
        What was left out or could not be decided, in words.
    diagnostics : tuple of Diagnostic
        The same for programs: each warning's `code`, and where it applies.

    Examples
    --------
    >>> import dynlab
    >>> dynlab.foodweb.balance("weeks-bay").levels[0].level
    1
    """

    kind: ClassVar[str] = "balance"
    _always: ClassVar[tuple[str, ...]] = ("model", "indices")

    balanced: bool
    groups: tuple[Group, ...]
    fleets: tuple[Fleet, ...]
    flows: Flows
    levels: tuple[Level, ...]
    indices: Conventions | None

    def plot(self, ax: Any = None) -> "Figure":
        """Draw the flows between the groups by trophic level.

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
        >>> figure = dynlab.foodweb.balance("weeks-bay").plot()
        """
        return self._plot(ax)

    def _check(self) -> None:
        names = [group.name for group in self.groups]
        self.flows._require_ends(names)
        tables = [group.detritus_fate for group in self.groups]
        tables += [table for f in self.fleets for table in (f.landings, f.discards, f.detritus_fate)]
        if self.flows.kind is None or not {name for table in tables for name in table} <= set(names):
            raise InputError("flows need their kinds, and catches and fates must name listed groups.")
