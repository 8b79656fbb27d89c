"""What `BackgroundProcesses` do, each in a process of its own."""

import gc
import os
import pickle
import sys
from typing import Any


def paint(*formats: str) -> None:
    """Load Matplotlib and its fonts by drawing a trial. Then draw the result that comes in."""
    answer, sys.stdout = sys.stdout.buffer, sys.stderr
    import dynlab._results.loading  # noqa: F401
    from dynlab._plotting.canvas import render

    def trial(figure: Any) -> None:
        figure.set_size_inches(1, 1)
        figure.add_subplot().plot([0, 1])

    render(trial, formats)
    result, style = pickle.load(sys.stdin.buffer)
    pickle.dump(result._pictures(list(formats), **style), answer)
    answer.flush()


def compile_integrators() -> None:
    """A stiff run leaves both kernels in the cache."""
    import dynlab

    stiff = dynlab.Model(
        equations={"x": "-1e6*(x - y)", "y": "-k*y"}, variables={"x": 1, "y": 1}, parameters={"k": 1}
    )
    dynlab.simulate(stiff, 1)


if __name__ == "__main__":
    gc.disable()
    tasks: dict[str, Any] = {"paint": paint, "compile": compile_integrators}
    tasks[sys.argv[1]](*sys.argv[2:])
    sys.stderr.flush()
    os._exit(0)  # taking the libraries apart would keep the command waiting
