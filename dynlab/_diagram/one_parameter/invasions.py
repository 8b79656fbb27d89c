"""Who invades or is lost at a branch point."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from continuation._core import Sample
from dynlab._diagram.one_parameter.atlas import Junction, Traced, place_of
from dynlab._problem.face_field import field_of

# In each variable's `detail`: it is zero at the point, and beside it has grown this many times as large.
_ZERO, _GROWN = 1e-6, 100.0
_SAME_PLACE = 1e-3


def invasion_at(junction: Junction, branches: Sequence[Traced]) -> dict[str, Any]:
    """The fields of a `Point` that say so, or none if no variable leaves zero there."""
    special, field = junction.special, field_of(junction.special.point.system)
    problem = field.problem
    sizes = np.abs(field.embed(np.array([special.sample.minimum, special.sample.maximum]))).max(axis=0)
    zero = (sizes < _ZERO * problem.detail) & (problem.compiled.nonnegative | problem.compiled.populations)
    for traced, beside in _neighbours(junction, branches) if zero.any() else ():
        grown = zero & (traced.field.embed(beside.maximum) > _GROWN * sizes + 1e-12 * problem.detail)
        if grown.any() and beside.parameters[0] != special.parameter:
            # A branch that is born less stable than the resident lies on the side where that is not invaded.
            backward = beside.unstable > special.sample.unstable
            above = (beside.parameters[0] > special.parameter) != backward
            names = np.array(problem.reduction.equations.variables)[grown]
            return {"invaders": tuple(names.tolist()), "invades": "above" if above else "below"}
    return {}


def _neighbours(junction: Junction, branches: Sequence[Traced]) -> Iterator[tuple[Traced, Sample]]:
    """On each branch through the point, a sample on either side that is clear of it."""
    value = junction.special.parameter
    width = junction.owner.field.problem.window.width_at(junction.special.parameter)
    for traced in branches:
        samples = traced.samples
        for k, sample in enumerate(samples):
            if not sample.critical or abs(sample.parameters[0] - value) > 1e-7 * width:
                continue
            if np.abs(place_of(traced.field, sample) - junction.place).max() < _SAME_PLACE:
                for side in (samples[k + 1 : k + 40], samples[max(k - 39, 0) : k][::-1]):
                    clear = (s for s in side if abs(s.parameters[0] - value) > 1e-6 * width and not s.neutral)
                    if (beside := next(clear, None)) is not None:
                        yield traced, beside
