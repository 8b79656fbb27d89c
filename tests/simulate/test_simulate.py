"""Trajectories against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import i0e

import dynlab
from cases import flow, predator_prey


@pytest.mark.parametrize("rtol", [1e-6, 1e-9, 1e-12])
def test_the_error_follows_the_tolerance_between_steps_too(rtol):
    run = dynlab.simulate(flow({"x": "y", "y": "-x"}, start={"x": 1.0, "y": 0.0}), 20, rtol=rtol, every=0.01)
    assert run.time == pytest.approx(np.linspace(0, 20, 2001))
    assert np.abs(run.state["x"] - np.cos(run.time)).max() < 20 * rtol
    assert (run.status, run.stiff_steps) == ("finished", 0)


def test_a_population_keeps_its_relative_accuracy():
    run = dynlab.simulate(flow({"x": "x*(1 - x)"}, start=1e-200, nonnegative=True), 500)
    assert run.state["x"] == pytest.approx(1 / (1 + np.exp(200 * np.log(10) - run.time)), rel=1e-7, abs=0)


def test_tiny_populations_recover_and_absent_ones_stay_absent():
    run = dynlab.simulate(predator_prey(K=30), 1000)
    assert 5e-20 < run.state["N"][run.time > 500].min() < 9e-20
    assert not dynlab.simulate(predator_prey().with_start(P=0), 100).state["P"].any()


def test_a_long_run_keeps_its_invariant():
    model = flow({"x": "x*(1 - y)", "y": "y*(x - 1)", "w": "x - w"}, start={"x": 5, "y": 1, "w": 0})
    run = dynlab.simulate(model, 3000, rtol=1e-11)
    x, y, _ = run.state.values()
    assert run.steps > 10_000
    assert x + y - np.log(x * y) == pytest.approx(6 - np.log(5), rel=1e-7)


def test_the_time_can_be_used():
    run = dynlab.simulate(flow({"x": "-x + cos(t)"}, start=0.5), 30)
    assert run.state["x"] == pytest.approx((np.cos(run.time) + np.sin(run.time)) / 2, abs=1e-8)


def test_robertsons_reaction_switches_to_the_stiff_method():
    model = flow(
        {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b**2", "c": "3e7*b**2"},
        start={"a": 1.0, "b": 0.0, "c": 0.0},
        nonnegative=True,
    )

    def rates(_, y):
        slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return -slow, slow - fast, fast

    run = dynlab.simulate(model, 1e6)
    expected = solve_ivp(rates, (0, 1e6), [1, 0, 0], "LSODA", rtol=1e-12, atol=1e-20).y[:, -1]
    assert [column[-1] for column in run.state.values()] == pytest.approx(expected, rel=1e-7, abs=0)
    assert 0 < run.stiff_steps <= run.steps < 2000


def test_a_relaxation_oscillation_uses_both_methods():
    run = dynlab.simulate(flow({"x": "y", "y": "1000*(1 - x**2)*y - x"}, start={"x": 2.0, "y": 0.0}), 4500)
    falls = run.time[1:][(run.state["x"][:-1] > 0) & (run.state["x"][1:] <= 0)]
    # Dorodnitsyn's (1947) series for the period.
    period = (3 - 2 * np.log(2)) * 1000 + 3 * 2.338107 / 10 - (2 / 3 * np.log(1000) + 1.3233) / 1000
    assert falls[2] - falls[1] == pytest.approx(period, abs=2e-3)
    assert 0 < run.stiff_steps < run.steps < 10_000


def test_a_model_too_large_to_unroll():
    names = [f"x{i}" for i in range(30)]
    model = flow({name: f"x{max(i - 1, 0)}*{i > 0:d} - {name}" for i, name in enumerate(names)}, start=0.0)
    run = dynlab.simulate(model.with_start(x0=1), 10)
    assert run.state["x10"][-1] == pytest.approx(np.exp(-10) * 10**10 / 3628800, rel=1e-8)


@pytest.mark.parametrize(
    ("rate", "status", "message"),
    [
        ("x**2", "blow_up", "blows up near t = 1"),
        ("x**2 + 1e-30", "blow_up", "blows up near t = 1"),
        ("-1/(2*x)", "stalled", "stalls at t = 1"),
    ],
)
def test_a_singular_solution_is_a_named_status(rate, status, message):
    run = dynlab.simulate(flow({"x": rate}), 2)
    assert run.status == status
    assert message in run.warnings[-1]
    assert np.isfinite(run.state["x"]).all()


def test_a_broken_promise_of_sign_is_reported():
    run = dynlab.simulate(flow({"x": "-1"}, nonnegative=True), 2)
    assert "falls below zero at t = 1" in run.warnings[0]


@pytest.mark.parametrize("options", [{"until": 0}, {"until": np.inf}, {"rtol": 1e-20}, {"every": 1e-12}])
def test_bad_options_are_named(options):
    with pytest.raises(dynlab.InputError, match=next(iter(options))):
        dynlab.simulate(predator_prey(), **{"until": 1} | options)


def test_a_short_pulse_is_not_leapt_over():
    run = dynlab.simulate(flow({"x": "exp(-((t - 200)/2)**2)"}, start=0.0), 365)
    assert run.state["x"][-1] == pytest.approx(2 * np.pi**0.5, rel=1e-8)
    yearly = flow({"x": "exp(500*(cos(2*pi*(t - 180)/365) - 1))"}, start=0.0, period=365)
    assert dynlab.simulate(yearly, 36500).state["x"][-1] == pytest.approx(36500 * i0e(500), rel=1e-7)


def test_stages_of_a_population_recover_from_a_deep_trough():
    model = flow({"E": "I*(0.1 if t < 100 else 3) - E", "I": "E - I"}, nonnegative=True)
    down, up = (expm(100 * np.array([[-1, rate], [1, -1]])) for rate in (0.1, 3))
    assert dynlab.simulate(model, 200).state["I"][-1] == pytest.approx((up @ down @ [1, 1])[1], rel=1e-7)


@pytest.mark.parametrize("terms", range(34, 42))
def test_models_on_either_side_of_the_size_at_which_steps_are_compiled(terms):
    # Eight logistic populations, whose equations are padded with terms that cancel.
    names = [f"x{i}" for i in range(8)]
    padding = " + ".join(
        f"(x{k % 8} + {k})*{k + 2}*a - a*(x{k % 8}*{k + 2} + {k * (k + 2)})" for k in range(terms)
    )
    equations = {x: f"{x}*(1 - {x} + padding)" for x in names}
    model = dynlab.Model(equations, dict.fromkeys(names, 0.1), {"a": 1e-9}, definitions={"padding": padding})
    run = dynlab.simulate(model, 3)
    assert run.state["x7"][-1] == pytest.approx(1 / (1 + 9 * np.exp(-3)), rel=1e-8) and run.steps < 100
