"""The course of one sweep: stretches on which the attractor changes steadily, and thresholds between them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from continuation._core import Sample, Solution, Unsolved
from continuation._corrector import Segment, TestFunction
from dynlab._attractors.describe import attractors_along
from dynlab._attractors.invariant_sets import CYCLE, EQUILIBRIUM
from dynlab._problem.face_field import FaceField, field_of
from dynlab._problem.naming import time_unit
from dynlab._problem.problem import Problem
from dynlab._results.attractors import Attractor


@dataclass(frozen=True)
class Threshold:
    parameter: float
    error: float
    cause: str
    abrupt: bool | None


class SweepSample(NamedTuple):
    parameter: float
    attractor: Attractor
    recovery_rate: float = np.nan


class TracedStep(NamedTuple):
    """A solution, and its distance along the branch from the one that was traced before it."""

    point: Solution
    length: float

    def back_to(self, function: TestFunction) -> Solution:
        """Where the function vanishes within this step. May raise `Unsolved`."""
        segment = Segment(self.point)
        return segment.at(
            segment.zero_near(function, -0.5 * self.length, 1.3 * self.length, 1.45, ahead=True)
        )


@dataclass
class SweepStretch:
    """`levels` are in the order of the sweep.

    `steps` are in that of tracing, and empty if it was simulated.
    """

    levels: list[SweepSample]
    steps: list[TracedStep] = field(default_factory=list)
    sign: int = 0  # of the parameter's change along the steps

    @np.errstate(all="ignore")
    def at(self, parameter: float) -> tuple[Attractor, bool]:
        """The attractor there, and whether it was solved. If not, it is the nearest level's."""
        for step in self.steps:
            if self.sign * (step.point.parameter - parameter) >= 0:
                with suppress(Unsolved):
                    point = step.back_to(lambda point: point.parameter - parameter)
                    return attractors_along(field_of(point.system), [point.sample])[0], True
                break
        return min(self.levels, key=lambda level: abs(level.parameter - parameter)).attractor, False


Course = list[SweepStretch | Threshold]


def mirrored(course: Course) -> Course:
    parts = reversed(course)
    return [replace(own, levels=own.levels[::-1]) if isinstance(own, SweepStretch) else own for own in parts]


def sweep_samples(face: FaceField, samples: Sequence[Sample]) -> list[SweepSample]:
    rates = (0.0 if s.critical else max(-s.growth_rate / time_unit(face, s), 0.0) for s in samples)
    values = (float(sample.parameters[0]) for sample in samples)
    return list(map(SweepSample, values, attractors_along(face, samples), rates))


def distance(problem: Problem, a: Attractor, b: Attractor) -> float:
    """Between their extremes, in parts of the larger range, or of a tenth of the typical size."""
    ends = np.array([[[*c.min.values()], [*c.max.values()]] for c in (a, b)])
    unit = np.maximum(
        (ends[:, 1] - ends[:, 0]).max(axis=0), 0.1 * np.maximum(problem.sizes, np.abs(ends).max(axis=(0, 1)))
    )
    return float((np.abs(ends[0] - ends[1]) / unit).max())


def is_regular(attractor: Attractor) -> bool:
    return attractor.kind in (EQUILIBRIUM, CYCLE)
