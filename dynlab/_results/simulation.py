"""The result of `simulate`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from dynlab._errors import InputError
from dynlab._results.records import Numbers, Record, record
from dynlab._results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        return self._plot(ax, variables=variables, against=against)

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
