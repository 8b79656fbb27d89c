"""Steps in the mean of a series, tested against a smooth trend with red noise, and dated.

A step's statistic is the cost that it saves, with the degree and the correlation chosen afresh on both
sides. Surrogates give its p-value.
"""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.linalg import solve_triangular
from scipy.ndimage import convolve1d, median_filter

from continuation._core import Array
from dynlab._signals.mean_models import (
    CHANGE_COST,
    FEW,
    GRADUAL_COST,
    SHORTEST_REGIME,
    Change,
    Models,
    likely_changes,
    sums_after,
)
from dynlab._signals.red_noise import CORRELATIONS, RedNoise, gaps_of, p_values

LEVEL, _SURROGATES = 0.05, 999
# A longer series is tested as this many block means. Those have less memory than red noise would have.
_MOST_VALUES = 400
# Beside a trend a step may just mend the trend's misfit, so its p-value is multiplied by this.
_BESIDE_TREND = 3.0
# A change that takes more than a few values must be this large beside the range of any trend.
_LEAST_BEND = 0.5
# In mean distances from the running median. Gaussian noise hardly ever exceeds it.
_SPIKE = 6.0
_SEARCH_COST = 2.5  # in prices: about what the best step saves by chance


class Step(NamedTuple):
    place: int
    earliest: int  # with `latest`, the places that hold 95% of the likelihood, or a gradual change
    latest: int
    size: float
    p_value: float


@dataclass
class Steps:
    steps: list[Step]
    fit: Array
    trend: bool  # whether the mean also changes gradually
    doubtful: bool  # whether a slow drift under white noise would fit as well as the steps


def _p_value(models: Models, y: Array, changes: list[Change], k: int, rng: np.random.Generator) -> float:
    """Surrogates follow the best model without this step.

    Their noise is resampled, and so has the data's tails.
    """
    others = changes[:k] + changes[k + 1 :]
    null, full = models.best(y, others, False), models.best(y, changes, False)
    statistic = null.cost - full.cost - (GRADUAL_COST * models.price if changes[k].width else 0.0)
    # A polynomial that mimics the step is no fair stand-in for a trend, unless it is clearly the better one.
    plainer = models.best(y, others, False, full.degree + 1)
    null = plainer if plainer.cost < null.cost + np.log(models.n) else null
    mean = models.coefficients(y, others, null) @ models.design(others, null.degree)
    white = full.noise.whiten(y - models.coefficients(y, changes, full) @ models.design(changes, full.degree))
    if (calm := models.free(changes)).sum() > models.n / 2:  # the misfit at a jump is no noise
        white = white[calm]
    white = (white - white.mean()) * null.noise.whiten(y - mean).std() / max(white.std(), 1e-300)
    if full.cost < models.n * np.log(2e-12 * models.n) + models.penalties[-1]:  # nothing but rounding
        white = rng.normal(0, white.std() + 1e-9, models.n)

    def surrogates(count: int) -> Array:
        return models.statistics(mean + null.noise.colour(rng.choice(white, (count, models.n))), others)

    (p,) = p_values(np.array([statistic]), surrogates, models.n, _SURROGATES)
    beside_trend = full.degree or not all(change.abrupt for change in others)
    return min(float(p) * (_BESIDE_TREND if beside_trend else 1.0), 1.0)


def _without_spikes(values: Array) -> Array:
    """Pull lone outliers in towards a running median, which keeps every step."""
    middle = median_filter(values, 2 * SHORTEST_REGIME - 1, mode="mirror")
    reach = _SPIKE * np.abs(values - middle).mean()
    return np.clip(values, middle - reach, middle + reach)


def _stands_out(models: Models, y: Array, changes: list[Change], k: int) -> bool:
    """Whether a change is more than a bend of the trend, or a part of a burst."""
    fit, span = models.best(y, changes, False), models.span(changes[k])
    coefficients = models.coefficients(y, changes, fit)
    smooth = np.append([not change.abrupt for change in changes], np.ones(fit.degree + 1))
    trend, size = (coefficients * smooth) @ models.design(changes, fit.degree), coefficients[k]
    if span.stop - span.start > FEW and abs(size) < _LEAST_BEND * np.ptp(trend):
        return False
    if not any(change.width for change in changes[:k] + changes[k + 1 :]):
        return True
    before = y[: max(span.start, 1)][-SHORTEST_REGIME:]
    after = y[min(span.stop, models.n - 1) :][:SHORTEST_REGIME]
    return bool((np.median(after) - np.median(before)) / size > 0.5)


