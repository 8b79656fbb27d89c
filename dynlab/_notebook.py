"""A line in a notebook that shows the progress of long work, and is gone when that ends."""

import sys
import time
from html import escape
from typing import Any

_QUIET, _BETWEEN = 0.7, 0.25  # seconds before the line appears, and between its changes


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


class ProgressLine:
    def __init__(self) -> None:
        self._began = time.monotonic()
        self._due = self._began + _QUIET
        self._handle: Any = None

    def __call__(self, activity: str, done: float, total: float) -> None:
        if (now := time.monotonic()) < self._due:
            return
        self._due, text = now + _BETWEEN, f"{activity} ({now - self._began:.0f} s)"
        amount = f' value="{done:g}" max="{total:g}"' if total else ""
        self._show({"text/plain": text, "text/html": f"<progress{amount}></progress> {escape(text)}"})

    def compiling(self) -> None:
        """That takes long, and so is shown at once."""
        self._due = min(self._due, time.monotonic())
        self("compiling numerical kernels, each only once", 0, 0)

    def close(self) -> None:
        if self._handle is not None:
            self._show({"text/plain": "", "text/html": ""})

    def _show(self, content: dict[str, str]) -> None:
        from IPython.display import display

        if self._handle is None:
            self._handle = display(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)
