"""The expression parser. Text becomes a flat postfix program; nothing is ever evaluated as Python."""

import math
import re
from collections.abc import Callable, Container
from typing import Any, NamedTuple, NoReturn, TypeVar

from dynlab._errors import InputError, unknown

# Far above any real model, and far below the depth at which Python's own stack gives out.
MAX_NESTING = 150
MOST_CHARACTERS = 1_000_000  # in one expression

UNARY_FUNCTIONS = (
    *("exp", "expm1", "log", "log1p", "log10", "log2", "sqrt", "abs", "sign", "heaviside"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf"),
    *("floor", "ceil"),
)
# Least and most arguments.
FUNCTIONS: dict[str, tuple[int, float]] = {
    **dict.fromkeys(UNARY_FUNCTIONS, (1, 1)),
    "pow": (2, 2),
    "atan2": (2, 2),
    "mod": (2, 2),
    "min": (2, math.inf),
    "max": (2, math.inf),
}
# Other names of those, most of them NumPy's.
SPELLINGS = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    "ln": "log",
    "fabs": "abs",
    "absolute": "abs",
    "power": "pow",
    "float_power": "pow",
    "minimum": "min",
    "maximum": "max",
    "fmin": "min",
    "fmax": "max",
    "remainder": "mod",
    "ceiling": "ceil",
}
_MODULE = re.compile(r"(?:np|numpy|math)\.(?=[^\W\d])")
_CONSTANTS = {"pi": math.pi, "e": math.e}

_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{_NAME})"
    r"|(?P<symbol>\*\*|<=|>=|==|!=|\S))"
)
_TYPESET = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\xd7\xb7\u22c5\u2219\u2217\u2022\u2062", "*")
    | dict.fromkeys("\xf7\u2215\u2044", "/")
    | dict.fromkeys("\u200b\u2060\u2061\ufeff\xad", "")
    | {"\u2264": "<=", "\u2a7d": "<=", "\u2265": ">=", "\u2a7e": ">=", "\u02c6": "^"}
    | {chr(0xFEE0 + ord(sign)): sign for sign in "()*+,-./<=>^"}
)
_MU = str.maketrans("\xb5\u03bc", "\u03bc\xb5")  # the micro sign and the Greek letter look alike
_DIGITS = "\u2070\xb9\xb2\xb3\u2074\u2075\u2076\u2077\u2078\u2079"
_RAISED = str.maketrans(f"{_DIGITS}\u207a\u207b", "0123456789+-")
_POWER = re.compile(rf"((?<!\w)[^\W{_DIGITS}]+|\))([\u207a\u207b]?[{_DIGITS}]+)(?!\w)")
# Operator -> its name in a program, and how tightly it binds.
_INFIX = {
    "if": ("if", 1),
    "or": ("or", 2),
    "and": ("and", 3),
    **{sign: (name, 5) for sign, name in {"<": "lt", "<=": "le", ">": "gt", ">=": "ge"}.items()},
    "+": ("add", 6),
    "-": ("sub", 6),
    "*": ("mul", 7),
    "/": ("div", 7),
    "%": ("mod", 7),
    "**": ("pow", 9),
    "^": ("pow", 9),
}
_NOT, _COMPARISON, _SIGN = 4, 5, 8


class Instruction(NamedTuple):
    """Push a `number` or a `name`, or apply `operation` to the top `operand` entries of the stack."""

    operation: str
    operand: Any


Program = tuple[Instruction, ...]
_T = TypeVar("_T")


def plain_signs(text: str) -> str:
    """The signs of a typeset formula, as they are typed."""
    return text if text.isascii() else text.translate(_TYPESET)


def _with_powers(text: str, declared: Container[str]) -> str:
    """Raised digits are a power, unless they are part of a declared name."""

    def power(m: re.Match[str]) -> str:
        return m[0] if m[0] in declared else f"{m[1]}^({m[2].translate(_RAISED)})"

    return text if text.isascii() else _POWER.sub(power, text)


def is_name(text: str) -> bool:
    return re.fullmatch(_NAME, text) is not None


