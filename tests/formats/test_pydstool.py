"""PyDSTool's form, and the real PyCont where PYDSTOOL_PYTHON names an interpreter that has it."""

import ast
import os
import subprocess
import sys

import numpy as np
import pytest

import dynlab
from dynlab._catalog import catalog
from dynlab._cli.main import main
from webs import rates

PYTHON = os.environ.get("PYDSTOOL_PYTHON")
needs_pydstool = pytest.mark.skipif(not PYTHON, reason="PYDSTOOL_PYTHON is not set")
SCRIPT = """from PyDSTool import *
import os
os.remove("victim")
pars = {"k": 1/4, "m": 0}
pars["m"] = -2
rhs = "-k*x" + " + f(y, 2)"
DSargs = args(name="Spring", ics=dict(x=2, y=3))
DSargs.pars = pars
DSargs.fnspecs = {"f": (["u", "k"], "k*pow(u, 2) + m")}
DSargs.varspecs = {"x": rhs, "y": "if(x > 1 and y < 5, -x**2, heav(y))", "energy": "x*y"}
DSargs.vars = ["x", "y"]
DSargs.algparams = {"init_step": unknown}
ode = Generator.Vode_ODEsystem(DSargs)
pars["k"] = 7
"""


def test_a_script_is_read_and_never_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "victim").touch()
    (tmp_path / "m.py").write_text(SCRIPT)
    model = dynlab.load_model("m.py")
    assert rates(model).tolist() == [15.5, -4] and list(model.to_dict()["outputs"]) == ["energy"]
    assert (tmp_path / "victim").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('pars["k"] += 7', "may change pars"),
        ("DSargs.pars.update(k=7)", "may change DSargs"),
        ("DSargs.pars = load()", "no literal value"),
        ("DSargs.events = [event]", "events"),
        ("DSargs.inputs = {'u': series}", "external inputs"),
    ],
)
def test_what_a_script_computes_is_refused_by_line(tmp_path, line, message):
    (tmp_path / "m.py").write_text(SCRIPT.replace("ode = ", f"{line}\node = "))
    with pytest.raises(dynlab.InputError, match=f"line 13: .*{message}"):
        dynlab.load_model(tmp_path / "m.py")


def test_loops_and_sums():
    specs = {"z[i]": "for(i, 0, 1, z[i+1] - [i])", "z2": "sum(j, 0, 1, z[j]**2)"}
    assert rates(dynlab.from_pydstool({"varspecs": specs, "ics": {"z0": 1, "z1": 2, "z2": 5}})).tolist() == [
        2,
        4,
        5,
    ]


@pytest.mark.parametrize(
    "name", [name for name in catalog() if "time" not in dynlab.load_model(name).to_dict()]
)
def test_a_built_in_flow_survives_the_round_trip(name):
    model = dynlab.load_model(name)
    state = np.array(list(model.variables.values())) * np.linspace(0.6, 1.1, len(model.variables))
    assert rates(dynlab.from_pydstool(dynlab.to_pydstool(model)), state) == pytest.approx(
        rates(model, state), rel=1e-13
    )


def test_an_interpreter_without_pydstool_gets_the_recipe():
    with pytest.raises(dynlab.InputError, match=r"No module named 'PyDSTool'.*Python 3\.9"):
        dynlab.crosscheck(dynlab.load_model("lorenz"), {"r": (0, 30)}, python=sys.executable)


@pytest.mark.slow
@needs_pydstool
@pytest.mark.parametrize(
    ("name", "vary", "kind", "value"),
    [
        ("rosenzweig-macarthur", "K=0.5:6", "hopf", 3),
        ("hastings-powell", "b1=2:2.35", "period_doubling", 2.290883),
    ],
)
def test_pycont_agrees(tmp_path, monkeypatch, name, vary, kind, value):
    monkeypatch.chdir(tmp_path)
    assert main(["crosscheck", name, "--vary", vary, "--python", PYTHON]) == 0
    (pair,) = [p for p in dynlab.load_result(f"results/{name}-crosscheck.json").points if p.type == kind]
    assert (pair.dynlab, pair.pycont) == pytest.approx((value, value), abs=1e-6)
    assert os.listdir() == ["results"]


@pytest.mark.slow
@needs_pydstool
def test_pydstool_runs_our_scripts_to_the_same_rates(tmp_path):
    conditions = {
        "x": "(1/2 if 0 < x < 2 or not y > 0 else 3) + heaviside(x - 1) + gamma*tau",
        "y": "abs(-x)**-2 + sign(y)",
    }
    odd = dynlab.Model(conditions, {"x": 1, "y": 2}, {"gamma": 4, "tau": 1}, name='"); import os #')
    for model in (odd, *map(dynlab.load_model, ("gragnani", "kemp5", "peace3"))):
        dynlab.save_model(model, tmp_path / "m.py")
        code = "from m import *; print(system.Rhs(0, DSargs.ics, DSargs.pars).tolist())"
        done = subprocess.run([PYTHON, "-B", "-c", code], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        theirs = ast.literal_eval(done.stdout.splitlines()[-1])
        ours = dict(zip(dynlab.to_pydstool(model)["vars"], rates(model), strict=True))
        assert theirs == pytest.approx([ours[name] for name in sorted(ours)], rel=1e-12)
