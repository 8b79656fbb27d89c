"""A model as ensembles follow it: without units, with populations in logarithms, and with its tangents."""

from collections.abc import Sequence
from dataclasses import dataclass

from dynlab._model.calculus import directional, gradients
from dynlab._model.equations import Equations
from dynlab._model.graph import ONE, ZERO, Graph

# An integrand counts as this where it is undefined, so that it spoils its own mean and nothing else.
UNDEFINED = 1e100


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The variables of `equations` are the coordinates, followed quantities, tangents and integrals.

    A population's coordinate is log|x/scale|, and any other is x/scale. The parameters are the model's, then
    a sign for each variable, and then the scales. A sign of zero marks an absent population. Its coordinate
    acts on nothing, and adds up the rate at which it would invade.
    """

    equations: Equations
    size: int
    watched: int  # the coordinates and the followed quantities
    tangents: int
    populations: tuple[bool, ...]
    nonnegative: tuple[bool, ...]
    jumps: bool  # whether anything may be discontinuous, and not merely kinked

    @property
    def controlled(self) -> int:
        """The variables before the integrals."""
        return self.watched + self.tangents * self.size


def in_coordinates(
    equations: Equations, graph: Graph, tangents: int, followed: Sequence[int], integrands: Sequence[int]
) -> Coordinates:
    """`graph` extends that of the equations, and is used up.

    With tangents, a flow's last integrand is the trace of its Jacobian.
    """
    g, n, discrete = graph, len(equations.states), equations.dynamics.is_map
    populations = [rate is not None for rate in equations.per_capita]
    u, signs, scales = ([g.input(group, i) for i in range(n)] for group in ("coordinate", "face", "scale"))
    jumps = not discrete and _may_jump(g, [*equations.rates, *integrands])
    into = {
        x: g.select(signs[i], g.mul(g.mul(signs[i], scales[i]), g.apply("exp", u[i])), ZERO)
        if populations[i]
        else g.mul(scales[i], u[i])
        for i, x in enumerate(equations.states)
    }
    factored = zip(equations.factored_rates, populations, strict=True)
    rates = [g.logarithm(rate) if discrete and own else rate for rate, own in factored]
    rates = [
        (g.add(u[i], rate) if discrete else rate) if populations[i] else g.mul(rate, g.div(ONE, scales[i]))
        for i, rate in enumerate(g.substitute(rates, into))
    ]
    followed, integrands = g.substitute(followed, into), g.substitute(integrands, into)
    motion = dict(zip(u, rates, strict=True))
    further = g.substitute(followed, motion) if discrete else directional(g, followed, motion)
    states = [*u, *(g.input("followed", i) for i in range(len(followed)))]
    for k in range(tangents):
        tangent = [g.input(f"tangent {k}", i) for i in range(n)]
        images = directional(g, rates, dict(zip(u, tangent, strict=True)))
        further += [g.select(signs[i], v, ZERO) if populations[i] else v for i, v in enumerate(images)]
        states += tangent
    if tangents and not discrete:
        integrands.append(_trace(g, rates, u))
    for k, node in enumerate(integrands):
        defined = g.apply("flag", g.sub(g.const(UNDEFINED), g.mul(node, node)))
        value, integral = g.select(defined, node, g.const(UNDEFINED)), g.input("integral", k)
        further.append(g.add(integral, value) if discrete else value)
        states.append(integral)
    inputs = [*(equations.names[name] for name in equations.parameters), *signs, *scales]
    return Coordinates(
        equations.plain(g, states, inputs, [*rates, *further]),
        n,
        n + len(followed),
        tangents,
        tuple(populations),
        equations.nonnegative,
        jumps,
    )


def _trace(g: Graph, rates: list[int], u: list[int]) -> int:
    trace = ZERO
    for i, gradient in enumerate(gradients(g, rates, u)):
        trace = g.add(trace, gradient.get(i, ZERO))
    return trace


def _may_jump(g: Graph, roots: list[int]) -> bool:
    """Whether a switch serves anything but `min`, `max` or `abs`."""
    for node in g.reach(roots):
        operation, arguments = g.nodes[node][0], g.arguments(node)
        steps = [argument for argument in arguments if g.nodes[argument][0] == "step"]
        if not steps:
            continue
        if operation != "select" or steps != [arguments[0]]:
            return True
        (switch,), (a, b) = g.arguments(steps[0]), arguments[1:]
        if switch not in (g.sub(a, b), g.sub(b, a)) and (a, b) != (switch, g.apply("neg", switch)):
            return True
    return False
