"""A step by Taylor series on lanes (Jorba and Zou 2005), for small models with few kinds of operation.

The series come from recurrences on the graph. They cost about as much as a step of DOP853 and go further,
the more so the tighter the tolerance.
"""

from functools import reduce

from dynlab._compiler.emit import Place
from dynlab._compiler.lanes import MEMORY, Phase
from dynlab._integrate.ensembles.lane_memory import (
    Each,
    Formulas,
    Lane,
    Read,
    Term,
    landing,
    phase_of,
    slot_of,
)
from dynlab._model.coordinates import Coordinates
from dynlab._model.graph import ONE, ZERO, Graph

# Their recurrences hold everywhere. Those of powers and logarithms fail at zero, and a kink has no series.
_SMOOTH = {"add", "sub", "neg", "mul", "div", "exp", "expm1", "sin", "cos", "select", "flag"}
# With more products and quotients than this, the code is too long to compile at once or to stay in cache.
_MOST_PRODUCTS = 45
# Orders, each with the least tolerance that it suits.
_ORDERS = (9, 3e-8), (11, 3e-11), (14, 0.0)
# With so few products, a step is mostly its control, and two orders more pay.
_FEW_PRODUCTS = 8
_MOST_GROWTH, _SHRINK = 8.0, 0.3
# The last coefficients fall off as those of exp(z) where the eigenvalue z/step limits it. This is that z.
_STIFF_STEP = 3.3


def order_for(coordinates: Coordinates, rtol: float) -> int:
    """Zero if the model does not suit the method."""
    equations = coordinates.equations
    graph, inputs = equations.graph, [*equations.states, equations.time]
    moving = graph.dependents(equations.rates, inputs)
    nodes = [graph.nodes[node] for node in moving.difference(inputs)]
    products = sum(
        all(a in moving for a in arguments) if operation == "mul" else arguments[-1] in moving
        for operation, *arguments in nodes
        if operation in ("mul", "div", "exp", "expm1", "sin", "cos")
    )
    costly = products > _MOST_PRODUCTS or len(nodes) > 5 * _MOST_PRODUCTS
    if equations.dynamics.is_map or costly or any(node[0] not in _SMOOTH for node in nodes):
        return 0
    return next(order for order, least in _ORDERS if rtol >= least) + (2 if products <= _FEW_PRODUCTS else 0)


