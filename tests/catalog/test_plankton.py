"""Kemp's and Peace's models, against values that were computed independently of dynlab."""

import runpy
import sys
from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import dynlab
from cases import ROOT, cycles, found, where

EXAMPLES = ROOT / "examples"
load = cache(dynlab.load_model)


def close(expected, tolerance=1e-6):
    return pytest.approx(expected, rel=tolerance, abs=tolerance)


def the_attractor(name, **parameters):
    (attractor,) = dynlab.attractors(load(name).with_parameters(parameters), starts=8).attractors
    return attractor


def test_kemps_shift_is_a_turn_of_the_ambient_nutrient():
    result = dynlab.shifts(load("kemp5"), {"N_ext": (1, 100)})
    assert (result.shifts, result.hysteresis, result.warnings) == ((), (), ())
    extrema = {(e.of, e.type): (where(e), e.value) for e in result.extrema}
    assert extrema["N", "max"] == close((19.748777, 6.9135924), 1e-7)
    assert extrema["N", "min"] == close((37.660391, 3.8609476), 1e-7)
    assert extrema["TTE", "max"] == close((21.549894, 0.2783306), 1e-7)


@pytest.mark.parametrize(
    ("name", "parameters", "state", "outputs"),
    [
        (
            "kemp5",
            {"N_ext": 3},
            (0.50723780, 0.23106666, 0.26023603, 1.15293438, 0.37546425),
            (0.11093507, 0.43678519),
        ),
        (
            "kemp5",
            {"N_ext": 8},
            (2.08636059, 0.85184507, 0.45972147, 2.39162296, 1.30385053),
            (0.19602323, 0.58101904),
        ),
        (
            "kemp5",
            {"N_ext": 16},
            (5.88463911, 1.72062029, 1.06926678, 2.89589074, 2.33388192),
            (0.25929239, 0.60055591),
        ),
        (
            "kemp5",
            {"N_ext": 20},
            (6.90636859, 2.40690619, 1.65058512, 2.96244776, 2.86232404),
            (0.27592722, 0.62174437),
        ),
        (
            "kemp5",
            {"N_ext": 40},
            (3.88176322, 9.04856054, 6.79615836, 2.94571105, 4.19040862),
            (0.19508243, 0.69997821),
        ),
        (
            "kemp5",
            {"N_ext": 85},
            (12.24421849, 24.64922366, 13.5205083, 3.48659828, 4.29274801),
            (0.09261962, 0.71403341),
        ),
        ("kemp-npzd", {}, (0.94813103, 0.19960040, 0.42984130, 0.64875290), (0.25653047,)),
        ("kemp-npz", {}, (1.91526454, 0.22404603, 0.47740659), (0.23616708,)),
        ("kemp-pz", {"N": 0.5}, (0.16188129, 0.17671230), (0.17753830,)),
        ("lke", {"K": 0.5}, (0.15703518, 0.41362592), (0.8,)),
        ("lke", {"K": 1.0}, (0.59375, 0.5078125), (0.4385965,)),
        ("lke", {"K": 1.5}, (1.36969292, 0.20845180), (0.3649761,)),
        ("lke", {"K": 1.8}, (1.76668959, 0.05528951), (0.3523172,)),
        ("peace2", {"K": 0.5}, (0.15703518, 0.41362592), (0.8,)),
        ("peace2", {"K": 1.5}, (1.25, 0.37037037), (0.3703704,)),
        ("peace2", {"K": 1.8}, (1.63900296, 0.25030773), (0.3557197,)),
        ("peace3", {"K": 0.5}, (0.44387724, 0.11538462, 1.08802654), (0.55526738, 0.05459434)),
    ],
)
def test_equilibria(name, parameters, state, outputs):
    attractor = the_attractor(name, **parameters)
    assert list(attractor.mean.values()) == close(state)
    assert list(attractor.outputs.values())[: len(outputs)] == close(outputs)


@pytest.mark.parametrize(
    ("name", "light", "period", "efficiency"),
    [
        ("lke", 0.6, 17.818945, 0.8),
        ("lke", 0.75, 20.969008, 0.7322656),
        ("lke", 0.9, 33.261148, 0.6011324),
        ("peace2", 0.6, 17.818945, 0.8),
        ("peace2", 0.75, 19.981390, 0.7612842),
        ("peace2", 0.9, 24.722514, 0.6602328),
        ("peace2", 1.0, 34.223596, 0.5798049),
    ],
)
def test_efficiencies_on_cycles_by_shooting_and_by_collocation(name, light, period, efficiency):
    attractor = the_attractor(name, K=light)
    assert (attractor.period, attractor.outputs["CE"]) == close((period, efficiency), 1e-5)
    (branch,) = dynlab.trace_branch(
        load(name).with_parameters(K=light), {"K": (light, light + 0.01)}, attractor.state, period=period
    ).branches
    k = branch.parameters["K"].argmin()
    assert (branch.period[k], branch.outputs["CE"][k]) == close((period, efficiency))


