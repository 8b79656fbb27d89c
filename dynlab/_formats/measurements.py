"""From a file, a DataFrame or a Series to the times and the columns of numbers."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from continuation._core import Array
from dynlab._caveat import Caveat
from dynlab._errors import InputError, unknown
from dynlab._formats.cells import (
    MISSING,
    SECONDS_A_DAY,
    Unreadable,
    dates,
    decimal_mark,
    is_date,
    is_value,
    moments,
    month_of,
    numbers,
)
from dynlab._formats.table_file import Spelling, read_table

_TIME_NAMES = re.compile(
    r"(?<![a-z])(t|time|times|date|datetime|timestamp|year|yr|month|week|day|days|doy|hour|age)(?![a-z])",
    re.I,
)
_CALENDAR = (
    ("year", "yr"),
    ("month", "mon"),
    ("day",),
    ("doy", "dayofyear", "yday"),
    ("time", "clock", "timeofday"),
)
# A column in which fewer of the values than this are distinct is no time.
_DISTINCT = 0.9

Column = list[str] | Array  # text, or else numbers or NumPy dates


@dataclass
class Measurements:
    """A column that cannot be read has the reason in place of its values."""

    time_name: str | None  # None if the rows are counted
    dated: bool  # if so, times are days since 1970
    times: Array
    columns: dict[str, Array | str]
    warnings: list[str]
    source: str | None


def measurements(
    data: Any,
    time: str | None,
    wanted: Sequence[str] | None,
    order: str | None,
    spelling: Spelling,
    month_names: bool = False,
) -> Measurements:
    source = None
    if isinstance(data, str | os.PathLike):
        path = Path(data).expanduser()
        table, source = read_table(path, spelling), path.name
        columns: dict[str, Column] = {**table.columns}
        decimal, warnings = table.decimal, list(table.notes)
        index, where = None, lambda row: f"line {table.lines[row]}"
    else:
        columns, index = _of_frame(data)
        decimal = spelling.decimal or decimal_mark(
            [cell for column in columns.values() if isinstance(column, list) for cell in column[:2000]]
        )
        warnings, where = [], lambda row: f"row {row + 1}"
    if not columns or not len(next(iter(columns.values()))):
        raise InputError(f"{source or 'the table'} has no rows of values.")
    if month_names:
        columns = {name: _month_numbers(column) for name, column in columns.items()}
    names = None if wanted is None else [_named(name, columns) for name in wanted]
    parts = [] if time is not None or index else _join_calendar(columns, decimal, order)
    if time is not None:
        time_name: str | None = _named(time, columns)
    else:
        time_name = index or " + ".join(parts) or _evident_time(columns, decimal, names or [])
    times, dated = np.arange(1.0, 1 + len(next(iter(columns.values())))), False
    if time_name is not None:
        times, dated = _times(time_name, columns[time_name], decimal, order, where)
        steps = np.diff(times[np.isfinite(times)])
        if time is None and not (dated or index) and (steps < 0).any() and (steps > 0).any():
            message = (
                f"The rows are not in the order of {time_name}, and were sorted. If that is not the "
                "whole time, name another column with --time."
            )
            warnings.append(Caveat("rows_sorted", message))
    elif len(columns) > 1:
        message = "No column looks like the time, so the rows are counted. If one is, name it with --time."
        warnings.append(Caveat("no_time_column", message))
    elif source and len(times) > 1:  # in a single column, an empty line is a gap
        times = 1 + np.subtract(table.lines, table.lines[0]) / np.diff(table.lines).min()
    read: dict[str, Array | str] = {}
    for name in names or [name for name in columns if name not in (time_name, index, *parts)]:
        try:
            values = _numbers(columns[name], decimal)
        except Unreadable as error:
            read[name] = f"In {where(error.row)}, {error}."
            continue
        if (
            values is None
            and not names
            and isinstance(text := columns[name], list)
            and not _is_dated(text)
            and any(map(is_value, text))
        ):
            message = f"The column {name} was left out, since most of its cells are not numbers."
            warnings.append(Caveat("not_tested", message))
        if values is not None or names:
            read[name] = "It holds no numbers." if values is None else values
    if not read:
        raise InputError(
            f"{source or 'the table'} has no column of numbers{' besides the time' if time_name else ''}."
        )
    if missing := int(np.isnan(times).sum()):
        warnings.append(Caveat("rows_left_out", f"Rows without a time were left out: {missing}."))
    return Measurements(time_name, dated, times, read, warnings, source)


def _of_frame(data: Any) -> tuple[dict[str, Column], str | None]:
    """Also the name of the index, if that is the time."""
    import pandas

    if isinstance(data, pandas.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    elif isinstance(data, Mapping | list | tuple | np.ndarray):
        try:
            data = pandas.DataFrame(data if isinstance(data, Mapping) else {"value": data})
        except ValueError as error:
            raise InputError(f"the values do not make a table: {error}.") from None
    if not isinstance(data, pandas.DataFrame):
        raise InputError(f"expected a DataFrame, a Series or the path of a table, not {type(data).__name__}.")

    def plain(column: Any) -> Column:
        if isinstance(column.dtype, pandas.PeriodDtype):
            column = column.dt.to_timestamp()
        if isinstance(column.dtype, pandas.DatetimeTZDtype):
            column = column.dt.tz_convert(None)
        if column.dtype.kind == "m":
            return (column / pandas.Timedelta(days=1)).to_numpy(float, na_value=np.nan)
        if column.dtype.kind in "Mfiu":
            return column.to_numpy() if column.dtype.kind == "M" else column.to_numpy(float, na_value=np.nan)
        return [str(cell).strip() for cell in column]

    columns = {str(name): plain(data.iloc[:, k]) for k, name in enumerate(data.columns)}
    if len(columns) < data.shape[1]:
        raise InputError("two columns have the same name. Rename one.")
    if data.index.nlevels > 1:
        raise InputError("the table's index has several levels. Select one series, or use reset_index().")
    # Row numbers, as they are left after a selection, yield to a column of times.
    index = plain(data.index.to_series())
    counts = data.index.name is None and data.index.dtype.kind in "iu" and _evident_time(columns, ".", [])
    if counts or not len(index) or (isinstance(index, list) and not _is_dated(index)):
        return columns, None
    name = str(data.index.name or "index")
    name += "_" if name in columns else ""
    return {name: index, **columns}, name


def _month_numbers(column: Column) -> Column:
    if isinstance(column, list) and all(len(cell) > 2 and month_of(cell.rstrip(".")) for cell in column):
        return np.array([month_of(cell.rstrip(".")) for cell in column], float)
    return column


def _named(name: Any, columns: Mapping[str, Column]) -> str:
    """Letter case and outer spaces may differ."""
    fitting = [key for key in columns if key.strip().lower() == str(name).strip().lower()]
    if str(name) not in columns and len(fitting) != 1:
        raise InputError(unknown("column", str(name), columns))
    return str(name) if str(name) in columns else fitting[0]


def _is_dated(column: Column) -> bool:
    if not isinstance(column, list):
        return column.dtype.kind == "M"
    cells = [cell for cell in column[:200] if cell.lower() not in MISSING]
    return 2 * sum(map(is_date, cells)) > len(cells)


def _numbers(column: Column, decimal: str | None) -> Array | None:
    if isinstance(column, list):
        return numbers(column, decimal)
    if column.dtype.kind != "M" and np.isinf(column).any():
        raise Unreadable(int(np.isinf(column).argmax()), "a value is infinite. Correct it, or make it NaN")
    return None if column.dtype.kind == "M" else column


def _join_calendar(columns: dict[str, Column], decimal: str | None, order: str | None) -> list[str]:
    """If the time is spread over several columns, add one of whole dates. Returns their names."""
    names = {re.sub(r"[\W_]", "", name.lower()): name for name in columns}
    year, month, day, count, clock = (
        next((names[key] for key in keys if key in names), "") for keys in _CALENDAR
    )
    date = next((name for name, column in columns.items() if _is_dated(column)), "")
    with suppress(Unreadable, TypeError, ValueError):  # the columns are then judged one by one
        if date and clock and clock != date:
            hours = [re.fullmatch(r"(\d\d?):(\d\d)(?::(\d\d))?", str(cell)) for cell in columns[clock]]
            if not any(hours):
                return []
            seconds = [
                np.dot([int(part or 0) for part in m.groups()], [3600, 60, 1]) if m else np.nan for m in hours
            ]
            parts = [date, clock]
            days = _times(date, columns[date], decimal, order, str)[0] + np.divide(seconds, SECONDS_A_DAY)
        elif not date and year and (month or count or day) and len(set(columns[year])) > 1:
            parts = [year, count] if count else [name for name in (year, month, day) if name]
            values = {name: np.asarray(_numbers(columns[name], decimal), float) for name in parts}
            months = 12 * (values[year] - 1970) + values.get(month, 1.0) - 1
            firsts = np.nan_to_num(months).astype(int).astype("datetime64[M]")
            days = firsts.astype("datetime64[D]").astype(float)
            days += 0 * months + values.get(count or day, 1.0) - 1
        else:
            return []
        joined = np.where(np.isnan(days), np.datetime64("NaT"), moments(np.nan_to_num(days)))
        columns[" + ".join(parts)] = joined
        return parts
    return []


def _evident_time(columns: Mapping[str, Column], decimal: str | None, measured: Sequence[str]) -> str | None:
    """The first of dates, or else with a name for time; or else the very first, if it always rises."""
    others = [name for name in columns if name not in measured and len(columns) > 1]
    named = [name for name in others if _TIME_NAMES.search(name) and not re.search(r"/|\bper\b", name)]
    # A lone T is mostly a temperature.
    candidates = (name for name in named if name.strip() != "T")
    distinct = [name for name in candidates if len(set(columns[name])) >= _DISTINCT * len(columns[name])]
    for name in (*(name for name in others if _is_dated(columns[name])), *distinct):
        return name
    for name in others[:1] if others[:1] == list(columns)[:1] else ():
        try:
            values = _numbers(columns[name], decimal)
        except Unreadable:
            values = None
        if name in named or (values is not None and (np.diff(values[np.isfinite(values)]) > 0).all()):
            return name
    return None


def _times(
    name: str, column: Column, decimal: str | None, order: str | None, where: Callable[[int], str]
) -> tuple[Array, bool]:
    try:
        if not _is_dated(column):
            if (values := _numbers(column, decimal)) is None:
                raise InputError(
                    f"the time column '{name}' holds neither numbers nor dates. Name another with --time."
                )
            large = values if np.fmin.reduce(values) > 1e7 else ()
            compact = [f"{value:.0f}" if np.isfinite(value) else "" for value in large]
            if compact and all(
                re.fullmatch(r"|(1[89]|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])", cell) for cell in compact
            ):
                return dates(compact, order), True
            return values, False
        if isinstance(column, list):
            return dates(column, order), True
    except Unreadable as error:
        raise InputError(f"column '{name}', {where(error.row)}: {error}.") from None
    return (column - np.datetime64("1970-01-01")) / np.timedelta64(SECONDS_A_DAY, "s"), True
