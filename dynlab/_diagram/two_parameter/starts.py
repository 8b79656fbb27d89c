"""Where curves in two parameters start: at the special points of a cut, and at points of codimension two."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from continuation._branches import follow
from continuation._codim2 import SLOWNESS, Curve, CurveGuess, guess_at, slowness
from continuation._core import (
    BRANCH_POINTS,
    CONNECTIONS,
    Array,
    Bifurcation,
    End,
    Solution,
    SpecialPoint,
    Spectrum,
    System,
    Test,
    Unsolved,
    type_of_zero,
)
from continuation._cycles import Cycles
from continuation._equilibria import Equilibria
from continuation._stepping import TracedPath
from continuation._switching import coarse, hopf_wave
from dynlab._compiler.compiled_model import Chart
from dynlab._diagram.one_parameter.atlas import Junction
from dynlab._diagram.one_parameter.switching import branches_from, cycle_chart, other_face
from dynlab._problem.face_field import FaceField, field_of, field_on
from dynlab._problem.problem import Face, Problem

# The kappa of the curve that leaves a double eigenvalue or multiplier.
_DOUBLE_VALUES = {
    Bifurcation.BOGDANOV_TAKENS: [0.0],
    Bifurcation.RESONANCE_1_1: [1.0],
    Bifurcation.RESONANCE_1_2: [-1.0],
}
_OF_SMALL_CYCLES = {
    Bifurcation.GENERALIZED_HOPF: [Bifurcation.FOLD_OF_CYCLES],
    Bifurcation.ZERO_HOPF: [Bifurcation.TORUS],
    Bifurcation.DOUBLE_HOPF: [Bifurcation.TORUS],
}


@dataclass(frozen=True)
class CurveStart:
    """A guess at a curve, and what is known of it."""

    guess: CurveGuess
    attractor: bool
    certain: bool = True  # whether theory says that there is such a curve

    @property
    def family(self) -> tuple[str, Face, str, int]:
        """Guesses of different families never lie on one curve."""
        base = self.guess.base
        assert isinstance(base.field, FaceField)
        fixed = base.kind == "cycle" and not base.field.dynamics.is_autonomous_flow
        return self.guess.kind, base.field.face, base.kind, round(self.period) if fixed else 0

    @property
    def period(self) -> float:
        return self.guess.base.period(self.guess.u)


def into_plane(plane: Problem, point: Solution, face: Face | None = None) -> tuple[System, Array]:
    """A solution of a cut, or of the plane itself, on the plane's system; an equilibrium on any face."""
    field = field_of(point.system)
    p = [field.problem.parameters(point.parameters)[name] for name in plane.varied]
    if face is not None:
        target = field_on(plane, face, Chart.PER_CAPITA)
        u = np.append(field.embed(point.u[: len(field.present)])[target.present], p)
        return Equilibria(target, plane.window, u[:-2]).frozen(u), u
    u = np.append(point.u[: point.system.first_parameter], p)
    return point.system.with_field(field_on(plane, field.face, field.chart), plane.window, u), u


def _invasion(plane: Problem, special: SpecialPoint, point: Solution, held: int | None) -> CurveGuess:
    """For a branch point between two faces, on the smaller one."""
    test, index = special.test
    base, u = into_plane(plane, point, None if test == Test.INVASION else other_face(special))
    if test == Test.VANISHING:
        index = int(np.searchsorted(field_of(base).absent, field_of(special.point.system).present[index]))
    return guess_at(base.branch_point, base, u, held, index=index)


@np.errstate(all="ignore")
def curve_start_at(plane: Problem, junction: Junction, held: int) -> CurveStart:
    """For a special point of a cut that holds the parameter `held`. May raise `Unsolved`."""
    special = junction.special
    kind, (test, index), kappa = special.type, special.test, None
    if kind in CONNECTIONS:
        tip = junction.tip
        return CurveStart(guess_at(kind, *into_plane(plane, tip.system.adapt(tip)), held), tip.sample.stable)
    if test in (Test.INVASION, Test.VANISHING):
        return CurveStart(_invasion(plane, special, coarse(special), held), special.involves_attractor)
    if test == Test.PAIR:
        kappa = _kappa(special.sample.spectrum, special.sample.spectrum.values[index].imag)
    # Of two branches that cross, that which the parameter moves along faster is the one to stay regular.
    seen = max(junction.sightings, key=lambda own: abs(own.point.slope)) if kind in BRANCH_POINTS else special
    base, u = into_plane(plane, coarse(seen))
    guess = guess_at(kind, base, u, held, kappa=kappa, index=index if test == Test.SWITCH else None)
    return CurveStart(guess, special.involves_attractor)


def _kappa(spectrum: Spectrum, frequency: float) -> float:
    return float(np.cos(frequency) if spectrum.of_multipliers else frequency**2)


