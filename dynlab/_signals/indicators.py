"""Early-warning indicators in a rolling window, and whether they rise more than they would in red noise."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from continuation._core import Array
from dynlab._signals.red_noise import CORRELATIONS, RedNoise, gaps_of, p_values, typical_step

NAMES = ("variance", "autocorrelation", "skewness")
LEAST_IN_WINDOW, _LEAST_PAIRS, _LEAST_WINDOWS, _MOST_WINDOWS = 10, 6, 5, 100
# The smoother sees the series as the means of at most this many blocks.
_BLOCKS = 400
# The kernel's quartiles lie a quarter of the bandwidth from its middle, as in R's ksmooth.
_DEVIATION = 0.25 / 0.6745
# In typical steps: the lags of the neighbours that count as one step apart.
_LAGS = 0.5, 1.51
# The surrogates of a long series are limited to so many values in all.
_FEWEST_SURROGATES, _MOST_SURROGATES, _SURROGATE_VALUES = 199, 999, 20_000_000


@dataclass
class Warnings:
    trend: Array
    ends: Array  # the position of each window's last value
    values: Array  # (indicator, window)
    taus: Array
    p_values: Array


class _Smoother:
    """Local linear regression with a Gaussian kernel, which follows a trend to the ends and across gaps."""

    def __init__(self, times: Array, bandwidth: float) -> None:
        n, x = len(times), (times - times[0]) / (times[-1] - times[0])
        self._starts = (
            np.arange(n) if n <= _BLOCKS else np.unique(np.searchsorted(x, np.arange(_BLOCKS) / _BLOCKS))
        )
        counts = np.diff(self._starts, append=n)
        centres = np.add.reduceat(x, self._starts) / counts
        knots = np.unique([0.0, *centres, 1.0])
        offsets = centres - knots[:, None]
        weights = np.exp(-0.5 * (offsets / (_DEVIATION * bandwidth)) ** 2) + 1e-12
        total, first, second = ((weights * counts * offsets**k).sum(axis=1, keepdims=True) for k in range(3))
        self._at_knots = (weights * (second - offsets * first) / (total * second - first**2)).T
        left = np.clip(np.searchsorted(knots, x, side="right") - 1, 0, len(knots) - 2)
        part = (x - knots[left]) / (knots[left + 1] - knots[left])
        entries = np.append(1 - part, part), (np.tile(np.arange(n), 2), np.append(left, left + 1))
        self._between = sparse.csr_array(entries, (n, len(knots)))

    def __call__(self, series: Array) -> Array:
        return (self._between @ (np.add.reduceat(series, self._starts, axis=1) @ self._at_knots).T).T


class _Windows:
    """They are equally long in time. Only values that were measured enter them."""

    def __init__(self, times: Array, window: float) -> None:
        length = window * (times[-1] - times[0])
        first = int(np.searchsorted(times, times[0] + length * (1 - 1e-12)))
        ends = np.unique(np.linspace(first, len(times) - 1, _MOST_WINDOWS).round().astype(int))
        starts = np.searchsorted(times, times[ends] - length * (1 + 1e-12))
        full = ends - starts + 1 >= LEAST_IN_WINDOW
        self.starts, self.ends = starts[full], ends[full]
        lags = np.diff(times) / typical_step(times)
        self._paired = (_LAGS[0] <= lags) & (lags <= _LAGS[1])
        self._pairs = self._sums(self._paired[None] * 1.0, 0)
        self._lags = self._sums((lags * self._paired)[None], 0) / np.maximum(self._pairs, 1)

    def _sums(self, series: Array, last: int) -> Array:
        edges, which = np.unique([0, *self.starts, *(self.ends + last)], return_inverse=True)
        blocks = np.add.reduceat(series, edges[edges < series.shape[1]], axis=1)
        totals = np.pad(blocks.cumsum(axis=1), ((0, 0), (1, 0)))
        return totals[:, which[1 + len(self.starts) :]] - totals[:, which[1 : 1 + len(self.starts)]]

    @np.errstate(all="ignore")
    def __call__(self, series: Array) -> Array:
        """(indicator, series, window)"""
        count, squares = self.ends - self.starts + 1, series * series
        mean, second, third = (self._sums(power, 1) / count for power in (series, squares, squares * series))
        variance = np.maximum(second - mean**2, 0.0)
        skewness = (third - 3 * mean * variance - mean**3) / variance**1.5
        a, b = series[:, :-1] * self._paired, series[:, 1:] * self._paired
        ma, mb, aa, bb, ab = (self._sums(part, 0) / self._pairs for part in (a, b, a * a, b * b, a * b))
        r = np.where(
            self._pairs >= _LEAST_PAIRS, (ab - ma * mb) / np.sqrt((aa - ma**2) * (bb - mb**2)), np.nan
        )
        return np.array(
            [variance * count / (count - 1), np.sign(r) * np.abs(r) ** (1 / self._lags), skewness]
        )


def kendall(values: Array) -> Array:
    """Tau-b of the last axis against its order, without the values that are undefined."""
    i, j = np.triu_indices(values.shape[-1], 1)
    signs = np.sign(values[..., j] - values[..., i])
    pairs, untied = np.isfinite(signs).sum(axis=-1), np.nansum(np.abs(signs), axis=-1)
    enough = np.isfinite(values).sum(axis=-1) >= _LEAST_WINDOWS
    return np.where(enough, np.nansum(signs, axis=-1) / np.sqrt(np.maximum(pairs * untied, 1)), np.nan)


def _correlation(gaps: Array, residuals: Array) -> float:
    """The most likely one is too low after detrending, so it is raised by its standard error."""

    def cost(correlation: float) -> float:
        noise = RedNoise(gaps, correlation)
        return len(gaps) * np.log((noise.whiten(residuals) ** 2).sum()) + noise.log_determinant

    best = min([*np.arange(0, 0.9, 0.025), *CORRELATIONS[CORRELATIONS > 0.9], 0.999], key=cost)
    return float(min(best + np.sqrt((1 - best**2) / len(gaps)), 0.999))


def early_warnings(
    times: Array, values: Array, window: float, bandwidth: float, rng: np.random.Generator
) -> Warnings | str:
    """Or why there are none. The p-values are for a rise, but for a change either way in the skewness."""
    smoother = _Smoother(times, bandwidth)
    windows = _Windows(times, window)
    unit = values.std()
    n = len(times)
    if len(windows.ends) < _LEAST_WINDOWS:
        return f"fewer than {_LEAST_WINDOWS} windows hold {LEAST_IN_WINDOW} values"
    scaled = (values - values.mean())[None] / unit
    residuals = scaled - smoother(scaled)
    if residuals.std() < 1e-9:
        return "nothing is left after detrending"
    noise = RedNoise(gaps_of(times), _correlation(gaps_of(times), residuals[0]))
    indicators = windows(residuals)

    def statistics(taus: Array) -> Array:
        return np.c_[taus[0], taus[1], np.abs(taus[2])]

    def surrogates(count: int) -> Array:
        series = noise.colour(rng.standard_normal((count, n)))
        return statistics(kendall(windows(series - smoother(series))))

    taus = kendall(indicators)
    most = int(np.clip(_SURROGATE_VALUES // n, _FEWEST_SURROGATES, _MOST_SURROGATES))
    indicators[0] *= unit**2
    p = p_values(statistics(taus)[0], surrogates, n, most, margin=2.0)
    return Warnings(values - unit * residuals[0], windows.ends, indicators[:, 0], taus[:, 0], p)
