"""R's matrices."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from dynlab._errors import InputError
from dynlab._formats.exchange.r.arithmetic import total
from dynlab._formats.exchange.r.values import (
    NULL,
    ONE,
    Arguments,
    Builtin,
    Vector,
    count,
    flag,
    names_or_none,
    numbers,
    recycled,
    single,
    text_of,
    vector,
)
from dynlab._model.tracing.expressions import apply


def columns_of(x: Any) -> list[list[Any]]:
    """A vector is one column."""
    items, (rows, columns) = numbers(x), x.dim or (len(x), 1)
    return [items[j * rows : (j + 1) * rows] for j in range(columns)]


def of_columns(columns: list[list[Any]]) -> Vector:
    count(sum(map(len, columns)))
    height = len(columns[0]) if columns else 0
    return Vector([item for column in columns for item in column], dim=(height, len(columns)))


def transposed(x: Any) -> Vector:
    rows = of_columns([list(row) for row in zip(*columns_of(x), strict=True)])
    return replace(rows, dimnames=x.dimnames[::-1] if x.dim else (None, x.names))


def _matrix(data: Any, nrow: Any, ncol: Any, byrow: Any = None, dimnames: Any = None) -> Vector:
    items = [math.nan] if data is None else numbers(data)
    rows, columns = (None if own is None else count(single(own)) for own in (nrow, ncol))
    rows = math.ceil(len(items) / (columns or 1)) if rows is None else rows
    columns = math.ceil(len(items) / (rows or 1)) if columns is None else columns
    filled = Vector(recycled(items, rows * columns), dim=(columns, rows) if flag(byrow) else (rows, columns))
    return _with_dimnames(transposed(filled) if flag(byrow) else filled, dimnames or NULL)


def _with_dimnames(x: Any, both: Any) -> Vector:
    for axis, (_, names) in enumerate(vector(both).entries[:2]):
        x = _with_names_along(axis, x, names)
    return x


def _with_names_along(axis: int, x: Any, value: Any) -> Vector:
    names = [*map(text_of, vector(value).items)] or None
    if not vector(x).dim or (names and len(names) != x.dim[axis]):
        raise InputError("these names do not fit the rows or the columns of a matrix.")
    return replace(x, dimnames=(names, x.dimnames[1]) if axis == 0 else (x.dimnames[0], names))


def _names_along(axis: int, x: Any) -> Vector:
    return Vector(names) if (names := vector(x).dimnames[axis]) else NULL


def _column_sums(x: Any) -> Vector:
    return Vector([total("add", column) for column in columns_of(x)], x.dimnames[1])


def _array(data: Any, dim: Any) -> Vector:
    sizes = [size for _, size in vector(dim).entries]
    if len(sizes) not in (1, 2):
        raise InputError("an array with more than two dimensions is not supported.")
    return _matrix(data, *sizes) if sizes[1:] else Vector(_matrix(data, sizes[0], ONE).items)


def _diagonal(x: Any, nrow: Any, ncol: Any) -> Vector:
    if x is not None and vector(x).dim:
        return Vector([column[j] for j, column in enumerate(columns_of(x)) if j < len(column)])
    if nrow is None and len(vector(x)) == 1:
        x, nrow = ONE, x
    size = Vector([float(len(x))]) if nrow is None else nrow
    zeros = _matrix(Vector([0.0]), size, size if ncol is None else ncol)
    return _with_diagonal(zeros, ONE if x is None else x)


def _with_diagonal(x: Any, value: Any) -> Vector:
    columns = columns_of(x)
    for j, item in enumerate(recycled(numbers(value), min(x.dim or (0,)))):
        columns[j][j] = item
    return replace(of_columns(columns), dimnames=x.dimnames)


def _product(x: Any, y: Any) -> Vector:
    """A vector is a row or a column, whichever fits."""
    if vector(x).dim is None and len(x) == (vector(y).dim or (len(y),))[0]:
        x = transposed(x)
    if vector(y).dim is None and len(y) != (x.dim or (0, 1))[1]:
        y = transposed(y)
    rows, columns = columns_of(transposed(x)), columns_of(y)
    if not rows or not columns or len(rows[0]) != len(columns[0]):
        raise InputError("the sizes of these matrices do not fit.")
    count(len(rows) * len(columns) * len(rows[0]))
    times = partial(apply, "mul")
    product = of_columns([[total("add", [*map(times, row, column)]) for row in rows] for column in columns])
    return replace(product, dimnames=(x.dimnames[0], y.dimnames[1]))


def _side_by_side(rest: Arguments) -> Vector:
    parts = [value for _, value in rest if len(vector(value))]
    height = next((own.dim[0] for own in parts if own.dim), max(map(len, parts), default=0))
    count(height * len(parts))
    joined = of_columns([recycled(column, height) for own in parts for column in columns_of(own)])
    down = (own.dimnames[0] if own.dim else own.names for own in parts if own.dim or len(own) == height)
    across = (
        name
        for tag, own in rest
        if len(own)
        for name in ((own.dimnames[1] or [""] * own.dim[1]) if own.dim else [tag])
    )
    return replace(joined, dimnames=(next(filter(None, down), None), names_or_none(across)))


def _stacked(rest: Arguments) -> Vector:
    return transposed(
        _side_by_side([(tag, transposed(own) if vector(own).dim else own) for tag, own in rest])
    )


def _sizes(which: slice, x: Any) -> Vector:
    return Vector([*map(float, x.dim[which])]) if vector(x).dim else NULL


FUNCTIONS = {
    "matrix": Builtin("data nrow ncol byrow dimnames", _matrix),
    "array": Builtin("data dim", _array),
    "dim<-": Builtin("x value", _array),
    "as.matrix": Builtin("x", lambda x: transposed(transposed(x))),
    "t": Builtin("x", transposed),
    "dim": Builtin("x", partial(_sizes, slice(2))),
    "nrow": Builtin("x", partial(_sizes, slice(1))),
    "ncol": Builtin("x", partial(_sizes, slice(1, 2))),
    "dimnames<-": Builtin("x value", _with_dimnames),
    "rownames<-": Builtin("x value", partial(_with_names_along, 0)),
    "colnames<-": Builtin("x value", partial(_with_names_along, 1)),
    "rownames": Builtin("x", partial(_names_along, 0)),
    "colnames": Builtin("x", partial(_names_along, 1)),
    "colSums": Builtin("x", _column_sums),
    "rowSums": Builtin("x", lambda x: _column_sums(transposed(x))),
    "diag": Builtin("x nrow ncol", _diagonal),
    "diag<-": Builtin("x value", _with_diagonal),
    "%*%": Builtin("x y", _product),
    "crossprod": Builtin("x y", lambda x, y: _product(transposed(x), x if y is None else y)),
    "cbind": Builtin("...", _side_by_side),
    "rbind": Builtin("...", _stacked),
}
