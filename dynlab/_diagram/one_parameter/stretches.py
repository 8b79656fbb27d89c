"""The stretches of branches that attract, and whether something that a search has found lies on one."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from continuation._core import INFINITE_PERIODS, Array, Sample
from dynlab._diagram.one_parameter.atlas import Traced
from dynlab._problem.face_field import FaceField
from dynlab._results.attractors import Attractor

# How far a branch may bend away from the chord between two samples: in parts of the change of the same
# quantity, and of the largest change of any. Then what a search may be off by.
_OWN_BEND, _ANY_BEND = 0.6, 0.1
_EQUILIBRIUM_ERROR, _CYCLE_ERROR = 1e-4, 3e-3
_SAME_LOOP = 0.02  # of the ranges and of the period
_EXTREMES = 0.1  # a run sees these only at its steps, so they count less


@dataclass(eq=False)
class Stretch:
    """Samples in a row along a branch, with the special points at their ends."""

    owner: object  # the branch
    field: FaceField
    samples: Sequence[Sample]
    low: float
    high: float
    undecided: bool = False  # whether no sample is stable, although none is unstable either

    @classmethod
    def of(
        cls, owner: object, field: FaceField, samples: Sequence[Sample], undecided: bool = False
    ) -> "Stretch":
        values = [float(sample.parameters[0]) for sample in samples]
        return cls(owner, field, samples, min(values), max(values), undecided)

    @cached_property
    def values(self) -> Array:
        return np.array([sample.parameters[0] for sample in self.samples])

    def covers(self, value: float) -> bool:
        return self.low <= value <= self.high

    def state_near(self, value: float) -> Array:
        """Of the problem's variables, at the regular sample that is nearest."""
        gaps = np.abs(self.values - value) + [
            np.ptp(self.values) if sample.critical else 0.0 for sample in self.samples
        ]
        return self.field.embed(self.samples[int(gaps.argmin())].state)

    @property
    def second_look(self) -> float:
        """A value at which a run can start from one of the samples themselves."""
        regular = [sample for sample in self.samples if not sample.critical]
        middle = (self.low + self.high) / 2
        return min((float(sample.parameters[0]) for sample in regular), key=lambda value: abs(value - middle))

    def misfit(self, value: float, attractor: Attractor) -> float:
        """Below 1 if the equilibrium or cycle lies between two of the samples."""
        tables = (attractor.mean, attractor.min, attractor.max)
        found = np.array([[*table.values()] for table in tables])[:, self.field.problem.reduction.kept]
        return self._misfit(value, found, attractor.period, attractor.laps)

    def holds(self, field: FaceField, equilibrium: Sample) -> bool:
        """The same for a sample of another field."""
        value, state = float(equilibrium.parameters[0]), field.embed(equilibrium.state)
        start, detail = np.abs(field.problem.start), field.problem.detail
        small = np.where(start > 0, np.minimum(start, detail), detail)
        state[self.field.absent] *= (np.abs(state / small) > _EQUILIBRIUM_ERROR)[self.field.absent]
        return self.covers(value) and self._misfit(value, np.tile(state, (3, 1)), None, None) < 1

    def _around(self, value: float) -> Iterator[tuple[Sequence[Sample], float]]:
        """The pairs of samples between which the parameter has that value, and how far along it does."""
        offsets = self.values - value
        for k in np.flatnonzero(offsets[:-1] * offsets[1:] <= 0).tolist():
            before, after = offsets[k : k + 2]
            yield self.samples[k : k + 2], before / (before - after) if before != after else 0.5

    def has_loop(self, value: float, low: Array, high: Array, period: float) -> bool:
        """Whether its cycle there has about these extremes of the problem's variables, and this period."""
        for pair, part in self._around(value) if self.samples[0].period else ():
            a, b = (
                np.append(self.field.embed(np.array([s.minimum, s.maximum])), s.period or 0.0) for s in pair
            )
            between = a + part * (b - a)
            room = _SAME_LOOP * np.r_[high - low, high - low, period] + 0.2 * np.abs(b - a)
            if (np.abs(between - np.r_[low, high, period]) <= room + 1e-6 * np.abs(between)).all():
                return True
        return False

    def _misfit(self, value: float, found: Array, period: float | None, found_laps: int | None) -> float:
        """`found` has the means, minima and maxima of the problem's variables."""
        field, problem = self.field, self.field.problem
        populations = found[:, field.present][:, field.logarithmic]
        if found[:, field.absent].any() or not populations.any(axis=0).all():
            return np.inf
        found, best = found[:, field.present], np.inf
        for pair, part in self._around(value):
            laps = problem.dynamics.laps_in(pair[0].period)
            if laps is not None and laps != (found_laps or 1):
                continue
            if laps is None and bool(pair[0].period) != bool(period):
                continue
            a, b = (self._difference(sample, found, period if laps is None else None) for sample in pair)
            change, error = np.abs(b - a), _CYCLE_ERROR if pair[0].period else _EQUILIBRIUM_ERROR
            room = _OWN_BEND * change + _ANY_BEND * change.max(initial=0.0) + error
            best = min(best, float((np.abs(a + part * (b - a)) / room).max(initial=0.0)))
        return best

    def _difference(self, sample: Sample, found: Array, period: float | None) -> Array:
        field, own = self.field, np.array([sample.mean, sample.minimum, sample.maximum])
        sizes, gaps = np.abs(found).max(axis=0) + field.detail, field.wrapped(own - found)
        if field.turns is not None:  # the mean of a rotation says nothing
            gaps[:, (field.turns > 0) & (found[2] - found[1] > 0.99 * field.turns)] = 0.0
        gaps *= np.array([[1.0], [_EXTREMES], [_EXTREMES]]) / sizes
        return np.append(np.arcsinh(gaps), [np.log((sample.period or 1.0) / period)] if period else [])


