"""The attractors at one point: the reference cells, and cases with known answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import trapezoid

import dynlab
from cases import flow, labels, oscillator, predator_prey
from dynlab._attractors.irregular import _doubles

GRAGNANI = dynlab.load_model("gragnani")
E, C = "equilibrium", "cycle"


def search(model, **options):
    return dynlab.attractors(model, jobs=1, **options)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ((0.02, 0.001, 0.5, 0.1), [("G", C)]),
        ((0.05, 0.006, 0.5, 0.1), [("G", E)]),
        ((0.0865, 0.0015, 0.5, 0.1), [("C", E), ("G", C), ("M", E)]),
        ((0.13, 0.0015, 0.5, 0.1), [("C", E), ("G", C)]),
        ((0.22, 0.006, 0.5, 0.1), [("C", E)]),
        ((0.02, 0.0022, 0.1, 0.1), [("M", C)]),
        ((0.15, 0.0008, 0.1, 0.5), [("C", C)]),
        ((0.09, 0.008, 0.5, 0.1), [("C", E), ("G", E)]),  # exclusion is so slow that it looks like M
    ],
)
def test_the_reference_cells(values, expected):
    result = search(GRAGNANI.with_parameters(dict(zip(("P", "F", "alpha", "e_zc"), values, strict=True))))
    assert labels(result.attractors) == expected and not result.warnings


def test_the_way_to_chaos_is_found_with_no_start_given():
    first, second, third, past = (
        [a for a in search(GRAGNANI.with_parameters(P=0.037, F=fish)).attractors if a.regime == "M"]
        for fish in (0.00259, 0.002596, 0.002597, 0.0025973)
    )
    assert [a.period for a in first + second] == pytest.approx([325.594, 660.540], abs=1e-3)
    assert [(a.kind, a.exponent) for a in third] == [("chaos", pytest.approx(7.2e-4, abs=1e-4))]
    assert not past


def test_cycles_with_tiny_populations_and_stiff_ones():
    (green,) = search(GRAGNANI.with_parameters(P=0.02, F=0.001)).attractors
    assert green.period == pytest.approx(87.813257, abs=2e-6) and 6.5e-12 < green.min["g"] < 7.5e-12
    assert green.absent == ("c",) and green.max["c"] == 0
    (deep,) = search(predator_prey(K=30)).attractors
    assert deep.period == pytest.approx(109.05876, abs=1e-5) and 6e-20 < deep.min["N"] < 8e-20
    (stiff,) = search(flow({"x": "y", "y": "1000*(1 - x**2)*y - x"}), starts=8).attractors
    assert stiff.period == pytest.approx(1614.401126, rel=1e-7)


def test_a_cycle_is_counted_once_and_measured():
    outputs = {"square": "x**2", "share": {"ratio": ["x**4", "y**2"]}, "undefined": "log(x)"}
    regimes = {"never": "square > 0.6", "swinging": "present(x) and radius > 0.99 and share > p"}
    model = flow(
        oscillator("x", "y", "2*pi"), outputs=outputs, regimes=regimes, definitions={"radius": "x**2 + y**2"}
    )
    (a,) = search(model).attractors
    assert (a.kind, a.regime) == (C, "swinging")
    assert (a.period, a.mean["x"], a.min["x"], a.max["y"]) == pytest.approx((1, 0, -1, 1), abs=2e-6)
    assert a.outputs == {"square": pytest.approx(0.5), "share": pytest.approx(0.75), "undefined": None}


def test_the_means_of_chaos_are_those_of_a_long_run():
    model = dynlab.load_model("lorenz")
    (a,) = search(model).attractors
    run = dynlab.simulate(model.with_start(a.state), 5000, rtol=1e-7)
    assert a.kind == "chaos" and a.mean["z"] == pytest.approx(
        trapezoid(run.state["z"], run.time) / 5000, rel=3e-3
    )


@pytest.mark.parametrize(
    ("r", "kinds", "transient"),
    [(23.0, [E, E], True), (24.5, [E, E, "chaos"], False), (100.0, [C, C], False)],
)
def test_transient_chaos_is_not_chaos(r, kinds, transient):
    """Lorenz's attractor is born at r = 24.06, and the equilibria are stable up to 24.74."""
    result = search(dynlab.load_model("lorenz").with_parameters(r=r))
    assert [a.kind for a in result.attractors] == kinds
    assert any("transient" in warning for warning in result.warnings) == transient


def test_a_torus_is_counted_once():
    (a,) = search(flow(oscillator("x", "y", 1) | oscillator("u", "v", "sqrt(2)"))).attractors
    assert (a.kind, a.period) == ("torus", None) and a.max["u"] == pytest.approx(1, abs=1e-4)


def test_forcing_gives_a_cycle_and_its_period_need_not_be_declared():
    (a,) = search(flow({"x": "-x + cos(t)"})).attractors
    assert (a.kind, a.period, a.max["x"], a.state["x"]) == (
        C,
        *map(pytest.approx, (2 * np.pi, 0.5**0.5, 0.5)),
    )
    (a,) = search(flow({"x": "-x + cos(2*p*t) + sin(3*p*t + 1)"}, {"p": 0.5})).attractors
    assert a.period == pytest.approx(4 * np.pi)


