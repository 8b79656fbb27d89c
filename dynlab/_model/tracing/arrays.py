"""NumPy arrays that can hold symbols."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from dynlab._errors import InputError
from dynlab._model.parser import SPELLINGS
from dynlab._model.tracing.expressions import (
    COMPLEX,
    OPERATIONS,
    Expression,
    apply,
    as_condition,
    choose,
    is_condition,
)

# The names in NumPy, SciPy and `math` that differ from ours.
_NAMES = SPELLINGS | {
    "subtract": "sub",
    "multiply": "mul",
    "divide": "div",
    "negative": "neg",
    "floor_divide": "floordiv",
    "less": "lt",
    "less_equal": "le",
    "greater": "gt",
    "greater_equal": "ge",
    "equal": "eq",
    "not_equal": "ne",
    **{f"{kind}_{name}": name for kind in ("logical", "bitwise") for name in ("and", "or", "xor", "not")},
    "invert": "not",
    "rint": "round",
    "fix": "trunc",
    "deg2rad": "radians",
    "rad2deg": "degrees",
    "conjugate": "positive",
}
_IDENTITIES = {"add": 0.0, "mul": 1.0, "and": True, "or": False}
# The options of a ufunc that concern more than the types of its numbers.
_OPTIONS = ("axis", "axes", "keepdims", "initial")


def operation_named(name: str) -> str | None:
    operation = _NAMES.get(name, name)
    return operation if operation in OPERATIONS else None


def symbols_in(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(symbols_in, value.flat))
    if type(value) in (list, tuple, dict):
        return any(map(symbols_in, value.values() if type(value) is dict else value))
    return type(value) is Expression


def traced(value: Any) -> Any:
    """With arrays of floats made able to take symbols. Whole numbers and flags serve as indices, and stay."""
    if type(value) in (list, tuple):
        return type(value)(map(traced, value))
    if type(value) in (np.ndarray, np.matrix) and value.dtype.kind in "fO":
        return value.astype(object, copy=False).view(
            TracedMatrix if type(value) is np.matrix else TracedArray
        )
    return float(value) if isinstance(value, np.floating) else value


def numeric(value: Any) -> Any:
    """The reverse, for what holds no symbols."""
    if type(value) in (list, tuple):
        return type(value)(map(numeric, value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        plain = np.array(value, bool if value.size and all(map(is_condition, value.flat)) else float)
        return plain.view(np.matrix) if isinstance(value, np.matrix) else plain
    return value


def objects(value: Any) -> np.ndarray:
    return np.asarray(value, object)


def as_array(values: list[Any]) -> np.ndarray:
    return traced(objects(values)) if symbols_in(values) else np.array(values, float)


def elementwise(function: Callable[..., Any], *arguments: Any) -> Any:
    return traced(np.frompyfunc(function, len(arguments), 1)(*map(objects, arguments)))


@cache
def _ufunc(operation: str, count: int) -> np.ufunc:
    return np.frompyfunc(partial(apply, operation), count, 1, identity=_IDENTITIES.get(operation))


def call_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    out, where = options.get("out"), options.get("where", True)
    out = out[0] if type(out) is tuple else out
    kept = {key: options[key] for key in _OPTIONS if key in options}
    operation = operation_named(ufunc.__name__)
    if operation == "add" and method == "__call__" and all(map(_is_mask, inputs)):
        operation = "or"  # as NumPy adds arrays of flags
    if method == "at" and operation:
        return _ufunc(operation, ufunc.nin).at(objects(inputs[0]), inputs[1], *map(objects, inputs[2:]))
    if where is not True and method == "reduce":
        inputs = (elementwise(choose, where, inputs[0], kept.get("initial", ufunc.identity)),)
    if any(isinstance(own, complex) for own in inputs):
        raise InputError(COMPLEX)
    if not symbols_in(inputs):
        result = getattr(ufunc, method)(*numeric(inputs), **kept)
    elif ufunc is np.matmul:
        result = np.matmul(*map(objects, inputs), **kept)
    elif operation:
        result = getattr(_ufunc(operation, ufunc.nin), method)(*map(objects, inputs), **kept)
    else:
        raise InputError(without_formula(ufunc.__name__))
    if out is None:
        is_matrix = np.ndim(result) == 2 and any(isinstance(own, np.matrix) for own in inputs)
        return traced(result.view(np.matrix) if is_matrix else result)
    out[...] = result if where is True or method == "reduce" else elementwise(choose, where, result, out)
    return out


def without_formula(name: str) -> str:
    return (
        f"{name} cannot be written as an equation. Use arithmetic and elementary functions, such as exp, "
        "log, tanh, min and max."
    )


def _is_mask(key: Any) -> bool:
    """Whether it selects by conditions on symbols."""
    return isinstance(key, np.ndarray) and symbols_in(key) and is_condition(key.flat[0])


def _index(key: Any) -> Any:
    if type(key) is tuple:
        return tuple(map(_index, key))
    if not isinstance(key, np.ndarray | Expression):
        return key
    if symbols_in(key):
        next(entry for entry in objects(key).flat if type(entry) is Expression).__index__()
    key = numeric(key)
    return key.astype(int) if key.dtype == float else key


class TracedArray(np.ndarray):
    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(type(own) in (SparseMatrix, Selection) for own in inputs):
            return NotImplemented
        return call_ufunc(ufunc, method, inputs, options)

    def __getitem__(self, key: Any) -> Any:
        if type(key) is int:
            return super().__getitem__(key)
        return Selection(key, self) if _is_mask(key) else super().__getitem__(_index(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        if _is_mask(key):
            key, value = (
                ...,
                elementwise(choose, key, value.within(key) if type(value) is Selection else value, self),
            )
        elif isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        elif isinstance(value, int) and not isinstance(value, bool):
            value = float(value)
        super().__setitem__(_index(key), value)

    def astype(self, dtype: Any, *_: Any, **__: Any) -> Any:
        if not symbols_in(self):
            return traced(numeric(self).astype(dtype))
        kind = np.dtype(dtype).kind
        if kind not in "biu" or is_condition(self.flat[0]):
            return self.copy()
        return elementwise(as_condition if kind == "b" else partial(apply, "trunc"), self)


class Selection(NDArrayOperatorsMixin):
    """The entries for which a condition on symbols holds. How many they are is not known, so all are kept."""

    def __init__(self, mask: np.ndarray, values: Any) -> None:
        self._mask, self._values = mask, values

    def within(self, mask: np.ndarray) -> Any:
        if mask.tobytes() != self._mask.tobytes():
            self._refuse()
        return self._values

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or any(type(own) is not Selection and np.ndim(own) for own in inputs):
            self._refuse()
        whole = tuple(own.within(self._mask) if type(own) is Selection else own for own in inputs)
        return Selection(self._mask, call_ufunc(ufunc, method, whole, {}))

    def sum(self) -> Any:
        return elementwise(choose, self._mask, self._values, 0.0).sum()

    def mean(self) -> Any:
        return self.sum() / self._mask.sum()

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "a selection by a condition on the state, such as x[x > 0], can only be summed, averaged or "
            "assigned under the same condition. Use np.where."
        )

    __len__ = __iter__ = __getitem__ = __array__ = min = max = prod = _refuse


class TracedMatrix(TracedArray, np.matrix):
    """NumPy's older class, for which `*` is the product of matrices."""


