"""Runs that stop at given times, to take new parameter values and kicks of noise."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from continuation._core import Array
from continuation._jit import allocating_kernel, kernel
from dynlab._integrate import dop853
from dynlab._integrate.control import RECORDED, STEPS, Run, Status, call
from dynlab._integrate.integrator import Integrator

# The error of an integral need be no smaller than this part of the tolerance, for an integrand of
# typical size.
_INTEGRAL_FLOOR = 1e-3
_MOST_PATIENCE = 120


class Breaks(NamedTuple):
    """A stretch of them. The arrays of two dimensions have a row for each."""

    times: Array
    slots: Array  # the positions of the parameters that change
    values: Array  # of those, from then on
    noisy: Array  # the positions of the variables that are kicked
    stretches: Array  # the logarithms of their factors
    shifts: Array
    reflected: Array  # for each of them, whether it must not be shifted below zero
    size: int  # the variables before the integrals
    restart: float  # the time at which the integrals begin anew
    # Filled in place, for each variable: its least coordinate at a break, and its reflections.
    low: Array
    reflections: Array


@kernel
def _apply(breaks: Breaks, k: int, point: Array, shared: Array, logarithmic: Array) -> None:
    for j in range(len(breaks.slots)):
        shared[breaks.slots[j]] = breaks.values[k, j]
    for j in range(len(breaks.noisy)):
        i = breaks.noisy[j]
        if logarithmic[i]:
            point[i] += breaks.stretches[k, j]
        else:
            point[i] = point[i] * np.exp(breaks.stretches[k, j]) + breaks.shifts[k, j]
            if breaks.reflected[j] and breaks.shifts[k, j] and point[i] < 0:
                point[i] = -point[i]
                breaks.reflections[i] += 1
    for i in range(breaks.size):
        breaks.low[i] = min(breaks.low[i], point[i])
    if breaks.times[k] == breaks.restart:
        for i in range(breaks.size, len(point) - 1):
            point[i] = 0.0


@kernel
def _through(
    rates: int,
    stages: int,
    run: Run,
    space: dop853.Dop853Workspace,
    breaks: Breaks,
    first: int,
    steps: int,
    patience: int,
) -> tuple[Status, int]:
    """Take at most `steps` explicit steps. Also returns the next break."""
    goal = run.counts[STEPS] + steps
    for k in range(first, len(breaks.times)):
        run.until[0] = breaks.times[k]
        status = dop853.advance(rates, stages, 0, run, space, goal - run.counts[STEPS], patience)
        if status != Status.FINISHED:
            return status, k
        run.counts[RECORDED] -= 1 - run.record_steps
        _apply(breaks, k, run.point, run.shared, run.logarithmic)
    return Status.PAUSED, len(breaks.times)


class BreakingIntegrator(Integrator):
    """For `driven` equations. Call `obey` before the first step."""

    def obey(self, breaks_after: Callable[[float], Breaks]) -> None:
        """It gives the next stretch of breaks after a time. The last one is at the end of the run."""
        run = self._run
        self._breaks_after = breaks_after
        self._breaks = breaks_after(0.0)
        self._next = 0
        self._end = float(run.until[0])
        n, start = self._breaks.size, self.states(run.point[None])[0]
        sizes = np.fmax(np.abs(self.rates(run.point[None])[0, n:]), 1e-3 * (np.abs(start).max() or 1.0))
        run.floor[n:] = _INTEGRAL_FLOOR * run.rtol * self._end * sizes

    def advance(self, steps: int) -> Iterator[Array]:
        run, goal = self._run, self.steps + steps
        while self.status in (Status.PAUSED, Status.SWITCH) and self.steps < goal:
            allowed, run.counts[RECORDED] = min(goal - self.steps, self._piece), 0
            if self._next == len(self._breaks.times):
                self._breaks, self._next = self._breaks_after(float(run.point[-1])), 0
            # After each kick the stiff method gives way for a while. That is no reason to stop trying it.
            self._patience = min(self._patience, _MOST_PATIENCE)
            if self._stiff:
                self.aim_at(self._breaks.times[self._next])
                rows = np.concatenate(list(super().advance(allowed)))
                if self.status == Status.FINISHED:
                    _apply(self._breaks, self._next, run.point, run.shared, run.logarithmic)
                    self._next, self.status = self._next + 1, Status.PAUSED
                    rows = rows if run.record_steps else rows[:-1]
            else:
                self.status, self._next = _through(
                    self._rates.address,
                    self._stages[0],
                    run,
                    self._explicit,
                    self._breaks,
                    self._next,
                    allowed,
                    self._patience,
                )
                self._stiff, self._switched_at = self.status == Status.SWITCH, self.steps
                rows = run.record[: run.counts[RECORDED]].copy()
            if run.point[-1] >= self._end:
                self.status = Status.FINISHED
            yield rows


@allocating_kernel
def iterate_through(
    function: int, shared: Array, row: Array, breaks: Breaks, stride: int, record: Array
) -> int:
    """Take a map to the last break, and record each time that `stride` divides. Returns the rows recorded."""
    image, plain, count = np.empty(len(row) - 1), np.zeros(len(row), np.bool_), 0
    for k in range(len(breaks.times)):
        while row[-1] < breaks.times[k]:
            call(function, row, shared, image)
            for i in range(len(image)):
                row[i] = image[i]
            row[-1] += 1
            if row[-1] == breaks.times[k]:
                _apply(breaks, k, row, shared, plain)
            if row[-1] % stride == 0:
                for i in range(len(row)):
                    record[count, i] = row[i]
                count += 1
    return count
