"""The one equation that picks a curve of bifurcations out of the surface of solutions in two parameters."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from continuation._core import Array, NewtonStep, Spectrum, System, Unsolved

# Solves the linearised equations of the base system, if that is needed.
Solved = Callable[[], NewtonStep]


class Condition(ABC):
    offset = 0.0  # the curve is solved at this value, and then moved to zero
    has_codim2_points = True  # whether points of codimension two are sought on its curve
    rounding = 0.0  # in its value, if that is enough to blur the tangent
    invader: int | None = None  # among the absent populations: one whose growth rate it holds at zero

    @abstractmethod
    def value(self, base: System, u: Array, solved: Solved) -> float: ...

    def others(self, spectrum: Spectrum) -> Array:
        """The eigenvalues or logarithms of multipliers that are not critical all along the curve."""
        return spectrum.values

    def updated(self, spectrum: Spectrum) -> "Condition":
        """The condition that suits the next step."""
        return self

    def margins(self, of_base: Array) -> Array:
        """Those of the switches that the curve can meet."""
        return of_base

    def kappa_of(self, spectrum: Spectrum) -> float | None:
        """See `CriticalPair`."""
        return None


def _gaps(spectrum: Spectrum, target: complex) -> Array:
    values = spectrum.values
    return np.hypot(values.real, np.abs(values.imag) - target.imag)


def _without(spectrum: Spectrum, target: complex) -> Array:
    """Where a second value nears the critical one, only their sum is well conditioned."""
    values = spectrum.values[np.argsort(_gaps(spectrum, target))]
    if len(values) > 1 and (values[1].imag == target.imag or abs(values[0].imag) != target.imag):
        return np.append(values[0].real + values[1].real + target, values[2:])
    return values[1:]


class Fold(Condition):
    """The surface's tangent plane holds a direction in which no parameter moves.

    This is the bordered test function of a minimally augmented system (Govaerts 2000).
    """

    def value(self, base: System, u: Array, solved: Solved) -> float:
        (a, b), (c, d) = solved().direction[:, -2:] / base.window.width
        return float(a * d - b * c)

    def others(self, spectrum: Spectrum) -> Array:
        return _without(spectrum, 0j)


@dataclass(frozen=True)
class Multiplier(Condition):
    """A multiplier is 1 or -1."""

    target: float
    alone: bool = False  # whether no other is near it, so that its own logarithm is smooth

    rounding = 1e-12

    @property
    def _logarithm(self) -> complex:
        return complex(np.log(complex(self.target)))

    def value(self, base: System, u: Array, solved: Solved) -> float:
        spectrum = base.spectrum(u)
        if not self.alone:
            return spectrum.characteristic(self.target)
        nearest = spectrum.values[_gaps(spectrum, self._logarithm).argmin()]
        if abs(nearest.imag) != self._logarithm.imag:
            raise Unsolved("the multiplier is lost")
        return float(nearest.real)

    def others(self, spectrum: Spectrum) -> Array:
        return _without(spectrum, self._logarithm)

    def updated(self, spectrum: Spectrum) -> "Multiplier":
        return replace(self, alone=len(spectrum.values) == 1)


@dataclass(frozen=True)
class CriticalPair(Condition):
    """Two eigenvalues add up to zero, or two multipliers multiply to one.

    That is the condition of a Hopf or Neimark-Sacker point, and stays smooth as they turn real. As in
    Kuznetsov (2004), `kappa` is the squared frequency, or the cosine of the multipliers' angle.
    """

    kappa: float | None = None  # where last seen

    def pair(self, spectrum: Spectrum) -> tuple[list[int], float, float]:
        """Their positions, their sum and their kappa."""
        values, logs = spectrum.values, spectrum.of_multipliers
        real = (values.imag == 0) | (logs & (np.abs(values.imag) == np.pi))
        nearest = sorted(np.flatnonzero(real).tolist(), key=lambda k: abs(values[k].real))[:5]
        pairs = [[i, j] for i, j in combinations(nearest, 2) if abs(values[i].imag) == abs(values[j].imag)]
        upper = np.flatnonzero(~real & (values.imag > 0)).tolist()
        pairs += [[k, int(np.abs(values - values[k].conjugate()).argmin())] for k in upper]
        if not pairs:
            raise Unsolved("there is no pair of eigenvalues")
        a, b = values[np.transpose(pairs)]
        sums = (a + b).real
        if logs:
            kappas = np.cosh(np.minimum(np.abs(a.real - b.real) / 2, 50)) * np.cos(a.imag)
            misses = np.abs(kappas - (self.kappa or 0))
        else:
            kappas = (a * b).real
            misses = np.abs(np.sqrt(kappas + 0j) - np.sqrt(complex(self.kappa or 0)))
        best = int(np.argmin(np.abs(sums) if self.kappa is None else np.abs(sums) + misses))
        return pairs[best], float(sums[best]), float(kappas[best])

    def value(self, base: System, u: Array, solved: Solved) -> float:
        return self.pair(base.spectrum(u))[1]

    def others(self, spectrum: Spectrum) -> Array:
        return np.delete(spectrum.values, self.pair(spectrum)[0])

    def updated(self, spectrum: Spectrum) -> "CriticalPair":
        return replace(self, kappa=self.kappa_of(spectrum))

    def kappa_of(self, spectrum: Spectrum) -> float:
        return self.pair(spectrum)[2]


class Invasion(Condition):
    def __init__(self, invader: int) -> None:
        self.invader = invader

    def value(self, base: System, u: Array, solved: Solved) -> float:
        return float(base.invasion(u)[self.invader])


@dataclass(frozen=True)
class Branching(Condition):
    """A real eigenvalue is zero, on a sheet of solutions that another one crosses, as through symmetry.

    Newton's method is singular just there, so the curve is solved a little to one side.
    """

    offset: float

    def value(self, base: System, u: Array, solved: Solved) -> float:
        spectrum = base.spectrum(u)
        return float(spectrum.growth[_gaps(spectrum, 0j).argmin()])

    def others(self, spectrum: Spectrum) -> Array:
        return np.delete(spectrum.values, _gaps(spectrum, 0j).argmin())


@dataclass(frozen=True)
class Border(Condition):
    index: int  # among the margins

    has_codim2_points = False

    def value(self, base: System, u: Array, solved: Solved) -> float:
        return float(base.margins(u)[self.index])

    def margins(self, of_base: Array) -> Array:
        """Without its own switch, under any of its names."""
        return np.where(np.abs(np.abs(of_base) - abs(of_base[self.index])) < 1e-12, 1.0, of_base)
