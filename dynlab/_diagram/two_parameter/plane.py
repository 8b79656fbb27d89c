"""The diagram in two parameters: one-parameter cuts give the starts, and codimension-two points give more."""

import logging
import time
from dataclasses import dataclass, field, replace
from threading import Event

import numpy as np

from continuation._core import Array, End, Test, Unsolved
from dynlab._diagram.audit.audit import explore
from dynlab._diagram.budget import Budget
from dynlab._diagram.one_parameter.atlas import Junction
from dynlab._diagram.one_parameter.preparation import prepare
from dynlab._diagram.two_parameter.atlas import TracedCurve
from dynlab._diagram.two_parameter.starts import CurveStart, curve_start_at
from dynlab._diagram.two_parameter.tracing import Family, TracedCurves, trace_family
from dynlab._parallel import Workers
from dynlab._problem.problem import Problem
from dynlab._results.attractors import Attractor

_log = logging.getLogger("dynlab.diagram")

# Parts of each range at which it is cut, besides its ends and the model's own value. No round numbers, since
# symmetric models are degenerate there. Cycles are followed on the first two only.
_CUTS, _CUTS_WITH_CYCLES = (0.3163, 0.6931, 0.0719, 0.1803, 0.5377, 0.8623), 2
# A cut only has to reach its special points, and not the ends of its longest branches.
_STEPS_ON_A_CUT, _PART_ON_A_CUT = 500, 4  # or that part of a larger budget
# Curves are started by cuts, then by the codimension-two points on those curves, and so on.
_ROUNDS = 6
# A branch of cycles may snake. Of its points of one type, those with the shortest periods start curves.
_MOST_OF_A_BRANCH = 3


@dataclass(frozen=True)
class _Cut:
    plane: Problem
    budget: Budget
    deadline: float
    seed: int
    held: int
    value: float


@dataclass
class PlaneCurves(TracedCurves):
    """All curves of a plane, and the cuts on which something went wrong."""

    troubled_cuts: list[str] = field(default_factory=list)
    # On the cuts, with their parameters.
    attractors: list[tuple[Array, Attractor]] = field(default_factory=list)


