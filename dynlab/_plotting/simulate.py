"""The figure of a trajectory."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dynlab._errors import InputError
from dynlab._plotting.canvas import COLOURS, Drawing, axis_label, in_panels, label_x, panels
from dynlab._results.simulation import Simulation

_MOST_REPLICATES, _OTHERS = 30, "#CCCCCC"


def drawing(
    result: Simulation, variables: Sequence[str] | None = None, against: str | None = None
) -> Drawing:
    names = _names(result, variables, against)
    on_figure = partial(draw_figure, result, names=names, against=against)
    return in_panels(names, bool(variables), on_figure, partial(draw_on, result, against=against))


def draw_figure(result: Simulation, figure: Figure, names: list[str], against: str | None) -> None:
    names, axes, _ = panels(figure, result.model, names)
    draw_on(result, axes, names, against)
    figure.align_ylabels(axes)
    if result.replicates:
        others = f"{len(result.replicates[1:_MOST_REPLICATES])} others"
        labels = {"first replicate": COLOURS[0], others: _OTHERS}
        entries = [Line2D([], [], color=colour, label=label) for label, colour in labels.items()]
        figure.legend(handles=entries, loc="outside lower center", ncols=2, fontsize=8)


def draw_on(result: Simulation, axes: list[Axes], names: list[str], against: str | None) -> None:
    style: dict[str, Any] = {"linewidth": 1.0}
    if result.model._equations.dynamics.is_map:  # lines between the points of a long orbit would hide them
        short = len(result.time) <= 200
        style = {
            "marker": ".",
            "markersize": 5 if short else 1.5,
            "linewidth": 0.4 if short else 0.0,
            "rasterized": not short,
        }
    for ax, name in zip(axes, names, strict=True):
        stepwise = result.model._drivers.get(name, {}).get("interpolation") == "step" and not against
        style["drawstyle"] = "steps-post" if stepwise else "default"
        for k, run in enumerate(result._runs[:_MOST_REPLICATES]):
            x = run._columns[against] if against else run.time
            ax.plot(x, run._columns[name], color=_OTHERS if k else COLOURS[0], zorder=2 if k else 3, **style)
        ax.set_ylabel(axis_label(result.model, name, break_line=True))
        if name in (result.outputs or ()) and not against:
            _frame_output(ax, result.time, result._columns[name])
        ax.margins(x=0.02 if against else 0)
    label_x(axes, axis_label(result.model, against) if against else "time")


def _frame_output(ax: Axes, times: Any, values: Any) -> None:
    """A ratio may be huge for a moment. That must not flatten the rest."""
    even = np.interp(np.linspace(times[0], times[-1], 2000), times, values)
    if np.isfinite(even).any():
        low, high = np.nanquantile(even, [0.01, 0.99])
        room = max(high - low, 0.1 * abs(high))
        if np.ptp(ax.get_ylim()) > 8 * room > 0:
            ax.set_ylim(max(low - 0.5 * room, ax.get_ylim()[0]), min(high + 0.5 * room, ax.get_ylim()[1]))


def _names(result: Simulation, variables: Sequence[str] | None, against: str | None) -> list[str]:
    every = [name for name in result._columns if name != against] or list(result.state)
    names = [variables] if isinstance(variables, str) else [*map(str, variables or every)]
    for name in {*names, against or names[0]} - result._columns.keys():
        result.model._require_quantity(name)
        raise InputError(f"this result does not hold the output '{name}'. Compute it again.")
    return names
