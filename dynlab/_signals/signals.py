"""Has a measured series shifted, and does it warn of a shift?"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from continuation._core import Array
from dynlab._caveat import Caveat
from dynlab._errors import InputError, finite_number, positive_number, unknown, whole_number
from dynlab._formats.cells import Unreadable
from dynlab._formats.cells import dates as read_dates
from dynlab._formats.measurements import Measurements, measurements
from dynlab._formats.table_file import Spelling
from dynlab._progress import INTERRUPTED, interruptible, report
from dynlab._results.signals import Indicator, MeanShift, Series, Signals
from dynlab._signals.indicators import NAMES, Warnings, early_warnings
from dynlab._signals.red_noise import typical_step
from dynlab._signals.seasons import without_season
from dynlab._signals.steps import find_steps
from dynlab._signals.verdict import verdict
from dynlab._tables.signals import moment

FEWEST_VALUES = 20
_SEASONS = {"year": 365.2425, "day": 1.0}


def signals(
    data: Any,
    *,
    time: str | None = None,
    columns: str | Sequence[str] | None = None,
    until: Any = None,
    log: bool = False,
    season: float | str | None = None,
    window: float = 0.5,
    bandwidth: float = 0.2,
    dates: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    seed: int = 0,
) -> Signals:
    """Test measured series for shifts in their mean, and for early warnings of one.

    Parameters
    ----------
    data : object
        A DataFrame, a Series, or the file of a table.
    time : str, optional
        The column of the times; by default the index, or the column that evidently holds them.
    columns : str or sequence of str, optional
        Those to test; by default all numeric ones.
    until : object, optional
        Only what was measured before this time is used.
    log : bool, default False
        Whether to take logarithms.
    season : float or str, optional
        The period of a cycle to remove, or "year" or "day".
    window : float, default 0.5
        The indicators' rolling window, as a part of the whole time.
    bandwidth : float, default 0.2
        That of their detrending, as a part of the whole time.
    dates : str, optional
        "dmy" or "mdy", where a date such as 03/04/2015 leaves that open.
    encoding : str, optional
        The code page of a file, where that is not clear.
    decimal : str, optional
        The decimal mark of a file, "." or ",", where that is not clear.
    seed : int, default 0
        Of the random numbers. The same seed gives the same result.

    Returns
    -------
    Signals
        For each column its shifts, its indicators and a verdict in words.

    Examples
    --------
    >>> import dynlab
    >>> import numpy, pandas
    >>> values = numpy.random.default_rng(1).normal(size=80) + 6 * (numpy.arange(80) >= 50)
    >>> [shift.time for shift in dynlab.signals(pandas.DataFrame({"y": values})).series["y"].shifts]
    [50.0]
    """
    window = positive_number(window, "window")
    bandwidth = positive_number(bandwidth, "bandwidth")
    seed = whole_number(seed, "seed", 0)
    if window >= 1 or not 0.01 <= bandwidth <= 10:
        raise InputError("window and bandwidth are parts of the whole time: below 1, and from 0.01 to 10.")
    if dates not in (None, "dmy", "mdy"):
        raise InputError(unknown("order of dates", str(dates), ("dmy", "mdy")))
    single = columns is not None and (isinstance(columns, str) or not np.iterable(columns))
    wanted: Any = [columns] if single else columns
    chosen = list(wanted) if wanted is not None and len(wanted) else None
    table = measurements(data, time, chosen, dates, Spelling(encoding, decimal))
    end, period = _end(table, until, dates), _period(table, season)
    series, warnings = dict[str, Series](), table.warnings
    with interruptible() as interrupt:
        for name, values in table.columns.items():
            report(name, len(series), len(table.columns))
            if interrupt.is_set():
                warnings.append(Caveat("interrupted", f"{INTERRUPTED} before the column {name}."))
                break
            if not isinstance(values, str):
                kept = np.isfinite(values) & (table.times < end)
                if (count := int(kept.sum())) > len(np.unique(table.times[kept])):
                    text = (
                        f"{name}: {count} values share {len(np.unique(table.times[kept]))} times, and "
                        "were averaged at each. If the table holds several sites or depths, test each "
                        "alone."
                    )
                    warnings.append(Caveat("times_averaged", text))
                prepared = _prepared(table.times[kept], values[kept], log, period)
            else:
                prepared = values
            if isinstance(prepared, str):
                series[name] = Series(verdict=f"Not tested. {prepared}", message=prepared)
                warnings.append(Caveat("not_tested", f"{name} was not tested. {prepared}"))
            else:
                series[name] = _tested(*prepared, table.dated, window, bandwidth, seed)
    options = {"source": table.source, "time": table.time_name, "columns": list(table.columns)}
    return Signals(
        warnings=tuple(warnings),
        options=options
        | {
            "until": None if until is None else moment(end, table.dated),
            "log": bool(log),
            "season": period,
            "window": window,
            "bandwidth": bandwidth,
            "dates": dates,
            "seed": seed,
        },
        dated=table.dated,
        series=series,
    )


def _end(table: Measurements, until: Any, order: str | None) -> float:
    if until is None:
        return np.inf
    if table.dated:
        text = str(until).strip()
        try:
            end = float(read_dates([text + ("-01-01" if len(text) == 4 else "")], order)[0])
        except Unreadable as error:
            raise InputError(f"until: the times are dates, and {error}.") from None
    else:
        end = finite_number(until, "the times are numbers, so until")
    if not (table.times < end).any():
        raise InputError(
            f"nothing was measured before {until}: the first time is "
            f"{moment(np.fmin.reduce(table.times), table.dated)}."
        )
    return end


def _period(table: Measurements, season: float | str | None) -> float | None:
    if isinstance(season, str) and season in _SEASONS:
        if not table.dated:
            raise InputError(f"the times are numbers, so give the length of a {season} in their unit.")
        return _SEASONS[season]
    period = None if season is None else positive_number(season, 'season, unless it is "year" or "day",')
    times = np.unique(table.times[np.isfinite(table.times)])
    if period and table.dated and len(times) > 1 and period < 1.999 * typical_step(times):
        raise InputError(
            f'with dates a season counts days, and {period:g} is less than two steps. Try "year".'
        )
    return period


def _prepared(times: Array, values: Array, log: bool, period: float | None) -> tuple[Array, Array] | str:
    """Or why the column cannot be tested."""
    if log and (count := int((values <= 0).sum())):
        return (
            f"{count} of its values {'is' if count == 1 else 'are'} not above zero, so it has no logarithm."
        )
    times, which = np.unique(times, return_inverse=True)
    if len(times) < FEWEST_VALUES:
        return f"It has values at {len(times)} times, and needs {FEWEST_VALUES}."
    values = np.bincount(which, np.log(values) if log else values) / np.bincount(which)
    size = np.abs(values).max()
    if np.ptp(values) <= 1e-13 * size:
        return "It is constant."
    if not 1e-100 < size < 1e100:
        return "Its values are too large or too small to be squared. Change their unit."
    if period:
        if times[-1] - times[0] + typical_step(times) < 1.999 * period or period < 1.999 * typical_step(
            times
        ):
            return f"A season of {period:g} can be removed only from two cycles with two values each."
        values = without_season(times, values, period)
        if np.ptp(values) <= 1e-9 * size:
            return "It is constant but for its seasons."
    return times, values


def _tested(times: Array, values: Array, dated: bool, window: float, bandwidth: float, seed: int) -> Series:
    found = find_steps(times, values, np.random.default_rng([seed, 0]))
    shifts = tuple(
        MeanShift(
            time=moment(times[step.place], dated),
            earliest=moment(times[step.earliest], dated),
            latest=moment(times[step.latest], dated),
            size=step.size,
            p_value=step.p_value,
        )
        for step in found.steps
    )
    early = early_warnings(times, values, window, bandwidth, np.random.default_rng([seed, 1]))
    message = f"It has no indicators, since {early}." if isinstance(early, str) else None
    indicators = {} if isinstance(early, str) else _indicators(times, early)
    rest = values - found.fit - (values - found.fit).mean()
    skewness = ((rest / max(rest.std(), 1e-6 * values.std())) ** 3).mean()
    return Series(
        verdict=verdict(shifts, found, bool(values.min() > 0 and skewness > 1), indicators, message),
        message=message,
        shifts=shifts,
        indicators=indicators,
        time=times,
        values=values,
        fit=found.fit,
        trend=None if isinstance(early, str) else early.trend,
    )


@np.errstate(all="ignore")
def _indicators(times: Array, early: Warnings) -> dict[str, Indicator]:
    """The return rate falls exactly when the autocorrelation rises, so they share one test."""

    def indicator(values: Array, tau: float, p: float) -> Indicator:
        known = bool(np.isfinite(tau))
        return Indicator(
            tau=float(tau) if known else None,
            p_value=float(p) if known else None,
            time=times[early.ends],
            values=values,
        )

    indicators = dict(zip(NAMES, map(indicator, early.values, early.taus, early.p_values), strict=True))
    rates = np.where(early.values[1] > 0, -np.log(early.values[1]) / typical_step(times), np.nan)
    return indicators | {"return_rate": indicator(rates, 0.0 - early.taus[1], early.p_values[1])}
