"""Rossler's cascade against xpplab, and Lorenz's exponents against JiTCODE and SciPy."""

import contextlib
import math
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import dynlab
from race import Race
from races_with_auto import ROSSLER

DOUBLINGS = [points[0][1] for points in ROSSLER.points[:3]]
LORENZ = dynlab.load_model("lorenz")
LARGEST_EXPONENT = 0.90563  # Viswanath (1998)
# Over a time T, any estimate of it has this variance over T. Measured by batch means, on T = 400,000.
_VARIANCE = 0.025


def _missed(found: list[float]) -> float:
    return max(min((abs(x / value - 1) for x in found), default=math.inf) for value in DOUBLINGS)


def rossler() -> Iterator[Race]:
    import xpplab

    rossler = dynlab.load_model("rossler")

    def ours() -> float:
        points = dynlab.diagram(rossler, {"c": (2.5, 4.15)}).points
        return _missed([point.parameters["c"] for point in points if point.type == "period_doubling"])

    def theirs(mesh: int, tolerance: float) -> float:
        start = ",".join(f"{name}={value}" for name, value in ROSSLER.model.variables.items())
        model = xpplab.Model.from_text(
            f"par c=2.5\nx'=-y-z\ny'=x+0.2*y\nz'=0.2+z*(x-c)\ninit {start}\n@ "
            f"total={ROSSLER.period},dt={ROSSLER.period / 500}\ndone\n"
        )
        model.run()
        model.auto.set(
            parmin=2.4, parmax=4.15, nmax=400, npr=1000, epsl=tolerance, epsu=tolerance, epss=100 * tolerance
        )
        found = []
        for k in range(len(DOUBLINGS)):
            settings = {"ntst": mesh * 2**k, "ds": 0.01 / 2**k, "dsmax": 0.2 / 2**k}
            branch = (
                model.auto.continue_from(found[-1], "doubling", **settings)
                if k
                else model.auto.start("periodic", "c", **settings)
            )
            if not (points := branch.special("PD")):
                break
            found.append(min(points, key=lambda point, k=k: abs(point.value - DOUBLINGS[k])))
        return _missed([point.value for point in found])

    ladder = {
        f"{mesh} intervals, tolerance {tolerance:g}": partial(theirs, mesh, tolerance)
        for mesh, tolerance in ((20, 1e-7), (40, 1e-7), (60, 1e-8))
    }
    # It counts as tuned once it finds all three to six digits.
    yield Race("Automatic diagram of Rossler, against xpplab", ours, ladder, 1e-6, 0.5)


def _our_bar() -> float:
    result = dynlab.lyapunov(LORENZ, jobs=1)
    assert abs(result.exponents[0] - LARGEST_EXPONENT) < 2 * result.errors[0]
    return float(result.errors[0])


def _exponent_race(peer: str, stretches: Callable[[int], Any], part: float, target: float) -> Race:
    """The peer's run is as long as our 95% error bar needs. A `part` of it is made, and its time scaled."""
    length = 1.96**2 * _VARIANCE / _our_bar() ** 2

    def theirs() -> float:
        made = round(part * length)
        assert abs(np.mean(stretches(made)) - LARGEST_EXPONENT) < 5 * (_VARIANCE / made) ** 0.5
        return 1.96 * (_VARIANCE / length) ** 0.5

    setting = f"to the time {length:.0f}" + f", scaled from {part:.0%} of it" * (part < 1)
    return Race(
        f"Lorenz's exponents, against {peer}", _our_bar, {setting: theirs}, math.inf, target, 3, 1 / part
    )


def exponents_by_jitcode() -> Iterator[Race]:
    from jitcode import jitcode_lyap, y

    system = jitcode_lyap(
        [10 * (y(1) - y(0)), y(0) * (28 - y(2)) - y(1), y(0) * y(1) - 8 / 3 * y(2)], n_lyap=3, verbose=False
    )
    # Otherwise it reads the project's build settings, fails, and falls back to Python.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        system.compile_C()
    system.set_integrator("dopri5", atol=1e-6, rtol=1e-6)

    def stretches(length: int) -> Any:
        system.set_initial_value([1.0, 1.0, 20.0], 0.0)
        return [system.integrate(time)[1][0] for time in range(1, length + 21)][20:]

    yield _exponent_race("JiTCODE", stretches, 1, 0.1)


def exponents_by_scipy() -> Iterator[Race]:
    def rates(_: float, u: Any) -> Any:
        x, y, z = u[:3]
        jacobian = np.array([[-10, 10, 0], [28 - z, -1, -x], [y, x, -8 / 3]])
        return np.append([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z], jacobian @ u[3:].reshape(3, 3))

    def stretches(length: int) -> Any:
        state, basis, logs = np.array([1.0, 1.0, 20.0]), np.eye(3), []
        for _ in range(length + 20):
            u = solve_ivp(rates, (0, 1), np.append(state, basis), "DOP853", rtol=1e-6, atol=1e-6).y[:, -1]
            state, (basis, triangle) = u[:3], np.linalg.qr(u[3:].reshape(3, 3))
            logs.append(math.log(abs(triangle[0, 0])))
        return logs[20:]

    yield _exponent_race("a SciPy loop", stretches, 0.02, 0.005)
