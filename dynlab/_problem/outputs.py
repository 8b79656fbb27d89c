"""From time means to the model's outputs, and to the name of the regime."""

import numpy as np

from continuation._core import Array, generic_nudge
from dynlab._compiler.jit import Function
from dynlab._model.graph import ONE, ZERO, Graph
from dynlab._model.parser import run
from dynlab._problem.problem import Problem

# A denominator is zero but for rounding if a relative change of the state this small would account for it.
_ROUNDING, _PROBE = 1e-8, 1e-5
# A variable that is no population counts as absent if it never exceeds this part of its typical size.
_NOTHING = 1e-9
_MOST_NAMED = 8


@np.errstate(all="ignore")
def quantities_of(problem: Problem, means: Array, states: Array, p: Array) -> dict[str, Array]:
    """Outputs, and the definitions that regimes use, from the means of `Equations.measured`.

    There is a row for each solution. `states` has a point on it, in the problem's variables.
    """
    equations = problem.equations
    if not equations.measured:
        return {}
    first = len(problem.reduction.eliminated)
    moved = states * (1 + _PROBE * generic_nudge(states.shape[1]))
    here, there = (problem.observed(x, p)[:, first:] for x in (states, moved))
    if _aimless not in problem.derived:
        problem.derived[_aimless] = _aimless(problem)
    means = means[:, : len(equations.measured)] + problem.derived[_aimless]
    vanishes = np.abs(means) <= _ROUNDING / _PROBE * np.abs(there - here)[:, : means.shape[1]]
    names = equations.named_in_regimes
    in_regimes = dict(zip(names, means.T[means.shape[1] - len(names) :], strict=True))
    return equations.outputs_from(means, vanishes) | in_regimes


def _aimless(problem: Problem) -> Array:
    """For each of `Equations.measured`: NaN if it uses a time that does not repeat, or what accumulates."""
    model = problem.model
    equations, parameters = problem.equations, model.parameters
    timed = equations.graph.dependents(equations.measured, [equations.time])
    marks = np.where([node in timed for node in equations.measured], np.nan, 0.0)
    if problem.dynamics.is_forced and equations.period is not None and np.isnan(marks).any():
        offset = 3 if problem.dynamics.is_map else 0.3183
        times = offset + np.array([[0.0], [equations.value(equations.period, parameters)]])
        inputs = [*equations.states, equations.time], [equations.names[name] for name in parameters]
        state = np.abs(list(model.variables.values())) + problem.scale.min()
        now, later = Function(equations.graph, equations.measured, *inputs)(
            np.c_[[state, state], times], np.array(list(parameters.values()))
        )
        marks[np.isclose(now, later, rtol=1e-7, atol=0.0)] = 0.0
    accumulating = equations.graph.dependents(
        equations.measured, [equations.states[i] for i in problem.lasting.aside]
    )
    return np.where([node in accumulating for node in equations.measured], np.nan, marks)


def least_present(problem: Problem) -> Array:
    """For each of the model's variables, the size that it must exceed to count as present."""
    typical = problem.sizes.copy()
    typical[problem.reduction.kept] = problem.detail * ~problem.compiled.populations
    typical[list(problem.lasting.aside)] = -1.0  # it has no value, but is not absent
    return _NOTHING * typical


def regimes_of(problem: Problem, p: Array, quantities: dict[str, Array], present: Array) -> list[str]:
    """`quantities` must hold the variables' means too."""
    equations = problem.equations
    names = np.array(equations.variables)
    named = ~np.isin(names, problem.aside)
    faces, which = np.unique(present[:, named], axis=0, return_inverse=True)
    regimes = np.array([_by_presence(names[named], face) for face in faces], object)[which.ravel()]
    if not equations.regimes:
        return regimes.tolist()
    known = {name: np.full(len(p), value) for name, value in problem.reduction.parameters.items()}
    known |= dict(zip(problem.varied, p.T, strict=True)) | quantities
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
