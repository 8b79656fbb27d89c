"""What the system does, stretch by stretch of the window."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from continuation._core import Sample
from dynlab._attractors import confirm, endings
from dynlab._attractors.invariant_sets import CYCLE, EQUILIBRIUM, UNDECIDED
from dynlab._diagram.audit.comparison import RESOLUTION, Comparison, outcome_of
from dynlab._diagram.audit.final_states import FinalStates, Settled
from dynlab._diagram.audit.searches import SearchResult
from dynlab._diagram.one_parameter.stretches import Stretch
from dynlab._problem.naming import regimes_along
from dynlab._results.intervals import Interval, Occupant

# Runs that end for these reasons may be coming to rest where no eigenvalue says that they must.
_NEAR_EQUILIBRIUM = (confirm.NEUTRAL_EQUILIBRIUM, endings.SLOW)
_CLEAR = 1e-5  # in windows: a sample this near to the end of its stretch is named like its neighbour


class _Span(NamedTuple):
    """An attractor on a branch, under one name."""

    low: float
    high: float
    occupant: Occupant
    errors: tuple[float, float]


def with_final_states(comparison: Comparison, final: FinalStates) -> tuple[Comparison, list[Settled]]:
    """Where runs rest on no stable branch: let them confirm an undecided one, or else draw their ends."""
    problem, stretches = comparison.problem, list(comparison.stretches)
    if problem.dynamics.is_forced:
        return comparison, []

    def is_new(sample: Sample) -> bool:
        return not any(stretch.holds(final.field, sample) for stretch in stretches)

    doubtful = filter(partial(_may_reach_equilibrium, comparison), comparison.probes)
    ends = {probe: final.at(probe.value) for probe in doubtful}
    for stretch in comparison.undecided:
        own = [end for probe, end in ends.items() if end and stretch.covers(probe.value) and is_new(end)]
        if own and all(stretch.holds(final.field, end) for end in own):
            stretches.append(replace(stretch, undecided=False))
    near_equilibrium = [(end := ends.get(probe)) is not None and is_new(end) for probe in comparison.probes]
    values = [comparison.edges[0], *(probe.value for probe in comparison.probes), comparison.edges[-1]]
    settled: list[Settled] = []
    for rests, group in groupby(enumerate(near_equilibrium), lambda entry: entry[1]):
        places = [k for k, _ in group]
        if rests:
            settled += final.between(values[places[0]], values[places[-1] + 2], is_new)
    stretches += [Stretch.of(part, part.field, part.samples) for part in settled]
    added = stretches[len(comparison.stretches) :]
    probes = [_without_rough_equilibria(probe, comparison, added) for probe in comparison.probes]
    return Comparison(problem, stretches, probes), settled


def _may_reach_equilibrium(comparison: Comparison, probe: SearchResult) -> bool:
    if confirm.NEUTRAL_CYCLE in probe.endings:  # a start on their centre would seem to settle
        return False
    return (
        probe.own in _NEAR_EQUILIBRIUM
        or comparison.reason(probe) in (*_NEAR_EQUILIBRIUM, "")
        or any(attractor.kind == EQUILIBRIUM for attractor in comparison.untraced(probe))
        or any(stretch.covers(probe.value) for stretch in comparison.undecided)
    )


def _without_rough_equilibria(
    probe: SearchResult, comparison: Comparison, added: Sequence[Stretch]
) -> SearchResult:
    """Where a final state is known, the rough equilibria at which runs were stopped are stages on the way."""
    if not any(stretch.covers(probe.value) for stretch in added):
        return probe
    rough = [a for a in comparison.untraced(probe) if a.kind == EQUILIBRIUM]
    return replace(
        probe,
        attractors=[a for a in probe.attractors if not any(a is other for other in rough)],
        endings=[reason for reason in probe.endings if reason not in _NEAR_EQUILIBRIUM],
    )


def intervals_of(
    comparison: Comparison, branches: Sequence[object], errors: dict[float, float]
) -> tuple[Interval, ...]:
    """`branches` own the stretches, in the result's order. `errors` are those of the special points."""
    spans = [span for stretch in comparison.stretches for span in _spans(stretch, branches, errors)]
    pieces = []
    for low, high in pairwise(comparison.edges):
        parts = list(_simulated(comparison, low, high))
        cuts = {end for span in spans for end in (span.low, span.high) if low < end < high}
        margin = 1e-6 * comparison.problem.window.width_at(low)
        for part in parts:
            inner = sorted(cut for cut in cuts if part.low + margin < cut < part.high - margin)
            for a, b in pairwise([part.low, *inner, part.high]):
                present = [span for span in spans if span.low <= (a + b) / 2 <= span.high]
                attractors = (*(span.occupant for span in present), *part.attractors)
                outcome = None if attractors else part.outcome or UNDECIDED
                pieces.append(Interval(low=a, high=b, attractors=attractors, outcome=outcome))
    merged = _merged(pieces)
    return tuple(_with_errors(merged, k, spans, comparison) for k in range(len(merged)))


