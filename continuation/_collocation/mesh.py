"""Periodic piecewise polynomials of period 1, and meshes that spread their error evenly."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from continuation._collocation.scheme import Scheme
from continuation._core import Array
from continuation._jit import allocating_kernel

FEWEST_INTERVALS = 6
# Neighbouring intervals differ by at most this factor, which also leaves room for a front to move.
_GRADING = 1.7
# Places per interval at which extremes are looked for before a parabola is fitted.
_FINE = 24


@allocating_kernel
def _evaluate(edges: Array, lengths: Array, powers: Array, times: Array) -> Array:
    """`powers` are each interval's coefficients of the powers of 2x - 1, where x runs from 0 to 1."""
    found, j = np.empty((len(times), powers.shape[2])), 0
    for k in range(len(times)):
        time = (times[k] - edges[0]) % 1.0 + edges[0]
        if not edges[j] <= time < edges[j + 1]:
            j, beyond = 0, len(lengths)
            while beyond - j > 1:
                middle = (j + beyond) // 2
                j, beyond = (middle, beyond) if edges[middle] <= time else (j, middle)
        x = 2 * (time - edges[j]) / lengths[j] - 1
        for i in range(powers.shape[2]):
            total = 0.0
            for power in range(powers.shape[1] - 1, -1, -1):
                total = total * x + powers[j, power, i]
            found[k, i] = total
    return found


@allocating_kernel
def _extremes(fine: Array) -> Array:
    """From values (intervals, places, n) at equal distances in each interval, by a parabola through three."""
    found = np.empty((2, fine.shape[2]))
    for i in range(fine.shape[2]):
        for side in range(2):
            sign, interval, place, best = 2.0 * side - 1, 0, 0, -np.inf
            for j in range(len(fine)):
                for k in range(_FINE + 1):
                    if sign * fine[j, k, i] > best or np.isnan(fine[j, k, i]):
                        interval, place, best = j, k, sign * fine[j, k, i]
            k = min(max(place, 1), _FINE - 1)
            left, centre, right = fine[interval, k - 1, i], fine[interval, k, i], fine[interval, k + 1, i]
            slope, bend = (right - left) / 2, left + right - 2 * centre
            inside = abs(slope) < 1.51 * abs(bend)  # it may lie just past the interval's edge
            found[side, i] = centre - slope**2 / (2 * bend) if inside else fine[interval, place, i]
    return found


@dataclass(frozen=True)
class Mesh:
    """A function is held by its values (intervals, nodes, n). An interval starts where the last one ends."""

    edges: Array
    scheme: Scheme
    pins: tuple[int, ...] = ()  # the edges that lie on switches; if there are any, the first edge is one

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def lengths(self) -> Array:
        return self.edges[1:] - self.edges[:-1]

    @cached_property
    def times(self) -> Array:
        return self.edges[:-1, None] + self.lengths[:, None] * self.scheme.nodes

    @cached_property
    def weights(self) -> Array:
        """Quadrature weights of the nodes, flattened."""
        return (self.lengths[:, None] * self.scheme.weights).ravel()

    def closed(self, values: Array, winding: Array | None = None) -> Array:
        """The values with each interval's starting value put in front.

        Here and below, `winding` is what a function that is not periodic gains in each period.
        """
        closed = np.empty((len(values), values.shape[1] + 1, values.shape[2]))
        closed[:, 1:], closed[1:, 0], closed[0, 0] = values, values[:-1, -1], values[-1, -1]
        if winding is not None:
            closed[0, 0] -= winding
        return closed

    def slopes(self, values: Array, winding: Array | None = None) -> Array:
        """Derivatives at each interval's start and nodes."""
        closed = self.closed(values, winding)
        return self.scheme.slopes @ (closed - closed[:, :1]) / self.lengths[:, None, None]

    def evaluate(self, values: Array, times: Array, winding: Array | None = None) -> Array:
        found = _evaluate(
            self.edges, self.lengths, self.scheme.to_powers @ self.closed(values, winding), times.ravel()
        )
        if winding is not None:
            found += np.floor(times.ravel() - self.edges[0])[:, None] * winding
        return found.reshape(*times.shape, values.shape[2])

    def extremes(self, values: Array) -> Array:
        """The least of each column, and the greatest."""
        return _extremes(self.scheme.fine_basis(_FINE) @ self.closed(values))

    def shifted(self, shifts: Array) -> "Mesh":
        """With every edge moved. Short intervals keep their digits, which differences of edges would lose."""
        mesh = Mesh(self.edges + shifts, self.scheme, self.pins)
        vars(mesh)["lengths"] = self.lengths + (shifts[1:] - shifts[:-1])
        return mesh

    def halved(self) -> "Mesh":
        edges = np.interp(np.arange(2 * len(self) + 1) / 2, np.arange(len(self) + 1), self.edges)
        return Mesh(edges, self.scheme, tuple(2 * pin for pin in self.pins))

    def repeated(self) -> "Mesh":
        """The mesh of a function that runs through this one twice."""
        pins = (*self.pins, *(len(self) + pin for pin in self.pins))
        return Mesh(np.concatenate([self.edges[:-1], 1 + self.edges]) / 2, self.scheme, pins)

    def redistributed(self, refinement: Array, pinned: Array | None = None) -> "Mesh":
        """A mesh that has about `needs[j]` intervals where this one has interval j.

        It keeps the pins, or has new ones at the ascending times `pinned`.
        """
        pinned = self.edges[list(self.pins)] if pinned is None else pinned
        density = refinement / self.lengths
        for _ in range(3):
            around = np.concatenate([density[-1:], density, density[:1]])
            neighbours = np.maximum(around[:-2], around[2:])
            # The wanted length may grow by the grading for each wanted interval that is passed.
            density = np.maximum(density, 1 / (1 / neighbours + (_GRADING - 1) * self.lengths))
        total = np.concatenate([[0.0], np.cumsum(density * self.lengths)])
        # Over two periods, since the first pin may lie anywhere in the first.
        times, totals = np.append(self.edges, 1 + self.edges[1:]), np.append(total, total[-1] + total[1:])
        knots = pinned if len(pinned) else self.edges[:1]
        knots = np.append(knots, knots[0] + 1)
        levels = np.interp(knots, times, totals)
        counts = np.ceil(np.diff(levels) * max(1.0, FEWEST_INTERVALS / total[-1]) * (1 - 1e-12)).astype(int)
        places = np.append(0, np.cumsum(counts))
        edges = np.interp(np.interp(np.arange(places[-1] + 1), places, levels), totals, times)
        return Mesh(edges, self.scheme, tuple(places[: len(pinned)].tolist()))
