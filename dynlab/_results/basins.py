"""The result of `basins`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from dynlab._errors import InputError
from dynlab._results.attractors import Attractor, check_attractors
from dynlab._results.records import Counts, Gridded, Record, record
from dynlab._results.result import Result
from dynlab._results.totals import Total

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# In a slice, in place of an attractor's position: the run reaches none, or the start is no meaningful state.
ESCAPES, MEANINGLESS = -1, -2


@record
class Share(Record):
    """The part of the starts that leads to one attractor, or to none, with its 95% interval."""

    _always: ClassVar[tuple[str, ...]] = ("attractor",)

    attractor: int | None  # its position in `attractors`
    count: int
    fraction: float
    low: float
    high: float


@record
class Slice(Gridded):
    """`labels[i][j]` says where a start leads, with i along the first of the axes."""

    labels: tuple[Counts, ...]


@record
class Basins(Result):
    """Basins of attraction. `options["within"]` is the box of starts. The tables are "shares" and "slice"."""

    kind: ClassVar[str] = "basins"

    attractors: tuple[Attractor, ...]
    shares: tuple[Share, ...]
    slice: Slice
    totals: tuple[Total, ...] = ()

    def plot(self, ax: Any = None) -> "Figure":
        """Draw the slice and the shares on a new figure, or the slice on `ax`."""
        return self._plot(ax)

    def _check(self) -> None:
        check_attractors(self.model, self.attractors)
        axes, labels, count = self.slice.axes, self.slice.labels, len(self.attractors)
        first, second, *_ = *map(len, axes.values()), 1, 0
        if not (1 <= len(axes) <= 2 and axes.keys() <= self.model.variables.keys() and first and second):
            raise InputError("the slice's axes must be one or two of the variables.")
        if len(labels) != first or any(
            len(row) != second or row.min() < MEANINGLESS or row.max() >= count for row in labels
        ):
            raise InputError("the slice must name an attractor for each of its starts.")
        if [share.attractor for share in self.shares] not in ([*range(count)], [*range(count), None]):
            raise InputError("there must be a share for each attractor.")
        within = self.options.get("within")
        if not isinstance(within, Mapping) or not all(
            isinstance(ends, tuple) and [type(end) in (int, float) for end in ends] == [True, True]
            for ends in within.values()
        ):
            raise InputError("options.within must give variables their two ends.")
