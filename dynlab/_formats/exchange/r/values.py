"""R's vectors, lists and matrices, whose entries may be symbols, and their indexing."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, islice
from typing import Any

from dynlab._errors import InputError, unknown
from dynlab._model.tracing.expressions import Expression, as_number, choose, is_condition, is_scalar

LONGEST = 200_000  # entries
UNCERTAIN = "?"  # in place of a name that depends on the state
Arguments = list[tuple[str | None, Any]]


@dataclass(frozen=True)
class Unknown:
    """What could not be worked out. That is no fault until the model needs it."""

    error: InputError


@dataclass(frozen=True, eq=False)
class Vector:
    items: Sequence[Any]  # floats, bools, texts and expressions; in a list, any values
    names: Sequence[str] | None = None
    dim: tuple[int, int] | None = None  # a matrix is stored by columns
    is_list: bool = False
    dimnames: tuple[Any, Any] = (None, None)  # those of a matrix's rows and columns

    def __len__(self) -> int:
        return len(self.items)

    @property
    def entries(self) -> list[tuple[str, Any]]:
        """Each as a value of its own, with its name."""
        values = (
            item if self.is_list or isinstance(item, Unknown) else Vector([item]) for item in self.items
        )
        return list(zip(self.names or [""] * len(self), values, strict=True))


NULL, ONE, FALSE = Vector([]), Vector([1.0]), Vector([False])


@dataclass(frozen=True)
class Builtin:
    """The `function` gets an argument for each of R's `formals`, in order, and None for any left out."""

    formals: str
    function: Callable[..., Any]

    def __call__(self, name: str, arguments: Arguments) -> Any:
        given, rest = matched(formals := self.formals.split(), arguments)
        if rest and "..." not in formals:
            raise InputError(f"{name} with the argument {rest[0][0] or len(arguments)} is not supported.")
        return self.function(*(rest if own == "..." else given.get(own) for own in formals))


def known(value: Any) -> Any:
    if isinstance(value, Unknown):
        raise value.error
    return value


def vector(value: Any) -> Vector:
    if not isinstance(known(value), Vector):
        raise InputError("a function or an empty argument stands where a value is needed.")
    return value


def numbers(value: Any) -> list[Any]:
    own = vector(value)
    items = [*map(known, own.items)]
    if own.is_list or not all(map(is_scalar, items)):
        raise InputError(f"{'a list' if own.is_list else 'a text'} stands where numbers are needed.")
    return items


def single(value: Any) -> Any:
    if len(own := vector(value)) != 1 or own.is_list:
        raise InputError(f"one value is needed here, not {'a list' if own.is_list else len(own)}.")
    return known(own.items[0])


def plain(item: Any) -> float:
    """A number that must be known, such as a count."""
    if isinstance(known(item), Expression):
        item.__index__()
    if not is_scalar(item) or not math.isfinite(item):
        raise InputError(f"a finite number is needed here, not {item!r:.40}.")
    return float(item)


def flag(value: Any, default: bool = False) -> bool:
    return default if value is None else bool(plain(single(value)))


def text_of(item: Any) -> str:
    if isinstance(item, str | bool):
        return item if isinstance(item, str) else str(item).upper()
    return f"{plain(item):.15g}"


def as_list(arguments: Arguments) -> Vector:
    names = names_or_none(name for name, _ in arguments)
    return Vector([value for _, value in arguments], names, is_list=True)


def count(item: Any) -> int:
    if not 0 <= (size := int(plain(item) + 1e-10)) <= LONGEST:
        raise InputError(f"a length of {size:.3g} is not supported; the limit is {LONGEST:,}.")
    return size


def recycled(items: Sequence[Any], size: int) -> list[Any]:
    if size and not items:
        raise InputError("this is empty, where values are needed.")
    return list(islice(cycle(items), count(size)))


def mapped(function: Callable[..., Any], *operands: Vector) -> Vector:
    """Entry by entry. Shorter operands are repeated, and the first of full length gives the names."""
    size = max(map(len, operands)) if all(map(len, operands)) else 0
    full = [own for own in operands if len(own) == size]
    columns = (recycled([*map(known, own.items)], size) for own in operands)
    names, dim = (next(filter(None, (getattr(own, key) for own in full)), None) for key in ("names", "dim"))
    dimnames = next((own.dimnames for own in full if any(own.dimnames)), (None, None))
    return Vector([*map(function, *columns)], names, dim, dimnames=dimnames)


