"""What all figures share: style, axis labels, panels, and rendering to files."""

import io
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from dynlab._errors import InputError
from dynlab._model.model import Model
from dynlab._results.axis import Axis
from dynlab._results.result import Result

# Okabe and Ito's (2008) colours, which stay apart under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#999999"
# More panels than this cannot be read on a page.
MOST_PANELS = 12
STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "legend.frameon": False,
    "text.parse_math": False,  # a user's "$" stays a dollar sign
    "pdf.fonttype": 42,  # journals ask for embedded TrueType fonts
    "svg.hashsalt": "dynlab",  # the same figure gives the same file
    "agg.path.chunksize": 10_000,
}
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def render(draw: Callable[[Figure], None], formats: Sequence[str]) -> dict[str, bytes]:
    pictures = {}
    with matplotlib.rc_context(STYLE):
        figure = Figure()
        FigureCanvasAgg(figure)
        draw(figure)
        for name in formats:
            file = io.BytesIO()
            figure.savefig(file, format=name, dpi=200, metadata=_UNDATED.get(name))
            pictures[name] = file.getvalue()
    return pictures


class Drawing(NamedTuple):
    """How a result is drawn: on an empty figure, or on at most so many of the user's own axes."""

    on_figure: Callable[[Figure], Any]
    on_axes: Callable[[list[Axes]], Any]
    most_axes: int | None = 1


def in_panels(
    names: list[str],
    chosen: bool,
    on_figure: Callable[[Figure], None],
    draw_on: Callable[[list[Axes], list[str]], Any],
) -> Drawing:
    """With a panel for each name. Unless they were `chosen`, the user may give fewer axes."""

    def on_axes(axes: list[Axes]) -> None:
        if len(axes) > len(names) or (chosen and len(axes) < len(names)):
            raise InputError(f"ax must hold one Axes for each variable, not {len(axes)} for {len(names)}.")
        draw_on(axes, names[: len(axes)])

    return Drawing(on_figure, on_axes, None)


def variables_of(result: Result, variables: Sequence[str] | None) -> list[str]:
    model = result.model
    every = [name for name in model.variables if name not in result._aside]
    names = [variables] if isinstance(variables, str) else [*map(str, variables or every)]
    for name in names:
        model._require(name, "variables")
    return names


def quantities_of(
    result: Result,
    variables: Sequence[str] | None,
    against: str | None = None,
    outputs: Iterable[str] | None = None,
) -> list[str]:
    """The same, where outputs may be named too. By default all but the one on the horizontal axis."""
    model = result.model
    held = [*model.variables, *(model._equations.outputs if outputs is None else outputs)]
    every = [name for name in held if name != against and name not in result._aside] or held
    names = [variables] if isinstance(variables, str) else [*map(str, variables or every)]
    for name in names if against is None else (*names, against):
        model._require_quantity(name)
        if name not in held:
            raise InputError(f"this result does not hold the output '{name}'. Compute it again.")
    return names


def entitle(figure: Figure, text: str) -> None:
    """Matplotlib's own wrapping would read a user's $...$ as mathematics."""
    figure.suptitle(textwrap.fill(text, int(13 * figure.get_figwidth())), fontsize=10)


