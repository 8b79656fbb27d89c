"""`check` on planted faults, on sound models, and on the catalog."""

import json
import shlex
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings

import dynlab
import dynlab.testing
from dynlab._catalog import catalog
from dynlab._cli.main import main
from dynlab._model import calculus
from dynlab.testing import check, models, parameters, states
from dynlab.testing._evaluator import Evaluator

CHEMOSTAT = """
nonnegative = true
constraints = ["N + P + Z <= 20"]

[parameters]
u = { value = 1.0, unit = "1/d" }
h = { value = 0.5, unit = "mmol/L" }
g = { value = 0.4, unit = "L/(mmol day)" }
e = { value = 0.6, range = [0.1, 0.9], unit = "1" }
m = { value = 0.1, unit = "per day" }

[variables]
N = { value = 2.0, unit = "mM" }
P = { value = 1.0, unit = "mmol L-1" }
Z = { value = 0.5, unit = "mol m^-3" }

[definitions]
uptake = "u*N/(h + N)*P"
grazing = "g*P*Z"

[equations]
N = "-uptake + (1 - e)*grazing + m*Z"
P = "uptake - grazing"
Z = "e*grazing - m*Z"

[outputs]
TTE = { ratio = ["e*grazing", "uptake"] }

[checks]
conserved = ["N + P + Z"]
bounds = { TTE = [0, 1] }
"""


def failures(result):
    return {p.name: p for p in result.properties if not p.passed}


def test_a_sound_model_passes_every_property(tmp_path):
    (tmp_path / "m.toml").write_text(CHEMOSTAT)
    result = check(tmp_path / "m.toml")
    assert result.passed and not result.skipped and len(result.properties) == 9 and not failures(result)


