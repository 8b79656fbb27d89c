"""The reader of expressions that XPPAUT and PyDSTool share. It translates as it reads, and runs nothing."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from dynlab._errors import InputError, unknown
from dynlab._formats.exchange.formula import ONE, ZERO, Builder, Formula, number
from dynlab._model.parser import MAX_NESTING, plain_signs

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[iI]'|[^\W\d]\w*|\*\*|[<>=!]=|\S")
# By their names there: ours, and the number of arguments.
_FUNCTIONS = {
    **{name: (name, 1) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")},
    **{
        name: (name, 1)
        for name in ("exp", "log", "log10", "sqrt", "abs", "sign", "erf", "erfc", "lgamma", "heav")
    },
    **{name: (name, 2) for name in ("atan2", "min", "max", "mod")},
}


@dataclass(frozen=True)
class Dialect:
    infix: Mapping[str, tuple[str, int]]  # each sign's name for the `Builder`, and how tightly it binds
    minus: int  # how tightly the prefixes bind
    negation: int
    xpp: bool  # then names have no case, powers bind to the left, and `if` has `then` and `else`
    functions: Mapping[str, tuple[str, int]]
    refused: Mapping[str, str]  # functions, and what they stand for


_ARITHMETIC = {"+": ("+", 4), "-": ("-", 4), "*": ("*", 6), "/": ("/", 6), "^": ("^", 7), "**": ("^", 7)}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# In XPPAUT a comparison binds as tightly as a power, so 1 + 2 > 2 is 1 + (2 > 2).
XPP = Dialect(
    _ARITHMETIC | {"|": ("or", 4), "&": ("and", 6)} | {sign: (sign, 7) for sign in _COMPARISONS},
    minus=6,
    negation=6,
    xpp=True,
    functions=_FUNCTIONS | {"ln": ("log", 1), "flr": ("floor", 1), "ceil": ("ceil", 1)},
    refused={
        **dict.fromkeys(("delay", "del_shft"), "delays"),
        **dict.fromkeys(("ran", "normal", "poisson"), "random numbers"),
        **dict.fromkeys(("besselj", "bessely", "besseli"), "Bessel functions"),
        **dict.fromkeys(("set", "ishift"), "assignments within a formula"),
        "hom_bcs": "boundary conditions",
    },
)
PYDSTOOL = Dialect(
    _ARITHMETIC | {"or": ("or", 1), "and": ("and", 2)} | {sign: (sign, 3) for sign in _COMPARISONS},
    minus=6,
    negation=2,
    xpp=False,
    functions=_FUNCTIONS
    | {name: (name, 1) for name in ("asinh", "acosh", "atanh", "floor")}
    | {f"arc{name}": (f"a{name}", 1) for name in ("sin", "cos", "tan")}
    | {"pow": ("pow", 2), "power": ("pow", 2), "fabs": ("abs", 1), "ceil": ("ceil", 1)},
    refused=dict.fromkeys(("initcond", "getindex", "getbound", "globalindepvar"), "PyDSTool's own functions"),
)


class FormulaTable(NamedTuple):
    """XPPAUT's table of a formula in t at evenly spaced points, which straight lines join and extend."""

    points: int
    low: float
    high: float
    formula: str


@dataclass
class Scope:
    """What the names of one file mean. For XPPAUT the keys are in lower case."""

    dialect: Dialect
    builder: Builder = field(default_factory=Builder)
    names: dict[str, Formula] = field(default_factory=dict)
    functions: dict[str, tuple[Sequence[str], str]] = field(default_factory=dict)  # arguments, and body
    tables: dict[str, "FormulaTable"] = field(default_factory=dict)
    shifted: Callable[[Formula, int], Formula] | None = None

    def read(self, text: str) -> str:
        return self.builder.numeric(_ExpressionReader(self, text, {}, 0).whole()).text

    def value(self, text: str) -> float | None:
        return _ExpressionReader(self, text, {}, 0).whole().value


