"""From a table of times or dates and values to a driver in the model's own time."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from continuation._core import Array
from dynlab._errors import InputError, finite_number, positive_number, unknown
from dynlab._formats import cells
from dynlab._formats.measurements import Measurements, measurements
from dynlab._formats.table_file import Spelling
from dynlab._model.drivers import FILE_KEYS, SAME_TIME, driver_entry

OPTIONS = (*FILE_KEYS, "interpolation", "repeat", "about")
_DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}


def load_driver(
    table: Any,
    *,
    column: str | None = None,
    time: str | None = None,
    origin: Any = None,
    time_unit: float | str | None = None,
    dates: str | None = None,
    interpolation: str = "step",
    repeat: float | str | None = None,
    about: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> dict[str, Any]:
    """Read a table of a parameter's values in time, for `Model.with_drivers`.

    Parameters
    ----------
    table : object
        A CSV file, a DataFrame or a Series.
    column : str, optional
        The column of the values.
    time : str, optional
        The column of the times.
    origin : object, optional
        The table's time or date at which the model's time is 0.
    time_unit : float or str, optional
        The length of the model's unit in the table's time. With dates it is in days, or a word such as
        "year".
    dates : str, optional
        "dmy" or "mdy", where a date such as 03/04/2015 leaves that open.
    interpolation : str, default "step"
        "step" or "linear".
    repeat : float or str, optional
        The time after which the table begins again, given like `time_unit`.
    about : str, optional
        A description, which is kept with the model.
    encoding : str, optional
        The code page of a file, where that is not clear.
    decimal : str, optional
        The decimal mark of a file, "." or ",", where that is not clear.

    Returns
    -------
    dict
        The driver, as a model file lists it.

    Examples
    --------
    >>> import dynlab
    >>> import pandas
    >>> dynlab.load_driver(pandas.DataFrame({"time": [0, 5], "flow": [1, 2]}))["values"]
    [1.0, 2.0]
    """
    if dates not in (None, "dmy", "mdy"):
        raise InputError(unknown("order of dates", str(dates), ("dmy", "mdy")))
    try:
        wanted = None if column is None else [column]
        read = measurements(table, time, wanted, dates, Spelling(encoding, decimal), month_names=True)
    except InputError as error:
        raise InputError(_with_keys(str(error))) from None
    try:
        name, times, values = _rows(read)
        if read.dated and time_unit is None:
            raise InputError('it has dates, so say what the model\'s time counts, as in time_unit="day".')
        unit = 1.0 if time_unit is None else _length(time_unit, "time_unit", read.dated)
        period = None if repeat is None else _length(repeat, "repeat", read.dated)
        start = _origin(origin, times, read, dates, period)
        own = _in_calendar(times, start, unit) if read.dated else (times - start) / unit
        if period and own[-1] - own[0] > period / unit * (1 + SAME_TIME):
            days = " days" if read.dated else ""
            raise InputError(
                f"it spans {times[-1] - times[0]:g}{days}, so it cannot repeat after {period:g}{days}."
            )
        entry = {
            "times": own,
            "values": values,
            "interpolation": interpolation,
            "repeat": period and period / unit,
            "about": about or (read.source and f"{name} in {read.source}"),
        }
        return driver_entry(entry, ())
    except InputError as error:
        raise InputError(f"{read.source or 'the table'}: {_with_keys(str(error))}") from None


def _with_keys(message: str) -> str:
    """A driver has keys where other readers of tables have options."""
    return re.sub(r"--(time|encoding)", r"the key \1", re.sub(r"--(dates|decimal) ", r"\1=", message))


def driver_from(options: dict[str, Any], folder: Path) -> dict[str, Any]:
    """`options` name a `table`, by its path from this folder."""
    options = dict(options)
    path = options.pop("table")
    if not isinstance(path, str):
        raise InputError(f"table must be the name of a file, in quotes, not {path!r}.")
    for key in options:
        if key not in OPTIONS:
            raise InputError(unknown("key", key, OPTIONS))
    file = folder / os.path.expanduser(path)
    # Another person's model must not show what some other file holds, or wait on a device.
    if not re.search(r"\.(csv|tsv|txt|dat|xls[xm](#.*)?)$", path, re.I) or (
        os.path.exists(file) and not os.path.isfile(file)
    ):
        raise InputError(
            f"a driver's table must be a file whose name ends in .csv, .tsv, .txt, .dat or .xlsx, not {path}."
        )
    return load_driver(file, **options)


def _rows(read: Measurements) -> tuple[str, Array, Array]:
    if len(read.columns) > 1:
        names = ", ".join(list(read.columns)[:20])
        advice = ", and the time with the key time" if read.time_name is None else ""
        raise InputError(
            f"it has several columns of numbers: {names}. Choose one with the key column{advice}."
        )
    ((name, values),) = read.columns.items()
    if isinstance(values, str):
        raise InputError(f"column '{name}': {values}")
    if (lost := np.isnan(read.times) & ~np.isnan(values)).any():
        raise InputError(f"the value {values[lost][0]:g} has no time. Fill that in, or delete the row.")
    # Dates have one order, however they are listed. Numbers that fall again are more likely a mistake.
    order = np.flatnonzero(~np.isnan(read.times))
    if read.dated or (np.diff(read.times[order]) < 0).all():
        order = order[np.argsort(read.times[order], kind="stable")]
    times, values = read.times[order], values[order]
    if _are_months(read):  # as in a water year, from October to September
        times = times[0] + (times - times[0]) % 12
    faults = {
        "has no value. Fill that in, or delete the row": np.isnan(values),
        "is listed twice or out of order": np.diff(times, prepend=-np.inf) <= 0,
    }
    for fault, rows in faults.items():
        for moment in times[rows][:1]:
            text = str(cells.moments(moment)).removesuffix("T00:00:00") if read.dated else f"{moment:g}"
            raise InputError(f"the time {text} {fault}.")
    if not len(times):
        raise InputError("it has no rows of values.")
    return name, times, values


def _are_months(read: Measurements) -> bool:
    """Whether the times are months of one year, in any order."""
    times = read.times[np.isfinite(read.times)]
    named = re.search(r"mon|mois|mes", read.time_name or "", re.I)
    return bool(named and len(times) == len(set(times)) > 0 and np.isin(times, range(1, 13)).all())


def _in_calendar(days: Array, origin: float, unit: float) -> Array:
    """Months, quarters and years are those of the calendar, so that yearly rows fall on a map's steps."""
    if unit not in (_DAYS["month"], _DAYS["quarter"], _DAYS["year"]):
        return (days - origin) / unit
    moments, months_a_unit = cells.moments(np.append(origin, days)), round(unit / _DAYS["month"])
    months = moments.astype("datetime64[M]")
    # Such as the 15th, or the last.
    if len({*(moments - months)}) == 1 or len({*(months + 1 - moments)}) == 1:
        places, per_unit = months.astype(float), months_a_unit
    else:
        whole = moments.astype("datetime64[Y]") if months_a_unit == 12 else months
        part = (moments - whole) / ((whole + 1).astype(moments.dtype) - whole)
        places, per_unit = (whole - whole[0]).astype(float) + part, 3 if months_a_unit == 3 else 1
    return (places[1:] - places[0]) / per_unit