@pytest.mark.parametrize(
    ("name", "touch", "snic", "state", "saddle", "starves"),
    [
        ("lke", 0.6362902, 0.97943486, (0.49224801, 0.54697222), 1.56986673, 1.91),
        ("peace2", 0.6708869, 1.08788128, (0.53226160, 0.59189457), 1.40439557, 2.45),
    ],
)
def test_events_of_the_stoichiometric_chains(name, touch, snic, state, saddle, starves):
    result = dynlab.diagram(load(name), {"K": (0.1, 7)})
    assert found(result, "branch_point") == close([0.15703518, starves])
    assert found(result, "border_collision") == close([touch, saddle, 2.16380011, 6.57894737])
    (hopf,), (end,) = ([p for p in result.points if p.type == kind] for kind in ("hopf", "snic"))
    assert (where(hopf), hopf.omega, hopf.l1 < 0) == close((0.56407035, 0.36463974, True))
    assert (where(end), *end.state.values()) == close((snic, *state))
    assert [branch.ends for branch in cycles(result)] == [("hopf", "snic")]
    shifts = dynlab.shifts(load(name), {"K": (0.1, 7)})
    causes = ["branch_point", "hopf", "snic", "branch_point"]
    assert ([s.cause for s in shifts.shifts], shifts.hysteresis) == (causes + causes[::-1], ())


def test_the_chain_of_three_is_most_efficient_on_a_kink():
    result = dynlab.shifts(load("peace3"), {"K": (0.1, 2.3)})
    assert [where(s) for s in result.shifts[:3]] == close([0.15703518, 0.19419332, 2.14807603])
    assert [(where(e), e.value) for e in result.extrema if e.of == "FCE"] == [close((0.25040401, 0.09003263))]


@pytest.mark.parametrize(
    ("name", "parameters", "window", "folds", "hopfs"),
    [
        ("kemp5-clamped", {}, (0.5, 12), [3.8609476, 6.9135924], [2.3896122, 6.9029551]),
        ("kemp-npzd", {}, (1, 100), [24.444085, 28.961313], [6.8033745, 24.531238]),
        ("kemp-npz", {}, (1, 150), [], [3.1640949]),
        ("kemp-pz", {}, (0.2, 100), [], [0.88419789]),
        ("kemp-pz-cal", {}, (0.2, 15), [2.3448557, 2.6218059], [1.3958149, 2.6153719]),
        ("kemp-pz-power", {}, (0.2, 15), [], [0.76576792, 4.7310822]),
        ("kemp-pz-power", {"m": 1.25}, (0.2, 15), [], [0.60302761]),
        ("kemp-pz-sigmoid", {}, (0.2, 15), [], [1.0443968, 9.7723461]),
        ("kemp-pz-sigmoid", {"m": 2}, (0.2, 15), [], [1.1102991]),
        ("kemp-pz-linear", {}, (0.2, 15), [], []),
        ("kemp-pz-shading", {}, (0.2, 15), [1.7592133, 2.7481766], [1.2880224, 2.7365676]),
    ],
)
def test_events_of_kemps_models(name, parameters, window, folds, hopfs):
    model = load(name).with_parameters(parameters)
    result = dynlab.diagram(model, {next(iter(model.parameters)): window}, cycles=False)
    assert (found(result, "fold"), found(result, "hopf")) == (close(folds), close(hopfs))


def test_a_low_half_saturation_has_a_fold_on_a_separate_branch():
    def saturation(algae):
        """N/(N + K_l) at the equilibrium with so many algae."""
        grazing = 3.2 * (algae - 0.01) / (algae + 0.55)
        grazers = np.roots([-0.5, 0.3 * grazing - 0.1, 0.001]).max()
        return (0.1 * algae + 0.28 + (grazing * grazers - 0.001) / algae) / (3.05 * (1 - np.exp(-1.2)))

    least = minimize_scalar(saturation, bounds=(3, 20)).fun
    result = dynlab.diagram(load("kemp-pz-cal").with_parameters(K_Z=0.55), {"N": (0.2, 15)}, cycles=False)
    assert found(result, "fold") == close([least / (1 - least)])


