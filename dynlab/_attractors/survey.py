"""Following runs, in rounds of growing length, until each is in the neighbourhood of something confirmed."""

import logging
from collections import Counter
from threading import Event

import numpy as np

from continuation._core import Array
from dynlab._attractors import endings
from dynlab._attractors.catalogue import Cloud
from dynlab._attractors.effort import Effort
from dynlab._attractors.invariant_sets import CYCLE, EQUILIBRIUM, TRANSIENT, UNDECIDED, InvariantSet
from dynlab._attractors.irregular import Examination, chaotic_now
from dynlab._attractors.rounds import MOST_PASSES, RTOL, Rounds
from dynlab._attractors.runs import AWAKE, Runs
from dynlab._integrate.ensembles.members import Members
from dynlab._problem.scaled import ScaledProblem
from dynlab._progress import report

_log = logging.getLogger("dynlab.search")

_LONGER = 1.5  # each round, than the one before
_MOST_FUTILE_EXAMINATIONS = 5
# Runs are alike if their ranges agree to this: before they are examined, and after.
_FINE, _COARSE = 0.08, 0.25


class Survey(Rounds):
    """If it is `patient`, a run goes on in a chaotic transient. Otherwise it counts as ending there."""

    def __init__(
        self, scaled: ScaledProblem, effort: Effort, rng: np.random.Generator, interrupt: Event
    ) -> None:
        super().__init__(scaled, rng, effort.thrifty)
        self.effort, self.patient, self._interrupt = effort.within(scaled), False, interrupt
        self.outlets: dict[int, int] = {}  # where a run went from each transient
        # Whether a run that was chaotic for long has come to rest or to a cycle. None if nobody asks.
        self.chaos_faded: bool | None = None
        self._futile: Counter[int] = Counter()

    @np.errstate(all="ignore")
    def follow(self, members: Members, cell: Array) -> Array:
        """The position in the catalogue of each run's end, or -1 for one that was dropped."""
        runs, labels, total = Runs.starting(self.scaled, members, cell), np.full(len(cell), -1), 0
        steps, chaotic = self._first_steps, None
        _log.info("following %d runs at %d points of the parameters", len(cell), len(set(cell.tolist())))
        self._futile.clear()
        self._scouts.send(members)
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

    def past_transients(self, position: int) -> int:
        while position >= 0 and self.catalogue.found[position].kind == TRANSIENT:
            position = self.outlets.get(position, -1)
        return position

    def outcome_of(self, member: Members) -> InvariantSet:
        """Where one run ends."""
        return self.catalogue.found[self.past_transients(int(self.follow(member, np.zeros(1, int))[0]))]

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
                on_face = (runs.cell == cell) & (signs == found[k].signs).all(axis=1)
                target[on_face & ~apart.any(axis=1) & ~runs.calm] = k
            if not (which := np.flatnonzero(target >= 0)).size:
                continue
            members, section = runs.members[which], np.transpose([found[k].section for k in target[which]])
            segment = self.scaled.advance(
                members, min(steps, self.effort.block), RTOL, section=section, keep=24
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
        """In each cell one irregular run after another, for as long as that decides something."""
        examination = Examination(self.scaled, self.effort, self._rng, self.settle)
        cells = np.unique(runs.cell).tolist()
        cells = [cell for cell in cells if last or self._futile[cell] < _MOST_FUTILE_EXAMINATIONS]
        for _ in range(MOST_PASSES):
            suspect = ~runs.drifts & (~runs.calm | (last and not self.effort.thrifty))
            which = self._rng.permutation(np.flatnonzero(np.isin(runs.cell, cells) & suspect))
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
                    if self.patient:
                        self._futile[cell] += _MOST_FUTILE_EXAMINATIONS
                        continue
                labels[origin] = k
                if self._futile[cell] < _MOST_FUTILE_EXAMINATIONS:
                    cells.append(cell)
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
                    found.at[[0]], 4 * self.effort.block, RTOL, section=known.section, keep=400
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
