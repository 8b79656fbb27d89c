"""The result of `simulate`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from dynlab._errors import InputError
from dynlab._formats.tables import Named, Table, aligned, table
from dynlab._results.records import Numbers, record
from dynlab._results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 40


@record
class Simulation(Result):
    """One trajectory. `status` is "finished", "blow_up", "stalled" or "interrupted"."""

    kind: ClassVar[str] = "simulate"

    status: str
    steps: int
    stiff_steps: int  # those of `steps` that the implicit method took
    time: Numbers
    state: Mapping[str, Numbers]

    def plot(self, ax: Any = None, *, variables: Sequence[str] | None = None) -> "Figure":
        """Draw a panel for each of `variables`, on a new figure or on `ax`: one Axes, or one for each."""
        from dynlab._plotting.canvas import plot
        from dynlab._plotting.simulation import draw_figure, draw_on

        return plot(self, ax, variables, draw_figure, draw_on)

    def _figure(self, figure: "Figure") -> None:
        from dynlab._plotting.simulation import draw_figure

        draw_figure(self, figure, list(self.model.variables))

    def _check(self) -> None:
        lengths = {len(column) for column in self.state.values()}
        if self.state.keys() != self.model.variables.keys() or lengths != {len(self.time) or -1}:
            raise InputError("state must hold every variable of the model, with a value for each time.")

    def _tables(self) -> dict[str, Table]:
        return {"trajectory": table({"time": self.time}, Named(self.state))}

    def _summary(self) -> str:
        rows = [
            [name, *(f"{value:.6g}" for value in (values[0], values[-1], np.min(values), np.max(values)))]
            for name, values in list(self.state.items())[:_MOST_ROWS]
        ]
        stiff = f", {self.stiff_steps} of them stiff" if self.stiff_steps else ""
        lines = [
            f"{self.model.name or 'Model'}: time 0 to {self.time[-1]:g} in {self.steps} steps{stiff}",
            "",
        ]
        lines.append(aligned(["variable", "start", "end", "min", "max"], rows))
        if len(rows) < len(self.state):
            lines.append(f"... and {len(self.state) - len(rows)} more variables.")
        return "\n".join(lines)
