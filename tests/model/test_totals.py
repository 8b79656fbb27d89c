"""Conserved totals."""

import numpy as np
import pytest

import dynlab
from cases import assert_complete, cycles, flow, found, samples_at, solved, types
from dynlab._cli.main import main

SIRS = {"S": "-beta*S*I/1000 + R/20", "I": "beta*S*I/1000 - I/4", "R": "I/4 - R/20"}
START = {"S": 990.0, "I": 10.0, "R": 0.0}


def totals(equations, parameters=None, **options):
    model = flow(equations, {"p": 1.0} | (parameters or {}), **options)
    result = dynlab.diagram(model, {"p": (1, 2)}, cycles=False, max_steps=1)
    return {total.name: dict(total.weights) for total in result.totals}


@pytest.mark.parametrize("nonnegative", [True, False])
def test_the_structural_zero_is_no_bifurcation(nonnegative):
    result = solved(SIRS, (0.1, 1), {"beta": 0.5}, START, nonnegative=nonnegative)
    assert (types(result), found(result, "branch_point")) == (
        ["branch_point"],
        pytest.approx([0.25], rel=1e-10),
    )
    (state,) = [
        [v[k] for v in b.state.values()] for b, k in samples_at(result, 0.5, "equilibrium") if b.stable[k]
    ]
    assert state == pytest.approx([500, 250 / 3, 1250 / 3])
    assert "total = S + I + R, held at 1000" in str(result)
    assert result.warnings == ()


def test_a_total_can_be_varied(tmp_path, capsys):
    model = flow(SIRS, {"beta": 0.5}, START, nonnegative=True)
    result = dynlab.diagram(model, {"total": (100, 2000)})
    assert found(result, "branch_point") == pytest.approx([500], rel=1e-10)
    for branch in result.branches:
        assert sum(branch.state.values()) == pytest.approx(branch.parameters["total"])
    result.save(tmp_path / "r.json")
    assert dynlab.load_result(tmp_path / "r.json") == result
    with pytest.raises(dynlab.InputError, match="A conserved total can be varied too: total"):
        dynlab.diagram(model, {"N": (100, 2000)})
    equations = "\n".join(f'{name} = "{text}"' for name, text in SIRS.items())
    (tmp_path / "m.toml").write_text(
        f"[parameters]\nbeta = 0.5\n[variables]\nS = 9\nI = 1\nR = 0\n"
        f'[outputs]\nN = "S + I + R"\n[equations]\n{equations}'
    )
    assert main(["diagram", str(tmp_path / "m.toml"), "--vary", "N=100:900", "--out", str(tmp_path)]) == 0
    assert "branch_point  500 " in capsys.readouterr().out


def test_cycles_of_a_closed_food_chain_agree_with_the_reduced_model():
    rates = {"P": "P*(N/(1 + N) - Z/(0.5 + P) - 0.1)", "Z": "Z*(0.5*P/(0.5 + P) - 0.2)"}
    closed = flow({"N": "P*(0.1 - N/(1 + N)) + Z*(0.2 + 0.5*P/(0.5 + P))"} | rates, nonnegative=True)
    reduced = flow(
        rates, {"total": 3.0}, nonnegative=True, definitions={"N": "total - P - Z"}, constraints=["N >= 0"]
    )
    ours, theirs = (dynlab.diagram(model, {"total": (0.05, 4)}) for model in (closed, reduced))
    assert_complete(ours)
    assert types(ours) == types(theirs) == ["branch_point", "branch_point", "hopf"]
    assert found(ours, "hopf") == pytest.approx(found(theirs, "hopf"), rel=1e-10)
    (cycle,) = cycles(ours)
    assert sum(cycle.mean.values()) == pytest.approx(cycle.parameters["total"])
    run = dynlab.simulate(closed, 1000, every=0.01)
    ((_, k),) = samples_at(ours, 3.0, "cycle")
    assert cycle.min["N"][k] == pytest.approx(run.state["N"][-20_000:].min(), rel=1e-5)


def test_a_weight_may_depend_on_the_varied_parameter():
    result = solved(
        {"s": "(x - s*x)/y", "x": "s*x - x"}, (0.2, 3), {"y": 1.0}, {"s": 2.0, "x": 1.0}, nonnegative=True
    )
    (branch,) = [branch for branch in result.branches if not branch.absent]
    assert branch.state["x"] == pytest.approx(1 + branch.parameters["y"])


