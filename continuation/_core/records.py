"""What a system reports of a solution. None of these records refers to the system."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from continuation._core.arrays import Array
from continuation._core.spectrum import Spectrum


@dataclass(frozen=True)
class NewtonStep:
    """The solution of the linearised equations, bordered by one more row."""

    step: Array
    direction: Array  # a tangent whose product with the border is 1
    sign: float  # of the bordered determinant
    log_determinant: float
    details: Any = None  # whatever the system's `diagnose` wants to reuse


@dataclass(frozen=True)
class MeshError:
    """How well a mesh suits a solution. It is worked out on demand, since a search for a zero seldom asks."""

    estimate: Callable[[], Array]  # gives `refinement`
    order: int  # of the error
    least_ratio: float = 0.0

    @cached_property
    def refinement(self) -> Array:
        """Into how many intervals each one should be divided."""
        return self.estimate()

    @cached_property
    def error_ratio(self) -> float:
        return max(float(self.refinement.max() ** self.order), self.least_ratio)


@dataclass(frozen=True)
class Diagnostics:
    """What a system observes at a solution."""

    spectrum: Spectrum
    tests: Mapping[str, Array]  # by `Test`. The tracer locates every zero of these
    mesh_error: MeshError | None = None  # if there is a mesh
    details: Any = None
    # Scaled distances from the switches, which are positive within the system's own smooth piece.
    margins: Array = field(default_factory=lambda: np.empty(0))

    @property
    def error_ratio(self) -> float:
        """The error of the discretisation, as a multiple of its tolerance."""
        return self.mesh_error.error_ratio if self.mesh_error else 0.0


@dataclass(frozen=True)
class Sample:
    """A point of a branch. An equilibrium has no period, and its extremes and mean are its state."""

    parameters: Array
    state: Array  # for a cycle, one point on it
    period: float | None
    minimum: Array
    maximum: Array
    mean: Array
    spectrum: Spectrum
    invasion: Array  # mean growth rates of the absent populations
    # Scaled numbers that are equal for equal solutions, whatever their mesh and phase.
    signature: Array
    observed: Array  # (4, o) of `Field.observe`: at `state`, least, greatest and mean
    critical: bool = False  # whether it is a bifurcation
    details: Any = None  # whatever its system adds

    @classmethod
    def of_state(
        cls, p: Array, x: Array, spectrum: Spectrum, invasion: Array, signature: Array, observed: Array
    ) -> Self:
        """An equilibrium. `observed` is one row of `Field.observe`."""
        return cls(p, x, None, x, x, x, spectrum, invasion, signature, observed.repeat(4, axis=0))

    @property
    def unstable(self) -> int:
        """The number of unstable directions."""
        if self.critical:
            rates = np.concatenate([self.spectrum.growth, self.invasion * (self.period or 1)])
            return int((rates > 100 * np.abs(rates).min() + self.spectrum.noise).sum())
        return sum(self.spectrum.count) + int(
            (self.invasion * (self.period or 1) > self.spectrum.noise).sum()
        )

    @property
    def neutral(self) -> bool:
        """Whether any disturbance or invader neither grows nor decays, to within rounding."""
        invasion = np.abs(self.invasion) * (self.period or 1)
        return bool(self.spectrum.neutral or not (invasion > self.spectrum.noise).all())

    @property
    def growth_rate(self) -> float:
        """The rate at which the most dangerous disturbance grows, per unit of time."""
        own = self.spectrum.growth.max(initial=-np.inf) / (self.period or 1)
        return float(self.invasion.max(initial=own))

    def growth_rate_besides(self, critical: int) -> float:
        """The same without the `critical` rates that are nearest to zero, as at a bifurcation."""
        rates = np.concatenate([self.spectrum.growth / (self.period or 1), self.invasion])
        return float(rates[np.argsort(np.abs(rates))[critical:]].max(initial=-np.inf))

    @property
    def stable(self) -> bool:
        return not self.critical and self.growth_rate * (self.period or 1) < -self.spectrum.noise

    @property
    def undecided(self) -> bool:
        """Whether nothing is seen to grow, and yet not everything to decay."""
        return not (self.critical or self.stable or self.unstable)

    def distance(self, other: "Sample") -> float:
        sizes = np.maximum(1.0, np.abs(self.signature))
        return float((np.abs(self.signature - other.signature) / sizes).max())
