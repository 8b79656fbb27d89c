"""The result of `foodweb.ecotran`."""

from typing import TYPE_CHECKING, Any, ClassVar

from dynlab._errors import InputError
from dynlab._results.network import WebReport
from dynlab._results.records import Flags, Numbers, Record, record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@record
class Compartment(Record):
    """A group in ECOTRAN's steady state.

    Attributes
    ----------
    name : str
        As in the input.
    flow : float
        ECOTRAN's X: what the group passes on.
    baseline : float or None
        The same before rerouting.
    intake, efficiency : float
        What it receives, and the part of that which it passes on.
    production : float
        For a transformed web, P/Q times the intake, and else the flow.
    input : float
        From outside, at an upwelling of 1.
    export, mixed : float
        The physical loss over the flow is upwelling * (export + mixing * mixed).
    rate, placeholder
        How fast it responds in the model of `ecotran_model`, and whether that is made up.
    """

    name: str
    flow: float
    baseline: float | None = None
    intake: float
    production: float
    efficiency: float
    input: float
    export: float
    mixed: float
    rate: float
    placeholder: bool


@record
class Links(Record):
    """Lists with an entry for each link. The changes are relative, when the link rises by a fifth.

    The source's other recipients pay for that. Where there are none, the change is NaN.

    Attributes
    ----------
    source, target, share
        The link's ends, and its part of the source's flow.
    change : ndarray
        In the flow of the result's target.
    change_if_predators_pay : ndarray
        The same if only the source's other predators pay.
    largest_change : ndarray
        In any group, without its sign.
    capped : ndarray
        Whether the others held less than the rise.
    """

    source: tuple[str, ...]
    target: tuple[str, ...]
    share: Numbers
    change: Numbers
    change_if_predators_pay: Numbers
    largest_change: Numbers
    capped: Flags


@record
class Response(Record):
    """The target's flow against upwelling.

    Attributes
    ----------
    upwelling, flow : ndarray
        The curve.
    peak : float or None
        The upwelling with the greatest flow, if that lies between 0.01 and 100.
    """

    _always: ClassVar[tuple[str, ...]] = ("peak",)

    upwelling: Numbers
    flow: Numbers
    peak: float | None


@record
class Ecotran(WebReport):
    """A web's steady state under its inputs.

    Attributes
    ----------
    name : str
        As in the input.
    source : str or None
        Where the numbers come from.
    about : str or None
        A description.
    target : tuple of str
        The groups to which sensitivities refer.
    groups : tuple of Compartment
        Their flows.
    links : Links
        The sensitivity to each.
    response : Response
        To upwelling.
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
    >>> dynlab.foodweb.ecotran("california-current").options["upwelling"]
    1.0
    """

    kind: ClassVar[str] = "ecotran"

    target: tuple[str, ...]
    groups: tuple[Compartment, ...]
    links: Links
    response: Response

    def plot(self, ax: Any = None) -> "Figure":
        """Draw the sensitivities, the flows and the response to upwelling.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            Up to three Axes for those; by default a new figure.

        Returns
        -------
        Figure
            The one that was drawn on.

        Examples
        --------
        >>> import dynlab
        >>> figure = dynlab.foodweb.ecotran("california-current").plot()
        """
        return self._plot(ax)

    @property
    def _target_name(self) -> str:
        return (
            " + ".join(self.target) if 0 < len(self.target) < 3 else f"the {len(self.target)} target groups"
        )

    def _check(self) -> None:
        names, tables = {group.name for group in self.groups}, self._tables()
        if any(len({len(column) for column in table.values()}) > 1 for table in tables.values()):
            raise InputError("the lists of the links, and those of the response, must be equally long.")
        if not names or not {*self.links.source, *self.links.target, *self.target} <= names:
            raise InputError("the links and the target must name listed groups.")
        if not all(isinstance(self.options.get(key), int | float) for key in ("upwelling", "mixing")):
            raise InputError("options must hold the upwelling and the mixing.")
