"""Parameters that follow a table: the checks on their entries, and their description."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

from dynlab._errors import InputError, finite_number, unknown

INTERPOLATIONS = ("step", "linear")
FILE_KEYS = ("column", "time", "origin", "time_unit", "dates", "encoding", "decimal")
_KEYS = ("times", "values", "interpolation", "repeat", "about")
# Times that differ by less than this part of a period are the same, but for rounding.
SAME_TIME = 1e-12


def driver_entry(given: Any, place: tuple[str, ...]) -> dict[str, Any]:
    """In the plain form of a model's document. The times are the model's own."""
    if not isinstance(given, Mapping):
        message = f"expected times and values, as in {{times = [0, 5], values = [1, 2]}}, not {given!r:.60}."
        raise InputError(f"{message} dynlab.load_driver reads them from a file or a DataFrame.", place)
    for key in given:
        if key not in _KEYS:
            if key in ("table", *FILE_KEYS):
                message = f"'{key}' is for a table in a file, which dynlab.load_driver reads in Python."
                raise InputError(f"{message} Listed times are the model's own.", place)
            raise InputError(unknown("key", str(key), _KEYS), place)
    times, values = (_numbers(given.get(key), key, place) for key in ("times", "values"))
    if len(times) != len(values):
        raise InputError(f"there are {len(times)} times, but {len(values)} values.", place)
    for earlier, later in pairwise(times):
        if later <= earlier:
            raise InputError(f"the times must rise, but {later:g} follows {earlier:g}.", place)
    interpolation = given.get("interpolation", INTERPOLATIONS[0])
    if interpolation not in INTERPOLATIONS:
        raise InputError(unknown("interpolation", str(interpolation), INTERPOLATIONS), place)
    entry: dict[str, Any] = {"times": times, "values": values, "interpolation": interpolation}
    if given.get("repeat") is not None:
        entry["repeat"] = finite_number(given["repeat"], "repeat", place)
        _close(entry, place)
    elif times[0] > 0:
        raise InputError(
            f"the table begins at {times[0]:g}, but a run begins at 0. Add a value for the time 0.", place
        )
    return entry | ({"about": str(given["about"])} if given.get("about") else {})


def _numbers(given: Any, key: str, place: tuple[str, ...]) -> list[float]:
    listed = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    if not listed or not (numbers := [finite_number(x, f"each of the {key}", place) for x in given]):
        raise InputError(f"{key} must be a list of numbers, not {given!r:.60}.", place)
    return numbers


def _close(entry: dict[str, Any], place: tuple[str, ...]) -> None:
    """A repeating table may list its first row again at the end. That row is dropped."""
    times, values, repeat = entry["times"], entry["values"], entry["repeat"]
    span = times[-1] - times[0]
    if repeat <= 0 or span > repeat * (1 + SAME_TIME):
        message = f"repeat must be above zero and cover the table, which spans {span:g}"
        raise InputError(f"{message}, but it is {repeat:g}.", place)
    if span >= repeat * (1 - SAME_TIME):
        if values[-1] != values[0]:
            fault = f"if it repeats after {repeat:g}, its last row falls on its first"
            advice = "Make repeat longer, by the time for which the last row holds."
            raise InputError(f"{fault}, but their values differ. {advice}", place)
        del times[-1], values[-1]


def driver_text(entry: Mapping[str, Any]) -> str:
    times, values = entry["times"], entry["values"]
    manner = "in steps" if entry["interpolation"] == "step" else "joined by lines"
    once = f"from time {times[0]:g} to {times[-1]:g}"
    course = f"repeating after {entry['repeat']:g}" if "repeat" in entry else once
    about = f" ({entry['about']})" if "about" in entry else ""
    return f"{len(values)} values between {min(values):g} and {max(values):g}, {manner}, {course}{about}"