def combined(arguments: Iterable[tuple[str | None, Any]], flatten: bool = False) -> Vector:
    """As `c` does it, or with `flatten` as `unlist` does."""
    entries: list[tuple[str, Any]] = []
    is_list = False
    for tag, value in arguments:
        if isinstance(value, Unknown) and not tag:
            raise value.error
        if isinstance(value, Vector) and value.is_list and flatten:
            value = combined(value.entries, flatten)
        own = value.entries if isinstance(value, Vector) else [("", value)]
        is_list |= value.is_list if isinstance(value, Vector) else not isinstance(value, Unknown)
        for k, (name, entry) in enumerate(own, 1):
            suffix = f".{name}" if name else str(k) if len(own) > 1 else ""
            entries.append((tag + suffix if tag else name, entry))
        count(len(entries))
    items = [entry if is_list or isinstance(entry, Unknown) else entry.items[0] for _, entry in entries]
    return (
        Vector(items, names_or_none(name for name, _ in entries), is_list=is_list)
        if items or is_list
        else NULL
    )


def names_or_none(names: Iterable[str | None]) -> list[str] | None:
    listed = [name or "" for name in names]
    return listed if any(listed) else None


def _is_mask(index: Any) -> bool:
    """Whether it selects by conditions on symbols."""
    return index is not None and any(
        isinstance(item, Expression) and item.is_condition for item in vector(index).items
    )


def _positions(index: Any, size: int, names: Sequence[str] | None) -> list[int]:
    """From zero. They may lie beyond the end."""
    if index is None:
        return list(range(size))
    if _is_mask(index):
        raise InputError("a selection by a condition on the state is not supported. Use ifelse.")
    if vector(index).dim and index.dim[1] > 1 and not all(map(is_condition, index.items)):
        raise InputError("a matrix of positions is not supported as an index.")
    items = [*map(known, index.items)]
    if items and all(isinstance(item, str) for item in items):
        places = {name: k for k, name in reversed([*enumerate(names or ())])}
        for missing in (item for item in items if item not in places):
            raise InputError(unknown("entry", missing, list(places)[:2000]))
        return [places[item] for item in items]
    if items and all(map(is_condition, items)):
        return [k for k, chosen in enumerate(recycled(items, max(size, len(items)))) if chosen]
    whole = [int(plain(item)) for item in items]
    if min(whole, default=0) < 0:
        return sorted(set(range(size)) - {-k - 1 for k in whole})
    return [count(k) - 1 for k in whole if k]


def _rows_and_columns(x: Vector, indices: Sequence[Any]) -> list[list[int]]:
    if len(indices) != 2 or x.dim is None:
        raise InputError("only vectors and matrices are supported, and this has other dimensions.")
    both = [*map(_positions, indices, x.dim, x.dimnames)]
    if any(max(own, default=0) >= size for own, size in zip(both, x.dim, strict=True)):
        raise InputError("this position lies outside the matrix.")
    count(len(both[0]) * len(both[1]))
    return both


def _cells(x: Vector, indices: Sequence[Any]) -> list[int]:
    if len(indices) == 1:
        return _positions(indices[0], len(x), x.names)
    rows, columns = _rows_and_columns(x, indices)
    assert x.dim
    return [i + j * x.dim[0] for j in columns for i in rows]


def subset(x: Vector, indices: Sequence[Any], drop: bool = True) -> Vector:
    cells = _cells(x, indices)
    if max(cells, default=-1) >= len(x):
        raise InputError(f"there is no entry {max(cells) + 1}, since the length is {len(x)}.")
    items = [x.items[k] for k in cells]
    if len(indices) == 1:
        return Vector(items, x.names and [x.names[k] for k in cells], is_list=x.is_list)
    rows, columns = both = _rows_and_columns(x, indices)
    down, across = (names and [names[k] for k in own] for names, own in zip(x.dimnames, both, strict=True))
    if not drop or 1 not in (len(rows), len(columns)):
        return Vector(items, dim=(len(rows), len(columns)), dimnames=(down, across))
    if len(items) == 1:
        return Vector(items, None if down and across else down or across)
    return Vector(items, across if len(rows) == 1 else down)


