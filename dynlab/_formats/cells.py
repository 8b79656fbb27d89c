"""The spellings of numbers, dates and missing values in a table's cells."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

MISSING = {
    "",
    "na",
    "n/a",
    "nan",
    "null",
    "none",
    "nd",
    "#n/a",
    "-",
    "--",
    ".",
    "?",
    "<na>",
    "nat",
    "missing",
}
SECONDS_A_DAY = 86_400
_DOUBTFUL_YEAR = 2040  # from here on, two digits more likely mean the century before
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '\u2019])\d{3}(?:\1\d{3})*(?:([.,])\d+)?")
_CLOCK = r"(?:[ T]+(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?)?"
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})" + _CLOCK, re.I)
_WORDED_DATE = re.compile(
    r"(?:(\d{1,2})(?:st|nd|rd|th|\.)?[ -])?([a-z]{3,9})\.?[ -](?:(\d{1,2})(?:st|nd|rd|th)?,? )?(\d{4}|\d\d),?"
    + _CLOCK,
    re.I,
)
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]


def cell_text(value: object) -> str:
    """With an exponent where a number would look like one with a mark between its thousands."""
    text = "" if value is None else str(value).strip()
    return f"{text}e0" if isinstance(value, float) and _GROUPED.fullmatch(text) else text


def is_value(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell.replace(",", ".")) or _GROUPED.fullmatch(cell)) or is_date(cell)


def decimal_mark(cells: Sequence[str]) -> str | None:
    """A number such as 1,234 says nothing."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if grouped := _GROUPED.fullmatch(cell):
            if grouped[2] or cell.count(grouped[1]) > 1:
                votes[grouped[2] or {",": ".", ".": ","}.get(grouped[1], "")] += 1
        elif _PLAIN.fullmatch(cell.replace(",", ".")):
            votes.update(mark for mark in ".," if mark in cell)
    return max(".,", key=votes.__getitem__) if votes["."] or votes[","] else None


def doubtful_point(cells: Sequence[str]) -> int | None:
    """The place of a number such as 1.400 among some such as 800, where nothing shows the decimal mark."""
    pointed = [k for k, cell in enumerate(cells) if (m := _GROUPED.fullmatch(cell)) and m[1] == "."]
    whole = [len(cell.lstrip("+-")) for cell in cells if cell.lstrip("+-").isdigit()] if pointed else []
    doubtful = 3 in whole or (whole and any(cells[k].endswith("0") for k in pointed))
    return pointed[0] if doubtful else None


def which_mark(cell: str) -> str:
    advice = "Say which mark is the decimal one, with --decimal ',' or --decimal '.'"
    return f"'{cell}' may have a decimal mark, or group thousands. {advice}"


class Unreadable(ValueError):
    """A cell that does not fit its column."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(reason)
        self.row = row


def numbers(cells: Sequence[str], decimal: str | None) -> NDArray[np.float64] | None:
    """None if the column is text. Raises `Unreadable` if only some of it is."""
    values, strays = np.full(len(cells), np.nan), []
    for row, cell in enumerate(cells):
        if cell.lower() in MISSING:
            continue
        plain = cell
        if (grouped := _GROUPED.fullmatch(cell)) and grouped[1] != (decimal or "."):
            if grouped[1] == "," and decimal is None:
                raise Unreadable(row, which_mark(cell))
            plain = cell.replace(grouped[1], "")
        if decimal == ",":
            plain = plain.translate(str.maketrans(",.", ".,"))
        if _PLAIN.fullmatch(plain) and np.isfinite(float(plain)):
            values[row] = float(plain)
        else:
            strays.append(row)
    if len(strays) > np.isfinite(values).sum():
        return None
    if decimal is None and (doubt := doubtful_point(cells)) is not None:
        raise Unreadable(doubt, which_mark(cells[doubt]))
    if strays:
        raise Unreadable(
            strays[0], f"'{cells[strays[0]]}' is not a number. Correct it, or leave the cell empty"
        )
    return values


def moments(days: NDArray[np.float64]) -> NDArray[np.datetime64]:
    """From days since 1970, to the second."""
    return np.round(days * SECONDS_A_DAY).astype("datetime64[s]")


def is_date(cell: str) -> bool:
    worded = _WORDED_DATE.fullmatch(cell)
    return bool(
        _NUMERIC_DATE.fullmatch(cell)
        or re.match(r"\d{4}-\d\d($|-\d\d[T ])", cell)
        or (worded and month_of(worded[2]))
    )


def month_of(word: str) -> int:
    """From 1 to 12, or 0 if no month's name begins so."""
    return next((k for k, name in enumerate(_MONTHS, 1) if name.startswith(word.lower())), 0)


