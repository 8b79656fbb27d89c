"""Where a run ends according to another solver: libRoadRunner for SBML, and SciPy's LSODA otherwise."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from time import process_time
from typing import NamedTuple

import numpy as np
import sympy
from numpy.typing import NDArray
from scipy.integrate import odeint

import dynlab

Array = NDArray[np.float64]
# From a value of the parameter and a start, the states at these times, with the tolerances widened by a
# factor. It raises RuntimeError if it fails.
Solver = Callable[[float, Array, Array, float], Array]

_RTOL, _MOST_STEPS = 1e-9, 2000  # between two of the times
_WIDENINGS = (1.0, 1e3)
_LONGEST_RUN = 2.0  # seconds, after which no longer one is tried
_MOST_CALLS = 400_000  # of the rates in Python, in one run
_TIMES, _DECADES = 2001, range(-2, 13)
_AT_REST, _STEADY_SWING, _FEWEST_SWINGS = 1e-6, 2e-3, 8
_FLOOR = 1e-4  # of a variable's peak: below this, only absolute differences count


class Ending(NamedTuple):
    kind: str  # "rest", "swing", "growth", "failure" or "unknown"
    low: Array
    high: Array
    mean: Array
    floor: Array
    last: Array
    least: Array  # on the whole way


def solver_for(path: Path, model: dynlab.Model, name: str) -> Solver:
    if path.suffix in (".xml", ".sbml"):
        with suppress(RuntimeError, KeyError):  # what libRoadRunner cannot load or set, SciPy gets
            return _roadrunner(path, model, name)
    return _lsoda(model, name)


def _absolute_tolerance(model: dynlab.Model) -> float:
    return 1e-13 * min((abs(value) for value in model.variables.values() if value), default=1.0)


def _roadrunner(path: Path, model: dynlab.Model, name: str) -> Solver:
    import libsbml
    import roadrunner

    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    document, options = libsbml.readSBMLFromFile(str(path)), libsbml.ConversionProperties()
    options.addOption("promoteLocalParameters", True)
    document.convert(options)
    sbml = document.getModel()
    if sbml.getNumInitialAssignments() and sbml.getParameter(name) is None:
        raise KeyError(name)

    def selection(key: str) -> str:
        species = sbml.getSpecies(key)
        if species is None and sbml.getParameter(key) is None:
            raise KeyError(key)  # a new size of a compartment would dilute the constant species
        return f"[{key}]" if species is not None and not species.getHasOnlySubstanceUnits() else key

    selections, varied = [*map(selection, model.variables)], selection(name)
    runners: dict[float, roadrunner.RoadRunner] = {}

    def runner_at(value: float) -> roadrunner.RoadRunner:
        """Other constants may be assigned from the parameter, and then the model is loaded anew."""
        key = value if sbml.getNumInitialAssignments() else 0.0
        if key not in runners:
            if sbml.getNumInitialAssignments():
                sbml.removeInitialAssignment(name)
                sbml.getParameter(name).setValue(value)
            runners[key] = runner = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
            runner.integrator.maximum_num_steps = _MOST_STEPS
        return runners[key]

    def solve(value: float, start: Array, times: Array, wider: float) -> Array:
        runner = runner_at(value)
        runner.integrator.relative_tolerance = _RTOL * wider
        runner.integrator.absolute_tolerance = _absolute_tolerance(model) * wider**2
        runner.reset()
        runner[varied] = value
        for key, entry in zip(selections, start.tolist(), strict=True):
            runner[key] = entry
        return np.array(runner.simulate(times=times.tolist(), selections=selections))

    solve(model.parameters[name], np.array([*model.variables.values()]), np.array([0.0, 1e-9]), 1.0)
    return solve


def _lsoda(model: dynlab.Model, name: str) -> Solver:
    symbols = model.symbols
    others = [key for key in model.parameters if key != name]
    arguments = [
        [symbols[key] for key in model.variables],
        symbols["t"],
        symbols[name],
        [symbols[k] for k in others],
    ]
    rates = sympy.lambdify(arguments, list(model.rhs), ["math", "scipy"], cse=True, dummify=True)
    values = [model.parameters[key] for key in others]

    def solve(value: float, start: Array, times: Array, wider: float) -> Array:
        tolerances = {
            "rtol": _RTOL * wider,
            "atol": _absolute_tolerance(model) * wider**2,
            "mxstep": _MOST_STEPS,
        }
        calls = count()

        def counted(state: Array, time: float) -> list[float]:
            if next(calls) > _MOST_CALLS:
                raise RuntimeError("the run takes too long")
            return rates(state.tolist(), time, value, values)

        try:
            states, report = odeint(counted, start, times, full_output=True, **tolerances)
        except (ArithmeticError, TypeError, ValueError) as error:  # a rate is undefined or complex
            raise RuntimeError(error) from error
        if "successful" not in report["message"]:
            raise RuntimeError(report["message"])
        return states

    return solve


@np.errstate(all="ignore")
def ending_of(solve: Solver, value: float, start: Array, watched: NDArray[np.bool_]) -> Ending:
    """The run goes on in parts, each to ten times the time. Rest counts if the last ones agree on it."""
    courses, rests = list[Array](), 0
    for states in _ever_longer(solve, value, start):
        courses.append(states := states[:, watched])
        ending = _described(courses)
        still = len(courses) > 1 and np.all(np.abs(states[-1] - courses[-2][-1]) <= _AT_REST * _sizes(ending))
        rests = rests + 1 if still and np.all(ending.high - ending.low <= _AT_REST * _sizes(ending)) else 0
        if rests >= 3 and len(courses) >= 10:
            return ending._replace(kind="rest")
        if not rests and _swings_steadily(states, ending):
            return ending._replace(kind="swing")
    if not courses:
        return Ending("failure", *[start[watched]] * 6)
    ending, ends = _described(courses), np.abs([course[-1] for course in courses[-4:]])
    large = np.abs(ending.last) > 100 * (np.abs(start).max() or 1.0)
    grows = len(ends) == 4 and (large & (ends[1:] > 1.5 * ends[:-1]).all(axis=0)).any()
    return ending._replace(kind="rest" if rests else "growth" if grows else "unknown")


def _ever_longer(solve: Solver, value: float, start: Array) -> Iterator[Array]:
    """Rounding can stall a long run at rest. Then it is tried again with wider tolerances."""
    decades, time = list(_DECADES), 0.0
    for wider in _WIDENINGS:
        with suppress(RuntimeError):
            while decades:
                began = process_time()
                states = solve(value, start, np.linspace(time, 10.0 ** decades[0], _TIMES), wider)
                if not np.isfinite(states).all():
                    return
                yield states
                start, time = states[-1], 10.0 ** decades[0]
                decades = decades[1:] if process_time() - began < _LONGEST_RUN else []


def _described(courses: list[Array]) -> Ending:
    late, everything = courses[-1][_TIMES // 2 :], np.concatenate(courses)
    floor = _FLOOR * np.abs(everything).max(axis=0) + 1e-12 * np.abs(courses[0][0]).max() + 1e-300
    return Ending(
        "unknown",
        late.min(axis=0),
        late.max(axis=0),
        late.mean(axis=0),
        floor,
        late[-1],
        everything.min(axis=0),
    )


def _sizes(ending: Ending) -> Array:
    return np.abs(ending.last) + ending.floor


def _swings_steadily(states: Array, ending: Ending) -> bool:
    """The last two quarters have the same means, and in some variable many swings with the same extremes.

    The times may miss the tips of spikes in the others.
    """
    third, fourth = np.array_split(states[_TIMES // 2 :], 2)
    ranges, sizes = ending.high - ending.low, _sizes(ending)
    swings = np.count_nonzero(np.diff(fourth > fourth.mean(axis=0), axis=0), axis=0) // 2
    low, high, mean = (np.abs(f(third, axis=0) - f(fourth, axis=0)) for f in (np.min, np.max, np.mean))
    steady = (
        (swings >= _FEWEST_SWINGS)
        & (ranges > 1e-3 * sizes)
        & (np.maximum(low, high) <= _STEADY_SWING * ranges)
    )
    return bool(steady.any() and (mean <= 10 * _STEADY_SWING * ranges + _AT_REST * sizes).all())
