"""One trajectory from the model's start."""

from threading import Event
from typing import Any

import numpy as np

from continuation._field import Array
from dynlab._compiler.library import library_of
from dynlab._dynamics.control import Status
from dynlab._dynamics.integrator import Integrator
from dynlab._dynamics.iteration import iterate
from dynlab._errors import InputError, positive_number
from dynlab._model.model import Model, require_model
from dynlab._progress import INTERRUPTED, interruptible, report
from dynlab._results.simulation import Simulation

# By default a result holds the solver's own steps, and enough times between long ones to have this many.
_EVEN_TIMES = 1000
# Past this many values, every other recorded step is dropped. Even spacing may ask for the second number.
_MOST_VALUES, _MOST_EVEN_VALUES = 2_000_000, 100_000_000
# Below this, rounding is larger than the error that is asked for.
_LEAST_RTOL = 1e-14
# Below this part of its peak a variable loses relative accuracy. If it recovers, the run is repeated with
# the second number as its absolute tolerance.
_TROUGH, _NO_FLOOR = 1e-7, 1e-140
# Steps of a map between two looks at Ctrl-C.
_STEPS_PER_PIECE = 1_000_000


def simulate(
    model: Model, until: float, *, rtol: float = 1e-9, atol: float | None = None, every: float | None = None
) -> Simulation:
    """Integrate from time 0 to `until`, with values at the solver's steps or evenly, `every` so often.

    `rtol` bounds each step's relative error. A population keeps it however small it gets. For the other
    variables `atol` bounds the absolute error; by default it follows the sizes that they take.
    For a map, `until` and `every` count steps.
    """
    require_model(model)
    until, rtol = positive_number(until, "until"), positive_number(rtol, "rtol")
    atol = None if atol is None else positive_number(atol, "atol")
    every = None if every is None else positive_number(every, "every")
    if not _LEAST_RTOL <= rtol <= 0.1:
        raise InputError(f"rtol must lie between {_LEAST_RTOL:g} and 0.1, not {rtol:g}.")
    start = np.array(list(model.variables.values()))
    if every and until / every * len(start) > _MOST_EVEN_VALUES:
        raise InputError(
            f"every = {every:g} asks for more than {_MOST_EVEN_VALUES:,} values; make it larger."
        )
    options = {"until": until, "rtol": rtol, "atol": atol, "every": every}
    if model._equations.discrete:
        return _iterated(model, start, options)
    spacing = every or until / _EVEN_TIMES
    grid = spacing * np.arange(1, np.ceil(until / spacing * (1 - 1e-12)))
    library = library_of(model._equations)

    def begin(atol: float | None) -> Integrator:
        return Integrator(
            library,
            model.parameters,
            start,
            until,
            rtol,
            atol=atol,
            grid=grid,
            record_steps=not every,
            long=True,
        )

    run = begin(atol)
    for name, rate in zip(model.variables, run.rates(run.point[None])[0], strict=True):
        if not np.isfinite(rate):
            raise InputError("this is not a finite number at the starting values.", ("equations", name))
    with interruptible() as interrupt:
        rows = _record(run, until, interrupt, thin=not every)
        if sunk := [] if atol or run.status != Status.FINISHED else _in_troughs(model, rows):
            again = begin(_NO_FLOOR)
            repeated = _record(again, until, interrupt, thin=not every, steps=20 * run.steps + 100_000)
            if again.status == Status.FINISHED:
                run, rows, sunk = again, repeated, []
    states = run.states(rows, in_place=True)
    states[0] = start
    status, warnings = _outcome(model, run.status, rows[:, -1], states)
    if sunk:
        warnings.append(
            f"{', '.join(sunk[:5])} fell below the absolute tolerance and rose again, so what follows may "
            "be wrong. Try a smaller atol."
        )
    rows.flags.writeable = states.flags.writeable = False  # so the result need not copy them
    finite = np.isfinite(states).all(axis=1) if status == "blow_up" else slice(None)
    return Simulation(
        warnings=tuple(warnings),
        model=model,
        options=options,
        status=status,
        steps=run.steps,
        stiff_steps=run.stiff_steps,
        time=rows[finite, -1],
        state=dict(zip(model.variables, states[finite].T, strict=True)),
    )


