"""The automatic diagram's starts: equilibria by Newton's method, and cycles by simulation."""

from contextlib import suppress
from threading import Event

import numpy as np

from continuation._corrector import correct_at
from continuation._equilibria import Equilibria
from continuation._field import Array
from continuation._starts import equilibrium_at
from continuation._system import Point, Unsolved
from dynlab._analysis.equilibrium_search import (
    Roots,
    faces,
    pulled_inside,
    solve,
    spread,
)
from dynlab._analysis.explorer import Budget, Explorer
from dynlab._analysis.face_field import Face, FaceField, field_of
from dynlab._analysis.homotopy import forced_cycle
from dynlab._analysis.preparation import ODD_FRACTIONS, prepare
from dynlab._analysis.problem import Problem
from dynlab._analysis.returns import fate_of_returns
from dynlab._analysis.runs import SHRINKS, Fate, Loop, cycle_near, fate
from dynlab._compiler.library import Chart

# Runs on a face, for each of the marks.
_RUNS = 3
_MOST_FOUNDERS = 100
# A cycle with a multiplier this near to 1 is not isolated, or too near a bifurcation to start from.
_NEUTRAL = 1e-5
# In windows: where to simulate beside a border collision.
_BESIDE_BORDER = (3e-3, -3e-3, 2e-2, -2e-2)
# A chaotic map is iterated at this many values of the parameter, for its periodic windows.
_SCAN = 150


def explore(problem: Problem, budget: Budget, seed: int, interrupt: Event) -> tuple[Explorer, "Seeder"]:
    """Find and follow everything along one parameter."""
    rng = np.random.default_rng(seed)
    problem, at_marks, between = prepare(problem, rng)
    explorer = Explorer(problem, budget, interrupt)
    seeder = Seeder(explorer, rng)
    for roots in at_marks:
        seeder.equilibria(roots, at_marks=True)
    for roots in between:
        seeder.equilibria(roots, at_marks=False)
    explorer.follow_up()
    seeder.runs()
    return explorer, seeder


