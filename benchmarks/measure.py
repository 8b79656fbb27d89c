"""Time and peak memory of whole processes, and the report that all benchmarks print."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def run(arguments: Sequence[str], environment: Mapping[str, str] | None = None, repeats: int = 1) -> Usage:
    """Run Python with these arguments in a scratch folder: the median time and the largest memory."""
    times, peaks, output = [], [], ""
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
            began = time.perf_counter()
            process = subprocess.Popen(
                [sys.executable, *arguments],
                cwd=folder,
                env={**os.environ, **(environment or {})},
                stdout=log,
                stderr=log,
            )
            _, status, usage = os.wait4(process.pid, 0)
            times.append(time.perf_counter() - began)
            process.returncode = os.waitstatus_to_exitcode(status)
            log.seek(0)
            output = log.read()
        if process.returncode:
            raise RuntimeError(f"{' '.join(arguments)} failed:\n{output}")
        peaks.append(usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))
    return Usage(statistics.median(times), max(peaks), output)


def report(what: str, value: float, unit: str, target: str = "") -> None:
    print(f"{what:58}{value:10.3g} {unit:4}{f'  (target: {target})' * bool(target)}", flush=True)
