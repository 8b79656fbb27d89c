"""Linear solvers and eigensolvers, dense and sparse."""

from continuation._linalg.dense import eliminate, solve_dense, times
from continuation._linalg.dense_spectra import (
    NOISE,
    drown_in_noise,
    eigenvalues,
    rival_states,
    stiff_eigenvalues,
)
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
from continuation._linalg.sparse_spectra import LARGEST_DENSE, rightmost
