"""Tables as columns by name, and as CSV or aligned text."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

Table = dict[str, Any]


class Named(dict[str, Any]):
    """Columns under the names of the user's variables or parameters."""


def table(*groups: Mapping[str, Any]) -> Table:
    """Join groups of columns. One of ours whose name the user has taken gets a trailing underscore."""
    taken = {name for group in groups if isinstance(group, Named) for name in group}
    columns: Table = {}
    for group in groups:
        for name, column in group.items():
            while name in taken and not isinstance(group, Named):
                name += "_"
            columns[name] = column
    return columns


def to_csv(columns: Table) -> bytes:
    """Numbers keep all their digits. What is missing is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    lists = [column.tolist() if isinstance(column, np.ndarray) else column for column in columns.values()]
    for row in zip(*lists, strict=True):
        writer.writerow(map(_cell, row))
    # Without the mark at the start, Excel reads a Greek name in the computer's own code page.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a text as a formula."""
    if isinstance(value, str):
        like_a_formula = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
        return f"'{value}" if like_a_formula else value
    return None if isinstance(value, float) and math.isnan(value) else value


def number_text(value: float | None, digits: int = 5) -> str:
    return "" if value is None or math.isnan(value) else f"{value:.{digits}g}"


def aligned(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Columns without any entry are left out."""
    columns = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))
