"""One trajectory from the model's start."""

from threading import Event

import numpy as np

from continuation._field import Array
from dynlab._compiler.library import library_of
from dynlab._dynamics.control import Status
from dynlab._dynamics.integrator import Integrator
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


def simulate(
    model: Model, until: float, *, rtol: float = 1e-9, atol: float | None = None, every: float | None = None
) -> Simulation:
    """Integrate from time 0 to `until`, with values at the solver's steps or evenly, `every` so often.

    `rtol` bounds each step's relative error. A population keeps it however small it gets. For the other
    variables `atol` bounds the absolute error; by default it follows the sizes that they take.
    """
    require_model(model)
    until, rtol = positive_number(until, "until"), positive_number(rtol, "rtol")
    atol = None if atol is None else positive_number(atol, "atol")
    every = None if every is None else positive_number(every, "every")
    if not _LEAST_RTOL <= rtol <= 0.1:
        raise InputError(f"rtol must lie between {_LEAST_RTOL:g} and 0.1, not {rtol:g}.")
    if model._document.get("time") == "discrete":
        raise InputError("a simulation needs differential equations.")
    start = np.array(list(model.variables.values()))
    if every and until / every * len(start) > _MOST_EVEN_VALUES:
        raise InputError(
            f"every = {every:g} asks for more than {_MOST_EVEN_VALUES:,} values; make it larger."
        )
    spacing = every or until / _EVEN_TIMES
    grid = spacing * np.arange(1, np.ceil(until / spacing * (1 - 1e-12)))
    library = library_of(model._equations)
    run = Integrator(
        library, model.parameters, start, until, rtol, atol=atol, grid=grid, record_steps=not every, long=True
    )
    for name, rate in zip(model.variables, run.rates(run.point[None])[0], strict=True):
        if not np.isfinite(rate):
            raise InputError("this is not a finite number at the starting values.", ("equations", name))
    with interruptible() as interrupt:
        rows = _record(run, until, interrupt, thin=not every)
    states = run.states(rows, in_place=True)
    states[0] = start
    status, warnings = _outcome(model, run, rows, states)
    rows.flags.writeable = states.flags.writeable = False  # so the result need not copy them
    finite = np.isfinite(states).all(axis=1) if status == "blow_up" else slice(None)
    return Simulation(
        warnings=tuple(warnings),
        model=model,
        options={"until": until, "rtol": rtol, "atol": atol, "every": every},
        status=status,
        steps=run.steps,
        stiff_steps=run.stiff_steps,
        time=rows[finite, -1],
        state=dict(zip(model.variables, states[finite].T, strict=True)),
    )


def _record(run: Integrator, until: float, interrupt: Event, thin: bool) -> Array:
    pieces, stride, kept = [run.point[None].copy()], 1, 0
    for piece in run.advance(2**62):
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


def _outcome(model: Model, run: Integrator, rows: Array, states: Array) -> tuple[str, list[str]]:
    names, times, warnings = list(model.variables), rows[:, -1], []
    library = library_of(model._equations)
    for i in np.flatnonzero(library.nonnegative & ~library.populations):
        if (below := states[:, i] < -1e-6 * np.abs(states[:, i]).max()).any():
            warnings.append(
                f"{names[i]} is declared non-negative, but falls below zero at t = {times[below][0]:.6g}."
            )
    if not np.isfinite(states).all():
        finite = np.isfinite(states).all(axis=1)
        name = names[int(np.argmin(np.isfinite(states[~finite][0])))]
        return "blow_up", [
            *warnings,
            f"The solution blows up: {name} overflows near t = {times[~finite][0]:.6g}.",
        ]
    if run.status == Status.FINISHED:
        return "finished", warnings
    if run.status != Status.STALLED:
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
