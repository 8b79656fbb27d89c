"""The test functions of bifurcations, and which of them change sign between two solutions.

Counts of unstable directions audit the tests: a test must account for every change of stability.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from continuation._core import Array, Solution, Spectrum, Test
from continuation._corrector import TestFunction
from continuation._detection.borders import STRAYED

# Below this slope the parameter is constant to within the error of the mesh, as near a homoclinic orbit.
_FLAT = 1e-6
# The determinant of more variables than this changes too fast to be bracketed. At a slope above the second
# number no turn is near, and its one factor that vanishes will do.
_MANY, _STEEP = 20, 0.3
_LARGEST_LOGARITHM = 600  # of a number that must not overflow
# An indicator is rounding below so many times the spectrum's noise, and on a curve below the second number.
_CLEAR_OF_NOISE, _CURVE_NOISE = 10, 1e-7

Zero = tuple[str, int]  # a `Test`, and the place among its values


def function_of(test: Zero, reference: Solution) -> TestFunction:
    """As a function of the solutions near `reference`."""
    kind, index = test
    match kind:
        case Test.TURN:
            return lambda point: point.slope
        case Test.DETERMINANT if len(reference.sample.state) > _MANY and abs(reference.slope) > _STEEP:
            return lambda point: point.sign * np.abs(point.diagnostics.spectrum.values).min()
        case Test.DETERMINANT:
            offset, most = reference.log_determinant, _LARGEST_LOGARITHM
            return lambda point: point.sign * np.exp(np.clip(point.log_determinant - offset, -most, most))
        case Test.DOUBLING | Test.FLAT_FOLD:
            return lambda point: point.diagnostics.spectrum.characteristic(-1 if kind == Test.DOUBLING else 1)
        case Test.PAIR | Test.MULTIPLE | Test.MULTIPLE_DOUBLING:
            return lambda point: point.diagnostics.spectrum.growth[index]
    return lambda point: point.diagnostics.tests[kind][index]


def indicators(point: Solution) -> list[float]:
    """Numbers that vanish at bifurcations, for step control. For so few, lists are fastest."""
    spectrum, tests = point.diagnostics.spectrum, point.diagnostics.tests
    margins, noise = point.diagnostics.margins.tolist(), _CLEAR_OF_NOISE * spectrum.noise

    def above(least: float, values: list[float]) -> list[float]:
        return [x if abs(x) > least else 0.0 for x in values]

    if not point.system.audited:
        listed = [x for kind, values in tests.items() if kind != Test.LIMIT for x in values.tolist()]
        return above(_CURVE_NOISE, listed + margins)
    growth = above(noise, spectrum.growth.tolist())
    if spectrum.of_multipliers:
        # A real multiplier passes through zero, where its logarithm says nothing about what comes next.
        growth = [math.asinh(spectrum.characteristic(-1)), *(x if x > 0 else math.expm1(x) for x in growth)]
    return above(noise, tests[Test.INVASION].tolist()) + [x if x > STRAYED else 0.0 for x in margins] + growth


def listed_zeros(before: Mapping[str, Array], after: Mapping[str, Array], noise: float) -> list[Zero]:
    """Of the tests that a system lists. An invasion rate that stays within the noise crosses nothing."""
    return [
        (kind, index)
        for kind, values in before.items()
        for floor in [noise if kind == Test.INVASION else 0.0]
        for index, (a, b) in enumerate(zip(values.tolist(), after[kind].tolist(), strict=True))
        if (a > floor) != (b > floor)
    ]


class Verdict(NamedTuple):
    zeros: list[Zero]
    clear: bool  # whether they account for the change of stability in only one way
    unexplained: bool = False  # whether some of that change is left over


def audited_zeros(
    listed: list[Zero], before: Spectrum, after: Spectrum, slopes: tuple[float, float], singular: bool
) -> Verdict:
    """With those that the spectra and slopes show. The determinant changes sign if it is `singular`."""
    steady, alternating, oscillating = (y - x for x, y in zip(before.count, after.count, strict=True))
    zeros, accounted = _real_zeros(listed, before, after, slopes, singular)
    if alternating % 2:
        zeros.append((Test.DOUBLING, 0))
    if before.neutral or after.neutral:
        # The counts mean nothing here. A change of stability across such a stretch is a doubt of the branch.
        return Verdict(zeros, True)
    real = sum(kind not in (Test.INVASION, Test.LIMIT) for kind, _ in zeros)
    if real:
        clear = accounted and not oscillating and abs(steady) <= 1 and abs(alternating) <= 1
    else:  # either unstable values only met, or just one pair crossed
        total = steady + alternating + oscillating
        clear = accounted and (not total or (abs(oscillating) == 2 and total == oscillating))
    # The k-th largest real part is continuous, and it is never zero at a neutral saddle.
    crossed = range(*sorted((sum(before.count), sum(after.count))))
    pairs = [k for k in crossed if all(0 < abs(side.values[k].imag) != np.pi for side in (before, after))]
    if clear and not real:
        pairs = list(crossed)
    zeros += [(Test.PAIR, k) for k in pairs[: len(pairs) // 2 * 2 : 2]]
    left_over = len(crossed) - len(pairs) // 2 * 2 - real
    if left_over > 0 and not real and abs(steady) >= 2:
        return Verdict([*zeros, (Test.MULTIPLE, next(k for k in crossed if k not in pairs))], clear)
    if left_over > 0 and not real and abs(alternating) >= 2:
        return Verdict([*zeros, (Test.MULTIPLE_DOUBLING, next(k for k in crossed if k not in pairs))], clear)
    return Verdict(zeros, clear, left_over > 0 or not accounted)


def _real_zeros(
    listed: list[Zero], before: Spectrum, after: Spectrum, slopes: tuple[float, float], singular: bool
) -> tuple[list[Zero], bool]:
    """With folds and branch points; and whether those account for the real eigenvalues that crossed."""
    zeros, turned = [*listed], slopes[0] * slopes[1] < 0
    # Each turn, branch point and vanishing population moves one real eigenvalue across the boundary.
    moved = sum([turned, singular, *(kind == Test.VANISHING for kind, _ in listed)])
    accounted = moved % 2 == (after.count.steady - before.count.steady) % 2
    flat = max(abs(slopes[0]), abs(slopes[1])) < _FLAT
    if flat and before.neutral and after.neutral:  # in a continuum of solutions, these are rounding
        turned = singular = False
    if singular:
        zeros.append((Test.DETERMINANT, 0))
    if turned and accounted:
        zeros.append((Test.TURN, 0))
    elif flat and not (accounted or turned or before.neutral or after.neutral) and before.of_multipliers:
        zeros.append((Test.FLAT_FOLD, 0))
    return zeros, accounted or flat
