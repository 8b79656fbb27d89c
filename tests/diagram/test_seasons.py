"""Cycles of forced flows."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import dynlab
from cases import flow, found, solved, types, where

MEASLES = {"S": "0.02 - b*S*I - 0.02*S", "I": "b*S*I - 100.02*I"}
SEASON = {"definitions": {"b": "1800*(1 + e*cos(2*pi*t))"}, "period": 1, "nonnegative": True}


@pytest.mark.parametrize("window", [(0, 0.1), (0.05, 0.09)])
def test_the_yearly_epidemic_doubles(window):
    result = solved(MEASLES, window, {"e": 0.05}, {"S": 0.06, "I": 0.001}, **SEASON)
    (point,) = [point for point in result.points if point.period == 1]
    assert (point.type, where(point)) == ("period_doubling", pytest.approx(0.0706912394, abs=1e-10))
    assert {branch.kind for branch in result.branches} == {"cycle"}
    assert any(branch.period[0] == 2 and branch.stable.any() for branch in result.branches)


def test_an_unstable_yearly_cycle_is_found_under_strong_forcing():
    result = solved(MEASLES, (0.2, 0.22), {"e": 0.2}, {"S": 0.06, "I": 0.001}, **SEASON)
    (yearly,) = [branch for branch in result.branches if branch.period[0] == 1 and not branch.absent]
    assert not yearly.stable.any()


@pytest.mark.parametrize(
    "growth", ["p + cos(2*pi*t/365)/50", "p + (0.03 if sin(2*pi*t/365) > 0.5 else -0.015)"]
)
def test_a_population_persists_if_its_mean_growth_is_positive(growth):
    result = solved({"x": f"x*({growth} - x)"}, (-0.02, 0.05), start=0.01, period=365, nonnegative=True)
    (point,) = result.points
    assert (point.type, point.period) == ("branch_point_of_cycles", 365)
    assert abs(where(point)) <= 10 * point.error < 1e-9
    (branch,) = [branch for branch in result.branches if not branch.absent]
    assert branch.mean["x"] == pytest.approx(branch.parameters["p"], abs=1e-9)
    assert branch.growth_rate == pytest.approx(-branch.parameters["p"], abs=1e-9)


def test_the_frequency_can_be_varied():
    result = solved({"x": "y", "y": "cos(w*t) - x - y/5"}, (0.3, 3), {"w": 1.0}, period="2*pi/w")
    (branch,) = result.branches
    w = branch.parameters["w"]
    response = 1 / (1 - w**2 + 0.2j * w)
    assert branch.period == pytest.approx(2 * np.pi / w)
    assert branch.max["x"] == pytest.approx(np.abs(response), rel=1e-6)
    assert branch.state["x"] == pytest.approx(response.real, abs=1e-8)
    assert branch.growth_rate == pytest.approx(-0.1)


def test_the_folds_of_a_forced_bistable_system_are_mirror_images():
    result = solved({"x": "p + x - x**3 + cos(t)/5"}, (-1, 1), period="2*pi")
    low, high = found(result, "fold_of_cycles")
    assert (len(result.points), len(result.branches), low) == (2, 1, pytest.approx(-high, abs=1e-10))


def test_parametric_resonance_of_a_state_that_stands_still():
    def test(p):
        def rates(t, u):
            return (np.array([[0, 1], [-0.3 - p * np.cos(t), -0.1]]) @ u.reshape(2, 2)).ravel()

        end = solve_ivp(rates, (0, 2 * np.pi), np.eye(2).ravel(), "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
        return np.linalg.det(end.reshape(2, 2) + np.eye(2))

    result = solved({"x": "y", "y": "-(0.3 + p*cos(t))*x - y/10 - x**3"}, (0, 0.25), start=0.1, period="2*pi")
    assert found(result, "period_doubling")[0] == pytest.approx(brentq(test, 0, 0.25), rel=1e-9)


def test_a_torus_point():
    growth = "(p + z**2 - x**2 - y**2)"  # z = (cos t + sin t)/2, whose mean square is 1/4
    equations = {"x": f"{growth}*x - 0.37*y", "y": f"0.37*x + {growth}*y", "z": "cos(t) - z"}
    result = solved(equations, (-1, 0), period="2*pi")
    assert (types(result), found(result, "torus")) == (["torus"], pytest.approx([-0.25], abs=1e-10))


def test_time_without_a_period_can_only_be_simulated():
    with pytest.raises(dynlab.InputError, match=r"no period.*only be simulated"):
        dynlab.diagram(flow({"x": "p - x + cos(t) + cos(sqrt(2)*t)"}), {"p": (0, 1)})
    with pytest.raises(dynlab.InputError, match="do not repeat after the time 1"):
        dynlab.diagram(flow({"x": "p*cos(t) - x"}, period=1), {"p": (0, 1)})


def test_a_resonance_leans_over():
    result = solved(
        {"x": "y", "y": "cos(w*t)/20 - y/20 - x - x**3/3"}, (0.8, 1.4), {"w": 1.0}, period="2*pi/w"
    )
    # Harmonic balance puts the upper fold at the peak, where w**2 = 1 + a**2/4 and a*w = 1.
    assert types(result) == ["fold_of_cycles"] * 2
    assert where(result.points[1]) == pytest.approx(np.sqrt(0.5 + 0.5**0.5), abs=3e-3)


def measles(**parameters):
    return dynlab.Model(
        equations={"S": "0.02 - beta*S*I - 0.02*S", "I": "beta*S*I - (365/13 + 0.02)*I"},
        definitions={"beta": "b*(1 + a*cos(2*pi*t))"},
        variables={"S": 0.06, "I": 0.001},
        parameters={"b": 477, "a": 0.1, **parameters},
        nonnegative=True,
    )


def test_a_short_doubled_branch_does_not_fall_onto_its_parent():
    """The cycle of 8 years exists between two doublings of that of 4, which lie close together."""
    model, state = measles(a=0.20793, b=599.00527), {"S": 0.05434226, "I": 0.0017930546}
    (branch,) = dynlab.trace_branch(model, {"b": (100, 800)}, state, period=8).branches
    assert (branch.period[1], branch.ends) == (8, ("period_doubling", "period_doubling"))


def test_a_forcing_of_no_size_makes_no_boundary():
    result = dynlab.regimes(flow({"x": "1 - x + a*cos(t)"}, {"a": 1}), {"a": (0, 1)}, grid=3, refine=0)
    assert {boundary.cause for boundary in result.boundaries} <= {"renaming"}
