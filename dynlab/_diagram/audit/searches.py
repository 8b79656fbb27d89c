"""The one search for attractors, at the values of the parameter at which a diagram is checked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from threading import Event

import numpy as np

from continuation._core import Array
from dynlab._attractors.describe import described
from dynlab._attractors.effort import AT_A_GLANCE, Effort
from dynlab._attractors.endings import BLOWS_UP, INTERRUPTED, SLOW, UNBOUNDED
from dynlab._attractors.invariant_sets import CYCLE, EQUILIBRIUM, KINDS, LOST, UNDECIDED
from dynlab._attractors.starts import search_cells
from dynlab._attractors.survey import Survey
from dynlab._diagram.one_parameter.stretches import Stretch
from dynlab._integrate.ensembles.stiffness import try_stiff_at_once
from dynlab._problem.problem import Problem
from dynlab._problem.scaled import ScaledProblem
from dynlab._results.attractors import Attractor

RunStart = tuple[float, Array]  # a value of the parameter, and a state of the problem's variables
_KICK = 1e-4  # off a given start, in typical sizes


@dataclass(eq=False)
class SearchResult:
    """What runs do at one value of the parameter."""

    value: float
    attractors: list[Attractor] = field(default_factory=list)  # those that were confirmed
    endings: list[str] = field(default_factory=list)  # why other runs ended, the commonest reason first
    own: str | None = None  # the same for the model's own start, unless that reaches an attractor
    lingers: Array | None = None  # where the own start's run was last seen, if it settles too slowly
    repeated: bool = False


class _Stop(Event):
    def __init__(self, asked: Callable[[], object]) -> None:
        super().__init__()
        self._asked = asked

    def is_set(self) -> bool:
        return bool(self._asked())


class Searcher:
    def __init__(self, rng: np.random.Generator, threads: int, must_stop: Callable[[], object]) -> None:
        self._rng, self._threads, self._stop = rng, threads, _Stop(must_stop)

    def search(
        self,
        problem: Problem,
        values: Sequence[float],
        effort: Effort,
        hints: Sequence[RunStart],
        spared: Sequence[Stretch] = (),
    ) -> list[SearchResult]:
        """From the usual starts, and from the `hints`. If the search is stopped, nothing counts.

        A run that reaches a cycle of the `spared` stretches is dropped, and that cycle is not solved again.
        """
        survey = Survey(ScaledProblem(problem, self._threads), effort, self._rng, self._stop)
        if spared:
            survey.is_known_loop = lambda cell, *loop: any(s.has_loop(values[cell], *loop) for s in spared)
        cells = {value: k for k, value in enumerate(values)}
        starts = [(cells[value], self._kicked(problem, state)) for value, state in hints if value in cells]
        ends = search_cells(survey, np.array(values)[:, None], self._rng, starts)
        found, probes = survey.catalogue.found, [SearchResult(value) for value in values]
        if any(entry.reason == INTERRUPTED for entry in found) or self._stop.is_set():
            return []
        decided = [entry for entry in found if entry.kind in KINDS and entry.kind != UNDECIDED]
        for entry, attractor in zip(decided, described(survey.scaled, decided), strict=True):
            probes[entry.cell].attractors.append(attractor)
        counts = np.bincount(ends[ends >= 0], minlength=len(found))
        for k in np.argsort(-counts, kind="stable").tolist():
            if found[k].kind in (LOST, UNDECIDED) and counts[k]:
                probes[found[k].cell].endings.append(str(found[k].reason))
        for probe, end in zip(probes, ends.tolist(), strict=False):
            end = survey.past_transients(end)
            probe.own = found[end].reason if end >= 0 else None
            if probe.own == SLOW:
                probe.lingers = survey.scaled.states(found[end].at.u, found[end].at.signs)[0]
        return probes

    @np.errstate(all="ignore")
    def glance(
        self, problem: Problem, starts: Sequence[RunStart], backward: bool = False
    ) -> list[SearchResult]:
        """The equilibria and cycles that these runs soon reach. What a start lacks stays absent."""
        if not starts:
            return []
        scaled = ScaledProblem(problem, self._threads)
        survey = Survey(scaled.reversed() if backward else scaled, AT_A_GLANCE, self._rng, self._stop)
        values, cell = np.unique([value for value, _ in starts], return_inverse=True)
        states = np.array([self._kicked(problem, state) for _, state in starts])
        members = survey.scaled.members(states, values[cell, None])
        meaningful = survey.scaled.are_meaningful(members)
        survey.follow(members[meaningful], cell[meaningful])
        regular = [entry for entry in survey.catalogue.found if entry.kind in (EQUILIBRIUM, CYCLE)]
        probes = [SearchResult(value) for value in values.tolist()]
        for entry, attractor in zip(regular, described(survey.scaled, regular), strict=True):
            probes[entry.cell].attractors.append(replace(attractor, exponent=None))
        return probes

    @np.errstate(all="ignore")
    def runaways(self, problem: Problem, values: Sequence[float]) -> list[float]:
        """Those at which the model's start, with no trace of what it lacks, grows without bound."""
        survey = Survey(ScaledProblem(problem, self._threads), AT_A_GLANCE, self._rng, self._stop)
        members = survey.scaled.members(np.tile(problem.start, (len(values), 1)), np.array(values)[:, None])
        try_stiff_at_once(members)
        ends = survey.follow(members, np.arange(len(values)))
        reasons = [survey.catalogue.found[end].reason if end >= 0 else None for end in ends]
        return [value for value, why in zip(values, reasons, strict=True) if why in (BLOWS_UP, UNBOUNDED)]

    def _kicked(self, problem: Problem, state: Array) -> Array:
        sizes = np.abs(state) + problem.detail * ~problem.compiled.populations
        return state + _KICK * sizes * self._rng.uniform(0.3, 1, len(state))
