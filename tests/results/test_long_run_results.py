"""The commands about attractors: their files, figures and refusals."""

import json
import pickle

import pytest
from matplotlib.figure import Figure

import dynlab
from cases import predator_prey
from dynlab._cli.main import main

RM = "rosenzweig-macarthur"


@pytest.mark.parametrize(
    ("arguments", "key"),
    [
        (["attractors", RM, "--set", "K=2"], "attractors"),
        (["lyapunov", "henon", "--count", "1"], "exponents"),
        (["basins", RM, "--within", "N=0:3", "--plane", "P,N", "--grid", "5x4", "--samples", "50"], "shares"),
        (["regimes", RM, "--vary", "K=0.5:5", "--grid", "6"], "cells"),
        (
            ["regimes", RM, "--vary", "K=0.5:5", "--vary", "d=0.3:0.6", "--grid", "5x4", "--jobs", "1"],
            "cells",
        ),
    ],
)
def test_a_command_writes_what_loads_again(arguments, key, tmp_path, capsys):
    assert main([*arguments, "--json", "--out", str(tmp_path), "--figure", "png"]) == 0
    document, stem = json.loads(capsys.readouterr().out), f"{arguments[1]}-{arguments[0]}"
    result = dynlab.load_result(tmp_path / f"{stem}.json")
    assert document["kind"] == arguments[0] and document[key] and result.to_dict() == document
    assert pickle.loads(pickle.dumps(result)) == result and len(result.to_frame()) and str(result)
    assert (tmp_path / f"{stem}.png").stat().st_size > 10_000
    ax = Figure().subplots()
    assert result.plot(ax) is ax.figure and ax.has_data()

    (tmp_path / "sorted.json").write_text(json.dumps(document, sort_keys=True))
    again = dynlab.load_result(tmp_path / "sorted.json")
    if hasattr(grid := getattr(result, "slice", result), "axes"):
        assert list(getattr(again, "slice", again).axes) == list(grid.axes)

    document[key] = document[key][1:] or [{}]
    (tmp_path / "damaged.json").write_text(json.dumps(document))
    with pytest.raises(dynlab.InputError):
        dynlab.load_result(tmp_path / "damaged.json")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["regimes", RM, "--vary", "K=1:2", "--grid", "4x4"], "grid must be one number"),
        (["regimes", RM, "--vary", "K=1:2", "--grid", "big"], "64x64"),
        (["regimes", RM, "--vary", "K=1:2", "--vary", "d=0:1", "--grid", "99999"], "more than 2,000,000"),
        (["regimes", RM, "--vary", "K=1:2", "--refine", "-1"], "refine"),
        (["lyapunov", RM, "--count", "3"], "only 2 exponents"),
        (["lyapunov", RM, "--tolerance", "0"], "above zero"),
        (["attractors", RM, "--starts", "0"], "starts"),
        (["basins", RM, "--plane", "N,K"], "is a parameter"),
        (["basins", RM, "--within", "N=-2:-1"], "hardly any state"),
        (["diagram", RM, "--vary", "K=1:2", "--vary", "d=0:1", "--chaos"], "one parameter"),
    ],
)
def test_bad_input_names_its_cause(arguments, message, capsys):
    assert main([*arguments, "--json"]) == 2
    assert message in capsys.readouterr().err


def test_an_executor_must_be_one():
    with pytest.raises(dynlab.InputError, match="executor must be"):
        dynlab.regimes(predator_prey(), {"K": (1, 2)}, executor="cluster")
