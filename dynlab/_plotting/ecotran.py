"""The figure of an ECOTRAN result: the links' sensitivities, the flows, and the response to upwelling."""

from functools import partial

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, LogLocator

from dynlab._plotting.canvas import GREY, Drawing, entitle
from dynlab._results.ecotran import Ecotran

_MOST_NAMED, _MOST_NUMBERED = 70, 22


def drawing(result: Ecotran) -> Drawing:
    return Drawing(partial(draw_figure, result), partial(draw_on, result), 3)


def draw_figure(result: Ecotran, figure: Figure) -> None:
    scale = float(np.clip(len(result.groups) / 25, 1, 1.7))
    figure.set_size_inches(11 * scale, 8.5 * scale)
    figure.set_layout_engine("constrained")
    entitle(figure, f"{result.name}: ECOTRAN")
    grid = figure.add_gridspec(2, 2, width_ratios=[2.6, 1], height_ratios=[3.4 * scale, 1])
    axes = [figure.add_subplot(place) for place in (grid[0, 0], grid[0, 1], grid[1, 0])]
    draw_on(result, axes)


def draw_on(result: Ecotran, axes: list[Axes]) -> None:
    for ax, draw in zip(axes, (_links, _flows, _response), strict=False):
        draw(result, ax)


def _name_rows(result: Ecotran, ax: Axes) -> list[str]:
    named = result.groups if len(result.groups) <= _MOST_NAMED else ()
    names = [group.name.replace("_", " ")[:30] for group in named]
    ax.set_yticks(range(len(names)), names, fontsize=7.5)
    ax.set_ylim(len(result.groups) - 0.5, -0.5)
    return names


def _links(result: Ecotran, ax: Axes) -> None:
    places, links = {group.name: i for i, group in enumerate(result.groups)}, result.links
    rows, columns = ([places[name] for name in names] for names in (links.target, links.source))
    changes = np.full((len(places),) * 2, np.nan)
    changes[rows, columns] = 100 * links.change
    top = float(np.fmax.reduce(np.abs(changes), axis=None, initial=0.1))
    norm = SymLogNorm(10 ** np.floor(np.log10(top / 10)), vmin=-top, vmax=top)
    image = ax.imshow(
        changes, cmap=matplotlib.colormaps["RdBu"], norm=norm, aspect="auto", interpolation="nearest"
    )
    for i, j, change, capped in zip(rows, columns, 100 * links.change, links.capped, strict=True):
        if np.isnan(change):
            ax.plot(j, i, ".", color=GREY, markersize=4)
        elif len(places) <= _MOST_NUMBERED:
            text = f"{round(change, 1) + 0.0:.{int(abs(change) < 9.95)}f}" + ("*" if capped else "")
            colour = "white" if abs(norm(change) - 0.5) > 0.3 else "black"
            ax.text(j, i, text, ha="center", va="center", fontsize=6.5, color=colour)
    notes = {
        "A dot: the source has no other link to take from.": np.isnan(links.change).any(),
        "*: its others hold less than the rise.": links.capped.any() and len(places) <= _MOST_NUMBERED,
    }
    names = _name_rows(result, ax)
    ax.set_xticks(range(len(names)), names, fontsize=7.5, rotation=50, ha="right", rotation_mode="anchor")
    ax.set(xlabel="from\n" + "  ".join(note for note, due in notes.items() if due), ylabel="to")
    ax.set_title(f"Change in the flow of {result._target_name} when one link rises by 20%", fontsize=9)
    ax.figure.colorbar(image, ax=ax, format="%g%%", shrink=0.6, pad=0.01)


def _flows(result: Ecotran, ax: Axes) -> None:
    flows, rows = np.array([group.flow for group in result.groups]), np.arange(len(result.groups))
    colours = ["black" if group.name in result.target else GREY for group in result.groups]
    if result.options.get("reroute"):
        changes = [100 * (g.flow / g.baseline - 1) if g.baseline else 0.0 for g in result.groups]
        ax.barh(rows, changes, color=colours)
        ax.axvline(0, color="black", linewidth=0.6)
        ax.set_xlabel("change in flow (%)")
        ax.set_title("By rerouting", fontsize=9)
    else:
        ax.scatter(np.where(flows > 0, flows, np.nan), rows, 22, colours, zorder=3)
        ax.set(xscale="log" if flows.any() else "linear", xlabel="flow")
        ax.xaxis.set_major_locator(LogLocator(numticks=4) if flows.any() else AutoLocator())
        ax.xaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
        ax.set_title("Steady state", fontsize=9)
    _name_rows(result, ax)
    ax.grid(axis="y", color="#E5E5E5", linewidth=0.6)
    ax.set_axisbelow(True)


def _response(result: Ecotran, ax: Axes) -> None:
    response = result.response
    ax.plot(response.upwelling, response.flow, color="black")
    if response.peak and response.peak <= response.upwelling[-1]:
        ax.axvline(response.peak, color=GREY, linewidth=0.8, linestyle="--")
        text = f" peak at {response.peak:.3g}"
        ax.text(response.peak, 0.08, text, transform=ax.get_xaxis_transform(), fontsize=8)
    ax.set(xlabel="relative upwelling", ylabel="flow", xlim=(0, None), ylim=(0, None))
    ax.set_title(f"Response of {result._target_name}", fontsize=9)