class SparseMatrix:
    """One of SciPy's, which cannot multiply symbols itself."""

    __array_ufunc__ = None  # so that an array leaves the product to this class

    def __init__(self, matrix: Any) -> None:
        self._matrix, self.shape = matrix, matrix.shape

    def __matmul__(self, other: Any) -> Any:
        other, entries = objects(other), self._matrix.tocoo()
        product = np.full((self.shape[0], *other.shape[1:]), 0.0, object)
        for row, column, value in zip(entries.row, entries.col, entries.data.tolist(), strict=True):
            product[row] += value * other[column]
        return traced(product)

    dot = __matmul__

    def __rmatmul__(self, other: Any) -> Any:
        return (self.T @ objects(other).T).T

    def __mul__(self, other: Any) -> Any:
        """For SciPy's older classes, `*` is the product of matrices."""
        if np.ndim(other) and hasattr(self._matrix, "getformat"):
            return self @ other
        return self.toarray() * other

    def __rmul__(self, other: Any) -> Any:
        return (
            other @ self if np.ndim(other) and hasattr(self._matrix, "getformat") else other * self.toarray()
        )

    def __neg__(self) -> "SparseMatrix":
        return SparseMatrix(-self._matrix)

    def toarray(self) -> Any:
        return traced(self._matrix.toarray().astype(float))

    @property
    def T(self) -> "SparseMatrix":
        return SparseMatrix(self._matrix.T)
