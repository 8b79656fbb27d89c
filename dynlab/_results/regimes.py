"""The result of `regimes`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from dynlab._errors import InputError
from dynlab._formats.tables import Named, table
from dynlab._results.attractors import Attractor, Label, attractor_columns, check_attractors, joined
from dynlab._results.diagram import Diagram
from dynlab._results.records import Gridded, Numbers, Record, record
from dynlab._results.result import Result
from dynlab._results.totals import Total

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Cell = tuple[Attractor, ...]


@record
class Probe(Record):
    """A point between those of the grid.

    Attributes
    ----------
    parameters : mapping of str to float
        The values of the varied parameters.
    attractors : tuple of Label
        What attracts there.
    """

    parameters: Mapping[str, float]
    attractors: tuple[Label, ...]


@record
class Boundary(Record):
    """A change of the attractors on a line of the grid.

    Attributes
    ----------
    parameters : mapping of str to float
        The values of the varied parameters.
    along, error
        It is bracketed to `error` either way along this parameter.
    before, after : tuple of Label
        The attractors on its two sides.
    cause : str or None
        The kind of a traced curve, "renaming" or "undecided"; None if nothing explains it.
    """

    _always: ClassVar[tuple[str, ...]] = ("cause",)

    parameters: Mapping[str, float]
    along: str
    error: float
    before: tuple[Label, ...]
    after: tuple[Label, ...]
    cause: str | None


@record
class Regimes(Gridded, Result):
    """A regime map. Its tables are "cells", with a row for each attractor, and "boundaries".

    Attributes
    ----------
    order : tuple of str
        The names of the axes. JSON tools may sort the keys of `axes`.
    axes : mapping of str to ndarray
        The values of each varied parameter.
    cells : tuple of Cell or tuple
        `cells[i][j]`, or `cells[i]` over one parameter, lists the attractors at a point.
    unsearched : tuple of int
        After Ctrl-C: the cells that were left, counted row by row.
    refined : tuple of Probe
        The points that halving has added.
    boundaries : tuple of Boundary
        Where neighbours differ.
    curves : Diagram or None
        The bifurcation curves, if they were traced.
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
    >>> model = dynlab.load_model("rosenzweig-macarthur")
    >>> dynlab.regimes(model, {"K": (1.5, 2.5)}, grid=3).axes["K"].tolist()
    [1.5, 2.0, 2.5]
    """

    kind: ClassVar[str] = "regimes"

    cells: tuple[Cell, ...] | tuple[tuple[Cell, ...], ...]
    unsearched: tuple[int, ...] = ()
    refined: tuple[Probe, ...]
    boundaries: tuple[Boundary, ...]
    curves: Diagram | None = None
    totals: tuple[Total, ...] = ()

    def plot(
        self, ax: Any = None, *, variables: Sequence[str] | None = None, against: str | None = None
    ) -> "Figure":
        """Draw the map or, over one parameter, an orbit diagram for each variable above the largest exponent.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            One Axes; over one parameter also one for each variable and a last one for the exponent. By
            default a new figure.
        variables : sequence of str, optional
            Variables or outputs. Over two parameters their means are drawn in colour, for each regime.
        against : str, optional
            Another mean, against which to draw them instead.

        Returns
        -------
        Figure
            The one that was drawn on.

        Examples
        --------
        >>> import dynlab
        >>> model = dynlab.load_model("rosenzweig-macarthur")
        >>> figure = dynlab.regimes(model, {"K": (1.5, 2.5)}, grid=3).plot()
        """
        return self._plot(ax, variables=variables, against=against)

    def to_xarray(self) -> Any:
        """The cells as an xarray Dataset.

        Returns
        -------
        xarray.Dataset
            Over the parameters and "attractor", which counts those of a cell.

        Examples
        --------
        >>> import dynlab
        >>> model = dynlab.load_model("rosenzweig-macarthur")
        >>> dynlab.regimes(model, {"K": (1.5, 2.5)}, grid=3).to_xarray().sizes["K"]
        3
        """
        try:
            import xarray
        except ImportError:
            raise ImportError("to_xarray needs the package xarray: pip install xarray") from None
        shape, most = [len(axis) for axis in self.axes.values()], max(map(len, self._flat))
        padded = [a for cell in self._flat for a in (*cell, *[None] * (most - len(cell)))]
        summaries = {
            "attractors": [joined(cell) for cell in self._flat],
            "count": [len(cell) for cell in self._flat],
        }
        columns = table(
            Named(self.axes), summaries, {"attractor": ()}, *attractor_columns(self.model, padded)
        )
        names, slot = list(self.axes), list(columns)[len(self.axes) + len(summaries)]
        data = {}
        for k, (key, column) in enumerate(columns.items()):
            if key not in (*names, slot):
                is_text = key.rstrip("_") in ("regime", "kind", "reason") and isinstance(column, list)
                values = np.array([entry or "" for entry in column] if is_text else column)
                whole = k < len(names) + len(summaries)
                dimensions, extent = (names, shape) if whole else ([*names, slot], (*shape, most))
                data[key] = dimensions, values.reshape(extent)
        return xarray.Dataset(data, dict(self.axes), {"model": self.model.name})

    @property
    def _flat(self) -> list[Cell]:
        rows: Any = self.cells
        return list(rows) if len(self.axes) == 1 else [cell for row in rows for cell in row]

    @property
    def _places(self) -> Numbers:
        return np.stack(np.meshgrid(*self.axes.values(), indexing="ij"), axis=-1).reshape(-1, len(self.axes))

    def _check(self) -> None:
        shape, rows = [len(axis) for axis in self.axes.values()], self.cells
        if not (1 <= len(shape) <= 2 and min(shape) >= 2 and np.isfinite(self._places).all()):
            raise InputError("axes must give one or two parameters their values.")
        nested = {isinstance(entry, tuple) for row in rows for entry in row}
        if (
            len(rows) != shape[0]
            or nested - {len(shape) == 2}
            or (len(shape) == 2 and {*map(len, rows)} != {shape[1]})
        ):
            raise InputError("cells must have an entry for each point of the axes.")
        check_attractors(self.model, (a for cell in self._flat for a in cell))
        entries: list[Probe | Boundary] = [*self.refined, *self.boundaries]
        if any(entry.parameters.keys() != self.axes.keys() for entry in entries) or (
            self.curves and set(self.curves._varied) != set(self.axes)
        ):
            raise InputError("each boundary, refined point and curve must have the varied parameters.")

    @property
    def _texts(self) -> list[str]:
        """What each cell holds, in words."""
        unsearched = set(self.unsearched)
        return ["not searched" if k in unsearched else joined(cell) for k, cell in enumerate(self._flat)]

    @property
    def _all_texts(self) -> list[str]:
        return self._texts + [joined(probe.attractors) for probe in self.refined]
