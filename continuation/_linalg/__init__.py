"""Linear solvers and eigensolvers, dense and sparse."""

from continuation._linalg.dense import eliminate, solve_dense, times
from continuation._linalg.eigenvalues import (
    NOISE,
    common_noise,
    drown_in_noise,
    eigenvalues,
    eigenvalues_with_errors,
    errors_of_rates,
    rival_states,
)
from continuation._linalg.rightmost import LARGEST_DENSE, rightmost
from continuation._linalg.rows import (
    add_multiple,
    clear,
    dot,
    padded,
    rotate,
    set_multiple,
    whole_blocks,
    zeros,
)
from continuation._linalg.sparse import factor, rescaled, solve_bordered
