"""Continuation of a plain NumPy function `function(x, p)`, for use without dynlab."""

import numpy as np
from numpy.typing import ArrayLike

from continuation._branches.branch import Branch, follow
from continuation._core import Array, End, FunctionField, Rates, SpecialPoint, Switching, Window
from continuation._stepping import DEFAULT_MAX_STEPS, both_ways
from continuation._switching import crossing_branch, cycle_at, cycle_from_hopf, doubled_cycle, equilibrium_at


def _problem(
    function: Rates,
    jacobian: Rates | None,
    sizes: Array,
    scale: ArrayLike | None,
    parameter: float,
    window: tuple[float, float],
) -> tuple[FunctionField, Window]:
    low, high = window
    if not (np.isfinite([low, high]).all() and low <= parameter <= high and low < high):
        raise ValueError(f"the window {window} must be finite, not empty, and hold the parameter {parameter}")
    if scale is None:
        scale = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    scale = np.broadcast_to(np.asarray(scale, float), sizes.shape)
    if not (np.isfinite(scale) & (scale > 0)).all():
        raise ValueError("the state must be finite, and every scale finite and above zero")
    box = Window(np.array([low], float), np.array([high], float), (float(parameter),))
    return FunctionField(function, jacobian, scale, high - low), box


def follow_equilibrium(
    function: Rates,
    state: ArrayLike,
    parameter: float,
    window: tuple[float, float],
    *,
    jacobian: Rates | None = None,
    scale: ArrayLike | None = None,
    max_steps: int = DEFAULT_MAX_STEPS,
) -> Branch:
    """The branch of equilibria of x' = function(x, p) through a guess.

    Parameters
    ----------
    function : callable
        `function(x, p)` gives the rates x' at the state x and the parameter p.
    state : array_like
        The guess.
    parameter : float
        The value of p at which the guess holds.
    window : tuple
        The least and greatest p.
    jacobian : callable, optional
        `jacobian(x, p)`, in place of finite differences.
    scale : array_like, optional
        Each variable's typical size; by default that in the guess.
    max_steps : int, default 2000
        The most steps in each direction along a branch.

    Returns
    -------
    Branch
        Traced both ways.

    Raises
    ------
    Unsolved
        If there is no regular equilibrium near the guess.

    Examples
    --------
    >>> import continuation
    >>> branch = continuation.follow_equilibrium(lambda x, p: p - x**2, 1.0, 1.0, (-1, 2))
    >>> [point.type for point in branch.points]
    ['fold']
    """
    state = np.atleast_1d(np.asarray(state, float))
    field, box = _problem(function, jacobian, np.abs(state), scale, parameter, window)
    return follow(both_ways(equilibrium_at(field, box, state, parameter)), max_steps=max_steps)


def follow_cycle(
    function: Rates,
    times: ArrayLike,
    states: ArrayLike,
    parameter: float,
    window: tuple[float, float],
    *,
    jacobian: Rates | None = None,
    scale: ArrayLike | None = None,
    max_steps: int = DEFAULT_MAX_STEPS,
) -> Branch:
    """The branch of cycles of x' = function(x, p) through a guess.

    Parameters
    ----------
    function : callable
        `function(x, p)` gives the rates x' at the state x and the parameter p.
    times : array_like
        At least five, over one period.
    states : array_like
        The guess, with a row for each time.
    parameter : float
        The value of p at which the guess holds.
    window : tuple
        The least and greatest p.
    jacobian : callable, optional
        `jacobian(x, p)`, in place of finite differences.
    scale : array_like, optional
        Each variable's typical size; by default that in the guess.
    max_steps : int, default 2000
        The most steps in each direction along a branch.

    Returns
    -------
    Branch
        Traced both ways.

    Raises
    ------
    Unsolved
        If there is no cycle near the guess.

    Examples
    --------
    >>> import continuation
    >>> import numpy as np
    >>> def rates(x, p):
    ...     return (p - x @ x) * x + [-x[1], x[0]]
    >>> times = np.linspace(0, 2 * np.pi, 30)
    >>> branch = continuation.follow_cycle(rates, times, np.c_[np.cos(times), np.sin(times)], 1.0, (0.9, 1.1))
    >>> round(float(branch.period[0]), 6)
    6.283185
    """
    times, states = np.asarray(times, float), np.asarray(states, float)
    if times.ndim != 1 or states.ndim != 2 or len(states) != len(times) or len(times) < 5:
        raise ValueError("a cycle needs at least five times, and one row of states for each")
    field, box = _problem(function, jacobian, np.abs(states).max(axis=0), scale, parameter, window)
    period = float(times[-1] - times[0])
    phases = (times - times[0]) / period

    def orbit(at: Array) -> Array:
        return np.stack([np.interp(at, phases, column) for column in states.T], axis=-1)

    edges = np.interp(np.linspace(0, 1, 41), np.linspace(0, 1, len(phases)), phases)
    return follow(both_ways(cycle_at(field, box, orbit, edges, period, parameter)), max_steps=max_steps)


def switch_branch(point: SpecialPoint, *, max_steps: int = DEFAULT_MAX_STEPS) -> Branch:
    """The branch that is born at a Hopf point or period doubling, or that crosses at a branch point.

    Parameters
    ----------
    point : SpecialPoint
        One of the `points` of a branch.
    max_steps : int, default 2000
        The most steps in each direction along a branch.

    Returns
    -------
    Branch
        It begins at the point, or passes through it.

    Raises
    ------
    ValueError
        If no branch can be started at a point of that type.

    Examples
    --------
    >>> import continuation
    >>> trivial = continuation.follow_equilibrium(lambda x, p: x * (p - x), 0.0, 1.0, (-2, 2))
    >>> round(float(continuation.switch_branch(trivial.points[0]).state.max()), 6)
    2.0
    """
    state = point.sample.state
    match point.type.traits.switching:
        case Switching.SMALL_CYCLE:
            starts = [cycle_from_hopf(point, point.point.system.field, state, np.ones(len(state)))]
        case Switching.DOUBLED_CYCLE:
            starts = [doubled_cycle(point)]
        case Switching.CROSSING:
            starts = crossing_branch(point)
        case _:
            raise ValueError(f"no other branch can be started at a point of type {point.type}")
    return follow(starts, End(point.type), max_steps=max_steps)
