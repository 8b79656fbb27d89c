"""Python code that branches on symbols: what it changes is undone after each path, and then merged."""

import dis
from collections.abc import Callable, Iterator
from enum import Enum
from functools import partial
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from dynlab._errors import InputError
from dynlab._model.tracing.arrays import SparseMatrix, TracedArray
from dynlab._model.tracing.expressions import Again, Expression, Trace, choose, is_scalar
from dynlab._model.tracing.library import LibraryFunction
from dynlab._model.tracing.paths import Rejected, on_every_path

_DEEPEST = 6  # containers within containers
_UNSET = object()
_UNCHANGING = type, ModuleType, FunctionType, MethodType, partial, Enum, LibraryFunction, SparseMatrix


class _Unmergeable(Exception):
    """Two paths differ in more than numbers: in a text, a None, a length or a key."""


class _Contents(NamedTuple):
    """What a container holds at one moment."""

    kind: type
    container: Any  # None if two paths made different ones
    held: Any


def through_branches(trace: Trace, part: object, run: Callable[[], Any], reachable: Any) -> Any:
    """The result of `run`, which can change only what is `reachable`.

    Saving that takes time, so it is done only for a `part` of the program that has been seen to branch.
    """
    if part in trace.unmergeable:
        return run()
    if part not in trace.branching:
        return _unless_it_branches(trace, part, run)
    before = _saved(reachable)
    merge = partial(_merged, set(_identities(before)))
    try:
        return _restored(on_every_path(trace, partial(_on_one_path, run, before, reachable), merge))[0]
    except _Unmergeable:
        trace.unmergeable.add(part)
        raise Again from None


def through_all(trace: Trace, run: Callable[[], list[Any]]) -> list[Any]:
    """For the whole function, which begins afresh on each path and gives a list of numbers."""
    return _restored(on_every_path(trace, partial(_on_one_path, run, None, None), partial(_merged, set())))[0]


def _on_one_path(run: Callable[[], Any], before: Any, reachable: Any) -> Any:
    _restored(before)
    try:
        return _saved([run(), reachable])
    except (Exception, SystemExit) as error:
        if not _leaves_the_domain(error):
            raise
        return Rejected(error if isinstance(error, Exception) else InputError("it ends the program."))


def _unless_it_branches(trace: Trace, part: object, run: Callable[[], Any]) -> Any:
    def begin_anew(_: Expression) -> bool:
        trace.branching.add(part)
        raise Again

    outer, trace.decide = trace.decide, begin_anew
    try:
        return run()
    finally:
        trace.decide = outer


class NoRates(InputError):
    """The function returned None."""


def _leaves_the_domain(error: BaseException) -> bool:
    """Whether the function itself fails on this path: by `raise` or `assert`, or for want of a value."""
    if isinstance(error, SystemExit | NoRates) or (isinstance(error, TypeError) and "NoneType" in str(error)):
        return True
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last is None or "__traced__" not in last.tb_frame.f_globals:
        return False
    return dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"


def _entries(value: Any) -> dict[Any, Any] | None:
    """Those of a dict, or the attributes of an object."""
    if issubclass(type(value), dict):
        return value
    is_object = type(value) is not Expression and not issubclass(type(value), _UNCHANGING)
    return getattr(value, "__dict__", None) if is_object else None


def _saved(value: Any, depth: int = 0) -> Any:
    kind, inner = type(value), partial(_saved, depth=depth + 1)
    if depth > _DEEPEST or kind in (float, Expression):
        return value
    if issubclass(kind, np.ndarray):
        return _Contents(np.ndarray, value, np.array(value, object))
    if kind in (list, tuple):
        return _Contents(kind, value, [*map(inner, value)])
    if kind is set:
        return _Contents(kind, value, set(value))
    if (entries := _entries(value)) is not None:
        return _Contents(dict, value, {key: inner(entry) for key, entry in entries.items()})
    if kind is CellType:
        return _Contents(kind, value, _UNSET if value == CellType() else inner(value.cell_contents))
    return value


def _identities(saved: Any) -> Iterator[int]:
    """Those of the containers in it that can be changed."""
    if type(saved) is _Contents:
        yield from [] if saved.kind is tuple else [id(saved.container)]
        inner = (
            saved.held.values()
            if saved.kind is dict
            else saved.held
            if saved.kind in (list, tuple)
            else [saved.held]
        )
        for own in inner:
            yield from _identities(own)


def _restored(saved: Any) -> Any:
    if type(saved) is not _Contents:
        return saved
    kind, container, held = saved
    if kind is np.ndarray:
        if container is None:
            return held.copy().view(TracedArray)
        if container.dtype == object and container.flags.writeable:
            container[...] = held
    elif kind is CellType:
        if held is _UNSET:
            del container.cell_contents
        else:
            container.cell_contents = _restored(held)
    elif kind is dict:
        entries = {key: _restored(entry) for key, entry in held.items()}
        if container is None:
            return entries
        own = _entries(container)
        assert own is not None
        own.clear()
        own.update(entries)
    elif kind is set:
        container.intersection_update(held)
        container.update(held)
    else:
        items = [*map(_restored, held)]
        if container is None:
            return kind(items)
        if kind is list:
            container[:] = items
    return container


def _merged(older: set[int], condition: Expression, a: Any, b: Any) -> Any:
    """A name that only one path sets is used only after that path.

    A choice between two of the `older` containers cannot be merged, since the chosen one may then be changed.
    """
    if a is b or a is _UNSET or b is _UNSET:
        return b if a is _UNSET else a
    if is_scalar(a) and is_scalar(b):
        return choose(condition, a, b)
    if type(a) is str and a == b:
        return a
    if len({id(own.container) for own in (a, b) if type(own) is _Contents} & older) > 1:
        raise _Unmergeable
    kinds = {own.kind if type(own) is _Contents else float if is_scalar(own) else None for own in (a, b)}
    if np.ndarray in kinds and kinds <= {np.ndarray, list, tuple, float}:
        return _merged_arrays(condition, a, b)
    if None in kinds or float in kinds or (len(kinds) > 1 and kinds != {list, tuple}):
        raise _Unmergeable
    container, merge = a.container if a.container is b.container else None, partial(_merged, older, condition)
    if a.kind is CellType:
        return _Contents(a.kind, container, merge(a.held, b.held))
    if a.kind is set and a.held == b.held:
        return a
    is_plain = container is not None or type(a.container) is type(b.container) is dict
    if a.kind is dict and is_plain and a.held.keys() == b.held.keys():
        return _Contents(dict, container, {key: merge(a.held[key], b.held[key]) for key in a.held})
    if a.kind in (list, tuple) and len(a.held) == len(b.held):
        return _Contents(a.kind, container, [*map(merge, a.held, b.held)])
    raise _Unmergeable


def _merged_arrays(condition: Expression, a: Any, b: Any) -> Any:
    def entries(saved: Any) -> Any:
        if type(saved) is not _Contents:
            return saved
        return [*map(entries, saved.held)] if saved.kind in (list, tuple) else saved.held

    first, second = (np.array(entries(own), object) for own in (a, b))
    if first.shape != second.shape and first.ndim and second.ndim:
        raise _Unmergeable
    first, second = np.broadcast_arrays(first, second)
    is_shared = type(a) is type(b) and a.container is b.container
    # The bytes of an array of objects are their addresses.
    if first.tobytes() != second.tobytes():
        first = np.array(np.frompyfunc(partial(_merged, set(), condition), 2, 1)(first, second), object)
    return _Contents(np.ndarray, a.container if is_shared else None, first)
