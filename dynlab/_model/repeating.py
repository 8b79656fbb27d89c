"""Repeating drivers as expressions in the time, so that a driven model is one with seasons."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from fractions import Fraction
from itertools import pairwise
from typing import Any

from dynlab._model.graph import Graph

# Each pair of rows is a switch, at which every cycle is cut. This allows a value for each week of a year.
MOST_ROWS = 64
# Tables that repeat together later than after this many of the longest period have no use as seasons.
_MOST_REPEATS = 12

Driver = Mapping[str, Any]
_Piece = tuple[float, float, float]  # its beginning, its value there, its slope


def obstacle(drivers: Mapping[str, Driver], discrete: bool) -> str | None:
    """Why these cannot be written as expressions, if so."""
    for name, driver in drivers.items():
        if "repeat" not in driver:
            return f"{name} follows a table that does not repeat"
        if discrete and not driver["repeat"].is_integer():
            return f"{name} repeats after {driver['repeat']:g}, which is no whole number of the map's steps"
        if (driver["repeat"] if discrete else len(_pieces(driver))) > MOST_ROWS:
            return f"{name} follows a table with more than {MOST_ROWS} different rows in a period"
    return None


def common_period(drivers: Mapping[str, Driver]) -> float | None:
    longest, count = max(driver["repeat"] for driver in drivers.values()), 1
    for ratio in (longest / driver["repeat"] for driver in drivers.values()):
        fraction = Fraction(ratio).limit_denominator(_MOST_REPEATS)
        if not math.isclose(fraction, ratio, rel_tol=1e-12):
            return None
        count = math.lcm(count, fraction.denominator)
    return count * longest


def expression(g: Graph, time: int, driver: Driver, discrete: bool) -> int:
    """A switch has two zeros in a period. So the ends of the pieces are paired, from the outside in.

    No two switches then vanish together, which the continuation of cycles could not resolve.
    """
    period, pieces = driver["repeat"], _pieces(driver)
    if discrete:
        pieces = _merged([(step - 0.5, _value(pieces, period, step), 0.0) for step in range(int(period))])
    if len(pieces) == 1:
        return g.const(pieces[0][1])
    if len(pieces) % 2:
        pieces = _with_longest_halved(pieces, period)
    ends, half, speed = [piece[0] for piece in pieces], len(pieces) // 2, 2 * math.pi / period

    def angle(centre: float) -> int:
        return g.mul(g.const(speed), g.sub(time, g.const(centre)))

    def clock(centre: float) -> int:
        """The time, moved by whole periods to within half a period of `centre`."""
        turned = g.apply("atan2", g.apply("sin", angle(centre)), g.apply("cos", angle(centre)))
        return g.add(g.const(centre), g.mul(g.const(1 / speed), turned))

    def line(k: int, now: int) -> int:
        begin, value, slope = pieces[k]
        return g.add(g.const(value), g.mul(g.const(slope), g.sub(now, g.const(begin))))

    # Both `now` and `early` jump only inside the two pieces that do not use them.
    outermost = (ends[-1] + ends[0] + period) / 2
    now = clock(outermost - period / 2)
    early = g.apply("flag", g.sub(g.const((ends[half - 1] + ends[half]) / 2), now))
    node = line(half - 1, now)
    for k in reversed(range(half)):
        low, high = ends[k], ends[-1 - k]
        edge = g.const(math.cos(speed * (high - low) / 2))
        inside = g.apply("gt", g.apply("cos", angle((low + high) / 2)), edge)
        around = g.select(early, line(k - 1, now), line(-1 - k, now)) if k else line(-1, clock(outermost))
        node = g.select(inside, node, around)
    return node


def _pieces(driver: Driver) -> list[_Piece]:
    times, values = driver["times"], driver["values"]
    rows = [*zip(times, values, strict=True), (times[0] + driver["repeat"], values[0])]
    linear = driver["interpolation"] == "linear"
    return _merged([(t, x, linear * (y - x) / (s - t)) for (t, x), (s, y) in pairwise(rows)])


def _merged(pieces: list[_Piece]) -> list[_Piece]:
    """Without the level ones that only continue the one before."""
    kept = [piece for k, piece in enumerate(pieces) if piece[2] or piece[1:] != pieces[k - 1][1:]]
    return kept or pieces[:1]


def _value(pieces: list[_Piece], period: float, time: float) -> float:
    time = pieces[0][0] + (time - pieces[0][0]) % period
    begin, value, slope = pieces[bisect_right([piece[0] for piece in pieces], time + 1e-12 * period) - 1]
    return value + slope * (time - begin)


def _with_longest_halved(pieces: list[_Piece], period: float) -> list[_Piece]:
    widths = [later - t for t, later in pairwise([*(piece[0] for piece in pieces), pieces[0][0] + period])]
    k = widths.index(max(widths))
    begin, value, slope = pieces[k]
    return [*pieces[: k + 1], (begin + widths[k] / 2, value + slope * widths[k] / 2, slope), *pieces[k + 1 :]]
