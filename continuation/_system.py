"""The contract between the tracer and a defining system: n equations in n + 1 unknowns.

A system is immutable. One that changes its mesh or its scales hands back points on a new system.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, Self

import numpy as np

from continuation._field import Array, Field
from continuation._spectrum import Spectrum
from continuation._window import Window


class End(StrEnum):
    """Why a branch stops."""

    WINDOW = "window"  # it left the parameter window
    CLOSED = "closed"  # it came back to its start
    BOUNDARY = "boundary"  # it left the meaningful states
    UNBOUNDED = "unbounded"  # a variable grows without limit
    JOINED = "joined"  # it ran into a branch that was traced before
    # At a special point of that type.
    BRANCH_POINT = "branch_point"
    BRANCH_POINT_OF_CYCLES = "branch_point_of_cycles"
    HOPF = "hopf"
    PERIOD_DOUBLING = "period_doubling"
    TORUS = "torus"  # at the tip of a resonance tongue
    HOMOCLINIC = "homoclinic"
    HETEROCLINIC = "heteroclinic"
    SNIC = "snic"
    BORDER_COLLISION = "border_collision"
    CENTRE = "centre"  # at the point of codimension two that is last on the curve
    # By a rule or a budget: the branch itself goes on.
    SNAKING = "snaking"  # the same two folds repeat as the period grows
    DIVERGING_PERIOD = "diverging_period"  # the period grows while both parameters stand still
    NEUTRAL = "neutral"  # the parameter stands still, and the solutions neither attract nor repel
    MAX_INSTABILITY = "max_instability"  # a doubled cycle became strongly unstable
    MAX_PERIOD = "max_period"
    MAX_STEPS = "max_steps"
    MAX_TIME = "max_time"
    INTERRUPTED = "interrupted"
    # By a failure.
    SWITCH = "switch"  # it meets a switch in a way that cannot be followed, as where sliding begins
    MAX_MESH = "max_mesh"  # the cycle needs more mesh intervals than are allowed
    NO_CONVERGENCE = "no_convergence"  # Newton's method failed at the smallest step
    # By further rules.
    CANARD = "canard"  # the cycle changes its shape at one value of the parameter, up to rounding
    MAX_EFFORT = "max_effort"  # a cycle that repels, or makes no headway, has had its share of the work


# The types of point, and kinds of curve, at which a cycle runs into saddles.
CONNECTIONS = ("homoclinic", "heteroclinic")


class Unsolved(ArithmeticError):
    """A point that was needed could not be computed. The tracer turns this into a named outcome."""


@dataclass(frozen=True)
class Newton:
    """The solution of the linearised equations, bordered by one more row."""

    step: Array
    direction: Array  # a tangent whose product with the border is 1
    sign: float  # of the bordered determinant
    log_determinant: float
    details: Any = None  # whatever the system's `read` wants to reuse


@dataclass(frozen=True)
class Fit:
    """How well a mesh suits a solution. It is worked out on demand, since a search for a zero seldom asks."""

    estimate: Callable[[], Array]  # gives `needs`
    order: int  # of the error
    least_strain: float = 0.0

    @cached_property
    def needs(self) -> Array:
        """Into how many intervals each one should be divided."""
        return self.estimate()

    @cached_property
    def strain(self) -> float:
        return max(float(self.needs.max() ** self.order), self.least_strain)


@dataclass(frozen=True)
class Reading:
    """What a system observes at a solution."""

    spectrum: Spectrum
    # Test functions by kind; see `_events`. A zero of any of them is an event.
    tests: Mapping[str, Array]
    fit: Fit | None = None  # if there is a mesh
    details: Any = None
    # Scaled distances from the switches, which are positive within the system's own smooth piece.
    margins: Array = field(default_factory=lambda: np.empty(0))

    @property
    def strain(self) -> float:
        """The error of the discretisation, as a multiple of its tolerance."""
        return self.fit.strain if self.fit else 0.0


@dataclass(frozen=True)
class Sample:
    """A point of a branch. An equilibrium has no period, and its extremes and mean are its state."""

    parameters: Array
    state: Array  # for a cycle, one point on it
    period: float | None
    minimum: Array
    maximum: Array
    mean: Array
    spectrum: Spectrum
    invasion: Array  # mean growth rates of the absent populations
    # Scaled numbers that are equal for equal solutions, whatever their mesh and phase.
    signature: Array
    observed: Array  # (4, o) of `Field.observe`: at `state`, least, greatest and mean
    critical: bool = False  # whether it is a bifurcation
    details: Any = None  # whatever its system adds

    @property
    def unstable(self) -> int:
        """The number of unstable directions."""
        if self.critical:
            rates = np.concatenate([self.spectrum.growth, self.invasion * (self.period or 1)])
            return int((rates > 100 * np.abs(rates).min() + self.spectrum.noise).sum())
        return sum(self.spectrum.count) + int(
            (self.invasion * (self.period or 1) > self.spectrum.noise).sum()
        )

    @property
    def neutral(self) -> bool:
        """Whether any disturbance or invader neither grows nor decays, to within rounding."""
        invasion = np.abs(self.invasion) * (self.period or 1)
        return bool(self.spectrum.neutral or not (invasion > self.spectrum.noise).all())

    @property
    def growth_rate(self) -> float:
        """The rate at which the most dangerous disturbance grows, per unit of time."""
        own = self.spectrum.growth.max(initial=-np.inf) / (self.period or 1)
        return float(self.invasion.max(initial=own))

    def growth_rate_besides(self, critical: int) -> float:
        """The same without the `critical` rates that are nearest to zero, as at a bifurcation."""
        rates = np.concatenate([self.spectrum.growth / (self.period or 1), self.invasion])
        return float(rates[np.argsort(np.abs(rates))[critical:]].max(initial=-np.inf))

    @property
    def stable(self) -> bool:
        return not self.critical and self.growth_rate * (self.period or 1) < -self.spectrum.noise

    @property
    def undecided(self) -> bool:
        """Whether nothing is seen to grow, and yet not everything to decay."""
        return not (self.critical or self.stable or self.unstable)

    def distance(self, other: "Sample") -> float:
        sizes = np.maximum(1.0, np.abs(self.signature))
        return float((np.abs(self.signature - other.signature) / sizes).max())


@dataclass(frozen=True)
class Point:
    """A solution with all that is needed to go on from it."""

    system: "System"
    u: Array
    tangent: Array  # of unit length
    sign: float  # with `log_determinant`: the Jacobian bordered by the tangent, singular at branch points
    log_determinant: float
    reading: Reading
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
    """A bifurcation. `error` is absolute, in the first parameter."""

    type: str
    sample: Sample
    error: float
    point: Point = field(repr=False)
    test: tuple[str, int] = ("", 0)  # the test function that vanishes
    omega: float | None = None
    l1: float | None = None
    # At a border collision: "pass", "turn" or "end", and the first sample on the other side.
    effect: str | None = None
    beyond: Sample | None = None
    coefficients: Mapping[str, float] | None = None  # of the normal form, at a point of codimension two

    @property
    def parameter(self) -> float:
        return float(self.sample.parameters[0])

    @property
    def critical_values(self) -> int:
        """How many eigenvalues or multipliers lie on the boundary of stability."""
        return 2 if self.test[0] in ("pair", "multiple") else 1

    @property
    def involves_attractor(self) -> bool:
        if self.effect:
            return self.sample.stable or (self.beyond is not None and self.beyond.stable)
        return self.sample.growth_rate_besides(self.critical_values) < 0


# Given a system, a guess and a border, it returns the solution.
Solver = Callable[["System", Array, Array], Point]


class System(ABC):
    kind: str
    drifts = False  # whether its mesh moves during a step; `adapt` gives one that does not
    audited = True  # whether its events are changes of stability, as opposed to zeros of its `tests` alone
    # The types of special point for a fold, a branch point and a complex pair on the boundary.
    fold: str
    branch_point: str
    oscillation: str
    # In the norm of `weights`: Newton's tolerance, the longest step, and the wanted turn of a step.
    tolerance: float
    longest_step: float
    turn: float
    sag = np.inf  # how far, in windows, the parameters may stray from the chord of a step

    field: Field
    window: Window
    weights: Array  # the inner product is sum(weights*a*b)
    # The piece on which the equations are solved, where a change of piece is an event; see `_borders`.
    sides: Array | None = None

    @property
    def first_parameter(self) -> int:
        return -len(self.window.low)

    def dot(self, a: Array, b: Array) -> float:
        return float((self.weights * a).dot(b))

    def norm(self, a: Array) -> float:
        return float((self.weights * a).dot(a)) ** 0.5

    @abstractmethod
    def solve(self, u: Array, border: Array, load: Array | None = None) -> Newton:
        """Solve J(u) @ step = -F(u) with border @ step = 0. A `load`, as long as u, replaces F.

        With two free parameters, the solutions form a surface. `border` then has two rows, and so has the
        `direction` that is returned.
        """

    @abstractmethod
    def read(self, u: Array, newton: Newton) -> Reading: ...

    @abstractmethod
    def sample(self, point: Point) -> Sample: ...

    @abstractmethod
    def adapt(self, point: Point) -> Point:
        """The point on the system that suits the next step. It need not be solved again."""

    @abstractmethod
    def refine(self, point: Point) -> Point:
        """The point, not yet solved again, on a system with a far smaller discretisation error."""

    def spectrum(self, u: Array) -> Spectrum:
        """That of `read`, without a solve. A curve in two parameters needs it of its base."""
        raise NotImplementedError

    def rehoused(self, field: Field, window: Window, u: Array) -> "System":
        """The same discretisation near `u`, for the same field with other parameters free."""
        raise NotImplementedError

    def name(self, test: tuple[str, int], point: Point) -> str | None:
        """The type of the point at which a test vanishes, or None if that means nothing."""
        names = {
            "turn": self.fold,
            "flat fold": self.fold,
            "doubling": "period_doubling",
            "pair": self.oscillation,
        }
        return names.get(test[0], self.branch_point)

    def ending(self, special: SpecialPoint) -> End | None:
        """Whether the branch ends in that point."""
        test, index = special.test
        return End(special.type) if test == "vanishing" and self.field.nonnegative[index] else None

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

    def onward(self, point: Point, solver: "Solver | None" = None) -> Point:
        """The point from which to step: this one, or one just past a place that no step can cross."""
        return point

    def passed(self, point: Point, onward: Point) -> SpecialPoint | None:
        """The special point between this one and the one that `onward` gave for it."""
        return None

    def drifting(self, point: Point) -> Point:
        """The point on a mesh that moves with the solution, if that would allow longer steps."""
        return point

    def has_fallen(self, here: Array, there: Array) -> bool:
        """Whether a step has gone past the end of its branch, onto the simpler one in which that ends."""
        return False

    def outlook(self, point: Point) -> tuple[float, End | None]:
        """The longest safe step from here, and the reason to stop if the branch ends here."""
        return np.inf, None

    def standstill(self, point: Point) -> End:
        """Why the parameter has long stood still, on solutions that neither attract nor repel."""
        return End.NEUTRAL

    def describe(self, special: SpecialPoint) -> SpecialPoint:
        """Add what the type of point calls for, such as a normal-form coefficient."""
        return special
