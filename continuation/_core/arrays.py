"""Array types, and small helpers for arrays."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Of floats and of booleans. Narrower types would need a cast after most NumPy calls.
Array = NDArray[Any]
Mask = NDArray[Any]


def row_maxima(matrix: Array) -> Array:
    """NumPy is slow to reduce many short rows, and quick with columns."""
    return np.maximum.reduce(matrix.T.copy())


@lru_cache(maxsize=32)
def generic_direction(size: int) -> Array:
    """Always the same one, which no model's structure is likely to single out. It must not be written to."""
    direction = np.random.default_rng(0).standard_normal(size)
    direction.flags.writeable = False
    return direction


def generic_nudge(size: int) -> Array:
    """The same with every entry between 0.5 and 1 in size."""
    return 0.5 * (np.sign(generic_direction(size)) + np.tanh(generic_direction(size)))
