"""The Gragnani model's regime map: as a whole process, on one thread and two, by size, and against SciPy."""

import time

import numpy as np
import sympy
from scipy.integrate import odeint, solve_ivp

import dynlab
from measure import report, run

VARY = {"P": (0.002, 0.2), "F": (0.0, 0.006)}
JOB = ["-m", "dynlab", "regimes", "gragnani", "--vary", "P=0.002:0.2", "--vary", "F=0:0.006", "--no-curves"]
# SciPy gets the model's start and 16 others, which is fewer than dynlab uses, for this many days each.
STARTS, DAYS, SAMPLED_CELLS = 17, 8000, 4


def timed(model: dynlab.Model, grid: int, jobs: int) -> tuple[float, dynlab.Regimes]:
    began = time.perf_counter()
    result = dynlab.regimes(model, VARY, grid=grid, curves=False, jobs=jobs)
    return time.perf_counter() - began, result


def scipy_cell(model: dynlab.Model, rng: np.random.Generator) -> tuple[float, float]:
    """Seconds for the runs of one random cell, without judging them: by `solve_ivp`, and by `odeint`."""
    values = {**model.parameters, **{name: rng.uniform(*ends) for name, ends in VARY.items()}}
    states = [model.symbols[name] for name in model.variables]
    into = {model.symbols[name]: value for name, value in values.items()} | {x: sympy.exp(x) for x in states}
    per_capita = [(rate / x).subs(into, simultaneous=True) for rate, x in zip(model.rhs, states, strict=True)]
    rates = sympy.lambdify([model.symbols["t"], states], per_capita, "math", cse=True)
    starts, options = (
        np.log(values["P"] * rng.dirichlet(np.ones(4), STARTS)[:, :3]),
        {"rtol": 1e-7, "atol": 1e-7},
    )
    began = time.perf_counter()
    for start in starts:
        solve_ivp(lambda t, u: rates(t, np.minimum(u, 100.0)), (0, DAYS), start, **options)
    between = time.perf_counter()
    for start in starts:
        odeint(rates, start, np.linspace(0, DAYS, 201), tfirst=True, mxstep=10**6, hmax=10, **options)
    return between - began, time.perf_counter() - between


def main() -> None:
    model = dynlab.load_model("gragnani")
    timed(model, 12, 2)  # fills the caches
    usage = run([*JOB, "--grid", "64x64"])
    report("64 x 64 cells, whole process", usage.seconds, "s", "60")
    report("  memory", usage.megabytes, "MB", "1000")
    (two, result), (one, _), (small, _) = timed(model, 64, 2), timed(model, 64, 1), timed(model, 20, 2)
    undecided = np.mean([any(a.kind == "undecided" for a in cell) for row in result.cells for cell in row])
    report("  undecided cells", 100 * undecided, "%", "1")
    report("In process, on two threads", two, "s")
    report("  one thread's time over that", one / two, "", "1.7")
    report(
        "  that over the time of 20 x 20, for ten times the cells",
        two / small * 10 / (64 / 20) ** 2,
        "",
        "11",
    )
    rng = np.random.default_rng(0)
    usual, fastest = np.mean([scipy_cell(model, rng) for _ in range(SAMPLED_CELLS)], axis=0)
    report("A cell on one core", 1e3 * one / 64**2, "ms")
    for name, seconds, target in (("solve_ivp", usual, "200"), ("odeint", fastest, "")):
        report(f"  by SciPy's {name}", seconds, "s")
        report("    its time over ours", seconds / (one / 64**2), "", target)


if __name__ == "__main__":
    main()
