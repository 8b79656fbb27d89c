"""The functions of R that call another one. Each gets the means to do so, and its arguments."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from dynlab._formats.exchange.r.matrices import columns_of, of_columns, transposed
from dynlab._formats.exchange.r.values import (
    Arguments,
    Vector,
    combined,
    matched,
    numbers,
    plain,
    recycled,
    single,
    vector,
)


def _each(simplify: bool, call: Callable[..., Any], arguments: Arguments) -> Vector:
    given, rest = matched(["X", "FUN", "..."], arguments)
    x = vector(given.get("X"))
    is_texts = simplify and all(isinstance(item, str) for item in x.items)
    results = [call(given.get("FUN"), [(None, entry), *rest]) for _, entry in x.entries]
    return _collected(results, x.names or (x.items if is_texts else None), simplify)


def _collected(results: list[Any], names: Any, simplify: bool = True) -> Vector:
    sizes = {len(own) if isinstance(own, Vector) and not own.is_list else 0 for own in results}
    if not simplify or len(sizes) != 1 or 0 in sizes:
        return Vector(results, names, is_list=True)
    if sizes == {1}:
        return combined(zip(names or [None] * len(results), results, strict=True))
    return replace(of_columns([numbers(own) for own in results]), dimnames=(results[0].names, names))


def _along(call: Callable[..., Any], arguments: Arguments) -> Vector:
    given, rest = matched(["X", "MARGIN", "FUN", "..."], arguments)
    x = transposed(given.get("X")) if plain(single(given.get("MARGIN"))) == 1 else vector(given.get("X"))
    lines = (Vector(line, x.dimnames[0]) for line in columns_of(x))
    return _collected([call(given.get("FUN"), [(None, line), *rest]) for line in lines], x.dimnames[1])


def _outer(call: Callable[..., Any], arguments: Arguments) -> Vector:
    given, rest = matched(["X", "Y", "FUN", "..."], arguments)
    x, y = (numbers(given.get(key)) for key in "XY")
    first = Vector(recycled(x, len(x) * len(y)))
    second = Vector([item for item in y for _ in x])
    result = vector(call(given.get("FUN", "*"), [(None, first), (None, second), *rest]))
    return Vector(recycled(result.items, len(first)), dim=(len(x), len(y)))


def _with_list(call: Callable[..., Any], arguments: Arguments) -> Any:
    given, _ = matched(["what", "args"], arguments)
    return call(
        given.get("what"), [(name or None, value) for name, value in vector(given.get("args")).entries]
    )


FUNCTIONALS: dict[str, Callable[[Callable[..., Any], Arguments], Any]] = {
    "sapply": partial(_each, True),
    "lapply": partial(_each, False),
    "apply": _along,
    "outer": _outer,
    "%o%": _outer,
    "do.call": _with_list,
}
