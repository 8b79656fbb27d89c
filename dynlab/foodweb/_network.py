"""The indices of a plain list of flows."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dynlab._caveat import Caveat
from dynlab._errors import InputError, unknown
from dynlab._formats.cells import cell_text, is_value
from dynlab._formats.grid import Grid, key_of, read_grid
from dynlab._formats.table_file import Spelling
from dynlab._results.network import OUTSIDE, Flows, Network, Node
from dynlab.foodweb._indices import IMPORT, conventions
from dynlab.foodweb._levels import grounded, mean_levels
from dynlab.foodweb._web import named

_COLUMNS = (
    ("from", "source", "donor", "prey"),
    ("to", "target", "recipient", "predator"),
    ("flow", "value", "flux"),
)
_BORDER = {**{name: name for name in OUTSIDE}, "imports": "import", "exports": "export"}
_UNBALANCED = 0.01  # of a node's flow; less may be the rounding of a printed table


def network(
    flows: Any,
    *,
    producers: Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Network:
    """Network indices of a list of flows.

    Parameters
    ----------
    flows : object
        A CSV file, a DataFrame or a list, with the columns from, to and flow. The nodes `import`, `export`
        and `respiration` lie outside.
    producers : sequence of str, optional
        The nodes whose imports the Ecopath convention leaves out; by default those that are fed from outside
        alone.
    encoding : str, optional
        The code page of a file, where that is not clear.
    decimal : str, optional
        The decimal mark of a file, "." or ",", where that is not clear.

    Returns
    -------
    Network
        The indices in both conventions.

    Examples
    --------
    >>> import dynlab
    >>> flows = [("import", "algae", 10), ("algae", "fish", 10), ("fish", "respiration", 10)]
    >>> dynlab.foodweb.network(flows).indices.full.throughput
    30.0
    """
    grid = _grid(flows, Spelling(encoding, decimal))
    names, matrix, kinds, warnings = _matrix(grid)
    inflow = matrix.sum(axis=0)[:IMPORT]
    outflow = matrix.sum(axis=1)[:IMPORT]
    inside = matrix[:IMPORT, :IMPORT]
    production = matrix[IMPORT, :IMPORT] * ~inside.any(axis=0) if kinds is None else kinds
    if producers is not None:
        keys, chosen = [*map(key_of, names)], np.zeros(len(names), bool)
        for name in [producers] if isinstance(producers, str) else map(str, producers):
            if key_of(name) not in keys:
                raise InputError(unknown("producer", name, names))
            chosen[keys.index(key_of(name))] = True
        production = matrix[IMPORT, :IMPORT] * chosen
    if not matrix[IMPORT].any():
        text = "No flow comes from a node named import, so cycling and path length are undefined."
        warnings.append(Caveat("indices_undefined", text))
    if (uneven := np.abs(inflow - outflow) > _UNBALANCED * np.maximum(inflow, outflow)).any():
        text = (
            f"Inflow and outflow differ for {named(names, uneven, inflow - outflow)}. Cycling and path "
            "length assume that they are equal. The nodes outside must be named import, export and "
            "respiration."
        )
        warnings.append(Caveat("unbalanced", text))
    # For the picture alone: detritus is on level 1, whatever feeds it.
    diet = inside / np.maximum(inside.sum(axis=0), 1e-300) * _living(grid, names)
    if not grounded(diet).all():
        diet = inside / np.maximum(inflow, 1e-300) * 0.99
    everything, (sources, targets) = np.array([*names, *OUTSIDE], object), np.nonzero(matrix)
    nodes = zip(names, inflow, outflow, mean_levels(diet), production > 0, strict=True)
    return Network(
        warnings=tuple(warnings),
        options={"producers": None if producers is None else [names[i] for i in np.flatnonzero(chosen)]},
        name=grid.remarks.get(
            "name", Path(flows).stem if isinstance(flows, str | os.PathLike) else "Network"
        ),
        source=grid.remarks.get("source"),
        about=grid.remarks.get("about"),
        nodes=tuple(
            Node(name=n, inflow=i, outflow=o, level=level, producer=p) for n, i, o, level, p in nodes
        ),
        flows=Flows(
            source=tuple(everything[sources]),
            target=tuple(everything[targets]),
            flow=matrix[sources, targets],
        ),
        indices=conventions(matrix, production),
    )


def _living(grid: Grid, names: list[str]) -> list[bool]:
    """Detritus is known by its name, or by the `kind` of a flow into it."""
    kind, target = grid.column("kind"), grid.column(*_COLUMNS[1])
    dead = (
        {key_of(row[target]) for row in grid.rows if row[kind] in ("detritus", "discards")}
        if kind and target
        else ()
    )
    return ["detrit" not in name.lower() and key_of(name) not in dead for name in names]


def _grid(flows: Any, spelling: Spelling) -> Grid:
    if isinstance(flows, list | tuple):
        if not flows or not all(isinstance(row, list | tuple) and len(row) == 3 for row in flows):
            raise InputError("the flows must be a list of (from, to, flow).")
        rows = [[*map(cell_text, row)] for row in flows]
        return Grid("the flows", ["from", "to", "flow"], rows, [f"row {k + 1}" for k in range(len(rows))], {})
    grid = read_grid(flows, "the flows", spelling)
    if len(grid.header) == 3 and is_value(grid.header[2]):  # it has no header
        rows, places = [grid.header, *grid.rows], ["the first row", *grid.places]
        return Grid(grid.source, ["from", "to", "flow"], rows, places, grid.remarks, grid.decimal)
    return grid


def _matrix(grid: Grid) -> tuple[list[str], Any, Any, list[str]]:
    """The nodes, the flows [from, to], the production if a column `kind` marks it, and warnings."""
    columns = [k for spellings in _COLUMNS if (k := grid.column(*spellings)) is not None]
    if len(columns) < 3:
        if len(grid.header) != 3:
            raise grid.error("it needs the columns from, to and flow.")
        columns = [0, 1, 2]
    sizes, kind, names, links = grid.numbers(columns[2:])[:, 0], grid.column("kind"), dict[str, str](), []
    for row, (cells, size) in enumerate(zip(grid.rows, sizes, strict=True)):
        labels = cells[columns[0]], cells[columns[1]]
        source, target = (
            _BORDER.get(key_of(name)) or names.setdefault(key_of(name), name) for name in labels
        )
        if not (source and target and size >= 0):
            raise grid.error(
                f"the flow from '{source}' to '{target}' needs two names, and a size of at least 0.", row
            )
        if source in OUTSIDE[1:] or target == OUTSIDE[0] or {source, target} <= set(OUTSIDE):
            raise grid.error(f"nothing can flow from {source} to {target}.", row)
        links.append((source, target))
    if not sizes.any():
        raise grid.error("all its flows are zero.")
    places = {name: i for i, name in enumerate([*names.values(), *OUTSIDE])}
    sources, targets = np.array([[places[name] for name in link] for link in links]).T
    matrix, production = np.zeros((len(places),) * 2), None
    np.add.at(matrix, (sources, targets), sizes)
    if kind is not None:
        marked = np.array([cells[kind] == "production" for cells in grid.rows]) & (sources == len(names))
        production = np.bincount(targets[marked], sizes[marked], len(names)) if marked.any() else None
    repeated = len(links) - len(set(links)) if kind is None else 0
    remarks = [f"Flows that were listed again were added: {repeated}."] if repeated else []
    return list(names.values()), matrix, production, remarks
