"""Where the set of attractors changes along the lines of a grid, and which traced curve explains that."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress, pairwise
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from continuation._core import Array, On, traits_of
from dynlab._attractors.grid.search import GridSearch, Place, signature
from dynlab._attractors.invariant_sets import CHAOS, CYCLE, EQUILIBRIUM, TORUS, UNDECIDED
from dynlab._caveat import Caveat
from dynlab._problem.problem import Problem
from dynlab._results.attractors import Attractor, Label, Region, joined
from dynlab._results.diagram import Diagram
from dynlab._results.regimes import Boundary

RENAMING = "renaming"
# In cells: a curve explains a boundary if it passes this near to its bracket, and is drawn this finely.
_NEAR, _FINE = 0.2, 0.05
_MOST_LISTED = 6
# The curves of longer cycles than this are not all traced.
_TRACED_LAPS = 4


def labels_of(attractors: Sequence[Attractor]) -> tuple[Label, ...]:
    return tuple(Label(regime=a.regime, kind=a.kind, laps=a.laps) for a in attractors)


def boundaries_of(sweep: GridSearch) -> list[Boundary]:
    pairs: list[tuple[int, Place, Place]] = []
    for place in sweep.grid:
        for axis in range(len(place)):
            line = [(*place[:axis], place[axis] + k, *place[axis + 1 :]) for k in range(sweep.stride + 1)]
            if place in sweep.known and line[-1] in sweep.known:
                known = (other for other in line if other in sweep.known)
                for a, b in pairwise(known):
                    if signature(sweep.known[a]) != signature(sweep.known[b]):
                        pairs.append((axis, a, b))
    ends = sweep.values([a for _, a, _ in pairs]), sweep.values([b for _, _, b in pairs])
    return [
        Boundary(
            parameters=dict(zip(sweep.axes, ((low + high) / 2).tolist(), strict=True)),
            along=list(sweep.axes)[axis],
            error=float(high[axis] - low[axis]) / 2,
            before=labels_of(sweep.known[a]),
            after=labels_of(sweep.known[b]),
            cause=_evident_cause(sweep.problem, sweep.known[a], sweep.known[b], 0 in (low[axis], high[axis])),
        )
        for (axis, a, b), low, high in zip(pairs, *ends, strict=True)
    ]


def _evident_cause(
    problem: Problem, before: Sequence[Attractor], after: Sequence[Attractor], at_zero: bool
) -> str | None:
    """A parameter that is zero may change only names.

    Without forcing a cycle is called an equilibrium, and without supply a resource is absent.
    """
    if any(a.kind == UNDECIDED for a in (*before, *after)):
        return UNDECIDED
    populations = set(compress(problem.reduction.equations.variables, problem.compiled.populations))

    def essence(a: Attractor) -> tuple[object, ...]:
        kind = (CYCLE, 1) if problem.dynamics.is_forced and a.kind == EQUILIBRIUM else a._region[1:]
        return *kind, *(name for name in a.absent if name in populations or not at_zero)

    return RENAMING if Counter(map(essence, before)) == Counter(map(essence, after)) else None


def _changed(boundary: Boundary) -> list[Region]:
    before, after = (Counter(a._region for a in side) for side in (boundary.before, boundary.after))
    return list((before - after) + (after - before))


def explained(boundaries: list[Boundary], sweep: GridSearch, curves: Diagram) -> list[Boundary]:
    """With the kind of the nearest curve that involves an attractor, and could make that change."""

    def in_cells(parameters: Mapping[str, Any]) -> Array:
        axes = sweep.axes.items()
        return np.array([np.interp(parameters[name], axis, np.arange(len(axis))) for name, axis in axes]).T

    pieces: dict[str, list[Array]] = {}
    for branch in curves.branches:
        path = in_cells(branch.parameters)
        for k in np.flatnonzero(branch.stable[:-1] | branch.stable[1:]).tolist():
            count = 2 + int(np.abs(path[k + 1] - path[k]).max() / _FINE)
            pieces.setdefault(branch.kind, []).append(np.linspace(path[k], path[k + 1], count))
    trees = {kind: KDTree(np.concatenate(parts)) for kind, parts in pieces.items()}

    def cause(boundary: Boundary) -> str | None:
        spot, along = in_cells(boundary.parameters), boundary.along
        beside = in_cells({**boundary.parameters, along: boundary.parameters[along] + boundary.error})
        reach = _NEAR + np.abs(beside - spot).max()
        of_equilibria = any(kind == EQUILIBRIUM for _, kind, _ in _changed(boundary))
        fitting = (kind for kind in trees if traits_of(kind).on & On.STATES or not of_equilibria)
        gaps = [(trees[kind].query(spot)[0], kind) for kind in fitting]
        return min(gaps)[1] if gaps and min(gaps)[0] <= reach else None

    return [b if b.cause else replace(b, cause=cause(b)) for b in boundaries]


def warnings_of_unexplained(boundaries: Sequence[Boundary]) -> list[str]:
    groups: dict[tuple[str, ...], list[Boundary]] = {}
    irregular = 0
    for boundary in boundaries:
        if boundary.cause is None and any(
            kind in (CHAOS, TORUS) or laps > _TRACED_LAPS for _, kind, laps in _changed(boundary)
        ):
            irregular += 1
        elif boundary.cause is None:
            sides = map(joined, (boundary.before, boundary.after))
            groups.setdefault(tuple(sorted(sides)), []).append(boundary)
    warnings: list[str] = []
    for (one, other), group in sorted(groups.items(), key=lambda item: -len(item[1]))[:_MOST_LISTED]:
        place = ", ".join(
            f"{name} = {value:.4g}" for name, value in group[len(group) // 2].parameters.items()
        )
        text = (
            f"No traced curve explains the boundary between '{one}' and '{other}', at {len(group)} "
            f"place{'s' if len(group) > 1 else ''} such as {place}. A curve or an attractor may be "
            "missing there."
        )
        warnings.append(Caveat("boundary_unexplained", text))
    if len(groups) > _MOST_LISTED:
        more = len(groups) - _MOST_LISTED
        text = f"{more} more kinds of boundary are unexplained: see the table of boundaries."
        warnings.append(Caveat("boundary_unexplained", text))
    if irregular:
        text = (
            f"At {irregular} place{'s' if irregular > 1 else ''} chaos, a torus or a long cycle begins "
            "or ends on no traced curve, as it does at a crisis, a window or the end of a cascade."
        )
        warnings.append(Caveat("irregular_boundary", text))
    return warnings
