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
    """One trajectory.

    Attributes
    ----------
    status : str
        "finished", "blow_up", "stalled" or "interrupted".
    time, state
        The recorded times, and each variable's values at them.
    parameters : mapping of str to ndarray or None
        Those that vary during the run.
    outputs : mapping of str to ndarray or None
        At each moment.
    means : mapping of str to float or None
        Over time, of the variables and outputs.
    """

    status: str
    time: Numbers
    state: Mapping[str, Numbers]
    parameters: Mapping[str, Numbers] | None = None
    outputs: Mapping[str, Numbers] | None = None
    means: Mapping[str, float | None] | None = None

    @property
    def _columns(self) -> dict[str, Numbers]:
        return {**self.state, **(self.outputs or {}), **(self.parameters or {})}


@record
class Simulation(Replicate, Result):
    """A run. If there are `replicates`, the lists are the first one's, and `means` is their average.

    Attributes
    ----------
    status : str
        "finished", "blow_up", "stalled" or "interrupted".
    time, state
        The recorded times, and each variable's values at them.
    parameters : mapping of str to ndarray or None
        Those that vary during the run.
    outputs : mapping of str to ndarray or None
        At each moment.
    means : mapping of str to float or None
        Over time, of the variables and outputs.
    steps, stiff_steps : int
        The solver's steps, and those of them that the implicit method took.
    replicates : tuple of Replicate or None
        Every run, if there are several.
    model : Model
        The one that was analysed.
    options : mapping
        The arguments with which it was computed.
    warnings : tuple of str
        What was left out or could not be decided, in words.
    diagnostics : tuple of Diagnostic
        The same for programs: each warning's `code`, and where it applies.

    Examples
    --------
    >>> import dynlab
    >>> dynlab.simulate(dynlab.load_model("lorenz"), until=1, every=0.5).time.tolist()
    [0.0, 0.5, 1.0]
    """

    kind: ClassVar[str] = "simulate"

    steps: int
    stiff_steps: int
    replicates: tuple[Replicate, ...] | None = None

    def plot(
        self, ax: Any = None, *, variables: Sequence[str] | None = None, against: str | None = None
    ) -> "Figure":
        """Draw a panel for each variable.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            One Axes, or one for each variable; by default a new figure.
        variables : sequence of str, optional
            Variables, outputs or varying parameters; by default all that fit.
        against : str, optional
            One of them, to put in the place of the time.

        Returns
        -------
        Figure
            The one that was drawn on.

        Examples
        --------
        >>> import dynlab
        >>> figure = dynlab.simulate(dynlab.load_model("lorenz"), until=5).plot(variables=["z"], against="x")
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
