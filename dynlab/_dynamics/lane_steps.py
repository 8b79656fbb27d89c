"""One step on every lane, with its own size and error control: DOP853 for a flow, or a map's iteration."""

from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import Any

from scipy.integrate import DOP853

from dynlab._compiler.emit import Place
from dynlab._compiler.jit import Code
from dynlab._compiler.lanes import MEMORY, ROW, Phase, compile_program, fused
from dynlab._dynamics import dop853
from dynlab._dynamics.control import LEAST_STEP
from dynlab._model.coordinates import Coordinates
from dynlab._model.graph import Graph


class Lane(IntEnum):
    """The first slots of the memory. Truths are 0 or 1."""

    TIME = 0
    STEP = 1  # the size that error control proposes
    LONGEST = 2
    STOP = 3  # a time to land on
    LEVEL = 4  # of the section
    ARMED = 5  # whether a step through the section is held back, so that the driver can land on it
    TRIED = 6  # steps, the rejected ones too
    DUE = 7  # the number of them at which the driver wants to look
    STIFF = 8  # those that stability limited
    CALL = 9  # whether the driver must look now
    CROSSES = 10
    STALLED = 11
    SIZE = 12  # of the step that was tried
    END = 13
    STAGE_TIME = 14
    ACCEPTED = 15
    MOST_GROWTH = 16
    LAST_ERROR = 17  # as a logarithm
    LAST_SIZE = 18
    # Sums over the variables: two error estimates, two differences that show stiffness, and the heights.
    FIFTH, THIRD, RATE_CHANGE, STATE_CHANGE, BEFORE, AFTER = 19, 20, 21, 22, 23, 24


class Each(IntEnum):
    """The slots of one variable. Those of all variables follow `Lane`, and then come the parameters."""

    VALUE = 0
    TRIAL = 1  # at a stage, and finally at the step's end
    RATE = 2  # there
    LAST_TRIAL = 3
    FLOOR = 4  # the error allowed is FLOOR + RELATIVE*|VALUE|
    RELATIVE = 5
    NORMAL = 6  # of the section
    LOW = 7
    HIGH = 8
    TRAVEL = 9  # the sum of all rises and falls
    STAGE = 10  # the first of twelve rates


FIRST, STRIDE = len(Lane), Each.STAGE + 12
# Up to so many variables and operations, a step is faster as one straight piece of code than in loops.
_WIDEST_FUSED, _LARGEST_FUSED = 8, 150
_SUMS = Lane.FIFTH, Lane.THIRD, Lane.RATE_CHANGE, Lane.STATE_CHANGE, Lane.BEFORE, Lane.AFTER


class _Term:
    """A graph node with arithmetic, so that the phases read as formulas. A comparison gives 0 or 1."""

    def __init__(self, graph: Graph, node: int) -> None:
        self.graph, self.node = graph, node

    def apply(self, operation: str, *others: "_Term | float") -> "_Term":
        nodes = (o.node if isinstance(o, _Term) else self.graph.const(o) for o in others)
        return _Term(self.graph, self.graph.apply(operation, self.node, *nodes))

    def __add__(self, other: "_Term | float") -> "_Term":
        return self.apply("add", other)

    def __sub__(self, other: "_Term | float") -> "_Term":
        return self.apply("sub", other)

    def __mul__(self, other: "_Term | float") -> "_Term":
        return self.apply("mul", other)

    def __truediv__(self, other: "_Term | float") -> "_Term":
        return self.apply("div", other)

    def __pow__(self, other: float) -> "_Term":
        return self.apply("pow", other)

    def __gt__(self, other: "_Term | float") -> "_Term":
        return self.apply("gt", other)

    def __lt__(self, other: "_Term | float") -> "_Term":
        return self.apply("lt", other)

    def choose(self, then: "_Term | float", otherwise: "_Term | float") -> "_Term":
        return self.apply("select", then, otherwise)

    def at_most(self, other: "_Term | float") -> "_Term":
        return (self < other).choose(self, other)

    def at_least(self, other: "_Term | float") -> "_Term":
        return (self > other).choose(self, other)

    __radd__, __rmul__ = __add__, __mul__


# Given a way to read slots, the new values of some. A slot that is no `Lane` belongs to each variable.
_Read = Callable[[int], _Term]
_Formulas = list[tuple[int, Any]]


def _phase(formulas: Callable[[_Read], _Formulas], variables: int | None = None) -> Phase:
    graph, homes = Graph(), {}

    def place(slot: int) -> Place:
        return MEMORY if isinstance(slot, Lane) else ROW, int(slot)

    def read(slot: int) -> _Term:
        homes[node := graph.input(*place(slot))] = place(slot)
        return _Term(graph, node)

    stores = {
        place(slot): value.node if isinstance(value, _Term) else graph.const(value)
        for slot, value in formulas(read)
    }
    rows = range(1) if variables is None else range(FIRST, FIRST + STRIDE * variables, STRIDE)
    return Phase(graph, homes, stores, rows)


