"""Ecopath's equations (Christensen and Pauly 1992), solved for each group's unknown."""

from dataclasses import dataclass

import numpy as np

from continuation._core import Array
from dynlab._caveat import Caveat
from dynlab._errors import InputError
from dynlab.foodweb._web import CONSUMER, DETRITUS, ROUNDING, Web

# Beyond this condition number, the rounding of published inputs decides the answer.
_SINGULAR = 1e10
# An EE that is given beside the biomass and PB may differ by this much, as one rounded for print does.
_ROUNDED_EE = 0.01
_DETRITUS_PB = 0.5  # Rpath's, for a pool without a biomass


@dataclass(frozen=True)
class SolvedWeb:
    """A pool's production is all that flows into it."""

    warnings: list[str]
    solved: list[str]  # what was unknown, for each group
    biomass: Array
    production: Array
    consumption: Array
    eaten: Array
    ee: Array
    dead: Array  # other mortality and egestion, or a pool's surplus


def solve(web: Web) -> SolvedWeb:
    living, consumer = web.types != DETRITUS, web.types == CONSUMER
    warnings: list[str] = []
    with np.errstate(divide="ignore", invalid="ignore"):
        pb = np.where(consumer & np.isnan(web.pb), web.pq * web.qb, web.pb)
        qb = np.where(consumer, np.where(np.isnan(web.qb), pb / web.pq, web.qb), 0.0)
        if (odd := consumer & (np.abs(pb / qb - web.pq) > 0.02 * web.pq)).any():
            text = f"ProdCons differs from PB/QB, and was not used, for {web.named(odd)}."
            warnings.append(Caveat("value_ignored", text))
    no_b, no_pb = living & np.isnan(web.biomass), living & np.isnan(pb)
    no_ee = living & ~no_b & ~no_pb
    _check_unknowns(web, no_b, no_pb, pb, qb)

    # In the unknown x, the used production is `supply` * x, and the consumption `known` + `demand` * x.
    supply = np.where(no_b, pb * web.ee, web.biomass * np.where(no_pb, web.ee, pb))
    coupled = no_b | (no_pb & np.isnan(qb))
    demand = np.where(no_b, qb, web.biomass / np.where(coupled & ~no_b, web.pq, 1.0))[coupled]
    consumption = np.where(coupled | ~consumer, 0.0, web.biomass * qb)
    removed = web.catch.sum(axis=1) + web.accumulation + web.emigration - web.immigration
    matrix = np.diag(supply[coupled]) - web.diet[np.ix_(coupled, coupled)] * demand
    _check_regular(web, matrix, supply, coupled, living)
    consumption[coupled] = demand * np.linalg.solve(matrix, (web.diet @ consumption + removed)[coupled])
    eaten = web.diet @ consumption
    x = (eaten + removed) / np.where(living, supply, 1.0)

    biomass, pb, ee = np.where(no_b, x, web.biomass), np.where(no_pb, x, pb), np.where(no_ee, x, web.ee)
    gaps = np.where(no_ee, np.abs(ee - web.ee), 0.0)
    if (gaps > _ROUNDED_EE).any():
        raise InputError(
            f"Biomass, PB and EE are all given, but the balance needs another EE, for "
            f"{web.named(gaps > _ROUNDED_EE, ee)}. Leave one of the three empty."
        )
    if (gaps > ROUNDING).any():
        text = (
            "Biomass, PB and EE are all given, so EE was computed again, for "
            f"{web.named(gaps > ROUNDING, ee)}."
        )
        warnings.append(Caveat("value_ignored", text))
    production = np.where(living, biomass * pb, 0.0)
    dead = np.where(living, production * (1 - ee) + web.unassimilated * consumption, 0.0)
    pools = web.pools
    production[pools] = inflow = _into_pools(web, dead, (eaten + web.accumulation)[pools])
    dead[pools] = inflow - (eaten + web.accumulation)[pools]
    with np.errstate(divide="ignore", invalid="ignore"):
        ee[pools] = np.where(eaten[pools] == 0, 0.0, eaten[pools] / inflow)
    if (guessed := ~living & np.isnan(biomass) & ~(pb > 0)).any():
        text = (
            f"The biomass is the inflow over an assumed PB of {_DETRITUS_PB} for {web.named(guessed)}. "
            "It changes no flow, but sets the pool's pace in a dynamic model."
        )
        warnings.append(Caveat("value_assumed", text))
    solved = np.select([np.isnan(web.biomass), no_pb], ["biomass", "pb"], "ee").tolist()
    biomass = np.where(np.isnan(biomass), production / np.where(pb > 0, pb, _DETRITUS_PB), biomass)
    return SolvedWeb(warnings, solved, biomass, production, consumption, eaten, ee, dead)