@pytest.mark.parametrize(
    ("old", "new", "name", "message"),
    [
        ('"uptake - grazing"', '"uptake + grazing"', "conserved", "N + P + Z changes by"),
        ('"uptake - grazing"', '"uptake + grazing"', "constraints", "leaves at the rate"),
        ('e*grazing - m*Z"', 'e*grazing - m*h"', "nonnegative", "Z is zero, and its rate is -0.05."),
        ("(h + N)", "(N - h)", "finite", "the equation of N"),
        ("(h + N)", "(N**2 - 2*h*h)**2", "finite", "the equation of N"),
        ("(h + N)", "(P + N)", "finite", "gives nan"),
        ('["e*grazing"', '["grazing/e"', "bounds", "TTE is 1.66"),
        ("- m*Z", "+ m*Z*Z", "bounded", "Z grows without bound"),
        ("(h + N)", "(h + N**e)", "units", "definition of uptake"),
        ('"1/d"', '"1/h"', "units", "equation of N"),
        ("(h + N)", "(m + N)", "units", "definition of uptake"),
        ('"g*P*Z"', '"g*P*Z*exp(N)"', "units", "argument of exp"),
    ],
)
def test_a_planted_fault_is_caught_with_a_command_that_shows_it_again(
    tmp_path, monkeypatch, capsys, old, new, name, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my m.toml").write_text(CHEMOSTAT.replace(old, new))
    assert main(["check", "my m.toml", "--only", name, "--set", "u=1.1", "--json"]) == 1
    (found,) = json.loads(capsys.readouterr().out)["properties"]
    assert not found["passed"] and message in found["message"]
    command = shlex.split(found["counterexample"]["command"])
    assert command.count("--set") + command.count("--start") <= 4
    assert main(command[1:]) == 1 and found["message"] in capsys.readouterr().out
    assert {path.name for path in tmp_path.iterdir()} == {"my m.toml", "results"}


@pytest.mark.parametrize(
    ("rate", "options", "broken"),
    [
        ("a", {}, {"bounded"}),
        ("a*x", {}, {"bounded"}),
        ("x*(1 - x/(1e15*a))", {}, set()),
        ("a*sin(t) - x", {}, set()),
        ("(a/100 + sin(2*pi*t))*x", {}, {"bounded"}),
        ("a - x/(1 + x)", {"nonnegative": True}, {"bounded"}),
        ("1 - x - (3 if t > 200 else 0)", {"nonnegative": True}, {"nonnegative"}),
        ("sin(t) - a*x", {"nonnegative": True}, {"nonnegative"}),
        ("1/(a - 0.7) - x", {}, {"finite"}),
        ("a - sqrt(x)", {}, {"finite"}),
        ("a - sqrt(x)", {"nonnegative": True}, set()),
        ("a - x - abs(x - 1)/2", {}, set()),
        (
            "3*a*x*(1 - x)",
            {"time": "discrete", "nonnegative": True, "constraints": ["x <= 1"]},
            {"constraints", "bounded"},
        ),
        ("a*x*(1 - x)", {"time": "discrete", "nonnegative": True}, {"nonnegative", "bounded"}),
    ],
)
def test_small_models_break_just_what_they_should(rate, options, broken):
    assert (
        set(failures(check(dynlab.Model({"x": rate}, {"x": 0.4}, {"a": 1.0}, **options), examples=100)))
        == broken
    )


@pytest.mark.parametrize(("high", "passes"), [(0.5, False), (50, True)])
@pytest.mark.parametrize(("forcing", "period"), [("exp(-t/T)", None), ("sin(2*pi*t/T)", "5")])
def test_bounds_are_judged_under_forcing_that_does_not_repeat(forcing, period, high, passes):
    """The mean is 1. The declared period is wrong once T is drawn."""
    options = {"period": period, "outputs": {"o": "x"}, "checks": {"bounds": {"o": [0, high]}}}
    model = dynlab.Model({"x": f"1 + {forcing} - x"}, {"x": 1}, {"T": 5}, **options)
    assert check(model, only="bounds", examples=5).passed == passes


def test_a_wrong_derivative_is_caught(monkeypatch):
    correct = calculus._unary_derivative
    monkeypatch.setattr(
        calculus, "_unary_derivative", lambda g, *rest: g.mul(g.const(1.001), correct(g, *rest))
    )
    assert (
        "differences give"
        in failures(check(dynlab.Model({"x": "-tanh(x)"}, {"x": 1}), only="jacobian"))["jacobian"].message
    )


@pytest.mark.parametrize("rate", ["1 - x", "x - 1"])
def test_a_wrong_prediction_of_stability_is_caught(monkeypatch, rate):
    correct = Evaluator.jacobian.func
    monkeypatch.setattr(
        Evaluator, "jacobian", property(lambda evaluator: lambda point: -correct(evaluator)(point))
    )
    assert (
        "a small push"
        in failures(check(dynlab.Model({"x": rate}, {"x": 1}), only="stability"))["stability"].message
    )


def test_a_driven_parameter_is_drawn_from_its_table():
    model = dynlab.Model({"x": "u - x"}, {"x": 1}, {"u": 1}, nonnegative=True)
    result = check(model.with_drivers(u={"times": [0, 1], "values": [1, -2]}), only="nonnegative")
    assert result.properties[0].counterexample.command.endswith(
        "--drive u=none --only nonnegative --here --set u=-2 --start x=0"
    )


def test_the_strategies_cover_the_ranges_the_faces_and_the_edge():
    model, drawn = dynlab.load_model("gragnani"), []

    @settings(max_examples=300)
    @given(models(model), parameters(model, {"F": (1, 2)}), states(model))
    def collect(case, chosen, state):
        assert list(chosen) == ["F"] and 1 <= chosen["F"] <= 2 and sum(state.values()) <= 0.037
        drawn.append([*case.variables.values(), case.parameters["P"], case.parameters["r_g"]])

    collect()
    *state, total, rate = np.array(drawn).T
    free = total - np.sum(state, axis=0)
    assert (total.min(), total.max(), rate.min(), rate.max()) == (0.002, 0.2, 0.6, 2.4)
    assert 0 <= free.min() < 1e-9 and np.min(state) == 0 and ((state[0] > 0) & (state[0] < 1e-12)).any()


def test_a_users_pytest_file(tmp_path):
    (tmp_path / "m.toml").write_text(CHEMOSTAT.replace("(h + N)", "(m + N)"))
    (tmp_path / "test_mine.py").write_text(
        'import dynlab.testing\n\ntest_model = dynlab.testing.suite("m.toml", only=["finite", "units"])\n'
    )
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "1 failed, 1 passed" in done.stdout and "dynlab check m.toml --only units --here" in done.stdout


@pytest.mark.parametrize(
    ("checks", "message"),
    [
        ({"bounds": {"y": [0, 1]}}, "unknown output 'y'"),
        ({"conserved": ["x + z"]}, "unknown name 'z'"),
        ({"known": {"bound": "why"}}, "Did you mean 'bound"),
        ({"x": [0, 1]}, "write bounds ="),
    ],
)
def test_bad_checks_are_refused(checks, message):
    with pytest.raises(dynlab.InputError, match=message):
        dynlab.Model({"x": "-x"}, {"x": 1}, checks=checks)


def test_the_known_breach_of_kemps_bounds_is_real():
    extreme = {
        "N_ext": 100,
        "b": 1,
        "G_max": 6.4,
        "a_P": 0.5,
        "a_D": 0.25,
        "g_P": 0.4,
        "g_D": 0.2,
        "w": 0.05,
        "r": 0.15,
    }
    result = check(dynlab.load_model("kemp5").with_parameters(extreme), only="bounds", here=0)
    assert result.passed and "TTE is 1.88" in failures(result)["bounds"].message


@pytest.mark.slow
@pytest.mark.parametrize("name", catalog())
def test_a_built_in_model_breaks_just_what_its_file_says(name):
    result = check(name)
    known = set(result.model.to_dict().get("checks", {}).get("known", ()))
    assert known - {"bounds"} <= set(failures(result)) <= known, str(result)  # those of bounds are rare
    assert "no case could be decided" not in result.skipped.values()
