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
    Diagnostics,
    End,
    Field,
    NewtonStep,
    Sample,
    Setting,
    Solution,
    SpecialPoint,
    Spectrum,
    System,
    Unsolved,
    Window,
)
from continuation._detection import scaled_margins
from continuation._equilibria.hopf import first_lyapunov_coefficient
from continuation._linalg import (
    NOISE,
    common_noise,
    drown_in_noise,
    eigenvalues,
    eigenvalues_with_errors,
    errors_of_rates,
    rescaled,
    rightmost,
    rival_states,
    solve_bordered,
    solve_dense,
)

# That is, if the parameter moves less than this part of the window while the variable grows e-fold.
_RESTING = 1e-4
# Steps are relative to a non-negative variable's own size, down to this fraction of the typical one.
_SMALL, _LEAST = 0.02, 1e-100
# Where the parameter has come to a standstill, a variable this large is on its way to infinity too.
_RUNAWAY = 1e3
# Past this many variables, a step is measured by their mean change instead of their total change.
_CROWD = 16


class Equilibria(System):
    kind = "equilibrium"
    fold, branch_point = "fold", "branch_point"
    tolerance, longest_step, turn = 1e-10, 0.15, 0.07

    def __init__(self, field: Field, window: Window, near: Array, reach: Array | None = None) -> None:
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
        self.oscillation = "torus" if field.discrete else "hopf"

    def solve(self, u: Array, border: Array, load: Array | None = None) -> NewtonStep:
        n = self._size
        if self.field.sparse:
            rates, derivatives = self.field.linearize_sparse(u[:n], u[n:], Setting(sides=self.sides))
            return solve_bordered(rates, derivatives, self._scales, border, load)
        rates, derivatives = self.field.linearize(u[None, :n], u[n:], Setting(sides=self.sides))
        solutions, sign, logarithm = solve_dense(
            rates[0] if load is None else load,
            derivatives[0],
            self._scales,
            border.reshape(-1, len(u)),
            load is not None,
        )
        return NewtonStep(solutions[0], solutions[1:].reshape(border.shape), sign, logarithm)

    def jacobian(self, u: Array) -> Any:
        """The Jacobian of the plain rates at an equilibrium, sparse if the field is."""
        n, at = self._size, Setting(sides=self.sides)
        factors = np.where(self.field.per_capita, u[:n], 1.0)
        if self.field.sparse:
            return rescaled(self.field.linearize_sparse(u[:n], u[n:], at)[1][:, :n], factors, np.ones(n))
        return self.field.linearize(u[None, :n], u[n:], at)[1][0, :, :n] * factors[:, None]

    def spectrum(self, u: Array) -> Spectrum:
        field, jacobian, scales = self.field, self.jacobian(u), self._scales[: self._size]
        if not np.isfinite(jacobian.data if field.sparse else jacobian).all():
            raise Unsolved("the Jacobian is not finite")
        if field.sparse:
            values, size = rightmost(jacobian, scales, field.discrete)
        else:
            values = eigenvalues(jacobian * scales / scales[:, None])
            size = np.abs(values).max(initial=0.0)
            if len(values) == 1 or not size:
                # With nothing else to compare with, take what the parameters could make of the rates.
                slopes = field.linearize(u[None, : self._size], u[self._size :])[1][0, :, self._size :]
                units = np.where(field.per_capita, 1.0, scales)[:, None] / self.window.width
                size = np.fmax(size, 1e-3 * np.abs(slopes / units).max(initial=0.0))
        if field.discrete:
            return Spectrum.of(np.log(1 + values.astype(complex) + 1e-300), True, NOISE * (1 + size))
        invasion = field.invasion(u[None, : self._size], u[self._size :])[0]
        if not field.sparse and (drown_in_noise(values, size) or drown_in_noise(invasion, size)):
            return self._stiff_spectrum(u, jacobian, invasion, Spectrum.of(values, False, NOISE * size))
        return Spectrum.of(values, False, NOISE * size)

    def _stiff_spectrum(self, u: Array, jacobian: Array, invasion: Array, rough: Spectrum) -> Spectrum:
        """With the noise that the slow modes really have, which may be far below that of the fast ones."""
        n, field = self._size, self.field
        x, p, scales = u[:n], u[n:], self._scales[:n]
        rates, derivatives = field.linearize(x[None], p, Setting(sides=self.sides))
        if not (np.isfinite(rates).all() and np.isfinite(derivatives[0, :, :n]).all()):
            return rough
        states = [scales * y for y in rival_states(x / scales, derivatives[0, :, :n] * scales, rates[0])]
        nearby = p + np.outer([1, -1], np.finfo(float).eps * self.window.width)
        rivals = [self.jacobian(rival) * scales / scales[:, None] for rival in np.hstack([states, nearby])]
        if not np.isfinite(rivals).all():
            return rough
        values, errors = eigenvalues_with_errors(jacobian * scales / scales[:, None], rivals)
        others = errors_of_rates(invasion, list(field.invasion(np.array(states), nearby)))
        noise = common_noise(np.append(values, invasion), np.append(errors, others))
        return Spectrum.of(values, False, noise) if noise < rough.noise else rough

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
        tests = {
            "invasion": field.invasion(x, p)[0],
            "vanishing": np.where(field.per_capita, x[0] / field.scale, 1.0),
            "limit": field.limits(x, p)[0] + LIMIT_SLACK,
        }
        return Diagnostics(self.spectrum(u), tests, margins=self.margins(u))

    def sample(self, point: Solution) -> Sample:
        state, diagnostics = point.u[: self._size], point.diagnostics
        signature = np.concatenate(
            [self.window.position(point.parameters), self.field.wrapped(state) / self.field.detail]
        )
        return Sample(
            point.parameters,
            state,
            None,
            state,
            state,
            state,
            diagnostics.spectrum,
            diagnostics.tests["invasion"],
            signature,
            self.field.observe(state[None], point.parameters).repeat(4, axis=0),
        )

    def with_field(self, field: Field, window: Window, u: Array) -> "Equilibria":
        return Equilibria(field, window.at(u[self._size :]), u[: self._size]).with_sides(self.sides)

    def _moved(self, point: Solution, field: Field) -> Solution:
        parts = self.weights * point.tangent**2
        rest = parts.sum() - parts[: self._size][field.per_capita].sum()
        reach = np.abs(point.tangent) / np.sqrt(max(rest, 1e-12))
        system = Equilibria(
            field,
            self.window.at(point.parameters),
            point.u[: self._size],
            reach[: self._size] if len(point.parameters) == 1 else None,
        )
        system = system.with_sides(self.sides)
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
        if special.type != "hopf":
            return special
        u = special.point.u
        omega = abs(special.sample.spectrum.values[special.test[1]].imag)
        l1 = first_lyapunov_coefficient(
            self.field, special.sample.state, u[self._size :], self.jacobian(u), omega
        )
        return replace(special, omega=float(omega), l1=l1)
