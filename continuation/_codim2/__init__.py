"""Curves of bifurcations in two parameters, and the points of codimension two on them."""

from continuation._codim2.conditions import (
    Border,
    Branching,
    Condition,
    CriticalPair,
    Invasion,
    Multiplier,
    fold_of,
)
from continuation._codim2.connections import SLOWNESS, connection_at, slowness
from continuation._codim2.curves import Curve, CurveSample
from continuation._codim2.starts import CurveGuess, solve_guess, starts_of
