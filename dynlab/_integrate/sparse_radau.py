"""The stiff method for large models: SciPy's Radau IIA of order 5, with a sparse Jacobian."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import Radau

from continuation._core import Array
from dynlab._compiler.compiled_model import Linearization
from dynlab._integrate.control import PASSED, RECORDED, STEPS, Run, Status

# Steps between two looks at Ctrl-C.
_STEPS_PER_CALL = 20


class SparseRadau:
    """It takes over a run for good, and leaves any switches to its error control."""

    def __init__(self, rates: Any, linear: Linearization, run: Run) -> None:
        self._run, n = run, len(run.point) - 1

        def slope(t: float, u: Array) -> Array:
            return rates(np.append(u, t)[None], run.shared)[0]

        def jacobian(t: float, u: Array) -> Any:
            entries = linear.function(np.append(u, t)[None], run.shared)[0, n:]
            return sparse.csc_array((entries, (linear.rows, linear.columns)), (n, n))

        # Its tolerance is fixed, so a variable that has not yet risen borrows the size of the others.
        peak = np.maximum(run.peak, 1e-3 * run.peak[~run.logarithmic].max(initial=0.0))
        atol, rtol = run.floor + run.tail * peak, max(run.rtol, 1e-13)
        self._solver = Radau(
            slope,
            run.point[n],
            run.point[:n].copy(),
            run.until[0],
            max_step=run.longest,
            rtol=rtol,
            atol=atol,
            jac=jacobian,
        )

    def advance(self, steps: int) -> Status:
        run, solver, counts = self._run, self._solver, self._run.counts
        for _ in range(min(steps, _STEPS_PER_CALL)):
            solver.step()
            if solver.status == "failed":
                return Status.STALLED
            times = run.grid[counts[PASSED] : np.searchsorted(run.grid, solver.t)]
            rows = np.c_[solver.dense_output()(times).T, times]
            run.point[:] = *solver.y, solver.t
            if solver.status == "finished" or (run.record_steps and solver.t not in run.grid):
                rows = np.vstack([rows, run.point])
            run.record[counts[RECORDED] : counts[RECORDED] + len(rows)] = rows
            counts[[RECORDED, PASSED, STEPS]] += len(rows), len(times), 1
            if solver.status == "finished":
                return Status.FINISHED
        return Status.PAUSED
