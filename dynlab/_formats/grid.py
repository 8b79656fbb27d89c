"""A table whose rows and columns both have names, such as a diet matrix."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from continuation._core import Array
from dynlab._errors import InputError
from dynlab._formats.cells import (
    MISSING,
    Unreadable,
    cell_text,
    decimal_mark,
    doubtful_point,
    is_value,
    numbers,
    which_mark,
)
from dynlab._formats.files import book_and_sheet
from dynlab._formats.table_file import Spelling, read_rows

# A title has fewer cells than this part of the fullest row's.
_FULL_ROW = 0.6
_NAMES = ("group", "groupname", "name")
_NOTES = ("note", "notes", "remark", "remarks", "comment", "comments", "reference", "references")


def key_of(name: str) -> str:
    """Names are equal whatever their case, spaces and punctuation, since R turns those into dots.

    What tells size classes apart is kept: signs such as < and +, and a break between two digits.
    """
    return (
        re.sub(r"[^\w<>+|\u2264\u2265]|_", "", re.sub(r"(?<=\d)[\W_]+(?=\d)", "|", name.casefold())) or name
    )


@dataclass(frozen=True)
class Grid:
    source: str
    header: list[str]
    rows: list[list[str]]  # as long as the header
    places: list[str]  # of the rows, for errors
    remarks: dict[str, str]  # from lines such as "# source: ..."
    decimal: str | None = None  # if the user has said
    title: str = "Food web"

    def error(self, message: str, row: int | None = None) -> InputError:
        return InputError(f"{self.source}{'' if row is None else f', {self.places[row]}'}: {message}")

    def column(self, *spellings: str) -> int | None:
        found = [k for k, name in enumerate(self.header) if key_of(re.sub(r"\(.*\)", "", name)) in spellings]
        return found[0] if found else None

    def labels(self) -> list[str]:
        """The names of the rows, which must all differ."""
        names = [row[0] for row in self.rows]
        if "" in names:
            raise self.error("this row has no name.", names.index(""))
        self.require_distinct(names, "row")
        return names

    def require_distinct(self, names: Sequence[str], what: str) -> None:
        counts = Counter(map(key_of, names))
        if twice := [name for name in names if counts[key_of(name)] > 1]:
            raise self.error(f"more than one {what} has the name {listed(dict.fromkeys(twice))}.")

    def numbers(self, columns: Sequence[int], rows: Sequence[int] | None = None) -> Array:
        """NaN where a cell is empty."""
        rows = range(len(self.rows)) if rows is None else rows
        values = [[self._number(i, k) if self.rows[i][k] else math.nan for k in columns] for i in rows]
        return np.array(values, float).reshape(len(rows), len(columns))

    def optional(self, *spellings: str) -> Array:
        """The numbers of a column that may be absent."""
        column = self.column(*spellings)
        return np.full(len(self.rows), np.nan) if column is None else self.numbers([column])[:, 0]

    @cached_property
    def _decimal(self) -> str | None:
        if self.decimal:
            return self.decimal
        cells = [cell for row in self.rows for cell in row[1:] if cell]
        mark = decimal_mark(cells[:20_000] if any("," in cell for cell in cells) else cells[:2000])
        if mark is None and (doubt := doubtful_point(cells)) is not None:
            raise self.error(f"{which_mark(cells[doubt])}.")
        return mark or (None if any("," in cell for cell in cells) else ".")

    def _number(self, row: int, column: int) -> float:
        cell = self.rows[row][column]
        if self._decimal == "." and "_" not in cell:  # the usual case, and ten times as fast
            try:
                if math.isfinite(value := float(cell)):
                    return value
            except ValueError:
                pass
        place = f"in the column '{self.header[column]}'"
        try:
            values = numbers([cell], self._decimal)
        except Unreadable as error:
            raise self.error(f"{place}, {error}.", row) from None
        if values is None:
            raise self.error(
                f"{place}, '{cell[:40]}' is not a number. Correct it, or leave the cell empty.", row
            )
        return float(values[0])


def listed(names: Iterable[str], most: int = 12) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def read_grid(table: Any, what: str, spelling: Spelling) -> Grid:
    """`table` is a path, a DataFrame that `what` names in errors, or a grid that has been read already."""
    if isinstance(table, Grid):
        return table
    remarks: dict[str, str] = {}
    if isinstance(table, str | os.PathLike):
        path = Path(table).expanduser()
        (numbered, remarks), source = read_rows(path, spelling), str(path)
        lines = [(f"line {line}", cells) for line, cells in numbered]
        counts = [sum(map(bool, cells)) + (not cells[0]) for _, cells in lines]
        lines = lines[next(k for k, count in enumerate(counts) if count >= _FULL_ROW * max(counts)) :]
    else:
        source, lines = what, _of_frame(table, what)
    (_, header), body = lines[0], [(place, cells) for place, cells in lines[1:] if cells != lines[0][1]]
    while body and len(body[-1][1]) == 1 < len(header) and ": " in body[-1][1][0]:  # such as "Source: ..."
        body.pop()
    if not body:
        raise InputError(f"{source}: it has no rows below its header.")
    # Programs number the rows in a first column. R may leave that column out of the header.
    if [cells[0] for _, cells in body] in ([str(j + i) for i in range(len(body))] for j in (0, 1)) and (
        key_of(header[0]) in ("", "x", "no", "nr", "#", "number", "unnamed0")
    ):
        header, body = header[1:], [(place, cells[1:]) for place, cells in body]
    elif (
        header[0]
        and key_of(header[0]) in {key_of(cells[0]) for _, cells in body}
        and max(len(cells) for _, cells in body) > min(len(header), 3)
    ):
        header = ["", *header]
    for place, cells in body:
        if len(cells) > len(header) and not MISSING.issuperset(map(str.lower, cells[len(header) :])):
            raise InputError(
                f"{source}, {place}: it has {len(cells)} cells, but the header has {len(header)}. Name every "
                "column, and put quotes around a cell that holds the separator."
            )
    rows = [cells[: len(header)] + [""] * (len(header) - len(cells)) for _, cells in body]
    places = [place for place, _ in body]
    # The names come first, and notes are left out.
    first = next((k for k, title in enumerate(header) if key_of(title) in _NAMES), 0)
    kept = [first, *(k for k, title in enumerate(header) if k != first and key_of(title) not in _NOTES)]
    if kept != list(range(len(header))):
        header, rows = [header[k] for k in kept], [[row[k] for k in kept] for row in rows]
    if not rows[0][0] and len(rows) > 1 and not any(map(is_value, rows[0])):  # a row of units
        rows, places = rows[1:], places[1:]
    title = title_of(table) if isinstance(table, str | os.PathLike) else Grid.title
    return Grid(source, header, rows, places, remarks, spelling.decimal, title)


def _of_frame(frame: Any, what: str) -> list[tuple[str, list[str]]]:
    import pandas

    if not isinstance(frame, pandas.DataFrame):
        raise InputError(f"{what} must be a DataFrame or the path of a CSV file, not {type(frame).__name__}.")
    if frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    if not frame.shape[1]:
        raise InputError(f"{what} has no columns.")
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [(f"row {k}", [*map(cell_text, row)]) for k, row in enumerate(cells, 1)]
    return [("", [str(name).strip() for name in frame.columns]), *(row for row in rows if any(row[1]))]


def title_of(path: str | os.PathLike[str]) -> str:
    """The file's name, or its folder's if that says more."""
    path = book_and_sheet(path)[0]
    return (path.absolute().parent.name if path.stem.lower() == "model" else "") or path.stem
