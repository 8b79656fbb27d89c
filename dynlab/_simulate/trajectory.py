"""One trajectory from the model's start."""

from collections.abc import Mapping
from dataclasses import dataclass
from threading import Event
from typing import Any

import numpy as np

from continuation._core import Array
from dynlab._caveat import Caveat
from dynlab._compiler.compiled_model import CompiledModel, compile_model
from dynlab._errors import InputError
from dynlab._integrate.blow_up import has_blown_up
from dynlab._integrate.breaks import BreakingIntegrator, iterate_through
from dynlab._integrate.control import Status
from dynlab._integrate.integrator import Integrator
from dynlab._integrate.runs import iterate
from dynlab._model.driven import driven
from dynlab._model.model import Model
from dynlab._progress import INTERRUPTED, report
from dynlab._simulate.variability import Schedule

# By default a result holds the solver's own steps, and enough times between long ones to have this many.
EVEN_TIMES = 1000
# Past this many values, every other recorded step is dropped.
_MOST_VALUES = 2_000_000
# Below this part of its peak a variable loses relative accuracy. If it recovers, the run is repeated with
# the second number as its absolute tolerance.
_TROUGH, _NO_FLOOR = 1e-7, 1e-140
# Steps of a map between two looks at Ctrl-C.
_STEPS_PER_PIECE = 1_000_000


@dataclass
class Trajectory:
    status: str
    warnings: list[str]
    steps: int
    stiff_steps: int
    times: Array
    states: Array
    integrals: Array  # at the end, if it had a schedule; see `driven`


def _setting(model: Model, schedule: Schedule | None) -> tuple[CompiledModel, Mapping[str, float], Array]:
    start = np.array(list(model.variables.values()))
    if schedule is None:
        return compile_model(model._equations), model.parameters, start
    compiled = compile_model(
        driven(model._equations, schedule.ramped, tuple(schedule.plan.noise), model._noise)
    )
    return compiled, schedule.first_parameters, np.append(start, np.zeros(compiled.size - len(start)))


def integrated(
    model: Model, options: Mapping[str, Any], schedule: Schedule | None, interrupt: Event
) -> Trajectory:
    until, atol, every, n = options["until"], options["atol"], options["every"], len(model.variables)
    spacing, random = every or until / EVEN_TIMES, schedule is not None and schedule.plan.random
    grid = spacing * np.arange(1, np.ceil(until / spacing * (1 - 1e-12)))
    compiled, parameters, start = _setting(model, schedule)

    def begin(atol: float | None) -> Integrator:
        run = (BreakingIntegrator if schedule else Integrator)(
            compiled,
            parameters,
            start,
            until,
            options["rtol"],
            atol=atol,
            grid=grid,
            record_steps=not (every or random),
            long=not schedule,
        )
        if schedule and isinstance(run, BreakingIntegrator):
            run.obey(schedule.breaks_after)
        return run

    run = begin(atol)
    for name, rate in zip(model.variables, run.rates(run.point[None])[0], strict=False):
        if not np.isfinite(rate) and not (schedule and schedule.plan.redraw):  # a draw may be to blame
            raise InputError("this is not a finite number at the starting values.", ("equations", name))
    rows = _record(run, until, interrupt, thin=not (every or random))
    if sunk := [] if atol or random or run.status != Status.FINISHED else _in_troughs(model, rows):
        again = begin(_NO_FLOOR)
        repeated = _record(again, until, interrupt, thin=not every, steps=20 * run.steps + 100_000)
        if again.status == Status.FINISHED:
            run, rows, sunk = again, repeated, []
    states = run.states(rows, in_place=True)[:, :n]
    states[0] = start[:n]
    status, warnings = _outcome(model, run.status, rows[:, -1], states)
    if sunk:
        text = (
            f"{', '.join(sunk[:5])} fell below the absolute tolerance and rose again, so what follows "
            "may be wrong. Try a smaller atol."
        )
        warnings.append(Caveat("inaccurate", text))
    rows.flags.writeable = states.flags.writeable = False  # so the result need not copy them
    finite = np.isfinite(states).all(axis=1) if status == "blow_up" else slice(None)
    return Trajectory(
        status, warnings, run.steps, run.stiff_steps, rows[finite, -1], states[finite], rows[-1, n:-1]
    )


