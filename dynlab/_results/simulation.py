"""The result of `simulate`."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from dynlab._errors import InputError
from dynlab._formats.tables import Named, Table, aligned, number_text, table
from dynlab._results.records import Numbers, Record, record
from dynlab._results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 40


@record
class Replicate(Record):
    """One trajectory. `status` is "finished", "blow_up", "stalled" or "interrupted"."""

    status: str
    time: Numbers
    state: Mapping[str, Numbers]
    parameters: Mapping[str, Numbers] | None = None  # those that vary during the run
    outputs: Mapping[str, Numbers] | None = None  # at each moment
    means: Mapping[str, float | None] | None = None  # over time, of the variables and outputs

    @property
    def _columns(self) -> dict[str, Numbers]:
        return {**self.state, **(self.outputs or {}), **(self.parameters or {})}


@record
class Simulation(Replicate, Result):
    """A run. If there are `replicates`, the lists are the first one's, and `means` is their average."""

    kind: ClassVar[str] = "simulate"

    steps: int
    stiff_steps: int  # those of `steps` that the implicit method took
    replicates: tuple[Replicate, ...] | None = None

    def plot(
        self, ax: Any = None, *, variables: Sequence[str] | None = None, against: str | None = None
    ) -> "Figure":
        """Draw a panel for each of `variables`, on a new figure or on `ax`: one Axes, or one for each.

        Outputs and varying parameters may be named too. `against` puts one of them in the place of the time.
        """
        from dynlab._plotting.canvas import plot
        from dynlab._plotting.simulation import draw_on

        names = self._names(variables, against)
        figure = partial(self._figure, variables=names, against=against)
        return plot(ax, names, bool(variables), figure, partial(draw_on, self, against=against))

    def _figure(
        self, figure: "Figure", variables: Sequence[str] | None = None, against: str | None = None
    ) -> None:
        from dynlab._plotting.simulation import draw_figure

        draw_figure(self, figure, self._names(variables, against), against)

    def _names(self, variables: Sequence[str] | None, against: str | None) -> list[str]:
        every = [name for name in self._columns if name != against] or list(self.state)
        names = [variables] if isinstance(variables, str) else [*map(str, variables or every)]
        for name in {*names, against or names[0]} - self._columns.keys():
            self.model._require_quantity(name)
            raise InputError(f"this result does not hold the output '{name}'. Compute it again.")
        return names

    @property
    def _runs(self) -> tuple[Replicate, ...]:
        return self.replicates or (self,)

    def _check(self) -> None:
        for run in (self, *self._runs):
            lengths = {len(column) for column in run._columns.values()}
            if run.state.keys() != self.model.variables.keys() or lengths != {len(run.time) or -1}:
                raise InputError("state must hold every variable of the model, with a value for each time.")
            if run._columns.keys() != self._columns.keys():
                raise InputError("all replicates must hold the same outputs and parameters.")

    def _means(self, name: str) -> Numbers:
        return np.array([(run.means or {}).get(name) for run in self._runs], float)

    def _tables(self) -> dict[str, Table]:
        runs, numbers = self._runs, np.arange(len(self._runs))
        first = {"replicate": np.repeat(numbers, [len(run.time) for run in runs])} if self.replicates else {}
        columns = Named(
            {name: np.concatenate([run._columns[name] for run in runs]) for name in self._columns}
        )
        tables = {"trajectory": table(first, {"time": np.concatenate([run.time for run in runs])}, columns)}
        if self.means:
            own = {"replicate": numbers, "status": [run.status for run in runs]}
            tables["means"] = table(own, Named({name: self._means(name) for name in self.means}))
        return tables

    def _summary(self) -> str:
        def row(name: str, values: Numbers) -> list[str]:
            means = self._means(name)[np.isfinite(self._means(name))]
            error = means.std(ddof=1) / len(means) ** 0.5 if len(means) > 1 else None
            ends = (
                values[0],
                values[-1],
                np.fmin.reduce(values),
                np.fmax.reduce(values),
                (self.means or {}).get(name),
            )
            return [name, *(number_text(value, 6) for value in ends), number_text(error, 2)]

        rows = [row(*entry) for entry in list(self._columns.items())[:_MOST_ROWS]]
        stiff = f", {self.stiff_steps} of them stiff" if self.stiff_steps else ""
        lines = [f"{self.model.name or 'Model'}: time 0 to {self.time[-1]:g} in {self.steps} steps{stiff}"]
        if self.replicates:
            lines.append(
                f"The means are over {len(self.replicates)} replicates. The other columns are the first "
                "one's."
            )
        mean = (
            f"mean from {self.options['discard']}".removesuffix(".0")
            if self.options.get("discard")
            else "mean"
        )
        lines += ["", aligned(["variable", "start", "end", "min", "max", mean, "standard error"], rows)]
        if len(rows) < len(self._columns):
            lines.append(f"... and {len(self._columns) - len(rows)} more variables.")
        return "\n".join(lines)
