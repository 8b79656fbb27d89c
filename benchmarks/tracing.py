"""From a Python function to a model: Lotka-Volterra webs with a full matrix, at two sizes."""

import statistics
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import dynlab
from measure import report

SPECIES = 100, 316  # the second has ten times the terms


def with_matrix(t: float, x: Any, r: Any, A: Any) -> Any:
    return x * (r + A @ x)


def with_loops(t: float, x: Any, r: Any, A: Any) -> Any:
    rates = np.zeros(len(x))
    for i in range(len(x)):
        for j in range(len(x)):
            if i != j:
                rates[i] += A[i, j] * x[j]
    return x * (r - x + rates)


def seconds(function: Callable[..., Any], species: int) -> float:
    """With the comparison at random states."""
    rng = np.random.default_rng(0)
    parameters = {"r": rng.random(species), "A": -rng.random((species, species))}
    make = partial(dynlab.Model, function, {"x": np.ones(species)}, parameters)
    return statistics.median(timeit.repeat(make, "gc.enable()", number=1, repeat=3))


def main() -> None:
    for function in (with_matrix, with_loops):
        small, large = (seconds(function, species) for species in SPECIES)
        report(f"{function.__name__}, {SPECIES[0]} species", small, "s")
        report(f"{function.__name__}, ten times the terms", large / small, "times as long")


if __name__ == "__main__":
    main()
