"""The figure of a trajectory."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dynlab._plotting.canvas import COLOURS, axis_label, label_x, panels

if TYPE_CHECKING:
    from dynlab._results.simulation import Simulation


def draw_figure(result: "Simulation", figure: Figure, names: list[str]) -> None:
    axes, _ = panels(figure, result.model, names)
    draw_on(result, axes, names[: len(axes)])
    figure.align_ylabels(axes)


def draw_on(result: "Simulation", axes: list[Axes], names: list[str]) -> None:
    for ax, name in zip(axes, names, strict=True):
        ax.plot(result.time, result.state[name], color=COLOURS[0], linewidth=1.0)
        ax.set_ylabel(axis_label(result.model, name, break_line=True))
        ax.margins(x=0)
    label_x(axes, "time")
