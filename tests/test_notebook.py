"""The example notebook, in a real kernel."""

from pathlib import Path

import nbclient
import nbformat
import pytest

PROGRESS = """
import time
from dynlab import _progress
with _progress.interruptible():
    time.sleep(0.8)
    _progress.report("tracing", 1, 2)
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The outputs of each cell of code, and all that was ever displayed."""
    notebook = nbformat.read(Path(__file__).parents[1] / "examples" / "notebook.ipynb", 4)
    further = "diagram.plot();", "diagram.plot(ax=pyplot.subplots(2)[1])", PROGRESS
    notebook.cells += map(nbformat.v4.new_code_cell, further)
    displayed = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *arguments):
            displayed.append(message["content"].get("data", {}))
            return super().process_message(message, *arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MPLBACKEND")
        Client(notebook, resources={"metadata": {"path": tmp_path_factory.mktemp("notebook")}}).execute()
    return [cell.outputs for cell in notebook.cells if cell.cell_type == "code"], displayed


def test_every_figure_shows_once_also_after_ours_was_the_first(run):
    figures = [sum("image/png" in output.get("data", {}) for output in outputs) for outputs in run[0]]
    assert figures == [0, 0, 1, 1, 1, 1, 1, 0]
    assert not [output for outputs in run[0] for output in outputs if output.output_type == "stream"]


def test_equations_are_typeset(run):
    assert r"\frac{\mathrm{prey}}{K}" in run[0][0][-1].data["text/markdown"]


def test_progress_shows_and_then_leaves(run):
    assert any('<progress value="1" max="2">' in data.get("text/html", "") for data in run[1])
    assert [output.data["text/html"] for output in run[0][-1]] == [""]
