"""The defining system of cycles, by orthogonal collocation at Radau points.

The unknowns are the coordinates at all nodes, the logarithm of the period, and the parameter. Radau
points, unlike Gauss points, damp what a long interval cannot resolve, so stiff cycles get no false
multipliers near 1 or -1. A forced cycle's period is held at a whole number, in place of its phase.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from continuation._collocation import (
    LEAST_FACTOR,
    Drift,
    Mesh,
    MeshMotion,
    adapted,
    at_nodes,
    condense,
    drift_speeds,
    factors_for_forcing,
    factors_for_modes,
    factors_for_orbit,
    factors_for_trivial_multiplier,
    ordering,
    radau_scheme,
    solve_ring,
)
from continuation._core import (
    CLEAR_OF_BIFURCATIONS,
    Array,
    Diagnostics,
    End,
    Field,
    MeshError,
    NewtonStep,
    On,
    Setting,
    Solution,
    Spectrum,
    Test,
    Unsolved,
    Window,
)
from continuation._cycles.boundary import BoundaryCondition, WholePeriod, integral_phase
from continuation._cycles.floquet import Monodromy, spectrum_of_flow
from continuation._cycles.periodic import Periodic

# Order 13 at mesh points. With an odd degree a decaying mode never changes sign.
SCHEME = radau_scheme(7)
MAX_INTERVALS = 20_000
_NO_LOAD = np.empty(0)

# The unknown that drives a drift must make up this part of the tangent, or it could turn back within the
# step.
_LEAST_DRIVE = 0.1
# Far from a fold, the period drives only if it changes this much faster than the parameters, since it passes
# its extremes unannounced.
_PERIOD_HANDICAP = 0.2
# Far from a fold, a sole parameter that drives counts this many times in the length of a step. What the drift
# leaves of the change is so small that its bends would otherwise keep the steps short.
_EMPHASIS = 10.0


@dataclass(frozen=True)
class NodeDerivatives:
    jacobians: Array  # at the nodes
    transfers: Array  # across the intervals, scaled


class Cycles(Periodic):
    """Its parts are a `field`, a `mesh` with its `motion`, and a `boundary` condition."""

    solutions = On.CYCLES
    boundary: BoundaryCondition | WholePeriod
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
        self._gain = field.winding(near)
        self.winding = self._gain if self._gain.any() else None
        self.mesh, self.motion, self.instability = mesh, MeshMotion(mesh), instability
        self._column_scales = np.concatenate([self.scale, np.ones(len(mesh.pins)), window.width])
        further = self._column_scales[len(self.scale) :]
        self._scales = np.concatenate([self.scale[None].repeat(len(mesh.weights), 0).ravel(), [1.0], further])
        self.weights = 1 / np.square(self._scales)
        self.weights[: near.size] *= mesh.weights.repeat(len(self.scale))
        # Halving the scale of log period keeps folds that differ by one loop several steps apart.
        self.weights[near.size] = 4.0
        if field.dynamics.is_forced:
            self.boundary = WholePeriod(np.eye(1, len(self.weights), near.size)[0])
        else:
            slopes = mesh.slopes(near, self.winding) if shape is None else mesh.slopes(shape)
            self.boundary = integral_phase(near, slopes[:, 1:], self.weights)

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
        system = cls(field, window.at(p), replace(mesh, pins=()), values, shape)
        return system, np.concatenate([values.ravel(), [np.log(period)], p])

    def period(self, u: Array) -> float:
        period = np.exp(u[self.length])
        return float(np.round(period) if self.field.dynamics.is_forced else period)

    def mesh_at(self, u: Array) -> Mesh:
        """Where the nodes of `u` lie in time."""
        return self.motion.mesh_at(u)

    def setting(self, u: Array) -> Setting:
        return Setting(
            self.period(u) * self.mesh_at(u).times.ravel() if self.field.dynamics.is_forced else None
        )

    def shares(self, u: Array) -> Array:
        return self.mesh_at(u).weights

    def extremes(self, u: Array, values: Array) -> Array:
        return self.mesh.extremes(values)

    def later(self, u: Array, values: Array, parts: int) -> Array:
        mesh = self.mesh_at(u)
        return mesh.evaluate(values, mesh.times + 1 / parts, self._winding_of(values))

    def _winding_of(self, values: Array) -> Array | None:
        """For the orbit's values, followed by any periodic columns."""
        return None if self.winding is None else np.pad(self.winding, (0, values.shape[2] - len(self.scale)))

    def slopes(self, u: Array) -> Array:
        """The orbit's derivatives by the time in periods, at the nodes."""
        return self.mesh_at(u).slopes(self.values(u), self.winding)[:, 1:]

    def heading(self, point: Solution) -> Array:
        speeds, values = self.motion.node_speeds(point.tangent), self.values(point.tangent)
        return values if speeds is None else values - speeds * self.slopes(point.u)

    def tests(self, u: Array) -> dict[str, Array]:
        """A flow that leads through zero and back does so whatever was declared, so its cycle goes on."""
        tests, count = super().tests(u), self.field.sign_limits
        if (tests[Test.LIMIT][:count] < 0).any():
            limits = self.field.limits(self.nodes(u), u[self.first_parameter :], self.setting(u))[:, :count]
            tests[Test.LIMIT][:count] = np.maximum(
                tests[Test.LIMIT][:count], limits.max(axis=0) - self.limit_slack
            )
        return tests

    def accumulated(self, u: Array, rates: Array) -> Array:
        mesh = self.mesh_at(u)
        within = np.linalg.solve(mesh.scheme.slopes[1:, 1:], rates.reshape(mesh.times.shape).T).T
        within *= (self.period(u) * mesh.lengths)[:, None]
        return (within + (np.cumsum(within[:, -1]) - within[:, -1])[:, None]).ravel()

    def twice(self, point: Solution) -> tuple["Cycles", Array, Array]:
        def doubled(v: Array, stretch: float) -> Array:
            shifts = v[self.length + 1 : self.first_parameter] / 2
            nodes = v[: self.length]
            return np.concatenate(
                [nodes, nodes, [v[self.length] + stretch], shifts, shifts, v[self.first_parameter :]]
            )

        u, values = doubled(point.u, np.log(2)), self.values(point.u)
        system = self._like(
            self.field, self.mesh.repeated(), np.concatenate([values, values + self._gain]), 0.0
        )
        system.values(u)[len(values) :] += self._gain
        return system, u, doubled(point.tangent, 0.0)

    def rebuilt(self, point: Solution, field: Field, values: Array, parts: int = 1) -> tuple["Cycles", Array]:
        old = mesh = self.mesh_at(point.u)
        if parts > 1:
            edges = parts * old.edges[old.edges < old.edges[0] + 1 / parts - 1e-3 / len(old)]
            mesh = Mesh(np.append(edges, edges[0] + 1), old.scheme)
            laps = [old.evaluate(values, (mesh.times + k) / parts, self.winding) for k in range(parts)]
            values = np.mean(laps, axis=0) - self._gain * (parts - 1) / (2 * parts)
        return self.around(field, self.window, mesh, values, self.period(point.u) / parts, point.parameters)

    def _like(self, field: Field, mesh: Mesh, near: Array, instability: float) -> "Cycles":
        """A system for the same cycle on another mesh."""
        return Cycles(field, self.window, mesh, near, instability=instability)

    def with_field(self, field: Field, window: Window, u: Array) -> "Cycles":
        housed = self._within(window.at(u[-len(window.low) :]))
        return housed._like(field, self.mesh, self.values(u), self.instability)

    def _within(self, window: Window) -> "Cycles":
        if window is self.window:
            return self
        other = copy(self)
        other.window = window
        return other

    def _linearize(self, u: Array) -> tuple[Array, Array]:
        """The rates at the nodes, and their derivatives by all that follows log period in the unknowns."""
        rates, derivatives = self.field.linearize(self.nodes(u), u[self.first_parameter :], self.setting(u))
        return rates, self.motion.derivatives(u, rates, derivatives)

    def _conditions(self, u: Array) -> tuple[list[Array], list[float]]:
        """The equations besides collocation: rows, and their wanted products with a Newton step."""
        return [self.boundary.row], [self.boundary.gap(u)]

    def _condensed(self, u: Array, load: Array = _NO_LOAD) -> tuple[Array, NodeDerivatives]:
        """See `condense`."""
        values, n = self.values(u), len(self.scale)
        rates, derivatives = self._linearize(u)
        derivatives = derivatives.reshape(*values.shape, derivatives.shape[2])
        jacobians = derivatives[..., :n]
        spans, rates = self.period(u) * self.mesh_at(u).lengths, rates.reshape(values.shape)
        local = condense(
            self.mesh.scheme.slopes,
            spans,
            self.motion.stretch(u),
            values,
            self._gain,
            rates,
            derivatives,
            self._column_scales,
            load,
            *ordering(jacobians),
        )
        return local, NodeDerivatives(
            jacobians, local.reshape(*values.shape, local.shape[1])[:, -1, :, :n].copy()
        )

    def solve(self, u: Array, border: Array, load: Array | None = None) -> NewtonStep:
        local, linear = self._condensed(u, _NO_LOAD if load is None else load)
        rows, gaps = self._conditions(u)
        every = np.array([*rows, *border.reshape(-1, len(u))])
        return solve_ring(local, (len(self.mesh), len(self.scale)), every, gaps, border, self._scales, linear)

    def _at_ends(self, u: Array) -> Setting:
        """The setting in which each interval's successor starts."""
        return Setting(self.period(u) * self.mesh_at(u).edges[1:] if self.field.dynamics.is_forced else None)

    def _monodromy(self, u: Array, linear: NodeDerivatives) -> Monodromy:
        # Where the cycle creeps, even Newton's last tiny step changes the direction of the flow.
        flow = self.field.linearize(self.values(u)[:, -1], u[self.first_parameter :], self._at_ends(u))[0]
        # Liouville's formula: the logarithms of the multipliers add up to the integral of the trace.
        contraction = self.period(u) * float(
            self.shares(u).dot(np.einsum("jaii->ja", linear.jacobians).ravel())
        )
        return Monodromy(linear.transfers, flow / self.scale, contraction)

    def spectrum(self, u: Array) -> Spectrum:
        monodromy = self._monodromy(u, self._condensed(u)[1])
        return spectrum_of_flow(monodromy, self.field.dynamics.is_autonomous_flow)[0]

    def diagnose(self, u: Array, newton: NewtonStep) -> Diagnostics:
        if self.mesh_at(u).lengths.min() <= 0:
            raise Unsolved("the mesh has folded over")
        if self.motion.outdates(u, newton.step):
            newton = self.solve(u, self.weights * newton.direction)
        monodromy, autonomous = self._monodromy(u, newton.details), self.field.dynamics.is_autonomous_flow
        spectrum, trustworthy = spectrum_of_flow(monodromy, autonomous)
        # A point may be kept for long, so it holds no more Jacobians than the estimate needs.
        jacobians, middle = newton.details.jacobians, len(self.mesh.scheme.nodes) // 2
        kept = jacobians[:, middle, None].copy() if autonomous else jacobians
        estimate = partial(self._refinement, u, kept, monodromy, trustworthy)
        return Diagnostics(spectrum, self.tests(u), self._mesh_error(estimate))

    @np.errstate(all="ignore")
    def _refinement(self, u: Array, jacobians: Array, monodromy: Monodromy, trustworthy: bool) -> Array:
        """The multipliers are `trustworthy` if they agree with the trace."""
        field, mesh, period, flow = self.field, self.mesh_at(u), self.period(u), monodromy.flow
        spans, autonomous = period * mesh.lengths, field.dynamics.is_autonomous_flow
        factors = [np.full(len(mesh), LEAST_FACTOR)]
        if len(self.scale):
            several = len(self.scale) - autonomous > 1  # multipliers, so that the trace does not give them
            modes = np.linalg.eigvals(jacobians[:, jacobians.shape[1] // 2])
            closed = mesh.closed(self.values(u), self.winding)
            sizes = np.where(field.logarithmic, 1.0, self.scale)
            rises = spans[:, None] * np.concatenate([flow[-1:], flow[:-1]]) * self.scale
            factors.append(
                factors_for_orbit(mesh, closed, rises, sizes, self.instability if several else 0.0)
            )
            factors.append(factors_for_modes(spans, modes, period, all_matter=not trustworthy))
            if several and autonomous:
                factors.append(factors_for_trivial_multiplier(mesh, monodromy.transfers, flow, modes))
        if not autonomous:
            invasion = field.invasion(self.nodes(u), u[self.first_parameter :], self.setting(u))
            factors.append(
                factors_for_forcing(mesh, spans, jacobians * self.scale / self.scale[:, None], invasion)
            )
        return np.maximum.reduce(factors)

    def _mesh_error(self, estimate: Callable[[], Array]) -> MeshError:
        return MeshError(estimate, len(self.mesh.scheme.nodes) + 1)

    def moved(self, point: Solution, mesh: Mesh, field: Field | None = None) -> Solution:
        """The point interpolated on another mesh, and in phase with itself."""
        own, diagnostics, n = self.mesh_at(point.u), point.diagnostics, len(self.scale)
        # The next mesh stands still, but pins go on moving.
        heading = self.heading(point) if self.drifts else self.values(point.tangent)
        both = np.concatenate([self.values(point.u), heading], axis=2)
        if not np.array_equal(mesh.edges, own.edges):
            both = own.evaluate(both, mesh.times, self._winding_of(both))
            diagnostics = replace(diagnostics, mesh_error=self._mesh_error(partial(np.ones, len(mesh))))
        near = both[..., :n]
        u = np.concatenate(
            [near.ravel(), point.u[self.length, None], np.zeros(len(mesh.pins)), point.parameters]
        )
        tangent = np.concatenate([both[..., n:].ravel(), point.tangent[self.length :]])
        instability = max(diagnostics.spectrum.growth.max(initial=0.0), self.instability - 0.1)
        system = self._within(self.window.at(point.parameters))._like(
            field or self.field, mesh, near, instability
        )
        return replace(
            point, system=system, u=u, tangent=tangent / system.norm(tangent), diagnostics=diagnostics
        )

    def adapt(self, point: Solution) -> Solution:
        error = point.diagnostics.mesh_error
        assert error
        return self.moved(point, adapted(self.mesh_at(point.u), error.refinement, error.error_ratio))

    def refine(self, point: Solution) -> Solution:
        return self.moved(point, self.mesh_at(point.u).halved(), self.field.refined())

    def drifting(self, point: Solution) -> Solution:
        if not self.field.dynamics.is_autonomous_flow or self.field.switch_count:
            return point
        # Close to its parent a doubled cycle grows by shifting its loops, which the mesh must not take over.
        if self.distance_from_parent(point.u) < self.collapsed:
            return point
        mesh, heading, phase = self.mesh, self.values(point.tangent), self.values(self.boundary.row)
        slopes = mesh.slopes(self.values(point.u), self.winding)
        if (speeds := drift_speeds(mesh, slopes / self.scale, heading / self.scale)) is None:
            return point

        def carried(speeds: Array) -> Array:
            return heading + at_nodes(mesh, speeds[:, None]) * slopes[:, 1:]

        # A common speed only shifts the phase. Choose it to keep the phase condition.
        speeds = speeds - (phase * carried(speeds)).sum() / (phase * slopes[:, 1:]).sum()
        tangent = np.append(carried(speeds), point.tangent[self.length :])
        drives = (np.abs(tangent) * np.sqrt(self.weights))[self.length :]
        tangent = tangent / self.norm(tangent)
        clear = point.diagnostics.spectrum.nearest > CLEAR_OF_BIFURCATIONS
        drives[0] *= _PERIOD_HANDICAP if clear else 1.0
        driver, system = self.length + int(drives.argmax()), copy(self)
        if abs(tangent[driver]) * self.weights[driver] ** 0.5 < _LEAST_DRIVE:
            return point
        system.motion = Drift(
            mesh, speeds / point.tangent[driver], driver, point.u[driver], driver == self.length
        )
        system.drifts = True
        if clear and driver == self.length + 1 == len(tangent) - 1:
            system.weights = np.append(self.weights[:-1], self.weights[-1] * _EMPHASIS**2)
        return replace(point, system=system, tangent=tangent / system.norm(tangent))

    def step_limit(self, point: Solution) -> tuple[float, End | None]:
        if len(self.mesh) > MAX_INTERVALS:
            return 0.0, End.MAX_MESH
        safe, end = super().step_limit(point)
        return min(safe, self.motion.longest_step(point.u, point.tangent)), end
