"""Curves of homoclinic and heteroclinic orbits, as curves of cycles with very long periods."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from continuation._codim2.conditions import Condition, Solved
from continuation._codim2.curves import Curve
from continuation._core import (
    Array,
    Corrector,
    Diagnostics,
    End,
    NewtonStep,
    Sample,
    Solution,
    System,
    Test,
    Unsolved,
)
from continuation._corrector import correct
from continuation._cycles import Cycles

# The `slowness` at which a cycle stands for a homoclinic orbit. It then passes the saddle at about 1e-4 of
# its own size, and its parameters are nearer than that to the orbit's.
SLOWNESS = 8.0
# In windows: the period is raised further while the curve may be farther than this from the true one.
_CONNECTION_ERROR = 1e-5
# A connecting orbit whose slowest point is this far from any equilibrium has run onto a fold.
_NO_SADDLE = 0.3
# In the scaled norm, a homoclinic loop this small ends in a Bogdanov-Takens point.
_SMALL_LOOP = 1e-3


@dataclass(frozen=True)
class Connection(Condition):
    """A cycle of so long a period that it stands for a connecting orbit.

    Between steps the period follows the saddle's eigenvalues, so as to keep one `slowness`. Where the saddle
    lacks a population, the cycle never slows down in logarithms, and the period stays `fixed`.
    """

    log_period: float
    fixed: bool

    has_codim2_points = False

    def value(self, base: System, u: Array, solved: Solved) -> float:
        assert isinstance(base, Cycles)
        return float(u[base.length]) - self.log_period


def slowness(cycles: Cycles, u: Array) -> tuple[float, float, int]:
    """About log(usual speed/least speed); the slowest node's distance from an equilibrium; and that node."""
    nodes, shares = cycles.nodes(u), cycles.shares(u)
    rates, derivatives = cycles.field.linearize(nodes, u[cycles.first_parameter :], cycles.setting(u))
    spread = np.sqrt(shares @ (nodes - shares @ nodes) ** 2) + 1e-9 * cycles.scale
    squares = ((rates / spread) ** 2).sum(axis=1)
    if not np.isfinite(squares).all():
        raise Unsolved("the rates are not finite")
    k = squares.argmin()
    jacobian = derivatives[k, :, : len(spread)] * spread / spread[:, None]
    step = np.linalg.lstsq(jacobian, rates[k] / spread)[0]
    return float(np.log((shares @ squares) * (shares @ (1 / squares))) / 2), float(np.abs(step).max()), int(k)


def connection_at(cycles: System, u: Array) -> Connection:
    assert isinstance(cycles, Cycles)
    level, distance, _ = slowness(cycles, u)
    return Connection(float(u[cycles.length]), fixed=not (level > 3 and distance < 0.1))


class ConnectionCurve(Curve):
    base: Cycles
    condition: Connection
    collapsed = None

    def diagnose(self, u: Array, newton: NewtonStep) -> Diagnostics:
        diagnostics = super().diagnose(u, newton)
        # The mean growth of an invader over a finite period is not yet that on the orbit.
        return replace(
            diagnostics, tests={key: test for key, test in diagnostics.tests.items() if key != Test.INVASION}
        )

    def sample(self, point: Solution) -> Sample:
        sample = super().sample(point)
        sample.details.error = self._distance_to_orbit(point)
        return sample

    def _other_invasions(self, point: Solution, sample: Sample) -> Array:
        if self.condition.fixed:
            return sample.invasion
        saddle = self.base.nodes(point.u)[slowness(self.base, point.u)[2]]
        return self.field.invasion(saddle[None], point.parameters)[0]

    def _distance_to_orbit(self, point: Solution) -> float:
        """In windows. The parameters converge exponentially with the period, so at most this much is left."""
        along = point.tangent[-2:] / self.window.width
        across = point.diagnostics.details.across[-2:] / self.window.width
        return float(2 * abs(along[0] * across[1] - along[1] * across[0]) / np.hypot(*along) + 1e-9)

    def cross_switch(self, point: Solution, solver: Corrector | None = None) -> Solution:
        ahead = super().cross_switch(point, solver)
        return self._slowed(point) if ahead is point else ahead

    def _slowed(self, point: Solution) -> Solution:
        """The cycle with the period that suits its saddle."""
        for _ in range(20):
            curve = point.system
            assert isinstance(curve, ConnectionCurve)
            (level, distance, _), error = slowness(curve.base, point.u), curve._distance_to_orbit(point)
            change, other = float(np.clip(SLOWNESS / level - 1, -0.1, 0.1)), copy(curve)
            if error > _CONNECTION_ERROR and level < 1.6 * SLOWNESS:
                change = 0.1
            elif (
                curve.condition.fixed
                or abs(level - SLOWNESS) < 1
                or (change < 0 and error > 0.1 * _CONNECTION_ERROR)
            ):
                break
            if distance > _NO_SADDLE and not curve.condition.fixed:
                break
            other.condition = replace(curve.condition, log_period=curve.condition.log_period + change)
            # The hyperplane keeps its place along the curve, while the cycle spends more time at the saddle.
            border = np.zeros(len(point.u))
            border[-2:] = self.weights[-2:] * point.tangent[-2:]
            try:
                point = correct(other, point.u, border / np.sqrt(border @ point.tangent), reach=0.5)
            except Unsolved:
                break
            point = other.adapt(point)
        return point

    def step_limit(self, point: Solution) -> tuple[float, End | None]:
        base, (safe, end) = self.base, super().step_limit(point)
        if not self.condition.fixed and slowness(base, point.u)[1] > _NO_SADDLE:
            return 0.0, End.SNIC
        if self._distance_to_orbit(point) > 100 * _CONNECTION_ERROR:
            return 0.0, End.NO_CONVERGENCE
        if safe < _SMALL_LOOP and (np.ptp(base.nodes(point.u), axis=0) < 20 * _SMALL_LOOP * base.scale).all():
            return 0.0, End.HOPF
        return safe, end
