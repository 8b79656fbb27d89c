"""Lyapunov exponents, against published values and closed forms."""

import numpy as np
import pytest

import dynlab
from cases import ctrl_c_at, flow, oscillator, predator_prey


def measure(model, **options):
    return dynlab.lyapunov(model, jobs=1, **options)


@pytest.mark.parametrize(
    ("name", "parameters", "published", "total"),
    [
        ("lorenz", {"r": 28}, [0.9056, 0, -14.5723], -41 / 3),
        ("rossler", {"c": 5.7}, [0.0714, 0, -5.3943], None),
        ("henon", {}, [0.41922, -1.62319], np.log(0.3)),
    ],
)
def test_published_exponents(name, parameters, published, total):
    result = measure(dynlab.load_model(name).with_parameters(parameters))
    assert (result.verdict, result.status, result.warnings) == ("chaos", "converged", ())
    assert result.exponents == pytest.approx(published, rel=0.01, abs=0.01)
    assert (np.abs(result.exponents - published) < 3 * result.errors).all()
    assert (result.errors < 0.01 * published[0]).all()
    assert total is None or result.exponents.sum() == pytest.approx(total, abs=1e-5)
    assert result.dimension == pytest.approx(len(published) - 1 + published[0] / -published[-1], abs=1e-3)


def test_two_positive_exponents():
    equations = {"x": "-y - z", "y": "x + y/4 + w", "z": "3 + x*z", "w": "-z/2 + w/20"}
    result = measure(flow(equations, start={"x": -10, "y": -6, "z": 0, "w": 10}))
    assert result.exponents[:3] == pytest.approx([0.112, 0.022, 0], abs=2e-3)
    assert result.exponents[3] == pytest.approx(-24.8, abs=3 * result.errors[3])
    assert (result.exponents > result.errors).sum() == 2


@pytest.mark.parametrize(
    ("model", "verdict", "exact", "dimension"),
    [
        (flow({"x": "-x"}), "equilibrium", [-1], 0),
        (flow({"x": "-x + cos(t)"}), "cycle", [-1], 0),
        (flow(oscillator("x", "y", "2*pi")), "cycle", [0, -2], 1),
        (flow(oscillator("x", "y", 1) | oscillator("u", "v", "sqrt(2)")), "torus", [0, 0, -2, -2], 2),
        (predator_prey(), "cycle", [0, -2.442808 / 18.436294], 1),
        (flow({"x": "y", "y": "10*(1 - x**2)*y - x"}), "cycle", [0, -311.844 / 19.0783696], 1),
        (predator_prey().with_start(P=0), "equilibrium", [0.3, -1], 0),  # the predator could invade
        (flow({"x": "1.9*min(x, 1 - x)"}, start=0.3, time="discrete"), "chaos", [np.log(1.9)], 1),
        (flow({"x": "4*x*(1 - x)"}, start=0.3, time="discrete", nonnegative=True), "chaos", [np.log(2)], 1),
        (flow({"x": "-x + cos(t) + cos(sqrt(2)*t)"}), "undecided", [-1], None),
    ],
)
def test_closed_forms(model, verdict, exact, dimension):
    result = measure(model)
    assert (result.verdict, result.dimension) == (verdict, dimension)
    assert (np.abs(result.exponents - exact) <= result.errors + 3e-6 * np.abs(exact)).all()
    assert (result.errors < 2e-3).all()


def test_qr_converges_to_the_multipliers():
    result = measure(predator_prey())
    estimates = np.array([history[-1] for history in result.convergence.exponents])
    assert estimates == pytest.approx([0, -2.442808 / 18.436294], abs=3e-3)


def test_a_jump_is_part_of_the_exponent():
    """The speed around the circle jumps. Without the saltation the first exponent would not be zero."""
    result = measure(flow(oscillator("x", "y", "((2 + x) if y > 0 else (5 - 3*x))")))
    assert result.exponents == pytest.approx([0, -2], abs=1e-5)
    assert result.convergence.exponents[0][-1] == pytest.approx(0, abs=0.02)


def test_chaos_does_not_depend_on_the_unit_of_time():
    equations = {"x": "p*10*(y - x)", "y": "p*(x*(28 - z) - y)", "z": "p*(x*y - 8*z/3)"}
    result = measure(flow(equations, {"p": 1e-9}), count=1)
    assert (result.verdict, result.dimension) == ("chaos", None)
    assert result.exponents == pytest.approx([0.9056e-9], rel=0.01)


def test_the_exponents_are_those_after_a_chaotic_transient():
    model = dynlab.load_model("lorenz").with_parameters(r=23.3).with_start(x=0, y=1, z=20)
    result = measure(model)
    side = np.sqrt(8 / 3 * 22.3)
    values = np.linalg.eigvals([[-10, 10, 0], [1, -1, -side], [side, side, -8 / 3]])
    assert result.verdict == "equilibrium" and result.exponents == pytest.approx(np.sort(values.real)[::-1])


def test_a_blow_up_has_no_exponents():
    result = measure(flow({"x": "x**2"}))
    assert (result.status, result.verdict, len(result.exponents)) == ("blow_up", "undecided", 0)
    assert "blows up near t = 1," in result.warnings[0]


def test_a_measurement_that_is_cut_short_says_so():
    model = dynlab.load_model("henon")
    late = measure(model, tolerance=1e-9, max_time=1e-3)
    with ctrl_c_at("measuring"):
        stopped = measure(model)
    assert (late.status, stopped.status) == ("max_time", "interrupted")
    assert late.warnings and stopped.warnings[-1].startswith("Interrupted")
    assert abs(stopped.exponents[0] - 0.41922) < 3 * stopped.errors[0]
