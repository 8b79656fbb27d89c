"""The typical size of each variable, by which every search and every step measures."""

from dataclasses import replace

import numpy as np

from continuation._core import Array
from dynlab._compiler.compiled_model import Chart
from dynlab._model.evaluation import evaluate
from dynlab._problem.face_field import field_on
from dynlab._problem.problem import Problem, own_start
from dynlab._problem.reach import reach_of
from dynlab._problem.scaled import ScaledProblem
from dynlab._steady.search import Roots, faces, search

# A branch may run off to infinity or fade away, so the extremes are not typical. These quantiles are.
_TYPICAL, _SMALL = 0.7, 0.1
_FINEST = 1e-6  # the least `detail`, in typical sizes
_ROUNDING = 1e-13
_SUSPECT = 1e-3  # in typical sizes: a smaller coordinate of a root may be a zero
_RUN_STEPS = 1500


def with_scales(problem: Problem, p: Array, rng: np.random.Generator) -> Problem:
    """With the sizes of its equilibria at these parameters, or those that runs reach if they are larger."""
    return with_scales_and_roots(problem, p, rng)[0]


@np.errstate(all="ignore")
def with_scales_and_roots(
    problem: Problem, p: Array, rng: np.random.Generator
) -> tuple[Problem, list[Roots]]:
    found: list[Roots] = []
    problem = _with_empty_ones_sized(problem, p[0])
    for _ in range(0 if problem.reduction.equations.uses_time and not problem.dynamics.is_forced else 2):
        found += [search(problem, face, p, rng) for face in faces(problem)]
        before, problem = problem.scale, sized_by(problem, _significant(problem, found))
        if (np.abs(np.log10(problem.scale / before)) < 1).all():
            break  # otherwise the starting values were a poor guide, so look again around what was found
    if problem.is_large and not problem.has_many_species and len(problem.varied):
        return problem, found
    return replace(problem, scale=problem.scale * _reached(problem, p, rng)), found


def _with_empty_ones_sized(problem: Problem, p: Array) -> Problem:
    """Where the starting values differ widely, a variable that starts at zero gets its peak in a run."""
    start = problem.start
    given = np.abs(start[start != 0])
    differ_widely = 0 < len(given) < len(start) and given.max() >= 1e3 * given.min()
    if problem.is_large or problem.dynamics.is_map or not differ_widely:
        return problem
    peaks = np.fmax.reduce(np.abs(problem.run(start, p, _RUN_STEPS, 1e-6).states), axis=0)
    scale = np.where(
        (start == 0) & (problem.turns == 0), np.clip(peaks, given.min(), given.max()), problem.scale
    )
    return replace(problem, scale=scale, finest=None)


def sized_by(problem: Problem, states: Array) -> Problem:
    """A variable that is zero in all of these states keeps the size it had."""
    scale, detail = problem.scale.copy(), problem.detail.copy()
    for i, column in enumerate(np.abs(states).T):
        if problem.turns[i]:
            scale[i] = detail[i] = problem.turns[i] / (2 * np.pi)
        elif (column := column[column > 0]).size:
            small, scale[i] = np.quantile(column, [_SMALL, _TYPICAL])
            detail[i] = np.clip(10 * small, _FINEST * scale[i], scale[i])
    return replace(problem, scale=scale, finest=detail)


def _significant(problem: Problem, found: list[Roots]) -> Array:
    """The roots that can be reached, with zeros for whatever in them is rounding."""
    states = np.concatenate([field_on(problem, r.face, Chart.PER_CAPITA).embed(r.states) for r in found])
    p = np.concatenate([roots.parameters for roots in found])
    within = reach_of(problem).holds(states, p)
    states, p = states[within], p[within]
    if problem.dynamics.is_forced:  # what is zero in the averaged model is so only up to rounding
        return np.where(np.abs(states) < 1e-9 * problem.scale, 0.0, states)
    suspects = np.flatnonzero(((states != 0) & (np.abs(states) < _SUSPECT * problem.scale)).any(axis=1))
    if len(suspects) and not problem.is_large:
        noise = _noise(problem, states[suspects], p[suspects])
        states[suspects] *= problem.compiled.populations | ~(np.abs(states[suspects]) < noise)
    return states


def _noise(problem: Problem, states: Array, p: Array) -> Array:
    """How far these equilibria may be off: by rounding in the rates, or as a multiple root is."""
    equations, n = problem.reduction.equations, states.shape[1]
    values = problem.reduction.parameters | dict(zip(problem.varied, p.T, strict=True))
    inputs = {equations.names[name]: value for name, value in values.items()}
    inputs |= dict(zip(equations.states, states.T, strict=True))
    exact, spoilt = (evaluate(equations.graph, equations.rates, inputs, part) for part in (0.0, _ROUNDING))
    jacobians = field_on(problem, (1,) * n, Chart.PLAIN).linearize(states, p)[1][..., :n]
    inverses = np.linalg.pinv(np.nan_to_num(jacobians, posinf=0.0, neginf=0.0))
    newton_step = np.einsum("mij,jm->mi", inverses, exact)
    return np.einsum("mij,jm->mi", np.abs(inverses), np.abs(spoilt - exact)) + 10 * np.abs(newton_step)


def _reached(problem: Problem, p: Array, rng: np.random.Generator) -> Array:
    """The sizes of the model's own runs, in typical sizes, and at least 1."""
    scaled = ScaledProblem(problem)
    members = scaled.members(np.tile(own_start(problem), (len(p), 1)), p)
    members.u += 1e-6 * rng.uniform(0, 1, members.u.shape)
    first, second = (scaled.advance(members, _RUN_STEPS, 1e-6) for _ in range(2))
    earlier, sizes = (
        np.where(scaled.logs, np.exp(segment.high), np.maximum(-segment.low, segment.high))
        for segment in (first, second)
    )
    # A population's scale matters only if it is far off, as when a double root at zero has set it.
    telling = np.where(scaled.logs, (sizes > 1e4) & (sizes < 1e100), sizes < 1e12) & (problem.turns == 0)
    return np.maximum(np.median(np.where(telling & (sizes < 1.5 * earlier), sizes, 0.0), axis=0), 1.0)
