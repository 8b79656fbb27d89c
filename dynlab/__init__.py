"""Equations in, the whole picture out: bifurcation analysis for modellers."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from dynlab._version import VERSION as _VERSION

if _TYPE_CHECKING:
    from dynlab import foodweb as foodweb
    from dynlab._attractors.attractors import attractors
    from dynlab._attractors.basins import basins
    from dynlab._attractors.lyapunov import lyapunov
    from dynlab._catalog import load_model
    from dynlab._crosscheck.crosscheck import crosscheck
    from dynlab._diagram.diagram import diagram, trace_branch
    from dynlab._diagram.two_parameter.solve_curve import solve_curve
    from dynlab._errors import InputError
    from dynlab._export import save_model, to_pydstool
    from dynlab._formats.driver_file import load_driver
    from dynlab._formats.exchange.pydstool import from_pydstool
    from dynlab._model.model import Model
    from dynlab._regimes.regimes import regimes
    from dynlab._results.attractors import Attractors
    from dynlab._results.basins import Basins
    from dynlab._results.crosscheck import Crosscheck
    from dynlab._results.diagram import Diagram
    from dynlab._results.loading import load_result
    from dynlab._results.lyapunov import Lyapunov
    from dynlab._results.regimes import Regimes
    from dynlab._results.shifts import Shifts
    from dynlab._results.signals import Signals
    from dynlab._results.simulation import Simulation
    from dynlab._shifts.shifts import shifts
    from dynlab._signals.signals import signals
    from dynlab._simulate.simulate import simulate

__version__ = _VERSION

# Names are imported on first use, so that `dynlab --help` does not wait for NumPy and numba.
_HOMES = {
    "Attractors": "_results.attractors",
    "Basins": "_results.basins",
    "Crosscheck": "_results.crosscheck",
    "Diagram": "_results.diagram",
    "InputError": "_errors",
    "Lyapunov": "_results.lyapunov",
    "Model": "_model.model",
    "Regimes": "_results.regimes",
    "Shifts": "_results.shifts",
    "Signals": "_results.signals",
    "Simulation": "_results.simulation",
    "attractors": "_attractors.attractors",
    "basins": "_attractors.basins",
    "crosscheck": "_crosscheck.crosscheck",
    "diagram": "_diagram.diagram",
    "from_pydstool": "_formats.exchange.pydstool",
    "load_driver": "_formats.driver_file",
    "load_model": "_catalog",
    "load_result": "_results.loading",
    "lyapunov": "_attractors.lyapunov",
    "regimes": "_regimes.regimes",
    "save_model": "_export",
    "shifts": "_shifts.shifts",
    "signals": "_signals.signals",
    "simulate": "_simulate.simulate",
    "solve_curve": "_diagram.two_parameter.solve_curve",
    "to_pydstool": "_export",
    "trace_branch": "_diagram.diagram",
}
# Written out, since type checkers read it.
__all__ = [
    "Attractors",
    "Basins",
    "Crosscheck",
    "Diagram",
    "InputError",
    "Lyapunov",
    "Model",
    "Regimes",
    "Shifts",
    "Signals",
    "Simulation",
    "attractors",
    "basins",
    "crosscheck",
    "diagram",
    "from_pydstool",
    "load_driver",
    "load_model",
    "load_result",
    "lyapunov",
    "regimes",
    "save_model",
    "shifts",
    "signals",
    "simulate",
    "solve_curve",
    "to_pydstool",
    "trace_branch",
]


def __getattr__(name: str) -> object:
    if name in ("foodweb", "testing"):
        return _import_module(f"dynlab.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'dynlab' has no attribute {name!r}")
    return getattr(_import_module(f"dynlab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
