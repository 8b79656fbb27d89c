"""Curves and organising centres in two parameters, against closed forms."""

import numpy as np
import pytest
from matplotlib import pyplot

import dynlab
from cases import ctrl_c_at, flow, types
from dynlab._cli.main import main

SQUARE = "(x**2 + y**2)"
BOX = {"a": (-1, 1.1), "b": (-1.2, 1)}


def plane(equations, window=BOX, start=1.0, jobs=1, cycles=None, **options):
    model = flow(
        equations, {name: low + 0.77 * (high - low) for name, (low, high) in window.items()}, start, **options
    )
    result = dynlab.diagram(model, window, jobs=jobs, cycles=cycles)
    assert not [warning for warning in result.warnings if "could" in warning or "fails" in warning], result
    return result


def curves(result, kind):
    return [branch for branch in result.branches if branch.kind == kind]


def centre(result, kind):
    (point,) = [point for point in result.points if point.type == kind]
    return point


def at(point):
    return pytest.approx(list(point.parameters.values()), abs=min(10 * point.error + 1e-12, 1e-8))


def stretches(branch, where):
    return set(np.array(branch.transition)[where].tolist())


def test_the_cusp():
    result = plane({"x": "a + b*x - 2*x**3"})
    (fold,) = result.branches
    a, b = fold.parameters.values()
    assert a**2 == pytest.approx(2 * b**3 / 27, abs=1e-12)
    assert (types(result), [0, 0]) == (["cusp"], at(result.points[0]))
    assert result.points[0].coefficients == {"c": pytest.approx(-2)}
    assert set(fold.transition) == {"catastrophic"}
    # Straight lines between the samples stay near the curve.
    x = np.linspace(-0.4, 0.4, 2001)
    exact, corners = np.c_[-4 * x**3, 6 * x**2] / [2.1, 2.2], np.c_[a, b] / [2.1, 2.2]
    chords = np.diff(corners, axis=0)
    parts = np.clip(((exact[:, None] - corners[:-1]) * chords).sum(axis=2) / (chords**2).sum(axis=1), 0, 1)
    assert (
        np.linalg.norm(corners[:-1] + parts[..., None] * chords - exact[:, None], axis=2).min(axis=1).max()
        < 1e-3
    )


def test_a_closed_curve_closes_and_is_solved_exactly_from_its_file(tmp_path):
    plane({"x": "0.5 - a**2 - b**2 - x**2"}).save(tmp_path / "r.json")
    result = dynlab.load_result(tmp_path / "r.json")
    assert [(branch.kind, branch.ends) for branch in result.branches] == [("fold", ("closed", "closed"))]
    for name, other in ("ab", "ba"):
        points = dynlab.solve_curve(result, 0, {name: 0.1})
        assert sorted(point.parameters[other] for point in points) == pytest.approx([-0.7, 0.7], abs=1e-12)
    assert dynlab.solve_curve(result, 0, {"a": 0.9}) == ()
    with pytest.raises(dynlab.InputError, match="Choose from: a, b"):
        dynlab.solve_curve(result, 0, {"c": 0})


def test_bogdanov_takens():
    result = plane({"x": "y", "y": "a + b*x + x**2 - x*y"}, {"a": (-0.3, 0.3), "b": (-0.5, 0.4)})
    point = centre(result, "bogdanov_takens")
    assert ([0, 0], dict(point.coefficients)) == (at(point), pytest.approx({"a": 1, "b": -1}))
    (fold,), (hopf,), (loop,) = (curves(result, kind) for kind in ("fold", "hopf", "homoclinic"))
    assert fold.parameters["a"] == pytest.approx(fold.parameters["b"] ** 2 / 4, abs=1e-12)
    assert stretches(fold, fold.parameters["b"] < -1e-3) == {"catastrophic"}
    assert stretches(fold, fold.parameters["b"] > 1e-3) == {"none"}
    assert set(hopf.ends) == set(loop.ends) == {"bogdanov_takens", "window"}
    assert (set(hopf.transition), hopf.omega**2) == (
        {"smooth"},
        pytest.approx(-hopf.parameters["b"], abs=1e-10),
    )
    a, b = loop.parameters.values()
    assert (np.abs(a + 6 / 25 * b**2) <= 0.03 * np.abs(b) ** 3 + 1e-6).all()
    assert loop.error.max() < 1e-4


