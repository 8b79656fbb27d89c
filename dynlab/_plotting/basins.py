"""The figure of basins of attraction: a slice through them, and their shares."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dynlab._plotting.attractors import captions, draw_paths, palette, points_of
from dynlab._plotting.canvas import Drawing, axis_label, entitle, tint
from dynlab._results.basins import Basins

_NOWHERE, _MOST_BARS, _MOST_HELD = "#DDD5C7", 16, 4


def _fills(result: Basins) -> list[tuple[float, float, float]]:
    """Indexed by label, the negative ones too."""
    return [*(tint(colour, 0.3) for colour in palette(result.attractors)), (1.0, 1.0, 1.0), to_rgb(_NOWHERE)]


def _entries(result: Basins) -> list[tuple[str, tuple[float, float, float]]]:
    texts, fills = captions(result.attractors), _fills(result)
    places = [share.attractor for share in result.shares]
    return [("no attractor", fills[-1]) if k is None else (texts[k], fills[k]) for k in places]


def drawing(result: Basins) -> Drawing:
    return Drawing(partial(draw_figure, result), lambda axes: draw_on(result, axes[0]))


def draw_figure(result: Basins, figure: Figure) -> None:
    order = sorted(range(len(result.shares)), key=lambda k: -result.shares[k].count)[:_MOST_BARS]
    heights = [4.6 if len(result.slice.axes) == 2 else 0.9, 0.3 + 0.24 * len(order)]
    figure.set_size_inches(6.4, sum(heights) + 1.5)
    figure.set_layout_engine("constrained")
    entitle(figure, result.model.name)
    parts = figure.subfigures(2, squeeze=False, height_ratios=np.add(heights, 0.6))
    above, below = (part.subplots() for part in parts.flat)
    _draw_slice(result, above)
    entries, shares = _entries(result), [result.shares[k] for k in order]
    errors = np.abs([[s.fraction - s.low for s in shares], [s.high - s.fraction for s in shares]])
    bars = below.barh(
        range(len(order)), [s.fraction for s in shares], xerr=errors, color=[entries[k][1] for k in order]
    )
    below.bar_label(bars, [f"{s.fraction:.3f}" for s in shares], padding=3, fontsize=8)
    below.set_yticks(range(len(order)), [entries[k][0] for k in order])
    below.set(xlim=(0, 1.1), xlabel="share of all starts in the box, with 95% interval")
    below.invert_yaxis()


def draw_on(result: Basins, ax: Axes) -> None:
    _draw_slice(result, ax)
    ax.legend(
        handles=[Patch(color=fill, label=text) for text, fill in _entries(result)], fontsize=7, frameon=True
    )


def _draw_slice(result: Basins, ax: Axes) -> None:
    names, model = list(result.slice.axes), result.model
    centres = result.slice.axes.values()
    limits = [end for v in centres for end in (1.5 * v[0] - 0.5 * v[1], 1.5 * v[-1] - 0.5 * v[-2])]
    extent = (limits[0], limits[1], *(limits[2:] or [0.0, 1.0]))
    image = np.array(_fills(result))[np.transpose(result.slice.labels)]
    ax.imshow(image, origin="lower", extent=extent, aspect="auto", interpolation="nearest")
    if len(names) == 2:
        draw_paths(model, result.attractors, ax, names, ink="#222222")
    else:
        points = [value for a in result.attractors for value in points_of(a, names[0])]
        ax.plot(points, np.full(len(points), 0.5), ".", color="#222222")
        ax.set(xlabel=axis_label(model, names[0]), yticks=[])
    others = [
        f"{name} = {model.variables[name]:.4g}" for name in result.options["within"] if name not in names
    ]
    held = f", at {', '.join(others) if len(others) <= _MOST_HELD else 'the starting values of the others'}"
    note = (
        f"Starts{held if others else ''}. The attractors are {'projected' if others else 'drawn'} in black."
    )
    ax.set_title(note, fontsize=8.5, loc="left")
    ax.set(xlim=extent[:2], ylim=extent[2:])
    ax.spines[:].set_visible(True)
