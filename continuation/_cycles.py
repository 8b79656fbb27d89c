"""The defining system of cycles, by orthogonal collocation at Radau points.

The unknowns are the coordinates at all nodes, the logarithm of the period, and the parameter. Radau
points, unlike Gauss points, damp what a long interval cannot resolve, so stiff cycles get no false
multipliers near 1 or -1.
"""

from dataclasses import dataclass, replace

import numpy as np

from continuation._condensation import close_ring, condense
from continuation._equilibria import UNBOUNDED
from continuation._field import Array, Field
from continuation._floquet import log_multipliers
from continuation._mesh import Mesh
from continuation._scheme import radau_scheme
from continuation._spectrum import Spectrum
from continuation._system import End, Newton, Point, Reading, Sample, System, Unsolved, Window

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
_MULTIPLIER_NOISE = 1e-8
_LIMIT_SLACK = 1e-5
# A cycle this small ends in its equilibrium, and one this close to half its period ends in that cycle.
_COLLAPSED = 1e-3
# A population that never exceeds this fraction of its typical size has left the cycle.
LOST = 1e-6
_NO_LOAD = np.empty(0)


@dataclass(frozen=True)
class _Linearized:
    jacobians: Array
    transfers: Array


class Cycles(System):
    kind = "cycle"
    fold, branch_point, oscillation = "fold_of_cycles", "branch_point_of_cycles", "torus"
    tolerance, longest_step, turn = 1e-8, 0.3, 0.3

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
        self._instability = instability
        self.field, self.window, self.mesh = field, window, mesh
        flat = near.reshape(-1, near.shape[2])
        self.scale = np.maximum(
            flat.max(axis=0) - flat.min(axis=0), np.where(field.logarithmic, 1.0, 0.2 * field.scale)
        )
        self._length = near.size
        # Halving the scale of log period keeps folds that differ by one loop several steps apart.
        self.weights = np.concatenate(
            [(mesh.weights[:, None] / self.scale**2).ravel(), [4.0], window.width**-2.0]
        )
        self._column_scales = np.concatenate([self.scale, window.width])
        self._scales = np.concatenate([np.tile(self.scale, len(flat)), [1.0], window.width])
        # The integral phase condition (Doedel 1981).
        phase = self.weights[: near.size] * mesh.slopes(near if shape is None else shape)[:, 1:].ravel()
        self._phase = np.zeros(len(self.weights))
        self._phase[: near.size] = phase / np.sqrt((phase**2 / self.weights[: near.size]).sum())
        self._in_phase = near.ravel()

    def values(self, u: Array) -> Array:
        return u[: self._length].reshape(len(self.mesh), -1, len(self.scale))

    def period(self, u: Array) -> float:
        return float(np.exp(u[self._length]))

    @property
    def period_index(self) -> int:
        return self._length

    def solve(self, u: Array, border: Array, gap: float, load: Array | None = None) -> Newton:
        values, n = self.values(u), len(self.scale)
        rates, derivatives = self.field.linearize(values.reshape(-1, n), u[self.first_parameter :])
        rates, derivatives = rates.reshape(values.shape), derivatives.reshape(*values.shape, -1)
        spans = self.period(u) * self.mesh.lengths
        slopes = self.mesh.scheme.slopes
        local = condense(
            slopes, spans, values, rates, derivatives, self._column_scales, _NO_LOAD if load is None else load
        )
        shift = self._phase[: self._length] @ (self._in_phase - u[: self._length])
        borders = np.array([self._phase, border]) * self._scales
        solutions, sign, logarithm = close_ring(local, borders, np.array([shift, gap]), n)
        step, direction = solutions * self._scales
        return Newton(step, direction, sign, logarithm, _Linearized(derivatives[..., :n], local[:, -n:, :n]))

    def read(self, u: Array, newton: Newton) -> Reading:
        linear: _Linearized = newton.details
        values, p, period = self.values(u), u[self.first_parameter :], self.period(u)
        flat = values.reshape(-1, len(self.scale))
        # Where the cycle creeps, even Newton's last tiny step changes the direction of the flow.
        flow = self.field.linearize(values[:, -1], p)[0] / self.scale
        speeds = np.sqrt((flow**2).sum(axis=1))
        # Liouville's formula: the logarithms of the multipliers add up to the integral of the trace.
        contraction = period * float(self.mesh.weights @ np.einsum("jaii->ja", linear.jacobians).ravel())
        trustworthy = True
        if len(self.scale) == 2:
            logs = np.array([complex(contraction)])
        else:
            logs = np.sort(log_multipliers(np.ascontiguousarray(linear.transfers), flow / speeds[:, None]))
            # Long intervals understate fast decay. That is harmless if it falls on a negligible multiplier.
            missing = contraction - logs.real.sum()
            if logs[0].real < -10:
                least = logs.real == logs[0].real
                logs[least] += min(missing / least.sum(), -10 - logs[0].real)
            else:
                trustworthy = abs(missing) < 1e-4
        if not np.isfinite(logs).all():
            raise Unsolved("the multipliers are not finite")
        needs = self._needs(values, period, linear, flow, speeds, trustworthy)
        tests = {
            "invasion": period * self.mesh.weights @ self.field.invasion(flat, p),
            "limit": self.field.limits(flat, p).min(axis=0) + _LIMIT_SLACK,
        }
        strain = float(needs.max() ** (len(self.mesh.scheme.nodes) + 1))
        return Reading(Spectrum.of(logs, True, _MULTIPLIER_NOISE), tests, strain, needs)

    def _needs(
        self, values: Array, period: float, linear: _Linearized, flow: Array, speeds: Array, trustworthy: bool
    ) -> Array:
        """Into how many intervals each one should be divided."""
        mesh, scheme = self.mesh, self.mesh.scheme
        degree, spans = len(scheme.nodes), period * mesh.lengths
        before = np.arange(len(mesh)) - 1
        # The polynomial's slope jumps at a mesh point, by an amount proportional to the error after it.
        start_slopes = scheme.slopes[0] @ mesh.closed(values)
        defect = np.abs(start_slopes - spans[:, None] * flow[before] * self.scale)
        accuracy = np.where(self.field.logarithmic, 1.0, self.scale) * _MESH_TOLERANCE
        # A very unstable cycle magnifies the mesh's error, and may so be led onto a neighbouring branch.
        accuracy = accuracy * np.exp(-np.clip(self._instability - 4, 0, 7) * (len(self.scale) > 2))
        needs = (scheme.error_constant * (defect / accuracy).max(axis=1)) ** (1 / (degree + 1))
        modes = np.linalg.eigvals(linear.jacobians[:, degree // 2])
        sizes = np.abs(modes)
        if len(self.scale) > 2:
            # The trivial multiplier: each transfer matrix must carry the flow's vector into the next one.
            slip = np.abs((linear.transfers @ flow[before, :, None])[..., 0] - flow).max(axis=1)
            # Fast modes turn the least error of the state into one of the flow.
            allowed = _FLOW_TOLERANCE * (speeds + 1e-6 * speeds.max() + 1e-4 * sizes.max(axis=1))
            needs = np.maximum(needs, (slip / allowed) ** (1 / (2 * degree)))
        # Modes that grow or swing must be resolved. The weight fades out smoothly, lest the mesh flicker.
        if trustworthy:
            sizes = np.clip(modes.real + 1.3 * np.abs(modes.imag), 0.0, sizes)
        needs = np.maximum(needs, spans * sizes.max(axis=1) / _LONGEST_SPAN)
        return np.maximum(needs, 0.5)

    def sample(self, point: Point) -> Sample:
        field, values, period = self.field, self.values(point.u), self.period(point.u)
        flat = values.reshape(-1, len(self.scale))
        extremes = field.state(np.array(self.mesh.extremes(values)))
        centre = self.mesh.weights @ flat
        spread = np.sqrt(self.mesh.weights @ (flat - centre) ** 2)
        units = np.where(field.logarithmic, 1.0, field.scale)
        place = (point.parameters - self.window.low) / self.window.width
        return Sample(
            parameters=point.parameters.copy(),
            state=field.state(flat[-1:])[0].copy(),
            period=period,
            minimum=extremes.min(axis=0),
            maximum=extremes.max(axis=0),
            mean=self.mesh.weights @ field.state(flat),
            spectrum=point.reading.spectrum,
            invasion=point.reading.tests["invasion"] / period,
            signature=np.concatenate([place, centre / units, spread / units, [np.log(period)]]),
        )

    def moved(self, point: Point, mesh: Mesh, field: Field | None = None) -> Point:
        """The point interpolated on another mesh, and in phase with itself."""
        u, tangent, reading = point.u, point.tangent, point.reading
        if mesh is not self.mesh:
            both = self.mesh.evaluate(
                np.concatenate([self.values(u), self.values(tangent)], axis=2), mesh.times
            )
            n = len(self.scale)
            u = np.concatenate([both[..., :n].ravel(), u[self._length :]])
            tangent = np.concatenate([both[..., n:].ravel(), tangent[self._length :]])
            reading = replace(reading, details=np.ones(len(mesh)))
        near = u[: self.first_parameter - 1].reshape(*mesh.times.shape, -1)
        instability = max(reading.spectrum.growth.max(), self._instability - 0.1)
        system = Cycles(field or self.field, self.window, mesh, near, instability=instability)
        return replace(point, system=system, u=u, tangent=tangent / system.norm(tangent), reading=reading)

    def adapt(self, point: Point) -> Point:
        needs = point.reading.details
        fits = point.reading.strain <= 1 and needs.sum() > 0.6 * len(needs)
        return self.moved(point, self.mesh if fits else self.mesh.redistributed(1.15 * np.minimum(needs, 8)))

    def refine(self, point: Point) -> Point:
        return self.moved(point, self.mesh.halved(), self.field.refined())

    def outlook(self, point: Point) -> tuple[float, End | None]:
        if len(self.mesh) > MAX_INTERVALS:
            return 0.0, End.MAX_MESH
        field, values, heading = self.field, self.values(point.u), self.values(point.tangent)
        flat = values.reshape(-1, len(self.scale))
        if (np.abs(field.state(flat)) > UNBOUNDED * field.scale).any():
            return 0.0, End.UNBOUNDED
        if self.lost(point).any():
            return 0.0, End.BRANCH_POINT_OF_CYCLES
        # Near a Hopf point the cycle shrinks, and near its parent a doubled cycle's two loops merge.
        # Both are singular, so approach them in shrinking steps instead of passing through.
        both = np.concatenate([values, heading], axis=2)
        parts = {End.HOPF: both - self.mesh.weights @ both.reshape(len(flat), -1)}
        if point.reading.spectrum.nearest < 3:
            parts[End.PERIOD_DOUBLING] = (both - self.mesh.evaluate(both, self.mesh.times + 0.5)) / 2
        safe, n = np.inf, len(self.scale)
        for end, part in parts.items():
            weighted = self.weights[: self._length] * part[..., :n].ravel()
            size = float(np.sqrt(weighted @ part[..., :n].ravel()))
            rate = float(weighted @ part[..., n:].ravel()) / size
            if rate < -0.5 and size < _COLLAPSED and point.reading.spectrum.nearest < 0.01:
                return 0.0, end
            if rate < 0:
                safe = min(safe, -0.75 * size / rate)
        return safe, None

    def lost(self, point: Point) -> Array:
        """Which populations are all but gone from the cycle, and still falling."""
        n = len(self.scale)
        peaks = self.values(point.u).reshape(-1, n).max(axis=0)
        falling = self.mesh.weights @ self.values(point.tangent).reshape(-1, n) < -0.5 * self.scale
        return self.field.logarithmic & falling & (peaks < np.log(LOST * self.field.scale))
