"""The claims of Althausen (2003) on Weeks Bay, each with our verdict.

The diets are reconstructed (see weeks_bay_diets.py), and the river flow is made up. So no run is the thesis's
own, and no claim on the dynamics can be more than reproduced in part.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from claims import figure_folder, judge, leading_eigenvalue
from matplotlib.figure import Figure

import dynlab
from dynlab import foodweb

PRINTED = pd.read_csv(Path(__file__).parent / "data" / "weeks-bay-responses.csv", comment="#", index_col=0)
# Table 8: throughput, ascendency and capacity.
INDICES = {
    "winter": (490, 616, 1115),
    "spring": (563, 747, 2213),
    "summer": (454, 648, 1521),
    "fall": (555, 795, 1873),
}
# Table 11: mean biomass under the factorial design, by magnitude and by years in a row.
FACTORIAL = pd.DataFrame(
    {
        (0.2, 1): [0.972, 0.013, 0.008, 0.185],
        (0.4, 1): [0.824, 0.013, 0.008, 0.187],
        (0.2, 4): [0.929, 0.011, 0.007, 0.159],
        (0.4, 4): [0.739, 0.010, 0.007, 0.120],
    },
    ["blue_crab", "carnivorous_fish", "piscivorous_fish", "marine_mammals"],
)
# MADE UP: a wet spring and a dry fall, with the mean 1. The thesis has its monthly flows only in a figure.
FLOW = 1 + 0.35 * np.cos(2 * np.pi * (np.arange(12) - 2) / 12)
YEAR, MONTH = 4, 1 / 3  # in the model's quarters
RECOVERED = 0.01  # our choice: a group has recovered once it stays this near the baseline
WATCH = 108  # months after a pulse


def run(
    model: dynlab.Model, years: int, factors: Sequence[float] = (1,), flow: Any = FLOW, discard: int = 0
) -> dynlab.Simulation:
    """Phytoplankton's production follows the monthly flow times each year's factor. The factors repeat."""
    values = np.outer(factors, flow).ravel()
    table = {
        "times": MONTH * np.arange(len(values)),
        "values": values,
        "repeat": YEAR * len(factors),
        "about": "made-up river flow",
    }
    driven = model.with_drivers(production_phytoplankton=table)
    result = dynlab.simulate(driven, YEAR * years, every=MONTH, discard=YEAR * discard, rtol=1e-7)
    assert result.status == "finished", result.warnings
    return result


def means(model: dynlab.Model, *arguments: Any, **options: Any) -> pd.Series:
    return pd.Series(run(model, 100, *arguments, **options).means)


def networks(out: Path) -> None:
    webs = {season: foodweb.balance(f"weeks-bay-{season}") for season in INDICES}
    ours = {
        s: np.array([(i := w.indices.ecopath).throughput, i.ascendency, i.capacity]) for s, w in webs.items()
    }
    print(*(web.name for web in webs.values()), sep="\n", end="\n\n")
    for season, printed in INDICES.items():
        errors = np.abs(ours[season] / printed - 1)
        judge(
            f"Throughput, ascendency and capacity in {season} are {printed} (Table 8).",
            f"{ours[season].round(1).tolist()} with reconstructed diets, at most {errors.max():.1%} off. "
            "Flows of plants and detritus dominate these, so they barely test the diets.",
            *errors < 0.02,
        )
    highest = [max(ours, key=lambda season, k=k: ours[season][k]) for k in (1, 2)]
    judge(
        "Fall has the highest ascendency, and spring the highest capacity.",
        f"{highest[0]} and {highest[1]}, with reconstructed diets. Summer's ascendency is "
        f"{ours['summer'][1] / ours['fall'][1]:.1%} of fall's.",
        highest[0] == "fall",
        highest[1] == "spring",
    )
    webs["winter"].save(out / "weeks-bay-winter.png")


def pulse(model: dynlab.Model, factor: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Year 10 of 20 is wet or dry. Returns the biomass over the baseline's, and each group's response.

    Its peak is that of the year whose peak changes most.
    """
    base, hit = (
        pd.DataFrame(run(model, 20, np.where(np.arange(20) == 10, f, 1)).state).iloc[120:240]
        for f in (1, factor)
    )
    peaks = 100 * (hit.groupby(hit.index // 12).max() / base.groupby(base.index // 12).max() - 1)
    away = ((hit / base - 1).abs() > RECOVERED).iloc[12:].to_numpy()
    response = {
        "peak": [peaks[name][peaks[name].abs().idxmax()] for name in peaks],
        "months": (away * np.arange(1, WATCH + 1)[:, None]).max(axis=0),
    }
    return hit / base, pd.DataFrame(response, base.columns)


def pulses(form: str, model: dynlab.Model, axes: Any) -> None:
    table = {}
    for ax, (kind, factor) in zip(axes, (("high", 1.2), ("low", 0.8)), strict=True):
        course, ours = pulse(model, factor)
        peaks, months = PRINTED[f"{kind}_peak_change_pct"], PRINTED[f"{kind}_recovery_months"]
        ours, moved = ours.loc[PRINTED.index], peaks != 0
        table |= {
            (kind, "peak %"): ours.peak.round(),
            (kind, "thesis"): peaks,
            (kind, "months"): ours.months,
            (kind, "thesis "): months,
        }
        signs, size = (np.sign(ours.peak) == np.sign(peaks))[moved], (ours.peak / peaks)[moved].abs().median()
        judge(
            f"A year of {kind} flow moves each group's peak as in Table 9 ({form}).",
            f"{signs.sum()} of {len(signs)} signs agree, and the changes are typically {size:.2f} times the "
            f"printed ones. {(ours.months == WATCH).sum()} groups have not recovered after {WATCH} months.",
            signs.all(),
            0.5 < size < 2,
            own_model=True,
        )
        for name in ("phytoplankton", "zooplankton", "anchovy", "blue_crab", "marine_mammals"):
            ax.plot(course.index / 12, 100 * (course[name] - 1), label=name.replace("_", " "), linewidth=1)
        ax.axvspan(10, 11, color="0.9", zorder=0)
        ax.set(title=f"{form}, flow times {factor}", xlabel="year", ylabel="biomass against the baseline (%)")
    print(pd.DataFrame(table).to_string(), end="\n\n")


def long_runs(form: str, model: dynlab.Model) -> None:
    base = means(model, discard=10)

    def change(*arguments: Any, **options: Any) -> pd.Series:
        return 100 * (means(model, *arguments, discard=10, **options) / base - 1)[PRINTED.index]

    ours, printed = change([1.2] * 2 + [0.9] * 4), PRINTED.interannual_change_pct
    clear = printed.abs() >= 2
    agree = (np.sign(ours) == np.sign(printed))[clear]
    judge(
        "Two wet years and four dry ones change no mean by over 7%, and lower the long-lived groups (Table "
        f"10; {form}).",
        f"the changes run from {ours.min():+.1f}% to {ours.max():+.1f}%. Of the {clear.sum()} printed "
        f"changes of 2% or more, {agree.sum()} have our sign.",
        ours.abs().max() <= 7,
        agree.all(),
        own_model=True,
    )
    # The three wettest months get 40% more and the three driest 40% less. The others keep the year's total.
    order, extreme = np.argsort(FLOW), FLOW.copy()
    extreme[order[-3:]] *= 1.4
    extreme[order[:3]] *= 0.6
    extreme[order[3:-3]] *= 1 + (12 - extreme.sum()) / extreme[order[3:-3]].sum()
    unprinted = {
        "Extremes within the year": change(flow=extreme),
        "Two dry years and four wet ones": change([0.8] * 2 + [1.1] * 4),
    }
    for scenario, found in unprinted.items():
        print(
            f"{scenario} ({form}).\n  NO FIGURES TO COMPARE: means change from {found.min():+.1f}% "
            f"({found.idxmin()}) to {found.max():+.1f}% ({found.idxmax()})."
        )
    design = pd.DataFrame(
        {(size, years): means(model, np.repeat([1 + size, 1 - size], years)) for size, years in FACTORIAL}
    )
    design = design.loc[FACTORIAL.index]
    lowest = design.idxmin(axis=1) == (0.4, 4)
    loss, theirs = (100 * (1 - table[0.4, 4] / table[0.2, 1]) for table in (design, FACTORIAL))
    judge(
        f"Large swings in runs of four years leave the least of crabs and top predators (Table 11; {form}).",
        f"so for {lowest.sum()} of 4 groups. Against small alternating swings they lose "
        f"{loss.round().tolist()}%, and in the thesis {theirs.round().tolist()}%.",
        *lowest,
        own_model=True,
    )
    print(
        design.rename_axis(columns=["swing", "years in a row"]).to_string(float_format="{:.3g}".format),
        end="\n\n",
    )


def main(out: Path) -> None:
    networks(out)
    web, figure = foodweb.balance("weeks-bay"), Figure(figsize=(10, 6.5), layout="constrained")
    print(f"\n{web.name}, with a made-up river flow. The thesis uses mass action.\n")
    for axes, form in zip(figure.subplots(2, 2), ("mass action", "foraging arena"), strict=True):
        model = foodweb.ecosim(web, mass_action=form == "mass action")
        rate = leading_eigenvalue(model)
        caution = " So the balanced state is unstable, and every figure depends much on the details."
        print(f"With {form}, the leading eigenvalue is {rate:+.3f} a quarter.{caution * (rate > 0)}")
        pulses(form, model, axes)
        long_runs(form, model)
    figure.suptitle(f"{web.name}; made-up river flow", fontsize=10)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(out / "weeks-bay-pulses.png", dpi=150)


if __name__ == "__main__":
    main(figure_folder(__doc__))
