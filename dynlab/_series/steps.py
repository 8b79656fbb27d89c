"""Steps in the mean of a series, tested against a smooth trend with red noise.

A model is a polynomial, any steps and gradual transitions, and red noise. Its cost is minus twice its log
likelihood, and the log of the series' length for each coefficient. A step's statistic is the cost that it
saves, with the degree and the correlation chosen afresh on both sides. Surrogates give its p-value.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.ndimage import convolve1d, median_filter
from scipy.special import expit

from continuation._field import Array
from dynlab._series.red_noise import CORRELATIONS, RedNoise, gaps_of, p_values

LEVEL = 0.05
MOST_CHANGES = 12
_MOST_DEGREE, _SHORTEST_REGIME, _SURROGATES = 12, 5, 999
# A longer series is tested as this many block means. Those have less memory than red noise would have.
_MOST_VALUES = 400
# In logs of the length: the cost of a further change, and what a gradual one must save over a step.
_CHANGE_COST, _GRADUAL_COST = 3.5, 0.5
# Likewise: the cost of each degree beyond the cubic.
_HIGH_DEGREE_COST = 0.7
# Beside a trend a step may just mend the trend's misfit, so its p-value is multiplied by this.
_BESIDE_TREND = 3.0
_TREND_COST = 1.0  # in logs of the length: what the search adds for it
# The search goes on past this many changes that do not pay, since a step up and one down may pay
# only together.
_LOOK_AHEAD = 2
# The least number of values over which a change counts as gradual.
_NARROWEST = 2
_SHORT = 10
# A gradual change within this part of the whole time, or this many values, still counts as a step.
_QUICK, _FEW = 0.07, 3
_LEAST_BEND = 0.5  # if it takes more values, it must be this large beside the range of any trend
# In mean distances from the running median. Gaussian noise hardly ever exceeds it.
_SPIKE = 6.0


class Change(NamedTuple):
    place: int  # the first value after a step, or the middle of a gradual change
    width: float = 0.0  # from 10% to 90% of the change, as a part of the whole time

    @property
    def abrupt(self) -> bool:
        return self.width <= _QUICK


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


class _Fit(NamedTuple):
    cost: float
    degree: int
    noise: RedNoise
    place: int  # of a further step


class _Models:
    """For series at these times."""

    def __init__(self, times: Array) -> None:
        self.n, self.x = len(times), (times - times[0]) / (times[-1] - times[0])
        self.degrees = min(_MOST_DEGREE, self.n // 8) + 1
        self.polynomials = legvander(2 * self.x - 1, self.degrees - 1).T
        degrees = np.arange(self.degrees)
        # A short series is easily overfitted, so there each coefficient costs more.
        self.price = np.log(self.n) * self.n / (self.n - _SHORT)
        self.penalties = self.price * np.minimum(degrees, 3 + _HIGH_DEGREE_COST * (degrees - 3))
        self.noises = [RedNoise(gaps_of(times), correlation) for correlation in CORRELATIONS]

    def shape(self, change: Change, x: Array | None = None) -> Array:
        x = self.x if x is None else x
        middle = self.x[change.place]
        return expit(4.4 * (x - middle) / change.width) if change.width else (x >= middle) * 1.0

    def design(self, changes: list[Change], degree: int) -> Array:
        return np.vstack([*map(self.shape, changes), self.polynomials[: degree + 1]])

    def span(self, change: Change) -> slice:
        """The values on which it is under way."""
        first, last = np.searchsorted(self.x, self.x[change.place] + change.width * np.array([-0.5, 0.5]))
        return slice(min(int(first), change.place), max(int(last), change.place))

    def free(self, changes: list[Change]) -> Array:
        """The places for a further change. Abrupt ones must not overlap, or they would share one jump."""
        free = np.ones(self.n, bool)
        for span in (slice(0, 0), slice(self.n, self.n), *(self.span(c) for c in changes if c.abrupt)):
            free[max(span.start - _SHORTEST_REGIME + 1, 0) : span.stop + _SHORTEST_REGIME] = False
        return free

    def costs(self, series: Array, changes: list[Change], further: bool = True) -> tuple[Array, Array, Array]:
        """By (noise, degree, series): the costs, those with the best further step, and its place."""
        n, k, design = self.n, len(changes), self.design(changes, self.degrees - 1)
        costs = np.zeros((2, len(self.noises), self.degrees, len(series)))
        places, free = np.zeros(costs.shape[1:], int), self.free(changes)
        for i, noise in enumerate(self.noises):
            basis, white = np.linalg.qr(noise.whiten(design).T)[0].T, noise.whiten(series)
            parts = white @ basis.T
            squares = ((white**2).sum(axis=1)[:, None] - (parts**2).cumsum(axis=1))[:, k:].T
            gains = np.zeros(squares.shape)
            if further and free.any():
                # A whitened step is a spike, and then a tail. So its products at all places are
                # cumulative sums.
                spike, tail = 1 / noise.spread, (1 - noise.memory) / noise.spread
                overlaps, products = (
                    (rows * spike + _after(rows * tail))[:, free] for rows in (basis, white)
                )
                lengths = (spike**2 + _after(tail**2))[free] - (overlaps**2).cumsum(axis=0)
                products -= parts[:, :k] @ overlaps[:k]
                for degree in range(self.degrees):
                    products -= parts[:, k + degree, None] * overlaps[k + degree]
                    saved = products**2 / np.maximum(lengths[k + degree], 1e-9)
                    gains[degree], places[i, degree] = (
                        saved.max(axis=1),
                        np.flatnonzero(free)[saved.argmax(axis=1)],
                    )
            floor = 1e-12 * n  # the series has unit variance, and may be fitted exactly
            costs[:, i] = n * np.log(np.maximum([squares, squares - gains], floor)) + noise.log_determinant
        costs += self.penalties[:, None]
        costs[1, :, 1:] += _TREND_COST * np.log(n)
        if any(not change.width for change in changes):
            costs[0, :, 1:] += _TREND_COST * np.log(n)
        return costs[0], costs[1], places

    def best(self, y: Array, changes: list[Change], further: bool, most: int = _MOST_DEGREE) -> _Fit:
        *both, places = self.costs(y[None], changes, further)
        costs = both[further][:, : most + 1, 0]
        i, degree = np.unravel_index(costs.argmin(), costs.shape)
        return _Fit(float(costs.min()), int(degree), self.noises[i], int(places[i, degree, 0]))

    def coefficients(self, y: Array, changes: list[Change], fit: _Fit) -> Array:
        return np.linalg.lstsq(fit.noise.whiten(self.design(changes, fit.degree)).T, fit.noise.whiten(y))[0]

    def statistics(self, series: Array, changes: list[Change]) -> Array:
        without, with_step, _ = self.costs(series, changes)
        return (without.min(axis=(0, 1)) - with_step.min(axis=(0, 1)))[:, None]


def _after(values: Array) -> Array:
    """The sums of all later values."""
    return values.sum(axis=-1, keepdims=True) - values.cumsum(axis=-1)


def _best_change(models: _Models, y: Array, others: list[Change]) -> tuple[float, Change | None]:
    """The cost with it. A gradual change is tried around the best step."""
    fit = models.best(y, others, True)
    if not fit.place:
        return fit.cost, None
    candidates, count, free = [], _NARROWEST, models.free(others)
    while count < 0.7 * models.n:
        for place in np.clip(fit.place + np.round(count * np.linspace(-0.5, 0.5, 9)), 1, models.n - 2).astype(
            int
        ):
            change = Change(int(place), count / models.n if count > _FEW else min(count / models.n, _QUICK))
            if free[place] and (free[models.span(change)].all() or not change.abrupt):
                candidates.append(change)
        count = round(1.6 * count)
    if not candidates:
        return fit.cost, Change(fit.place)
    # Each is judged by the same projection as the steps are.
    shapes, design, costs = (
        np.array([*map(models.shape, candidates)]),
        models.design(others, models.degrees - 1),
        [],
    )
    for noise in models.noises:
        basis = np.linalg.qr(noise.whiten(design).T)[0]
        white, ramps = noise.whiten(y), noise.whiten(shapes)
        parts, overlaps = white @ basis, ramps @ basis
        products = (ramps @ white)[:, None] - (overlaps * parts).cumsum(axis=1)
        lengths = (ramps**2).sum(axis=1)[:, None] - (overlaps**2).cumsum(axis=1)
        squares = (white @ white - (parts**2).cumsum() - products**2 / np.maximum(lengths, 1e-9))[
            :, len(others) :
        ]
        own = models.n * np.log(np.maximum(squares, 1e-12 * models.n)) + models.penalties
        own[:, 1:] += _TREND_COST * models.price
        costs.append(own.min(axis=1) + noise.log_determinant)
    least = np.min(costs, axis=0) + _GRADUAL_COST * models.price
    return (
        (float(least.min()), candidates[least.argmin()])
        if least.min() < fit.cost
        else (fit.cost, Change(fit.place))
    )


def _search(models: _Models, y: Array) -> list[Change]:
    """Add one change after another, and move the earlier ones. At least one, if there is room."""
    changes: list[Change] = []
    chosen: list[Change] = []
    least = models.best(y, [], False).cost
    while len(changes) < min(max(len(chosen), 1) + _LOOK_AHEAD, MOST_CHANGES, models.n // 12):
        cost, new = _best_change(models, y, changes)
        if new is None:
            break
        changes = [*changes, new]
        for k in range(len(changes) - 1):
            cost, moved = _best_change(models, y, changes[:k] + changes[k + 1 :])
            changes[k] = moved or changes[k]
        cost = models.best(y, changes, False).cost + _CHANGE_COST * models.price * len(changes)
        if cost < least or not chosen:
            least, chosen = min(cost, least), changes
    return chosen


def _p_value(models: _Models, y: Array, changes: list[Change], k: int, rng: np.random.Generator) -> float:
    """Surrogates follow the best model without this step.

    Their noise is resampled, and so has the data's tails.
    """
    others = changes[:k] + changes[k + 1 :]
    null, full = models.best(y, others, False), models.best(y, changes, False)
    statistic = null.cost - full.cost - 2 * _GRADUAL_COST * models.price * bool(changes[k].width)
    # A polynomial that mimics the step is no fair stand-in for a trend, unless it is clearly the better one.
    plainer = models.best(y, others, False, full.degree + 1)
    null = plainer if plainer.cost < null.cost + np.log(models.n) else null
    mean = models.coefficients(y, others, null) @ models.design(others, null.degree)
    white = full.noise.whiten(y - models.coefficients(y, changes, full) @ models.design(changes, full.degree))
    white = (
        white[models.free(changes)] if models.free(changes).sum() > models.n / 2 else white
    )  # not the jumps' misfit
    white = (white - white.mean()) * null.noise.whiten(y - mean).std() / max(white.std(), 1e-300)
    if full.cost < models.n * np.log(2e-12 * models.n) + models.penalties[-1]:  # nothing but rounding
        white = rng.normal(0, white.std() + 1e-9, models.n)

    def surrogates(count: int) -> Array:
        return models.statistics(mean + null.noise.colour(rng.choice(white, (count, models.n))), others)

    (p,) = p_values(np.array([statistic]), surrogates, models.n, _SURROGATES)
    return min(
        float(p) * (_BESIDE_TREND if full.degree or any(not change.abrupt for change in others) else 1.0), 1.0
    )


def _without_spikes(values: Array) -> Array:
    """Pull lone outliers in towards a running median, which keeps every step."""
    middle = median_filter(values, 2 * _SHORTEST_REGIME - 1, mode="mirror")
    reach = _SPIKE * np.abs(values - middle).mean()
    return np.clip(values, middle - reach, middle + reach)


def _stands_out(models: _Models, y: Array, changes: list[Change], k: int) -> bool:
    """Whether a change is more than a bend of the trend, or a part of a burst."""
    fit, span = models.best(y, changes, False), models.span(changes[k])
    coefficients = models.coefficients(y, changes, fit)
    smooth = np.append([not change.abrupt for change in changes], np.ones(fit.degree + 1))
    trend, size = (coefficients * smooth) @ models.design(changes, fit.degree), coefficients[k]
    if span.stop - span.start > _FEW and abs(size) < _LEAST_BEND * np.ptp(trend):
        return False
    if not any(change.width for change in changes[:k] + changes[k + 1 :]):
        return True
    before, after = (
        y[: max(span.start, 1)][-_SHORTEST_REGIME:],
        y[min(span.stop, models.n - 1) :][:_SHORTEST_REGIME],
    )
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
    models = _Models(t)
    changes = _search(models, y)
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
        changes = changes if saved > _CHANGE_COST * models.price else []
    fit = models.best(y, changes, False)
    coefficients = models.coefficients(y, changes, fit)
    x = (times - t[0]) / (t[-1] - t[0])
    shapes = [*map(partial(models.shape, x=x), changes), *legvander(2 * x - 1, fit.degree).T]
    places = {k: int(starts[changes[k].place]) for k in tests}
    steps = []
    for k, p in tests.items():
        if changes[k].width * models.n > _FEW + 0.5:
            ends = np.searchsorted(
                x, models.x[changes[k].place] + changes[k].width * np.array([0, -0.5, 0.5])
            )
            place, earliest, latest = np.minimum(ends, len(x) - 1).tolist()
            steps.append(Step(place, earliest, latest, float(unit * coefficients[k]), p))
            continue
        rest = (values - centre) / unit - coefficients @ shapes + coefficients[k] * shapes[k]
        reach = min(
            [
                max(3 * size, len(y) // 5),
                *(abs(places[k] - other) // 2 for j, other in places.items() if j != k),
            ]
        )
        place, earliest, latest = _dated(times, rest / coefficients[k], places[k], reach)
        shapes[k] = shapes[k] if changes[k].width else (np.arange(len(values)) >= place) * 1.0
        steps.append(Step(place, earliest, latest, float(unit * coefficients[k]), p))
    return Steps(
        sorted(steps), centre + unit * (coefficients @ shapes), bool(fit.degree or len(changes) > len(tests))
    )


def _dated(times: Array, values: Array, near: int, reach: int) -> tuple[int, int, int]:
    """The place of a step from 0 to 1 among all values, and the earliest and latest likely ones."""
    rest = values - (np.arange(len(values)) >= near)
    noise = RedNoise(
        gaps_of(times), float(np.clip(rest[1:] @ rest[:-1] / (rest @ rest + 1e-300), 0.0, CORRELATIONS[-1]))
    )
    white, spike, tail = noise.whiten(values), 1 / noise.spread, (1 - noise.memory) / noise.spread
    misfit = spike**2 + _after(tail**2) - 2 * (white * spike + _after(white * tail))
    first = max(near - reach, 1)
    misfit = misfit[first : near + reach + 1] / max(float((noise.whiten(rest) ** 2).mean()), 1e-12)
    likelihood = np.exp((misfit.min() - misfit) / 2)
    # A sharp peak wins. Among low ones, a place counts with its neighbours, which makes large misses rarer.
    around = convolve1d(likelihood, np.ones(2 * _SHORTEST_REGIME + 1), mode="constant")
    place = int((around + 0.2 * likelihood).argmax())
    earliest, latest = np.searchsorted(likelihood.cumsum() / likelihood.sum(), [0.025, 0.975]).tolist()
    return first + place, first + min(earliest, place), first + max(latest, place)