def _iterated(model: Model, start: Array, options: dict[str, Any]) -> Simulation:
    until, every = options["until"], options["every"] or 1.0
    if not (until.is_integer() and every.is_integer()):
        raise InputError("a map moves in whole steps, so until and every must be whole numbers.")
    if until / every * len(start) > _MOST_EVEN_VALUES:
        raise InputError(f"that asks for more than {_MOST_EVEN_VALUES:,} values; record fewer with every.")
    library, pieces = library_of(model._equations), [np.append(start, 0.0)[None]]
    with interruptible() as interrupt:
        while (
            (left := until - pieces[-1][-1, -1])
            and np.isfinite(pieces[-1][-1]).all()
            and not interrupt.is_set()
        ):
            stride = min(every, left)
            count = max(min(left, _STEPS_PER_PIECE) // stride, 1)
            pieces.append(iterate(library, model.parameters, pieces[-1][-1], int(count), int(stride)))
            report("iterating", until - left, until)
    rows = np.concatenate(pieces)
    status, warnings = _outcome(model, Status.PAUSED if left else Status.FINISHED, rows[:, -1], rows[:, :-1])
    rows = rows[np.isfinite(rows).all(axis=1)]
    for i in np.flatnonzero(library.populations & (start > 0) & (rows[-1, :-1] == 0)):
        warnings.append(
            f"{list(model.variables)[i]} is zero from t = {rows[rows[:, i].argmin(), -1]:g} on, perhaps "
            "only by underflow."
        )
    state = dict(zip(model.variables, rows[:, :-1].T, strict=True))
    return Simulation(
        warnings=tuple(warnings),
        model=model,
        options=options,
        status=status,
        steps=int(rows[-1, -1]),
        stiff_steps=0,
        time=rows[:, -1],
        state=state,
    )


def _in_troughs(model: Model, rows: Array) -> list[str]:
    """The ordinary variables that lay at a minute part of their peak for a while, and then recovered."""
    names = []
    for i in np.flatnonzero(~library_of(model._equations).populations):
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
        if thin and kept > max(_MOST_VALUES, 4 * _EVEN_TIMES * len(run.point)):
            pieces, stride, kept = [np.concatenate(pieces)[::2]], 2 * stride, kept // 2
        report("simulating", run.point[-1], until)
        if interrupt.is_set():
            break
    if not any(len(piece) and piece[-1, -1] == run.point[-1] for piece in pieces):
        pieces.append(run.point[None])
    return np.concatenate(pieces, out=np.empty((sum(map(len, pieces)), len(run.point)), order="F"))


def _outcome(model: Model, status: Status, times: Array, states: Array) -> tuple[str, list[str]]:
    names, warnings = list(model.variables), []
    library = library_of(model._equations)
    for i in np.flatnonzero(library.nonnegative & (~library.populations | model._equations.discrete)):
        if (below := states[:, i] < -1e-6 * np.maximum.accumulate(np.abs(states[:, i]))).any():
            warnings.append(
                f"{names[i]} is declared non-negative, but falls below zero at t = {times[below][0]:.6g}."
            )
    if not np.isfinite(states).all():
        finite = np.isfinite(states).all(axis=1)
        name = names[int(np.argmin(np.isfinite(states[~finite][0])))]
        return "blow_up", [
            *warnings,
            f"The solution blows up: {name} overflows or is undefined near t = {times[~finite][0]:.6g}.",
        ]
    if status == Status.SLIDING:
        return "stalled", [
            *warnings,
            f"At t = {times[-1]:.6g} the solution is caught on a switch, since the rates on both sides "
            "point at "
            "it. Sliding along a switch is not supported: replace the jump by a steep ramp or tanh.",
        ]
    if status == Status.FINISHED:
        return "finished", warnings
    if status != Status.STALLED:
        return "interrupted", [*warnings, f"{INTERRUPTED} at t = {times[-1]:.6g}."]
    early = np.abs(states[times <= 0.5 * times[-1]]).max(axis=0)
    growth = np.abs(states[-1]) / np.where(early > 0, early, np.inf)
    if growth.max() > 20:
        name = names[int(growth.argmax())]
        return "blow_up", [
            *warnings,
            f"The solution blows up near t = {times[-1]:.6g}: {name} grows without bound.",
        ]
    message = (
        f"The integration stalls at t = {times[-1]:.6g}: the equations are singular or undefined just beyond."
    )
    return "stalled", [*warnings, message]
