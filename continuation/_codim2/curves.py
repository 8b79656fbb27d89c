"""The defining system of a curve of bifurcations in two parameters.

It is a base system of equilibria or cycles, and one condition. Each Newton step first moves onto the base's
surface of solutions and then within it, so the condition is differentiated in two directions only. Those are
finite differences: they affect how fast Newton's method converges, and not its limit.
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Self

import numpy as np

from continuation._codim2.conditions import Condition
from continuation._codim2.points import codim2_tests, codim2_type, l1_and_its_test, with_normal_form
from continuation._codim2.records import CurveDiagnostics, CurveSample
from continuation._core import (
    FOLDS,
    Array,
    Bifurcation,
    Corrector,
    Diagnostics,
    End,
    NewtonStep,
    On,
    Sample,
    Solution,
    SpecialPoint,
    Spectrum,
    System,
    Test,
    Unsolved,
    generic_direction,
)
from continuation._corrector import correct

# In the scaled norm: the spacing of the differences, and how far away they are still used.
_CENTRAL, _FORWARD = 1e-6, 3e-7
_REUSE = 3e-5
# A cycle ends at this size. Smaller ones have all multipliers so near 1 that differences fail.
_COLLAPSED = 0.015


@dataclass(frozen=True)
class _Solved:
    base: NewtonStep
    slopes: Array  # of the condition, along the two directions of `base`


@lru_cache(maxsize=8)
def _generic_borders(size: int) -> Array:
    borders = generic_direction(2 * size).reshape(2, size).copy()
    borders[:, :-2] /= np.sqrt(size)
    return borders


class Curve(System):
    audited = False
    kind: Bifurcation
    collapsed: float | None = _COLLAPSED  # None leaves it to the base
    sag = 2.4e-4  # a step may be twice as long as wanted, which keeps it below 1e-3

    def __init__(
        self,
        kind: Bifurcation,
        base: System,
        condition: Condition,
        u: Array,
        hint: Array | None = None,
        bearing: Array | None = None,
    ) -> None:
        """`kind` is the type of its points.

        `hint` is a border that crosses it, and `bearing` the last one.
        """
        self.kind, self.condition, self.solutions = kind, condition, base.solutions
        self.base = base.ending_at(self.collapsed) if self.collapsed else base
        self.field, self.window, self.weights, self.sides = base.field, base.window, base.weights, base.sides
        self.tolerance, self.longest_step, self.turn = base.tolerance, base.longest_step, base.turn
        borders = _generic_borders(len(u)) * np.sqrt(base.weights)
        if hint is not None:
            borders[0] = hint
        directions = base.solve(u, borders).direction * np.sqrt(base.weights)
        if not np.isfinite(directions).all():
            raise Unsolved("the solutions form no surface here")
        plane = np.linalg.qr(directions.T)[0].T
        self._borders = plane * np.sqrt(base.weights)
        # A curve of folds runs along this line in the plane of the parameters, and reverses at a cusp.
        self.bearing = np.linalg.svd(plane[:, -2:])[2][0]
        self.bearing *= -1 if bearing is not None and bearing @ self.bearing < 0 else 1
        self.last_l1, self.drifts = 1.0, base.drifts
        self._known: tuple[Array, Array] | None = None

    def with_sides(self, sides: Array | None) -> Self:
        other = copy(self)
        other.sides, other.base, other._known = sides, self.base.with_sides(sides), None
        return other

    def _value(self, u: Array) -> float:
        solved = partial(self.base.solve, u, self._borders)
        return self.condition.value(self.base, u, solved) - self.condition.offset

    def solve(self, u: Array, border: Array, load: Array | None = None) -> NewtonStep:
        newton = self.base.solve(u, self._borders)
        if not self.norm(newton.step) < 10:
            raise Unsolved("Newton's method diverges")
        onto, directions = u + newton.step, newton.direction
        value = self._value(onto)
        rough = self.solutions is On.CYCLES  # there each value is costly
        if self._known is None or not rough or self.norm(onto - self._known[0]) > _REUSE:
            h = _FORWARD if rough else _CENTRAL
            ahead = np.array([self._value(onto + h * d) for d in directions])
            if rough:
                self._known = onto, (ahead - value) / h
            else:
                self._known = onto, (ahead - [self._value(onto - h * d) for d in directions]) / (2 * h)
        slopes, (c, d) = self._known[1], directions @ border
        inverse = np.array([[d, -slopes[1]], [-c, slopes[0]]]) / (slopes[0] * d - slopes[1] * c)
        step = newton.step + inverse @ [-value, -border @ newton.step] @ directions
        return NewtonStep(step, inverse[:, 1] @ directions, 1.0, 0.0, _Solved(newton, slopes))

    def margins(self, u: Array) -> Array:
        return self.condition.margins(self.base.margins(u))

    def diagnose(self, u: Array, newton: NewtonStep) -> Diagnostics:
        solved: _Solved = newton.details
        # Eigenvalues can be so sensitive that even Newton's last step matters.
        diagnostics = self.base.diagnose(
            u, self.base.solve(u, self._borders) if self.base.kind == "cycle" else solved.base
        )
        others = self.condition.others(diagnostics.spectrum)
        tests = {**diagnostics.tests, Test.INVASION: diagnostics.tests[Test.INVASION].copy()}
        if self.condition.invader is not None:
            tests[Test.INVASION][self.condition.invader] = -1.0
        blur = self.condition.rounding / _FORWARD / np.hypot(*solved.slopes)
        if self.kind in FOLDS:
            heading = newton.direction[-2:] / self.window.width / self.norm(newton.direction)
            readable = np.hypot(*heading) > (10 * blur + 1e-6 if blur else 0.0)
            tests[Test.CUSP] = np.array([heading @ self.bearing if readable else 0.0])
        kappa, l1 = self.condition.kappa_of(diagnostics.spectrum), None
        if self.condition.has_codim2_points:
            tests |= codim2_tests(diagnostics.spectrum, others, kappa)
        if kappa is not None and self.solutions is On.EQUILIBRIA:
            l1, test = l1_and_its_test(self.base, u, diagnostics.spectrum, kappa, tests[Test.SECOND_FOLD])
            tests[Test.L1] = np.array([self.last_l1]) if test is None else test
        across = solved.slopes @ solved.base.direction / (solved.slopes @ solved.slopes)
        nothing = Spectrum(np.empty(0, complex), False, diagnostics.spectrum.noise)
        details = CurveDiagnostics(diagnostics, across, others, kappa, l1, blur)
        return Diagnostics(nothing, tests, diagnostics.mesh_error, details, self.margins(u))

    def on_base(self, point: Solution) -> Solution:
        """The same solution as a point of the base system."""
        diagnostics = replace(point.diagnostics.details.base, mesh_error=point.diagnostics.mesh_error)
        return replace(point, system=self.base, diagnostics=diagnostics)

    def sample(self, point: Solution) -> Sample:
        seen: CurveDiagnostics = point.diagnostics.details
        moved = replace(point, u=point.u - self.condition.offset * seen.across)
        sample = self.base.sample(self.on_base(moved))
        invasion = self._other_invasions(point, sample)
        details = CurveSample(
            point, np.append(seen.others.real / (sample.period or 1), invasion), seen.kappa, seen.l1
        )
        signature = sample.signature
        if seen.kappa is not None:  # two Hopf curves may pass through one equilibrium
            squared_frequency = np.abs(seen.others.imag).max(initial=0.0) ** 2
            relative = squared_frequency / (squared_frequency + abs(seen.kappa) + 1e-300)
            signature = np.append(signature, relative if self.solutions is On.EQUILIBRIA else seen.kappa)
        return replace(sample, critical=True, details=details, signature=signature)

    def _other_invasions(self, point: Solution, sample: Sample) -> Array:
        """The invasion rates that are not zero all along the curve."""
        invader = self.condition.invader
        return sample.invasion if invader is None else np.delete(sample.invasion, invader)

    def _around(self, point: Solution, moved: Solution) -> Solution:
        seen: CurveDiagnostics = point.diagnostics.details
        condition, hint = self.condition.updated(seen.base.spectrum), moved.system.weights * moved.tangent
        curve = type(self)(self.kind, moved.system, condition, moved.u, hint, self.bearing)
        if len(moved.u) != len(seen.across):
            seen = replace(seen, across=np.append(np.zeros(len(moved.u) - 2), seen.across[-2:]))
        curve.last_l1 = float(point.diagnostics.tests.get(Test.L1, [1.0])[0])
        return replace(
            moved,
            system=curve,
            diagnostics=replace(
                point.diagnostics,
                mesh_error=moved.diagnostics.mesh_error,
                details=replace(seen, base=moved.diagnostics),
            ),
        )

    def adapt(self, point: Solution) -> Solution:
        return self._around(point, self.base.adapt(self.on_base(point)))

    def refine(self, point: Solution) -> Solution:
        return self._around(point, self.base.refine(self.on_base(point)))

    def cross_switch(self, point: Solution, solver: Corrector | None = None) -> Solution:
        def on_curve(base: System, u: Array, border: Array) -> Solution:
            return correct(type(self)(self.kind, base, self.condition, u, border, self.bearing), u, border)

        ahead = self.base.cross_switch(self.on_base(point), on_curve)
        return point if ahead.system is self.base else ahead

    def drifting(self, point: Solution) -> Solution:
        moved = self.base.drifting(self.on_base(point))
        return point if moved.system is self.base else self._around(point, moved)

    def passed_end(self, here: Array, there: Array) -> bool:
        return self.base.passed_end(here, there)

    def step_limit(self, point: Solution) -> tuple[float, End | None]:
        base = self.base.ending_at(10 * _COLLAPSED) if point.diagnostics.details.blur > 0.01 else self.base
        return base.step_limit(self.on_base(point))

    def type_at(self, test: tuple[str, int], point: Solution) -> Bifurcation | None:
        return codim2_type(self.kind, self.base, test, point)

    def ending(self, special: SpecialPoint) -> End | None:
        test, index = special.test
        last = (test == Test.VANISHING and self.field.nonnegative[index]) or (
            test == Test.KAPPA and index < 2
        )
        return End.CENTRE if last else None

    def describe(self, special: SpecialPoint) -> SpecialPoint:
        return with_normal_form(self.base, special)