def _begin(read: _Read) -> _Formulas:
    time, stop, size = read(Lane.TIME), read(Lane.STOP), read(Lane.STEP).at_most(read(Lane.LONGEST))
    end = (time + 1.01 * size < stop).choose(time + size, stop)
    return [(Lane.SIZE, end - time), (Lane.END, end), *((slot, 0.0) for slot in _SUMS)]


def _stage(s: int) -> Callable[[_Read], _Formulas]:
    """Keep the rate of stage s - 1, and go to stage s."""

    def formulas(read: _Read) -> _Formulas:
        *earlier, last = dop853.WEIGHTS[s - 1]
        h, newest = read(Lane.SIZE), read(Each.RATE if s > 1 else Each.STAGE)
        total = sum(weight * read(Each.STAGE + j) for j, weight in enumerate(earlier))
        return [
            (Each.TRIAL, read(Each.VALUE) + h * total + (h * last) * newest),
            (Lane.STAGE_TIME, read(Lane.TIME) + h * DOP853.C[s] if s < 11 else read(Lane.END)),
            *[(Each.STAGE + s - 1, newest)] * (s > 1),
            *[(Each.LAST_TRIAL, read(Each.TRIAL))] * (s == 12),
        ]

    return formulas


def _errors(read: _Read) -> _Formulas:
    u, end, rates = read(Each.VALUE), read(Each.TRIAL), [read(Each.STAGE + j) for j in range(12)]
    weight = (read(Each.FLOOR) + read(Each.RELATIVE) * u.apply("abs").at_least(end.apply("abs"))) ** -1
    per_rate = weight * read(Lane.SIZE)
    terms = (
        *(
            (per_rate * sum(k * e for k, e in zip(rates, row, strict=False))) ** 2
            for row in (DOP853.E5, DOP853.E3)
        ),
        (per_rate * (read(Each.RATE) - rates[11])) ** 2,
        (weight * (end - read(Each.LAST_TRIAL))) ** 2,
        read(Each.NORMAL) * u,
        read(Each.NORMAL) * end,
    )
    return [(slot, read(slot) + term) for slot, term in zip(_SUMS, terms, strict=True)]


def _control(count: int) -> Callable[[_Read], _Formulas]:
    """The rules are those of `dop853.advance`."""

    def formulas(read: _Read) -> _Formulas:
        fifth, third, rate_change, state_change, before, after = map(read, _SUMS)
        h, time, level, last_error = read(Lane.SIZE), read(Lane.TIME), read(Lane.LEVEL), read(Lane.LAST_ERROR)
        # The last term only passes on what is not finite at the step's end.
        squared = fifth**2 / (count * (fifth + 0.01 * third) + 1e-300) + (
            1e-40 + 1e-200 * (rate_change + state_change)
        )
        fits = squared < 1.0
        crosses = fits * read(Lane.ARMED) * (before < level) * (after < level).choose(0.0, 1.0)
        accepted = fits - crosses
        lands = accepted * (read(Lane.END) < read(Lane.STOP)).choose(0.0, 1.0)
        error = 0.5 * squared.apply("rough_log2")
        steady = 0.03 * last_error - 0.12 * error
        foreseen = (h / read(Lane.LAST_SIZE)).apply("rough_log2") + 0.125 * (last_error - 2 * error)
        change = fits.choose(steady.at_most(foreseen), -0.125 * error).at_least(-2.2)
        most = (dop853.STABLE_STEP**2 * state_change / (rate_change + 1e-300)).apply("sqrt")
        most = (rate_change > 0.0).choose(
            most.at_least(1.0).at_most(read(Lane.MOST_GROWTH)), read(Lane.MOST_GROWTH)
        )
        proposed = h * (0.92 * (0.6931 * change).apply("exp")).at_most(most)
        # A step that was cut short says nothing about the next one.
        regular = accepted - lands
        step = (crosses + lands).choose(read(Lane.STEP), proposed)
        stalled = (step > LEAST_STEP * time + 1e-200).choose(0.0, 1.0)
        tried = read(Lane.TRIED) + 1.0
        return [
            (Lane.TIME, accepted.choose(read(Lane.END), time)),
            (Lane.STEP, step),
            (Lane.ARMED, regular.choose(1.0, read(Lane.ARMED))),
            (Lane.TRIED, tried),
            (Lane.STIFF, read(Lane.STIFF) + fits * (rate_change > dop853.STIFF_STEP**2 * state_change)),
            (Lane.CALL, crosses + lands + stalled + (tried + 0.5 > read(Lane.DUE))),
            (Lane.CROSSES, crosses),
            (Lane.STALLED, stalled),
            (Lane.ACCEPTED, accepted),
            (Lane.MOST_GROWTH, fits.choose(dop853.MOST_GROWTH, 1.0)),
            (Lane.LAST_ERROR, regular.choose(error.at_least(-13.0), last_error)),
            (Lane.LAST_SIZE, regular.choose(h, read(Lane.LAST_SIZE))),
        ]

    return formulas


