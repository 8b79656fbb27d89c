"""R's operators, elementary functions and sums."""

import math
import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from itertools import accumulate
from typing import Any

from dynlab._errors import InputError
from dynlab._formats.exchange.r.values import (
    FALSE,
    NULL,
    ONE,
    Arguments,
    Builtin,
    Vector,
    combined,
    flag,
    mapped,
    numbers,
    plain,
    recycled,
    single,
    text_of,
    vector,
)
from dynlab._model.parser import UNARY_FUNCTIONS
from dynlab._model.tracing.expressions import COMPARISONS, Expression, apply, as_number, choose, is_condition

_EMPTY = {"add": 0.0, "mul": 1.0, "min": math.inf, "max": -math.inf, "and": True, "or": False}


def computed(operation: str, *operands: Any) -> Vector:
    for operand in operands:
        numbers(operand)
    return mapped(partial(_with_missing, operation), *operands)


def _is_missing(item: Any) -> bool:
    return isinstance(item, float) and math.isnan(item)


def _with_missing(operation: str, *items: Any) -> Any:
    """A comparison with NA is NA."""
    is_unknown = operation in (*COMPARISONS, "eq", "ne", "not", "and", "or") and any(map(_is_missing, items))
    return math.nan if is_unknown else apply(operation, *items)


def _present(rest: Arguments, remove_missing: Any) -> list[Any]:
    items = [item for _, value in rest for item in numbers(value)]
    return [item for item in items if not _is_missing(item)] if flag(remove_missing) else items


def _mean(x: Any, rest: Arguments, remove_missing: Any) -> Vector:
    if rest:
        raise InputError("a trimmed mean is not supported.")
    items = _present([(None, x)], remove_missing)
    return Vector([apply("div", total("add", items), len(items))])


def _of_plain(function: Callable[[float], float], x: Any) -> Vector:
    try:
        return replace(vector(x), items=[function(plain(item)) for item in numbers(x)])
    except (ValueError, OverflowError) as error:
        raise InputError(f"this has no value: {error}") from None


def total(operation: str, items: list[Any]) -> Any:
    return reduce(partial(apply, operation), items, _EMPTY[operation])


def _of_all(operation: str, rest: Arguments, remove_missing: Any) -> Vector:
    return Vector([total(operation, _present(rest, remove_missing))])


def _in_parallel(operation: str, rest: Arguments, _: Any) -> Vector:
    return reduce(partial(computed, operation), [value for _, value in rest] or [NULL])


def _cumulated(operation: str, x: Any) -> Vector:
    return Vector(list(accumulate(map(as_number, numbers(x)), partial(apply, operation))), x.names)


def _equal(operation: str, a: Any, b: Any) -> Vector:
    def compare(x: Any, y: Any) -> Any:
        if isinstance(x, str) or isinstance(y, str):
            return getattr(operator, operation)(text_of(x), text_of(y))
        return _with_missing(operation, x, y)

    return mapped(compare, *(combined([(None, own)], True) if vector(own).is_list else own for own in (a, b)))


def _is_among(x: Any, table: Any) -> Vector:
    return Vector([total("or", list(_equal("eq", entry, table).items)) for _, entry in vector(x).entries])


def _ifelse(test: Any, yes: Any, no: Any) -> Vector:
    """The result has the shape of the test. A side that is never taken need not be known."""
    tests = numbers(test)

    def side(values: Any, answer: bool) -> list[Any]:
        is_taken = any(isinstance(own, Expression) or bool(own) == answer for own in tests)
        return recycled(numbers(values if is_taken else ONE), len(tests))

    chosen = map(choose, tests, side(yes, True), side(no, False))
    return replace(
        test, items=[own if _is_missing(own) else item for own, item in zip(tests, chosen, strict=True)]
    )


def _logarithm(x: Any, base: Any) -> Vector:
    natural = computed("log", x)
    return natural if base is None else computed("div", natural, computed("log", base))


def _rounded(x: Any, digits: Any) -> Vector:
    places = 0 if digits is None else int(plain(single(digits)))
    return replace(
        vector(x), items=[round(as_number(item), max(-300, min(places, 300))) for item in numbers(x)]
    )


_OF_ONE = {
    **{name: name for name in UNARY_FUNCTIONS if name not in ("log", "ceil", "heaviside", "erf")},
    "ceiling": "ceil",
    "trunc": "trunc",
    "!": "not",
    "plogis": "expit",
    "qlogis": "logit",
    "is.na is.nan": "isnan",
    "is.finite": "isfinite",
}
_OF_TWO = {
    "*": "mul",
    "/": "div",
    "^": "pow",
    "%%": "mod",
    "%/%": "floordiv",
    "atan2": "atan2",
    "xor": "xor",
    "<": "lt",
    "<=": "le",
    ">": "gt",
    ">=": "ge",
    "&": "and",
    "|": "or",
}
_OF_ALL = {"sum": "add", "prod": "mul", "min": "min", "max": "max", "all": "and", "any": "or"}
FUNCTIONS = {
    **{name: Builtin("x", partial(computed, own)) for name, own in _OF_ONE.items()},
    **{name: Builtin("e1 e2", partial(computed, own)) for name, own in _OF_TWO.items()},
    **{name: Builtin("... na.rm", partial(_of_all, own)) for name, own in _OF_ALL.items()},
    "+": Builtin("e1 e2", lambda a, b: computed("add", a, FALSE if b is None else b)),
    "-": Builtin("e1 e2", lambda a, b: computed("neg", a) if b is None else computed("sub", a, b)),
    "==": Builtin("e1 e2", partial(_equal, "eq")),
    "!=": Builtin("e1 e2", partial(_equal, "ne")),
    "%in%": Builtin("x table", _is_among),
    "pmin": Builtin("... na.rm", partial(_in_parallel, "min")),
    "pmax": Builtin("... na.rm", partial(_in_parallel, "max")),
    "cumsum": Builtin("x", partial(_cumulated, "add")),
    "cumprod": Builtin("x", partial(_cumulated, "mul")),
    "mean": Builtin("x ... na.rm", _mean),
    "gamma": Builtin("x", partial(_of_plain, math.gamma)),
    "factorial": Builtin("x", partial(_of_plain, lambda n: math.gamma(n + 1))),
    "ifelse if_else": Builtin("test yes no", _ifelse),
    "log": Builtin("x base", _logarithm),
    "round": Builtin("x digits", _rounded),
    "as.integer": Builtin("x", lambda x: Vector(computed("trunc", x).items)),
    "isTRUE": Builtin("x", lambda x: x if len(vector(x)) == 1 and is_condition(x.items[0]) else FALSE),
}
