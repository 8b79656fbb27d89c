"""Whether the units of a model's equations agree."""

import math
import re
from collections import Counter
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from dynlab._model.model import Model
from dynlab._model.parser import Program, parse, run

_PART = re.compile(r"(?:\^|\*\*)?\(?([-+]?[0-9.]+)\)?")
_TOKEN = re.compile(r"\s*([()/*]|[0-9.]+(?:e[-+]?[0-9]+)?|[^\s()/*^0-9+.-]+)")
_RAISED = str.maketrans("\u2070\xb9\xb2\xb3\u2074\u207b\u2212\xb7\u22c5\xd7", "01234--   ")
_ABBREVIATIONS = {
    "y": "year",
    "yrs": "year",
    "hrs": "hour",
    "mins": "minute",
    "secs": "second",
    "lbs": "pound",
    "inches": "inch",
    "hectares": "ha",
    "tonnes": "tonne",
}
_PREFIX = "[GMkhdcm\xb5\u03bcunpf]"
_PREFIXED = re.compile(rf"{_PREFIX}(?:[gmLlsMJWVAFSNt]|mol|cal|Pa|Hz|yr|sec|ohm|Ohm|bar|atm)|[kM]a")
_OF_SUBSTANCE = re.compile(rf"(?<![^\W\d_])({_PREFIX}?(?:g|mol)|t)_?(C?O2|[A-Z][A-Za-z]*)")  # as in mgC
_CONVERSIONS = (7, 12, 24, 30, 52, 60, 100, 365, 1e3, 1440, 3600, 1e4, 86_400, 1e6, 1e9)
_SAME = ("add", "sub", "min", "max", "lt", "le", "gt", "ge", "atan2", "mod")


class Unit(NamedTuple):
    """`size` is its factor's logarithm, which is unknown after a number that may convert units, as 24 may."""

    dimensions: dict[str, float]
    size: float | None
    symbols: dict[str, float]  # as the user wrote them
    number: float | None = None  # if it is that of a plain number
    value: float | None = None  # if it is a parameter's, which may serve as an exponent

    def times(self, other: "Unit", power: float) -> "Unit":
        def joined(a: dict[str, float], b: dict[str, float]) -> dict[str, float]:
            total: Any = Counter(a)
            total.update({key: power * own for key, own in b.items()})
            return {key: round(own, 9) for key, own in total.items() if abs(own) > 1e-9}

        size = None if self.size is None or other.size is None else self.size + power * other.size
        return Unit(joined(self.dimensions, other.dimensions), size, joined(self.symbols, other.symbols))

    def equals(self, other: "Unit") -> bool:
        ratio = self.times(other, -1)
        return not ratio.dimensions and abs(ratio.size or 0) < 1e-9

    def __str__(self) -> str:
        return (
            " ".join(name + (f"^{power:g}" if power != 1 else "") for name, power in self.symbols.items())
            or "1"
        )


_ONE = Unit({}, 0.0, {})


class Mismatch(Exception):
    pass


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _is_meant_as_unit(name: str) -> bool:
    """Pint joins any prefix to any unit, and so reads hares as hectares and cats as a pressure."""
    if _PREFIXED.fullmatch(name):
        return True
    readings = _registry().parse_unit_name(name)
    # A prefix or a plural counts only if all is spelled out, as in kilometres.
    spelled = name.lower().replace("tre", "ter").replace("hectare", "hectoare").removesuffix("s")
    return any(
        spelled == (prefix + unit).removesuffix("s") or not (prefix or name[1:].endswith("s"))
        for prefix, unit, _ in readings
    )


@cache
def _symbol(name: str) -> Unit:
    """One that Pint does not know, such as "fish", is a dimension of its own."""
    import pint

    factor, base = None, _registry().dimensionless
    if name.isalpha() or name == "%":
        with suppress(pint.PintError, ValueError, TypeError):
            if _is_meant_as_unit(own := _ABBREVIATIONS.get(name, name)):
                factor, base = _registry().get_root_units(own)
    if not factor:
        return Unit({name: 1.0}, 0.0, {name: 1.0})
    return Unit(
        {str(key): float(own) for key, own in base.dimensionality.items()}, math.log(abs(factor)), {name: 1.0}
    )


def unit_of(text: str) -> Unit:
    """A space binds more tightly than a slash, so "mg P/L/d" and "g/m2 d" are as they are meant."""
    text = _OF_SUBSTANCE.sub(r"(\1 \2)", re.sub(r"\bper\b", "/", text.translate(_RAISED))).strip()
    stack, unit, sign, position = list[tuple[Unit, int]](), _ONE, 1, 0
    while position < len(text) and text.lower() not in ("-", "dimensionless", "none"):
        if not (token := _TOKEN.match(text, position)) or (token[1] == ")" and not stack):
            raise Mismatch(f"the unit '{text}' cannot be read")
        position = token.end()
        if token[1] == "(":
            stack, unit, sign = [*stack, (unit, sign)], _ONE, 1
        elif token[1] in "/*":
            sign = -1 if token[1] == "/" else 1
        else:
            try:
                part = (
                    unit
                    if token[1] == ")"
                    else _symbol(token[1])
                    if token[1][0] not in "0123456789."
                    else Unit({}, math.log(float(token[1])), {})
                )
                power = _PART.match(text, position) if text[position : position + 1] != "(" else None
                exponent = float(power[1]) if power else 1.0
            except ValueError:
                raise Mismatch(f"the unit '{text}' cannot be read") from None
            if token[1] == ")":
                unit, sign = stack.pop()
            if power:
                position = power.end() - (power[0].endswith(")") and "(" not in power[0])
            unit = unit.times(part, sign * exponent)
    if stack:
        raise Mismatch(f"the unit '{text}' cannot be read")
    return unit


