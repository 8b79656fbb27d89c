"""From Ecopath's top-down diets to ECOTRAN's bottom-up shares."""

import numpy as np

from dynlab._errors import InputError
from dynlab._results.balance import Balance
from dynlab.foodweb._ecosim import require_usable
from dynlab.foodweb._transfer import Transfer
from dynlab.foodweb._web import named

_NUTRIENTS = "nutrients"


def transform(web: Balance, include_ee: bool, recycling: float | None) -> Transfer:
    """Without `recycling`, a group's flow is the production that it passes on. With it, it is its intake."""
    require_usable(web, "ECOTRAN")
    fleets = [fleet for fleet in web.fleets if fleet.landings or fleet.discards]
    names, n = [group.name for group in web.groups] + [fleet.name for fleet in fleets], len(web.groups)
    if recycling is not None:
        names.append(_NUTRIENTS + ("_pool" if _NUTRIENTS in map(str.lower, names) else ""))
    places, size = {name: i for i, name in enumerate(names)}, len(names)

    def padded(values: list[float] | list[bool], rest: float) -> np.ndarray:
        return np.append(values, np.full(size - n, rest))

    added = ["fleet"] * len(fleets) + ["nutrient"] * (size - n - len(fleets))
    types = np.array([group.type for group in web.groups] + added)
    production = padded([group.production for group in web.groups], 0.0)
    feeding, waste = np.zeros((2, size, size))  # [to, from]
    imported, gained, spent = np.zeros((3, size))
    for source, target, flow, kind in zip(*web.flows._table().values(), strict=True):
        if source == "import":
            (imported if kind == "feeding" else gained)[places[target]] += flow * (kind != "production")
        elif target == "respiration" or (target, kind, types[places[source]]) == (
            "export",
            "detritus",
            "detritus",
        ):
            spent[places[source]] += flow
        elif target != "export" and kind != "discards":
            (feeding if kind == "feeding" else waste)[places[target], places[source]] += flow
    for fleet in fleets:
        for name, flow in (*fleet.landings.items(), *fleet.discards.items()):
            feeding[places[fleet.name], places[name]] += flow
        for name, share in fleet.detritus_fate.items():
            waste[places[name], places[fleet.name]] += share * sum(fleet.discards.values())
    # A cannibal's meal on its own kind enters and leaves the same group, so it is struck from both sides.
    np.fill_diagonal(feeding, 0.0)
    eats = np.isin(types, ("consumer", "fleet"))
    intake = np.where(eats, feeding.sum(axis=1) + imported, production)

    if recycling is None:
        flows, supply = feeding, np.where(eats, imported, production)
        passed = feeding.sum(axis=0)
        consumption = padded([g.consumption for g in web.groups], 0.0)
        whole = production - consumption + np.where(types == "consumer", intake, 0.0)
        # A group that nobody eats keeps its whole production, lest its flow be zero whatever happens.
        outflow = np.where(
            types == "fleet", intake, np.where(include_ee & (passed > 0), passed, np.maximum(whole, 0.0))
        )
        efficiency, shares = _over(outflow, intake), _over(flows, passed)
    else:
        if (spent < 0).any():
            raise InputError(f"negative respiration cannot be recycled: {named(names, spent < 0)}.")
        flows, supply = feeding + waste, imported + gained
        flows[:, -1], flows[-1] = production * (types == "producer"), recycling * spent
        supply[-1] = flows[:, -1].sum() - flows[-1].sum()
        if supply[-1] < 0 or not flows[:, -1].any():
            raise InputError(
                f"a recycling of {recycling:g} returns more nutrients than the producers take up. It can be "
                f"at most {flows[:, -1].sum() / spent.sum():.4g} in this web."
            )
        intake = flows.sum(axis=1) + supply
        efficiency, shares = np.ones(size), _over(flows, intake)
    levels = padded([group.trophic_level for group in web.groups], 0.0)
    rates = padded([group.pb or np.nan for group in web.groups], np.nan)
    return Transfer(
        remarks={key: text for key in ("name", "source", "about") if (text := getattr(web, key))},
        warnings=[*web._caveats],
        names=names,
        shares=shares,
        efficiency=efficiency,
        input=supply,
        export=np.zeros(size),
        mixed=np.zeros(size),
        rate=np.where(np.isnan(rates), np.nanmax(rates), rates),
        placeholder=np.isnan(rates),
        living=eats | (types == "producer"),
        target=types == "fleet" if fleets else np.arange(size) == levels.argmax(),
        gross=np.where(np.arange(size) < n, _over(production, intake), np.nan),
    )


def _over(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return above / np.where(below > 0, below, np.inf)
