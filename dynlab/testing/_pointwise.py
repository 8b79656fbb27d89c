"""The properties that the right-hand side shows at a single point. `base` is the model as it was given."""

import numpy as np

from continuation._core import Array
from dynlab._model.model import Model
from dynlab._problem.problem import starting_sizes
from dynlab.testing._evaluator import ROUNDING, Case, Evaluator, Outcome, Violation, evaluator_of

_MOST_TRIED = 20  # of the divisors, faces or columns, in one case


def finite(case: Case, base: Model) -> Outcome:
    """No drawn number hits a pole, so a divisor that changes sign on the way from the start is solved for."""
    evaluator, point, start = evaluator_of(base), case.point, Case(base).point
    crossing = np.flatnonzero(evaluator.divisors(point) * evaluator.divisors(start) < 0)[:_MOST_TRIED]
    for place in (point, *(_zero(evaluator, start, point, k) for k in crossing)):
        if not evaluator.meaningful(place):
            continue
        rates, names = evaluator.rates(place)[0], list(base.variables)
        for i in np.flatnonzero(~np.isfinite(rates)):
            return Violation(f"the equation of {names[i]} gives {rates[i]}.", case.at(place))
        for i in np.flatnonzero(_at_pole(evaluator, place)):
            return Violation(
                f"the equation of {names[i]} divides by zero here, to within rounding.", case.at(place)
            )
    return True


def _zero(evaluator: Evaluator, first: Array, second: Array, k: int) -> Array:
    """As few entries as possible are left different from the first point."""
    positive, second = evaluator.divisors(first)[k] > 0, second.copy()
    for i in np.flatnonzero(first != second)[::-1]:
        second[i], kept = first[i], second[i]
        if not (evaluator.divisors(second)[k] < 0 if positive else evaluator.divisors(second)[k] > 0):
            second[i] = kept
    for _ in range(1100):
        middle = (first + second) / 2
        if (
            not (value := evaluator.divisors(middle)[k])
            or (middle == first).all()
            or (middle == second).all()
        ):
            break
        first, second = (middle, second) if (value > 0) == positive else (first, middle)
    short = np.array([float(f"{x:.12g}") for x in middle])
    return short if evaluator.divisors(short)[k] == 0 else middle


def _at_pole(evaluator: Evaluator, point: Array) -> Array:
    """Which rates grow without limit towards this point, at which a divisor changes sign."""
    direction = point * np.cos(1.0 + np.arange(len(point)))
    near, far = (point + np.outer([-step, step], direction) for step in (1e-13, 1e-7))
    if not (evaluator.divisors(near).prod(axis=0) < 0).any():
        return np.zeros(evaluator.size, bool)
    close, away = (np.abs(evaluator.rates(rows)[0]) for rows in (near, far))
    return close.min(axis=0) > 300 * away.max(axis=0)


def nonnegative(case: Case, base: Model) -> Outcome:
    """A flow is tested with each variable at zero in turn, and a map also as it stands."""
    evaluator, point, tested = evaluator_of(base), case.point, False
    marked = np.flatnonzero(base._equations.nonnegative)
    faces = np.tile(point, (len(marked), 1))
    faces[np.arange(len(marked)), marked] = 0.0
    trials = [
        *zip(marked, faces, strict=True),
        *((i, point) for i in marked if base._equations.dynamics.is_map),
    ]
    for i, place in trials:
        if evaluator.meaningful(place):
            rates, sizes = evaluator.rates(place)
            tested, name = tested or bool(np.isfinite(rates[i])), list(base.variables)[i]
            if rates[i] < -ROUNDING * sizes[i]:
                is_map = base._equations.dynamics.is_map
                what = f"the next value of {name} is" if is_map else f"{name} is zero, and its rate is"
                return Violation(f"{what} {rates[i]:.6g}.", case.at(place))
    return tested


