"""The defining system of cycles, by orthogonal collocation at Radau points.

The unknowns are the coordinates at all nodes, the logarithm of the period, and the parameter. Radau
points, unlike Gauss points, damp what a long interval cannot resolve, so stiff cycles get no false
multipliers near 1 or -1. A forced cycle's period is held at a whole number, in place of its phase.
"""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from continuation._condensation import close_ring, condense
from continuation._field import Array, Field, Setting
from continuation._floquet import log_multipliers
from continuation._mesh import Mesh
from continuation._periodic import Periodic
from continuation._scheme import radau_scheme
from continuation._spectrum import Spectrum
from continuation._system import End, Newton, Point, Reading, Unsolved, Window

# Order 13 at mesh points. With an odd degree a decaying mode never changes sign.
SCHEME = radau_scheme(7)
MAX_INTERVALS = 20_000
# The largest error between mesh points, relative to each variable's range. Periods, parameters and mesh
# points are superconvergent, and typically a thousand times more accurate.
_MESH_TOLERANCE = 1e-7
# The largest error of one interval in the trivial multiplier.
_FLOW_TOLERANCE = 1e-8
# The longest interval, in e-folding times of a mode that matters to the multipliers.
_LONGEST_SPAN = 2.5
# A mode cannot matter to them if it decays by so many e-folds a period, and so much faster than any grows.
_DEAD_DECAY, _DEAD_RATIO = 200.0, 4.0
_MULTIPLIER_NOISE = 1e-8
# Under forcing: the largest part of an interval's growth that its highest Legendre term may make.
_FORCING_TOLERANCE = 1e-4
# Intervals in each period of the forcing at least, so that a short pulse does not fall between the nodes.
_FORCED_INTERVALS = 9
_NO_LOAD = np.empty(0)


@dataclass(frozen=True)
class Linearized:
    jacobians: Array  # at the nodes
    transfers: Array  # across the intervals, scaled


@dataclass(frozen=True)
class Passage:
    """How disturbances get around the cycle."""

    transfers: Array
    flow: Array  # the scaled rates at the end of each interval, as the next one has them
    contraction: float  # the logarithm of the transfers' determinant, if they were exact


