"""Cycles of a field with switches. A mesh point is pinned to every crossing, so each arc is smooth.

After log period, the unknowns hold each pin's shift in time, and the equations say that it lies on its
switch. The mesh between two pins stretches with them. Where the crossings change, as at a grazing, the
branch is approached in shrinking steps and taken up again just beyond.
"""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from continuation._collocation import Mesh, Pins
from continuation._core import (
    Array,
    Bifurcation,
    Corrector,
    Diagnostics,
    End,
    Field,
    NewtonStep,
    Setting,
    Solution,
    SpecialPoint,
    Test,
    Unsolved,
    Window,
)
from continuation._corrector import correct
from continuation._cycles import Cycles, Monodromy, NodeDerivatives, no_common_shift
from continuation._nonsmooth.crossings import Orbit

# In the scaled norm: how near a change of crossings is approached, and how far beyond it the branch goes on.
# At a kink, an arc that is overlooked to this depth moves the cycle by about its power 3/2.
_NEAR, _BEYOND = 2e-6, 1e-5
_GRAZING_ERROR = 2e-7  # in that norm; it is the mesh's
# The error ratio of a solution that has left its pieces: far more than any step is allowed.
_TRESPASSING = 1e9
# Sliding begins where a jump in the rates leaves nothing of the speed across the switch.
_LEAST_SPEED_RATIO = 1e-3


def _with_least_ratio(diagnostics: Diagnostics, least: float) -> Diagnostics:
    assert diagnostics.mesh_error
    if diagnostics.mesh_error.least_ratio == least:
        return diagnostics
    return replace(diagnostics, mesh_error=replace(diagnostics.mesh_error, least_ratio=least))


