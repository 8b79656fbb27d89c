"""The period of forcing that is written with sines and cosines."""

import math
from fractions import Fraction

from dynlab._model.calculus import directional
from dynlab._model.graph import ONE, ZERO, Graph

# Frequencies count as commensurate if their ratios are fractions with denominators up to this.
_LARGEST_DENOMINATOR = 12


def evident_period(graph: Graph, rates: list[int], time: int, states: list[int]) -> int | None:
    """Its node, if the time enters only as sin(a*t + b) or cos(a*t + b), with commensurate values of a."""
    timed = graph.dependents(rates, [time])
    waves = sorted(node for node in timed if graph.nodes[node][0] in ("sin", "cos"))
    slopes = directional(graph, [graph.arguments(wave)[0] for wave in waves], {time: ONE})
    moving = graph.dependents(slopes, [time, *states])
    speeds = {wave: s for wave, s in zip(waves, slopes, strict=True) if s not in moving and s != ZERO}
    if not speeds or time in graph.reach(rates, speeds):
        return None
    # A ratio must hold whatever the parameters are, so it is tried at arbitrary values of them.
    scratch, nodes = graph.copy(), list(speeds.values())
    inputs = [node for node in graph.reach(nodes) if graph.nodes[node][0] == "input"]
    arbitrary = {node: scratch.const(math.log(3.1 + k)) for k, node in enumerate(inputs)}
    values = [scratch.value(node) or math.nan for node in scratch.substitute(nodes, arbitrary)]
    common = 1
    for ratio in (abs(value / values[0]) for value in values):
        fraction = Fraction(ratio if math.isfinite(ratio) else 0).limit_denominator(_LARGEST_DENOMINATOR)
        if not math.isclose(fraction, ratio, rel_tol=1e-13):
            return None
        common = math.lcm(common, fraction.denominator)
    return graph.div(graph.const(2 * math.pi * common), graph.apply("sqrt", graph.mul(nodes[0], nodes[0])))
