"""A mesh that travels with the solution during a step.

Along a branch of relaxation cycles the fronts shift in time. On a fixed mesh a step can move them only by
about their own width. So the mesh is told to drift with them, in proportion to the log period or a parameter.
That is only a change of variables: it adds no unknown, and no solution depends on it.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_banded

from continuation._collocation import Mesh
from continuation._core import CLEAR_OF_BIFURCATIONS, Array, Diagnostics, End, NewtonStep, Solution, Unsolved
from continuation._cycles.flows import Cycles

# The price of stretching, relative to the mean squared slope. It keeps the mesh from tearing.
_STIFFNESS = 1e-3
# Drifting is worth its cost if it leaves less than this part of the change.
_WORTHWHILE = 0.3
# The driver must make up this part of the tangent, or it could turn back within the step.
_LEAST_DRIVE = 0.1
# Far from a fold, the period drives only if it changes this much faster than the parameters, since it passes
# its extremes unannounced.
_PERIOD_HANDICAP = 0.2
# Far from a fold, a sole parameter that drives counts this many times in the length of a step. What the drift
# leaves of the change is so small that its bends would otherwise keep the steps short.
_EMPHASIS = 10.0
_STALE = 1e-10  # relative change of an interval


def _velocity(mesh: Mesh, slopes: Array, heading: Array) -> Array | None:
    """The edges' speeds at which values with these scaled `slopes` change least in shape along `heading`."""
    change = mesh.slopes(heading)[:, 1:]
    bends = (mesh.scheme.slopes @ slopes)[:, 1:] / mesh.lengths[:, None, None]
    stretched, nodes = slopes[:, 1:] / mesh.lengths[:, None, None], mesh.scheme.nodes[:, None]
    # The slope of (heading + speed*slopes) is linear in the speeds at an interval's two edges.
    parts = np.array([(1 - nodes) * bends - stretched, nodes * bends + stretched, change])
    weights = mesh.weights.reshape(mesh.times.shape)
    products = np.einsum("ajmi,bjmi->abj", parts * weights[..., None], parts)
    spring = _STIFFNESS * float((weights * (slopes[:, 1:] ** 2).sum(axis=2)).sum()) / mesh.lengths
    diagonal = products[0, 0] + spring + np.roll(products[1, 1] + spring, 1)
    beside, side = products[0, 1] - spring, -products[0, 2] - np.roll(products[1, 2], 1)
    # The first edge is held, which breaks the ring; its own speed follows from two solutions.
    sides = np.zeros((len(mesh) - 1, 2))
    sides[:, 0], sides[0, 1], sides[-1, 1] = side[1:], beside[0], beside[-1]
    free, pulled = solve_banded(
        (1, 1), np.array([beside[:-1], diagonal[1:], beside[1:]]), sides, check_finite=False
    ).T
    first = (side[0] - sides[:, 1] @ free) / (diagonal[0] - sides[:, 1] @ pulled)
    speeds = np.concatenate([[first], free - first * pulled, [first]])
    left = 1 - speeds[:-1] @ side / products[2, 2].sum()
    return speeds if left < _WORTHWHILE**2 else None


class DriftingCycles(Cycles):
    """The edges move by `speeds` for each unit by which unknown number `driver` leaves `origin`."""

    drifts = True
    speeds: Array
    driver: int
    origin: float

    def mesh_at(self, u: Array) -> Mesh:
        return self.mesh.shifted(self.speeds * (u[self.driver] - self.origin))

    def _growth(self, u: Array) -> Array:
        return np.diff(self.speeds) / self.mesh_at(u).lengths

    def _stretch(self, u: Array) -> Array:
        return 1 + self._growth(u) * (self.driver == self.length)

    def _linearize(self, u: Array) -> tuple[Array, Array]:
        rates, derivatives = super()._linearize(u)
        if self.driver != self.length:
            derivatives[..., self.driver - len(u)] += (
                rates * self._growth(u).repeat(len(self.mesh.scheme.nodes))[:, None]
            )
        return rates, derivatives

    def heading(self, point: Solution) -> Array:
        shift = _at_nodes(self.mesh, self.speeds * point.tangent[self.driver])
        return self.values(point.tangent) - shift * self.slopes(point.u)

    _carried = heading

    def diagnose(self, u: Array, newton: NewtonStep) -> Diagnostics:
        if self.mesh_at(u).lengths.min() <= 0:
            raise Unsolved("the mesh has folded over")
        # Newton's last step has moved the mesh, and transfer matrices from before it would look inaccurate.
        if np.abs(self._growth(u) * newton.step[self.driver]).max() > _STALE:
            newton = self.solve(u, self.weights * newton.direction)
        return super().diagnose(u, newton)

    def step_limit(self, point: Solution) -> tuple[float, End | None]:
        safe, end = super().step_limit(point)
        return min(safe, 0.4 / np.abs(self._growth(point.u) * point.tangent[self.driver]).max()), end


def _at_nodes(mesh: Mesh, speeds: Array) -> Array:
    return (speeds[:-1, None] + np.diff(speeds)[:, None] * mesh.scheme.nodes)[..., None]


def drifting(cycles: Cycles, point: Solution) -> Solution:
    """The point on a drifting mesh, if that helps."""
    mesh, values, heading = cycles.mesh, cycles.values(point.u), cycles.values(point.tangent)
    slopes = mesh.slopes(values, cycles.winding)
    speeds = _velocity(mesh, slopes / cycles.scale, heading / cycles.scale)
    if speeds is None:
        return point
    # A common speed only shifts the phase. Choose it to keep the phase condition.
    slopes, phase = slopes[:, 1:], cycles.values(cycles._phase)
    speeds = speeds - (phase * (heading + _at_nodes(mesh, speeds) * slopes)).sum() / (phase * slopes).sum()
    tangent = np.append(heading + _at_nodes(mesh, speeds) * slopes, point.tangent[cycles.length :])
    tangent, rates = tangent / cycles.norm(tangent), np.abs(tangent) * np.sqrt(cycles.weights)
    if point.diagnostics.spectrum.nearest > CLEAR_OF_BIFURCATIONS:
        rates[cycles.length] *= _PERIOD_HANDICAP
    driver = cycles.length + int(rates[cycles.length :].argmax())
    if abs(tangent[driver]) * cycles.weights[driver] ** 0.5 < _LEAST_DRIVE:
        return point
    system = object.__new__(DriftingCycles)
    vars(system).update(
        vars(cycles), speeds=speeds / point.tangent[driver], driver=driver, origin=point.u[driver]
    )
    if (
        driver == cycles.length + 1 == len(tangent) - 1
        and point.diagnostics.spectrum.nearest > CLEAR_OF_BIFURCATIONS
    ):
        system.weights = cycles.weights * np.where(np.arange(len(tangent)) == driver, _EMPHASIS**2, 1.0)
    return replace(point, system=system, tangent=tangent / system.norm(tangent))
