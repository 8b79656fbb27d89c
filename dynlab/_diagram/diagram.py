"""Bifurcation diagrams: the whole picture in one or two parameters, or one branch."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from threading import Event
from typing import Any

import numpy as np

from continuation._core import Array, Unsolved
from continuation._stepping import DEFAULT_MAX_STEPS
from dynlab._catalog import ModelSource
from dynlab._caveat import Caveat
from dynlab._diagram.audit.audit import Audit, explore
from dynlab._diagram.audit.final_states import FinalStates, branch_of_final_states
from dynlab._diagram.audit.intervals import intervals_of, with_final_states
from dynlab._diagram.audit.warnings import warnings_of_audit
from dynlab._diagram.budget import DEFAULT_MAX_TIME, Budget, budget_for, checked_budget
from dynlab._diagram.one_parameter.atlas import Traced
from dynlab._diagram.one_parameter.explorer import Explorer
from dynlab._diagram.one_parameter.findings import branches_and_points
from dynlab._diagram.one_parameter.preparation import round_marks
from dynlab._diagram.one_parameter.warnings import warnings_of_tracing
from dynlab._diagram.two_parameter.findings import findings_of
from dynlab._diagram.two_parameter.plane import trace_plane
from dynlab._errors import InputError, positive_number, whole_number
from dynlab._parallel import Workers, threads_for
from dynlab._problem.naming import totals_of
from dynlab._problem.problem import Problem
from dynlab._problem.ranges import Vary, range_options, ranges_of, varying
from dynlab._problem.set_aside import without_values
from dynlab._problem.warnings import warnings_of_model, warnings_of_size
from dynlab._progress import interruptible
from dynlab._results.attractors import Attractor
from dynlab._results.diagram import Diagram
from dynlab._steady.guess import solution_near

_CROWDED = 0.01  # of the range


def diagram(
    model: ModelSource,
    vary: Vary,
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
    """Find and follow the equilibria and cycles as one parameter varies, or their bifurcations as two do.

    Simulations check the branches, and the result's `intervals` say what attracts where.

    Parameters
    ----------
    model : Model, str or path
        The equations, with their parameter values and starting state; or a built-in name, or a file.
    vary : mapping
        One or two ranges, as in `{"K": (1, 5)}`. A range may end in "log" or "linear". A conserved total can
        be varied like a parameter, and so can a variable, whose equation is then dropped. A name alone, as in
        `"K"`, takes the range that the model declares.
    cycles : bool, optional
        Whether to follow cycles. By default they are, unless the model is large.
    chaos : bool, default False
        Whether to add the orbit diagram and the largest Lyapunov exponent, along one parameter.
    max_steps : int, default 2000
        The most steps in each direction along a branch.
    max_period : float, optional
        The longest period to follow; by default 10,000 times the branch's shortest.
    max_depth : int, optional
        The period doublings in a row at which to switch; by default 4, and fewer with two parameters.
    max_time : float, default 600
        In seconds. After that, or after Ctrl-C, the result holds what was found so far.
    seed : int, default 0
        Of the random numbers. The same seed gives the same result.
    jobs : int, optional
        The number of cores to use; by default all. The result does not depend on it.

    Returns
    -------
    Diagram
        Its `warnings` say what was left out, and why.

    Examples
    --------
    >>> import dynlab
    >>> model = dynlab.load_model("rosenzweig-macarthur")
    >>> result = dynlab.diagram(model, {"K": (0.5, 6)})
    >>> [(point.type, round(point.parameters["K"], 9)) for point in result.points]
    [('branch_point', 1.0), ('hopf', 3.0)]
    """
    model, vary = varying(model, vary)
    ranges, logarithmic = ranges_of(vary, most=2)
    seed, jobs = whole_number(seed, "seed", 0), None if jobs is None else whole_number(jobs, "jobs", 1)
    if chaos and len(ranges) > 1:
        raise InputError("chaos is for diagrams in one parameter. For two, make a regime map.")
    problem = Problem.of(model, ranges, logarithmic)
    budget, warnings = budget_for(problem, cycles, max_steps, max_period, max_depth, max_time)
    options = {**range_options(ranges, logarithmic), **asdict(budget), "seed": seed}
    with interruptible() as interrupt:
        if len(ranges) == 2:
            return without_values(
                plane_diagram(problem, budget, options, warnings, jobs, interrupt)[0], problem.aside
            )
        result = _audited(
            explore(problem, budget, seed, interrupt, threads=threads_for(jobs)), options, warnings
        )
        result = _with_fitting_axis(result, vary)
        if chaos and not interrupt.is_set():
            from dynlab._diagram.chaos import with_chaos  # only now, since it is slow to import

            result = with_chaos(result, problem, jobs, interrupt)
    return without_values(result, problem.aside)


def plane_diagram(
    problem: Problem,
    budget: Budget,
    options: dict[str, Any],
    warnings: list[str],
    jobs: int | None,
    interrupt: Event,
) -> tuple[Diagram, list[tuple[Array, Attractor]]]:
    """The curves in two parameters, and the attractors on its cuts, each with its parameters."""
    with Workers(jobs, interrupt) as workers:
        plane, found = trace_plane(problem, budget, options["seed"], workers, interrupt)
        branches, points, more = findings_of(plane, found, budget.max_time)
    result = Diagram(
        warnings=(*more, *warnings, *warnings_of_size(problem)),
        model=problem.model,
        options=options,
        points=points,
        branches=branches,
        totals=totals_of(problem),
    )
    return result, found.attractors


def trace_branch(
    model: ModelSource,
    vary: Vary,
    state: Mapping[str, float] | None = None,
    *,
    period: float | None = None,
    max_steps: int = DEFAULT_MAX_STEPS,
    max_period: float | None = None,
    max_time: float = DEFAULT_MAX_TIME,
) -> Diagram:
    """Follow one branch both ways from the model's own parameter values, and switch to no other.

    Parameters
    ----------
    model : Model, str or path
        The equations, with their parameter values and starting state; or a built-in name, or a file.
    vary : mapping
        One range, as in `{"K": (1, 5)}`. It must hold the model's own value.
    state : mapping of str to float, optional
        A guess at an equilibrium, or at a point on a cycle; by default the model's start. Populations that
        are zero in it stay absent.
    period : float, optional
        A guess at the period, if a cycle is meant.
    max_steps : int, default 2000
        The most steps in each direction along a branch.
    max_period : float, optional
        The longest period to follow; by default 10,000 times the branch's shortest.
    max_time : float, default 600
        In seconds. After that, or after Ctrl-C, the result holds what was found so far.

    Returns
    -------
    Diagram
        If no solution is found near the guess, it has no branch and a warning.

    Examples
    --------
    >>> import dynlab
    >>> model = dynlab.Model({"x": "p - x**2"}, {"x": 1.1}, {"p": 1})
    >>> [point.type for point in dynlab.trace_branch(model, {"p": (-1, 2)}).points]
    ['fold']
    """
    model, vary = varying(model, vary)
    ranges, logarithmic = ranges_of(vary, most=1)
    budget = checked_budget(False, max_steps, max_period, 0, max_time)
    period = None if period is None else positive_number(period, "period")
    model = model.with_start(state)
    ((name, (low, high)),) = ranges.items()
    problem = Problem.of(model, ranges, logarithmic)
    if not low <= (own := problem.own_value) <= high:
        raise InputError(f"the branch starts at {name} = {own:g}, which is outside {low:g} to {high:g}.")
    problem = problem.with_marks(own, *round_marks(problem.window, own))
    warnings = warnings_of_model(problem)
    with interruptible() as interrupt:
        explorer = Explorer(problem, budget, interrupt, alone=True)
        try:
            explorer.seed(solution_near(problem, problem.start, own, period))
        except Unsolved as reason:
            text = f"No {'cycle' if period else 'equilibrium'} was found near the given state: {reason}."
            warnings.append(Caveat("nothing_found", text, own, own))
    branches, points = branches_and_points(explorer.atlas, order := _in_order(explorer))
    result = Diagram(
        warnings=(*warnings_of_tracing(explorer, order), *warnings),
        model=model,
        options={**range_options(ranges, logarithmic), "period": period, **asdict(budget)},
        points=points,
        branches=branches,
        totals=totals_of(problem),
    )
    return without_values(result, problem.aside)


def _with_fitting_axis(result: Diagram, vary: Any) -> Diagram:
    """If a range holds zero and all that happens is crowded beside it, spread that out."""
    ((name, (low, high)),), (given,) = result.options["vary"].items(), vary.values()
    places = np.abs(
        [point.parameters[name] for point in result.points if abs(point.parameters[name]) > 10 * point.error]
    )
    if len(given) > 2 or not low <= 0 <= high or not len(places) or places.max() > _CROWDED * (high - low):
        return result
    knee = 10.0 ** float(np.floor(np.log10(places.min())) - 1)
    return replace(result, options={**result.options, "scale": {name: "symlog"}, "knee": knee})


def _in_order(explorer: Explorer) -> list[Traced]:
    return sorted(
        explorer.atlas.branches, key=lambda traced: (traced.branch.kind == "cycle", traced.doublings)
    )


def _audited(audit: Audit, options: dict[str, Any], warnings: list[str]) -> Diagram:
    explorer, problem, order = audit.explorer, audit.problem, _in_order(audit.explorer)
    comparison, settled = with_final_states(audit.comparison(), FinalStates(problem, explorer.check_time))
    branches, points = branches_and_points(explorer.atlas, order)
    errors = {point.parameters[problem.varied[0]]: point.error for point in points}
    intervals = intervals_of(comparison, [*order, *settled], errors)
    unsettled = warnings_of_audit(audit, comparison, intervals, order, settled)
    return Diagram(
        warnings=(*warnings_of_tracing(explorer, order), *warnings, *unsettled, *warnings_of_size(problem)),
        model=problem.model,
        options=options,
        points=points,
        branches=(*branches, *map(branch_of_final_states, settled)),
        totals=totals_of(problem),
        intervals=intervals,
    )
