"""The orbit diagram and the largest exponent, to be laid over a diagram's branches."""

from dataclasses import replace
from threading import Event

import numpy as np

from continuation._core import Array, Bifurcation
from dynlab._attractors.grid.search import DEFAULT_GRID, GridSearch, tile_executor
from dynlab._attractors.invariant_sets import CYCLE, EQUILIBRIUM
from dynlab._caveat import Caveat, listed
from dynlab._problem.problem import Problem
from dynlab._results.attractors import Attractor, Orbits
from dynlab._results.diagram import Branch, Diagram

_AROUND_A_CASCADE = 100
# Chaos lies within about this many times the span of a cascade's three nearest doublings.
_REACH = 25
# In typical sizes: how far a branch may bend away from the chord between two samples.
_BULGE = 0.02


def with_chaos(result: Diagram, problem: Problem, jobs: int | None, interrupt: Event) -> Diagram:
    (name,) = problem.ranges
    even = result._axis(name).values(DEFAULT_GRID[1])
    sweep = GridSearch(
        problem, [np.union1d(even, _around_cascades(result, name, even))], 0, None, result.options["seed"]
    )
    with tile_executor(jobs, None, None, interrupt) as tiles_executor:
        sweep.search(tiles_executor)
    orbits = Orbits(
        values=sweep.axes[name], cells=tuple(tuple(sweep.known.get(place, ())) for place in sweep.grid)
    )
    strays = _warnings_of_strays(result, orbits, name, sweep.problem.sizes)
    return replace(
        result,
        warnings=(*result._caveats, *strays, *sweep.warnings(interrupt.is_set())),
        options={**result.options, "chaos": True},
        chaos=orbits,
    )


def _warnings_of_strays(result: Diagram, orbits: Orbits, name: str, sizes: Array) -> list[str]:
    """The search and the branches come from different methods, so one may have what the other lacks."""
    warnings: list[str] = []
    for kind in (EQUILIBRIUM, CYCLE) if result.options["cycles"] else (EQUILIBRIUM,):
        cells = zip(orbits.values.tolist(), orbits.cells, strict=True)
        found = ((value, a) for value, cell in cells for a in cell if a.kind == kind)
        if values := [x for x, a in found if not any(_holds(b, name, x, a, sizes) for b in result.branches)]:
            text = (
                f"At {listed(name, values, 6)} runs settle on a stable {kind} that lies on no traced "
                "branch"
                + (", as in a window of chaos" if kind == CYCLE else "")
                + ". It is drawn as dots, and listed in the result's `chaos`."
            )
            warnings.append(Caveat("attractor_not_traced", text))
    return warnings


def _holds(branch: Branch, name: str, value: float, a: Attractor, sizes: Array) -> bool:
    """Whether the attractor lies between two neighbouring samples, of which one is stable."""
    p, means = branch.parameters[name] - value, branch.mean or branch.state
    near = (p[:-1] * p[1:] <= 0) & (branch.stable[:-1] | branch.stable[1:])
    gaps = [(means[key] - mean) / size for (key, mean), size in zip(a.mean.items(), sizes, strict=True)]
    if a.period:
        gaps.append(np.log(branch.period / a.period) if branch.period is not None else np.ones(len(p)))
    for gap in gaps:
        near &= np.abs(gap[:-1] + gap[1:]) / 2 <= np.abs(np.diff(gap)) + _BULGE
    return bool(near.any())


def _around_cascades(result: Diagram, name: str, even: Array) -> Array:
    """A cascade and its chaos may lie between two even values, so they get values of their own."""
    doublings = np.sort(
        [p.parameters[name] for p in result.points if p.type == Bifurcation.PERIOD_DOUBLING and p.attractor]
    )
    extra = [np.empty(0)]
    for group in np.split(
        doublings, np.flatnonzero(np.diff(np.interp(doublings, even, np.arange(len(even)))) > 1) + 1
    ):
        if len(group) >= 3:
            k = int((group[2:] - group[:-2]).argmin())
            for low, high, reach in ((group[0], group[-1], 1), (group[k], group[k + 2], _REACH)):
                extra.append(
                    np.linspace(low - reach * (high - low), high + reach * (high - low), _AROUND_A_CASCADE)
                )
    values = np.concatenate(extra)
    return values[(even[0] < values) & (values < even[-1])]
