"""What was found, in the model's own terms: means, extremes, outputs and the name of the regime."""

import re
from collections.abc import Sequence

import numpy as np

from continuation._field import Array
from dynlab._analysis.long_run.found import KINDS, UNDECIDED, Found
from dynlab._analysis.long_run.space import Space
from dynlab._compiler.jit import Function
from dynlab._dynamics.ensemble import Members
from dynlab._model.graph import ONE, ZERO, Graph
from dynlab._model.parser import run
from dynlab._results.attractors import Attractor

# A variable that is no population counts as absent if it never exceeds this part of its typical size.
_NOTHING = 1e-9
_MOST_NAMED = 8


@np.errstate(all="ignore")
def described(space: Space, found: Sequence[Found]) -> list[Attractor]:
    if not found:
        return []
    problem, n = space.problem, space.size
    names, reduction = list(problem.model.variables), problem.reduction
    at = Members(*(np.concatenate(part) for part in zip(*(vars(f.at).values() for f in found), strict=True)))
    order, units = np.argsort([*reduction.kept, *reduction.eliminated]), space.time_units(at)

    def variables(rows: Array) -> Array:
        return np.hstack([space.states(rows[:, :n], at.signs), rows[:, n : len(names)]])[:, order]

    state = variables(np.hstack([at.u, space.observed(at)]))
    ends = [variables(np.array([getattr(f, end) for f in found])) for end in ("low", "high")]
    low, high = np.minimum(*ends), np.maximum(*ends)
    typical = np.append(space.scale * ~space.logs, np.full(len(names) - n, space.scale.max()))[order]
    lost = 1e-250 * space.scale.max() * np.array([f.kind == UNDECIDED for f in found])[:, None]
    present = np.maximum(-low, high) > _NOTHING * typical + lost
    means = np.array([f.means for f in found])
    means[:, : len(problem.model._equations.averaged)] += _aimless(space)
    # A run that could not be continued has no mean but its last state.
    mean = np.clip(np.where(np.isnan(means[:, : len(names)]), state, means[:, : len(names)]), low, high)
    state, low, high, mean = (np.where(present, table, 0.0) for table in (state, low, high, mean))
    quantities = _quantities(space, mean, means[:, len(names) :])
    regimes = _regimes(space, at, quantities, present)
    outputs = {name: quantities[name].tolist() for name in problem.model._equations.outputs}
    tables = {"mean": mean.tolist(), "min": low.tolist(), "max": high.tolist(), "state": state.tolist()}
    return [
        Attractor(
            kind=f.kind,
            regime=regimes[k],
            period=f.period and f.period * unit,
            outputs={name: values[k] if np.isfinite(values[k]) else None for name, values in outputs.items()},
            absent=tuple(name for name, there in zip(names, present[k].tolist(), strict=True) if not there),
            exponent=f.exponent and f.exponent[0] / unit,
            exponent_error=f.exponent and f.exponent[1] / unit,
            watched=f.watched and f.watched * unit,
            reason=f.reason,
            **{key: dict(zip(names, rows[k], strict=True)) for key, rows in tables.items()},
        )
        for k, (f, unit) in enumerate(zip(found, units.tolist(), strict=True))
    ]


def in_order(attractors: Sequence[Attractor]) -> list[int]:
    """Their positions in the order in which results list them."""

    def key(k: int) -> tuple[object, ...]:
        a = attractors[k]
        return (
            a.kind == UNDECIDED,
            re.sub(r"\d+", lambda digits: digits[0].zfill(9), a.regime),
            KINDS.index(a.kind),
            *a.mean.values(),
        )

    return sorted(range(len(attractors)), key=key)


def _aimless(space: Space) -> Array:
    """For each of `Equations.averaged`: NaN if it uses the time and does not repeat with the forcing."""
    model = space.problem.model
    equations, parameters = model._equations, model.parameters
    timed = equations.graph.dependents(equations.averaged, [equations.time])
    marks = np.where([node in timed for node in equations.averaged], np.nan, 0.0)
    if space.problem.season and equations.period is not None and np.isnan(marks).any():
        times = np.array([[0.0], [equations.value(equations.period, parameters)]]) + (
            3 if space.discrete else 0.3183
        )
        inputs = [*equations.states, equations.time], [equations.names[name] for name in parameters]
        state = np.abs(list(model.variables.values())) + space.scale.min()
        now, later = Function(equations.graph, equations.averaged, *inputs)(
            np.c_[[state, state], times], np.array(list(parameters.values()))
        )
        marks[np.isclose(now, later, rtol=1e-7, atol=0.0)] = 0.0
    return marks


def _quantities(space: Space, mean: Array, further: Array) -> dict[str, Array]:
    """The means that names stand for, in the order of `Equations.averaged`."""
    equations, columns = space.problem.model._equations, iter(further.T)
    quantities = dict(zip(equations.variables, mean.T, strict=True))
    for name, nodes in equations.outputs.items():
        quantities[name] = next(columns) / (next(columns) if len(nodes) == 2 else 1.0)
    return quantities | dict(zip(equations.named_in_regimes, columns, strict=False))


def _regimes(space: Space, at: Members, quantities: dict[str, Array], present: Array) -> list[str]:
    equations = space.problem.model._equations
    names = np.array(equations.variables)
    faces, which = np.unique(present, axis=0, return_inverse=True)
    regimes = np.array([_by_presence(names, face) for face in faces], object)[which.ravel()]
    if not equations.regimes:
        return regimes.tolist()
    known = dict(zip(space.problem.reduction.parameters, at.parameters.T, strict=True)) | quantities
    graph = Graph()
    inputs = {name: graph.input("mean", k) for k, name in enumerate(known)}
    flags = {inputs[name]: graph.input("present", i) for i, name in enumerate(equations.variables)}

    def apply(operation: str, *arguments: int) -> int:
        if operation != "present":
            return graph.apply(operation, *arguments)
        return flags.get(arguments[0], graph.select(arguments[0], ONE, ZERO))

    def node(name: str) -> int:
        return inputs.get(name, graph.const(np.pi))

    conditions = [run(program, graph.const, node, apply) for program in equations.regimes.values()]
    function = Function(graph, conditions, [*inputs.values(), *flags.values()], ())
    holds = function(np.column_stack([*known.values(), present]), np.empty(0)) > 0
    return np.where(
        holds.any(axis=1), np.array(list(equations.regimes))[holds.argmax(axis=1)], regimes
    ).tolist()


def _by_presence(names: Array, present: Array) -> str:
    if present.sum() <= max(_MOST_NAMED, len(present) / 2):
        return ", ".join(names[present]) or "none"
    return "all" if present.all() else f"all but {', '.join(names[~present])}"
