"""How the branches and points of a one-parameter diagram look, and the legend that says so."""

import math
from itertools import combinations, groupby
from typing import Any

from matplotlib.colors import hsv_to_rgb, to_hex
from matplotlib.lines import Line2D

from continuation._core import Bifurcation, traits_of
from dynlab._plotting import orbits
from dynlab._plotting.canvas import GREY
from dynlab._results.diagram import Branch, Diagram

ORBITS = "#444444"
NEVER_ATTRACT = "states that never attract"
UNSTABLE, UNDECIDED = (0, (3.5, 2.0)), (0, (1.0, 1.0))
# For the equilibria and the cycles of each face in turn, from Okabe and Ito (2008) and Tol (2021).
_PALETTE = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#332288", "#56B4E9", "#882255"),
    *("#117733", "#AA4499", "#999933", "#661100", "#44AA99", "#EE3377", "#222222", "#775500"),
)
_FEW_VARIABLES, _GOLDEN = 4, 0.6180339887
_LONGEST_NAME = 60

Family = tuple[str, tuple[str, ...]]  # a kind of branch, and its absent populations


def family_of(branch: Branch) -> Family:
    return branch.kind, branch.absent


def colour_of(result: Diagram, family: Family) -> str:
    """It depends on the model alone, so that a kind of state looks the same in all of its figures."""
    kind, absent = family
    places = [k for k, name in enumerate(reversed([*result.model.variables])) if name in absent]
    count, shade = len(result.model.variables), int(kind == "cycle")
    if count <= _FEW_VARIABLES or not places:
        rank = sum(math.comb(count, size) for size in range(len(places)))
        rank += list(combinations(range(count), len(places))).index(tuple(places))
        if 2 * rank < len(_PALETTE):
            return _PALETTE[2 * rank + shade]
    # Each absent population turns the hue by about a third, so that states in a row differ.
    hue = 0.56 + 0.5 * shade + sum(0.27 + 0.2 * (_GOLDEN * (k + 1) % 1) for k in places)
    return to_hex(hsv_to_rgb((hue % 1, 0.85, 0.55 + 0.25 * (len(places) % 2))).tolist())


def colours_of(result: Diagram) -> dict[Family, str]:
    """Of the kinds of branch, on each face, that attract anywhere. The others are grey, if there are such."""
    families = {family_of(branch) for branch in result.branches if attracts(branch).any()}
    families = families or {family_of(branch) for branch in result.branches if not branch.absent}
    return {
        f: colour_of(result, f) for f in sorted(families, key=lambda f: (len(f[1]), f[1], f[0] == "cycle"))
    }


def attracts(branch: Branch) -> Any:
    """For each sample, whether it is stable or may be so."""
    return branch.undecided if is_undecided(branch) else branch.stable


def is_undecided(branch: Branch) -> bool:
    """Whether it is so for more than a few samples beside a bifurcation, and nowhere stable."""
    return branch.undecided is not None and not branch.stable.any() and branch.undecided.sum() > 5


def stretches_of(branch: Branch) -> list[tuple[slice, bool]]:
    """The stable and unstable parts. A bifurcation between them belongs to both."""
    stretches, first = [], 0
    for stable, run in groupby((attracts(branch)[:-1] | attracts(branch)[1:]).tolist()):
        last = first + len(list(run))
        stretches.append((slice(first, last + 1), stable))
        first = last
    return stretches


def marker(kind: str, attractor: bool) -> dict[str, Any]:
    shape = traits_of(kind).marker
    return {
        "marker": shape,
        "linestyle": "None",
        "markersize": {"*": 6.5, "D": 3.6, "s": 3.8}.get(shape, 4.4),
        "markerfacecolor": "black" if attractor else "white",
        "markeredgecolor": "black" if attractor else "#666666",
        "markeredgewidth": 0.6,
    }


def name_of(result: Diagram, kind: str, absent: tuple[str, ...], shown: str = "") -> str:
    """Of a family of branches. `shown` says how a flow's cycles are drawn."""
    present = [name for name in result.model.variables if name not in absent]
    text = f"cycle{shown}" if kind == "cycle" else kind
    if result.model._equations.dynamics.is_map:
        text = "cycle" if kind == "cycle" else "fixed point"
    if len({branch.absent for branch in result.branches}) == 1:
        return text
    if len(present) <= 4 and len(", ".join(present)) < _LONGEST_NAME:
        return f"{text}: {', '.join(present) or 'all absent'}"
    if len(", ".join(absent)) < _LONGEST_NAME:
        return f"{text} without {', '.join(absent)}" if absent else text
    return f"{text} without {len(absent)} populations: {absent[0][:20]}, ..."


def legend(result: Diagram, means: bool) -> list[Any]:
    colours, shown = colours_of(result), " (mean)" if means else " (min, max)"
    names = {family: name_of(result, *family, shown) for family in colours}
    entries = [Line2D([], [], color=colours[family], lw=1.9, label=name) for family, name in names.items()]
    if any(family_of(branch) not in colours for branch in result.branches):
        entries.append(Line2D([], [], color=GREY, lw=0.8, ls=UNSTABLE, label=NEVER_ATTRACT))
    if result.chaos:
        label = orbits.what_peaks_are(result.model, means)
        entries.append(Line2D([], [], color=ORBITS, marker=".", ls="None", label=label))
    entries.append(Line2D([], [], color="black", lw=1.6, label="stable"))
    entries.append(Line2D([], [], color="black", lw=0.8, ls=UNSTABLE, label="unstable"))
    if any(is_undecided(branch) for branch in result.branches):
        entries.append(Line2D([], [], color="black", lw=1.6, ls=UNDECIDED, label="stability undecided"))
    for kind in Bifurcation:
        if any(point.type == kind for point in result.points):
            entries.append(Line2D([], [], label=kind.traits.key, **marker(kind, True)))
    if not all(point.attractor for point in result.points):
        entries.append(Line2D([], [], label="open: no attractor involved", **marker("fold", False)))
    return entries
