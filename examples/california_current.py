"""The claims of Steele and Ruzicka on the Northern California Current, each with our verdict.

The nitrate input is fitted to their Table 2. Most rates are placeholders, and the seasonal upwelling is made
up, so no claim on the dynamics can be more than reproduced in part.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from claims import figure_folder, judge, leading_eigenvalue

import dynlab
from dynlab import foodweb

WEB = "california-current"
# Table 2: production by ECOTRAN and by Ecopath.
TABLE_2 = pd.DataFrame(
    {
        "micro_zooplankton": (1.8705, 1.8005),
        "herbivorous_zooplankton": (2.3394, 0.8931),
        "carnivorous_zooplankton": (0.3097, 0.0724),
        "jellies": (0.7054, 0.2404),
        "cephalopods": (0.0038, 0.006),
        "planktivorous_fish": (0.0166, 0.0394),
        "piscivorous_fish": (0.0068, 0.0067),
        "benthic_fish": (0.0031, 0.0065),
        "infauna": (0.1741, 0.3523),
        "epifauna": (0.026, 0.163),
    },
    ["ecotran", "ecopath"],
).T
ZOOPLANKTON, FISH = TABLE_2.index[:4], ["planktivorous_fish", "piscivorous_fish", "benthic_fish"]
# MADE UP: upwelling as half a sine wave in each year, with the mean 1.
WEEKS = np.arange(52) / 52
UPWELLING = np.maximum(np.sin(2 * np.pi * WEEKS), 0.0)
SEASONS = {
    "times": WEEKS,
    "values": UPWELLING / UPWELLING.mean(),
    "interpolation": "linear",
    "repeat": 1,
    "about": "made up",
}


def rerouted(*move: Any) -> tuple[foodweb.Ecotran, pd.Series]:
    result = foodweb.ecotran(WEB, reroute=[move])
    groups = result.to_frame().set_index("name")
    return result, groups.flow / groups.baseline


def steady_states(result: foodweb.Ecotran, out: Path) -> None:
    ratios = (result.to_frame().set_index("name").flow / TABLE_2.ecotran).dropna()
    judge(
        "The web gives the productions of Table 2.",
        f"with one fitted scale, {((ratios - 1).abs() < 0.15).sum()} of 10 groups lie within 15%. "
        f"Cephalopods are {ratios.cephalopods - 1:+.0%} off; they rest on cells that are printed as 1%.",
        ((ratios.drop("cephalopods") - 1).abs() < 0.15).all(),
    )
    gap = (2 * (TABLE_2.ecotran - TABLE_2.ecopath).abs() / TABLE_2.sum(axis=1)).mean()
    judge(
        "ECOTRAN and Ecopath differ by 53% on average.",
        f"the printed columns differ by {gap:.0%} of their mean.",
        abs(gap - 0.53) < 0.05,
    )
    curves = [foodweb.ecotran(WEB, mixing=mixing).response for mixing in (0.1, 0.2, 0.3, 0.4, 0.5)]
    fall = max(1 - np.interp(3, c.upwelling, c.flow) / c.flow[c.upwelling <= 3].max() for c in curves)
    judge(
        "Fish yield rises with upwelling, and then falls.",
        f"it peaks at {', '.join(f'{c.peak:.2f}' for c in curves)} for a mixing of 0.1 to 0.5, but has "
        f"fallen by at most {fall:.0%} at 3. And it peaks there only if mixing removes nitrate too.",
        all(c.peak for c in curves),
        all(c.peak < 3 for c in curves) and fall > 0.2,
    )
    scenario, change = rerouted("herbivorous_zooplankton", "jellies", "planktivorous_fish", 8 / 9)
    judge(
        "With a ninth of their share of the herbivores, jellies fall by 25% and planktivores double.",
        f"jellies {change.jellies - 1:+.1%}, and planktivores times {change.planktivorous_fish:.2f}.",
        abs(change.jellies - 0.75) < 0.03,
        abs(change.planktivorous_fish / 2 - 1) < 0.1,
    )
    scenario.save(out / "california-current-jellies.png")
    _, change = rerouted("infauna", "epifauna", "benthic_fish", 0.5)
    judge(
        "If benthic fish get half of the infauna, they double, and the epifauna changes little.",
        f"benthic fish times {change.benthic_fish:.2f}, and epifauna {change.epifauna - 1:+.0%}.",
        abs(change.benthic_fish / 2 - 1) < 0.2,
        abs(change.epifauna - 1) < 0.1,
    )


def sensitivities(result: foodweb.Ecotran) -> None:
    links = result.to_frame("links").dropna(subset="change")
    judge(
        "Raising one link by 20% has a limited effect.",
        f"over {len(links)} links the fishery changes by {links.change.min():+.1%} to "
        f"{links.change.max():+.1%}, and by under 5% for {(links.change.abs() < 0.05).sum()}. No group "
        f"changes by over {links.largest_change.max():.0%}.",
        links.change.abs().max() < 0.2,
    )
    to_fish, among = (
        links[links.source.isin(ZOOPLANKTON) & links.target.isin(names)] for names in (FISH, ZOOPLANKTON)
    )
    counts = [
        ((to_fish[key] > 0).sum(), (among[key] < 0).sum()) for key in ("change", "change_if_predators_pay")
    ]
    judge(
        "Links from zooplankton to fish help the fishery, and links among zooplankton hurt it.",
        f"{counts[0][0]} of {len(to_fish)} and {counts[0][1]} of {len(among)} if all other recipients pay "
        f"for the rise, but {counts[1][0]} and {counts[1][1]} if only other predators do.",
        counts[0][0] == len(to_fish),
        counts[0][1] == len(among),
    )


def dynamics(result: foodweb.Ecotran, out: Path) -> None:
    models = [foodweb.ecotran_model(result, nonlinear=nonlinear) for nonlinear in (False, True)]
    rates, steady = [*map(leading_eigenvalue, models)], models[0].variables
    runs = [
        dynlab.simulate(m.with_drivers(upwelling=SEASONS), 12, every=1 / 52, discard=11, rtol=1e-7)
        for m in models
    ]
    assert all(run.status == "finished" for run in runs)
    caveat = "Most rates are placeholders"
    judge(
        "The linear dynamics are stable.",
        f"the leading eigenvalue is {rates[0]:.3f} a year. {caveat}.",
        rates[0] < 0,
        own_model=True,
    )
    part = runs[0].means["fisheries"] / steady["fisheries"]
    judge(
        "Seasonal upwelling lowers the mean yield.",
        f"to {part:.2f} of the steady one in year 12 of the linear form. {caveat}, and the upwelling is made "
        "up.",
        part < 1,
        own_model=True,
    )
    judge(
        "Non-linear feeding slows recovery.",
        f"the leading eigenvalue is {rates[1]:.3f} a year. {caveat}.",
        rates[0] < rates[1] < 0,
        own_model=True,
    )
    plants, grazers = (
        [np.ptp(run.state[name][-53:]) / steady[name] for run in runs]
        for name in ("producers", "herbivorous_zooplankton")
    )
    judge(
        "Non-linear feeding widens the producers' swings, and narrows the herbivores'.",
        f"over the steady flow, their ranges go from {plants[0]:.2f} to {plants[1]:.2f}, and from "
        f"{grazers[0]:.2f} to {grazers[1]:.2f}. {caveat}, and the upwelling is made up.",
        plants[1] > plants[0],
        grazers[1] < grazers[0],
        own_model=True,
    )
    figure = runs[1].plot(variables=["upwelling", "producers", "herbivorous_zooplankton", "fisheries"])
    figure.suptitle(f"{models[1].name}; made-up upwelling", fontsize=10, wrap=True)
    figure.savefig(out / "california-current-seasons.png", dpi=150)


def main(out: Path) -> None:
    result = foodweb.ecotran(WEB)
    result.save(out / "california-current.png")
    steady_states(result, out)
    sensitivities(result)
    dynamics(result, out)


if __name__ == "__main__":
    main(figure_folder(__doc__))
