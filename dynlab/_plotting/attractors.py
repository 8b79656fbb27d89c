"""The figure of the attractors at one point: their paths in the planes of pairs of variables."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dynlab._model.model import Model
from dynlab._plotting.canvas import GREY, Drawing, axis_label, colours, entitle, variables_of
from dynlab._results.attractors import Attractor, Attractors
from dynlab._tables.attractors import telling

_MOST_VARIABLES, _MOST_IN_LEGEND = 4, 24


def palette(attractors: Sequence[Attractor]) -> list[Any]:
    shades = colours(len(attractors))
    return [GREY if a.kind == "undecided" else shade for a, shade in zip(attractors, shades, strict=True)]


def captions(attractors: Sequence[Attractor]) -> list[str]:
    """Those that would be alike also get the means in which they differ most."""
    texts = [a._text + (f", period {a.period:.5g}" if a.period else "") for a in attractors]
    for text, count in Counter(texts).items():
        if count > 1:
            alike = [k for k, other in enumerate(texts) if other == text]
            shown = {name: [f"{attractors[k].mean[name]:.3g}" for k in alike] for name in attractors[0].mean}
            names = sorted(shown, key=lambda name: -len(set(shown[name])))
            for j, k in enumerate(alike):
                enough = 1 if len(set(shown[names[0]])) == count else 2
                texts[k] += "".join(f", {name} = {shown[name][j]}" for name in names[:enough])
    return texts


def drawing(result: Attractors, variables: Sequence[str] | None = None) -> Drawing:
    names = variables_of(result, variables)
    names = names if variables else telling(names, result.attractors, _MOST_VARIABLES)
    paths = partial(draw_paths, result.model, result.attractors)
    return Drawing(partial(draw_figure, result, names=names), lambda axes: paths(axes[0], names[:2]))


def draw_figure(result: Attractors, figure: Figure, names: list[str]) -> None:
    names = names[:_MOST_VARIABLES]
    pairs = [list(pair) for pair in combinations(names, 2)] or [names]
    rows, columns = -(-len(pairs) // 3), min(len(pairs), 3)
    entries = _legend(result)
    figure.set_size_inches(
        max(5.6, 3.3 * columns), (3.1 if columns > 1 else 4.2) * rows + 0.5 + 0.2 * -(-len(entries) // 2)
    )
    figure.set_layout_engine("constrained")
    entitle(figure, result.model.name)
    for ax, pair in zip(figure.subplots(rows, columns, squeeze=False).flat, pairs, strict=True):
        draw_paths(result.model, result.attractors, ax, pair)
    if entries:
        figure.legend(handles=entries, loc="outside lower center", ncols=max(2, columns), fontsize=8)


def points_of(a: Attractor, name: str) -> Any:
    return np.array([a.state[name]]) if a.path is None else a.path[name]


def draw_paths(
    model: Model, attractors: Sequence[Attractor], ax: Axes, names: Sequence[str], ink: Any = None
) -> None:
    """With one variable, against the time in steps."""
    for a, colour in zip(attractors, palette(attractors), strict=True):
        y = points_of(a, names[-1])
        x = points_of(a, names[0]) if len(names) > 1 else np.arange(len(y))
        colour, crowded = ink or colour, len(y) > 300 and a.period is None
        if a.path is None and len(names) == 1:
            ax.axhline(y[0], color=colour, lw=1.6)
        elif a.path is None:
            ax.plot(x, y, "o", color=colour, mec="white", ms=7, zorder=4, clip_on=False)
        elif model._equations.dynamics.is_map:
            ax.plot(x, y, ".", color=colour, ms=1.5 if crowded else 7, mew=0, rasterized=crowded)
        else:
            # An angle leaps across the panel where it comes round.
            wraps = [np.abs(np.diff(v)) > 0.8 * np.ptp(v) + 1e-300 for v in (x, y)]
            leaps = np.flatnonzero(np.max(wraps, axis=0)) + 1
            x, y = (np.insert(v.astype(float), leaps, np.nan) for v in (x, y))
            ax.plot(x, y, color=colour, lw=0.3 if crowded else 1.3, zorder=3 - crowded)
    ax.set(
        xlabel=axis_label(model, names[0]) if len(names) > 1 else "step", ylabel=axis_label(model, names[-1])
    )
    ax.locator_params(nbins=5)
    if len(names) == 1 and all(a.path is None for a in attractors):  # nothing moves
        ax.set(xticks=[], xlabel="time")
        for a in attractors:
            value = a.state[names[0]]
            ax.text(0.02, value, f"{value:.6g}", transform=ax.get_yaxis_transform(), va="bottom", fontsize=8)


def _legend(result: Attractors) -> list[Line2D]:
    return [
        Line2D(
            [],
            [],
            color=colour,
            label=text,
            marker="o" if a.path is None else "",
            ls="-" if a.path else "None",
        )
        for a, colour, text in zip(
            result.attractors, palette(result.attractors), captions(result.attractors), strict=True
        )
    ][:_MOST_IN_LEGEND]
