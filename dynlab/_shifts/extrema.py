"""The local extremes of means and outputs along the stretches that were continued."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from continuation._core import Array, Solution, Unsolved
from dynlab._problem.face_field import field_of
from dynlab._problem.naming import by_name, quantities_along
from dynlab._results.shifts import Extremum
from dynlab._shifts.course import Course, SweepSample, SweepStretch, Threshold, TracedStep

# Along the tangent, for a central difference.
_PROBE = 1e-5
# In parts of a quantity's size: the noise in its slope along a branch. A hundred times that counts as flat.
_NOISE = {"equilibrium": 1e-10, "cycle": 1e-8}


@dataclass
class _SweepNode:
    """A traced solution, in the order of the sweep."""

    point: Solution
    slopes: Array  # by length along the sweep
    step: TracedStep | None  # that lies between it and the node before
    threshold: Threshold | None = None  # or else the one that does
    level: SweepSample | None = None  # on that threshold


def _values(points: list[Solution]) -> Array:
    face, samples = field_of(points[0].system), [point.sample for point in points]
    outputs = quantities_along(face, samples)
    names = face.problem.equations.outputs
    return np.column_stack([*by_name(face, samples, "mean").values(), *(outputs[name] for name in names)])


def _slopes(points: list[Solution]) -> Array:
    behind, ahead = (
        _values([replace(p, u=p.u + side * _PROBE * p.tangent) for p in points]) for side in (-1, 1)
    )
    return (ahead - behind) / (2 * _PROBE)


def _slope(column: int, point: Solution) -> float:
    return float(_slopes([point])[0, column])


def _runs(course: Course, sign: int) -> list[list[_SweepNode]]:
    """The parts of the course in which the means are continuous."""
    runs: list[list[_SweepNode]] = [[]]
    threshold = None
    for part in course:
        if isinstance(part, Threshold) and part.abrupt is False:
            threshold = part
        elif isinstance(part, SweepStretch) and part.steps:
            slopes = _slopes([step.point for step in part.steps]) * part.sign * sign
            # A step lies behind its point in the order of tracing.
            between = [None, *(part.steps[1:] if part.sign == sign else part.steps[:0:-1])]
            order = slice(None, None, part.sign * sign)
            nodes = [
                _SweepNode(s.point, row, step)
                for s, row, step in zip(part.steps[order], slopes[order], between, strict=True)
            ]
            nodes[0].threshold, nodes[0].level, threshold = threshold, part.levels[0], None
            runs[-1] += nodes
        else:
            runs.append([])
    return [run for run in runs if run]


@np.errstate(all="ignore")
def extrema_of(course: Course, sign: int) -> list[Extremum]:
    extrema = []
    for nodes in _runs(course, sign):
        problem = field_of(nodes[0].point.system).problem
        names = [*problem.model.variables, *problem.equations.outputs]
        slopes = np.array([node.slopes for node in nodes])
        values = np.concatenate([_values([node.point]) for node in nodes])
        noise = np.outer([_NOISE[node.point.system.kind] for node in nodes], _sizes(nodes, values))
        for column, name in enumerate(names):
            steep = np.flatnonzero(np.abs(slopes[:, column]) > 100 * noise[:, column])
            for a, b in pairwise(steep):
                # More flat nodes between them make a plateau.
                if slopes[a, column] * slopes[b, column] < 0 and b - a <= 2:
                    k = next(k for k in range(a + 1, b + 1) if slopes[a, column] * slopes[k, column] <= 0)
                    parameter, error, value = _located(nodes[k - 1], nodes[k], column, noise[k, column])
                    depths = (value - values[:, column]) * np.sign(slopes[a, column])
                    if not all(
                        _falls_away(side, 100 * noise[k, column])
                        for side in (depths[k - 1 :: -1], depths[k:])
                    ):
                        continue
                    extrema.append(
                        Extremum(
                            of=name,
                            type="max" if slopes[a, column] > 0 else "min",
                            parameters={problem.varied[0]: parameter},
                            error=error,
                            value=value,
                            direction="up" if sign > 0 else "down",
                        )
                    )
    return extrema


def _sizes(nodes: list[_SweepNode], values: Array) -> Array:
    """A mean may be zero by symmetry, so the swings around it count too."""
    problem, samples = field_of(nodes[0].point.system).problem, [node.point.sample for node in nodes]
    equations = problem.equations
    swings = np.abs([sample.observed[1:3] for sample in samples]).max(axis=(0, 1))
    sizes, eliminated = np.zeros(values.shape[1]), problem.reduction.eliminated
    ranges = [field_of(n.point.system).embed(n.point.sample.maximum - n.point.sample.minimum) for n in nodes]
    sizes[problem.reduction.kept] = np.max(ranges, axis=0) + 1e-3 * problem.scale
    sizes[eliminated], column = swings[: len(eliminated)], len(eliminated)
    for k, parts in enumerate(equations.outputs.values(), len(equations.variables)):
        sizes[k], column = swings[column] if len(parts) == 1 else 0.0, column + len(parts)
    return np.fmax(sizes, np.fmax.reduce(np.abs(values)))


def _falls_away(depths: Array, noise: float) -> bool:
    """Whether the values bear the slopes out. Beside a pole of a ratio they may not."""
    clear = depths[np.abs(depths) > noise]
    return bool(len(clear) and clear[0] > 0)


def _located(before: _SweepNode, node: _SweepNode, column: int, noise: float) -> tuple[float, float, float]:
    """The parameter, its error and the value."""
    gap, point = abs(node.point.parameter - before.point.parameter), node.point
    if node.threshold and node.level:
        value = [*node.level.attractor.mean.values(), *node.level.attractor.outputs.values()][column]
        if value is not None:
            return node.threshold.parameter, node.threshold.error, value
    rounding = 1e-12 * float(point.system.window.width[0])
    if node.step is None or not node.step.length:  # at a kink
        point = before.point
    else:
        try:
            point = node.step.back_to(partial(_slope, column))
            gap *= min(10 * noise / abs(node.slopes[column] - before.slopes[column]), 1.0)
        except Unsolved:
            pass  # the error is then the whole step
    return point.parameter, float(gap + rounding), float(_values([point])[0, column])
