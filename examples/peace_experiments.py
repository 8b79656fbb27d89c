"""Peace's (2015) experiments on light, phosphorus and chain length, and which claims are reproduced.

    python examples/peace_experiments.py [--out results]

The paper's parameters and its equations for three levels were not at hand. So every verdict on three levels
holds for our reconstruction only: see `dynlab show peace3`.
"""

from typing import Any

import numpy as np
from claims import figure_folder, judge, long_run
from matplotlib.figure import Figure

import dynlab

TWO, THREE = dynlab.load_model("peace2"), dynlab.load_model("peace3")
LIGHT, PHOSPHORUS = np.arange(20, 241, 5) / 100, np.arange(15, 151, 5) / 1000
QUOTA = THREE.parameters["theta_y"]  # the grazer's
MATCH = THREE.parameters["e_y"] * QUOTA  # below this quota of its food, phosphorus limits the grazer


def table(model: dynlab.Model, name: str, values: Any, **fixed: float) -> dict[str, Any]:
    """The long-run efficiencies, and the producer's mean quota Q, for each value."""
    document = model.to_dict()
    document["outputs"]["Q"] = "free/x"
    measuring = dynlab.Model(**document)
    rows = [long_run(measuring, 30_000, **fixed, **{name: value}) for value in values]
    return {key: np.array([row[key] for row in rows], float) for key in ("CE", "FCE", "Q", "y")}


def light_at_low_phosphorus(left: Any, right: Any) -> None:
    two, three = table(TWO, "K", LIGHT), table(THREE, "K", LIGHT)
    left.plot(LIGHT, two["FCE"], label="two levels: CE = FCE")
    left.plot(LIGHT, three["CE"], label="three levels: CE")
    left.plot(LIGHT, three["FCE"], label="three levels: FCE")
    left.set(title="Chain length, at P = 0.025", xlabel="light K (mg C/L)", ylabel="efficiency")
    right.plot(LIGHT, three["FCE"], label="P = 0.025")
    judge(
        "Phosphorus limitation of the grazer lowers the food chain efficiency.",
        f"With two levels FCE falls from {two['FCE'][0]:.2f} to {two['FCE'][-1]:.2f} as light rises.",
        two["FCE"][-1] < 0.9 * two["FCE"][0],
        two["Q"][-1] < MATCH,
    )
    result = dynlab.shifts(THREE, {"K": (0.2, 2)})
    peak = max((e for e in result.extrema if e.of == "FCE"), key=lambda e: e.value)
    (quota,) = table(THREE, "K", [peak.parameters["K"]])["Q"]
    judge(
        "At low phosphorus the best light is that at which producer and grazer match in composition (three "
        "levels).",
        f"FCE peaks at {peak.value:.4f}, at K = {peak.parameters['K']:.4f}. There Q = {quota:.4f}, and the "
        f"grazer needs {MATCH:.4f}.",
        np.isclose(quota, MATCH, rtol=0.05),
    )
    best = LIGHT[two["FCE"] > two["FCE"].max() - 1e-3]
    judge(
        "The same with two levels.",
        f"There is no peak but a plateau, from K = {best[0]} to {best[-1]}, which ends as phosphorus begins "
        "to limit.",
        two["FCE"][two["Q"] < MATCH].max() < two["FCE"].max(),
        len(best) == 1,
    )
    fed = (two["y"] > 1e-6) & (three["y"] > 1e-6)
    judge(
        "FCE is lower with three levels than with two.",
        f"So it is at {(three['FCE'] < two['FCE'])[fed].sum()} of the {fed.sum()} lights at which the "
        "grazer persists.",
        (three["FCE"] < two["FCE"])[fed].all(),
    )
    gaps = (three["CE"] - two["CE"])[fed]
    judge(
        "A predator lowers the grazer's efficiency.",
        f"CE is lower at {(gaps < -1e-3).sum()} lights, by up to {-gaps.min():.2f}; equal at "
        f"{(abs(gaps) <= 1e-3).sum()}; and higher at {(gaps > 1e-3).sum()}.",
        (gaps < -1e-3).any(),
        (gaps < 1e-3).all(),
    )


def light_at_high_phosphorus(ax: Any) -> None:
    middle, rich = (table(THREE, "K", LIGHT, P=value) for value in (0.05, 0.12))
    ax.plot(LIGHT, middle["FCE"], label="P = 0.05")
    ax.plot(LIGHT, rich["FCE"], label="P = 0.12")
    ax.set(title="Light, with three levels", xlabel="light K (mg C/L)", ylabel="FCE")
    efficiency = rich["FCE"]
    first, best = int(np.argmax(np.diff(efficiency) < 0)), int(efficiency.argmax())
    judge(
        "At high phosphorus the best light is fairly low, where the producer is richer than the grazer.",
        "At P = 0.12 the first peak and the highest are "
        + " and ".join(
            f"{efficiency[k]:.3f} at K = {LIGHT[k]} (Q = {rich['Q'][k]:.3f})" for k in (first, best)
        )
        + f". The grazer's quota is {QUOTA}.",
        rich["Q"][first] > QUOTA,
        rich["Q"][best] > QUOTA,
    )


def phosphorus(ax: Any) -> None:
    three = table(THREE, "P", PHOSPHORUS, K=1)
    ax.plot(PHOSPHORUS, three["FCE"], label="K = 1")
    ax.set(title="Phosphorus, with three levels", xlabel="total P (mg P/L)", ylabel="FCE")
    best = int(three["FCE"].argmax())
    judge(
        "Phosphorus levels that match the compositions give a high FCE.",
        f"At K = 1 FCE is highest, {three['FCE'][best]:.3f}, at P = {PHOSPHORUS[best]}. There Q = "
        f"{three['Q'][best]:.3f}.",
        np.isclose(three["Q"][best], MATCH, rtol=0.15),
    )


def main() -> None:
    out, figure = figure_folder(__doc__), Figure((12, 3.8), layout="constrained")
    axes = figure.subplots(1, 3)
    light_at_low_phosphorus(axes[0], axes[1])
    light_at_high_phosphorus(axes[1])
    phosphorus(axes[2])
    for ax in axes:
        ax.legend(frameon=False)
    figure.suptitle(
        "Three levels are a reconstruction, with unconfirmed values for the predator", fontsize=10
    )
    figure.savefig(out / "peace-efficiencies.png", dpi=150)


if __name__ == "__main__":
    main()
