"""Checks on a model that uses the time, before its cycles are continued."""

from collections.abc import Mapping

import numpy as np

from continuation._core import Dynamics, generic_nudge
from dynlab._compiler.compiled_model import compile_model
from dynlab._errors import InputError
from dynlab._model.equations import Equations
from dynlab._model.model import Model


@np.errstate(all="ignore")
def dynamics_of(model: Model, equations: Equations, vary: Mapping[str, tuple[float, float]]) -> Dynamics:
    """Any forcing must repeat."""
    if not equations.uses_time:
        return equations.dynamics
    if equations.period is None and model._drivers:
        repeats = ", ".join(f"{name} after {entry['repeat']:.10g}" for name, entry in model._drivers.items())
        fault = "share no evident period with one another or with other forcing"
        advice = 'If there is one, say so, as in period = "365".'
        raise InputError(f"the drivers repeat ({repeats}), but {fault}. {advice}")
    if equations.period is None:
        raise InputError(
            "the equations use the time t, and the model has no period. So it has no equilibria or cycles, "
            "and can only be simulated or have its exponents measured. If the forcing repeats, say so in a "
            'TOML file, as in period = "365". `dynlab convert` writes one from other formats.'
        )
    compiled, periods = compile_model(equations), set()
    # At the ends of the range too, since the forcing may be switched off at the model's own values.
    for end in (0.01, 0.4142, 0.99):
        parameters = {**model.parameters} | {
            name: low + end * (high - low) for name, (low, high) in vary.items() if name in model.parameters
        }
        period = equations.value(equations.period, parameters)
        periods.add(period)
        if not 0 < period < np.inf or (
            equations.dynamics.is_map and (len(periods) > 1 or not period.is_integer())
        ):
            wanted = "a fixed whole number of steps" if equations.dynamics.is_map else "above zero"
            raise InputError(f"it must be {wanted}, but is {period:g}.", ("period",))
        spread = period * (np.arange(37) + 0.3183) / 37
        times = np.arange(min(period, 400)) if equations.dynamics.is_map else spread
        start = np.array(list(model.variables.values()))
        state = np.where(start != 0, start, np.abs(start).max() or 1.0) * (
            1 + 0.1 * generic_nudge(len(start))
        )
        states, shared = np.tile(state, (len(times), 1)), compiled.shared(parameters)
        now, later = (compiled.image()(np.c_[states, times + lag], shared) for lag in (0.0, period))
        if (np.abs(later - now) > 1e-6 * np.ptp(now, axis=0) + 1e-11 * np.abs(now).max(axis=0)).any():
            message = f"the equations do not repeat after the time {period:.10g}."
            raise InputError(f"{message} If a sine holds a rounded pi, write pi.", ("period",))
    return equations.dynamics.forced(int(period) if equations.dynamics.is_map else 1)
