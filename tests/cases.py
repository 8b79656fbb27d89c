"""Models and reference diagrams that several test files use."""

import json
import signal
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
from scipy.interpolate import barycentric_interpolate

import dynlab
from dynlab import _progress

ROOT = Path(__file__).parents[1]
TEST_DATA = ROOT / "tests" / "data"
REFERENCE = json.loads((TEST_DATA / "bifurcations.json").read_text())


def reference_model(name):
    return (
        dynlab.Model(**REFERENCE["models"][name]) if name in REFERENCE["models"] else dynlab.load_model(name)
    )


@cache
def reference_diagram(sweep):
    case = REFERENCE["sweeps"][sweep]
    return dynlab.diagram(reference_model(case["model"]).with_parameters(case["set"]), case["vary"])


def flow(equations, parameters=None, start=1.0, **options):
    """A model with the parameter p, unless others are given, and all variables starting at `start`."""
    variables = start if isinstance(start, dict) else dict.fromkeys(equations, start)
    return dynlab.Model(equations, variables, {"p": 0.0} if parameters is None else parameters, **options)


def predator_prey(**parameters):
    """Branch point at K = 1, Hopf point at K = 3 with omega = 1/sqrt(6)."""
    equations = {"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "P*(N/(1 + N) - 1/2)"}
    return flow(equations, {"K": 4.0} | parameters, nonnegative=True)


def where(point):
    return next(iter(point.parameters.values()))


def found(result, kind):
    return [where(point) for point in result.points if point.type == kind]


def types(result):
    return [point.type for point in result.points]


def cycles(result):
    return [branch for branch in result.branches if branch.kind == "cycle"]


def equilibria(result):
    return [branch for branch in result.branches if branch.kind == "equilibrium"]


def assert_complete(result):
    """No branch failed, and nothing is in doubt."""
    failures = {"no_convergence", "max_steps", "max_mesh", "max_period", "max_time", "switch"}
    assert not failures & {end for branch in result.branches for end in branch.ends}, result
    assert not [warning for warning in result.warnings if "could" in warning], result


def solved(equations, window, *arguments, **options):
    """The complete diagram of `flow(equations, ...)`, along its first parameter."""
    model = flow(equations, *arguments, **options)
    result = dynlab.diagram(model, {next(iter(model.parameters)): window})
    assert_complete(result)
    return result


def samples_at(result, value, kind):
    """The (branch, index) of every sample at a value that the diagram marks."""
    return [
        (branch, int(k))
        for branch in result.branches
        if branch.kind == kind
        for k in np.flatnonzero(next(iter(branch.parameters.values())) == value)
    ]


@contextmanager
def ctrl_c_at(opening):
    """Press Ctrl-C when the progress bar first shows that text."""

    def press(activity, *_):
        if activity.startswith(opening):
            _progress.listener.set(None)
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    _progress.listener.set(press)
    try:
        yield
    finally:
        _progress.listener.set(None)
        signal.signal(signal.SIGINT, before)


def oscillator(x, y, omega):
    """The equations of a cycle of radius 1 and angular frequency `omega`, with the exponents 0 and -2."""
    shrink = f"(1 - {x}**2 - {y}**2)"
    return {x: f"{shrink}*{x} - {omega}*{y}", y: f"{shrink}*{y} + {omega}*{x}"}


def labels(attractors):
    return [(a.regime, a.kind) for a in attractors]


def interval_at(result, value):
    return next(interval for interval in result.intervals if interval.low <= value <= interval.high)


def kinds_at(result, value):
    """The kinds of the attractors there in alphabetical order, or else what runs do."""
    interval = interval_at(result, value)
    return sorted(attractor.kind for attractor in interval.attractors) or interval.outcome


def stable_at(result, value, column):
    """For each attractor there that lies on a branch, `column(branch)` interpolated, in rising order."""
    values = []
    for number in {a.branch for a in interval_at(result, value).attractors} - {None}:
        branch = result.branches[number]
        if column(branch) is None:
            continue
        offsets, stable = next(iter(branch.parameters.values())) - value, branch.stable
        crossing = (offsets[:-1] <= 0) != (offsets[1:] <= 0)
        for k in np.flatnonzero(crossing & (stable[:-1] | stable[1:])):
            near = slice(max(k - 1, 0), k + 3)
            near = near if len(set(np.sign(np.diff(offsets[near])))) == 1 else slice(k, k + 2)
            values.append(float(barycentric_interpolate(offsets[near], column(branch)[near], 0.0)))
    return sorted(values)


def periods_at(result, value):
    return stable_at(result, value, lambda branch: branch.period)


def codes(result):
    return {diagnostic.code for diagnostic in result.diagnostics}
