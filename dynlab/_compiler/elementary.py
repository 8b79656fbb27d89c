"""Elementary functions in LLVM assembly, for single numbers and for vector lanes.

Every population costs an exp at each stage of a step, and a call would cost double. On lanes a call costs
sixteen times that, so the sines of forcing are written out too. Other functions are called lane by lane.
"""

import math
import struct
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import reduce

from dynlab._model.graph import LIBRARY_CALLS

# Adding this rounds to a whole number, and leaves it in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
# The series are exact to rounding: that of exp up to ln(2)/2, and that of the sine up to pi/2.
_EXP_TERMS, _SINE_TERMS = 14, 11
_REST_OF_PI = 1.2246467991473532e-16


@dataclass(frozen=True)
class Number:
    """The LLVM types of one number, or of one on each of several lanes."""

    lanes: int

    def _of(self, kind: str) -> str:
        return kind if self.lanes == 1 else f"<{self.lanes} x {kind}>"

    @property
    def real(self) -> str:
        return self._of("double")

    @property
    def whole(self) -> str:
        return self._of("i64")

    @property
    def truth(self) -> str:
        return self._of("i1")

    def literal(self, value: float | int, kind: str = "double") -> str:
        text = "0x" + struct.pack(">d", value).hex() if kind == "double" else str(value)
        return text if self.lanes == 1 else f"splat ({kind} {text})"

    def intrinsic(self, name: str) -> str:
        return f"llvm.{name}.v{self.lanes}f64" if self.lanes > 1 else f"llvm.{name}.f64"

    def call(self, function: str, *arguments: str) -> str:
        return f"call {self.real} @{function}({', '.join(f'{self.real} {a}' for a in arguments)})"


class _Body:
    def __init__(self, n: Number) -> None:
        self.n = n
        self.lines: list[str] = []

    def put(self, instruction: str) -> str:
        self.lines.append(f"%e{len(self.lines)} = {instruction}")
        return f"%e{len(self.lines) - 1}"

    def real(self, operation: str, a: str, b: str | float) -> str:
        return self.put(f"{operation} {self.n.real} {a}, {self._text(b)}")

    def fused(self, *factors_and_term: str | float) -> str:
        return self.put(self.n.call(self.n.intrinsic("fmuladd"), *map(self._text, factors_and_term)))

    def bits(self, x: str) -> str:
        return self.put(f"bitcast {self.n.real} {x} to {self.n.whole}")

    def shifted_up(self, x: str, places: int) -> str:
        return self.put(f"shl {self.n.whole} {self.bits(x)}, {self.n.literal(places, 'i64')}")

    def from_bits(self, bits: str) -> str:
        return self.put(f"bitcast {self.n.whole} {bits} to {self.n.real}")

    def polynomial(self, coefficients: list[float], x: str) -> str:
        """On lanes by Horner's scheme, which is shortest.

        Estrin's pairs keep a single number from waiting.
        """
        terms = [self._text(c) for c in coefficients]
        if self.n.lanes > 1:
            return reduce(lambda total, term: self.fused(total, x, term), terms[::-1])
        while len(terms) > 1:
            pairs = [self.fused(terms[k + 1], x, terms[k]) for k in range(0, len(terms) - 1, 2)]
            terms, x = pairs + terms[2 * len(pairs) :], self.real("fmul", x, x)
        return terms[0]

    def _text(self, value: str | float) -> str:
        return value if isinstance(value, str) else self.n.literal(value)


def _exp(f: _Body) -> str:
    """The error is about that of rounding the argument. Results past 1e-307 or 1e308 are zero or infinite."""
    # At these limits the exponent field is that of zero, and of infinity. NaN passes through.
    x, n = "%x", f.n
    for comparison, limit in (("olt", -709.0), ("ogt", 709.7)):
        beyond = f.real(f"fcmp {comparison}", x, limit)
        x = f.put(f"select {n.truth} {beyond}, {n.real} {n.literal(limit)}, {n.real} {x}")
    biased = f.fused(x, 1 / math.log(2), _ROUNDER + 1023)
    rest = f.fused(f.real("fsub", biased, _ROUNDER + 1023), -math.log(2), x)
    series = f.polynomial([1 / math.factorial(k) for k in range(_EXP_TERMS)], rest)
    return f.real("fmul", series, f.from_bits(f.shifted_up(biased, 52)))


