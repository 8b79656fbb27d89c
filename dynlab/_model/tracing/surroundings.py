"""A copy of a function, in which all that it can reach takes symbols. The original is never changed."""

import builtins
import copy
import dis
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, lru_cache, partial
from inspect import getattr_static
from numbers import Real
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from dynlab._errors import InputError
from dynlab._model.tracing.arrays import SparseMatrix, as_array, elementwise, traced
from dynlab._model.tracing.branching import through_branches
from dynlab._model.tracing.expressions import Trace
from dynlab._model.tracing.library import BUILTINS, LibraryFunction
from dynlab._model.tracing.rewriting import HOOK, inner_codes, rewritten

_NUMERICAL = {"numpy", "scipy", "math", "random", "secrets"}
_LIBRARIES = _NUMERICAL | {"pandas", "sympy", "numba", "matplotlib", "dynlab", *sys.stdlib_module_names}


def _home(value: Any) -> str:
    """The package that a module, a function or a class comes from, or else that of the value's class."""
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    if name is None and not isinstance(value, FunctionType):
        name = type(getattr(value, "__self__", value)).__module__
    return str(name).partition(".")[0]


@lru_cache(maxsize=256)
def _global_names(code: CodeType) -> frozenset[str]:
    own = (step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    return frozenset(own).union(*map(_global_names, inner_codes(code)))


@dataclass(frozen=True)
class Ambient:
    """Parameters that no argument brings. Each stands for the global name, attribute or key of its name.

    Those for which nothing has been found are `unplaced`. They also stand for the defaults of helper
    functions, or all together for a sequence that holds just their `usual` values.
    """

    values: Mapping[str, Any]
    usual: Mapping[str, Any]
    unplaced: Collection[str] = ()

    def are_held_by(self, value: Any) -> bool:
        is_sequence = type(value) in (list, tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)
        if not is_sequence or not len(value) == len(self.values) == len(self.unplaced) > 1:
            return False
        return all(
            np.array_equal(entry, self.usual[name]) for entry, name in zip(value, self.values, strict=True)
        )


class Surroundings:
    """Without a `trace`, only the `ambient` parameters are different, and the copy computes with numbers."""

    def __init__(self, ambient: Ambient, trace: Trace | None, codes: dict[CodeType, CodeType]) -> None:
        self.ambient, self._trace, self._codes = ambient, trace, codes
        self._copies: dict[int, tuple[Any, Any]] = {}  # with the original, which keeps its id in use
        self._cells: dict[int, CellType] = {}
        self.replaced: dict[str, Any] = {}  # the values that the parameters took the place of
        self._sequence: Any = None

    def named(self, name: Any, value: Any) -> Any:
        given = self.ambient.values
        if isinstance(value, Real | np.ndarray | list | tuple) and isinstance(name, str) and name in given:
            if not np.array_equal(self.replaced.setdefault(name, value), np.asarray(value)):
                raise InputError(
                    f"the function reads two different things that are called {name}. Rename one."
                )
            return given[name]
        if not self.ambient.are_held_by(value):
            return self.adapted(value)
        if self._sequence is not None and self._sequence is not value:
            raise InputError(
                "two sequences hold the parameters' values. Pass the one that is meant as an argument."
            )
        self._sequence, self.replaced = value, dict(zip(given, value, strict=True))
        return as_array([*given.values()]) if isinstance(value, np.ndarray) else type(value)(given.values())

    def _default(self, name: str, value: Any) -> Any:
        return self.named(name if name in self.ambient.unplaced else None, value)

    def adapted(self, value: Any) -> Any:
        if value is None or isinstance(value, Real | str | Enum):
            return traced(value) if self._trace else value
        if id(value) not in self._copies:
            self._copies[id(value)] = value, value  # for a container that holds itself
            self._copies[id(value)] = value, self._copy(value)
        return self._copies[id(value)][1]

    def _copy(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return traced(value.copy()) if self._trace else value.copy()
        if isinstance(value, tuple) and hasattr(value, "_fields"):
            return type(value)(*map(self.named, value._fields, value))
        if type(value) in (list, tuple):
            return type(value)(map(self.adapted, value))
        if isinstance(value, dict) and _home(type(value)) in _LIBRARIES:
            copied = copy.copy(value)
            copied.update({key: self.named(key, entry) for key, entry in value.items()})
            return copied
        if isinstance(value, partial):
            options = {key: self.named(key, entry) for key, entry in value.keywords.items()}
            return partial(self.adapted(value.func), *self.adapted(value.args), **options)
        if isinstance(value, np.vectorize) and self._trace:
            return partial(elementwise, self.adapted(value.pyfunc))
        if _home(type(value)) in ("numba", "functools") and hasattr(value, "__wrapped__"):
            return self.adapted(value.__wrapped__)
        if _home(value) in _LIBRARIES and not isinstance(value, SimpleNamespace):
            return self._of_library(value) if self._trace else value
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, MethodType):
            return partial(self.adapted(value.__func__), self.adapted(value.__self__))
        is_error = isinstance(value, type) and issubclass(value, BaseException)
        return value if is_error else _StandIn(value, self)

    def _of_library(self, value: Any) -> Any:
        if value is float or value is int or value is min or value is max:
            return BUILTINS[value.__name__]
        if _home(value) not in _NUMERICAL:
            return value
        if type(value).__module__.startswith("scipy.sparse") and hasattr(value, "tocoo"):
            return SparseMatrix(value)
        if callable(value) and (value is not np.ndarray):
            return LibraryFunction(value)
        is_index_trick = hasattr(value, "__getitem__") or isinstance(value, type | np.dtype)
        return value if is_index_trick else _StandIn(value, self)

    def _function(self, function: FunctionType) -> Callable[..., Any]:
        """It is copied when it is first called, since it may call itself."""
        copied: list[FunctionType] = []

        def call(*arguments: Any, **options: Any) -> Any:
            copied.extend([] if copied else [self._rebound(function)])
            run = partial(copied[0], *arguments, **options)
            if self._trace is None:
                return run()
            return through_branches(
                self._trace, function.__code__, run, [arguments, options, _changeable(copied[0])]
            )

        return call

    def _rebound(self, function: FunctionType) -> FunctionType:
        code, old, trace = function.__code__, function.__globals__, self._trace
        names = {name: self.named(name, old[name]) for name in sorted(_global_names(code)) if name in old}
        names |= {"__name__": old.get("__name__"), "__traced__": True, "__builtins__": vars(builtins)}
        if trace:
            names["__builtins__"] = BUILTINS | {"__import__": lambda *given: self.adapted(__import__(*given))}
            names[HOOK] = lambda part: through_branches(trace, part.__code__, part, _changeable(part))
            if code not in self._codes:
                self._codes[code] = rewritten(function)
        cells = tuple(map(self._cell, code.co_freevars, function.__closure__ or ()))
        defaults = function.__defaults__ or ()
        defaulted = code.co_varnames[code.co_argcount - len(defaults) : code.co_argcount]
        copied = FunctionType(
            self._codes[code] if trace else code,
            names,
            None,
            tuple(map(self._default, defaulted, defaults)),
            cells,
        )
        copied.__kwdefaults__ = self.adapted(function.__kwdefaults__)
        return copied

    def _cell(self, name: str, cell: CellType) -> CellType:
        if name == "__class__" or cell == CellType():
            return cell
        return self._cells.setdefault(id(cell), CellType(self.named(name, cell.cell_contents)))


def _changeable(function: FunctionType) -> list[Any]:
    """What it can change besides its arguments."""
    own = function.__globals__
    return [function.__closure__, [own[name] for name in function.__code__.co_names if name in own]]


class _StandIn:
    """For a module, or for one of the user's objects or classes. What is set on it stays on it."""

    __slots__ = ("__dict__", "_original", "_surroundings")

    def __init__(self, original: Any, surroundings: Surroundings) -> None:
        self._original, self._surroundings = original, surroundings

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """For `isinstance` and `super`."""
        return type(self._original)

    def __getattr__(self, name: str) -> Any:
        original, surroundings = self._original, self._surroundings
        if _home(original) in _LIBRARIES and not isinstance(original, SimpleNamespace):
            return surroundings.adapted(getattr(original, name))
        computed = getattr_static(type(original), name, None)
        if isinstance(computed, property | cached_property) and name not in surroundings.ambient.values:
            return surroundings.adapted(computed.fget if isinstance(computed, property) else computed.func)(
                self
            )
        return surroundings.named(name, getattr(original, name))

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        call = self._original if isinstance(self._original, type) else self.__getattr__("__call__")
        return call(*arguments, **options)

    def __getitem__(self, key: Any) -> Any:
        return self._surroundings.named(key, self._original[key])

    def __iter__(self) -> Iterator[Any]:
        return map(self._surroundings.adapted, self._original)

    def __len__(self) -> int:
        return len(self._original)

    def __bool__(self) -> bool:
        return bool(self._original)
