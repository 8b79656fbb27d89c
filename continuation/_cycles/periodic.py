"""What the cycles of flows and of maps share. The unknowns begin with the coordinates at all nodes."""

from abc import abstractmethod
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from continuation._core import (
    UNBOUNDED,
    Array,
    Bifurcation,
    End,
    Field,
    Sample,
    Setting,
    Solution,
    System,
    Test,
    Window,
)

# A population that never exceeds this fraction of its typical size has left the cycle.
LOST = 1e-6
_FAINT = 1e-3  # and one below this is leaving, if the parameter no longer moves
# `step_limit` lets no step shrink a cycle's distance from its parent anywhere near this much.
_FALL = 1e-3


class Periodic(System):
    kind = "cycle"
    # A cycle this small ends in its equilibrium, and one this close to half its period ends in that cycle.
    collapsed = 1e-3
    winding: Array | None = None  # of a rotation: what each coordinate gains in one period
    limit_slack: float  # how far a limit may be below zero through the error of the discretisation

    def __init__(self, field: Field, window: Window, near: Array) -> None:
        """Scaled for orbits `near` these values (intervals, nodes, n)."""
        self.field, self.window = field, window
        self._shape, self.length = near.shape, near.size
        columns = self.nodes(near.ravel()).T.copy()
        low, high = columns.min(axis=1), columns.max(axis=1)
        size = np.minimum(np.maximum(np.maximum(high, -low), field.detail), field.scale)
        self.scale = np.maximum(high - low, np.where(field.logarithmic, 1.0, 0.2 * size))

    def values(self, u: Array) -> Array:
        return u[: self.length].reshape(self._shape)

    def nodes(self, u: Array) -> Array:
        """The values with one row for each node."""
        return u[: self.length].reshape(self._shape[0] * self._shape[1], self._shape[2])

    @abstractmethod
    def period(self, u: Array) -> float: ...

    @abstractmethod
    def setting(self, u: Array) -> Setting:
        """That of the nodes."""

    @abstractmethod
    def shares(self, u: Array) -> Array:
        """The part of the period that each node stands for."""

    @abstractmethod
    def extremes(self, u: Array, values: Array) -> Array:
        """The least and greatest of quantities that are given at the nodes, in the shape of `values`."""

    @abstractmethod
    def later(self, u: Array, values: Array, parts: int) -> Array:
        """Such quantities one of so many equal `parts` of the period later."""

    @abstractmethod
    def twice(self, point: Solution) -> tuple["Periodic", Array, Array]:
        """The system, unknowns and tangent of the cycle run through twice."""

    @abstractmethod
    def accumulated(self, u: Array, rates: Array) -> Array:
        """The integral or sum of a rate that is given at the nodes, up to each node."""

    @abstractmethod
    def rebuilt(
        self, point: Solution, field: Field, values: Array, parts: int = 1
    ) -> tuple["Periodic", Array]:
        """A system and unknowns for other values at these nodes, or for the mean of their equal `parts`."""

    def swapped(self, v: Array) -> Array:
        """On a system made by `twice`: the vector with its two halves exchanged."""
        return np.concatenate([np.roll(v[: self.length], self.length // 2), v[self.length :]])

    def heading(self, point: Solution) -> Array:
        """How the values change along the branch, at fixed times."""
        return self.values(point.tangent)

    def divides(self, u: Array, parts: int) -> bool:
        """Whether a cycle of that part of the period could exist."""
        lap = self.field.dynamics.lap
        return not lap or round(self.period(u)) % (parts * lap) == 0

    def invasion(self, u: Array) -> Array:
        rates = self.field.invasion(self.nodes(u), u[self.first_parameter :], self.setting(u))
        return self.period(u) * self.shares(u) @ rates

    def tests(self, u: Array) -> dict[str, Array]:
        limits = self.field.limits(self.nodes(u), u[self.first_parameter :], self.setting(u))
        return {Test.INVASION: self.invasion(u), Test.LIMIT: limits.T.copy().min(axis=1) + self.limit_slack}

    def ending_at(self, size: float) -> Self:
        other = copy(self)
        other.collapsed = size
        return other

    def sample(self, point: Solution) -> Sample:
        field, u, p = self.field, point.u, point.parameters
        nodes, shares, period = self.nodes(u), self.shares(u), self.period(u)
        extremes = field.state(self.extremes(u, self.values(u)))
        centre = shares @ nodes
        spread = np.sqrt(shares @ (nodes - centre) ** 2)
        units = np.where(field.logarithmic, 1.0, field.detail)
        place = self.window.position(p)
        seen = field.observe(nodes, p, self.setting(u))
        states = field.state(nodes)
        first = self.first_state(u)[None]
        observed = np.empty((4, seen.shape[1]))
        if seen.size:
            observed[0], observed[3] = field.observe(first, p)[0], shares @ seen
            observed[1:3] = self.extremes(u, seen.reshape(*self._shape[:2], -1))
        sample = Sample(
            parameters=p.copy(),
            state=field.state(first)[0].copy(),
            period=period,
            minimum=np.minimum(*extremes),
            maximum=np.maximum(*extremes),
            mean=shares @ states,
            spectrum=point.diagnostics.spectrum,
            invasion=point.diagnostics.tests[Test.INVASION] / period,
            signature=np.concatenate(
                [place, centre / np.maximum(units, 0.1 * spread), spread / units, [np.log(period)]]
            ),
            observed=observed,
        )
        return sample if field.turns is None else self._on_the_circle(sample, nodes, shares, field.turns)

    def _on_the_circle(self, sample: Sample, nodes: Array, shares: Array, turns: Array) -> Sample:
        """With each angle described in a way that whole turns, and the start of the period, do not change."""
        angular, n = turns > 0, len(turns)
        radii = np.where(angular, turns / (2 * np.pi), 1.0)
        direction = shares @ np.exp(1j * nodes / radii * angular)
        signature = sample.signature.copy()
        moments = signature[len(sample.parameters) : -1].reshape(2, n)
        moments[:, angular] = np.array([direction.real, direction.imag])[:, angular]
        rotates = np.zeros(n, bool) if self.winding is None else self.winding != 0
        statistics = np.array([sample.minimum, sample.maximum, sample.mean])
        if self.field.dynamics.is_map:
            points = self.field.wrapped(nodes)
            turned = np.array([points.min(axis=0), points.max(axis=0), shares @ points])
        else:
            whole = np.array([-turns / 2, turns / 2, radii * np.angle(direction)])
            turned = np.where(rotates, whole, statistics - sample.mean + self.field.wrapped(sample.mean))
        minimum, maximum, mean = np.where(angular, turned, statistics)
        state = self.field.wrapped(sample.state)
        return replace(sample, state=state, minimum=minimum, maximum=maximum, mean=mean, signature=signature)

    def first_state(self, u: Array) -> Array:
        """The coordinates at time zero."""
        return self.nodes(u)[-1]

    def type_at(self, test: tuple[str, int], point: Solution) -> Bifurcation | None:
        """As a doubled cycle merges with its parent, the mesh's slight asymmetry can feign a fold."""
        feigned = (
            test[0] in Bifurcation.FOLD.traits.tests and self.step_limit(point)[1] is End.PERIOD_DOUBLING
        )
        return None if feigned else super().type_at(test, point)

    def step_limit(self, point: Solution) -> tuple[float, End | None]:
        field, u, n = self.field, point.u, len(self.scale)
        columns = self.nodes(u).T.copy()
        extremes = field.state(np.array([columns.min(axis=1), columns.max(axis=1)]))
        if (np.abs(extremes) > UNBOUNDED * field.scale).any():
            return 0.0, End.UNBOUNDED
        if self.lost(point).any():
            return 0.0, End(self.branch_point)
        # Near a Hopf point the cycle shrinks, and near its parent a doubled cycle's two loops merge.
        # Both are singular, so approach them in shrinking steps instead of passing through.
        both = np.concatenate([self.values(u), self.heading(point)], axis=2)
        nearest = point.diagnostics.spectrum.nearest
        parts = self._departures(u, both, halves=nearest < 3 or bool(field.switch_count))
        safe = np.inf
        for end, part in parts.items():
            weighted = self.weights[: self.length] * (departure := part[..., :n].ravel())
            size = float(np.sqrt(weighted @ departure))
            rate = float(weighted @ part[..., n:].ravel()) / (size + 1e-300)
            if rate < -0.5 and size < self.collapsed and nearest < 0.01 and end is not End.BORDER_COLLISION:
                return 0.0, end
            # At a switch it can shrink to nothing with no multiplier near 1.
            shrinks_at_switch = field.switch_count and rate < 0 and size < 0.1 * self.collapsed
            if shrinks_at_switch and -size / rate < self.collapsed:
                return 0.0, End.BORDER_COLLISION
            if rate < 0:
                safe = min(safe, -0.75 * size / rate)
        return safe, None

    def _departures(self, u: Array, values: Array, halves: bool = True) -> dict[End, Array]:
        """How the values differ from each simpler solution in which the cycle could end."""
        field, laps, parts = self.field, round(self.period(u)), {}
        if not field.dynamics.is_forced:
            end = End.HOPF if not field.dynamics.is_map else End.TORUS if laps > 2 else End.BORDER_COLLISION
            parts[end] = values - self.shares(u) @ values.reshape(-1, values.shape[2])
        elif len(self.window.low) > 1 and laps > 2 * field.dynamics.lap:
            parts[End.TORUS] = self.mismatch(u, values, laps // field.dynamics.lap) / 2
        if len(self.scale) and halves and self.divides(u, 2):
            parts[End.PERIOD_DOUBLING] = self.mismatch(u, values, 2) / 2
        return parts

    def mismatch(self, u: Array, values: Array, parts: int) -> Array:
        """How the orbit's values, and any further columns, differ from those one of so many parts later."""
        gaps, n = values - self.later(u, values, parts), len(self.scale)
        if self.field.turns is not None:
            gaps[..., :n] = self.field.wrapped(gaps[..., :n])
        return gaps

    def passed_end(self, here: Array, there: Array) -> bool:
        if self.field.switch_count or (left := self.distance_from_parent(there)) > 0.1 * self.collapsed:
            return False
        return left < _FALL * self.distance_from_parent(here)

    def distance_from_parent(self, u: Array) -> float:
        departures = self._departures(u, self.values(u)).values()
        squares = [self.weights[: self.length] @ part.ravel() ** 2 for part in departures]
        return float(min(squares, default=np.inf) ** 0.5)

    def standstill(self, point: Solution) -> End:
        """A population that acts only through its square leaves the cycle neutral well before it is lost."""
        return End(self.branch_point) if self.lost(point, _FAINT).any() else End.NEUTRAL

    def lost(self, point: Solution, size: float = LOST) -> Array:
        """Which populations are all but gone from the cycle, and still falling."""
        falling = self.field.logarithmic & (
            self.shares(point.u) @ self.nodes(point.tangent) < -0.5 * self.scale
        )
        if falling.any():
            falling &= self.nodes(point.u).max(axis=0) < np.log(size * self.field.scale)
        return falling
