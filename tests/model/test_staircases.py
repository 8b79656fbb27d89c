"""floor, ceil and mod, and the seasons that they make."""

import math

import numpy as np
import pytest
import sympy

import dynlab
from cases import assert_complete, cycles, flow, found, types
from dynlab import InputError, Model
from rates import rates_of


@pytest.mark.parametrize("x", [-2.5, -2.0, -1e-9, 0.0, 0.25, 0.5, 1.0, 6.999999999, 7.0, 1e15 + 0.5])
def test_they_are_exact_also_at_their_jumps(x):
    model = Model(
        {"a": "floor(a)", "b": "np.ceil(a)", "c": "a % 7", "d": "mod(a, -2)"}, dict.fromkeys("abcd", 0)
    )
    assert list(rates_of(model, [x, 0, 0, 0])) == pytest.approx([math.floor(x), math.ceil(x), x % 7, x % -2])


def test_the_names_of_numpy_and_math():
    model = Model({"x": "np.exp(-x) + math.pi*np.power(x, 2) + numpy.arctan(x) + np.e"}, {"x": 1}, {"pi": 3})
    assert rates_of(model, [2]) == pytest.approx([math.exp(-2) + 4 * math.pi + math.atan(2) + math.e])
    with pytest.raises(InputError, match="Did you mean 'exp'"):
        Model({"x": "np.exq(x)"}, {"x": 1})


def test_sympy_takes_them_both_ways():
    x = sympy.Symbol("x")
    model = Model({x: sympy.Mod(x, 3) * sympy.ceiling(x)}, {x: 1})
    assert model.jacobian[0].subs(x, 4.5) == 5 and rates_of(model, [4.5]) == pytest.approx([7.5])


@pytest.mark.parametrize(
    ("forcing", "period"),
    [
        ("mod(t, T)", 5),
        ("t - T*floor(t/T) + sin(4*pi*t/T)", 5),
        ("heaviside(mod(t + 1, 2) - 1)*mod(t, 3)", 6),
        ("mod(floor(t), 365)", 365),
        ("sin(mod(t, T))", 5),
        ("floor(t)", None),
        ("mod(t, T)*heaviside(50 - t)", None),
        ("mod(t, T) + mod(t, 2)", None),
        ("mod(t*x, T)", None),
    ],
)
def test_a_season_has_its_period_without_being_told(forcing, period):
    model = flow({"x": f"{forcing} - x"}, {"T": 5})
    own = model._equations
    assert (own.period and own.value(own.period, model.parameters)) == pytest.approx(period)


@pytest.mark.parametrize("season", ["mod(t, T) < w", "1 < mod(t, T) < 1 + w", "t - T*floor(t/T) >= T - w"])
@pytest.mark.parametrize(("name", "window", "threshold"), [("m", (0.1, 2), 1.0), ("w", (0.5, 8), 2.5)])
def test_a_population_persists_where_its_mean_growth_is_positive(season, name, window, threshold):
    """That is r*w/T - m."""
    model = flow(
        {"x": f"x*((r if {season} else 0) - m - x)"}, {"r": 2, "m": 0.5, "w": 5, "T": 10}, nonnegative=True
    )
    diagram = dynlab.diagram(model, {name: window})
    assert_complete(diagram)
    assert types(diagram) == ["branch_point_of_cycles"]
    assert found(diagram, "branch_point_of_cycles") == pytest.approx([threshold], abs=1e-8)
    (present,) = (branch for branch in cycles(diagram) if not branch.absent)
    values = model.parameters | {name: present.parameters[name]}
    assert present.mean["x"] == pytest.approx(values["r"] * values["w"] / 10 - values["m"], abs=1e-7)


def test_two_seasons_that_end_together_at_the_models_own_value():
    growth = "(2 if mod(t, 10) < w else 0) - (1 if mod(t, 10) < 5 else 0)"
    diagram = dynlab.diagram(flow({"x": f"x*({growth} - x)"}, {"w": 5}, nonnegative=True), {"w": (0.5, 8)})
    (present,) = (branch for branch in cycles(diagram) if not branch.absent)
    assert present.mean["x"] == pytest.approx(0.2 * present.parameters["w"] - 0.5, abs=1e-6)
    assert present.parameters["w"][[0, -1]] == pytest.approx([2.5, 8])


def test_a_run_stops_at_every_pulse_however_short():
    model = flow({"x": "1 if mod(t, 10) < 0.001 else 0"}, start=0.0)
    assert dynlab.simulate(model, 995).state["x"][-1] == pytest.approx(0.1, rel=1e-6)


def test_a_map_with_alternating_years():
    model = Model(
        {"x": "x*(r if mod(t, 2) < 1 else 0.5)/(1 + x)"},
        {"x": 1},
        {"r": 3},
        time="discrete",
        nonnegative=True,
    )
    assert [point.parameters["r"] for point in dynlab.diagram(model, {"r": (1, 4)}).points] == pytest.approx(
        [2]
    )


def test_a_staircase_in_the_state_has_borders_only_at_its_jumps():
    diagram = dynlab.diagram(flow({"x": "p - x - 0.3*floor(x)"}, {"p": 0.5}, start=0.5), {"p": (0.1, 2.2)})
    assert np.round(found(diagram, "border_collision"), 8).tolist() == [1, 1.3]
