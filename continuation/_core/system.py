"""The contract between the tracer and a defining system: n equations in n + 1 unknowns.

A system is immutable. One that changes its mesh or its scales hands back points on a new system.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from continuation._core.arrays import Array
from continuation._core.bifurcations import Bifurcation, On, Test, type_of_zero
from continuation._core.ends import End
from continuation._core.field import Field
from continuation._core.records import Diagnostics, NewtonStep, Sample
from continuation._core.spectrum import Spectrum
from continuation._core.window import Window


@dataclass(frozen=True)
class Solution:
    """A solution with all that is needed to go on from it."""

    system: "System"
    u: Array
    tangent: Array  # of unit length
    sign: float  # with `log_determinant`: the Jacobian bordered by the tangent, singular at branch points
    log_determinant: float
    diagnostics: Diagnostics
    correction: float = 0.0  # the last change that Newton's method made to the first parameter

    @property
    def parameters(self) -> Array:
        return self.u[self.system.first_parameter :]

    @property
    def parameter(self) -> float:
        return float(self.u[self.system.first_parameter])

    @property
    def slope(self) -> float:
        """How fast the first parameter moves along the branch, in windows."""
        return float(self.tangent[self.system.first_parameter] / self.system.window.width[0])

    @cached_property
    def sample(self) -> Sample:
        return self.system.sample(self)


@dataclass(frozen=True)
class SpecialPoint:
    """A bifurcation.

    Attributes
    ----------
    type : str
        Such as "fold" or "hopf".
    sample : Sample
        The equilibrium or cycle there.
    error : float
        Absolute, in the first parameter.
    point : Solution
        The solution on its system, from which to switch.
    test : tuple
        The test function that vanishes, and which of its values.
    omega : float or None
        The frequency at a Hopf point.
    l1 : float or None
        The first Lyapunov coefficient at a Hopf point. It is negative where the cycle that is born is stable.
    effect : str or None
        At a border collision: whether the branch does "pass", "turn" or "end".
    beyond : Sample or None
        There, the first sample on the other side.
    coefficients : mapping of str to float or None
        Of the normal form, at a point of codimension two.
    parameter
        The value of the first parameter.
    critical_values
        How many eigenvalues or multipliers lie on the boundary of stability.
    involves_attractor
        Whether all others decay.

    Examples
    --------
    >>> import continuation
    >>> (fold,) = continuation.follow_equilibrium(lambda x, p: p - 1 - x**2, 1.0, 2.0, (0, 3)).points
    >>> fold.type, round(fold.parameter, 9), fold.involves_attractor
    ('fold', 1.0, True)
    """

    type: Bifurcation
    sample: Sample
    error: float
    point: Solution = field(repr=False)
    test: tuple[str, int] = ("", 0)
    omega: float | None = None
    l1: float | None = None
    effect: str | None = None
    beyond: Sample | None = None
    coefficients: Mapping[str, float] | None = None

    @property
    def parameter(self) -> float:
        return float(self.sample.parameters[0])

    @property
    def critical_values(self) -> int:
        """How many eigenvalues or multipliers lie on the boundary of stability."""
        return 2 if self.test[0] in (Test.PAIR, Test.MULTIPLE, Test.MULTIPLE_DOUBLING) else 1

    @property
    def involves_attractor(self) -> bool:
        if self.effect:
            return self.sample.stable or (self.beyond is not None and self.beyond.stable)
        return self.sample.growth_rate_besides(self.critical_values) < 0


# Given a system, a guess and a border, it returns the solution.
Corrector = Callable[["System", Array, Array], Solution]


class System(ABC):
    """A `Field` with a discretisation, boundary conditions, a linear solver and an eigensolver."""

    kind: str  # "equilibrium", "cycle", or the type of a curve in two parameters
    solutions: On
    drifts = False  # whether its mesh moves during a step; `adapt` gives one that does not
    audited = True  # whether changes of stability are sought on it, and not only zeros of its `tests`
    # In the norm of `weights`: Newton's tolerance, the longest step, and the wanted turn of a step.
    tolerance: float
    longest_step: float
    turn: float
    sag = np.inf  # how far, in windows, the parameters may stray from the chord of a step

    field: Field
    window: Window
    weights: Array  # the inner product is sum(weights*a*b)
    # The piece on which the equations are solved, where a change of piece is a special point; see
    # `_detection.borders`.
    sides: Array | None = None

    @property
    def first_parameter(self) -> int:
        return -len(self.window.low)

    def dot(self, a: Array, b: Array) -> float:
        return float((self.weights * a).dot(b))

    def norm(self, a: Array) -> float:
        return float((self.weights * a).dot(a)) ** 0.5

    @abstractmethod
    def solve(self, u: Array, border: Array, load: Array | None = None) -> NewtonStep:
        """Solve J(u) @ step = -F(u) with border @ step = 0. A `load`, as long as u, replaces F.

        With two free parameters, the solutions form a surface. `border` then has two rows, and so has the
        `direction` that is returned.
        """

    @abstractmethod
    def diagnose(self, u: Array, newton: NewtonStep) -> Diagnostics: ...

    @abstractmethod
    def sample(self, point: Solution) -> Sample: ...

    @abstractmethod
    def adapt(self, point: Solution) -> Solution:
        """The point on the system that suits the next step. It need not be solved again."""

    @abstractmethod
    def refine(self, point: Solution) -> Solution:
        """The point, not yet solved again, on a system with a far smaller discretisation error."""

    def spectrum(self, u: Array) -> Spectrum:
        """That of `diagnose`, without a solve. A curve in two parameters needs it of its base."""
        raise NotImplementedError

    def with_field(self, field: Field, window: Window, u: Array) -> "System":
        """The same discretisation near `u`, for the same field with other parameters free."""
        raise NotImplementedError

    def invasion(self, u: Array) -> Array:
        """The values of `Test.INVASION`, without a solve."""
        raise NotImplementedError

    def jacobian(self, u: Array) -> Any:
        """That of the plain rates, sparse if the linear solver is. None unless the solution is one point."""
        return None

    def period(self, u: Array) -> float:
        """Zero for an equilibrium."""
        return 0.0

    def distance_from_parent(self, u: Array) -> float:
        """In the scaled norm, from the nearest simpler solution in which the branch could end."""
        return np.inf

    def ending_at(self, size: float) -> Self:
        """The same system, whose branches end at this `distance_from_parent`."""
        return self

    def type_at(self, test: tuple[str, int], point: Solution) -> Bifurcation | None:
        """The type of the point at which a test vanishes, or None if that means nothing."""
        return type_of_zero(test[0], self.solutions)

    @property
    def branch_point(self) -> Bifurcation:
        return type_of_zero(Test.DETERMINANT, self.solutions)

    def ending(self, special: SpecialPoint) -> End | None:
        """Whether the branch ends in that point."""
        test, index = special.test
        return End(special.type) if test == Test.VANISHING and self.field.nonnegative[index] else None

    def margins(self, u: Array) -> Array:
        """One for each of `sides`, flattened."""
        return np.empty(0)

    def with_sides(self, sides: Array | None) -> Self:
        other = copy(self)
        other.sides = sides
        return other

    def frozen(self, u: Array) -> Self:
        """The system on the piece in which `u` lies."""
        if not self.field.switch_count:
            return self
        return self.with_sides(np.where(self.with_sides(None).margins(u) > 0, 1.0, -1.0))

    def cross_switch(self, point: Solution, solver: "Corrector | None" = None) -> Solution:
        """The point from which to step: this one, or one just past a place that no step can cross."""
        return point

    def passed(self, point: Solution, beyond: Solution) -> SpecialPoint | None:
        """The special point between this one and the one that `cross_switch` gave for it."""
        return None

    def drifting(self, point: Solution) -> Solution:
        """The point on a mesh that moves with the solution, if that would allow longer steps."""
        return point

    def passed_end(self, here: Array, there: Array) -> bool:
        """Whether a step has gone past the end of its branch, onto the simpler one in which that ends."""
        return False

    def step_limit(self, point: Solution) -> tuple[float, End | None]:
        """The longest safe step from here, and the reason to stop if the branch ends here."""
        return np.inf, None

    def standstill(self, point: Solution) -> End:
        """Why the parameter has long stood still, on solutions that neither attract nor repel."""
        return End.NEUTRAL

    def describe(self, special: SpecialPoint) -> SpecialPoint:
        """Add what the type of point calls for, such as a normal-form coefficient."""
        return special
