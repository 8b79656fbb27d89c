"""Outputs along branches and maps, variants of models, and the files and figures that show them."""

import json
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import dynlab
from cases import cycles, flow
from dynlab._cli.main import main

OUTPUTS = {"square": "x**2", "share": {"ratio": ["x**4", "x**2"]}}
CIRCLE = flow({"x": "x*(p - x**2 - y**2) - y", "y": "y*(p - x**2 - y**2) + x"}, outputs=OUTPUTS)


def test_on_a_cycle_a_ratio_is_one_of_means():
    result = dynlab.diagram(CIRCLE, {"p": (-1, 2)})
    (cycle,), rest = cycles(result), result.branches[0]
    p = cycle.parameters["p"]
    assert cycle.outputs["square"] == pytest.approx(p / 2, abs=1e-9)
    assert cycle.outputs["share"][1:] == pytest.approx(0.75 * p[1:], rel=1e-6)
    assert np.isnan(rest.outputs["share"]).all() and result.points[0].outputs == {"square": 0, "share": None}
    assert result.to_frame().query("kind == 'cycle'")["square"].to_numpy() == pytest.approx(p / 2, abs=1e-9)
    ax = Figure().subplots()
    result.plot(ax, variables=["share"], against="square")
    assert any(
        len(line.get_xdata()) > 20 and np.allclose(line.get_ydata()[1:], 1.5 * line.get_xdata()[1:])
        for line in ax.lines
    )


def test_outputs_of_a_variable_that_a_total_eliminates():
    model = flow({"a": "b - p*a", "b": "p*a - b"}, outputs={"flux": "p*a", "rest": "b"})
    (branch,) = dynlab.diagram(model, {"p": (1, 3)}).branches
    p = branch.parameters["p"]
    assert branch.outputs["flux"] == pytest.approx(2 * p / (1 + p)) == branch.outputs["rest"]


def test_a_variant_by_definition_and_by_base(tmp_path):
    (tmp_path / "mine.toml").write_text(
        'base = "kemp-pz"\n[parameters]\np_z = 0.5\n[definitions]\nMZ = "p_z*Z**1.5"\n'
    )
    from_file, base = dynlab.load_model(tmp_path / "mine.toml"), dynlab.load_model("kemp-pz")
    changed = base.with_definitions(MZ="p_z*Z**1.5").with_parameters(p_z=0.5)
    assert from_file.to_dict() == changed.to_dict() | {"name": "mine"} and changed.rhs != base.rhs
    with pytest.raises(dynlab.InputError, match="Did you mean 'MZ'"):
        base.with_definitions(Mz="0")
    (tmp_path / "typo.toml").write_text('base = "kemp-pz"\n[parameters]\np_zz = 0.5\n')
    with pytest.raises(dynlab.InputError, match=r"line 3.*Did you mean 'p_z'"):
        dynlab.load_model(tmp_path / "typo.toml")
    (tmp_path / "other.toml").write_text('base = "mine.toml"\n')
    with pytest.raises(dynlab.InputError, match="line 1: base: unknown built-in model"):
        dynlab.load_model(tmp_path / "other.toml")


@pytest.mark.parametrize(
    ("command", "key"),
    [
        ("shifts kemp5-clamped --vary N=0.5:12", "passages"),
        ("shifts kemp5 --vary N_ext=1:50 --against N --show TTE", "passages"),
        ("diagram kemp-pz --vary N=0.3:2 --define MZ=Z**2/2 --against P", "branches"),
        ("regimes kemp-pz --vary N=0.3:2 --grid 4 --show TTE", "cells"),
        ("regimes kemp-pz --vary N=0.3:2 --vary p_z=0.1:0.2 --grid 3 --no-curves --show TTE", "cells"),
        (
            "simulate lke --until 50 --ramp K=0.5:1 --relative-noise x=0.1 --replicates 3 --against K",
            "replicates",
        ),
        ("signals lake.csv --until 2015-03-01", "series"),
    ],
)
def test_a_command_writes_what_loads_again(command, key, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = (f"{np.datetime64('2015-01-01') + k},{np.cos(k**2) + 5 * (k > 30)}\n" for k in range(70))
    (tmp_path / "lake.csv").write_text("date,x\n" + "".join(rows))
    assert main([*command.split(), "--json", "--out", "out", "--figure", "png"]) == 0
    document, (path,) = json.loads(capsys.readouterr().out), (tmp_path / "out").glob("*.json")
    result = dynlab.load_result(path)
    assert result.to_dict() == document and pickle.loads(pickle.dumps(result)) == result
    assert len(result.to_frame(list(result._tables())[-1])) or key == "cells"
    assert str(result) and path.with_suffix(".png").stat().st_size > 10_000
    ax = Figure().subplots()
    assert result.plot(ax) is ax.figure and ax.has_data()
    path.write_text(json.dumps(document | {key: [{}]}))
    with pytest.raises(dynlab.InputError):
        dynlab.load_result(path)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("shifts lke --vary K=1:2 --vary P=0.01:0.1", "once"),
        ("shifts lke --vary K=1:2 --show TTE", "--show TTE: unknown variable or output"),
        ("diagram lke --vary K=1:2 --against P", "is a parameter"),
        ("show lke --define f=c*x/", "--define f=c*x/"),
        ("simulate lke --until 5 --ramp K=1", "two values or more"),
        ("signals missing.csv", "cannot read"),
    ],
)
def test_bad_input_names_its_cause(command, message, capsys):
    assert main([*command.split(), "--json"]) == 2
    assert message in capsys.readouterr().err
