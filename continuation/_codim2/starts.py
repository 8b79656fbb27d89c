"""Getting onto a curve in two parameters, from a solution that lies on it or near it."""

from dataclasses import dataclass, replace

import numpy as np

from continuation._codim2.conditions import (
    Border,
    Branching,
    Condition,
    CriticalPair,
    Fold,
    Invasion,
    Multiplier,
)
from continuation._codim2.connections import ConnectionCurve, connection_at
from continuation._codim2.curves import Curve
from continuation._core import (
    CONNECTIONS,
    Array,
    Bifurcation,
    Defining,
    On,
    Solution,
    System,
    Unsolved,
    generic_nudge,
)
from continuation._corrector import correct, correct_at
from continuation._stepping import Start, is_meaningful

# In windows: how far beside a crossing of two sheets its curve is solved. Its error is about the square.
_BESIDE = {"equilibrium": 1e-6, "cycle": 1e-5}
_FIRST_STEP = 3e-3
# First steps away from a point of codimension two, and first sizes of a cycle that is born in one.
_AWAY, _SIZES = (2e-4, 2e-3), (0.02, 0.06, 0.006)


@dataclass(frozen=True)
class CurveGuess:
    kind: Bifurcation
    base: System
    condition: Condition
    u: Array
    held: int | None = None  # the parameter that a cut holds, as an index into u; None in codimension two
    growth: Array | None = None  # for a cycle of no size, the direction in which it grows

    def curve(self, hint: Array | None = None) -> Curve:
        kind = ConnectionCurve if self.kind in CONNECTIONS else Curve
        return kind(self.kind, self.base, self.condition, self.u, hint)


def guess_at(
    kind: Bifurcation,
    base: System,
    u: Array,
    held: int | None,
    *,
    kappa: float | None = None,
    index: int | None = None,
) -> CurveGuess:
    """The curve of that type through the solution `u`, with the condition that the table of types names.

    `index` is that of the invader or the switch. Without one, sheets cross within a face, or the nearest
    switch is meant. May raise `Unsolved`.
    """
    condition: Condition
    match kind.traits.condition:
        case Defining.FOLD:
            # Unlike the turn of a branch, a multiplier is well conditioned in a canard explosion.
            condition = Multiplier(1.0) if base.solutions is On.CYCLES else Fold()
        case Defining.FLIP:
            condition = Multiplier(-1.0)
        case Defining.PAIR:
            condition = CriticalPair(kappa)
        case Defining.BORDER:
            condition = Border(int(np.abs(base.margins(u)).argmin()) if index is None else index)
        case Defining.CONNECTION:
            condition = connection_at(base, u)
        case Defining.CROSSING if index is not None:
            condition = Invasion(index)
        case Defining.CROSSING if held is not None:
            condition, u = _beside_crossing(base, u, held)
        case _:
            raise Unsolved(f"no curve of the type {kind} can be started here")
    return CurveGuess(kind, base, condition, u, held)


@np.errstate(all="ignore")
def solve_guess(guess: CurveGuess) -> Solution:
    """The first point of the curve. Raises `Unsolved` if there is none."""
    if guess.growth is not None:
        return _grown(guess, guess.growth / guess.base.norm(guess.growth))
    curve = guess.curve()
    if guess.held is None:
        generic = np.sqrt(curve.weights) * generic_nudge(len(guess.u))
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
    """The ways to go from the guess's first point."""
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
            if is_meaningful(first):
                starts.append(Start(first, point.sample, step))
            break
    return starts


def _beside_crossing(base: System, u: Array, held: int) -> tuple[Condition, Array]:
    """At a branch point within one face: a solution just beside it, with the free parameter a little off."""
    u, borders = u.copy(), np.zeros((2, len(u)))
    borders[:, -2:] = np.diag(1 / base.window.width)
    u[-3 - held] += _BESIDE[base.kind] * base.window.width[-3 - held]
    for _ in range(12):
        newton = base.solve(u, borders)
        u += newton.step
    values = base.spectrum(u).values
    if not base.norm(newton.step) < 100 * base.tolerance:
        raise Unsolved("the two branches part as the other parameter changes")
    return Branching(float(values[np.abs(values).argmin()].real)), u
