"""Branch switching: from a bifurcation onto the branch that is born in it, or crosses there."""

from dataclasses import replace

import numpy as np

from continuation._collocation import FEWEST_INTERVALS, Mesh
from continuation._core import (
    Array,
    Field,
    Sample,
    Solution,
    SpecialPoint,
    System,
    Unsolved,
    generic_direction,
)
from continuation._corrector import correct
from continuation._cycles import LOST, SCHEME, Cycles, MapCycles, Periodic
from continuation._equilibria import Equilibria, critical_vectors
from continuation._stepping import Start
from continuation._switching.guesses import collocation_for

# The first step from a special point is not searched for zeros, so it must be too short to hold one:
# the critical multiplier's logarithm may move this far, and no other may cross.
_FIRST_GROWTH = 0.01
_FIRST_STEPS = {"equilibrium": 1e-4, "cycle": 4e-3}
_SHRINKINGS = 7


@np.errstate(all="ignore")
def leave(system: System, u: Array, direction: Array, origin: Sample) -> Start:
    """The first regular point on the branch that leaves the special point `u` along `direction`."""
    direction, step = direction / system.norm(direction), _FIRST_STEPS[system.kind]
    for _ in range(_SHRINKINGS):
        try:
            point = correct(
                system, u + step * direction, system.weights * direction, reach=100 * step, exact=True
            )
        except Unsolved:
            step /= 4
            continue
        spectrum = point.diagnostics.spectrum
        if system.norm(point.u - u) < 0.05 and not (
            spectrum.of_multipliers and spectrum.nearest > _FIRST_GROWTH
        ):
            return Start(point, replace(origin, critical=True), 1.37 * system.norm(point.u - u))
        step /= 4
    raise Unsolved("no branch could be followed away from the point")


def _null_direction(system: System, u: Array, tangent: Array) -> Array:
    """At a branch point, the null vector normal to the known branch, by inverse iteration."""
    return system.solve(u, system.weights * tangent, generic_direction(len(u)).copy()).step


def coarse(special: SpecialPoint) -> Solution:
    """The special point on a mesh that suits tracing, where it has been solved on a much finer one."""
    point = special.point
    for _ in range(2):
        point = point.system.adapt(point)
        newton = point.system.solve(point.u, point.system.weights * point.tangent)
        point = replace(point, diagnostics=point.system.diagnose(point.u, newton))
    return point


@np.errstate(all="ignore")
def crossing_branch(special: SpecialPoint) -> list[Start]:
    """Both ways along the other branch through a branch point."""
    point = special.point.system.adapt(special.point)
    direction = _null_direction(point.system, point.u, point.tangent)
    return [leave(point.system, point.u, side * direction, special.sample) for side in (-1, 1)]


@np.errstate(all="ignore")
def cycle_from_hopf(special: SpecialPoint, field: Field, coordinates: Array, stretch: Array) -> Start:
    """`coordinates` is the equilibrium in `field`, and `stretch` their derivatives by the variables."""
    assert special.omega
    wave = hopf_wave(special.point.system, special.point.u, special.omega, field, coordinates, stretch)
    start = leave(*wave, special.sample)
    return replace(start, origin=as_cycle(special.sample, special.omega, start.point.sample))


def hopf_wave(
    system: System, hopf: Array, omega: float, field: Field, coordinates: Array, stretch: Array
) -> tuple[Cycles, Array, Array]:
    """The Hopf point as a cycle: its system, its unknowns, and the direction in which it grows."""
    assert isinstance(system, Equilibria)
    mesh = Mesh(np.linspace(0, 1, FEWEST_INTERVALS + 1), SCHEME)
    q, _ = critical_vectors(system.jacobian(hopf), 1j * omega)
    wave = (np.exp(2j * np.pi * mesh.times)[..., None] * q * stretch).real
    values, period = np.broadcast_to(coordinates, wave.shape).copy(), 2 * np.pi / omega
    cycles, u = collocation_for(field).around(
        field, system.window, mesh, values, period, hopf[system.first_parameter :], wave
    )
    direction = np.zeros(len(u))
    direction[: wave.size] = wave.ravel()
    return cycles, u, direction