def find_steps(times: Array, values: Array, rng: np.random.Generator) -> Steps:
    """The significant steps of a series that is not constant."""
    values = _without_spikes(values)
    centre, unit = values.mean(), values.std()
    size = -(-len(values) // _MOST_VALUES)
    starts = np.arange(len(values) // size) * size
    t, y = (
        np.add.reduceat(v, starts) / np.diff(starts, append=len(values))
        for v in (times, (values - centre) / unit)
    )
    models = Models(t)
    changes = likely_changes(models, y)
    while True:
        tests = {
            k: _p_value(models, y, changes, k, rng) if _stands_out(models, y, changes, k) else 1.0
            for k, change in enumerate(changes)
            if change.abrupt
        }
        if max(tests.values(), default=0.0) <= LEVEL:
            break
        del changes[max(tests, key=tests.__getitem__)]
    if len(changes) == 1 and not tests:  # a gradual change alone has not yet had to pay
        saved = models.best(y, [], False).cost - models.best(y, changes, False).cost
        changes = changes if saved > CHANGE_COST * models.price else []
    fit = models.best(y, changes, False)
    coefficients = models.coefficients(y, changes, fit)
    x = (times - t[0]) / (t[-1] - t[0])
    shapes = [*map(partial(models.shape, x=x), changes), *legvander(2 * x - 1, fit.degree).T]
    places = {k: int(starts[changes[k].place]) for k in tests}
    steps = []
    for k, p in tests.items():
        if changes[k].width * models.n > FEW + 0.5:
            ends = np.searchsorted(
                x, models.x[changes[k].place] + changes[k].width * np.array([0, -0.5, 0.5])
            )
            place, earliest, latest = np.minimum(ends, len(x) - 1).tolist()
            steps.append(Step(place, earliest, latest, float(unit * coefficients[k]), p))
            continue
        rest = (values - centre) / unit - coefficients @ shapes + coefficients[k] * shapes[k]
        halfway = (abs(places[k] - other) // 2 for j, other in places.items() if j != k)
        reach = min([max(3 * size, len(y) // 5), *halfway])
        place, earliest, latest = _dated(times, rest / coefficients[k], places[k], reach)
        shapes[k] = shapes[k] if changes[k].width else (np.arange(len(values)) >= place) * 1.0
        steps.append(Step(place, earliest, latest, float(unit * coefficients[k]), p))
    trend = bool(fit.degree or len(changes) > len(tests))
    doubtful = bool(steps and _drift_cost(models, y) < fit.cost + _SEARCH_COST * models.price * len(changes))
    return Steps(sorted(steps), centre + unit * (coefficients @ shapes), trend, doubtful)


def _drift_cost(models: Models, y: Array) -> float:
    """Of a constant mean with slow red noise and white noise on top, which has a longer memory than AR(1)."""
    steps = np.append(0.0, models.noises[0].gaps[1:].cumsum())
    lags, costs = np.abs(steps - steps[:, None]), []
    for correlation, white in product((0.8, 0.9, 0.95, 0.98), (0.15, 0.3, 0.5, 0.7)):
        factor = np.linalg.cholesky((1 - white) * correlation**lags + white * np.eye(models.n))
        ones, values = solve_triangular(factor, np.c_[np.ones(models.n), y], lower=True).T
        squares = values @ values - (values @ ones) ** 2 / (ones @ ones)
        costs.append(models.n * np.log(squares) + 2 * np.log(factor.diagonal()).sum())
    return float(min(costs) + models.price)


def _dated(times: Array, values: Array, near: int, reach: int) -> tuple[int, int, int]:
    """The place of a step from 0 to 1 among all values, and the earliest and latest likely ones."""
    rest = values - (np.arange(len(values)) >= near)
    noise = RedNoise(
        gaps_of(times), float(np.clip(rest[1:] @ rest[:-1] / (rest @ rest + 1e-300), 0.0, CORRELATIONS[-1]))
    )
    white, spike, tail = noise.whiten(values), 1 / noise.spread, (1 - noise.memory) / noise.spread
    misfit = spike**2 + sums_after(tail**2) - 2 * (white * spike + sums_after(white * tail))
    first = max(near - reach, 1)
    misfit = misfit[first : near + reach + 1] / max(float((noise.whiten(rest) ** 2).mean()), 1e-12)
    likelihood = np.exp((misfit.min() - misfit) / 2)
    # A sharp peak wins. Among low ones, a place counts with its neighbours, which makes large misses rarer.
    around = convolve1d(likelihood, np.ones(2 * SHORTEST_REGIME + 1), mode="constant")
    place = int((around + 0.2 * likelihood).argmax())
    earliest, latest = np.searchsorted(likelihood.cumsum() / likelihood.sum(), [0.025, 0.975]).tolist()
    return first + place, first + min(earliest, place), first + max(latest, place)