class _TaylorSeries:
    """The coefficients of every node, in a time whose unit is the last step. That keeps them in range."""

    def __init__(self, graph: Graph, moving: set[int], known: dict[int, list[int]]) -> None:
        self._g, self._moving, self._known = graph, moving, known

    def __call__(self, node: int, k: int) -> int:
        """Those of its arguments must be known up to k."""
        if node in self._known:
            return self._known[node][k]
        return ZERO if k else node

    def extend(self, node: int, k: int) -> None:
        g = self._g
        if self._moving.isdisjoint(g.arguments(node)):
            return
        own = self._known.setdefault(node, [])
        if len(own) == k:
            own.append(self._next(node, k) if k else self._first(node))

    def _first(self, node: int) -> int:
        g = self._g
        operation, *arguments = g.nodes[node]
        values = [self(a, 0) for a in arguments]
        return g.mul(values[0], g.div(ONE, values[1])) if operation == "div" else g.apply(operation, *values)

    def _sum(self, pairs: list[tuple[int, int]], start: int = ZERO) -> int:
        return reduce(lambda total, pair: self._g.add(total, self._g.mul(*pair)), pairs, start)

    def _next(self, node: int, k: int) -> int:
        g = self._g
        operation, *arguments = g.nodes[node]
        a, b = arguments[0], arguments[-1]
        # The newest coefficients come last in each sum, so that the rest need not wait for them.
        inner = range(1, k)
        if (exponent := self._exponent(node)) is not None:
            pairs = [(g.mul(g.const(j), self(exponent, j)), self(node, k - j)) for j in (*inner, k)]
            return g.mul(self._sum(pairs), g.const(1 / k))
        match operation:
            case "flag":
                return ZERO
            case "select":
                return g.select(self(a, 0), self(arguments[1], k), self(b, k))
            case "mul" if a == b:
                half = self._sum([(self(a, j), self(a, k - j)) for j in [*range(1, (k + 1) // 2), 0]])
                return self._sum([] if k % 2 else [(self(a, k // 2),) * 2], g.add(half, half))
            case "mul":
                return self._sum([(self(a, j), self(b, k - j)) for j in (*inner, 0, k)])
            case "div":
                known = self._sum([(self(node, j), self(b, k - j)) for j in (*inner, 0)])
                return g.mul(g.sub(self(a, k), known), g.div(ONE, self(b, 0)))
            case "expm1" | "sin" | "cos":
                slopes = [g.mul(g.const(j), self(a, j)) for j in range(k + 1)]
                pairs = [(slopes[j], self._derivative(node, k - j)) for j in (*inner, k)]
                return g.mul(self._sum(pairs), g.const((-1 if operation == "cos" else 1) / k))
        return g.apply(operation, *(self(argument, k) for argument in arguments))

    def _exponent(self, node: int) -> int | None:
        """That of a constant multiple of an exponential, such as a population. It has the same recurrence."""
        operation, *arguments = self._g.nodes[node]
        if node not in self._known or operation not in ("exp", "mul", "select"):
            return None
        if operation == "exp":
            return arguments[0]
        moving = [a for a in arguments if a in self._known]
        scales = len(moving) == 1 and (operation == "mul" or arguments[1:] == [moving[0], ZERO])
        return self._exponent(moving[0]) if scales else None

    def _derivative(self, node: int, k: int) -> int:
        """A coefficient of the function's derivative, but for its sign."""
        operation, a = self._g.nodes[node]
        if operation in ("sin", "cos"):
            partner = self._g.apply("cos" if operation == "sin" else "sin", a)
            self.extend(partner, k)
            return self(partner, k)
        return self._g.add(self(node, k), ZERO if k else ONE)


def _with_constants_outside(g: Graph, roots: list[int], inputs: list[int]) -> list[int]:
    """(c*a)*b becomes c*(a*b), so that products which differ by a constant share one series."""
    moving = g.dependents(roots, inputs)
    parts = {node: (ONE, node) for node in inputs}  # a constant factor, and the rest

    def whole(node: int) -> int:
        return g.mul(*parts[node]) if node in moving else node

    for node in sorted(moving.difference(inputs)):
        operation, *arguments = g.nodes[node]
        if operation in ("mul", "div"):
            (c, a), (d, b) = (parts.get(argument, (argument, ONE)) for argument in arguments)
            for one, other in ((a, b), (b, a)) if operation == "mul" else ():
                if g.nodes[one][:2] == ("div", ONE) and other != ONE:  # one quotient costs less than both
                    parts[node] = g.mul(c, d), g.div(other, g.nodes[one][2])
            parts.setdefault(node, (g.apply(operation, c, d), g.apply(operation, a, b)))
        else:
            parts[node] = ONE, g.apply(operation, *map(whole, arguments))
    return list(map(whole, roots))


def attempt(coordinates: Coordinates, rates: Phase, order: int) -> list[Phase]:
    equations, g = coordinates.equations, rates.graph.copy()
    moving = {*equations.states, equations.time}
    homes = {node: place for node, place in rates.homes.items() if node not in moving}
    fixed = dict(homes)

    def load(place: Place) -> Term:
        homes[node := g.input("slot", place[1])] = place
        return Term(g, node)

    def read(slot: int) -> Term:
        return load((MEMORY, int(slot)))

    unit = read(Lane.STEP)
    known = {x: [load(slot_of(i, Each.VALUE)).node] for i, x in enumerate(equations.states)}
    known[equations.time] = [read(Lane.TIME).node, unit.node, *[ZERO] * order]
    roots = _with_constants_outside(g, equations.rates, list(known))
    series, nodes = _TaylorSeries(g, g.dependents(roots, known), known), g.reach(roots, fixed)
    for k in range(order):
        for node in nodes:
            series.extend(node, k)
        for x, rate in zip(equations.states, roots, strict=True):
            known[x].append(g.mul(series(rate, k), (unit * (1 / (k + 1))).node))
    terms = [[Term(g, node) for node in known[x]] for x in equations.states]

    weights = [
        (
            load(slot_of(i, Each.FLOOR))
            + load(slot_of(i, Each.RELATIVE)) * c[0].apply("abs").at_least(0.1 * c[1].apply("abs"))
        )
        ** -1
        for i, c in enumerate(terms[: coordinates.controlled])
    ]
    squares = {
        k: sum((w * c[k]) ** 2 for w, c in zip(weights, terms, strict=False)) + Term(g, g.const(1e-300))
        for k in (order - 1, order)
    }
    logs = [square.apply("rough_log2") * (-0.5 / k) for k, square in squares.items()]
    growth = logs[0].at_most(logs[1]).apply("rough_exp2").at_most(read(Lane.MOST_GROWTH))
    begun = dict(landing(read, unit * growth))
    part = begun[Lane.SIZE] * unit**-1
    begun[Lane.STAGE_TIME] = begun[Lane.END]
    begun[Lane.LIMITED] = squares[order] * (order * part) ** 2 > _STIFF_STEP**2 * squares[order - 1]
    stores = {(MEMORY, int(slot)): v.node if isinstance(v, Term) else g.const(v) for slot, v in begun.items()}
    for i, c in enumerate(terms):
        value, slope = c[-1], Term(g, ZERO)
        for coefficient in c[-2::-1]:
            value, slope = value * part + coefficient, slope * part + value
        stores[slot_of(i, Each.TRIAL)] = value.node
        if i < coordinates.controlled:
            stores[slot_of(i, Each.LAST_TRIAL)] = (slope * part).node
    checks = phase_of(_defect, coordinates.controlled), phase_of(lambda read: _judge(read, order))
    return [Phase(g, homes, stores), rates, *checks]


def _defect(read: Read) -> Formulas:
    """A series cannot foresee the return of a population that is all but gone.

    Its slope at the end shows it.
    """
    size = read(Each.VALUE).apply("abs").at_least(read(Each.TRIAL).apply("abs"))
    misfit = read(Lane.SIZE) * read(Each.RATE) - read(Each.LAST_TRIAL)
    return [(Lane.FIFTH, read(Lane.FIFTH) + (misfit / (read(Each.FLOOR) + read(Each.RELATIVE) * size)) ** 2)]


def _judge(read: Read, order: int) -> Formulas:
    fits, h = read(Lane.FIFTH) < (3 * order) ** 2, read(Lane.SIZE)
    return [
        (Lane.FITS, fits),
        (Lane.PROPOSED, (h > 0.0).choose(h, read(Lane.STEP)) * fits.choose(1.0, _SHRINK)),
        (Lane.MOST_GROWTH, fits.choose(_MOST_GROWTH, 1.0)),
    ]
