"""False alarms and power of `dynlab.signals`, beside ewstools on an approach to a fold; and its speed.

ewstools gives no p-values. Its alarm here is the common one, a Kendall's tau above 0.5, with the same window
and bandwidth. The area under the ROC curve compares the taus themselves, whatever the threshold.
"""

import argparse
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import dynlab
from measure import report

N, TIMES = 200, np.arange(200)
INDICATORS = ("variance", "autocorrelation", "skewness")


def red(rng: np.random.Generator, correlation: float, n: int = N) -> Any:
    """With a standard deviation of 1."""
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=n + 200))[200:]


def tested(values: Any) -> Any:
    return dynlab.signals(pd.Series(values)).series["value"]


def peer(values: Any) -> list[float]:
    import ewstools

    series = ewstools.TimeSeries(pd.Series(values))
    series.detrend(method="Gaussian", bandwidth=0.2)
    series.compute_var(rolling_window=0.5)
    series.compute_auto(rolling_window=0.5, lag=1)
    series.compute_ktau()
    return [series.ktau["variance"], series.ktau["ac1"]]


def area(quiet: Any, tipping: Any) -> float:
    return float((tipping[:, None] > quiet).mean())


def approach_to_a_fold(pool: ProcessPoolExecutor, count: int) -> None:
    """May's (1977) grazed population, whose fold is at h = 0.2604, observed 400 times."""
    model = dynlab.Model(
        {"x": "x*(1 - x) - h*x**2/(0.01 + x**2)"}, {"x": 0.82}, {"h": 0.15}, nonnegative=True
    )
    taus, names = [], INDICATORS[:2]
    for title, end in (("steady grazing: false alarms", 0.15), ("grazing rising to 0.25: power", 0.25)):
        run: Any = dynlab.simulate(
            model,
            399,
            every=1,
            ramp={"h": (0.15, end)},
            noise={"x": 0.01},
            replicates=count,
            seed=int(100 * end),
        )
        paths = [replicate.state["x"] for replicate in run.replicates]
        results = list(pool.map(tested, paths))
        taus.append(np.array([[r.indicators[name].tau for name in names] for r in results]))
        print(title)
        for name in names:
            report(
                f"  {name}, p <= 0.05",
                100 * np.mean([r.indicators[name].p_value <= 0.05 for r in results]),
                "%",
            )
        if find_spec("ewstools"):
            taus[-1] = np.c_[taus[-1], list(map(peer, paths))]
            for name, column in zip(names, taus[-1].T[2:], strict=True):
                report(f"  {name} by ewstools, tau > 0.5", 100 * np.mean(column > 0.5), "%")
        else:
            print("  ewstools is not installed, and was skipped.")
    for name, quiet, tipping in zip(
        (*names, *(f"{name} by ewstools" for name in names)), taus[0].T, taus[1].T, strict=False
    ):
        report(f"Area under the ROC curve: {name}", area(quiet, tipping), "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=300, help="series of each kind")
    count, rng = parser.parse_args().count, np.random.default_rng(2015)
    long = red(rng, 0.8, 100_000) + (np.arange(100_000) > 60_000)
    began = time.perf_counter()
    tested(long)
    report("100,000 values with a step", time.perf_counter() - began, "s")
    with ProcessPoolExecutor() as pool:

        def trials(make: Callable[[], Any], count: int = count) -> list[Any]:
            return list(pool.map(tested, [make() for _ in range(count)]))

        for correlation, missing in ((c, m) for c in (0, 0.5, 0.8) for m in (0, 0.2)):
            results = trials(
                lambda c=correlation, m=missing: np.where(rng.random(N) < m, np.nan, red(rng, c))
            )
            rates = [np.mean([bool(r.shifts) for r in results])]
            rates += [np.mean([r.indicators[name].p_value <= 0.05 for r in results]) for name in INDICATORS]
            print(
                f"AR(1) at {correlation}, {missing:.0%} missing: shift, {', '.join(INDICATORS)}:",
                *(f"{rate:.1%}" for rate in rates),
                "(target: 8%)",
                flush=True,
            )
        results = trials(lambda: red(rng, 0.5) + 2 * (TIMES >= 100))
        found = np.mean([any(abs(shift.time - 100) <= 5 for shift in r.shifts) for r in results])
        report("A step of 2 deviations is found within 5 values", 100 * found, "%", "80")
        others = {
            "a line rising by 2 deviations": lambda: red(rng, 0.5) + TIMES / 100,
            "a line rising by 4": lambda: red(rng, 0.5) + TIMES / 50,
            "a sine of amplitude 2": lambda: red(rng, 0.5) + 2 * np.sin(2 * np.pi * TIMES / N),
            "an S-curve rising by 4": lambda: red(rng, 0.5) + 2 * np.tanh((TIMES - 100) / 30),
            "AR(1) at 0.9, with as much white noise": lambda: red(rng, 0.9) + red(rng, 0),
            "the exponential of AR(1) at 0.5": lambda: np.exp(red(rng, 0.5)),
        }
        for title, make in others.items():
            alarms = [r.verdict for r in trials(make, count // 2) if r.shifts]
            report(f"False shifts in {title}", 100 * len(alarms) / (count // 2), "%")
            plain = sum("weak evidence" not in text and "skewed" not in text for text in alarms)
            report("  without a caveat in the verdict", 100 * plain / (count // 2), "%")
        approach_to_a_fold(pool, count // 2)


if __name__ == "__main__":
    main()
