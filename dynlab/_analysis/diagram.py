"""Bifurcation diagrams: the whole picture in one or two parameters, or one branch."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from continuation._system import Unsolved
from continuation._tracer import DEFAULT_MAX_STEPS
from dynlab._analysis.curve_findings import findings_of
from dynlab._analysis.explorer import Budget, Explorer
from dynlab._analysis.findings import branches_and_points, totals_of
from dynlab._analysis.guess import solution_near
from dynlab._analysis.omissions import (
    warnings_of_idleness,
    warnings_of_search,
    warnings_of_size,
    warnings_of_tracing,
)
from dynlab._analysis.plane import survey
from dynlab._analysis.preparation import round_marks
from dynlab._analysis.problem import Problem
from dynlab._analysis.seeding import explore
from dynlab._errors import InputError, number_range, positive_number, whole_number
from dynlab._model.model import Model, require_model
from dynlab._parallel import Workers
from dynlab._progress import interruptible
from dynlab._results.diagram import Diagram

DEFAULT_MAX_DEPTH = 4
DEFAULT_MAX_TIME = 600.0
# Collocation holds full matrices: about 2 GB at this size.
MOST_FOR_CYCLES = 1200


def diagram(
    model: Model,
    vary: Mapping[str, tuple[float, float]],
    *,
    cycles: bool | None = None,
    chaos: bool = False,
    max_steps: int = DEFAULT_MAX_STEPS,
    max_period: float | None = None,
    max_depth: int | None = None,
    max_time: float = DEFAULT_MAX_TIME,
    seed: int = 0,
    jobs: int | None = None,
) -> Diagram:
    """Find and follow the equilibria and cycles as one parameter varies, as in `vary={"K": (1, 5)}`.

    With two parameters, follow the curves of their bifurcations instead, on `jobs` cores (by default all).
    A conserved total can be varied like a parameter. `cycles` are followed unless the model is large.
    `chaos` adds the orbit diagram and the largest Lyapunov exponent along one parameter.
    The budgets are the steps in each direction along a branch, the longest period (by default 10,000 times
    the branch's shortest), the period doublings in a row at which to switch, and the seconds in all.
    Ctrl-C returns what has been traced. The result's `warnings` say what was left out, and why.
    """
    window, seed = window_of(model, vary, most=2), whole_number(seed, "seed", 0)
    jobs = None if jobs is None else whole_number(jobs, "jobs", 1)
    if chaos and len(window) > 1:
        raise InputError("chaos is for diagrams in one parameter. For two, make a regime map.")
    problem = Problem.of(model, window)
    follow, warnings = _whether_cycles(problem, cycles)
    warnings += warnings_of_idleness(problem)
    # In a plane the curves of a flow's cascade cost much, and cannot be told apart.
    usual = DEFAULT_MAX_DEPTH if len(window) == 1 else 2 * problem.discrete or problem.season
    depth = usual if max_depth is None else max_depth
    budget = _budget(follow, max_steps, max_period, depth, max_time)
    options = {"vary": window, **asdict(budget), "seed": seed}
    with interruptible() as interrupt:
        if len(window) == 1:
            explorer, seeder = explore(problem, budget, seed, interrupt)
            result = _result(explorer, options, [*warnings, *warnings_of_search(explorer, seeder)])
            if not chaos or interrupt.is_set():
                return result
            from dynlab._analysis.long_run.overlay import with_chaos  # only now, since it is slow to import

            return with_chaos(result, problem, jobs, interrupt)
        with Workers(jobs, interrupt) as workers:
            branches, points, more = findings_of(
                *survey(problem, budget, seed, workers, interrupt), budget.max_time
            )
    return Diagram(
        warnings=(*more, *warnings, *warnings_of_size(problem)),
        model=model,
        options=options,
        points=points,
        branches=branches,
        totals=totals_of(problem),
    )


def _whether_cycles(problem: Problem, asked: bool | None) -> tuple[bool, list[str]]:
    size = problem.library.size
    if asked and size > MOST_FOR_CYCLES:
        raise InputError(
            f"cycles of {size} variables would not fit in memory; the limit is {MOST_FOR_CYCLES}."
        )
    if asked is None and problem.is_large:
        return False, [
            f"Cycles were skipped, since with {size} variables they would take very long. "
            "Force them with --cycles (in Python, cycles=True)."
        ]
    if asked is not None and not asked and problem.season:
        raise InputError("a forced model has only cycles, so they cannot be left out.")
    return asked is None or bool(asked), []


def trace_branch(
    model: Model,
    vary: Mapping[str, tuple[float, float]],
    state: Mapping[str, float] | None = None,
    *,
    period: float | None = None,
    max_steps: int = DEFAULT_MAX_STEPS,
    max_period: float | None = None,
    max_time: float = DEFAULT_MAX_TIME,
) -> Diagram:
    """Follow one branch both ways from the model's own parameter values, and switch to no other.

    `state`, by default the model's start, is a guess at an equilibrium or, if a guess at the `period` is
    given, at a point on a cycle. Populations that are zero in it stay absent. If no solution is found
    near the guess, the result has no branch and a warning.
    """
    window, budget = window_of(model, vary, most=1), _budget(False, max_steps, max_period, 0, max_time)
    period = None if period is None else positive_number(period, "period")
    model = model.with_start(state)
    ((name, (low, high)),) = window.items()
    problem = Problem.of(model, window)
    if not low <= (own := problem.own_value) <= high:
        raise InputError(f"the branch starts at {name} = {own:g}, which is outside {low:g} to {high:g}.")
    problem = problem.with_marks(own, *round_marks(low, high, own))
    warnings = warnings_of_idleness(problem)
    with interruptible() as interrupt:
        explorer = Explorer(problem, budget, interrupt, alone=True)
        try:
            explorer.seed(solution_near(problem, problem.start, own, period))
        except Unsolved as reason:
            warnings.append(
                f"No {'cycle' if period else 'equilibrium'} was found near the given state: {reason}."
            )
    return _result(explorer, {"vary": window, "period": period, **asdict(budget)}, warnings)


def window_of(model: Model, vary: Any, most: int) -> dict[str, tuple[float, float]]:
    require_model(model)
    if not isinstance(vary, Mapping) or not 1 <= len(vary) <= most:
        raise InputError(
            f"vary must give one parameter {'or two ' * (most > 1)}with a range, "
            f'as in {{"K": (1, 5)}}, not {vary!r}.'
        )
    return {str(name): number_range(ends, f"the range of {name}") for name, ends in vary.items()}


def _budget(
    cycles: bool, max_steps: int, max_period: float | None, max_depth: int, max_time: float
) -> Budget:
    return Budget(
        cycles,
        whole_number(max_steps, "max_steps", 1),
        None if max_period is None else positive_number(max_period, "max_period"),
        whole_number(max_depth, "max_depth", 0),
        positive_number(max_time, "max_time"),
    )


def _result(explorer: Explorer, options: dict[str, Any], warnings: list[str]) -> Diagram:
    order = sorted(
        explorer.atlas.branches, key=lambda traced: (traced.branch.kind == "cycle", traced.doublings)
    )
    branches, points = branches_and_points(explorer.atlas, order)
    return Diagram(
        warnings=(*warnings_of_tracing(explorer, order), *warnings),
        model=explorer.problem.model,
        options=options,
        points=points,
        branches=branches,
        totals=totals_of(explorer.problem),
    )
