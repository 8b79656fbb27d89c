"""The model and diet tables of Rpath (Lucey, Gaichas and Aydin 2020)."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from continuation._field import Array
from dynlab._errors import unknown
from dynlab._formats.cells import MISSING
from dynlab._formats.grid import Grid, key_of, listed, read_grid
from dynlab._results.network import OUTSIDE
from dynlab.foodweb._web import CONSUMER, DETRITUS, FLEET, PRODUCER, ROUNDING, Web, named

# By the names of Rpath, each with its spellings.
_COLUMNS = {
    "Group": ("group", "groupname", "name"),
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
_TOTALS = ("sum", "total", "1sum")


def read_web(model: Any, diet: Any) -> Web:
    grid, diets = read_grid(model, "the model table"), read_grid(diet, "the diet table")
    later = _later_columns(grid, diets)
    everything, kinds = grid.labels(grid.column(*_COLUMNS["Group"]) or 0), grid.optional("type")
    _check_types(grid, everything, kinds)
    values = {name: grid.optional(*spellings) for name, spellings in list(_COLUMNS.items())[2:]}
    values |= {name.title(): grid.optional(name) for name in _MIGRATION}
    pools, fleets = ([everything[i] for i in np.flatnonzero(kinds == kind)] for kind in (DETRITUS, FLEET))
    fate, landings, discards = _blocks(grid, later, pools, fleets)
    values |= {"Landings": landings.min(axis=1, initial=0), "Discards": discards.min(axis=1, initial=0)}
    _check_signs(grid, everything, values | {"Detritus fate": fate.min(axis=1, initial=0)})
    _check_places(grid, everything, kinds, values, (landings + discards).sum(axis=1), fate.sum(axis=1))

    own = kinds != FLEET
    names, types = [name for name, kept in zip(everything, own, strict=True) if kept], kinds[own].astype(int)
    shares, imported = _diet(diets, names, types, fleets)
    warnings = []
    if (blank := (kinds == CONSUMER) & np.isnan(values["Unassim"])).any():
        warnings.append(
            f"Unassim is empty, and was taken as 0 (0.2 is usual), for {named(everything, blank)}."
        )
    if pools and (lost := (kinds < DETRITUS) & (fate.sum(axis=1) == 0)).any():
        warnings.append(
            f"No detritus fate is given, so the detritus is exported, for {named(everything, lost)}."
        )
    if (eating := (kinds == PRODUCER) & (values["QB"] > 0)).any():
        warnings.append(f"A producer eats nothing, so QB was not used for {named(everything, eating)}.")
    fate[np.flatnonzero(kinds == DETRITUS), np.arange(len(pools))] = 0.0  # what stays in a pool is no flow
    unknowns = (values[name][own] for name in ("Biomass", "PB", "QB", "EE", "ProdCons"))
    zeros = (
        np.nan_to_num(values[name][own])
        for name in ("BioAcc", "Unassim", "DetInput", "Immigration", "Emigration")
    )
    arrays: list[Any] = [
        *unknowns,
        *zeros,
        shares,
        imported,
        fate[own],
        fleets,
        landings[own],
        discards[own],
        fate[~own],
    ]
    return Web(grid.remarks, warnings, names, types, *arrays)


def _later_columns(grid: Grid, diets: Grid) -> list[int]:
    """Those of fates, landings and discards."""
    for table in (grid, diets):
        for k, title in enumerate(table.header):
            if "stanza" in title.lower() or key_of(title) == "stgroupnum":
                group = table.column(*_COLUMNS["Group"]) or 0
                members = [row[group] for row in table.rows if row[k].lower() not in {*MISSING, "0"}]
                raise table.error(
                    f"multi-stanza groups are not supported{f' ({listed(members)})' * bool(members)}. "
                    "Balance them in Rpath or EwE, and give each stanza here as a group with its own "
                    "Biomass, PB and QB."
                )
    if grid.column("type") is None:
        advice = "Give the model file first, and the diet second." if diets.column("type") else ""
        raise grid.error(
            f"it has no column Type. {advice or 'The columns of Rpath are ' + ', '.join(_COLUMNS) + '.'}"
        )
    standard = {grid.column(*spellings) for spellings in _COLUMNS.values()} | {
        grid.column(*_COLUMNS["Group"]) or 0
    }
    last = max(k for k in standard if k is not None)
    others = [k for k in range(len(grid.header)) if k not in standard | {*map(grid.column, _MIGRATION)}]
    for k in others:
        if k < last:
            absent = [name for name, spellings in _COLUMNS.items() if grid.column(*spellings) is None]
            valid = [*absent, *map(str.title, _MIGRATION)]
            raise grid.error(
                f"{unknown('column', grid.header[k], valid)} A column that is not read could change the "
                "balance."
            )
    return others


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


def _blocks(grid: Grid, columns: list[int], pools: list[str], fleets: list[str]) -> list[Array]:
    """They are read by position, unless a block's headers are its names in another order."""
    if len(columns) != len(pools) + 2 * len(fleets):
        raise grid.error(
            f"after DetInput it needs a fate column for each detritus pool ({listed(pools) or 'none'}), and "
            f"then landings and discards for each fleet ({listed(fleets) or 'none'}). That makes "
            f"{len(pools) + 2 * len(fleets)} columns, but it has {len(columns)}: "
            f"{listed(grid.header[k] for k in columns) or 'none'}."
        )

    def titles(block: Sequence[int]) -> list[str]:
        return [key_of(grid.header[k]) for k in block]

    fates, catches = columns[: len(pools)], columns[len(pools) :]
    # Each fleet's discards may also stand beside its landings.
    marked = [
        k
        for k in catches
        if re.search(r"disc(ards?)?$", titles([k])[0]) and titles([k])[0] not in map(key_of, fleets)
    ]
    discards = marked if len(marked) == len(fleets) else catches[len(fleets) :]
    blocks = []
    for block, names in (
        (fates, pools),
        ([k for k in catches if k not in discards], fleets),
        (discards, fleets),
    ):
        keys, wanted = titles(block), [*map(key_of, names)]
        keys = [re.sub(r"disc(ards?)?$", "", key) for key in keys] if block is discards else keys
        order = [block[keys.index(key)] for key in wanted] if sorted(keys) == sorted(wanted) else block
        for k, key, own in zip(order, keys, wanted, strict=True):
            if order is block and key != own and key in {*map(key_of, (*pools, *fleets))}:
                raise grid.error(
                    f"the column '{grid.header[k]}' stands in the place of {names[wanted.index(own)]}. The "
                    "order is: the fates by pool, the landings by fleet, the discards by fleet."
                )
        blocks.append(np.nan_to_num(grid.numbers(order)))
    return blocks


