"""exp in LLVM assembly. Every population costs one at each stage of a step, and a call would cost double."""

import math
import struct

NAME = "inline.exp"
# Adding this rounds to a whole number k, and leaves the exponent field of 2**k in the lowest bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
# The series is exact to rounding for arguments up to ln(2)/2.
_DEGREE = 13


def literal(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex()


def definition() -> str:
    """The error is about that of rounding the argument. Results past 1e-307 or 1e308 are zero or infinite."""
    lines = [f"define internal double @{NAME}(double %x) alwaysinline {{"]

    def put(instruction: str) -> str:
        lines.append(f"%e{len(lines)} = {instruction}")
        return f"%e{len(lines) - 1}"

    def fused(a: str, b: str, c: str) -> str:
        return put(f"call double @llvm.fmuladd.f64(double {a}, double {b}, double {c})")

    # At these limits the exponent field is that of zero, and of infinity. NaN passes through.
    x = "%x"
    for comparison, limit in (("olt", literal(-709.0)), ("ogt", literal(709.7))):
        beyond = put(f"fcmp {comparison} double {x}, {limit}")
        x = put(f"select i1 {beyond}, double {limit}, double {x}")
    shifted = fused(x, literal(1 / math.log(2)), literal(_ROUNDER))
    k = put(f"fsub double {shifted}, {literal(_ROUNDER)}")
    r = fused(k, literal(-math.log(2)), x)
    # Estrin's scheme sums the terms in pairs, which the processor can do side by side.
    terms, power = [literal(1 / math.factorial(n)) for n in range(_DEGREE + 1)], r
    while len(terms) > 1:
        pairs = [fused(terms[n + 1], power, terms[n]) for n in range(0, len(terms) - 1, 2)]
        terms, power = pairs + terms[2 * len(pairs) :], put(f"fmul double {power}, {power}")
    bits = put(f"shl i64 {put(f'bitcast double {shifted} to i64')}, 52")
    value = put(f"fmul double {terms[0]}, {put(f'bitcast i64 {bits} to double')}")
    lines += [f"ret double {value}", "}", "declare double @llvm.fmuladd.f64(double, double, double)"]
    return "\n".join(lines)
