"""Symbols that act as numbers, and remember what is computed with them."""

import math
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from dynlab._errors import InputError
from dynlab._model.parser import UNARY_FUNCTIONS

COMPARISONS = ("lt", "le", "gt", "ge")
COMPLEX = "complex numbers are not supported. Write the real and imaginary parts, with cos and sin."
_CONDITIONS = (*COMPARISONS, "and", "or", "not")
_OPPOSITE = {"lt": "ge", "le": "gt", "gt": "le", "ge": "lt"}
_MOST_OPERATIONS, _VAST = 5_000_000, 1e300
# On plain numbers each operation does what NumPy does, so that 1/0 is no error until a model would hold it.
_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in (*UNARY_FUNCTIONS, "atan2", "pow", "mod") if name != "erf"},
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "min": np.minimum,
    "max": np.maximum,
    "erf": lambda x: np.float64(math.erf(x)),
}


class Again(BaseException):
    """The trace must begin anew, with what it has learnt. A program's own `except` lets this pass."""


class Trace:
    """The expressions of one attempt, of which equal ones are one object, and what is learnt."""

    def __init__(self) -> None:
        self.structural: set[str] = set()  # parameters that serve as sizes or indices, and so stay numbers
        self.branching: set[object] = set()  # the parts of the program that are known to branch
        self.unmergeable: set[object] = set()  # those whose paths must go on separately after their end
        self.begin()

    def begin(self) -> None:
        self._known: dict[tuple[Any, ...], Expression] = {}
        self._owners: dict[int, str] = {}
        self.decide: Callable[[Expression], bool] = _undecided

    def symbol(self, name: str, parameter: str | None = None) -> "Expression":
        """`parameter` is the one that it is, or is an entry of."""
        symbol = self.made("name", (name,))
        if parameter is not None:
            self._owners[symbol.position] = parameter
        return symbol

    def made(self, operation: str, arguments: tuple[Any, ...]) -> "Expression":
        key = (operation, *[(a.position,) if type(a) is Expression else a for a in arguments])
        if (found := self._known.get(key)) is None:
            if len(self._known) > _MOST_OPERATIONS:
                raise InputError(f"written out, the model has more than {_MOST_OPERATIONS:,} operations.")
            found = self._known[key] = Expression(self, operation, arguments, len(self._known))
        return found

    def parameters_in(self, values: Iterable[Any]) -> set[str] | None:
        """None if they also depend on the state or the time."""
        symbols = [part.position for part in parts_of(values) if part.operation == "name"]
        return {self._owners[s] for s in symbols} if all(s in self._owners for s in symbols) else None

    def need_numbers(self, values: Iterable[Any], otherwise: str) -> NoReturn:
        """Begin anew with the parameters in these as plain numbers, or refuse for that reason."""
        if (names := self.parameters_in(values)) is None:
            raise InputError(otherwise)
        self.structural |= names
        raise Again


def _undecided(_: "Expression") -> bool:
    raise InputError("a condition on the state or on a parameter cannot be decided here.")


def _takes(other: Any) -> bool:
    if isinstance(other, complex):
        raise InputError(COMPLEX)
    return is_scalar(other)


def _forward(operation: str) -> Callable[[Any, Any], Any]:
    return lambda a, b: apply(operation, a, b) if _takes(b) else NotImplemented


def _reflected(operation: str) -> Callable[[Any, Any], Any]:
    return lambda a, b: apply(operation, b, a) if _takes(b) else NotImplemented