def colours(count: int) -> list[Any]:
    if count < len(COLOURS):
        return list(COLOURS[:count])
    return [matplotlib.colormaps["tab20"]((2 * k + k // 10) % 20) for k in range(count)]


def tint(colour: Any, white: float) -> tuple[float, float, float]:
    red, green, blue = (part + white * (1 - part) for part in to_rgb(colour))
    return red, green, blue


def panels(
    figure: Figure,
    model: Model,
    names: list[str],
    extra: Sequence[float] = (),
    telling: Iterable[str] = (),
    idle: int = 0,
) -> tuple[list[str], list[Axes], Any]:
    """The names that fit, their axes, and the places for `extra` rows of so many inches below them.

    Of too many names, the `telling` ones come first. So many `idle` ones have been left out already.
    """
    count = min(len(names), MOST_PANELS)
    columns = 1 if count <= 4 else 2
    rows = -(-count // columns)
    height = 3.6 if rows == 1 else max(1.3, 6.0 / max(rows, 2.5))
    figure.set_size_inches(7.2 if columns == 1 else 10.0, rows * height + sum(extra) + 1.2)
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(rows + len(extra), columns, height_ratios=[height] * rows + [*extra])
    axes: list[Axes] = []
    for k in range(count):
        axes.append(figure.add_subplot(grid[k // columns, k % columns], sharex=axes[0] if axes else None))
        axes[-1].tick_params(labelbottom=k >= count - columns)
    omitted = f" ({count} of {len(names) + idle} variables)" if count < len(names) + idle else ""
    entitle(figure, model.name + omitted)
    below = [grid[rows + k, :] for k in range(len(extra))]
    if count == len(names):
        return names, axes, below
    # Outputs come last, and are the last to be left out.
    first = [name for name in dict.fromkeys(telling) if name in names]
    outputs = [name for name in names if name not in model.variables][: 1 if first else count // 3]
    others = [name for name in names if name in model.variables and name not in first]
    first = first[: count - len(outputs)]
    room = min(count - len(first) - len(outputs), len(others))
    spaced = np.linspace(0, len(others) - 1, room).round().astype(int)
    shown = [*first, *(others[k] for k in spaced), *outputs]
    shown += [name for name in names if name not in shown][: count - len(shown)]
    return shown, axes, below


def legend_below(figure: Figure, entries: Sequence[Any]) -> None:
    """In as many columns as fit, up to four. The figure grows to make room for many rows."""
    labels = [str(entry.get_label()) for entry in entries]

    def width(columns: int) -> float:
        """In inches."""
        return sum(0.5 + 0.056 * max(map(len, part), default=0) for part in np.array_split(labels, columns))

    columns = next((count for count in (4, 3, 2) if width(count) < figure.get_figwidth()), 1)
    rows = -(-len(entries) // columns)
    figure.set_figheight(figure.get_figheight() + 0.15 * max(rows - 3, 0))
    figure.legend(handles=entries, loc="outside lower center", ncols=columns, fontsize=7.5, columnspacing=1.2)


def settle(figure: Figure) -> None:
    """Fix the places of the axes, so that whatever is placed by pixels stays where it is put."""
    engine = figure.get_layout_engine()
    assert engine is not None
    engine.execute(figure)
    figure.set_layout_engine("none")


def axis_label(model: Model, name: str, break_line: bool = False) -> str:
    unit, about = model._detail(name, "unit"), model._detail(name, "about")
    short = f"{name} ({unit})" if unit else name
    # The name, as people write it.
    if about and re.findall(r"[^\W_]+", about) == re.findall(r"[^\W_]+", name):
        about = textwrap.fill(about, 18) if break_line else about
        return f"{about} ({unit})" if unit else about
    if not about or len(about) > (24 if break_line else 60):
        return short
    return f"{about}\n{short}" if break_line else f"{about}, {short}"


def scale_axis(ax: Axes, axis: Axis, vertical: bool = False) -> None:
    """Frame the axis of a varied parameter."""
    set_scale, set_limits = (ax.set_yscale, ax.set_ylim) if vertical else (ax.set_xscale, ax.set_xlim)
    if axis.scale != "linear":
        set_scale(axis.scale, **({"linthresh": axis.knee} if axis.scale == "symlog" else {}))
        # The usual labels are written as mathematics, which `STYLE` turns off.
        ticks = ax.yaxis if vertical else ax.xaxis
        ticks.set_major_formatter("{x:g}")
        few_decades = axis.scale == "log" and axis.high < 30 * axis.low
        ticks.set_minor_formatter(_two_and_five if few_decades else NullFormatter())
    set_limits(axis.low, axis.high)


def write_out_heights(ax: Axes) -> None:
    """With no common factor or offset above the axis, where something else is drawn."""
    if ax.get_yscale() == "linear":
        ax.ticklabel_format(axis="y", useOffset=False)
        if not 1e-4 < np.abs(ax.get_ylim()).max() < 1e6:
            ax.yaxis.set_major_formatter("{x:.8g}")


def frame_plane(ax: Axes, result: Result, first: str, second: str) -> None:
    scale_axis(ax, result._axis(first))
    scale_axis(ax, result._axis(second), vertical=True)
    ax.set(xlabel=axis_label(result.model, first), ylabel=axis_label(result.model, second))


def _two_and_five(value: float, _: Any) -> str:
    return f"{value:g}" if f"{value:e}"[0] in "25" else ""


def label_x(axes: Sequence[Axes], text: str) -> None:
    for ax in axes:
        if ax.xaxis.get_major_ticks(1)[0].label1.get_visible():
            ax.set_xlabel(text)
