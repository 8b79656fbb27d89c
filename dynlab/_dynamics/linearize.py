"""Rates and full Jacobians at many points, from a compiled function that lists their entries."""

import numpy as np

from continuation._kernels import kernel
from dynlab._dynamics.control import Array, call


@kernel
def linearize(
    function: int,
    outputs: int,
    inputs: Array,
    shared: Array,
    present: Array,
    sources: Array,
    rows: Array,
    columns: Array,
    free: int,
) -> tuple[Array, Array]:
    """The rates are the outputs `present`, and the outputs `sources` go to `rows` and `columns`."""
    m, n = len(inputs), len(present)
    out, rates, derivatives = np.empty(outputs), np.empty((m, n)), np.zeros((m, n, n + free))
    for k in range(m):
        call(function, inputs[k], shared, out)
        for i in range(n):
            rates[k, i] = out[present[i]]
        for entry in range(len(sources)):
            derivatives[k, rows[entry], columns[entry]] = out[sources[entry]]
    return rates, derivatives
