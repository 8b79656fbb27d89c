"""The figure of a one-parameter diagram."""

from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dynlab._plotting import orbits
from dynlab._plotting.branch_style import (
    ORBITS,
    POINTS,
    UNSTABLE,
    colours_of,
    family_of,
    legend,
    marker,
    stretches_of,
)
from dynlab._plotting.canvas import GREY, axis_label, label_x, panels, settle
from dynlab._plotting.cascade import crowded_cascade, draw_cascade, draw_crowded_orbits
from dynlab._plotting.labels import Mark, place_labels

if TYPE_CHECKING:
    from dynlab._results.diagram import Branch, Diagram, Point


def draw_figure(result: "Diagram", figure: Figure, names: list[str], against: str | None) -> None:
    """`against` a variable or output, a cycle is drawn as its means."""
    cascade = [] if against else crowded_cascade(result)
    found = orbits.placed(result.chaos.values, result.chaos.cells) if result.chaos and not against else []
    extra = [orbits.EXPONENT_HEIGHT] * bool(found) + [1.6] * bool(cascade) * (1 + bool(found))
    lost = (name for branch in result.branches if branch.stable.any() for name in branch.absent)
    names, axes, below = panels(figure, result.model, names, extra, lost)
    marks = _draw_panels(result, axes, names, against)
    if found:
        axes.append(figure.add_subplot(below[0]))
        _draw_exponents(result, axes[-1], found)
        marks.append([])
    if cascade:
        axes.append(figure.add_subplot(below[bool(found)]))
        marks.append(draw_cascade(result, axes[-1], cascade))
    if cascade and found:
        axes.append(figure.add_subplot(below[-1]))
        draw_crowded_orbits(result, axes[-1], found, cascade, names)
        marks.append([])
    figure.align_ylabels(axes)
    if result.branches:
        figure.legend(
            handles=legend(result, means=bool(against)),
            loc="outside lower center",
            ncols=4,
            fontsize=7.5,
            columnspacing=1.2,
        )
    settle(figure)
    for ax, labelled in zip(axes, marks, strict=True):
        place_labels(ax, labelled)


def draw_on(result: "Diagram", axes: list[Axes], names: list[str], against: str | None) -> None:
    for ax, marks in zip(axes, _draw_panels(result, axes, names, against), strict=True):
        place_labels(ax, marks)


def _mean(branch: "Branch", name: str) -> Any:
    return ({**(branch.mean or branch.state), **(branch.outputs or {})})[name]


def curves_of(branch: "Branch", name: str, means: bool) -> list[Any]:
    if means or name not in branch.state or branch.min is None or branch.max is None:
        return [_mean(branch, name)]
    if branch.orbit:
        return list(np.sort([points[name] for points in branch.orbit], axis=0))
    return [branch.min[name], branch.max[name]]


def _draw_branches(result: "Diagram", ax: Axes, name: str, against: str | None) -> None:
    colours, (parameter,) = colours_of(result), result._varied
    for branch in result.branches:
        colour, curves = colours.get(family_of(branch), GREY), curves_of(branch, name, bool(against))
        x = _mean(branch, against) if against else branch.parameters[parameter]
        for part, stable in stretches_of(branch):
            width = (1.9 if len(curves) == 1 else 1.2) if stable else 0.8 if len(curves) <= 2 else 0.4
            layer = 2 + stable - 0.5 * (colour == GREY)
            for y in curves:
                ax.plot(
                    x[part], y[part], color=colour, lw=width, ls="-" if stable else UNSTABLE, zorder=layer
                )
            if stable and len(curves) == 2 and not branch.orbit:
                ax.fill_between(x[part], curves[0][part], curves[1][part], color=colour, alpha=0.1, lw=0)


