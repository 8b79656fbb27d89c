"""Curves of bifurcations in two parameters, and the points of codimension two on them."""

from continuation._codim2.conditions import Border, Branching
from continuation._codim2.connections import SLOWNESS, slowness
from continuation._codim2.curves import Curve
from continuation._codim2.records import CurveSample
from continuation._codim2.starts import CurveGuess, guess_at, solve_guess, starts_of
