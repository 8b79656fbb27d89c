"""Starts that an audit adds to the usual ones: far out, with one species ahead, on faces, and backwards."""

from collections.abc import Iterable, Sequence

import numpy as np

from continuation._core import Array
from dynlab._compiler.compiled_model import Chart
from dynlab._diagram.audit.searches import RunStart, SearchResult
from dynlab._diagram.one_parameter.preparation import ODD_FRACTIONS
from dynlab._problem.face_field import field_on
from dynlab._problem.problem import Face, Problem
from dynlab._steady.search import pulled_inside, spread

_RUNS = 3  # on each face, at each value
_OFF = 0.03  # how far from an attractor a backward run starts, in its own size
_DIVERGENCE_TRIALS = 400

_FAR_OUT = (30.0, 300.0)  # in typical sizes
_MOST_FOUNDERS = 100


def far_out(problem: Problem, count: int, rng: np.random.Generator) -> Array:
    """The start and the equilibria may give no hint of the size of a cycle around them."""
    signed = ~(problem.compiled.nonnegative | problem.compiled.populations)
    states = problem.scale * rng.uniform(np.where(signed, -1.0, 0.0), 1, (count, len(signed)))
    return np.where(problem.turns > 0, 1.0, rng.choice(_FAR_OUT, (count, 1))) * states


def founders_of(problem: Problem) -> Array:
    """Whoever comes first may keep the others out, so each species gets a head start."""
    populations = problem.compiled.populations
    start = np.where(populations & (problem.start == 0), problem.scale, problem.start)
    return start * np.where(populations, 1e-4 + np.eye(len(start))[populations][:_MOST_FOUNDERS], 1.0)


@np.errstate(all="ignore")
def starts_on_faces(problem: Problem, faces: Sequence[Face], rng: np.random.Generator) -> list[RunStart]:
    """With some populations absent: the model's own start, and random ones."""
    values = np.repeat(problem.window.values(np.array([*ODD_FRACTIONS, 0.0017, 0.9983])), _RUNS)
    least = 1 if problem.dynamics.lap or problem.turns.any() else 2
    starts: list[RunStart] = []
    for face in faces:
        if least <= np.count_nonzero(face) < len(face):
            field = field_on(problem, face, Chart.PER_CAPITA)
            states, own = spread(field, values[:, None], rng, (0.5, 1.0)), problem.start[field.present]
            states[::_RUNS] = np.where(field.per_capita & (own == 0), states[::_RUNS], own)
            states = pulled_inside(field, states, values[:, None], 0 * own)
            starts += zip(values.tolist(), field.embed(states), strict=True)
    return starts


@np.errstate(all="ignore")
def starts_backwards(
    problem: Problem, probes: Iterable[SearchResult], rng: np.random.Generator
) -> list[RunStart]:
    """In a plane, a cycle that repels attracts in reversed time. It parts runs with different ends."""
    starts: list[RunStart] = []
    may_loop: dict[Face, bool] = {}
    for probe in () if problem.dynamics.lap else probes:
        states = [problem.state_of(attractor.state) for attractor in probe.attractors]
        faces = [problem.face_of(state, signed=True) for state in states]
        for state, face in zip(states, faces, strict=True):
            rivals = sum(not np.any(np.greater(np.abs(other), np.abs(face))) for other in faces) + len(
                probe.endings
            )
            if np.count_nonzero(face) != 2 or rivals < 2:
                continue
            if face not in may_loop:
                may_loop[face] = _divergence_changes_sign(problem, face, rng)
            sizes = np.abs(state) + problem.detail * ~problem.compiled.populations
            offset = _OFF * sizes * rng.uniform(0.3, 1, len(state)) * rng.choice([-1, 1], len(state))
            starts += [(probe.value, state + sign * offset) for sign in (1, -1) if may_loop[face]]
    return starts


def _divergence_changes_sign(problem: Problem, face: Face, rng: np.random.Generator) -> bool:
    """If it does not, there is no cycle, by the criterion of Bendixson and Dulac."""
    field = field_on(problem, face, Chart.LOGARITHMIC)
    p = problem.window.values(rng.random((_DIVERGENCE_TRIALS, 1)))
    states = spread(
        field_on(problem, tuple(np.abs(face).tolist()), Chart.PER_CAPITA), p, rng, (0.5, 1.0, 2.0)
    )
    traces = np.einsum("mii->m", field.linearize(field.coordinates(states), p)[1][..., :2])
    return bool((traces > 0).any() and (traces < 0).any())
