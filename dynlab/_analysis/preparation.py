"""Before any branch is traced: the marks in the window, a first search for equilibria, and the scales."""

from dataclasses import replace

import numpy as np

from dynlab._analysis.equilibrium_search import Roots, faces, search, typical_sizes
from dynlab._analysis.problem import Problem
from dynlab._analysis.returns import swings

# Every branch gets a sample at the edges of this many equal parts of the window.
_PARTS = 8
# Round values are often the very places of bifurcations, so equilibria are also sought at these fractions.
ODD_FRACTIONS = (0.5377, 0.0719, 0.3163, 0.6931, 0.9479)


def prepare(problem: Problem, rng: np.random.Generator) -> tuple[Problem, list[Roots], list[Roots]]:
    """The problem with its marks and scales, the equilibria at the marks, and some anywhere between them."""
    low, high = float(problem.window.low[0]), float(problem.window.high[0])
    own = problem.own_value
    marks = [low + fraction * (high - low) for fraction in ODD_FRACTIONS]
    marks += [own] * (low <= own <= high) + round_marks(low, high, own)
    problem, values = problem.with_marks(*marks), np.array(marks)[:, None]
    if problem.is_large:
        values = values[[0, 1, 4]]
    found = [search(problem, face, values, rng) for face in faces(problem)]
    scale = typical_sizes(problem, found)
    if problem.season:  # the forcing may swing a variable that is zero in the averaged model
        scale = np.maximum(scale, swings(problem, values[:3]))
    if (np.abs(np.log10(scale / problem.scale)) > 1).any():
        # The starting values were a poor guide, so look again around what was found.
        rescaled = replace(problem, scale=scale)
        found += [search(rescaled, face, values, rng) for face in faces(problem)]
    problem = replace(problem, scale=scale)
    between = (
        []
        if problem.season
        else [search(problem, face, values[: len(ODD_FRACTIONS)], rng, free=True) for face in faces(problem)]
    )
    return problem, found, between


def round_marks(low: float, high: float, own: float) -> list[float]:
    """The edges of the window and of its parts, but for one that is the model's `own` value."""
    inner = [low + k * (high - low) / _PARTS for k in range(1, _PARTS)]
    # Rounded, so that a table reads 0.0015 and not 0.0015000000000000002.
    digits = 12 - int(np.floor(np.log10(high - low)))
    inner = [round(value, digits) for value in inner if abs(value - own) > 1e-9 * (high - low)]
    return inner + [edge for edge in (low, high) if edge != own]
