"""Periodic piecewise polynomials of period 1, and meshes that spread their error evenly."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from continuation._field import Array
from continuation._scheme import Scheme

FEWEST_INTERVALS = 6
# Neighbouring intervals differ by at most this factor, which also leaves room for a front to move.
_GRADING = 1.7
# Places per interval at which extremes are looked for before a parabola is fitted.
_FINE = 24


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

    def closed(self, values: Array) -> Array:
        """The values with each interval's starting value put in front."""
        closed = np.empty((len(values), values.shape[1] + 1, values.shape[2]))
        closed[:, 1:], closed[1:, 0], closed[0, 0] = values, values[:-1, -1], values[-1, -1]
        return closed

    def slopes(self, values: Array) -> Array:
        """Derivatives at each interval's start and nodes."""
        closed = self.closed(values)
        return self.scheme.slopes @ (closed - closed[:, :1]) / self.lengths[:, None, None]

    def evaluate(self, values: Array, times: Array) -> Array:
        flat = (times.ravel() - self.edges[0]) % 1.0 + self.edges[0]
        interval = np.minimum(np.searchsorted(self.edges, flat, side="right"), len(self)) - 1
        basis = self.scheme.basis((flat - self.edges[interval]) / self.lengths[interval])
        return (basis[:, None] @ self.closed(values)[interval]).reshape(*times.shape, values.shape[2])

    def extremes(self, values: Array) -> tuple[Array, Array]:
        fine = self.scheme.fine_basis(_FINE) @ self.closed(values)
        columns = np.arange(values.shape[2])
        flat = fine.reshape(len(self) * (_FINE + 1), len(columns))
        interval, place = np.divmod([flat.argmin(axis=0), flat.argmax(axis=0)], _FINE + 1)
        middle = np.clip(place, 1, _FINE - 1)
        left, centre, right = (fine[interval, middle + k, columns] for k in (-1, 0, 1))
        slope, bend = (right - left) / 2, left + right - 2 * centre
        inside = np.abs(slope) < 1.51 * np.abs(bend)  # it may lie just past the interval's edge
        vertex = centre - slope**2 / (2 * np.where(inside, bend, 1.0))
        low, high = np.where(inside, vertex, fine[interval, place, columns])
        return low, high

    def shifted(self, shifts: Array) -> "Mesh":
        """With every edge moved. Short intervals keep their digits, which differences of edges would lose."""
        mesh = Mesh(self.edges + shifts, self.scheme, self.pins)
        vars(mesh)["lengths"] = self.lengths + np.diff(shifts)
        return mesh

    def halved(self) -> "Mesh":
        edges = np.interp(np.arange(2 * len(self) + 1) / 2, np.arange(len(self) + 1), self.edges)
        return Mesh(edges, self.scheme, tuple(2 * pin for pin in self.pins))

    def repeated(self) -> "Mesh":
        """The mesh of a function that runs through this one twice."""
        pins = (*self.pins, *(len(self) + pin for pin in self.pins))
        return Mesh(np.concatenate([self.edges[:-1], 1 + self.edges]) / 2, self.scheme, pins)

    def redistributed(self, needs: Array, pinned: Array | None = None) -> "Mesh":
        """A mesh that has about `needs[j]` intervals where this one has interval j.

        It keeps the pins, or has new ones at the ascending times `pinned`.
        """
        pinned = self.edges[list(self.pins)] if pinned is None else pinned
        density = needs / self.lengths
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