def iterated(
    model: Model, options: Mapping[str, Any], schedule: Schedule | None, interrupt: Event
) -> Trajectory:
    until, every, n = options["until"], options["every"] or 1.0, len(model.variables)
    compiled, parameters, start = _setting(model, schedule)
    row, shared = np.append(start, 0.0), compiled.shared(parameters)
    pieces = [row[None].copy()]
    while (left := until - row[-1]) and np.isfinite(row).all() and not interrupt.is_set():
        if schedule:
            breaks = schedule.breaks_after(row[-1])
            record = np.empty((int((breaks.times[-1] - row[-1]) // every) + 1, len(row)))
            pieces.append(
                record[: iterate_through(compiled.image().address, shared, row, breaks, int(every), record)]
            )
        else:
            stride = min(every, left)
            count = max(min(left, _STEPS_PER_PIECE) // stride, 1)
            pieces.append(iterate(compiled, parameters, row, int(count), int(stride)))
            row = pieces[-1][-1]
        report("iterating", until - left, until)
    rows = np.concatenate(pieces)
    rows = (rows if rows[-1, -1] == row[-1] else np.vstack([rows, row]))[:, [*range(n), -1]]
    status, warnings = _outcome(model, Status.PAUSED if left else Status.FINISHED, rows[:, -1], rows[:, :-1])
    rows = rows[np.isfinite(rows).all(axis=1)]
    for i in np.flatnonzero((compiled.populations & (start > 0))[:n] & (rows[-1, :-1] == 0)):
        text = (
            f"{list(model.variables)[i]} is zero from t = {rows[rows[:, i].argmin(), -1]:g} on, perhaps "
            "only by underflow."
        )
        warnings.append(Caveat("underflow", text))
    return Trajectory(status, warnings, int(rows[-1, -1]), 0, rows[:, -1], rows[:, :-1], row[n:-1])


def _in_troughs(model: Model, rows: Array) -> list[str]:
    """The ordinary variables that lay at a minute part of their peak for a while, and then recovered."""
    names = []
    for i in np.flatnonzero(~compile_model(model._equations).populations):
        sizes = np.abs(rows[:, i])
        peaks = np.maximum.accumulate(sizes)
        low = sizes < _TROUGH * peaks
        sunk = np.flatnonzero(low[:-2] & low[1:-1] & low[2:])
        if sunk.size and sizes[sunk[0] :].max() > 100 * _TROUGH * peaks[sunk[0]]:
            names.append(list(model.variables)[i])
    return names


def _record(run: Integrator, until: float, interrupt: Event, thin: bool, steps: int = 2**62) -> Array:
    pieces, stride, kept = [run.point[None].copy()], 1, 0
    for piece in run.advance(steps):
        pieces.append(piece[::stride])
        kept += pieces[-1].size
        if thin and kept > max(_MOST_VALUES, 4 * EVEN_TIMES * len(run.point)):
            pieces, stride, kept = [np.concatenate(pieces)[::2]], 2 * stride, kept // 2
        report("simulating", run.point[-1], until)
        if interrupt.is_set():
            break
    if not any(len(piece) and piece[-1, -1] == run.point[-1] for piece in pieces):
        pieces.append(run.point[None])
    return np.concatenate(pieces, out=np.empty((sum(map(len, pieces)), len(run.point)), order="F"))


def _outcome(model: Model, status: Status, times: Array, states: Array) -> tuple[str, list[str]]:
    if status == Status.FINISHED and np.isfinite(states).all():
        return "finished", []
    code, text = _why_unfinished(list(model.variables), status, times, states)
    return "stalled" if code == "sliding" else code, [Caveat(code, text)]


def _why_unfinished(names: list[str], status: Status, times: Array, states: Array) -> tuple[str, str]:
    when = f"t = {times[-1]:.6g}"
    if len(undefined := np.argwhere(~np.isfinite(states))):
        k, i = undefined[0]
        return (
            "blow_up",
            f"The solution blows up: {names[i]} overflows or is undefined near t = {times[k]:.6g}.",
        )
    if status == Status.SLIDING:
        return "sliding", (
            f"At {when} the solution is caught on a switch, since the rates on both sides point at it. "
            "Sliding along a switch is not supported: replace the jump by a steep ramp or tanh."
        )
    if status != Status.STALLED:
        return "interrupted", f"{INTERRUPTED} at {when}."
    early = np.abs(states[times <= 0.5 * times[-1]]).max(axis=0)
    growth = np.abs(states[-1]) / np.where(early > 0, early, np.inf)
    if has_blown_up(growth).any():
        return "blow_up", f"The solution blows up near {when}: {names[growth.argmax()]} grows without bound."
    return (
        "stalled",
        f"The integration stalls at {when}: the equations are singular or undefined just beyond.",
    )
