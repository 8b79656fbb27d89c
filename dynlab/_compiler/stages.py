"""A whole explicit Runge-Kutta step as one expression graph."""

import math
from collections.abc import Sequence

from dynlab._model.graph import ONE, ZERO, Graph

Weights = tuple[tuple[float, ...], ...]  # stage s + 1 is reached by row s


def unrolled_step(
    g: Graph, rates: Sequence[int], states: Sequence[int], weights: Weights, factored: Sequence[int]
) -> tuple[list[int], list[int]]:
    """The outputs, and the further inputs: the step and the first stage's rates.

    The outputs are the further stages' rates, the coordinates of the last two, and the rates at the end.
    The variables in `factored` come and go as logarithms, and `rates` has them per capita. Within the step
    they are multiples of their first value, which saves an exponential at every stage. None may be absent.
    """
    h, time = g.input("step"), g.input("time")
    k = [[g.input("rate", i) for i in range(len(states))]]
    sizes = {i: g.mul(g.input("sign", i), g.apply("exp", states[i])) for i in factored}
    points, own = [], k[0]
    for *earlier, last in weights:
        point = []
        for i, start in enumerate(states):
            total = ZERO
            for weight, stage in zip(earlier, k, strict=False):
                total = g.add(total, g.mul(g.const(weight), stage[i]))
            # The newest rate comes in last, so that the rest need not wait for it.
            newest = g.mul(g.mul(h, g.const(last)), k[-1][i])
            point.append(g.add(g.add(ZERO if i in sizes else start, g.mul(h, total)), newest))
        at = {
            state: g.add(sizes[i], g.mul(sizes[i], point[i])) if i in sizes else point[i]
            for i, state in enumerate(states)
        }
        at[time] = g.add(time, g.mul(h, g.const(math.fsum([*earlier, last]))))
        own = g.substitute(rates, at)
        k.append([g.mul(rate, g.add(ONE, point[i])) if i in sizes else rate for i, rate in enumerate(own)])
        points.append(point)
    before, end = points[-2:]
    for i in factored:
        logarithm = g.add(states[i], g.apply("log1p", end[i]))
        before[i], end[i] = g.add(logarithm, g.sub(before[i], end[i])), logarithm
    return [node for nodes in (*k[1:], before, end, own) for node in nodes], [h, *k[0]]
