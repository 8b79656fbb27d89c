"""The defining system of equilibria. The unknowns are the coordinates, then the parameter."""

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from continuation._field import Array, Field
from continuation._hopf import first_lyapunov_coefficient
from continuation._spectrum import Spectrum
from continuation._system import End, Newton, Point, Reading, Sample, SpecialPoint, System, Unsolved, Window

# A variable this many times its typical size is on its way to infinity.
UNBOUNDED = 1e7
# Steps are relative to a non-negative variable's own size, down to this fraction of the typical one.
_SMALL = 0.02
# A limit may be this far below zero: a variable that is zero throughout is so only up to rounding.
_LIMIT_SLACK = 1e-10
# Real parts below this fraction of the largest eigenvalue are rounding.
_EIGENVALUE_NOISE = 1e-13


class Equilibria(System):
    kind = "equilibrium"
    fold, branch_point, oscillation = "fold", "branch_point", "hopf"
    tolerance, longest_step, turn = 1e-10, 0.15, 0.07

    def __init__(self, field: Field, window: Window, near: Array) -> None:
        """Scaled for solutions `near` a state."""
        self.field, self.window, self._size = field, window, len(near)
        least = field.scale * np.where(field.nonnegative, _SMALL, 0.3)
        self._scales = np.concatenate([least + np.abs(near), window.width])
        self.weights = self._scales**-2.0

    def solve(self, u: Array, border: Array, gap: float, load: Array | None = None) -> Newton:
        n = self._size
        rates, derivatives = self.field.linearize(u[None, :n], u[n:])
        matrix = np.vstack([derivatives[0], border]) * self._scales
        rows = np.abs(matrix).max(axis=1) + 1e-300
        sides = np.zeros((n + 1, 2))
        sides[:n, 0] = -rates[0] if load is None else load[:n] * rows[:n]
        sides[n] = gap, 1.0
        lu, pivots, _ = lapack.dgetrf(matrix / rows[:, None])
        diagonal = lu.diagonal().copy()
        if not diagonal.all():  # exactly on a branch point; a tiny pivot then yields the null vector
            diagonal[diagonal == 0] = 1e-20
            np.fill_diagonal(lu, diagonal)
        solution, _ = lapack.dgetrs(lu, pivots, sides / rows[:, None])
        flips = np.count_nonzero(diagonal < 0) + np.count_nonzero(pivots != np.arange(n + 1))
        return Newton(
            step=solution[:, 0] * self._scales,
            direction=solution[:, 1] * self._scales,
            sign=-1.0 if flips % 2 else 1.0,
            log_determinant=float(np.log(np.abs(diagonal) * rows / self._scales).sum()),
        )

    def jacobian(self, u: Array) -> Array:
        """The Jacobian of the plain rates at an equilibrium."""
        n = self._size
        derivatives = self.field.linearize(u[None, :n], u[n:])[1][0, :, :n]
        return derivatives * np.where(self.field.per_capita, u[:n], 1.0)[:, None]

    def read(self, u: Array, newton: Newton) -> Reading:
        n, field = self._size, self.field
        x, p = u[None, :n], u[n:]
        jacobian = self.jacobian(u) * self._scales[:n] / self._scales[:n, None]
        if not np.isfinite(jacobian).all():
            raise Unsolved("the Jacobian is not finite")
        eigenvalues, invasion = np.linalg.eigvals(jacobian), field.invasion(x, p)[0]
        noise = _EIGENVALUE_NOISE * np.abs(eigenvalues).max(initial=0.0)
        tests = {
            "invasion": invasion,
            "vanishing": np.where(field.per_capita, x[0] / field.scale, 1.0),
            "limit": field.limits(x, p)[0] + _LIMIT_SLACK,
        }
        return Reading(Spectrum.of(eigenvalues, False, noise), tests)

    def sample(self, point: Point) -> Sample:
        state, reading = point.u[: self._size], point.reading
        signature = np.concatenate(
            [(point.parameters - self.window.low) / self.window.width, state / self.field.scale]
        )
        return Sample(
            point.parameters,
            state,
            None,
            state,
            state,
            state,
            reading.spectrum,
            reading.tests["invasion"],
            signature,
        )

    def _moved(self, point: Point, field: Field) -> Point:
        system = Equilibria(field, self.window, point.u[: self._size])
        return replace(point, system=system, tangent=point.tangent / system.norm(point.tangent))

    def adapt(self, point: Point) -> Point:
        return self._moved(point, self.field)

    def refine(self, point: Point) -> Point:
        return self._moved(point, self.field.refined())

    def outlook(self, point: Point) -> tuple[float, End | None]:
        x, heading = point.u[: self._size], point.tangent[: self._size]
        escaping = (np.abs(x) > UNBOUNDED * self.field.scale) & (x * heading > 0)
        return np.inf, End.UNBOUNDED if escaping.any() else None

    def describe(self, special: SpecialPoint) -> SpecialPoint:
        if special.type != "hopf":
            return special
        u = special.point.u
        omega = abs(special.sample.spectrum.values[special.test[1]].imag)
        l1 = first_lyapunov_coefficient(
            self.field, special.sample.state, u[self._size :], self.jacobian(u), omega
        )
        return replace(special, omega=float(omega), l1=l1)
