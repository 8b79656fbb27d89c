"""The result of `lyapunov`."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from dynlab._errors import InputError
from dynlab._formats.tables import Table, aligned
from dynlab._results.attractors import Attractor, check_attractors
from dynlab._results.records import Numbers, Record, record
from dynlab._results.result import Result
from dynlab._results.totals import Total, held

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 40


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
        from dynlab._plotting import canvas, lyapunov

        return canvas.plot_on(ax, 1, self._figure, lambda axes: lyapunov.draw_on(self, axes[0]))

    def _figure(self, figure: "Figure") -> None:
        from dynlab._plotting.lyapunov import draw_figure

        draw_figure(self, figure)

    def _check(self) -> None:
        check_attractors(self.model, [self.attractor] if self.attractor else [])
        if len(self.exponents) != len(self.errors):
            raise InputError("each exponent must have an error.")

    def _tables(self) -> dict[str, Table]:
        history = self.convergence
        columns = {
            f"{key}({k})": values
            for k, pair in enumerate(zip(history.exponents, history.errors, strict=True), 1)
            for key, values in zip(("exponent", "error"), pair, strict=True)
        }
        return {
            "exponents": {
                "number": np.arange(len(self.errors)) + 1,
                "exponent": self.exponents,
                "error": self.errors,
            },
            "convergence": {"time": history.time, **columns},
        }

    @property
    def _headline(self) -> str:
        text = self.verdict
        if self.attractor and self.attractor.period and self.verdict == "cycle":
            text += f" of period {self.attractor.period:.8g}"
        return text + (f", Kaplan-Yorke dimension {self.dimension:.4g}" if self.dimension is not None else "")

    def _summary(self) -> str:
        lines = [f"{self.model.name or 'Model'}: {self._headline}", *held(self.totals)]
        rows = [
            [str(k), f"{value: .6g}", f"{error:.1g}"]
            for k, (value, error) in enumerate(zip(self.exponents, self.errors, strict=True), 1)
        ]
        lines += ["", aligned(["", " exponent", "error (95%)"], rows[:_MOST_ROWS])] * bool(rows)
        return "\n".join(lines + [f"... and {len(rows) - _MOST_ROWS} more."] * (len(rows) > _MOST_ROWS))
