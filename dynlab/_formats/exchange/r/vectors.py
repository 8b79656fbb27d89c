"""The functions of R that make, name and rearrange vectors and lists."""

import math
import re
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

from dynlab._errors import InputError
from dynlab._formats.exchange.r.values import (
    LONGEST,
    NULL,
    ONE,
    Arguments,
    Builtin,
    Vector,
    as_list,
    combined,
    count,
    flag,
    known,
    mapped,
    numbers,
    plain,
    recycled,
    single,
    subset,
    text_of,
    vector,
    with_element,
)
from dynlab._model.tracing.expressions import apply, as_number

_LONGEST_NAME = 200


class TooLong(InputError):
    """A sequence of which only the `first` entry is kept. That is all that matters of the times."""

    def __init__(self, first: float) -> None:
        super().__init__(f"a sequence of more than {LONGEST:,} numbers is not supported.")
        self.first = first


def _steps(first: float, step: float, size: float) -> Vector:
    if size > LONGEST:
        raise TooLong(first)
    return Vector([first + k * step for k in range(int(size))])


def _sequence(*given: Any) -> Vector:
    if given[0] is not None and given[1:] == (None, None, None):
        is_end = len(vector(given[0])) == 1
        return _sequence(ONE, given[0], None, None) if is_end else _steps(1.0, 1.0, len(given[0]))
    first, last, step, size = (None if own is None else plain(single(own)) for own in given)
    if size is not None:
        size = math.ceil(size)
        if step is None:
            step = 1.0 if first is None or last is None else (last - first) / max(size - 1, 1)
        if first is None:
            first = 1.0 if last is None else last - (size - 1) * step
        return _steps(first, step, size)
    first, last = 1.0 if first is None else first, 1.0 if last is None else last
    step = math.copysign(1.0, last - first) if step is None else step
    if not step or (last - first) / step < 0:
        raise InputError("the steps of this sequence do not lead to its end.")
    return _steps(first, step, (last - first) / step + 1 + 1e-10)


def _repeated(x: Any, times: Any, size: Any, each: Any) -> Vector:
    places = list(_steps(1.0, 1.0, len(vector(x))).items)
    counts = [1] if times is None else [*map(count, numbers(times))]
    if each is not None:
        count(len(places) * (copies := count(single(each))))
        places = [k for k in places for _ in range(copies)]
    if size is not None or len(counts) == 1:
        places = recycled(places, len(places) * counts[0] if size is None else count(single(size)))
    elif len(counts) == len(places):
        count(sum(counts))
        places = [k for k, own in zip(places, counts, strict=True) for _ in range(own)]
    else:
        raise InputError("rep needs one count, or one for each entry.")
    return subset(x, [Vector(places)])


def _no_matrix(x: Any) -> Vector:
    if vector(x).dim:
        raise InputError("this function is not supported for a matrix.")
    return x


def _end(is_head: bool, x: Any, n: Any) -> Vector:
    wanted, length = int(plain(single(n))), len(_no_matrix(x))
    size = min(wanted, length) if wanted >= 0 else max(length + wanted, 0)
    return subset(x, [_steps(1.0 if is_head else length - size + 1.0, 1.0, size)])


def _differences(x: Any) -> Vector:
    return Vector([apply("sub", b, a) for a, b in pairwise(numbers(_no_matrix(x)))], x.names and x.names[1:])


def _empty(mode: Any, size: Any) -> Vector:
    is_list = mode is not None and single(mode) == "list"
    return Vector([NULL if is_list else 0.0] * (0 if size is None else count(single(size))), is_list=is_list)


def _with_names(x: Any, names: Any) -> Vector:
    given = [*map(text_of, vector(names).items)]
    if len(given) > len(vector(x)):
        raise InputError(f"there are {len(given)} names for {len(x)} entries.")
    return replace(x, names=given + [""] * (len(x) - len(given)) if given else None)


def _joined(rest: Arguments, use_names: Any, flatten: bool = False) -> Vector:
    whole = combined(rest, flatten)
    return whole if flag(use_names, True) else replace(whole, names=None)


