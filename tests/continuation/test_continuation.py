"""The engine alone, on plain NumPy functions with known answers."""

import subprocess
import sys

import numpy as np
import pytest

from continuation import End, Unsolved, follow_cycle, follow_equilibrium, switch_branch
from continuation._collocation import Mesh, radau_scheme
from continuation._core import FunctionField, Window
from continuation._corrector import correct_at
from continuation._cycles import Cycles
from continuation._cycles.floquet import log_multipliers


def bautin(u, p):
    """r' = r*(p + 2*r**2 - r**4): a subcritical Hopf point at 0, and a fold of cycles at -1."""
    square = u @ u
    return (p + 2 * square - square**2) * u + np.array([-u[1], u[0]])


def around_circle(matrix):
    """The unit circle, of period 2*pi, with the linear flow `matrix(angle, p)` across it."""

    def rates(u, p):
        radius, angle = np.hypot(*u[:2]), np.arctan2(u[1], u[0])
        across = np.array([radius - 1, u[2]])
        outward, upward = matrix(angle, p) @ across - (across @ across) * across
        return [outward * u[0] / radius - u[1], outward * u[1] / radius + u[0], upward]

    times = np.linspace(0, 2 * np.pi, 50)
    circle = np.c_[np.cos(times), np.sin(times), 0 * times]
    return follow_cycle(rates, times, circle, -0.05, (-0.1, 0.1), scale=1.0)


def test_the_engine_imports_nothing_of_dynlab():
    code = "import continuation, sys; print({'dynlab', 'sympy', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_both_folds_of_a_cubic():
    branch = follow_equilibrium(lambda x, p: p + x - x**3, [-1.5], -1.0, (-1, 1))
    assert [point.type for point in branch.points] == ["fold", "fold"]
    for point, sign in zip(branch.points, (1, -1), strict=True):
        assert abs(point.parameter - sign * 2 / 27**0.5) <= 10 * point.error < 1e-9
    x = branch.state[:, 0]
    assert branch.parameter == pytest.approx(x**3 - x, abs=1e-10)
    assert (branch.stable == (np.abs(x) > 3**-0.5 + 1e-8)).all()
    assert branch.ends == (End.WINDOW, End.WINDOW)


def test_switching_at_a_pitchfork():
    (point,) = follow_equilibrium(lambda x, p: p * x - x**3, [0.0], -0.5, (-1, 1)).points
    assert (point.type, point.parameter) == ("branch_point", pytest.approx(0, abs=1e-11))
    other = switch_branch(point)
    assert other.parameter == pytest.approx(other.state[:, 0] ** 2, abs=1e-10)
    assert sorted(other.state[[0, -1], 0]) == pytest.approx([-1, 1])


def test_from_a_hopf_point_through_a_fold_of_cycles():
    (hopf,) = follow_equilibrium(bautin, [0, 0], -1.5, (-2, 1)).points
    # With <q, q> = 1, the coefficient is twice that of r**3.
    assert (hopf.parameter, hopf.omega, hopf.l1) == pytest.approx((0, 1, 4), abs=1e-5)
    cycles = switch_branch(hopf)
    (fold,) = cycles.points
    assert fold.type == "fold_of_cycles"
    assert abs(fold.parameter + 1) <= 10 * fold.error < 1e-8
    square = (cycles.state**2).sum(axis=1)
    assert cycles.parameter == pytest.approx(square**2 - 2 * square, abs=1e-7)
    assert cycles.period == pytest.approx(2 * np.pi, rel=1e-8)
    growth = [sample.spectrum.growth[0] for sample in cycles.samples]
    assert growth == pytest.approx(8 * np.pi * (square - square**2), rel=1e-6, abs=1e-5)


