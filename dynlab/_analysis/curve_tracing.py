"""Tracing one family of curves in two parameters, each curve once."""

import time
from dataclasses import dataclass, field
from threading import Event

import numpy as np

from continuation._branch import follow
from continuation._conditions import Branching, Connection, Invasion
from continuation._curve_starts import solve_seed, starts_of
from continuation._curves import Facts
from continuation._cycles import Cycles
from continuation._system import End, Point, Sample, Unsolved
from continuation._tracer import Path
from dynlab._analysis.curve_seeds import Lead, homoclinic_lead, leads_from
from dynlab._analysis.explorer import Budget
from dynlab._analysis.face_field import Face
from dynlab._analysis.problem import Problem
from dynlab._analysis.transitions import transition
from dynlab._compiler.library import Chart
from dynlab._progress import report

# Cycles in chaos have curves without number. A family keeps this many: those with attractors, then
# the shortest.
MOST_CURVES_OF_CYCLES = 12
# A curve of cycles stops where a disturbance grows this many times in one period, or its mesh is this fine.
MOST_INSTABILITY, _MOST_INTERVALS = 1e6, 800
# It also stops where its parameters move less than this, in windows, while its period grows markedly.
_STANDSTILL = 1e-4
# Without a budget from the user, the period may grow by this factor along a curve.
_PERIOD_GROWTH = 20.0
# Of the budget of steps, one on a cycle spends one for each so many mesh intervals.
_INTERVALS_PER_STEP = 15
# A critical multiplier that misses its value by this much is too sensitive for the others to be read.
_MISSED = 0.03
# In windows: the homoclinic curve is sought at these distances from a Bogdanov-Takens point.
_FROM_TAKENS = (0.01, 0.003, 0.04, 0.0007)
_SAME = 1e-4


@dataclass(frozen=True)
class Centre:
    """A point of codimension two, without the system on which it was solved."""

    type: str
    sample: Sample
    error: float
    omega: float | None
    l1: float | None
    coefficients: dict[str, float] | None


@dataclass(frozen=True)
class TracedCurve:
    kind: str
    face: Face
    chart: Chart
    samples: tuple[Sample, ...]
    centres: tuple[Centre, ...]
    ends: tuple[End, End]
    doubts: tuple[tuple[float, float], ...]
    invader: int | None  # among the absent populations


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
            point = solve_seed(seed)
            if not _is_known(point, known, at_centre=seed.held is None, grown=seed.growth is not None):
                if lead.period and (len(known) >= MOST_CURVES_OF_CYCLES or _is_unreadable(point)):
                    harvest.left_out += 1
                else:
                    _trace(family, lead, point, known, harvest, interrupt)
        except Unsolved as reason:
            if lead.certain:
                harvest.failures.append((seed.kind, tuple(seed.u[-2:].tolist()), str(reason)))
    return harvest


def _is_unreadable(point: Point) -> bool:
    spectrum, kind = point.sample.spectrum, point.system.kind
    missed = spectrum.nearest > _MISSED and kind in ("fold_of_cycles", "period_doubling", "torus")
    return missed or (
        "clinic" not in kind and bool(spectrum.growth.max(initial=0.0) > np.log(MOST_INSTABILITY))
    )


def _must_stop(family: Family, interrupt: Event) -> End | None:
    return End.INTERRUPTED if interrupt.is_set() else End.MAX_TIME if time.time() > family.deadline else None


def _matches(point: Point, sample: Sample, other: Sample, tolerance: float = _SAME) -> bool:
    if isinstance(getattr(point.system, "condition", None), Connection):
        # Two cycles may stand for one orbit at different periods.
        place = np.abs(sample.signature[:2] - other.signature[:2]).max()
        reach = np.abs(np.subtract([sample.minimum, sample.maximum], [other.minimum, other.maximum]))
        return bool(place < _SAME and (reach < 0.05 * (sample.maximum - sample.minimum)).all())
    return sample.distance(other) < tolerance


def _is_known(point: Point, known: list[TracedCurve], at_centre: bool, grown: bool) -> bool:
    sample = point.sample
    if grown:  # a small cycle: does a curve shrink to nothing there?
        return any(sample.distance(curve.samples[k]) < 0.03 for curve in known for k in (0, -1))
    if isinstance(point.system.condition, Connection):  # type: ignore[attr-defined]
        return any(_along(point, curve) for curve in known)
    return any(_matches(point, sample, other) for curve in known for other in curve.samples)


