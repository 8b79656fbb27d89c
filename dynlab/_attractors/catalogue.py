"""All that a survey has found, each once, and the neighbourhoods in which runs may stop."""

import numpy as np
from scipy.spatial import KDTree

from continuation._core import Array
from dynlab._attractors.invariant_sets import (
    CYCLE,
    EQUILIBRIUM,
    KINDS,
    LOST,
    OUTSIDE,
    TOO_SMALL,
    TORUS,
    UNDECIDED,
    InvariantSet,
    sizes,
)
from dynlab._attractors.runs import Loops, Runs
from dynlab._problem.reach import reach_of
from dynlab._problem.scaled import ScaledProblem

_AT_EQUILIBRIUM = -2  # in place of the column of a section
# A return belongs to a cloud if it is as near as this neighbour is to the cloud's own. On a torus the very
# nearest would be far nearer than the holes are wide.
_NEIGHBOURS = 8
_CLEARLY_NEGATIVE = -1.0  # in typical sizes


class Cloud:
    """The returns of chaos or of a torus. They lie as near to each other as new ones do to them."""

    def __init__(self, scaled: ScaledProblem, found: InvariantSet) -> None:
        self.unit = sizes(scaled, (found.high - found.low)[: scaled.size], found.signs != 0)
        points = found.returns / self.unit
        self._found, self._tree = found, KDTree(points)
        sample = points[:: max(1, len(points) // 200)]
        gaps = self._tree.query(sample, [_NEIGHBOURS])[0]
        self.spacing, self._reach = float(gaps.mean()), 1.2 * np.quantile(gaps, 0.95) + 1e-4

    def holds(self, returns: Array, low: Array, high: Array) -> Array:
        """Which runs are on it. Near a resonance a torus fills in very slowly, so there its range will do."""
        ends = np.stack([self._found.low, self._found.high])[:, None, : low.shape[1]]
        misfit = np.abs(np.stack([low, high]) - ends) / np.maximum(self.unit, ends[1] - ends[0])
        return (self.shares(returns) > 0.7) | ((misfit.max(axis=(0, 2)) < 0.01) & (self._found.kind == TORUS))

    def shares(self, returns: Array) -> Array:
        """For each run's returns, the part that belongs to it. Too few returns give zero."""
        points = returns[..., :-1] / self.unit
        valid, inside = np.isfinite(points).all(axis=2), np.zeros(returns.shape[:2], bool)
        inside[valid] = self._tree.query(points[valid], distance_upper_bound=self._reach)[0] < np.inf
        return inside.sum(axis=1) / np.maximum(valid.sum(axis=1), 1) * (valid.sum(axis=1) >= 4)


class Catalogue:
    def __init__(self, scaled: ScaledProblem) -> None:
        self._scaled = scaled
        self.found: list[InvariantSet] = []
        self.clouds: dict[int, Cloud] = {}  # by position in `found`
        self._by_cell: dict[int, list[int]] = {}
        # Of each cycle of an autonomous flow: the cell and the section, and then its lows, highs and signs.
        self._cycles: list[Array] = []
        # A gate is an equilibrium, or a cycle's point on a section, with its neighbourhood. Its row holds the
        # cell, the position, the section and the reach, and then the signs, the point and the sizes.
        self._gates: list[Array] = []

    def add(self, found: InvariantSet, cell: int) -> int:
        """Its position, which is an earlier one if it is known already."""
        found.cell, known = cell, self._by_cell.setdefault(cell, [])
        if found.kind in KINDS and not self._is_meaningful(found):
            found.kind, found.reason = LOST, OUTSIDE
        if found.kind == LOST and self._is_integrators_error(found):
            found.reason = TOO_SMALL
        position = next((k for k in known if self._same(self.found[k], found)), len(self.found))
        if position == len(self.found):
            known.append(position)
            self.found.append(found)
            if found.kind == CYCLE and self._scaled.dynamics.is_autonomous_flow:
                n = self._scaled.size
                self._cycles.append(
                    np.concatenate([[cell, *found.section], found.low[:n], found.high[:n], found.signs])
                )
        if found.reach:
            self._add_gates(found, position)
        return position

    def _is_meaningful(self, found: InvariantSet) -> bool:
        """What a flow leads through zero and back is meaningful, as long as it is so in part."""
        scaled, at = self._scaled, found.at[[0]]
        if not reach_of(scaled.problem).holds(scaled.states(at.u, at.signs), scaled.varied(at))[0]:
            return False
        if found.kind != EQUILIBRIUM and not scaled.dynamics.is_map:
            dips = scaled.problem.compiled.nonnegative & ~scaled.logs & (at.u[0] < 0)
            at.u[0, dips] = np.minimum(found.high[: scaled.size][dips], 0.0)
        return bool(scaled.are_meaningful(at)[0])

    def _is_integrators_error(self, lost: InvariantSet) -> bool:
        """Whether it was lost with a negative amount, which the equations cannot make negative."""
        scaled, limit = self._scaled, 0.0 if lost.reason == OUTSIDE else _CLEARLY_NEGATIVE
        least = np.fmin(lost.at.u[0], lost.low[: scaled.size])
        below = (least < limit) & scaled.problem.compiled.nonnegative & ~scaled.logs
        return bool(below.any() and not scaled.dynamics.is_map and scaled.problem.keeps_sign[below].all())

    def _same(self, a: InvariantSet, b: InvariantSet) -> bool:
        if (a.kind, a.reason) != (b.kind, b.reason):
            return False
        if a.kind == LOST or (a.signs != b.signs).any():
            return a.kind == LOST
        if a.kind not in (EQUILIBRIUM, CYCLE, TORUS):
            return a.kind == UNDECIDED
        n, present = self._scaled.size, a.signs != 0
        unit = np.where(present, np.maximum((a.high - a.low)[:n], 0.1), np.inf)
        if abs((a.period or 1.0) / (b.period or 1.0) - 1) > 1e-4:
            return False
        if a.section == b.section and a.kind != TORUS:
            gaps = np.abs(self._scaled.wrap((a.returns if a.returns.size else a.at.u) - b.at.u) / unit).max(
                axis=1
            )
            return bool(gaps.min() < (1e-3 if a.period and not self._scaled.dynamics.lap else 1e-5))
        return bool((np.abs(np.stack([a.low - b.low, a.high - b.high])[:, :n] / unit) < 1e-3).all())

    def _add_gates(self, found: InvariantSet, position: int) -> None:
        n, present = self._scaled.size, found.signs != 0
        if found.returns.size:
            points, section = found.returns, found.section
            unit = sizes(self._scaled, (found.high - found.low)[:n], present)
        else:
            points, section, unit = found.at.u, (_AT_EQUILIBRIUM, 0.0), np.where(present, 1.0, np.inf)
        head = [found.cell, position, *section, found.reach]
        self._gates += [np.concatenate([head, found.signs, point, unit]) for point in points]

    def lend_sections(self, runs: Runs) -> None:
        """Give runs the section of their cell's cycle, on which one return may show that they are on it."""
        if not self._cycles:
            return
        r, cycles = _paired(runs.cell, ~runs.independent, np.array(self._cycles))
        low, high, signs = np.split(cycles[:, 3:], 3, axis=1)
        gaps = np.maximum(np.abs(low - runs.low[r]), np.abs(high - runs.high[r])) * (signs != 0)
        misfit = np.nan_to_num(gaps.max(axis=1)) + 1e3 * ((signs != 0) != runs.present[r]).any(axis=1)
        nearest_last = np.argsort(-misfit, kind="stable")
        runs.column[r[nearest_last]], runs.level[r[nearest_last]] = cycles[nearest_last, 1:3].T

    def capture(self, runs: Runs, loops: Loops) -> Array:
        """For each run, the position of the equilibrium or cycle in whose neighbourhood it is, or -1."""
        labels = np.full(len(runs), -1)
        if not self._gates:
            return labels
        at_equilibrium = (runs.width < 1e-6) | (runs.shrinks & (runs.width < 0.02))
        r, gates = _paired(runs.cell, at_equilibrium | np.isfinite(loops.latest[:, 0]), np.array(self._gates))
        _, position, column, level, reach = gates[:, :5].T
        signs, point, unit = np.split(gates[:, 5:], 3, axis=1)

        def distance(u: Array) -> Array:
            return np.abs((u[r] - point) / unit).max(axis=1)

        near_equilibrium = np.where(
            at_equilibrium[r], np.maximum(distance(runs.low), distance(runs.high)), np.inf
        )
        on_section = (column == loops.column[r]) & (level == loops.level[r])
        # A run that does not yet repeat itself must be nearer.
        near = distance(loops.latest)
        looping = np.where(on_section, np.maximum(near, np.minimum(loops.gap[r], 30 * near)), np.inf)
        gaps = np.where(column == _AT_EQUILIBRIUM, near_equilibrium, looping) / reach
        fits = (gaps < 1) & (signs == (runs.members.signs * ~runs.fading)[r]).all(axis=1)
        nearest_last = np.flatnonzero(fits)[np.argsort(-gaps[fits])]
        labels[r[nearest_last]] = position[nearest_last]
        return labels


def _paired(cell: Array, wanted: Array, table: Array) -> tuple[Array, Array]:
    """Each wanted run with each row of its cell, which is in the table's first column."""
    table = table[np.argsort(table[:, 0], kind="stable")]
    first, last = (np.searchsorted(table[:, 0], cell, side) for side in ("left", "right"))
    counts = (last - first) * wanted
    runs = np.repeat(np.arange(len(cell)), counts)
    return runs, table[np.arange(len(runs)) - np.repeat(counts.cumsum() - counts - first, counts)]
