"""The course of one sweep: stretches on which the attractor changes steadily, and thresholds between them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from continuation._core import Sample, Solution, Unsolved
from continuation._corrector import Segment, TestFunction
from dynlab._attractors.invariant_sets import CYCLE, EQUILIBRIUM
from dynlab._problem.face_field import FaceField, field_of
from dynlab._problem.naming import by_name, quantities_along, time_unit
from dynlab._problem.outputs import least_present, regimes_of
from dynlab._problem.problem import Problem
from dynlab._results.attractors import Attractor
from dynlab._results.records import defined

_CLEAR = 1e-5  # of a threshold, in windows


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
                    return sweep_samples(field_of(point.system), [point.sample])[0].attractor, True
                break
        return min(self.levels, key=lambda level: abs(level.parameter - parameter)).attractor, False


Course = list[SweepStretch | Threshold]


def mirrored(course: Course) -> Course:
    parts = reversed(course)
    return [replace(own, levels=own.levels[::-1]) if isinstance(own, SweepStretch) else own for own in parts]


def sweep_samples(face: FaceField, samples: Sequence[Sample]) -> list[SweepSample]:
    """Those at the ends are named like their neighbours, since a threshold belongs to neither side."""
    problem, names = face.problem, np.array(face.problem.equations.variables)
    keys = {"state": "state", "min": "minimum", "max": "maximum", "mean": "mean"}
    tables: dict[str, Any] = {
        key: np.column_stack([*by_name(face, samples, what).values()]) for key, what in keys.items()
    }
    present = np.maximum(-tables["min"], tables["max"]) > least_present(problem)
    quantities, p = quantities_along(face, samples), np.array([sample.parameters for sample in samples])
    regimes = regimes_of(
        problem, p, dict(zip(names.tolist(), tables["mean"].T, strict=True)) | quantities, present
    )
    clear = np.flatnonzero(
        np.abs(p - p[[0, -1], 0]).min(axis=1) > _CLEAR * problem.window.at(p).width[..., 0]
    )
    inner = np.clip(np.arange(len(p)), *(clear[[0, -1]] if clear.size else [len(p) // 2] * 2))
    moves = bool(samples[0].period) and bool(
        ((tables["max"] - tables["min"]) > 1e-7 * problem.scale.min()).any()
    )
    levels = []
    for k, (sample, like) in enumerate(zip(samples, inner, strict=True)):
        unit = time_unit(face, sample)
        named: dict[str, Any] = {
            key: dict(zip(names.tolist(), rows[k].tolist(), strict=True)) for key, rows in tables.items()
        }
        attractor = Attractor(
            kind=CYCLE if moves else EQUILIBRIUM,
            regime=regimes[like],
            period=(sample.period or 0.0) * unit if moves else None,
            laps=problem.dynamics.laps_in(sample.period) if moves else None,
            outputs=defined({name: quantities[name][k] for name in problem.equations.outputs}),
            absent=tuple(names[~present[like]].tolist()),
            **named,
        )
        recovery_rate = 0.0 if sample.critical else max(-sample.growth_rate / unit, 0.0)
        levels.append(SweepSample(float(p[k, 0]), attractor, recovery_rate))
    return levels


def distance(problem: Problem, a: Attractor, b: Attractor) -> float:
    """Between their extremes, in parts of the larger range, or of a tenth of the typical size."""
    ends = np.array([[[*c.min.values()], [*c.max.values()]] for c in (a, b)])
    unit = np.maximum(
        (ends[:, 1] - ends[:, 0]).max(axis=0), 0.1 * np.maximum(problem.sizes, np.abs(ends).max(axis=(0, 1)))
    )
    return float((np.abs(ends[0] - ends[1]) / unit).max())


def is_regular(attractor: Attractor) -> bool:
    return attractor.kind in (EQUILIBRIUM, CYCLE)
