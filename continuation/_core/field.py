"""What the engine needs to know of a vector field."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from continuation._core.arrays import Array, Mask
from continuation._core.dynamics import FLOW, Dynamics

# A limit may be this far below zero: a variable that is zero throughout is so only up to rounding.
LIMIT_SLACK = 1e-10
# A variable this many times its typical size is on its way to infinity.
UNBOUNDED = 1e7


def whole_turns(x: Array, turns: Array | float) -> Array:
    """Those in each angle. The seam lies just off the half turn, where equilibria tend to be."""
    return turns * np.round(np.where(turns > 0, x / np.where(turns > 0, turns, 1.0) - 0.0071, 0.0))


class Setting(NamedTuple):
    """What the rates at m points depend on besides coordinates and parameters."""

    times: Array | None = None  # (m,) for a forced field, in periods of the forcing; for a map, in steps
    # (m, s) or (s,) For each switch, 1 or -1 takes the piece on that side of it, wherever the point lies.
    sides: Array | None = None


NATURAL = Setting()


class Field(ABC):
    """A vector field in n coordinates and k free parameters. Methods take m points as rows of `x`.

    The rates of a map are the changes in one step, except in its logarithmic chart: there they are the
    coordinates after the step.
    """

    scale: Array  # (n,) the typical size of each variable
    nonnegative: Mask  # (n,)
    # (n,) Variables with x' = x*g whose equation is given as g, so that x = 0 is a regular point.
    per_capita: Mask
    # (n,) Variables whose coordinate is log|x|.
    logarithmic: Mask
    # (n,) For a variable that is an angle, its full turn, and else zero. None if there is no angle.
    turns: Array | None = None
    # (n,) The smallest size at which each variable is seen to matter, and no more than `scale`.
    detail: Array
    sign_limits = 0  # so many of the `limits` come first, and only say that a variable is not negative
    dynamics: Dynamics = FLOW
    sparse = False  # whether it is large enough for `linearize_sparse` to be better
    switch_count = 0  # the functions at whose zeros it changes from one smooth piece to another

    def __init__(self, scale: Array) -> None:
        self.scale = self.detail = scale
        self.nonnegative = self.per_capita = self.logarithmic = np.zeros(len(scale), bool)

    def wrapped(self, x: Array) -> Array:
        """With the angles brought to within half a turn of zero."""
        return x if self.turns is None else x - whole_turns(x, self.turns)

    def winding(self, values: Array) -> Array:
        """What each coordinate gains in one period of an orbit with these values (intervals, nodes, n)."""
        if self.turns is None:
            return np.zeros(len(self.scale))
        return whole_turns(values[-1, -1] - values[0, 0], self.turns)

    @abstractmethod
    def linearize(self, x: Array, p: Array, at: Setting = NATURAL) -> tuple[Array, Array]:
        """The rates (m, n), and their derivatives (m, n, n + k) by coordinates and then parameters."""

    @abstractmethod
    def derivative(self, x: Array, p: Array, directions: Array) -> Array:
        """The plain rates' derivatives (m, n) at one point, along m sets (m, order, n) of directions."""

    def linearize_sparse(self, x: Array, p: Array, at: Setting = NATURAL) -> tuple[Array, Any]:
        """For one point: the rates (n,), and their derivatives (n, n + k) as a SciPy sparse array."""
        raise NotImplementedError

    def switches(self, x: Array, p: Array, at: Setting = NATURAL) -> tuple[Array, Array]:
        """Their values (m, s), and derivatives (m, s, n + k + 1) by coordinates, parameters and time."""
        return np.empty((len(x), 0)), np.empty((len(x), 0, x.shape[1] + len(p) + 1))

    def drift(self, x: Array, p: Array, at: Setting) -> Array:
        """The rates' derivatives (m, n) by time."""
        return np.zeros(x.shape)

    def observe(self, x: Array, p: Array, at: Setting = NATURAL) -> Array:
        """Further quantities (m, o) whose extremes and means a sample is to keep."""
        return np.empty((len(x), 0))

    def invasion(self, x: Array, p: Array, at: Setting = NATURAL) -> Array:
        """The per-capita growth rates (m, a) of the populations that this field leaves out."""
        return np.empty((len(x), 0))

    def limits(self, x: Array, p: Array, at: Setting = NATURAL) -> Array:
        """Values (m, c), typically of size one, that are not negative on the meaningful states."""
        return np.empty((len(x), 0))

    def state(self, x: Array) -> Array:
        """The variables themselves. Each is a monotone function of its own coordinate."""
        return x

    def plain(self) -> "Field":
        """The same field in the variables themselves."""
        return self

    def refined(self) -> "Field":
        """The same field with other errors in its derivatives, if they are not exact."""
        return self