def _check_unknowns(web: Web, no_b: Array, no_pb: Array, pb: Array, qb: Array) -> None:
    no_ee = (web.types != DETRITUS) & np.isnan(web.ee)
    if (several := no_b.astype(int) + no_pb + no_ee > 1).any():
        stanzas = (
            (
                " Multi-stanza groups, whose biomass Rpath derives from two further files, are not "
                "supported: give each stanza's Biomass, PB and QB."
            )
            if (no_b & no_ee).any()
            else ""
        )
        raise InputError(
            f"too many unknowns for {web.named(several)}. Only one of Biomass, PB and EE may be "
            f"empty.{stanzas}"
        )
    if (no_qb := np.isnan(qb) & ~(no_pb & (web.pq > 0)) | np.isinf(qb)).any():
        raise InputError(
            f"too many unknowns for {web.named(no_qb)}. A consumer needs QB, or ProdCons above zero."
        )
    if (fasting := (web.types == CONSUMER) & (qb == 0)).any():
        raise InputError(
            f"a consumer needs a QB above zero: {web.named(fasting)}. Leave an unknown value empty."
        )


def _check_regular(web: Web, matrix: Array, supply: Array, coupled: Array, living: Array) -> None:
    if (idle := living & (supply == 0)).any():
        raise InputError(
            "the system is singular: with a PB or EE of zero, nothing fixes the unknown of "
            f"{web.named(idle)}."
        )
    if not coupled.any():
        return
    # With columns that each supply one unit, this holds whatever the units and the sizes of the groups.
    _, sizes, directions = np.linalg.svd(matrix / supply[coupled])
    if (small := sizes < max(sizes[0], 1.0) / _SINGULAR).any():
        weights, involved = np.abs(directions[small]).max(axis=0), coupled.copy()
        involved[coupled] = _in_loops(web.diet[np.ix_(coupled, coupled)] > 0, weights > 1e-6)
        raise InputError(
            f"the system is singular: what {web.named(involved)} eat of one another, or of themselves, is "
            "all that they supply, so nothing fixes their unknowns. Give a biomass, or change a diet or an "
            "EE."
        )


def _in_loops(eats: Array, among: Array) -> Array:
    """Without the prey that are only undetermined because their predators are. `eats` is [prey, predator]."""
    while (fed := among & eats[among].any(axis=0)).sum() < among.sum():
        among = fed
    return among


def _into_pools(web: Web, dead: Array, taken: Array) -> Array:
    """A pool's fate sends its surplus to other pools, as in EwE."""
    direct = dead @ web.fate + web.discards.sum(axis=0) @ web.discard_fate + web.detritus_input[web.pools]
    inflow, giving = direct, np.zeros(len(direct), bool)
    while ((inflow > taken) & ~giving).any():
        giving |= inflow > taken
        onward = (web.fate[web.pools] * giving[:, None]).T
        matrix = np.eye(len(direct)) - onward
        if np.linalg.cond(matrix) > 1 / ROUNDING:
            circle = np.isin(np.arange(len(web.names)), web.pools[onward.any(axis=0)])
            raise InputError(
                f"the system is singular: {web.named(circle)} pass all their surplus to one another. Let "
                "some of it leave, with fates that sum to less than 1."
            )
        inflow = np.linalg.solve(matrix, direct - onward @ taken)
    return inflow
