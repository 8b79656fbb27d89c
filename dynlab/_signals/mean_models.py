"""Models of a series' mean, and the search for the best one.

A model is a polynomial, any steps and gradual transitions, and red noise. Its cost is minus twice its log
likelihood, and a price of about the log of the series' length for each coefficient.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import expit

from continuation._core import Array
from dynlab._signals.red_noise import CORRELATIONS, RedNoise, gaps_of

_MOST_CHANGES, _MOST_DEGREE, SHORTEST_REGIME = 12, 12, 5
# In prices: the cost of a further change, and what a gradual one must save over a step.
CHANGE_COST, GRADUAL_COST = 3.5, 0.5
# Likewise: that of each degree beyond the cubic, and of having a trend as well as a step.
_HIGH_DEGREE_COST, _TREND_COST = 0.7, 1.0
# The price rises as the length falls towards this, since a short series is easily overfitted.
_SHORT = 10
# The search goes past this many changes that do not pay, since a step up and one down may pay only together.
_LOOK_AHEAD = 2
# A gradual change within this part of the whole time, or this many values, still counts as abrupt.
_QUICK, FEW = 0.07, 3


class Change(NamedTuple):
    place: int  # the first value after a step, or the middle of a gradual change
    width: float = 0.0  # from 10% to 90% of the change, as a part of the whole time

    @property
    def abrupt(self) -> bool:
        return self.width <= _QUICK


class _Fit(NamedTuple):
    cost: float
    degree: int
    noise: RedNoise
    place: int  # of a further step


class Models:
    """For series at these times."""

    def __init__(self, times: Array) -> None:
        self.n, self.x = len(times), (times - times[0]) / (times[-1] - times[0])
        self.degrees = min(_MOST_DEGREE, self.n // 8) + 1
        self.polynomials = legvander(2 * self.x - 1, self.degrees - 1).T
        degrees = np.arange(self.degrees)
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
            free[max(span.start - SHORTEST_REGIME + 1, 0) : span.stop + SHORTEST_REGIME] = False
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
                    (rows * spike + sums_after(rows * tail))[:, free] for rows in (basis, white)
                )
                lengths = (spike**2 + sums_after(tail**2))[free] - (overlaps**2).cumsum(axis=0)
                products -= parts[:, :k] @ overlaps[:k]
                for degree in range(self.degrees):
                    products -= parts[:, k + degree, None] * overlaps[k + degree]
                    saved = products**2 / np.maximum(lengths[k + degree], 1e-9)
                    gains[degree] = saved.max(axis=1)
                    places[i, degree] = np.flatnonzero(free)[saved.argmax(axis=1)]
            floor = 1e-12 * n  # the series has unit variance, and may be fitted exactly
            costs[:, i] = n * np.log(np.maximum([squares, squares - gains], floor)) + noise.log_determinant
        costs += self.penalties[:, None]
        costs[1, :, 1:] += _TREND_COST * np.log(n)
        if any(change.abrupt for change in changes):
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


def sums_after(values: Array) -> Array:
    """The sums of all later values."""
    return values.sum(axis=-1, keepdims=True) - values.cumsum(axis=-1)


def _best_change(models: Models, y: Array, others: list[Change]) -> tuple[float, Change | None]:
    """The cost with it. A gradual change is tried around the best step."""
    fit = models.best(y, others, True)
    if not fit.place:
        return fit.cost, None
    candidates, count, free = [], 2, models.free(others)
    while count < 0.7 * models.n:
        places = np.clip(fit.place + np.round(count * np.linspace(-0.5, 0.5, 9)), 1, models.n - 2)
        for place in np.unique(places).astype(int):
            change = Change(int(place), count / models.n if count > FEW else min(count / models.n, _QUICK))
            if free[place] and (free[models.span(change)].all() or not change.abrupt):
                candidates.append(change)
        count = round(1.6 * count)
    if not candidates:
        return fit.cost, Change(fit.place)
    # Each is judged by the same projection as the steps are.
    shapes, costs = np.array([*map(models.shape, candidates)]), []
    design = models.design(others, models.degrees - 1)
    for noise in models.noises:
        basis = np.linalg.qr(noise.whiten(design).T)[0]
        white, ramps = noise.whiten(y), noise.whiten(shapes)
        parts, overlaps = white @ basis, ramps @ basis
        products = (ramps @ white)[:, None] - (overlaps * parts).cumsum(axis=1)
        lengths = (ramps**2).sum(axis=1)[:, None] - (overlaps**2).cumsum(axis=1)
        squares = white @ white - (parts**2).cumsum() - products**2 / np.maximum(lengths, 1e-9)
        own = models.n * np.log(np.maximum(squares[:, len(others) :], 1e-12 * models.n)) + models.penalties
        own[:, 1:] += _TREND_COST * np.log(models.n)
        costs.append(own.min(axis=1) + noise.log_determinant)
    least = np.min(costs, axis=0) + GRADUAL_COST * models.price
    if least.min() < fit.cost:
        return float(least.min()), candidates[least.argmin()]
    return fit.cost, Change(fit.place)


def likely_changes(models: Models, y: Array) -> list[Change]:
    """Add one change after another, and move the earlier ones. At least one, if there is room."""
    changes: list[Change] = []
    chosen: list[Change] = []
    least = models.best(y, [], False).cost
    while len(changes) < min(max(len(chosen), 1) + _LOOK_AHEAD, _MOST_CHANGES, models.n // 12):
        cost, new = _best_change(models, y, changes)
        if new is None:
            break
        changes = [*changes, new]
        for k in range(len(changes) - 1):
            cost, moved = _best_change(models, y, changes[:k] + changes[k + 1 :])
            changes[k] = moved or changes[k]
        cost = models.best(y, changes, False).cost + CHANGE_COST * models.price * len(changes)
        if cost < least or not chosen:
            least, chosen = min(cost, least), changes
    return chosen
