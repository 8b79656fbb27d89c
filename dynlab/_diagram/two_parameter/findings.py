"""Curves and codimension-two points in the user's names, and what was left out, in words."""

from dataclasses import replace

import numpy as np

from continuation._core import CONNECTIONS, Array, Bifurcation, End, Sample, Test, rank_of
from dynlab._caveat import Caveat
from dynlab._diagram.one_parameter.atlas import place_of
from dynlab._diagram.one_parameter.warnings import CUT_SHORT, warnings_of_stop
from dynlab._diagram.two_parameter.atlas import Codim2Point, TracedCurve
from dynlab._diagram.two_parameter.plane import PlaneCurves
from dynlab._diagram.two_parameter.tracing import MOST_CURVES_OF_CYCLES
from dynlab._diagram.two_parameter.transitions import NONE, UNDECIDED
from dynlab._problem.face_field import FaceField, field_on
from dynlab._problem.naming import columns_of, located, time_unit
from dynlab._problem.problem import Problem
from dynlab._results.diagram import Branch, Point

# Points are the same if their places agree to the first number. A curve that stops within the second of one,
# in its parameters and to ten times that in its state, ends there.
_SAME, _ENDS_IN = 1e-5, 1e-2
_REASONS = CUT_SHORT | {
    End.MAX_INSTABILITY: "its multipliers become too large or too sensitive to be resolved"
}


def findings_of(
    plane: Problem, found: PlaneCurves, max_time: float
) -> tuple[tuple[Branch, ...], tuple[Point, ...], list[str]]:
    curves = sorted(
        found.curves, key=lambda c: (rank_of(c.kind), -sum(map(abs, c.face)), c.samples[0].period or 0)
    )
    fields = [field_on(plane, curve.face, curve.chart) for curve in curves]
    places: list[Array] = []
    points: list[Point] = []
    for k, (curve, field) in enumerate(zip(curves, fields, strict=True)):
        for codim2 in curve.codim2_points:
            if _is_an_end(curve, codim2):
                continue
            place = place_of(field, codim2.sample)
            gaps = (np.abs(place - other) for other in places)
            if not any(gap.max() < (100 if gap[:2].max() < 1e-3 * _SAME else 1) * _SAME for gap in gaps):
                places.append(place)
                points.append(_point(field, codim2, k, curve))
    branches = tuple(
        _branch(field, curve, points, places) for curve, field in zip(curves, fields, strict=True)
    )
    warnings = warnings_of_stop(found.stopped, max_time) + _warnings(plane, found, curves, branches)
    return branches, tuple(sorted(points, key=lambda point: tuple(point.parameters.values()))), warnings


def _is_an_end(curve: TracedCurve, codim2: Codim2Point) -> bool:
    """Where a curve's parameters come to rest at a singular end, rounding looks like cusps."""
    tips = [curve.samples[-side] for side, end in enumerate(curve.ends) if end is End.NO_CONVERGENCE]
    gaps = [np.abs(tip.signature - codim2.sample.signature)[:2].max() for tip in tips]
    return Test.CUSP in codim2.type.traits.tests and min(gaps, default=1.0) < 1e-2 * _ENDS_IN


def _point(field: FaceField, codim2: Codim2Point, branch: int, curve: TracedCurve) -> Point:
    k = next((k for k, sample in enumerate(curve.samples) if sample is codim2.sample), 0)
    beside = [s for s in curve.samples[max(k - 1, 0) : k + 2] if s is not codim2.sample]
    return Point(
        type=codim2.type,
        error=codim2.error,
        branch=branch,
        attractor=any(sample.details.transition != NONE for sample in beside),
        omega=codim2.omega,
        l1=codim2.l1,
        coefficients=codim2.coefficients,
        **located(field, codim2.sample),
    )


def _ends_in(
    field: FaceField, kind: str, end: End, tip: Sample, points: list[Point], places: list[Array]
) -> Point | None:
    """A curve stops a little short of a point at which its cycle shrinks away, or it is singular."""
    # Its loop may have shrunk.
    end = End.HOPF if kind == Bifurcation.HOMOCLINIC and end is End.DIVERGING_PERIOD else end
    reach = {End.CENTRE: _SAME, End.HOPF: _ENDS_IN, End.NO_CONVERGENCE: 1e-2 * _ENDS_IN}.get(end, 0.0)
    if end in (End.TORUS, End.BRANCH_POINT, End.BRANCH_POINT_OF_CYCLES) or (
        end is End.PERIOD_DOUBLING and kind == Bifurcation.TORUS
    ):
        reach = 0.1 * _ENDS_IN
    gaps = [np.abs(place - place_of(field, tip)) for place in places]
    near = [(float(gap[:2].max()), k) for k, gap in enumerate(gaps) if gap[3:].max() < 0.2]
    near = [(gap, k) for gap, k in near if gap < reach and not (end is End.HOPF and points[k].min)]
    return points[min(near)[1]] if near else None


