"""A variable that only accumulates has no value in the long run, and a result gives it none."""

from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from dynlab._results.records import Record
from dynlab._results.result import Result

_Result = TypeVar("_Result", bound=Result)
_BY_VARIABLE = ("state", "min", "max", "mean", "orbit", "peaks", "path")


def without_values(result: _Result, names: Collection[str]) -> _Result:
    """With NaN for these variables, which the analysis has held at their starting values."""

    def blanked(value: Any, by_variable: bool) -> Any:
        if isinstance(value, Record):
            own = {f.name: blanked(getattr(value, f.name), f.name in _BY_VARIABLE) for f in fields(value)}
            return replace(value, **own)
        if isinstance(value, tuple):
            return tuple(blanked(entry, by_variable) for entry in value)
        if isinstance(value, Mapping) and by_variable:
            return {name: entry * np.nan if name in names else entry for name, entry in value.items()}
        return value

    if not names:
        return result
    blank = blanked(result, False)
    return replace(blank, options={**blank.options, "set_aside": list(names)})