def trace_plane(
    plane: Problem, budget: Budget, seed: int, workers: Workers, interrupt: Event
) -> tuple[Problem, PlaneCurves]:
    deadline, plane = time.time() + budget.max_time, _prepared(plane, seed)
    window = plane.window
    cuts = []
    for held, name in enumerate(plane.varied):
        low, high, own = float(window.low[held]), float(window.high[held]), plane.reduction.parameters[name]
        full = [*([own] if low < own < high else []), low, high]
        values = full + window.along(held).values(np.array(_CUTS)).tolist()
        cuts += [(k >= len(full) + _CUTS_WITH_CYCLES, held, value) for k, value in enumerate(values)]
    marks = [tuple(value for _, held, value in cuts if held == axis) for axis in (0, 1)]
    plane = replace(plane, window=replace(window, marks=marks[0], second_marks=marks[1]))
    steps = max(min(budget.max_steps, _STEPS_ON_A_CUT), budget.max_steps // _PART_ON_A_CUT)
    tasks = [
        _Cut(
            plane,
            replace(budget, cycles=budget.cycles and not cheap, max_steps=steps),
            deadline,
            seed,
            held,
            value,
        )
        for cheap, held, value in sorted(cuts, key=lambda cut: cut[0])
        if not (cheap and plane.dynamics.is_forced)
    ]
    found = PlaneCurves()
    for on_cut in workers.map(_explore_cut, tasks, "cuts in one parameter"):
        _gather(found, on_cut)
        found.troubled_cuts += on_cut.troubled_cuts
        found.attractors += on_cut.attractors
    families: dict[object, list[TracedCurve]] = {}
    for _ in range(_ROUNDS):
        waiting: dict[object, list[CurveStart]] = {}
        for curve_start in found.curve_starts:
            if budget.cycles or not curve_start.period:
                waiting.setdefault(curve_start.family, []).append(curve_start)
        if not waiting or found.stopped:
            break
        # Cycles first, since they take longest.
        keys = sorted(waiting, key=lambda key: -sum(curve_start.period > 0 for curve_start in waiting[key]))
        found.curve_starts = []
        jobs = [Family(plane, budget, deadline, waiting[key], families.get(key, [])) for key in keys]
        for key, traced in zip(keys, workers.map(trace_family, jobs, "curves"), strict=False):
            families.setdefault(key, []).extend(traced.curves)
            _gather(found, traced)
    found.failures += [
        (
            curve_start.guess.kind,
            tuple(curve_start.guess.u[-2:].tolist()),
            f"it lies {_ROUNDS} codimension-two points away from any cut",
        )
        for curve_start in found.curve_starts
        if not found.stopped and (budget.cycles or not curve_start.period)
    ]
    found.stopped = End.INTERRUPTED if interrupt.is_set() else found.stopped
    return plane, found


def _gather(found: PlaneCurves, traced: TracedCurves) -> None:
    found.curves += traced.curves
    found.curve_starts += traced.curve_starts
    found.failures += traced.failures
    found.left_out += traced.left_out
    found.stopped = found.stopped or traced.stopped


def _prepared(plane: Problem, seed: int) -> Problem:
    """With the scales and the grading that a cut along each parameter calls for."""
    rng, across = np.random.default_rng(seed), plane.window.values(np.full(2, _CUTS[0]))
    second, first = (prepare(plane.along(1 - held, float(across[held])), rng)[0] for held in (0, 1))
    knee = np.array([np.inf if cut.window.knee is None else cut.window.knee[0] for cut in (first, second)])
    return replace(
        plane,
        scale=np.sqrt(first.scale * second.scale),
        finest=np.sqrt(first.detail * second.detail),
        window=replace(plane.window, knee=knee if np.isfinite(knee).any() else None),
    )


def _starts_a_curve(plane: Problem, junction: Junction) -> bool:
    """Of many species, only attractors are followed."""
    has_curve = (
        junction.special.type.traits.condition is not None and junction.special.test[0] != Test.GRAZING
    )
    return has_curve and (junction.attracts or not plane.has_many_species)


def _explore_cut(cut: _Cut, interrupt: Event) -> PlaneCurves:
    plane, found = cut.plane, PlaneCurves()
    budget = replace(cut.budget, max_time=cut.deadline - time.time())
    if budget.max_time <= 0:
        return PlaneCurves(stopped=End.MAX_TIME)
    _log.info("cutting the plane at %s = %.8g", plane.varied[cut.held], cut.value)
    audit = explore(plane.along(1 - cut.held, cut.value), budget, cut.seed, interrupt, cut=True)
    explorer = audit.explorer
    found.stopped = explorer.stopped
    found.attractors = [(np.insert([value], cut.held, cut.value), a) for value, a in audit.attractors()]
    for junction in explorer.atlas.junctions:
        special = junction.special
        if not _starts_a_curve(plane, junction):
            continue
        alike = (point for point in junction.owner.branch.points if point.type == special.type)
        earlier = [point for point in alike if (point.sample.period or 0) < (special.sample.period or 0)]
        if len(earlier) >= _MOST_OF_A_BRANCH and not plane.dynamics.lap:
            found.left_out += 1
            continue
        try:
            found.curve_starts.append(curve_start_at(plane, junction, cut.held - 2))
        except Unsolved as reason:
            place = np.insert(special.sample.parameters, cut.held, cut.value)
            found.failures.append((special.type, tuple(place.tolist()), str(reason)))
    failed = (End.NO_CONVERGENCE, End.MAX_MESH, End.SWITCH, End.MAX_STEPS)
    branches = [traced.branch for traced in explorer.atlas.branches]
    if explorer.failed or any(branch.doubts or set(branch.ends) & set(failed) for branch in branches):
        found.troubled_cuts.append(f"{plane.varied[cut.held]} = {cut.value:.10g}")
    return found
