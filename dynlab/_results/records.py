"""Immutable records, and their JSON. A record's type annotations are its file format."""

import math
import types
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import MISSING, dataclass, fields
from enum import StrEnum
from functools import cache, partial
from typing import (
    Annotated,
    Any,
    ClassVar,
    TypeVar,
    dataclass_transform,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np
from numpy.typing import NDArray

from dynlab._errors import InputError, unknown
from dynlab._frozen import FrozenDict
from dynlab._model.model import Model, model_from_document

# In JSON these are lists. A number that is not finite is written as null, and read as NaN.
Numbers = NDArray[np.float64]
Flags = NDArray[np.bool_]
Counts = NDArray[np.int64]
# By variable. One that is set aside has no value: NaN, and null in JSON.
State = Annotated[Mapping[str, float], "with gaps"]

_Class = TypeVar("_Class", bound=type)


@dataclass_transform(frozen_default=True, kw_only_default=True, eq_default=False)
def record(cls: _Class) -> _Class:
    dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)
    return cls


@record
class Record:
    """Its mappings, lists and arrays are read-only. A field that is None is left out of the JSON."""

    _always: ClassVar[tuple[str, ...]] = ()  # but for these, which are written as null

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, _frozen(getattr(self, field.name)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()  # which also derives the fields that an earlier version lacked

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and encode(self) == encode(other)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"{type(self).__name__}({', '.join(shown)})"

    def _is_written(self, name: str, value: Any) -> bool:
        return value is not None or name in self._always

    def _check(self) -> None:
        """Raise `InputError` if fields that were read from a file do not fit each other."""


@record
class Gridded(Record):
    """Something indexed along `axes`.

    Their order is also a list, since JSON tools may sort a table's keys.
    """

    order: tuple[str, ...]
    axes: Mapping[str, Numbers]

    def __post_init__(self) -> None:
        if sorted(self.order) != sorted(self.axes):
            raise InputError("order must list the names of the axes.")
        object.__setattr__(self, "axes", {name: self.axes[name] for name in self.order})
        super().__post_init__()


def _frozen(value: Any) -> Any:
    if type(value) in _SCALARS:  # first, since a list may hold many thousands
        return value
    if isinstance(value, np.ndarray):
        array = value.copy() if value.flags.writeable else value
        array.flags.writeable = False
        return array
    if isinstance(value, Mapping):
        return FrozenDict({name: _frozen(entry) for name, entry in value.items()})
    if isinstance(value, list | tuple):
        return tuple(map(_frozen, value))
    if isinstance(value, StrEnum):
        return value.value
    return value.item() if isinstance(value, np.generic) else value


def defined(values: Mapping[str, float]) -> dict[str, float | None]:
    """With None for what is not finite, as a file would give it back."""
    return {name: float(value) if math.isfinite(value) else None for name, value in values.items()}


def encode(value: Any) -> Any:
    if isinstance(value, Record):
        entries = ((field.name, getattr(value, field.name)) for field in fields(value))
        return {name: encode(entry) for name, entry in entries if value._is_written(name, entry)}
    if isinstance(value, Model):
        return value.to_dict()
    if isinstance(value, np.ndarray):
        finite = np.isfinite(value)
        return (value if finite.all() else np.where(finite, value.astype(object), np.array(None))).tolist()
    if isinstance(value, Mapping):
        return {name: encode(entry) for name, entry in value.items()}
    if isinstance(value, tuple):
        return [encode(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


_hints = cache(partial(get_type_hints, include_extras=True))
_SCALARS = {str: "text", int: "a whole number", float: "a number", bool: "true or false"}
_ARRAYS: dict[Any, tuple[type, set[type], str]] = {
    Numbers: (float, {float, int, type(None)}, "a list of numbers"),
    Flags: (bool, {bool}, "a list of true and false"),
    Counts: (np.int64, {int}, "a list of whole numbers"),
}


def decode(kind: Any, value: Any, where: str) -> Any:
    """The `value` from a JSON document as the type `kind`. `where` names it in errors."""

    def require(holds: bool, wanted: str) -> None:
        if not holds:
            raise InputError(f"{where or 'the document'} must be {wanted}, not {repr(value)[:40]}.")

    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Any:
        return value
    if kind == State:
        table = decode(Mapping[str, float | None], value, where)
        return {name: math.nan if entry is None else entry for name, entry in table.items()}
    if kind is type(None):
        return require(value is None, "null")
    if kind in _ARRAYS:
        dtype, allowed, wanted = _ARRAYS[kind]
        require(isinstance(value, list) and set(map(type, value)) <= allowed, wanted)
        return np.array(value, dtype)
    if kind in _SCALARS:
        require(type(value) is kind or (kind is float and type(value) is int), _SCALARS[kind])
        return kind(value)
    if type(None) in arguments and origin in (types.UnionType, get_origin(State | None)):
        return None if value is None else decode(arguments[0], value, where)
    if origin is types.UnionType:  # such as lists that are nested more or less deeply
        with suppress(InputError):
            return decode(arguments[0], value, where)
        return decode(arguments[1], value, where)
    if origin is tuple:
        fixed = arguments[-1] is not Ellipsis
        require(isinstance(value, list) and not (fixed and len(value) != len(arguments)), "a list")
        return tuple(decode(arguments[0], entry, f"{where}[{k}]") for k, entry in enumerate(value))
    require(isinstance(value, dict), "a table of keys and values")
    prefix = f"{where}." if where else ""
    if origin is Mapping:
        return {name: decode(arguments[1], entry, prefix + name) for name, entry in value.items()}
    if kind is Model:
        return model_from_document(value)
    hints = {field.name: _hints(kind)[field.name] for field in fields(kind)}
    for name in value.keys() - hints.keys():
        raise InputError(f"in {where or 'the document'}: {unknown('key', name, hints)}")
    for field in fields(kind):
        if field.name not in value and field.default is MISSING and field.default_factory is MISSING:
            raise InputError(f"{prefix}{field.name} is missing.")
    result = kind(**{name: decode(hints[name], entry, prefix + name) for name, entry in value.items()})
    result._check()
    return result
