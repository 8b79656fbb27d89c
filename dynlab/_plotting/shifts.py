"""The figure of a sweep: the loop with its arrows, above the recovery rate."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dynlab._plotting.canvas import (
    COLOURS,
    GREY,
    Drawing,
    axis_label,
    label_x,
    panels,
    quantities_of,
    scale_axis,
)
from dynlab._results.attractors import Attractor
from dynlab._results.axis import Axis
from dynlab._results.shifts import Passage, Shifts

# The way up is wider, so that it shows where the way down lies on it.
_LINES: dict[str, Any] = {"up": {"color": COLOURS[0], "lw": 3.0}, "down": {"color": COLOURS[4], "lw": 1.3}}
_HEADS = {
    "up": (COLOURS[0], 0.36),
    "down": (COLOURS[1], 0.64),
}  # with the part of a passage at which they stand
_LOOP = "#EFEFEF"
_SMOOTH: dict[str, Any] = {
    "marker": "o",
    "ls": "None",
    "mfc": "white",
    "mec": "black",
    "ms": 4.2,
    "mew": 0.8,
    "zorder": 6,
}
_EXTREMUM: dict[str, Any] = {"marker": "+", "ls": "None", "color": "black", "ms": 8, "mew": 0.9, "zorder": 6}


def drawing(result: Shifts, variables: Sequence[str] | None = None, against: str | None = None) -> Drawing:
    against = None if against == result._varied else against
    style: dict[str, Any] = {"names": quantities_of(result, variables, against), "against": against}
    on_figure, on_axes = (partial(draw, result, **style) for draw in (draw_figure, draw_on))
    return Drawing(on_figure, on_axes, len(style["names"]) + 1)


def draw_figure(result: Shifts, figure: Figure, names: list[str], against: str | None) -> None:
    telling = (name for shift in result.shifts for part in shift._turnover() for name in part)
    names, axes, (below,) = panels(figure, result.model, names, [1.5], telling)
    axes.append(figure.add_subplot(below))
    draw_on(result, axes, names, against)
    figure.align_ylabels(axes)
    figure.legend(handles=_legend(result, names, against), loc="outside lower center", ncols=4, fontsize=8)


def draw_on(result: Shifts, axes: list[Axes], names: list[str], against: str | None) -> None:
    parameter = result._varied
    for ax, name in zip(axes, [*names, None], strict=False):
        for low, high in () if against else result.hysteresis:
            ax.axvspan(low, high, color=_LOOP, lw=0, zorder=0)
        for passage in result.passages:
            x, style = _column(passage, against or parameter), _LINES[passage.direction]
            ax.plot(x, _column(passage, name), **style, zorder=2 + (passage.direction == "down"))
            if name and name in passage.min and not against:
                ax.fill_between(
                    x, passage.min[name], passage.max[name], color=style["color"], alpha=0.13, lw=0
                )
        if name and not against and (heights := logarithmic_heights(result, name)):
            scale_axis(ax, heights, vertical=True)
        if name is None:
            for shift in () if against else result.shifts:
                ax.axvline(shift.parameters[parameter], color=GREY, lw=0.6, ls=":", zorder=1)
            ax.set(ylim=range_of_rates(result), ylabel="recovery rate\n(per unit of time)")
        else:
            _draw_events(result, ax, name, against)
            ax.set_ylabel(axis_label(result.model, name, break_line=True))
        if not against:
            scale_axis(ax, result._axis(parameter))
        for passage in result.passages:
            _draw_head(ax, _column(passage, against or parameter), _column(passage, name), passage.direction)
    label_x(axes, axis_label(result.model, against or parameter))


def _column(passage: Passage, name: str | None) -> Any:
    columns = {**passage.parameters, **passage.mean, **passage.outputs}
    return passage.recovery_rate if name is None else columns[name]


def logarithmic_heights(result: Shifts, name: str) -> Axis | None:
    parts = [[_column(passage, result._varied), _column(passage, name)] for passage in result.passages]
    return result._axis(result._varied).for_heights(*np.hstack([np.empty((2, 0)), *parts]))


def range_of_rates(result: Shifts) -> tuple[float, float]:
    """A map's rate is infinite where it forgets at once."""
    rates = np.concatenate([[0.0], *(passage.recovery_rate for passage in result.passages)])
    rates = rates[np.isfinite(rates)]
    cap = 3 * np.quantile(rates, 0.9) if result.model._equations.dynamics.is_map else np.inf
    top = min(rates.max(), cap) or 1.0
    return 0.0, 1.08 * top


