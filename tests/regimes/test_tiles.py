"""A regime map is the same on threads, on a Dask cluster that loses a worker, and after a kill."""

import json
import os
import socket
import subprocess
import sys
import threading
import time

import psutil
import pytest

import dynlab
from dynlab._attractors.grid import tiles
from dynlab._cli.main import main

MODEL = dynlab.load_model("rosenzweig-macarthur")
OPTIONS = {"vary": {"K": (0.3, 12.0), "d": (0.2, 0.7)}, "grid": 24, "curves": False, "refine": 1}
COMMAND = [
    "regimes",
    "rosenzweig-macarthur",
    "--vary",
    "K=0.3:12",
    "--vary",
    "d=0.2:0.7",
    "--grid",
    "24x24",
    "--no-curves",
    "--refine",
    "1",
]


@pytest.fixture(scope="module")
def expected():
    return dynlab.regimes(MODEL, **OPTIONS, jobs=1)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return value


def test_threads_do_not_change_it(expected):
    assert dynlab.regimes(MODEL, **OPTIONS, jobs=3) == expected


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker(expected, client, tmp_path):
    pids, killed = client.run(os.getpid), []

    def kill():
        wait_for(lambda: list(tmp_path.glob("tiles/*.tile")))
        killed.append(wait_for(lambda: [worker for worker, tasks in client.processing().items() if tasks])[0])
        psutil.Process(pids[killed[0]]).kill()

    killer = threading.Thread(target=kill, daemon=True)
    killer.start()
    result = dynlab.regimes(MODEL, **OPTIONS, executor=client, checkpoint=tmp_path / "tiles")
    assert killed and killed[0] not in client.run(os.getpid)
    assert result == expected and not (tmp_path / "tiles").exists()


@pytest.mark.slow
def test_the_command_on_a_scheduler(expected, client, capsys, monkeypatch):
    monkeypatch.setattr(tiles, "Survey", None)  # so that no tile can be searched in this process
    assert main([*COMMAND, "--scheduler", client.scheduler.address, "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == expected.to_dict()


def test_a_scheduler_that_does_not_answer(capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("dynlab._cli.long_run._PATIENCE", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        assert main([*COMMAND, "--scheduler", f"127.0.0.1:{ours.getsockname()[1]}", "--json"]) == 2
    assert "no Dask scheduler answers" in capsys.readouterr().err


@pytest.mark.slow
def test_a_killed_run_resumes(expected, tmp_path, monkeypatch):
    arguments, folder = (
        [*COMMAND, "--jobs", "1", "--figure", "none", "--out", str(tmp_path)],
        tmp_path / "rosenzweig-macarthur-regimes.partial",
    )
    with subprocess.Popen([sys.executable, "-m", "dynlab", *arguments]) as process:
        wait_for(lambda: len(list(folder.glob("*.tile"))) >= 4)
        process.kill()
    saved = sorted(folder.glob("*.tile"))
    assert not list(tmp_path.glob("*.json"))
    saved[0].write_bytes(saved[0].read_bytes().replace(b"equilibrium", b"chaos").replace(b"cycle", b"torus"))

    searched, search = [], tiles.search_tile
    monkeypatch.setattr(
        tiles, "search_tile", lambda tile, *rest: searched.append(tile.key[:32]) or search(tile, *rest)
    )
    assert main(arguments) == 0
    assert dynlab.load_result(tmp_path / "rosenzweig-macarthur-regimes.json") == expected
    assert {path.stem for path in saved} & set(searched) == {saved[0].stem}  # only the damaged one
    assert not list(folder.glob("*.tile"))
