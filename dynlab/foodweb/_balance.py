"""A web's mass balance, with its flows and its faults."""

from typing import Any

import numpy as np

from continuation._core import Array
from dynlab._catalog import built_in_web
from dynlab._caveat import Caveat
from dynlab._formats.grid import read_grid
from dynlab._formats.table_file import Spelling
from dynlab._results.balance import Balance, Fleet, Group
from dynlab._results.network import OUTSIDE, Flows
from dynlab.foodweb._indices import EXPORT, IMPORT, RESPIRATION, conventions
from dynlab.foodweb._levels import trophic_levels, whole_levels
from dynlab.foodweb._rpath import read_web
from dynlab.foodweb._solution import SolvedWeb, solve
from dynlab.foodweb._web import CONSUMER, DETRITUS, PRODUCER, TYPES, Web

# An EE may exceed 1 by this much, and a flow fall below zero by this part of its group's, through rounding.
_SLACK = 1e-6


def balance(
    model: Any, diet: Any = None, *, encoding: str | None = None, decimal: str | None = None
) -> Balance:
    """Solve the Ecopath balance of two tables in the layout of Rpath. No input is adjusted.

    Parameters
    ----------
    model : object
        The table of groups, as a file or a DataFrame; or the name of a built-in web.
    diet : object, optional
        The table of diets, with prey in rows.
    encoding : str, optional
        The code page of a file, where that is not clear.
    decimal : str, optional
        The decimal mark of a file, "." or ",", where that is not clear.

    Returns
    -------
    Balance
        Where the web does not balance, it says so.

    Examples
    --------
    >>> import dynlab
    >>> dynlab.foodweb.balance("weeks-bay").balanced
    True
    """
    if diet is None:
        model, diet = built_in_web(model, "model", "diet")
    spelling = Spelling(encoding, decimal)
    web = read_web(table := read_grid(model, "the model table", spelling), diet, spelling)
    solution, levels = solve(web), trophic_levels(web)
    consumer = web.types == CONSUMER
    respiration = ((1 - web.unassimilated) * solution.consumption - solution.production) * consumer
    faults = _faults(web, solution, respiration)
    sources, targets, sizes, kinds = _flows(web, solution, respiration)
    matrix, everything = np.zeros((len(web.names) + 3,) * 2), np.array([*web.names, *OUTSIDE], object)
    np.add.at(matrix, (sources, targets), sizes)
    warnings = [*faults, *web.warnings, *solution.warnings, *_notes(web, solution)]
    if negative := bool((sizes < 0).any()):
        warnings.append(
            Caveat("indices_undefined", "Some flows are negative, so there are no network indices.")
        )
    return Balance(
        warnings=tuple(warnings),
        options={},
        name=web.remarks.get("name") or table.title,
        source=web.remarks.get("source"),
        about=web.remarks.get("about"),
        balanced=not faults,
        groups=_groups(web, solution, levels, respiration),
        fleets=_fleets(web, levels),
        flows=Flows(
            source=tuple(everything[sources]),
            target=tuple(everything[targets]),
            flow=sizes,
            kind=tuple(kinds),
        ),
        levels=whole_levels(web, solution),
        indices=None if negative else conventions(matrix, solution.production * (web.types == PRODUCER)),
    )


def _faults(web: Web, s: SolvedWeb, respiration: Array) -> list[str]:
    overdrawn = np.where(web.types == DETRITUS, s.dead < -_SLACK * np.abs(s.production), False)
    idle = (web.types == DETRITUS) & (s.production == 0)
    faults = {
        "EE is above 1, so more is used than is produced, for": ((s.ee > 1 + _SLACK), s.ee),
        "More accumulates than is left over, for": (overdrawn & ~(s.ee > 1 + _SLACK), None),
        "The biomass comes out as zero or less for": ((s.biomass <= 0) & ~idle, s.biomass),
        "PB comes out as zero or less for": (
            (s.production <= 0) & (s.biomass > 0) & (web.types != DETRITUS),
            None,
        ),
        "Respiration is negative, so more is produced than is assimilated, for": (
            (respiration < -_SLACK * s.consumption) & (s.consumption > 0),
            respiration,
        ),
    }
    found = {text: web.named(which, values) for text, (which, values) in faults.items() if which.any()}
    return [Caveat("unbalanced", f"{text} {groups}.") for text, groups in found.items()]