def _sine(f: _Body, lead: float = 0.0) -> str:
    """sin(x + lead*pi), with an absolute error of about that of rounding the argument."""
    rounded = f.real("fadd", f.fused("%x", 1 / math.pi, lead), _ROUNDER)
    halves = f.real("fsub", f.real("fsub", rounded, _ROUNDER), lead)
    rest = f.fused(halves, -_REST_OF_PI, f.fused(halves, -math.pi, "%x"))
    coefficients = [(-1) ** k / math.factorial(2 * k + 1) for k in range(_SINE_TERMS)]
    value = f.real("fmul", rest, f.polynomial(coefficients, f.real("fmul", rest, rest)))
    return f.from_bits(f.put(f"xor {f.n.whole} {f.bits(value)}, {f.shifted_up(rounded, 63)}"))


def _rough_log2(f: _Body) -> str:
    """Read off the upper half of a positive number's bits."""
    n = f.n
    upper = f.put(f"lshr {n.whole} {f.bits('%x')}, {n.literal(32, 'i64')}")
    padded = f.from_bits(f.put(f"or {n.whole} {upper}, {n.literal(1075 << 52, 'i64')}"))
    return f.fused(padded, 2.0**-20, -(2.0**32) - 1023)


def _rough_exp2(f: _Body) -> str:
    """Within half a percent, for arguments between -1000 and 1000. It makes step control wait far less."""
    biased = f.real("fadd", "%x", _ROUNDER + 1023)
    rest = f.real("fsub", "%x", f.real("fsub", biased, _ROUNDER + 1023))
    return f.real("fmul", f.polynomial([1.0, 0.7036, 0.2398], rest), f.from_bits(f.shifted_up(biased, 52)))


def _lane_by_lane(f: _Body, name: str, arguments: list[str]) -> str:
    result = "poison"
    for lane in range(f.n.lanes):
        parts = [f.put(f"extractelement {f.n.real} {argument}, i32 {lane}") for argument in arguments]
        value = f.put(Number(1).call(name, *parts))
        result = f.put(f"insertelement {f.n.real} {result}, double {value}, i32 {lane}")
    return result


_WRITTEN_OUT: dict[str, Callable[[_Body], str]] = {
    "exp": _exp,
    "sin": _sine,
    "cos": lambda f: _sine(f, 0.5),
    "rough_log2": _rough_log2,
    "rough_exp2": _rough_exp2,
}


def callee(operation: str, n: Number) -> str:
    if operation in ("sqrt", "whole"):
        return n.intrinsic("sqrt" if operation == "sqrt" else "floor")
    return f"inline.{operation}" if n.lanes > 1 or operation == "exp" else operation


def definitions(n: Number, operations: Collection[str]) -> str:
    """What a module needs to call those of the `operations` that are functions."""
    lines = [
        f"declare {n.real} @{n.intrinsic('fmuladd')}({n.real}, {n.real}, {n.real})",
        f"declare {n.real} @{n.intrinsic('sqrt')}({n.real})",
        "attributes #0 = { nounwind willreturn memory(none) }",
    ]
    if "whole" in operations:
        lines.append(f"declare {n.real} @{n.intrinsic('floor')}({n.real})")
    for name in (*LIBRARY_CALLS, "rough_log2", "rough_exp2"):
        if name not in operations or name == "sqrt":
            continue
        arguments, body = ["%x", "%y"][: 1 + (name in ("pow", "atan2"))], _Body(n)
        if name in LIBRARY_CALLS:
            lines.append(f"declare double @{name}({', '.join(['double'] * len(arguments))}) #0")
        if callee(name, n) != name:
            result = (
                _WRITTEN_OUT[name](body) if name in _WRITTEN_OUT else _lane_by_lane(body, name, arguments)
            )
            signature = f"{n.real} @{callee(name, n)}({', '.join(f'{n.real} {a}' for a in arguments)})"
            lines.append(f"define internal {signature} {'alwaysinline' if name in _WRITTEN_OUT else ''} {{")
            lines += [*body.lines, f"ret {n.real} {result}", "}"]
    return "\n".join(lines)