def names_in(program: Program) -> list[str]:
    return list(dict.fromkeys(operand for operation, operand in program if operation == "name"))


def run(
    program: Program,
    number: Callable[[int | float], _T],
    name: Callable[[str], _T],
    apply: Callable[..., _T],
) -> _T:
    """Fold a program into a value of any kind: a graph node or a SymPy expression."""
    stack: list[_T] = []
    for operation, operand in program:
        if operation == "number":
            stack.append(number(operand))
        elif operation == "name":
            stack.append(name(operand))
        else:
            stack[-operand:] = [apply(operation, *stack[-operand:])]
    return stack[0]


def parse(
    text: str,
    declared: Container[str] = (),
    place: tuple[str, ...] = (),
    *,
    condition: bool = False,
    presence: bool = False,
) -> Program:
    """Parse a numeric expression, or a true-or-false `condition`. `presence` allows `present(x)`."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"this has more than {MOST_CHARACTERS:,} characters; move parts into [definitions].", place
        )
    parser = _Parser(_with_powers(plain_signs(text), declared), declared, place, presence)
    is_condition = parser.expression(0)
    if parser.kind != "end":
        parser.unexpected()
    if condition and not is_condition:
        raise InputError(f'"{text}" must be a comparison, such as "x <= 1".', place)
    if is_condition and not condition:
        raise InputError(f'"{text}" is a comparison, but a number is needed here.', place)
    return tuple(parser.program)


class _Parser:
    """Precedence climbing. Each method returns whether what it read is a condition."""

    def __init__(self, text: str, declared: Container[str], place: tuple[str, ...], presence: bool) -> None:
        self.text, self.declared, self.place, self.presence = text, declared, place, presence
        self.program: list[Instruction] = []
        self.kind = self.token = ""
        self.column = self.position = self.depth = 0
        self.advance()

    def advance(self) -> None:
        match = _TOKEN.match(self.text, self.position)
        if match is None:
            self.kind, self.token, self.column = "end", "", len(self.text)
        else:
            self.kind = str(match.lastgroup)
            self.token, self.column, self.position = match[self.kind], match.start(self.kind), match.end()

    def fail(self, problem: str, column: int | None = None) -> NoReturn:
        column = self.column if column is None else column
        low, high = max(column - 40, 0), column + 40
        before, after = "..." if low > 0 else "", "..." if high < len(self.text) else ""
        excerpt = before + " ".join(self.text[low:high].split()) + after
        raise InputError(f'in "{excerpt}", column {column + 1}: {problem}', self.place)

    def unexpected(self) -> NoReturn:
        if self.kind == "end":
            self.fail("syntax error: the expression ends too soon.")
        if self.kind in ("name", "number") or self.token == "(":
            self.fail(f"syntax error: an operator such as * is missing before '{self.token}'.")
        advice = (
            "" if self.token.isascii() else " If this was pasted from a paper, type it again with + - * / ^."
        )
        self.fail(f"syntax error: unexpected '{self.token}'.{advice}")

    def expect(self, token: str) -> None:
        if self.token != token:
            if self.kind == "end":
                self.fail(f"syntax error: '{token}' is missing.")
            self.unexpected()
        self.advance()

    def require(self, is_condition: bool, wanted: bool, column: int) -> None:
        if is_condition and not wanted:
            self.fail("a comparison is no number; write 'a if x > y else b'.", column)
        if wanted and not is_condition:
            self.fail("a comparison is needed here, such as x > 0.", column)

    def operand(self, binding: int, condition: bool = False) -> None:
        column = self.column
        self.require(self.expression(binding), condition, column)

    def emit(self, operation: str, operand: Any) -> None:
        self.program.append(Instruction(operation, operand))

    def expression(self, floor: int) -> bool:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"nested more than {MAX_NESTING} levels deep; move parts into [definitions].")
        column = self.column
        is_condition = self.prefix()
        while self.token in _INFIX and _INFIX[self.token][1] > floor:
            operation, binding = _INFIX[self.token]
            logical = operation in ("and", "or")
            self.require(is_condition, logical, column)
            is_condition = logical or binding == _COMPARISON
            if binding == _COMPARISON:
                self.comparisons()
                continue
            self.advance()
            if operation == "if":
                self.operand(binding, condition=True)
                self.expect("else")
                self.operand(0)
                self.emit("if", 3)
            else:
                self.operand(binding - (operation == "pow"), logical)
                self.emit(operation, 2)
        self.depth -= 1
        return is_condition

    def comparisons(self) -> None:
        """Read the rest of `a < b`, or of a chain such as `a < b <= c`."""
        middle: list[Instruction] = []
        while self.token in _INFIX and _INFIX[self.token][1] == _COMPARISON:
            operation = _INFIX[self.token][0]
            self.advance()
            self.program += middle
            if len(self.program) > 100 * len(self.text):  # chains within chains double at each level
                self.fail("the chains of comparisons are nested too deeply.")
            start = len(self.program)
            self.operand(_COMPARISON)
            chained, middle = bool(middle), self.program[start:]
            self.emit(operation, 2)
            if chained:
                self.emit("and", 2)

    def prefix(self) -> bool:
        if module := _MODULE.match(self.text, self.column):
            return self.from_module(module)
        kind, token, column = self.kind, self.token, self.column
        if kind == "end" or (kind == "symbol" and token not in ("(", "+", "-")):
            self.unexpected()
        self.advance()
        if kind == "number":
            if not math.isfinite(float(token)):
                self.fail(f"{token[:30]} is not a finite number.", column)
            self.emit("number", int(token) if token.isdigit() and len(token) < 16 else float(token))
        elif token == "(":
            is_condition = self.expression(0)
            self.expect(")")
            return is_condition
        elif kind == "symbol":
            self.operand(_SIGN)
            if token == "-":
                self.emit("neg", 1)
        elif token == "not" and token not in self.declared:
            self.operand(_NOT, condition=True)
            self.emit("not", 1)
            return True
        elif self.token == "(":
            return self.call(token, column)
        else:
            other = token.translate(_MU)
            self.emit("name", other if token not in self.declared and other in self.declared else token)
        return False

    def from_module(self, module: re.Match[str]) -> bool:
        """Read a function or constant such as np.exp(x) or math.pi."""
        self.position = module.end()
        self.advance()
        name = self.token
        self.advance()
        if self.token != "(":
            if name not in _CONSTANTS:
                self.fail(unknown("constant", module[0] + name, [module[0] + own for own in _CONSTANTS]))
            self.emit("number", _CONSTANTS[name])
        elif name == "where":
            self.where()
        elif (module[0], name) == ("math.", "remainder"):
            self.fail("math.remainder may be negative, and is not supported. Write mod(a, b).")
        else:
            self.call(name, module.start())
        return False

    def where(self) -> None:
        """Read the rest of np.where(condition, then, otherwise)."""
        self.advance()
        start = len(self.program)
        self.operand(0, condition=True)
        condition, self.program = self.program[start:], self.program[:start]
        self.expect(",")
        self.operand(0)
        self.program += condition
        self.expect(",")
        self.operand(0)
        self.expect(")")
        self.emit("if", 3)

    def call(self, name: str, column: int) -> bool:
        function = SPELLINGS.get(name, name)
        known = {**FUNCTIONS, "present": (1, 1)} if self.presence else FUNCTIONS
        if function not in known:
            if name in self.declared:
                self.fail(f"'{name}' is not a function; to multiply, write {name}*(...).", column)
            self.fail(unknown("function", name, known), column)
        count = 0
        while count == 0 or self.token == ",":
            self.advance()
            self.operand(0)
            count += 1
        self.expect(")")
        least, most = known[function]
        if not least <= count <= most:
            wanted = f"{'at least ' if most > least else ''}{least} argument{'s' if least > 1 else ''}"
            self.fail(f"{name} takes {wanted}, not {count}.", column)
        self.emit(function, count)
        return function == "present"