def _along(point: Point, curve: TracedCurve) -> bool:
    """Whether a connecting orbit lies on one of the curve's chords, as far as they can tell."""
    sample = point.sample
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


class _Watch:
    """The monitor of one curve. It judges each new sample, and then lets go of its system."""

    def __init__(self, family: Family, known: list[TracedCurve], interrupt: Event) -> None:
        self._family, self._known, self._interrupt = family, known, interrupt
        self.hopf_points: list[Point] = []
        self.joined, self._work = False, 0.0

    def judge(self, samples: list[Sample] | tuple[Sample, ...]) -> None:
        for sample in samples:
            facts: Facts = sample.details
            if facts.point is not None:
                facts.transition = transition(facts)
                self.hopf_points += [facts.point] * (facts.point.system.kind == "hopf")
                facts.point = None

    def __call__(self, path: Path) -> End | None:
        last, budget = path.last, self._family.budget
        self.judge(path.samples[-20:])
        report(f"{last.system.kind} curve at {last.parameters[0]:.4g}, {last.parameters[1]:.4g}", 0, 1)
        for sample in path.landmarks[-1:]:
            if any(
                sample.parameters.tolist().count(p) and _matches(last, sample, other, 0.1 * _SAME)
                for curve in self._known
                for other in curve.samples
                for p in other.parameters.tolist()
            ):
                self.joined = True
                return End.JOINED
        base, period = getattr(last.system, "base", None), last.sample.period
        if isinstance(base, Cycles) and period:
            connection = "clinic" in last.system.kind
            if len(base.mesh) > _MOST_INTERVALS * (4 if connection else 1):
                return End.MAX_MESH
            self._work = self._work * (path.steps > 1) + len(base.mesh) / _INTERVALS_PER_STEP
            if self._work > budget.max_steps:
                return End.MAX_STEPS
            if _is_unreadable(last):
                return End.MAX_INSTABILITY
            if period > (
                budget.max_period or _PERIOD_GROWTH * (1 + 99 * connection) * (path.samples[0].period or 0)
            ):
                return End.MAX_PERIOD
            first = max(
                (
                    k
                    for k, s in enumerate(path.samples)
                    if (1.8 if connection else 1.25) * (s.period or 0) < period
                ),
                default=None,
            )
            places = [] if first is None else [sample.signature[:2] for sample in path.samples[first:]]
            if path.steps > 10 and places and np.ptp(places, axis=0).max() < _STANDSTILL:
                return End.DIVERGING_PERIOD
        return _must_stop(self._family, self._interrupt)


def _trace(
    family: Family, lead: Lead, point: Point, known: list[TracedCurve], harvest: Harvest, interrupt: Event
) -> None:
    seed, plane = lead.seed, family.plane
    starts, watch = starts_of(seed, point), _Watch(family, known, interrupt)
    if not starts:
        return
    born = End.CENTRE if seed.growth is None else End.HOPF
    branch = follow(starts, born, max_steps=family.budget.max_steps, monitors=[watch])
    # A curve that runs into a known one is the same curve, unless that one had stopped short.
    if watch.joined and all(end in _COMPLETE for curve in known for end in curve.ends):
        return
    watch.judge(branch.samples)
    watch.judge([special.sample for special in branch.points])
    if isinstance(seed.condition, Branching) and len(branch.samples) < 4:
        raise Unsolved("the two branches do not go on crossing as the other parameter changes")
    face, chart = lead.family[1], seed.base.field.chart  # type: ignore[attr-defined]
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
        fastest, populations = max(s.details.pitch for s in branch.samples), seed.base.field.per_capita
        for end in (branch.samples[0], branch.samples[-1]):
            # Where the frequency vanishes along with a population, the point is of another kind.
            if (
                end.details.pitch < 1e-9 * fastest
                and (np.abs(end.state) > 1e-7 * seed.base.field.scale)[populations].all()
            ):
                _lead_to_homoclinic(plane, end, watch.hopf_points, harvest)


_COMPLETE = (End.WINDOW, End.CLOSED, End.BOUNDARY, End.CENTRE, End.HOPF, End.SNIC, End.UNBOUNDED)


def _lead_to_homoclinic(plane: Problem, takens: Sample, points: list[Point], harvest: Harvest) -> None:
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
