"""What all parts share: fields, windows, spectra, systems and their solutions. It needs only NumPy."""

from continuation._core.arrays import Array, Mask, generic_direction, generic_nudge, row_maxima
from continuation._core.bifurcations import (
    BRANCH_POINTS,
    CONNECTIONS,
    FOLDS,
    INFINITE_PERIODS,
    Bifurcation,
    Defining,
    On,
    Switching,
    Test,
    rank_of,
    traits_of,
    type_of_meeting,
    type_of_zero,
)
from continuation._core.dynamics import FLOW, MAP, Dynamics
from continuation._core.ends import COLLAPSES, End, Unsolved
from continuation._core.field import LIMIT_SLACK, NATURAL, UNBOUNDED, Field, Setting, whole_turns
from continuation._core.function_field import FunctionField, Rates
from continuation._core.records import Diagnostics, MeshError, NewtonStep, Sample
from continuation._core.spectrum import CLEAR_OF_BIFURCATIONS, Spectrum
from continuation._core.system import Corrector, Solution, SpecialPoint, System
from continuation._core.window import Window
