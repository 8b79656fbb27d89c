"""Reconstruct the diets of Weeks Bay (Althausen 2003), and write the built-in webs and their model.

Our copy of the thesis has no diets, only sums over categories of groups. Non-negative least squares finds
diets that balance exactly and come near those sums. Many others fit as well, so no single share is a finding.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from claims import figure_folder
from scipy.optimize import nnls

import dynlab

DATA = Path(__file__).parent / "data"
SEASONS = ("winter", "spring", "summer", "fall")
PLANTS = ["phytoplankton", "benthic_algae"]
FORAGE = ["menhaden", "anchovy", "spot", "croaker"]
BOTTOM = ["zoobenthos", "blue_crab", "penaeid_shrimp"]
# Who may eat whom is a model's choice, from the usual habits of these animals. It is not from the thesis.
LINKS = {
    "zoobenthos": [*PLANTS, "detritus", "zoobenthos"],
    "zooplankton": ["phytoplankton", "detritus"],
    "blue_crab": ["detritus", *BOTTOM, *FORAGE],
    "penaeid_shrimp": [*PLANTS, "detritus", "zoobenthos", "zooplankton"],
    "gelatinous_zooplankton": ["phytoplankton", "detritus", "zooplankton"],
    "mullet": ["benthic_algae", "detritus", "zoobenthos"],
    "menhaden": ["phytoplankton", "detritus", "zooplankton"],
    "anchovy": ["detritus", "zoobenthos", "zooplankton"],
    "spot": ["benthic_algae", "detritus", "zoobenthos", "zooplankton"],
    "croaker": ["detritus", "zooplankton", *BOTTOM],
    # Fall's top predators eat more detritus than the fish among them eat in all.
    "marine_mammals": ["detritus", "blue_crab", "penaeid_shrimp", "mullet", *FORAGE],
    "benthic_fish": ["detritus", *BOTTOM, *FORAGE[1:]],
    "carnivorous_fish": ["detritus", *BOTTOM, "mullet", *FORAGE],
    "piscivorous_fish": ["penaeid_shrimp", "mullet", *FORAGE],
}
GROUPS = [*PLANTS, "detritus", *LINKS]
EXACT, EVEN = 1e6, 0.02  # the weights of the balance and of the pull to even diets, beside 1 for the sums
SMALL = 0.01  # a sum below this is printed with one digit, so its error counts relative to this


def reconstruct(season: str) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """The groups, the flows by prey and predator, and the root mean square of the sums' relative errors."""
    groups = pd.read_csv(DATA / "weeks-bay-inputs.csv", comment="#", index_col=[0, 1]).xs(season)
    sums = pd.read_csv(DATA / "weeks-bay-categories.csv", comment="#", index_col=[0, 1]).xs(season)
    groups = groups.assign(P=groups.B * groups.PB, Q=groups.B * groups.QB).fillna(0.0)
    # A category's net import is shared by production.
    groups["net"] = (
        groups.category.map(sums["import"]) * groups.P / groups.groupby("category").P.transform("sum")
    ).fillna(0.0)
    # The unknowns are the shares of each diet, and of each production that dies uneaten.
    links = [(prey, eater) for eater in groups.index for prey in LINKS.get(eater, []) if prey in groups.index]
    links += [(name, "dies") for name in groups.index.drop("detritus")]
    prey, eaters = np.array(links).T
    sizes = np.array([groups.P[source] if eater == "dies" else groups.Q[eater] for source, eater in links])

    rows, fitted = [], []
    for name, group in groups.drop("detritus").iterrows():
        rows.append(EXACT * np.append(sizes * (prey == name), group.P + group.net) / group.P)
        if group.Q:
            diet = eaters == name
            rows.append(EXACT * np.append(diet, 1))
            rows += [EVEN * np.append(np.eye(len(links))[k], 1 / diet.sum()) for k in np.flatnonzero(diet)]
    for category, printed in sums.iterrows():
        members = groups.index[groups.category == category]
        wanted = [(np.isin(prey, members) & (eaters == "dies"), printed.to_detritus)]
        if consumption := groups.Q[members].sum():
            own = np.isin(eaters, members)
            herbivory = printed.level_II / printed["level_II":"level_VI"].sum() * consumption
            wanted += [
                (own & np.isin(prey, GROUPS[:3]), herbivory),
                (own & (prey == "detritus"), printed.detritus_eaten),
            ]
        fitted += [np.append(sizes * chosen, value) / max(value, SMALL) for chosen, value in wanted]
    system = np.array([*rows, *fitted])
    shares = nnls(system[:, :-1], system[:, -1], maxiter=100_000)[0]
    misfit = np.sqrt(np.mean((np.array(fitted) @ np.append(shares, -1)) ** 2))
    flows = (
        pd.Series(shares * sizes, pd.MultiIndex.from_tuples(links))
        .unstack(fill_value=0.0)
        .drop(columns="dies")
    )
    return groups[["B", "P", "Q", "net"]], flows, float(misfit)


