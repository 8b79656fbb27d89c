"""Bracketing the zeros of test functions within a step, which is divided until each part is clear."""

from dataclasses import dataclass

from continuation._core import Solution, Unsolved
from continuation._corrector import Segment, TestFunction
from continuation._detection.test_functions import Verdict, audited_zeros, function_of, listed_zeros

# A part is split until it is this short before several zeros count as simultaneous. Below the second length
# it is also left whole if there is no solution in its middle, as at a singular point.
_SIMULTANEOUS, _SINGULAR = 1e-5, 1e-3
_SPLIT = 0.47  # off the middle, so that symmetric problems do not put the split on the zero


@dataclass(frozen=True)
class SignChange:
    """The test (`kind`, `index`) changes sign between the places `low` and `high`."""

    kind: str
    index: int
    low: float
    high: float

    def function(self, reference: Solution) -> TestFunction:
        return function_of((self.kind, self.index), reference)


def sign_changes(
    segment: Segment, low: float, high: float
) -> tuple[list[SignChange], list[tuple[float, float]]]:
    """Also the parts in which stability changes and no test accounts for it."""
    a, b = segment.at(low), segment.at(high)
    before, after = a.diagnostics, b.diagnostics
    zeros = listed_zeros(before.tests, after.tests, max(before.spectrum.noise, after.spectrum.noise))
    if segment.system.audited:
        verdict = audited_zeros(zeros, before.spectrum, after.spectrum, (a.slope, b.slope), a.sign != b.sign)
    else:  # on a curve, a test that is exactly zero cannot be read
        verdict = Verdict(
            [(kind, k) for kind, k in zeros if before.tests[kind][k] and after.tests[kind][k]], True
        )
    if not verdict.clear and high - low > _SIMULTANEOUS:
        try:
            segment.at(middle := low + _SPLIT * (high - low))
        except Unsolved:
            if high - low > _SINGULAR:
                raise
        else:
            left, right = sign_changes(segment, low, middle), sign_changes(segment, middle, high)
            return left[0] + right[0], left[1] + right[1]
    return [SignChange(*zero, low, high) for zero in verdict.zeros], [
        (low, high)
    ] if verdict.unexplained else []
