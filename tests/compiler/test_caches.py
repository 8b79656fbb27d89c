"""A cache that is damaged, shared, unwritable or from another processor changes no result."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from continuation._jit.kernels import kernel

@kernel
def twice(x):
    return 2 * x

print(twice(21), twice(0.25), sum(twice.stats.cache_hits.values()))
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "own.py").write_text(KERNEL)

    def started(**environment):
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache"), **environment}
        return subprocess.Popen(
            [sys.executable, "-B", tmp_path / "own.py"], env=environment, stdout=subprocess.PIPE, text=True
        )

    return started


def hits(process):
    *values, count = process.communicate()[0].split()
    assert values == ["42", "0.5"] and process.returncode == 0
    return int(count)


def test_kernels_survive_sharing_damage_and_another_processor(start, tmp_path):
    for process in [start(), start()]:
        hits(process)
    assert hits(start()) == 2
    assert hits(start(NUMBA_CPU_NAME="generic")) == 0
    files = list(tmp_path.rglob("*.kernel"))
    contents = [path.read_bytes() for path in files]
    assert len(files) == 4
    # Each gets another's content, and then half of its own.
    for damaged in (contents[1:] + contents[:1], [content[: len(content) // 2] for content in contents]):
        for path, content in zip(files, damaged, strict=True):
            path.write_bytes(content)
        assert hits(start()) == 0


def test_kernels_run_where_no_folder_can_be_written(start, tmp_path):
    # A file in the place of each folder stops even the superuser.
    for name in ("cache", "__pycache__", "home"):
        (tmp_path / name).touch()
    home = str(tmp_path / "home")
    assert hits(start(HOME=home, XDG_CACHE_HOME=home)) == 0
