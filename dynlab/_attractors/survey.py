"""Following runs, in rounds of growing length, until each is in the neighbourhood of something confirmed."""

from collections import Counter
from collections.abc import Callable
from threading import Event

import numpy as np

from continuation._core import Array
from dynlab._attractors import endings
from dynlab._attractors.catalogue import Catalogue, Cloud
from dynlab._attractors.confirm import cycles_near, equilibria_near
from dynlab._attractors.effort import Effort
from dynlab._attractors.invariant_sets import CYCLE, EQUILIBRIUM, TRANSIENT, UNDECIDED, UNSTABLE, InvariantSet
from dynlab._attractors.irregular import Examination, chaotic_now
from dynlab._attractors.runs import AWAKE, Loops, Runs, loops_of
from dynlab._integrate.ensembles.ensemble import Members
from dynlab._problem.scaled import ScaledProblem
from dynlab._progress import report

_RTOL = 1e-7
# The steps of the first round, and the factor from each to the next. A forced flow needs more of them.
_FIRST_STEPS, _FORCED_FIRST_STEPS, _LONGER = 400, 1200, 1.5
# The returns that a round keeps, and so the most turns of a cycle; and the most numbers in them.
_FEWEST_RETURNS, _MOST_RETURNS, _MOST_NUMBERS = 20, 640, 3_000_000
# In one round: the most cycles that are solved in turn, and chaotic sets that are examined, in one cell.
_MOST_PASSES = 12
_MOST_FUTILE_EXAMINATIONS = 5
# Off an unstable solution on which a run is stuck.
_KICK = 1e-3
# Runs are alike if their ranges agree to this: before they are examined, and after.
_FINE, _COARSE = 0.08, 0.25
# A scout tries the stiff method early. If its steps are this much longer there, the other runs follow.
_RUNS_PER_SCOUT, _CLEAR_GAIN = 12, 100.0
_CHEAP_ON_LANES = 4  # variables: with so few, even many short steps cost less than scouting
# Where loops are known, a run must have closed to this part of its range before it counts as on another.
_ARRIVED = 2e-3