@pytest.mark.parametrize(
    ("r", "kind", "period"), [(2.5, E, None), (3.56, C, 8), (3.84, C, 3), (3.6, "chaos", None)]
)
def test_a_map(r, kind, period):
    (a,) = search(dynlab.load_model("logistic-map").with_parameters(r=r)).attractors
    assert (a.kind, a.period) == (kind, period)


def test_a_rotation_is_a_cycle():
    """Its period is 2*pi/sqrt(p**2 - 1) where y follows at once."""
    (a,) = search(flow({"x": "y", "y": "1000*(p - sin(x) - y)"}, {"p": 2.0}), starts=8).attractors
    assert a.period == pytest.approx(2 * np.pi / 3**0.5, rel=1e-5)


def test_a_total_is_held():
    equations = {"S": "R/20 - S*I/2000", "I": "S*I/2000 - I/4", "R": "I/4 - R/20"}
    (a,) = search(flow(equations, start={"S": 990, "I": 10, "R": 0}, nonnegative=True)).attractors
    assert list(a.mean.values()) == pytest.approx([500, 250 / 3, 1250 / 3])


def test_chaos_on_a_face():
    """The invader's growth is negative only on average."""
    equations = {"x": "3.9*x*(1 - x)", "y": "y*exp(3*(x - p) - y)"}
    for threshold, regime in ((0.7, "x"), (0.5, "x, y")):
        model = flow(equations, {"p": threshold}, 0.3, time="discrete", nonnegative=True)
        assert labels(search(model).attractors) == [(regime, "chaos")]


@pytest.mark.parametrize(
    ("equations", "reason"),
    [
        ({"x": "x*(1 - y)", "y": "y*(x - 1)"}, "neutral"),
        ({x: f"{x}*(1 - {x} - 0.8*{y} - 1.4*{z})" for x, y, z in ("xyz", "yzx", "zxy")}, "heteroclinic"),
        ({"x": "1 - 2*heaviside(x - 1)"}, "sliding"),
    ],
)
def test_what_cannot_be_confirmed_is_undecided(equations, reason):
    result = search(flow(equations, start=0.5, nonnegative=True), starts=16)
    assert {a.kind for a in result.attractors} == {"undecided"}
    assert reason in result.attractors[0].reason and reason in " ".join(result.warnings)


def test_a_blow_up_is_named():
    result = search(flow({"x": "x**2"}, nonnegative=True))
    assert not result.attractors and "blows up near t = 1." in result.warnings[0]


@settings(max_examples=6)
@given(st.integers(-9, 9), st.integers(-6, 6))
def test_units_do_not_matter(amount, time):
    a, r = 10.0**amount, 10.0**time
    equations = {"N": "r*(N*(1 - N/(4*a)) - N*P/(a + N))", "P": "r*P*(N/(a + N) - 1/2)"}
    (cycle,) = search(flow(equations, {"a": a, "r": r}, a, nonnegative=True), starts=8).attractors
    assert cycle.period * r == pytest.approx(18.436294, abs=2e-6)


@pytest.mark.parametrize(
    "rate",
    [
        "(2 if sin(2*pi*t) > 0 else 0) - x",
        "x*((2 if cos(2*pi*t) > 0 else 0) - x)",
        "1e7*(2 + sin(2*pi*t) - x)",
    ],
)
def test_seasons_that_switch_or_are_stiff_give_the_yearly_cycle(rate):
    """A forced flow in one variable has no other."""
    (a,) = search(flow({"x": rate}, nonnegative=True), starts=4).attractors
    assert (a.kind, a.period) == (C, pytest.approx(1))


def test_an_output_that_does_not_repeat_has_no_mean():
    outputs = {"power": "x*cos(t)", "fading": "x*exp(-t)"}
    (a,) = search(flow({"x": "-x + cos(t)"}, outputs=outputs), starts=4).attractors
    assert a.outputs == {"power": pytest.approx(0.25), "fading": None}


def test_frequencies_get_a_warning():
    equations = {name: f"{name}*(x**2 + y**2 - {name})" for name in "xy"}
    assert "add up to 1" in search(flow(equations, start=0.5, nonnegative=True), starts=4).warnings[0]


def test_the_end_of_a_cascade_is_told_from_a_closed_curve():
    x, points = 0.5, []
    for _ in range(3000):
        points.append([x := 3.569945672 * x * (1 - x)])
    assert _doubles(np.array(points[2000:]), 512)
    for lag in (144, 610):  # the closest returns of the golden rotation, where they are even
        turns = np.pi * (5**0.5 - 1) * np.arange(2 * lag)
        assert not _doubles(np.c_[np.cos(turns), np.sin(turns)], lag)


@pytest.mark.parametrize(
    ("rate", "blows_up"),
    [("x**2", True), ("exp(x)", True), ("1/(3 - x)", False), ("x*(1 + sqrt(1 - x/100))", False)],
)
def test_a_run_and_the_search_agree_on_what_a_blow_up_is(rate, blows_up):
    model = flow({"x": rate})
    statuses = dynlab.simulate(model, 10).status, dynlab.lyapunov(model).status
    assert statuses == ("blow_up" if blows_up else "stalled",) * 2
