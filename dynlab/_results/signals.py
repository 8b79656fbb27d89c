"""The result of `signals`."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import TYPE_CHECKING, Any, ClassVar

from dynlab._errors import InputError
from dynlab._results.records import Numbers, Record, record
from dynlab._results.result import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INDICATORS = ("variance", "autocorrelation", "skewness", "return_rate")


@record
class MeanShift(Record):
    """An abrupt change in the mean of a series.

    Attributes
    ----------
    time : float or str
        That of the first value after it.
    earliest, latest : float or str
        They bound that with a likelihood of 95%.
    size : float
        The change of the mean.
    p_value : float
        Against noise with memory and a smooth trend.
    """

    time: float | str
    earliest: float | str
    latest: float | str
    size: float
    p_value: float


@record
class Indicator(Record):
    """An early-warning indicator in a rolling window.

    Attributes
    ----------
    tau, p_value : float or None
        Kendall's rank correlation with the time, and its p-value.
    time, values : ndarray
        The end of each window, and the indicator there.
    """

    _always: ClassVar[tuple[str, ...]] = ("tau", "p_value")

    tau: float | None
    p_value: float | None
    time: Numbers
    values: Numbers


@record
class Series(Record):
    """The tests of one column.

    Attributes
    ----------
    verdict : str
        In words.
    message : str or None
        Why it has no tests, or no indicators.
    shifts : tuple of MeanShift
        In the mean.
    indicators : mapping
        By name.
    time, values : ndarray or None
        As they were tested: after any logarithm, and without any season.
    fit : ndarray or None
        The mean, with its shifts.
    trend : ndarray or None
        What is taken off for the indicators.
    """

    verdict: str
    message: str | None = None
    shifts: tuple[MeanShift, ...] = ()
    indicators: Mapping[str, Indicator] = field(default_factory=dict)
    time: Numbers | None = None
    values: Numbers | None = None
    fit: Numbers | None = None
    trend: Numbers | None = None

    def _check(self) -> None:
        lengths = {None if column is None else len(column) for column in (self.time, self.values, self.fit)}
        if len(lengths) > 1 or 0 in lengths or (self.trend is not None and len(self.trend) not in lengths):
            raise InputError("the lists of a series must be equally long, and not empty.")
        if self.indicators and (
            self.indicators.keys() != set(INDICATORS)
            or len({len(c) for i in self.indicators.values() for c in (i.time, i.values)}) > 1
        ):
            raise InputError("a series must have all indicators, in equally long lists, or none.")


@record
class Signals(Report):
    """The tests of measured series. Its tables are "tests" and "indicators".

    Attributes
    ----------
    dated : bool
        Whether the times are dates. In lists they are then days since 1970.
    series : mapping
        By column.
    model : None
        None, since series have no model.
    options : mapping
        The arguments with which it was computed.
    warnings : tuple of str
        What was left out or could not be decided, in words.
    diagnostics : tuple of Diagnostic
        The same for programs: each warning's `code`, and where it applies.

    Examples
    --------
    >>> import dynlab
    >>> import numpy, pandas
    >>> table = pandas.DataFrame({"y": numpy.random.default_rng(1).normal(size=80)})
    >>> dynlab.signals(table).series["y"].shifts
    ()
    """

    kind: ClassVar[str] = "signals"
    _always: ClassVar[tuple[str, ...]] = ("model",)

    model: None = None
    dated: bool
    series: Mapping[str, Series]

    def plot(self, ax: Any = None, *, columns: Sequence[str] | None = None) -> "Figure":
        """Draw each column with its indicators.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            For the first column: one Axes, or five with those for the indicators. By default a new figure.
        columns : sequence of str, optional
            Those to draw; by default all that were tested.

        Returns
        -------
        Figure
            The one that was drawn on.

        Examples
        --------
        >>> import dynlab
        >>> import numpy, pandas
        >>> table = pandas.DataFrame({"y": numpy.random.default_rng(1).normal(size=80)})
        >>> figure = dynlab.signals(table).plot()
        """
        return self._plot(ax, columns=columns)

    @property
    def _tested(self) -> list[str]:
        return [name for name, series in self.series.items() if series.time is not None]

    def _check(self) -> None:
        shifts = (shift for series in self.series.values() for shift in series.shifts)
        times = [t for shift in shifts for t in (shift.time, shift.earliest, shift.latest)]
        if any(isinstance(time, str) != self.dated for time in times):
            raise InputError("the times of shifts must be dates if the result is dated, and numbers if not.")
