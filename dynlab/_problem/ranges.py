"""The ranges of the varied parameters, as the user gives them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from continuation._core import Window
from dynlab._catalog import ModelSource, as_model
from dynlab._errors import InputError, scaled_range, spans_decades
from dynlab._model.model import Model
from dynlab._model.reduction import require_free

# For each name: low, high, and perhaps "log" or "linear".
# A name alone, or with None, takes its declared range.
Vary = Mapping[str, Sequence[Any] | None] | Sequence[str] | str
Ranges = dict[str, tuple[float, float]]


def with_declared_ranges(model: Model, vary: Any) -> Any:
    """A mapping in which each name has a range. Anything else that it cannot read is returned as it is."""
    names = [vary] if isinstance(vary, str) else vary
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        vary = dict.fromkeys(names)
    if not isinstance(vary, Mapping):
        return vary
    return {str(name): _declared(model, str(name)) if span is None else span for name, span in vary.items()}


def _declared(model: Model, name: str) -> Sequence[float]:
    if name not in model.variables:
        require_free(model, name)
    if (span := model._detail(name, "range")) is None:
        raise InputError(
            f'the model declares no range for {name}. Give one, as in {name}=1:5 or {{"{name}": (1, 5)}}.'
        )
    return span


def varying(source: ModelSource, vary: Any) -> tuple[Model, Any]:
    """The model, with any variable that is to be varied frozen as a parameter; and all ranges written out."""
    model = as_model(source)
    vary = with_declared_ranges(model, vary)
    frozen = [name for name in vary if name in model.variables] if isinstance(vary, Mapping) else []
    return model._frozen(frozen) if frozen else model, vary


def ranges_of(vary: Any, most: int) -> tuple[Ranges, tuple[str, ...]]:
    """The ends of each range, and the names of those that are logarithmic."""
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
