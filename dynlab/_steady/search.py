"""Equilibria without a guess: damped Newton from many starts at once, on each invariant face."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from continuation._core import Array, Mask, row_maxima
from dynlab._compiler.compiled_model import Chart
from dynlab._problem.face_field import FaceField, field_on
from dynlab._problem.problem import LARGE, Face, Problem
from dynlab._problem.reach import reach_of
from dynlab._steady.newton import RootProblem, newton
from dynlab._steady.pseudo_transient import relax

# Starts on a face of up to 12 variables, for each value of the parameter.
_STARTS = 48
# Starts spread over this many powers of ten on either side of the typical size, in equal shares.
_DECADES = (0.5, 1.0, 2.0, 3.0, 5.0, 10.0)
# In one iteration a non-negative variable falls to no less than this fraction of itself.
_FALL = 0.02
_PULLS = 12


@dataclass(frozen=True)
class Roots:
    """Equilibria of one face, one in each row. Coordinates that are zero up to rounding are exactly zero."""

    face: Face
    states: Array  # of the present variables
    parameters: Array


def faces(problem: Problem) -> list[Face]:
    """Every choice of absent populations, the emptiest first.

    Of many species: none, those that start, and all.
    """
    if problem.has_many_species:
        states = (0 * problem.start, problem.start, problem.scale)
        return list(dict.fromkeys(problem.face_of(state, signed=False) for state in states))
    populations = np.flatnonzero(problem.compiled.populations).tolist()
    return [
        tuple(int(i not in absent) for i in range(problem.compiled.size))
        for count in range(len(populations), -1, -1)
        for absent in combinations(populations, count)
    ]


def spread(
    field: FaceField, p: Array, rng: np.random.Generator, decades: tuple[float, ...] = _DECADES
) -> Array:
    """A random state for each row of parameters, within the constraints where that is easily had."""
    m, n = len(p), len(field.present)
    width = np.resize(decades, m)[:, None]
    # Half of the starts move all variables together, as a change of units does.
    together = rng.random((m, 1)) < 0.5
    powers = np.where(together, width * rng.uniform(-1, 1, (m, 1)), 0.0)
    powers = powers + np.where(together, np.minimum(width, 1.0), width) * rng.uniform(-1, 1, (m, n))
    states = field.scale * 10.0**powers * np.where(field.nonnegative, 1.0, rng.choice([-1.0, 1.0], (m, n)))
    anchor = np.where(field.nonnegative, 0.0, field.problem.start[field.present])
    return pulled_inside(field, states, p, anchor)


def pulled_inside(field: FaceField, states: Array, p: Array, anchor: Array) -> Array:
    """Move the states that break a constraint towards `anchor`, and failing that towards the start."""
    states = states.copy()
    for goal in (anchor, field.problem.start[field.present]):
        rows = np.flatnonzero(~_inside(field, states, p))
        trial = states[rows]
        for _ in range(40 if len(rows) else 0):
            trial = goal + 0.45 * (trial - goal)
            inside = _inside(field, trial, p[rows])
            states[rows[inside]] = trial[inside]
            rows, trial = rows[~inside], trial[~inside]
    return states


def within_reach(field: FaceField, states: Array, p: Array) -> Array:
    """Move the states that the model's start cannot reach towards it."""
    states, start, rows = states.copy(), field.problem.start[field.present], np.arange(len(states))
    for _ in range(_PULLS):
        if not len(rows := rows[~reach_of(field.problem).holds(field.embed(states[rows]), p[rows])]):
            break
        states[rows] = start + 0.3 * (states[rows] - start)
    return states


def _inside(field: FaceField, states: Array, p: Array) -> Mask:
    if not field.problem.reduction.equations.limits:
        return np.ones(len(states), bool)
    return field.problem.constraints(field.embed(states), p).min(axis=1, initial=0.0) >= -1e-12


