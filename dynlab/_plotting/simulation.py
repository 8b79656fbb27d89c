"""The figure of a trajectory."""

from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dynlab._plotting.canvas import COLOURS, axis_label, label_x, panels

if TYPE_CHECKING:
    from dynlab._results.simulation import Simulation


def draw_figure(result: "Simulation", figure: Figure, names: list[str]) -> None:
    names, axes, _ = panels(figure, result.model, names)
    draw_on(result, axes, names)
    figure.align_ylabels(axes)


def draw_on(result: "Simulation", axes: list[Axes], names: list[str]) -> None:
    for ax, name in zip(axes, names, strict=True):
        style: dict[str, Any] = {"linewidth": 1.0}
        if result.model._equations.discrete:  # lines between the points of a long orbit would hide them
            short = len(result.time) <= 200
            style = {
                "marker": ".",
                "markersize": 5 if short else 1.5,
                "linewidth": 0.4 * short,
                "rasterized": not short,
            }
        ax.plot(result.time, result.state[name], color=COLOURS[0], **style)
        ax.set_ylabel(axis_label(result.model, name, break_line=True))
        ax.margins(x=0)
    label_x(axes, "time")
