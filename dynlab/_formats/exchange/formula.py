"""Building expressions in dynlab's syntax, from those of tools in which a condition is also a number."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from dynlab._errors import InputError
from dynlab._model.graph import LIBRARY_CALLS
from dynlab._model.parser import MOST_CHARACTERS

IF, OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(10)
MOST_OPERATIONS = 500_000  # in a whole model, with its functions and arrays written out

_INFIX: dict[str, tuple[int, Callable[[float, float], float]]] = {
    "+": (SUM, operator.add),
    "-": (SUM, operator.sub),
    "*": (PRODUCT, operator.mul),
    "/": (PRODUCT, operator.truediv),
    "^": (POWER, math.pow),
    "<": (COMPARISON, operator.lt),
    "<=": (COMPARISON, operator.le),
    ">": (COMPARISON, operator.gt),
    ">=": (COMPARISON, operator.ge),
    "and": (AND, lambda a, b: a and b),
    "or": (OR, lambda a, b: a or b),
}
_CALLS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in (*LIBRARY_CALLS, "log10", "log2")},
    "abs": abs,
    "floor": math.floor,
    "ceil": math.ceil,
    "mod": operator.mod,
    "min": min,
    "max": max,
    "sign": lambda x: (x > 0) - (x < 0),
    "heaviside": lambda x: x > 0,
}
# These have no compiled form, so they are only accepted for plain numbers.
_OF_NUMBERS: dict[str, Callable[..., float]] = {
    "factorial": lambda n: math.gamma(n + 1),
    "lgamma": math.lgamma,
}


class Formula(NamedTuple):
    text: str
    binding: int = ATOM
    value: float | None = None  # if it holds no name

    @property
    def is_condition(self) -> bool:
        return OR <= self.binding <= COMPARISON

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


def number(value: float) -> Formula:
    if not math.isfinite(value):
        raise InputError(f"{value} is not supported: every number must be finite.")
    return Formula(repr(float(value) + 0.0).removesuffix(".0"), SIGN if value < 0 else ATOM, float(value))


ZERO, ONE = number(0), number(1)


def _folded(function: Callable[..., float], *arguments: Formula) -> float | None:
    if any(argument.value is None for argument in arguments):
        return None
    try:
        return float(function(*(argument.value for argument in arguments)))
    except (ArithmeticError, ValueError):
        return None


class Builder:
    """One for each file, since it counts the work."""

    def __init__(self) -> None:
        self._operations = 0.0

    def spend(self, operations: float) -> None:
        self._operations += operations
        if self._operations > MOST_OPERATIONS:
            raise InputError(f"written out, the model has more than {MOST_OPERATIONS:,} operations.")

    def _made(self, text: str, binding: int, value: float | None) -> Formula:
        if len(text) > MOST_CHARACTERS:
            raise InputError(f"written out, this has more than {MOST_CHARACTERS:,} characters.")
        self.spend(1 + len(text) / 20_000)
        return Formula(text, binding, value)

    def numeric(self, a: Formula) -> Formula:
        return self.choice(a, ONE, ZERO) if a.is_condition else a

    def condition(self, a: Formula) -> Formula:
        return a if a.is_condition else self.infix("!=", a, ZERO)

    def infix(self, sign: str, a: Formula, b: Formula) -> Formula:
        if sign == "==":
            return self.infix("and", self.infix(">=", a, b), self.infix("<=", a, b))
        if sign == "!=":
            return self.infix("or", self.infix(">", a, b), self.infix("<", a, b))
        binding, function = _INFIX[sign]
        a, b = map(self.condition if binding in (AND, OR) else self.numeric, (a, b))
        left = a.within(binding + (binding in (POWER, COMPARISON)))
        right = b.within(POWER if b.binding == SIGN else binding + 1)
        space = " " if binding <= SUM else ""
        return self._made(f"{left}{space}{sign}{space}{right}", binding, _folded(function, a, b))

    def joined(self, sign: str, parts: list[Formula], empty: Formula) -> Formula:
        return reduce(lambda a, b: self.infix(sign, a, b), parts) if parts else empty

    def negative(self, a: Formula) -> Formula:
        a = self.numeric(a)
        return self._made(f"-{a.within(POWER)}", SIGN, _folded(operator.neg, a))

    def negation(self, a: Formula) -> Formula:
        a = self.condition(a)
        return self._made(f"not {a.within(COMPARISON)}", NOT, _folded(operator.not_, a))

    def choice(self, condition: Formula, then: Formula, otherwise: Formula) -> Formula:
        if condition.value is not None:
            return self.numeric(then if condition.value else otherwise)
        parts = self.numeric(then).within(SUM), self.condition(condition).text, self.numeric(otherwise).text
        return self._made("{} if {} else {}".format(*parts), IF, None)

    def quotient(self, a: Formula, b: Formula) -> Formula:
        """Rounded towards zero, as in C."""
        ratio = self.infix("/", a, b)
        return self.choice(self.infix("<", ratio, ZERO), self.call("ceil", ratio), self.call("floor", ratio))

    def call(self, name: str, *arguments: Formula) -> Formula:
        arguments = tuple(map(self.numeric, arguments))
        if name == "quotient":
            return self.quotient(*arguments)
        if name == "rem":
            return self.infix("-", arguments[0], self.infix("*", arguments[1], self.quotient(*arguments)))
        if name in _OF_NUMBERS:
            if (value := _folded(_OF_NUMBERS[name], *arguments)) is None:
                raise InputError(f"the function {name} is not supported, except of plain numbers.")
            return number(value)
        text = f"{name}({', '.join(argument.text for argument in arguments)})"
        return self._made(text, ATOM, _folded(_CALLS[name], *arguments))
