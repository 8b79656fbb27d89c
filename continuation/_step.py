"""Everything that happens within one step, in order: special points, marks, and perhaps the end."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from continuation._borders import cross, first_border
from continuation._corrector import correct_at
from continuation._events import Crossing, scan
from continuation._locate import SAME_PLACE, Event, locate, rounding
from continuation._segment import Segment
from continuation._system import End, Point, Sample, SpecialPoint, Unsolved

# Two solutions are the same if their signatures agree to this. Meshes alone make them differ by 1e-7.
SAME_SOLUTION = 1e-5
# Closer than this to a bifurcation, a sample at a mark is too ill-conditioned to identify its branch.
_CLEAR_OF_EVENTS = 1e-3


@dataclass(frozen=True)
class Station:
    """A sample within a step."""

    place: float
    point: Point
    sample: Sample
    special: SpecialPoint | None = None
    landmark: bool = False  # exactly at a mark, and regular
    end: End | None = None


@dataclass
class Step:
    stations: list[Station] = field(default_factory=list)
    doubts: list[tuple[float, float]] = field(default_factory=list)  # intervals of the first parameter


def survey(segment: Segment, length: float, insist: bool) -> Step:
    """Raises `Unsolved` for an event that cannot be located, unless told to `insist`: it is then a doubt."""
    step = Step()
    length, switch = first_border(segment, length)

    def doubt(low: float, high: float) -> None:
        if not insist:
            raise Unsolved("an event could not be located")
        ends = segment.at(low).parameter, segment.at(high).parameter
        step.doubts.append((min(ends), max(ends)))

    try:
        found = scan(segment, 0.0, length)
    except Unsolved:
        doubt(0.0, length)
        crossings: list[Crossing] = []
    else:
        crossings = found.crossings
        for interval in found.unexplained:
            doubt(*interval)

    stations: list[Station] = []
    # Branch points come first: a fold or a limit at the same place is only their side effect.
    for crossing in sorted(crossings, key=lambda c: c.kind not in ("determinant", "multiple", "vanishing")):
        if not _absorbed(segment, crossing, stations):
            try:
                stations.append(_station(locate(segment, crossing)))
            except Unsolved:
                doubt(crossing.low, crossing.high)
    stations.sort(key=lambda station: station.place)
    if not insist and _hides_another(segment, length, stations):
        raise Unsolved("the step holds more than the one event that its ends show")
    stations = _between(segment, stations)
    last = segment.at(length)
    final = [Station(length, last, last.sample)] if switch is None else border_stations(last, length, switch)
    step.stations = _with_marks(segment, [*stations, final[0]])
    if step.stations[-1] is final[0]:
        step.stations += final[1:]
    return step


def border_stations(point: Point, place: float, switch: int, short: float = 0.0) -> list[Station]:
    """The point on a switch, or `short` of it, and the first one beyond if the branch goes on."""
    onward, matters = cross(point, switch)
    if onward is None:
        effect, beyond = "end", None
    else:
        effect, beyond = "turn" if onward.slope * point.slope < 0 else "pass", onward.sample
    error = (
        point.correction
        + rounding(point)
        + (abs(point.reading.margins[switch]) + short) * point.system.window.width[0]
    )
    special = SpecialPoint(
        "border_collision",
        point.sample,
        float(error),
        point,
        ("switch", switch),
        effect=effect,
        beyond=beyond,
    )
    end = End.BORDER_COLLISION if onward is None else None
    first = Station(place, point, point.sample, special if matters else None, end=end)
    return [first] if onward is None else [first, Station(place, onward, onward.sample)]


def _station(event: Event) -> Station:
    crossing, point = event.crossing, event.point
    if event.special is None:
        return Station(
            event.place, point, point.sample, end=End.BOUNDARY if crossing.kind == "limit" else None
        )
    return Station(
        event.place, point, event.special.sample, event.special, end=point.system.ending(event.special)
    )


def _absorbed(segment: Segment, crossing: Crossing, stations: list[Station]) -> bool:
    """Whether the crossing is a branch point among `stations` again. A limit there ends the branch."""
    for k, station in enumerate(stations):
        # On a curve, a vanishing population brings an eigenvalue of zero with it.
        if not segment.system.audited and station.special and station.special.test[0] == "vanishing":
            ends = [
                abs(crossing.function(station.point)(segment.at(s))) for s in (crossing.low, crossing.high)
            ]
            if abs(crossing.function(station.point)(station.point)) < 1e-4 * max(ends):
                return True
        if station.special and station.special.type == station.point.system.branch_point:
            function = crossing.function(station.point)
            rate = (function(segment.at(crossing.high)) - function(segment.at(crossing.low))) / (
                crossing.high - crossing.low
            )
            value = abs(function(station.point))
            if crossing.kind == "turn" and value < 0.1 * SAME_PLACE * abs(rate):
                return True
            if crossing.kind == "limit" and value < 10 * SAME_PLACE:
                stations[k] = replace(station, end=End(station.special.type))
                return True
    return False


def _hides_another(segment: Segment, length: float, stations: list[Station]) -> bool:
    """A fold that adds an unstable direction and a Hopf point that removes two look like one fold.

    The other eigenvalues at the point itself tell.
    """
    special = stations[0].special if len(stations) == 1 else None
    if (
        special is None
        or segment.system.kind != "equilibrium"
        or special.test[0] not in ("turn", "determinant", "pair", "doubling")
    ):
        return False
    ends, spectrum = (segment.at(s).reading.spectrum for s in (0.0, length)), special.sample.spectrum
    counts = [sum(end.count) for end in ends]
    others = spectrum.growth[np.argsort(np.abs(spectrum.growth))[special.critical_values :]]
    return (
        not max(counts) - special.critical_values <= np.count_nonzero(others > spectrum.noise) <= min(counts)
    )


def _between(segment: Segment, stations: list[Station]) -> list[Station]:
    """Add a sample between neighbouring events, so that even the narrowest stable stretch has one."""
    result = stations[:1]
    for a, b in pairwise(stations):
        if b.place - a.place > 100 * segment.system.tolerance and a.end is None:
            point = segment.at((a.place + b.place) / 2)
            result.append(Station((a.place + b.place) / 2, point, point.sample))
        result.append(b)
    return result


def _with_marks(segment: Segment, stations: list[Station]) -> list[Station]:
    """Add the marks and cut at the first end. Between stations every parameter is monotone."""
    window, first = segment.system.window, segment.system.first_parameter
    events = [station.place for station in stations if station.special]
    result: list[Station] = []
    place, parameters = 0.0, segment.start.parameters.tolist()
    for station in stations:
        now = station.sample.parameters.tolist()
        # A special point on the edge, to within its error, still belongs to the window.
        slack = 10 * station.special.error if station.special else 0.0
        edges = [
            (k, edge)
            for k in range(len(now))
            for edge, outward in ((window.low[k], -1), (window.high[k], 1))
            if outward * (now[k] - edge) > slack * window.width[k] / window.width[0]
        ]
        inner = [
            (k, mark)
            for k, marks in enumerate((window.marks, window.second_marks)[: len(now)])
            for mark in marks
            if (parameters[k] < mark) != (now[k] < mark)
            and window.low[k] < mark < window.high[k]
            # A special point on a mark is its sample. A second one would have a stability that
            # rounding decides.
            and not (station.special and abs(now[k] - mark) <= 1e-13 * window.width[k])
        ]
        passed = []
        for k, value in edges + inner:
            end = End.WINDOW if (k, value) in edges else None
            if abs(parameters[k] - value) <= 1e-11 * window.width[k] or (parameters[k] < value) == (
                now[k] < value
            ):
                if end:
                    return [*result[:-1], replace(result[-1], end=end)] if result else [_stay(segment, end)]
                continue
            try:
                s, point = _at_value(
                    segment, first + k, value, (place, parameters[k]), (station.place, now[k])
                )
            except Unsolved:
                if end:
                    raise
                continue
            regular = all(abs(s - event) > _CLEAR_OF_EVENTS for event in events)
            passed.append(Station(s, point, point.sample, landmark=regular, end=end))
        for item in (*sorted(passed, key=lambda item: item.place), station):
            result.append(item)
            if item.end:
                return result
        place, parameters = station.place, now
    return result


def _stay(segment: Segment, end: End) -> Station:
    return Station(0.0, segment.start, segment.start.sample, end=end)


def _at_value(
    segment: Segment, index: int, value: float, a: tuple[float, float], b: tuple[float, float]
) -> tuple[float, Point]:
    """The solution with unknown `index` at `value`, between two (place, value of that unknown)."""
    (low, before), (high, after) = a, b
    heading = after - before
    s = low
    for _ in range(8):
        s = low + (high - low) * (value - before) / (after - before)
        guess = segment.guess(s)
        if abs(guess[index] - value) <= 1e-4 * abs(heading):
            break
        if (guess[index] < value) == (before < value):
            low, before = s, guess[index]
        else:
            high, after = s, guess[index]
    point = correct_at(segment.system, guess, index, value, heading, reach=b[0] - a[0])
    s = segment.place(point.u)
    if not a[0] - SAME_PLACE <= s <= b[0] + SAME_PLACE:
        raise Unsolved("the solution at this value lies on another stretch")
    if point.reading.strain > 1:
        adapted = point.system.adapt(point)
        point = correct_at(adapted.system, adapted.u, index, value, heading)
    return min(max(s, a[0]), b[0]), point