class Expression:
    """A name, or one of the parser's operations on expressions and numbers."""

    __slots__ = ("arguments", "label", "operation", "position", "trace")
    shape, ndim, size = (), 0, 1  # as a NumPy number has them

    def __init__(self, trace: Trace, operation: str, arguments: tuple[Any, ...], position: int) -> None:
        self.trace, self.operation, self.arguments, self.position = trace, operation, arguments, position
        self.label: str | None = None  # what the program calls it

    @property
    def is_condition(self) -> bool:
        return self.operation in _CONDITIONS

    __add__, __radd__ = _forward("add"), _reflected("add")
    __sub__, __rsub__ = _forward("sub"), _reflected("sub")
    __mul__, __rmul__ = _forward("mul"), _reflected("mul")
    __truediv__, __rtruediv__ = _forward("div"), _reflected("div")
    __floordiv__, __rfloordiv__ = _forward("floordiv"), _reflected("floordiv")
    __mod__, __rmod__ = _forward("mod"), _reflected("mod")
    __pow__, __rpow__ = _forward("pow"), _reflected("pow")
    __and__, __rand__ = _forward("and"), _reflected("and")
    __or__, __ror__ = _forward("or"), _reflected("or")
    __lt__, __le__, __gt__, __ge__ = map(_forward, COMPARISONS)
    __eq__, __ne__ = _forward("eq"), _forward("ne")

    def __hash__(self) -> NoReturn:
        self.trace.need_numbers(
            [self], "the state or the time is looked up in a set or a dict. Use a tuple, or `if` and `elif`."
        )

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __getattr__(self, name: str) -> Any:
        """NumPy takes the square root of an object by calling its `sqrt`, and so on."""
        if name not in UNARY_FUNCTIONS:
            raise AttributeError(f"a traced number has no attribute '{name}'")
        return lambda: apply(name, self)

    def __neg__(self) -> Any:
        return apply("neg", self)

    def __abs__(self) -> Any:
        return apply("abs", self)

    def __invert__(self) -> Any:
        return apply("not", self)

    def __round__(self, digits: int | None = None) -> Any:
        return apply("round", self * 10.0 ** (digits or 0)) / 10.0 ** (digits or 0)

    def __bool__(self) -> bool:
        return self.trace.decide(as_condition(self))

    def __index__(self) -> NoReturn:
        self.trace.need_numbers(
            [self],
            "a position, a count or an entry of an array of whole numbers depends on the state or the time. "
            "For values that change in time, make a parameter and give it a driver.",
        )

    def __float__(self) -> NoReturn:
        raise InputError(
            "this needs a plain number, but gets one that depends on the state, the time or a parameter. "
            "Write it with arithmetic and the functions of NumPy."
        )

    def __format__(self, _: str) -> str:
        return "a symbol"

    def _itself(self, *_: Any, **__: Any) -> "Expression":
        return self

    __pos__ = __copy__ = __deepcopy__ = copy = item = conjugate = sum = astype = squeeze = any = all = _itself
    real = T = property(_itself)


def is_scalar(value: Any) -> bool:
    return type(value) in (Expression, float, int) or isinstance(value, Real | np.bool_)


def is_condition(value: Any) -> bool:
    return value.is_condition if type(value) is Expression else isinstance(value, bool | np.bool_)


def as_number(value: Any) -> Any:
    """A condition counts as 1 or 0."""
    if type(value) is not Expression:
        return float(value)
    return value.trace.made("if", (1.0, value, 0.0)) if value.is_condition else value


def as_condition(value: Any) -> Any:
    if type(value) is not Expression:
        return bool(value)
    if value.operation == "if" and same(value.arguments[0], 1.0) and same(value.arguments[2], 0.0):
        return value.arguments[1]
    return value if value.is_condition else apply("ne", value, 0.0)


def same(a: Any, b: Any) -> bool:
    return a is b or (type(a) is not Expression and type(b) is not Expression and bool(a == b))


def parts_of(values: Iterable[Any]) -> list[Expression]:
    """All expressions within these, each after its arguments."""
    seen: dict[int, Expression] = {}
    pending = list(values)
    while pending:
        if type(part := pending.pop()) is Expression and part.position not in seen:
            seen[part.position] = part
            pending += part.arguments
    return [seen[position] for position in sorted(seen)]


def choose(condition: Any, then: Any, otherwise: Any) -> Any:
    condition = as_condition(condition)
    if type(condition) is not Expression:
        return then if condition else otherwise
    if same(then, otherwise):
        return then
    if is_condition(then) and is_condition(otherwise):
        if same(then, True) or same(otherwise, False):
            return apply("or", apply("and", condition, then), otherwise)
        return apply("or", apply("and", condition, then), apply("and", ~condition, otherwise))
    return condition.trace.made("if", (as_number(then), condition, as_number(otherwise)))


def apply(operation: str, *arguments: Any) -> Any:
    """Any operation of the parser, or one that is `SPELLED_OUT` in those. Numbers give a number."""
    if operation in SPELLED_OUT:
        return SPELLED_OUT[operation](*arguments)
    if operation in ("and", "or", "not"):
        return _logical(operation, *map(as_condition, arguments))
    arguments = tuple(map(as_number, arguments))
    a, b = arguments[0], arguments[-1]
    if type(a) is not Expression and type(b) is not Expression:
        with np.errstate(all="ignore"):
            return _ON_NUMBERS[operation](*arguments).item()
    if type(a) is not type(b) and (simpler := _simplified(operation, a, b)) is not None:
        return simpler
    return (a if type(a) is Expression else b).trace.made(operation, arguments)