def _draw_points(result: "Diagram", ax: Axes, name: str, against: str | None) -> list[Mark]:
    """A point of cycles is marked at their maximum. Filled marks are those that involve an attractor."""

    def spot(point: "Point") -> tuple[float, float]:
        x = height_of(result, point, against, True) if against else point.parameters[result._varied[0]]
        return x, height_of(result, point, name, bool(against))

    ordered = sorted(result.points, key=lambda point: not point.attractor)
    for (kind, attractor), group in groupby(
        sorted(ordered, key=lambda p: (p.attractor, p.type)), lambda p: (p.type, p.attractor)
    ):
        ax.plot(*np.array([*map(spot, group)]).T, **marker(kind, attractor), zorder=4 + attractor)
    return [
        Mark(
            *spot(point), POINTS.get(point.type, (point.type,))[0], "black" if point.attractor else "#666666"
        )
        for point in ordered
        if name not in result.branches[point.branch].absent
    ]


def height_of(result: "Diagram", point: "Point", name: str, means: bool) -> float:
    branch, (parameter,) = result.branches[point.branch], result._varied
    gaps, curve = (
        np.abs(branch.parameters[parameter] - point.parameters[parameter]),
        curves_of(branch, name, means)[-1],
    )
    if point.max is None and branch.max is not None:
        # A connecting orbit is marked where its cycles end, and not at its saddle.
        return float(curve[-np.argmin(np.where(np.equal(branch.ends, point.type), gaps[[0, -1]], np.inf))])
    if name not in point.state or (means and point.max):
        return float(curve[gaps.argmin()])
    return (point.max or point.state)[name]


def _draw_panels(
    result: "Diagram", axes: list[Axes], names: list[str], against: str | None
) -> list[list[Mark]]:
    ((parameter, window),) = result.options["vary"].items()
    marks = []
    for ax, name in zip(axes, names, strict=True):
        _draw_branches(result, ax, name, against)
        if result.chaos:
            found = orbits.placed(result.chaos.values, result.chaos.cells)
            orbits.draw_peaks(ax, found, name, ORBITS, layer=1.0, against=against)
        marks.append(_draw_points(result, ax, name, against))
        ax.set_xlim(*(limits_of(result, against, True) if against else window))
        ax.set_ylim(*limits_of(result, name, bool(against)))
        ax.set_ylabel(axis_label(result.model, name, break_line=True))
    label_x(axes, axis_label(result.model, against or parameter))
    return marks


def limits_of(result: "Diagram", name: str, means: bool) -> tuple[float, float]:
    """Everything, but for what runs off to infinity, and idle boundary states that would squash the rest."""
    ((parameter, (left, right)),) = result.options["vary"].items()
    parts = [np.array([height_of(result, point, name, means) for point in result.points])]
    parts += [
        orbits.heights(a, name, means) for cell in (result.chaos.cells if result.chaos else ()) for a in cell
    ]
    idle: list[Any] = []
    eventful = {point.branch for point in result.points}
    for k, branch in enumerate(result.branches):
        x, keep = branch.parameters[parameter], np.ones(len(branch.stable), bool)
        for end, value in zip(branch.ends, x[[0, -1]], strict=True):
            keep &= (np.abs(x - value) > 0.05 * (right - left)) | (end != "unbounded")
        matters = branch.stable.any() or k in eventful or not branch.absent
        if name not in branch.state and branch.stable.any():  # a ratio may have a pole where nothing attracts
            keep &= branch.stable | (
                np.abs(_mean(branch, name)) <= 3 * np.fmax.reduce(np.abs(_mean(branch, name)[branch.stable]))
            )
        (parts if matters else idle).extend(curve[keep] for curve in curves_of(branch, name, means))
    values, everything = (v[np.isfinite(v)] for v in (np.concatenate(parts), np.concatenate(parts + idle)))
    if not (len(values) and 0 < 5 * np.ptp(values) < np.ptp(everything)):
        values = everything
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    room = high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0
    return low - 0.05 * room, high + 0.08 * room


def _draw_exponents(result: "Diagram", ax: Axes, found: orbits.Placed) -> None:
    ((parameter, window),) = result.options["vary"].items()
    orbits.draw_exponents(ax, found, ORBITS)
    orbits.frame_exponents(ax, found)
    ax.set(xlim=window, xlabel=axis_label(result.model, parameter))
