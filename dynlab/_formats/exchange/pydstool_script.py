"""PyDSTool scripts. Reading one takes the literal values from its syntax tree, and runs nothing."""

import ast
import math
import operator
import pprint
import warnings
from functools import partial
from typing import Any

from dynlab._errors import InputError
from dynlab._formats.exchange.draft import LineError, at
from dynlab._formats.exchange.pydstool import READ, REFUSED, pydstool_form, read_pydstool
from dynlab._model.model import Model

_ARITHMETIC: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}
_LONGEST_TEXT, _LARGEST_SCRIPT = 1_000_000, 2_000_000


def script_text(model: Model) -> str:
    """Every text of the user's is inside a literal that `repr` has written."""
    written = partial(pprint.pformat, width=10**9, sort_dicts=False)
    entries = (f"DSargs.{key} = {written(value)}" for key, value in pydstool_form(model).items())
    system = "system = PyDSTool.Generator.Vode_ODEsystem(DSargs)"
    lines = ["import PyDSTool", "", "DSargs = PyDSTool.args()", *entries, "", system]
    return "\n".join(lines) + "\n"


def read_script(text: str, name: str) -> Model:
    if len(text) > _LARGEST_SCRIPT:
        raise InputError(f"a script may have at most {_LARGEST_SCRIPT:,} characters.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
    except SyntaxError as error:
        raise LineError(f"not valid Python 3: {error.msg}.", error.lineno) from None
    except (ValueError, RecursionError, MemoryError):
        raise InputError("not valid Python, or nested too deeply.") from None
    script = _Script()
    for statement in tree.body:
        with at(statement.lineno):
            if script.take(statement):
                break
    if "varspecs" not in script.given:
        advice = (
            "A script is never run. Within it, give a function of the rates to dynlab.Model(function, "
            "variables, parameters), or PyDSTool's arguments to dynlab.from_pydstool. dynlab.save_model "
            "then writes a file."
        )
        raise InputError(f"no varspecs are assigned at its top level. {advice}")
    return read_pydstool(script.given, script.lines, name)


def _called(node: ast.AST) -> str:
    return getattr(node.func, "attr", getattr(node.func, "id", "")) if isinstance(node, ast.Call) else ""


class _Script:
    def __init__(self) -> None:
        self.given: dict[str, Any] = {}
        self.lines: dict[str, int] = {}
        self._values: dict[str, Any] = {}  # of the plain names that are known
        self._owner: str | None = None
        self._size = 0

    def take(self, statement: ast.stmt) -> bool:
        """Returns whether the model is complete, since a generator has been made."""
        if "varspecs" in self.given and any(
            _called(node).endswith(("ODEsystem", "MapSystem")) for node in ast.walk(statement)
        ):
            if any(_called(node) == "MapSystem" for node in ast.walk(statement)):
                raise InputError("maps (MapSystem) are not supported in this form.")
            return True
        targets = statement.targets if isinstance(statement, ast.Assign) else []
        target = targets[0] if len(targets) == 1 else None
        value: Any = getattr(statement, "value", None)
        if isinstance(target, ast.Name) and _called(value) == "args" and "varspecs" not in self.given:
            self._owner, self.given = target.id, {}
            for entry in value.keywords:
                for key, own in (
                    {entry.arg: entry.value} if entry.arg else self._literal(entry.value, dict)
                ).items():
                    self._set(key, own)
        elif isinstance(target, ast.Attribute) and getattr(target.value, "id", "") == self._owner:
            self._set(target.attr, value)
        elif isinstance(target, ast.Subscript) and isinstance(table := self._table(target.value), dict):
            table[self._literal(target.slice, str)] = self._literal(value)
        elif isinstance(target, ast.Name) and target.id != self._owner:
            try:
                self._values[target.id] = self._literal(value)
            except LineError:
                raise
            except InputError:
                self._forget(statement)
                self._values.pop(target.id, None)
        else:
            self._forget(statement)
        return False

    def _table(self, node: ast.expr) -> Any:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == self._owner:
            return self.given.get(node.attr)
        return self._values.get(getattr(node, "id", ""))

    def _set(self, key: str, value: Any) -> None:
        if key in REFUSED:
            self.given[key] = None if isinstance(value, ast.List) and not value.elts else True
        elif key in READ:
            self.given[key] = self._literal(value) if isinstance(value, ast.AST) else value
        self.lines[key] = getattr(value, "lineno", 1)

    def _forget(self, statement: ast.stmt) -> None:
        """What other code touches is no longer known."""
        if isinstance(statement, ast.Expr) and _called(statement.value) == "print":
            return
        for node in ast.walk(statement):
            if isinstance(node, ast.Name) and (node.id in self._values or node.id == self._owner):
                value = self._values.get(node.id)
                if node.id == self._owner or (
                    isinstance(value, dict) and any(value is own for own in self.given.values())
                ):
                    raise InputError(
                        f"this code may change {node.id}, but a script is never run. Run it yourself, and "
                        "pass its arguments to dynlab.from_pydstool."
                    )
                if isinstance(value, dict | list) or not isinstance(node.ctx, ast.Load):
                    del self._values[node.id]

    def _literal(self, node: Any, kind: Any = object) -> Any:
        value = self._evaluated(node)
        if not isinstance(value, kind):
            raise InputError(f"'{ast.unparse(node)[:60]}' is not of the kind that is needed here.")
        return value

    def _evaluated(self, node: Any) -> Any:
        match node:
            case ast.Constant(value=str() | int() | float() | None as value):
                return value
            case ast.Name(id=name) if name in self._values:
                self._size += len(repr(self._values[name]))
                if self._size > 10 * _LONGEST_TEXT:
                    raise LineError("written out, its values are too long.", node.lineno)
                return self._values[name]
            case ast.Name(id=name) | ast.Attribute(attr=name) if name.lower() in ("pi", "inf"):
                return getattr(math, name.lower())
            case ast.List(elts=entries) | ast.Tuple(elts=entries):
                return [*map(self._literal, entries)]
            case ast.Dict(keys=keys, values=values) if None not in keys:
                pairs = zip(keys, values, strict=True)
                return {self._literal(key, str): self._literal(value) for key, value in pairs}
            case ast.Call(args=[], keywords=entries) if _called(node) == "dict" and all(
                e.arg for e in entries
            ):
                return {entry.arg: self._literal(entry.value) for entry in entries}
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return self._literal(operand, int | float) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _ARITHMETIC:
                a, b = (self._literal(part, str | int | float) for part in (left, right))
                if isinstance(a, str) and isinstance(b, str) and isinstance(sign, ast.Add):
                    return a + b
                if not isinstance(a, str) and not isinstance(b, str):
                    try:
                        return _ARITHMETIC[type(sign)](float(a), float(b))
                    except (ArithmeticError, ValueError):
                        raise InputError("this arithmetic has no finite result.") from None
        raise InputError(
            f"'{ast.unparse(node)[:60]}' is no literal value, and a script is never run. Run it yourself, "
            "and pass its arguments to dynlab.from_pydstool."
        )
