"""One round of the search: runs go on, and those that near an equilibrium or a cycle have it confirmed."""

from collections.abc import Callable

import numpy as np

from continuation._core import Array
from dynlab._attractors import endings
from dynlab._attractors.catalogue import Catalogue
from dynlab._attractors.confirm import equilibria_near
from dynlab._attractors.invariant_sets import EQUILIBRIUM, UNDECIDED, UNSTABLE, InvariantSet
from dynlab._attractors.runs import AWAKE, Loops, Runs, loops_of
from dynlab._attractors.shooting import cycles_near
from dynlab._integrate.ensembles.members import Members
from dynlab._integrate.ensembles.stiffness import Scouts
from dynlab._problem.scaled import ScaledProblem

RTOL = 1e-7
# The steps of the first round. A forced flow needs more of them.
_FIRST_STEPS, _FORCED_FIRST_STEPS = 400, 1200
# The returns that a round keeps, and so the most turns of a cycle; and the most numbers in them.
_FEWEST_RETURNS, _MOST_RETURNS, _MOST_NUMBERS = 20, 640, 3_000_000
# In one round: the most cycles that are solved in turn, and chaotic sets that are examined, in one cell.
MOST_PASSES = 12
# Off an unstable solution on which a run is stuck.
_KICK = 1e-3
# Where loops are known, a run must have closed to this part of its range before it counts as on another.
_ARRIVED = 2e-3


