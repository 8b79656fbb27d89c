"""Keeping the lanes busy: a lane that finishes takes the next member. Also sections, and the tangents' QR."""

from typing import NamedTuple

import numpy as np

from continuation._core import Array
from continuation._jit import helper, kernel
from dynlab._integrate.control import Status, call
from dynlab._integrate.ensembles.lane_memory import FIRST, STRIDE, Each, Lane
from dynlab._integrate.subnormals import FLUSH, set_flushing

# Plain numbers, which numba takes as constants.
(_TIME, _STEP, _LONGEST, _STOP, _LEVEL, _ARMED, _TRIED, _DUE, _STIFF, _CALL, _CROSSES, _STALLED, _SIZE) = map(
    int, list(Lane)[:13]
)
_MOST_GROWTH, _LAST_SIZE = int(Lane.MOST_GROWTH), int(Lane.LAST_SIZE)
_VALUE, _TRIAL, _RATE, _, _FLOOR, _RELATIVE, _NORMAL, _LOW, _HIGH, _TRAVEL, _STAGE = map(int, Each)


class Work(NamedTuple):
    """One segment of many members. Arrays with a row for each are read and filled in place."""

    size: int  # see `Coordinates`
    watched: int
    floor: Array  # the error allowed in variable i is floor[i] + relative[i]*|u[i]|
    relative: Array
    steps: int  # the most that a member may try
    between_qr: int  # steps
    season: float  # the time between returns, or 0 if they are upward crossings of a section
    u: Array
    time: Array
    step: Array
    values: Array  # of the parameters
    until: Array
    longest: Array  # step
    column: Array  # of the section, or -1
    level: Array
    # If the column is an angle that rotates: its full turn, with the sign of its direction. Else zero.
    turn: Array
    low: Array
    high: Array
    travel: Array
    returns: Array  # a ring of the latest ones: coordinates, then time
    returned: Array  # the number of all returns
    growth: Array  # of each tangent, as a logarithm
    tried: Array  # steps
    stiff: Array  # steps
    status: Array


@helper
def _next_stop(work: Work, m: int, time: float) -> float:
    if work.season and work.returns.shape[1]:
        return min(work.until[m], (np.floor(time / work.season) + 1) * work.season)
    return work.until[m]


@helper
def _fill(lane: Array, work: Work, m: int) -> None:
    for slot in range(FIRST):
        lane[slot] = 0.0
    lane[_TIME], lane[_STEP], lane[_LONGEST] = work.time[m], work.step[m], work.longest[m]
    sense = -1.0 if work.turn[m] < 0 else 1.0
    lane[_STOP], lane[_LEVEL] = _next_stop(work, m, work.time[m]), sense * work.level[m]
    lane[_ARMED], lane[_MOST_GROWTH], lane[_LAST_SIZE] = 1.0, 1.0, 1e-200
    lane[_DUE] = min(work.steps, work.between_qr)
    for i in range(work.u.shape[1]):
        at = FIRST + STRIDE * i
        lane[at + _VALUE] = lane[at + _LOW] = lane[at + _HIGH] = work.u[m, i]
        lane[at + _FLOOR], lane[at + _RELATIVE] = work.floor[i], work.relative[i]
        lane[at + _NORMAL], lane[at + _TRAVEL] = sense if i == work.column[m] else 0.0, 0.0
    for k in range(work.values.shape[1]):
        lane[FIRST + STRIDE * work.u.shape[1] + k] = work.values[m, k]


@helper
def _empty(lane: Array, work: Work, m: int) -> None:
    work.time[m] = lane[_TIME]
    work.step[m] = lane[_STEP]
    work.tried[m] = lane[_TRIED]
    work.stiff[m] = lane[_STIFF]
    for i in range(work.u.shape[1]):
        at = FIRST + STRIDE * i
        work.u[m, i] = lane[at + _VALUE]
        if i < work.watched:
            work.low[m, i] = lane[at + _LOW]
            work.high[m, i] = lane[at + _HIGH]
            work.travel[m, i] = lane[at + _TRAVEL]


