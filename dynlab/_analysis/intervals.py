"""What the system does, stretch by stretch of the window."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from continuation._core import Sample
from dynlab._analysis.final_states import FinalStates, Settled
from dynlab._analysis.findings import regimes_along
from dynlab._analysis.long_run import confirm, endings
from dynlab._analysis.long_run.found import CYCLE, EQUILIBRIUM, UNDECIDED
from dynlab._analysis.picture import RESOLUTION, Picture, outcome_of
from dynlab._analysis.probes import Probe
from dynlab._analysis.stretches import Stretch
from dynlab._results.intervals import Interval, Occupant

# Runs that end for these reasons may be coming to rest where no eigenvalue says that they must.
_RESTING = (confirm.NEUTRAL_REST, endings.SLOW)
_CLEAR = 1e-5  # in windows: a sample this near to the end of its stretch is named like its neighbour


class _Span(NamedTuple):
    """An attractor on a branch, under one name."""

    low: float
    high: float
    occupant: Occupant
    errors: tuple[float, float]


def with_final_states(picture: Picture, final: FinalStates) -> tuple[Picture, list[Settled]]:
    """Where runs rest on no stable branch: let them confirm an undecided one, or else draw their ends."""
    problem, stretches = picture.problem, list(picture.stretches)
    if problem.season:
        return picture, []

    def is_new(sample: Sample) -> bool:
        return not any(stretch.holds(final.field, sample) for stretch in stretches)

    ends = {probe: final.at(probe.value) for probe in picture.probes if _may_rest(picture, probe)}
    for stretch in picture.undecided:
        own = [end for probe, end in ends.items() if end and stretch.covers(probe.value) and is_new(end)]
        if own and all(stretch.holds(final.field, end) for end in own):
            stretches.append(replace(stretch, undecided=False))
    resting = [(end := ends.get(probe)) is not None and is_new(end) for probe in picture.probes]
    values = [picture.edges[0], *(probe.value for probe in picture.probes), picture.edges[-1]]
    settled: list[Settled] = []
    for rests, group in groupby(enumerate(resting), lambda entry: entry[1]):
        places = [k for k, _ in group]
        if rests:
            settled += final.between(values[places[0]], values[places[-1] + 2], is_new)
    stretches += [Stretch.of(part, part.field, part.samples) for part in settled]
    probes = [_without_rests(probe, picture, stretches[len(picture.stretches) :]) for probe in picture.probes]
    return Picture(problem, stretches, probes), settled


def _may_rest(picture: Picture, probe: Probe) -> bool:
    if confirm.NEUTRAL_CYCLE in probe.endings:  # a start on their centre would seem to settle
        return False
    return (
        probe.own in _RESTING
        or picture.reason(probe) in (*_RESTING, "")
        or any(attractor.kind == EQUILIBRIUM for attractor in picture.untraced(probe))
        or any(stretch.covers(probe.value) for stretch in picture.undecided)
    )


def _without_rests(probe: Probe, picture: Picture, added: Sequence[Stretch]) -> Probe:
    """Where a final state is known, the rough equilibria at which runs were stopped are stages on the way."""
    if not any(stretch.covers(probe.value) for stretch in added):
        return probe
    rough = [a for a in picture.untraced(probe) if a.kind == EQUILIBRIUM]
    return replace(
        probe,
        attractors=[a for a in probe.attractors if not any(a is other for other in rough)],
        endings=[reason for reason in probe.endings if reason not in _RESTING],
    )


def intervals_of(
    picture: Picture, branches: Sequence[object], errors: dict[float, float]
) -> tuple[Interval, ...]:
    """`branches` own the stretches, in the result's order. `errors` are those of the special points."""
    spans = [span for stretch in picture.stretches for span in _spans(stretch, branches, errors)]
    pieces = []
    for low, high in pairwise(picture.edges):
        parts = list(_simulated(picture, low, high))
        cuts = {
            end for span in spans for end, own in zip(span[:2], span.errors, strict=True) if low < end < high
        }
        margin = 1e-6 * picture.problem.window.width_at(low)
        for part in parts:
            inner = sorted(cut for cut in cuts if part.low + margin < cut < part.high - margin)
            for a, b in pairwise([part.low, *inner, part.high]):
                present = [span for span in spans if span.low <= (a + b) / 2 <= span.high]
                attractors = (*(span.occupant for span in present), *part.attractors)
                outcome = None if attractors else part.outcome or UNDECIDED
                pieces.append(Interval(low=a, high=b, attractors=attractors, outcome=outcome))
    merged = _merged(pieces)
    return tuple(_with_errors(merged, k, spans, picture) for k in range(len(merged)))