class Rounds:
    """Each run belongs to a cell, and all runs of a cell have the same parameters."""

    def __init__(self, scaled: ScaledProblem, rng: np.random.Generator, scouts: bool) -> None:
        self.scaled, self.catalogue, self._rng = scaled, Catalogue(scaled), rng
        self._scouts = Scouts(scouts, scaled.size)
        # Tells by its cell, extremes and period whether a loop is known elsewhere. Such a run is dropped.
        self.is_known_loop: Callable[[int, Array, Array, float], bool] | None = None

    def admit(self, equilibria: Members, cell: Array) -> Array:
        """Keep the stable ones of these. Returns which may be unstable."""
        invasion = self.scaled.invasion(equilibria)
        unstable, which = np.ones(len(cell), bool), np.flatnonzero(~(invasion > 0).any(axis=1))
        solved = self._equilibria_near(equilibria[which], equilibria.signs[which] == 0) if which.size else []
        for m, found in zip(which, solved, strict=True):
            unstable[m] = found is None or found.kind == UNSTABLE
            if found is not None and found.kind == EQUILIBRIUM:
                self.catalogue.add(found, int(cell[m]))
        return unstable

    def _equilibria_near(self, guesses: Members, invaders: Array) -> list[InvariantSet | None]:
        if self.scaled.dynamics.is_autonomous_flow:
            return equilibria_near(self.scaled, guesses, invaders)
        m = len(guesses)
        return cycles_near(self.scaled, guesses, invaders, np.ones(m), (np.full(m, -1), np.zeros(m)), 1, 1)

    @property
    def _first_steps(self) -> int:
        return _FORCED_FIRST_STEPS if self.scaled.dynamics.is_timed_flow else _FIRST_STEPS

    def settle(self, members: Members, cell: Array) -> Array:
        """Follow these just long enough to see whether they are at an equilibrium or cycle, or lost."""
        runs, labels = Runs.starting(self.scaled, members, cell), np.full(len(cell), -1)
        for length in (2, 2, 6):
            runs = self._round(runs, length * self._first_steps, labels) if len(runs) else runs
        return labels

    def _end(self, runs: Runs, ends: dict[int, InvariantSet], labels: Array) -> None:
        positions = {id(found): self.catalogue.add(found, int(runs.cell[m])) for m, found in ends.items()}
        labels[runs.origin[list(ends)]] = [positions[id(found)] for found in ends.values()]

    def _round(self, runs: Runs, steps: int, labels: Array) -> Runs:
        self.catalogue.lend_sections(runs)
        scaled, section = self.scaled, (runs.column, runs.level)
        keep = min(steps // 12, _MOST_RETURNS, _MOST_NUMBERS // (len(runs) * (scaled.size + 1)))
        segment = scaled.advance(runs.members, steps, RTOL, section=section, keep=max(keep, _FEWEST_RETURNS))
        runs.note(scaled, segment)
        self._scouts.hear(runs.members)
        loops = loops_of(scaled, runs, segment, section)
        self._end(runs, endings.broken_off(scaled, runs, segment.status), labels)
        if self.is_known_loop:
            unknown = ~self._on_known_loops(runs, loops, self.is_known_loop)
            runs, loops = runs[unknown], loops[unknown]
            loops.promising &= loops.gap < _ARRIVED
        tried = labels[runs.origin] >= 0
        for attempt in range(MOST_PASSES if len(runs) else 0):
            going = labels[runs.origin] < 0
            labels[runs.origin[going]] = self.catalogue.capture(runs, loops)[going]
            waiting = (labels[runs.origin] < 0) & ~tried
            settles = (runs.width < 1e-2) & (runs.shrinks | (runs.width < 1e-6))
            near_equilibrium = settles & scaled.dynamics.is_autonomous_flow
            if not attempt and (which := np.flatnonzero(waiting & near_equilibrium)).size:
                self._solve_equilibria(runs, which, labels)
            elif (
                which := np.flatnonzero(
                    waiting
                    & loops.promising
                    & (runs.width > (1e-5 if scaled.dynamics.is_autonomous_flow else -1.0))
                )
            ).size:
                tried[self._solve_cycles(runs, loops, which, steps, labels)] = True
            else:
                break
        runs = runs[labels[runs.origin] < 0]
        self._end(runs, endings.creeping(scaled, runs), labels)
        return runs[labels[runs.origin] < 0]

    def _on_known_loops(self, runs: Runs, loops: Loops, is_known: Callable[..., bool]) -> Array:
        signs, known = runs.members.signs * ~runs.fading, np.zeros(len(runs), bool)
        low, high = np.sort([self.scaled.states(ends, signs) for ends in (runs.low, runs.high)], axis=0)
        for m in np.flatnonzero(loops.promising):
            known[m] = is_known(int(runs.cell[m]), low[m], high[m], float(loops.period[m]))
        return known

    def _solve_equilibria(self, runs: Runs, which: Array, labels: Array) -> None:
        guesses = runs[which].on_faces()
        # Runs that have all but met need one solution between them.
        places = np.c_[runs.cell[which], guesses.signs, (guesses.u * 300).round()]
        _, first, group = np.unique(places, axis=0, return_index=True, return_inverse=True)
        solved = self._equilibria_near(guesses[first], runs.fading[which[first]])
        for k, found in enumerate(solved):
            alike = which[group.ravel() == k]
            self._take_up(found, runs, alike, runs.members.u[alike], runs.width[alike], labels)

    def _solve_cycles(self, runs: Runs, loops: Loops, which: Array, steps: int, labels: Array) -> Array:
        """One of each group of like runs. Returns the runs that should not be tried again in this round."""
        which = self._rng.permutation(which)
        kinds = np.c_[runs.cell, loops.column, loops.level, runs.members.signs * ~runs.fading][which]
        _, first, group = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
        chosen, guesses = loops[which[first]], runs[which[first]].on_faces()
        guesses.u[:] = chosen.latest * (guesses.signs != 0)
        invaders, section = runs.fading[which[first]], (chosen.column, chosen.level)
        limits = 8 * steps, int(chosen.turns.max())
        solved = cycles_near(self.scaled, guesses, invaders, chosen.period, section, *limits)
        news = np.zeros(len(first), bool)
        for k, found in enumerate(solved):
            alike, known = which[group.ravel() == k], len(self.catalogue.found)
            self._take_up(found, runs, alike, loops.latest[alike], loops.gap[alike], labels)
            news[k] = len(self.catalogue.found) > known
        return np.append(which[first], which[~news[group.ravel()]])

    def _take_up(
        self, found: InvariantSet | None, runs: Runs, alike: Array, u: Array, motion: Array, labels: Array
    ) -> None:
        if found is None:
            return
        if found.kind == UNSTABLE:
            # A symmetry can hold a run there, and so can the stiff method's damping.
            points = found.returns if found.returns.size else found.at.u
            stuck = alike[np.abs((u[:, None] - points) * (found.signs != 0)).max(axis=2).min(axis=1) < 1e-6]
            members = runs.members
            kicks = _KICK * self._rng.uniform(-1, 1, members.u[stuck].shape)
            at_zero = (
                self.scaled.problem.compiled.nonnegative & ~self.scaled.logs & (members.u[stuck] < _KICK)
            )
            members.u[stuck] += np.where(at_zero, np.abs(kicks), kicks)
            members.step[stuck], members.pace[stuck] = 0.0, 0.0
            self._wake(found, runs, alike)
        elif found.kind != UNDECIDED:
            self.catalogue.add(found, int(runs.cell[alike[0]]))
        elif (still := alike[motion < 1e-5]).size:  # each may be on a neutral solution of its own
            labels[runs.origin[still]] = self.catalogue.add(found, int(runs.cell[alike[0]]))

    def _wake(self, found: InvariantSet, runs: Runs, alike: Array) -> None:
        """Let the dormant populations invade a solution that is stable within its face."""
        assert found.spectrum is not None
        (rates, errors), inside = found.spectrum, np.count_nonzero(found.signs)
        if not (rates > errors)[:inside].any():
            invades = np.zeros(self.scaled.size, bool)
            invades[found.signs == 0] = rates[inside:] > 0
            woken = runs.dormant[alike] & invades
            runs.members.u[alike] = np.where(woken, AWAKE, runs.members.u[alike])
            runs.dormant[alike] &= ~woken
