"""Smooth flows of the kinds that trip other tools, with default options."""

import numpy as np
import pytest

import dynlab
from cases import (
    assert_complete,
    cycles,
    equilibria,
    flow,
    found,
    predator_prey,
    reference_model,
    samples_at,
    solved,
    types,
)


def oscillator(growth, x="x", y="y", frequency=1):
    square = f"({x}**2 + {y}**2)"
    return {
        x: f"({growth} - {square})*{x} - {frequency}*{y}",
        y: f"{frequency}*{x} + ({growth} - {square})*{y}",
    }


@pytest.mark.parametrize("window", [(1, 3), (0.5, 3), (0, 2)])
@pytest.mark.parametrize("start", [0.0, 0.1])
def test_a_start_on_a_branch_point(window, start):
    result = solved({"I": "beta*I*(1 - I) - I"}, window, {"beta": 1.0}, start, nonnegative=True)
    assert found(result, "branch_point") == pytest.approx([1], abs=1e-10)
    free, endemic = sorted(result.branches, key=lambda branch: not branch.absent)
    assert not free.state["I"].any()
    assert endemic.state["I"] == pytest.approx(1 - 1 / endemic.parameters["beta"], abs=1e-10)
    assert sorted(endemic.parameters["beta"][[0, -1]]) == pytest.approx([1, window[1]])


def test_branches_that_are_not_joined_in_the_window():
    rate = {"x": "x*(1 - x/10) - c*x**2/(1 + x**2)"}
    result = solved(rate, (2, 2.5), {"c": 2.2})
    states = sorted(branch.state["x"][k] for branch, k in samples_at(result, 2.25, "equilibrium"))
    assert states == pytest.approx([0, *np.sort(np.roots([-0.1, 1, -2.35, 1]))])
    assert (len(result.branches), result.points) == (4, ())
    assert found(solved(rate, (1, 3), {"c": 2.2}), "fold") == pytest.approx(
        [1.78723020, 2.60436517], abs=1e-8
    )


@pytest.mark.parametrize(("radius", "centre"), [(1, 3), (0.01, 3.3)])
def test_an_isola_is_traced_once(radius, centre):
    result = solved({"x": f"{radius}**2 - x**2 - (p - {centre})**2"}, (0, 5))
    assert [branch.ends for branch in result.branches] == [("closed", "closed")]
    assert types(result) == ["fold", "fold"]
    assert found(result, "fold") == pytest.approx([centre - radius, centre + radius], abs=1e-10)


def test_an_isola_of_cycles():
    square = "(x**2 + y**2)"
    growth = f"1 - ({square} - 2)**2 - (p - 3)**2"
    result = solved({"x": f"({growth})*x - y", "y": f"x + ({growth})*y"}, (0, 5))
    assert [branch.ends for branch in cycles(result)] == [("closed", "closed")]
    assert found(result, "fold_of_cycles") == pytest.approx([2, 4], abs=1e-8)


def test_no_negative_populations():
    result = dynlab.diagram(predator_prey(), {"K": (0.5, 4)})
    (coexistence,) = [branch for branch in equilibria(result) if not branch.absent]
    assert coexistence.parameters["K"].min() == pytest.approx(1)
    assert all(values.min() >= 0 for branch in result.branches for values in branch.state.values())


def test_a_poor_guess():
    model = flow({"x": "p - atan(x)"}, start=3.0)
    ((branch, k),) = samples_at(dynlab.diagram(model, {"p": (-1, 1)}), 0.0, "equilibrium")
    assert branch.state["x"][k] == pytest.approx(0, abs=1e-12)
    nothing = dynlab.diagram(model, {"p": (2, 3)})
    assert nothing.branches == ()
    assert "No equilibrium was found" in nothing.warnings[0]


@pytest.mark.parametrize(("centre", "gap"), [(0, 1e-3), (0.3217, 1e-3), (-0.777, 1e-5)])
def test_a_close_pair_of_hopf_points(centre, gap):
    result = solved(oscillator(f"{gap}**2 - (p - {centre})**2"), (-1, 1))
    assert types(result) == ["hopf", "hopf"]
    assert found(result, "hopf") == pytest.approx([centre - gap, centre + gap], abs=1e-10)
    assert [branch.ends for branch in cycles(result)] == [("hopf", "hopf")]


