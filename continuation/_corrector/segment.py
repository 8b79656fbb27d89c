"""A short piece of a branch as a function of pseudo-arclength s, and the zeros of functions along it."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq

from continuation._core import Array, Solution, Unsolved
from continuation._corrector.newton import correct

TestFunction = Callable[[Solution], float]

# Around a branch point we solve at this many places, none nearer than about 0.2 of the radius.
_STENCIL = np.cos(np.pi * (np.arange(8) + 0.5) / 8)
_STENCIL_FIT = np.linalg.inv(chebyshev.chebvander(_STENCIL, len(_STENCIL) - 1))
# The last Chebyshev coefficients must be this small, or the curve is not smooth across the stencil.
_SMOOTH = 1e-6
# Over this distance a test function is straight enough for a secant to tell how near its zero is.
_STRAIGHT = 1e-4


class Segment:
    """The solutions in the hyperplanes normal to the tangent at `start`, where s = 0."""

    def __init__(self, start: Solution, solved: bool = True) -> None:
        self.start, self.system = start, start.system
        self.border = self.system.weights * start.tangent
        self._places, self._points = ([0.0], [start]) if solved else ([], [])

    def place(self, u: Array) -> float:
        return float(self.border @ (u - self.start.u))

    def guess(self, s: float) -> Array:
        """Cubic interpolation between the nearest solutions, or the tangent beyond them."""
        k = bisect_left(self._places, s)
        if 0 < k < len(self._places):
            a, b = self._points[k - 1 : k + 1]
            length = self._places[k] - self._places[k - 1]
            x = (s - self._places[k - 1]) / length
            bend = (1 - x) * self._velocity(a) - x * self._velocity(b)
            return a.u + x * x * (3 - 2 * x) * (b.u - a.u) + length * x * (1 - x) * bend
        near = self._points[min(k, len(self._points) - 1)] if self._points else self.start
        return near.u + (s - self.place(near.u)) * self._velocity(near)

    def _velocity(self, point: Solution) -> Array:
        return point.tangent / (self.border @ point.tangent)

    def at(self, s: float, reach: float = 0.1, exact: bool = True) -> Solution:
        k = bisect_left(self._places, s)
        if k == len(self._places) or self._places[k] != s:
            self._points.insert(k, correct(self.system, self.guess(s), self.border, reach=reach, exact=exact))
            self._places.insert(k, s)
        return self._points[k]

    def zero(self, function: TestFunction, low: float, high: float, tolerance: float | None = None) -> float:
        """Where `function` changes sign between two places."""
        ends = function(self.at(low)), function(self.at(high))
        if not (ends[0] <= 0 <= ends[1] or ends[1] <= 0 <= ends[0]):
            raise Unsolved("the test function does not change sign")
        tolerance = tolerance or 1e-3 * self.system.tolerance

        seen: list[tuple[float, float]] = []

        def defined(s: float) -> float:
            if np.isnan(value := function(self.at(s))):
                raise Unsolved("the test function is undefined where it changes sign")
            # Brent's method would go on to pin the zero from both sides, at the price of a solution or two.
            nearest = sorted((abs(s - place), abs(value - other)) for place, other in seen if place != s)[:2]
            seen.append((s, value))
            if len(nearest) == 2 and nearest[0][0] < _STRAIGHT:
                return value if any(abs(value) * gap > tolerance * rise for gap, rise in nearest) else 0.0
            return value

        return float(brentq(defined, low, high, xtol=tolerance, disp=False))

    def zero_near(
        self, function: TestFunction, first: float, span: float, growth: float = 8.0, ahead: bool = False
    ) -> float:
        """A zero within `span` of s = 0, or only `ahead`, looked for at growing distances from `first` on."""
        middle, distance = function(self.at(0.0)), first
        while middle != 0:
            for s in (distance, -distance)[: 2 - ahead]:
                if (function(self.at(s)) > 0) != (middle > 0):
                    return self.zero(function, min(s, 0.0), max(s, 0.0))
            if abs(distance) >= span:
                raise Unsolved("the test function has no zero nearby")
            distance *= growth
        return 0.0

    def singular_zero(self, function: TestFunction, centre: float, radius: float) -> tuple[Solution, float]:
        """A zero at which Newton's method is singular, and the error of its first parameter.

        The branch itself is smooth there, so solve on both sides and interpolate across.
        """
        order = np.argsort(-np.abs(_STENCIL), kind="stable")
        solved = {k: self.at(centre + radius * _STENCIL[k], reach=radius) for k in order}
        points = [solved[k] for k in range(len(_STENCIL))]
        test = _STENCIL_FIT @ [function(point) for point in points]
        curve: Array = _STENCIL_FIT @ np.array([point.u for point in points])
        tail = self.system.norm(curve[-1]) + self.system.norm(curve[-2])
        if tail > _SMOOTH * radius + self.system.tolerance:
            raise Unsolved("the branch is not smooth")

        def root(degree: int) -> float:
            if chebyshev.chebval(-1, test[:degree]) * chebyshev.chebval(1, test[:degree]) > 0:
                raise Unsolved("the test function does not change sign")
            return float(brentq(chebyshev.chebval, -1, 1, args=(test[:degree],), xtol=1e-15, disp=False))

        x, first = root(len(test)), self.system.first_parameter
        u, velocity = (np.asarray(chebyshev.chebval(x, c)) for c in (curve, chebyshev.chebder(curve)))
        error = abs(u[first] - chebyshev.chebval(root(-2), curve[:-2, first]))
        newton = self.system.solve(u, self.border)
        tangent, diagnostics = velocity / self.system.norm(velocity), self.system.diagnose(u, newton)
        point = replace(
            points[0], u=u, tangent=tangent, log_determinant=newton.log_determinant, diagnostics=diagnostics
        )
        return point, error + max(point.correction for point in points)
