"""What the two integration kernels share: calling the model, tolerances, status codes and the record."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from continuation._core import Array
from continuation._jit import helper

FOREVER = 1e100  # a time that no run reaches


class Status(IntEnum):
    FINISHED = 0
    PAUSED = 1  # the steps allowed for one call are spent
    SWITCH = 2  # the other method would be faster
    STALLED = 3  # the step fell below the resolution of time
    SLIDING = 4  # the rates on both sides of a switch point at it


class Run(NamedTuple):
    """An integration in progress. The kernels update its arrays in place."""

    shared: Array  # the model's shared inputs
    point: Array  # coordinates, then time
    step: Array  # one entry: the size of the next step
    until: Array  # one entry
    longest: float  # step
    logarithmic: NDArray[np.bool_]
    # The error allowed in coordinate i is floor[i] + relative[i]*|u[i]| + tail[i]*(largest |u[i]| so far).
    floor: Array
    relative: Array
    tail: Array
    peak: Array
    grid: Array  # times at which to record, ascending and ending in infinity
    record_steps: bool  # whether to record the end of every step as well
    record: Array  # rows like `point`
    counts: NDArray[np.int64]  # rows recorded, grid times passed, steps taken
    rtol: float
    # For `switches`: the address of their function or zero, the values at three places, their peaks
    # and a spare row; which of them use time.
    switches: int
    switch_values: Array
    timed: NDArray[np.bool_]
    crossing: Array


RECORDED, PASSED, STEPS = range(3)
# A step this small relative to the time no longer advances it reliably.
LEAST_STEP = 1e-15


@intrinsic
def call(typing_context: Any, address: Any, row: Any, shared: Any, out: Any) -> Any:
    """Evaluate a compiled model function, given by its address, on one row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = zip(signature.args[1:], arguments[1:], strict=True)
        pointers = [context.make_array(kind)(context, builder, value).data for kind, value in arrays]
        count = ir.IntType(64)
        function = ir.FunctionType(ir.VoidType(), [count, *(pointer.type for pointer in pointers)])
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), [count(1), *pointers])
        return context.get_dummy_value()

    return types.void(address, row, shared, out), generate


@helper
def rough_log2(x: float) -> float:
    """Within 0.09, read off the bits of a positive number. Step control needs no more, and waits on it."""
    return np.float64(x).view(np.int64) * 2.0**-52 - 1023.0


@helper
def rough_exp2(x: float) -> float:
    """The inverse of `rough_log2`, bent so that it is within half a percent."""
    part = x - np.floor(x)
    return np.int64((x + 1023.0 - 0.343 * part * (1 - part)) * 2.0**52).view(np.float64)
