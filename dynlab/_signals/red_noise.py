"""The noise of the null hypotheses: an Ornstein-Uhlenbeck process, which is AR(1) for uneven times."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from continuation._core import Array

# Candidates for the correlation over one typical step. They are denser where data tell them apart better.
CORRELATIONS = np.sin(np.linspace(0, np.pi / 2, 19)[:-1])
# In typical steps. Readings that are closer than this still differ, by their errors of measurement.
_LEAST_GAP = 0.5
# Surrogates come in batches, until so many have matched the data (Besag and Clifford 1991).
_ENOUGH_MATCHES, _BATCH, _BATCH_VALUES = 50, 111, 1_000_000


def typical_step(times: Array) -> float:
    return float(np.median(np.diff(times)))


def gaps_of(times: Array) -> Array:
    """Before each time, in typical steps."""
    return np.append(np.inf, np.maximum(np.diff(times) / typical_step(times), _LEAST_GAP))


@dataclass(frozen=True)
class RedNoise:
    """Series are rows."""

    gaps: Array
    correlation: float

    @cached_property
    def memory(self) -> Array:
        return self.correlation**self.gaps

    @cached_property
    def spread(self) -> Array:
        return np.sqrt(1 - self.memory**2)

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.spread).sum())

    def whiten(self, series: Array) -> Array:
        white = series.copy()
        white[..., 1:] -= self.memory[1:] * series[..., :-1]
        return white / self.spread

    def colour(self, white: Array) -> Array:
        band = np.array([np.ones(len(self.gaps)), -np.roll(self.memory, -1)])
        return lapack.dtbtrs(band, (white * self.spread).T, uplo="L")[0].T


def p_values(
    observed: Array, surrogates: Callable[[int], Array], length: int, most: int, margin: float = 0.0
) -> Array:
    """The share of surrogates whose statistics are at least the observed ones.

    It is raised by a `margin` of its own standard errors.
    """
    matches, tried = np.zeros(len(observed)), 0
    while tried < most and not ((matches >= _ENOUGH_MATCHES) | np.isnan(observed)).all():
        count = min(_BATCH, max(_BATCH_VALUES // length, 1), most - tried)
        matches, tried = matches + (~(surrogates(count) < observed - 1e-12)).sum(axis=0), tried + count
    matches += margin * np.sqrt(matches * (1 - matches / max(tried, 1)))
    return np.where(np.isnan(observed), np.nan, (matches + 1) / (tried + 1))
