"""From a first guess to a solved equilibrium or cycle."""

from collections.abc import Callable

import numpy as np

from continuation._collocation import Mesh
from continuation._core import Array, Field, Solution, System, Unsolved, Window
from continuation._corrector import correct_at
from continuation._cycles import MAX_INTERVALS, SCHEME, Cycles, MapCycles, Periodic
from continuation._equilibria import Equilibria
from continuation._nonsmooth import SwitchedCycles

_MOST_COVERS = 32  # the most times that a cycle is suspected of being run through


@np.errstate(all="ignore")
def equilibrium_at(field: Field, window: Window, state: Array, parameter: float) -> Solution:
    """The equilibrium near `state`, heading towards larger values of the parameter."""
    window = window.at(np.array([parameter]))
    return solved_at(Equilibria(field, window, state), np.append(state, parameter), reach=10.0)


def map_cycle_at(field: Field, window: Window, points: Array, parameter: float) -> Solution:
    """The cycle of a map near these `points`, the last of which is that at time zero."""
    window = window.at(np.array([parameter]))
    return solved_at(MapCycles(field, window, points[:, None]), np.append(points, parameter))


@np.errstate(all="ignore")
def solved_at(system: System, u: Array, reach: float = 2.0) -> Solution:
    """The solution near `u` at the same parameter, on the piece and the mesh that suit it."""
    parameter = float(u[-1])
    for _ in range(8):
        point = correct_at(
            system if isinstance(system, Cycles) else system.frozen(u), u, -1, parameter, reach=reach
        )
        if point.diagnostics.error_ratio <= 1 and point.diagnostics.margins.min(initial=0.0) > -1e-11:
            return point
        adapted = point.system.adapt(point)
        system, u = adapted.system, adapted.u
        if isinstance(system, Cycles) and len(system.mesh) > MAX_INTERVALS:
            raise Unsolved("the cycle needs too fine a mesh")
    if point.diagnostics.error_ratio > 100 or not isinstance(system, Cycles):
        raise Unsolved("the solution does not settle on one mesh and one piece")
    return point


def collocation_for(field: Field) -> type[Cycles]:
    return SwitchedCycles if field.switch_count else Cycles


@np.errstate(all="ignore")
def cycle_at(
    field: Field,
    window: Window,
    orbit: Callable[[Array], Array],
    edges: Array,
    period: float,
    parameter: float,
) -> Solution:
    """The cycle near `orbit`, a function of time in periods, starting from a mesh with these `edges`."""
    mesh = Mesh(edges, SCHEME)
    return solved_at(
        *collocation_for(field).around(field, window, mesh, orbit(mesh.times), period, np.array([parameter]))
    )


def lowest_period(point: Solution) -> Solution:
    """The cycle run through only once. May raise `Unsolved`."""
    system, u = point.system, point.u
    assert isinstance(system, Periodic)
    values = system.values(u)
    # A loop of a flow takes several intervals of the mesh.
    most = len(values) // 2 if system.field.dynamics.is_autonomous_flow else round(system.period(u))
    for parts in range(min(most, _MOST_COVERS), 1, -1):
        if (
            system.divides(u, parts)
            and (np.abs(system.mismatch(u, values, parts)) < 1e-5 * system.scale).all()
        ):
            return solved_at(*system.rebuilt(point, system.field, values, parts))
    return point
