"""Regime shifts along one parameter: thresholds, hysteresis and extremes."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from continuation._core import End
from dynlab._attractors.invariant_sets import UNDECIDED
from dynlab._catalog import ModelSource
from dynlab._caveat import Caveat
from dynlab._diagram.budget import DEFAULT_MAX_TIME, MOST_FOR_CYCLES
from dynlab._diagram.one_parameter.preparation import ODD_FRACTIONS, graded, round_marks
from dynlab._errors import positive_number, whole_number
from dynlab._problem.naming import totals_of
from dynlab._problem.problem import Problem
from dynlab._problem.ranges import Vary, range_options, ranges_of, varying
from dynlab._problem.scaled import ScaledProblem
from dynlab._problem.set_aside import without_values
from dynlab._problem.warnings import warnings_of_frequencies, warnings_of_model
from dynlab._progress import INTERRUPTED, interruptible, report
from dynlab._results.shifts import Extremum, Passage, Shift, Shifts
from dynlab._shifts.course import SweepSample, SweepStretch, Threshold, distance, is_regular
from dynlab._shifts.extrema import extrema_of
from dynlab._shifts.settling import LIKELY_PART_OF_BIAS, SUSPECT, Settler
from dynlab._shifts.sweep import Sweep
from dynlab._shifts.tracking import Tracker
from dynlab._steady.scales import with_scales

_SAME = 2e-3  # the `distance` within which two equilibria or cycles are one


def shifts(
    model: ModelSource,
    vary: Vary,
    *,
    max_time: float = DEFAULT_MAX_TIME,
    seed: int = 0,
) -> Shifts:
    """Follow the attractor as a parameter rises very slowly and falls again.

    The first attractor is the one that the model's start leads to at the low end. Absent populations may
    always invade.

    Parameters
    ----------
    model : Model, str or path
        The equations, with their parameter values and starting state; or a built-in name, or a file.
    vary : mapping
        One range, as in `{"K": (1, 5)}`.
    max_time : float, default 600
        In seconds. After that, or after Ctrl-C, the result holds what was found so far.
    seed : int, default 0
        Of the random numbers. The same seed gives the same result.

    Returns
    -------
    Shifts
        Each shift with its threshold and cause, the intervals of hysteresis, and the extremes of every
        variable and output along the way.

    Examples
    --------
    >>> import dynlab
    >>> model = dynlab.Model({"x": "p + 3*x - x**3"}, {"x": -2}, {"p": 0})
    >>> [(s.direction, round(s.parameters["p"], 9)) for s in dynlab.shifts(model, {"p": (-3, 3)}).shifts]
    [('up', 2.0), ('down', -2.0)]
    """
    model, vary = varying(model, vary)
    (window, logarithmic), seed = ranges_of(vary, most=1), whole_number(seed, "seed", 0)
    max_time, ((name, (low, high)),) = positive_number(max_time, "max_time"), window.items()
    deadline, rng = time.monotonic() + max_time, np.random.default_rng(seed)
    problem = graded(Problem.of(model, window, logarithmic), rng)
    problem = with_scales(problem, problem.window.values(np.array(ODD_FRACTIONS))[:, None], rng)
    problem = problem.with_marks(*round_marks(problem.window, np.inf))
    with interruptible() as interrupt:

        def must_stop(parameter: float) -> End | None:
            report(f"following the attractor at {name} = {parameter:.6g}", parameter - low, high - low)
            if interrupt.is_set():
                return End.INTERRUPTED
            return End.MAX_TIME if time.monotonic() > deadline else None

        tracker = Tracker(problem.window, problem.compiled.size <= MOST_FOR_CYCLES, must_stop)
        up, down = (
            Sweep(problem, tracker, Settler(ScaledProblem(problem), seed, interrupt), sign)
            for sign in (1, -1)
        )
        up.run(None)
        down.run(up)
    sweeps = {"up": up, "down": down}
    found = [shift for direction, sweep in sweeps.items() for shift in _shifts(name, direction, sweep)]
    warnings = warnings_of_model(problem) + warnings_of_frequencies(problem)
    result = Shifts(
        warnings=(*warnings, *_warnings(name, sweeps, found)),
        model=model,
        options={**range_options(window, logarithmic), "max_time": max_time, "seed": seed},
        status={direction: sweep.status for direction, sweep in sweeps.items()},
        shifts=tuple(found),
        hysteresis=tuple(_hysteresis(problem, up, down)),
        extrema=tuple(_each_once(extrema_of(up.course, 1), extrema_of(down.course, -1), name, high - low)),
        passages=tuple(
            passage for direction, sweep in sweeps.items() for passage in _passages(name, direction, sweep)
        ),
        totals=totals_of(problem),
    )
    return without_values(result, problem.aside)


def _stretches(sweep: Sweep) -> list[SweepStretch]:
    return [part for part in sweep.course if isinstance(part, SweepStretch)]


def _shifts(name: str, direction: str, sweep: Sweep) -> Iterator[Shift]:
    for before, part, after in zip(sweep.course, sweep.course[1:], [*sweep.course[2:], None], strict=False):
        if isinstance(part, Threshold) and isinstance(before, SweepStretch):
            yield Shift(
                parameters={name: part.parameter},
                error=part.error,
                direction=direction,
                cause=part.cause,
                abrupt=part.abrupt,
                before=before.levels[-1].attractor,
                after=after.levels[0].attractor if isinstance(after, SweepStretch) else None,
            )


def _passages(name: str, direction: str, sweep: Sweep) -> Iterator[Passage]:
    """Stretches that were traced both ways from one point are joined."""
    for traced, parts in groupby(
        sweep.course, lambda part: bool(part.steps) if isinstance(part, SweepStretch) else None
    ):
        levels: list[SweepSample] = []
        for part in parts:
            levels += part.levels[bool(levels) :] if isinstance(part, SweepStretch) else []
        if not levels:
            continue
        attractors = [level.attractor for level in levels]
        tables: dict[str, Any] = {}
        for key in ("mean", "min", "max", "outputs"):
            rows = [getattr(a, key) for a in attractors]
            tables[key] = {n: np.array([row[n] for row in rows], float) for n in rows[0]}
        yield Passage(
            direction=direction,
            traced=bool(traced),
            parameters={name: np.array([level.parameter for level in levels])},
            kind=tuple(a.kind for a in attractors),
            regime=tuple(a.regime for a in attractors),
            period=np.array([a.period for a in attractors], float),
            recovery_rate=np.array([level.recovery_rate for level in levels]),
            **tables,
        )


def _hysteresis(problem: Problem, up: Sweep, down: Sweep) -> list[tuple[float, float]]:
    """The sweeps' attractors can part or meet only at thresholds, so they are compared between those."""
    marks = [(float(edge[0]), 0.0) for edge in (problem.window.low, problem.window.high)]
    for sweep in (up, down):
        for own in (part for part in sweep.course if isinstance(part, Threshold)):
            marks.append((own.parameter, own.error * (LIKELY_PART_OF_BIAS if own.cause == "crisis" else 1.0)))
        if stretches := _stretches(sweep):  # it may not span the window
            marks += [(stretches[0].levels[0].parameter, 0.0), (stretches[-1].levels[-1].parameter, 0.0)]
    intervals: list[tuple[float, float]] = []
    open_ = False
    for (low, a), (high, b) in pairwise(sorted(marks)):
        if high - low > 1e-9 * problem.window.width_at(low) + (min(a, b) if open_ else a + b):
            differ = _differ(problem, up, down, low + 0.4817 * (high - low))
            if differ:
                intervals.append((intervals.pop()[0] if open_ else low, high))
            open_ = differ
    return intervals