def element(x: Vector, indices: Sequence[Any]) -> Any:
    """As with [[ ]]. A list has NULL for a name that it lacks."""
    if x.is_list and isinstance(name := single(indices[0]), str) and name not in (x.names or ()):
        return NULL
    if len(own := subset(x, indices)) != 1:
        raise InputError("[[ ]] must select one entry.")
    return known(own.entries[0][1])


def member(x: Vector, name: str) -> Any:
    """As with $, for which the beginning of a name is enough."""
    if not x.is_list and len(x):
        raise InputError(f"${name} needs a list, but this is a vector. Write [['{name}']].")
    begun = [own for own in x.names or () if own.startswith(name)]
    return element(x, [Vector([begun[0] if len(begun) == 1 else name])]) if begun else NULL


def with_subset(x: Vector, indices: Sequence[Any], value: Vector) -> Vector:
    if len(indices) == 1 and _is_mask(indices[0]):
        new = numbers(Vector([single(value)]))
        return replace(
            x, items=[*map(choose, recycled(numbers(indices[0]), len(x)), new * len(x), numbers(x))]
        )
    is_list = x.is_list or value.is_list
    items, new = ([entry for _, entry in own.entries] if is_list else list(own.items) for own in (x, value))
    names, empty = list(x.names or ()), NULL if is_list else math.nan
    if len(indices) == 1 and indices[0] is not None:
        added = [name for name in vector(indices[0]).items if isinstance(name, str) and name not in names]
        names = [*(names or [""] * len(items)), *added] if added else names
        items += [empty] * len(added)
    cells = _cells(replace(x, items=items, names=names), indices)
    if beyond := max(max(cells, default=0) + 1 - len(items), 0) if cells else 0:
        items, names = items + [empty] * beyond, names and names + [""] * beyond
    for cell, item in zip(cells, recycled(new, len(cells)), strict=True):
        items[cell] = item
    if not is_list and len({*map(is_condition, [*x.items[:1], *new[:1]])}) > 1:
        items = [as_number(item) if is_scalar(item) else item for item in items]  # flags among numbers
    return Vector(items, names or None, None if beyond else x.dim, is_list, x.dimnames)


def with_element(x: Vector, indices: Sequence[Any], value: Any, makes_list: bool) -> Vector:
    if x.is_list and value is NULL:
        raise InputError("removing an entry from a list is not supported.")
    is_single = isinstance(value, Vector) and len(value) == 1 and not value.is_list
    return with_subset(
        x, indices, value if is_single and not (x.is_list or makes_list) else Vector([value], is_list=True)
    )


def merged(condition: Expression, a: Any, b: Any) -> Any:
    """One value, from those with and without a condition."""
    if a is b:
        return a
    if isinstance(a, Unknown) or isinstance(b, Unknown):
        return a if isinstance(a, Unknown) else b
    if is_scalar(a) and is_scalar(b):
        return choose(condition, a, b)
    if isinstance(a, Vector) and isinstance(b, Vector) and (len(a), a.is_list) == (len(b), b.is_list):
        names = a.names if a.names == b.names else [UNCERTAIN] * len(a)
        return replace(a, items=[*map(partial(merged, condition), a.items, b.items)], names=names)
    if isinstance(a, str) and a == b:
        return a
    return Unknown(
        InputError("the length or the kind of a value depends on the state, which is not supported.")
    )


def matched(formals: Sequence[str], arguments: Arguments) -> tuple[dict[str, Any], Arguments]:
    """The arguments by formal name, and the rest. R tries whole names, their beginnings, and then places."""
    given = {name: value for name, value in arguments if name is not None and name in formals}
    leading = list(formals[: formals.index("...")] if "..." in formals else formals)
    others: Arguments = []
    for name, value in arguments:
        begun = [own for own in leading if name and own.startswith(name) and own not in given]
        if name not in formals and len(begun) == 1:
            given[begun[0]] = value
        elif name not in formals:
            others.append((name, value))
    open_places, rest = [own for own in leading if own not in given], []
    for name, value in others:
        if name is None and open_places:
            given[open_places.pop(0)] = value
        else:
            rest.append((name, value))
    return {name: value for name, value in given.items() if value is not None}, rest
