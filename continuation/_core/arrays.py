"""Array types, and small helpers for arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Of floats and of booleans. Narrower types would need a cast after most NumPy calls.
Array = NDArray[Any]
Mask = NDArray[Any]


def row_maxima(matrix: Array) -> Array:
    """NumPy is slow to reduce many short rows, and quick with columns."""
    return np.maximum.reduce(matrix.T.copy())
