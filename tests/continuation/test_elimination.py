"""The small solvers of the kernels, against LAPACK."""

import numpy as np
import pytest

from continuation._collocation import ordering
from continuation._linalg import solve_dense


# On both sides of the width of a vector.
@pytest.mark.parametrize("size", [2, 3, 7, 8, 9, 17, 40])
def test_a_bordered_solution_and_its_determinant(size):
    rng = np.random.default_rng(size)
    matrix, rates = rng.normal(size=(size, size)), rng.normal(size=size - 1)
    matrix[0, 0] = 0.0  # so that rows must be exchanged
    scales = 10 ** rng.uniform(-2, 2, size)
    (step, tangent), sign, logarithm = solve_dense(rates, matrix[:-1], scales, matrix[-1:], False)
    assert step == pytest.approx(np.linalg.solve(matrix, np.append(-rates, 0)), rel=1e-8)
    assert tangent == pytest.approx(np.linalg.inv(matrix)[:, -1], rel=1e-8)
    assert (sign, logarithm) == pytest.approx(tuple(np.linalg.slogdet(matrix)))


def test_a_shuffled_chain_is_put_back_into_its_band():
    shuffle = np.random.default_rng(0).permutation(30)
    chain = (np.eye(30) + np.eye(30, k=1))[shuffle][:, shuffle]
    order, reach = ordering(chain[None, None])
    assert reach == 1 and set(np.abs(np.diff(shuffle[order]))) == {1}
