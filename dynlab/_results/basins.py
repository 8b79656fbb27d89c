"""The result of `basins`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from dynlab._errors import InputError
from dynlab._formats.tables import Named, Table, table
from dynlab._results.attractors import Attractor, attractor_columns, attractor_lines, check_attractors
from dynlab._results.records import Counts, Gridded, Record, record
from dynlab._results.result import Result
from dynlab._results.totals import Total, held

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# In a slice, in place of an attractor's position: the run reaches none, or the start is no meaningful state.
ESCAPES, MEANINGLESS = -1, -2
_MOST_RANGES = 8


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
        from dynlab._plotting import basins, canvas

        return canvas.plot_on(ax, 1, self._figure, lambda axes: basins.draw_on(self, axes[0]))

    def _figure(self, figure: "Figure") -> None:
        from dynlab._plotting.basins import draw_figure

        draw_figure(self, figure)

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

    def _tables(self) -> dict[str, Table]:
        attractors = [
            None if share.attractor is None else self.attractors[share.attractor] for share in self.shares
        ]
        keys = "attractor", "count", "fraction", "low", "high"
        mesh = np.meshgrid(*self.slice.axes.values(), indexing="ij")
        return {
            "shares": table(
                {key: [getattr(s, key) for s in self.shares] for key in keys},
                *attractor_columns(self.model, attractors),
            ),
            "slice": table(
                Named({name: values.ravel() for name, values in zip(self.slice.axes, mesh, strict=True)}),
                {"attractor": np.ravel(self.slice.labels)},
            ),
        }

    def _summary(self) -> str:
        ranges = [
            f"{name} from {low:.4g} to {high:.4g}" for name, (low, high) in self.options["within"].items()
        ]
        box = ", ".join(ranges[:_MOST_RANGES]) + ", ..." * (len(ranges) > _MOST_RANGES)
        texts = [f"{s.fraction:.3f} ({s.low:.3f} to {s.high:.3f})" for s in self.shares]
        lines = [
            f"{self.model.name or 'Model'}: {sum(s.count for s in self.shares)} starts, with {box}",
            *held(self.totals),
        ]
        lines += ["", attractor_lines(self.model, self.attractors, **{"share (95%)": texts})] * bool(
            self.attractors
        )
        return "\n".join(
            lines + [f"No attractor is reached from {text}." for text in texts[len(self.attractors) :]]
        )
