"""How the mesh moves with the unknowns during a step: not at all, by drifting, or with pins on switches.

The unknowns are the values at the nodes, log period, the pins' shifts in time, and the parameters.
"""

import numpy as np
from scipy.linalg import solve_banded

from continuation._collocation.mesh import Mesh
from continuation._core import Array

# The price of stretching, relative to the mean squared slope. It keeps the mesh from tearing.
_STIFFNESS = 1e-3
# Drifting is worth its cost if it leaves less than this part of the change.
_WORTHWHILE = 0.3
_STALE = 1e-10  # a relative change of an interval that would make its transfer matrix look inaccurate
_MOST_STRETCH = 0.4  # of an interval in one step, lest it fold over


class MeshMotion:
    """None."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self._ones = mesh, np.ones(len(mesh))

    def mesh_at(self, u: Array) -> Mesh:
        return self.mesh

    def stretch(self, u: Array) -> Array:
        """The derivatives of the intervals' log durations by log period."""
        return self._ones

    def derivatives(self, u: Array, rates: Array, by_field: Array) -> Array:
        """The field's derivatives at the nodes, with what the motion adds to them."""
        return by_field

    def node_speeds(self, tangent: Array) -> Array | None:
        """(intervals, nodes, 1) How fast the nodes move in time along the branch, if they do."""
        return None

    def outdates(self, u: Array, step: Array) -> bool:
        """Whether this step of Newton's method has moved the mesh noticeably."""
        return False

    def longest_step(self, u: Array, tangent: Array) -> float:
        return np.inf


class Drift(MeshMotion):
    """The edges move by `speeds` for each unit by which unknown number `driver` leaves `origin`.

    Along a branch of relaxation cycles the fronts shift in time. On a fixed mesh a step can move them only by
    about their own width. Drifting with them is only a change of variables, on which no solution depends.
    """

    def __init__(self, mesh: Mesh, speeds: Array, driver: int, origin: float, by_period: bool) -> None:
        super().__init__(mesh)
        self._speeds, self._driver, self._origin, self._by_period = speeds, driver, origin, by_period

    def mesh_at(self, u: Array) -> Mesh:
        return self.mesh.shifted(self._speeds * (u[self._driver] - self._origin))

    def _growth(self, u: Array) -> Array:
        return np.diff(self._speeds) / self.mesh_at(u).lengths

    def stretch(self, u: Array) -> Array:
        return 1 + self._growth(u) if self._by_period else self._ones

    def derivatives(self, u: Array, rates: Array, by_field: Array) -> Array:
        if not self._by_period:
            growth = self._growth(u).repeat(len(self.mesh.scheme.nodes))
            by_field[..., self._driver - len(u)] += rates * growth[:, None]
        return by_field

    def node_speeds(self, tangent: Array) -> Array:
        return at_nodes(self.mesh, self._speeds[:, None] * tangent[self._driver])

    def outdates(self, u: Array, step: Array) -> bool:
        return bool(np.abs(self._growth(u) * step[self._driver]).max() > _STALE)

    def longest_step(self, u: Array, tangent: Array) -> float:
        return _MOST_STRETCH / np.abs(self._growth(u) * tangent[self._driver]).max()


class Pins(MeshMotion):
    """Each pin has an unknown shift, from number `first` on. The mesh stretches between them."""

    def __init__(self, mesh: Mesh, first: int) -> None:
        super().__init__(mesh)
        self.shifts, count = slice(first, first + len(mesh.pins)), len(mesh.pins)
        knots = mesh.edges[[*mesh.pins, -1]]
        moves = [np.interp(mesh.edges, knots, np.append(move, move[0])) for move in np.eye(count)]
        self._hats = np.reshape(moves, (count, len(mesh.edges))).T  # how far each edge moves with each pin
        self.node_hats = at_nodes(mesh, self._hats)

    def mesh_at(self, u: Array) -> Mesh:
        return self.mesh.shifted(self._hats @ u[self.shifts]) if u[self.shifts].any() else self.mesh

    def derivatives(self, u: Array, rates: Array, by_field: Array) -> Array:
        n, stretch = rates.shape[1], np.diff(self._hats, axis=0) / self.mesh_at(u).lengths[:, None]
        by_shifts = rates[..., None] * stretch.repeat(len(self.mesh.scheme.nodes), axis=0)[:, None]
        return np.concatenate([by_field[..., :n], by_shifts, by_field[..., n:]], axis=2)

    def node_speeds(self, tangent: Array) -> Array:
        return (self.node_hats @ tangent[self.shifts])[..., None]


def at_nodes(mesh: Mesh, at_edges: Array) -> Array:
    """Columns that are given at the edges, interpolated along straight lines."""
    return at_edges[:-1, None] + np.diff(at_edges, axis=0)[:, None] * mesh.scheme.nodes[:, None]


def drift_speeds(mesh: Mesh, slopes: Array, heading: Array) -> Array | None:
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
