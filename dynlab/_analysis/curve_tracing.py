"""Tracing one family of curves in two parameters, each curve once."""

import time
from dataclasses import dataclass, field
from threading import Event

import numpy as np

from continuation._branches import follow
from continuation._codim2 import Branching, Invasion, solve_guess, starts_of
from continuation._core import End, Sample, Solution, Unsolved
from dynlab._analysis.curve_atlas import Centre, TracedCurve, is_known
from dynlab._analysis.curve_seeds import Lead, homoclinic_lead, leads_from
from dynlab._analysis.curve_watch import Watch, is_unreadable
from dynlab._analysis.explorer import Budget
from dynlab._analysis.face_field import FaceField
from dynlab._analysis.problem import Problem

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
    leads: list[Lead]
    known: list[TracedCurve]


@dataclass
class Harvest:
    curves: list[TracedCurve] = field(default_factory=list)
    leads: list[Lead] = field(default_factory=list)
    # Curves that could not be started: the kind, the parameters and the reason.
    failures: list[tuple[str, tuple[float, ...], str]] = field(default_factory=list)
    left_out: int = 0
    stopped: End | None = None


def trace_family(family: Family, interrupt: Event) -> Harvest:
    harvest = Harvest()
    for lead in sorted(family.leads, key=lambda lead: (not lead.attractor, lead.period)):
        known, seed = [*family.known, *harvest.curves], lead.seed
        harvest.stopped = _must_stop(family, interrupt)
        if harvest.stopped:
            break
        try:
            point = solve_guess(seed)
            if not is_known(point, known, newborn=seed.growth is not None):
                if lead.period and (len(known) >= MOST_CURVES_OF_CYCLES or is_unreadable(point)):
                    harvest.left_out += 1
                else:
                    _trace(family, lead, point, known, harvest, interrupt)
        except Unsolved as reason:
            if lead.certain:
                harvest.failures.append((seed.kind, tuple(seed.u[-2:].tolist()), str(reason)))
    return harvest


def _must_stop(family: Family, interrupt: Event) -> End | None:
    return End.INTERRUPTED if interrupt.is_set() else End.MAX_TIME if time.time() > family.deadline else None


def _trace(
    family: Family, lead: Lead, point: Solution, known: list[TracedCurve], harvest: Harvest, interrupt: Event
) -> None:
    seed, plane = lead.seed, family.plane
    starts, watch = starts_of(seed, point), Watch(family.budget, known, lambda: _must_stop(family, interrupt))
    if not starts:
        return
    born = End.CENTRE if seed.growth is None else End.HOPF
    branch = follow(starts, born, max_steps=family.budget.max_steps, monitors=[watch])
    # A curve that runs into a known one is the same curve, unless that one had stopped short.
    if End.JOINED in branch.ends and all(end in _COMPLETE for curve in known for end in curve.ends):
        return
    watch.judge(branch.samples)
    watch.judge([special.sample for special in branch.points])
    if isinstance(seed.condition, Branching) and len(branch.samples) < 4:
        raise Unsolved("the two branches do not go on crossing as the other parameter changes")
    assert isinstance(seed.base.field, FaceField)
    face, chart = seed.base.field.face, seed.base.field.chart
    invader = seed.condition.index if isinstance(seed.condition, Invasion) else None
    centres = tuple(
        Centre(s.type, s.sample, s.error, s.omega, s.l1, dict(s.coefficients) if s.coefficients else None)
        for s in branch.points
    )
    harvest.curves.append(
        TracedCurve(seed.kind, face, chart, branch.samples, centres, branch.ends, branch.doubts, invader)
    )
    for special in branch.points:
        try:
            harvest.leads += leads_from(plane, special)
        except Unsolved as reason:
            harvest.failures.append(
                (
                    f"any other through the {special.type} point",
                    tuple(special.sample.parameters.tolist()),
                    str(reason),
                )
            )
    if seed.kind == "hopf" and family.budget.cycles:
        fastest, populations = max(s.details.kappa for s in branch.samples), seed.base.field.per_capita
        for end in (branch.samples[0], branch.samples[-1]):
            # Where the frequency vanishes along with a population, the point is of another kind.
            if (
                end.details.kappa < 1e-9 * fastest
                and (np.abs(end.state) > 1e-7 * seed.base.field.scale)[populations].all()
            ):
                _lead_to_homoclinic(plane, end, watch.hopf_points, harvest)


def _lead_to_homoclinic(plane: Problem, takens: Sample, points: list[Solution], harvest: Harvest) -> None:
    distances = (
        np.array([np.abs(point.sample.signature - takens.signature)[:2].max() for point in points]) + 1e-300
    )
    for wanted in _FROM_TAKENS:
        if lead := homoclinic_lead(plane, points[int(np.abs(np.log(distances / wanted)).argmin())]):
            harvest.leads.append(lead)
            return
    harvest.failures.append(
        ("homoclinic", tuple(takens.parameters.tolist()), "the cycles nearby end otherwise")
    )
