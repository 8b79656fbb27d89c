"""The result of `lyapunov`."""

from typing import TYPE_CHECKING, Any, ClassVar

from dynlab._errors import InputError
from dynlab._results.attractors import Attractor, check_attractors
from dynlab._results.records import Numbers, Record, record
from dynlab._results.result import Result
from dynlab._results.totals import Total

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@record
class Convergence(Record):
    """The estimates by QR as they converged.

    Attributes
    ----------
    time : ndarray
        Of each estimate.
    exponents, errors : tuple of ndarray
        A list for each exponent, with an entry for each time.
    """

    time: Numbers
    exponents: tuple[Numbers, ...]
    errors: tuple[Numbers, ...]

    def _check(self) -> None:
        if len(self.exponents) != len(self.errors) or any(
            len(a) != len(self.time) for a in self.exponents + self.errors
        ):
            raise InputError("convergence must have an exponent and an error for each time.")


@record
class Lyapunov(Result):
    """The Lyapunov spectrum of an attractor.

    Attributes
    ----------
    status : str
        "converged", "max_time", "interrupted", "blow_up" or "stalled".
    verdict : str
        The kind of attractor.
    exponents : ndarray
        Per unit of time, descending.
    errors : ndarray
        The half-widths of their 95% intervals.
    dimension : float or None
        Kaplan and Yorke's, if there are enough exponents for it.
    convergence : Convergence
        The estimates on the way.
    attractor : Attractor or None
        On which they were measured.
    totals : tuple of Total
        The conserved totals of the model.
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
    >>> dynlab.lyapunov(dynlab.Model({"x": "2 - 2*x"}, {"x": 0.5})).exponents.round(9).tolist()
    [-2.0]
    """

    kind: ClassVar[str] = "lyapunov"

    status: str
    verdict: str
    exponents: Numbers
    errors: Numbers
    dimension: float | None = None
    convergence: Convergence
    attractor: Attractor | None = None
    totals: tuple[Total, ...] = ()

    def plot(self, ax: Any = None) -> "Figure":
        """Draw how the estimates converged.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            One Matplotlib Axes or several to draw on; by default a new figure.

        Returns
        -------
        Figure
            The one that was drawn on.

        Examples
        --------
        >>> import dynlab
        >>> figure = dynlab.lyapunov(dynlab.load_model("henon")).plot()
        """
        return self._plot(ax)

    def _check(self) -> None:
        check_attractors(self.model, [self.attractor] if self.attractor else [])
        if len(self.exponents) != len(self.errors):
            raise InputError("each exponent must have an error.")

    @property
    def _headline(self) -> str:
        text = self.verdict
        if self.attractor and self.attractor.period and self.verdict == "cycle":
            text += f" of period {self.attractor.period:.8g}"
        return text + (f", Kaplan-Yorke dimension {self.dimension:.4g}" if self.dimension is not None else "")
