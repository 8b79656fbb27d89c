"""Runs on vector lanes, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import dynlab
from cases import flow, oscillator, predator_prey
from dynlab._integrate.control import Status
from dynlab._problem.problem import Problem
from dynlab._problem.scaled import ScaledProblem


def ensemble(model, states, vary=None, values=None, threads=1):
    scaled = ScaledProblem(Problem.of(model, vary or {}, periodic=False), threads)
    return scaled, scaled.members(
        np.array(states, float), np.empty((len(states), 0)) if values is None else values
    )


@pytest.mark.parametrize(
    ("rate", "function", "by_series"),
    [
        ("1/(2 + x*x) - x*exp(-x)", lambda t, x: 1 / (2 + x * x) - x * np.exp(-x), True),
        (
            "sin(3*x) + cos(t*t) - expm1(x/4)",
            lambda t, x: np.sin(3 * x) + np.cos(t * t) - np.expm1(x / 4),
            True,
        ),
        (
            "tanh(2 - x) + sin(100*t) + log(2 + t)",
            lambda t, x: np.tanh(2 - x) + np.sin(100 * t) + np.log(2 + t),
            False,
        ),
        ("min(1, 2 - x) + cos(t*t/4)", lambda t, x: np.minimum(1, 2 - x) + np.cos(t * t / 4), False),
    ],
)
def test_both_methods_agree_with_scipy(rate, function, by_series):
    starts = np.linspace(0.1, 1.5, 37)
    scaled, members = ensemble(flow({"x": rate}), starts[:, None])
    segment = scaled.advance(members, 10**6, 1e-10, until=4.0)
    assert bool(scaled.ensemble()._order(1e-10)) == by_series
    assert (segment.status == Status.FINISHED).all() and segment.on_lanes.all()
    exact = [solve_ivp(function, (0, 4), [x], "DOP853", rtol=1e-13, atol=1e-13).y[0, -1] for x in starts[::9]]
    assert scaled.states(members.u, members.signs)[::9, 0] == pytest.approx(exact, abs=2e-7)


def test_a_member_does_not_depend_on_its_company_or_thread():
    capacities = np.linspace(2, 30, 200)[:, None]
    runs = []
    for order, threads in ((np.arange(200), 1), (np.random.default_rng(0).permutation(200), 2)):
        scaled, members = ensemble(
            predator_prey(), np.ones((200, 2)), {"K": (2, 30)}, capacities[order], threads
        )
        scaled.advance(members, 10**5, 1e-8, until=300.0)
        runs.append(members.u[np.argsort(order)])
    assert np.array_equal(*runs)


def test_a_series_does_not_leap_over_the_return_of_a_population():
    scaled, members = ensemble(flow({"x": "x*(1 - x)"}), [[1e-200]])
    scaled.advance(members, 10**4, 1e-9, until=461.0)
    assert scaled.states(members.u, members.signs)[0, 0] == pytest.approx(
        1 / (1 + 1e200 * np.exp(-461.0)), rel=1e-6
    )


def test_returns_lie_on_the_section_a_period_apart():
    scaled, members = ensemble(flow(oscillator("x", "y", 2)), [[1.0, 0.0]])
    segment = scaled.advance(members, 1000, 1e-9, section=(0, 0.6), keep=5)
    assert segment.returns[0, :, :2] == pytest.approx(np.tile([0.6, -0.8], (5, 1)), abs=1e-7)
    assert np.diff(segment.returns[0, :, 2]) == pytest.approx(np.pi, abs=1e-7)


def test_only_stiff_members_move_to_the_stiff_method():
    model = flow({"x": "p*(y - x)", "y": "-z", "z": "y"})
    scaled, members = ensemble(model, [[1, 1, 0]] * 2, {"p": (1, 1e8)}, np.array([[1.0], [1e8]]))
    elapsed = np.zeros(2)
    for _ in range(4):
        segment = scaled.advance(members, 20_000, 1e-9)
        elapsed += segment.elapsed
    assert segment.on_lanes.tolist() == [True, False] and elapsed[1] > 100
    assert members.u[1, :2] == pytest.approx(np.cos(elapsed[1]), abs=1e-5)


def test_a_map_on_lanes_is_its_iteration():
    model = dynlab.load_model("ricker")
    scaled, members = ensemble(model, [list(model.variables.values())])
    segment = scaled.advance(members, 30, 1e-9, keep=30)
    assert scaled.states(segment.returns[0, :, :1], 1.0)[:, 0] == pytest.approx(
        dynlab.simulate(model, 30).state["x"][1:]
    )
