"""What differs on other people's computers."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import dynlab
from dynlab import _shell
from dynlab._cli.main import main
from dynlab.testing._units import unit_of


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        env=os.environ | environment,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_workers_end_without_psutil_or_pgrep():
    code = """
import sys; sys.modules["psutil"] = None
from threading import Event
from dynlab._parallel import Workers
with Workers(2, Event()) as workers:
    print(workers.map(lambda number, _: -number, [1, 2], "negating"))
stop = Event()
with Workers(2, stop) as workers:
    __import__("threading").Timer(2, stop.set).start()
    print(workers.map(lambda _, dismissed: dismissed.wait(), [1, 2, 3], "waiting"))
"""
    done = python(code, **({} if os.name == "nt" else {"PATH": ""}))
    assert (done.stdout.split("\n")[:2], done.stderr) == (["[-1, -2]", "[]"], "")


def test_a_locked_file_loses_nothing_and_mixes_nothing(tmp_path, monkeypatch, capsys):
    def run(until):
        return main(["simulate", "lorenz", "--until", until, "--out", str(tmp_path), "--figure", "none"])

    def replace(draft, target, original=Path.replace):
        if target == tmp_path / "lorenz-simulate.csv":
            raise PermissionError(13, "Access is denied")
        return original(draft, target)

    assert run("1") == 0
    old = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(Path, "replace", replace)
    assert run("2") == 2
    assert "lorenz-simulate.csv: Access is denied" in capsys.readouterr().err
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()} == old
    assert {path.name for path in (tmp_path / "new-1").iterdir()} == old.keys()
    assert dynlab.load_result(tmp_path / "new-1" / "lorenz-simulate.json").time[-1] == 2


def test_excel_is_told_the_code_page_of_greek_names(tmp_path):
    for name, opening in (("α", b"\xef\xbb\xbftime"), ("a", b"time")):
        dynlab.simulate(dynlab.Model({name: "-1"}, {name: 1}), 1).save(path := tmp_path / "run.csv")
        assert path.read_bytes().startswith(opening) and list(pd.read_csv(path)) == ["time", name]


def test_printed_commands_suit_windows(monkeypatch):
    monkeypatch.setattr(_shell.sys, "platform", "win32")
    line = _shell.command_line(["dynlab", "C:\\my models\\", "--set", "K=1e-3", "f=x^2"])
    assert line == 'dynlab "C:\\my models\\\\" --set K=1e-3 "f=x^2"'


@pytest.mark.parametrize("name", ["hares", "hare", "cats", "rats", "bats"])
def test_an_animal_is_no_unit_with_a_prefix(name):
    assert unit_of(name).dimensions == {name: 1}


@pytest.mark.parametrize(
    ("first", "second", "equal"),
    [
        ("gC/m3", "mgC/L", True),
        ("gC/m3", "g C/m^3", True),
        ("mgO2 L-1", "gO2/m3", True),
        ("d gC-1", "days/(g C)", True),
        ("hectares", "hm2", True),
        ("kilometres", "km", True),
        ("gC/m3", "mgN/L", False),
        ("gC/m3", "gC/L", False),
    ],
)
def test_units_of_a_substance(first, second, equal):
    assert unit_of(first).equals(unit_of(second)) == equal


def test_kernels_work_without_the_private_names_of_numba(tmp_path):
    (tmp_path / "own.py").write_text(
        "from continuation._jit import kernel\n@kernel\ndef twice(x): return 2*x"
    )
    code = f"""
import sys, numba.core.caching, numba.core.cpu
numba.njit(lambda: 0)()
del numba.core.caching.FunctionCache, numba.core.cpu.CPUTargetOptions
sys.path.append({str(tmp_path)!r})
import own
print(own.twice(4))
"""
    done = python(code)
    assert done.stdout.strip() == "8" and "kernels cannot be kept" in done.stderr
