"""The kind of dynamics: a flow or a map, autonomous or forced."""

from dataclasses import dataclass, replace

import numpy as np

from continuation._core.arrays import Array


@dataclass(frozen=True)
class Dynamics:
    """What time is for a model. Whatever differs between the kinds asks this object."""

    is_map: bool = False
    uses_time: bool = False
    # The period of the forcing, or 0 if there is none. A flow counts its time in these, and a map in steps.
    forcing_period: int = 0

    def forced(self, period: int) -> "Dynamics":
        """The same with a dependence on time. A period of 0 says that it does not repeat."""
        return replace(self, uses_time=True, forcing_period=period)

    @property
    def is_forced(self) -> bool:
        return self.forcing_period > 0

    @property
    def is_forced_flow(self) -> bool:
        return self.forcing_period > 0 and not self.is_map

    @property
    def is_timed_flow(self) -> bool:
        """Its steps are kept short, lest they leap over a pulse."""
        return self.uses_time and not self.is_map

    @property
    def is_aperiodic(self) -> bool:
        return self.uses_time and not self.forcing_period

    @property
    def is_autonomous_flow(self) -> bool:
        return not (self.is_map or self.uses_time)

    @property
    def lap(self) -> int:
        """The time of which every cycle's period is a multiple, or 0 if periods are free."""
        return self.forcing_period or int(self.is_map)

    def laps_in(self, period: float | None) -> int | None:
        return round(period / self.lap) if period and self.lap else None

    def change(self, rates: Array, state: Array) -> Array:
        """What vanishes at an equilibrium, from the right-hand sides as they are written."""
        return rates - state if self.is_map else rates

    def growth(self, eigenvalues: Array) -> Array:
        """Positive for the unstable ones among the eigenvalues of the right-hand sides' Jacobian."""
        return np.abs(eigenvalues) - 1 if self.is_map else eigenvalues.real


FLOW, MAP = Dynamics(), Dynamics(is_map=True)
