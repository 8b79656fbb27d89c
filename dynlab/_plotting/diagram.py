"""The figure of a one-parameter diagram."""

from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dynlab._plotting import orbits
from dynlab._plotting.canvas import COLOURS, GREY, axis_label, label_x, panels, settle
from dynlab._plotting.labels import Mark, place_labels

if TYPE_CHECKING:
    from dynlab._results.diagram import Branch, Diagram, Point

# Type of point -> its label, its marker and its name in the legend.
POINTS = {
    "fold": ("LP", "o", "fold"),
    "branch_point": ("BP", "s", "branch point"),
    "hopf": ("H", "D", "Hopf"),
    "fold_of_cycles": ("LPC", "v", "fold of cycles"),
    "period_doubling": ("PD", "^", "period doubling"),
    "torus": ("TR", "p", "torus"),
    "branch_point_of_cycles": ("BPC", "P", "branch point of cycles"),
    "homoclinic": ("HOM", "*", "homoclinic"),
    "heteroclinic": ("HET", "X", "heteroclinic"),
    "snic": ("SNIC", "h", "saddle-node on a cycle"),
    "border_collision": ("BC", "d", "border collision"),
}
_ORBITS = "#444444"
_UNSTABLE = (0, (3.5, 2.0))
# A cascade whose first three doublings span less than this part of the window gets a panel of its own.
_CROWDED = 0.02


def draw_figure(result: "Diagram", figure: Figure, names: list[str]) -> None:
    cascade = _crowded_cascade(result)
    found = orbits.placed(result.chaos.values, result.chaos.cells) if result.chaos else []
    extra = [orbits.EXPONENT_HEIGHT] * bool(found) + [1.6] * bool(cascade) * (1 + bool(found))
    names, axes, below = panels(figure, result.model, names, extra)
    marks = _draw_panels(result, axes, names)
    if found:
        axes.append(figure.add_subplot(below[0]))
        _draw_exponents(result, axes[-1], found)
        marks.append([])
    if cascade:
        axes.append(figure.add_subplot(below[bool(found)]))
        marks.append(_draw_cascade(result, axes[-1], cascade))
    if cascade and found:
        axes.append(figure.add_subplot(below[-1]))
        _draw_crowded_orbits(result, axes[-1], found, cascade, names)
        marks.append([])
    figure.align_ylabels(axes)
    if result.branches:
        figure.legend(
            handles=_legend(result), loc="outside lower center", ncols=4, fontsize=7.5, columnspacing=1.2
        )
    settle(figure)
    for ax, labelled in zip(axes, marks, strict=True):
        place_labels(ax, labelled)


def draw_on(result: "Diagram", axes: list[Axes], names: list[str]) -> None:
    for ax, marks in zip(axes, _draw_panels(result, axes, names), strict=True):
        place_labels(ax, marks)


def _family(branch: "Branch") -> tuple[str, tuple[str, ...]]:
    return branch.kind, branch.absent


def _colours(result: "Diagram") -> dict[tuple[str, tuple[str, ...]], str]:
    """A colour for each kind of branch on each face. Boundary equilibria where nothing happens stay grey."""
    eventful = {point.branch for point in result.points}
    notable = [
        branch
        for k, branch in enumerate(result.branches)
        if branch.stable.any() or k in eventful or branch.kind == "cycle" or not branch.absent
    ]
    attracting = {_family(branch) for branch in notable if branch.stable.any()}
    families = sorted(
        {*map(_family, notable)}, key=lambda f: (f not in attracting, len(f[1]), f[1], f[0] == "cycle")
    )
    return dict(zip(families, COLOURS, strict=False))


def _stretches(branch: "Branch") -> list[tuple[slice, bool]]:
    """The stable and unstable parts. A bifurcation between them belongs to both."""
    stretches, first = [], 0
    for stable, run in groupby((branch.stable[:-1] | branch.stable[1:]).tolist()):
        last = first + len(list(run))
        stretches.append((slice(first, last + 1), stable))
        first = last
    return stretches


def _draw_branches(result: "Diagram", ax: Axes, name: str) -> None:
    colours, (parameter,) = _colours(result), result._varied
    for branch in result.branches:
        colour, x = colours.get(_family(branch), GREY), branch.parameters[parameter]
        curves = (
            [branch.state[name]]
            if branch.min is None or branch.max is None
            else [branch.min[name], branch.max[name]]
        )
        if branch.orbit:
            curves = list(np.sort([points[name] for points in branch.orbit], axis=0))
        for part, stable in _stretches(branch):
            width = (1.9 if len(curves) == 1 else 1.2) if stable else 0.8 if len(curves) <= 2 else 0.4
            layer = 2 + stable - 0.5 * (colour == GREY)
            for y in curves:
                ax.plot(
                    x[part], y[part], color=colour, lw=width, ls="-" if stable else _UNSTABLE, zorder=layer
                )
            if stable and len(curves) == 2 and not branch.orbit:
                ax.fill_between(x[part], curves[0][part], curves[1][part], color=colour, alpha=0.1, lw=0)


