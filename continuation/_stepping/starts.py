"""Where the tracer sets out."""

from dataclasses import dataclass, replace

import numpy as np

from continuation._core import Sample, Solution, Test
from continuation._stepping.step_control import FIRST_STEP


@dataclass(frozen=True)
class Start:
    point: Solution
    origin: Sample | None = None  # the special point just behind it
    step: float = FIRST_STEP


def is_meaningful(point: Solution, anywhere: bool = False) -> bool:
    """Whether it keeps to the limits and, unless `anywhere` will do, to the window."""
    tests, system = point.diagnostics.tests, point.system
    signs = tests[Test.VANISHING][system.field.nonnegative] if Test.VANISHING in tests else np.empty(0)
    limits = np.concatenate([tests[Test.LIMIT], signs, tests.get(Test.KAPPA, np.empty(0))[:2]])
    return bool((limits > 0).all() and (anywhere or system.window.holds(point.parameters)))


def both_ways(point: Solution) -> list[Start]:
    return [Start(replace(point, tangent=-point.tangent, sign=-point.sign)), Start(point)]