class Seeder:
    def __init__(self, explorer: Explorer, rng: np.random.Generator) -> None:
        self._explorer, self._atlas, self._problem, self._rng = (
            explorer,
            explorer.atlas,
            explorer.problem,
            rng,
        )
        # Values of the parameter at which a run kept moving and found no cycle, or came to rest on an
        # equilibrium or cycle that is not isolated, or found a cycle that could not be solved.
        self.restless: list[float] = []
        self.neutral: list[float] = []
        self.unsolved: dict[float, float] = {}  # with the period
        self.sliding: list[float] = []  # where a run was caught on a switch
        self.continuum: list[float] = []  # where an equilibrium was not isolated

    def equilibria(self, roots: Roots, at_marks: bool) -> None:
        field = self._problem.on(roots.face, Chart.PER_CAPITA)
        states, parameters = roots.states, roots.parameters
        if self._problem.season:
            self._forced(field, states, parameters[:, 0].tolist())
            return
        while len(states) and not self._explorer.must_stop():
            if at_marks:
                new = np.array(
                    [not self._sampled(field, x, p[0]) for x, p in zip(states, parameters, strict=True)]
                )
            else:
                new = ~self._atlas.passes_near(field, states, parameters)
            states, parameters = states[new], parameters[new]
            for k in range(len(states) + 1):
                if k == len(states) or self._try_equilibrium(field, states[k], float(parameters[k, 0])):
                    states, parameters = states[k + 1 :], parameters[k + 1 :]
                    break

    def _forced(self, averaged: FaceField, states: Array, marks: list[float]) -> None:
        problem = self._problem
        for state, mark in zip(states, marks, strict=True):
            field = problem.on(problem.face_of(averaged.embed(state), signed=True), Chart.LOGARITHMIC)
            if self._explorer.cycles and not self._explorer.must_stop():
                with suppress(Unsolved):  # simulations get their turn
                    self._try_cycle(forced_cycle(field, state, mark))

    def _sampled(self, field: FaceField, state: Array, parameter: float) -> bool:
        sizes = 1e-6 * (np.abs(state) + field.scale)
        return any(
            (np.abs(known.state - state) <= sizes).all() for known in self._atlas.samples_at(field, parameter)
        )

    def _try_equilibrium(self, field: FaceField, state: Array, parameter: float) -> bool:
        try:
            point = equilibrium_at(field, self._problem.window, state, parameter)
        except Unsolved:
            return False
        if not _is_isolated(point):
            self.continuum.append(parameter)
            return False
        if not _is_regular(point) or self._atlas.holds(field, point.sample):
            return False
        self._explorer.seed(point)
        return True

    def runs(self) -> None:
        """Simulate at each mark. That finds the stable cycles, and any stable equilibrium that was missed."""
        problem, cycles = self._problem, self._explorer.cycles
        flows = not (problem.discrete or problem.season)
        if not cycles and (problem.season or (problem.is_large and not problem.has_many_species)):
            return
        marks = problem.window.marks[len(ODD_FRACTIONS) :]
        # For equilibria alone this is only a safety net, so the first mark and the last two will do.
        for mark in marks if cycles or problem.has_many_species else (marks[0], *marks[-2:]):
            for face in reversed(faces(problem)):
                size = np.count_nonzero(face)
                if size < 1 + flows and not (size and all(face)):
                    continue
                for k, start in enumerate(self._starts(face, mark)):
                    # In the plane, a cycle that repels attracts when time runs backwards.
                    for backward in (False, True)[: 1 + (flows and size == 2 and k > 0 and cycles)]:
                        self._run(start, mark, backward)
        if cycles:
            self._runs_between_marks()

    def _runs_between_marks(self) -> None:
        """Beside border collisions, where cycles are born unannounced, and throughout a map's chaos."""
        problem, window = self._problem, self._problem.window
        for junction in list(self._atlas.junctions):
            special = junction.special
            if (
                special.beyond
                and special.beyond.unstable != special.sample.unstable
                and special.involves_attractor
            ):
                state = field_of(special.point.system).embed(special.sample.state)
                for offset in _BESIDE_BORDER:
                    self._run(
                        state * (1 + 0.1 * abs(offset)), special.parameter + offset * float(window.width[0])
                    )
        if problem.discrete and self.restless:
            for value in window.low[0] + window.width[0] * (np.arange(_SCAN) + 0.4142) / _SCAN:
                self._run(self._starts(faces(problem)[-1], float(value))[0], float(value))

    def _run(self, start: Array, value: float, backward: bool = False) -> None:
        problem, p = self._problem, np.array([value])
        if self._explorer.must_stop() or not problem.window.low[0] <= value <= problem.window.high[0]:
            return
        # On a bifurcation a run never settles.
        near = 1e-7 * problem.window.width[0]
        if any(
            abs(j.special.parameter - value) < near
            for j in self._atlas.junctions
            if j.special.involves_attractor
        ):
            return
        if problem.discrete or problem.season:
            result = fate_of_returns(problem, start, p)
        else:
            result = fate(problem, start, p, backward)
        if value in problem.window.marks or result.kind == "cycle":
            self._take_up(result, value, backward)
            self._explorer.follow_up()

    @np.errstate(all="ignore")
    def _starts(self, face: Face, mark: float) -> Array:
        """The model's own start, random ones, and one beside each equilibrium that is a focus."""
        field, p = self._problem.on(face, Chart.PER_CAPITA), np.full((_RUNS, 1), mark)
        states = spread(field, p, self._rng, (0.5, 1.0))
        start, window = self._problem.start[field.present], self._problem.window
        edges = window.low[0], window.high[0], self._problem.own_value
        states[0] = np.where(field.per_capita & (start == 0), states[0], start)
        beside = [
            sample.state
            + 0.02
            * self._rng.uniform(0.5, 1, len(start))
            * np.where(field.per_capita, sample.state, field.scale)
            for sample in self._atlas.samples_at(field, mark)
            if sample.spectrum.values.imag.any() and (len(start) == 2 or sample.spectrum.count.oscillating)
        ]
        if self._problem.has_many_species and all(face) and mark in edges:
            # Whoever comes first may keep the others out, so let each species have a head start.
            beside += list(
                states[0]
                * np.where(
                    field.per_capita, 1e-4 + np.eye(len(start))[field.per_capita][:_MOST_FOUNDERS], 1.0
                )
            )
        states = np.vstack([states, *beside])
        return field.embed(pulled_inside(field, states, np.full((len(states), 1), mark), 0 * start))

    def _take_up(self, result: Fate, mark: float, backward: bool) -> None:
        problem = self._problem
        if result.kind == "rest":
            field = problem.on(tuple(np.abs(result.face).tolist()), Chart.PER_CAPITA)
            state = result.state[field.present]
            if not self._sampled(field, state, mark):
                roots = Roots(field.face, state[None], np.array([[mark]]))
                solved = solve(field, roots.states, roots.parameters) if len(state) else roots
                # Newton's method finds no root where equilibria are not isolated.
                self.equilibria(solved if len(solved.states) else roots, at_marks=True)
        if result.kind in ("restless", "sliding") and not backward:
            (self.restless if result.kind == "restless" else self.sliding).append(mark)
        if result.loop is None or not self._explorer.cycles:
            return
        field, loop = problem.on(result.face, Chart.LOGARITHMIC), result.loop
        known = self._atlas.samples_at(field, mark)
        # Chaos holds cycles without number. One of them is enough to show where it lies.
        if result.kind == "restless" and known:
            return
        if self._explorer.too_deep and loop.turns % 2 ** (self._explorer.budget.max_depth + 1) == 0:
            return
        if field.autonomous_flow and any(_resembles(field, loop, s.period or 0.0, s.maximum) for s in known):
            return
        try:
            self._try_cycle(cycle_near(field, loop, mark))
        except Unsolved as reason:
            if result.kind == "cycle" and reason.args != (SHRINKS,):
                self._unsolved(mark, float(loop.times[-1]))

    def _unsolved(self, mark: float, period: float) -> None:
        """Runs that each stay on a cycle of their own have met a continuum."""
        if abs(self.unsolved.setdefault(mark, period) / period - 1) > 1e-4:
            self.neutral.append(mark)

    def _try_cycle(self, point: Point) -> None:
        field, sample = point.system.field, point.sample
        assert isinstance(field, FaceField)
        if (point.reading.tests["limit"] < 0).any():
            return
        known = self._atlas.holds if point.parameter in self._problem.window.marks else self._atlas.passes
        if sample.spectrum.nearest < _NEUTRAL:
            self.neutral.append(point.parameter)
        elif not known(field, sample):
            self._explorer.seed(point)


