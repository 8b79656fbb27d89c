"""The members of an ensemble that do not fit on lanes: stiff ones, and those of large or jumping models."""

import numpy as np

from continuation._core import Array
from dynlab._compiler.compiled_model import Chart, CompiledModel
from dynlab._integrate.control import Status
from dynlab._integrate.ensembles.lane_driver import Work
from dynlab._integrate.hermite import crossings, turning_points
from dynlab._integrate.integrator import Integrator

# The tangents are made orthonormal before their lengths differ by more than about the exponential of this.
_SPREAD = 8.0
_LONGEST_PIECE = 128


def run_segment(
    compiled: CompiledModel, work: Work, m: int, steps: int, jumps: bool, least_growth: float
) -> None:
    """What `lane_driver.drive` does, for one member."""
    begin, until, tangents = work.time[m], work.until[m], work.growth.shape[1]
    seasonal = work.season and work.returns.shape[1]
    parameters = {str(k): value for k, value in enumerate(work.values[m])}
    run = Integrator(compiled, parameters, work.u[m], work.until[m], 1e-9)
    run.resume(begin, work.step[m], work.longest[m], work.floor, work.relative)
    pieces, piece = [run.point[None].copy()], 2 if tangents else steps
    while run.steps < steps and run.status not in (Status.STALLED, Status.SLIDING) and run.point[-1] < until:
        if seasonal:
            run.aim_at(min(np.floor(run.point[-1]) + 1, until))
        rows = np.concatenate([run.point[None].copy(), *run.advance(min(piece, steps - run.steps))])
        if tangents:
            if jumps:
                rows = _to_first_jump(compiled, run, rows, work, m)
            spread = _orthonormalise(run.point, work, m)
            _frame(run.point, work)[work.growth[m] < least_growth] = 0.0
            if spread < _SPREAD / 3:
                piece = min(2 * piece, _LONGEST_PIECE)
            elif spread > _SPREAD:
                piece = max(piece // 2, 1)
        pieces.append(rows[1:])
    rows = np.concatenate(pieces)
    work.u[m], work.time[m], work.step[m] = run.point[:-1], run.point[-1], run.step
    work.tried[m], work.stiff[m] = run.steps, run.stiff_steps
    ended = run.status in (Status.STALLED, Status.SLIDING) or run.point[-1] >= until
    work.status[m] = run.status if ended else Status.PAUSED
    _read_off(rows, run.rates(rows), work, m)


def _frame(row: Array, work: Work) -> Array:
    """The tangents in a row of variables, as a view with a row for each."""
    return row[work.watched : work.watched + work.growth.shape[1] * work.size].reshape(-1, work.size)


def _orthonormalise(point: Array, work: Work, m: int) -> float:
    frame = _frame(point, work)
    used = frame.any(axis=1)
    q, r = np.linalg.qr(frame[used].T)
    signs = np.where(r.diagonal() < 0, -1.0, 1.0)
    logs = np.log(np.abs(r.diagonal()) + 1e-150)
    # Rounding must not put into an absent population what no equation takes out again.
    frame[used] = (q * signs).T * frame.any(axis=0)
    work.growth[m, used] += logs
    work.growth[m, ~used] += np.log(1e-150)
    return float(logs.max(initial=0.0) - logs.min(initial=0.0))


def _to_first_jump(compiled: CompiledModel, run: Integrator, rows: Array, work: Work, m: int) -> Array:
    """Go back to just after any crossing of a switch, and give the tangents their jump (the saltation)."""
    linear, n, count = compiled.switches(Chart.LOGARITHMIC, ()), work.size, compiled.switch_count
    out = linear.function(rows, run.shared)
    crossed = np.argwhere(np.diff(out[:, :count] > 0, axis=0))
    if not len(crossed):
        return rows
    j, switch = crossed[0]
    gradient, own = np.zeros(rows.shape[1]), linear.rows == switch
    gradient[linear.columns[own]] = out[j, count:][own]
    before, after = run.rates(rows[j : j + 2])[:, :n]
    frame, present = _frame(rows[j + 1], work), work.values[m, -2 * n : -n] != 0
    if speed := gradient[:n] @ before + gradient[-1]:
        frame += np.outer(frame @ gradient[:n] / speed, (after - before) * present)
    run.rewind(rows[j + 1])
    return rows[: j + 2]


def _rotations(times: Array, values: Array, slopes: Array, work: Work, m: int) -> tuple[Array, Array]:
    """The times and values at which an angle first completes each further turn."""
    column, turn, sense = work.column[m], abs(work.turn[m]), np.sign(work.turn[m])
    ahead, rates = sense * values, sense * slopes
    furthest = np.maximum.accumulate(ahead[:, column])
    levels = np.arange(sense * work.level[m], furthest[-1], turn)[-work.returns.shape[1] :]
    found = [
        crossings(times[k - 1 : k + 1], ahead[k - 1 : k + 1], rates[k - 1 : k + 1], column, level)
        for k, level in zip(np.searchsorted(furthest, levels), levels, strict=True)
    ]
    moments, points = zip((times[:0], values[:0]), *found, strict=True)
    return np.concatenate(moments), sense * np.concatenate(points)


def _read_off(rows: Array, rates: Array, work: Work, m: int) -> None:
    times, values, slopes = rows[:, -1], rows[:, : work.watched], rates[:, : work.watched]
    work.low[m], work.high[m] = values.min(axis=0), values.max(axis=0)
    work.travel[m] = np.abs(np.diff(values, axis=0)).sum(axis=0)
    if work.growth.shape[1]:
        columns, extremes, _ = turning_points(times, values, slopes)
        np.minimum.at(work.low[m], columns, extremes)
        np.maximum.at(work.high[m], columns, extremes)
    if work.season:
        once = np.flatnonzero((times[1:] % 1 == 0) & (np.diff(times) > 0)) + 1
        moments, points = times[once], values[once]
    elif work.turn[m]:
        moments, points = _rotations(times, values, slopes, work, m)
    elif work.column[m] >= 0:
        moments, points = crossings(times, values, slopes, work.column[m], work.level[m])
    else:
        return
    if kept := work.returns.shape[1]:
        work.returned[m] = len(moments)
        work.returns[m, np.arange(len(moments))[-kept:] % kept] = np.c_[points[:, : work.size], moments][
            -kept:
        ]
