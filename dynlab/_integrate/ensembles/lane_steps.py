"""The program that tries one step on every lane, each with its own size, and watches where it leads."""

from collections.abc import Callable, Mapping

from dynlab._compiler.emit import Place
from dynlab._compiler.jit import Code
from dynlab._compiler.lanes import MEMORY, Phase, compile_program, fused
from dynlab._integrate.control import LEAST_STEP
from dynlab._integrate.ensembles import lane_dop853, lane_taylor
from dynlab._integrate.ensembles.lane_memory import (
    FIRST,
    STRIDE,
    SUMS,
    Each,
    Formulas,
    Lane,
    Read,
    phase_of,
    slot_of,
)
from dynlab._model.coordinates import Coordinates

# Up to so many variables and operations, a step is faster as one straight piece of code than in loops.
_WIDEST_FUSED, _LARGEST_FUSED = 8, 150


def lane_program(coordinates: Coordinates, lanes: int, order: int) -> tuple[Code, int]:
    """The code that readies newly filled lanes and that which tries a step; and the size of their memory.

    A flow takes steps of a Taylor series of this `order`, or of DOP853 if that is zero.
    """
    equations = coordinates.equations
    count, flow = len(equations.states), not equations.dynamics.is_map
    constants, rates, slots = _model(coordinates)
    here, ready = phase_of(_here, count), [constants]
    if flow:
        ready += [here, rates, phase_of(lambda read: [(Each.STAGE, read(Each.RATE))], count)]
        if order:
            step = lane_taylor.attempt(coordinates, rates, order)
        else:
            step = lane_dop853.attempt(rates, count, coordinates.controlled)
        step += [phase_of(_heights, coordinates.size), phase_of(_accept)]
    else:
        size = phase_of(
            lambda read: [(Lane.FIFTH, read(Lane.FIFTH) + read(Each.TRIAL) ** 2)], coordinates.size
        )
        step = [here, rates, phase_of(lambda read: [(Each.TRIAL, read(Each.RATE))], count), size]
        step.append(phase_of(_count_iteration))
    step.append(phase_of(_watch(flow and coordinates.tangents > 0), coordinates.watched))
    step.append(phase_of(_commit, count))
    operations = len(rates.graph.reach(rates.stores.values(), rates.homes))
    if order or (count <= _WIDEST_FUSED and operations <= _LARGEST_FUSED):
        passing = Each.LAST_TRIAL, *range(Each.STAGE + 1, STRIDE)
        scratch = {Lane.FITS, Lane.LIMITED, Lane.PROPOSED, Lane.ACCEPTED, Lane.STAGE_TIME, Lane.END}
        scratch |= set(SUMS if flow else ())
        step = [fused(step, scratch | {slot_of(i, slot)[1] for i in range(count) for slot in passing})]
    return compile_program({"ready": ready, "step": step}, lanes), slots


def _model(coordinates: Coordinates) -> tuple[Phase, Phase, int]:
    """What depends on the parameters alone, the rates, and the slots in all."""
    equations = coordinates.equations
    graph, first = equations.graph, FIRST + STRIDE * len(equations.states)
    homes = {node: (MEMORY, first + k) for k, node in enumerate(equations.names.values())}
    moving = graph.dependents(equations.rates, [*equations.states, equations.time])
    used = {*equations.rates, *(argument for node in moving for argument in graph.arguments(node))}
    fixed = sorted(node for node in used - moving if graph.arguments(node))
    kept: Mapping[int, Place] = {node: (MEMORY, first + len(homes) + k) for k, node in enumerate(fixed)}
    trial = {node: slot_of(i, Each.TRIAL) for i, node in enumerate(equations.states)}
    rates = {slot_of(i, Each.RATE): node for i, node in enumerate(equations.rates)}
    stage = Phase(graph, {**homes, **kept, **trial, equations.time: (MEMORY, int(Lane.STAGE_TIME))}, rates)
    once = Phase(graph, homes, {place: node for node, place in kept.items()})
    return once, stage, first + len(homes) + len(kept)


def _heights(read: Read) -> Formulas:
    pairs = (Lane.BEFORE, Each.VALUE), (Lane.AFTER, Each.TRIAL)
    return [(height, read(height) + read(Each.NORMAL) * read(value)) for height, value in pairs]


def _accept(read: Read) -> Formulas:
    fits, level, time = read(Lane.FITS), read(Lane.LEVEL), read(Lane.TIME)
    rises = (read(Lane.BEFORE) < level) * (read(Lane.AFTER) < level).choose(0.0, 1.0)
    crosses = fits * read(Lane.ARMED) * rises
    accepted = fits - crosses
    lands = accepted * (read(Lane.END) < read(Lane.STOP)).choose(0.0, 1.0)
    # A step that was cut short says nothing about the next one.
    step = lands.choose(
        read(Lane.STEP), crosses.choose(read(Lane.SIZE).at_least(read(Lane.STEP)), read(Lane.PROPOSED))
    )
    stalled = (step > LEAST_STEP * time + 1e-200).choose(0.0, 1.0)
    tried = read(Lane.TRIED) + 1.0
    return [
        (Lane.TIME, accepted.choose(read(Lane.END), time)),
        (Lane.STEP, step),
        (Lane.ARMED, (accepted - lands).choose(1.0, read(Lane.ARMED))),
        (Lane.TRIED, tried),
        (Lane.STIFF, read(Lane.STIFF) + fits * read(Lane.LIMITED)),
        (Lane.CALL, crosses + lands + stalled + (tried + 0.5 > read(Lane.DUE))),
        (Lane.CROSSES, crosses),
        (Lane.STALLED, stalled),
        (Lane.ACCEPTED, accepted),
    ]


def _watch(between: bool) -> Callable[[Read], Formulas]:
    """The range and the travel. An extreme `between` two steps is read off the cubic through them."""

    def formulas(read: Read) -> Formulas:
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


def _commit(read: Read) -> Formulas:
    pairs = (Each.VALUE, Each.TRIAL), (Each.STAGE, Each.RATE)
    return [(old, read(Lane.ACCEPTED).choose(read(new), read(old))) for old, new in pairs]


def _here(read: Read) -> Formulas:
    return [(Each.TRIAL, read(Each.VALUE)), (Lane.STAGE_TIME, read(Lane.TIME))]


def _count_iteration(read: Read) -> Formulas:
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