@np.errstate(all="ignore")
def curve_starts_through(plane: Problem, codim2: SpecialPoint) -> Iterator[CurveStart]:
    """The other curves through a point of codimension two."""
    point, spectrum = coarse(codim2), codim2.sample.spectrum
    curve = point.system
    assert isinstance(curve, Curve)
    if codim2.type is Bifurcation.BORDER_COLLISION or curve.condition.offset or curve.kind in CONNECTIONS:
        return
    point, attractor = curve.on_base(point), bool((codim2.sample.details.others < 1e-6).all())
    base, u, logs = point.system, point.u, spectrum.of_multipliers
    with_invasion = Test.INVASION in codim2.type.traits.meeting

    def start(
        test: Test, base: System, u: Array, kappa: float | None = None, certain: bool = True
    ) -> CurveStart:
        return CurveStart(
            guess_at(type_of_zero(test, base.solutions), base, u, None, kappa=kappa), attractor, certain
        )

    tiny = 1e-4 * (1.0 if logs else np.abs(spectrum.values).max(initial=0.0))
    angles = spectrum.values[np.abs(spectrum.growth) < tiny].imag
    steady, flips = (np.count_nonzero(np.abs(np.abs(angles) - angle) < 10 * tiny) for angle in (0, np.pi))
    frequencies = [angle for angle in angles if 10 * tiny < angle < (np.pi - 10 * tiny if logs else np.inf)]
    kappas = [_kappa(spectrum, frequency) for frequency in frequencies]

    if codim2.test[0] in (Test.INVASION, Test.VANISHING):
        yield CurveStart(_invasion(plane, codim2, point, None), attractor)
    if codim2.test[0] == Test.VANISHING:
        base, u = into_plane(plane, point, other_face(codim2))
        steady -= 1
    if steady and codim2.type is not Bifurcation.CUSP:
        yield start(Test.TURN, base, u, certain=not with_invasion)
    if flips and logs:
        yield start(Test.DOUBLING, base, u)
    for kappa in kappas + _DOUBLE_VALUES.get(codim2.type, []):
        yield start(Test.PAIR, base, u, kappa)
    if base.kind != "equilibrium":
        return
    field = field_of(base)
    invaders = np.flatnonzero(np.abs(base.invasion(u)) < 1e-3 * tiny).tolist() if with_invasion else []
    for index in invaders:
        face = tuple(int(on or i == field.absent[index]) for i, on in enumerate(field.face))
        larger, there = into_plane(plane, point, face)
        yield from (start(Test.PAIR, larger, there, kappa) for kappa in kappas)

    # Curves of cycles that begin with the size zero. Whether a torus curve does depends on the normal form.
    born: list[tuple[Bifurcation, int | None]] = [(Bifurcation.BRANCH_POINT_OF_CYCLES, k) for k in invaders]
    born += [(kind, None) for kind in _OF_SMALL_CYCLES.get(codim2.type, [])]
    for omega in [] if logs or curve.field.sparse else frequencies:
        for kind, invader in born:
            cycles, wave, growth = hopf_wave(base, u, omega, *cycle_chart(field, u[:-2]))
            guess = replace(guess_at(kind, cycles, wave, None, index=invader), growth=growth)
            yield CurveStart(guess, attractor, certain=kind is not Bifurcation.TORUS)


def on_cut(point: Solution) -> tuple[SpecialPoint, int]:
    """A point of a curve as a special point of the cut that crosses it best, and the held parameter."""
    if point.system.drifts:
        point = point.system.adapt(point)  # onto a mesh that stands still
    curve = point.system
    assert isinstance(curve, Curve) and isinstance(curve.field, FaceField)
    held = int(np.abs(point.tangent[-2:] / curve.window.width).argmax())
    cut = curve.field.problem.along(1 - held, float(point.parameters[held]))
    seen = point.diagnostics.details
    exact = point.u - curve.condition.offset * seen.across
    u = np.delete(exact, held - 2)
    system = curve.base.with_field(field_on(cut, curve.field.face, curve.field.chart), cut.window, u)
    tangent = np.delete(
        seen.across - point.tangent * seen.across[held - 2] / point.tangent[held - 2], held - 2
    )
    base = replace(curve.on_base(point), system=system, u=u, tangent=tangent / system.norm(tangent))
    invader = curve.condition.invader
    test = ("", 0) if invader is None else (Test.INVASION, invader)
    omega = max(seen.kappa, 0.0) ** 0.5 if curve.kind == Bifurcation.HOPF else None
    return SpecialPoint(curve.kind, base.sample, 0.0, base, test, omega), held - 2


@np.errstate(all="ignore")
def homoclinic_start(plane: Problem, hopf: Solution) -> CurveStart | None:
    """Near a Bogdanov-Takens point, the cycle from a Hopf point soon ends in a homoclinic orbit."""

    def slow_enough(path: TracedPath) -> End | None:
        assert isinstance(path.last.system, Cycles)
        return End.HOMOCLINIC if slowness(path.last.system, path.last.u)[0] > SLOWNESS - 1 else None

    with suppress(Unsolved):
        special, held = on_cut(hopf)
        branch = follow(branches_from(special)[0], max_steps=200, monitors=[slow_enough])
        if branch.ends[1] is End.HOMOCLINIC:
            tip = branch.tips[1]
            base, u = into_plane(plane, tip.system.adapt(tip))
            return CurveStart(guess_at(Bifurcation.HOMOCLINIC, base, u, held), tip.sample.stable)
    return None