@helper
def _aim_at_section(lane: Array, column: int) -> None:
    """Stop where the cubic through the step that was held back meets the section."""
    at, h = FIRST + STRIDE * column, lane[_SIZE]
    sense = lane[at + _NORMAL]
    rise, depth = sense * (lane[at + _TRIAL] - lane[at + _VALUE]), lane[_LEVEL] - sense * lane[at + _VALUE]
    early, late = sense * h * lane[at + _STAGE] - rise, rise - sense * h * lane[at + _RATE]
    x = depth / rise
    for _ in range(3):
        bend = (1 - x) * early + x * late
        slope = rise + (1 - 2 * x) * bend + x * (1 - x) * (late - early)
        x = min(1.0, max(0.0, x - (x * (rise + (1 - x) * bend) - depth) / max(slope, 0.1 * rise)))
    lane[_STOP], lane[_ARMED] = min(lane[_TIME] + x * h, lane[_STOP]), 0.0


@helper
def _record(lane: Array, returns: Array, count: int, column: int) -> None:
    k, lag = count % len(returns), 0.0
    if column >= 0:
        at = FIRST + STRIDE * column
        lag = (lane[at + _NORMAL] * lane[_LEVEL] - lane[at + _VALUE]) / lane[at + _STAGE]
        lag = lag if abs(lag) < 0.1 * lane[_STEP] else 0.0  # it may barely graze the section
    for i in range(returns.shape[1] - 1):
        at = FIRST + STRIDE * i
        returns[k, i] = lane[at + _VALUE] + (lag * lane[at + _STAGE] if lag else 0.0)
    returns[k, -1] = lane[_TIME] + lag


@helper
def _orthonormalise(lane: Array, first: int, n: int, growth: Array) -> None:
    """Modified Gram-Schmidt. The tangents' rates are linear in them, and are combined alike."""
    for a in range(len(growth)):
        own = FIRST + STRIDE * (first + a * n)
        for b in range(a):
            other, overlap = FIRST + STRIDE * (first + b * n), 0.0
            for i in range(0, STRIDE * n, STRIDE):
                overlap += lane[own + i + _VALUE] * lane[other + i + _VALUE]
            for i in range(0, STRIDE * n, STRIDE):
                lane[own + i + _VALUE] -= overlap * lane[other + i + _VALUE]
                lane[own + i + _STAGE] -= overlap * lane[other + i + _STAGE]
        squared = 1e-300
        for i in range(0, STRIDE * n, STRIDE):
            squared += lane[own + i + _VALUE] ** 2
        growth[a] += 0.5 * np.log(squared)
        shrink = 1 / np.sqrt(squared)
        for i in range(0, STRIDE * n, STRIDE):
            lane[own + i + _VALUE] *= shrink
            lane[own + i + _STAGE] *= shrink


@kernel
def drive(ready: int, step: int, memory: Array, held: Array, work: Work, members: Array) -> None:
    """Take these members through their segment. `memory` has a row for each slot, and a column for each lane.

    `held` is to list the member on each lane, and starts as -1.
    """
    lanes, before = memory.shape[1], set_flushing(FLUSH)
    taken, busy, fresh = 0, 0, False
    while busy or taken < len(members):
        for k in range(lanes if taken < len(members) and busy < lanes else 0):
            if held[k] < 0 and taken < len(members):
                held[k], taken, busy, fresh = members[taken], taken + 1, busy + 1, True
                _fill(memory[:, k], work, held[k])
        if fresh:
            call(ready, memory, memory, memory)
        call(step, memory, memory, memory)
        fresh = False
        for k in range(lanes):
            if memory[_CALL, k] == 0 or held[k] < 0:
                continue
            lane, m = memory[:, k], held[k]
            time, until = lane[_TIME], work.until[m]
            if lane[_CROSSES]:
                _aim_at_section(lane, work.column[m])
            elif time >= lane[_STOP]:
                if work.returns.shape[1] and (time % work.season == 0 if work.season else time < until):
                    _record(lane, work.returns[m], work.returned[m], work.column[m])
                    work.returned[m] += 1
                    lane[_LEVEL] += abs(work.turn[m])
                lane[_STOP] = _next_stop(work, m, time)
            done = time >= until or lane[_STALLED] or lane[_TRIED] >= work.steps
            if done or lane[_TRIED] >= lane[_DUE]:
                _orthonormalise(lane, work.watched, work.size, work.growth[m])
                lane[_DUE] = min(work.steps, lane[_TRIED] + work.between_qr)
            if done:
                status = (
                    Status.FINISHED if time >= until else Status.STALLED if lane[_STALLED] else Status.PAUSED
                )
                work.status[m], held[k], busy = status.value, -1, busy - 1
                _empty(lane, work, m)
    set_flushing(before)