def test_a_close_pair_of_folds():
    result = solved({"x": "p - 0.3 + 3e-6*(x - 1) - (x - 1)**3"}, (-1, 1))
    assert found(result, "fold") == pytest.approx([0.3 - 2e-9, 0.3 + 2e-9], abs=1e-13)


def test_a_neutral_saddle_is_no_hopf_point():
    result = solved({"x": "-2*x + y + a*exp(x)", "y": "x - 2*y + a*exp(y)"}, (0.01, 0.5), {"a": 0.1}, 0.0)
    assert types(result) == ["branch_point", "fold"]
    assert [point.parameters["a"] for point in result.points] == pytest.approx(
        [3 / np.e**3, 1 / np.e], rel=1e-9
    )


@pytest.mark.parametrize(
    "equations",
    [
        {"x": "p*x - x**3", "y": "p*y - y**3"},
        # The same in other coordinates, where no face helps.
        {"x": "p*x - ((x + y)**3 + (x - y)**3)/2", "y": "p*y - ((x + y)**3 - (x - y)**3)/2 + 1e-300*x"},
        {"x": "p*x - (2*(x + y)**3 - (x + 2*y)**3)", "y": "p*y - ((x + 2*y)**3 - (x + y)**3)"},
    ],
)
def test_two_crossings_at_once(equations):
    result = solved(equations, (-1, 1))
    assert (types(result), found(result, "branch_point")) == (["branch_point"], pytest.approx([0], abs=1e-9))
    states = {
        (round(b.state["x"][k], 6), round(b.state["y"][k], 6))
        for b, k in samples_at(result, 1.0, "equilibrium")
    }
    assert len(states) == len(samples_at(result, 1.0, "equilibrium")) == 9


def test_two_hopf_points_at_once():
    result = solved(oscillator("p") | oscillator("p", "v", "w", 1.7), (-1, 0.3))
    assert [(point.type, point.parameters["p"]) for point in result.points] == [
        ("hopf", pytest.approx(0, abs=1e-10))
    ] * 2
    assert sorted(point.omega for point in result.points) == pytest.approx([1, 1.7])


@pytest.mark.parametrize(("size", "time"), [(1e8, 1), (1e-8, 1), (1, 1e4), (1e8, 1e-4)])
@pytest.mark.parametrize("rescale_start", [True, False])
def test_units_change_nothing(size, time, rescale_start):
    equations = {"N": "(N*(1 - N/K) - N*P/(h + N))/T", "P": "P*(N/(h + N) - 1/2)/T"}
    parameters = {"K": 4 * size, "h": size, "T": time}
    result = solved(
        equations, (0.5 * size, 6 * size), parameters, size if rescale_start else 1.0, nonnegative=True
    )
    assert types(result) == ["branch_point", "hopf"]
    assert [point.parameters["K"] / size for point in result.points] == pytest.approx([1, 3], rel=1e-9)
    ((cycle, k),) = samples_at(result, 4 * size, "cycle")
    assert cycle.period[k] / time == pytest.approx(18.436294, abs=1e-6)


def test_awkward_names():
    equations = {
        "S": "lambda - beta*S*I/N - Q*S",
        "E": "beta*S*I/N - (zeta + Q)*E",
        "I": "zeta*E - (gamma + Q)*I",
    }
    parameters = dict.fromkeys(["beta", "lambda", "N", "Q", "zeta", "gamma"], 1.0)
    for nonnegative in (False, True):
        result = solved(equations, (1, 8), parameters, nonnegative=nonnegative)
        assert (types(result), found(result, "branch_point")) == (
            ["branch_point"],
            pytest.approx([4], rel=1e-10),
        )
        assert len(result.branches) == 2


