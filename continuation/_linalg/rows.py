"""Operations on the rows of matrices within kernels, a vector at a time.

A compiler's own vector loops spend longer on getting ready than the short rows of collocation take. These
need no preparation, since a matrix from `padded` consists of whole blocks. An operation on the columns
`first` to `last` (exclusive) takes in every block that holds one of them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from continuation._core import Array
from continuation._jit import allocating_helper, helper

BLOCK = 8
_VECTOR = ir.VectorType(ir.DoubleType(), BLOCK)
_FAST = ("contract",)


@helper
def whole_blocks(columns: int) -> int:
    return -(-columns // BLOCK) * BLOCK


@allocating_helper
def padded(rows: int, columns: int) -> Array:
    """A matrix of at least so many columns, in which no block straddles two cache lines. It is not filled."""
    width = whole_blocks(columns)
    space = np.empty(rows * width + BLOCK)
    first = -np.intp(space.ctypes.data) // 8 % BLOCK
    return space[first : first + rows * width].reshape(rows, width)


class _Blocks:
    """One block of each of two rows, and the arithmetic on them."""

    def __init__(self, builder: Any, places: list[Any], factors: list[Any], total: Any) -> None:
        self._builder, self._places, self._total = builder, places, total
        self.a, self.b = (builder.load(place, align=8) for place in places)
        self.factors = factors

    def store(self, *vectors: Any) -> None:
        for vector, place in zip(vectors, self._places, strict=False):
            self._builder.store(vector, place, align=8)

    def times(self, x: Any, y: Any) -> Any:
        return self._builder.fmul(x, y, flags=_FAST)

    def plus(self, x: Any, y: Any) -> Any:
        return self._builder.fadd(x, y, flags=_FAST)

    def minus(self, x: Any, y: Any) -> Any:
        return self._builder.fsub(x, y, flags=_FAST)

    def count(self, vector: Any) -> None:
        """Add its entries to what the operation returns."""
        self._builder.store(self.plus(self._builder.load(self._total), vector), self._total)


def _operation(formula: Callable[[_Blocks], None]) -> Any:
    """A function of (matrix, row, other matrix, its row, first, last, a tuple of factors)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def whole(k: int) -> Any:
            return context.cast(builder, arguments[k], signature.args[k], types.intp)

        def start(k: int) -> Any:
            matrix = context.make_array(signature.args[k])(context, builder, arguments[k])
            return builder.gep(
                matrix.data, [builder.mul(whole(k + 1), builder.extract_value(matrix.shape, 1))]
            )

        starts, first, last = [start(0), start(2)], whole(4), whole(5)
        factors = [_spread(builder, factor) for factor in cgutils.unpack_tuple(builder, arguments[6])]
        total = cgutils.alloca_once_value(builder, _VECTOR(None))
        first = builder.and_(first, first.type(-BLOCK))
        with cgutils.for_range_slice(builder, first, last, first.type(BLOCK)) as (column, _):
            places = [builder.bitcast(builder.gep(row, [column]), _VECTOR.as_pointer()) for row in starts]
            formula(_Blocks(builder, places, factors, total))
        return _sum(builder, builder.load(total))

    def typed(_: Any, a: Any, i: Any, b: Any, k: Any, first: Any, last: Any, factors: Any) -> Any:
        fits = all(matrix == types.float64[:, ::1] for matrix in (a, b))
        return (types.float64(a, i, b, k, first, last, factors), generate) if fits else None

    typed.__name__ = formula.__name__
    return intrinsic(typed)


def _spread(builder: Any, number: Any) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(_VECTOR(None), number, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, BLOCK)(None))


def _sum(builder: Any, vector: Any) -> Any:
    terms = [builder.extract_element(vector, ir.IntType(32)(k)) for k in range(BLOCK)]
    while half := len(terms) // 2:
        terms = [builder.fadd(terms[k], terms[half + k]) for k in range(half)]
    return terms[0]


@_operation
def clear(v: _Blocks) -> None:
    v.store(_VECTOR(None))


@_operation
def set_multiple(v: _Blocks) -> None:
    v.store(v.times(v.factors[0], v.b))


@_operation
def add_multiple(v: _Blocks) -> None:
    v.store(v.plus(v.a, v.times(v.factors[0], v.b)))


@_operation
def swap(v: _Blocks) -> None:
    v.store(v.b, v.a)


@_operation
def rotate(v: _Blocks) -> None:
    cosine, sine = v.factors
    v.store(
        v.plus(v.times(cosine, v.a), v.times(sine, v.b)), v.minus(v.times(cosine, v.b), v.times(sine, v.a))
    )


@_operation
def dot(v: _Blocks) -> None:
    v.count(v.times(v.a, v.b))


@allocating_helper
def zeros(rows: int, columns: int) -> Array:
    matrix = padded(rows, columns)
    for r in range(rows):
        clear(matrix, r, matrix, r, 0, columns, ())
    return matrix
