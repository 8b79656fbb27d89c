"""Equations in, the whole picture out: bifurcation analysis for modellers."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from dynlab import foodweb as foodweb
    from dynlab._analysis.crosscheck import crosscheck
    from dynlab._analysis.diagram import diagram, trace_branch
    from dynlab._analysis.long_run.attractors import attractors
    from dynlab._analysis.long_run.basins import basins
    from dynlab._analysis.long_run.lyapunov import lyapunov
    from dynlab._analysis.long_run.regimes import regimes
    from dynlab._analysis.simulate import simulate
    from dynlab._analysis.solve_curve import solve_curve
    from dynlab._analysis.tipping.shifts import shifts
    from dynlab._catalog import load_model
    from dynlab._errors import InputError
    from dynlab._formats.driver_file import load_driver
    from dynlab._formats.exchange.pydstool import from_pydstool, to_pydstool
    from dynlab._formats.model_writer import save_model
    from dynlab._model.model import Model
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
    from dynlab._series.signals import signals

__version__ = "0.1.0"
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
    "attractors": "_analysis.long_run.attractors",
    "basins": "_analysis.long_run.basins",
    "crosscheck": "_analysis.crosscheck",
    "diagram": "_analysis.diagram",
    "load_driver": "_formats.driver_file",
    "load_model": "_catalog",
    "load_result": "_results.loading",
    "lyapunov": "_analysis.long_run.lyapunov",
    "regimes": "_analysis.long_run.regimes",
    "save_model": "_formats.model_writer",
    "shifts": "_analysis.tipping.shifts",
    "signals": "_series.signals",
    "simulate": "_analysis.simulate",
    "solve_curve": "_analysis.solve_curve",
    "from_pydstool": "_formats.exchange.pydstool",
    "to_pydstool": "_formats.exchange.pydstool",
    "trace_branch": "_analysis.diagram",
}


def __getattr__(name: str) -> object:
    if name in ("foodweb", "testing"):
        return _import_module(f"dynlab.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'dynlab' has no attribute {name!r}")
    return getattr(_import_module(f"dynlab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
