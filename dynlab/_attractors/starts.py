"""Where the search for attractors starts."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import qmc

from continuation._core import Array, generic_nudge
from dynlab._attractors.confirm import within_face
from dynlab._attractors.invariant_sets import EQUILIBRIUM
from dynlab._attractors.runs import DORMANT
from dynlab._attractors.survey import Survey
from dynlab._compiler.compiled_model import Chart
from dynlab._integrate.ensembles.members import Members
from dynlab._problem.face_field import field_on
from dynlab._problem.problem import TRACE, Problem, own_start, starting_sizes
from dynlab._problem.reach import reach_of
from dynlab._problem.scaled import ScaledProblem
from dynlab._results.attractors import Attractor
from dynlab._steady.search import faces, pulled_inside, search, within_reach

# In typical sizes: a population that tries to invade, and the step off an equilibrium.
_INVADER, _NUDGE = 1e-3, 1e-2
_MOST_DIRECTIONS = 3
_GENTLY = (0.998, 0.99, 0.97, 0.93, 0.85)
# The spread has these shares. Each gives the powers of ten that populations span, and how far other variables
# reach.
_SHARES = ((-1.5, 0.5, 1.5), (-3.0, 0.7, 0.5), (-1.0, 0.3, 3.0), (-6.0, 1.5, 10.0))


def spread(problem: Problem, count: int, rng: np.random.Generator) -> Array:
    """Quasi-random states: within a variable's declared range, or else around its typical size."""
    compiled, n = problem.compiled, problem.compiled.size
    x = qmc.Halton(n, seed=rng).random(count)
    low, high, reach = np.array(_SHARES)[rng.permutation(count) % len(_SHARES)].T[..., None]
    # A population that may be negative is so in a third of the starts.
    signs = np.where(compiled.nonnegative | (rng.random((count, n)) < 2 / 3), 1.0, -1.0)
    # Where the model starts far from its equilibria, a quarter of the runs start as far out.
    first = starting_sizes(problem.model)[problem.reduction.kept]
    far = (np.arange(count) % 4 == 3)[:, None] & (np.abs(np.log10(first / problem.scale)) > 1)
    amounts, powers = compiled.nonnegative | compiled.populations, low + x * (high - low)
    states = np.where(far, first, problem.scale) * np.where(amounts, signs * 10**powers, reach * (2 * x - 1))
    states = np.where(problem.turns > 0, problem.turns * (x - 0.5), states)
    for i, name in enumerate(problem.reduction.equations.variables):
        if ends := problem.model._detail(name, "range"):
            states[:, i] = np.where(reach[:, 0] < 2, ends[0] + x[:, i] * (ends[1] - ends[0]), states[:, i])
    return states


def meaningful(scaled: ScaledProblem, states: Array, p: Array) -> tuple[Members, Array]:
    """Members for those states that are within the constraints or can be moved there, and which they are."""
    problem = scaled.problem
    field = field_on(problem, (1,) * scaled.size, Chart.PER_CAPITA)
    states = states.copy()
    for factor in _GENTLY:  # a neighbour's attractor may be only just outside
        outside = problem.constraints(states, p).min(axis=1, initial=0.0) < 0
        states[outside] *= np.where(problem.compiled.nonnegative, factor, 1.0)
    members = scaled.members(own_start(problem, pulled_inside(field, states, p, 0 * problem.start)), p)
    kept = np.flatnonzero(scaled.are_meaningful(members))
    return members[kept], kept