def constraints(case: Case, base: Model) -> Outcome:
    """A flow is tested on each constraint's edge, and a map also as it stands."""
    evaluator, discrete, tested = evaluator_of(base), base._equations.dynamics.is_map, False
    for k, text in enumerate(base._equations.limit_texts):
        for place in ([case.point] if discrete else []) + _on_edge(evaluator, case, k, starting_sizes(base)):
            (value, size), (change, change_size) = evaluator.limits(place), evaluator.limit_changes(place)
            tested = tested or bool(np.isfinite(change[k]))
            after, terms = (change + value, change_size + size) if discrete else (change, change_size)
            if after[k] < -1e3 * ROUNDING * terms[k]:
                how = (
                    f"one step breaks it by {-change[k] - value[k]:.6g}"
                    if discrete
                    else f"the state is on its edge, and leaves at the rate {-change[k]:.6g}"
                )
                return Violation(f"{text}: {how}.", case.at(place))
    return tested


def _on_edge(evaluator: Evaluator, case: Case, k: int, scale: Array) -> list[Array]:
    """A meaningful point at which limit k is zero, if Newton's method finds one."""
    point, n = case.point, evaluator.size
    for _ in range(30):
        values, sizes = evaluator.limits(point)
        if abs(values[k]) <= 1e-3 * ROUNDING * sizes[k]:
            return [point] if evaluator.meaningful(point) else []
        normal = evaluator.normals(point)[k]
        # What is absent stays so, if anything else can move.
        step = normal * point[:n] ** 2 if (normal * point[:n]).any() else normal * scale**2
        point[:n] -= values[k] * step / (step @ normal)
        point[:n] = np.where(evaluator.equations.nonnegative, np.maximum(point[:n], 0.0), point[:n])
        if not np.isfinite(point).all():
            break
    return []


def conserved(case: Case, base: Model) -> Outcome:
    changes, sizes = evaluator_of(base).total_changes(case.point)
    for total, change, size in zip(base._equations.conserved, changes, sizes, strict=True):
        if abs(change) > ROUNDING * size:
            unit = "step" if base._equations.dynamics.is_map else "unit of time"
            return Violation(f"{total} changes by {change:.6g} per {unit}.", case)
    return bool(np.isfinite(changes).all())


def jacobian(case: Case, base: Model) -> Outcome:
    """Against central differences, wherever two steps agree with each other and cross no switch."""
    evaluator, point, names, tested = evaluator_of(base), case.point, list(base.variables), False
    exact, scale = evaluator.jacobian(point), starting_sizes(base)
    for j in np.unique(np.linspace(0, evaluator.size - 1, _MOST_TRIED).round().astype(int)):
        if not (step := 1e-5 * (abs(point[j]) or (0.0 if base._equations.nonnegative[j] else scale[j]))):
            continue
        rows = np.tile(point, (5, 1))
        rows[:, j] += step * np.array([1, -1, 0.5, -0.5, 0])
        (rates, sizes), sides = evaluator.rates(rows), evaluator.sides(rows)
        if (sides != sides[0]).any() or not np.isfinite(rates).all():
            continue
        coarse, fine = (rates[0] - rates[1]) / (2 * step), (rates[2] - rates[3]) / step
        noise = 0.1 * ROUNDING * sizes.max(axis=0) / step
        # At a cusp the two sides differ, though the differences agree.
        bend = np.abs(rates[2] + rates[3] - 2 * rates[4]) / step
        clear = np.maximum(np.abs(coarse - fine), bend) + noise < 1e-3 * np.abs(fine)
        wrong = clear & ~(
            np.abs(exact[:, j] - fine) <= 1e-5 * np.abs(fine) + 10 * np.abs(coarse - fine) + noise
        )
        for i in np.flatnonzero(wrong):
            text = f"the derivative of {names[i]}'s equation by {names[j]} is {exact[i, j]:.6g}"
            return Violation(f"{text}, but differences give {fine[i]:.6g}.", case)
        tested = tested or bool(clear.any())
    return tested
