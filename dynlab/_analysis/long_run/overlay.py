"""The orbit diagram and the largest exponent, to be laid over a diagram's branches."""

from dataclasses import replace
from threading import Event

import numpy as np

from continuation._field import Array
from dynlab._analysis.long_run.sweep import DEFAULT_GRID, Sweep, crew_of
from dynlab._analysis.problem import Problem
from dynlab._results.attractors import Orbits
from dynlab._results.diagram import Diagram

_AROUND_A_CASCADE = 100
# Chaos lies within about this many times the span of a cascade's three nearest doublings.
_REACH = 25


def with_chaos(result: Diagram, problem: Problem, jobs: int | None, interrupt: Event) -> Diagram:
    ((name, ends),) = problem.ranges.items()
    even = np.linspace(*ends, DEFAULT_GRID[1])
    sweep = Sweep(
        problem, [np.union1d(even, _around_cascades(result, name, even))], 0, None, result.options["seed"]
    )
    with crew_of(jobs, None, None, interrupt) as crew:
        sweep.run(crew)
    return replace(
        result,
        warnings=(*result.warnings, *sweep.warnings(interrupt.is_set())),
        options={**result.options, "chaos": True},
        chaos=Orbits(
            values=sweep.axes[name], cells=tuple(tuple(sweep.known.get(place, ())) for place in sweep.grid)
        ),
    )


def _around_cascades(result: Diagram, name: str, even: Array) -> Array:
    """A cascade and its chaos may lie between two even values, so they get values of their own."""
    doublings = np.sort(
        [p.parameters[name] for p in result.points if p.type == "period_doubling" and p.attractor]
    )
    extra = [np.empty(0)]
    for group in np.split(doublings, np.flatnonzero(np.diff(doublings) > even[1] - even[0]) + 1):
        if len(group) >= 3:
            k = int((group[2:] - group[:-2]).argmin())
            for low, high, reach in ((group[0], group[-1], 1), (group[k], group[k + 2], _REACH)):
                extra.append(
                    np.linspace(low - reach * (high - low), high + reach * (high - low), _AROUND_A_CASCADE)
                )
    values = np.concatenate(extra)
    return values[(even[0] < values) & (values < even[-1])]
