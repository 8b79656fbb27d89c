"""The field of a plain NumPy function."""

from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from continuation._core.arrays import Array
from continuation._core.field import NATURAL, Field, Setting

Rates = Callable[[Array, float], ArrayLike]


class FunctionField(Field):
    """`function(x, p)` with one parameter, differentiated numerically where `jacobian` does not help."""

    def __init__(
        self, function: Rates, jacobian: Rates | None, scale: Array, width: float, spacing: float = 5e-4
    ) -> None:
        # The default spacing balances rounding against the truncation of fourth-order differences.
        super().__init__(scale)
        self._function, self._jacobian, self._width, self._spacing = function, jacobian, width, spacing

    def refined(self) -> "FunctionField":
        return FunctionField(self._function, self._jacobian, self.scale, self._width, self._spacing / 2)

    def _rates(self, point: Array) -> Array:
        return np.asarray(self._function(point[:-1], float(point[-1])), float)

    def _slope(self, point: Array, column: int, size: float) -> Array:
        move = np.zeros(len(point))
        move[column] = self._spacing * size
        near, far = (self._rates(point + k * move) - self._rates(point - k * move) for k in (1, 2))
        return (8 * near - far) / (12 * move[column])

    def linearize(self, x: Array, p: Array, at: Setting = NATURAL) -> tuple[Array, Array]:
        m, n = x.shape
        rates, derivatives = np.empty((m, n)), np.empty((m, n, n + 1))
        for row, state in enumerate(x):
            point = np.append(state, p)
            rates[row] = self._rates(point)
            if self._jacobian is None:
                for i in range(n):
                    derivatives[row, :, i] = self._slope(point, i, max(self.scale[i], abs(state[i])))
            else:
                derivatives[row, :, :n] = self._jacobian(state, float(p[0]))
            derivatives[row, :, n] = self._slope(point, n, min(self._width, abs(p[0]) + 0.01 * self._width))
        return rates, derivatives

    def derivative(self, x: Array, p: Array, directions: Array) -> Array:
        result = np.zeros((len(directions), len(x)))
        for row, vectors in enumerate(directions):
            sizes = np.abs(vectors / np.maximum(self.scale, np.abs(x))).max(axis=1)
            if sizes.all():
                steps = self._spacing / sizes
                for signs in product((1, -1), repeat=len(vectors)):
                    moved = x + (signs * steps) @ vectors
                    result[row] += np.prod(signs) * self._rates(np.append(moved, p)) / np.prod(2 * steps)
        return result
