"""The period of forcing that is written with sines and cosines, or with `mod` and `floor`."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from dynlab._model.graph import ONE, ZERO, Graph

# Frequencies count as commensurate if their ratios are fractions with denominators up to this.
_LARGEST_DENOMINATOR = 12
_LONGEST_OF_MAP = 1000  # steps
_ROUNDING = 1e-13
_WAVES = {"sin": 2 * math.pi, "cos": 2 * math.pi, "whole": 1.0}  # each repeats when its argument gains this


class _Trend(NamedTuple):
    """The mean slope of an expression in time. Apart from that, the expression repeats."""

    node: int
    value: float  # at arbitrary parameters, since what follows must hold whatever they are


_LEVEL = _Trend(ZERO, 0.0)


def evident_period(graph: Graph, rates: list[int], time: int, states: Sequence[int]) -> int | None:
    """Its node, if the time enters only through waves and staircases in a*t + b that repeat together."""
    waves = _waves(graph, rates, time, states)
    if not waves:
        return None
    frequencies = [abs(trend.value) / turn for trend, turn in waves]
    for k in (0, frequencies.index(min(frequencies))):
        if common := _common_multiple([frequency / frequencies[k] for frequency in frequencies]):
            (speed, _), turn = waves[k]
            return graph.div(graph.const(turn * common), graph.apply("sqrt", graph.mul(speed, speed)))
    return None


def evident_steps(graph: Graph, rates: list[int], time: int, states: Sequence[int]) -> int | None:
    """The same for a map, whose period must be a fixed whole number."""
    period = evident_period(graph, rates, time, states)
    length = None if period is None else graph.value(period)
    if not length or not (common := _common_multiple([length])) or common * length > _LONGEST_OF_MAP:
        return None
    return graph.const(round(common * length))


def _common_multiple(ratios: list[float]) -> int | None:
    """The least whole number that makes all of them whole."""
    common = 1
    for ratio in ratios:
        fraction = Fraction(ratio if math.isfinite(ratio) else 0).limit_denominator(_LARGEST_DENOMINATOR)
        if not math.isclose(fraction, ratio, rel_tol=_ROUNDING):
            return None
        common = math.lcm(common, fraction.denominator)
    return common


def _waves(graph: Graph, rates: list[int], time: int, states: Sequence[int]) -> list[tuple[_Trend, float]]:
    """The trend of each wave's argument, and its turn. None at all if the rates do not repeat."""
    timed, moving = graph.dependents(rates, [time]), graph.dependents(rates, [time, *states])
    fixed, scratch = [node for node in graph.reach(rates) if node not in moving], graph.copy()
    inputs = [node for node in fixed if graph.nodes[node][0] == "input"]
    arbitrary = {node: math.log(3.1 + k) for k, node in enumerate(inputs)}
    values = dict(zip(fixed, scratch.values(fixed, arbitrary), strict=True))
    trends, waves = {time: _Trend(ONE, 1.0)}, []
    for node in sorted(timed - {time}):
        operation, *arguments = graph.nodes[node]
        own = [trends.get(argument, _LEVEL) for argument in arguments]
        if not any(trend.value for trend in own):
            continue
        if operation in _WAVES:
            waves.append((own[0], _WAVES[operation]))
            trends[node] = own[0] if operation == "whole" else _LEVEL
        elif (trend := _combined(graph, node, own, values)) is not None:
            trends[node] = trend
        else:
            return []
    return [] if any(trends.get(rate, _LEVEL).value for rate in rates) else waves


def _combined(graph: Graph, node: int, trends: list[_Trend], values: dict[int, float]) -> _Trend | None:
    """The trend of a node from those of its arguments, or None if it has no steady one."""
    operation, *arguments = graph.nodes[node]
    a, b = trends[0], trends[-1]
    match operation:
        case "neg":
            return _Trend(graph.apply("neg", a.node), -a.value)
        case "add" | "sub":
            total = a.value + b.value if operation == "add" else a.value - b.value
            cancels = abs(total) <= _ROUNDING * abs(a.value)
            return _LEVEL if cancels else _Trend(graph.apply(operation, a.node, b.node), total)
        case "mul" if arguments[0] in values or arguments[1] in values:
            trend, factor = (b, arguments[0]) if arguments[0] in values else (a, arguments[1])
            return (
                _Trend(graph.mul(trend.node, factor), trend.value * values[factor])
                if values[factor]
                else None
            )
        case "div" if values.get(arguments[1]):
            return _Trend(graph.div(a.node, arguments[1]), a.value / values[arguments[1]])
        case "select" if not a.value and math.isclose(trends[1].value, b.value, rel_tol=_ROUNDING):
            return b
    return None
