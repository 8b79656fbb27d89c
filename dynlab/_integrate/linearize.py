"""Rates and full Jacobians at many points, from a compiled function that lists their entries."""

from continuation._core import Array
from continuation._jit import kernel
from dynlab._integrate.control import call


@kernel
def linearize(
    function: int, inputs: Array, shared: Array, out: Array, layout: Array, rates: Array, derivatives: Array
) -> None:
    """Fill the last two, given room `out` for the function's outputs.

    Each row of `layout` holds an output's number, and its row and column. The rates come first.
    """
    n = rates.shape[1]
    for k in range(len(inputs)):
        call(function, inputs[k], shared, out)
        for i in range(n):
            rates[k, i] = out[layout[i, 0]]
        for entry in range(n, len(layout)):
            derivatives[k, layout[entry, 1], layout[entry, 2]] = out[layout[entry, 0]]
