"""Means and outputs over the plane of a regime map, with a panel for each regime."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dynlab._errors import InputError
from dynlab._plotting.canvas import axis_label, entitle, frame_plane
from dynlab._plotting.orbits import heights
from dynlab._results.regimes import Regimes

_MOST_REGIMES = 4


def regimes_shown(result: Regimes) -> list[str]:
    """The most widespread ones. Where no cell has two attractors, "" stands for all of them in one panel."""
    cells = [[a.regime for a in cell if a.kind != "undecided"] for cell in result._flat]
    if max(map(len, cells)) <= 1:
        return [""]
    return sorted(
        regime for regime, _ in Counter(r for cell in cells for r in cell).most_common(_MOST_REGIMES)
    )


def draw_figure(result: Regimes, figure: Figure, names: list[str]) -> None:
    columns = len(regimes_shown(result))
    figure.set_layout_engine("constrained")
    figure.set_size_inches(2.4 + 3.2 * columns, 0.7 + 3.2 * len(names))
    entitle(figure, result.model.name)
    axes = figure.subplots(len(names), columns, sharex=True, sharey=True, squeeze=False)
    draw_on(result, list(axes.ravel()), names)
    for ax in axes.ravel():
        ax.label_outer()


def draw_on(result: Regimes, axes: list[Axes], names: list[str]) -> None:
    regimes, ((first, x), (second, y)) = regimes_shown(result), result.axes.items()
    if len(axes) != len(names) * len(regimes):
        raise InputError(f"ax must hold {len(names) * len(regimes)} Axes: one for each name in each regime.")
    for k, name in enumerate(names):
        row = axes[k * len(regimes) : (k + 1) * len(regimes)]
        fields = [_field(result, name, r) for r in regimes]
        low, high = (reduce(np.array(fields)[:, 0], axis=None) for reduce in (np.fmin.reduce, np.fmax.reduce))
        for ax, regime, (values, counts) in zip(row, regimes, fields, strict=True):
            mesh = ax.pcolormesh(x, y, values.T, shading="nearest", vmin=low, vmax=high, rasterized=True)
            ax.plot(*result._places[counts.ravel() > 1].T, ".", color="white", ms=2, mew=0)
            ax.set_title(
                regime + (" (dots: the highest of several)" if (counts > 1).any() else ""), fontsize=9
            )
            frame_plane(ax, result, first, second)
        mean = "mean of " if name in result.model.variables else ""
        row[0].figure.colorbar(mesh, ax=row, label=mean + axis_label(result.model, name))


def _field(result: Regimes, name: str, regime: str) -> tuple[Any, Any]:
    """In each cell the highest value among the regime's attractors, and their number."""
    shown = ([a for a in cell if a.kind != "undecided" and regime in ("", a.regime)] for cell in result._flat)
    cells = [[heights(a, name, True)[0] for a in cell] for cell in shown]
    shape = [len(axis) for axis in result.axes.values()]
    highest = [np.fmax.reduce([np.nan, *cell]) for cell in cells]
    return np.reshape(highest, shape), np.reshape([*map(len, cells)], shape)
