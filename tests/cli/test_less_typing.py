"""Names and paths for models, declared ranges, and variables that are varied."""

import json

import pytest

import dynlab
from cases import found
from dynlab._cli.main import main

BURSTER = """
[variables]
x = 1
z = { value = 0, range = [-1, 1] }
[parameters]
e = 0.01
[equations]
x = "x - x^3/3 - z"
z = "e*x"
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "burster.toml").write_text(BURSTER)
    return tmp_path / "burster.toml"


@pytest.mark.parametrize("vary", ["K", ["K"], {"K": None}])
def test_a_name_alone_takes_the_declared_range(vary):
    diagram = dynlab.diagram("rosenzweig-macarthur", vary)
    assert diagram == dynlab.diagram(dynlab.load_model("rosenzweig-macarthur"), {"K": (0.5, 8)})


@pytest.mark.parametrize("vary", ["z", "z=-1:1"])
def test_a_variable_that_is_varied_is_frozen(path, vary, capsys):
    assert main(["diagram", str(path), "--vary", vary, "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert [point["parameters"]["z"] for point in document["points"]] == pytest.approx([-2 / 3, 2 / 3])
    assert list(document["model"]["variables"]) == ["x"]
    assert found(dynlab.diagram(path, "z"), "fold") == pytest.approx([-2 / 3, 2 / 3])


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("e", "declares no range for e"),
        ("ee", "Did you mean 'e'"),
        ({"x": (0, 1), "z": None}, "no variable would"),
    ],
)
def test_what_cannot_be_varied(path, vary, message):
    with pytest.raises(dynlab.InputError, match=message):
        dynlab.diagram(path, vary)


def test_every_function_takes_a_path(path, tmp_path):
    model = dynlab.load_model(path)
    assert dynlab.simulate(path, 1) == dynlab.simulate(model, 1)
    assert dynlab.attractors(str(path)).model == dynlab.shifts(path, {"e": (0.01, 0.02)}).model == model
    assert dynlab.to_pydstool(path) == dynlab.to_pydstool(model)
    assert dynlab.testing.check(path, only="bounded", examples=2).passed
    dynlab.save_model("lorenz", tmp_path / "lorenz.toml")
    assert dynlab.load_model(tmp_path / "lorenz.toml") == dynlab.load_model("lorenz")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.m", "dydt = -y;", "does not read MATLAB"),
        ("m.csv", "a,b\n1,2", "dynlab signals"),
        ("m.xyz", "d/dt(x) = -x", "no kind of model file that dynlab reads"),
        ("m.xml", "<model name='cell'/>", "not SBML"),
        ("m.py", "def f(t, y): return -y", r"dynlab.Model\(function"),
    ],
)
def test_a_file_of_another_kind_is_told_so(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(dynlab.InputError, match=message):
        dynlab.load_model(tmp_path / name)
