"""The result of `foodweb.ecotran`."""

from typing import TYPE_CHECKING, Any, ClassVar

from dynlab._errors import InputError
from dynlab._results.network import WebReport
from dynlab._results.records import Flags, Numbers, Record, record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@record
class Compartment(Record):
    name: str
    flow: float  # ECOTRAN's X: what the group passes on
    baseline: float | None = None  # the same before rerouting
    intake: float
    production: float  # for a transformed web, P/Q times the intake, and else the flow
    efficiency: float
    input: float  # from outside, at an upwelling of 1
    export: float  # the physical loss over the flow is upwelling * (export + mixing * mixed)
    mixed: float
    rate: float
    placeholder: bool  # whether the rate is made up


@record
class Links(Record):
    """Lists with an entry for each link. The changes are relative, when the link rises by a fifth.

    The source's other recipients pay for that. Where there are none, the change is NaN.
    """

    source: tuple[str, ...]
    target: tuple[str, ...]
    share: Numbers
    change: Numbers  # in the flow of the result's target
    change_if_predators_pay: Numbers
    largest_change: Numbers  # in any group, without its sign
    capped: Flags  # whether the others held less than the rise


@record
class Response(Record):
    """The target's flow against upwelling. There is no `peak` unless it lies between 0.01 and 100."""

    _always: ClassVar[tuple[str, ...]] = ("peak",)

    upwelling: Numbers
    flow: Numbers
    peak: float | None


@record
class Ecotran(WebReport):
    """A web's steady state under its inputs."""

    kind: ClassVar[str] = "ecotran"

    target: tuple[str, ...]
    groups: tuple[Compartment, ...]
    links: Links
    response: Response

    def plot(self, ax: Any = None) -> "Figure":
        """Draw the sensitivities, the flows and the response to upwelling, on a new figure or on `ax`."""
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
