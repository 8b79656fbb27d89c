"""The properties that need a simulation. `base` is the model as it was given."""

from collections.abc import Mapping
from dataclasses import replace
from threading import Event

import numpy as np

from continuation._core import Array
from dynlab._attractors.confirm import NEUTRAL_CYCLE, NEUTRAL_EQUILIBRIUM
from dynlab._attractors.describe import described
from dynlab._attractors.effort import IN_AN_AUDIT
from dynlab._attractors.survey import Survey
from dynlab._errors import InputError
from dynlab._integrate.blow_up import has_blown_up, has_escaped
from dynlab._integrate.control import Status
from dynlab._integrate.runs import run_from
from dynlab._model.model import Model
from dynlab._problem.problem import HERE, Problem, starting_sizes
from dynlab._problem.scaled import ScaledProblem
from dynlab._simulate.simulate import simulate
from dynlab._steady.newton import RootProblem, newton
from dynlab.testing._evaluator import Case, Evaluator, Outcome, Violation, evaluator_of

_STEPS = 3000  # of a first run, whose length in time is whatever these reach
# In times of the model's quickest response. Under forcing with no period, a step is a part of the whole run.
_FOR_EVER, _WITHOUT_PERIOD = 1e12, 1e4
_HUGE = 1e8  # times a variable's size: an equilibrium that is larger is not tested
_SLACK = 5e-3  # of a mean


def _can_start(case: Case, base: Model) -> bool:
    return bool(np.isfinite(evaluator_of(base).rates(Case(case.model).point)[0]).all())


def _long_time(base: Model) -> float:
    rates = np.nan_to_num(evaluator_of(base).jacobian(Case(base).point).diagonal(), posinf=0, neginf=0)
    aperiodic = base._equations.uses_time and base._equations.period is None
    return float((_WITHOUT_PERIOD if aperiodic else _FOR_EVER) / (np.abs(rates).max() or 1.0))


def bounded(case: Case, base: Model) -> Outcome:
    """By a plain run. The search for attractors would stop where a population turns negative."""
    if not _can_start(case, base):
        return False
    model, equations, usual = case.model, base._equations, starting_sizes(base)
    start, until = np.array([*model.variables.values()]), _long_time(base)
    for steps in (_STEPS, 10 * _STEPS, 100 * _STEPS):
        times, states, status, *_ = run_from(equations, model.parameters, start, steps, 1e-6, until)
        defined = ~np.isnan(states).any(axis=1).cumsum().astype(bool)
        times, sizes = times[defined], np.abs(states[defined])
        earlier = sizes[times <= times[-1] / 2].max(axis=0)
        rising = sizes[times > times[-1] / 2].max(axis=0, initial=0) > 1.2 * earlier
        if status != Status.PAUSED or not rising.any() or not defined.all() or states.size > 1e6:
            break
    growth = sizes[-1] / np.maximum(usual, sizes[0])
    if status == Status.PAUSED:  # a tiny start may still be on its way to a large equilibrium
        growth = np.fmin(growth, np.cbrt(sizes[-1] / np.maximum(sizes[0], 1e-12 * usual)))
    runaway = np.isinf(sizes[-1]) | has_escaped(
        growth, sizes[-1] <= 1.5 * earlier, np.zeros(len(start), bool)
    )
    if status == Status.STALLED:
        runaway |= has_blown_up(sizes[-1] / np.maximum(earlier, usual))
    for i in np.flatnonzero(runaway):
        k = np.isfinite(sizes[:, i]).sum() - 1
        text = (
            f"{list(base.variables)[i]} grows without bound: its size is {sizes[k, i]:.3g} at t = "
            f"{times[k]:.6g}."
        )
        return Violation(text, Case(model))
    return bool(defined.all()) and status in (Status.FINISHED, Status.PAUSED, Status.SWITCH)


def bounds(case: Case, base: Model) -> Outcome:
    """Where an output has two means, both must lie outside by more than they differ."""
    if not _can_start(case, base):
        return False
    problem = _repeating(case.model)
    estimates = _means_of_attractor(problem, base) if problem else _means_of_run(case.model, base)
    decided = False
    for name, ends in base._document["checks"]["bounds"].items():
        means = np.array([outputs.get(name) for outputs in estimates], float)
        if not (means.size and np.isfinite(means).all()):
            continue
        (low, high), slack, decided = map(float, ends), np.ptp(means) + _SLACK * abs(means[-1]), True
        if means.max() < low - slack or means.min() > high + slack:
            text = f"in the long run {name} is {means[-1]:.6g}, which is not between {low:g} and {high:g}."
            return Violation(text, Case(case.model))
    return decided


def _repeating(model: Model) -> Problem | None:
    """None if the forcing has no period, or not the declared one at these parameters."""
    try:
        problem = Problem.of(model, {}, periodic=False)
    except InputError:
        return None
    return None if problem.dynamics.is_aperiodic else problem


