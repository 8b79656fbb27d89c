"""The defining system of equilibria and fixed points, and their normal forms."""

from continuation._equilibria.algebra import as_dense
from continuation._equilibria.hopf import critical_vectors, first_lyapunov_coefficient
from continuation._equilibria.normal_forms import (
    bogdanov_takens_coefficients,
    cusp_coefficients,
    second_lyapunov_coefficient,
)
from continuation._equilibria.system import Equilibria