def dates(cells: Sequence[str], order: str | None) -> NDArray[np.float64]:
    """In days since 1970, and in UTC if a zone is given. `order` is "dmy" or "mdy". Raises `Unreadable`."""
    matches = [m for cell in cells if (m := _NUMERIC_DATE.fullmatch(cell)) and len(m[1]) <= 2]
    if matches and order is None:
        possible = [o for o, k in (("dmy", 3), ("mdy", 1)) if all(int(m[k]) <= 12 for m in matches)]
        if len(possible) == 2 and matches[0][2] != ".":
            text, advice = matches[0][0], "Say which with --dates dmy or --dates mdy"
            raise Unreadable(cells.index(text), f"'{text}' may have the day first, or the month. {advice}")
        order = (possible or ["dmy"])[0]
    _require_clear_years(cells)
    days = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if cell.lower() not in MISSING:
            try:
                moment = _moment(cell, order)
            except ValueError:
                raise Unreadable(row, f"'{cell}' is not a date. Write it as in 2015-06-22") from None
            if moment.year >= _DOUBTFUL_YEAR and str(moment.year) not in cell:
                raise Unreadable(
                    row, f"the century of '{cell}' is not clear. Write the years with four digits"
                )
            days[row] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / SECONDS_A_DAY
    return days


def _require_clear_years(cells: Sequence[str]) -> None:
    """Two digits that are read as a year must not rather run like days."""
    worded = [
        m for cell in cells if (m := _WORDED_DATE.fullmatch(cell)) and not (m[1] or m[3]) and int(m[4]) <= 31
    ]
    numeric = [m for cell in cells if (m := _NUMERIC_DATE.fullmatch(cell)) and len(m[1]) == len(m[4]) == 2]
    # The month then stays from row to row, while the supposed year moves on.
    for found, month in ((worded, 2), (numeric, 3)):
        moves = [a[month] == b[month] and a[4] < b[4] <= "31" for a, b in pairwise(found)]
        steps = [(int(m[1]), int(m[3]), int(m[4])) for m in found] if found is numeric else []
        if sum(moves) >= max(len(moves) / 2, 1) and steps == sorted(steps):
            message = f"'{found[0][0]}' may end in a day or a year. Write the years with four digits"
            raise Unreadable(cells.index(found[0][0]), message)


def _moment(cell: str, order: str | None) -> datetime:
    if m := _NUMERIC_DATE.fullmatch(cell):
        year, month, day = (
            m[k] for k in ((1, 3, 4) if len(m[1]) > 2 else (4, 3, 1) if order == "dmy" else (4, 1, 3))
        )
    elif m := _WORDED_DATE.fullmatch(cell):
        year, month, day = m[4], str(month_of(m[2])), m[1] or m[3] or "1"
    else:
        return datetime.fromisoformat(cell + ("-01" if len(cell) == 7 else ""))
    century = 0 if len(year) > 2 else 1900 if int(year) >= 69 else 2000  # as POSIX has it
    hour, seconds = int(m[5] or 0), float(m[7] or 0)
    hour = hour % 12 + 12 * (m[8].lower() == "pm") if m[8] else hour
    return datetime(
        century + int(year), int(month), int(day), hour, int(m[6] or 0), int(seconds), int(seconds % 1 * 1e6)
    )