class SwitchedCycles(Cycles):
    motion: Pins
    arcs: Array  # (arcs, s) the sides that follow each pin; without pins, one row
    _last_nearest: tuple[Array, tuple[Array, Array, Array, float]] | None = None

    @classmethod
    def around(
        cls,
        field: Field,
        window: Window,
        mesh: Mesh,
        values: Array,
        period: float,
        p: Array,
        shape: Array | None = None,
    ) -> tuple["SwitchedCycles", Array]:
        plain, _ = Cycles.around(field, window, mesh, values, period, p, shape)
        times, arcs = Orbit(field, mesh, values, period, p, plain._column_scales).crossings()
        pinned = mesh.redistributed(np.ones(len(mesh)), times) if len(times) else plain.mesh
        values = mesh.evaluate(values, pinned.times, plain.winding)
        system = cls(field, plain.window, pinned, values, None if len(times) else shape)
        return system._pinned(arcs), np.concatenate(
            [values.ravel(), [np.log(period)], np.zeros(len(times)), p]
        )

    def _like(self, field: Field, mesh: Mesh, near: Array, instability: float) -> "SwitchedCycles":
        system = SwitchedCycles(field, self.window, mesh, near, instability=instability)
        return system._pinned(np.tile(self.arcs, (max(len(mesh.pins) // len(self.arcs), 1), 1)))

    def _pinned(self, arcs: Array) -> Self:
        """The last step in making one."""
        self.arcs, self.motion = arcs, Pins(self.mesh, self.length + 1)
        if self.mesh.pins and self.field.dynamics.is_autonomous_flow:
            self.boundary = no_common_shift(len(self.weights), self.motion.shifts)
        return self

    def _shifts(self, v: Array) -> Array:
        return v[self.motion.shifts]

    @cached_property
    def _interval_sides(self) -> Array:
        return self.arcs[np.searchsorted(self.mesh.pins, np.arange(len(self.mesh)), side="right") - 1]

    @cached_property
    def _pin_switches(self) -> Array:
        return (self.arcs != np.roll(self.arcs, 1, axis=0)).argmax(axis=1)[: len(self.mesh.pins)]

    def setting(self, u: Array) -> Setting:
        return Setting(
            super().setting(u).times, self._interval_sides.repeat(len(self.mesh.scheme.nodes), axis=0)
        )

    def _at_ends(self, u: Array) -> Setting:
        return Setting(super()._at_ends(u).times, np.roll(self._interval_sides, -1, axis=0))

    def first_state(self, u: Array) -> Array:
        return self.mesh_at(u).evaluate(self.values(u), np.zeros(1))[0]

    def swapped(self, v: Array) -> Array:
        swapped = super().swapped(v)
        self._shifts(swapped)[:] = np.roll(self._shifts(v), len(self.mesh.pins) // 2)
        return swapped

    def _linearize(self, u: Array) -> tuple[Array, Array]:
        (rates, derivatives), n, pins = super()._linearize(u), len(self.scale), len(self.mesh.pins)
        if pins and self.field.dynamics.is_forced:  # a shift moves the nodes through the seasons
            drift = self.field.drift(self.nodes(u), u[self.first_parameter :], self.setting(u))
            hats = self.motion.node_hats.reshape(len(rates), 1, pins)
            derivatives[..., n : n + pins] += self.period(u) * drift[..., None] * hats
        return rates, derivatives

    def _arrivals(self, u: Array) -> tuple[Array, Setting]:
        """The coordinates at the pins, and the setting in which the cycle arrives there."""
        pins = np.array(self.mesh.pins)
        at = Setting(self.period(u) * self.mesh_at(u).edges[pins], np.roll(self.arcs, 1, axis=0))
        return self.values(u)[pins - 1, -1], at

    def _on_pins(self, u: Array) -> tuple[Array, Array]:
        x, at = self._arrivals(u)
        values, gradients = self.field.switches(x, u[self.first_parameter :], at)
        return values[np.arange(len(x)), self._pin_switches], gradients[np.arange(len(x)), self._pin_switches]

    def _conditions(self, u: Array) -> tuple[list[Array], list[float]]:
        rows, gaps = super()._conditions(u)
        if not self.mesh.pins:
            return rows, gaps
        n = len(self.scale)
        for k, (value, gradient) in enumerate(zip(*self._on_pins(u), strict=True)):
            row = np.zeros(len(u))
            self.values(row)[self.mesh.pins[k] - 1, -1] = gradient[:n]
            self._shifts(row)[k], row[self.first_parameter :] = self.period(u) * gradient[-1], gradient[n:-1]
            size = np.abs(row * self._scales).max()
            rows.append(row / size)
            gaps.append(-value / size)
        return rows, gaps

    def _jumps(self, u: Array) -> tuple[Array, Array]:
        """At each pin: the scaled saltation matrix, and its determinant, the ratio of the crossing speeds."""
        (x, at), n, p = self._arrivals(u), len(self.scale), u[self.first_parameter :]
        before, after = (
            self.field.linearize(x, p, Setting(at.times, sides))[0] for sides in (at.sides, self.arcs)
        )
        gradients = self._on_pins(u)[1]
        normals = gradients[:, :n] / ((gradients[:, :n] * before).sum(axis=1) + gradients[:, -1])[:, None]
        kicks = ((after - before) / self.scale)[..., None] * (normals * self.scale)[:, None]
        return np.eye(n) + kicks, 1 + np.einsum("kii->k", kicks)

    def _monodromy(self, u: Array, linear: NodeDerivatives) -> Monodromy:
        monodromy = super()._monodromy(u, linear)
        if not self.mesh.pins:
            return monodromy
        (saltations, ratios) = self._jumps(u)
        transfers = monodromy.transfers.copy()
        ends = np.array(self.mesh.pins) - 1
        transfers[ends] = saltations @ transfers[ends]
        return Monodromy(transfers, monodromy.flow, monodromy.contraction + np.log(ratios).sum())

    def _orbit(self, u: Array) -> Orbit:
        scales = np.concatenate([self.scale, self.window.width])
        return Orbit(
            self.field, self.mesh_at(u), self.values(u), self.period(u), u[self.first_parameter :], scales
        )

    def _nearest(self, u: Array) -> tuple[Array, Array, Array, float]:
        """The switches' extremes: their times, whose they are, and the sides on which they should lie.

        Then how deep the cycle goes into a piece other than that on which it was solved.
        """
        if self._last_nearest is None or self._last_nearest[0] is not u:
            orbit = self._orbit(u)
            times, whose = orbit.extremes()
            intervals = np.minimum(np.searchsorted(orbit.mesh.edges, times, side="right"), len(self.mesh)) - 1
            sides = self._interval_sides[intervals, whose]
            depth = -(sides * orbit.distances(times)[np.arange(len(times)), whose]).min()
            self._last_nearest = u, (times, whose, sides, float(depth))
        return self._last_nearest[1]

    def _trespass(self, u: Array) -> float:
        return self._nearest(u)[3]

    def diagnose(self, u: Array, newton: NewtonStep) -> Diagnostics:
        diagnostics = super().diagnose(u, newton)
        return _with_least_ratio(diagnostics, _TRESPASSING) if self._trespass(u) > _NEAR else diagnostics

    def _course(self, point: Solution) -> Array:
        """The tangent at fixed times, without any part that only shifts the phase."""
        course = point.tangent.copy()
        self.values(course)[:], self._shifts(course)[:] = self.heading(point), 0.0
        if not self.field.dynamics.is_forced:
            along = np.zeros(len(course))
            self.values(along)[:] = self.slopes(point.u)
            course -= along * self.dot(course, along) / self.dot(along, along)
        return course

    def _crossings_part(self, point: Solution) -> bool:
        """Whether two switches that share a pin are crossed together only at this point of the branch."""
        changing = self.arcs != np.roll(self.arcs, 1, axis=0)
        if changing.sum() <= len(self.mesh.pins):
            return False
        (x, at), n, tangent = self._arrivals(point.u), len(self.scale), point.tangent
        values, gradients = self.field.switches(x, point.u[self.first_parameter :], at)
        moves = self.values(tangent)[np.array(self.mesh.pins) - 1, -1]
        delays = self.period(point.u) * self._shifts(tangent)
        rates = np.einsum("ksi,ki->ks", gradients[..., :n], moves) + gradients[..., -1] * delays[:, None]
        rates += gradients[..., n:-1] @ tangent[self.first_parameter :]
        sizes = np.abs(gradients) @ np.concatenate([self.scale, self.window.width, [self.period(point.u)]])
        # One that is not zero there jumps with another, as a condition on mod(t, T) does.
        return bool((changing & (np.abs(values) < _NEAR * sizes) & (np.abs(rates) > _NEAR * sizes)).any())

    def _distance(self, point: Solution) -> float:
        """The step after which an arc is predicted to appear or vanish."""
        if self._crossings_part(point):
            return 0.0
        orbit, n = self._orbit(point.u), len(self.scale)
        times, whose, sides, _ = self._nearest(point.u)
        values, gradients = (part[np.arange(len(times)), whose] for part in orbit.switches(times))
        changes = orbit.mesh.evaluate(self.heading(point), times)
        by_parameters = gradients[:, n:-1] @ point.tangent[self.first_parameter :]
        rates = sides * ((gradients[:, :n] * changes).sum(axis=1) + by_parameters)
        nearing = (rates < -1e-9 * np.abs(gradients[:, :-1]) @ orbit.scales) & np.isfinite(values)
        distances = np.maximum(sides * values, 0.0)[nearing] / -rates[nearing]
        if self.mesh.pins:
            lengths = np.diff(orbit.mesh.edges[[*self.mesh.pins, -1]])
            growth = np.roll(self._shifts(point.tangent), -1) - self._shifts(point.tangent)
            distances = np.append(distances, lengths[growth < 0] / -growth[growth < 0])
        return float(distances.min(initial=np.inf))

    def _anew(self, point: Solution, step: float, solver: Corrector) -> Solution:
        """The solution a step ahead, with its crossings found afresh."""
        course, old = self._course(point), self.mesh_at(point.u)
        guess = point.u + step * course
        p = guess[self.first_parameter :]
        system, u = self.around(self.field, self.window, old, self.values(guess), self.period(guess), p)
        # The hyperplane is normal to the course, whatever the new pins do.
        normal = np.zeros(len(u))
        system.values(normal)[:] = old.evaluate(self.values(course), system.mesh.times)
        normal[system.length] = course[self.length]
        normal[self.first_parameter :] = course[self.first_parameter :]
        normal *= system.weights
        slopes = system.slopes(u)
        system._shifts(normal)[:] = -np.einsum(
            "jai,jak->k", system.values(normal) * slopes, system.motion.node_hats
        )
        return solver(system, u, normal / self.norm(course))

    def adapt(self, point: Solution) -> Solution:
        if self._trespass(point.u) > _NEAR and len(point.parameters) == 1:
            try:
                return self._anew(point, 0.0, correct)
            except Unsolved:
                pass  # `step_limit` ends the branch
        return super().adapt(replace(point, diagnostics=_with_least_ratio(point.diagnostics, 0.0)))

    def cross_switch(self, point: Solution, solver: Corrector | None = None) -> Solution:
        speed, distance = self.norm(self._course(point)), self._distance(point)
        for beyond in (_BEYOND, 3 * _BEYOND) if distance * speed < _NEAR else ():
            try:
                ahead = self._anew(point, 2 * distance + beyond / speed, solver or correct)
            except Unsolved:
                continue
            if ahead.diagnostics.error_ratio < _TRESPASSING:
                return ahead
        return point

    def passed(self, point: Solution, beyond: Solution) -> SpecialPoint | None:
        """A grazing, if the cycle begins or ceases to cross some switch at all."""
        assert isinstance(beyond.system, SwitchedCycles)
        changed = set(self._pin_switches.tolist()) ^ set(beyond.system._pin_switches.tolist())
        if not changed:
            return None
        distance = self._distance(point)
        touching = replace(point, u=point.u + distance * point.tangent)
        slope = abs(point.tangent[self.first_parameter]) / self.norm(self._course(point))
        error = _GRAZING_ERROR * slope + 0.1 * distance * abs(point.tangent[self.first_parameter])
        kind, test = Bifurcation.BORDER_COLLISION, (Test.GRAZING, min(changed))
        return SpecialPoint(kind, touching.sample, float(error), touching, test, effect="pass")

    def step_limit(self, point: Solution) -> tuple[float, End | None]:
        safe, end = super().step_limit(point)
        distance = self._distance(point)
        stuck = distance * self.norm(self._course(point)) < 0.01 * _NEAR or self._trespass(point.u) > _NEAR
        if end is None and (stuck or (self.mesh.pins and self._jumps(point.u)[1].min() < _LEAST_SPEED_RATIO)):
            end = End.SWITCH
        return min(safe, 0.9 * distance), end
