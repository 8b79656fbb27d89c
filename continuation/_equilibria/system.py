"""The defining system of equilibria and of fixed points.

The unknowns are the coordinates, then the parameter.
"""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from continuation._core import (
    LIMIT_SLACK,
    UNBOUNDED,
    Array,
    Bifurcation,
    Diagnostics,
    End,
    Field,
    NewtonStep,
    On,
    Sample,
    Setting,
    Solution,
    SpecialPoint,
    Spectrum,
    System,
    Test,
    Window,
)
from continuation._detection import scaled_margins
from continuation._equilibria.algebra import (
    DenseSolver,
    Eigensolver,
    LinearSolver,
    SparseSolver,
    all_eigenvalues,
    rightmost_eigenvalues,
)
from continuation._equilibria.hopf import first_lyapunov_coefficient

# That is, if the parameter moves less than this part of the window while the variable grows e-fold.
_RESTING = 1e-4
# Steps are relative to a non-negative variable's own size, down to this fraction of the typical one.
_SMALL, _LEAST = 0.02, 1e-100
# Where the parameter has come to a standstill, a variable this large is on its way to infinity too.
_RUNAWAY = 1e3
# Past this many variables, a step is measured by their mean change instead of their total change.
_CROWD = 16

_DENSE, _SPARSE = (DenseSolver(), all_eigenvalues), (SparseSolver(), rightmost_eigenvalues)


class Equilibria(System):
    kind = "equilibrium"
    tolerance, longest_step, turn = 1e-10, 0.15, 0.07

    def __init__(
        self,
        field: Field,
        window: Window,
        near: Array,
        reach: Array | None = None,
        algebra: tuple[LinearSolver, Eigensolver] | None = None,
    ) -> None:
        """Scaled for solutions `near` a state. `reach` is how fast each variable moves along the branch."""
        self.field, self.window, self._size = field, window, len(near)
        least = field.detail * np.where(field.nonnegative, _SMALL, 0.3)
        if reach is not None:  # a population that fades away without ever vanishing keeps its digits
            least = np.where(
                field.per_capita, np.minimum(np.maximum(_SMALL * reach, _LEAST * field.scale), least), least
            )
        sizes = least + np.abs(near)
        if field.turns is not None:
            sizes = np.where(field.turns > 0, field.turns / (2 * np.pi), sizes)
        self._scales = np.concatenate([sizes, window.width])
        self.weights = self._scales**-2.0
        self.weights[: len(near)] /= max(1.0, len(near) / _CROWD)
        self.solutions = On.MAPS if field.dynamics.is_map else On.EQUILIBRIA
        self._algebra = self.linear_solver, self.eigensolver = algebra or (
            _SPARSE if field.sparse else _DENSE
        )

    def solve(self, u: Array, border: Array, load: Array | None = None) -> NewtonStep:
        return self.linear_solver.solve(self.field, u, Setting(sides=self.sides), self._scales, border, load)

    def jacobian(self, u: Array) -> Any:
        factors = np.where(self.field.per_capita, u[: self._size], 1.0)
        return self.linear_solver.jacobian(self.field, u, Setting(sides=self.sides), factors)

    def spectrum(self, u: Array) -> Spectrum:
        return self.eigensolver(self, u, self._scales[: self._size])

    def invasion(self, u: Array) -> Array:
        return self.field.invasion(u[None, : self._size], u[self._size :])[0]

    def frozen(self, u: Array) -> Self:
        # On a switch at the edge of the meaningful states, the piece within them counts.
        inward = u.copy()
        inward[: self._size] += 1e-13 * self.field.scale * self.field.nonnegative
        return super().frozen(inward)

    def margins(self, u: Array) -> Array:
        if not self.field.switch_count:
            return np.empty(0)
        n = self._size
        return scaled_margins(self.field, u[None, :n], u[n:], Setting(sides=self.sides), self._scales)

    def diagnose(self, u: Array, newton: NewtonStep) -> Diagnostics:
        n, field = self._size, self.field
        x, p = u[None, :n], u[n:]
        tests: dict[str, Array] = {
            Test.INVASION: self.invasion(u),
            Test.VANISHING: np.where(field.per_capita, x[0] / field.scale, 1.0),
            Test.LIMIT: field.limits(x, p)[0] + LIMIT_SLACK,
        }
        return Diagnostics(self.spectrum(u), tests, margins=self.margins(u))

    def sample(self, point: Solution) -> Sample:
        state, diagnostics = point.u[: self._size], point.diagnostics
        signature = np.concatenate(
            [self.window.position(point.parameters), self.field.wrapped(state) / self.field.detail]
        )
        observed = self.field.observe(state[None], point.parameters)
        invasion = diagnostics.tests[Test.INVASION]
        return Sample.of_state(point.parameters, state, diagnostics.spectrum, invasion, signature, observed)

    def with_field(self, field: Field, window: Window, u: Array) -> "Equilibria":
        system = Equilibria(field, window.at(u[self._size :]), u[: self._size], algebra=self._algebra)
        return system.with_sides(self.sides)

    def _moved(self, point: Solution, field: Field) -> Solution:
        parts = self.weights * point.tangent**2
        rest = parts.sum() - parts[: self._size][field.per_capita].sum()
        reach = np.abs(point.tangent) / np.sqrt(max(rest, 1e-12))
        near, window = point.u[: self._size], self.window.at(point.parameters)
        own_reach = reach[: self._size] if len(point.parameters) == 1 else None
        system = Equilibria(field, window, near, own_reach, self._algebra).with_sides(self.sides)
        return replace(point, system=system, tangent=point.tangent / system.norm(point.tangent))

    def adapt(self, point: Solution) -> Solution:
        return self._moved(point, self.field)

    def refine(self, point: Solution) -> Solution:
        return self._moved(point, self.field.refined())

    def step_limit(self, point: Solution) -> tuple[float, End | None]:
        x, heading = point.u[: self._size], point.tangent[: self._size]
        escaping = (np.abs(x) > UNBOUNDED * self.field.scale) & (x * heading > 0)
        # While the parameter moves on, the typical size was just a poor guess.
        resting = np.abs(point.tangent[self._size :] / self.window.width).max() < _RESTING
        return np.inf, End.UNBOUNDED if escaping.any() and (resting or np.abs(x).max() > 1e100) else None

    def standstill(self, point: Solution) -> End:
        x, heading = point.u[: self._size], point.tangent[: self._size]
        escaping = (np.abs(x) > _RUNAWAY * self.field.scale) & (x * heading > 0)
        return End.UNBOUNDED if escaping.any() else End.NEUTRAL

    def describe(self, special: SpecialPoint) -> SpecialPoint:
        if special.type is not Bifurcation.HOPF:
            return special
        u = special.point.u
        omega = abs(special.sample.spectrum.values[special.test[1]].imag)
        l1 = first_lyapunov_coefficient(
            self.field, special.sample.state, u[self._size :], self.jacobian(u), omega
        )
        return replace(special, omega=float(omega), l1=l1)