def _means_of_attractor(problem: Problem, base: Model) -> list[Mapping[str, float | None]]:
    """Over the one that the start leads to, or over one of a continuum."""
    scaled = ScaledProblem(replace(problem, scale=starting_sizes(base)[problem.reduction.kept]))
    survey = Survey(scaled, IN_AN_AUDIT, np.random.default_rng(0), Event())
    found = survey.outcome_of(scaled.members(problem.start[None], HERE))
    settled = found.reason in (None, NEUTRAL_EQUILIBRIUM, NEUTRAL_CYCLE)
    return [described(scaled, [found])[0].outputs] if settled else []


def _means_of_run(model: Model, base: Model) -> list[Mapping[str, float | None]]:
    """Over its last half and its last quarter."""
    start = np.array([*model.variables.values()])
    times, states, status, *_ = run_from(
        base._equations, model.parameters, start, 10 * _STEPS, 1e-6, _long_time(base)
    )
    if status in (Status.STALLED, Status.SLIDING) or not np.isfinite(states).all():
        return []
    end = float(times[-1])
    runs = (simulate(model, end, every=end, discard=np.floor(part * end), rtol=1e-7) for part in (0.5, 0.75))
    return [run.means or {} for run in runs]


def stability(case: Case, base: Model) -> Outcome:
    """A push off the equilibrium that Newton's method finds must grow or fade as its eigenvalues say."""
    evaluator, scale, discrete = evaluator_of(base), starting_sizes(base), base._equations.dynamics.is_map
    if (point := _equilibrium(evaluator, case.point, scale)) is None:
        return False
    n = evaluator.size
    scale = np.where(np.abs(point[:n]) > 1e-6 * scale, np.abs(point[:n]), scale)
    values, vectors = np.linalg.eig(evaluator.jacobian(point) * scale / scale[:, None])
    exponents = np.log(values.astype(complex) + 1e-9) if discrete else values
    # Of the terms too, since a lone eigenvalue may be no more than their rounding.
    pace = max(np.abs(exponents).max(), 1e-2 * (evaluator.rates(point)[1] / scale).max())
    # Totals give neutral directions. A mode that is nearly neutral is left to the nonlinear terms.
    growth = np.where(np.abs(exponents) > 1e-8 * (1 if discrete else pace), exponents.real, -np.inf)
    if not 1e-4 * pace < abs(rate := growth.max()) < np.inf:
        return False
    direction = vectors[:, growth.argmax()]
    direction = (direction / direction[np.abs(direction).argmax()]).real
    for size in (1e-6, 1e-7, 1e-8):
        pushes = (
            point + np.append(sign * size * scale * np.round(direction, 12), np.zeros(len(point) - n))
            for sign in (1, -1)
        )
        if (pushed := next(filter(evaluator.meaningful, pushes), None)) is None or (
            evaluator.sides(pushed) != evaluator.sides(point)
        ).any():
            return False
        _, states, status, *_ = run_from(
            base._equations, case.model.parameters, pushed[:n], 10 * _STEPS, 1e-12, 9 / abs(rate)
        )
        if status != Status.FINISHED:
            return False
        distances = np.abs((states - point[:n]) / scale).max(axis=1) / size
        if distances.max() > 3 if rate > 0 else distances[-1] < 1:
            return True
    verdict = "unstable, but a small push does not grow" if rate > 0 else "stable, but a small push grows"
    return Violation(f"by its growth rate of {rate:.6g} this equilibrium is {verdict}.", case.at(point))


class _AsWritten(RootProblem):
    """An equilibrium of the model's own equations, at the time and parameters of a point."""

    isolated, least_size = False, 1e-4

    def __init__(self, evaluator: Evaluator, point: Array, scale: Array) -> None:
        self._evaluator, self._rest, self._scale = evaluator, point[evaluator.size :], scale

    def linearize(self, u: Array, starts: Array) -> tuple[Array, Array]:
        evaluator = self._evaluator
        point = np.append(u, self._rest)
        change = evaluator.equations.dynamics.change
        residual = change(evaluator.rates(point)[0], u[0])
        matrix = change(evaluator.jacobian(point), np.eye(u.size))
        return residual[None], matrix[None]

    def sizes(self, u: Array) -> Array:
        return np.abs(u) + self._scale

    def bounded(self, u: Array, trial: Array) -> Array:
        return np.where(self._evaluator.equations.nonnegative, np.maximum(trial, 0.0), trial)


def _equilibrium(evaluator: Evaluator, point: Array, scale: Array) -> Array | None:
    for root in newton(_AsWritten(evaluator, point, scale), point[None, : len(scale)])[1]:
        point = np.append(np.where(np.abs(root) > 1e-13 * scale, root, 0.0), point[len(scale) :])
        regular = np.isfinite(evaluator.jacobian(point)).all() and (np.abs(root) < _HUGE * scale).all()
        if regular and evaluator.meaningful(point):
            return point
    return None
