"""Starting branches from the attractors that runs have found, where no known branch holds them."""

from collections.abc import Iterable

import numpy as np

from continuation._core import Bifurcation, End, Unsolved
from dynlab._attractors.invariant_sets import CYCLE, EQUILIBRIUM
from dynlab._compiler.compiled_model import Chart
from dynlab._diagram.audit.comparison import RESOLUTION, Comparison
from dynlab._diagram.audit.searches import SearchResult
from dynlab._diagram.one_parameter.atlas import Junction
from dynlab._diagram.one_parameter.explorer import Explorer
from dynlab._diagram.one_parameter.seeding import Seeder
from dynlab._diagram.one_parameter.stretches import Stretch, attracting_stretches
from dynlab._problem.face_field import field_on
from dynlab._results.attractors import Attractor
from dynlab._steady.loops import one_period


def joins_equilibria(junction: Junction) -> bool:
    return junction.special.type == Bifurcation.BRANCH_POINT and junction.special.sample.period is None


def involves_attractor(junction: Junction) -> bool:
    return junction.attracts or joins_equilibria(junction)


class Uptake:
    def __init__(self, explorer: Explorer) -> None:
        self.explorer, self.problem, self.seeder = explorer, explorer.problem, Seeder(explorer)
        self.probes: dict[float, SearchResult] = {}
        self.unsolved: list[float] = []  # where a cycle that runs reach could not be solved
        self.passed_over: list[float] = []  # where one was not traced, for lack of work to spare
        self._tried: dict[int, Attractor] = {}  # by id: those that have had their chance to start a branch

    def comparison(self) -> Comparison:
        stretches = attracting_stretches(self.explorer.atlas.branches)
        return Comparison(self.problem, stretches, [self.probes[value] for value in sorted(self.probes)])

    def _take_up(
        self, probes: Iterable[SearchResult], backward: bool = False, follow_up: bool = True
    ) -> None:
        """Trace each equilibrium or cycle that lies on no branch, the shortest cycles first."""
        found = [
            (probe.value, a) for probe in probes for a in probe.attractors if a.kind in (EQUILIBRIUM, CYCLE)
        ]
        known: tuple[Comparison, list[Stretch]] | None = None
        for value, attractor in sorted(found, key=lambda entry: entry[1].period or 0.0):
            if id(attractor) in self._tried or self.explorer.must_stop():
                continue
            self._tried[id(attractor)] = attractor
            branches = self.explorer.atlas.branches
            known = known or (self.comparison(), [Stretch.of(b, b.field, b.samples) for b in branches])
            if not self._is_known(*known, value, attractor) and self._trace(value, attractor, backward):
                self.explorer.follow_up(involves_attractor if follow_up else joins_equilibria)
                known = None

    def _is_known(
        self, comparison: Comparison, whole: list[Stretch], value: float, attractor: Attractor
    ) -> bool:
        """One that attracts must lie on a stable stretch. Others were sought in a face, or backwards."""
        if attractor.exponent is None:
            return any(stretch.covers(value) and stretch.misfit(value, attractor) < 1 for stretch in whole)
        return comparison.home_of(self.probes[value], attractor) is not None

    def _trace(self, value: float, attractor: Attractor, backward: bool) -> bool:
        problem, state = self.problem, self.problem.state_of(attractor.state)
        if attractor.kind == EQUILIBRIUM and not problem.dynamics.is_forced:
            field = field_on(problem, problem.face_of(state, signed=False), Chart.PER_CAPITA)
            return self.seeder.equilibrium(field, state[field.present], value)
        if not self.explorer.cycles or self._is_fine_detail(value, attractor):
            return False
        period = (attractor.laps or 1) * problem.dynamics.lap or attractor.period or 0.0
        field = field_on(problem, problem.face_of(state, signed=True), Chart.LOGARITHMIC)
        try:
            return self.seeder.cycle(
                field, one_period(problem, state, np.array([value]), period, backward), value
            )
        except Unsolved:
            self.unsolved += [value] if attractor.exponent is not None else []
            return False

    def _is_fine_detail(self, value: float, attractor: Attractor) -> bool:
        """Whether a cycle lies in a cascade or just past a tip that was left, or must wait for time."""
        explorer, period = self.explorer, attractor.laps or attractor.period or 1.0
        for junction in (*explorer.too_deep, *explorer.unseen):
            special, branch = junction.special, junction.owner.branch
            within = branch.parameter.min() <= value <= branch.parameter.max()
            if within and special.type == Bifurcation.PERIOD_DOUBLING:
                parent = branch.samples[int(np.abs(branch.parameter - value).argmin())].period or 1.0
                doublings = np.log2(period / (self.problem.dynamics.laps_in(parent) or parent))
                if doublings > 0.5 and abs(doublings - round(doublings)) < 0.02:
                    return True
        ends = (zip(own.branch.ends, own.branch.tips, strict=True) for own in explorer.atlas.branches)
        cut = [tip for pairs in ends for end, tip in pairs if end in (End.CANARD, End.MAX_EFFORT)]
        for tip in cut:
            length = self.problem.dynamics.laps_in(tip.sample.period) or tip.sample.period or 1.0
            alike = abs(np.log(period / length)) < 0.3
            near = abs(tip.parameter - value) < RESOLUTION * self.problem.window.width_at(value) / 4
            if alike and near and tip.sample.stable:
                return True
        if not explorer.allowance.is_spent:
            return False
        comparison = self.comparison()
        needed = not (
            comparison.is_amid_irregular(value) or any(s.covers(value) for s in comparison.stretches)
        )
        if explorer.allowance.is_exhausted or not needed:
            self.passed_over.append(value)
            return True
        return False