def _draw_points(result: "Diagram", ax: Axes, name: str) -> list[Mark]:
    """A point of cycles is marked at their maximum. Filled marks are those that involve an attractor."""
    (parameter,), marks = result._varied, []
    ordered = sorted(result.points, key=lambda point: not point.attractor)
    for (kind, attractor), group in groupby(
        sorted(ordered, key=lambda p: (p.attractor, p.type)), lambda p: (p.type, p.attractor)
    ):
        x, y = np.array([(point.parameters[parameter], _height(result, point, name)) for point in group]).T
        ax.plot(x, y, **_marker(kind, attractor), zorder=4 + attractor)
    for point in ordered:
        if name not in result.branches[point.branch].absent:
            x0, text = point.parameters[parameter], POINTS.get(point.type, (point.type,))[0]
            marks.append(
                Mark(x0, _height(result, point, name), text, "black" if point.attractor else "#666666")
            )
    return marks


def _height(result: "Diagram", point: "Point", name: str) -> float:
    branch, (parameter,) = result.branches[point.branch], result._varied
    if point.max is None and branch.max is not None:
        # A connecting orbit is marked where its cycles end, and not at its saddle.
        gaps = np.abs(branch.parameters[parameter][[0, -1]] - point.parameters[parameter])
        side = np.argmin(np.where(np.equal(branch.ends, point.type), gaps, np.inf))
        return float(branch.max[name][-side])
    return (point.max or point.state)[name]


def _marker(kind: str, attractor: bool) -> dict[str, Any]:
    shape = POINTS.get(kind, ("", "o"))[1]
    return {
        "marker": shape,
        "linestyle": "None",
        "markersize": {"*": 6.5, "D": 3.6, "s": 3.8}.get(shape, 4.4),
        "markerfacecolor": "black" if attractor else "white",
        "markeredgecolor": "black" if attractor else "#666666",
        "markeredgewidth": 0.6,
    }


def _draw_panels(result: "Diagram", axes: list[Axes], names: list[str]) -> list[list[Mark]]:
    ((parameter, window),) = result.options["vary"].items()
    marks = []
    for ax, name in zip(axes, names, strict=True):
        _draw_branches(result, ax, name)
        if result.chaos:
            orbits.draw_peaks(
                ax, orbits.placed(result.chaos.values, result.chaos.cells), name, _ORBITS, layer=1.0
            )
        marks.append(_draw_points(result, ax, name))
        ax.set_xlim(*window)
        ax.set_ylim(*_limits(result, name))
        ax.set_ylabel(axis_label(result.model, name, break_line=True))
    label_x(axes, axis_label(result.model, parameter))
    return marks


def _limits(result: "Diagram", name: str) -> tuple[float, float]:
    """Everything, but for what runs off to infinity, and idle boundary states that would squash the rest."""
    ((parameter, (left, right)),) = result.options["vary"].items()
    parts = [np.array([_height(result, point, name) for point in result.points])]
    parts += [a.peaks[name] for cell in (result.chaos.cells if result.chaos else ()) for a in cell if a.peaks]
    idle: list[Any] = []
    eventful = {point.branch for point in result.points}
    for k, branch in enumerate(result.branches):
        x, keep = branch.parameters[parameter], np.ones(len(branch.stable), bool)
        for end, value in zip(branch.ends, x[[0, -1]], strict=True):
            keep &= (np.abs(x - value) > 0.05 * (right - left)) | (end != "unbounded")
        matters = branch.stable.any() or k in eventful or not branch.absent
        (parts if matters else idle).extend(
            (table or branch.state)[name][keep] for table in (branch.min, branch.max)
        )
    values, everything = np.concatenate(parts), np.concatenate(parts + idle)
    if not (len(values) and 0 < 5 * np.ptp(values) < np.ptp(everything)):
        values = everything
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    room = high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0
    return low - 0.05 * room, high + 0.08 * room


def _crowded_cascade(result: "Diagram") -> list["Point"]:
    """The doublings of the first cascade of attractors, if they are too near each other to be told apart."""
    ((parameter, (left, right)),) = result.options["vary"].items()
    cascade: list[Point] = []
    doublings = [point for point in result.points if point.type == "period_doubling" and point.attractor]
    for first in doublings:
        chain = [first]
        while children := [p for p in doublings if _descends(result, p, chain[-1]) and p not in chain]:
            chain.append(
                min(children, key=lambda p: abs(p.parameters[parameter] - chain[-1].parameters[parameter]))
            )
        cascade = max(cascade, chain, key=len)
    crowded = len(cascade) >= 3 and np.ptp([p.parameters[parameter] for p in cascade[:3]]) < _CROWDED * (
        right - left
    )
    return cascade if crowded else []


def _descends(result: "Diagram", child: "Point", parent: "Point") -> bool:
    ((name, value),) = parent.parameters.items()
    return child.branch != parent.branch and value in result.branches[child.branch].parameters[name][[0, -1]]


