"""The cells of an Excel sheet, as the text that a CSV file would hold."""

import io
import warnings
import zipfile
from datetime import date, datetime, time
from functools import partial
from pathlib import Path
from typing import Any

import openpyxl

from dynlab._errors import InputError, unknown
from dynlab._formats.cells import cell_text
from dynlab._formats.files import LARGEST_TABLE, read_bytes

_MOST_CELLS = 20_000_000


def sheet_rows(path: Path, sheet: str | None) -> list[list[str]]:
    """Those of the named sheet, or of the only one with content."""
    data = read_bytes(path, LARGEST_TABLE)
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > LARGEST_TABLE:
            raise InputError(f"{path}: unpacked, it is larger than {LARGEST_TABLE // 10**6} MB.")
        with warnings.catch_warnings(action="ignore"):  # about styles
            load = partial(openpyxl.load_workbook, read_only=True)
            values, formulas = (load(io.BytesIO(data), data_only=flag) for flag in (True, False))
            name = _chosen(values, path, sheet)
            return _cells(values[name], formulas[name], path)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"{path}: this is not an Excel workbook that can be read ({error!s:.80}).") from None


def _chosen(book: Any, path: Path, sheet: str | None) -> str:
    names = [own.title for own in book.worksheets]
    if sheet is not None:
        for name in sorted(names, key=sheet.__ne__):
            if name.casefold() == sheet.casefold():
                return name
        raise InputError(f"{path}: {unknown('sheet', sheet, names)}")
    tops = {own.title: own.iter_rows(max_row=200, values_only=True) for own in book.worksheets}
    filled = [title for title, rows in tops.items() if any(map(any, rows))]
    if len(filled) > 1:
        raise InputError(
            f"{path}: it has the sheets {', '.join(filled)}. Choose one, as in '{path}#{filled[0]}'."
        )
    return (filled or names)[0]


def _cells(values: Any, formulas: Any, path: Path) -> list[list[str]]:
    rows, count = [], 0
    for own in (values, formulas):
        own.reset_dimensions()  # some programs state wrong ones
    for line, (row, sources) in enumerate(
        zip(values.iter_rows(values_only=True), formulas.iter_rows(values_only=True), strict=True), 1
    ):
        if (count := count + len(row) + 10) > _MOST_CELLS:
            raise InputError(f"{path}: the sheet has more than {_MOST_CELLS:,} cells.")
        for value, source in zip(row, sources, strict=True):
            if value is None and isinstance(source, str) and source.startswith("=") and '""' not in source:
                message = f"{path}, line {line}: the formula {source[:40]} has no value yet."
                raise InputError(f"{message} Save the file in a spreadsheet program.")
        rows.append([*map(_text, row)])
    return rows


def _text(value: Any) -> str:
    if isinstance(value, datetime | date | time):
        return value.isoformat().replace("T", " ")
    return cell_text(value)
