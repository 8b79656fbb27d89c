"""The Gragnani model's regime map: as a whole process, on one thread and two, by size, and against SciPy."""

import time

import numpy as np
import sympy
from scipy.integrate import odeint

import dynlab
from measure import report, run

VARY = {"P": (0.002, 0.2), "F": (0.0, 0.006)}
JOB = ["-m", "dynlab", "regimes", "gragnani", "--vary", "P=0.002:0.2", "--vary", "F=0:0.006", "--no-curves"]
# SciPy gets the model's start and 16 others, which is fewer than dynlab uses, for this many days each.
STARTS, DAYS, SAMPLED_CELLS = 17, 8000, 6


def timed(model: dynlab.Model, grid: int, jobs: int) -> tuple[float, dynlab.Regimes]:
    began = time.perf_counter()
    result = dynlab.regimes(model, VARY, grid=grid, curves=False, jobs=jobs)
    return time.perf_counter() - began, result


def scipy_cell(model: dynlab.Model, rng: np.random.Generator) -> float:
    """Seconds for the runs of one random cell, by LSODA in logarithms, and without judging them."""
    values = {**model.parameters, **{name: rng.uniform(*ends) for name, ends in VARY.items()}}
    states = [model.symbols[name] for name in model.variables]
    into = {model.symbols[name]: value for name, value in values.items()} | {x: sympy.exp(x) for x in states}
    per_capita = [(rate / x).subs(into, simultaneous=True) for rate, x in zip(model.rhs, states, strict=True)]
    rates = sympy.lambdify([states, model.symbols["t"]], per_capita, "math", cse=True)
    began = time.perf_counter()
    for start in values["P"] * rng.dirichlet(np.ones(4), STARTS)[:, :3]:
        odeint(rates, np.log(start), np.linspace(0, DAYS, 201), rtol=1e-7, atol=1e-7, mxstep=10**6, hmax=10)
    return time.perf_counter() - began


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
    theirs = np.mean([scipy_cell(model, rng) for _ in range(SAMPLED_CELLS)])
    report("A cell on one core", 1e3 * one / 64**2, "ms")
    report("  by SciPy's odeint", theirs, "s")
    report("  its time over ours", theirs / (one / 64**2), "", "200")


if __name__ == "__main__":
    main()
