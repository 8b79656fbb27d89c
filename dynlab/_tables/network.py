"""The tables and the printed summary of `Network`."""

import textwrap
from dataclasses import fields
from typing import Any

from dynlab._formats.tables import Table, aligned, number_text
from dynlab._results.network import Conventions, Indices, Network, Node, WebReport

MOST_ROWS = 100


def tables(result: Network) -> dict[str, Table]:
    return {
        "indices": index_table(result.indices),
        "nodes": columns_of(result.nodes, Node),
        "flows": result.flows._table(),
    }


def summary(result: Network) -> str:
    producers = ", ".join([node.name for node in result.nodes if node.producer][:20]) or "none"
    opening = heading(result, f"{len(result.nodes)} nodes, {len(result.flows.flow)} flows")
    remark = f"Producers, whose import the ecopath convention leaves out: {producers}"
    return "\n".join([*opening, remark, "", index_text(result.indices)])


def heading(result: WebReport, facts: str) -> list[str]:
    return [f"{result.name}: {facts}", *textwrap.wrap(result.about or "", 110)]


def index_table(indices: Conventions) -> Table:
    names = [field.name for field in fields(Indices)]
    values = {key: [getattr(getattr(indices, key), name) for name in names] for key in ("full", "ecopath")}
    return {"index": names, **values}


def index_text(indices: Conventions) -> str:
    rows = [
        [name, *(number_text(x, 7) for x in values)]
        for name, *values in zip(*index_table(indices).values(), strict=True)
    ]
    return aligned(["index", "full", "ecopath"], rows)


def columns_of(records: Any, kind: type, without: tuple[str, ...] = ()) -> Table:
    names = [field.name for field in fields(kind) if field.name not in without]
    return {name: [getattr(entry, name) for entry in records] for name in names}


def shortened(header: list[str], rows: list[list[str]]) -> str:
    more = f"\n... and {len(rows) - MOST_ROWS} more, in the table." if len(rows) > MOST_ROWS else ""
    return aligned(header, rows[:MOST_ROWS]) + more