@np.errstate(all="ignore")
def search(
    problem: Problem,
    face: Face,
    values: Array,
    rng: np.random.Generator,
    free: bool = False,
    starts: int = _STARTS,
) -> Roots:
    """Equilibria at these rows of parameter values or, if the parameters are `free`, anywhere near them."""
    field = field_on(problem, face, Chart.PER_CAPITA)
    if not len(field.present):
        return Roots(face, np.empty((len(values), 0)), values)
    if len(field.present) > LARGE:
        return _search_large(field, values[:0] if free else values, rng)
    count = max(8, int(starts * min(1.0, (12 / len(field.present)) ** 1.5)))
    p = np.repeat(values, count, axis=0)
    states = spread(field, p, rng)
    start = problem.start[field.present]
    states[2::2] = within_reach(field, states[2::2], p[2::2])
    states[::count] = np.where(field.per_capita & (start == 0), field.scale, start)
    states[1::count] *= field.nonnegative | field.per_capita
    return solve(field, states, p, free)


def _search_large(field: FaceField, values: Array, rng: np.random.Generator) -> Roots:
    """From the model's start at every value, and from a multiple of it in turn."""
    start = field.problem.start[field.present]
    start = np.where(field.per_capita & (start == 0), field.scale, start)
    factors = np.resize([3.0, 0.3, 10.0, 0.03], (len(values), 1))
    others = factors * np.where(start == 0, field.scale, start) * rng.uniform(0.9, 1.1, len(start))
    states = np.concatenate([np.tile(start, (len(values), 1)), others])
    return solve(field, states, np.concatenate([values, values]))


class _OnFace(RootProblem):
    """Meaningful equilibria. The unknowns are the coordinates, and then the parameters."""

    def __init__(self, field: FaceField, free: bool) -> None:
        self._field, self._window, self._n, self.free = field, field.problem.window, len(field.present), free
        width = self._window.width
        angles = np.zeros(self._n, bool) if field.turns is None else field.turns > 0
        self._floor = np.append(np.where(field.nonnegative, _FALL, np.nan), np.full(len(width), np.nan))
        least = np.where(field.per_capita & field.nonnegative, 1e-6, 0.1) * field.scale
        # An angle is as large as its turn, however many of them it has made.
        self._least = np.append(np.where(angles, field.scale, least), width)
        self._relative = np.append(~angles, np.zeros(len(width), bool))
        self._faint = np.where(field.per_capita, 1e-30 * field.scale, -1.0)

    def linearize(self, u: Array, starts: Array) -> tuple[Array, Array]:
        return self._field.linearize(u[:, : self._n], u[:, self._n :])

    def sizes(self, u: Array) -> Array:
        sizes = np.abs(u) * self._relative + self._least
        if self.free and self._window.knee is not None:
            sizes[:, self._n :] = self._window.at(u[:, self._n :]).width
        return sizes

    def bounded(self, u: Array, trial: Array) -> Array:
        n, window, trial = self._n, self._window, np.fmax(trial, self._floor * u)
        trial[:, n:] = (
            np.minimum(np.maximum(trial[:, n:], window.low), window.high) if self.free else u[:, n:]
        )
        return trial

    def allows(self, trial: Array) -> Mask:
        return _inside(self._field, trial[:, : self._n], trial[:, self._n :])

    def is_promising(self, u: Array) -> Mask:
        """A population that has all but vanished belongs to another face."""
        return row_maxima(self._faint - np.abs(u[:, : self._n])) < 0


@np.errstate(all="ignore")
def solve(field: FaceField, states: Array, p: Array, free: bool = False) -> Roots:
    if states.shape[1] <= LARGE:
        return _distinct(field, newton(_OnFace(field, free), np.hstack([states, p]))[1])
    relaxed = ((relax(field, guess, row), row) for guess, row in zip(states, p, strict=True))
    roots = [np.append(x, row) for x, row in relaxed if x is not None]
    return _distinct(field, np.reshape(roots, (-1, states.shape[1] + p.shape[1])))


def _distinct(field: FaceField, u: Array) -> Roots:
    """The meaningful ones among these rows of roots and parameters, each once."""
    n, window = len(field.present), field.problem.window
    u[:, :n] = field.wrapped(u[:, :n])
    x, p = u[:, :n], u[:, n:]
    keep = (x[:, field.per_capita] != 0).all(axis=1) & (x[:, field.nonnegative] >= 0).all(axis=1)
    keep &= _inside(field, x, p) & ((window.low <= p) & (p <= window.high)).all(axis=1)
    u = u[keep]
    # Most starts reach the same few roots.
    mantissa, exponent = np.frexp(u)
    _, first = np.unique(np.ldexp(mantissa.round(7), exponent), axis=0, return_index=True)
    return Roots(field.face, u[np.sort(first), :n], u[np.sort(first), n:])
