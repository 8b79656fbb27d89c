"""The numerical engine of dynlab: functions and arrays in, branches out."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from continuation._core import End, SpecialPoint, Unsolved

if _TYPE_CHECKING:
    from continuation._branches import Branch, follow_cycle, follow_equilibrium, switch_branch

__all__ = ["Branch", "End", "SpecialPoint", "Unsolved", "follow_cycle", "follow_equilibrium", "switch_branch"]


def __getattr__(name: str) -> object:
    """The numerics are imported on first use, so that reading a model does not wait for SciPy and numba."""
    if name not in __all__:
        raise AttributeError(f"module 'continuation' has no attribute {name!r}")
    return getattr(_import_module("continuation._branches"), name)


def __dir__() -> list[str]:
    return __all__
