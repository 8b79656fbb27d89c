"""Fixed points and cycles of maps."""

import numpy as np
import pytest

import dynlab
from cases import assert_complete, cycles, flow, found, solved, types, where


def diagram(name, **vary):
    result = dynlab.diagram(dynlab.load_model(name), vary)
    assert_complete(result)
    return result


@pytest.mark.parametrize("window", [(1.5, 2.69), (0.5, 3)])
def test_the_ricker_cascade(window):
    result = diagram("ricker", r=window)
    doublings = [point for point in result.points if point.type == "period_doubling"][:4]
    assert [where(point) for point in doublings] == pytest.approx(
        [2, 2.5264677259, 2.6563532652, 2.6846233583], abs=1e-10
    )
    assert [point.period for point in doublings] == [1, 2, 4, 8]
    for branch in cycles(result):
        assert branch.mean["x"] == pytest.approx(1)
        assert np.mean([points["x"] for points in branch.orbit], axis=0) == pytest.approx(1)


def test_the_logistic_map_and_its_window_of_period_three():
    result = diagram("logistic-map", r=(0.5, 4))
    assert found(result, "branch_point") == pytest.approx([1], abs=1e-10)
    assert found(result, "period_doubling")[:2] == pytest.approx([3, 1 + 6**0.5], abs=1e-10)
    (fold,) = [point for point in result.points if point.type == "fold" and point.period == 3]
    assert abs(where(fold) - 1 - 8**0.5) <= 10 * fold.error < 1e-9


def test_the_henon_map():
    result = diagram("henon", a=(-0.2, 1.0))
    assert types(result) == ["fold", "period_doubling", "period_doubling"]
    assert [where(point) for point in result.points] == pytest.approx(
        [-0.49 / 4, 3 * 0.49 / 4, 0.49 + 1.69 / 4], abs=1e-10
    )


@pytest.mark.parametrize("nonnegative", [False, True])
def test_the_delayed_logistic_map_has_a_torus_point(nonnegative):
    result = solved(
        {"x": "r*x*(1 - y)", "y": "x"}, (0.5, 2.15), {"r": 1.5}, 0.3, time="discrete", nonnegative=nonnegative
    )
    assert types(result) == ["branch_point", "torus"]
    assert [where(point) for point in result.points] == pytest.approx([1, 2], abs=1e-10)


def test_a_species_invades_a_two_cycle():
    # The resident's mean is 1 on any cycle, so the invader's mean growth is p - 1.
    equations = {"x": "x*exp(2.3*(1 - x - y/2))", "y": "y*exp(p - x - y)"}
    result = solved(equations, (0.9, 1.5), time="discrete", nonnegative=True)
    (invasion,) = [point for point in result.points if point.type == "branch_point" and point.period == 2]
    assert where(invasion) == pytest.approx(1, abs=1e-10)
    (both,) = [branch for branch in cycles(result) if not branch.absent]
    assert set(both.ends) == {"branch_point", "period_doubling"}
    assert both.mean["y"] == pytest.approx(2 * both.parameters["p"] - 2, abs=1e-9)


def test_a_symmetric_cycle_splits_at_a_branch_point():
    result = solved({"x": "x**3 - p*x"}, (0.5, 2.2), start=0.1, time="discrete")
    assert [(point.type, where(point)) for point in result.points] == [
        ("period_doubling", pytest.approx(1)),
        ("branch_point", pytest.approx(2)),
    ]


def test_a_two_cycle_is_born_at_the_peak_of_a_tent():
    result = solved({"x": "p + (0.5*x if x < 0 else -1.5*x)"}, (-1, 1), time="discrete")
    assert [(point.effect, where(point)) for point in result.points] == [
        ("pass", pytest.approx(0, abs=1e-12))
    ]
    (cycle,) = cycles(result)
    assert set(cycle.ends) == {"border_collision", "window"}
    assert cycle.max["x"] == pytest.approx(cycle.parameters["p"] * 1.5 / 1.75, abs=1e-10)


def test_a_map_with_two_seasons():
    equations = {"x": "x*p*(2 if cos(pi*t) > 0 else 0.125)/(1 + x)"}
    result = solved(equations, (1, 4), time="discrete", period=2, nonnegative=True)
    assert [(point.type, where(point), point.period) for point in result.points] == [
        ("branch_point", pytest.approx(2), 2)
    ]
    (cycle,) = [branch for branch in result.branches if not branch.absent]
    p = cycle.parameters["p"]
    assert cycle.state["x"] == pytest.approx((p**2 / 4 - 1) / (1 + 2 * p), abs=1e-10)


def test_a_map_is_iterated():
    model = dynlab.load_model("logistic-map").with_parameters(r=4).with_start(x=np.sin(0.3) ** 2)
    run = dynlab.simulate(model, 15, every=2)
    assert run.time.tolist() == [*range(0, 15, 2), 15]
    assert run.state["x"] == pytest.approx(np.sin(0.3 * 2**run.time) ** 2, abs=1e-9)
    assert dynlab.simulate(flow({"x": "x**2"}, start=2.0, time="discrete"), 100).status == "blow_up"
    with pytest.raises(dynlab.InputError, match="whole"):
        dynlab.simulate(model, 1.5)


def test_one_cycle_from_a_guess():
    (branch,) = dynlab.trace_branch(
        dynlab.load_model("logistic-map"), {"r": (2.5, 3.4)}, {"x": 0.5}, period=2
    ).branches
    assert branch.mean["x"] == pytest.approx((1 + 1 / branch.parameters["r"]) / 2)


def test_no_cycle_is_born_among_negative_numbers():
    result = solved({"J": "p*A/(1 + A)", "A": "(J + A)/2"}, (0, 4), time="discrete", nonnegative=True)
    assert (types(result), cycles(result)) == (["branch_point", "period_doubling"], [])


def test_underflow_is_reported():
    run = dynlab.simulate(dynlab.load_model("ricker").with_parameters(r=9).with_start(x=0.11), 400)
    assert "underflow" in run.warnings[0]