def _watch(between: bool) -> Callable[[_Read], _Formulas]:
    """The range and the travel. An extreme `between` two steps is read off the cubic through them."""

    def formulas(read: _Read) -> _Formulas:
        u = read(Each.VALUE)
        end = inner = read(Lane.ACCEPTED).choose(read(Each.TRIAL), u)
        if between:
            first, last = read(Each.STAGE), read(Each.RATE)
            x = (read(Lane.ACCEPTED).choose(first * last, 0.0) < 0.0).choose(first / (first - last), 0.0)
            early, late = read(Lane.SIZE) * first - (end - u), end - u - read(Lane.SIZE) * last
            inner = x.choose(u + x * (end - u + (x - 1.0) * ((x - 1.0) * early - x * late)), end)
        return [
            (Each.LOW, read(Each.LOW).at_most(end.at_most(inner) if between else end)),
            (Each.HIGH, read(Each.HIGH).at_least(end.at_least(inner) if between else end)),
            (Each.TRAVEL, read(Each.TRAVEL) + (end - u).apply("abs")),
        ]

    return formulas


def _commit(read: _Read) -> _Formulas:
    pairs = (Each.VALUE, Each.TRIAL), (Each.STAGE, Each.RATE)
    return [(old, read(Lane.ACCEPTED).choose(read(new), read(old))) for old, new in pairs]


def _here(read: _Read) -> _Formulas:
    return [(Each.TRIAL, read(Each.VALUE)), (Lane.STAGE_TIME, read(Lane.TIME))]


def _count_iteration(read: _Read) -> _Formulas:
    time, tried, finite = read(Lane.TIME) + 1.0, read(Lane.TRIED) + 1.0, read(Lane.FIFTH) < 1e300
    stalled = finite.choose(0.0, 1.0)
    return [
        (Lane.TIME, finite.choose(time, read(Lane.TIME))),
        (Lane.TRIED, tried),
        (Lane.ACCEPTED, finite),
        (Lane.STALLED, stalled),
        (Lane.FIFTH, 0.0),
        (Lane.CALL, stalled + (time + 0.5 > read(Lane.STOP)) + (tried + 0.5 > read(Lane.DUE))),
    ]


def _model(coordinates: Coordinates) -> tuple[Phase, Phase, int]:
    """What depends on the parameters alone, the rates, and the slots in all."""
    equations = coordinates.equations
    graph, first = equations.graph, FIRST + STRIDE * len(equations.states)
    homes = {node: (MEMORY, first + k) for k, node in enumerate(equations.names.values())}
    moving = graph.dependents(equations.rates, [*equations.states, equations.time])
    used = {*equations.rates, *(argument for node in moving for argument in graph.arguments(node))}
    fixed = sorted(node for node in used - moving if graph.arguments(node))
    kept: Mapping[int, Place] = {node: (MEMORY, first + len(homes) + k) for k, node in enumerate(fixed)}
    trial = {node: (MEMORY, FIRST + STRIDE * i + Each.TRIAL) for i, node in enumerate(equations.states)}
    rates = {(MEMORY, FIRST + STRIDE * i + Each.RATE): node for i, node in enumerate(equations.rates)}
    return (
        Phase(graph, homes, {place: node for node, place in kept.items()}),
        Phase(graph, {**homes, **kept, **trial, equations.time: (MEMORY, int(Lane.STAGE_TIME))}, rates),
        first + len(homes) + len(kept),
    )


def lane_program(coordinates: Coordinates, lanes: int) -> tuple[Code, int]:
    """The code that readies newly filled lanes and that which tries a step; and the size of their memory."""
    count, flow = len(coordinates.equations.states), not coordinates.equations.discrete
    constants, rates, slots = _model(coordinates)
    here, watch = _phase(_here, count), _phase(_watch(flow and coordinates.tangents > 0), coordinates.watched)
    if flow:
        ready = [constants, here, rates, _phase(lambda read: [(Each.STAGE, read(Each.RATE))], count)]
        step = [_phase(_begin), *(phase for s in range(1, 13) for phase in (_phase(_stage(s), count), rates))]
        step += [_phase(_errors, coordinates.controlled), _phase(_control(coordinates.controlled))]
    else:
        ready = [constants]
        size = _phase(lambda read: [(Lane.FIFTH, read(Lane.FIFTH) + read(Each.TRIAL) ** 2)], coordinates.size)
        step = [here, rates, _phase(lambda read: [(Each.TRIAL, read(Each.RATE))], count), size]
        step.append(_phase(_count_iteration))
    step += [watch, _phase(_commit, count)]
    operations = len(rates.graph.reach(rates.stores.values(), rates.homes))
    if count <= _WIDEST_FUSED and operations <= _LARGEST_FUSED:
        passing = Each.LAST_TRIAL, *range(Each.STAGE + 1, STRIDE)
        scratch = {*_SUMS * flow, *(FIRST + STRIDE * i + slot for i in range(count) for slot in passing)}
        step = [fused(step, scratch)]
    return compile_program({"ready": ready, "step": step}, lanes), slots
