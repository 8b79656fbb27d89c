"""Panels that enlarge a cascade of period doublings."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from continuation._core import Bifurcation, traits_of
from dynlab._plotting import orbits
from dynlab._plotting.branch_style import ORBITS, UNSTABLE, colours_of, family_of, marker, stretches_of
from dynlab._plotting.canvas import GREY, axis_label
from dynlab._plotting.labels import Mark
from dynlab._results.diagram import Diagram, Point

# A cascade whose first three doublings span less than this part of the window gets a panel of its own.
_CROWDED = 0.02


def crowded_cascade(result: Diagram) -> list[Point]:
    """The doublings of the first cascade of attractors, if they are too near each other to be told apart."""
    (parameter,) = result._varied
    cascade: list[Point] = []
    doublings = [
        point for point in result.points if point.type == Bifurcation.PERIOD_DOUBLING and point.attractor
    ]
    for first in doublings:
        chain = [first]
        while children := [p for p in doublings if _descends(result, p, chain[-1]) and p not in chain]:
            chain.append(
                min(children, key=lambda p: abs(p.parameters[parameter] - chain[-1].parameters[parameter]))
            )
        cascade = max(cascade, chain, key=len)
    places = [result._axis(parameter).position(point.parameters[parameter]) for point in cascade[:3]]
    return cascade if len(cascade) >= 3 and np.ptp(places) < _CROWDED else []


def _descends(result: Diagram, child: Point, parent: Point) -> bool:
    ((name, value),) = parent.parameters.items()
    return child.branch != parent.branch and value in result.branches[child.branch].parameters[name][[0, -1]]


def draw_cascade(result: Diagram, ax: Axes, cascade: list[Point]) -> list[Mark]:
    """Periods against the parameter. On a logarithmic axis each doubling is one step up."""
    (parameter,), colours = result._varied, colours_of(result)
    x = np.array([point.parameters[parameter] for point in cascade])
    periods = np.array([point.period for point in cascade])
    for branch in (result.branches[point.branch] for point in cascade):
        # A map's fixed point.
        period = np.ones(len(branch.stable)) if branch.period is None else branch.period
        style: dict[str, Any] = {"color": colours.get(family_of(branch), GREY)}
        for part, stable in stretches_of(branch):
            style |= {"lw": 1.6 if stable else 0.8, "ls": "-" if stable else UNSTABLE}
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
            ax.plot(point.parameters[parameter], point.period, **marker(point.type, point.attractor))
            marks.append(
                Mark(point.parameters[parameter], point.period, traits_of(point.type).label, "black")
            )
    return marks


def draw_crowded_orbits(
    result: Diagram, ax: Axes, found: orbits.Placed, cascade: list[Point], names: list[str]
) -> None:
    (parameter,), absent = result._varied, result.branches[cascade[0].branch].absent
    x = np.array([point.parameters[parameter] for point in cascade[-3:]])
    reach = (x[-1] - x[0]) * np.array([-6, 24])  # most of it on the side of chaos
    low, high = np.sort(x[-1] + reach)
    name = next((name for name in names if name not in absent), names[0])
    orbits.draw_peaks(
        ax, [(at, a) for at, a in found if low <= at <= high and a.absent == absent], name, ORBITS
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