def as_cycle(hopf: Sample, omega: float, like: Sample) -> Sample:
    """A Hopf point as the cycle of amplitude zero at the end of a branch that holds the cycle `like`."""
    period = 2 * np.pi / omega
    values = hopf.spectrum.values
    others = np.delete(values, np.abs(values - 1j * omega).argmin()) * period
    spectrum = replace(like.spectrum, values=others.real + 1j * np.angle(np.exp(1j * others.imag)))
    signature = np.full(len(like.signature), np.nan)
    return replace(hopf, period=period, spectrum=spectrum, signature=signature, critical=True)


@np.errstate(all="ignore")
def doubled_cycle(special: SpecialPoint) -> Start:
    """Run through twice, the cycle at a period doubling is a branch point of cycles."""
    point = coarse(special)
    assert isinstance(point.system, Periodic)
    system, u, tangent = point.system.twice(point)
    # The eigenfunction changes sign from one loop to the next. Anything else is the parent's own.
    null = _null_direction(system, u, tangent)
    return leave(system, u, null - system.swapped(null), as_doubled(special.sample))


@np.errstate(all="ignore")
def doubled_fixed_point(special: SpecialPoint, field: Field, coordinates: Array, stretch: Array) -> Start:
    """The arguments are those of `cycle_from_hopf`."""
    system = special.point.system
    assert isinstance(system, Equilibria)
    swing = critical_vectors(system.jacobian(special.point.u), -2.0)[0].real * stretch
    u = np.concatenate([coordinates, coordinates, special.sample.parameters])
    cycles = MapCycles(field, system.window, np.array([[coordinates]] * 2)).frozen(u)
    direction = np.concatenate([swing, -swing, np.zeros(len(special.sample.parameters))])
    return leave(cycles, u, direction, as_doubled(special.sample))


def as_doubled(sample: Sample) -> Sample:
    """A cycle, or a map's fixed point, run through twice."""
    values = 2 * sample.spectrum.values
    angles = np.where(np.abs(values.imag) == 2 * np.pi, 0.0, np.angle(np.exp(1j * values.imag)))
    if sample.period:
        signature = np.append(sample.signature[:-1], sample.signature[-1] + np.log(2))
    else:
        signature = np.full(len(sample.signature) + len(sample.state) + 1, np.nan)
    spectrum = replace(sample.spectrum, values=values.real + 1j * angles)
    return replace(sample, period=2 * (sample.period or 1.0), spectrum=spectrum, signature=signature)


@np.errstate(all="ignore")
def invaded_cycle(special: SpecialPoint, field: Field, position: int) -> Start:
    """The cycle on which the invader of `special` is rare. It is coordinate `position` of `field`."""
    point = coarse(special)
    resident = point.system
    assert isinstance(resident, Periodic)
    u, values = point.u, resident.values(point.u)
    growth = resident.field.invasion(resident.nodes(u), point.parameters, resident.setting(u))[
        :, special.test[1]
    ]
    # The invader's logarithm is the integral of its growth rate.
    logs = resident.accumulated(u, growth - resident.shares(u) @ growth).reshape(values.shape[:2])
    logs += np.log(10 * LOST * field.scale[position]) - logs.max()
    system, u = resident.rebuilt(point, field, np.insert(values, position, logs, axis=2))
    rising = np.zeros(len(u))
    system.values(rising)[..., position] = 1.0
    return Start(correct(system, u, system.weights * rising), step=0.1)


def grown_invader(point: Solution) -> Solution:
    """Further along a branch from `invaded_cycle`, where the invader is a few times more common."""
    assert isinstance(point.system, Periodic)
    step = 1.5 / np.abs(point.system.nodes(point.tangent)).max()
    return correct(point.system, point.u + step * point.tangent, point.system.weights * point.tangent)
