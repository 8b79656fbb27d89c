"""Orthogonal collocation: the mesh, its error and its motion, and the linear algebra on it."""

from continuation._collocation.condensation import close_ring, condense, ordering
from continuation._collocation.mesh import FEWEST_INTERVALS, Mesh
from continuation._collocation.scheme import radau_scheme
