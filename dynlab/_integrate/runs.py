"""The one way to start a single run, of a flow or of a map."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from continuation._core import Array
from continuation._jit import allocating_kernel
from dynlab._compiler.compiled_model import CompiledModel, compile_model
from dynlab._integrate.control import FOREVER, Status, call
from dynlab._integrate.integrator import Integrator
from dynlab._model.equations import Equations


@allocating_kernel
def _iterate(function: int, shared: Array, row: Array, stride: int, record: Array) -> None:
    image = np.empty(len(row) - 1)
    for k in range(len(record)):
        for _ in range(stride):
            call(function, row, shared, image)
            for i in range(len(image)):
                row[i] = image[i]
            row[-1] += 1
        for i in range(len(row)):
            record[k, i] = row[i]


def iterate(
    compiled: CompiledModel, parameters: Mapping[str, float], row: Array, count: int, stride: int = 1
) -> Array:
    """The `count` rows of state and time that follow `row`, each `stride` steps after the one before."""
    record = np.empty((count, len(row)))
    _iterate(compiled.image().address, compiled.shared(parameters), np.array(row, float), stride, record)
    return record


class RecordedRun(NamedTuple):
    """Its first row is the start."""

    times: Array
    states: Array
    status: Status
    # Of a flow: the states with populations as logarithms, and the rates of those.
    coordinates: Array
    rates: Callable[[], Array]


def run_from(
    equations: Equations,
    parameters: Mapping[str, float],
    start: Array,
    steps: int,
    rtol: float,
    until: float = FOREVER,
    **options: Any,
) -> RecordedRun:
    """From the time 0, until that time or the steps run out. The `options` of `Integrator` are for flows."""
    compiled, values = compile_model(equations), {name: parameters[name] for name in equations.parameters}
    if equations.dynamics.is_map:
        first, count = np.append(start, 0.0), int(min(np.ceil(until), steps))
        rows = np.vstack([first, iterate(compiled, values, first, count)])
        status, states = Status.FINISHED if count >= until else Status.PAUSED, rows[:, :-1]
        return RecordedRun(rows[:, -1], states, status, states, partial(np.zeros, states.shape))
    run = Integrator(compiled, values, start, until, rtol, **options)
    rows = run.record(steps)
    return RecordedRun(rows[:, -1], run.states(rows), run.status, rows[:, :-1], partial(run.rates, rows))
