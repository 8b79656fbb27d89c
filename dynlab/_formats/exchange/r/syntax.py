"""R's grammar. As in R itself, every operator and every statement is a call.

The parsers on PyPI need R or a compiler, or download their grammar when they are first used.
"""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn

from dynlab._formats.exchange.draft import LineError

_DEEPEST = 100


class Constant(NamedTuple):
    value: Any  # a float, a bool, a text, or None for NULL
    line: int


class Name(NamedTuple):
    text: str
    line: int


class Call(NamedTuple):
    function: Any
    arguments: list[tuple[str | None, Any]]  # each with its name; one that is left empty is None
    line: int

    @property
    def name(self) -> str:
        return self.function.text if isinstance(self.function, Name) else ""


class Lambda(NamedTuple):
    formals: dict[str, Any]  # each with its default, or None
    body: Any
    line: int


Node = Constant | Name | Call | Lambda

_TOKEN = re.compile(
    r"""[^\S\n]*(?:\#[^\n]*)?(?:
    (?P<number>0[xX][0-9a-fA-F]{1,15}L?|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?)
    |(?P<name>(?:[^\W\d]|\.)[\w.]*|`[^`\n]+`)
    |(?P<text>"(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+')
    |(?P<sign><<-|->>|:::?|<-|->|:=|[<>=!]=|&&|\|\||\|>|\*\*|%[^%\n]*%|\[\[|\S|\n)
    |(?P<end>\Z))""",
    re.X | re.S,
)
_CONSTANTS = {"TRUE": True, "FALSE": False, "NULL": None, "Inf": math.inf} | dict.fromkeys(
    ("NA", "NaN", "NA_real_", "NA_integer_", "NA_character_"), math.nan
)
# How tightly each operator binds.
_INFIX = {
    "?": 1,
    "=": 2,
    "<-": 3,
    "<<-": 3,
    ":=": 3,
    "->": 4,
    "->>": 4,
    "~": 5,
    "|": 6,
    "||": 6,
    "&": 7,
    "&&": 7,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), 9),
    "+": 10,
    "-": 10,
    "*": 11,
    "/": 11,
    "|>": 12,
    ":": 13,
    "^": 15,
    "**": 15,
}
_PREFIX = {"?": 1, "~": 5, "!": 8, "+": 14, "-": 14}
_SPECIAL, _TO_THE_RIGHT = 12, ("=", "<-", "<<-", "^", "**")


def statements(text: str) -> Iterator[Node]:
    """One at a time, so that what follows the model need not be valid."""
    return _RParser(text).statements("")


def within(node: Any, functions: bool = True) -> Iterator[Node]:
    """A node and all that it holds, with or without the bodies of `functions`."""
    pending = [node]
    while pending:
        if (node := pending.pop()) is not None:
            yield node
        if isinstance(node, Call):
            pending += [argument for _, argument in node.arguments[::-1]]
        elif isinstance(node, Lambda) and functions:
            pending.append(node.body)


def _call(name: str, line: int, *arguments: Any) -> Call:
    return Call(Name(name, line), [(None, argument) for argument in arguments], line)


class _Token(NamedTuple):
    kind: str
    text: str
    line: int
    end: int

    @property
    def sign(self) -> str:
        return self.text if self.kind == "sign" else ""