class Cycles(Periodic):
    fold, branch_point, oscillation = "fold_of_cycles", "branch_point_of_cycles", "torus"
    tolerance, longest_step, turn = 1e-8, 0.3, 0.3
    limit_slack = 1e-5

    def __init__(
        self,
        field: Field,
        window: Window,
        mesh: Mesh,
        near: Array,
        shape: Array | None = None,
        instability: float = 0.0,
    ) -> None:
        """Scaled for orbits `near` these values, and in phase with them, or with `shape` if it is given.

        `instability` is the largest logarithm of a multiplier that the branch has lately had.
        """
        super().__init__(field, window, near)
        self.mesh, self._instability = mesh, instability
        pins = np.ones(len(mesh.pins))
        # Halving the scale of log period keeps folds that differ by one loop several steps apart.
        self.weights = np.concatenate(
            [(mesh.weights[:, None] / self.scale**2).ravel(), [4.0], pins, window.width**-2.0]
        )
        self._column_scales = np.concatenate([self.scale, pins, window.width])
        self._scales = np.concatenate([np.tile(self.scale, len(mesh.weights)), [1.0], pins, window.width])
        self._phase, self._in_phase = np.zeros(len(self.weights)), near.ravel()
        if field.forced:
            self._phase[near.size] = 1.0
        else:  # the integral phase condition (Doedel 1981)
            phase = self.weights[: near.size] * mesh.slopes(near if shape is None else shape)[:, 1:].ravel()
            self._phase[: near.size] = phase / np.sqrt((phase**2 / self.weights[: near.size]).sum())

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
    ) -> tuple["Cycles", Array]:
        """The system for a guess, and the guess as its unknowns."""
        system = cls(field, window, replace(mesh, pins=()), values, shape)
        return system, np.concatenate([values.ravel(), [np.log(period)], p])

    def period(self, u: Array) -> float:
        period = np.exp(u[self.length])
        return float(np.round(period) if self.field.forced else period)

    def mesh_at(self, u: Array) -> Mesh:
        """Where the nodes of `u` lie in time."""
        return self.mesh

    def setting(self, u: Array) -> Setting:
        return Setting(self.period(u) * self.mesh_at(u).times.ravel() if self.field.forced else None)

    def shares(self, u: Array) -> Array:
        return self.mesh_at(u).weights

    def extremes(self, u: Array, values: Array) -> tuple[Array, Array]:
        return self.mesh.extremes(values)

    def later(self, u: Array, values: Array, parts: int) -> Array:
        mesh = self.mesh_at(u)
        return mesh.evaluate(values, mesh.times + 1 / parts)

    def accumulated(self, u: Array, rates: Array) -> Array:
        mesh = self.mesh_at(u)
        within = np.linalg.solve(mesh.scheme.slopes[1:, 1:], rates.reshape(mesh.times.shape).T).T
        within *= (self.period(u) * mesh.lengths)[:, None]
        return (within + (np.cumsum(within[:, -1]) - within[:, -1])[:, None]).ravel()

    def twice(self, point: Point) -> tuple["Cycles", Array, Array]:
        def doubled(v: Array, stretch: float) -> Array:
            shifts = v[self.length + 1 : self.first_parameter] / 2
            nodes = v[: self.length]
            return np.concatenate(
                [nodes, nodes, [v[self.length] + stretch], shifts, shifts, v[self.first_parameter :]]
            )

        system = self._like(self.field, self.mesh.repeated(), np.concatenate([self.values(point.u)] * 2), 0.0)
        return system, doubled(point.u, np.log(2)), doubled(point.tangent, 0.0)

    def rebuilt(self, point: Point, field: Field, values: Array, parts: int = 1) -> tuple["Cycles", Array]:
        old = mesh = self.mesh_at(point.u)
        if parts > 1:
            edges = parts * old.edges[old.edges < old.edges[0] + 1 / parts - 1e-3 / len(old)]
            mesh = Mesh(np.append(edges, edges[0] + 1), old.scheme)
            values = np.mean([old.evaluate(values, (mesh.times + k) / parts) for k in range(parts)], axis=0)
        return self.around(field, self.window, mesh, values, self.period(point.u) / parts, point.parameters)

    def _like(self, field: Field, mesh: Mesh, near: Array, instability: float) -> "Cycles":
        """A system for the same cycle on another mesh."""
        return Cycles(field, self.window, mesh, near, instability=instability)

    def rehoused(self, field: Field, window: Window, u: Array) -> "Cycles":
        other = copy(self)
        other.window = window
        return other._like(field, self.mesh, self.values(u), self._instability)

    def _linearize(self, u: Array) -> tuple[Array, Array]:
        """The rates at the nodes, and their derivatives by all that follows log period in the unknowns."""
        return self.field.linearize(self.nodes(u), u[self.first_parameter :], self.setting(u))

    def _stretch(self, u: Array) -> Array:
        """The derivatives of the intervals' log durations by log period."""
        return np.ones(len(self.mesh))

    def _carried(self, point: Point) -> Array:
        """The tangent's values as the next system is to have them."""
        return self.values(point.tangent)

    def _conditions(self, u: Array) -> tuple[list[Array], list[float]]:
        """The equations besides collocation: rows, and their wanted products with a Newton step."""
        if self.field.forced:
            return [self._phase], [np.log(self.period(u)) - u[self.length]]
        return [self._phase], [self._phase[: self.length] @ (self._in_phase - u[: self.length])]

    def solve(self, u: Array, border: Array, load: Array | None = None) -> Newton:
        values, n = self.values(u), len(self.scale)
        rates, derivatives = self._linearize(u)
        rates, derivatives = (
            rates.reshape(values.shape),
            derivatives.reshape(*values.shape, derivatives.shape[2]),
        )
        spans = self.period(u) * self.mesh_at(u).lengths
        slopes = self.mesh.scheme.slopes
        local = condense(
            slopes,
            spans,
            self._stretch(u),
            values,
            rates,
            derivatives,
            self._column_scales,
            _NO_LOAD if load is None else load,
        )
        rows, gaps = self._conditions(u)
        free = np.atleast_2d(border)
        borders, sides = np.array([*rows, *free]) * self._scales, np.append(gaps, np.zeros(len(free)))
        solutions, sign, logarithm = close_ring(local, borders, sides, n, len(free))
        solutions *= self._scales
        step, direction = solutions[0], solutions[1:].reshape(border.shape)
        transfers = local[:, local.shape[1] - n :, :n]
        return Newton(step, direction, sign, logarithm, Linearized(derivatives[..., :n], transfers))

    def _at_ends(self, u: Array) -> Setting:
        """The setting in which each interval's successor starts."""
        return Setting(self.period(u) * self.mesh_at(u).edges[1:] if self.field.forced else None)

    def _passage(self, u: Array, linear: Linearized) -> Passage:
        # Where the cycle creeps, even Newton's last tiny step changes the direction of the flow.
        flow = self.field.linearize(self.values(u)[:, -1], u[self.first_parameter :], self._at_ends(u))[0]
        # Liouville's formula: the logarithms of the multipliers add up to the integral of the trace.
        contraction = self.period(u) * float(self.shares(u) @ np.einsum("jaii->ja", linear.jacobians).ravel())
        return Passage(linear.transfers, flow / self.scale, contraction)

    def spectrum(self, u: Array, newton: Newton) -> Spectrum:
        return self._floquet(self._passage(u, newton.details))[0]

    def _floquet(self, passage: Passage) -> tuple[Spectrum, bool]:
        """The multipliers, and whether they agree with the trace."""
        trustworthy = True
        if self._multipliers <= 1:
            logs = np.full(self._multipliers, complex(passage.contraction))
        else:
            directions = passage.flow / np.linalg.norm(passage.flow, axis=1, keepdims=True)
            logs = np.sort(log_multipliers(passage.transfers, None if self.field.forced else directions))
            # Long intervals understate fast decay. That is harmless if it falls on a negligible multiplier.
            missing = passage.contraction - logs.real.sum()
            if logs[0].real < -10:
                least = logs.real == logs[0].real
                logs[least] += min(missing / least.sum(), -10 - logs[0].real)
            else:
                trustworthy = abs(missing) < 1e-4
        if not np.isfinite(logs).all():
            raise Unsolved("the multipliers are not finite")
        return Spectrum.of(logs, True, _MULTIPLIER_NOISE), trustworthy

    def read(self, u: Array, newton: Newton) -> Reading:
        passage = self._passage(u, newton.details)
        spectrum, trustworthy = self._floquet(passage)
        needs = np.full(len(self.mesh), 0.5)
        if len(self.scale):
            needs = np.maximum(needs, self._needs(u, newton.details.jacobians, passage, trustworthy))
        if self.field.forced:
            needs = np.maximum(needs, self._needs_of_forcing(u, newton.details.jacobians))
        strain = float(needs.max() ** (len(self.mesh.scheme.nodes) + 1))
        return Reading(spectrum, self.tests(u), strain, needs)

    @property
    def _multipliers(self) -> int:
        """How many are not trivial."""
        return len(self.scale) - (not self.field.forced)

    def _needs(self, u: Array, jacobians: Array, passage: Passage, trustworthy: bool) -> Array:
        """Into how many intervals each one should be divided."""
        mesh, scheme, values, flow = self.mesh_at(u), self.mesh.scheme, self.values(u), passage.flow
        degree, spans = len(scheme.nodes), self.period(u) * mesh.lengths
        before = np.arange(len(mesh)) - 1
        # The polynomial's slope jumps at a mesh point, by an amount proportional to the error after it.
        start_slopes = scheme.slopes[0] @ mesh.closed(values)
        defect = np.abs(start_slopes - spans[:, None] * flow[before] * self.scale)
        accuracy = np.where(self.field.logarithmic, 1.0, self.scale) * _MESH_TOLERANCE
        # A very unstable cycle magnifies the mesh's error, and may so be led onto a neighbouring branch.
        accuracy = accuracy * np.exp(-np.clip(self._instability - 4, 0, 7) * (self._multipliers > 1))
        needs = (scheme.error_constant * (defect / accuracy).max(axis=1)) ** (1 / (degree + 1))
        modes = np.linalg.eigvals(jacobians[:, degree // 2])
        sizes = np.abs(modes)
        if self._multipliers > 1 and not self.field.forced:
            speeds = np.linalg.norm(flow, axis=1)
            # The trivial multiplier: each transfer matrix must carry the flow's vector into the next one.
            slip = np.abs((passage.transfers @ flow[before, :, None])[..., 0] - flow).max(axis=1)
            # Fast modes turn the least error of the state into one of the flow.
            allowed = _FLOW_TOLERANCE * (speeds + 1e-6 * speeds.max() + 1e-4 * sizes.max(axis=1))
            needs = np.maximum(needs, (slip / allowed) ** (1 / (2 * degree)))
        # Modes that grow or swing must be resolved. The weight fades out smoothly, lest the mesh flicker.
        if trustworthy:
            sizes = np.clip(modes.real + 1.3 * np.abs(modes.imag), 0.0, sizes)
            # Not so a swing that dies far faster than anything on the cycle grows, as in a food web.
            dead = max(_DEAD_DECAY / self.period(u), _DEAD_RATIO * modes.real.max())
            sizes *= np.clip(2 + modes.real / dead, 0.0, 1.0)
        return np.maximum(needs, spans * sizes.max(axis=1) / _LONGEST_SPAN)

    def _needs_of_forcing(self, u: Array, jacobians: Array) -> Array:
        """The state may stand still while the growth of disturbances and invaders follows the seasons."""
        mesh = self.mesh_at(u)
        invasion = self.field.invasion(self.nodes(u), u[self.first_parameter :], self.setting(u))
        parts = (jacobians * self.scale / self.scale[:, None], invasion)
        rates = np.concatenate(
            [part.reshape(*mesh.times.shape, part.size // mesh.times.size) for part in parts], axis=2
        )
        tails = np.abs(mesh.scheme.highest_term @ rates) / (1 + 1e-2 * np.abs(rates).max(axis=1))
        growth = self.period(u) * mesh.lengths * tails.max(axis=1, initial=0.0)
        least = _FORCED_INTERVALS * self.period(u) * mesh.lengths
        return np.maximum((growth / _FORCING_TOLERANCE) ** (1 / len(mesh.scheme.nodes)), least)

    def moved(self, point: Point, mesh: Mesh, field: Field | None = None) -> Point:
        """The point interpolated on another mesh, and in phase with itself."""
        own, reading, n = self.mesh_at(point.u), point.reading, len(self.scale)
        both = np.concatenate([self.values(point.u), self._carried(point)], axis=2)
        if not np.array_equal(mesh.edges, own.edges):
            both, reading = own.evaluate(both, mesh.times), replace(reading, details=np.ones(len(mesh)))
        near = both[..., :n]
        u = np.concatenate(
            [near.ravel(), point.u[self.length, None], np.zeros(len(mesh.pins)), point.parameters]
        )
        tangent = np.concatenate([both[..., n:].ravel(), point.tangent[self.length :]])
        instability = max(reading.spectrum.growth.max(initial=0.0), self._instability - 0.1)
        system = self._like(field or self.field, mesh, near, instability)
        return replace(point, system=system, u=u, tangent=tangent / system.norm(tangent), reading=reading)

    def adapt(self, point: Point) -> Point:
        mesh, needs = self.mesh_at(point.u), point.reading.details
        fits = point.reading.strain <= 1 and needs.sum() > 0.6 * len(needs)
        return self.moved(point, mesh if fits else mesh.redistributed(1.15 * np.minimum(needs, 8)))

    def refine(self, point: Point) -> Point:
        return self.moved(point, self.mesh_at(point.u).halved(), self.field.refined())

    def drifting(self, point: Point) -> Point:
        from continuation._drifting_cycles import drifting

        if not self.field.autonomous_flow or self.field.switch_count:
            return point
        # Close to its parent a doubled cycle grows by shifting its loops, which the mesh must not take over.
        return point if self.distance_from_parent(point.u) < self.collapsed else drifting(self, point)

    def outlook(self, point: Point) -> tuple[float, End | None]:
        return (0.0, End.MAX_MESH) if len(self.mesh) > MAX_INTERVALS else super().outlook(point)