def _simplified(operation: str, a: Any, b: Any) -> Any:
    """With one plain number. So the zeros of a matrix cost nothing, and a limit may be infinite."""
    number, other, is_last = (b, a, True) if type(a) is Expression else (a, b, False)
    if math.isinf(number):
        if operation in ("min", "max"):
            return other if (number > 0) == (operation == "min") else number
        if operation in COMPARISONS:
            return apply(operation, *((0.0, b) if is_last else (a, 0.0)))
        return 0.0 if operation == "div" and is_last else None
    match operation, number, is_last:
        case ("add", 0, _) | ("sub", 0, True) | ("mul", 1, _) | ("div" | "pow", 1, True):
            return other
        case ("mul", 0, _) | ("div", 0, False):
            return 0.0
        case "sub", 0, False:
            return -other
    return None


def _logical(operation: str, a: Any, b: Any = None) -> Any:
    if operation == "not":
        if type(a) is not Expression:
            return not a
        if a.operation == "not":
            return a.arguments[0]
        return a.trace.made(
            *((_OPPOSITE[a.operation], a.arguments) if a.operation in _OPPOSITE else ("not", (a,)))
        )
    for known, other in ((a, b), (b, a)):
        if type(known) is not Expression:
            return other if known == (operation == "and") else known
    return a.trace.made(operation, (a, b))


def _heaviside(x: Any, at_zero: Any = 0.0) -> Any:
    if same(at_zero, 1):
        return choose(apply("ge", x, 0), 1.0, 0.0)
    return choose(apply("gt", x, 0), 1.0, choose(apply("lt", x, 0), 0.0, at_zero))


def _rounded(x: Any) -> Any:
    """A half goes to the even neighbour."""
    if type(x) is not Expression:
        return float(np.round(x))
    return choose(x % 2 < 1, apply("ceil", x - 0.5), apply("floor", x + 0.5))


def _floored_quotient(a: Any, b: Any) -> Any:
    if type(a) is Expression or type(b) is Expression:
        return apply("floor", apply("div", a, b))
    with np.errstate(all="ignore"):
        return float(np.floor_divide(float(a), float(b)))


def _differs(a: Any, b: Any) -> Any:
    if is_condition(a) and is_condition(b):
        return choose(a, apply("not", b), b)
    return apply("not", apply("and", apply("ge", a, b), apply("le", a, b)))


def _is_number(x: Any) -> Any:
    """A name stands for a finite number. For a quotient such as 0/0 every comparison fails."""
    if type(x) is not Expression:
        return not math.isnan(x)
    return x.operation == "name" or x > -_VAST


def _is_infinite(x: Any) -> Any:
    return math.isinf(x) if type(x) is not Expression else x.operation != "name" and abs(x) > _VAST


SPELLED_OUT: dict[str, Callable[..., Any]] = {
    "eq": lambda a, b: apply("not", _differs(a, b)),
    "ne": _differs,
    "xor": lambda a, b: _differs(as_condition(a), as_condition(b)),
    "heaviside": _heaviside,
    "round": _rounded,
    "trunc": lambda x: choose(apply("lt", x, 0), apply("ceil", x), apply("floor", x)),
    "floordiv": _floored_quotient,
    "fmod": lambda a, b: a - b * apply("trunc", apply("div", a, b)),
    "clip": lambda x, low, high: apply("min", apply("max", x, low), high),
    "copysign": lambda a, b: choose(apply("lt", b, 0), -abs(a), abs(a)),
    "square": lambda x: apply("pow", x, 2),
    "cbrt": lambda x: apply("sign", x) * apply("pow", abs(x), 1 / 3),
    "reciprocal": lambda x: apply("div", 1, x),
    "hypot": lambda a, b: apply("sqrt", a * a + b * b),
    "exp2": lambda x: apply("pow", 2, x),
    "expit": lambda x: 1 / (1 + apply("exp", -x)),
    "logit": lambda x: apply("log", apply("div", x, 1 - x)),
    "logaddexp": lambda a, b: apply("max", a, b) + apply("log1p", apply("exp", -abs(a - b))),
    "erfc": lambda x: 1 - apply("erf", x),
    "radians": lambda x: x * (math.pi / 180),
    "degrees": lambda x: x * (180 / math.pi),
    "positive": lambda x: x,
    "isnan": lambda x: apply("not", _is_number(x)),
    "isinf": _is_infinite,
    "isfinite": lambda x: apply("and", _is_number(x), apply("not", _is_infinite(x))),
}
OPERATIONS = {*_ON_NUMBERS, *SPELLED_OUT, *_CONDITIONS}
