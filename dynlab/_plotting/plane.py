"""The figure of a two-parameter diagram."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from continuation._core import Bifurcation, rank_of, traits_of
from dynlab._plotting.canvas import GREY, Drawing, entitle, frame_plane, settle
from dynlab._plotting.labels import Mark, place_labels
from dynlab._results.diagram import Branch, Diagram, Point

# Transition -> its name, line style and width.
STRETCHES: dict[str, tuple[str, Any, float]] = {
    "catastrophic": ("catastrophic", "-", 1.8),
    "smooth": ("smooth", (0, (4, 1.5)), 1.6),
    "undecided": ("undecided", (0, (4, 1.2, 1, 1.2)), 1.2),
    "none": ("no attractor involved", (0, (1, 1.6)), 0.8),
}
# This many points within this part of the window get an enlarged panel.
_CROWD, _CROWDED = 4, 0.05


def drawing(result: Diagram, attractors_only: bool) -> Drawing:
    def draw_on(axes: list[Axes]) -> None:
        marks = _draw(result, axes[0], attractors_only)
        axes[0].legend(handles=_legend(result, attractors_only), fontsize=7)
        place_labels(axes[0], marks)

    return Drawing(partial(draw_figure, result, attractors_only=attractors_only), draw_on)


def draw_curves(result: Diagram, ax: Axes, names: Sequence[str]) -> list[Line2D]:
    """Only the stretches that involve an attractor, and no points. Returns their legend."""
    _draw_stretches(result, ax, names, True, 0.7)
    return _legend_of_curves(result, True)


def draw_figure(result: Diagram, figure: Figure, attractors_only: bool) -> None:
    crowd, entries = _crowd(result, attractors_only), _legend(result, attractors_only)
    figure.set_size_inches(7.2, 5.2 + (3.6 if crowd is not None else 0.0) + 0.16 * -(-len(entries) // 3))
    figure.set_layout_engine("constrained")
    entitle(figure, result.model.name)
    axes = [figure.subplots()] if crowd is None else list(figure.subplots(2, height_ratios=[4.6, 3.4]))
    marks = [_draw(result, ax, attractors_only) for ax in axes]
    if crowd is not None:
        (left, bottom), (right, top) = crowd
        axes[1].set(xlim=(left, right), ylim=(bottom, top))
        axes[1].set_title("The box, enlarged", fontsize=9, loc="left")
        axes[0].plot([left, right, right, left, left], [bottom, bottom, top, top, bottom], color=GREY, lw=0.6)
        marks[0] = [mark for mark in marks[0] if not (left <= mark.x <= right and bottom <= mark.y <= top)]
    if entries:
        figure.legend(handles=entries, loc="outside lower center", ncols=3, fontsize=7.5, handlelength=2.8)
    settle(figure)
    for ax, labelled in zip(axes, marks, strict=True):
        place_labels(ax, labelled)


def _shown(result: Diagram, attractors_only: bool) -> list[Point]:
    return sorted(
        (p for p in result.points if p.attractor or not attractors_only), key=lambda p: not p.attractor
    )


def _marker(attractor: bool) -> dict[str, Any]:
    face, edge = ("black", "black") if attractor else ("white", "#666666")
    return {"marker": "o", "linestyle": "None", "markersize": 4, "mfc": face, "mec": edge, "mew": 0.6}


def stretches_of(branch: Branch) -> list[tuple[slice, str]]:
    """By their transition. A piece between two samples is of the kind of the later one."""
    stretches, first = [], 0
    for transition, run in groupby((branch.transition or ())[1:]):
        last = first + len(list(run))
        stretches.append((slice(first, last + 1), transition))
        first = last
    return stretches


def _draw_stretches(
    result: Diagram, ax: Axes, names: Sequence[str], attractors_only: bool, weight: float = 1.0
) -> None:
    first, second = names
    for branch in result.branches:
        x, y = branch.parameters[first], branch.parameters[second]
        for part, transition in stretches_of(branch):
            if transition != "none" or not attractors_only:
                _, style, width = STRETCHES[transition]
                layer = 2 + (transition != "none") + rank_of(branch.kind) / 20
                ax.plot(
                    x[part],
                    y[part],
                    color=traits_of(branch.kind).colour,
                    ls=style,
                    lw=weight * width,
                    zorder=layer,
                )


def _draw(result: Diagram, ax: Axes, attractors_only: bool) -> list[Mark]:
    first, second = result._varied
    _draw_stretches(result, ax, (first, second), attractors_only)
    marks = []
    for point in _shown(result, attractors_only):
        x0, y0 = point.parameters[first], point.parameters[second]
        ax.plot(x0, y0, **_marker(point.attractor), zorder=4 + point.attractor)
        marks.append(Mark(x0, y0, traits_of(point.type).label, "black" if point.attractor else "#666666"))
    frame_plane(ax, result, first, second)
    ax.spines[:].set_visible(True)
    return marks


def _crowd(result: Diagram, attractors_only: bool) -> Any:
    """The corners of a box around the largest group of points that are too near to be told apart."""
    axes = {name: result._axis(name) for name in result._varied}
    shown = _shown(result, attractors_only)
    spots = np.reshape(
        [[axis.position(p.parameters[name]) for name, axis in axes.items()] for p in shown], (-1, 2)
    )
    spots = np.unique(spots.round(9), axis=0)
    near = np.abs(spots - spots[:, None]).max(axis=2, initial=0.0) < _CROWDED
    if near.sum(axis=1).max(initial=0) < _CROWD:
        return None
    group = spots[near[near.sum(axis=1).argmax()]]
    margin = 0.2 * np.ptp(group, axis=0) + 0.05 * np.ptp(group, axis=0).max()
    corners = np.clip([group.min(axis=0) - margin, group.max(axis=0) + margin], 0, 1)
    return np.transpose([axis.value(places) for axis, places in zip(axes.values(), corners.T, strict=True)])


def _legend_of_curves(result: Diagram, attractors_only: bool) -> list[Line2D]:
    branches = [branch for branch in result.branches if branch.stable.any() or not attractors_only]
    kinds = {branch.kind for branch in branches}
    transitions = {entry for branch in branches for entry in (branch.transition or ())[1:]} - (
        {"none"} if attractors_only else set()
    )
    drawn = [kind.traits for kind in Bifurcation if kind in kinds]
    entries = [Line2D([], [], color=own.colour, lw=1.8, label=own.curve_title or own.title) for own in drawn]
    for name, style, width in (look for key, look in STRETCHES.items() if key in transitions):
        entries.append(Line2D([], [], color=GREY, ls=style, lw=width, label=f"any colour: {name}"))
    return entries


def _legend(result: Diagram, attractors_only: bool) -> list[Line2D]:
    entries, points = _legend_of_curves(result, attractors_only), _shown(result, attractors_only)
    for kind in dict.fromkeys(point.type for point in points):
        entries.append(Line2D([], [], label=traits_of(kind).key, **_marker(True)))
    if not all(point.attractor for point in points):
        entries.append(Line2D([], [], label="open: no attractor involved", **_marker(False)))
    return entries
