"""The properties that need a simulation. `base` is the model as it was given."""

import numpy as np

from continuation._core import Array
from dynlab._compiler.compiled_model import compile_model
from dynlab._integrate.control import Status
from dynlab._integrate.integrator import Integrator
from dynlab._integrate.iteration import iterate
from dynlab._model.model import Model
from dynlab._problem.problem import starting_sizes
from dynlab._simulate.simulate import simulate
from dynlab.testing._evaluator import Case, Evaluator, Outcome, Violation, evaluator_of

_STEPS = 3000  # of one run, whose length in time is whatever these reach
_FOR_EVER = 1e12  # in times of the model's quickest response
_HUGE = 1e8  # times a variable's size


def _run(model: Model, until: float, steps: int, rtol: float) -> tuple[Array, Array, Status]:
    """The times and states at the solver's steps, until the time or the steps run out."""
    compiled, start = compile_model(model._equations), np.array(list(model.variables.values()))
    if model._equations.dynamics.is_map:
        count = int(min(np.ceil(until), steps))
        rows = np.vstack(
            [np.append(start, 0), iterate(compiled, model.parameters, np.append(start, 0.0), count, 1)]
        )
        return rows[:, -1], rows[:, :-1], Status.FINISHED if count >= until else Status.PAUSED
    run = Integrator(compiled, model.parameters, start, until, rtol)
    rows = np.concatenate([run.point[None].copy(), *run.advance(steps)])
    return rows[:, -1], run.states(rows), run.status


def _long_run(case: Case, base: Model, steps: int) -> tuple[Array, Array, Status] | None:
    evaluator, model = evaluator_of(base), case.model
    if not np.isfinite(evaluator.rates(Case(model).point)[0]).all():
        return None
    pace = np.abs(np.nan_to_num(evaluator.jacobian(Case(base).point).diagonal(), posinf=0, neginf=0)).max()
    period = model._equations.period
    # A forced model's steps are a part of the whole run at most, so that must not be endless.
    unforced = not model._equations.uses_time or period is not None
    return _run(model, (_FOR_EVER if unforced else 1e4) / (pace or 1.0), steps, 1e-6)


def bounded(case: Case, base: Model) -> Outcome:
    """A run fails if it overflows, or is huge and still growing when it ends."""
    for steps in (_STEPS, 10 * _STEPS, 100 * _STEPS):
        if (run := _long_run(case, base, steps)) is None:
            return False
        times, states, status = run
        defined = ~np.isnan(states).any(axis=1).cumsum().astype(bool)
        times, sizes = times[defined], np.abs(states[defined])
        earlier = sizes[times <= times[-1] / 2].max(axis=0)
        rising = sizes[times > times[-1] / 2].max(axis=0, initial=0) > 1.2 * earlier
        if status != Status.PAUSED or not rising.any() or not defined.all() or states.size > 1e6:
            break
    growing = (sizes[-1] > 1.5 * earlier) & (sizes[-1] > _HUGE * np.maximum(starting_sizes(base), sizes[0]))
    # Where the steps ran out, a tiny start may still be on its way to a large equilibrium.
    runaway = np.isinf(sizes[-1]) | growing & (
        (status != Status.PAUSED)
        | (sizes[-1] > _HUGE**3 * np.maximum(sizes[0], 1e-12 * starting_sizes(base)))
    )
    if status == Status.STALLED:  # at a blow-up the time stands still long before anything overflows
        runaway |= sizes[-1] > 1e4 * np.maximum(earlier, starting_sizes(base))
    for i in np.flatnonzero(runaway):
        k = np.isfinite(sizes[:, i]).sum() - 1
        return Violation(
            f"{list(base.variables)[i]} grows without bound: its size is {sizes[k, i]:.3g} at t = "
            f"{times[k]:.6g}.",
            Case(case.model),
        )
    return bool(defined.all()) and status in (Status.FINISHED, Status.PAUSED, Status.SWITCH)


