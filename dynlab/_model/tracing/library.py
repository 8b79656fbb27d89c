"""The functions of NumPy, SciPy, `math` and Python itself, as a traced function sees them."""

import builtins
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from dynlab._errors import InputError
from dynlab._model.tracing.arrays import (
    Selection,
    call_ufunc,
    elementwise,
    numeric,
    objects,
    operation_named,
    symbols_in,
    traced,
    without_formula,
)
from dynlab._model.tracing.expressions import Expression, apply, as_number, choose, parts_of

RANDOM = (
    "a random number cannot be part of an equation. Leave it out, and give `simulate` its options noise, "
    "relative_noise or redraw."
)
INTERPOLATED = (
    "an interpolator cannot be written as an equation. For a series in time, make it a parameter and give "
    "that a driver. For a curve in the state, fit a formula."
)
_SOLVED = (
    "an equation that is solved within the rates cannot be traced. Write out its solution, or make its "
    "unknown a variable with a fast equation of its own."
)
# These change their argument or return a view of it, and so must get the array itself.
_IN_PLACE = {*("fill_diagonal", "put", "copyto"), *("reshape", "ravel", "asarray", "transpose", "split")}
_OF_SHAPE = {"zeros_like", "ones_like", "empty_like"}
_LARGEST_SOLVED = 8


class LibraryFunction:
    def __init__(self, original: Any) -> None:
        self.original = original

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        options = {key: unwrapped(value) for key, value in options.items()}
        return _call(self.original, tuple(map(unwrapped, arguments)), options)

    def __getattr__(self, name: str) -> Any:
        if name == "dtype":  # by which NumPy recognises a type
            return np.dtype(self.original)
        value = getattr(self.original, name)
        return LibraryFunction(value) if callable(value) else value

    def __getitem__(self, key: Any) -> Any:
        return self.original[key]


def unwrapped(value: Any) -> Any:
    return value.original if type(value) is LibraryFunction else value


def _call(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    owner, name = getattr(function, "__self__", None), getattr(function, "__name__", type(function).__name__)
    homes = {str(getattr(own, "__module__", "")) for own in (function, type(function), type(owner))}
    if any("random" in home or home == "secrets" for home in homes) or name == "rvs":
        raise InputError(RANDOM)
    if any(type(own) is Selection for own in arguments):
        return function(*arguments) if name not in ("sum", "mean") else getattr(arguments[0], name)()
    if isinstance(function, np.ufunc):
        options = {"out": arguments[function.nin :] or None} | options
        return call_ufunc(function, "__call__", arguments[: function.nin], options)
    if isinstance(owner, np.ufunc):
        return call_ufunc(owner, name, arguments, options)
    is_numpy = any(home.startswith("numpy") for home in homes)
    if not symbols_in([arguments, options]) and not (
        is_numpy and name in _IN_PLACE and "dtype" not in options
    ):
        return traced(
            function(*numeric(arguments), **{key: numeric(value) for key, value in options.items()})
        )
    if name == "interp" or any("interpolate" in home for home in homes):
        raise InputError(INTERPOLATED)
    if any(home.startswith(("scipy.optimize", "scipy.integrate")) for home in homes):
        raise InputError(_SOLVED)
    if (is_numpy or homes & {"math", "builtins"} or name == "solve") and name in _WITH_SYMBOLS:
        return _WITH_SYMBOLS[name](*arguments, **options)
    if "math" in homes and (operation := operation_named(name)):
        return apply(operation, *map(_single, arguments))
    if not is_numpy and any(home.startswith(("scipy", "math")) for home in homes):
        raise InputError(without_formula(name))
    if is_numpy and name in _OF_SHAPE:
        return traced(function(np.zeros(np.shape(arguments[0])), *arguments[1:], **options))
    if is_numpy:
        options.pop("dtype", None)
        arguments = tuple(own for own in arguments if not isinstance(own, type | np.dtype))
        arguments = tuple(
            traced(objects(own))
            if type(own) is list and symbols_in(own) and name in _REDUCING
            else traced(own)
            for own in arguments
        )
    return traced(function(*arguments, **options))


def _single(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) else value


def _whole(value: Any) -> Any:
    """A parameter that is made a whole number is a count."""
    value = _single(value)
    if not value.is_condition and value.trace.parameters_in([value]) is not None:
        value.__index__()
    return as_number(value) if value.is_condition else apply("trunc", value)


def _full(shape: Any, fill_value: Any, *_: Any, **__: Any) -> Any:
    return traced(np.full(shape, fill_value, object))


def _where(condition: Any, *values: Any) -> Any:
    """Without values it gives the condition itself, which selects the same entries."""
    return elementwise(choose, condition, *values) if values else condition


def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, **limits: Any) -> Any:
    for operation, limit in (("max", limits.get("min", a_min)), ("min", limits.get("max", a_max))):
        a = a if limit is None else elementwise(partial(apply, operation), a, limit)
    if out is not None:
        out[...] = a
    return a


def _select(condlist: Any, choicelist: Any, default: Any = 0.0) -> Any:
    for condition, choice in zip(condlist[::-1], choicelist[::-1], strict=True):
        default = elementwise(choose, condition, choice, default)
    return default


