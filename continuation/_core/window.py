"""The range of the free parameters, and how distance is measured in it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from continuation._core.arrays import Array

# Where a window is graded, a change by so many e-folds counts as much as crossing all of it.
_E_FOLDS = 12.0
_BISECTIONS = 120


@dataclass(frozen=True)
class Window:
    """The box of the free parameters, which are the last unknowns of every system.

    A range of many decades is graded: distances in it are relative to the parameter's own size, down to
    the `knee`. So what happens near zero is resolved however far the range reaches.
    """

    low: Array
    high: Array
    # Values of the first parameter, and of any second, at which every branch gets a sample.
    marks: tuple[float, ...] = ()
    second_marks: tuple[float, ...] = ()
    knee: Array | None = None  # infinite for a parameter whose range is not graded
    near: Array | None = None  # the parameters at which `width` is taken

    @cached_property
    def width(self) -> Array:
        """The change of each parameter that counts as one window."""
        if self.knee is None or self.near is None:
            return self.high - self.low
        return 1 / (1 / (self.high - self.low) + 1 / (_E_FOLDS * np.hypot(self.near, self.knee)))

    def at(self, p: Array) -> "Window":
        """The same window, with the `width` that it has at these parameters."""
        return self if self.knee is None else replace(self, near=p.copy())

    def width_at(self, value: float) -> float:
        """That of a window in one parameter."""
        return float(self.at(np.array([value])).width[0])

    def position(self, p: Array) -> Array:
        """The distance from the low ends, in widths."""
        even = (p - self.low) / (self.high - self.low)
        if self.knee is None:
            return even
        return even + (np.arcsinh(p / self.knee) - np.arcsinh(self.low / self.knee)) / _E_FOLDS

    def values(self, fractions: Array) -> Array:
        """The parameters at these parts of the way from the low ends to the high ones."""
        if self.knee is None:
            return self.low + fractions * (self.high - self.low)
        wanted = fractions * self.position(self.high)
        below, above = self.low + 0 * wanted, self.high + 0 * wanted
        for _ in range(_BISECTIONS):
            middle = (below + above) / 2
            short = self.position(middle) < wanted
            below, above = np.where(short, middle, below), np.where(short, above, middle)
        return np.where(fractions == 0, self.low, above)

    def along(self, axis: int) -> "Window":
        """That of one of the parameters, without marks."""
        knee = None if self.knee is None or np.isinf(self.knee[axis]) else self.knee[axis, None]
        return Window(self.low[axis, None], self.high[axis, None], knee=knee)

    def holds(self, p: Array) -> bool:
        return bool(((self.low <= p) & (p <= self.high)).all())
