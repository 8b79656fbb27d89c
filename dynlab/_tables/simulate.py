"""The tables and the printed summary of `Simulation`."""

import numpy as np

from dynlab._formats.tables import Named, Table, aligned, number_text, table
from dynlab._results.records import Numbers
from dynlab._results.simulation import Simulation

_MOST_ROWS = 40


def tables(result: Simulation) -> dict[str, Table]:
    runs, numbers = result._runs, np.arange(len(result._runs))
    first = {"replicate": np.repeat(numbers, [len(run.time) for run in runs])} if result.replicates else {}
    columns = Named({name: np.concatenate([run._columns[name] for run in runs]) for name in result._columns})
    found = {"trajectory": table(first, {"time": np.concatenate([run.time for run in runs])}, columns)}
    if result.means:
        own = {"replicate": numbers, "status": [run.status for run in runs]}
        found["means"] = table(own, Named({name: _means(result, name) for name in result.means}))
    return found


def summary(result: Simulation) -> str:
    def row(name: str, values: Numbers) -> list[str]:
        means = _means(result, name)[np.isfinite(_means(result, name))]
        error = means.std(ddof=1) / len(means) ** 0.5 if len(means) > 1 else None
        extremes = np.fmin.reduce(values), np.fmax.reduce(values)
        ends = values[0], values[-1], *extremes, (result.means or {}).get(name)
        return [name, *(number_text(value, 6) for value in ends), number_text(error, 2)]

    rows = [row(*entry) for entry in list(result._columns.items())[:_MOST_ROWS]]
    stiff = f", {result.stiff_steps} of them stiff" if result.stiff_steps else ""
    lines = [f"{result.model.name or 'Model'}: time 0 to {result.time[-1]:g} in {result.steps} steps{stiff}"]
    if result.replicates:
        lines.append(
            f"The means are over {len(result.replicates)} replicates. The other columns are the first one's."
        )
    discard = result.options.get("discard")
    mean = f"mean from {discard}".removesuffix(".0") if discard else "mean"
    lines += ["", aligned(["variable", "start", "end", "min", "max", mean, "standard error"], rows)]
    if len(rows) < len(result._columns):
        lines.append(f"... and {len(result._columns) - len(rows)} more variables.")
    return "\n".join(lines)


def _means(result: Simulation, name: str) -> Numbers:
    return np.array([(run.means or {}).get(name) for run in result._runs], float)
