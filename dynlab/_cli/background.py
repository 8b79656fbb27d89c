"""Processes that use a second core to get ready what a command will need later.

They only save time. Whatever one fails to do, the command does itself.
"""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dynlab._results.result import Report


class BackgroundProcesses:
    def __init__(self, wanted: bool) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self._wanted = wanted and cores > 1
        self._processes: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> "BackgroundProcesses":
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes.values():
            with process:
                process.kill()

    def start(self, task: str, *arguments: str) -> None:
        """One of those in `tasks`."""
        if not self._wanted or task in self._processes:
            return
        with suppress(OSError):
            self._processes[task] = subprocess.Popen(
                [sys.executable, "-P", "-m", "dynlab._cli.tasks", task, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # out of the reach of Ctrl-C
            )

    def pictures(self, result: "Report", formats: list[str], style: dict[str, Any]) -> dict[str, bytes]:
        if painter := self._processes.get("paint"):
            answer, remarks = painter.communicate(pickle.dumps((result, style)))
            if painter.returncode == 0:
                sys.stderr.write(remarks.decode(errors="replace"))
                return dict(pickle.loads(answer))
        return result._pictures(formats, **style)
