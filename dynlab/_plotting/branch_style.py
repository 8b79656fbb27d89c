"""How the branches and points of a one-parameter diagram look, and the legend that says so."""

from itertools import groupby
from typing import TYPE_CHECKING, Any

from matplotlib.lines import Line2D

from dynlab._plotting import orbits
from dynlab._plotting.canvas import COLOURS, GREY

if TYPE_CHECKING:
    from dynlab._results.diagram import Branch, Diagram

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
ORBITS = "#444444"
UNSTABLE = (0, (3.5, 2.0))


def family_of(branch: "Branch") -> tuple[str, tuple[str, ...]]:
    return branch.kind, branch.absent


def colours_of(result: "Diagram") -> dict[tuple[str, tuple[str, ...]], str]:
    """A colour for each kind of branch on each face. Boundary equilibria where nothing happens stay grey."""
    eventful = {point.branch for point in result.points}
    notable = [
        branch
        for k, branch in enumerate(result.branches)
        if branch.stable.any() or k in eventful or branch.kind == "cycle" or not branch.absent
    ]
    attracting = {family_of(branch) for branch in notable if branch.stable.any()}
    families = sorted(
        {*map(family_of, notable)}, key=lambda f: (f not in attracting, len(f[1]), f[1], f[0] == "cycle")
    )
    return dict(zip(families, COLOURS, strict=False))


def stretches_of(branch: "Branch") -> list[tuple[slice, bool]]:
    """The stable and unstable parts. A bifurcation between them belongs to both."""
    stretches, first = [], 0
    for stable, run in groupby((branch.stable[:-1] | branch.stable[1:]).tolist()):
        last = first + len(list(run))
        stretches.append((slice(first, last + 1), stable))
        first = last
    return stretches


def marker(kind: str, attractor: bool) -> dict[str, Any]:
    shape = POINTS.get(kind, ("", "o"))[1]
    return {
        "marker": shape,
        "linestyle": "None",
        "markersize": {"*": 6.5, "D": 3.6, "s": 3.8}.get(shape, 4.4),
        "markerfacecolor": "black" if attractor else "white",
        "markeredgecolor": "black" if attractor else "#666666",
        "markeredgewidth": 0.6,
    }


def name_of(result: "Diagram", kind: str, absent: tuple[str, ...], shown: str = "") -> str:
    """Of a family of branches. `shown` says how a flow's cycles are drawn."""
    present = [name for name in result.model.variables if name not in absent]
    text = f"cycle{shown}" if kind == "cycle" else kind
    if result.model._equations.discrete:
        text = "cycle" if kind == "cycle" else "fixed point"
    if len({branch.absent for branch in result.branches}) == 1:
        return text
    if len(present) <= 4:
        return f"{text}: {', '.join(present) or 'all absent'}"
    return f"{text} without {', '.join(absent[:3])}{', ...' * (len(absent) > 3)}" if absent else text


def legend(result: "Diagram", means: bool) -> list[Line2D]:
    colours, shown = colours_of(result), " (mean)" if means else " (min, max)"
    entries = [
        Line2D([], [], color=colour, lw=1.9, label=name_of(result, *family, shown))
        for family, colour in colours.items()
    ]
    if any(family_of(branch) not in colours for branch in result.branches):
        entries.append(Line2D([], [], color=GREY, lw=1.9, label="other boundary states"))
    if result.chaos:
        entries.append(
            Line2D(
                [], [], color=ORBITS, marker=".", ls="None", label=orbits.what_peaks_are(result.model, means)
            )
        )
    entries.append(Line2D([], [], color="black", lw=1.6, label="stable"))
    entries.append(Line2D([], [], color="black", lw=0.8, ls=UNSTABLE, label="unstable"))
    for kind, (text, _, name) in POINTS.items():
        if any(point.type == kind for point in result.points):
            entries.append(Line2D([], [], label=f"{text}: {name}", **marker(kind, True)))
    if not all(point.attractor for point in result.points):
        entries.append(Line2D([], [], label="open: no attractor involved", **marker("fold", False)))
    return entries
