"""Python code that branches on symbols: what it changes is undone after each path, and then merged."""

import dis
from collections.abc import Callable
from functools import partial
from types import CellType
from typing import Any, NamedTuple

import numpy as np

from dynlab._errors import InputError
from dynlab._model.tracing.arrays import TracedArray
from dynlab._model.tracing.expressions import Again, Expression, Trace, choose, is_scalar
from dynlab._model.tracing.paths import Rejected, on_every_path

_DEEPEST = 6  # containers within containers
_UNSET = object()


class Holder:
    """An object whose attributes may be changed within a branch."""


class _Contents(NamedTuple):
    """What a container holds at one moment."""

    kind: type
    container: Any  # None if two paths made different ones
    held: Any


def through_branches(trace: Trace, part: object, run: Callable[[], Any], reachable: Any) -> Any:
    """The result of `run`, which can change only what is `reachable`.

    Saving that takes time, so it is done only for a `part` of the program that has been seen to branch.
    """
    if part not in trace.branching:
        return _unless_it_branches(trace, part, run)
    before = _saved(reachable)

    def on_one_path() -> Any:
        _restored(before)
        try:
            return _saved([run(), reachable])
        except Exception as error:
            if not _is_deliberate(error):
                raise
            return Rejected(error)

    return _restored(on_every_path(trace, on_one_path, _merged_outcomes))[0]


def _merged_outcomes(condition: Expression, a: _Contents, b: _Contents) -> _Contents:
    """Where a function gives no value on one path, such states are no part of the model."""
    (first, changes), (second, others) = a.held, b.held
    result = second if first is None else first if second is None else _merged(condition, first, second)
    return _Contents(list, None, [result, _merged(condition, changes, others)])


def _unless_it_branches(trace: Trace, part: object, run: Callable[[], Any]) -> Any:
    def begin_anew(_: Expression) -> bool:
        trace.branching.add(part)
        raise Again

    outer, trace.decide = trace.decide, begin_anew
    try:
        return run()
    finally:
        trace.decide = outer


def _is_deliberate(error: Exception) -> bool:
    """Whether the traced function raised it itself, as with `raise` or `assert`."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last is None or "__traced__" not in last.tb_frame.f_globals:
        return False
    return dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"


def _saved(value: Any, depth: int = 0) -> Any:
    kind, inner = type(value), partial(_saved, depth=depth + 1)
    if depth > _DEEPEST:
        return value
    if issubclass(kind, np.ndarray):
        return _Contents(np.ndarray, value, np.array(value, object))
    if kind in (list, tuple):
        return _Contents(kind, value, [*map(inner, value)])
    if kind is dict or issubclass(kind, Holder):
        entries = value if kind is dict else vars(value)
        return _Contents(dict, value, {key: inner(entry) for key, entry in entries.items()})
    if kind is CellType:
        return _Contents(kind, value, _UNSET if value == CellType() else inner(value.cell_contents))
    return value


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
        own = container if type(container) is dict else vars(container)
        own.clear()
        own.update(entries)
    else:
        items = [*map(_restored, held)]
        if container is None:
            return kind(items)
        if kind is list:
            container[:] = items
    return container


def _merged(condition: Expression, a: Any, b: Any) -> Any:
    """What only one path sets is used only after that path."""
    if a is b or a is _UNSET or b is _UNSET:
        return b if a is _UNSET else a
    if is_scalar(a) and is_scalar(b):
        return choose(condition, a, b)
    if type(a) is not _Contents and type(b) is not _Contents:
        return a if type(a) is type(b) and a == b else _Undecided()
    kinds = {own.kind if type(own) is _Contents else float for own in (a, b)}
    if len(kinds) > 1 or np.ndarray in kinds:
        return _merged_arrays(condition, a, b)
    container, merge = a.container if a.container is b.container else None, partial(_merged, condition)
    if a.kind is CellType:
        return _Contents(a.kind, container, merge(a.held, b.held))
    if a.kind is dict:
        held = {key: merge(a.held.get(key, _UNSET), b.held.get(key, _UNSET)) for key in a.held | b.held}
        return _Contents(dict, container, held)
    if len(a.held) != len(b.held):
        raise InputError("the length of a list depends on the state. Give it an entry in either case.")
    return _Contents(a.kind, container, [*map(merge, a.held, b.held)])


def _merged_arrays(condition: Expression, a: Any, b: Any) -> Any:
    def entries(saved: Any) -> Any:
        if type(saved) is not _Contents:
            return saved
        return [*map(entries, saved.held)] if saved.kind in (list, tuple) else saved.held

    first, second = np.broadcast_arrays(*(np.array(entries(own), object) for own in (a, b)))
    is_shared = type(a) is type(b) and a.container is b.container
    # The bytes of an array of objects are their addresses.
    if first.tobytes() != second.tobytes():
        first = np.array(np.frompyfunc(partial(_merged, condition), 2, 1)(first, second), object)
    return _Contents(np.ndarray, a.container if is_shared else None, first)


class _Undecided:
    """A text, a function or None that differs between two paths. That is no fault until it is used."""

    def _refuse(self, *_: Any) -> Any:
        raise InputError(
            "whether this is a number, or which text or function it is, depends on the state. Let each "
            "branch of the `if` give a number."
        )

    __bool__ = __eq__ = __ne__ = __call__ = __float__ = __iter__ = __getitem__ = __hash__ = _refuse
    __neg__ = __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = (
        _refuse
    )