def _differ(problem: Problem, up: Sweep, down: Sweep, parameter: float) -> bool:
    def holds(stretch: SweepStretch) -> bool:
        return (stretch.levels[0].parameter - parameter) * (stretch.levels[-1].parameter - parameter) <= 0

    found = []
    for sweep in (up, down):
        stretch = next(filter(holds, _stretches(sweep)), None)
        if stretch is None:
            return False
        attractor, solved = stretch.at(parameter)
        level = None if solved else sweep.settle(parameter, attractor)
        found.append(level.attractor if level else attractor)
    a, b = found
    if UNDECIDED in (a.kind, b.kind):
        return False
    return is_regular(a) != is_regular(b) or distance(problem, a, b) > (_SAME if is_regular(a) else SUSPECT)


def _each_once(up: list[Extremum], down: list[Extremum], name: str, width: float) -> list[Extremum]:
    def same(a: Extremum, b: Extremum) -> bool:
        near = abs(a.parameters[name] - b.parameters[name]) <= 10 * (a.error + b.error) + 1e-6 * width
        alike = (a.of, a.type) == (b.of, b.type) and np.isclose(a.value, b.value, rtol=1e-4, atol=0.0)
        return bool(near and alike)

    extrema = [replace(a, direction="both") if any(same(a, b) for b in down) else a for a in up]
    extrema += [b for b in down if not any(same(a, b) for a in up)]
    return sorted(extrema, key=lambda extremum: extremum.parameters[name])


def _warnings(name: str, sweeps: Mapping[str, Sweep], found: list[Shift]) -> list[str]:
    statuses = [sweep.status for sweep in sweeps.values()]
    warnings: list[str] = []
    if End.INTERRUPTED in statuses:
        warnings.append(Caveat("interrupted", f"{INTERRUPTED}: the sweeps are incomplete."))
    if End.MAX_TIME in statuses:
        warnings.append(Caveat("max_time", "The time ran out (max_time), so the sweeps are incomplete."))
    for direction, sweep in sweeps.items():
        warnings += sweep.warnings
        undecided: dict[str | None, list[float]] = {}
        for level in (
            x for stretch in _stretches(sweep) for x in stretch.levels if x.attractor.kind == UNDECIDED
        ):
            undecided.setdefault(level.attractor.reason, []).append(level.parameter)
        for reason, values in undecided.items():
            where = f"{name} = {values[0]:.6g}" + (
                f" and {len(values) - 1} more values up to {values[-1]:.6g}" if len(values) > 1 else ""
            )
            text = f"Going {direction}, the run is undecided at {where}: {reason}."
            warnings.append(Caveat("undecided", text, min(values), max(values)))
    stretches = (stretch for sweep in sweeps.values() for stretch in _stretches(sweep))
    if any(not stretch.steps and len(stretch.levels) > 2 for stretch in stretches):
        text = (
            "Chaos and tori were simulated in steps of up to 1% of the range. There, windows narrower "
            "than 3%, small jumps and the extremes may not be listed."
        )
        warnings.append(Caveat("simulated_only", text))
    if any(shift.cause == "crisis" for shift in found):
        text = (
            "A crisis is placed where runs are first seen to leave. Just before that, chaos may "
            "already be a very long transient."
        )
        warnings.append(Caveat("crisis_approximate", text))
    return warnings
