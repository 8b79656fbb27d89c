"""ECOTRAN's own tables: a matrix of shares, and the properties of its groups."""

import re
from typing import Any

import numpy as np

from continuation._core import Array
from dynlab._catalog import web_names
from dynlab._caveat import Caveat
from dynlab._errors import unknown
from dynlab._formats.grid import Grid, key_of, listed, read_grid
from dynlab._formats.table_file import Spelling
from dynlab.foodweb._transfer import Transfer
from dynlab.foodweb._web import ROUNDING, named

_COLUMNS = {
    "efficiency": ("efficiency", "e"),
    "input": ("input", "g"),
    "export": ("export", "f", "ffixed"),
    "mixed": ("mixed", "ftimesm"),
    "rate": ("rate", "r", "rperyear"),
    "living": ("living",),
    "origin": ("origin", "rorigin"),
}
_NOT_LIVING = re.compile(r"nutrient|nitra|ammoni|phosph|detrit", re.I)
_FISHERY = re.compile(r"(?<![a-z])fisher|fleet", re.I)
# A column of whole percentages may sum to this much by rounding.
_LARGEST_SUM = 1.02


def is_matrix(first: Any, second: Grid | None) -> bool:
    """Whether these are ECOTRAN's tables or the name of such, as against Ecopath's."""
    if second is None:
        return not (isinstance(first, str) and first in web_names("model"))
    return first.column("type") is None and second.column("type") is None


def read_transfer(matrix: Any, groups: Any, spelling: Spelling) -> Transfer:
    grid = read_grid(matrix, "the matrix", spelling)
    table = read_grid(groups, "the table of groups", spelling)
    names = table.labels()
    read = {table.column(*spellings) for spellings in _COLUMNS.values()}
    for k in set(range(1, len(table.header))) - read:
        raise table.error(unknown("column", table.header[k], _COLUMNS))
    values = {key: table.optional(*spellings) for key, spellings in _COLUMNS.items() if key != "origin"}
    for key, column in values.items():
        if (column < 0).any():
            raise table.error(f"{key} is negative for {named(names, column < 0, column)}.")
    if (wrong := ~(values["efficiency"] <= 1)).any():
        raise table.error(f"each group needs an efficiency between 0 and 1: {named(names, wrong)}.")
    shares, warnings = _shares(grid, names)
    if np.isnan(values["input"]).all():
        values["input"][0] = 1.0
        warnings.append(Caveat("value_assumed", f"No column gives the input, so one unit enters {names[0]}."))
    if not np.nan_to_num(values["input"]).any():
        raise table.error("no group has an input, so nothing flows.")
    origin, unknown_rate = table.column(*_COLUMNS["origin"]), ~(values["rate"] > 0)
    made_up = [origin is not None and "placeholder" in row[origin].lower() for row in table.rows]
    guessed = [not _NOT_LIVING.search(name) for name in names]
    fleets = np.array([bool(_FISHERY.search(name)) for name in names])
    return Transfer(
        remarks={"name": grid.title} | table.remarks | grid.remarks,
        warnings=warnings,
        names=names,
        shares=shares,
        efficiency=values["efficiency"],
        input=np.nan_to_num(values["input"]),
        export=np.nan_to_num(values["export"]),
        mixed=np.nan_to_num(values["mixed"]),
        rate=np.where(unknown_rate, 1.0, values["rate"]),
        placeholder=unknown_rate | made_up,
        living=np.where(np.isnan(values["living"]), guessed, values["living"] > 0),
        target=fleets if fleets.any() else np.arange(len(names)) == len(names) - 1,
        gross=np.full(len(names), np.nan),
    )


def _shares(grid: Grid, names: list[str]) -> tuple[Array, list[str]]:
    """A row that is no group is a sink."""
    rows = [*map(key_of, grid.labels())]
    columns = [*map(key_of, grid.header[1:])]
    keys = [*map(key_of, names)]
    grid.require_distinct(grid.header[1:], "column")
    faults = {
        "it has no row for": [name for name, key in zip(names, keys, strict=True) if key not in rows],
        "it has no column for": [name for name, key in zip(names, keys, strict=True) if key not in columns],
        "the table of groups lacks": [name for name in grid.header[1:] if key_of(name) not in keys],
    }
    if any(faults.values()):
        raise grid.error(
            ", and ".join(f"{fault} {listed(which)}" for fault, which in faults.items() if which) + "."
        )
    kept = [k for k, key in enumerate(rows) if key in keys or key not in ("sum", "total")]
    cells = np.nan_to_num(grid.numbers([1 + columns.index(key) for key in keys], kept))
    if (cells < 0).any():
        raise grid.error(f"a share is negative in the column of {named(names, (cells < 0).any(axis=0))}.")
    scale = 100 if cells.max() > 2 else 1
    sums = cells.sum(axis=0) / scale
    warnings: list[str] = []
    if (sums > _LARGEST_SUM + ROUNDING).any():
        raise grid.error(
            f"a column holds the shares of one group's flow, but they sum to more than {scale} for "
            f"{named(names, sums > _LARGEST_SUM + ROUNDING, scale * sums)}. Recipients belong in rows."
        )
    if (sums > 1 + ROUNDING).any():
        text = (
            f"These columns were scaled to a sum of {scale}: "
            f"{named(names, sums > 1 + ROUNDING, scale * sums)}."
        )
        warnings.append(Caveat("rescaled", text))
    shares = cells[[[rows[k] for k in kept].index(key) for key in keys]] / scale / np.maximum(sums, 1)
    if (own := shares.diagonal() > 0).any():
        raise grid.error(
            f"the matrix must hold no cannibalism, but does for {named(names, own)}. Take it off the "
            "efficiency."
        )
    return shares, warnings
