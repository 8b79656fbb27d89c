"""One trajectory of the Gragnani model over 20,000 days, against SciPy's DOP853."""

import statistics
import time
import timeit

import numpy as np
import sympy
from scipy.integrate import solve_ivp

import dynlab
from measure import report

DAYS, RTOL = 20_000, 1e-9


def main() -> None:
    model = dynlab.load_model("gragnani").with_parameters(P=0.02, F=0.001)
    symbols, start = model.symbols, list(model.variables.values())
    rhs = model.rhs.subs({symbols[name]: value for name, value in model.parameters.items()})
    rates = sympy.lambdify([symbols["t"], [symbols[name] for name in model.variables]], list(rhs), cse=True)

    def end(rtol: float) -> np.ndarray:
        return np.array([values[-1] for values in dynlab.simulate(model, DAYS, rtol=rtol).state.values()])

    def ours() -> list[float]:
        return timeit.repeat(lambda: dynlab.simulate(model, DAYS, rtol=RTOL), number=1, repeat=21)

    exact = end(1e-14)
    report("dynlab.simulate", 1e3 * statistics.median(ours()), "ms")
    report("  error at the end, as a part of P", np.abs(end(RTOL) - exact).max() / 0.02, "")
    # SciPy needs a tiny absolute tolerance to follow the algae through their troughs.
    for atol in (1e-12, 1e-20):
        # In turns, so that both meet the same load on the machine.
        times, ratios = [], []
        for _ in range(5):
            began = time.perf_counter()
            theirs = solve_ivp(rates, (0, DAYS), start, "DOP853", rtol=RTOL, atol=atol)
            times.append(time.perf_counter() - began)
            ratios.append(times[-1] / statistics.median(ours()))
        report(f"solve_ivp, atol = {atol:g}", statistics.median(times), "s")
        report("  error at the end, as a part of P", np.abs(theirs.y[:, -1] - exact).max() / 0.02, "")
        report("  its time over ours", statistics.median(ratios), "", "300")


if __name__ == "__main__":
    main()
