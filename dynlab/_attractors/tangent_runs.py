"""Lyapunov exponents and time means, from the variational equations with QR (Benettin et al. 1980).

Several copies of a run start a minute distance apart. In chaos they soon are independent, and their scatter
gives the error.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from continuation._core import Array
from dynlab._integrate.ensembles.members import Members, RunSegment
from dynlab._problem.scaled import ScaledProblem

_RTOL = 1e-8
# With tangents, a step of the stiff method costs about this many on a lane.
_STIFF_COST = 300.0


class TangentRuns:
    """Its tallies have a row for each run, and in that one for each copy."""

    def __init__(
        self,
        scaled: ScaledProblem,
        runs: Members,
        copies: int,
        tangents: int,
        kick: Any,
        rng: np.random.Generator,
    ) -> None:
        """A `kick` is in coordinates. Tangents beyond the dimension of a run's face stay zero."""
        self._scaled, self._tangents, self._shape = scaled, tangents, (len(runs), copies)
        self._coordinates = scaled.ensemble(tangents).coordinates
        each = np.repeat(np.arange(len(runs)), copies)
        members = runs[each]
        members.pace[members.gain < _STIFF_COST] = 0.0
        present = members.signs != 0
        members.u += np.where(present, np.broadcast_to(kick, runs.u.shape)[each], 0.0) * rng.uniform(
            -1, 1, present.shape
        )
        frames = np.linalg.qr(rng.normal(size=(*present.shape, tangents)) * present[..., None])[0].mT
        frames *= present[:, None] * (np.arange(tangents) < present.sum(axis=1)[:, None])[..., None]
        self._members = scaled.with_tangents(members, frames)
        self.forget()

    def forget(self) -> None:
        c = self._coordinates
        self.growth, self.change = np.zeros((*self._shape, self._tangents)), np.zeros((*self._shape, c.size))
        self.elapsed, self._integrals = np.zeros(self._shape), np.zeros(1)
        self.low = np.full((*self._shape, c.watched), np.inf)
        self.high = np.full((*self._shape, c.watched), -np.inf)

    def run(self, steps: int, section: tuple[Any, Any] = (-1, 0.0), **options: Any) -> RunSegment:
        """One more block. The arrays of the segment are shaped like the tallies."""
        members, c = self._members, self._coordinates
        members.u[:, c.controlled :] = 0.0
        members.u[:, : c.size] *= members.signs != 0
        column, level = (np.repeat(np.broadcast_to(part, self._shape[0]), self._shape[1]) for part in section)
        flat = self._scaled.advance(members, steps, _RTOL, self._tangents, section=(column, level), **options)
        segment = RunSegment(*map(self._grouped, vars(flat).values()))
        self.growth, self.elapsed = self.growth + segment.growth, self.elapsed + segment.elapsed
        self.change = self.change + segment.change
        self._integrals = self._integrals + self._grouped(members.u[:, c.controlled :]).sum(axis=1)
        self.low, self.high = np.fmin(self.low, segment.low), np.fmax(self.high, segment.high)
        return segment

    def _grouped(self, rows: Array) -> Array:
        return rows.reshape(*self._shape, *rows.shape[1:])

    @property
    def copies(self) -> Members:
        """Where they are now, run after run."""
        members = self._members[np.arange(len(self._members))]
        return replace(members, u=members.u[:, : self._scaled.size].copy())

    @property
    def means(self) -> Array:
        return self._scaled.means(self._integrals, self.elapsed.sum(axis=1))

    def rates(self, totals: Array) -> tuple[Array, Array]:
        """Per unit of time, from `growth` or `change`, and the half-width of a 95% interval."""
        return rates_of(totals, self.elapsed)


def rates_of(totals: Array, elapsed: Array) -> tuple[Array, Array]:
    copies, time = elapsed.shape[1], elapsed.mean(axis=1, keepdims=True)
    rates = totals.mean(axis=1) / time
    misfit = totals - rates[:, None] * elapsed[..., None]
    scatter = np.sqrt((misfit**2).sum(axis=1) / max(copies * (copies - 1), 1))
    # Copies on a torus or cycle stay together, and share the error of the ends: a tangent that swings, or
    # that shear makes grow linearly, gains about this much of a logarithm.
    shared = 2.0
    return rates, np.hypot(stdtrit(max(copies - 1, 1), 0.975) * scatter, shared) / time + 1e-6 * np.abs(rates)
