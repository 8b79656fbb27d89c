"""Flushing subnormal numbers to zero within a kernel.

A dormant population makes products below 1e-308, on which many x86 processors are far slower. Its logarithm
loses nothing if they are zero. Other processors need no help.
"""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_X86 = platform.machine().lower() in ("x86_64", "amd64")
# The bits of the control register that flush results and operands.
FLUSH = 0x8040


@intrinsic
def set_flushing(typing_context: Any, bits: Any) -> Any:
    """Set this thread's `FLUSH` bits to these, and return what they were."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not _X86:
            return arguments[0]
        word = ir.IntType(32)
        cell = cgutils.alloca_once(builder, word)

        def move(instruction: str) -> None:
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
            function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{instruction}")
            builder.call(function, [builder.bitcast(cell, cgutils.voidptr_t)])

        move("stmxcsr")
        before = builder.load(cell)
        builder.store(
            builder.or_(builder.and_(before, word(~FLUSH)), builder.trunc(arguments[0], word)), cell
        )
        move("ldmxcsr")
        return builder.zext(builder.and_(before, word(FLUSH)), ir.IntType(64))

    return types.int64(types.int64), generate