def attracting_stretches(branches: Iterable[Traced]) -> list[Stretch]:
    """Those that are stable, and those whose stability is undecided throughout."""
    stretches = []
    for traced in branches:
        samples, first = traced.samples, 0
        for open_, run in groupby(not (sample.critical or sample.unstable) for sample in samples):
            begin, first = first, first + len(list(run))
            if open_:
                stretches += _parts(traced, begin, first)
    return stretches


def _parts(traced: Traced, begin: int, end: int) -> list[Stretch]:
    """Of samples that are not unstable. A few undecided ones, as by a bifurcation, count as stable."""
    samples, branch = traced.samples, traced.branch
    undecided = not any(sample.stable for sample in samples[begin:end])
    if undecided and end - begin < 3:
        return []
    begin -= begin > 0 and samples[begin - 1].critical
    end += end < len(samples) and samples[end].critical
    stretch = Stretch.of(traced, traced.field, samples[begin:end], undecided)
    # Cycles stop just short of the orbit of infinite period in which they end.
    for side, reaches in enumerate((begin == 0, end == len(samples))):
        if reaches and branch.ends[side] in INFINITE_PERIODS and branch.points:
            value = branch.points[-side].parameter
            if abs(value - stretch.low) < abs(value - stretch.high):
                stretch.low = value
            else:
                stretch.high = value
    return [stretch] if stretch.low < stretch.high else []


def matched(
    stretches: Iterable[Stretch], value: float, attractors: Sequence[Attractor]
) -> list[Stretch | None]:
    """The stretch on which each attractor lies. No stretch accounts for two."""
    regular = [(k, a) for k, a in enumerate(attractors) if a.kind in ("equilibrium", "cycle")]
    here = (stretch for stretch in stretches if stretch.covers(value))
    misfits = [(stretch.misfit(value, a), k, stretch) for stretch in here for k, a in regular]
    misfits.sort(key=lambda entry: entry[:2])
    homes: list[Stretch | None] = [None] * len(attractors)
    for misfit, k, stretch in misfits:
        if misfit < 1 and homes[k] is None and stretch not in homes:
            homes[k] = stretch
    return homes
