"""Eigenvalues and multipliers in one form, so that stability is audited alike on every kind of branch."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuation._core.arrays import Array

# A cycle whose multipliers all have logarithms this far from zero is near no bifurcation.
CLEAR_OF_BIFURCATIONS = 2.0
# Two equal negative multipliers may come out as a complex pair, by up to this angle.
_REAL = 1e-6


class Count(NamedTuple):
    """Unstable directions, by how they grow."""

    steady: int  # real eigenvalues, or multipliers above 1
    alternating: int  # multipliers below -1
    oscillating: int  # members of complex pairs


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues, or the complex logarithms of the non-trivial multipliers, by falling real part.

    Of a large system it holds all that are unstable, and some that are not.
    """

    values: NDArray[np.complex128]
    of_multipliers: bool
    noise: float  # real parts smaller than this cannot be told from zero

    @classmethod
    def of(cls, values: NDArray[np.complex128], of_multipliers: bool, noise: float) -> "Spectrum":
        values = values.astype(complex)
        if of_multipliers:
            values.imag[np.abs(values.imag) > np.pi - _REAL] = np.pi
        values.sort()
        return cls(values[::-1], of_multipliers, noise)

    @property
    def growth(self) -> Array:
        return self.values.real

    @cached_property
    def count(self) -> Count:
        angles = [abs(value.imag) for value in self.values.tolist() if value.real > self.noise]
        steady, alternating = angles.count(0.0), angles.count(np.pi) if self.of_multipliers else 0
        return Count(steady, alternating, len(angles) - steady - alternating)

    @cached_property
    def neutral(self) -> int:
        return sum(abs(value.real) <= self.noise for value in self.values.tolist())

    @cached_property
    def nearest(self) -> float:
        """The distance of the nearest value from the boundary of stability."""
        return min((abs(value.real) for value in self.values.tolist()), default=np.inf)

    def characteristic(self, multiplier: float) -> float:
        """A multiple of det(1 - M/multiplier): it changes sign as a multiplier passes that real value."""
        # Each factor is capped, and their product kept in logarithms, so that nothing overflows.
        logarithm = 0j
        for value in self.values.tolist():
            logarithm += cmath.log(
                1 - cmath.exp(complex(min(value.real, 200.0), value.imag)) / multiplier + 1e-300
            )
        return math.exp(min(max(logarithm.real, -600.0), 600.0)) * math.cos(logarithm.imag)
