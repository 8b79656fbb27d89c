"""The automatic diagram's budgets and ends, and tracing one branch."""

import numpy as np
import pytest

import dynlab
from cases import ctrl_c_at, cycles, flow, found, predator_prey, samples_at, types, where


def test_the_predator_and_its_prey():
    result = dynlab.diagram(predator_prey(), {"K": (0.5, 6)})
    invasion, hopf = result.points
    assert types(result) == ["branch_point", "hopf"]
    assert abs(where(invasion) - 1) <= invasion.error < 1e-10
    assert abs(where(hopf) - 3) <= hopf.error < 1e-10
    assert (hopf.omega, hopf.state["N"], hopf.state["P"]) == pytest.approx((6**-0.5, 1, 4 / 3))
    assert hopf.l1 < 0
    ((cycle, k),) = samples_at(result, 4.0, "cycle")
    assert cycle.period[k] == pytest.approx(18.436294, abs=1e-6)
    assert cycle.growth_rate[k] * cycle.period[k] == pytest.approx(-2.442808, abs=1e-6)
    assert cycle.ends == ("hopf", "window")
    assert sorted(branch.absent for branch in result.branches) == [(), (), ("N", "P"), ("P",)]
    assert result.warnings == ()


def test_a_saddle_node_on_a_cycle():
    model = flow({"x": "x*(1 - x**2 - y**2) - y*(p - y)", "y": "y*(1 - x**2 - y**2) + x*(p - y)"})
    result = dynlab.diagram(model, {"p": (0.6, 2)})
    (cycle,) = cycles(result)
    assert found(result, "snic") == pytest.approx([1], abs=1e-10)
    p = cycle.parameters["p"]
    assert cycle.period == pytest.approx(2 * np.pi / np.sqrt(p**2 - 1), rel=1e-5)


def test_a_homoclinic_loop():
    # At p = 0 the level set H = 0 of H = y**2/2 - x**2/2 + x**3/3 attracts, and it passes through the saddle.
    model = flow({"x": "y", "y": "x - x**2 - y*(y**2/2 - x**2/2 + x**3/3 - p)"})
    result = dynlab.diagram(model, {"p": (-0.3, 0.1)})
    hopf, loop = result.points
    assert (hopf.type, where(hopf)) == ("hopf", pytest.approx(-1 / 6))
    assert loop.type == "homoclinic"
    assert abs(where(loop)) <= 10 * loop.error < 1e-7


@pytest.mark.parametrize(
    ("budget", "end"), [({"max_steps": 5}, "max_steps"), ({"max_period": 20}, "max_period")]
)
def test_a_branch_cut_by_a_budget_says_so(budget, end):
    result = dynlab.diagram(predator_prey(), {"K": (2.9, 6)}, **budget)
    assert any(end in branch.ends for branch in result.branches)
    assert any(f"({end})" in warning for warning in result.warnings)


def test_the_depth_and_time_budgets():
    rossler = dynlab.load_model("rossler")
    result = dynlab.diagram(rossler, {"c": (2.5, 4.0)}, max_depth=0)
    assert any("(max_depth)" in warning for warning in result.warnings)
    assert "(max_time)" in dynlab.diagram(rossler, {"c": (2.5, 4.0)}, max_time=1e-6).warnings[0]


def test_cycles_can_be_left_out():
    result = dynlab.diagram(predator_prey(), {"K": (0.5, 6)}, cycles=False)
    assert (types(result), cycles(result)) == (["branch_point", "hopf"], [])


def test_ctrl_c_keeps_what_was_traced():
    with ctrl_c_at("cycle at K = 4"):
        result = dynlab.diagram(predator_prey(), {"K": (0.5, 6)})
    (cycle,) = cycles(result)
    assert cycle.ends == ("hopf", "interrupted")
    assert 4 <= cycle.parameters["K"][-1] < 5
    assert result.warnings[0].startswith("Interrupted")


def test_branches_keep_to_the_constraints():
    (branch,) = dynlab.diagram(flow({"x": "p - x"}, constraints=["x <= 0.5"]), {"p": (0, 1)}).branches
    assert branch.ends == ("window", "boundary")
    assert branch.state["x"][-1] == pytest.approx(0.5)


def test_one_branch_of_equilibria_from_a_guess():
    result = dynlab.trace_branch(predator_prey(), {"K": (0.5, 6)}, {"N": 1.2, "P": 1.2})
    (branch,) = result.branches
    assert branch.ends == ("branch_point", "window")
    assert branch.state["P"] == pytest.approx(2 - 2 / branch.parameters["K"], abs=1e-9)
    (prey,) = dynlab.trace_branch(predator_prey(), {"K": (0.5, 6)}, {"N": 3, "P": 0}).branches
    assert prey.state["N"] == pytest.approx(prey.parameters["K"])


def test_one_branch_of_cycles_from_a_guess():
    end = {name: values[-1] for name, values in dynlab.simulate(predator_prey(), 200).state.items()}
    (branch,) = dynlab.trace_branch(predator_prey(), {"K": (2, 6)}, end, period=18).branches
    assert branch.ends == ("hopf", "window")
    assert branch.period[branch.parameters["K"] == 4] == pytest.approx(18.436294, abs=1e-6)
    nothing = dynlab.trace_branch(predator_prey(K=2), {"K": (2, 6)}, period=18)
    assert nothing.branches == ()
    assert "No cycle was found" in nothing.warnings[0]
