"""The entries of a model's [checks]: what it promises, for `dynlab check`."""

import math
from collections.abc import Mapping
from typing import Any

from dynlab._errors import InputError, finite_number, unknown

PROPERTIES = (
    "finite",
    "nonnegative",
    "constraints",
    "conserved",
    "bounded",
    "bounds",
    "jacobian",
    "stability",
    "units",
)
_KEYS = ("conserved", "bounds", "known", "spread")


def check_entry(value: Any, place: tuple[str, ...]) -> Any:
    key = place[1]
    if key not in _KEYS:
        advice = (
            f" For an output, write bounds = {{ {key} = [low, high] }}." if isinstance(value, list) else ""
        )
        raise InputError(unknown("key", key, _KEYS) + advice, place)
    if key == "spread":
        if (factor := finite_number(value, "spread", place)) < 1:
            raise InputError(f"it is a factor of at least 1, not {factor:g}.", place)
        return factor
    if key == "conserved":
        totals = [value] if isinstance(value, str) else value
        if not isinstance(totals, list | tuple) or not all(isinstance(total, str) for total in totals):
            raise InputError('expected a list of expressions in quotes, such as ["S + I + R"].', place)
        return list(totals)
    if not isinstance(value, Mapping):
        example = "TTE = [0, 1]" if key == "bounds" else 'bounded = "the reason"'
        raise InputError(f"expected a table, such as {{ {example} }}.", place)
    if key == "bounds":
        return {str(name): _bounds(entry, place) for name, entry in value.items()}
    for name, reason in value.items():
        if name not in PROPERTIES:
            raise InputError(unknown("property", str(name), PROPERTIES), place)
        if not isinstance(reason, str) or not reason:
            raise InputError(f"give the reason why the model breaks '{name}', in quotes.", place)
    return dict(value)


def _bounds(entry: Any, place: tuple[str, ...]) -> list[float | str]:
    """JSON has no infinity, so an open end is kept as text."""
    if not isinstance(entry, list | tuple) or len(entry) != 2:
        raise InputError(f"expected [low, high], not {entry!r:.40}.", place)
    infinite = "inf", "-inf", math.inf, -math.inf
    low, high = (float(x) if x in infinite else finite_number(x, "a bound", place) for x in entry)
    if low > high:
        raise InputError(f"the bounds are reversed: write {high:g} first.", place)
    return [x if math.isfinite(x) else str(x) for x in (low, high)]
