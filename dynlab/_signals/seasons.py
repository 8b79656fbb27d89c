"""The removal of a seasonal cycle."""

import numpy as np
from numpy.polynomial.legendre import legvander

from continuation._core import Array

_MOST_HARMONICS, _TREND_DEGREE = 6, 3


def without_season(times: Array, values: Array, period: float) -> Array:
    """Harmonics are fitted beside a trend, and as many are taken off as Akaike's (1974) criterion favours."""
    n, phase = len(times), 2 * np.pi * (times - times[0]) / period
    trend = legvander(
        2 * (times - times[0]) / (times[-1] - times[0]) - 1,
        min(_TREND_DEGREE, int(phase[-1] / (2 * np.pi)) - 1),
    )
    fits = []
    for count in range(1, max(min(_MOST_HARMONICS, n // 8), 1) + 1):
        angles = phase[:, None] * np.arange(1, count + 1)
        waves = np.c_[np.cos(angles), np.sin(angles)]
        waves -= waves.mean(axis=0)
        # Where only some phases are sampled, as in a summer's field work, the waves are nearly dependent.
        coefficients, _, rank, _ = np.linalg.lstsq(design := np.c_[waves, trend], values, rcond=1e-6)
        squares = ((values - design @ coefficients) ** 2).sum()
        fits.append(
            (n * np.log(squares + 1e-24 * (values @ values)) + 2 * rank, waves @ coefficients[: 2 * count])
        )
    return values - min(fits, key=lambda fit: fit[0])[1]