def _spans(stretch: Stretch, branches: Sequence[object], errors: dict[float, float]) -> Iterator[_Span]:
    """A regime may change its name between two special points."""
    problem, order = stretch.field.problem, np.argsort(stretch.values, kind="stable")
    values, samples = stretch.values[order], [stretch.samples[k] for k in order]
    clear = np.minimum(values - values[0], values[-1] - values) > _CLEAR * problem.window.width_at(values[0])
    inner = [sample for sample, regular in zip(samples, clear, strict=True) if regular]
    places, regimes, gaps = regimes_along(stretch.field, inner or [samples[len(samples) // 2]])
    middle = samples[len(samples) // 2]
    moves = bool(middle.period) and (not problem.dynamics.is_forced or _moves(inner or samples, stretch))
    branch = next(k for k, owner in enumerate(branches) if owner is stretch.owner)
    ends = [stretch.low, *places, stretch.high]
    doubts = [errors.get(stretch.low, 0.0), *gaps, errors.get(stretch.high, 0.0)]
    for k, regime in enumerate(regimes):
        laps = problem.dynamics.laps_in(middle.period) if moves else None
        occupant = Occupant(kind=CYCLE if moves else EQUILIBRIUM, regime=regime, laps=laps, branch=branch)
        yield _Span(ends[k], ends[k + 1], occupant, (doubts[k], doubts[k + 1]))


def _moves(samples: Sequence[Sample], stretch: Stretch) -> bool:
    """Forcing may leave a state at rest, as where the forced population is absent."""
    return any((sample.maximum - sample.minimum > 1e-7 * stretch.field.detail).any() for sample in samples)


def _simulated(comparison: Comparison, low: float, high: float) -> Iterator[Interval]:
    """Between two edges: the attractors on no branch, and the outcome, by the nearest probe."""
    probes = [probe for probe in comparison.probes if low < probe.value < high]
    if not probes:
        before = [probe for probe in comparison.probes if probe.value <= low][-1:]
        after = [probe for probe in comparison.probes if probe.value >= high][:1]
        yield _between(comparison, before + after, low, high)
        return
    probes = [probe for probe in probes if not _is_slow_spot(comparison, probe, probes)]
    ends = [low, *((a.value + b.value) / 2 for a, b in pairwise(probes)), high]
    for probe, (a, b) in zip(probes, pairwise(ends), strict=True):
        yield _seen(comparison, probe, a, b)


def _between(comparison: Comparison, neighbours: Sequence[SearchResult], low: float, high: float) -> Interval:
    """A stretch too narrow to search has what its neighbours share, unless it is a periodic window."""
    if len({comparison.summary(probe) for probe in neighbours}) != 1:
        return Interval(low=low, high=high, attractors=())
    here = (stretch for stretch in comparison.stretches if stretch.covers((low + high) / 2))
    is_window = any(not any(stretch.covers(probe.value) for probe in neighbours) for stretch in here)
    seen = _seen(comparison, neighbours[0], low, high)
    return replace(seen, attractors=()) if is_window else seen


def _is_slow_spot(comparison: Comparison, probe: SearchResult, others: Sequence[SearchResult]) -> bool:
    """Beside a bifurcation runs take too long to be judged. A decided neighbour then speaks for the place."""

    def is_decided(own: SearchResult) -> bool:
        return (reason := comparison.reason(own)) is None or outcome_of(reason) != UNDECIDED

    width = comparison.problem.window.width_at(probe.value)
    near = min(abs(probe.value - edge) for edge in comparison.edges) < RESOLUTION * width
    neighbours = (other for other in others if abs(other.value - probe.value) < 2 * RESOLUTION * width)
    return near and not is_decided(probe) and any(map(is_decided, neighbours))


def _seen(comparison: Comparison, probe: SearchResult, low: float, high: float) -> Interval:
    attractors = sorted(comparison.untraced(probe), key=lambda a: (a.kind, a.regime, a.laps or 0))
    reason = comparison.reason(probe)
    return Interval(
        low=low,
        high=high,
        attractors=tuple(Occupant(kind=a.kind, regime=a.regime, laps=a.laps) for a in attractors),
        outcome=None if reason is None else outcome_of(reason),
    )


def _merged(pieces: list[Interval]) -> list[Interval]:
    def content(piece: Interval) -> object:
        return piece.outcome, [(a.kind, a.regime, a.laps, a.branch) for a in piece.attractors]

    groups = [list(group) for _, group in groupby(pieces, content)]
    return [replace(group[0], high=group[-1].high) for group in groups]


def _with_errors(intervals: list[Interval], k: int, spans: list[_Span], comparison: Comparison) -> Interval:
    """An end is as exact as its special point, unless something that is only simulated changes there."""
    values = np.array([probe.value for probe in comparison.probes])

    def simulated(interval: Interval) -> object:
        return interval.outcome, [(a.kind, a.regime) for a in interval.attractors if a.branch is None]

    def error(before: int, end: float) -> float:
        if not 0 <= before < len(intervals) - 1:
            return 0.0
        own = [e for span in spans for place, e in zip(span[:2], span.errors, strict=True) if place == end]
        if simulated(intervals[before]) != simulated(intervals[before + 1]):
            own += [end - values[values < end].max(initial=comparison.edges[0])]
            own += [values[values > end].min(initial=comparison.edges[-1]) - end]
        return float(max(own, default=0.0))

    return replace(intervals[k], error=(error(k - 1, intervals[k].low), error(k, intervals[k].high)))
