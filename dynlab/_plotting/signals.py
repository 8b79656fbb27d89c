"""The figure of measured series: each with its shifts, beside its indicators."""

import textwrap
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dynlab._errors import InputError, unknown
from dynlab._formats.cells import moments
from dynlab._plotting.canvas import COLOURS, GREY, Drawing
from dynlab._results.signals import INDICATORS, Signals

_MOST_SERIES = 8
_ORDER = ("variance", "autocorrelation", "skewness", "return_rate")
_SHIFT, _SIGNIFICANT = "#F6DCCB", COLOURS[1]
_FIT: dict[str, Any] = {"color": COLOURS[0], "lw": 1.6}
_TREND: dict[str, Any] = {"color": "black", "lw": 0.7, "ls": (0, (3, 2))}


def drawing(result: Signals, columns: Sequence[str] | None = None) -> Drawing:
    names = [columns] if isinstance(columns, str) else list(columns or result._tested)
    for name in set(names) - set(result._tested):
        raise InputError(unknown("tested column", name, result._tested))
    return Drawing(
        partial(draw_figure, result, names=names),
        lambda axes: draw_on(result, axes, names[0]) if names else None,
        1 + len(INDICATORS),
    )


def draw_figure(result: Signals, figure: Figure, names: list[str]) -> None:
    shown = names[:_MOST_SERIES]
    figure.set_layout_engine("constrained")
    figure.set_size_inches(10.5, 0.8 + 2.9 * max(len(shown), 1))
    omitted = f" ({len(shown)} of {len(names)} columns)" if len(shown) < len(names) else ""
    title = str(result.options.get("source") or "") + omitted if shown else "No column could be tested"
    figure.suptitle(title, fontsize=10)
    grid = figure.add_gridspec(2 * max(len(shown), 1), 3, width_ratios=[2.3, 1, 1])
    for k, name in enumerate(shown):
        places = [grid[2 * k : 2 * k + 2, 0]]
        places += [grid[2 * k + row, column] for row in (0, 1) for column in (1, 2)]
        used = places[: 1 + len(result.series[name].indicators)]
        draw_on(result, [figure.add_subplot(place) for place in used], name)
    entries = [
        Line2D([], [], label="fitted mean", **_FIT),
        Patch(color=_SHIFT, label="likely times of a shift"),
        Line2D([], [], label="trend, removed for the indicators", **_TREND),
        Line2D([], [], color=_SIGNIFICANT, label="indicator with p \N{LESS-THAN OR EQUAL TO} 0.05"),
    ]
    figure.legend(handles=entries, loc="outside lower center", ncols=4, fontsize=8)


def draw_on(result: Signals, axes: list[Axes], name: str) -> None:
    series, ax = result.series[name], axes[0]
    assert series.time is not None and series.values is not None and series.fit is not None

    def placed(time: Any) -> Any:
        if isinstance(time, str):
            return np.datetime64(time)
        return moments(time) if result.dated else time

    x, crowded = placed(series.time), len(series.time) > 2000
    ax.plot(
        x,
        series.values,
        ".",
        color=GREY if crowded else "#555555",
        ms=1.5 if crowded else 4,
        mew=0,
        rasterized=crowded,
    )
    ax.plot(x, series.fit, **_FIT)
    if series.trend is not None:
        ax.plot(x, series.trend, **_TREND)
    for shift in series.shifts:
        ax.axvspan(placed(shift.earliest), placed(shift.latest), color=_SHIFT, lw=1.5, zorder=0)
    label = f"log({name})" if result.options.get("log") else name
    ax.set_ylabel(textwrap.fill(label + (", deseasonalised" if result.options.get("season") else ""), 36))
    ax.set_xlabel(str(result.options.get("time") or "row"))
    ax.set_title(
        textwrap.shorten(series.verdict.split(". ")[0], 70, placeholder=" ..."), fontsize=8.5, loc="left"
    )
    for panel, key in zip(axes[1:], _ORDER if series.indicators else (), strict=False):
        indicator = series.indicators[key]
        known = indicator.tau is not None and indicator.p_value is not None
        colour = _SIGNIFICANT if (indicator.p_value or 1) <= 0.05 else "#555555"
        panel.plot(placed(indicator.time), indicator.values, color=colour, lw=1.2)
        test = (
            f"\N{GREEK SMALL LETTER TAU} = {indicator.tau:.2f}, p = {indicator.p_value:.3f}"
            if known
            else "undefined"
        )
        panel.set_title(f"{key.replace('_', ' ')}: {test}", fontsize=7.5, loc="left")
        panel.set_xlim(placed(indicator.time[[0, -1]]))
        panel.tick_params(labelsize=7.5)
        panel.yaxis.get_offset_text().set_fontsize(6.5)
    for panel in axes if result.dated else ():
        locator = AutoDateLocator(minticks=3, maxticks=8 if panel is ax else 5)
        panel.xaxis.set(
            major_locator=locator, major_formatter=ConciseDateFormatter(locator, show_offset=panel is ax)
        )
