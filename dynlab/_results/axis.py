"""The axis along which a varied parameter is drawn."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

# The linear part of a "symlog" axis is as wide as so many decades, as Matplotlib draws it by default.
_LINEAR_PART = 1 / 0.9
_MANY_DECADES = 1e3


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    # "linear", "log", or "symlog": linear up to the `knee`, and logarithmic beyond.
    scale: str = "linear"
    knee: float = 1.0

    @classmethod
    def of(cls, options: Mapping[str, Any], name: str) -> "Axis":
        """From a result's options. Whatever they do not say, or say unusably, is linear."""
        (low, high), scales, knee = options["vary"][name], options.get("scale"), options.get("knee")
        scale = scales.get(name) if isinstance(scales, Mapping) else None
        if scale == "log" and low > 0:
            return cls(low, high, "log")
        if scale == "symlog" and isinstance(knee, float) and knee > 0:
            return cls(low, high, "symlog", knee)
        return cls(low, high)

    def for_heights(self, places: Any, heights: Any) -> "Axis | None":
        """A logarithmic axis for what is drawn over this one, if both span many decades."""
        heights = heights[
            np.isfinite(heights) & (np.abs(places) >= (self.knee if self.scale == "symlog" else 0.0))
        ]
        many_decades = len(heights) and 0 < _MANY_DECADES * heights.min() < heights.max()
        if self.scale == "linear" or not many_decades:
            return None
        return Axis(heights.min() / 2, 3 * heights.max(), "log")

    def position(self, value: Any) -> Any:
        """From 0 at the low end to 1 at the high one."""
        low, high = self._stretched(self.low), self._stretched(self.high)
        return (self._stretched(value) - low) / (high - low)

    def value(self, position: Any) -> Any:
        """The inverse of `position`."""
        low, high = self._stretched(self.low), self._stretched(self.high)
        stretched = low + position * (high - low)
        if self.scale == "symlog":
            beyond = np.sign(stretched) * 10 ** (np.abs(stretched) - _LINEAR_PART)
            return self.knee * np.where(np.abs(stretched) > _LINEAR_PART, beyond, stretched / _LINEAR_PART)
        return np.exp(stretched) if self.scale == "log" else stretched

    def values(self, count: int) -> Any:
        """So many, evenly along the axis."""
        if self.scale == "symlog":
            return np.clip(self.value(np.linspace(0, 1, count)), self.low, self.high)
        return (np.geomspace if self.scale == "log" else np.linspace)(self.low, self.high, count)

    def _stretched(self, value: Any) -> Any:
        if self.scale == "symlog":
            size = np.abs(value) / self.knee
            return np.sign(value) * (_LINEAR_PART * np.minimum(size, 1) + np.log10(np.maximum(size, 1)))
        return np.log(value) if self.scale == "log" else value
