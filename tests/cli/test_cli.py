"""The command line, as a user calls it."""

import json
import subprocess
import sys

import pytest

import dynlab
from dynlab._cli.background import BackgroundProcesses
from dynlab._cli.main import main


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def document(capsys, command):
    assert main([*command.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_diagram_prints_a_table_and_writes_its_files(capsys, tmp_path):
    assert main(["diagram", "lorenz", "--vary", "r=0:30", "--no-cycles"]) == 0
    assert f"{470 / 19:.12g}" in capsys.readouterr().out
    stem = tmp_path / "results" / "lorenz-diagram"
    for suffix, opening in {
        ".png": b"\x89PNG",
        ".pdf": b"%PDF",
        ".svg": b"<?xml",
        ".csv": b"branch,",
    }.items():
        assert stem.with_suffix(suffix).read_bytes().startswith(opening)
    assert dynlab.load_result(stem.with_suffix(".json")).points[0].parameters["r"] == pytest.approx(1)


def test_json_alone_writes_nothing(capsys, tmp_path):
    run = document(capsys, "simulate lorenz --until 50 --set r=4 --start x=-3 --start y=-3")
    assert (run["model"]["variables"]["x"], run["time"][-1]) == (-3, 50)
    assert run["state"]["x"][-1] == pytest.approx(-(8**0.5))
    assert not list(tmp_path.iterdir())


def test_every_listed_model_can_be_shown_and_copied(capsys, tmp_path):
    names = [entry["name"] for entry in document(capsys, "models")["models"]]
    assert {"gragnani", "rosenzweig-macarthur", "hastings-powell", "lorenz", "rossler"} <= set(names)
    for name in names:
        model = dynlab.load_model(name)
        assert main(["show", name]) == 0
        assert next(iter(model.to_dict()["equations"].values())) in capsys.readouterr().out
        assert main(["show", name, "--toml"]) == 0
        (tmp_path / "copy.toml").write_text(capsys.readouterr().out, encoding="utf-8")
        assert dynlab.load_model("copy.toml") == model


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("diagram gragnanni --vary F=0:1", "Did you mean 'gragnani'"),
        ("diagram lorenz --vary sgma=0:1", "--vary sgma=0:1: unknown parameter 'sgma'. Did you mean 'sigma'"),
        ("diagram lorenz --vary r=1:1", "empty"),
        ("diagram lorenz --vary r=2:1", "reversed"),
        ("diagram lorenz --vary r=0:inf", "finite"),
        ("diagram lorenz --vary r=1", "LOW:HIGH"),
        ("diagram lorenz --vary r=0:1 --set x=1", "'x' is a variable"),
        ("diagram lorenz --vary r=0:1 --set sigma=nan", "--set sigma=nan"),
        ("diagram lorenz --vary r=0:1 --max-steps 0", "max_steps"),
        ("diagram lorenz --vary r=0:1 --out bad.toml/here", "not a folder"),
        ("diagram bad.toml --vary r=0:1", "bad.toml, line 4"),
        ("simulate lorenz --until -1", "until must be above zero"),
    ],
)
def test_bad_input_gives_status_2_and_one_message(capsys, tmp_path, command, message):
    (tmp_path / "bad.toml").write_text('[variables]\nx = 1\n[equations]\nx = "x +"\n')
    assert main(command.split()) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
    assert not (tmp_path / "results").exists()


def test_a_failed_analysis_gives_status_1(capsys, tmp_path):
    (tmp_path / "m.toml").write_text('[variables]\nx = 1\n[equations]\nx = "x**2"\n')
    assert main(["simulate", "m.toml", "--until", "2", "--figure", "none"]) == 1
    assert "blows up near t = 1" in capsys.readouterr().out


def test_help_imports_nothing_heavy():
    run = subprocess.run([sys.executable, "-X", "importtime", "-m", "dynlab", "--help"], capture_output=True)
    assert b"diagram" in run.stdout
    assert b"numpy" not in run.stderr


@pytest.mark.parametrize("fate", ["lives", "dies"])
def test_an_assistant_paints_what_the_command_would(fate):
    result = dynlab.simulate(dynlab.load_model("lorenz"), 1)
    with BackgroundProcesses(True) as background:
        background.start("paint", "png")
        processes = list(background._processes.values())
        for process in processes * (fate == "dies"):
            process.kill()
        assert background.pictures(result, ["png"], {}) == result._pictures(["png"])
    assert all((process.returncode == 0) == (fate == "lives") for process in processes)


def test_verbose_says_what_is_started(capsys):
    command = ["diagram", "rosenzweig-macarthur", "--vary", "K=0.5:6", "--json"]
    assert main([*command, "-v"]) == 0
    told = capsys.readouterr()
    assert "switching at the hopf point at 3\n" in told.err and "refused" not in told.err
    assert main(command) == 0
    assert capsys.readouterr() == (told.out, "")
