"""The automatic diagram: continuation and simulation, in turns until they agree.

Continuation is exact, but sees only what it starts on. Simulation sees what attracts, but roughly.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import compress, pairwise, product
from threading import Event

import numpy as np

from continuation._core import Array
from dynlab._attractors.describe import attractors_along
from dynlab._attractors.effort import IN_AN_AUDIT, ON_A_CUT
from dynlab._attractors.invariant_sets import CYCLE, EQUILIBRIUM
from dynlab._attractors.starts import spread
from dynlab._diagram.audit.comparison import RESOLUTION, Comparison
from dynlab._diagram.audit.searches import RunStart, Searcher, SearchResult
from dynlab._diagram.audit.starts import far_out, founders_of, starts_backwards, starts_on_faces
from dynlab._diagram.audit.uptake import Uptake, involves_attractor, joins_equilibria
from dynlab._diagram.budget import Budget
from dynlab._diagram.one_parameter.explorer import Explorer
from dynlab._diagram.one_parameter.preparation import prepare
from dynlab._diagram.one_parameter.stretches import Stretch
from dynlab._problem.problem import Problem, own_start
from dynlab._results.attractors import Attractor
from dynlab._steady.scales import sized_by
from dynlab._steady.search import faces

# The window is searched at so many values first: in a diagram, on a cut through a plane, and on a cut without
# cycles. Where runs are irregular, periodic windows are sought at the spacing of the last number.
_PROBES, _PROBES_ON_A_CUT, _PROBES_FOR_EQUILIBRIA, _GLANCES = 24, 10, 3, 160
_OFFSET = 0.4142  # of their spacing, since bifurcations tend to lie at round values
_ROUNDS, _MOST_IN_A_ROUND = 10, 64
# In windows: a stretch narrower than this is not searched, and the distances beside a border collision.
NARROWEST, _BESIDE_BORDER = 1e-4, (3e-3, -3e-3, 2e-2, -2e-2)
_MOST_FOR_SHOOTING, _SCOUTING = 5, 9  # variables; and of how many values one is searched first
_DECADES_OF_A_SCALE = 2.0


def explore(
    problem: Problem, budget: Budget, seed: int, interrupt: Event, *, cut: bool = False, threads: int = 1
) -> "Audit":
    """Find and follow everything along one parameter. A `cut` only has to show its special points."""
    rng = np.random.default_rng(seed)
    problem, at_marks, between = prepare(problem, rng)
    audit = Audit(Explorer(problem, budget, interrupt), rng, cut, threads)
    for roots in at_marks:
        audit.seeder.roots(roots, at_marks=True)
    for roots in between:
        audit.seeder.roots(roots, at_marks=False)
    audit.run()
    return audit


class Audit(Uptake):
    def __init__(self, explorer: Explorer, rng: np.random.Generator, cut: bool, threads: int) -> None:
        super().__init__(explorer)
        self.refuted: list[Stretch] = []  # they are stable, but runs leave them
        self.runaways: list[float] = []  # where the start escapes only because it lacks some population
        self._rng, self._cut, self._searcher = rng, cut, Searcher(rng, threads, explorer.check_time)

    @property
    def searches(self) -> bool:
        problem = self.problem
        return (not problem.is_large or problem.has_many_species) and (
            self.explorer.cycles or not problem.dynamics.is_forced
        )

    @property
    def _shooting_is_dear(self) -> bool:
        """Then a few values are searched first, and runs to the cycles traced from there need no solving."""
        problem = self.problem
        return problem.compiled.size > _MOST_FOR_SHOOTING and not problem.dynamics.lap

    def attractors(self) -> list[tuple[float, Attractor]]:
        """With the parameter's values: what runs have found, and the middle of each stable stretch."""
        found = [(probe.value, a) for probe in self.probes.values() for a in probe.attractors]
        for stretch in self.comparison().stretches:
            sample = next(
                s for s in stretch.samples if s.parameters[0] == stretch.second_look and not s.critical
            )
            found.append((stretch.second_look, attractors_along(stretch.field, [sample])[0]))
        return found

    def run(self) -> None:
        """What attracts comes first: it is sought before any cycle is traced, and traced before all else."""
        explorer = self.explorer
        explorer.follow_up(joins_equilibria)
        if not self.searches:
            explorer.follow_up()
            return
        values = self._first_values()
        if self._shooting_is_dear and explorer.cycles:
            self._search(values[2::_SCOUTING])
            self._take_up(list(self.probes.values()), follow_up=False)
        self._search([value for value in values if value not in self.probes], founders=True)
        explorer.follow_up(involves_attractor)
        glanced = self._seek_windows() if explorer.cycles and not self._cut else []
        self._take_up([*self.probes.values(), *glanced])
        self._until_agreed()
        explorer.follow_up()
        if explorer.cycles and not explorer.stopped:
            self._seek_hidden_cycles()
            explorer.follow_up()
        self._until_agreed()
        explorer.follow_up()
        if not (self._cut or explorer.stopped):
            self._look_again()
            if self.problem.lacking and (values := [v for v, probe in self.probes.items() if not probe.own]):
                self.runaways = self._searcher.runaways(self.problem, values)

    def _first_values(self) -> list[float]:
        window, few = self.problem.window, self._cut and not self.explorer.cycles
        count = _PROBES_FOR_EQUILIBRIA if few else _PROBES_ON_A_CUT if self._cut else _PROBES
        count = round(count * float(window.position(window.high)[0]))
        fractions = (np.arange(count) + _OFFSET) / count
        if not few:
            fractions = np.append(fractions, [_OFFSET * RESOLUTION, 1 - _OFFSET * RESOLUTION])
        own, places = self.problem.own_value, [j.special.parameter for j in self.explorer.atlas.junctions]
        clear = all(abs(own - place) > RESOLUTION * window.width_at(own) for place in (*places, *window.low))
        values = window.values(fractions).tolist()
        return [*values, own] if clear and window.low[0] < own < window.high[0] else values

    def _until_agreed(self) -> None:
        for left in reversed(range(_ROUNDS if self.explorer.cycles or not self._cut else 0)):
            if self.explorer.stopped or not (values := self._open_values(self.comparison())):
                return
            self._search(values)
            if left:  # a new branch would leave new gaps
                self._take_up(self.probes[value] for value in values if value in self.probes)

    def _look_again(self) -> None:
        """From the very states of the stable stretches on which no run was found to stay."""
        for stretch in self.comparison().unconfirmed():
            start = stretch.second_look, stretch.state_near(stretch.second_look)
            found = [a for probe in self._searcher.glance(self.problem, [start]) for a in probe.attractors]
            if found and all(stretch.misfit(stretch.second_look, attractor) >= 1 for attractor in found):
                self.refuted.append(stretch)

    def _open_values(self, comparison: Comparison) -> list[float]:
        """Where the two methods have not yet been compared, or do not agree."""
        window, probed = self.problem.window, np.array(sorted(self.probes))
        values = [
            low + _OFFSET * (high - low)
            for low, high in pairwise(comparison.edges)
            if high - low > self._least_width(comparison, low, high) * window.width_at(low)
            and not ((low < probed) & (probed < high)).any()
        ]
        for junction in self.explorer.atlas.junctions:
            special = junction.special  # at a border collision, cycles are born unannounced
            if special.beyond and special.beyond.unstable != special.sample.unstable and junction.attracts:
                values += [
                    special.parameter + part * window.width_at(special.parameter) for part in _BESIDE_BORDER
                ]
        if not self._cut:
            values += comparison.values_between_differences()
        values = [value for value in dict.fromkeys(values) if window.low[0] <= value <= window.high[0]]
        again = [] if self._cut else [probe.value for probe in comparison.lacking() if not probe.repeated]
        return [*(value for value in values if value not in self.probes), *again][:_MOST_IN_A_ROUND]

    def _least_width(self, comparison: Comparison, low: float, high: float) -> float:
        """Of a stretch that is searched, in windows."""
        occupied = any(stretch.covers((low + high) / 2) for stretch in comparison.stretches)
        return RESOLUTION if occupied and self.explorer.allowance.is_short else NARROWEST

    def _search(self, values: Sequence[float], founders: bool = False) -> None:
        comparison = self.comparison()
        hints = [(value, state) for value in values for state in comparison.states_near(value)]
        hints += zip(values, far_out(self.problem, len(values), self._rng), strict=True)
        if founders and self.problem.has_many_species:
            hints += product((min(values), max(values), values[-1]), founders_of(self.problem))
        effort = ON_A_CUT if self._cut else IN_AN_AUDIT
        spared = comparison.stretches if self._shooting_is_dear else ()
        for problem, part in self._by_scale(sorted(values)):
            for probe in self._searcher.search(problem, part, effort, hints, spared):
                if (earlier := self.probes.get(probe.value)) is not None:
                    probe.repeated = True
                    probe.attractors += [a for a in earlier.attractors if not _among(a, probe.attractors)]
                self.probes[probe.value] = probe

    def _by_scale(self, values: list[float]) -> Iterator[tuple[Problem, list[float]]]:
        """Over many decades of the parameter, no one set of sizes is typical."""
        problem, knee = self.problem, self.problem.window.knee
        if knee is None or not (problem.detail < problem.scale / 30).any():
            yield problem, values
            return

        def group(p: Array) -> Array:
            return np.floor(np.arcsinh(p / knee[0]) / np.log(10) / _DECADES_OF_A_SCALE)

        groups, branches = group(np.array(values)), self.explorer.atlas.branches
        for own in np.unique(groups):
            states = [b.field.embed(b.branch.state[group(b.branch.parameter) == own]) for b in branches]
            near = np.concatenate([np.empty((0, len(problem.scale))), *states])
            near[np.abs(near) < 1e-3 * problem.detail] = 0.0
            yield sized_by(problem, near), list(compress(values, groups == own))

    def _seek_windows(self) -> list[SearchResult]:
        """Between the probes, wherever runs are irregular or several cycles attract."""
        comparison, problem = self.comparison(), self.problem
        fractions = (np.arange(_GLANCES) + _OFFSET) / _GLANCES
        values = list(filter(comparison.is_intricate_near, problem.window.values(fractions).tolist()))
        starts: list[RunStart] = [
            (v, own_start(problem, x)) for v in values for x in comparison.states_near(v, False)
        ]
        if values:
            starts += zip(values * 3, spread(problem, 3 * len(values), self._rng), strict=True)
        return self._searcher.glance(problem, starts)

    def _seek_hidden_cycles(self) -> None:
        """Those that do not attract: a population could invade them, or they repel within a plane."""
        problem = self.problem
        on_faces = self._searcher.glance(problem, starts_on_faces(problem, faces(problem), self._rng))
        self._take_up(on_faces)
        starts = starts_backwards(problem, [*on_faces, *self.probes.values()], self._rng)
        repelling = [
            replace(probe, attractors=[a for a in probe.attractors if a.kind == CYCLE])
            for probe in self._searcher.glance(problem, starts, backward=True)
        ]
        self._take_up(repelling, backward=True)


def _among(attractor: Attractor, others: Iterable[Attractor]) -> bool:
    return any(
        (other.kind, other.regime) == (attractor.kind, attractor.regime)
        and np.isclose(other.period or 0.0, attractor.period or 0.0, rtol=1e-3)
        and (
            attractor.kind not in (EQUILIBRIUM, CYCLE)
            or np.allclose([*attractor.mean.values()], [*other.mean.values()], rtol=1e-3)
        )
        for other in others
    )
