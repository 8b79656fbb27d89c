"""Where a cycle of a flow crosses the switches of its field, and where it comes nearest to them."""

from dataclasses import dataclass

import numpy as np

from continuation._collocation import Mesh
from continuation._core import Array, Field, Setting

# Places per interval at which the switches are looked at, before their extremes are added.
_FINE = 12
# Crossings nearer in time than this part of the period are one, as where two switches are the same.
_TOGETHER = 1e-8
# Scaled values below this are rounding: a cycle may lie within a switch.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Orbit:
    field: Field
    mesh: Mesh
    values: Array
    period: float
    p: Array
    scales: Array  # of the coordinates and parameters

    def switches(self, times: Array) -> tuple[Array, Array]:
        winding = None if self.field.turns is None else self.field.winding(self.values)
        states = self.mesh.evaluate(self.values, times, winding)
        return self.field.switches(states, self.p, Setting(self.period * times))

    def distances(self, times: Array) -> Array:
        """The switches' values, scaled by what a change of state or parameter would do to them."""
        values, gradients = self.switches(times)
        sizes = np.abs(gradients[..., :-1]) @ self.scales + 1e-3 * np.abs(gradients[..., -1])
        distances = np.nan_to_num(values / (np.nan_to_num(sizes, posinf=0.0) + 1e-300), nan=-1.0)
        return np.clip(distances, -1e3, 1e3)

    def _grid(self) -> Array:
        return (self.mesh.edges[:-1, None] + self.mesh.lengths[:, None] * np.arange(_FINE) / _FINE).ravel()

    def extremes(self) -> tuple[Array, Array]:
        """The times of the switches' local extremes, and whose each one is."""
        times = self._grid()
        values = np.nan_to_num(self.switches(times)[0], posinf=1e200, neginf=-1e200)
        gaps = np.diff(times, append=times[0] + 1)
        after = (np.roll(values, -1, axis=0) - values) / gaps[:, None]
        before = np.roll(after, 1, axis=0)
        turning = np.sign(before) * np.sign(after) < 0
        turning[0] |= ~turning.any(axis=0)  # one that is constant
        at, whose = np.nonzero(turning)
        share = np.nan_to_num(
            before[at, whose] / (before[at, whose] - after[at, whose]), posinf=0.5, neginf=0.5
        )
        found = times[at] - gaps[at - 1] / 2 + np.clip(share, 0, 1) * (gaps[at - 1] + gaps[at]) / 2
        return (found - times[0]) % 1.0 + times[0], whose

    def crossings(self) -> tuple[Array, Array]:
        """Their times in ascending order, and the sides (arcs, s) that follow each.

        There is always one arc.
        """
        times = np.unique(np.concatenate([self._grid(), self.extremes()[0]]))
        above = self.distances(times) > _ROUNDING
        at, whose = np.nonzero(above != np.roll(above, -1, axis=0))
        low, high = times[at], np.append(times, times[0] + 1)[at + 1]
        for _ in range(32 if len(at) else 0):
            middle = (low + high) / 2
            same = (self.distances(middle)[np.arange(len(at)), whose] > _ROUNDING) == above[at, whose]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        order = np.argsort(low, kind="stable")
        flips = np.ones((len(at), above.shape[1]))
        flips[np.arange(len(at)), whose[order]] = -1.0
        first, found = np.where(above[:1], 1.0, -1.0), low[order]
        sides = first * np.cumprod(flips, axis=0)
        last = np.diff(found, append=found[:1] + 1) > _TOGETHER
        found, sides = found[last], sides[last]
        changed = (sides != np.roll(sides, 1, axis=0)).any(axis=1)
        if changed.any():
            return found[changed], sides[changed]
        return found[:0], sides[:1] if len(sides) else first
