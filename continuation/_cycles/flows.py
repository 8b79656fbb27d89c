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

from continuation._collocation import Mesh, close_ring, condense, ordering, radau_scheme
from continuation._core import (
    Array,
    Diagnostics,
    End,
    Field,
    MeshError,
    NewtonStep,
    Setting,
    Solution,
    Spectrum,
    Unsolved,
    Window,
)
from continuation._cycles.error import refinement_factors
from continuation._cycles.floquet import log_multipliers
from continuation._cycles.periodic import Periodic

# Order 13 at mesh points. With an odd degree a decaying mode never changes sign.
SCHEME = radau_scheme(7)
MAX_INTERVALS = 20_000
_MULTIPLIER_NOISE = 1e-8
_NO_LOAD = np.empty(0)


@dataclass(frozen=True)
class NodeDerivatives:
    jacobians: Array  # at the nodes
    transfers: Array  # across the intervals, scaled


@dataclass(frozen=True)
class Monodromy:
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
        self._gain = field.winding(near)
        self.winding = self._gain if self._gain.any() else None
        self.mesh, self.instability, self._ones = mesh, instability, np.ones(len(mesh))
        self._column_scales = np.concatenate([self.scale, np.ones(len(mesh.pins)), window.width])
        further = self._column_scales[len(self.scale) :]
        self._scales = np.concatenate([self.scale[None].repeat(len(mesh.weights), 0).ravel(), [1.0], further])
        self.weights = 1 / np.square(self._scales)
        self.weights[: near.size] *= mesh.weights.repeat(len(self.scale))
        # Halving the scale of log period keeps folds that differ by one loop several steps apart.
        self.weights[near.size] = 4.0
        self._phase, self._in_phase = np.zeros(len(self.weights)), near.ravel()
        if field.forced:
            self._phase[near.size] = 1.0
        else:  # the integral phase condition (Doedel 1981)
            slopes = (mesh.slopes(near, self.winding) if shape is None else mesh.slopes(shape))[:, 1:].ravel()
            phase = self.weights[: near.size] * slopes
            self._phase[: near.size] = phase / np.sqrt(phase.dot(slopes))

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
        return float(np.round(period) if self.field.forced else period)

    def mesh_at(self, u: Array) -> Mesh:
        """Where the nodes of `u` lie in time."""
        return self.mesh

    def setting(self, u: Array) -> Setting:
        return Setting(self.period(u) * self.mesh_at(u).times.ravel() if self.field.forced else None)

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

    def tests(self, u: Array) -> dict[str, Array]:
        """A flow that leads through zero and back does so whatever was declared, so its cycle goes on."""
        tests, count = super().tests(u), self.field.sign_limits
        if (tests["limit"][:count] < 0).any():
            limits = self.field.limits(self.nodes(u), u[self.first_parameter :], self.setting(u))[:, :count]
            tests["limit"][:count] = np.maximum(tests["limit"][:count], limits.max(axis=0) - self.limit_slack)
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
        return self.field.linearize(self.nodes(u), u[self.first_parameter :], self.setting(u))

    def _stretch(self, u: Array) -> Array:
        """The derivatives of the intervals' log durations by log period."""
        return self._ones

    def _carried(self, point: Solution) -> Array:
        """The tangent's values as the next system is to have them."""
        return self.values(point.tangent)

    def _conditions(self, u: Array) -> tuple[list[Array], list[float]]:
        """The equations besides collocation: rows, and their wanted products with a Newton step."""
        if self.field.forced:
            return [self._phase], [np.log(self.period(u)) - u[self.length]]
        return [self._phase], [self._phase[: self.length] @ (self._in_phase - u[: self.length])]

    def _condensed(self, u: Array, load: Array = _NO_LOAD) -> tuple[Array, NodeDerivatives]:
        """See `condense`."""
        values, n = self.values(u), len(self.scale)
        rates, derivatives = self._linearize(u)
        derivatives = derivatives.reshape(*values.shape, derivatives.shape[2])
        jacobians = derivatives[..., :n]
        local = condense(
            self.mesh.scheme.slopes,
            self.period(u) * self.mesh_at(u).lengths,
            self._stretch(u),
            values,
            self._gain,
            rates.reshape(values.shape),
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
        free = border.reshape(-1, len(u))
        borders, sides = np.array([*rows, *free]) * self._scales, np.array(gaps + [0.0] * len(free))
        solutions, sign, logarithm = close_ring(
            local, len(self.mesh), len(self.scale), borders, sides, len(free)
        )
        solutions *= self._scales
        return NewtonStep(solutions[0], solutions[1:].reshape(border.shape), sign, logarithm, linear)

    def _at_ends(self, u: Array) -> Setting:
        """The setting in which each interval's successor starts."""
        return Setting(self.period(u) * self.mesh_at(u).edges[1:] if self.field.forced else None)

    def _monodromy(self, u: Array, linear: NodeDerivatives) -> Monodromy:
        # Where the cycle creeps, even Newton's last tiny step changes the direction of the flow.
        flow = self.field.linearize(self.values(u)[:, -1], u[self.first_parameter :], self._at_ends(u))[0]
        # Liouville's formula: the logarithms of the multipliers add up to the integral of the trace.
        contraction = self.period(u) * float(
            self.shares(u).dot(np.einsum("jaii->ja", linear.jacobians).ravel())
        )
        return Monodromy(linear.transfers, flow / self.scale, contraction)

    def spectrum(self, u: Array) -> Spectrum:
        return self._floquet(self._monodromy(u, self._condensed(u)[1]))[0]

    def _floquet(self, monodromy: Monodromy) -> tuple[Spectrum, bool]:
        """The multipliers, and whether they agree with the trace."""
        trustworthy = True
        if self.multipliers <= 1:
            logs = np.full(self.multipliers, complex(monodromy.contraction))
        else:
            logs = np.sort(
                log_multipliers(monodromy.transfers, None if self.field.forced else monodromy.flow)
            )
            # Long intervals understate fast decay. That is harmless if it falls on a negligible multiplier.
            missing = monodromy.contraction - logs.real.sum()
            if logs[0].real < -10:
                least = logs.real == logs[0].real
                logs[least] += min(missing / least.sum(), -10 - logs[0].real)
            else:
                trustworthy = abs(missing) < 1e-4
        if not np.isfinite(logs).all():
            raise Unsolved("the multipliers are not finite")
        return Spectrum.of(logs, True, _MULTIPLIER_NOISE), trustworthy

    def diagnose(self, u: Array, newton: NewtonStep) -> Diagnostics:
        monodromy = self._monodromy(u, newton.details)
        spectrum, trustworthy = self._floquet(monodromy)
        # A point may be kept for long, so its fit holds no more than it needs.
        jacobians, middle = newton.details.jacobians, len(self.mesh.scheme.nodes) // 2
        kept = jacobians if self.field.forced else jacobians[:, middle, None].copy()
        return Diagnostics(
            spectrum,
            self.tests(u),
            self._mesh_error(partial(refinement_factors, self, u, kept, monodromy, trustworthy)),
        )

    def _mesh_error(self, estimate: Callable[[], Array]) -> MeshError:
        return MeshError(estimate, len(self.mesh.scheme.nodes) + 1)

    @property
    def multipliers(self) -> int:
        """How many are not trivial."""
        return len(self.scale) - (not self.field.forced)

    def moved(self, point: Solution, mesh: Mesh, field: Field | None = None) -> Solution:
        """The point interpolated on another mesh, and in phase with itself."""
        own, diagnostics, n = self.mesh_at(point.u), point.diagnostics, len(self.scale)
        both = np.concatenate([self.values(point.u), self._carried(point)], axis=2)
        if not np.array_equal(mesh.edges, own.edges):
            both, diagnostics = (
                own.evaluate(both, mesh.times, self._winding_of(both)),
                replace(diagnostics, mesh_error=self._mesh_error(partial(np.ones, len(mesh)))),
            )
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
        assert point.diagnostics.mesh_error
        mesh, refinement = self.mesh_at(point.u), point.diagnostics.mesh_error.refinement
        fits = point.diagnostics.error_ratio <= 1 and refinement.sum() > 0.6 * len(refinement)
        return self.moved(point, mesh if fits else mesh.redistributed(1.15 * np.minimum(refinement, 8)))

    def refine(self, point: Solution) -> Solution:
        return self.moved(point, self.mesh_at(point.u).halved(), self.field.refined())

    def drifting(self, point: Solution) -> Solution:
        from continuation._cycles.drift import drifting

        if not self.field.autonomous_flow or self.field.switch_count:
            return point
        # Close to its parent a doubled cycle grows by shifting its loops, which the mesh must not take over.
        return point if self.distance_from_parent(point.u) < self.collapsed else drifting(self, point)

    def step_limit(self, point: Solution) -> tuple[float, End | None]:
        return (0.0, End.MAX_MESH) if len(self.mesh) > MAX_INTERVALS else super().step_limit(point)