def test_the_homoclinic_curve_is_reached_from_the_bogdanov_takens_point(monkeypatch):
    monkeypatch.setattr(
        "dynlab._diagram.two_parameter.plane._starts_a_curve",
        lambda _, junction: junction.special.type == "fold",
    )
    result = plane({"x": "y", "y": "a + b*x + x**2 - x*y"}, {"a": (-0.3, 0.3), "b": (-0.5, 0.4)})
    assert [branch.kind for branch in result.branches] == ["fold", "hopf", "homoclinic"]


@pytest.mark.slow
def test_a_homoclinic_curve_states_its_error():
    result = plane(
        {"x": "y", "y": "x - x**2 - y*(y**2/2 - x**2/2 + x**3/3 - a + b**2/10)"},
        {"a": (-0.1, 0.2), "b": (-1, 1)},
    )
    (loop,) = curves(result, "homoclinic")
    assert (np.abs(loop.parameters["a"] - loop.parameters["b"] ** 2 / 10) <= 10 * 0.3 * loop.error).all()
    (point,) = dynlab.solve_curve(result, result.branches.index(loop), {"b": 0.5})
    assert abs(point.parameters["a"] - 0.025) <= 10 * point.error < 1e-5


def test_generalized_hopf():
    growth = f"(a + b*{SQUARE} - {SQUARE}**2)"
    result = plane({"x": f"{growth}*x - 2*y", "y": f"2*x + {growth}*y"})
    (point,), (hopf, fold) = result.points, result.branches
    # With <q, q> = 1, r**2 = 2*|w|**2.
    assert (point.type, [0, 0], dict(point.coefficients)) == (
        "generalized_hopf",
        at(point),
        {"l2": pytest.approx(-4 / 2)},
    )
    assert stretches(hopf, hopf.parameters["b"] < -1e-6) == {"smooth"}
    assert stretches(hopf, hopf.parameters["b"] > 1e-6) == {"catastrophic"}
    assert (fold.kind, set(fold.ends)) == ("fold_of_cycles", {"generalized_hopf", "window"})
    assert fold.parameters["a"] == pytest.approx(-(fold.parameters["b"] ** 2) / 4, abs=1e-8)


def test_the_second_lyapunov_coefficient_survives_a_change_of_coordinates():
    growth = "(a + b*(u**2 + v**2) - (u**2 + v**2)**2)"
    definitions = {"u": "x + y**2", "v": "y", "f": f"{growth}*u - v", "g": f"u + {growth}*v", "w": "z - x*y"}
    equations = {"x": "f - 2*y*g", "y": "g", "z": "-w + (f - 2*y*g)*y + x*g"}
    result = plane(equations, definitions=definitions, cycles=False)
    assert centre(result, "generalized_hopf").coefficients["l2"] == pytest.approx(-4)


@pytest.mark.slow
def test_zero_hopf_and_double_hopf():
    def pair(growth, x, y, frequency):
        rate = f"({growth} - {x}**2 - {y}**2)"
        return {x: f"{rate}*{x} - {frequency}*{y}", y: f"{frequency}*{x} + {rate}*{y}"}

    zero = plane(pair("b - 0.2 + z", "x", "y", 1) | {"z": "a - z**2"}, cycles=False)
    assert (types(zero), [0, 0.2], zero.points[0].omega) == (
        ["zero_hopf"],
        at(zero.points[0]),
        pytest.approx(1),
    )
    double = plane(pair("a", "x", "y", 1) | pair("b - a/2", "v", "w", 1.7), cycles=False)
    assert (types(double), [0, 0], len(double.branches)) == (["double_hopf"], at(double.points[0]), 2)
    assert dict(double.points[0].coefficients) == pytest.approx({"omega1": 1, "omega2": 1.7})


