"""A driver's table, as the straight pieces that a run passes through."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from continuation._core import Array
from dynlab._model.drivers import SAME_TIME


class Driver:
    def __init__(self, entry: Mapping[str, Any]) -> None:
        self._times, self._values = np.array(entry["times"]), np.array(entry["values"])
        self._repeat, self.linear = entry.get("repeat"), entry["interpolation"] == "linear"
        # The last piece leads back to the first value, or is level.
        width = self._times[0] + self._repeat - self._times[-1] if self._repeat else np.inf
        rises = np.diff(self._values, append=self._values[0]) * self.linear
        self._slopes = rises / np.append(np.diff(self._times), width)

    @property
    def spacing(self) -> float:
        """Between corners on average, where they never end."""
        return self._repeat / len(self._times) if self._repeat else np.inf

    @property
    def end(self) -> float:
        """Of what the table covers. A last step lasts as long as the one before it."""
        if self._repeat or len(self._times) == 1:
            return np.inf
        return self._times[-1] + (0.0 if self.linear else self._times[-1] - self._times[-2])

    def lines(self, times: Array) -> tuple[Array, Array]:
        """The value at time 0 and the slope of the piece that holds from each time on."""
        nudged = times + SAME_TIME * (np.abs(times) + (self._repeat or 0.0))
        shifts = self._repeat * np.floor((nudged - self._times[0]) / self._repeat) if self._repeat else 0.0
        k = np.maximum(np.searchsorted(self._times, nudged - shifts, "right") - 1, 0)
        return self._values[k] - self._slopes[k] * (self._times[k] + shifts), self._slopes[k]

    def corners(self, after: float, until: float) -> Array:
        times = self._times
        if self._repeat:
            first, last = np.floor((np.array([after, until]) - times[0]) / self._repeat)
            times = (self._repeat * np.arange(first - 1, last + 2)[:, None] + times).ravel()
        return times[(after < times) & (times <= until)]
