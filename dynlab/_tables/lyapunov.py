"""The tables and the printed summary of `Lyapunov`."""

import numpy as np

from dynlab._formats.tables import Table, aligned
from dynlab._results.lyapunov import Lyapunov
from dynlab._tables.totals import held

_MOST_ROWS = 40


def tables(result: Lyapunov) -> dict[str, Table]:
    history = result.convergence
    columns = {
        f"{key}({k})": values
        for k, pair in enumerate(zip(history.exponents, history.errors, strict=True), 1)
        for key, values in zip(("exponent", "error"), pair, strict=True)
    }
    return {
        "exponents": {
            "number": np.arange(len(result.errors)) + 1,
            "exponent": result.exponents,
            "error": result.errors,
        },
        "convergence": {"time": history.time, **columns},
    }


def summary(result: Lyapunov) -> str:
    lines = [f"{result.model.name or 'Model'}: {result._headline}", *held(result.totals)]
    rows = [
        [str(k), f"{value: .6g}", f"{error:.1g}"]
        for k, (value, error) in enumerate(zip(result.exponents, result.errors, strict=True), 1)
    ]
    lines += ["", aligned(["", " exponent", "error (95%)"], rows[:_MOST_ROWS])] if rows else []
    return "\n".join(lines + ([f"... and {len(rows) - _MOST_ROWS} more."] if len(rows) > _MOST_ROWS else []))
