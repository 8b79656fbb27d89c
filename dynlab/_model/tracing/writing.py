"""Expressions as text in the syntax of a model file."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from dynlab._errors import InputError
from dynlab._model.tracing.expressions import Expression, as_number, parts_of

_IF, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(10)
_INFIX = {
    "or": (" or ", _OR),
    "and": (" and ", _AND),
    "add": (" + ", _SUM),
    "sub": (" - ", _SUM),
    "mul": ("*", _PRODUCT),
    "div": ("/", _PRODUCT),
    "pow": ("^", _POWER),
    "lt": (" < ", _COMPARISON),
    "le": (" <= ", _COMPARISON),
    "gt": (" > ", _COMPARISON),
    "ge": (" >= ", _COMPARISON),
}
# A part becomes a definition if it is used again and longer than the first number, or would strain the
# parser.
_SHORT, _LONGEST, _DEEPEST = 40, 100_000, 30


class _Text(NamedTuple):
    text: str
    binding: int = _ATOM
    depth: int = 0

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


def written(values: Sequence[Any], fresh: Callable[[str], str]) -> tuple[list[str], dict[str, str]]:
    """The text of each, and the definitions that these use. `fresh` makes a name that nothing has yet."""
    values = [as_number(value) for value in values]
    parts, definitions = parts_of(values), dict[str, str]()
    inner = Counter(a.position for part in parts for a in part.arguments if type(a) is Expression)
    uses = inner + Counter(value.position for value in values if type(value) is Expression)
    texts: dict[int, _Text] = {}

    def take(value: Any) -> _Text:
        if type(value) is not Expression:
            return _number(value)
        uses[value.position] -= 1
        return texts[value.position] if uses[value.position] else texts.pop(value.position)

    for part in parts:
        if part.operation == "name":
            texts[part.position] = _Text(part.arguments[0])
            continue
        own = _joined(part.operation, [take(argument) for argument in part.arguments])
        strains = len(own.text) > _LONGEST or own.depth > _DEEPEST
        recurs = uses[part.position] > 1 and len(own.text) > _SHORT
        if strains or (not part.is_condition and (recurs or (part.label and inner[part.position]))):
            name = fresh(part.label or f"term_{len(definitions) + 1}")
            definitions[name] = f"1 if {own.text} else 0" if part.is_condition else own.text
            own = _Text(f"{name} > 0.5", _COMPARISON) if part.is_condition else _Text(name)
        texts[part.position] = own
    return [take(value).text for value in values], definitions


def _number(value: float) -> _Text:
    if not math.isfinite(value):
        raise InputError(f"part of a rate is {value}, but every number must be finite.")
    return _Text(repr(value + 0.0).removesuffix(".0"), _SIGN if value < 0 else _ATOM)


def _joined(operation: str, parts: list[_Text]) -> _Text:
    a, b, depth = parts[0], parts[-1], 1 + max(part.depth for part in parts)
    if operation in _INFIX:
        sign, binding = _INFIX[operation]
        left = a.within(binding + 1 if operation == "pow" else binding)
        right = b.within(_ATOM if b.binding == _SIGN and binding > _COMPARISON else binding + 1)
        # A chain such as a + b + c is read without nesting, however long it is.
        chained = a.binding == binding and operation != "pow"
        return _Text(left + sign + right, binding, max(a.depth, b.depth + 1) if chained else depth)
    if operation == "neg":
        return _Text(f"-{a.within(_POWER)}", _SIGN, depth)
    if operation == "not":
        return _Text(f"not {a.within(_COMPARISON)}", _NOT, depth)
    if operation == "if":
        return _Text(f"{a.within(_SUM)} if {parts[1].text} else {b.text}", _IF, depth)
    return _Text(f"{operation}({', '.join(part.text for part in parts)})", _ATOM, depth)