def _modified(x: Any, changes: Any) -> Vector:
    for name, value in vector(changes).entries:
        if isinstance(value, Vector) and value.is_list:
            raise InputError("modifyList with a list within a list is not supported.")
        x = with_element(vector(x), [Vector([name])], value, makes_list=True)
    return x


def _frame(rest: Arguments, _: Any) -> Vector:
    """One row of named values, which serves as a list."""
    if not all(name and len(vector(value)) == 1 for name, value in rest):
        raise InputError("a data frame is supported only as one row of named values.")
    return as_list(rest)


def _pasted(separator: str, rest: Arguments, sep: Any) -> Vector:
    if any(name for name, _ in rest):
        raise InputError("paste with options other than sep is not supported.")
    separator = separator if sep is None else text_of(single(sep))
    parts = [value for _, value in rest if len(vector(value))] or [NULL]
    return Vector(mapped(lambda *items: separator.join(map(text_of, items))[:_LONGEST_NAME], *parts).items)


def _contains(pattern: Any, x: Any) -> Vector:
    """Only for patterns that cannot take long."""
    if not re.fullmatch(r"(?:[\w.^$|]|\[[\w-]+\]){1,100}", text := text_of(single(pattern))):
        raise InputError(f"the pattern '{text:.40}' is not supported.")
    try:
        return Vector([re.search(text, text_of(item)) is not None for item in vector(x).items])
    except re.error:
        raise InputError(f"'{text:.40}' is no valid pattern.") from None


def _which(x: Any) -> Vector:
    return subset(
        replace(_steps(1.0, 1.0, len(vector(x))), names=x.names),
        [Vector([apply("ne", item, 0) for item in numbers(x)])],
    )


FUNCTIONS = {
    "( invisible identity print suppressWarnings suppressMessages try": Builtin(
        "x ...", lambda x, _: NULL if x is None else known(x)
    ),
    "c": Builtin("... use.names", _joined),
    "unlist": Builtin("x use.names", lambda x, use_names: _joined([(None, vector(x))], use_names, True)),
    "list": Builtin("...", as_list),
    "modifyList": Builtin("x val", _modified),
    "data.frame tibble": Builtin("... stringsAsFactors", _frame),
    "as.list": Builtin("x", lambda x: as_list([*vector(x).entries])),
    "as.numeric as.double": Builtin(
        "x", lambda x: Vector([*map(as_number, numbers(combined([(None, x)], True)))])
    ),
    "as.vector drop": Builtin(
        "x", lambda x: replace(vector(x), dim=None, names=x.names if x.is_list else None)
    ),
    "unname": Builtin("x", lambda x: replace(vector(x), names=None)),
    "names": Builtin("x", lambda x: Vector(x.names) if vector(x).names else NULL),
    "names<- setNames": Builtin(
        "object value nm", lambda x, value, nm: _with_names(x, value if nm is None else nm)
    ),
    "length": Builtin("x", lambda x: Vector([float(len(vector(x)))])),
    "is.null": Builtin("x", lambda x: Vector([known(x) is NULL])),
    "rev": Builtin("x", lambda x: subset(vector(x), [_steps(len(x) + 0.0, -1.0, len(x))])),
    "head": Builtin("x n", partial(_end, True)),
    "tail": Builtin("x n", partial(_end, False)),
    "diff": Builtin("x", _differences),
    "numeric double": Builtin("length", partial(_empty, None)),
    "vector": Builtin("mode length", _empty),
    ":": Builtin("from to", lambda first, last: _sequence(first, last, None, None)),
    "seq seq.int": Builtin(
        "from to by length.out along.with",
        lambda *given: _sequence(
            *given[:3], given[3] if given[4] is None else Vector([len(vector(given[4]))])
        ),
    ),
    "seq_len": Builtin("n", lambda size: _steps(1.0, 1.0, count(single(size)))),
    "seq_along": Builtin("x", lambda x: _steps(1.0, 1.0, len(vector(x)))),
    "rep": Builtin("x times length.out each", _repeated),
    "which": Builtin("x", _which),
    "paste": Builtin("... sep", partial(_pasted, " ")),
    "paste0 str_c": Builtin("... sep", partial(_pasted, "")),
    "grepl": Builtin("pattern x", _contains),
    "grep": Builtin("pattern x", lambda pattern, x: _which(_contains(pattern, x))),
}