def _spans(stretch: Stretch, branches: Sequence[object], errors: dict[float, float]) -> Iterator[_Span]:
    """A regime may change its name between two special points."""
    problem, order = stretch.field.problem, np.argsort(stretch.values, kind="stable")
    values, samples = stretch.values[order], [stretch.samples[k] for k in order]
    clear = np.minimum(values - values[0], values[-1] - values) > _CLEAR * problem.window.width_at(values[0])
    inner = [sample for sample, regular in zip(samples, clear, strict=True) if regular]
    places, regimes, gaps = regimes_along(stretch.field, inner or [samples[len(samples) // 2]])
    middle = samples[len(samples) // 2]
    moves = bool(middle.period) and (not problem.season or _moves(inner or samples, stretch))
    branch = next(k for k, owner in enumerate(branches) if owner is stretch.owner)
    ends = [stretch.low, *places, stretch.high]
    doubts = [errors.get(stretch.low, 0.0), *gaps, errors.get(stretch.high, 0.0)]
    for k, regime in enumerate(regimes):
        laps = problem.laps(middle.period) if moves else None
        occupant = Occupant(kind=CYCLE if moves else EQUILIBRIUM, regime=regime, laps=laps, branch=branch)
        yield _Span(ends[k], ends[k + 1], occupant, (doubts[k], doubts[k + 1]))


def _moves(samples: Sequence[Sample], stretch: Stretch) -> bool:
    """Forcing may leave a state at rest, as where the forced population is absent."""
    return any((sample.maximum - sample.minimum > 1e-7 * stretch.field.detail).any() for sample in samples)


def _simulated(picture: Picture, low: float, high: float) -> Iterator[Interval]:
    """Between two edges: the attractors on no branch, and the outcome, by the nearest probe."""
    probes = [probe for probe in picture.probes if low < probe.value < high]
    if not probes:
        before = [probe for probe in picture.probes if probe.value <= low][-1:]
        after = [probe for probe in picture.probes if probe.value >= high][:1]
        yield _between(picture, before + after, low, high)
        return
    probes = [probe for probe in probes if not _is_slow_spot(picture, probe, probes)]
    ends = [low, *((a.value + b.value) / 2 for a, b in pairwise(probes)), high]
    for probe, (a, b) in zip(probes, pairwise(ends), strict=True):
        yield _seen(picture, probe, a, b)


def _between(picture: Picture, neighbours: Sequence[Probe], low: float, high: float) -> Interval:
    """A stretch too narrow to search has what its neighbours share, unless it is a periodic window."""
    if len({picture.summary(probe) for probe in neighbours}) != 1:
        return Interval(low=low, high=high, attractors=())
    is_window = any(
        stretch.covers((low + high) / 2) and not any(stretch.covers(probe.value) for probe in neighbours)
        for stretch in picture.stretches
    )
    seen = _seen(picture, neighbours[0], low, high)
    return replace(seen, attractors=()) if is_window else seen


def _is_slow_spot(picture: Picture, probe: Probe, others: Sequence[Probe]) -> bool:
    """Beside a bifurcation runs take too long to be judged. A decided neighbour then speaks for the place."""

    def is_decided(own: Probe) -> bool:
        return (reason := picture.reason(own)) is None or outcome_of(reason) != UNDECIDED

    width = picture.problem.window.width_at(probe.value)
    near = min(abs(probe.value - edge) for edge in picture.edges) < RESOLUTION * width
    return (
        near
        and not is_decided(probe)
        and any(
            is_decided(other) and abs(other.value - probe.value) < 2 * RESOLUTION * width for other in others
        )
    )


def _seen(picture: Picture, probe: Probe, low: float, high: float) -> Interval:
    attractors = sorted(picture.untraced(probe), key=lambda a: (a.kind, a.regime, a.laps or 0))
    reason = picture.reason(probe)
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


def _with_errors(intervals: list[Interval], k: int, spans: list[_Span], picture: Picture) -> Interval:
    """An end is as exact as its special point, unless something that is only simulated changes there."""
    values = np.array([probe.value for probe in picture.probes])

    def simulated(interval: Interval) -> object:
        return interval.outcome, [(a.kind, a.regime) for a in interval.attractors if a.branch is None]

    def error(before: int, end: float) -> float:
        if not 0 <= before < len(intervals) - 1:
            return 0.0
        own = [e for span in spans for place, e in zip(span[:2], span.errors, strict=True) if place == end]
        if simulated(intervals[before]) != simulated(intervals[before + 1]):
            own += [end - values[values < end].max(initial=picture.edges[0])]
            own += [values[values > end].min(initial=picture.edges[-1]) - end]
        return float(max(own, default=0.0))

    return replace(intervals[k], error=(error(k - 1, intervals[k].low), error(k, intervals[k].high)))
