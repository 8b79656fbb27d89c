"""Before any branch is traced: the grading and the marks of the window, first equilibria, and the scales."""

from dataclasses import replace

import numpy as np

from continuation._core import Array, Window
from dynlab._compiler.compiled_model import Chart
from dynlab._problem.face_field import field_on
from dynlab._problem.problem import Problem
from dynlab._steady.scales import with_scales_and_roots
from dynlab._steady.search import Roots, faces, search

# Every branch gets a sample at the edges of this many equal parts of the window.
_PARTS = 8
# Round values are often the very places of bifurcations, so equilibria are also sought at these fractions.
ODD_FRACTIONS = (0.5377, 0.0719, 0.3163, 0.6931, 0.9479)
# A window that holds zero is looked at on so many decades towards it, from this part of its reach on.
_DECADES, _FIRST_DECADE = 9, 0.0437
# Something happens in a decade if the logarithm of a size or rate bends by this much against the parameter's.
_BEND, _ALIKE = 0.5, 1e-3
# Equilibria are solved to about this part of their size, so the rates must feel such a change of the
# parameter.
_MINUTE, _MOST_STATES = 1e-10, 200


def prepare(problem: Problem, rng: np.random.Generator) -> tuple[Problem, list[Roots], list[Roots]]:
    """The problem with its marks and scales, the equilibria at the marks, and some anywhere between them."""
    problem = graded(problem, rng)
    window, own = problem.window, problem.own_value
    marks = window.values(np.array(ODD_FRACTIONS)).tolist()
    marks += ([own] if window.holds(np.array([own])) else []) + round_marks(window, own)
    values = np.array(marks)[[0, 1, 4] if problem.is_large else slice(None), None]
    problem, found = with_scales_and_roots(problem.with_marks(*marks), values, rng)
    searched = [] if problem.dynamics.is_forced else faces(problem)
    between = [search(problem, face, values[: len(ODD_FRACTIONS)], rng, free=True) for face in searched]
    return problem, found, between


def round_marks(window: Window, own: float) -> list[float]:
    """The edges of the window and of its parts, but for one that is the model's `own` value.

    A graded window also has marks at the powers of ten.
    """
    low, high = float(window.low[0]), float(window.high[0])
    inner = [low + k * (high - low) / _PARTS for k in range(1, _PARTS)]
    # Rounded, so that a table reads 0.0015 and not 0.0015000000000000002.
    digits = 12 - int(np.floor(np.log10(high - low)))
    inner = [round(value, digits) for value in inner]
    if window.knee is not None:
        first, last = np.log10([window.knee[0], max(-low, high)])
        powers = [float(f"{sign}1e{k}") for k in range(int(np.ceil(first)), int(last) + 1) for sign in "+-"]
        inner += [value for value in powers if low < value < high and value not in inner]
    inner = [value for value in inner if abs(value - own) > 1e-9 * window.width_at(value)]
    return inner + [edge for edge in (low, high) if edge != own]


@np.errstate(all="ignore")
def graded(problem: Problem, rng: np.random.Generator) -> Problem:
    """If its one window holds zero: graded down to the least size of the parameter that still matters."""
    window = problem.window
    low, high = float(window.low[0]), float(window.high[0])
    if window.knee is not None or not low <= 0 <= high or problem.is_large:
        return problem
    knees = []
    for edge in (edge for edge in (low, high) if edge):
        values = edge * _FIRST_DECADE * 10.0 ** -np.arange(_DECADES)
        counts, logs = _outline(problem, values, rng)
        if len(counts) < 3:
            continue
        bends = np.nan_to_num(np.abs(np.diff(logs, 2, axis=0)), posinf=0.0).max(axis=1) > _BEND
        changes = np.diff(counts[1:], axis=0).any(axis=1) | bends
        if changes.any():
            knees.append(abs(values[np.flatnonzero(changes)[-1] + 1]) / 3)
    return replace(problem, window=replace(window, knee=np.array([min(knees)]))) if knees else problem


def _outline(problem: Problem, values: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """At each value: the numbers of equilibria and of unstable ones, and summed logarithms of their sizes.

    The last values are left out if rounding hides them, as it does a small p in 1 + p.
    """
    n, found = problem.compiled.size, [search(problem, face, values[:, None], rng) for face in faces(problem)]
    states = np.concatenate([field_on(problem, r.face, Chart.PER_CAPITA).embed(r.states) for r in found])
    p = np.concatenate([roots.parameters for roots in found])
    field = field_on(problem, (1,) * n, Chart.PLAIN)
    # Beside a bifurcation, rounding scatters the copies of one root.
    states, first = field.wrapped(states), np.ones(len(p), bool)
    for k, state in enumerate(states):
        alike = np.abs(states[:k] - state) <= _ALIKE * np.abs(state) + 1e-13 * problem.scale
        first[k] = not (alike.all(axis=1) & (p[:k, 0] == p[k, 0])).any()
    states, p = states[first], p[first]
    jacobians = field.linearize(states, p)[1][..., :n]
    rates = np.linalg.eigvals(np.nan_to_num(jacobians, posinf=0.0, neginf=0.0))
    growth = np.abs(1 + rates) - 1 if problem.dynamics.is_map else rates.real
    unstable = (growth > 1e-14 * np.abs(rates).max(axis=1, keepdims=True, initial=0.0)).any(axis=1)
    sizes = np.where(np.abs(states) > 1e-13 * problem.scale, np.abs(states / problem.scale), 1.0)
    felt = np.flatnonzero(_are_felt(problem, values, states[:: 1 + len(states) // _MOST_STATES]))
    own = (p[:, 0] == values[: felt.max(initial=-1) + 1, None]).astype(float)
    counts = own @ np.c_[np.ones(len(p)), unstable]
    return counts, own @ np.log(sizes) / np.maximum(counts[:, :1], 1) ** 0.5


def _are_felt(problem: Problem, values: Array, states: Array) -> Array:
    """Whether at any of these states some rate answers a minute change of the parameter as it should."""
    field = field_on(problem, (1,) * problem.compiled.size, Chart.PLAIN)
    x, p = np.tile(states, (len(values), 1)), np.repeat(values, len(states))[:, None]
    rates, jacobians = field.linearize(x, p)
    change, expected = field.linearize(x, p * (1 + _MINUTE))[0] - rates, _MINUTE * p * jacobians[..., -1]
    felt = np.abs(change - expected) < 0.01 * np.abs(expected)
    return np.asarray(felt.reshape(len(values), states.size).any(axis=1))
