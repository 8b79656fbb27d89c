"""The figure of a Lyapunov spectrum: how each estimate converged."""

import textwrap
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dynlab._plotting.canvas import COLOURS, GREY, Drawing, colours, entitle
from dynlab._results.lyapunov import Lyapunov

# Up to this many exponents get a panel each. More, or exact ones alone, are shown as a spectrum.
_MOST_PANELS = 5
_TIME = "time measured on each copy of the run"


def drawing(result: Lyapunov) -> Drawing:
    return Drawing(partial(draw_figure, result), lambda axes: draw_on(result, axes[0]))


def draw_figure(result: Lyapunov, figure: Figure) -> None:
    count = len(result.convergence.exponents)
    shown = count if count <= _MOST_PANELS else 3
    spectrum = shown < len(result.exponents) or not shown
    figure.set_size_inches(7.2, 1.0 + max(1.5 * shown + (2.4 if spectrum else 0.0), 2.6))
    figure.set_layout_engine("constrained")
    entitle(figure, f"{result.model.name or 'Model'}: {result._headline}")
    axes = figure.subplots(
        shown + spectrum, squeeze=False, height_ratios=[1.5] * shown + ([2.0] if spectrum else [])
    )[:, 0]
    for k, ax in enumerate(axes[:shown]):
        _draw_estimate(result, ax, k, COLOURS[0])
        value, error = result.exponents[k], result.errors[k]
        ax.set_title(f"{value:.5g} \N{PLUS-MINUS SIGN} {error:.1g}", fontsize=9, loc="right")
        ax.set_ylabel(f"exponent {k + 1}")
        ax.tick_params(labelbottom=k == shown - 1)
        # The first estimates are too rough to set the limits.
        history = result.convergence
        late = len(history.time) // 3
        reach = 1.2 * (np.abs(history.exponents[k] - value) + history.errors[k])[late:].max()
        if reach > 0:
            ax.set_ylim(value - reach, value + reach)
    if shown:
        axes[shown - 1].set_xlabel(_TIME)
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, fontsize=8)
    if spectrum:
        _draw_spectrum(result, axes[-1])
    figure.align_ylabels(axes)


def draw_on(result: Lyapunov, ax: Axes) -> None:
    count = len(result.convergence.exponents)
    for k, colour in enumerate(colours(count)):
        _draw_estimate(result, ax, k, colour)
    ax.set(xlabel=_TIME, ylabel="Lyapunov exponent")
    if not count:
        _draw_spectrum(result, ax)


def _draw_estimate(result: Lyapunov, ax: Axes, k: int, colour: object) -> None:
    time = result.convergence.time
    values = result.convergence.exponents[k]
    errors = result.convergence.errors[k]
    ax.plot(time, values, color=colour, lw=1.2, label="estimate by QR")
    ax.fill_between(
        time, values - errors, values + errors, color=colour, alpha=0.2, lw=0, label="95% interval"
    )
    ax.axhline(result.exponents[k], color="black", lw=0.7, ls=(0, (4, 2)), label="result")
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("")
    ax.margins(x=0)


def _draw_spectrum(result: Lyapunov, ax: Axes) -> None:
    ax.axhline(0, color=GREY, lw=0.6)
    ax.errorbar(
        np.arange(len(result.errors)) + 1, result.exponents, result.errors, fmt="o", color=COLOURS[0], ms=4
    )
    ax.set(xlabel="number", ylabel="Lyapunov exponent", xlim=(0, len(result.errors) + 1))
    ax.locator_params(axis="x", integer=True)
    if not len(result.errors):
        ax.text(0.5, 0.6, textwrap.fill(" ".join(result.warnings), 80), ha="center", transform=ax.transAxes)
