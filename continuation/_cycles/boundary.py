"""Boundary conditions that pick one cycle out of its shifts in time. Periodicity is built into the mesh."""

from typing import NamedTuple

import numpy as np

from continuation._core import Array


class BoundaryCondition(NamedTuple):
    """row @ (u - anchor) = 0. The anchor may stop short of the unknowns on which the row is zero."""

    row: Array
    anchor: Array

    def gap(self, u: Array) -> float:
        """The wanted product of the row with Newton's step."""
        return self.row[: len(self.anchor)] @ (self.anchor - u[: len(self.anchor)])


def integral_phase(near: Array, slopes: Array, weights: Array) -> BoundaryCondition:
    """In phase with the values `near`, which have these slopes (Doedel 1981)."""
    row, phase = np.zeros(len(weights)), weights[: near.size] * slopes.ravel()
    row[: near.size] = phase / np.sqrt(phase.dot(slopes.ravel()))
    return BoundaryCondition(row, near.ravel())


class WholePeriod(NamedTuple):
    """Forcing sets the phase, and the period is a whole number. The row picks out log period."""

    row: Array

    def gap(self, u: Array) -> float:
        log_period = self.row @ u
        return np.log(np.round(np.exp(log_period))) - log_period


def no_common_shift(size: int, shifts: slice) -> BoundaryCondition:
    """Pins on switches fix the phase, and leave only their common shift free."""
    row = np.zeros(size)
    row[shifts] = 1.0
    return BoundaryCondition(row, np.zeros(size))
