"""The orbit of a map."""

from collections.abc import Mapping

import numpy as np

from continuation._core import Array
from continuation._jit import allocating_kernel
from dynlab._compiler.compiled_model import CompiledModel
from dynlab._integrate.control import call


@allocating_kernel
def _iterate(function: int, shared: Array, row: Array, stride: int, record: Array) -> None:
    image = np.empty(len(row) - 1)
    for k in range(len(record)):
        for _ in range(stride):
            call(function, row, shared, image)
            for i in range(len(image)):
                row[i] = image[i]
            row[-1] += 1
        for i in range(len(row)):
            record[k, i] = row[i]


def iterate(
    compiled: CompiledModel, parameters: Mapping[str, float], row: Array, count: int, stride: int = 1
) -> Array:
    """The `count` rows of state and time that follow `row`, each `stride` steps after the one before."""
    record = np.empty((count, len(row)))
    _iterate(compiled.image().address, compiled.shared(parameters), np.array(row, float), stride, record)
    return record
