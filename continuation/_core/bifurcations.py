"""The one table of bifurcation types: how each is detected, continued, switched at and drawn."""

from dataclasses import dataclass
from enum import Enum, Flag, StrEnum, auto
from typing import Self


class Test(StrEnum):
    """A test function. It changes sign at a bifurcation, or at the edge of the meaningful states."""

    # Read from the tangent, the determinant and the spectrum of any system in one parameter.
    TURN = "turn"  # the parameter's part of the tangent
    FLAT_FOLD = "flat fold"  # a multiplier passes 1 where the branch is too flat for a turn to show
    DETERMINANT = "determinant"  # of the Jacobian, bordered by the tangent
    MULTIPLE = "multiple"  # several real eigenvalues cross at once
    DOUBLING = "doubling"  # a multiplier passes -1
    MULTIPLE_DOUBLING = "multiple doubling"  # an even number of them at once, as a symmetry makes them
    PAIR = "pair"  # the real part of a complex pair
    # Listed by a system in its `Diagnostics.tests`.
    INVASION = "invasion"  # the growth rate of an absent population
    VANISHING = "vanishing"  # a population in per-capita form: the same branch point, seen from inside
    LIMIT = "limit"  # negative outside the meaningful states
    # Of a field with switches.
    SWITCH = "switch"
    GRAZING = "grazing"
    # Listed by a curve in two parameters.
    CUSP = "cusp"  # the curve's speed in the plane of the parameters
    L1 = "l1"  # the first Lyapunov coefficient
    KAPPA = "kappa"  # see `CriticalPair`
    SECOND_FOLD = "second fold"  # a further eigenvalue or multiplier becomes critical
    SECOND_FLIP = "second flip"
    SECOND_PAIR = "second pair"


class On(Flag):
    """The solutions on which a type occurs."""

    EQUILIBRIA = auto()  # of flows
    MAPS = auto()  # their fixed points and cycles
    CYCLES = auto()  # of flows
    STATES = EQUILIBRIA | MAPS
    ORBITS = MAPS | CYCLES
    ALL = EQUILIBRIA | MAPS | CYCLES


class Defining(Enum):
    """The condition of a type's curve in two parameters. `_codim2.guess_at` makes it."""

    FOLD = auto()
    FLIP = auto()
    PAIR = auto()
    CROSSING = auto()
    BORDER = auto()
    CONNECTION = auto()


class Switching(Enum):
    """The branch that can be started at a point."""

    CROSSING = auto()  # another of the same kind
    SMALL_CYCLE = auto()
    DOUBLED_CYCLE = auto()


@dataclass(frozen=True)
class Traits:
    label: str  # beside a point in a figure
    title: str  # in a legend
    on: On = On.ALL
    tests: tuple[Test, ...] = ()  # the zero of any of these is such a point
    condition: Defining | None = None  # None if it has no curve
    switching: Switching | None = None
    abrupt: bool = False  # whether no attractor is born in it, so that the state must jump
    marker: str = "o"  # as Matplotlib names it
    colour: str = "#999999"  # of its curve; from Okabe and Ito (2008) and Tol (2021)
    curve_title: str | None = None  # if it is not the title
    meeting: tuple[Test, ...] = ()  # in codimension two: the first tests of the two types that meet

    @property
    def key(self) -> str:
        """Explains the label."""
        return f"{self.label}: {self.title}"


_TURN, _PAIR, _FLIP, _INVASION = Test.TURN, Test.PAIR, Test.DOUBLING, Test.INVASION
_FOLD = _TURN, Test.FLAT_FOLD
_CROSSING = _INVASION, Test.VANISHING, Test.DETERMINANT, Test.MULTIPLE


def _meeting(label: str, title: str, on: On, *tests: Test) -> Traits:
    return Traits(label, title, on, meeting=tests)


def _with_invasion(label: str, title: str, on: On, test: Test) -> Traits:
    if on is On.CYCLES:
        return _meeting(f"{label}-BPC", f"{title} transcritical, of cycles", on, test, _INVASION)
    return _meeting(f"{label}-BP", f"{title} transcritical", on, test, _INVASION)


