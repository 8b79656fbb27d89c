"""The engine's parts by themselves: the table of types, step control, detection, and solvers that combine."""

import logging

import numpy as np
import pytest
from scipy import sparse

import continuation
from continuation._core import Bifurcation, FunctionField, On, Spectrum, Window, traits_of, type_of_zero
from continuation._core import Test as Zero
from continuation._corrector import correct_at
from continuation._detection.test_functions import audited_zeros
from continuation._equilibria import Equilibria
from continuation._equilibria.algebra import DenseSolver, SparseSolver, all_eigenvalues, rightmost_eigenvalues
from continuation._stepping.step_control import approach_limit, turn_of


def test_a_test_names_one_type_on_each_kind_of_solution():
    for on in (On.EQUILIBRIA, On.MAPS, On.CYCLES):
        own = [kind.traits for kind in Bifurcation if on in kind.traits.on]
        tests = [test for traits in own for test in traits.tests]
        meetings = [tuple(sorted(traits.meeting)) for traits in own if traits.meeting]
        assert len(set(tests)) == len(tests) and len(set(meetings)) == len(meetings)
    assert [type_of_zero(Zero.PAIR, on) for on in (On.EQUILIBRIA, On.MAPS)] == ["hopf", "torus"]


def test_types_can_be_told_apart_in_a_figure():
    labels = [kind.traits.label for kind in Bifurcation]
    colours = [kind.traits.colour for kind in Bifurcation if kind.traits.condition]
    assert len(set(labels)) == len(labels) and len(set(colours)) == len(colours)
    assert traits_of("of_a_later_version").label == "of_a_later_version"


def test_a_type_at_which_a_branch_is_born_can_end_one():
    assert all(continuation.End(kind) == kind for kind in Bifurcation if kind.traits.switching)


@pytest.mark.parametrize("gap", [1.0, 0.1, 0.01])
def test_no_step_leaps_over_both_zeros_of_a_parabola(gap):
    def indicator(s):
        return (s - 5) ** 2 - gap**2

    s, step = 0.0, 1.0
    while indicator(s + step) > 0:
        limit = approach_limit(step, [indicator(s)], [indicator(s + step)], (1.0, 1.0), 1e-10)
        s, step = s + step, min(2 * step, limit)
        assert s < 5


def test_the_turn_of_a_step_on_a_circle_is_its_angle():
    angle = 0.01
    tangent_change, correction = 2 * np.sin(angle / 2), 1 - np.cos(angle)
    assert turn_of(np.sin(angle), tangent_change, correction, 0.0) == pytest.approx(angle, rel=1e-4)


@pytest.mark.parametrize(
    ("before", "after", "slopes", "expected"),
    [
        ([-1, -2], [1, -2], (1, -1), [Zero.TURN]),
        ([-1 + 1j, -1 - 1j], [1 + 1j, 1 - 1j], (1, 1), [Zero.PAIR]),
        ([1, -2], [2, -1], (1, 1), []),  # a neutral saddle
        ([1, 2], [1 + 1j, 1 - 1j], (1, 1), []),  # unstable values only meet
    ],
)
def test_spectra_show_which_test_vanishes(before, after, slopes, expected):
    spectra = (Spectrum.of(np.array(values), False, 1e-12) for values in (before, after))
    verdict = audited_zeros([], *spectra, slopes, singular=False)
    assert [test for test, _ in verdict.zeros] == expected and verdict.clear and not verdict.unexplained


class Ladder(FunctionField):
    def linearize_sparse(self, x, p, at=None):
        (rates,), (derivatives,) = self.linearize(x[None], p)
        return rates, sparse.csr_array(derivatives)


@pytest.mark.parametrize("solver", [DenseSolver(), SparseSolver()])
@pytest.mark.parametrize("eigensolver", [all_eigenvalues, rightmost_eigenvalues])
def test_any_linear_solver_goes_with_any_eigensolver(solver, eigensolver):
    n, parts = 6, (solver, eigensolver)
    matrix = np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n)
    field = Ladder(lambda x, p: matrix @ x + p, lambda x, p: matrix, np.ones(n), 1.0)
    system = Equilibria(field, Window(np.zeros(1), np.full(1, 2.0)), np.ones(n), algebra=parts)
    point, k = correct_at(system, np.ones(n + 1), -1, 1.0, reach=100.0), np.arange(1, n + 1)
    assert point.sample.state == pytest.approx(k * (n + 1 - k) / 2)
    assert point.sample.spectrum.growth == pytest.approx(-4 * np.sin(np.pi * k / (2 * n + 2)) ** 2)


def test_the_log_says_why_a_step_was_refused(caplog):
    with caplog.at_level(logging.DEBUG, "continuation"):
        branch = continuation.follow_equilibrium(lambda x, p: p - np.sqrt(1e-6 + x**2), 1.0, 1.0, (0, 2))
    assert [point.type for point in branch.points] == ["fold"]
    assert "is refused: " in caplog.text and caplog.text.count("end window") == 2
