"""The model and diet tables of Rpath (Lucey, Gaichas and Aydin 2020)."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from continuation._core import Array
from dynlab._caveat import Caveat
from dynlab._errors import unknown
from dynlab._formats.cells import MISSING
from dynlab._formats.grid import Grid, key_of, listed, read_grid
from dynlab._formats.table_file import Spelling
from dynlab._results.network import OUTSIDE
from dynlab.foodweb._web import CONSUMER, DETRITUS, FLEET, PRODUCER, ROUNDING, Web, named

# By the names of Rpath, each with its spellings.
_COLUMNS = {
    "Type": ("type",),
    "Biomass": ("biomass", "b"),
    "PB": ("pb",),
    "QB": ("qb",),
    "EE": ("ee",),
    "ProdCons": ("prodcons", "pq"),
    "BioAcc": ("bioacc", "ba"),
    "Unassim": ("unassim",),
    "DetInput": ("detinput",),
}
_MIGRATION = ("immigration", "emigration")
# What a header may add to the name of a pool or fleet: for a fate, for landings and for discards.
_AFFIXES = (
    ("fate", "detfate", "to"),
    ("land", "landing", "landings", "catch", "f", "l"),
    ("disc", "discard", "discards", "d"),
)
_TOTALS = ("sum", "total", "1sum")


def read_web(model: Any, diet: Any, spelling: Spelling) -> Web:
    grid, diets = read_grid(model, "the model table", spelling), read_grid(diet, "the diet table", spelling)
    _check_layout(grid, diets)
    everything, kinds = grid.labels(), grid.optional("type")
    _check_types(grid, everything, kinds)
    values = {name: grid.optional(*spellings) for name, spellings in list(_COLUMNS.items())[1:]}
    values |= {name.title(): grid.optional(name) for name in _MIGRATION}
    pools, fleets = ([everything[i] for i in np.flatnonzero(kinds == kind)] for kind in (DETRITUS, FLEET))
    fate, landings, discards = _blocks(grid, pools, fleets)
    values |= {"Landings": landings.min(axis=1, initial=0), "Discards": discards.min(axis=1, initial=0)}
    _check_signs(grid, everything, values | {"Detritus fate": fate.min(axis=1, initial=0)})
    _check_places(grid, everything, kinds, values, (landings + discards).sum(axis=1), fate.sum(axis=1))

    own = kinds != FLEET
    names, types = [name for name, kept in zip(everything, own, strict=True) if kept], kinds[own].astype(int)
    shares, imported = _diet(diets, names, types, fleets)
    warnings: list[str] = []
    if (blank := (kinds == CONSUMER) & np.isnan(values["Unassim"])).any():
        text = f"Unassim is empty, and was taken as 0 (0.2 is usual), for {named(everything, blank)}."
        warnings.append(Caveat("value_assumed", text))
    sources = kinds < DETRITUS
    sources[kinds == FLEET] = discards.any(axis=0)
    if (given := (kinds == DETRITUS) & (values["EE"] > 0)).any():
        text = (
            "A pool's EE follows from its flows, so the given one was not used for "
            f"{named(everything, given)}."
        )
        warnings.append(Caveat("value_ignored", text))
    if pools and (lost := sources & (fate.sum(axis=1) == 0)).any():
        text = (
            "No detritus fate is given, so detritus and discards are exported, for "
            f"{named(everything, lost)}."
        )
        warnings.append(Caveat("value_assumed", text))
    if (eating := (kinds == PRODUCER) & (values["QB"] > 0)).any():
        text = f"A producer eats nothing, so QB was not used for {named(everything, eating)}."
        warnings.append(Caveat("value_ignored", text))
    fate[np.flatnonzero(kinds == DETRITUS), np.arange(len(pools))] = 0.0  # what stays in a pool is no flow
    unknowns = (values[name][own] for name in ("Biomass", "PB", "QB", "EE", "ProdCons"))
    zeros = (
        np.nan_to_num(values[name][own])
        for name in ("BioAcc", "Unassim", "DetInput", "Immigration", "Emigration")
    )
    arrays: list[Any] = [*unknowns, *zeros, shares, imported, fate[own]]
    arrays += [fleets, landings[own], discards[own], fate[~own]]
    return Web(grid.remarks, warnings, names, types, *arrays)


def _check_layout(grid: Grid, diets: Grid) -> None:
    for table in (grid, diets):
        for k, title in enumerate(table.header):
            if "stanza" in title.lower() or key_of(title) == "stgroupnum":
                members = [row[0] for row in table.rows if row[k].lower() not in {*MISSING, "0"}]
                raise table.error(
                    f"multi-stanza groups are not supported{f' ({listed(members)})' if members else ''}. "
                    "Balance them in Rpath or EwE, and give each stanza here as a group with its own "
                    "Biomass, PB and QB."
                )
    for k in filter(None, map(grid.column, ("bioacc", *_MIGRATION))):
        if re.search(r"\(\s*(1?\s*/|per )\s*(y|yr|year)\s*\)", grid.header[k], re.I):
            raise grid.error(f"'{grid.header[k]}' must be a flow, not a rate. Multiply it by the biomass.")
    if grid.column("type") is None:
        advice = "Give the model file first, and the diet second." if diets.column("type") else ""
        raise grid.error(
            "it has no column Type. "
            f"{advice or 'The columns of Rpath are Group, ' + ', '.join(_COLUMNS) + '.'}"
        )


def _check_types(grid: Grid, names: list[str], kinds: Array) -> None:
    if (mixed := (kinds > 0) & (kinds < 1)).any():
        raise grid.error(
            f"mixotrophs, with a Type between 0 and 1, are not supported: {named(names, mixed)}."
        )
    if (odd := ~np.isin(kinds, range(4))).any():
        raise grid.error(
            "Type must be 0 (consumer), 1 (producer), 2 (detritus) or 3 (fleet), but is not for "
            f"{named(names, odd)}."
        )
    if not (kinds < DETRITUS).any():
        raise grid.error("it has no living group.")
    if reserved := [name for name in names if key_of(name) in OUTSIDE]:
        raise grid.error(
            f"{listed(reserved)} is the name of a flow across the web's border. Rename the group."
        )


def _blocks(grid: Grid, pools: list[str], fleets: list[str]) -> list[Array]:
    """The fates, landings and discards: by their headers if those name them all, and else by position."""
    standard = {0, *(grid.column(*spellings) for spellings in _COLUMNS.values())} - {None}
    columns = [k for k in range(len(grid.header)) if k not in standard | {*map(grid.column, _MIGRATION)}]
    owners = [*pools, *fleets, *(f"{fleet}.disc" for fleet in fleets)]
    meanings = {
        spelling: place
        for first, names, affixes in zip(
            (0, len(pools), len(pools) + len(fleets)), (pools, fleets, fleets), _AFFIXES, strict=True
        )
        for place, key in enumerate(map(key_of, names), first)
        for affix in affixes
        for spelling in (key + affix, affix + key)
    } | {key_of(name): place for place, name in enumerate([*pools, *fleets])}
    places = [meanings.get(key_of(grid.header[k])) for k in columns]
    if len(places) == len(owners) and set(places) == set(range(len(owners))):
        columns = [columns[places.index(place)] for place in range(len(owners))]
    else:
        absent = [name for name, spellings in _COLUMNS.items() if grid.column(*spellings) is None]
        for k, place in zip(columns, places, strict=True):
            if place is None and k < max(j or 0 for j in standard):
                problem = unknown("column", grid.header[k], [*absent, *map(str.title, _MIGRATION)])
                raise grid.error(f"{problem} A column that is not read could change the balance.")
        if len(columns) != len(owners):
            raise grid.error(
                f"after DetInput it needs a fate column for each detritus pool ({listed(pools) or 'none'}), "
                f"and then landings and discards for each fleet ({listed(fleets) or 'none'}). That makes "
                f"{len(owners)} columns, but it has {len(columns)}: "
                f"{listed(grid.header[k] for k in columns) or 'none'}."
            )
        for own, (k, place, owner) in enumerate(zip(columns, places, owners, strict=True)):
            # A fleet's bare name may stand over its discards too.
            again = own >= len(pools) + len(fleets) and key_of(grid.header[k]) == key_of(
                owners[own - len(fleets)]
            )
            if place not in (None, own) and not again:
                raise grid.error(
                    f"the column '{grid.header[k]}' stands in the place of {owner}. The order is: the fates "
                    "by pool, the landings by fleet, the discards by fleet."
                )
    return np.split(np.nan_to_num(grid.numbers(columns)), [len(pools), len(pools) + len(fleets)], axis=1)


def _check_signs(grid: Grid, names: list[str], values: dict[str, Array]) -> None:
    for column, numbers in values.items():
        if column != "BioAcc" and (numbers < 0).any():
            advice = " Leave an unknown value empty." if (numbers == -9999).any() else ""
            raise grid.error(f"{column} is negative for {named(names, numbers < 0, numbers)}.{advice}")
    if (large := values["Unassim"] >= 1).any():
        raise grid.error(f"Unassim is a share below 1, but not for {named(names, large, values['Unassim'])}.")


def _check_places(
    grid: Grid, names: list[str], kinds: Array, values: dict[str, Array], catch: Array, fates: Array
) -> None:
    moving = (values["Immigration"] > 0) | (values["Emigration"] > 0)
    faults = {
        "only living groups can be caught, which these are not": (kinds >= DETRITUS) & (catch > 0),
        "only living groups can migrate, which these are not": (kinds >= DETRITUS) & moving,
        "only detritus can have a DetInput, which these are not": (kinds != DETRITUS)
        & (values["DetInput"] > 0),
        "a biomass must be above zero, or empty if it is unknown": (kinds != FLEET)
        & (values["Biomass"] == 0),
        "the detritus fates sum to more than 1": fates > 1 + ROUNDING,
    }
    for fault, which in faults.items():
        if which.any():
            raise grid.error(f"{fault}: {named(names, which)}.")


def _key_among(known: Collection[str], label: str) -> str:
    """R puts an X before a header that begins with a digit, and a dot in the place of a sign."""
    if (key := key_of(label)) in known:
        return key
    key = re.sub(r"^x(?=\d)|(?<=^import)s$", "", key)
    alike = [other for other in known if re.sub("[<>+]", "", other) == key]
    return alike[0] if len(alike) == 1 else key


def _diet(grid: Grid, names: list[str], types: Array, fleets: list[str]) -> tuple[Array, Array]:
    """The shares by prey and predator, and the imported ones."""
    n, prey, predators = len(names), grid.labels(), grid.header[1:]
    places = {key_of(name): i for i, name in enumerate([*names, "Import", *fleets])}
    found = []
    for what, labels, needed in (("row", prey, types >= 0), ("column", predators, types == CONSUMER)):
        keys = [_key_among(places, label) for label in labels]
        grid.require_distinct(keys, what)
        where = {k: places[key] for k, key in enumerate(keys) if key in places}
        strangers = [
            name for name, key in zip(labels, keys, strict=True) if key not in places and key not in _TOTALS
        ]
        absent = needed & ~np.isin(np.arange(n), list(where.values()))
        faults = [f"it has no {what} for {named(names, absent)}"] if absent.any() else []
        faults += [f"it has a {what} for {listed(strangers)}, which the model lacks"] if strangers else []
        if faults:
            all_named = {*places} & {*map(key_of, predators)} >= {*map(key_of, names)}
            turned = what == "row" and absent.any() and all_named
            advice = " Are the prey in rows, and the predators in columns?" if turned else ""
            raise grid.error(f"{', and '.join(faults)}.{advice}")
        found.append(where)
    rows, columns = found
    shares = np.zeros((len(places), len(places)))
    cells = grid.numbers([k + 1 for k in columns], list(rows))
    shares[np.ix_(list(rows.values()), list(columns.values()))] = np.nan_to_num(cells)
    everything, sums = [*names, "Import", *fleets], shares.sum(axis=0)
    eats = np.append(types == CONSUMER, np.zeros(1 + len(fleets), bool))
    for i, j in np.argwhere(shares < 0)[:1]:
        raise grid.error(f"the share of {everything[i]} in the diet of {everything[j]} is negative.")
    if (wrong := eats & (np.abs(sums - 1) > ROUNDING)).any():
        advice = "Correct the shares, and put what comes from outside in a row Import."
        if np.allclose(sums[eats], 100, atol=2):
            advice = "Give shares, not percentages."
        elif np.allclose(shares.sum(axis=1)[eats], 1, atol=0.02):
            advice = "Prey belong in rows, and predators in columns."
        raise grid.error(
            f"each diet must sum to 1, but not that of {named(everything, wrong, sums)}. {advice}"
        )
    if (mixed := ~eats & (sums > 0)).any():
        raise grid.error(
            f"only consumers have a diet, and mixotrophs are not supported: {named(everything, mixed)}."
        )
    if shares[n + 1 :].any():
        raise grid.error(
            f"a fleet is no prey: {named(fleets, shares[n + 1 :].any(axis=1))}. Discards go to detritus."
        )
    return shares[:n, :n], shares[n, :n]