def _resembles(field: FaceField, loop: Loop, period: float, maximum: Array) -> bool:
    """Whether the loop is a known cycle, run through once or more."""
    laps = loop.times[-1] / period
    if not abs(laps - max(round(laps), 1)) < 1e-3:
        return False
    states = field.state(loop(np.linspace(0, 1, 8 * len(loop.times)))).T.copy()
    return bool(
        (np.abs(states.max(axis=1) - maximum) < 0.01 * np.ptp(states, axis=1) + 1e-6 * field.scale).all()
    )


@np.errstate(all="ignore")
def _is_isolated(point: Point) -> bool:
    """Whether Newton's method returns to it. A tiny eigenvalue alone may just be a slow process."""
    system, sizes = point.system, np.abs(point.reading.spectrum.values)
    assert isinstance(system, Equilibria)
    if not len(sizes) or sizes.min() > 1e-6 * abs(system.jacobian(point.u)).max():
        return True
    scales = np.where(point.u == 0, 1 / np.sqrt(system.weights), np.abs(point.u))
    nudge = 1e-4 * np.cos(np.arange(len(point.u)) ** 1.5) * scales
    try:
        again = correct_at(system, point.u + nudge, -1, point.parameter)
    except Unsolved:
        return False
    return bool(system.norm(again.u - point.u) < 1e-7 and (sizes > point.reading.spectrum.noise).all())


@np.errstate(all="ignore")
def _is_regular(point: Point) -> bool:
    """Whether the equilibrium is meaningful, and clear of every bifurcation."""
    tests, margins = point.reading.tests, point.reading.margins
    # A branch may run within a switch, but must not be started where it crosses one.
    crossing = np.abs(point.system.margins(point.u + 1e-4 * point.tangent) - margins) > 1e-9
    return bool(
        abs(point.slope) > 1e-6
        and not (crossing & (margins < 1e-7)).any()
        and (np.abs(tests["vanishing"]) > 1e-12).all()
        and (tests["limit"] > 0).all()
        and np.isfinite(tests["invasion"]).all()
    )