@pytest.mark.parametrize("top", [3, 12])
def test_no_false_points_on_planar_cycles(top):
    result = solved({"x": "1 - (b + 1)*x + x**2*y", "y": "b*x - x**2*y"}, (1, top), {"b": 1.5})
    assert (types(result), found(result, "hopf")) == (["hopf"], pytest.approx([2], rel=1e-10))
    (cycle,) = cycles(result)
    assert cycle.stable[1:].all()


@pytest.mark.parametrize("window", [(0.1, 10), (-1, 10)])
def test_a_relaxation_cycle(window):
    result = solved({"x": "y", "y": "mu*(1 - x**2)*y - x"}, window, {"mu": 1.0})
    ((cycle, k),) = samples_at(result, 10.0, "cycle")
    assert cycle.period[k] == pytest.approx(19.0783696, abs=1e-7)
    assert cycle.growth_rate[k] * cycle.period[k] == pytest.approx(-311.844, abs=1e-3)
    assert set(types(result)) <= {
        "hopf",
        "branch_point_of_cycles",
    }  # at mu = 0, where every circle is a cycle


def test_tiny_populations():
    result = dynlab.diagram(predator_prey(), {"K": (0.5, 30)})
    assert_complete(result)
    ((cycle, k),) = samples_at(result, 30.0, "cycle")
    assert cycle.period[k] == pytest.approx(109.05876, abs=1e-5)
    assert cycle.min["N"][k] == pytest.approx(7e-20, abs=0.5e-20)
    assert (cycle.min["N"] > 0).all()
    assert types(result) == ["branch_point", "hopf"]


def test_a_change_of_stability_without_a_point_is_a_warning():
    # Around 0.35 the growth rate is zero to within rounding.
    result = dynlab.diagram(flow(oscillator("1e-3*(p - 0.35)**21")), {"p": (-1, 1)}, cycles=False)
    warning = result.warnings[0]
    low, high = (float(word.rstrip(",")) for word in warning.split(" = ")[1].split()[:3:2])
    assert "stability changes" in warning
    assert low < 0.35 < high


def test_neutral_cycles_are_named_as_such():
    result = solved({"x": "x*(p - y)", "y": "y*(x - 1)"}, (0.5, 2), {"p": 1.0}, nonnegative=True)
    assert not cycles(result)
    assert any("the cycles are neutral" in warning for warning in result.warnings)


def test_a_population_that_fades_away_keeps_its_digits():
    result = solved({"x": "x*log(1000/x) - p*x"}, (0, 60), nonnegative=True)
    (branch,) = [branch for branch in result.branches if not branch.absent]
    assert branch.ends == ("window", "window")
    assert branch.state["x"] == pytest.approx(1000 * np.exp(-branch.parameters["p"]), rel=1e-9, abs=0)


def test_a_rate_that_passes_through_zero_has_no_folds():
    assert set(types(solved({"x": "p*x*(1 - x/10)"}, (-1, 1), nonnegative=True))) == {"branch_point"}


def test_an_epidemic_without_births_has_a_continuum():
    model = flow({"S": "-p*S*I", "I": "p*S*I - I", "R": "I"}, nonnegative=True)
    assert any("not isolated" in warning for warning in dynlab.diagram(model, {"p": (0.5, 3)}).warnings)


@pytest.mark.parametrize("top", [0.05, 0.5, 5])
def test_a_hopf_point_right_behind_a_fold(top):
    result = dynlab.diagram(reference_model("ab").with_parameters(beta=0.5), {"D": (0, top)}, cycles=False)
    assert found(result, "hopf") == pytest.approx([0.00207815007031], rel=1e-9)


def test_a_pole_just_outside_the_window_raises_no_doubt():
    for equations in (
        {"N": "N*(1 - N/K) - N*P/(1 + N)"},
        {"N": "N*(1 - N/K)*(N + 0.03)/(N + 0.3) - N*P/(1 + N)"},
    ):
        model = flow(equations | {"P": "P*(N/(1 + N) - 1/2)"}, {"K": 1.5}, nonnegative=True)
        result = dynlab.diagram(model, {"K": (0.01, 200)}, cycles=False)
        assert (found(result, "branch_point"), result.warnings) == (pytest.approx([1]), ())