def _draw_events(result: Shifts, ax: Axes, name: str, against: str | None) -> None:
    parameter = result._varied

    def spot(value: float, a: Attractor) -> Any:
        means = {**a.mean, **a.outputs}
        return np.array([means[against] if against else value, means[name]], float)

    for shift in result.shifts:
        ends = [spot(shift.parameters[parameter], a) for a in (shift.before, shift.after) if a]
        if shift.after is None or shift.abrupt is None:
            ax.plot(*ends[0], "x", color="black", ms=6, zorder=6)
        elif not shift.abrupt:
            ax.plot(*ends[0], **_SMOOTH)
        elif np.isfinite(ends).all():
            colour = _HEADS[shift.direction][0]
            ax.plot(*ends[0], "o", color=colour, ms=4.5, zorder=6)
            if (np.ptp(_in_frame(ax, np.array(ends)), axis=0) > 0.04).any():
                arrow = {"arrowstyle": "-|>", "color": colour, "lw": 1.3, "shrinkA": 0, "shrinkB": 1}
                ax.annotate("", ends[1], ends[0], arrowprops=arrow, zorder=5).set_in_layout(False)
    for extremum in () if against else result.extrema:
        if extremum.of == name:
            ax.plot(extremum.parameters[parameter], extremum.value, **_EXTREMUM)


def _in_frame(ax: Axes, points: Any) -> Any:
    """In parts of the panel's width and height."""
    ax.autoscale_view()
    return (ax.transScale + ax.transLimits).transform(points)


def _draw_head(ax: Axes, x: Any, y: Any, direction: str) -> None:
    """On a passage that is long enough to carry one."""
    path, (colour, part) = np.c_[x, y][np.isfinite(x + y)], _HEADS[direction]
    lengths = np.hypot(*(np.diff(_in_frame(ax, path), axis=0) / [1, 3]).T)
    along = np.append(0.0, lengths.cumsum())
    if along[-1] > 0.12:
        at = (part if direction == "up" else 1 - part) * along[-1] + np.array([-0.002, 0.002])
        tail, tip = np.transpose([np.interp(at, along, column) for column in path.T])
        arrow = {
            "arrowstyle": "-|>",
            "color": colour,
            "lw": 0,
            "mutation_scale": 17,
            "shrinkA": 0,
            "shrinkB": 0,
        }
        ax.annotate("", tuple(tip), tuple(tail), arrowprops=arrow, zorder=5).set_in_layout(False)


def _legend(result: Shifts, names: list[str], against: str | None) -> list[Artist]:
    name, shifts = result._varied, result.shifts
    moving = any(kind != "equilibrium" for passage in result.passages for kind in passage.kind)
    entries: list[tuple[Any, Artist]] = [
        (True, Line2D([], [], label=f"{name} rising", **_LINES["up"])),
        (True, Line2D([], [], label=f"{name} falling", **_LINES["down"])),
        (moving and not against, Patch(color="#DDE4DD", label="range around the mean")),
        (result.hysteresis and not against, Patch(color=_LOOP, label="hysteresis")),
        (
            any(s.abrupt and s.after for s in shifts),
            Line2D([], [], label="abrupt shift", marker="o", ms=4.5, color="black", lw=0),
        ),
        (any(s.abrupt is False for s in shifts), Line2D([], [], label="smooth shift", **_SMOOTH)),
        (
            any(s.after is None or s.abrupt is None for s in shifts),
            Line2D([], [], label="no attractor, or undecided", marker="x", color="black", lw=0),
        ),
        (
            any(e.of in names for e in result.extrema) and not against,
            Line2D([], [], label="extremum", **_EXTREMUM),
        ),
    ]
    return [entry for shown, entry in entries if shown]