class _ExpressionReader:
    def __init__(self, scope: Scope, text: str, bound: Mapping[str, Formula], depth: int) -> None:
        self.scope, self.dialect, self.build = scope, scope.dialect, scope.builder
        self.text, self.bound, self.depth, self.position = text, dict(bound), depth, 0
        self.tokens = [*_TOKEN.findall(plain_signs(text.lower() if self.dialect.xpp else text)), ""]
        self.build.spend(len(self.tokens) / 4)

    @property
    def token(self) -> str:
        return self.tokens[self.position]

    def take(self, wanted: str | None = None) -> str:
        token = self.token
        if not token or wanted not in (None, token):
            self.fail(f"'{wanted}' is missing" if wanted else "the expression ends too soon")
        self.position += 1
        return token

    def fail(self, problem: str) -> NoReturn:
        raise InputError(
            f'syntax error in "{self.text[:70].strip()}{"..." if len(self.text) > 70 else ""}": {problem}.'
        )

    def whole(self) -> Formula:
        formula = self.expression(0)
        if self.token:
            self.fail(f"unexpected '{self.token[:30]}'")
        return formula

    def expression(self, floor: int) -> Formula:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise InputError(
                f"this is nested more than {MAX_NESTING} levels deep, or a function calls itself."
            )
        left, compared = self.prefix(), None
        while self.token in self.dialect.infix and self.dialect.infix[self.token][1] > floor:
            sign, binding = self.dialect.infix[self.take()]
            right = self.expression(binding - (sign == "^" and not self.dialect.xpp))
            if compared and sign in _COMPARISONS and not self.dialect.xpp:
                self.fail("Python and C read a chain of comparisons differently, so join them with 'and'")
            left, compared = self.build.infix(sign, left, right), sign in _COMPARISONS
        self.depth -= 1
        return left

    def bracketed(self) -> Formula:
        self.take("(")
        inner = self.expression(0)
        self.take(")")
        return inner

    def prefix(self) -> Formula:
        if self.token == "(":
            return self.bracketed()
        token = self.take()
        if token in ("-", "+"):
            operand = self.expression(self.dialect.minus)
            return self.build.negative(operand) if token == "-" else operand
        if token == "not":
            return self.build.negation(self.expression(self.dialect.negation))
        if token[0] in "0123456789" or (token[0] == "." and len(token) > 1):
            return number(float(token))
        if not (token[0].isalpha() or token[0] == "_"):
            self.fail(f"unexpected '{token}'")
        if self.token == "(":
            return self.call(token)
        for names in (self.bound, self.scope.names, {"pi": Formula("pi", value=math.pi)}):
            if token in names:
                return names[token]
        raise InputError(unknown("name", token, list(self.scope.names)[:2000]))

    def call(self, name: str) -> Formula:
        if name in self.dialect.refused and name not in self.scope.functions:
            raise InputError(f"{self.dialect.refused[name]} ({name}) are not supported.")
        if self.dialect.xpp and name == "if":
            parts = [self.bracketed(), *(self.take(word) and self.bracketed() for word in ("then", "else"))]
            return self.build.choice(*parts)  # type: ignore[arg-type]
        arguments = [self.take("(") and self.expression(0)]
        while self.token == ",":
            arguments.append(self.take() and self.expression(0))
        self.take(")")
        return self.applied(name, arguments)  # type: ignore[arg-type]

    def applied(self, name: str, arguments: list[Formula]) -> Formula:
        special = {"sum": 2, "shift": 2} if self.dialect.xpp else {"if": 3}
        if name in self.scope.functions:
            ours, count = "", len(self.scope.functions[name][0])
        elif name in self.scope.tables:
            ours, count = "table", 1
        elif name in special:
            ours, count = name, special[name]
        elif name in self.dialect.functions:
            ours, count = self.dialect.functions[name]
        elif name in self.scope.names:
            self.fail(f"'{name}' is no function, and its value at another time is not supported")
        else:
            raise InputError(unknown("function", name, [*self.dialect.functions, *self.scope.functions]))
        if len(arguments) != count and not (ours in ("min", "max") and len(arguments) > 1):
            self.fail(f"{name} takes {count} argument{'s' if count != 1 else ''}, not {len(arguments)}")
        match ours:
            case "":
                own, body = self.scope.functions[name]
                return _ExpressionReader(
                    self.scope, body, dict(zip(own, arguments, strict=True)), self.depth
                ).whole()
            case "table":
                return self.looked_up(self.scope.tables[name], arguments[0])
            case "mod" if self.dialect.xpp and (arguments[1].value or 0) < 0:
                self.fail("XPPAUT's mod by a negative number is no remainder")
            case "if":
                return self.build.choice(*arguments)
            case "sum":
                return self.summed(*(self.whole_number(limit, "the limits of a sum") for limit in arguments))
            case "shift":
                assert self.scope.shifted
                return self.scope.shifted(arguments[0], self.whole_number(arguments[1], "a shift"))
            case "heav":  # at zero it is 1 in XPPAUT, and 0 in PyDSTool
                return self.build.choice(
                    self.build.infix(">=" if self.dialect.xpp else ">", arguments[0], ZERO), ONE, ZERO
                )
            case "erfc":
                return self.build.infix("-", ONE, self.build.call("erf", *arguments))
        return self.build.call(ours, *arguments)

    def looked_up(self, table: FormulaTable, x: Formula) -> Formula:
        build, spacing = self.build, number((table.high - table.low) / (table.points - 1))

        def entry(row: Formula) -> Formula:
            at = build.infix("+", build.infix("*", spacing, row), number(table.low))
            bound = {"t": at if at.value is None else number(at.value)}
            return _ExpressionReader(self.scope, table.formula, bound, self.depth).whole()

        place = build.infix("/", build.infix("-", x, number(table.low)), spacing)
        if place.value is not None and place.value.is_integer() and 0 <= place.value < table.points:
            return entry(place)
        # The halves keep these switches apart from the jumps of the floor.
        inside = build.call("min", build.call("max", place, number(0.5)), number(table.points - 1.5))
        row = build.call("floor", inside)
        first, second = entry(row), entry(build.infix("+", row, ONE))
        rise = build.infix("*", build.infix("-", second, first), build.infix("-", place, row))
        return build.infix("+", first, rise)

    def whole_number(self, formula: Formula, what: str) -> int:
        if formula.value is None or not abs(formula.value) < 1e9:
            raise InputError(f"{what} must be plain numbers; one that can change is not supported.")
        return int(formula.value)

    def summed(self, first: int, last: int) -> Formula:
        self.take("of")
        begin, terms, outer = self.position, [], self.bound
        self.build.spend(max(last - first, 0))
        for index in range(first, max(first, last) + 1):
            self.position, self.bound = begin, outer | {"i'": number(index)}
            terms.append(self.bracketed())
            self.build.spend((self.position - begin) / 4)
        self.bound = outer
        return self.build.joined("+", terms if last >= first else [], ZERO)