@np.errstate(all="ignore")
def search_cells(
    survey: Survey, p: Array, rng: np.random.Generator, hints: Sequence[tuple[int, Array]] = ()
) -> Array:
    """Look for the attractors at each row of parameters, also from the `hints`: cells, and states in them.

    Returns the ends of all runs, each cell's own first.
    """
    scaled, count = survey.scaled, survey.effort.starts
    problem, cells = scaled.problem, np.arange(len(p))
    beside, homes = _beside_equilibria(survey, p, rng)
    own = np.tile(own_start(problem), (len(p), 1))
    hinted = np.reshape([state for _, state in hints], (-1, scaled.size))
    field, anywhere = field_on(problem, (1,) * scaled.size, Chart.PER_CAPITA), np.repeat(cells, count)
    states = np.concatenate(
        [own, hinted, beside, within_reach(field, spread(problem, len(anywhere), rng), p[anywhere])]
    )
    cell = np.concatenate([cells, np.array([k for k, _ in hints], int), homes, anywhere])
    members, kept = meaningful(scaled, states, p[cell])
    members.u[scaled.logs & (states[kept] == 0)] = DORMANT
    # Off any subspace that a symmetry makes invariant.
    members.u += 1e-9 * rng.uniform(0, 1, members.u.shape)
    ends = np.full(len(cell), -1)
    # The spread comes second. By then most cycles are known, and its runs stop at their first return to one.
    for part in np.split(np.arange(len(kept)), [np.searchsorted(kept, len(cell) - len(anywhere))]):
        ends[kept[part]] = survey.follow(members[part], cell[kept[part]])
    return ends


@np.errstate(all="ignore")
def search_from(survey: Survey, p: Array, seeds: Sequence[tuple[int, Attractor]]) -> None:
    """Look in these cells for the attractors that were found at parameters nearby."""
    scaled, cell = survey.scaled, np.array([k for k, _ in seeds])
    states = np.array([list(a.state.values()) for _, a in seeds])[:, scaled.problem.reduction.kept]
    if not scaled.problem.dynamics.is_forced:
        still = np.array([a.kind == EQUILIBRIUM for _, a in seeds])
        survey.admit(scaled.members(states[still], p[cell[still]]), cell[still])
    members, kept = meaningful(scaled, states, p[cell])
    members.u[scaled.logs & (states[kept] == 0)] = DORMANT
    members.u += 1e-9 * generic_nudge(scaled.size) ** 2
    survey.follow(members, cell[kept])


def _beside_equilibria(survey: Survey, p: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Admit the stable equilibria of every face, and give states on the ways out of the others."""
    scaled, problem = survey.scaled, survey.scaled.problem
    roots = [
        search(problem, face, p, rng, starts=min(survey.effort.starts // 2, 192)) for face in faces(problem)
    ]
    states = np.concatenate([field_on(problem, r.face, Chart.PER_CAPITA).embed(r.states) for r in roots])
    homes = {row.tobytes(): k for k, row in enumerate(p)}
    cell = np.array([homes[row.tobytes()] for r in roots for row in r.parameters], int)
    within = reach_of(problem).holds(states, p[cell])
    at, cell = scaled.members(states[within], p[cell[within]]), cell[within]
    if not problem.dynamics.is_forced:  # those of a forced model are its average's, and only starts
        unstable = survey.admit(at, cell)
        at, cell = at[unstable], cell[unstable]
    absent = at.signs == 0
    waiting = np.where(absent, DORMANT, at.u)
    sources, invaders = np.nonzero(~(scaled.invasion(at) < 0))
    values, vectors = np.linalg.eig(np.nan_to_num(within_face(scaled, at), posinf=0.0, neginf=0.0))
    growth = scaled.dynamics.growth(values)
    leading = (-growth).argsort(axis=1).argsort(axis=1) < _MOST_DIRECTIONS
    rows, columns = np.nonzero(leading & ((growth > 0) | bool(problem.dynamics.is_forced)))
    # Of a complex pair, one gives its real part and the other its imaginary part.
    ways = np.where(
        values.imag[rows, columns, None] < 0, vectors.imag[rows, :, columns], vectors.real[rows, :, columns]
    )
    ways *= _NUDGE / (np.abs(ways).max(axis=1, keepdims=True, initial=0.0) + 1e-300)
    arriving = np.where(absent, np.log(TRACE), at.u)[sources]
    arriving[np.arange(len(sources)), invaders] = np.log(_INVADER)
    origin = np.concatenate([sources, rows, rows])
    u = np.concatenate([arriving, waiting[rows] + ways, waiting[rows] - ways])
    return scaled.states(u, np.where(absent, 1.0, at.signs)[origin]), cell[origin]
