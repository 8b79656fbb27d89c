"""The orbit and the spectrum of one solution, and their compact form on a page."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from continuation._core import Array

Values = Mapping[str, float]

# Neighbouring rows are about this far apart, as a part of the ranges.
_SPACING = 0.03
_MOST_ROWS, _MOST_VALUES = 1500, 40
# A multiplier with a smaller logarithm is not accurate, and is given as zero.
_UNRESOLVED = -30.0


@dataclass
class Portrait:
    parameters: Values
    caption: str
    time: Array
    states: dict[str, Array]
    of_map: bool
    # Eigenvalues, or the logarithms of the multipliers, the most dangerous first.
    spectrum: NDArray[np.complex128] | None = None
    of_multipliers: bool = False

    def document(self, variables: Sequence[str]) -> dict[str, Any]:
        columns = np.array([self.time, *(self.states[name] for name in variables)])
        columns = columns[:, np.isfinite(columns).all(axis=0)]
        spectrum = None if self.spectrum is None else self.spectrum[:_MOST_VALUES]
        if spectrum is not None and self.of_multipliers:
            spectrum = np.exp(np.minimum(spectrum.real, 700.0) + 1j * spectrum.imag) * (
                spectrum.real > _UNRESOLVED
            )
        return {
            "at": list(self.parameters.values()),
            "caption": self.caption,
            "columns": [*map(_packed, columns if self.of_map else columns[:, _telling_rows(columns)])],
            "discrete": self.of_map,
            "spectrum": None if spectrum is None else np.c_[spectrum.real, spectrum.imag],
            "multipliers": self.of_multipliers,
        }


def _telling_rows(columns: Array) -> Array:
    """Evenly along the curve."""
    if columns.shape[1] < 3:
        return np.arange(columns.shape[1])
    steps = np.abs(np.diff(columns) / (np.ptp(columns, axis=1, keepdims=True) + 1e-300))
    steps[0] *= 3
    along = np.append(0.0, steps.max(axis=0).cumsum())
    wanted = np.linspace(0, along[-1], min(int(along[-1] / _SPACING) + 2, _MOST_ROWS))
    return np.unique(np.searchsorted(along, wanted))


def _packed(column: Array) -> list[Any]:
    """The least, the greatest, whether it is in logarithms, and 16 bits for each value between them."""
    logarithmic = bool(len(column) and 0 < 1e3 * column.min() < column.max())
    column = np.log(column) if logarithmic else column
    low, high = (column.min(), column.max()) if len(column) else (0.0, 0.0)
    parts = np.round((column - low) / (high - low or 1.0) * 65535).astype("<u2")
    return [low, high, logarithmic, base64.b64encode(parts.tobytes()).decode()]
