"""Values, crossings and extremes between the recorded steps of a run, from the cubic through each step."""

import numpy as np

from continuation._core import Array


def _change(x: Array, rise: Array, first: Array, last: Array) -> Array:
    """After the part x of a step, given the slopes at its ends in units of the step."""
    return x * (rise + (1 - x) * ((1 - x) * (first - rise) + x * (rise - last)))


def interpolated(times: Array, values: Array, rates: Array, at: Array) -> Array:
    """The values at other times, in the shape of those."""
    k = np.searchsorted(times[1:-1], at, side="right")
    h, start = (times[k + 1] - times[k])[..., None], values.take(k, axis=0)
    first, last = h * rates.take(k, axis=0), h * rates.take(k + 1, axis=0)
    return start + _change((at - times[k])[..., None] / h, values.take(k + 1, axis=0) - start, first, last)


def crossings(times: Array, values: Array, rates: Array, column: int, level: float) -> tuple[Array, Array]:
    """The times and values at which one column rises through the level."""
    height = values[:, column] - level
    k = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))
    h = (times[k + 1] - times[k])[:, None]
    step = values[k + 1] - values[k], h * rates[k], h * rates[k + 1]
    own = [part[:, column] for part in step]
    x, parts = np.zeros(len(k)), np.arange(1, 64)[:, None]
    for width in 64.0 ** -np.arange(1, 5 if len(k) else 0):
        x += width * (height[k] + _change(x + width * parts, *own) < 0).sum(axis=0)
    return times[k] + x * h[:, 0], values[k] + _change(x[:, None], *step)


def turning_points(times: Array, values: Array, rates: Array) -> tuple[Array, Array, Array]:
    """The columns and values of all local extremes in the order of time, and which are maxima."""
    k, columns = np.nonzero(rates[:-1] * rates[1:] < 0)
    h, start = times[k + 1] - times[k], values[k, columns]
    first, last = rates[k, columns], rates[k + 1, columns]
    change = _change(first / (first - last), values[k + 1, columns] - start, h * first, h * last)
    return columns, start + change, first > 0