def _notes(web: Web, s: SolvedWeb) -> list[str]:
    ratio = s.production / np.where(s.consumption > 0, s.consumption, np.inf)
    notes = {
        "EE is negative, since immigration or a falling biomass exceeds all use, for": (s.ee < -_SLACK, s.ee),
        "P/Q is above 0.6, which hardly any animal reaches, for": (ratio > 0.6, ratio),
        "All food is imported, so the trophic level is 1, for": (
            (web.types == CONSUMER) & ~web.diet.any(axis=0),
            None,
        ),
        "The surplus goes on to other pools, as in EwE but not in Rpath, for": (
            (web.types == DETRITUS) & web.fate.any(axis=1) & (s.dead > 0),
            None,
        ),
    }
    found = {text: web.named(which, values) for text, (which, values) in notes.items() if which.any()}
    return [Caveat("unusual_value", f"{text} {groups}.") for text, groups in found.items()]


def _flows(web: Web, s: SolvedWeb, respiration: Array) -> tuple[Array, Array, Array, list[str]]:
    n, pool = len(web.names), web.types == DETRITUS
    to_pools, thrown = np.zeros((2, n, n))
    to_pools[:, web.pools] = np.where(pool, np.maximum(s.dead, 0), s.dead)[:, None] * web.fate
    thrown[:, web.pools] = web.discards @ web.discard_fate
    between = {"feeding": web.diet * s.consumption, "detritus": to_pools, "discards": thrown}
    across = [
        ("production", IMPORT, s.production * (web.types == PRODUCER)),
        ("feeding", IMPORT, web.imported * s.consumption),
        ("detritus", IMPORT, web.detritus_input),
        ("migration", IMPORT, web.immigration),
        ("accumulation", IMPORT, np.maximum(-web.accumulation, 0)),
        ("detritus", EXPORT, s.dead - to_pools.sum(axis=1)),
        ("landings", EXPORT, web.landings.sum(axis=1)),
        ("discards", EXPORT, web.discards.sum(axis=1) - thrown.sum(axis=1)),
        ("migration", EXPORT, web.emigration),
        ("accumulation", EXPORT, np.maximum(web.accumulation, 0)),
        ("respiration", RESPIRATION, respiration),
    ]
    # Differences that should be zero are left out, as where fates sum to 1.0000001 or an EE is 1.
    slack, parts = _SLACK * np.maximum(np.abs(s.production), np.abs(s.consumption)), []
    for kind, flows in between.items():
        sources, targets = np.nonzero((flows > 0) | (flows < -slack[:, None]))
        parts.append((sources, targets, flows[sources, targets], kind))
    for kind, outside, flows in across:
        (groups,) = np.nonzero((flows > 1e-8 * slack) | (flows < -10 * slack))
        ends = np.full(len(groups), outside), groups
        sources, targets = ends if outside == IMPORT else ends[::-1]
        parts.append((sources, targets, flows[groups], kind))
    sources, targets, sizes = (np.concatenate([part[k] for part in parts]) for k in range(3))
    return sources, targets, sizes, [kind for _, _, flows, kind in parts for _ in range(len(flows))]


def _by_name(names: list[str], values: Array) -> dict[str, float]:
    return {names[i]: float(values[i]) for i in np.flatnonzero(values)}


@np.errstate(divide="ignore", invalid="ignore")
def _groups(web: Web, s: SolvedWeb, levels: Array, respiration: Array) -> tuple[Group, ...]:
    pools, living, catch = [web.names[i] for i in web.pools], web.types != DETRITUS, web.catch.sum(axis=1)
    ratios = {
        "pb": s.production / s.biomass,
        "qb": s.consumption / s.biomass,
        "ee": s.ee,
        "predation_mortality": s.eaten / s.biomass,
        "fishing_mortality": catch / s.biomass,
        "other_mortality": np.where(living, s.production * (1 - s.ee), 0.0) / s.biomass,
    }
    return tuple(
        Group(
            name=name,
            type=TYPES[web.types[i]],
            solved=s.solved[i],
            trophic_level=levels[i],
            biomass=s.biomass[i],
            production=s.production[i],
            consumption=s.consumption[i],
            respiration=respiration[i] + 0.0,
            unassimilated=web.unassimilated[i],
            accumulation=web.accumulation[i],
            immigration=web.immigration[i],
            emigration=web.emigration[i],
            detritus_fate=_by_name(pools, web.fate[i]),
            **{key: values[i] + 0.0 if np.isfinite(values[i]) else None for key, values in ratios.items()},
        )
        for i, name in enumerate(web.names)
    )


def _fleets(web: Web, levels: Array) -> tuple[Fleet, ...]:
    return tuple(
        Fleet(
            name=name,
            trophic_level=1 + levels @ catch / catch.sum() if catch.any() else None,
            landings=_by_name(web.names, web.landings[:, k]),
            discards=_by_name(web.names, web.discards[:, k]),
            detritus_fate=_by_name([web.names[i] for i in web.pools], web.discard_fate[k]),
        )
        for k, (name, catch) in enumerate(zip(web.fleets, web.catch.T, strict=True))
    )
