"""The ranges of the varied parameters, as the user gives them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from continuation._core import Window
from dynlab._errors import InputError, scaled_range, spans_decades
from dynlab._model.model import Model, require_model

# For each name: low, high, and perhaps "log" or "linear".
Vary = Mapping[str, Sequence[Any]]
Ranges = dict[str, tuple[float, float]]


def ranges_of(model: Model, vary: Any, most: int) -> tuple[Ranges, tuple[str, ...]]:
    """The ends of each range, and the names of those that are logarithmic."""
    require_model(model)
    if not isinstance(vary, Mapping) or not 1 <= len(vary) <= most:
        count = "one parameter or two" if most > 1 else "one parameter"
        raise InputError(f'vary must give {count} with a range, as in {{"K": (1, 5)}}, not {vary!r}.')
    read = {str(name): scaled_range(ends, f"the range of {name}") for name, ends in vary.items()}
    logarithmic = tuple(name for name, (*_, scale) in read.items() if scale == "log")
    return {name: (low, high) for name, (low, high, _) in read.items()}, logarithmic


def range_options(ranges: Mapping[str, Any], logarithmic: Sequence[str]) -> dict[str, Any]:
    """What a result's `options` say of them."""
    return {"vary": ranges, "scale": {name: "log" if name in logarithmic else "linear" for name in ranges}}


def window_over(ranges: Mapping[str, tuple[float, float]], logarithmic: Sequence[str]) -> Window:
    """A range of many decades is graded, however it is drawn."""
    low, high = np.array(list(ranges.values()), float).reshape(-1, 2).T
    graded = [
        name in logarithmic or spans_decades(a, b) or spans_decades(-b, -a) for name, (a, b) in ranges.items()
    ]
    knee = np.where(graded, np.minimum(np.abs(low), np.abs(high)), np.inf)
    return Window(low, high, knee=knee if any(graded) else None)
