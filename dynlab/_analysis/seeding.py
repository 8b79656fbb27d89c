"""The automatic diagram's starts: equilibria by Newton's method, and cycles by simulation."""

from dataclasses import replace

import numpy as np

from continuation._field import Array
from continuation._starts import cycle_at, equilibrium_at
from continuation._system import Point, Unsolved
from dynlab._analysis.equilibrium_search import (
    Roots,
    faces,
    pulled_inside,
    search,
    solve,
    spread,
    typical_sizes,
)
from dynlab._analysis.explorer import Explorer
from dynlab._analysis.problem import Face, FaceField, Problem
from dynlab._analysis.runs import Fate, Loop, fate
from dynlab._compiler.library import Chart

# Every branch gets a sample at the edges of this many equal parts of the window.
_PARTS = 8
# Round values are often the very places of bifurcations, so equilibria are also sought at these fractions.
_ODD_FRACTIONS = (0.5377, 0.0719, 0.3163, 0.6931, 0.9479)
# Runs on a face, for each of the marks.
_RUNS = 3
# A cycle with a multiplier this near to 1 is not isolated, or too near a bifurcation to start from.
_NEUTRAL = 1e-5


def prepare(problem: Problem, rng: np.random.Generator) -> tuple[Problem, list[Roots], list[Roots]]:
    """The problem with its marks and scales, the equilibria at the marks, and some anywhere between them."""
    low, high = float(problem.window.low[0]), float(problem.window.high[0])
    own = problem.model.parameters[problem.varied[0]]
    marks = [low + fraction * (high - low) for fraction in _ODD_FRACTIONS]
    marks += [own] * (low <= own <= high) + round_marks(low, high, own)
    problem, values = problem.with_marks(*marks), np.array(marks)[:, None]
    found = [search(problem, face, values, rng) for face in faces(problem)]
    scale = typical_sizes(problem, found)
    if (np.abs(np.log10(scale / problem.scale)) > 1).any():
        # The starting values were a poor guide, so look again around what was found.
        rescaled = replace(problem, scale=scale)
        found += [search(rescaled, face, values, rng) for face in faces(problem)]
    problem = replace(problem, scale=scale)
    between = [
        search(problem, face, values[: len(_ODD_FRACTIONS)], rng, free=True) for face in faces(problem)
    ]
    return problem, found, between


def round_marks(low: float, high: float, own: float) -> list[float]:
    """The edges of the window and of its parts, but for one that is the model's `own` value."""
    inner = [low + k * (high - low) / _PARTS for k in range(1, _PARTS)]
    # Rounded, so that a table reads 0.0015 and not 0.0015000000000000002.
    digits = 12 - int(np.floor(np.log10(high - low)))
    inner = [round(value, digits) for value in inner if abs(value - own) > 1e-9 * (high - low)]
    return inner + [edge for edge in (low, high) if edge != own]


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
        self.unsolved: list[float] = []

    def equilibria(self, roots: Roots, at_marks: bool) -> None:
        field = self._problem.on(roots.face, Chart.PER_CAPITA)
        states, parameters = roots.states, roots.parameters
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
        if not _is_regular(point) or self._atlas.holds(field, point.sample):
            return False
        self._explorer.seed(point)
        return True

    def runs(self) -> None:
        """Simulate at each mark. That finds the stable cycles, and any stable equilibrium that was missed."""
        problem = self._problem
        for mark in problem.window.marks[len(_ODD_FRACTIONS) :]:
            for face in reversed(faces(problem)):
                size = np.count_nonzero(face)
                if size < 2 and not (size and all(face)):
                    continue
                for k, start in enumerate(self._starts(face, mark)):
                    # In the plane, a cycle that repels attracts when time runs backwards.
                    for backward in (False, True)[: 1 + (size == 2 and k > 0 and self._explorer.cycles)]:
                        if self._explorer.must_stop():
                            return
                        self._take_up(fate(problem, start, np.array([mark]), backward), mark, backward)
                        self._explorer.follow_up()

    @np.errstate(all="ignore")
    def _starts(self, face: Face, mark: float) -> Array:
        """The model's own start, random ones, and one beside each equilibrium that is a focus."""
        field, p = self._problem.on(face, Chart.PER_CAPITA), np.full((_RUNS, 1), mark)
        states = spread(field, p, self._rng, (0.5, 1.0))
        start = self._problem.start[field.present]
        states[0] = np.where(field.per_capita & (start == 0), states[0], start)
        beside = [
            sample.state
            + 0.02
            * self._rng.uniform(0.5, 1, len(start))
            * np.where(field.per_capita, sample.state, field.scale)
            for sample in self._atlas.samples_at(field, mark)
            if sample.spectrum.values.imag.any() and (len(start) == 2 or sample.spectrum.count.oscillating)
        ]
        states = np.vstack([states, *beside])
        return field.embed(pulled_inside(field, states, np.full((len(states), 1), mark), 0 * start))

    def _take_up(self, result: Fate, mark: float, backward: bool) -> None:
        problem = self._problem
        if result.kind == "rest":
            field = problem.on(tuple(np.abs(result.face).tolist()), Chart.PER_CAPITA)
            state = result.state[field.present]
            if len(state) and not self._sampled(field, state, mark):
                self.equilibria(solve(field, state[None], np.array([[mark]])), at_marks=True)
        if result.kind == "restless" and not backward:
            self.restless.append(mark)
        if result.loop is None or not self._explorer.cycles:
            return
        field, loop = problem.on(result.face, Chart.LOGARITHMIC), result.loop
        known = self._atlas.samples_at(field, mark)
        # Chaos holds cycles without number. One of them is enough to show where it lies.
        if result.kind == "restless" and known:
            return
        if self._explorer.too_deep and loop.turns % 2 ** (self._explorer.budget.max_depth + 1) == 0:
            return
        if any(_resembles(field, loop, sample.period or 0.0, sample.maximum) for sample in known):
            return
        try:
            point = cycle_at(field, problem.window, loop, loop.edges, float(loop.times[-1]), mark)
        except Unsolved:
            if result.kind == "cycle":
                self.unsolved.append(mark)
            return
        sample = point.sample
        if ((sample.maximum - sample.minimum) < 1e-5 * field.scale).all() or (
            point.reading.tests["limit"] < 0
        ).any():
            return
        if sample.spectrum.nearest < _NEUTRAL:
            self.neutral.append(mark)
        elif not self._atlas.holds(field, sample):
            self._explorer.seed(point)


def _resembles(field: FaceField, loop: Loop, period: float, maximum: Array) -> bool:
    """Whether the loop is a known cycle, run through once or more."""
    laps = loop.times[-1] / period
    states = field.state(loop(np.linspace(0, 1, 8 * len(loop.times))))
    same_size = (
        np.abs(states.max(axis=0) - maximum) < 0.01 * np.ptp(states, axis=0) + 1e-6 * field.scale
    ).all()
    return bool(same_size and abs(laps - max(round(laps), 1)) < 1e-3)


def _is_regular(point: Point) -> bool:
    """Whether the equilibrium is isolated, meaningful, and clear of every bifurcation."""
    spectrum, tests = point.reading.spectrum, point.reading.tests
    rates = np.abs(np.concatenate([spectrum.values, tests["invasion"]]))
    return bool(
        abs(point.slope) > 1e-6
        and (np.abs(spectrum.values) > 1e3 * spectrum.noise).all()
        and (np.abs(tests["vanishing"]) > 1e-12).all()
        and (tests["limit"] > 0).all()
        and np.isfinite(rates).all()
    )