def test_which_laws_are_found():
    enzyme = {"S": "C - p*E*S", "E": "3*C - p*E*S", "C": "p*E*S - 3*C", "P": "2*C"}
    assert sorted(map(sorted, totals(enzyme).values())) == [["C", "E"], ["C", "P", "S"]]
    assert totals({"a": "2*b - 2*p*a**2", "b": "p*a**2 - b"}) == {"total": {"a": 1, "b": 2}}
    assert totals({"x": "y*(1 - 0.9) - p*x", "y": "p*x - y/10"}) == {"total": {"x": 1, "y": pytest.approx(1)}}
    replicator = {"x": "x*(p - (p*x + 2*y)/(x + y))", "y": "y*(2 - (p*x + 2*y)/(x + y))"}
    assert totals(replicator) == {"total": {"x": 1, "y": 1}}
    assert totals({"x": "1 - exp(-y) - min(x, p)", "y": "exp(-y) - 1 + min(x, p)"}) == {
        "total": {"x": 1, "y": 1}
    }
    leaky = {"x": "y - p*x - leak*x", "y": "p*x - y"}
    assert totals(leaky, {"leak": 0.0}) == {"total": {"x": 1, "y": 1}}
    assert totals(leaky, {"leak": 1e-10}) == {}
    assert totals({"x": "y - p*x", "y": "x - y"}) == {}  # it holds only at the model's own p


def test_a_map_conserves_too():
    equations = {"S": "S*exp(-b*I) + I/2", "I": "S*(1 - exp(-b*I)) + I/2"}
    result = solved(equations, (0.1, 2), {"b": 1.0}, {"S": 0.9, "I": 0.1}, nonnegative=True, time="discrete")
    assert (types(result), found(result, "branch_point")) == (["branch_point"], pytest.approx([0.5]))


def test_a_chain_of_a_thousand_boxes():
    names = [f"x{i}" for i in range(1000)]
    rates = {x: f"p*({names[max(i - 1, 0)]} - 2*{x} + {names[min(i + 1, 999)]})" for i, x in enumerate(names)}
    assert totals(rates) == {"total": dict.fromkeys(names, 1)}


def test_a_law_that_is_not_linear_is_reported():
    result = dynlab.diagram(flow({"x": "y*(p - x*y)", "y": "-x*(p - x*y)"}), {"p": (1, 2)})
    assert any("not isolated" in warning for warning in result.warnings)
    assert np.all([not branch.stable.any() for branch in result.branches])


def test_a_rate_of_zero_does_not_spoil_the_weights():
    result = solved(SIRS, (0, 1), {"beta": 0.0}, START, nonnegative=True)
    assert dict(result.totals[0].weights) == pytest.approx({"S": 1, "I": 1, "R": 1})
    (free,) = [branch for branch in result.branches if branch.absent]
    assert (free.parameters["beta"].min(), free.state["S"]) == (0, pytest.approx(1000))


def test_totals_are_found_among_rate_constants_of_very_different_sizes():
    """Five reversible steps in a row link eight species, so three sums are conserved."""
    steps = ["a*e", "b", "c", "d", "f", "g*e"]
    constants = [6.3e-13, 3.3e-12, 2.2e-10, 2.9e-12, 1e-11, 1.2e-13, 2.1e-11, 5.7e-17, 2.4e-11, 6.3e-13]
    back = [*steps[1:4], "f*h", steps[5]]
    definitions = {f"v{k}": f"(k{2 * k}*{steps[k]} - k{2 * k + 1}*{back[k]})/5.236e-13" for k in range(5)}
    equations = {"h": "v3", "a": "-v0", "b": "v0 - v1", "c": "v1 - v2", "d": "v2 - v3", "f": "v3 - v4"}
    equations |= {"g": "v4", "e": "v4 - v0"}
    parameters = {f"k{k}": value for k, value in enumerate(constants)}
    model = flow(equations, parameters, definitions=definitions, nonnegative=True)
    assert len(dynlab.diagram(model, {"k3": (1e-12, 5e-12)}).totals) == 3
