"""The result of `crosscheck`."""

from typing import TYPE_CHECKING, ClassVar

from dynlab._formats.tables import Table, aligned, number_text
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

    def _tables(self) -> dict[str, Table]:
        keys = {"type": "type", "dynlab": "dynlab", "pycont": "pycont", "difference": "_difference"}
        return {
            "points": {title: [getattr(pair, key) for pair in self.points] for title, key in keys.items()}
        }

    def _summary(self) -> str:
        rows = [
            [
                p.type,
                *(number_text(x, 10) or "not reported" for x in (p.dynlab, p.pycont)),
                number_text(p._difference, 1),
            ]
            for p in self.points
        ]
        both, varied = (
            sum(pair._difference is not None for pair in self.points),
            ", ".join(self.options.get("vary") or ()),
        )
        title = (
            f"{self.model.name or 'Model'}: of {len(rows)} special points in {varied}, {both} are reported "
        )
        title += f"by both dynlab and PyCont (PyDSTool {self.version})"
        return "\n\n".join(filter(None, [title, aligned(["type", "dynlab", "PyCont", "difference"], rows)]))
