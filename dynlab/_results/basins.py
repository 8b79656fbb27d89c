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
    """The part of the starts that leads to one attractor, or to none.

    Attributes
    ----------
    attractor : int or None
        Its position in `attractors`.
    count, fraction
        Of the starts.
    low, high : float
        The fraction's 95% interval.
    """

    _always: ClassVar[tuple[str, ...]] = ("attractor",)

    attractor: int | None
    count: int
    fraction: float
    low: float
    high: float


@record
class Slice(Gridded):
    """Where the starts of a grid lead.

    Attributes
    ----------
    order : tuple of str
        The names of the axes. JSON tools may sort the keys of `axes`.
    axes : mapping of str to ndarray
        The values of each variable.
    labels : tuple of ndarray
        `labels[i][j]` is a position in `attractors`, with i along the first axis. It is negative for a start
        that reaches none, or is not meaningful.
    """

    labels: tuple[Counts, ...]


@record
class Basins(Result):
    """Basins of attraction, within the box `options["within"]`. The tables are "shares" and "slice".

    Attributes
    ----------
    attractors : tuple of Attractor
        As in `Attractors`.
    shares : tuple of Share
        Of the starts in the box.
    slice : Slice
        A grid of starts in a plane.
    totals : tuple of Total
        The conserved totals of the model.
    model : Model
        The one that was analysed.
    options : mapping
        The arguments with which it was computed.
    warnings : tuple of str
        What was left out or could not be decided, in words.
    diagnostics : tuple of Diagnostic
        The same for programs: each warning's `code`, and where it applies.

    Examples
    --------
    >>> import dynlab
    >>> dynlab.basins(dynlab.Model({"x": "1 - x"}, {"x": 0.5}), samples=20).shares[0].fraction
    1.0
    """

    kind: ClassVar[str] = "basins"

    attractors: tuple[Attractor, ...]
    shares: tuple[Share, ...]
    slice: Slice
    totals: tuple[Total, ...] = ()

    def plot(self, ax: Any = None) -> "Figure":
        """Draw the slice and the shares; on `ax`, the slice.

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
        >>> figure = dynlab.basins(dynlab.Model({"x": "x - x**3"}, {"x": 0.5})).plot()
        """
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