@pytest.mark.slow
def test_the_hyperbolic_closure():
    model = load("kemp-pz-hyperbolic").with_parameters(p_z=0.12, N=2)
    assert dynlab.simulate(model, 9000, discard=3000).means["TTE"] == pytest.approx(0.139, abs=0.005)


def efficiency_under_noise(name, parameter, mean, deviation, draws, replicates=1):
    model = load(name).with_parameters({parameter: mean})
    model = model.with_start({key: values[-1] for key, values in dynlab.simulate(model, 2000).state.items()})
    options = {"interval": 0.1, "draws": draws, "discard": 300, "replicates": replicates}
    return dynlab.simulate(model, 10_300, redraw={parameter: deviation}, **options)


@pytest.mark.parametrize(
    ("supply", "expected"),
    [
        (1, [0.034, 0.051, 0.028, 0.029, 0.099, 0.143]),
        (3, [0.112, 0.116, 0.112, 0.112, 0.130, 0.163]),
        (20, [0.276, 0.275, 0.276, 0.275, 0.276, 0.275]),
        (60, [0.131] * 6),
    ],
)
def test_a_noisy_supply(supply, expected):
    """At the lowest supply one run scatters by 0.002, so several are averaged."""
    runs = [
        efficiency_under_noise(
            "kemp5", "N_ext", supply, deviation, draws, 4 if (supply, draws) == (1, "signed") else 1
        )
        for draws in ("signed", "recentred", "clipped")
        for deviation in (5, 10)
    ]
    assert [run.means["TTE"] for run in runs] == pytest.approx(expected, abs=0.003)
    assert any("falls as low as" in warning for warning in runs[1].warnings) == (supply <= 3)


@pytest.mark.parametrize(
    ("mean", "expected"),
    [
        (1, [0.151, 0.163, 0.173]),
        (4, [0.248, 0.204, 0.195]),
        (7, [0.113, 0.237, 0.216]),
        (20, [0.084, 0.085, 0.096]),
    ],
)
def test_a_noisy_ambient_nutrient(mean, expected):
    runs = [efficiency_under_noise("kemp5-clamped", "N", mean, sd, "clipped") for sd in (0, 5, 10)]
    assert [run.means["TTE"] for run in runs] == pytest.approx(expected, abs=0.004)


@pytest.mark.parametrize(
    ("power", "mean", "expected"),
    [
        (2, 0.25, [0.7059, 1.0351, 1.2679, 1.2895, 1.0346]),
        (2, 1, [1.5000, 1.4580, 1.3810, 1.2302, 0.9634]),
        (2, 2, [1.2000, 1.1915, 1.1639, 1.0631, 0.8581]),
        (1, 0.25, [2.4000, 2.1158, 1.7929, 1.3815, 0.9627]),
    ],
)
def test_the_holling_transform_by_quadrature_and_by_draws(power, mean, expected, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    holling = runpy.run_path(str(EXAMPLES / "kemp_experiments.py"))["holling"]
    assert [holling(power, mean, sd) for sd in (0, 0.25, 0.5, 1, 2)] == pytest.approx(expected, abs=1e-4)
    model = dynlab.Model(
        {"x": "0"}, {"x": 0}, {"P": mean}, outputs={"TTE": {"ratio": [f"3*P**{power}/(P**{power} + 1)", "P"]}}
    )
    run = dynlab.simulate(model, 200_000, redraw={"P": 1}, interval=1, draws="clipped")
    assert run.means["TTE"] == pytest.approx(expected[3], abs=0.005)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("kemp-npzd", ["reconstructed"]),
        ("kemp-pz-shading", ["reconstructed", "tuned"]),
        ("lke", ["unconfirmed"]),
        ("peace3", ["reconstructed", "unconfirmed"]),
    ],
)
def test_a_model_says_what_is_not_from_its_source(name, words):
    assert all(word in str(load(name)).lower() for word in words)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "verdicts"), [("kemp", "RRRRRPNPPPPNPPNPR"), ("peace", "RRPRPPR")])
def test_the_examples_give_the_known_verdicts(name, verdicts, tmp_path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr(sys, "argv", ["example", "--out", str(tmp_path)])
    runpy.run_path(str(EXAMPLES / f"{name}_experiments.py"), run_name="__main__")
    letters = {"  REPRODUCED": "R", "  IN PART": "P", "  NOT REPRODUCED": "N"}
    assert (
        "".join(letters.get(line.split(":")[0], "") for line in capsys.readouterr().out.splitlines())
        == verdicts
    )
    assert list(tmp_path.glob("*.png"))
