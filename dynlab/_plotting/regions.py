"""The figure of a regime map in two parameters."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy import ndimage
from scipy.spatial import KDTree

from dynlab._plotting import plane
from dynlab._plotting.canvas import entitle, frame_plane, tint
from dynlab._results.attractors import Label
from dynlab._results.regimes import Regimes

Colour = tuple[float, float, float]

_PIXELS = 640
# A hue for each set of regimes, or for each set of attractors if that is easier to read.
_HUES = (
    "#3C9D4E",
    "#3A7FC1",
    "#E8A317",
    "#B05FB3",
    "#2BB5B0",
    "#D9544D",
    "#8C6D46",
    "#C5C83B",
    "#6A5ACD",
    "#F08CB0",
)
_RARE, _MOST_SETS = "#C8C8C8", 24
_MOST_SHADES = 5  # of one hue, that can be told apart
_PLAIN = {"undecided": to_rgb("#888888"), "not searched": to_rgb("#EEEEEE"), "no attractor": to_rgb("white")}
# A region gets its number written in it if a circle of this many pixels fits, this far from other numbers.
_ROOM_FOR_NUMBER, _APART = 7, 24
_DOUBTFUL: dict[str, Any] = {
    "marker": "o",
    "ls": "None",
    "mfc": "white",
    "mec": "black",
    "ms": 2.6,
    "mew": 0.5,
}
_UNEXPLAINED: dict[str, Any] = {"marker": "x", "ls": "None", "color": "#C00000", "ms": 3.2, "mew": 0.7}


def draw_figure(result: Regimes, figure: Figure) -> None:
    figure.set_layout_engine("constrained")
    entitle(figure, result.model.name)
    regions, lines = _draw(result, figure.subplots())
    width = max(len(str(entry.get_label())) for entry in regions)
    figure.set_size_inches(6.8 + 0.062 * width, max(5.6, 0.8 + 0.17 * len(regions + lines)))
    figure.legend(handles=regions + lines, loc="outside right center", fontsize=7.5, handlelength=2.2)


def draw_on(result: Regimes, ax: Axes) -> None:
    regions, lines = _draw(result, ax)
    ax.legend(handles=regions + lines, fontsize=6.5, loc="center left", bbox_to_anchor=(1.01, 0.5))


def _draw(result: Regimes, ax: Axes) -> tuple[list[Artist], list[Artist]]:
    first, second = result.order
    doubtful = [any(a.kind == "undecided" for a in cell) for cell in _cells(result)]
    kinds, raster = raster_of(result)
    fills = fills_of(result, kinds, raster)
    coloured = {text: fill for text, fill in fills.items() if text not in _PLAIN}
    image = np.array([fill_of(fills, text) for text in kinds])[raster]
    # The cells are even along each axis, whether that is linear or logarithmic.
    ax.imshow(
        image,
        origin="lower",
        extent=(0, 1, 0, 1),
        transform=ax.transAxes,
        aspect="auto",
        interpolation="nearest",
    )
    regions: list[Artist] = []
    free = np.ones(raster.shape, bool)
    for number, (text, fill) in enumerate(coloured.items(), 1):
        regions.append(Patch(color=fill, label=f"{number}: {text}"))
        depth = free * ndimage.distance_transform_edt(np.pad(raster == kinds.index(text), 1))[1:-1, 1:-1]
        if depth.max() >= _ROOM_FOR_NUMBER:
            spot = np.array(np.unravel_index(depth.argmax(), depth.shape))
            free[tuple(slice(max(k - _APART, 0), k + _APART) for k in spot)] = False
            row, column = (spot + 0.5) / _PIXELS
            ax.text(
                column,
                row,
                str(number),
                transform=ax.transAxes,
                ha="center",
                va="center",
                fontsize=8.5,
                weight="bold",
                zorder=7,
            )
    regions += [Patch(fc=fill, ec=_RARE, label=text) for text, fill in _PLAIN.items() if text in kinds]
    regions += [Patch(color=_RARE, label="rarer sets")] if set(kinds) - set(fills) else []
    lines: list[Artist] = []
    if any(doubtful):
        ax.plot(*_points(result)[doubtful].T, **_DOUBTFUL, zorder=5)
        lines.append(Line2D([], [], label="some runs undecided", **_DOUBTFUL))
    if result.curves is not None:
        lines += plane.draw_curves(result.curves, ax, result.order)
        if lone := [
            (b.parameters[first], b.parameters[second]) for b in result.boundaries if b.cause is None
        ]:
            ax.plot(*np.transpose(lone), **_UNEXPLAINED, zorder=5)
            lines.append(Line2D([], [], label="boundary on no traced curve", **_UNEXPLAINED))
    frame_plane(ax, result, first, second)
    ax.spines[:].set_visible(True)
    return regions, lines


def _cells(result: Regimes) -> list[tuple[Label, ...]]:
    return [*result._flat, *(probe.attractors for probe in result.refined)]


def _decided(text: str) -> str:
    return text.removesuffix(" + undecided")


def raster_of(result: Regimes) -> tuple[list[str], Any]:
    """The sets of attractors, and for each pixel the position of one."""
    texts = [*map(_decided, result._all_texts)]
    kinds = list(dict.fromkeys(texts))
    return kinds, np.array([kinds.index(text) for text in texts])[_nearest(result)]


def fills_of(result: Regimes, kinds: list[str], raster: Any) -> dict[str, Colour]:
    """Of the sets of attractors that are not rare, from `raster_of`."""
    areas = Counter(dict(zip(kinds, np.bincount(raster.ravel(), minlength=len(kinds)).tolist(), strict=True)))
    families = {
        _decided(text): tuple(sorted({a.regime for a in cell if a.kind != "undecided"}))
        for text, cell in zip(result._all_texts, _cells(result), strict=True)
    }
    common = [text for text, _ in areas.most_common() if text not in _PLAIN][:_MOST_SETS]
    return _fills(common, families) | _PLAIN


def fill_of(fills: dict[str, Colour], text: str) -> Colour:
    return fills.get(_decided(text), to_rgb(_RARE))


def _points(result: Regimes) -> Any:
    """The cells, and then the refined ones."""
    refined = [[probe.parameters[name] for name in result.axes] for probe in result.refined]
    return np.vstack([result._places, np.reshape(refined, (-1, 2))])


def _nearest(result: Regimes) -> Any:
    """For each pixel, the position of the nearest of the points."""
    along = zip(_points(result).T, result.axes.values(), strict=True)
    in_cells = np.column_stack([np.interp(values, axis, np.arange(len(axis))) for values, axis in along])
    pixels = np.meshgrid(
        *((np.arange(_PIXELS) + 0.5) / _PIXELS * (len(axis) - 1) for axis in result.axes.values())
    )
    return KDTree(in_cells).query(np.stack(pixels, axis=-1))[1]


def _fills(texts: list[str], families: dict[str, tuple[str, ...]]) -> dict[str, Colour]:
    """For these sets, the largest first. Those with the same regimes come together, in shades of one hue."""
    groups: dict[object, list[str]] = {}
    sizes = Counter(families[text] for text in texts)
    several = len(sizes) > 2 and (max(sizes.values()) <= _MOST_SHADES or len(texts) > 2 * len(_HUES))
    for text in texts:
        groups.setdefault(families[text] if several else text, []).append(text)
    return {
        text: tint(
            _HUES[k % len(_HUES)],
            max(0.0, 0.62 - 0.5 * (k // len(_HUES)) - j * min(0.3, 0.62 / max(len(group) - 1, 1))),
        )
        for k, group in enumerate(groups.values())
        for j, text in enumerate(group)
    }
