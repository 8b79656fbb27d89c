"""Where the model's own start comes to rest, for equilibria that cannot be continued.

They may form a continuum, as after an epidemic without births, or be approached ever more slowly.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby, pairwise

import numpy as np

from continuation._core import Array, Sample, Spectrum, Unsolved, generic_nudge
from continuation._equilibria import Equilibria
from dynlab._compiler.compiled_model import Chart, compile_model
from dynlab._integrate.control import FOREVER, Status
from dynlab._integrate.integrator import Integrator
from dynlab._integrate.runs import iterate, run_from
from dynlab._model.evaluation import evaluate
from dynlab._problem.face_field import FaceField, field_on
from dynlab._problem.naming import columns_of
from dynlab._problem.problem import Problem, own_start
from dynlab._results.diagram import Branch

# A run is looked at whenever its time has grown tenfold. It rests if it has changed less than the first of
# these, and failing that where its change is least, if that is below the second: there rounding takes over.
_AT_EQUILIBRIUM, _NEARLY = 1e-8, 1e-5
_DECADES, _MOST_STEPS, _RTOL = 45, 40_000, 1e-10
_NOTHING = 1e-9  # of its peak: a variable that is still falling there ends at zero
_STEPS_PER_DECADE = 300  # at least, while a stimulus lasts
_MAP_DECADES = 6
_SAMPLES, _HALVINGS, _JUMP = 48, 12, 0.04  # the last in parts of a variable's range
_SAME = 1e-5
_GROWS = 1e-6  # of the fastest rate


@dataclass(eq=False)
class Settled:
    """Final states at neighbouring values of the parameter."""

    field: FaceField
    samples: list[Sample]
    isolated: bool  # whether other starts nearby end there too


class FinalStates:
    def __init__(self, problem: Problem, must_stop: Callable[[], object]) -> None:
        self._problem, self._must_stop = problem, must_stop
        self.field = field_on(problem, (1,) * problem.compiled.size, Chart.PLAIN)
        self._known: dict[float, Sample | None] = {}

    def at(self, value: float) -> Sample | None:
        """None if the run does not come to rest. Where it could be invaded, it gets the invaders."""
        if value not in self._known and not self._must_stop():
            problem = self._problem
            sample = self._from(problem.start, value)
            if sample is not None and _repels(sample):
                sample = self._from(own_start(problem) + _SAME * problem.detail * (problem.start == 0), value)
            self._known[value] = None if sample is None or _repels(sample) else sample
        return self._known.get(value)

    def between(self, low: float, high: float, wanted: Callable[[Sample], bool]) -> list[Settled]:
        """The `wanted` ones, sampled finely enough to draw, and divided where they jump."""
        window = self._problem.window
        even = window.values(np.linspace(0, 1, _SAMPLES + 1)).tolist()
        values = sorted({low, high, *(v for v in (*even, *window.marks, *self._known) if low < v < high)})

        def sample(value: float) -> Sample | None:
            found = self.at(value)
            return found if found is not None and wanted(found) else None

        states = np.array([found.state for value in values if (found := sample(value))])
        if not len(states):
            return []
        sizes = np.ptp(states, axis=0) + 1e-3 * np.abs(states).max(axis=0) + _NOTHING * self._problem.scale

        def differ(a: float, b: float) -> bool:
            first, second = sample(a), sample(b)
            if first is None or second is None:
                return first is not second
            return bool((np.abs(first.state - second.state) > _JUMP * sizes).any())

        for _ in range(_HALVINGS):
            values = sorted([*values, *((a + b) / 2 for a, b in pairwise(values) if differ(a, b))])
        piece = np.cumsum([0, *(differ(a, b) for a, b in pairwise(values))])
        groups = groupby(zip(piece, values, strict=True), lambda entry: entry[0])
        parts = ([found for _, value in group if (found := sample(value))] for _, group in groups)
        return [Settled(self.field, part, self._is_isolated(part)) for part in parts if len(part) > 1]

    def _is_isolated(self, samples: Sequence[Sample]) -> bool:
        middle, problem = samples[len(samples) // 2], self._problem
        nudge = (
            0.01 * (np.abs(problem.start) + 0.1 * problem.detail) * (1.5 + generic_nudge(len(middle.state)))
        )
        other = self._from(problem.start + nudge, float(middle.parameters[0]))
        return other is not None and bool((np.abs(other.state - middle.state) < 0.01 * nudge).all())

    @np.errstate(all="ignore")
    def _from(self, start: Array, value: float) -> Sample | None:
        problem, p = self._problem, np.array([value])
        full = problem.whole(start[None], p)[0]
        if (state := _final_state(self._course(full, p), partial(self._balances, p))) is None:
            return None
        state = self.field.wrapped(np.where(self.field.nonnegative, np.maximum(state, 0.0), state))
        system = Equilibria(self.field, problem.window, state)
        try:
            spectrum = system.frozen(u := np.append(state, p)).spectrum(u)
        except Unsolved:  # as where a root of zero has no derivative
            spectrum = Spectrum(np.empty(0, complex), False, 0.0)
        return Sample.of_state(p, state, spectrum, np.empty(0), state, self.field.observe(state[None], p))

    def _balances(self, p: Array, state: Array) -> bool:
        """Whether each rate's terms cancel. If not, a run that seems to rest is between time scales."""
        rates, derivatives = (part[0] for part in self.field.linearize(state[None], p))
        terms = np.abs(np.nan_to_num(derivatives[:, :-1], posinf=0.0, neginf=0.0)) @ np.abs(state)
        return not (np.abs(rates) > _NEARLY * terms).any()

    def _course(self, start: Array, p: Array) -> Iterator[tuple[Array, Array]]:
        """The problem's variables and their peaks so far, at times that grow tenfold after any stimulus.

        It ends if the run cannot go on.
        """
        problem, kept = self._problem, self._problem.reduction.kept
        model, every = problem.model, problem.parameters(p)
        parameters = {name: every[name] for name in model.parameters}
        time, peak = 0.0, np.abs(start)
        if problem.lasting.stimulus_ends:
            time = _end_of_stimulus(problem, start, parameters)
            # Its steps are short beside the time that has passed.
            grid = time * np.geomspace(1e-6, 1, 6 * _STEPS_PER_DECADE)[:-1]
            states = run_from(
                model._equations, parameters, start, 10 * _MOST_STEPS, _RTOL, time, grid=grid
            ).states
            start, peak = states[-1], np.fmax.reduce(np.abs(states))
            start = np.where(np.isin(np.arange(len(start)), problem.lasting.aside), 0.0, start)
        compiled = compile_model(problem.equations)
        if problem.dynamics.is_map:
            for decade in range(_MAP_DECADES):
                states = iterate(compiled, parameters, np.append(start, 0.0), 10, 10**decade)[:, :-1]
                start, peak = states[-1], np.fmax(peak, np.abs(states).max(axis=0))
                following = iterate(compiled, parameters, np.append(start, 0.0), 1)[-1, :-1]
                yield (start if decade % 2 else following)[kept], peak[kept]  # lest a 2-cycle pass for rest
            return
        run = Integrator(compiled, parameters, start, FOREVER, _RTOL)
        first = run.step or 1.0
        for decade in range(1, _DECADES):
            run.aim_at(first * 10.0**decade)
            rows = run.record(_MOST_STEPS - run.steps)
            if run.status != Status.FINISHED:
                return
            states = run.states(rows)
            peak = np.fmax(peak, np.abs(states).max(axis=0))
            yield states[-1, kept], peak[kept]


