"""Getting onto a curve in two parameters, from a solution that lies on it or near it."""

from dataclasses import dataclass, replace

import numpy as np

from continuation._codim2.conditions import Condition
from continuation._codim2.connections import Connection, ConnectionCurve
from continuation._codim2.curves import Curve
from continuation._core import Array, Solution, System, Unsolved
from continuation._corrector import correct, correct_at
from continuation._stepping import Start, is_meaningful

_FIRST_STEP = 3e-3
# First steps away from a point of codimension two, and first sizes of a cycle that is born in one.
_AWAY, _SIZES = (2e-4, 2e-3), (0.02, 0.06, 0.006)


@dataclass(frozen=True)
class CurveGuess:
    kind: str
    base: System
    condition: Condition
    u: Array
    held: int | None = None  # the parameter that a cut holds, as an index into u; None at a centre
    growth: Array | None = None  # for a cycle of no size, the direction in which it grows

    def curve(self, hint: Array | None = None) -> Curve:
        kind = ConnectionCurve if isinstance(self.condition, Connection) else Curve
        return kind(self.kind, self.base, self.condition, self.u, hint)


@np.errstate(all="ignore")
def solve_guess(guess: CurveGuess) -> Solution:
    """The first point of the curve. Raises `Unsolved` if there is none."""
    if guess.growth is not None:
        return _grown(guess, guess.growth / guess.base.norm(guess.growth))
    curve = guess.curve()
    if guess.held is None:
        generic = np.sqrt(curve.weights) * np.cos(np.arange(len(guess.u)))
        tangent = curve.solve(guess.u, generic).direction
        return correct(curve, guess.u, curve.weights * tangent / curve.norm(tangent), reach=0.01)
    held, value = guess.held, float(guess.u[guess.held])
    point = correct_at(curve, guess.u, held, value, reach=0.1)
    for _ in range(6):
        if point.diagnostics.error_ratio <= 1:
            break
        moved = point.system.adapt(point)
        point = correct_at(moved.system, moved.u, held, value, reach=0.5)
    return point


def _grown(guess: CurveGuess, direction: Array) -> Solution:
    border = guess.base.weights * direction
    for size in _SIZES:
        try:
            u = guess.u + size * direction
            return correct(replace(guess, u=u).curve(border), u, border, reach=0.05)
        except Unsolved:
            continue
    raise Unsolved("no small cycle meets the condition")


@np.errstate(all="ignore")
def starts_of(guess: CurveGuess, point: Solution) -> list[Start]:
    """The ways to go from the seed's first point."""
    system = point.system
    if guess.growth is not None:
        return [Start(point, step=_FIRST_STEP)] if is_meaningful(point) else []
    borders = [side * system.weights * point.tangent for side in (-1, 1)]
    if guess.held is not None:
        starts = [Start(correct(system, point.u, border), step=_FIRST_STEP) for border in borders]
        for start in starts:
            start.point.u[guess.held] = point.u[guess.held]
        return starts
    starts = []
    for border in borders:
        for step in _AWAY:
            try:
                first = correct(system, point.u + step * border / system.weights, border, reach=step)
            except Unsolved:
                continue
            starts += [Start(first, point.sample, step)] * is_meaningful(first)
            break
    return starts
