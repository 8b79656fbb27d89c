"""The result of `crosscheck`."""

from typing import TYPE_CHECKING, ClassVar

from dynlab._results.records import Record, record
from dynlab._results.result import Result

if TYPE_CHECKING:
    pass


@record
class Pair(Record):
    """A special point's parameter by each program, or None where it did not report the point."""

    _always: ClassVar[tuple[str, ...]] = ("dynlab", "pycont")

    type: str
    dynlab: float | None
    pycont: float | None

    @property
    def _difference(self) -> float | None:
        return None if self.dynlab is None or self.pycont is None else self.pycont - self.dynlab


@record
class Crosscheck(Result):
    """The special points of a diagram, beside those that PyCont finds."""

    kind: ClassVar[str] = "crosscheck"

    version: str  # of PyDSTool
    points: tuple[Pair, ...]
