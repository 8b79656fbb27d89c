"""One trajectory of a flow: populations in logarithms, and the method chosen stretch by stretch."""

from collections.abc import Iterator, Mapping

import numpy as np

from continuation._core import Array
from dynlab._compiler.compiled_model import Chart, CompiledModel
from dynlab._integrate import dop853, radau
from dynlab._integrate.control import RECORDED, STEPS, Run, Status
from dynlab._integrate.sparse_radau import SparseRadau
from dynlab._integrate.switches import CROSSING_ENTRIES

# Steps per call of a kernel: few enough that Ctrl-C and progress bars respond at once.
_STEPS_PER_CALL, _VALUES_PER_CALL = 20_000, 2_000_000
# Past this many variables, the stiff method uses sparse matrices.
_LARGEST_FULL = 200
# Stiff explicit steps before the first switch. It doubles whenever a switch did not last.
_PATIENCE = 30
_LASTING_STEPS = 50
# A variable in plain coordinates is held to the relative tolerance down to this fraction of its peak.
# One of either sign passes through zero, where more would be wasted.
_TAIL, _SIGNED_TAIL = 1e-6, 1e-3


class Integrator:
    """Integrates from time 0 to `until`. `grid` holds times before `until` at which to record.

    A `long` run repays the compiling of a second, faster kind of step.
    """

    def __init__(
        self,
        compiled: CompiledModel,
        parameters: Mapping[str, float],
        start: Array,
        until: float,
        rtol: float,
        *,
        atol: float | None = None,
        grid: Array | None = None,
        record_steps: bool = True,
        backward: bool = False,
        long: bool = False,
    ) -> None:
        self._compiled_model = compiled
        self._piece = min(_STEPS_PER_CALL, _VALUES_PER_CALL // compiled.size + _PATIENCE * 10)
        logs = compiled.populations
        self.signs = np.where(logs, np.sign(start), 1.0)
        u = np.where(logs, np.log(np.abs(np.where(start == 0, 1.0, start))), start)
        grid = np.append([] if grid is None else grid, np.inf)
        tail = rtol * np.where(compiled.nonnegative, _TAIL, _SIGNED_TAIL)
        if atol is None:
            # A variable that starts at zero has no size yet; it borrows a minute part of the others'.
            floor = 1e-12 * rtol * np.abs(np.where(start != 0, start, np.abs(start).max() or 1.0))
        else:
            floor, tail = np.full(len(u), atol), np.zeros(len(u))
        switches, timed = compiled.switch_values() if compiled.switch_count else (None, np.zeros(0, bool))
        self._run = Run(
            shared=compiled.shared(parameters, self.signs, -1.0 if backward else 1.0),
            point=np.append(u, 0.0),
            step=np.zeros(1),
            until=np.full(1, float(until)),
            longest=compiled.longest_step(parameters, until),
            logarithmic=logs,
            floor=np.where(logs, rtol, floor),
            # The second term is the rounding of a logarithm that has grown very large.
            relative=np.where(logs, 1e-14, rtol),
            tail=np.where(logs, 0.0, tail),
            peak=np.abs(u),
            grid=grid,
            record_steps=record_steps,
            record=np.empty((len(grid) + 1 + (self._piece if record_steps else 0), len(u) + 1)),
            counts=np.zeros(3, np.int64),
            rtol=float(rtol),
            switches=switches.address if switches else 0,
            switch_values=np.zeros((5, len(timed))),
            timed=timed,
            crossing=np.zeros(CROSSING_ENTRIES),
        )
        self._rates = compiled.rates(Chart.LOGARITHMIC, ())
        usual = None if backward else compiled.stages(dop853.WEIGHTS, False)
        pays = usual and long and logs.any() and self.signs.all() and not switches
        gentle = compiled.stages(dop853.WEIGHTS, True) if pays else None
        self._stages = [step.address if step else 0 for step in (usual, gentle)]
        self._explicit = dop853.workspace(len(u))
        self.status = Status.PAUSED
        self.stiff_steps = 0
        self._sparse: SparseRadau | None = None
        self._stiff, self._patience, self._switched_at = False, _PATIENCE, 0

        rates = self.rates(self.point[None])[0]
        if np.isfinite(rates).all():
            sizes = np.where(logs | (u == 0), np.where(logs, 1.0, np.inf), np.abs(u))
            self._run.step[0] = min(1e-4 * until, 1e-3 / max((np.abs(rates) / sizes).max(), 1e-3))

    def resume(self, time: float, step: float, longest: float, floor: Array, relative: Array) -> None:
        """Before the first step: go on from an earlier run, with its error control. See `Run`."""
        self._run = self._run._replace(longest=float(longest), floor=floor, relative=relative, tail=0 * floor)
        self._run.point[-1], self._run.step[0] = time, step

    def aim_at(self, until: float) -> None:
        """Go on to this time instead."""
        if until != self._run.until[0]:
            self._run.until[0], self.status = until, Status.PAUSED

    def rewind(self, row: Array) -> None:
        """Go back to a recorded row. For a run without a grid."""
        if row[-1] < self._run.point[-1]:
            self.status = Status.PAUSED
        self._run.point[:] = row

    @property
    def shared(self) -> Array:
        return self._run.shared

    @property
    def step(self) -> float:
        return float(self._run.step[0])

    @property
    def point(self) -> Array:
        """The current coordinates, then the time."""
        return self._run.point

    @property
    def steps(self) -> int:
        return int(self._run.counts[STEPS])

    def rates(self, rows: Array) -> Array:
        return self._rates(rows, self._run.shared)

    def states(self, rows: Array, in_place: bool = False) -> Array:
        """The variables themselves, from recorded rows."""
        columns = rows[:, :-1].T if in_place else rows[:, :-1].T.copy()
        with np.errstate(over="ignore"):
            for i in np.flatnonzero(self._compiled_model.populations):
                np.multiply(np.exp(columns[i], out=columns[i]), self.signs[i], out=columns[i])
        return columns.T

    def record(self, steps: int) -> Array:
        """The present row, and those of up to so many more steps."""
        return np.concatenate([self.point[None].copy(), *self.advance(steps)])

    def advance(self, steps: int) -> Iterator[Array]:
        """Take up to `steps` more steps, yielding the rows recorded along the way, piece by piece."""
        run, goal = self._run, self.steps + steps
        while self.status in (Status.PAUSED, Status.SWITCH) and self.steps < goal:
            run.counts[RECORDED] = 0
            before = self.steps
            allowed = min(goal - before, self._piece)
            if self._stiff:
                self.status = self._advance_stiff(allowed)
                self.stiff_steps += self.steps - before
            else:
                self.status = dop853.advance(
                    self._rates.address, *self._stages, run, self._explicit, allowed, self._patience
                )
            if self.status == Status.SWITCH:
                if self._stiff:
                    lasted = self.steps - self._switched_at >= _LASTING_STEPS
                    self._patience = _PATIENCE if lasted else 2 * self._patience
                self._stiff, self._switched_at = not self._stiff, self.steps
            yield run.record[: run.counts[RECORDED]].copy()

    def _advance_stiff(self, steps: int) -> Status:
        linear, n = self._compiled_model.linearization(Chart.LOGARITHMIC, ()), self._compiled_model.size
        if n <= _LARGEST_FULL:
            addresses = self._rates.address, linear.function.address
            workspace = radau.workspace(n, len(linear.rows))
            return radau.advance(*addresses, linear.rows, linear.columns, self._run, workspace, steps)
        self._sparse = self._sparse or SparseRadau(self._rates, linear, self._run)
        return self._sparse.advance(steps)
