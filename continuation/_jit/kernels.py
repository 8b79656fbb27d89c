"""The decorators of all numba kernels."""

import contextlib
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _if_known(**options: Any) -> dict[str, Any]:
    """Those of numba's undocumented options that this version has. They only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, **_if_known(no_cfunc_wrapper=True)}
# Counting the references to arrays can take longer than a small model's step, and slows compiling.
_UNCOUNTED = _if_known(_nrt=False)


def helper(function: _Function) -> _Function:
    """For a function that only kernels call, and that makes no array. It needs no wrapper for Python."""
    return register_jitable(**_OPTIONS, **_UNCOUNTED)(function)


def allocating_helper(function: _Function) -> _Function:
    return register_jitable(**_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """For a function that makes no array, but works in those that it is given."""
    return _cached(function, **_UNCOUNTED)


def allocating_kernel(function: Callable[..., Any]) -> Any:
    return _cached(function)


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    try:
        from continuation._jit.kernel_cache import KernelCache

        with contextlib.suppress(RuntimeError):  # no folder can be written, so each process compiles anew
            compiled._cache = KernelCache(function)
    except (ImportError, AttributeError, TypeError):
        message = f"With numba {numba.__version__}, kernels cannot be kept, so each start is slow."
        warnings.warn(f"{message} Upgrade dynlab, or install an earlier numba.", stacklevel=1)
    return compiled
