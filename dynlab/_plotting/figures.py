"""The figure of any result, found by its kind."""

import inspect
import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from dynlab._errors import InputError
from dynlab._notebook import in_notebook
from dynlab._plotting.canvas import STYLE, Drawing, render
from dynlab._results.result import Report


def _drawing_of(result: Report) -> Callable[..., Drawing]:
    name = f"dynlab._plotting.{result.kind}"
    return import_module(name).drawing if find_spec(name) else _as_text


def options_of(result: Report) -> set[str]:
    return set(inspect.signature(_drawing_of(result)).parameters)


def pictures(result: Report, formats: Sequence[str], **style: Any) -> dict[str, bytes]:
    return render(lambda figure: _drawing_of(result)(result, **style).on_figure(figure), formats)


def plot(result: Report, ax: Any, **style: Any) -> Figure:
    """On a new figure that pyplot shows, or on the user's own axes."""
    drawing = _drawing_of(result)(result, **style)
    if ax is None:
        from matplotlib import pyplot

        # The first figure sets up a notebook's display, which leaving `rc_context` would undo.
        figure = pyplot.figure()
        with matplotlib.rc_context(STYLE):
            drawing.on_figure(figure)
        return _shown_once(figure)
    axes = list(np.ravel(ax))
    most = drawing.most_axes or max(len(axes), 1)
    if not 1 <= len(axes) <= most:
        wanted = f"at most {most}" if most > 1 else "one"
        raise InputError(f"ax must hold {wanted} Axes, not {len(axes)}.")
    with matplotlib.rc_context(STYLE):
        drawing.on_axes(axes)
    return _shown_once(axes[0].get_figure())


def _shown_once(figure: Figure) -> Figure:
    """A notebook shows a cell's value, and then every open figure. So one that it has shown is closed."""
    if in_notebook() and "inline" in matplotlib.get_backend():
        vars(figure)["_repr_mimebundle_"] = partial(_close, figure)
    return figure


def _close(figure: Figure, **_: Any) -> None:
    from matplotlib import pyplot

    pyplot.close(figure)


def _as_text(result: Report) -> Drawing:
    """A result that is only a table draws that."""
    return Drawing(partial(_draw_text, text=result._summary()), list)


def _draw_text(figure: Figure, text: str) -> None:
    wrap = partial(textwrap.wrap, width=140, subsequent_indent="    ")
    lines = [part for line in text.splitlines() for part in wrap(line) or [""]]
    figure.set_size_inches(0.4 + 0.075 * max(map(len, lines)), 0.4 + 0.17 * len(lines))
    figure.text(0.2 / figure.get_figwidth(), 0.5, "\n".join(lines), family="monospace", va="center")
