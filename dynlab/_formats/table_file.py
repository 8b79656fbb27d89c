"""Tables as people save them: the separator, and the header among titles."""

import csv
import io
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from dynlab._errors import InputError
from dynlab._formats.cells import MISSING, decimal_mark, is_value
from dynlab._formats.files import LARGEST_TABLE, book_and_sheet, read_text

_SEPARATORS = "\t;,|"
# A spreadsheet may have put quotes around such a line, and separators after it.
_REMARK, _PADDING = re.compile(r'^"?#[ \t]*(name|source|about):(.*)$', re.M | re.I), '",;\t '
_SNIFFED_LINES = 200
# The typographic minus, and the full-width forms of ASCII.
_PLAIN_SIGNS = {0x2212: "-"} | {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}
_SPACES = re.compile(r"[\s\u200b\ufeff]+")


@dataclass(frozen=True)
class TextTable:
    columns: dict[str, list[str]]
    lines: list[int]  # of each row in the file
    decimal: str | None  # the mark, if the file's numbers show it
    notes: list[str]


@dataclass(frozen=True)
class Spelling:
    """What a user may say of a file that leaves it open."""

    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")


def read_table(path: Path, spelling: Spelling) -> TextTable:
    rows = read_rows(path, spelling)[0]
    first, width, notes = _first_data_row(rows), max(len(cells) for _, cells in rows), []
    usual = Counter(len(cells) for _, cells in rows[first:]).most_common(1)[0][0] if first < len(rows) else 0
    # Above the numbers stand any titles, the names, and perhaps units. The names are the first full row.
    above = [(sum(map(bool, cells)), cells) for _, cells in rows[:first]]
    fullest = max((count for count, _ in above), default=0)
    named = [cells for count, cells in above if count == fullest]
    # A title of as many cells, such as "Station, Our bay", yields to a row that names the time.
    named = [cells for cells in named if cells[0].lower() in ("t", "time", "date")][:1] or named
    header = named[-1 if fullest == 1 else 0] if named else []
    if not header:
        notes.append("The table has no header, so its columns are numbered.")
    for line, cells in rows[first:]:
        if header and len(cells) > max(len(header), usual if usual == len(header) + 1 else 0):
            raise InputError(
                f"{path}, line {line}: it has {len(cells)} cells, but the header has {len(header)}. "
                "Put quotes around cells that hold the separator, as a decimal comma may."
            )
    if header and usual == len(header) + 1:
        raise InputError(f"{path}: the rows have one cell more than the header. Name every column.")
    width = len(header) or width
    body = [cells + [""] * (width - len(cells)) for _, cells in rows[first:] if cells != header]
    lines = [line for line, cells in rows[first:] if cells != header]
    columns: dict[str, list[str]] = {}
    for k in range(width):
        name, cells = (header[k] if header else "") or f"column {k + 1}", [row[k] for row in body]
        if name in columns:
            raise InputError(f"{path}: two columns are named '{name}'. Rename one.")
        # Programs write their row numbers into a first column without a name.
        unnamed = not k and header and not header[0]
        counts = unnamed and cells in ([str(j + i) for i in range(len(cells))] for j in (0, 1))
        if not counts and (any(cells) or (header and header[k])):
            columns[name] = cells
    shown = decimal_mark([cell for cells in columns.values() for cell in cells[:2000]])
    return TextTable(columns, lines, spelling.decimal or shown, notes)


def read_rows(path: Path, spelling: Spelling) -> tuple[list[tuple[int, list[str]]], dict[str, str]]:
    """Those with content, each with its line; and remarks such as "# source: ...". All tables pass here."""
    file, title = book_and_sheet(path)
    if book := file.suffix.lower() in (".xlsx", ".xlsm"):
        from dynlab._formats.workbook import sheet_rows

        sheet = io.StringIO()
        csv.writer(sheet, delimiter="\t", lineterminator="\n").writerows(sheet_rows(file, title))
        text = sheet.getvalue()
    elif path.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"{path}: save the sheet as .xlsx or CSV.")
    else:
        text = read_text(path, LARGEST_TABLE, spelling.encoding)
    remarks: dict[str, str] = {}
    for key, remark in _REMARK.findall(text):
        remarks[key.lower()] = f"{remarks.get(key.lower(), '')} {remark.rstrip(_PADDING)}".strip()
    text = _REMARK.sub("", text)
    if declared := re.match(r"sep=(.)\n", text):
        text = text[declared.end() - 1 :]
    try:
        rows = _rows(text, "\t" if book else declared[1] if declared else _separator(text))
    except csv.Error as error:
        raise InputError(f"{path}: this is not a table: {error}.") from None
    if not rows:
        raise InputError(f"{path}: the file is empty.")
    return rows, remarks


def _rows(text: str, separator: str) -> list[tuple[int, list[str]]]:
    """Empty cells at the end are dropped."""
    if separator == " ":
        text = re.sub(r"[ \t]+", " ", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = list[tuple[int, list[str]]]()
    for row in reader:
        cells = [
            cell
            if cell.isascii() and cell.isprintable() and " " not in cell and "'" not in cell
            else _tidy(cell)
            for cell in row
        ]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (
            cells[0].startswith("#") and cells[0].lower() not in MISSING and (rows or len(cells) == 1)
        ):
            rows.append((reader.line_num, cells))
    return rows


def _tidy(cell: str) -> str:
    """Also without the apostrophe that keeps a spreadsheet from running a text."""
    return re.sub(
        r"^'(?=[-+=@])",
        "",
        _SPACES.sub(" ", unicodedata.normalize("NFC", cell)).strip().translate(_PLAIN_SIGNS),
    )


def _separator(text: str) -> str:
    """The first that divides most lines alike. A comma may be a decimal mark, so it comes late."""
    opening = text.split("\n", _SNIFFED_LINES)[:_SNIFFED_LINES]
    lines = [re.sub(r'"[^"]*"', "x", line) for line in opening if line.strip()]
    worded = [line for line in lines[:20] if re.search(r"[^\W\d]", line)]

    def of_values(separator: str | None) -> bool:
        rows = ([cell.strip() for cell in line.split(separator)] for line in lines)
        fitting = (
            len(cells) > 1 and all(is_value(c) or c.lower() in MISSING for c in cells) for cells in rows
        )
        return sum(fitting) > 0.6 * len(lines)

    for separator in _SEPARATORS:
        common = sum(separator in line for line in lines) > 0.6 * len(lines)
        if common and (not worded or any(separator in line for line in worded)):
            return " " if separator == "," and of_values(None) and not of_values(",") else separator
    return " " if of_values(None) else ";"


def _first_data_row(rows: list[tuple[int, list[str]]]) -> int:
    """The first with values in most of the places where the rows after it have them."""
    for k, (_, cells) in enumerate(rows):
        later = [row for _, row in rows[k + 1 : k + 30]]
        places = {j for row in later for j, cell in enumerate(row) if is_value(cell)}
        texts = [j for j, cell in enumerate(cells) if cell.lower() not in MISSING and not is_value(cell)]
        own = sum(map(is_value, cells))
        title = len(cells) == 1 < len(places) and not any(map(is_value, later[0]))
        if own > len(places.intersection(texts)) and not title and 0 not in places.intersection(texts):
            return k
        # Below a header, a row that begins with its time is no row of units, whatever else it holds.
        if k and len(rows[k - 1][1]) >= len(cells) > 1 and is_value(cells[0]) and 0 in places:
            return k
    return min(1, len(rows))
