"""Which starts lead to which attractor: shares of a box of states, and a slice through it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import binomtest, qmc

from continuation._core import Array
from dynlab._attractors.attractors import listed, searched, warnings_of
from dynlab._attractors.grid.search import grid_shape
from dynlab._attractors.invariant_sets import KINDS, UNDECIDED
from dynlab._attractors.survey import Survey
from dynlab._catalog import ModelSource, as_model
from dynlab._errors import InputError, number_range, whole_number
from dynlab._problem.naming import totals_of
from dynlab._problem.problem import own_start
from dynlab._problem.scaled import ScaledProblem
from dynlab._problem.set_aside import without_values
from dynlab._progress import interruptible
from dynlab._results.basins import ESCAPES, MEANINGLESS, Basins, Share, Slice

DEFAULT_SAMPLES, DEFAULT_PIXELS = 2000, 100
_RUNS_AT_ONCE = 4000
# Steps of each of the many runs. The search before them has already dwelt on the slow ones.
_LONGEST = 200_000
# At most this many states are drawn for each one that is wanted within the constraints.
_MOST_DRAWS = 1000


def basins(
    model: ModelSource,
    *,
    within: Mapping[str, tuple[float, float]] | None = None,
    samples: int = DEFAULT_SAMPLES,
    plane: Sequence[str] | None = None,
    grid: int | Sequence[int] = DEFAULT_PIXELS,
    seed: int = 0,
    jobs: int | None = None,
) -> Basins:
    """The share of starts that leads to each attractor, with 95% intervals, and a slice through the basins.

    Parameters
    ----------
    model : Model, str or path
        The equations, with their parameter values and starting state; or a built-in name, or a file.
    within : mapping, optional
        Ranges of any variables, for the box of starts. The others have their declared range, or one around
        the attractors.
    samples : int, default 2000
        The number of starts, which are uniform over the meaningful states of the box.
    plane : sequence of str, optional
        The variables of the slice; by default the first two. The others keep their starting values.
    grid : int or sequence of int, default 100
        The number of starts along each side of the slice.
    seed : int, default 0
        Of the random numbers. The same seed gives the same result.
    jobs : int, optional
        The number of cores to use; by default all. The result does not depend on it.

    Returns
    -------
    Basins
        The attractors, their shares and the slice.

    Examples
    --------
    >>> import dynlab
    >>> model = dynlab.Model({"x": "x - x**3"}, {"x": 0.5})
    >>> [round(share.fraction, 2) for share in dynlab.basins(model, within={"x": (-1, 3)}).shares]
    [0.25, 0.75]
    """
    model = as_model(model)
    samples = whole_number(samples, "samples", 1)
    if not isinstance(within or {}, Mapping):
        raise InputError(f'within must give variables their ranges, as in {{"x": (0, 1)}}, not {within!r}.')
    ranges = {str(name): number_range(ends, f"the range of {name}") for name, ends in (within or {}).items()}
    plane = None if plane is None else [plane] if isinstance(plane, str) else list(map(str, plane))
    for name in (*ranges, *(plane or ())):
        model._require(name, "variables")
    if plane is not None and not 1 <= len(set(plane)) == len(plane) <= 2:
        raise InputError(f"plane must name two different variables, not {plane!r}.")
    with interruptible() as interrupt, np.errstate(all="ignore"):
        survey, ends = searched(model, None, seed, jobs, interrupt)
        scaled, free = survey.scaled, survey.scaled.problem.reduction.equations.variables
        for name in {*ranges, *(plane or ())} - {*free}:
            raise InputError(f"{name} follows from a conserved total. Choose among {', '.join(free)}.")
        plane = plane or list(free[:2])
        shape, box = grid_shape(grid, len(plane)), _box(survey, ranges)
        survey.patient, survey.effort = True, replace(survey.effort, longest=_LONGEST)
        drawn = _follow(survey, _uniform(scaled, box, samples, seed))
        axes = {
            name: _centres(box[free.index(name)], count) for name, count in zip(plane, shape, strict=True)
        }
        pixels = _follow(survey, _slice(scaled, axes))
    positions, attractors = listed(survey)
    labels = np.full(len(survey.catalogue.found) + 1, ESCAPES)
    labels[positions], labels[-1] = np.arange(len(positions)), MEANINGLESS
    result = Basins(
        warnings=tuple(warnings_of(survey, ends[0], drawn, interrupt)),
        model=model,
        options={"within": dict(zip(free, box.tolist(), strict=True)), "samples": samples, "seed": seed},
        attractors=attractors,
        shares=tuple(
            _share(labels[drawn], k)
            for k in (*range(len(positions)), ESCAPES)
            if k >= 0 or k in labels[drawn]
        ),
        slice=Slice(order=tuple(axes), axes=axes, labels=tuple(labels[pixels].reshape(shape[0], -1))),
        totals=totals_of(scaled.problem),
    )
    return without_values(result, scaled.problem.aside)


def _centres(ends: Array, count: int) -> Array:
    return np.linspace(ends[0], ends[1], 2 * count + 1)[1::2]


def _share(labels: Array, label: int) -> Share:
    count = int((labels == label).sum())
    low, high = binomtest(count, len(labels)).proportion_ci(method="wilson")
    return Share(
        attractor=None if label == ESCAPES else label,
        count=count,
        fraction=count / len(labels),
        low=low,
        high=high,
    )


def _inside(scaled: ScaledProblem, states: Array) -> Array:
    return scaled.are_meaningful(scaled.members(states, np.empty((len(states), 0))))


def _box(survey: Survey, ranges: Mapping[str, tuple[float, float]]) -> Array:
    """A row of low and high for each variable."""
    scaled, problem = survey.scaled, survey.scaled.problem
    found = [f for f in survey.catalogue.found if f.kind in KINDS and (f.kind != UNDECIDED or f.spectrum)]
    corners = [scaled.states(end[: scaled.size], f.signs) for f in found for end in (f.low, f.high)]
    low, high = np.min([problem.start, *corners], axis=0), np.max([problem.start, *corners], axis=0)
    margin = np.maximum(0.5 * (high - low), 0.5 * scaled.scale)
    box = np.c_[np.where(problem.compiled.nonnegative, 0.0, low - margin), high + margin]
    box[scaled.angles] = np.outer(scaled.full_turns[scaled.angles], [-0.5, 0.5])
    for i, name in enumerate(problem.reduction.equations.variables):
        # Where a constraint bounds a non-negative variable, the box reaches just that far.
        reach = box[i, 1] * np.geomspace(1e-3, 20, 200)
        for _ in range(4 * problem.compiled.nonnegative[i]):
            inside = _inside(scaled, np.outer(reach, np.arange(scaled.size) == i))
            if inside[0] and not inside[-1]:
                box[i, 1] = float(f"{reach[k := inside.argmin()]:.6g}")
                reach = np.linspace(reach[k - 1], reach[k], 200)
        box[i] = ranges.get(name) or problem.model._detail(name, "range") or box[i]
    return box


def _uniform(scaled: ScaledProblem, box: Array, count: int, seed: int) -> Array:
    sequence, states = qmc.Halton(scaled.size, seed=seed), np.empty((0, scaled.size))
    for _ in range(_MOST_DRAWS):
        drawn = box[:, 0] + sequence.random(count) * (box[:, 1] - box[:, 0])
        states = np.concatenate([states, drawn[_inside(scaled, drawn)]])
        if len(states) >= count:
            return states[:count]
    raise InputError("hardly any state in the box is meaningful. Give ranges within the model's constraints.")


def _slice(scaled: ScaledProblem, axes: Mapping[str, Array]) -> Array:
    names, mesh = scaled.problem.reduction.equations.variables, np.meshgrid(*axes.values(), indexing="ij")
    states = np.tile(own_start(scaled.problem), (mesh[0].size, 1))
    states[:, [names.index(name) for name in axes]] = np.stack(mesh, axis=-1).reshape(-1, len(axes))
    return own_start(scaled.problem, states)


def _follow(survey: Survey, states: Array) -> Array:
    """Each one's end in the catalogue, or -1 if it is not meaningful."""
    ends, inside = np.full(len(states), -1), np.flatnonzero(_inside(survey.scaled, states))
    for first in range(0, len(inside), _RUNS_AT_ONCE):
        part = inside[first : first + _RUNS_AT_ONCE]
        ends[part] = survey.follow(survey.scaled.members(states[part], np.empty((len(part), 0))), 0 * part)
    return ends
