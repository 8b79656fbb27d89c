"""The flow diagram of a food web, with the groups at the height of their trophic level."""

import re
import textwrap
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from continuation._core import Array
from dynlab._plotting.canvas import COLOURS, GREY, Drawing, entitle, tint

_COLOURS = {"producer": COLOURS[2], "detritus": "#8C6D46", "consumer": COLOURS[0], "fleet": COLOURS[1]}
_MOST_LINKS, _MOST_NAMED = 250, 100
_DECADES = 5  # of flows and of biomass, that widths and sizes tell apart


@dataclass(frozen=True)
class DrawnWeb:
    names: list[str]
    types: list[str]
    levels: Array
    sizes: Array
    flows: Array  # [from, to]
    size_name: str
    level_name: str


def web_drawing(title: str, web: DrawnWeb) -> Drawing:
    return Drawing(partial(draw_figure, title=title, web=web), lambda axes: draw_on(axes[0], web))


def draw_figure(figure: Figure, title: str, web: DrawnWeb) -> None:
    scale = float(np.clip(len(web.names) / 20, 1, 2.6) ** 0.5)
    figure.set_size_inches(8 * scale, 6 * scale)
    figure.set_layout_engine("constrained")
    entitle(figure, title)
    entries, note = draw_on(figure.add_subplot(), web)
    figure.legend(
        handles=entries,
        loc="outside lower center",
        ncols=len(entries),
        fontsize=8,
        title=note,
        title_fontsize=8,
    )


def draw_on(ax: Axes, web: DrawnWeb) -> tuple[list[Line2D], str]:
    """Returns the entries and the title of a legend."""
    n = len(web.names)
    y = web.levels
    flows = np.maximum(web.flows, 0) * (1 - np.eye(len(web.names)))
    width, height = np.multiply(ax.bbox.size, 72 / ax.figure.dpi)
    font, span = 8.0 if n <= 25 else 7.0, np.ptp(y) + 0.55
    labels = [
        textwrap.fill(re.sub(r"[_\s]", " ", name)[:45], 15, break_long_words=False) for name in web.names
    ]
    labels = labels if n <= _MOST_NAMED else [""] * n
    radii = (3 + 8 * _logarithmic(web.sizes)) * min(1, (40 / n) ** 0.5)
    lines = [label.split("\n") for label in labels]
    widths = np.maximum([0.56 * font * max(map(len, own)) for own in lines], 2 * radii) + 6
    below = radii + 1.2 * font * np.array([len(own) for own in lines]) + 3
    x = _arranged(flows, widths / width, y + radii * span / height, y - below * span / height)

    # The links that matter are those that make up much of a diet, however small the predator.
    shares = flows / np.maximum(flows.sum(axis=0), 1e-300)
    least = np.sort(shares, axis=None)[-_MOST_LINKS] if np.count_nonzero(flows) > _MOST_LINKS else 0.0
    sources, targets = np.nonzero((flows > 0) & (shares >= least))
    order = np.argsort(flows[sources, targets])
    sources, targets = sources[order], targets[order]
    sizes, points = flows[sources, targets], np.c_[x, y]
    owners = (j if web.types[j] == "fleet" else i for i, j in zip(sources, targets, strict=True))
    colours = [tint(_COLOURS[web.types[k]], 0.45) for k in owners]
    strokes = 0.3 + 3.7 * _logarithmic(sizes) ** 2
    ax.add_collection(
        LineCollection(_arcs(points[sources], points[targets]), linewidths=strokes, colors=colours, alpha=0.7)
    )
    entries = []
    for kind, colour in _COLOURS.items():
        if (own := np.array(web.types) == kind).any():
            marker = "s" if kind == "fleet" else "o"
            ax.scatter(
                x[own], y[own], (2 * radii[own]) ** 2, colour, marker=marker, edgecolors="white", zorder=3
            )
            entries.append(Line2D([], [], color=colour, marker=marker, linestyle="", label=kind))
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for label, point, radius in zip(labels, points, radii, strict=True):
        offset = {"xytext": (0, -radius - 1.5), "textcoords": "offset points"}
        ax.annotate(label, point, ha="center", va="top", fontsize=font, path_effects=halo, zorder=4, **offset)  # type: ignore[arg-type]
    for k in dict.fromkeys((0, -1)) if len(sizes) > 1 else ():
        entries.append(
            Line2D([], [], color=GREY, linewidth=strokes[k], label=f"flow {float(f'{sizes[k]:.3g}'):g}")
        )
    ax.set(xlim=(0, 1), ylim=(y.min() - 0.35, y.max() + 0.2), xticks=[], ylabel=web.level_name)
    ax.set_yticks(np.arange(1, y.max() + 0.2, max(1, int(y.max() // 8))))
    ax.grid(axis="y", color="#E5E5E5", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines["bottom"].set_visible(False)
    note = f"Sizes show {web.size_name} and widths flow, on logarithmic scales. Arcs run clockwise."
    return entries, note + (f" Links under {least:.0%} of a diet are left out." if least else "")


def _logarithmic(values: Array) -> Array:
    """From 0 for the small ones to 1 for the largest."""
    known = values > 0
    logs = np.log10(np.where(known, values, 1.0))
    if not known.any() or not (span := min(np.ptp(logs[known]), _DECADES)):
        return np.full(len(values), 0.4)
    return np.where(known, np.clip(1 + (logs - logs[known].max()) / max(span, 2), 0, 1), 0.3)


def _arranged(flows: Array, widths: Array, tops: Array, bottoms: Array) -> Array:
    """Places from 0 to 1: near a group's partners, with its box clear of the others."""
    n = len(flows)
    ties = flows / np.maximum(flows.sum(axis=0), 1e-300)
    ties = ties + ties.T + 1e-3
    # The second eigenvector of the Laplacian sets the channels of a web apart, such as bottom and open water.
    along = np.linalg.eigh(np.diag(ties.sum(axis=1)) - ties)[1][:, min(1, n - 1)]
    wanted = (np.argsort(np.argsort(along * np.sign(along[0] or 1), kind="stable")) + 0.5) / n
    if n > _MOST_NAMED:
        return wanted
    beside = (tops[:, None] > bottoms) & (bottoms[:, None] < tops) & ~np.eye(n, dtype=bool)
    x, places = wanted.copy(), np.linspace(0, 1, 241)
    for sweep in range(12):
        for i in np.argsort(-widths, kind="stable"):
            room = (widths[i] + widths[beside[i]]) / 2
            overlap = np.maximum(room - np.abs(places[:, None] - x[beside[i]]), 0).sum(axis=1)
            outside = np.maximum(widths[i] / 2 - np.minimum(places, 1 - places), 0)
            x[i] = places[np.argmin(2.0**sweep * (overlap + 3 * outside) + (places - wanted[i]) ** 2)]
    return x


def _arcs(starts: Array, ends: Array) -> list[Array]:
    """Bent a little, so that a flow and its return stay apart."""
    s, chord = np.linspace(0, 1, 17)[:, None, None], ends - starts
    left = np.c_[-chord[:, 1] / 4, chord[:, 0] * 4] * 0.2  # the axes' units are about four to one
    return list((starts + s * chord + s * (1 - s) * left).transpose(1, 0, 2))
