"""The curves traced so far, and whether a point lies on one of them."""

from dataclasses import dataclass

import numpy as np

from continuation._core import CONNECTIONS, Bifurcation, End, Sample, Solution
from dynlab._compiler.compiled_model import Chart
from dynlab._problem.problem import Face

# Curves have samples on every cut, so two visits to one curve give samples that agree to this.
_SAME = 1e-4
# A cycle that was just born is this near to the end of a curve that shrinks to the same point.
_NEWBORN = 0.03


@dataclass(frozen=True)
class Codim2Point:
    """A point of codimension two, without the system on which it was solved."""

    type: Bifurcation
    sample: Sample
    error: float
    omega: float | None
    l1: float | None
    coefficients: dict[str, float] | None


@dataclass(frozen=True)
class TracedCurve:
    kind: Bifurcation
    face: Face
    chart: Chart
    samples: tuple[Sample, ...]
    codim2_points: tuple[Codim2Point, ...]
    ends: tuple[End, End]
    doubts: tuple[tuple[float, float], ...]
    invader: int | None  # among the absent populations


def is_connection(point: Solution) -> bool:
    return point.system.kind in CONNECTIONS


def is_known(point: Solution, known: list[TracedCurve], newborn: bool) -> bool:
    sample = point.sample
    if newborn:
        return any(sample.distance(curve.samples[k]) < _NEWBORN for curve in known for k in (0, -1))
    if is_connection(point):  # two cycles may stand for one orbit at different periods
        return any(_along(sample, curve) for curve in known)
    return any(sample.distance(other) < _SAME for curve in known for other in curve.samples)


def runs_along(landmark: Sample, known: list[TracedCurve], connection: bool) -> bool:
    """Whether a curve's sample on a cut is that of a known curve."""
    if connection:
        return any(_along(landmark, curve) for curve in known)
    on_cut = (
        other for curve in known for other in curve.samples if (other.parameters == landmark.parameters).any()
    )
    return any(landmark.distance(other) < 0.1 * _SAME for other in on_cut)


def _along(sample: Sample, curve: TracedCurve) -> bool:
    """Whether a connecting orbit lies on one of the curve's chords, as far as they can tell."""
    places = np.array([other.signature[:2] for other in curve.samples])
    chords = np.diff(places, axis=0)
    parts = np.clip(
        ((sample.signature[:2] - places[:-1]) * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1
    )
    misses = np.hypot(*(places[:-1] + parts[:, None] * chords - sample.signature[:2]).T)
    for k in np.flatnonzero(misses < np.minimum(1e-3, 1e-5 + 0.1 * np.hypot(*chords.T))):
        a, b, here = (np.array([s.minimum, s.maximum]) for s in (*curve.samples[k : k + 2], sample))
        if (np.abs(here - a - parts[k] * (b - a)) < 0.1 * (here[1] - here[0])).all():
            return True
    return False