def _length(given: float | str, what: str, dated: bool) -> float:
    if isinstance(given, str) and given.isalpha():
        word = given.lower().removesuffix("s")
        if not dated:
            raise InputError(f"it has no dates, so {what} must be a number in the table's own time.")
        if word not in _DAYS:
            raise InputError(unknown(what, given, _DAYS))
        return _DAYS[word]
    return positive_number(given, what)


def _origin(given: Any, times: Array, read: Measurements, order: str | None, period: float | None) -> float:
    if given is None:
        first = float(times[0])
        # Rows 1 to n of a period n are counted too: the first of them begins at 0.
        counted = period == len(times) and (times == np.arange(1, len(times) + 1)).all()
        if read.dated or read.time_name is None or counted or (period == 12 and _are_months(read)):
            return first
        if first > 0:
            raise InputError(
                f"it begins at {first:g}, but a run begins at 0. If that is the same moment, say "
                f"origin={first:g}."
                + (" If its times are the model's own, say origin=0." if period is not None else "")
            )
        return 0.0
    if not read.dated:
        return finite_number(given, "origin")
    try:
        origin = float(cells.dates([str(given)], order)[0])
    except cells.Unreadable:
        raise InputError(f"origin must be a date such as 2015-06-22, not '{given}'.") from None
    return finite_number(origin, "origin")
