"""Runs from the model's start: one, or replicates with random variation."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from itertools import compress
from threading import Event

import numpy as np

from continuation._core import Array, Mask
from dynlab._catalog import ModelSource, as_model
from dynlab._caveat import Caveat, code_of
from dynlab._compiler.compiled_model import compile_model
from dynlab._errors import InputError, positive_number
from dynlab._model.model import Model
from dynlab._parallel import threads_for
from dynlab._progress import INTERRUPTED, interruptible, report
from dynlab._results.records import defined
from dynlab._results.simulation import Replicate, Simulation
from dynlab._simulate.drivers import Driver
from dynlab._simulate.trajectory import EVEN_TIMES, Trajectory, integrated, iterated
from dynlab._simulate.variability import Schedule, Variability, response_rate

_MOST_VALUES = 100_000_000
# Below this, rounding is larger than the error that is asked for.
_LEAST_RTOL = 1e-14
# The noise's step, in times of the model's response: wanted, and still accepted. A variance is then too small
# by a sixth of its square.
_NOISE_STEP, _LONGEST_NOISE_STEP = 0.1, 0.15
_MOST_KICKS = 5_000_000  # unless the user sets the step
_MOST_WARNINGS = 5
_DIP = 1e-6  # of its peak: less than this below zero may be the integrator's error

Course = tuple[Trajectory, Schedule | None]


def simulate(
    model: ModelSource,
    until: float,
    *,
    rtol: float = 1e-9,
    atol: float | None = None,
    every: float | None = None,
    ramp: Mapping[str, Sequence[float]] | None = None,
    redraw: Mapping[str, float] | None = None,
    interval: float | None = None,
    draws: str = "signed",
    noise: Mapping[str, float] | None = None,
    relative_noise: Mapping[str, float] | None = None,
    noise_step: float | None = None,
    discard: float | None = None,
    replicates: int = 1,
    seed: int = 0,
    jobs: int | None = None,
) -> Simulation:
    """Run a model from its start.

    With ramps, draws, noise, drivers or a time to `discard`, the result also has time `means`.

    Parameters
    ----------
    model : Model, str or path
        The equations, with their parameter values and starting state; or a built-in name, or a file.
    until : float
        The last time. For a map, this and `every` count steps.
    rtol : float, default 1e-09
        The relative error of each step. A population keeps it however small it gets.
    atol : float, optional
        The absolute error of the other variables; by default it follows the sizes that they take.
    every : float, optional
        The spacing of the recorded times; by default the solver's own steps.
    ramp : mapping, optional
        Moves parameters evenly through two values or more, as in `{"K": (1, 5)}`.
    redraw : mapping of str to float, optional
        Draws parameters anew at each `interval`, with these standard deviations.
    interval : float, optional
        The time between draws.
    draws : str, default "signed"
        "signed" keeps negative draws. "clipped" sets them to zero, and "recentred" also restores the mean.
    noise : mapping of str to float, optional
        `{"x": s}` adds s*dW to the variable x.
    relative_noise : mapping of str to float, optional
        `{"x": s}` adds s*x*dW.
    noise_step : float, optional
        The time between kicks of noise; by default a tenth of the model's response time.
    discard : float, optional
        The time from which means are taken.
    replicates : int, default 1
        The number of runs with different random numbers.
    seed : int, default 0
        Of the random numbers. The same seed gives the same result.
    jobs : int, optional
        The number of cores to use; by default all. The result does not depend on it.

    Returns
    -------
    Simulation
        Its `status` says whether the run reached the last time.

    Examples
    --------
    >>> import dynlab
    >>> result = dynlab.simulate(dynlab.Model({"x": "-x"}, {"x": 1}), until=1)
    >>> round(float(result.state["x"][-1]), 6)
    0.367879
    """
    model = as_model(model)
    given, model = model, model._for_simulation
    until, rtol = positive_number(until, "until"), positive_number(rtol, "rtol")
    atol = None if atol is None else positive_number(atol, "atol")
    every = None if every is None else positive_number(every, "every")
    if not _LEAST_RTOL <= rtol <= 0.1:
        raise InputError(f"rtol must lie between {_LEAST_RTOL:g} and 0.1, not {rtol:g}.")
    plan = Variability.of(
        model,
        until,
        ramp=ramp,
        redraw=redraw,
        interval=interval,
        draws=draws,
        noise=noise,
        relative_noise=relative_noise,
        noise_step=noise_step,
        discard=discard,
        replicates=replicates,
        seed=seed,
    )
    threads = threads_for(jobs)
    discrete = model._equations.dynamics.is_map
    if discrete and not (until.is_integer() and (every or 1.0).is_integer()):
        raise InputError("a map moves in whole steps, so until and every must be whole numbers.")
    times = until / (every or 1.0) if every or discrete else (EVEN_TIMES if plan.replicates > 1 else 0)
    if times * len(model.variables) * plan.replicates > _MOST_VALUES:
        raise InputError(
            f"that asks for more than {_MOST_VALUES:,} values; record fewer, with a larger every."
        )
    options = {"until": until, "rtol": rtol, "atol": atol, "every": every}
    with interruptible() as interrupt:

        def run(replicate: int, step: float) -> Course:
            schedule = Schedule(model, plan, until, step, replicate) if plan or model._drivers else None
            return (iterated if discrete else integrated)(model, options, schedule, interrupt), schedule

        if plan.noisy and not discrete and plan.noise_step is None:
            first, step, warnings = _with_fitting_step(model, plan, until, every or until / EVEN_TIMES, run)
            plan = replace(plan, noise_step=step)
        else:
            first, warnings = run(0, plan.noise_step or 1.0), []
        courses = [first, *_further(plan, run, threads, interrupt)]
    runs = [_replicate(model, *course) for course in courses]
    warnings += _warnings(model, plan, courses, interrupt.is_set())
    for name, entry in model._drivers.items():
        if runs[0].time[-1] > Driver(entry).end * (1 + 1e-9):
            text = (
                f"The table of {name} ends at t = {entry['times'][-1]:.6g}, and its last value was kept. "
                "If it should begin again, give it a repeat."
            )
            warnings.append(Caveat("driver_ended", text))
    statuses = [*(run.status for run in runs), "finished" if len(runs) == plan.replicates else "interrupted"]
    return Simulation(
        warnings=tuple(warnings),
        model=given,
        options=options | (asdict(plan) if plan else {}),
        status=next((status for status in statuses if status != "finished"), "finished"),
        steps=sum(trajectory.steps for trajectory, _ in courses),
        stiff_steps=sum(trajectory.stiff_steps for trajectory, _ in courses),
        time=runs[0].time,
        state=runs[0].state,
        parameters=runs[0].parameters,
        outputs=runs[0].outputs,
        means=_averaged(runs),
        replicates=tuple(runs) if plan.replicates > 1 else None,
    )


def _with_fitting_step(
    model: Model, plan: Variability, until: float, spacing: float, run: Callable[[int, float], Course]
) -> tuple[Course, float, list[str]]:
    """The first replicate, repeated until its noise's step suits the states that it visits."""
    start = np.array([[*model.variables.values(), 0.0]])
    rate = response_rate(model, plan, start, Schedule(model, plan, until, 1.0, 0).values(np.zeros(1)))
    while True:
        # The recorded times lie midway between kicks, where the error is least.
        parts = np.ceil(max(spacing * rate / _NOISE_STEP, spacing / until * EVEN_TIMES))
        most = max(_MOST_KICKS * spacing // until, 1)
        step = float(spacing / min(parts, most))
        trajectory, schedule = course = run(0, step)
        assert schedule
        rows = np.c_[trajectory.states, trajectory.times][:: max(len(trajectory.times) // 200, 1)]
        rate = response_rate(model, plan, rows, schedule.values(rows[:, -1]))
        if rate * step <= _LONGEST_NOISE_STEP or trajectory.status == "interrupted":
            return course, step, []
        if parts >= most:
            text = (
                f"The noise comes in kicks {step:.3g} apart, but the model responds within {1 / rate:.3g}, "
                "so the variance may be far off. Shorten the run, or set a smaller noise_step."
            )
            return course, step, [Caveat("inaccurate", text)]


def _further(
    plan: Variability, run: Callable[[int, float], Course], threads: int, interrupt: Event
) -> list[Course]:
    def unless_interrupted(replicate: int) -> Course | None:
        return None if interrupt.is_set() else run(replicate, plan.noise_step or 1.0)

    courses = []
    with ThreadPoolExecutor(threads) as pool:
        for course in pool.map(unless_interrupted, range(1, plan.replicates)):
            courses += [course] if course else []
            report("replicates", len(courses) + 1, plan.replicates)
    return courses


@np.errstate(all="ignore")
def _replicate(model: Model, trajectory: Trajectory, schedule: Schedule | None) -> Replicate:
    equations, times, n = model._equations, trajectory.times, len(model.variables)
    varied, parts = schedule.values(times) if schedule else {}, np.empty((len(times), 0))
    if equations.outputs:
        compiled = compile_model(equations)
        sides = np.zeros((len(times), compiled.switch_count if varied else 0))
        rows = np.column_stack([trajectory.states, times, *varied.values(), sides])
        parts = compiled.observed(tuple(varied))(rows, compiled.shared(model.parameters))

    means = None
    if schedule and trajectory.status == "finished":
        discard = schedule.plan.discard or 0.0
        values = trajectory.integrals / (times[-1] - discard)
        values[n : n + parts.shape[1]][~np.isfinite(parts[times > discard]).all(axis=0)] = np.nan
        outputs = {name: float(mean) for name, mean in equations.outputs_from(values[n:]).items()}
        means = defined(dict(zip(model.variables, values[:n], strict=True)) | outputs)
    return Replicate(
        status=trajectory.status,
        time=times,
        state=dict(zip(model.variables, trajectory.states.T, strict=True)),
        parameters=varied or None,
        outputs=equations.outputs_from(parts) or None,
        means=means,
    )


def _averaged(runs: list[Replicate]) -> dict[str, float | None] | None:
    tables = [run.means for run in runs if run.means]
    if not tables:
        return None
    return defined({name: np.array([table[name] for table in tables], float).mean() for name in tables[0]})


def _warnings(model: Model, plan: Variability, courses: list[Course], interrupted: bool) -> Iterator[str]:
    if interrupted and plan.replicates > 1:
        yield Caveat("interrupted", f"{INTERRUPTED} after {len(courses)} replicates.")
    own = [
        Caveat(code_of(warning), f"Replicate {k}: {warning}") if plan.replicates > 1 else warning
        for k, (trajectory, _) in enumerate(courses)
        for warning in (*([] if plan.random else _dips(model, trajectory)), *trajectory.warnings)
    ]
    yield from own[:_MOST_WARNINGS]
    if len(own) > _MOST_WARNINGS:
        yield Caveat("more_warnings", f"There are {len(own) - _MOST_WARNINGS} more such warnings.")
    if plan.random:
        yield from _of_random_signs(model, plan, courses)
    if 0 < (failed := sum(trajectory.status != "finished" for trajectory, _ in courses)) < len(courses):
        text = f"The means leave out the {failed} of {len(courses)} replicates that did not finish."
        yield Caveat("replicates_failed", text)


def _may_dip(model: Model) -> Mask:
    """A flow's population keeps its sign."""
    compiled = compile_model(model._equations)
    return compiled.nonnegative & (~compiled.populations | model._equations.dynamics.is_map)


def _below_zero(values: Array) -> Mask:
    """By more than the integrator's error, which grows with the largest value so far."""
    return values < -_DIP * np.maximum.accumulate(np.abs(values))


def _dips(model: Model, trajectory: Trajectory) -> Iterator[str]:
    for name, column in compress(zip(model.variables, trajectory.states.T, strict=True), _may_dip(model)):
        if (below := _below_zero(column)).any():
            text = (
                f"{name} is declared non-negative, but falls below zero at t = "
                f"{trajectory.times[below][0]:.6g}."
            )
            yield Caveat("crosses_zero", text)


def _of_random_signs(model: Model, plan: Variability, courses: list[Course]) -> Iterator[str]:
    """For all replicates together, and with what happens between the recorded times."""
    schedules = [schedule for _, schedule in courses if schedule]
    for i, (name, may_dip) in enumerate(zip(model.variables, _may_dip(model), strict=True)):
        least = min(
            *(schedule.low[i] for schedule in schedules), *(own.states[:, i].min() for own, _ in courses)
        )
        dips = any(_below_zero(own.states[:, i]).any() for own, _ in courses)
        if may_dip and (dips or least < -_DIP * courses[0][0].states[:, i].max()):
            advice = " Recentred draws are never negative." if plan.redraw and plan.draws == "signed" else ""
            yield Caveat(
                "crosses_zero", f"{name} is declared non-negative, but falls as low as {least:.3g}.{advice}"
            )
        if count := sum(schedule.reflections[i] for schedule in schedules):
            text = f"The noise would have made {name} negative {count} times, and was reflected at zero."
            yield Caveat("noise_reflected", f"{text} That raises its mean.")
