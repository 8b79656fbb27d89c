"""Tables as columns by name, and as CSV or aligned text."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

Table = dict[str, Any]


def table(*groups: Mapping[str, Any], reserved: Iterable[str] = ()) -> Table:
    """Join groups of columns. A name that is taken gets a trailing underscore.

    Names in `reserved` are the user's own, and are kept for the groups that have nothing else.
    """
    reserved = set(reserved)
    columns: Table = {}
    for group in groups:
        theirs = reserved >= set(group)
        for name, column in group.items():
            while name in columns or (name in reserved and not theirs):
                name += "_"
            columns[name] = column
    return columns


def to_csv(columns: Table) -> bytes:
    """Numbers keep all their digits. What is missing is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    lists = [column.tolist() if isinstance(column, np.ndarray) else column for column in columns.values()]
    for row in zip(*lists, strict=True):
        writer.writerow([None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row])
    return text.getvalue().encode()


def aligned(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Columns without any entry are left out."""
    columns = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))