def test_invasion_boundaries_and_a_predators_hopf_curve():
    equations = {"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "P*(N/(1 + N) - d)"}
    result = plane(equations, {"K": (0.5, 6), "d": (0.2, 0.8)}, nonnegative=True)
    invasion, hopf = result.branches
    assert (invasion.invader, set(invasion.transition), set(hopf.transition)) == ("P", {"smooth"}, {"smooth"})
    for branch, prey in ((invasion, lambda k: k), (hopf, lambda k: (k - 1) / 2)):
        n = prey(branch.parameters["K"])
        assert branch.parameters["d"] == pytest.approx(n / (1 + n), abs=1e-11)


def test_a_backward_bifurcation_meets_its_fold():
    result = plane({"x": "x*(a + b*x - x**2)"}, nonnegative=True)
    fold, invasion = result.branches
    assert (types(result), [0, 0]) == (["fold_transcritical"], at(result.points[0]))
    assert set(fold.ends) == {"fold_transcritical", "window"}
    assert stretches(invasion, invasion.parameters["b"] < -0.01) == {"smooth"}
    assert stretches(invasion, invasion.parameters["b"] > 0.01) == {"catastrophic"}


def test_the_threshold_of_an_epidemic_with_a_latent_stage():
    equations = {"S": "m - b*S*I - m*S", "E": "b*S*I - (1 + m)*E", "I": "E - (1 + m)*I"}
    result = plane(equations, {"b": (0.5, 5), "m": (0.1, 1)}, nonnegative=True)
    (threshold,) = result.branches
    assert threshold.parameters["b"] == pytest.approx((1 + threshold.parameters["m"]) ** 2, abs=1e-9)
    assert (set(threshold.transition), threshold.ends) == ({"smooth"}, ("window", "window"))
    (point,) = dynlab.solve_curve(result, 0, {"m": 0.5})
    assert dict(point.parameters) == pytest.approx({"b": 2.25, "m": 0.5}, abs=1e-9)


def test_border_collisions():
    result = plane({"x": "a - x + b*max(x - 0.3, 0)"}, {"a": (-1, 1), "b": (0, 2.3)})
    (border,) = result.branches
    assert (border.kind, border.parameters["a"]) == ("border_collision", pytest.approx(0.3))
    assert stretches(border, border.parameters["b"] < 0.99) == {"smooth"}
    assert stretches(border, border.parameters["b"] > 1.01) == {"catastrophic"}


def test_strong_resonances_of_a_map():
    # The Jacobian at the origin has the trace a and the determinant b.
    equations = {"x": "y", "y": "a*y - b*x - y**3"}
    result = plane(equations, {"a": (-2.3, 1.7), "b": (0.6, 1.2)}, 0.1, time="discrete", cycles=False)
    expected = {"resonance_1_2": [-2, 1], "resonance_1_3": [-1, 1], "resonance_1_4": [0, 1]}
    at_origin = {point.type: at(point) for point in result.points if abs(point.state["x"]) < 1e-6}
    assert expected == at_origin
    flip = next(branch for branch in curves(result, "period_doubling") if not branch.state["x"].any())
    assert flip.parameters["a"] == pytest.approx(-1 - flip.parameters["b"], abs=1e-10)


@pytest.mark.parametrize(("sign", "expected"), [("-", "smooth"), ("+", "catastrophic")])
def test_whether_a_torus_is_born_smoothly(sign, expected):
    factor = f"(1 + a {sign} {SQUARE})"
    equations = {"x": f"{factor}*(x*cos(b) - y*sin(b))", "y": f"{factor}*(x*sin(b) + y*cos(b))"}
    (torus,) = plane(
        equations, {"a": (-0.2, 0.1), "b": (0.3, 1.2)}, 0.1, time="discrete", cycles=False
    ).branches
    assert (torus.kind, set(torus.transition)) == ("torus", {expected})


@pytest.mark.slow
def test_the_doublings_of_the_henon_map():
    result = dynlab.diagram(dynlab.load_model("henon"), {"a": (0, 1), "b": (0.1, 0.4)}, jobs=1)
    first, second = curves(result, "period_doubling")[:2]
    for branch, extra in ((first, 0), (second, 1)):
        a, b = branch.parameters.values()
        assert a == pytest.approx(0.75 * (1 - b) ** 2 + extra * ((1 - b) ** 2 + (1 + b) ** 2) / 4, abs=1e-9)
        assert set(branch.transition) == {"smooth"}


@pytest.mark.slow
def test_an_invasion_boundary_under_seasonal_forcing():
    # The mean of exp(b*cos(t)) is the Bessel function I0(b).
    result = plane(
        {"x": "x*(exp(b*cos(t)) - a - x)"}, {"a": (0.5, 2), "b": (0, 1.5)}, period="2*pi", nonnegative=True
    )
    (boundary,) = result.branches
    assert (boundary.kind, set(boundary.transition)) == ("branch_point_of_cycles", {"smooth"})
    assert boundary.parameters["a"] == pytest.approx(np.i0(boundary.parameters["b"]), abs=1e-8)
    (point,) = dynlab.solve_curve(result, 0, {"b": 1})
    assert (point.parameters["a"], point.period) == pytest.approx((float(np.i0(1)), 2 * np.pi), abs=1e-9)


@pytest.mark.slow
def test_a_fold_of_cycles_that_cross_a_kink():
    growth, speed = f"(a + b*{SQUARE} - {SQUARE}**2)", "(1 + max(x - 0.6, 0))"
    result = plane(
        {"x": f"{growth}*x - y*{speed}", "y": f"{growth}*y + x*{speed}"}, {"a": (-1, -0.01), "b": (0.3, 1.5)}
    )
    (fold,) = result.branches
    assert fold.ends == ("window", "window")
    assert fold.parameters["a"] == pytest.approx(-(fold.parameters["b"] ** 2) / 4, abs=1e-7)


@pytest.mark.slow
def test_two_cores_give_the_result_of_one():
    equations, window = {"x": "y", "y": "a + b*x + x**2 - x*y"}, {"a": (-0.3, 0.3), "b": (-0.5, 0.4)}
    assert plane(equations, window, jobs=2) == plane(equations, window, jobs=1)


def test_ctrl_c_keeps_the_curves_so_far():
    with ctrl_c_at("hopf curve"):
        result = plane({"x": "y", "y": "a + b*x + x**2 - x*y"}, cycles=False)
    assert "interrupted" in curves(result, "hopf")[0].ends
    assert result.warnings[0].startswith("Interrupted")


@pytest.mark.slow
def test_the_figure_can_hide_what_involves_no_attractor(tmp_path, capsys):
    result = plane({"x": "y", "y": "a + b*x + x**2 - x*y"}, cycles=False)
    for only, styles in ((False, 3), (True, 2)):
        (ax,) = result.plot(attractors_only=only).axes
        assert len({line.get_linewidth() for line in ax.lines if line.get_linestyle() != "None"}) == styles
    pyplot.close("all")
    command = (
        "diagram rosenzweig-macarthur --vary K=0.5:6 --vary d=0.2:0.8 --no-cycles --attractors-only --jobs 1"
    )
    assert main([*command.split(), "--out", str(tmp_path)]) == 0
    assert "Curves: 1 branch_point, 1 hopf" in capsys.readouterr().out
    assert "transition" in (tmp_path / "rosenzweig-macarthur-diagram.csv").read_text().partition("\n")[0]


@pytest.mark.slow
def test_a_resonance_tongue_ends_on_the_torus_curve():
    factor = f"(1 + a - {SQUARE})"
    equations = {
        "x": f"{factor}*(x*cos(b) - y*sin(b)) + (x**4 - 6*x**2*y**2 + y**4)/3",
        "y": f"{factor}*(x*sin(b) + y*cos(b)) - 4*(x**3*y - x*y**3)/3",
    }
    result = plane(equations, {"a": (-0.05, 0.1), "b": (1.22, 1.29)}, 0.3, time="discrete")
    folds = curves(result, "fold")
    assert (len(folds), types(result)) == (2, [])
    for fold in folds:
        assert (set(fold.ends), set(fold.period)) == ({"torus", "window"}, {5})
        tip = fold.parameters["a"].argmin()
        assert [values[tip] for values in fold.parameters.values()] == pytest.approx(
            [0, 2 * np.pi / 5], abs=1e-4
        )