def _draw_cascade(result: "Diagram", ax: Axes, cascade: list["Point"]) -> list[Mark]:
    """Periods against the parameter. On a logarithmic axis each doubling is one step up."""
    (parameter,), colours = result._varied, _colours(result)
    x = np.array([point.parameters[parameter] for point in cascade])
    periods = np.array([point.period for point in cascade])
    for branch in (result.branches[point.branch] for point in cascade):
        period = (
            np.ones(len(branch.stable)) if branch.period is None else branch.period
        )  # a map's fixed point
        style: dict[str, Any] = {"color": colours.get(_family(branch), GREY)}
        for part, stable in _stretches(branch):
            style |= {"lw": 1.6 if stable else 0.8, "ls": "-" if stable else _UNSTABLE}
            ax.plot(branch.parameters[parameter][part], period[part], **style)
    ax.vlines(x[:-1], periods[:-1], 2 * periods[:-1], color=GREY, lw=0.5)
    ax.set_yscale("log")
    ax.set_xlim(x.min() - 0.12 * np.ptp(x), x.max() + 0.12 * np.ptp(x))
    ax.set_ylim(periods[0] / 1.35, periods[-1] * 1.5)
    ax.set_yticks(periods, [f"{period:.4g}" for period in periods])
    ax.minorticks_off()
    ax.locator_params(axis="x", nbins=5)
    ax.set(xlabel=axis_label(result.model, parameter), ylabel="period")
    ax.set_title("The cascade of period doublings, enlarged", fontsize=9, loc="left")
    marks = []
    for point in result.points:
        if point.period and point.branch in {doubling.branch for doubling in cascade}:
            ax.plot(point.parameters[parameter], point.period, **_marker(point.type, point.attractor))
            marks.append(Mark(point.parameters[parameter], point.period, POINTS[point.type][0], "black"))
    return marks


def _draw_exponents(result: "Diagram", ax: Axes, found: orbits.Placed) -> None:
    ((parameter, window),) = result.options["vary"].items()
    orbits.draw_exponents(ax, found, _ORBITS)
    orbits.frame_exponents(ax, found)
    ax.set(xlim=window, xlabel=axis_label(result.model, parameter))


def _draw_crowded_orbits(
    result: "Diagram", ax: Axes, found: orbits.Placed, cascade: list["Point"], names: list[str]
) -> None:
    (parameter,), absent = result._varied, result.branches[cascade[0].branch].absent
    x = np.array([point.parameters[parameter] for point in cascade[-3:]])
    reach = (x[-1] - x[0]) * np.array([-6, 24])  # most of it on the side of chaos
    low, high = np.sort(x[-1] + reach)
    name = next((name for name in names if name not in absent), names[0])
    orbits.draw_peaks(
        ax, [(at, a) for at, a in found if low <= at <= high and a.absent == absent], name, _ORBITS
    )
    ax.set(
        xlim=(low, high),
        xlabel=axis_label(result.model, parameter),
        ylabel=axis_label(result.model, name, break_line=True),
    )
    ax.set_title(
        f"The end of the cascade, enlarged: {orbits.what_peaks_are(result.model)}", fontsize=9, loc="left"
    )
    ax.locator_params(axis="x", nbins=5)


def _legend(result: "Diagram") -> list[Line2D]:
    colours, variables = _colours(result), list(result.model.variables)
    faces = {branch.absent for branch in result.branches}

    def describe(kind: str, absent: tuple[str, ...]) -> str:
        present = [name for name in variables if name not in absent]
        text = "cycle (min, max)" if kind == "cycle" else kind
        if result.model._equations.discrete:
            text = "cycle" if kind == "cycle" else "fixed point"
        if len(faces) == 1:
            return text
        if len(present) <= 4:
            return f"{text}: {', '.join(present) or 'all absent'}"
        return f"{text} without {', '.join(absent[:3])}{', ...' * (len(absent) > 3)}" if absent else text

    entries = [
        Line2D([], [], color=colour, lw=1.9, label=describe(*family)) for family, colour in colours.items()
    ]
    if any(_family(branch) not in colours for branch in result.branches):
        entries.append(Line2D([], [], color=GREY, lw=1.9, label="other boundary states"))
    if result.chaos:
        entries.append(
            Line2D([], [], color=_ORBITS, marker=".", ls="None", label=orbits.what_peaks_are(result.model))
        )
    entries.append(Line2D([], [], color="black", lw=1.6, label="stable"))
    entries.append(Line2D([], [], color="black", lw=0.8, ls=_UNSTABLE, label="unstable"))
    for kind, (text, _, name) in POINTS.items():
        if any(point.type == kind for point in result.points):
            entries.append(Line2D([], [], label=f"{text}: {name}", **_marker(kind, True)))
    if not all(point.attractor for point in result.points):
        entries.append(Line2D([], [], label="open: no attractor involved", **_marker("fold", False)))
    return entries
