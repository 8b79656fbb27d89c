"""The defining system of a map's cycles.

The unknowns are the coordinates of every point, then the parameter.
"""

from dataclasses import replace

import numpy as np

from continuation._collocation import solve_ring
from continuation._core import Array, Diagnostics, Field, NewtonStep, On, Setting, Solution, Spectrum, Window
from continuation._cycles.floquet import spectrum_of_map
from continuation._cycles.periodic import Periodic
from continuation._detection import scaled_margins
from continuation._linalg import whole_blocks


class MapCycles(Periodic):
    """Node j is the point at time j + 1."""

    solutions = On.MAPS
    tolerance, longest_step, turn = 1e-10, 0.15, 0.15
    limit_slack = 1e-10

    def __init__(self, field: Field, window: Window, near: Array) -> None:
        super().__init__(field, window, near)
        self._count = len(near)
        self._scales = np.concatenate([np.tile(self.scale, len(near)), window.width])
        self.weights = self._scales**-2.0
        self.weights[: self.length] /= len(near)

    def period(self, u: Array) -> float:
        return float(self._count)

    def setting(self, u: Array) -> Setting:
        sides = None if self.sides is None else self.sides.reshape(self._count, -1)
        return Setting(np.arange(1, self._count + 1) % self._count, sides)

    def shares(self, u: Array) -> Array:
        return np.full(self._count, 1 / self._count)

    def extremes(self, u: Array, values: Array) -> Array:
        return np.array([values.min(axis=(0, 1)), values.max(axis=(0, 1))])

    def later(self, u: Array, values: Array, parts: int) -> Array:
        return np.roll(values, -(self._count // parts), axis=0)

    def accumulated(self, u: Array, rates: Array) -> Array:
        return np.cumsum(rates) - rates

    def twice(self, point: Solution) -> tuple["MapCycles", Array, Array]:
        u, tangent = (np.concatenate([v[: self.length], v]) for v in (point.u, point.tangent))
        system = MapCycles(self.field, self.window, np.concatenate([self.values(u)] * 2))
        return system.frozen(u), u, tangent

    def rebuilt(
        self, point: Solution, field: Field, values: Array, parts: int = 1
    ) -> tuple["MapCycles", Array]:
        laps = np.array(np.split(values, parts))
        values = laps[0] + field.wrapped(laps - laps[0]).mean(axis=0)
        u = np.append(values, point.parameters)
        return MapCycles(field, self.window, values).frozen(u), u

    def margins(self, u: Array) -> Array:
        scales = np.concatenate([self.scale, self.window.width])
        return scaled_margins(self.field, self.nodes(u), u[self.length :], self.setting(u), scales)

    def _linearize(self, u: Array) -> tuple[Array, Array]:
        """For each node, the image of the one before, and its scaled derivatives."""
        parts = self.field.linearize(self.nodes(u), u[self.length :], self.setting(u))
        images, derivatives = (np.concatenate([part[-1:], part[:-1]]) for part in parts)
        return images, derivatives * np.concatenate([self.scale, self.window.width]) / self.scale[:, None]

    def solve(self, u: Array, border: Array, load: Array | None = None) -> NewtonStep:
        (images, derivatives), n = self._linearize(u), len(self.scale)
        misses = self.field.wrapped(images - self.nodes(u)) / self.scale if load is None else self.nodes(load)
        local = np.zeros((self.length, whole_blocks(derivatives.shape[2] + 1)))
        local[:, : derivatives.shape[2] + 1] = np.dstack([derivatives, misses]).reshape(
            self.length, derivatives.shape[2] + 1
        )
        return solve_ring(
            local, (self._count, n), np.atleast_2d(border), [], border, self._scales, derivatives[..., :n]
        )

    def spectrum(self, u: Array) -> Spectrum:
        return spectrum_of_map(self._linearize(u)[1][..., : len(self.scale)])

    def diagnose(self, u: Array, newton: NewtonStep) -> Diagnostics:
        return Diagnostics(spectrum_of_map(newton.details), self.tests(u), margins=self.margins(u))

    def with_field(self, field: Field, window: Window, u: Array) -> "MapCycles":
        return MapCycles(field, window.at(u[self.length :]), self.values(u)).with_sides(self.sides)

    def adapt(self, point: Solution) -> Solution:
        system = self.with_field(self.field, self.window, point.u)
        return replace(point, system=system, tangent=point.tangent / system.norm(point.tangent))

    def refine(self, point: Solution) -> Solution:
        return self.adapt(point)
