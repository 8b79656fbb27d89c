"""The check that traced equations give the same rates as their function."""

from typing import Any

import numpy as np

from dynlab._errors import InputError
from dynlab._model.equations import ModelEquations
from dynlab._model.evaluation import evaluate
from dynlab._model.tracing.function import RateFunction, quietly
from dynlab._model.tracing.quantities import entry_names

_TRIALS = 48
# How far states are tried from the start, in powers of ten, in turn.
_DECADES = (0.1, 1.0, 1.0, 3.0)
_AGREEMENT, _ROUNDING = 1e-9, 1e-12


def require_equal(function: RateFunction, equations: ModelEquations) -> None:
    """At the start, and at random times, states and parameters at which the function is defined."""
    rng = np.random.default_rng(0)
    times, states = (
        _times(rng, equations.dynamics.is_map),
        _states(rng, function.start, equations.nonnegative),
    )
    varied = {name: _around(rng, function.parameters[name]) for name in function.free_parameters}
    inputs: dict[int, Any] = {equations.time: times, **dict(zip(equations.states, states.T, strict=True))}
    for name, values in varied.items():
        nodes = (equations.names[entry] for entry in entry_names(name, values.shape[1:]))
        inputs |= zip(nodes, values.reshape(_TRIALS, -1).T, strict=True)
    ours = evaluate(equations.graph, equations.rates, inputs).T
    theirs = np.full(ours.shape, np.nan)
    with quietly():
        for k in range(_TRIALS):
            own = {
                name: values[k] if values.ndim > 1 else float(values[k]) for name, values in varied.items()
            }
            try:
                theirs[k] = function.rates(float(times[k]), states[k], function.parameters | own)
            except (Exception, SystemExit):  # the state lies outside the function's domain
                continue
        defined = np.isfinite(theirs)
        # The function's own rounding is not known. Where it loses digits, its usual size is the measure.
        near = np.where(defined, np.abs(theirs), 0.0)[:: len(_DECADES)]
        allowed = _AGREEMENT * (np.abs(theirs) + np.median(near, axis=0))
        differs = defined & ~(np.abs(ours - theirs) <= allowed)
        # Rounding may cancel digits, or decide on which side of a jump a state lies.
        for rounding in (_ROUNDING, -_ROUNDING) if differs.any() else ():
            spoilt = evaluate(equations.graph, equations.rates, inputs, rounding, ("add", "sub", "div")).T
            differs &= ~(np.abs(ours - theirs) <= allowed + 10 * np.abs(spoilt - ours))
    if not defined.any(axis=0).all():
        name = equations.variables[int(defined.any(axis=0).argmin())]
        raise InputError(f"the function gives no number for the rate of {name} at any state that was tried.")
    for k, i in np.argwhere(differs)[:1]:
        state = ", ".join(
            f"{name} = {x:.6g}" for name, x in zip(equations.variables[:6], states[k], strict=False)
        )
        raise InputError(
            f"the function and its equations differ: at t = {times[k]:.6g}, {state}, the rate of "
            f"{equations.variables[i]} is {theirs[k, i]:.10g} in the first and {ours[k, i]:.10g} in the "
            "second. Look for something that it remembers between calls, an array of whole numbers that is "
            "filled with rates, a selection such as x[x > 0] whose length matters, or an error that it "
            "catches."
        )


def _times(rng: np.random.Generator, whole: bool) -> np.ndarray:
    times = np.append(0.0, 10 ** rng.uniform(-1, 4, _TRIALS - 1))
    return np.floor(times) if whole else times


def _states(rng: np.random.Generator, start: np.ndarray, nonnegative: tuple[bool, ...]) -> np.ndarray:
    decades = np.resize(_DECADES, _TRIALS)[:, None]
    sizes = np.where(start != 0, start, 0.1 * np.abs(start).max() or 1.0)
    states = sizes * 10 ** (decades * rng.uniform(-1, 1, (_TRIALS, len(start))))
    signed = states[2 :: len(_DECADES)]
    signed[(rng.random(signed.shape) < 0.4) & ~np.array(nonnegative)] *= -1
    states[0] = start
    return states


def _around(rng: np.random.Generator, value: Any) -> np.ndarray:
    """In the first half of the trials a parameter keeps its value, since it may be a flag."""
    values = np.tile(np.asarray(value, float), (_TRIALS, *[1] * np.ndim(value)))
    later = values[_TRIALS // 2 :]
    later[:] = np.where(later != 0, later, 0.1) * rng.uniform(0.7, 1.3, later.shape)
    return values
