"""The figure of a one-parameter diagram."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from continuation._core import traits_of
from dynlab._errors import InputError
from dynlab._plotting import orbits, plane
from dynlab._plotting.branch_style import (
    ORBITS,
    UNDECIDED,
    UNSTABLE,
    attracts,
    colours_of,
    family_of,
    is_undecided,
    legend,
    marker,
    stretches_of,
)
from dynlab._plotting.canvas import (
    GREY,
    Drawing,
    axis_label,
    in_panels,
    label_x,
    legend_below,
    panels,
    quantities_of,
    scale_axis,
    settle,
    write_out_heights,
)
from dynlab._plotting.cascade import crowded_cascade, draw_cascade, draw_crowded_orbits
from dynlab._plotting.labels import Mark, place_labels
from dynlab._plotting.strip import draw_strip
from dynlab._results.axis import Axis
from dynlab._results.diagram import Branch, Diagram, Point

# With more panels than this, a point is labelled in one of them only, and not at all without an attractor.
_FEW_PANELS = 4
_FAINT = 0.5  # the opacity of what does not attract
_CONSTANT = 1e-7  # of a variable's size
# The frame takes in what does not attract, if that makes it no more than this many times as high.
_WIDER = 2.0


def drawing(
    result: Diagram,
    variables: Sequence[str] | None = None,
    against: str | None = None,
    attractors_only: bool = False,
) -> Drawing:
    if len(result._varied) == 2:
        if variables or against:
            raise InputError("a diagram in two parameters shows their plane, and no variables.")
        return plane.drawing(result, attractors_only)
    if attractors_only:
        raise InputError("attractors_only is for diagrams in two parameters.")
    against = None if against in result._varied else against
    names, chosen = quantities_of(result, variables, against, result._outputs), bool(variables)
    on_figure = partial(draw_figure, result, names=names, against=against, chosen=chosen)
    return in_panels(names, chosen, on_figure, partial(draw_on, result, against=against))


def draw_figure(result: Diagram, figure: Figure, names: list[str], against: str | None, chosen: bool) -> None:
    """`against` a variable or output, a cycle is drawn as its means. `chosen` names all get a panel."""
    offered, names = names, names if chosen else _telling(result, names)
    cascade = [] if against else crowded_cascade(result)
    found = orbits.placed(result.chaos.values, result.chaos.cells) if result.chaos and not against else []
    extra = [orbits.EXPONENT_HEIGHT] if found else []
    if cascade:
        extra += [1.6, 1.6] if found else [1.6]
    lost = (name for branch in result.branches if branch.stable.any() for name in branch.absent)
    names, axes, below = panels(figure, result.model, names, extra, lost, len(offered) - len(names))
    marks = _draw_panels(result, axes, names, against)
    entries = legend(result, means=bool(against)) if result.branches else []
    if result.intervals and not against:
        grid = axes[0].get_gridspec()
        assert grid is not None
        height = 0.8 * (figure.get_figheight() - sum(extra) - 1.2) / (grid.nrows - len(extra))
        keys = [draw_strip(result, ax, height) for ax in axes[: grid.ncols]]
        entries += keys[0]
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
    if entries:
        legend_below(figure, entries)
    settle(figure)
    for ax, labelled in zip(axes, marks, strict=True):
        place_labels(ax, labelled)


def _telling(result: Diagram, names: list[str]) -> list[str]:
    """Without those that have no values or do not change. Of many, only what attracts counts."""

    def varies(name: str) -> bool:
        values = np.concatenate([[], *_heights(result, name, False, attracting=len(names) > _FEW_PANELS)])
        values = values[np.isfinite(values)]
        return bool(len(values) and np.ptp(values) > _CONSTANT * np.abs(values).max())

    return [name for name in names if varies(name)] or [name for name in names if name not in result._aside]


def draw_on(result: Diagram, axes: list[Axes], names: list[str], against: str | None) -> None:
    for ax, marks in zip(axes, _draw_panels(result, axes, names, against), strict=True):
        place_labels(ax, marks)


def _mean(branch: Branch, name: str) -> Any:
    return ({**(branch.mean or branch.state), **(branch.outputs or {})})[name]


def curves_of(branch: Branch, name: str, means: bool) -> list[Any]:
    if means or name not in branch.state or branch.min is None or branch.max is None:
        return [_mean(branch, name)]
    if branch.orbit:
        return list(np.sort([points[name] for points in branch.orbit], axis=0))
    return [branch.min[name], branch.max[name]]


def _draw_branches(result: Diagram, ax: Axes, name: str, against: str | None) -> None:
    colours, (parameter,) = colours_of(result), result._varied
    for branch in result.branches:
        colour, curves = colours.get(family_of(branch), GREY), curves_of(branch, name, bool(against))
        x = _mean(branch, against) if against else branch.parameters[parameter]
        for part, stable in stretches_of(branch):
            width = (1.9 if len(curves) == 1 else 1.2) if stable else 0.8 if len(curves) <= 2 else 0.4
            layer = 2 + stable - (0.5 if colour == GREY else 0.0)
            style = UNSTABLE if not stable else UNDECIDED if is_undecided(branch) else "-"
            for y in curves:
                ax.plot(
                    x[part],
                    y[part],
                    color=colour,
                    lw=width,
                    ls=style,
                    zorder=layer,
                    alpha=1 if stable else _FAINT,
                )
            if stable and len(curves) == 2 and not branch.orbit:
                ax.fill_between(x[part], curves[0][part], curves[1][part], color=colour, alpha=0.1, lw=0)


def _draw_points(result: Diagram, ax: Axes, name: str, names: list[str], against: str | None) -> list[Mark]:
    """A point of cycles is marked at their maximum. Filled marks are those that involve an attractor."""

    def spot(point: Point) -> tuple[float, float]:
        x = height_of(result, point, against, True) if against else point.parameters[result._varied[0]]
        return x, height_of(result, point, name, bool(against))

    def is_labelled(point: Point) -> bool:
        if len(names) > _FEW_PANELS:
            return point.attractor and name == _home(result, point, names)
        return name not in result.branches[point.branch].absent

    ordered, many = sorted(result.points, key=lambda point: not point.attractor), len(names) > _FEW_PANELS
    if many:  # a mark in each panel where a population is absent would only line its axis
        ordered = [
            p
            for p in ordered
            if name not in _absent_at(result, p) or (name in (p.invaders or ()) and p.attractor)
        ]
    for (kind, attractor), group in groupby(
        sorted(ordered, key=lambda p: (p.attractor, p.type)), lambda p: (p.type, p.attractor)
    ):
        ax.plot(
            *np.array([*map(spot, group)]).T,
            **marker(kind, attractor),
            zorder=4 + attractor,
            alpha=1 if attractor or not many else _FAINT,
        )
    return [
        Mark(*spot(point), traits_of(point.type).label, "black" if point.attractor else "#666666")
        for point in ordered
        if is_labelled(point)
    ]


def _absent_at(result: Diagram, point: Point) -> set[str]:
    return {*result.branches[point.branch].absent, *(point.invaders or ())}


def _home(result: Diagram, point: Point, names: list[str]) -> str:
    """The one panel in which a point is labelled: that of the invader, or the first where it can be seen."""
    seen = (name for name in names if name not in _absent_at(result, point))
    return next((name for name in point.invaders or () if name in names), None) or next(seen, names[0])


def height_of(result: Diagram, point: Point, name: str, means: bool) -> float:
    branch, (parameter,) = result.branches[point.branch], result._varied
    gaps = np.abs(branch.parameters[parameter] - point.parameters[parameter])
    curve = curves_of(branch, name, means)[-1]
    if point.max is None and branch.max is not None:
        # A connecting orbit is marked where its cycles end, and not at its saddle.
        return float(curve[-np.argmin(np.where(np.equal(branch.ends, point.type), gaps[[0, -1]], np.inf))])
    if name not in point.state or (means and point.max):
        return float(curve[gaps.argmin()])
    return (point.max or point.state)[name]


def _draw_panels(
    result: Diagram, axes: list[Axes], names: list[str], against: str | None
) -> list[list[Mark]]:
    (parameter,), marks = result._varied, []
    for ax, name in zip(axes, names, strict=True):
        _draw_branches(result, ax, name, against)
        if result.chaos:
            found = orbits.placed(result.chaos.values, result.chaos.cells)
            orbits.draw_peaks(ax, found, name, ORBITS, layer=1.0, against=against)
        marks.append(_draw_points(result, ax, name, names, against))
        if against:
            ax.set_xlim(*limits_of(result, against, True))
        else:
            scale_axis(ax, result._axis(parameter))
        if not against and (heights := logarithmic_heights(result, name)):
            scale_axis(ax, heights, vertical=True)
        else:
            ax.set_ylim(*limits_of(result, name, bool(against)))
        write_out_heights(ax)
        ax.set_ylabel(axis_label(result.model, name, break_line=True))
    label_x(axes, axis_label(result.model, against or parameter))
    return marks


def _heights(result: Diagram, name: str, means: bool, attracting: bool) -> list[Any]:
    """Of the branches, or of their `attracting` parts if there are any, but for what runs off to infinity."""
    (parameter,), parts = result._varied, []
    position = result._axis(parameter).position
    only = attracting and any(attracts(b).any() for b in result.branches)
    for branch in result.branches:
        x, keep = position(branch.parameters[parameter]), np.zeros(len(branch.stable), bool)
        for part, stable in stretches_of(branch):
            keep[part] |= stable or not only
        for end, place in zip(branch.ends, x[[0, -1]], strict=True):
            keep &= (np.abs(x - place) > 0.05) | (end != "unbounded")
        parts += [curve[keep] for curve in curves_of(branch, name, means)]
    cells = result.chaos.cells if result.chaos else ()
    return parts + [orbits.heights(a, name, means) for cell in cells for a in cell]


def logarithmic_heights(result: Diagram, name: str) -> Axis | None:
    (parameter,) = result._varied
    curves = ((branch, curve) for branch in result.branches for curve in curves_of(branch, name, False))
    parts = [np.array([branch.parameters[parameter], curve])[:, attracts(branch)] for branch, curve in curves]
    return result._axis(parameter).for_heights(*np.hstack([np.empty((2, 0)), *parts]))


def limits_of(result: Diagram, name: str, means: bool) -> tuple[float, float]:
    """Around what attracts, and around the rest as far as that does not squash it."""
    values = _finite(_heights(result, name, means, attracting=True))
    others = _finite(_heights(result, name, means, attracting=False))
    if not len(values) or np.ptp(values) <= _CONSTANT * np.abs(others).max():
        values = others
    elif len(result.model.variables) <= _FEW_PANELS:
        # The unstable states between two attractors, and those just beyond, explain them.
        points = np.array([height_of(result, point, name, means) for point in result.points])
        for more in (others, _finite([points])):
            if np.ptp(wider := np.append(values, more)) <= _WIDER * np.ptp(values):
                values = wider
                break
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    room = high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0
    return low - 0.05 * room, high + 0.12 * room


def _finite(parts: list[Any]) -> Any:
    values = np.concatenate([[], *parts])
    return values[np.isfinite(values)]


def _draw_exponents(result: Diagram, ax: Axes, found: orbits.Placed) -> None:
    (parameter,) = result._varied
    orbits.draw_exponents(ax, found, ORBITS)
    orbits.frame_exponents(ax, found)
    scale_axis(ax, result._axis(parameter))
    ax.set_xlabel(axis_label(result.model, parameter))
