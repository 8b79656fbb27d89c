"""Branches of equilibria or of a map's cycles, where they meet a switch of the field.

A system is solved on one smooth piece, also a little beyond its border. The border is then an ordinary
zero, and the branch goes on along whichever neighbouring piece leads away from it.
"""

from contextlib import suppress
from itertools import product

import numpy as np

from continuation._core import Array, Field, Setting, Solution, System, Unsolved, generic_nudge
from continuation._corrector import Segment, correct

# Margins are scaled. A branch may run within a switch, give or take the first number.
_ON_SWITCH = 1e-11
# Margins this near to zero vanish together, and a point this far outside its piece is no solution.
STRAYED = 1e-6
_FIRST_STEP = 1e-8
# With more switches than this at one place, only the piece opposite to the old one is tried.
_MOST_AT_ONCE = 5


def scaled_margins(field: Field, x: Array, p: Array, at: Setting, scales: Array) -> Array:
    """The switches' values as distances in units of `scales`, positive on the sides that `at` has."""
    values, gradients = field.switches(x, p, at)
    sizes = np.abs(gradients[..., :-1]) @ scales
    distances = np.where(np.isfinite(sizes) & (sizes > 0), values / sizes, np.where(values > 0, 1.0, -1.0))
    distances = np.clip(np.nan_to_num(distances, nan=-1.0), -1e3, 1e3)
    return (distances if at.sides is None else distances * at.sides).ravel()


def first_border(segment: Segment, length: float) -> tuple[float, int | None]:
    """How far the segment stays in its piece, and the switch at which it leaves."""
    switch: int | None = None
    done: set[int] = set()
    while (
        crossed := set(np.flatnonzero(segment.at(length).diagnostics.margins < -_ON_SWITCH).tolist()) - done
    ):
        switch = min(crossed)
        done.add(switch)

        def margin(point: Solution, switch: int = switch) -> float:
            return point.diagnostics.margins[switch]

        length = segment.zero(margin, 0.0, length) if margin(segment.start) > 0 else 0.0
    return length, switch


def cross(point: Solution, switch: int) -> tuple[Solution | None, bool]:
    """The first point beyond the switch, if the branch goes on, and whether the equations change there."""
    system, u = point.system, point.u
    assert system.sides is not None
    border = system.weights * (point.tangent + 0.3 * _generic(system))
    near = sorted({switch, *np.flatnonzero(np.abs(point.diagnostics.margins) < STRAYED).tolist()})
    flips = product((-1.0, 1.0), repeat=len(near)) if len(near) <= _MOST_AT_ONCE else [(-1.0,) * len(near)]
    for flip in flips:
        sides = system.sides.copy()
        sides[near] *= flip
        other = system.with_sides(sides)
        with suppress(Unsolved):
            if sides[switch] != system.sides[switch] and (beyond := _leave(other, point, border, near)):
                return beyond, _differ(system, other, u)
    return None, True


@np.errstate(all="ignore")
def lies_within_switch(point: Solution) -> bool:
    """Whether the branch runs along a switch that matters, with meaningful states on both sides."""
    system, u = point.system, point.u
    if system.sides is None:
        return False
    at_zero = system.field.nonnegative & (u[: len(system.field.scale)] == 0)
    inward = np.append(np.where(at_zero, system.field.scale, 0.0), 0 * point.parameters)
    probes = u, u + 1e-4 * point.tangent, u + 1e-4 * inward
    within = np.flatnonzero(
        np.abs([system.margins(probe) for probe in probes]).max(axis=0) < 100 * _ON_SWITCH
    )
    flipped = (system.sides * np.where(np.arange(len(system.sides)) == k, -1, 1) for k in within)
    return any(_differ(system, system.with_sides(sides), u) for sides in flipped)


def _generic(system: System) -> Array:
    """Of about unit length."""
    return generic_nudge(len(system.weights)) / np.sqrt(system.weights * len(system.weights))


def _differ(system: System, other: System, u: Array) -> bool:
    probe, border = u + 1e-3 * np.abs(_generic(system)), system.weights * _generic(system)
    return not system.norm(system.solve(probe, border).step - other.solve(probe, border).step) < 1e-15


def _leave(system: System, point: Solution, border: Array, near: list[int]) -> Solution | None:
    u = point.u
    for side in (0, 1, -1):  # the piece may be undefined on the border itself
        direction = system.solve(u + side * _FIRST_STEP * point.tangent, border).direction
        if np.isfinite(direction).all():
            break
    direction = direction / system.norm(direction)
    for heading in (direction, -direction):
        rise = (system.margins(u + 10 * STRAYED * heading) - system.margins(u))[near]
        if rise.min() > -_ON_SWITCH and rise.max() > _ON_SWITCH:
            for step in (_FIRST_STEP, 3 * STRAYED):
                try:
                    guess, normal = u + step * heading, system.weights * heading
                    point = correct(system, guess, normal, reach=10 * STRAYED, exact=True)
                except Unsolved:
                    continue
                if point.diagnostics.margins.min() > -_ON_SWITCH:
                    return point
    return None