class Bifurcation(StrEnum):
    """A type of special point, as results name it. Curves are listed, and switched at, in this order."""

    traits: Traits

    def __new__(cls, name: str, traits: Traits | None = None) -> Self:
        member = str.__new__(cls, name)
        member._value_, member.traits = name, traits or Traits(name, name)
        return member

    __repr__ = str.__repr__

    # fmt: off
    FOLD = "fold", Traits(
        "LP", "fold", On.STATES, _FOLD, Defining.FOLD, abrupt=True, colour="#0072B2")
    BRANCH_POINT = "branch_point", Traits(
        "BP", "branch point", On.STATES, _CROSSING, Defining.CROSSING, Switching.CROSSING,
        marker="s", colour="#009E73", curve_title="transcritical")
    HOPF = "hopf", Traits(
        "H", "Hopf", On.EQUILIBRIA, (_PAIR,), Defining.PAIR, Switching.SMALL_CYCLE,
        marker="D", colour="#D55E00")
    BORDER_COLLISION = "border_collision", Traits(
        "BC", "border collision", On.ALL, (Test.SWITCH, Test.GRAZING), Defining.BORDER,
        marker="d", colour="#777777")
    FOLD_OF_CYCLES = "fold_of_cycles", Traits(
        "LPC", "fold of cycles", On.CYCLES, _FOLD, Defining.FOLD, abrupt=True, marker="v", colour="#CC79A7")
    BRANCH_POINT_OF_CYCLES = "branch_point_of_cycles", Traits(
        "BPC", "branch point of cycles", On.CYCLES, _CROSSING, Defining.CROSSING, Switching.CROSSING,
        marker="P", colour="#56B4E9", curve_title="transcritical of cycles")
    PERIOD_DOUBLING = "period_doubling", Traits(
        "PD", "period doubling", On.ORBITS, (_FLIP, Test.MULTIPLE_DOUBLING), Defining.FLIP,
        Switching.DOUBLED_CYCLE, marker="^", colour="#E69F00")
    TORUS = "torus", Traits(
        "TR", "torus", On.ORBITS, (_PAIR,), Defining.PAIR, marker="p", colour="#332288")
    # These have no test. A stopping rule adds them where it ends a branch.
    HOMOCLINIC = "homoclinic", Traits(
        "HOM", "homoclinic", On.CYCLES, (), Defining.CONNECTION, abrupt=True, marker="*", colour="#000000")
    HETEROCLINIC = "heteroclinic", Traits(
        "HET", "heteroclinic", On.CYCLES, (), Defining.CONNECTION, abrupt=True, marker="X", colour="#882255")
    SNIC = "snic", Traits("SNIC", "saddle-node on a cycle", On.CYCLES, abrupt=True, marker="h")
    CANARD = "canard", Traits("CAN", "canard explosion", On.CYCLES, marker=">")
    # fmt: on

    # Codimension two.
    CUSP = "cusp", Traits("CP", "cusp", On.STATES, (Test.CUSP,))
    CUSP_OF_CYCLES = "cusp_of_cycles", Traits("CPC", "cusp of cycles", On.CYCLES, (Test.CUSP,))
    GENERALIZED_HOPF = "generalized_hopf", Traits("GH", "generalised Hopf", On.EQUILIBRIA, (Test.L1,))
    BOGDANOV_TAKENS = "bogdanov_takens", _meeting("BT", "Bogdanov-Takens", On.EQUILIBRIA, _TURN, _TURN)
    ZERO_HOPF = "zero_hopf", _meeting("ZH", "zero-Hopf", On.EQUILIBRIA, _TURN, _PAIR)
    DOUBLE_HOPF = "double_hopf", _meeting("HH", "double Hopf", On.EQUILIBRIA, _PAIR, _PAIR)
    RESONANCE_1_1 = "resonance_1_1", _meeting("R1", "resonance 1:1", On.ORBITS, _TURN, _TURN)
    RESONANCE_1_2 = "resonance_1_2", _meeting("R2", "resonance 1:2", On.ORBITS, _FLIP, _FLIP)
    RESONANCE_1_3 = "resonance_1_3", Traits("R3", "resonance 1:3", On.ORBITS)
    RESONANCE_1_4 = "resonance_1_4", Traits("R4", "resonance 1:4", On.ORBITS)
    FOLD_FLIP = "fold_flip", _meeting("LPPD", "fold and flip", On.ORBITS, _TURN, _FLIP)
    FOLD_TORUS = "fold_torus", _meeting("LPTR", "fold and torus", On.ORBITS, _TURN, _PAIR)
    FLIP_TORUS = "flip_torus", _meeting("PDTR", "flip and torus", On.ORBITS, _FLIP, _PAIR)
    DOUBLE_TORUS = "double_torus", _meeting("TRTR", "double torus", On.ORBITS, _PAIR, _PAIR)
    LP_BP = "fold_transcritical", _with_invasion("LP", "fold and", On.STATES, _TURN)
    H_BP = "hopf_transcritical", _with_invasion("H", "Hopf and", On.EQUILIBRIA, _PAIR)
    PD_BP = "flip_transcritical", _with_invasion("PD", "flip and", On.MAPS, _FLIP)
    TR_BP = "torus_transcritical", _with_invasion("TR", "torus and", On.MAPS, _PAIR)
    BP_BP = "double_transcritical", _with_invasion("BP", "double", On.STATES, _INVASION)
    BC_BP = "border_collision_transcritical", _with_invasion("BC", "border and", On.STATES, Test.SWITCH)
    LP_BPC = "fold_transcritical_of_cycles", _with_invasion("LP", "fold and", On.CYCLES, _TURN)
    PD_BPC = "flip_transcritical_of_cycles", _with_invasion("PD", "flip and", On.CYCLES, _FLIP)
    TR_BPC = "torus_transcritical_of_cycles", _with_invasion("TR", "torus and", On.CYCLES, _PAIR)
    BP_BPC = "double_transcritical_of_cycles", _with_invasion("BP", "double", On.CYCLES, _INVASION)


def _defined_by(condition: Defining) -> tuple[Bifurcation, ...]:
    return tuple(kind for kind in Bifurcation if kind.traits.condition is condition)


FOLDS, BRANCH_POINTS = _defined_by(Defining.FOLD), _defined_by(Defining.CROSSING)
CONNECTIONS = _defined_by(Defining.CONNECTION)  # a cycle runs into saddles
INFINITE_PERIODS = (*CONNECTIONS, Bifurcation.SNIC)


def type_of_zero(test: str, on: On) -> Bifurcation:
    return next(kind for kind in Bifurcation if test in kind.traits.tests and on in kind.traits.on)


def type_of_meeting(first: Test, second: Test, on: On) -> Bifurcation:
    tests = sorted((first, second))
    return next(kind for kind in Bifurcation if sorted(kind.traits.meeting) == tests and on in kind.traits.on)


def rank_of(name: str) -> int:
    """The place of a type in the table."""
    return list(Bifurcation).index(Bifurcation(name))


def traits_of(name: str) -> Traits:
    """A saved result may name a type that this version does not know."""
    return next((kind.traits for kind in Bifurcation if kind == name), Traits(name, name))
