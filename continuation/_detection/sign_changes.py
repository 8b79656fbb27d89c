"""Which events lie within a step: found by test functions, audited by counts of unstable directions.

Besides the spectrum, the turn of the tangent and the bordered determinant, a system may offer these tests:

    invasion   the growth rate of an absent population; its zero is a branch point
    vanishing  a population in per-capita form; its zero is the same branch point, seen from inside
    limit      a value that is negative outside the meaningful states
"""

from dataclasses import dataclass

import numpy as np

from continuation._core import Solution, Unsolved
from continuation._corrector import Segment, TestFunction

# A step is split until it is this short before several crossings count as simultaneous.
_SIMULTANEOUS = 1e-5
# Below this slope the parameter is constant to within the error of the mesh, as near a homoclinic orbit.
FLAT = 1e-6
_MANY = 20  # variables


@dataclass(frozen=True)
class SignChange:
    """The test (`kind`, `index`) changes sign between the places `low` and `high`."""

    kind: str
    index: int
    low: float
    high: float

    def function(self, reference: Solution) -> TestFunction:
        match self.kind:
            case "turn":
                return lambda point: point.slope
            case "determinant" if len(reference.sample.state) > _MANY and abs(reference.slope) > 0.3:
                # So many factors change too fast. Away from a turn, the one that vanishes will do.
                return lambda point: point.sign * np.abs(point.diagnostics.spectrum.values).min()
            case "determinant":
                offset = reference.log_determinant
                return lambda point: point.sign * np.exp(np.clip(point.log_determinant - offset, -600, 600))
            case "doubling":
                return lambda point: point.diagnostics.spectrum.characteristic(-1)
            case "flat fold":
                return lambda point: point.diagnostics.spectrum.characteristic(1)
            case "pair" | "multiple":
                return lambda point: point.diagnostics.spectrum.growth[self.index]
        return lambda point: point.diagnostics.tests[self.kind][self.index]


@dataclass(frozen=True)
class SignChanges:
    changes: list[SignChange]
    unexplained: list[tuple[float, float]]  # where the counts change and no crossing accounts for it


def sign_changes(segment: Segment, low: float, high: float) -> SignChanges:
    a, b = segment.at(low), segment.at(high)
    # A test that stays at zero, give or take rounding, crosses nothing.
    noise = max(a.diagnostics.spectrum.noise, b.diagnostics.spectrum.noise)
    found = [
        (kind, index)
        for kind, before in a.diagnostics.tests.items()
        for floor in [noise if kind == "invasion" else 0.0]
        for index, ends in enumerate(zip(before.tolist(), b.diagnostics.tests[kind].tolist(), strict=True))
        if (ends[0] > floor) != (ends[1] > floor)
    ]
    if not segment.system.audited:
        # There a test that is exactly zero cannot be read.
        found = [
            (kind, k) for kind, k in found if a.diagnostics.tests[kind][k] and b.diagnostics.tests[kind][k]
        ]
        return SignChanges([SignChange(*test, low, high) for test in found], [])
    before, after = a.diagnostics.spectrum, b.diagnostics.spectrum
    steady, alternating, oscillating = (y - x for x, y in zip(before.count, after.count, strict=True))
    total = steady + alternating + oscillating
    turned, singular = a.slope * b.slope < 0, a.sign != b.sign
    vanished = sum(kind == "vanishing" for kind, _ in found)

    # Each turn, branch point and vanishing population moves one real eigenvalue across the boundary.
    accounted = (turned + singular + vanished) % 2 == steady % 2
    flat = max(abs(a.slope), abs(b.slope)) < FLAT
    if flat and before.neutral and after.neutral:  # in a continuum of solutions, these are rounding
        turned = singular = False
    if singular:
        found.append(("determinant", 0))
    if turned and accounted:
        found.append(("turn", 0))
    elif flat and not accounted:
        accounted = True
        if not turned and before.of_multipliers and not before.neutral + after.neutral:
            found.append(("flat fold", 0))
    if alternating % 2:
        found.append(("doubling", 0))

    real = sum(kind not in ("invasion", "limit") for kind, _ in found)
    if before.neutral or after.neutral:
        # The counts mean nothing here. The tracer reports a change of stability across such a stretch.
        return SignChanges([SignChange(*test, low, high) for test in found], [])
    if real:
        clear = accounted and not oscillating and abs(steady) <= 1 and abs(alternating) <= 1
    else:
        # Either unstable values only met, or just one pair crossed.
        clear = accounted and (not total or (abs(oscillating) == 2 and total == oscillating))
    if not clear and high - low > _SIMULTANEOUS:
        # Off centre, so that symmetric problems do not put the split on the event.
        middle = low + 0.47 * (high - low)
        try:
            segment.at(middle)
        except Unsolved:
            if high - low > 100 * _SIMULTANEOUS:
                raise
        else:
            left, right = sign_changes(segment, low, middle), sign_changes(segment, middle, high)
            return SignChanges(left.changes + right.changes, left.unexplained + right.unexplained)

    # The k-th largest real part is continuous, and it is never zero at a neutral saddle.
    crossed = range(*sorted((sum(before.count), sum(after.count))))
    pairs = [k for k in crossed if all(0 < abs(side.values[k].imag) != np.pi for side in (before, after))]
    if clear and not real:
        pairs = list(crossed)
    found += [("pair", k) for k in pairs[: len(pairs) // 2 * 2 : 2]]
    left_over = len(crossed) - len(pairs) // 2 * 2 - real
    if left_over > 0 and not real and abs(steady) >= 2:
        found.append(("multiple", next(k for k in crossed if k not in pairs)))
        left_over, accounted = 0, True
    unexplained = [(low, high)] if left_over > 0 or not accounted else []
    return SignChanges([SignChange(*test, low, high) for test in found], unexplained)