def _piecewise(x: Any, condlist: Any, funclist: Any) -> Any:
    """Where several conditions hold, the last one counts."""
    pieces = [piece(x) if callable(piece) else piece for piece in funclist]
    return _select(condlist[::-1], pieces[: len(condlist)][::-1], *pieces[len(condlist) :])


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x, power = traced(objects(x)), 2 if ord in (None, "fro") else ord
    if ord not in (None, "fro") and x.ndim > 1 and axis is None:
        raise InputError(without_formula("this norm of a matrix"))
    if power == np.inf:
        return abs(x).max(axis=axis, keepdims=keepdims)
    return ((x if power == 2 else abs(x)) ** power).sum(axis=axis, keepdims=keepdims) ** (1 / power)


def _solve(matrix: Any, right: Any) -> Any:
    """By Cramer's rule, which needs no choice of pivots and so holds at every state."""
    if not symbols_in(matrix):
        return traced(np.linalg.inv(numeric(objects(matrix)))) @ objects(right)
    matrix, right = objects(matrix), objects(right)
    if right.ndim > 1:
        return traced(np.array([_solve(matrix, column) for column in right.T]).T)
    replaced = (np.where(np.arange(len(matrix)) == k, right[:, None], matrix) for k in range(len(matrix)))
    return traced(objects([_determinant(own) for own in replaced])) / _determinant(matrix)


def _determinant(matrix: Any) -> Any:
    matrix = objects(matrix)
    if len(matrix) > _LARGEST_SOLVED:
        raise InputError(_SOLVED)
    minors: dict[frozenset[int], Any] = {frozenset(): 1.0}  # of the rows so far, by their columns
    for row in matrix:
        larger: dict[frozenset[int], Any] = {}
        for columns, minor in minors.items():
            for k in sorted(set(range(len(row))) - columns):
                operation = "sub" if sum(column > k for column in columns) % 2 else "add"
                larger[columns | {k}] = apply(operation, larger.get(columns | {k}, 0.0), row[k] * minor)
        minors = larger
    return minors.popitem()[1]


def _logarithm(x: Any, base: Any = None) -> Any:
    return apply("log", _single(x)) / (1.0 if base is None else apply("log", base))


def _rounded(x: Any, decimals: int = 0) -> Any:
    return elementwise(lambda entry: round(entry, decimals), x)


def _gradient(values: Any, spacing: Any = 1.0) -> Any:
    if np.ndim(values) != 1 or np.ndim(spacing):
        raise InputError(without_formula("np.gradient in several dimensions or with uneven steps"))
    return traced(np.gradient(np.eye(len(values)), axis=0)) @ objects(values) / spacing


def _spaced(function: Callable[..., Any]) -> Callable[..., Any]:
    """A grid has a fixed number of fixed points."""

    def refuse(*arguments: Any, **options: Any) -> Any:
        symbols = parts_of([*arguments, *options.values()])
        symbols[0].trace.need_numbers(symbols, without_formula(f"{function.__name__} of the state"))

    return refuse


_REDUCING = {"max", "min", "amax", "amin", "any", "all", "sum", "prod", "mean", "std", "cumsum"}
_WITH_SYMBOLS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(
        ("float", "float64", "double", "longdouble"),
        lambda x: as_number(_single(x)) if np.size(x) == 1 else x,
    ),
    "real": lambda x: x,
    "nan_to_num": lambda x, nan=0.0: elementwise(lambda entry: choose(apply("isnan", entry), nan, entry), x),
    "gradient": _gradient,
    **dict.fromkeys(("round", "around"), _rounded),
    "int": _whole,
    "full": _full,
    "where": _where,
    "clip": _clip,
    "select": _select,
    "piecewise": _piecewise,
    "norm": _norm,
    "solve": _solve,
    "det": _determinant,
    "log": _logarithm,
    "fsum": sum,
    "arange": _spaced(np.arange),
    "linspace": _spaced(np.linspace),
    "full_like": lambda a, fill_value, **_: _full(np.shape(a), fill_value),
    "inv": lambda matrix: _solve(matrix, np.eye(len(matrix))),
    "nansum": lambda a, axis=None: _WITH_SYMBOLS["nan_to_num"](a).sum(axis),
    "isscalar": lambda x: type(x) is Expression,
}


def _extreme(name: str) -> Callable[..., Any]:
    def extreme(*arguments: Any, **options: Any) -> Any:
        values = list(arguments[0] if len(arguments) == 1 else arguments)
        if "key" in options or not symbols_in(values):
            return getattr(builtins, name)(values, **options)
        return reduce(partial(apply, name), map(_single, values))

    return extreme


def _is_instance(value: Any, kinds: Any) -> bool:
    kinds = tuple(map(unwrapped, kinds)) if type(kinds) is tuple else unwrapped(kinds)
    return isinstance(1.0 if type(value) is Expression else value, kinds)


BUILTINS = vars(builtins) | {
    "min": _extreme("min"),
    "max": _extreme("max"),
    "float": LibraryFunction(float),
    "int": LibraryFunction(int),
    "any": lambda values: (
        reduce(partial(apply, "or"), values, False) if symbols_in(values := list(values)) else any(values)
    ),
    "all": lambda values: (
        reduce(partial(apply, "and"), values, True) if symbols_in(values := list(values)) else all(values)
    ),
    "sum": lambda values, start=0: start + values.sum() if type(values) is Selection else sum(values, start),
    "isinstance": _is_instance,
}
