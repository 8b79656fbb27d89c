"""The pictures of the README, the tutorial and the gallery.

    python examples/gallery.py [--out docs] [NAME ...]

All of them take about three minutes on two cores.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dynlab

GRAGNANI, LAKE = dynlab.load_model("gragnani"), dynlab.load_model(Path(__file__).with_name("lake.toml"))
PLANE = {"P": (0.002, 0.2), "F": (0, 0.006)}


def collapse() -> dynlab.Signals:
    """May's (1977) grazed population, simulated with noise as grazing rises past its fold."""
    model = dynlab.Model(
        equations={"x": "x*(1 - x/10) - c*x^2/(1 + x^2)"}, variables={"x": 8.9}, parameters={"c": 1}
    )
    run = dynlab.simulate(model, 600, every=1, ramp={"c": (1, 3)}, relative_noise={"x": 0.03})
    table = pd.DataFrame({"time": run.time, "simulated biomass": run.state["x"]})
    return dynlab.signals(table, time="time", until=run.time[np.argmax(run.state["x"] < 4)])


PICTURES: dict[str, Callable[[], Any]] = {
    "gragnani": lambda: dynlab.diagram(GRAGNANI.with_parameters(P=0.037), {"F": (0, 0.004)}),
    "gragnani-plane": lambda: dynlab.diagram(GRAGNANI, PLANE),
    "gragnani-regimes": lambda: dynlab.regimes(GRAGNANI, PLANE, grid=64),
    "gragnani-shifts": lambda: dynlab.shifts(GRAGNANI.with_parameters(F=0.005), {"P": (0.01, 0.2)}),
    "lake-diagram": lambda: dynlab.diagram(LAKE, {"F": (0, 0.08)}),
    "lake-regimes": lambda: dynlab.regimes(LAKE, {"K": (2, 8), "F": (0, 0.15)}, grid=16),
    "ricker": lambda: dynlab.regimes(dynlab.load_model("ricker"), {"r": (1.5, 3.6)}),
    "hastings-powell": lambda: dynlab.attractors(dynlab.load_model("hastings-powell").with_parameters(b1=3)),
    "collapse": collapse,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(PICTURES)}; by default all")
    parser.add_argument("--out", type=Path, default=Path("results"), help="folder for the pictures")
    options = parser.parse_args()
    if unknown := set(options.names) - set(PICTURES):
        parser.error(f"there is no picture {', '.join(unknown)}")
    for name in options.names or PICTURES:
        PICTURES[name]().save(options.out / f"{name}.png")
        print(options.out / f"{name}.png", flush=True)


if __name__ == "__main__":
    main()