class Survey:
    """Each run belongs to a cell, and all runs of a cell have the same parameters.

    If the survey is `patient`, a run goes on in a chaotic transient. Otherwise it counts as ending there.
    """

    def __init__(
        self, scaled: ScaledProblem, effort: Effort, rng: np.random.Generator, interrupt: Event
    ) -> None:
        self.scaled, self.effort, self._rng, self._interrupt = scaled, effort.within(scaled), rng, interrupt
        self.catalogue, self.patient = Catalogue(scaled), False
        self.outlets: dict[int, int] = {}  # where a run went from each transient
        # Whether a run that was chaotic for long has come to rest or to a cycle. None if nobody asks.
        self.chaos_faded: bool | None = None
        # Tells by its cell, extremes and period whether a loop is known elsewhere. Such a run is dropped.
        self.is_known_loop: Callable[[int, Array, Array, float], bool] | None = None
        self._futile: Counter[int] = Counter()
        self._scouts, self._stiff_pays = effort.thrifty and scaled.size > _CHEAP_ON_LANES, False

    def admit(self, equilibria: Members, cell: Array) -> Array:
        """Keep the stable ones of these. Returns which may be unstable."""
        invasion = self.scaled.invasion(equilibria)
        unstable, which = np.ones(len(cell), bool), np.flatnonzero(~(invasion > 0).any(axis=1))
        for m, found in zip(
            which,
            self._equilibria_near(equilibria[which], equilibria.signs[which] == 0) if which.size else [],
            strict=True,
        ):
            unstable[m] = found is None or found.kind == UNSTABLE
            if found is not None and found.kind == EQUILIBRIUM:
                self.catalogue.add(found, int(cell[m]))
        return unstable

    def _equilibria_near(self, guesses: Members, invaders: Array) -> list[InvariantSet | None]:
        if self.scaled.dynamics.is_autonomous_flow:
            return equilibria_near(self.scaled, guesses, invaders)
        m = len(guesses)
        return cycles_near(self.scaled, guesses, invaders, np.ones(m), (np.full(m, -1), np.zeros(m)), 1, 1)

    @np.errstate(all="ignore")
    def follow(self, members: Members, cell: Array) -> Array:
        """The position in the catalogue of each run's end, or -1 for one that was dropped."""
        runs, labels, total = Runs.starting(members, cell), np.full(len(cell), -1), 0
        steps, chaotic = self._first_steps, None
        self._futile.clear()
        if self._scouts:
            members.patience[:: 1 if self._stiff_pays else _RUNS_PER_SCOUT] = _FIRST_STEPS / 2
        while len(runs) and total < self.effort.longest and not self._interrupt.is_set():
            report("following runs", len(cell) - len(runs), len(cell))
            runs, total = self._round(runs, steps, labels), total + steps
            if total > 2 * self._first_steps:
                runs = self._probe(runs, steps, labels, list(self.catalogue.clouds))
            if total >= self.effort.examine_after > 0:
                if chaotic is None and self.chaos_faded is False and len(runs):
                    chaotic = runs.origin[chaotic_now(self.scaled, runs, self.effort)]
                runs = self._examine(runs, steps, labels, last=total >= self.effort.longest)
                # They have had their time to settle within the face.
                late = runs.dormant & ~runs.calm[:, None] & (total >= 3 * self.effort.examine_after)
                runs.members.u[late], runs.dormant[late] = AWAKE, False
                runs = self._thinned(runs, _COARSE)
            elif total >= self.effort.crowded:
                runs = self._thinned(runs, _FINE)
            steps = int(steps * _LONGER)
        if len(runs) and self.effort.examine_after:
            self._end(runs, endings.unsettled(self.scaled, runs, self._interrupt.is_set()), labels)
        if chaotic is not None:
            ends = {self.catalogue.found[k].kind for k in labels[chaotic] if k >= 0}
            self.chaos_faded = bool(ends & {EQUILIBRIUM, CYCLE})
        return labels

    @property
    def _first_steps(self) -> int:
        return _FORCED_FIRST_STEPS if self.scaled.dynamics.is_forced_flow else _FIRST_STEPS

    def settle(self, members: Members, cell: Array) -> Array:
        """Follow these just long enough to see whether they are at an equilibrium or cycle, or lost."""
        runs, labels = Runs.starting(members, cell), np.full(len(cell), -1)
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
        segment = scaled.advance(runs.members, steps, _RTOL, section=section, keep=max(keep, _FEWEST_RETURNS))
        runs.note(scaled, segment)
        if self._scouts and not self._stiff_pays and (runs.members.gain > _CLEAR_GAIN).any():
            self._stiff_pays, runs.members.patience[runs.members.gain == 0] = True, _FIRST_STEPS / 2
        loops = loops_of(scaled, runs, segment, section)
        self._end(runs, endings.broken_off(scaled, runs, segment.status), labels)
        if self.is_known_loop:
            unknown = ~self._on_known_loops(runs, loops, self.is_known_loop)
            runs, loops = runs[unknown], loops[unknown]
            loops.promising &= loops.gap < _ARRIVED
        tried = labels[runs.origin] >= 0
        for attempt in range(_MOST_PASSES if len(runs) else 0):
            going = labels[runs.origin] < 0
            labels[runs.origin[going]] = self.catalogue.capture(runs, loops)[going]
            waiting = (labels[runs.origin] < 0) & ~tried
            near_equilibrium = (
                (runs.width < 1e-2)
                & (runs.shrinks | (runs.width < 1e-6))
                & scaled.dynamics.is_autonomous_flow
            )
            if not attempt and (which := np.flatnonzero(waiting & near_equilibrium)).size:
                self._solve_equilibria(runs, which, labels)
            elif (
                which := np.flatnonzero(
                    waiting
                    & loops.promising
                    & (runs.width > 1e-5 * scaled.dynamics.is_autonomous_flow - 1e-30)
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
        solved = cycles_near(
            self.scaled,
            guesses,
            runs.fading[which[first]],
            chosen.period,
            (chosen.column, chosen.level),
            8 * steps,
            int(chosen.turns.max()),
        )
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

    def _probe(self, runs: Runs, steps: int, labels: Array, positions: list[int]) -> Runs:
        """Stop the runs whose returns lie on one of these chaotic sets or tori."""
        found, n = self.catalogue.found, self.scaled.size
        positions = [k for k in positions if not (self.patient and found[k].kind == TRANSIENT)]
        while positions and len(runs):
            turn = {found[k].cell: k for k in positions}  # one of each cell
            positions = [k for k in positions if k not in turn.values()]
            target, signs = np.full(len(runs), -1), runs.members.signs * ~runs.fading
            for cell, k in turn.items():
                apart = ((runs.low > found[k].high[:n]) | (runs.high < found[k].low[:n])) & (signs != 0)
                target[
                    (runs.cell == cell)
                    & (signs == found[k].signs).all(axis=1)
                    & ~apart.any(axis=1)
                    & ~runs.calm
                ] = k
            if not (which := np.flatnonzero(target >= 0)).size:
                continue
            members, section = runs.members[which], np.transpose([found[k].section for k in target[which]])
            segment = self.scaled.advance(
                members, min(steps, self.effort.block), _RTOL, section=section, keep=24
            )
            runs.members[which] = members
            for k in np.unique(target[which]).tolist():
                own = target[which] == k
                inside = self.catalogue.clouds[k].holds(
                    segment.returns[own], segment.low[own], segment.high[own]
                )
                labels[runs.origin[which[own][inside]]] = k
            runs = runs[labels[runs.origin] < 0]
        return runs

    def _examine(self, runs: Runs, steps: int, labels: Array, last: bool) -> Runs:
        """In each cell one restless run after another, for as long as that decides something."""
        examination = Examination(self.scaled, self.effort, self._rng, self.settle)
        cells = [
            cell
            for cell in np.unique(runs.cell).tolist()
            if last or self._futile[cell] < _MOST_FUTILE_EXAMINATIONS
        ]
        for _ in range(_MOST_PASSES):
            which = self._rng.permutation(
                np.flatnonzero(
                    np.isin(runs.cell, cells)
                    & ~runs.drifts
                    & (~runs.calm | (last and not self.effort.thrifty))
                )
            )
            if not which.size or self._interrupt.is_set():
                break
            leaders, cells, positions = runs[which[np.unique(runs.cell[which], return_index=True)[1]]], [], []
            for origin, cell, (found, outlet) in zip(
                leaders.origin, leaders.cell.tolist(), examination(leaders, steps), strict=True
            ):
                self._futile[cell] += found is None or found.kind == TRANSIENT
                if found is None:
                    continue
                known, k = len(self.catalogue.found), self._add_irregular(found, cell)
                self._futile[cell] += k < known
                if found.kind == UNDECIDED:
                    labels[runs.origin[runs.cell == cell]] = k
                    continue
                if found.kind == TRANSIENT:
                    self.outlets[k] = outlet
                    self._futile[cell] += _MOST_FUTILE_EXAMINATIONS * self.patient
                    if self.patient:
                        continue
                labels[origin] = k
                cells += [cell] * (self._futile[cell] < _MOST_FUTILE_EXAMINATIONS)
                positions.append(k)
            runs = self._probe(runs[labels[runs.origin] < 0], steps, labels, positions)
        return runs

    def _add_irregular(self, found: InvariantSet, cell: int) -> int:
        """A probe is short, and may have missed that a run is on something known. So look once more."""
        catalogue = self.catalogue
        for k, cloud in catalogue.clouds.items():
            known = catalogue.found[k]
            if (known.cell, known.kind) == (cell, found.kind) and (known.signs == found.signs).all():
                segment = self.scaled.advance(
                    found.at[[0]], 4 * self.effort.block, _RTOL, section=known.section, keep=400
                )
                if cloud.shares(segment.returns)[0] > 0.3:
                    return k
        k = catalogue.add(found, cell)
        if found.kind != UNDECIDED:
            catalogue.clouds.setdefault(k, Cloud(self.scaled, found))
        return k

    def _thinned(self, runs: Runs, resolution: float) -> Runs:
        """Of the runs that cover about the same range, a few."""
        most = self.effort.stragglers
        if most is None or self.patient or not len(runs):
            return runs
        box = np.where(np.tile(runs.present, 2), np.hstack([runs.low, runs.high]), 0.0)
        _, kinds = np.unique(
            np.c_[runs.cell, runs.fading, (np.arcsinh(box) / resolution).round()], axis=0, return_inverse=True
        )
        among_like = _ranks(kinds.ravel())
        order = np.argsort(among_like, kind="stable")
        return runs[np.sort(order[(_ranks(runs.cell[order]) < most) | (among_like[order] == 0)])]


def _ranks(keys: Array) -> Array:
    """For each key, how many equal ones come before it."""
    order, ranks = np.argsort(keys, kind="stable"), np.empty(len(keys), int)
    ranks[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return ranks
