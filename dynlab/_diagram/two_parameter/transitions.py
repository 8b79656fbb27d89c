"""What happens to an attractor as a curve is crossed: whether a nearby one takes over, or the state jumps."""

import numpy as np
from scipy.spatial import KDTree

from continuation._codim2 import Border, Curve, CurveSample
from continuation._core import Array, Bifurcation, Solution, Test, Unsolved, generic_nudge
from continuation._corrector import Segment
from continuation._cycles import Cycles, Periodic
from continuation._detection import cross
from continuation._stepping import is_meaningful
from continuation._switching import grown_invader
from dynlab._diagram.one_parameter.switching import branches_from
from dynlab._diagram.two_parameter.starts import on_cut
from dynlab._problem.face_field import FaceField

NONE, SMOOTH, CATASTROPHIC, UNDECIDED = "none", "smooth", "catastrophic", "undecided"
# On a torus curve: the sizes of the disturbances that are tried, and the periods for which they are watched.
_DISTURBANCES, _PERIODS = (0.005, 0.012, 0.03, 0.07, 0.16, 0.35), 400


@np.errstate(all="ignore")
def transition(details: CurveSample) -> str:
    point = details.point
    assert point is not None and isinstance(point.system, Curve)
    curve = point.system
    try:
        if isinstance(curve.condition, Border):
            return _at_border(point, curve.condition.index)
        if (details.others >= 0).any():
            return NONE
        if curve.kind.traits.abrupt:
            return CATASTROPHIC
        if curve.kind == Bifurcation.HOPF:
            return _by_sign(details.l1 or 0.0) if abs(point.diagnostics.tests[Test.L1][0]) else UNDECIDED
        return _by_sign(_drift(point)) if curve.kind == Bifurcation.TORUS else _by_offspring(point)
    except Unsolved:
        return UNDECIDED


def _by_sign(growth: float) -> str:
    return SMOOTH if growth < 0 else CATASTROPHIC if growth > 0 else UNDECIDED


def _at_border(point: Solution, switch: int) -> str:
    here = on_cut(point)[0].point
    if here.system.margins(here.u + 1e-6 * here.tangent)[switch] > 0:
        here = Solution(here.system, here.u, -here.tangent, here.sign, here.log_determinant, here.diagnostics)
    beyond, _ = cross(here, switch)
    stable = [here.sample.stable, beyond is not None and beyond.sample.stable]
    if not any(stable):
        return NONE
    if beyond is None or beyond.slope * here.slope < 0:
        return CATASTROPHIC
    return SMOOTH if all(stable) else UNDECIDED


def _by_offspring(point: Solution) -> str:
    """Smooth if the branch that is born here attracts."""
    verdicts, special = set(), on_cut(point)[0]
    for start in (start for starts in branches_from(special) for start in starts):
        first = start.point
        if not is_meaningful(first, anywhere=True):
            continue
        if special.test[0] == Test.INVASION and first.sample.period:
            second = grown_invader(first := grown_invader(first))
        else:
            second = Segment(first).at(start.step, reach=1.0)
        spectra = first.diagnostics.spectrum, second.diagnostics.spectrum
        early, late = (float(s.growth[np.abs(s.values).argmin()]) for s in spectra)
        # A growth rate that is no error of the mesh rises with the distance from the curve.
        trusted = abs(early) > first.diagnostics.spectrum.noise and late / early > 1.05
        verdicts.add(_by_sign(early) if trusted else UNDECIDED)
    return SMOOTH if SMOOTH in verdicts else CATASTROPHIC if verdicts == {CATASTROPHIC} else UNDECIDED


def _drift(point: Solution) -> float:
    """On the curve itself, only the nonlinear terms make a disturbance grow or fade.

    Simulate to see which.
    """
    curve = point.system
    assert isinstance(curve, Curve) and isinstance(curve.field, FaceField)
    base, field, sample = curve.base, curve.field, point.sample
    if isinstance(base, Cycles):
        orbit = field.state(
            base.mesh_at(point.u).evaluate(base.values(point.u), np.linspace(0, 1, 20_000), base.winding)
        )
    else:
        orbit = field.state(base.nodes(point.u)) if isinstance(base, Periodic) else sample.state[None]
    usual = np.abs(sample.state) + 0.5 * field.scale * ~field.nonnegative + 1e-9 * field.scale
    sizes = np.where(np.ptp(orbit, axis=0) > 0, np.ptp(orbit, axis=0), usual)
    tree, period = KDTree(orbit / sizes), sample.period or 1.0
    room = np.where(field.nonnegative | field.logarithmic, np.minimum(sizes, np.abs(sample.state)), sizes)
    signs: list[float] = []
    for size in _DISTURBANCES:
        states = _run(field, sample.state + size * room * generic_nudge(len(sizes)), point.parameters, period)
        if len(states) < _PERIODS or not np.isfinite(states).all():
            signs.append(1.0)
            continue
        squares = tree.query(states / sizes)[0][len(states) // 5 :] ** 2
        early, late = (np.average(part, weights=np.hanning(len(part))) for part in np.array_split(squares, 2))
        if abs(np.log(late / early)) > 0.03:
            signs.append(np.sign(late - early))
        if len(signs) >= 2:
            break
    return signs[0] if len(signs) >= 2 and signs[0] == signs[1] else 0.0


def _run(field: FaceField, state: Array, p: Array, period: float) -> Array:
    until = (10 if field.dynamics.is_map else 1) * _PERIODS * period
    grid, steps = period * np.arange(0.382, _PERIODS, 0.382), 1000 * _PERIODS
    run = field.problem.run(field.embed(state), p, steps, 1e-9, until, grid=grid, record_steps=False)
    return run.states[1:, field.present]
