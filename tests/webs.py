"""Food webs for the tests: the shared ones, and random ones whose every flow is known beforehand."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from dynlab._compiler.compiled_model import compile_model

DATA = Path(__file__).parents[2] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the reference data are absent")
COLUMNS = ["Group", "Type", "Biomass", "PB", "QB", "EE", "ProdCons", "BioAcc", "Unassim", "DetInput"]


def tables_of(name):
    return DATA / name / "model.csv", DATA / name / "diet.csv"


def random_web(seed, accumulation=True, size=None):
    """The flows are drawn first, and the inputs derived from them. One input of each group is then hidden."""
    rng = np.random.default_rng(seed)
    plants, animals, pools, fleets = (
        rng.integers(1, 3),
        size or rng.integers(1, 8),
        rng.integers(1, 4),
        rng.integers(3),
    )
    living, n = plants + animals, plants + animals + pools
    types = np.repeat([1, 0, 2], [plants, animals, pools])

    def sometimes(*shape):
        return rng.random(shape) * (rng.random(shape) < 0.5)

    production, consumption, imported = np.zeros((3, n))
    production[:plants], eaten = 10 ** rng.uniform(0, 4, plants), np.zeros((n, n))
    unassimilated = 0.4 * rng.random(n) * (types == 0)
    fate, supply = rng.dirichlet(np.ones(pools + 1), n + fleets)[:, :pools], sometimes(pools)
    fate[living:n] = np.triu(sometimes(pools, pools), 1) / pools
    sure = 0.1 * production[:plants] @ fate[:plants]  # plants always lose this much
    for j in range(plants, living):
        eaten[:j, j] = production[:j] * sometimes(j) * 0.5 / animals
        eaten[0, j] += 0.05 * production[0] / animals
        eaten[living:, j] = sure * sometimes(pools) / animals
        imported[j] = eaten[:, j].sum() * sometimes(1)[0]
        production[j] = rng.uniform(0.05, 0.5) * (eaten[:, j].sum() + imported[j])
    # Loops, cannibalism among them: prey from later in the list.
    for i in range(plants, living):
        eaten[i, plants : i + 1] += production[i] * sometimes(i + 1 - plants) * 0.1 / animals
    consumption = eaten.sum(axis=0) + imported
    alive = production[:, None] * (types != 2)[:, None]
    landings, discards = 0.02 * alive * sometimes(n, fleets), 0.01 * alive * sometimes(n, fleets)
    emigration = (0.02 + 0.05 * sometimes(n)) * alive[:, 0]
    immigration, growth = (
        0.005 * alive[:, 0] * sometimes(n),
        0.005 * alive[:, 0] * rng.uniform(-1, 1, n) * accumulation,
    )
    used = eaten.sum(axis=1) + (landings + discards).sum(axis=1) + emigration - immigration + growth
    biomass, ee = 10 ** rng.uniform(-2, 2, n), used / np.where(types == 2, 1, production)

    names, boats = [f"group {i}" for i in range(n)], [f"fleet {k}" for k in range(fleets)]
    inputs = np.array([biomass, production / biomass, consumption / biomass, ee, np.full(n, np.nan)]).T
    inputs[living:, 1:], inputs[:plants, 2] = np.nan, np.nan
    for i in range(living):
        inputs[i, rng.choice([0, 1, 3])] = np.nan
        if types[i] == 0 and rng.random() < 0.4:
            inputs[i, [2, 4]] = np.nan, production[i] / consumption[i]
    rows = np.c_[
        types, inputs, growth, unassimilated, np.r_[np.zeros(living), supply], fate[:n], landings, discards
    ]
    rows = np.r_[
        rows,
        np.c_[
            np.full(fleets, 3), np.full((fleets, 8), np.nan), fate[n:], np.full((fleets, 2 * fleets), np.nan)
        ],
    ]
    model = pd.DataFrame(rows, columns=[*COLUMNS[1:], *names[living:], *boats, *(f"{b}.disc" for b in boats)])
    model.insert(0, "Group", names + boats)
    model["Immigration"], model["Emigration"] = pd.Series(immigration), pd.Series(emigration)
    shares = np.r_[eaten, imported[None]][:, plants:living] / consumption[plants:living]
    diet = pd.DataFrame(shares, [*names, "Import"], names[plants:living])
    return SimpleNamespace(
        model=model,
        diet=diet,
        living=living,
        biomass=biomass,
        production=production,
        ee=ee,
        eaten=eaten,
        growth=growth,
    )


def rates(model, state=None):
    compiled = compile_model(model._equations)
    state = list(model.variables.values()) if state is None else state
    return compiled.image()(np.append(state, 0.0)[None], compiled.shared(model.parameters))[0]


def eigenvalues(model):
    """At the start, by central differences."""
    start = np.array(list(model.variables.values()))
    columns = [
        (rates(model, start + h) - rates(model, start - h)) / (2 * h.sum()) for h in 1e-5 * np.diag(start)
    ]
    return np.linalg.eigvals(np.array(columns))