def test_a_twisted_band_doubles_its_period():
    def twisted(angle, p):
        c, s = np.cos(angle / 2), np.sin(angle / 2)
        turn = np.array([[c, -s], [s, c]])
        return turn @ np.diag([p, -1]) @ turn.T + [[0, -0.5], [0.5, 0]]

    (point,) = around_circle(twisted).points
    assert point.type == "period_doubling"
    assert abs(point.parameter) <= 10 * point.error < 1e-8
    doubled = switch_branch(point)
    assert doubled.period == pytest.approx(4 * np.pi, rel=1e-8)
    distances = np.hypot(np.hypot(*doubled.state[:, :2].T) - 1, doubled.state[:, 2])
    assert distances**2 == pytest.approx(doubled.parameter, abs=1e-7)


@pytest.mark.parametrize(
    ("kind", "matrix"),
    [
        ("torus", lambda _, p: np.array([[p, -0.3], [0.3, p]])),
        ("branch_point_of_cycles", lambda _, p: np.diag([-1, p])),
    ],
)
def test_other_points_of_cycles(kind, matrix):
    (point,) = around_circle(matrix).points
    assert point.type == kind
    assert abs(point.parameter) <= 10 * point.error < 1e-8


@pytest.mark.parametrize(("degree", "intervals"), [(2, 64), (3, 32), (4, 24), (7, 8)])
def test_collocation_converges_at_its_order(degree, intervals):
    """Order 2m - 1 in the period, and m + 1 between mesh points."""

    def rates(u, p):  # the unit circle, run through at the uneven speed 1 + p*cos(angle)
        return (1 - u @ u) * u + (1 + p * u[0]) * np.array([-u[1], u[0]])

    field = FunctionField(rates, None, np.ones(2), 1.0)
    window, period, errors = Window(np.zeros(1), np.ones(1)), 2 * np.pi / 0.8, []
    for count in (intervals, 2 * intervals):
        mesh = Mesh(np.linspace(0, 1, count + 1), radau_scheme(degree))
        angles = 2 * np.arctan(2 * np.tan(np.pi * mesh.times))
        exact = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        system = Cycles(field, window, mesh, exact)
        u = correct_at(system, np.append(exact, [np.log(period), 0.6]), -1, 0.6).u
        radii = np.linalg.norm(mesh.evaluate(system.values(u), np.linspace(0, 1, 4001)), axis=1)
        errors.append([abs(system.period(u) - period), np.abs(radii - 1).max()])
    at_mesh_points, between = np.log2(np.divide(*errors))
    assert between == pytest.approx(degree + 1, abs=0.8)
    if degree < 7:  # there the period is exact to rounding before the rate has settled
        assert at_mesh_points == pytest.approx(2 * degree - 1, abs=0.3)
    else:
        assert errors[1][0] < 1e-11


def test_multipliers_far_beyond_the_range_of_a_float():
    rng = np.random.default_rng(1)
    frames = np.linalg.qr(rng.standard_normal((400, 4, 4)))[0]
    triangles = np.triu(rng.standard_normal((400, 4, 4)), 1) + np.diag(np.exp([0.0, 3.0, 0.001, -5.0]))
    triangles[0, 2, 2] *= -1
    transfers = frames @ triangles @ np.roll(frames, 1, axis=0).mT
    logs = np.sort(log_multipliers(transfers, frames[:, :, 0].copy()))
    assert logs == pytest.approx([-2000, 0.4 + np.pi * 1j, 1200], abs=1e-8)


def test_every_end_has_its_reason():
    assert follow_equilibrium(lambda x, p: 1 - x**2 - p**2, [1], 0, (-2, 2)).ends == (End.CLOSED,) * 2
    assert follow_equilibrium(lambda x, p: 1 - p * x, [1], 1, (-1, 2)).ends == (End.UNBOUNDED, End.WINDOW)
    assert follow_equilibrium(lambda x, p: p - x, [0], 0, (-1, 1), max_steps=3).ends == (End.MAX_STEPS,) * 2
    undefined = follow_equilibrium(lambda x, p: (p if p < 0.5 else np.nan) - x, [0], 0, (-1, 1))
    assert undefined.ends == (End.WINDOW, End.NO_CONVERGENCE)
    with pytest.raises(Unsolved):
        follow_equilibrium(lambda x, p: 1 + x**2, [1], 0, (-1, 1))
