"""The error for bad input, and the checks that most entry points share."""

import math
from collections.abc import Iterable
from difflib import SequenceMatcher
from importlib.util import find_spec
from numbers import Integral
from typing import Any


class InputError(ValueError):
    """A model, option or file cannot be used. The message names the place and the cause.

    Examples
    --------
    >>> import dynlab
    >>> try:
    ...     dynlab.Model({"x": "-k*x"}, {"x": 1})
    ... except dynlab.InputError as error:
    ...     print("unknown name 'k'" in str(error))
    True
    """

    def __init__(self, message: str, place: tuple[str, ...] = ()) -> None:
        # `place` is the table and key of a model entry; a file reader turns it into a line number.
        self.place = place
        if len(place) > 1:
            message = f"[{place[0]}] {place[1]}: {message}"
        elif place:
            message = f"{place[0]}: {message}"
        super().__init__(message)


def unknown(what: str, name: str, valid: Iterable[str]) -> str:
    """Say that `name` is no known `what`, and offer the nearest valid name."""

    def likeness(candidate: str) -> tuple[float, float]:
        without_case = SequenceMatcher(None, name[:60].lower(), candidate.lower()).ratio()
        return without_case, SequenceMatcher(None, name[:60], candidate).ratio()

    ranked = sorted(valid, key=likeness, reverse=True)
    opening = f"unknown {what} '{name[:200]}{'...' if len(name) > 200 else ''}'"
    if not ranked:
        return f"{opening}; there are none."
    if likeness(ranked[0])[0] >= 0.5:
        return f"{opening}. Did you mean '{ranked[0]}'?"
    return f"{opening}. Choose from: {', '.join(ranked[:20])}{', ...' if len(ranked) > 20 else '.'}"


def require_extra(package: str, extra: str, what: str) -> None:
    if find_spec(package) is None:
        advice = f'Install it, or dynlab with the extra "{extra}": pip install {package}'
        raise InputError(f"{what} needs the package {package}. {advice}")


def finite_number(value: Any, what: str, place: tuple[str, ...] = ()) -> float:
    """`value` as a float, or an error that calls it `what`."""
    if isinstance(value, bool):
        raise InputError(f"{what} must be a number, not {str(value).lower()}.", place)
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a number, not {value!r}.", place) from None
    if not math.isfinite(number):
        raise InputError(f"{what} must be a finite number, not {number}.", place)
    return number


def positive_number(value: Any, what: str) -> float:
    number = finite_number(value, what)
    if number <= 0:
        raise InputError(f"{what} must be above zero, not {number:g}.")
    return number


def whole_number(value: Any, what: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def spans_decades(low: float, high: float) -> bool:
    """Whether a range is drawn logarithmically if nobody says."""
    return low > 0 and high > 100.000001 * low


def scaled_range(value: Any, what: str) -> tuple[float, float, str]:
    """`value` as (low, high, "log" or "linear"), where the last may be left out."""
    named = isinstance(value, list | tuple) and len(value) == 3 and isinstance(value[2], str)
    low, high = number_range(value[:2] if named else value, what)
    scale = value[2].strip().lower() if named else "log" if spans_decades(low, high) else "linear"
    if scale not in ("log", "linear"):
        raise InputError(f"{what} may end in 'log' or 'linear', but not in '{scale[:40]}'.")
    if scale == "log" and low <= 0:
        advice = "Begin above zero, or leave out 'log': small values are resolved either way."
        raise InputError(f"{what} cannot be logarithmic, since it begins at {low:g}. {advice}")
    return low, high, scale


def number_range(value: Any, what: str, place: tuple[str, ...] = ()) -> tuple[float, float]:
    """`value` as (low, high) with low < high."""
    try:
        low, high = [value] if isinstance(value, str) else value
    except (TypeError, ValueError):
        raise InputError(f"{what} must be two numbers, low and high, not {value!r}.", place) from None
    low = finite_number(low, f"the low end of {what}", place)
    high = finite_number(high, f"the high end of {what}", place)
    if low == high:
        raise InputError(f"{what} is empty: both ends are {low:g}.", place)
    if low > high:
        raise InputError(f"{what} is reversed: write {high:g} first, then {low:g}.", place)
    finite_number(high - low, f"the width of {what}", place)
    return low, high
