"""Where curves in two parameters start: at the special points of a cut, and at organising centres."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from continuation._branches import follow
from continuation._codim2 import (
    SLOWNESS,
    Border,
    Branching,
    Condition,
    CriticalPair,
    Curve,
    CurveGuess,
    Invasion,
    Multiplier,
    connection_at,
    fold_of,
    slowness,
)
from continuation._core import CONNECTIONS, Array, End, Solution, SpecialPoint, System, Unsolved
from continuation._cycles import Cycles, Periodic
from continuation._equilibria import Equilibria
from continuation._stepping import TracedPath
from continuation._switching import coarse, hopf_wave
from dynlab._compiler.compiled_model import Chart
from dynlab._diagram.one_parameter.atlas import Junction
from dynlab._diagram.one_parameter.switching import branches_from, cycle_chart, other_face
from dynlab._problem.face_field import FaceField, field_of, field_on
from dynlab._problem.problem import Face, Problem

# In windows: how far beside a crossing of two sheets its curve is solved. Its error is about the square.
_BESIDE = {"equilibrium": 1e-6, "cycle": 1e-5}


@dataclass(frozen=True)
class CurveStart:
    """A seed, and what is known of it."""

    guess: CurveGuess
    attractor: bool
    certain: bool = True  # whether theory says that there is such a curve

    @property
    def family(self) -> tuple[str, Face, str, int]:
        """Seeds of different families never lie on one curve."""
        base = self.guess.base
        assert isinstance(base.field, FaceField)
        fixed = base.kind == "cycle" and not base.field.autonomous_flow
        return self.guess.kind, base.field.face, base.kind, round(self.period) * fixed

    @property
    def period(self) -> float:
        base = self.guess.base
        return base.period(self.guess.u) if isinstance(base, Periodic) else 0.0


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


def _invasion(plane: Problem, special: SpecialPoint, point: Solution) -> tuple[System, Condition, Array]:
    """For a branch point between two faces, on the smaller one."""
    field, (test, index) = field_of(special.point.system), special.test
    if test == "invasion":
        base, u = into_plane(plane, point)
        return base, Invasion(index), u
    base, u = into_plane(plane, point, other_face(special))
    assert isinstance(base.field, FaceField)
    return base, Invasion(int(np.searchsorted(base.field.absent, field.present[index]))), u


@np.errstate(all="ignore")
def curve_start_at(plane: Problem, junction: Junction, held: int) -> CurveStart:
    """For a special point of a cut that holds the parameter `held`. May raise `Unsolved`."""
    special = junction.special
    condition: Condition
    if special.type in CONNECTIONS:
        tip = junction.tip
        base, u = into_plane(plane, tip.system.adapt(tip))
        assert isinstance(base, Cycles)
        return CurveStart(CurveGuess(special.type, base, connection_at(base, u), u, held), tip.sample.stable)
    (test, index), point = special.test, coarse(special)
    base, u = into_plane(plane, point)
    match test:
        case "turn" | "flat fold" if special.type == point.system.fold:
            condition = fold_of(base)
        case "doubling":
            condition = Multiplier(-1.0)
        case "pair":
            value = special.sample.spectrum.values[index]
            condition = CriticalPair(float(np.cos(value.imag) if special.type == "torus" else value.imag**2))
        case "switch":
            condition = Border(index)
        case "invasion" | "vanishing":
            base, condition, u = _invasion(plane, special, point)
        case _:
            # Of the two branches, that which the parameter moves along faster is the one to stay regular.
            simpler = max(junction.sightings, key=lambda sighting: abs(sighting.point.slope))
            base, condition, u = branching_at(*into_plane(plane, coarse(simpler)), held)
    return CurveStart(CurveGuess(special.type, base, condition, u, held), special.involves_attractor)


def branching_at(base: System, u: Array, held: int) -> tuple[System, Condition, Array]:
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
    return base, Branching(float(values[np.abs(values).argmin()].real)), u


@np.errstate(all="ignore")
def curve_starts_through(plane: Problem, codim2: SpecialPoint) -> Iterator[CurveStart]:
    """The other curves through an organising centre."""
    point = coarse(codim2)
    curve = point.system
    assert isinstance(curve, Curve)
    if (
        codim2.type == "border_collision"
        or isinstance(curve.condition, Branching)
        or curve.kind in CONNECTIONS
    ):
        return
    point = curve.on_base(point)
    base, u, field, spectrum = point.system, point.u, field_of(codim2.point.system), codim2.sample.spectrum
    logs, attractor = spectrum.of_multipliers, bool((codim2.sample.details.others < 1e-6).all())

    def curve_start(
        kind: str, base: System, condition: Condition, u: Array, certain: bool = True
    ) -> CurveStart:
        return CurveStart(CurveGuess(kind, base, condition, u), attractor, certain)

    tiny = 1e-4 * (1.0 if logs else np.abs(spectrum.values).max(initial=0.0))
    critical = spectrum.values[np.abs(spectrum.growth) < tiny]
    steady, flips = (
        np.count_nonzero(np.abs(np.abs(critical.imag) - angle) < 10 * tiny) for angle in (0, np.pi)
    )
    frequencies = [
        value.imag for value in critical if 10 * tiny < value.imag < (np.pi - 10 * tiny if logs else np.inf)
    ]
    kappas = [float(np.cos(frequency) if logs else frequency**2) for frequency in frequencies]
    if codim2.test[0] in ("invasion", "vanishing"):
        yield curve_start(base.branch_point, *_invasion(plane, codim2, point))
    if codim2.test[0] == "vanishing":
        base, u = into_plane(plane, point, other_face(codim2))
        steady -= 1
    if steady and codim2.type != "cusp":
        yield curve_start(base.fold, base, fold_of(base), u, "transcritical" not in codim2.type)
    if flips and logs:
        yield curve_start("period_doubling", base, Multiplier(-1.0), u)
    doubles = {"bogdanov_takens": [0.0], "resonance_1_1": [1.0], "resonance_1_2": [-1.0]}.get(codim2.type, [])
    for kappa in kappas + doubles:
        yield curve_start(base.oscillation, base, CriticalPair(kappa), u)
    if not isinstance(base, Equilibria):
        return
    invasion = base.field.invasion(u[None, :-2], u[-2:])[0]
    invaders = (
        np.flatnonzero(np.abs(invasion) < 1e-3 * tiny).tolist() if "transcritical" in codim2.type else []
    )
    assert isinstance(base.field, FaceField)
    for index in invaders:
        face = tuple(int(on or i == base.field.absent[index]) for i, on in enumerate(base.field.face))
        larger, there = into_plane(plane, point, face)
        for kappa in kappas:
            yield curve_start(base.oscillation, larger, CriticalPair(kappa), there)
    # Curves of cycles that begin with the size zero.
    born: list[tuple[str, Condition, bool]] = [
        ("branch_point_of_cycles", Invasion(k), True) for k in invaders
    ]
    born += {"generalized_hopf": [("fold_of_cycles", Multiplier(1.0), True)]}.get(codim2.type, [])
    born += [("torus", CriticalPair(), False)] * (codim2.type in ("zero_hopf", "double_hopf"))
    for omega in [] if logs or field.sparse else frequencies:
        for kind, condition, certain in born:
            cycles, start, growth = hopf_wave(base, u, omega, *cycle_chart(base.field, u[:-2]))
            yield CurveStart(CurveGuess(kind, cycles, condition, start, growth=growth), attractor, certain)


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
    condition = curve.condition
    test = ("invasion", condition.index) if isinstance(condition, Invasion) else ("", 0)
    omega = max(seen.kappa, 0.0) ** 0.5 if curve.kind == "hopf" else None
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
            assert isinstance(base, Cycles)
            return CurveStart(
                CurveGuess("homoclinic", base, connection_at(base, u), u, held), tip.sample.stable
            )
    return None
