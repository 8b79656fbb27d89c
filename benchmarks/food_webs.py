"""The balance of a large food web, and the speed of an Ecosim model.

With the paths of two Rpath tables as arguments, the model is that web's, and `shifts` is timed on it too.
The manual's figures are for Rpath's eastern Bering Sea (Ecosense_EBS_base.csv and Ecosense_EBS_diet.csv).
"""

import statistics
import sys
import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import dynlab
from dynlab import foodweb
from measure import report, run


def write_web(folder: Path, size: int, density: float) -> tuple[Path, Path]:
    """Each consumer eats this part of the groups before it. Every other one's biomass is unknown."""
    rng, names = np.random.default_rng(0), [f"group {i}" for i in range(size)]
    diet = np.triu(rng.random((size, size)) * (rng.random((size, size)) < density), 1)
    diet[1] = 10 * diet.sum(axis=0) + 1
    unknown = np.arange(size) % 2 * (np.arange(size) < size // 2) > 0
    model = pd.DataFrame(
        {
            "Type": [2, 1] + [0] * (size - 2),
            "Biomass": np.where(unknown, np.nan, 0.99 ** np.arange(size)),
            "PB": 3.0,
            "QB": [None, None] + [10.0] * (size - 2),
            "EE": np.where(unknown, 0.8, np.nan),
            "Unassim": 0.2,
            "group 0": 1,
        },
        names,
    )
    paths = folder / "model.csv", folder / "diet.csv"
    model.to_csv(paths[0], index_label="Group")
    shares = pd.DataFrame(diet / diet.sum(axis=0), names, names).iloc[:, 2:]
    shares.where(shares > 0).to_csv(paths[1], index_label="prey")
    return paths


def seconds(work: Callable[[], object]) -> float:
    work()
    return statistics.median(timeit.repeat(work, number=1, repeat=5))


with tempfile.TemporaryDirectory() as scratch:
    for density in (0.2, 1.0):
        tables = write_web(Path(scratch), 500, density)
        links = foodweb.balance(*tables).flows.kind.count("feeding")
        taken = seconds(lambda tables=tables: foodweb.balance(*tables))
        report(f"Read and balance 500 groups with {links:,} links", taken, "s", "1 s")

    web = foodweb.balance(*sys.argv[1:3] or ["weeks-bay"])
    model = foodweb.ecosim(web)
    name = "effort" if "effort" in model.parameters else "production"
    pushed = model.with_parameters({name: 2})
    report(
        f"Ecosim, {len(web.groups)} groups, to time 100 with {name} doubled",
        seconds(lambda: dynlab.simulate(pushed, 100)),
        "s",
        "2 s",
    )
    if name == "effort":
        dynlab.save_model(model, path := Path(scratch) / "web.toml")
        command = ["-m", "dynlab", "shifts", str(path), "--vary", "effort=0:10"]
        report(
            "dynlab shifts, effort from 0 to 10, as a process", run(command, repeats=3).seconds, "s", "60 s"
        )
