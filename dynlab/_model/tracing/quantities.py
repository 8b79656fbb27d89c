"""Variables and parameters that may be arrays, and the names of their entries."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from dynlab._errors import InputError


def entry_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """As x_0 and A_0_1, row by row."""
    return ["_".join([name, *map(str, index)]) for index in np.ndindex(shape)]


def is_table(entry: Any) -> bool:
    return isinstance(entry, Mapping) and "value" in entry


def value_of(entry: Any) -> Any:
    """Lists of numbers become arrays."""
    value = entry["value"] if is_table(entry) else entry
    if isinstance(value, list | tuple) or (hasattr(value, "__array__") and not isinstance(value, np.generic)):
        try:
            array = np.asarray(value)
        except ValueError:  # its rows differ in length
            return value
        return (array if array.ndim else array.item()) if array.dtype.kind in "biuf" else value
    return value


def is_numbers(value: Any) -> bool:
    """Anything else, such as a flag, a text or a function, is passed on as it is."""
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "iuf" and bool(np.isfinite(value).all())
    return isinstance(value, Real) and not isinstance(value, bool) and not np.isinf(float(value))


def written_out(table: Mapping[Any, Any]) -> dict[str, Any]:
    """With an entry for each element of an array. Those share the array's unit and range."""
    entries: dict[str, Any] = {}
    for name, entry in table.items():
        value = value_of(entry)
        own = {str(name): entry}
        if isinstance(value, np.ndarray):
            numbers = zip(entry_names(str(name), value.shape), value.ravel().tolist(), strict=True)
            own = {key: {**entry, "value": x} if is_table(entry) else x for key, x in numbers}
        for twice in own.keys() & entries.keys():
            raise InputError(f"'{twice}' is given twice: by itself, and as an entry of an array.")
        entries |= own
    return entries
