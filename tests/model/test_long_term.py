"""What counts in the long run: stimuli, accumulating variables, final states, angles and amounts."""

import numpy as np
import pytest
from scipy.special import lambertw

import dynlab
from cases import codes, cycles, equilibria, flow, found, kinds_at

HOPF = {"x": "p*x - y - x*(x^2 + y^2)", "y": "x + p*y - y*(x^2 + y^2)"}


def test_an_epidemic_without_births_has_its_final_size():
    equations, start = {"S": "-p*S*I", "I": "p*S*I - I", "R": "I"}, {"S": 0.99, "I": 0.01, "R": 0}
    result = dynlab.diagram(flow(equations, {"p": 2.0}, start, nonnegative=True), {"p": (0.5, 10)})
    (branch,) = [branch for branch in result.branches if branch.from_start]
    p = branch.parameters["p"]
    assert (p.min(), p.max()) == (0.5, 10)
    assert branch.state["S"] == pytest.approx(-lambertw(-0.99 * p * np.exp(-p)).real / p, rel=1e-5)
    assert kinds_at(result, 3) == ["equilibrium"] and "depends_on_start" in codes(result)


@pytest.mark.parametrize(
    ("stimulus", "lasting"), [("(1 if 5 < t and t < 9 else 0)", 0), ("exp(-t/20)", 0), ("t/(3 + t)", 1)]
)
def test_a_stimulus_that_ends_or_levels_off(stimulus, lasting):
    result = dynlab.diagram(flow({"x": f"p + {stimulus} - x"}), {"p": (0, 2)})
    (branch,) = result.branches
    assert branch.state["x"] == pytest.approx(branch.parameters["p"] + lasting)
    assert codes(result) == {"stimulus_ends"}


def test_a_varied_stimulus_is_not_off():
    result = dynlab.diagram(flow({"x": "p*cos(t) - x"}), {"p": (0, 2)})
    (branch,) = cycles(result)
    assert branch.max["x"] == pytest.approx(branch.parameters["p"] / 2**0.5, abs=1e-7)


@pytest.mark.parametrize(
    "analyse",
    [
        lambda model: dynlab.diagram(model, {"p": (-1, 1)}),
        lambda model: dynlab.shifts(model, {"p": (-1, 1)}),
        lambda model: dynlab.regimes(model, {"p": (-1, 1.1)}, grid=4, jobs=1),
        lambda model: dynlab.attractors(model, jobs=1),
    ],
)
def test_every_analysis_sets_aside_what_accumulates(analyse, tmp_path):
    result = analyse(flow(HOPF | {"count": "1 + x^2"}, {"p": 0.5}))
    assert codes(result) == {"set_aside"} and "cycle" in str(result)
    result.save(tmp_path / "result.json")
    assert dynlab.load_result(tmp_path / "result.json") == result
    assert "count" not in {ax.get_ylabel() for ax in result.plot().axes}


def test_an_accumulator_that_a_total_gives_keeps_its_values():
    model = flow({"x": "-p*x", "y": "p*x"}, {"p": 1.0}, {"x": 2, "y": 1}, nonnegative=True)
    (branch,) = dynlab.diagram(model, {"p": (0.5, 2)}).branches
    assert branch.state["y"] == pytest.approx(3)


@pytest.mark.parametrize("turn", [1.0, 360.0])
def test_an_angle_in_turns_or_degrees(turn):
    result = dynlab.diagram(flow({"a": f"{turn}*(p - sin(2*pi*a/{turn}))"}, start=0.0), {"p": (0, 2)})
    (_,), (rotation,) = equilibria(result), cycles(result)
    fast = rotation.parameters["p"] > 1.001
    assert rotation.period[fast] == pytest.approx((rotation.parameters["p"][fast] ** 2 - 1) ** -0.5)


def test_a_pendulum_rotates_beside_its_rest():
    """For weak damping the rotation is born at 4/pi times the damping (Melnikov's method)."""
    result = dynlab.diagram(flow({"a": "v", "v": "p - sin(a) - 0.1*v"}, start=0.0), {"p": (0, 1.2)})
    assert found(result, "homoclinic") == pytest.approx([0.4 / np.pi], rel=0.01)
    assert kinds_at(result, 0.5) == ["cycle", "equilibrium"]


@pytest.mark.parametrize(("rate", "least"), [("p*(1 - x^2)", 1), ("p*(1 - (x + 2)^2)", -3)])
def test_an_amount_is_non_negative_only_if_runs_keep_it_so(rate, least):
    result = dynlab.diagram(flow({"x": rate}, {"p": 1.0}, 0.5, amounts=["x"]), {"p": (0.5, 2)})
    assert min(branch.state["x"].min() for branch in result.branches) == pytest.approx(least)


def test_a_term_that_is_switched_off_does_not_hide_an_extinction():
    equations = {"x": "-p*x", "y": "1 - y + g*y*x^2/(h + x^2)"}
    result = dynlab.diagram(flow(equations, {"p": 1.0, "g": 0, "h": 0}, nonnegative=True), {"p": (0.5, 2)})
    (branch,) = result.branches
    assert branch.stable.all() and branch.absent == ("x",) and branch.state["y"] == pytest.approx(1)


def test_a_start_outside_the_constraints_puts_nothing_out_of_reach():
    """The start needs more nutrient than there is, and lies beyond the pole of the uptake."""
    model = flow(
        {"x": "x*((p - x)/(0.1 + p - x) - 0.5)"}, {"p": 1.0}, 3.0, nonnegative=True, constraints=["x <= p"]
    )
    (attractor,) = dynlab.attractors(model, jobs=1).attractors
    assert attractor.state["x"] == pytest.approx(0.9)