class _RParser:
    def __init__(self, text: str) -> None:
        self._text, self._last = text, _Token("", "", 1, 0)
        self._depth, self._in_brackets = 0, False  # within ( and [, a line end is a space

    def _peek(self, over_lines: bool = False) -> _Token:
        token = self._last
        while True:
            found = _TOKEN.match(self._text, token.end)
            assert found and found.lastgroup
            token = _Token(
                found.lastgroup, found[found.lastgroup], token.line + token.text.count("\n"), found.end()
            )
            if token.sign != "\n" or not (over_lines or self._in_brackets):
                return token

    def _take(self, wanted: str | None = None) -> _Token:
        token = self._peek(over_lines=True)
        if token.kind == "end" or wanted not in (None, token.text):
            self._fail(token, wanted)
        self._last = token
        return token

    def _fail(self, token: _Token, wanted: str | None = None) -> NoReturn:
        found = "the script ends too soon" if token.kind == "end" else f"unexpected '{token.text[:30]}'"
        raise LineError(
            f"syntax error: {found}{f', where {wanted} is missing' if wanted else ''}.", token.line
        )

    def statements(self, closing: str) -> Iterator[Node]:
        while True:
            while (token := self._peek()).sign in ("\n", ";"):
                self._last = token
            if token.kind == "end" or (closing and token.sign == closing):
                return
            statement = self._expression(0)
            if (token := self._peek()).kind != "end" and token.sign not in ("\n", ";", closing or ";"):
                self._fail(token)
            yield statement

    def _expression(self, floor: int) -> Node:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise LineError(f"this is nested more than {_DEEPEST} levels deep.", self._last.line)
        left = self._postfixed(self._prefix())
        while (binding := _binding(sign := self._peek().sign)) > floor:
            line = self._take().line
            left = _joined(
                sign, left, self._expression(binding - 1 if sign in _TO_THE_RIGHT else binding), line
            )
        self._depth -= 1
        return left

    def _prefix(self) -> Node:
        token = self._take()
        kind, text, line, _ = token
        if kind == "number":
            digits = text.removesuffix("L")
            return Constant(float(int(digits, 16) if digits[1:2] in ("x", "X") else digits), line)
        if kind == "text":
            return Constant(text[1:-1], line)
        if text in ("function", "\\"):
            self._take("(")
            formals = {
                name or getattr(node, "text", ""): node if name else None
                for name, node in self._arguments(")")
            }
            return Lambda(formals, self._expression(_INFIX["="] - 1), line)
        if text in ("if", "for", "while", "repeat", "break", "next"):
            return self._control(text, line)
        if kind == "name" and text not in ("else", "in"):
            return Constant(_CONSTANTS[text], line) if text in _CONSTANTS else Name(text.strip("`"), line)
        if text in _PREFIX:
            return _call(text, line, self._expression(_PREFIX[text]))
        if text not in ("(", "{"):
            self._fail(token)
        outer, self._in_brackets = self._in_brackets, text == "("
        inner = [self._expression(0)] if text == "(" else list(self.statements("}"))
        self._take(")" if text == "(" else "}")
        self._in_brackets = outer
        return _call(text, line, *inner)

    def _control(self, word: str, line: int) -> Call:
        parts: list[Node] = []
        if word in ("if", "for", "while"):
            outer, self._in_brackets = self._in_brackets, True
            self._take("(")
            if word == "for":
                parts.append(Name(self._take().text, line))
                self._take("in")
            parts.append(self._expression(0))
            self._take(")")
            self._in_brackets = outer
        if word not in ("break", "next"):
            parts.append(self._expression(_INFIX["="] - 1))
        if word == "if" and self._peek(over_lines=True)[:2] == ("name", "else"):
            self._take()
            parts.append(self._expression(_INFIX["="] - 1))
        return _call(word, line, *parts)

    def _postfixed(self, node: Node) -> Node:
        while (sign := self._peek().sign) in ("(", "[", "[[", "$", "@", "::", ":::"):
            line = self._take().line
            if sign == "(":
                node = Call(node, self._arguments(")"), node.line)
            elif sign[0] == "[":
                node = Call(Name(sign, line), [(None, node), *(self._arguments("]") or [(None, None)])], line)
                if sign == "[[":
                    self._take("]")
            else:
                member = self._take().text.strip("`\"'")
                node = (
                    Name(member, line) if sign[0] == ":" else _call(sign, line, node, Constant(member, line))
                )
        return node

    def _arguments(self, closing: str) -> list[tuple[str | None, Any]]:
        outer, self._in_brackets = self._in_brackets, True
        arguments: list[tuple[str | None, Any]] = []
        while arguments or self._peek().sign != closing:
            name, node = None, self._argument(closing)
            if self._peek().sign == "=" and isinstance(node, Name | Constant):
                self._take()
                name, node = str(node[0]), self._argument(closing)
            arguments.append((name, node))
            if self._peek().sign != ",":
                break
            self._take()
        self._take(closing)
        self._in_brackets = outer
        return arguments

    def _argument(self, closing: str) -> Node | None:
        return None if self._peek().sign in (",", closing) else self._expression(_INFIX["="])


def _binding(sign: str) -> int:
    return _SPECIAL if len(sign) > 1 and sign[0] == "%" else _INFIX.get(sign, 0)


def _joined(sign: str, left: Node, right: Node, line: int) -> Node:
    if sign in ("->", "->>"):
        return _call("<-" if sign == "->" else "<<-", line, right, left)
    if sign not in ("|>", "%>%"):
        return _call({"**": "^", "=": "<-"}.get(sign, sign), line, left, right)
    if not isinstance(right, Call) or right.name in ("(", "{"):
        return Call(right, [(None, left)], line)
    marks = [isinstance(node, Name) and node.text in (".", "_") for _, node in right.arguments]
    filled = [
        (name, left if mark else node) for (name, node), mark in zip(right.arguments, marks, strict=True)
    ]
    return right._replace(arguments=filled if any(marks) else [(None, left), *filled])