def _repels(sample: Sample) -> bool:
    """A final state is known less well than a root, and so are its zero eigenvalues."""
    values = sample.spectrum.values
    fastest = 1.0 if sample.spectrum.of_multipliers else np.abs(values).max(initial=0.0)
    return bool((values.real > _GROWS * fastest).any())


def _final_state(course: Iterator[tuple[Array, Array]], balances: Callable[[Array], bool]) -> Array | None:
    before, last_change = None, 0.0
    best: tuple[float, Array | None] = _NEARLY, None
    for state, peak in course:
        if before is not None:
            gone = (np.abs(state) < _NOTHING * peak) & (np.abs(state) <= np.abs(before))
            # What is rare and growing counts by its own size.
            sizes = np.abs(state) + np.where(np.abs(state) > np.abs(before), 1e-9, 1e-2) * peak + 1e-300
            change = float((np.abs(state - before) / sizes).max(initial=0.0))
            if change <= last_change and change < best[0] and balances(end := np.where(gone, 0.0, state)):
                if change < _AT_EQUILIBRIUM:
                    return end
                best = change, end
            last_change = change
        before = state
    return best[1]


def _end_of_stimulus(problem: Problem, state: Array, parameters: dict[str, float]) -> float:
    """The time from which the model's own rates and switches are those of the long run."""
    own, lasting = problem.model._equations, problem.equations
    times, graph = np.geomspace(1e-6, 1e14, 4000), lasting.graph
    inputs = {own.names[name]: value for name, value in parameters.items()} | {own.time: times}
    inputs |= dict(zip(own.states, np.abs(state) + problem.sizes / 3, strict=True))
    moving = [i for i in range(len(state)) if i not in problem.lasting.aside]
    rates, limits = (
        evaluate(graph, [equations.rates[i] for i in moving], inputs) for equations in (own, lasting)
    )
    gaps = np.nan_to_num(np.abs(rates - limits))
    steps = evaluate(
        graph, [node for node in graph.reach(own.rates) if graph.nodes[node][0] == "step"], inputs
    )
    lasts = (gaps > 1e-10 * gaps.max(axis=1, keepdims=True)).any(axis=0) | (steps != steps[:, -1:]).any(
        axis=0
    )
    return 1.1 * float(times[np.flatnonzero(lasts).max(initial=0)])


def branch_of_final_states(settled: Settled) -> Branch:
    field, samples, window = settled.field, settled.samples, settled.field.problem.window
    columns = columns_of(field, samples)
    populations = np.array(field.problem.reduction.equations.variables)[field.problem.compiled.populations]
    columns["absent"] = tuple(name for name in populations.tolist() if not columns["state"][name].any())
    edges = *window.low, *window.high
    first, last = ("window" if samples[k].parameters[0] in edges else "simulated" for k in (0, -1))
    return Branch(
        kind="equilibrium",
        ends=(first, last),
        stable=np.ones(len(samples), bool),
        unstable=np.zeros(len(samples), np.int64),
        growth_rate=np.zeros(len(samples)),
        from_start=True,
        **columns,
    )