def _branch(field: FaceField, curve: TracedCurve, points: list[Point], places: list[Array]) -> Branch:
    samples, ends = list(curve.samples), [end.value for end in curve.ends]
    for side, end in enumerate(curve.ends):
        tip = samples[-side]
        if point := _ends_in(field, curve.kind, end, tip, points, places):
            ends[side] = point.type
            if end is not End.CENTRE:
                samples.insert(
                    side * len(samples), replace(tip, parameters=np.array(list(point.parameters.values())))
                )
    details = [sample.details for sample in samples]
    transitions = [fact.transition for fact in details]
    special = {id(codim2.sample) for codim2 in curve.codim2_points} | {
        id(samples[-side]) for side in (0, 1) if curve.ends[side] is End.CENTRE
    }
    for k, sample in enumerate(samples):
        if id(sample) in special:  # it is on the edge between two stretches, and takes after one of them
            transitions[k] = transitions[k - 1 if k else min(1, len(samples) - 1)]
    units = np.array([time_unit(field, sample) for sample in samples])

    def optional(name: str) -> Array:
        return np.array([getattr(fact, name) for fact in details], float)

    return Branch(
        kind=curve.kind,
        ends=(ends[0], ends[1]),
        stable=np.array(transitions) != NONE,
        unstable=np.array([np.count_nonzero(fact.others > 0) for fact in details], np.int64),
        growth_rate=np.array([fact.others.max(initial=-np.inf) for fact in details]) / units,
        transition=tuple(transitions),
        invader=None if curve.invader is None else field.absent_names[curve.invader],
        omega=np.sqrt(np.maximum(optional("kappa"), 0.0)) if curve.kind == Bifurcation.HOPF else None,
        l1=optional("l1") if curve.kind == Bifurcation.HOPF else None,
        error=optional("error") if curve.kind in CONNECTIONS else None,
        **columns_of(field, samples),
    )


def _warnings(
    plane: Problem, found: PlaneCurves, curves: list[TracedCurve], branches: tuple[Branch, ...]
) -> list[str]:
    def at(parameters: Array | tuple[float, ...]) -> str:
        return ", ".join(
            f"{name} = {value:.8g}" for name, value in zip(plane.varied, parameters, strict=True)
        )

    warnings: list[str] = []
    for end, reason in _REASONS.items():
        stops = [
            f"{k} ({curve.kind}) at {at(curve.samples[-side].parameters)}"
            for k, (curve, branch) in enumerate(zip(curves, branches, strict=True))
            for side in (0, 1)
            if branch.ends[side] == end
        ]
        if stops:
            more = f"; and {len(stops) - 3} more, with the end {end.value}" if len(stops) > 3 else ""
            text = f"A curve stops where {reason}: curve {'; '.join(stops[:3])}{more}."
            warnings.append(Caveat("curve_cut_short", text))
    for k, curve in enumerate(curves):
        if spans := ", ".join(dict.fromkeys(f"{low:.6g}" for low, _ in curve.doubts)):
            text = (
                f"On curve {k} ({curve.kind}) a point near {plane.varied[0]} = {spans} could not be located."
            )
            warnings.append(Caveat("point_not_located", text))
    if unsure := [
        str(k) for k, branch in enumerate(branches) if (branch.transition or ()).count(UNDECIDED) > 2
    ]:
        text = f"On parts of curve {', '.join(unsure)} it was not decided whether the transition is smooth."
        warnings.append(Caveat("transition_undecided", text))
    for kind, place, why in dict.fromkeys(found.failures):
        text = f"No curve ({kind}) could be started at {at(place)}: {why}."
        warnings.append(Caveat("curve_not_started", text))
    if found.left_out:
        text = (
            f"{found.left_out} points of cycles started no curve: they lie far up a winding branch, "
            f"their multipliers are too sensitive, or {MOST_CURVES_OF_CYCLES} curves of their kind were "
            "traced already."
        )
        warnings.append(Caveat("curve_not_started", text))
    if found.troubled_cuts:
        text = (
            f"The one-parameter diagrams at {', '.join(found.troubled_cuts)} are incomplete, so curves "
            "that cross only there may be missing."
        )
        warnings.append(Caveat("cut_incomplete", text))
    if not curves and not found.stopped:
        warnings.append(Caveat("nothing_found", "No bifurcation was found on any cut through this window."))
    return warnings