def bounds(case: Case, base: Model) -> Outcome:
    """An output is a mean in the long run. Rough means screen a case, and exact ones then judge it."""
    for steps in (_STEPS, 10 * _STEPS):
        if (run := _long_run(case, base, steps)) is None or not np.isfinite(run[1]).all():
            return False
        times, states, status = run
        if status in (Status.STALLED, Status.SLIDING):
            return False
        means = _means(case.model, times, states)
        if _breach(base, means) is None:
            return any(np.isfinite(means[name]).all() for name in base._document["checks"]["bounds"])
    end = float(times[-1])
    exact = [
        simulate(case.model, end, every=end, discard=np.floor(part * end), rtol=1e-7).means
        for part in (0.5, 0.75)
    ]
    # What the rough means leave undefined stays so.
    means = {
        name: 0 * rough + np.array([(own or {}).get(name) for own in exact], float)
        for name, rough in means.items()
    }
    return Violation(breach, Case(case.model)) if (breach := _breach(base, means)) else all(exact)


def _breach(base: Model, means: dict[str, Array]) -> str | None:
    """Two means over different times must lie outside by more than they differ."""
    for name, ends in base._document["checks"]["bounds"].items():
        (low, high), (first, second) = map(float, ends), means[name]
        slack = abs(first - second) + 5e-3 * abs(second)
        if max(first, second) < low - slack or min(first, second) > high + slack:
            return f"in the long run {name} is {second:.6g}, which is not between {low:g} and {high:g}."
    return None


def _means(model: Model, times: Array, states: Array) -> dict[str, Array]:
    """Over each of a run's last two quarters. NaN for a ratio whose denominator fades, or is rounding."""
    compiled, rows = compile_model(model._equations), np.c_[states, times]
    shared = compiled.shared(model.parameters)
    values = compiled.observed(())(rows, shared)
    rows[:, :-1] *= 1 + 1e-4 * np.cos(np.arange(states.shape[1]))
    noise = np.abs(compiled.observed(())(rows[-1:], shared)[0] - values[-1])
    areas = np.cumsum(np.r_[0 * values[:1], np.diff(times)[:, None] * (values[1:] + values[:-1]) / 2], axis=0)
    edges = np.clip(np.searchsorted(times, times[-1] * np.array([0.5, 0.75, 1]), "right") - 1, 0, None)
    spans = np.diff(times[edges])[:, None]
    # A run that has come to rest ends in a few very long steps.
    quarters = (
        np.diff(areas[edges], axis=0) / spans
        if len(times) - edges[0] > 20 and spans.all()
        else values[[-1, -1]]
    )
    columns, means = iter(range(values.shape[1])), {}
    for name, nodes in model._equations.outputs.items():
        k = next(columns)
        means[name] = np.where(np.abs(quarters[:, k]) > 0.1 * noise[k], quarters[:, k], 0.0)
        if len(nodes) == 2:
            below = quarters[:, (k := next(columns))]
            lasting = abs(below[1]) > max(0.8 * abs(below[0]), noise[k], 1e-9 * np.abs(values[:, k]).max())
            means[name] = means[name] / below if lasting else np.full(2, np.nan)
    return means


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
        _, states, status = _run(case.at(pushed).model, 9 / abs(rate), 10 * _STEPS, 1e-12)
        if status != Status.FINISHED:
            return False
        distances = np.abs((states - point[:n]) / scale).max(axis=1) / size
        if distances.max() > 3 if rate > 0 else distances[-1] < 1:
            return True
    verdict = "unstable, but a small push does not grow" if rate > 0 else "stable, but a small push grows"
    return Violation(f"by its growth rate of {rate:.6g} this equilibrium is {verdict}.", case.at(point))


def _equilibrium(evaluator: Evaluator, point: Array, scale: Array) -> Array | None:
    n, identity = evaluator.size, np.eye(evaluator.size) * evaluator.equations.dynamics.is_map
    for _ in range(60):
        (rates, sizes), matrix = evaluator.rates(point), evaluator.jacobian(point) - identity
        residual = rates - identity @ point[:n]
        if not (np.isfinite(matrix).all() and np.isfinite(residual).all()):
            return None
        if (np.abs(residual) <= 1e-14 * sizes).all():
            return (
                point if evaluator.meaningful(point) and (np.abs(point[:n]) < _HUGE * scale).all() else None
            )
        rows = np.abs(matrix * scale).max(axis=1) + 1e-300
        point[:n] -= scale * np.linalg.lstsq(matrix * scale / rows[:, None], residual / rows, rcond=1e-12)[0]
        point[:n] *= (np.abs(point[:n]) > 1e-13 * scale) & ~(
            evaluator.equations.nonnegative & (point[:n] < 0)
        )
    return None