def write_web(stem: Path, title: str, groups: pd.DataFrame, flows: pd.DataFrame) -> None:
    groups = groups.reindex([name for name in GROUPS if name in groups.index])
    living = groups.index != "detritus"
    model = pd.DataFrame(
        {
            "Type": np.select([groups.index.isin(PLANTS), ~living], [1, 2], 0),
            "Biomass": groups.B,
            "PB": (groups.P / groups.B).where(living),
            "QB": (groups.Q / groups.B).where(groups.Q > 0),
            "EE": np.nan,
            "ProdCons": np.nan,
            "BioAcc": 0,
            "Unassim": 0,  # with the usual 0.2, the zoobenthos would respire less than nothing in winter
            "DetInput": 0,
            "Immigration": groups.net.clip(lower=0),
            "Emigration": (-groups.net).clip(lower=0) + 0.0,
            "detritus": 1 * living,
        }
    )
    diet = (flows / flows.sum()).reindex(index=groups.index, columns=groups.index[groups.Q > 0])
    remarks = (
        f"# name: Weeks Bay, {title}\n# source: Althausen (2003)\n"
        "# about: The diets are reconstructed by least squares from the thesis's sums, and are not its own. "
        "Many others fit as well.\n# about: Biomass is in g dry weight per m2, and time in quarters.\n"
    )
    for name, table in (("model", model), ("diet", diet.where(diet > 1e-12))):
        text = table.to_csv(index_label="Group", float_format="%.10g", lineterminator="\n")
        stem.with_name(f"{stem.name}-{name}.csv").write_text(remarks + text, encoding="utf-8")


def write_all(folder: Path) -> None:
    webs = [reconstruct(season) for season in SEASONS]
    for season, (groups, flows, misfit) in zip(SEASONS, webs, strict=True):
        title = f"{season} (diets reconstructed, misfit {100 * misfit:.2g}%)"
        write_web(folder / f"weeks-bay-{season}", title, groups, flows)
        print(title)
    # The mean of balanced flows balances. A group counts as zero in a season that lacks it.
    groups, flows = (pd.concat([web[k] for web in webs]).groupby(level=0).sum() / len(webs) for k in (0, 1))
    low, high = (100 * pick(web[2] for web in webs) for pick in (min, max))
    write_web(
        folder / "weeks-bay",
        f"mean of the seasons (diets reconstructed, misfit {low:.2g}% to {high:.2g}%)",
        groups,
        flows,
    )
    web = dynlab.foodweb.balance(folder / "weeks-bay-model.csv", folder / "weeks-bay-diet.csv")
    dynlab.save_model(dynlab.foodweb.ecosim(web), folder / "weeks-bay.toml")


if __name__ == "__main__":
    write_all(figure_folder(__doc__))
