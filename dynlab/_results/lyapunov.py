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
    """The estimates by QR as they converged: a list for each exponent, with an entry for each time."""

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
    """Exponents per unit of time, descending, with the half-widths of their 95% intervals.

    `status` is "converged", "max_time", "interrupted", "blow_up" or "stalled".
    """

    kind: ClassVar[str] = "lyapunov"

    status: str
    verdict: str  # a kind of attractor
    exponents: Numbers
    errors: Numbers
    dimension: float | None = None  # Kaplan and Yorke's, if there are enough exponents for it
    convergence: Convergence
    attractor: Attractor | None = None
    totals: tuple[Total, ...] = ()

    def plot(self, ax: Any = None) -> "Figure":
        """Draw how the estimates converged, on a new figure or on `ax`."""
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
