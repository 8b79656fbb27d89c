"""Tracing one family of curves in two parameters, each curve once."""

import logging
import time
from dataclasses import dataclass, field
from threading import Event

import numpy as np

from continuation._branches import follow
from continuation._codim2 import Branching, solve_guess, starts_of
from continuation._core import Bifurcation, End, Sample, Solution, Unsolved
from dynlab._diagram.budget import Budget
from dynlab._diagram.two_parameter.atlas import Codim2Point, TracedCurve, is_known
from dynlab._diagram.two_parameter.monitor import CurveMonitor, is_unreadable
from dynlab._diagram.two_parameter.starts import CurveStart, curve_starts_through, homoclinic_start
from dynlab._problem.face_field import FaceField
from dynlab._problem.problem import Problem

_log = logging.getLogger("dynlab.diagram")

# Cycles in chaos have curves without number. A family keeps this many: those with attractors, then
# the shortest.
MOST_CURVES_OF_CYCLES = 12
# In windows: the homoclinic curve is sought at these distances from a Bogdanov-Takens point.
_FROM_TAKENS = (0.01, 0.003, 0.04, 0.0007)
# The ends at which nothing of a curve is left untraced.
_COMPLETE = (End.WINDOW, End.CLOSED, End.BOUNDARY, End.CENTRE, End.HOPF, End.SNIC, End.UNBOUNDED)


@dataclass(frozen=True)
class Family:
    """A task: the leads of one family, and its curves so far."""

    plane: Problem
    budget: Budget
    deadline: float  # by the wall clock, which all processes share
    curve_starts: list[CurveStart]
    known: list[TracedCurve]


@dataclass
class TracedCurves:
    curves: list[TracedCurve] = field(default_factory=list)
    curve_starts: list[CurveStart] = field(default_factory=list)
    # Curves that could not be started: the kind, the parameters and the reason.
    failures: list[tuple[str, tuple[float, ...], str]] = field(default_factory=list)
    left_out: int = 0
    stopped: End | None = None


def trace_family(family: Family, interrupt: Event) -> TracedCurves:
    traced = TracedCurves()
    for curve_start in sorted(
        family.curve_starts, key=lambda curve_start: (not curve_start.attractor, curve_start.period)
    ):
        known, guess = [*family.known, *traced.curves], curve_start.guess
        traced.stopped = _must_stop(family, interrupt)
        if traced.stopped:
            break
        try:
            point = solve_guess(guess)
            if not is_known(point, known, newborn=guess.growth is not None):
                if curve_start.period and (len(known) >= MOST_CURVES_OF_CYCLES or is_unreadable(point)):
                    traced.left_out += 1
                else:
                    _trace(family, curve_start, point, known, traced, interrupt)
        except Unsolved as reason:
            if curve_start.certain:
                traced.failures.append((guess.kind, tuple(guess.u[-2:].tolist()), str(reason)))
    return traced


def _must_stop(family: Family, interrupt: Event) -> End | None:
    return End.INTERRUPTED if interrupt.is_set() else End.MAX_TIME if time.time() > family.deadline else None


def _trace(
    family: Family,
    curve_start: CurveStart,
    point: Solution,
    known: list[TracedCurve],
    traced: TracedCurves,
    interrupt: Event,
) -> None:
    guess, plane = curve_start.guess, family.plane
    starts = starts_of(guess, point)
    monitor = CurveMonitor(family.budget, known, lambda: _must_stop(family, interrupt))
    if not starts:
        return
    _log.info("starting a %s curve at %s", guess.kind, point.parameters)
    born = End.CENTRE if guess.growth is None else End.HOPF
    branch = follow(starts, born, max_steps=family.budget.max_steps, monitors=[monitor])
    # A curve that runs into a known one is the same curve, unless that one had stopped short.
    if End.JOINED in branch.ends and all(end in _COMPLETE for curve in known for end in curve.ends):
        return
    monitor.judge(branch.samples)
    monitor.judge([special.sample for special in branch.points])
    if isinstance(guess.condition, Branching) and len(branch.samples) < 4:
        raise Unsolved("the two branches do not go on crossing as the other parameter changes")
    assert isinstance(guess.base.field, FaceField)
    face, chart = guess.base.field.face, guess.base.field.chart
    invader = guess.condition.invader
    codim2_points = tuple(
        Codim2Point(
            s.type, s.sample, s.error, s.omega, s.l1, dict(s.coefficients) if s.coefficients else None
        )
        for s in branch.points
    )
    course = branch.samples, codim2_points, branch.ends, branch.doubts
    traced.curves.append(TracedCurve(guess.kind, face, chart, *course, invader))
    for special in branch.points:
        try:
            traced.curve_starts += curve_starts_through(plane, special)
        except Unsolved as reason:
            place = tuple(special.sample.parameters.tolist())
            traced.failures.append((f"any other through the {special.type} point", place, str(reason)))
    if guess.kind == Bifurcation.HOPF and family.budget.cycles:
        fastest, populations = max(s.details.kappa for s in branch.samples), guess.base.field.per_capita
        for end in (branch.samples[0], branch.samples[-1]):
            # Where the frequency vanishes along with a population, the point is of another kind.
            all_present = (np.abs(end.state) > 1e-7 * guess.base.field.scale)[populations].all()
            if all_present and end.details.kappa < 1e-9 * fastest:
                _start_homoclinic(plane, end, monitor.hopf_points, traced)


def _start_homoclinic(plane: Problem, takens: Sample, points: list[Solution], traced: TracedCurves) -> None:
    distances = (
        np.array([np.abs(point.sample.signature - takens.signature)[:2].max() for point in points]) + 1e-300
    )
    for wanted in _FROM_TAKENS:
        if curve_start := homoclinic_start(plane, points[int(np.abs(np.log(distances / wanted)).argmin())]):
            traced.curve_starts.append(curve_start)
            return
    traced.failures.append(
        (Bifurcation.HOMOCLINIC, tuple(takens.parameters.tolist()), "the cycles nearby end otherwise")
    )
