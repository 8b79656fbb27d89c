"""Orbit diagrams: each attractor's peaks against one parameter, and its largest Lyapunov exponent."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dynlab._model.model import Model
from dynlab._plotting.canvas import GREY, axis_label, colours, label_x, panels, scale_axis
from dynlab._results.attractors import Attractor
from dynlab._results.regimes import Regimes

Placed = Sequence[tuple[float, Attractor]]
EXPONENT_HEIGHT = 1.4  # inches


def placed(values: Any, cells: Any) -> Placed:
    return [(x, a) for x, cell in zip(values.tolist(), cells, strict=True) for a in cell]


def draw_figure(result: Regimes, figure: Figure, names: list[str], against: str | None) -> None:
    names, axes, below = panels(figure, result.model, names, [] if against else [EXPONENT_HEIGHT])
    axes += [figure.add_subplot(place) for place in below]
    if entries := draw_on(result, axes, names, against):
        figure.legend(handles=entries, loc="outside lower center", ncols=4, fontsize=8)
    figure.align_ylabels(axes)


def draw_on(result: Regimes, axes: list[Axes], names: list[str], against: str | None) -> list[Line2D]:
    """`against` a variable or output it draws means, and takes maps in two parameters too."""
    parameter = result.order[0]
    found = placed(result._places[:, 0], result._flat)
    labels = sorted({a._text for _, a in found if a.kind != "undecided"})
    shades = dict(zip(labels, colours(len(labels)), strict=True))
    shades |= {a._text: GREY for _, a in found if a.kind == "undecided"}
    for label, colour in shades.items():
        own = [(x, a) for x, a in found if a._text == label]
        for ax, name in zip(axes, names, strict=False):
            draw_peaks(ax, own, name, colour, against=against)
            ax.set_ylabel(axis_label(result.model, name, break_line=True))
        if len(axes) > len(names):
            draw_exponents(axes[-1], own, colour)
    if len(axes) > len(names):
        frame_exponents(axes[-1], found)
    for ax in () if against else axes:
        scale_axis(ax, result._axis(parameter))
    means = bool(against) or names[0] not in result.model.variables
    axes[0].set_title(what_peaks_are(result.model, means), fontsize=8.5, loc="left")
    label_x(axes, axis_label(result.model, against or parameter))
    dot = partial(Line2D, [], [], marker="o", ms=4, ls="None")
    return [dot(color=colour, label=label) for label, colour in shades.items()]


def what_peaks_are(model: Model, means: bool = False) -> str:
    if means:
        return "means on the attractors"
    if model._equations.dynamics.is_map:
        return "values on the attractors"
    if model._equations.uses_time:
        return "values at whole periods of the forcing"
    return "local maxima on the attractors"


def heights(a: Attractor, name: str, means: bool) -> Any:
    """A variable's peaks, or its mean; or an output."""
    if name in a.outputs or means:
        return np.array([{**a.mean, **a.outputs}[name]], float)
    return a.peaks[name] if a.peaks else np.empty(0)


def draw_peaks(
    ax: Axes, found: Placed, name: str, colour: Any, layer: float = 2.0, against: str | None = None
) -> None:
    for crowded in (True, False):
        parts = [
            (heights(a, against, True)[0] if against else x, heights(a, name, bool(against)))
            for x, a in found
            if (a.kind not in ("equilibrium", "cycle") and not against and name in a.mean) == crowded
        ]
        if parts:
            x = np.concatenate([np.full(len(v), x) for x, v in parts])
            y = np.concatenate([v for _, v in parts])
            ax.plot(
                x,
                y,
                ".",
                color=colour,
                ms=1.3 if crowded else 5.0 if against else 2.6,
                mew=0,
                zorder=layer,
                rasterized=True,
            )


def draw_exponents(ax: Axes, found: Placed, colour: Any) -> None:
    points = np.reshape([(x, a.exponent) for x, a in found if a.exponent is not None], (-1, 2))
    ax.plot(*points.T, ".", color=colour, ms=3.2, mew=0)


def range_of_exponents(found: Placed) -> tuple[float, float]:
    """Strong contraction must not flatten the positive exponents."""
    values = np.array([0.0, *(a.exponent for _, a in found if a.exponent is not None)])
    top, bottom = values.max(), np.quantile(values, 0.02)
    bottom = max(bottom, -2 * top) if any(a.kind == "chaos" for _, a in found) else bottom
    room = 0.08 * (top - bottom) or 1.0
    return bottom - room, top + room


def frame_exponents(ax: Axes, found: Placed) -> None:
    ax.axhline(0, color=GREY, lw=0.6, zorder=1)
    ax.set(ylim=range_of_exponents(found), ylabel="largest Lyapunov\nexponent")
