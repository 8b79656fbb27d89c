"""SBML's MathML, from the trees of libSBML."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import libsbml

from dynlab._errors import InputError, unknown
from dynlab._formats.exchange.formula import ONE, ZERO, Builder, Formula, number
from dynlab._model.parser import MAX_NESTING


def _by_type(prefix: str, table: Mapping[str, Any]) -> dict[int, Any]:
    return {getattr(libsbml, f"AST_{prefix}{name.upper()}"): entry for name, entry in table.items()}


_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_RECIPROCAL = {"csc": "sin", "sec": "cos", "cot": "tan", "csch": "sinh", "sech": "cosh", "coth": "tanh"}
_UNARY = _by_type(
    "FUNCTION_",
    {name: name for name in (*_TRIGONOMETRIC, "abs", "exp", "floor", "factorial")}
    | {f"arc{name}": f"a{name}" for name in _TRIGONOMETRIC}
    | {"ln": "log", "ceiling": "ceil"},
)
_ONE_OVER = _by_type("FUNCTION_", _RECIPROCAL)
_OF_ONE_OVER = _by_type("FUNCTION_ARC", {name: f"a{other}" for name, other in _RECIPROCAL.items()})
_OF_SEVERAL = _by_type("FUNCTION_", {name: name for name in ("min", "max", "rem", "quotient")})
_BINARY = _by_type("", {"minus": "-", "divide": "/", "power": "^", "function_power": "^"})
_JOINED = _by_type(
    "", {"plus": ("+", ZERO), "times": ("*", ONE), "logical_and": ("and", ONE), "logical_or": ("or", ZERO)}
)
_RELATIONS = _by_type(
    "RELATIONAL_", {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "==", "neq": "!="}
)
_CONSTANTS = _by_type(
    "CONSTANT_", {"e": number(math.e), "pi": Formula("pi", value=math.pi), "true": ONE, "false": ZERO}
) | _by_type("NAME_", {"time": Formula("t"), "avogadro": number(6.02214179e23)})  # the value that SBML fixes


class Mathematics:
    def __init__(self, model: Any, names: Mapping[str, Formula], rate_of: Callable[[str], Formula]) -> None:
        self.build, self._names, self._rate_of = Builder(), names, rate_of
        self._functions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}

    def formula(self, node: Any, bound: Mapping[str, Formula], depth: int = 0) -> Formula:
        if node is None:
            raise InputError("this has no formula.")
        if depth > MAX_NESTING:
            raise InputError(
                f"this is nested more than {MAX_NESTING} levels deep, or a function calls itself."
            )
        kind = node.getType()
        self.build.spend(2)
        if node.isNumber():
            exact = kind == libsbml.AST_REAL_E and abs(node.getExponent()) < 400
            return number(
                float(f"{node.getMantissa():.17f}e{node.getExponent()}") if exact else node.getValue()
            )
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind == libsbml.AST_NAME:
            if (found := bound.get(node.getName()) or self._names.get(node.getName())) is None:
                raise InputError(unknown("name", node.getName() or "", list(self._names)[:2000]))
            return found
        if kind == libsbml.AST_FUNCTION_DELAY:
            raise InputError("delays are not supported.")
        parts = [self.formula(child, bound, depth + 1) for child in _children(node)]
        if kind == libsbml.AST_FUNCTION:
            function = self._functions.get(node.getName())
            if function is None or function.getNumArguments() != len(parts):
                raise InputError(f"there is no function {node.getName()} with {len(parts)} arguments.")
            own = {function.getArgument(k).getName(): part for k, part in enumerate(parts)}
            return self.formula(function.getBody(), own, depth + 1)
        if (formula := self._operation(kind, parts)) is None:
            raise InputError(
                f"'{node.getName() or node.getOperatorName()}' with {len(parts)} arguments is not supported."
            )
        return formula

    def _operation(self, kind: int, parts: list[Formula]) -> Formula | None:
        build, count = self.build, len(parts)
        if kind in _JOINED:
            sign, empty = _JOINED[kind]
            return build.joined(sign, [*map(build.condition, parts)] if sign.isalpha() else parts, empty)
        if kind in _RELATIONS:
            return build.joined("and", [build.infix(_RELATIONS[kind], a, b) for a, b in pairwise(parts)], ONE)
        if kind == libsbml.AST_LOGICAL_XOR:
            return build.joined("!=", [*map(build.condition, parts)], ZERO)
        if not parts:
            return None
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            # Without `otherwise` the value is undefined outside all pieces, as a division by zero is.
            result = parts[-1] if count % 2 else build.infix("/", parts[-2], build.condition(parts[-1]))
            for k in reversed(range(0, count - 2, 2)):
                result = build.choice(parts[k + 1], parts[k], result)
            return result
        if kind in _OF_SEVERAL and (count == 2 or _OF_SEVERAL[kind] in ("min", "max")):
            return build.call(_OF_SEVERAL[kind], *parts) if count > 1 else parts[0]
        return self._unary(kind, *parts) if count == 1 else self._binary(kind, *parts) if count == 2 else None

    def _unary(self, kind: int, a: Formula) -> Formula | None:
        build = self.build
        if kind in _UNARY:
            return build.call(_UNARY[kind], a)
        if kind in _ONE_OVER:
            return build.infix("/", ONE, build.call(_ONE_OVER[kind], a))
        if kind in _OF_ONE_OVER:
            return build.call(_OF_ONE_OVER[kind], build.infix("/", ONE, a))
        if kind == libsbml.AST_FUNCTION_RATE_OF:
            return self._rate_of(a.text)
        if kind in (libsbml.AST_FUNCTION_LOG, libsbml.AST_FUNCTION_ROOT):
            return build.call("log10" if kind == libsbml.AST_FUNCTION_LOG else "sqrt", a)
        unary = {libsbml.AST_MINUS: build.negative, libsbml.AST_LOGICAL_NOT: build.negation}
        return unary[kind](a) if kind in unary else None

    def _binary(self, kind: int, a: Formula, b: Formula) -> Formula | None:
        build = self.build
        if kind in _BINARY:
            return build.infix(_BINARY[kind], a, b)
        if kind == libsbml.AST_FUNCTION_LOG:
            if a.value == 10:
                return build.call("log10", b)
            return build.infix("/", build.call("log", b), build.call("log", a))
        if kind == libsbml.AST_FUNCTION_ROOT:
            return build.call("sqrt", b) if a.value == 2 else build.infix("^", b, build.infix("/", ONE, a))
        return build.infix("or", build.negation(a), b) if kind == libsbml.AST_LOGICAL_IMPLIES else None


def _children(node: Any) -> list[Any]:
    """libSBML may hold a long sum as a chain of short ones."""
    later, kind = [], node.getType()
    while kind in _JOINED and node.getNumChildren() == 2 and node.getChild(0).getType() == kind:
        later.append(node.getChild(1))
        node = node.getChild(0)
    return [*map(node.getChild, range(node.getNumChildren())), *reversed(later)]
