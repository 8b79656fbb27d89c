"""Ensembles on one core, against heyoka's batch mode at the same measured error.

heyoka gets the same coordinates, that is logarithms for populations, and the faster of its settings.
"""

import statistics
import time
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
import sympy
from numpy.typing import NDArray

import dynlab
from dynlab._problem.problem import Problem
from dynlab._problem.scaled import ScaledProblem
from measure import report

Array = NDArray[np.float64]
# Name, parameters, duration and members. Lorenz's runs are as long as their error can be measured.
CASES = ("gragnani", {"P": 0.02, "F": 0.001}, 2000.0, 256), ("lorenz", {}, 20.0, 1024)
OUR_TOLERANCES, THEIR_TOLERANCES = (
    (1e-7, 1e-9, 1e-11),
    (1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12, 1e-13),
)
REPEATS = 7


def ours(model: dynlab.Model, starts: Array, until: float, rtol: float) -> Callable[[], Array]:
    scaled = ScaledProblem(Problem.of(model, {}))

    def run() -> Array:
        members = scaled.members(starts, np.empty((len(starts), 0)))
        scaled.advance(members, 10**9, rtol, until=until)
        return scaled.states(members.u, members.signs)

    return run


def theirs(model: dynlab.Model, starts: Array, until: float, tolerance: float) -> Callable[[], Array]:
    import heyoka

    logs, states = model.to_dict().get("nonnegative"), [model.symbols[name] for name in model.variables]
    into = {model.symbols[name]: value for name, value in model.parameters.items()}
    into |= {x: sympy.exp(x) for x in states if logs}
    rates = [
        (rate / x if logs else rate).subs(into, simultaneous=True)
        for rate, x in zip(model.rhs, states, strict=True)
    ]
    system = [(heyoka.from_sympy(x), heyoka.from_sympy(rate)) for x, rate in zip(states, rates, strict=True)]
    width = heyoka.recommended_simd_size()
    integrator = heyoka.taylor_adaptive_batch(
        system, np.ones((len(states), width)), tol=tolerance, fast_math=True, force_avx512=True
    )

    def run() -> Array:
        u = np.log(starts) if logs else starts.copy()
        for batch in u.reshape(-1, width, len(states)):
            integrator.state[:] = batch.T
            integrator.set_time(0.0)
            integrator.propagate_until(until)
            batch[:] = integrator.state.T
        return np.exp(u) if logs else u

    return run


def measured(runs: list[Callable[[], Array]], exact: Array) -> list[tuple[float, float]]:
    """Each one's median relative error and median time. They take turns, since the machine's speed varies."""
    errors = [float(np.median(np.abs(run() / exact - 1).max(axis=1))) for run in runs]
    times: list[list[float]] = [[] for _ in runs]
    for _ in range(REPEATS):
        for run, own in zip(runs, times, strict=True):
            began = time.perf_counter()
            run()
            own.append(time.perf_counter() - began)
    return list(zip(errors, map(statistics.median, times), strict=True))


def main() -> None:
    if find_spec("heyoka") is None:
        print("Skipped: heyoka is not installed. Try pip install --only-binary :all: heyoka")
        return
    for name, parameters, until, count in CASES:
        model = dynlab.load_model(name).with_parameters(parameters)
        starts = np.array(list(model.variables.values())) * np.random.default_rng(0).uniform(
            0.5, 1, (count, 3)
        )
        runs = [ours(model, starts, until, rtol) for rtol in OUR_TOLERANCES]
        runs += [theirs(model, starts, until, tolerance) for tolerance in THEIR_TOLERANCES]
        results = measured(runs, theirs(model, starts, until, 1e-17)())
        errors, times = np.log(sorted(results[len(OUR_TOLERANCES) :])).T
        for rtol, (error, seconds) in zip(OUR_TOLERANCES, results, strict=False):
            report(f"{name}, tolerance {rtol:g}, error {error:.0e}: a member", 1e6 * seconds / count, "us")
            report(
                "  over heyoka's time at that error",
                seconds / np.exp(np.interp(np.log(error), errors, times)),
                "",
                "0.7",
            )


if __name__ == "__main__":
    main()