def undeclared(model: Model) -> list[str]:
    return [name for name in (*model.variables, *model.parameters) if model._detail(name, "unit") is None]


def mismatch(model: Model) -> str | None:
    """The first disagreement. The unit of time is that of the first equation which shows it."""
    equations, document = model._equations, model._document
    known: dict[str, Unit | None] = {"pi": _ONE, "t": None}  # None fits any unit, as zero does
    place = "the units"

    def of(program: Program) -> Unit | None:
        return run(program, _number, known.__getitem__, _apply)

    try:
        for name in (*model.variables, *model.parameters):
            place = name
            known[name] = unit_of(model._detail(name, "unit"))._replace(value=model.parameters.get(name))
        rates = dict(zip(model.variables, equations.rate_programs, strict=True))
        time = _ONE if equations.dynamics.is_map else None
        for _ in range(2):  # the second time with t
            for name, program in equations.definition_programs.items():
                place, known[name] = f"the definition of {name}", None
                known[name] = of(program)
            for name, program in rates.items():
                place, own = f"the equation of {name}", known[name]
                if (rate := of(program)) is not None and own is not None:
                    time = time or own.times(rate, -1)
                    is_a_time = time.dimensions in ({}, {"[time]": 1})
                    if not (equations.dynamics.is_map or is_a_time) and len(time.symbols) > 1:
                        raise Mismatch(f"its right side is in {rate}, which is not {own} over a time")
                    if not rate.equals(wanted := own.times(time, -1)):
                        raise Mismatch(f"its right side is in {rate}, where {wanted} is needed")
            known["t"] = known["t"] or time
        for name, entry in document.get("outputs", {}).items():
            place = f"the output {name}"
            for text in [entry] if isinstance(entry, str) else entry["ratio"]:
                of(parse(text, known))
        for text in document.get("constraints", ()):
            place = f"the constraint {text}"
            # A bare number there is a limit in the unit of what it limits.
            run(parse(text, known, condition=True), lambda _: None, known.__getitem__, _apply)
    except Mismatch as error:
        return f"in {place}, {error}."
    return None


def _may_convert(number: float) -> bool:
    factor = max(abs(number), 1 / abs(number))
    return any(math.isclose(factor, usual, rel_tol=1e-3) for usual in _CONVERSIONS)


def _number(value: float) -> Unit | None:
    return Unit({}, 0.0, {}, float(value)) if value else None


def _apply(operation: str, *arguments: Unit | None) -> Unit | None:
    a, b = arguments[0], arguments[-1]
    if operation in (*_SAME, "if"):
        units = [unit for unit in (arguments if operation != "if" else (a, b)) if unit is not None]
        for other in units[1:]:
            if not other.equals(units[0]):
                raise Mismatch(
                    f"a term in {units[0]} is {'added to' if operation in ('add', 'sub') else 'set against'} "
                    f"one in {other}"
                )
        return _ONE if operation == "atan2" else units[0]._replace(number=None, value=None) if units else None
    if operation in ("floor", "ceil"):  # as of a time in days, to count the days
        return a and a._replace(number=None, value=None)
    if operation in ("and", "or", "not", "sign", "heaviside"):
        return _ONE
    if a is None or b is None:
        return None if operation in ("mul", "div", "pow", "neg", "abs", "sqrt") else _ONE
    if operation in ("neg", "abs"):
        return a._replace(
            value=None, number=a.number and (-a.number if operation == "neg" else abs(a.number))
        )
    if operation in ("mul", "div"):
        product = a.times(b, 1 if operation == "mul" else -1)
        if a.number and b.number:
            return product._replace(number=a.number * b.number if operation == "mul" else a.number / b.number)
        return product._replace(size=None) if _may_convert(a.number or b.number or 1) else product
    if operation == "sqrt" or (operation == "pow" and (b.number or b.value) and b.equals(_ONE)):
        return _ONE.times(a, 0.5 if operation == "sqrt" else b.number or b.value or 1)
    if operation == "pow" and b.equals(_ONE) and not a.equals(_ONE):
        return None  # it depends on the exponent's value
    for unit in (a, b):
        if not unit.equals(_ONE):
            raise Mismatch(
                f"{'an exponent' if operation == 'pow' else 'the argument of ' + operation} is in {unit}, "
                "but must have no unit"
            )
    return _ONE
