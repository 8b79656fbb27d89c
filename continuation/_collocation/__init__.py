"""Orthogonal collocation: the mesh, its error and its motion, and the linear algebra on it."""

from continuation._collocation.condensation import condense, ordering, solve_ring
from continuation._collocation.error import (
    LEAST_FACTOR,
    adapted,
    factors_for_forcing,
    factors_for_modes,
    factors_for_orbit,
    factors_for_trivial_multiplier,
)
from continuation._collocation.mesh import FEWEST_INTERVALS, Mesh
from continuation._collocation.motion import Drift, MeshMotion, Pins, at_nodes, drift_speeds
from continuation._collocation.scheme import radau_scheme