def _check_signs(grid: Grid, names: list[str], values: dict[str, Array]) -> None:
    for column, numbers in values.items():
        if column != "BioAcc" and (numbers < 0).any():
            advice = " Leave an unknown value empty." * bool((numbers == -9999).any())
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


def _diet(grid: Grid, names: list[str], types: Array, fleets: list[str]) -> tuple[Array, Array]:
    """The shares by prey and predator, and the imported ones."""
    n, prey, predators = len(names), grid.labels(), grid.header[1:]
    grid.require_distinct(predators, "column")
    places = {key_of(name): i for i, name in enumerate([*names, "Import", *fleets])}
    found = []
    for what, labels, needed in (("row", prey, types >= 0), ("column", predators, types == CONSUMER)):
        # R puts an X before a column's name that begins with a digit.
        keys = [
            key if key in places else re.sub(r"^x(?=\d)|(?<=^import)s$", "", key)
            for key in map(key_of, labels)
        ]
        where = {k: places[key] for k, key in enumerate(keys) if key in places}
        strangers = [
            name for name, key in zip(labels, keys, strict=True) if key not in places and key not in _TOTALS
        ]
        absent = needed & ~np.isin(np.arange(n), list(where.values()))
        faults = [f"it has no {what} for {named(names, absent)}"] * bool(absent.any())
        faults += [f"it has a {what} for {listed(strangers)}, which the model lacks"] * bool(strangers)
        if faults:
            advice = " Prey belong in rows, and predators in columns." * ("import" in map(key_of, predators))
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
