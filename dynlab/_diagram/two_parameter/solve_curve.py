"""A curve of a two-parameter diagram, solved exactly at a given value of either parameter."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from continuation._codim2 import guess_at, solve_guess
from continuation._collocation import Mesh
from continuation._core import Array, Bifurcation, End, Solution, System, Unsolved
from continuation._corrector import Segment, correct, correct_at
from continuation._cycles import SCHEME, MapCycles
from continuation._detection import polish
from continuation._equilibria import Equilibria
from continuation._stepping import TracedPath, trace
from continuation._switching import collocation_for
from dynlab._compiler.compiled_model import Chart
from dynlab._errors import InputError, finite_number, unknown, whole_number
from dynlab._problem.face_field import FaceField, field_on
from dynlab._problem.naming import located
from dynlab._problem.problem import Problem
from dynlab._results.diagram import Branch, Diagram, Point
from dynlab._steady.loops import one_period


def solve_curve(result: Diagram, branch: int, at: Mapping[str, float]) -> tuple[Point, ...]:
    """Solve a curve of a two-parameter diagram exactly, at one value of either parameter.

    Parameters
    ----------
    result : Diagram
        A diagram in two parameters.
    branch : int
        The position of the curve in its `branches`.
    at : mapping of str to float
        The parameter and its value, as in `{"P": 0.038}`.

    Returns
    -------
    tuple of Point
        The points with that value, in their order along the curve.

    Raises
    ------
    continuation.Unsolved
        If one of them cannot be solved.

    Examples
    --------
    >>> import dynlab
    >>> model = dynlab.Model({"x": "a + b*x - x**2"}, {"x": 1}, {"a": 1, "b": 1})
    >>> result = dynlab.diagram(model, {"a": (-2, 1), "b": (0.5, 2)})
    >>> round(dynlab.solve_curve(result, 0, {"b": 1})[0].parameters["a"], 9)
    -0.25
    """
    if not isinstance(result, Diagram) or len(vary := result.options["vary"]) != 2:
        raise InputError("solve_curve needs a diagram in two parameters.")
    if whole_number(branch, "branch", 0) >= len(result.branches):
        raise InputError(f"there is no curve {branch}: the diagram has {len(result.branches)}.")
    if not isinstance(at, Mapping) or len(at) != 1:
        raise InputError(f'at must give one parameter and its value, as in {{"{next(iter(vary))}": 1}}.')
    ((name, value),) = at.items()
    if name not in vary:
        raise InputError(unknown("varied parameter", name, vary))
    curve, plane, value = result.branches[branch], Problem.of(result.model, vary), finite_number(value, name)
    sizes = np.abs(list((curve.max or curve.state).values())).max(axis=1)[plane.reduction.kept]
    plane = replace(plane, scale=np.where(sizes > 1e-9 * plane.scale, sizes, plane.scale))
    gaps, points = curve.parameters[name] - value, []
    for k in range(len(gaps) - (curve.ends[0] == "closed")):
        if gaps[k] == 0 or (k + 1 < len(gaps) and gaps[k] * gaps[k + 1] < 0):
            neighbours = sorted(
                range(max(k - 1, 0), min(k + 3, len(gaps))), key=lambda j: (j not in (k, k + 1), abs(gaps[j]))
            )
            points.append(_point(plane, curve, branch, neighbours, plane.varied.index(name), value))
    return tuple(points)


@np.errstate(all="ignore")
def _point(plane: Problem, curve: Branch, number: int, samples: list[int], axis: int, value: float) -> Point:
    for k in samples:  # the nearest may be singular, as at the end of the curve
        try:
            solution = _walk(_solution(plane, curve, k), axis, value)
            best, error = polish(
                solution, lambda finer: (correct_at(finer.system, finer.start.u, axis - 2, value), 0.0)
            )
        except Unsolved:
            if k == samples[-1]:
                raise
            continue
        break
    field, details, parameters = best.system.field, best.sample.details, best.sample.parameters
    assert isinstance(field, FaceField)
    # A curve that is solved beside itself moves to its place across both parameters.
    slide = best.tangent[-2:] * (value - parameters[axis]) / best.tangent[axis - 2]
    return Point(
        type=curve.kind,
        error=error + (details.error or 0.0) * float(plane.window.width[0]),
        branch=number,
        attractor=bool((details.others < 0).all()),
        omega=details.kappa**0.5 if curve.kind == Bifurcation.HOPF else None,
        l1=details.l1,
        **located(field, replace(best.sample, parameters=parameters + slide)),
    )


def _solution(plane: Problem, curve: Branch, k: int) -> Solution:
    """Sample k, solved again from what a result keeps of it."""
    p = np.array([values[k] for values in curve.parameters.values()])
    state = np.array([values[k] for values in curve.state.values()])[plane.reduction.kept]
    present = np.array([name not in curve.absent for name in plane.reduction.equations.variables])
    base: System
    if curve.period is None:
        field = field_on(plane, tuple(present.astype(int).tolist()), Chart.PER_CAPITA)
        u = np.append(state[present], p)
        base = Equilibria(field, plane.window, u[:-2]).frozen(u)
    else:
        base, u = _cycle(plane, state, p, float(curve.period[k]))
    steps = np.array([np.gradient(values)[k] for values in curve.parameters.values()]) / plane.window.width
    held = int(np.abs(steps).argmax()) - 2
    kappa = None if curve.omega is None else float(curve.omega[k]) ** 2
    invader = None if curve.invader is None else curve.absent.index(curve.invader)
    return solve_guess(guess_at(Bifurcation(curve.kind), base, u, held, kappa=kappa, index=invader))


def _cycle(plane: Problem, state: Array, p: Array, period: float) -> tuple[System, Array]:
    field = field_on(plane, plane.face_of(state, signed=True), Chart.LOGARITHMIC)
    if plane.dynamics.is_forced_flow:
        period = round(period / field.observe(field.coordinates(state[field.present])[None], p)[0, -1])
    loop = one_period(plane, state, p, period)
    if plane.dynamics.is_map:
        u = np.append(loop.values[1:], p)
        return MapCycles(field, plane.window, loop.values[1:, None]).frozen(u), u
    mesh = Mesh(loop.edges, SCHEME)
    return collocation_for(field).around(field, plane.window, mesh, loop(mesh.times), period, p)


def _walk(start: Solution, axis: int, value: float) -> Solution:
    """Along the curve from `start` until the parameter has that value."""
    system, gap = start.system, value - start.parameters[axis]
    if abs(gap) < 1e-9 * system.window.width[axis]:
        return correct_at(system, start.u, axis - 2, value)
    passed = [
        correct(system, start.u, system.weights * start.tangent * np.sign(gap * start.tangent[axis - 2]))
    ]

    def arrived(path: TracedPath) -> End | None:
        passed.append(path.last)
        return End.WINDOW if (value - passed[-1].parameters[axis]) * gap <= 0 else None

    trace(passed[0], step=3e-3, max_steps=60, monitors=[arrived])
    segment = Segment(passed[-2].system.adapt(passed[-2]) if len(passed) > 1 else passed[0], solved=False)
    near = segment.at(
        segment.zero_near(lambda point: point.parameters[axis] - value, 1e-3, 1.0, growth=1.5, ahead=True)
    )
    return correct_at(near.system, near.u, axis - 2, value)
