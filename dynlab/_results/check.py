"""The result of `testing.check`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from dynlab._formats.tables import Table, aligned
from dynlab._results.records import Record, record
from dynlab._results.result import Result

if TYPE_CHECKING:
    pass


@record
class Counterexample(Record):
    parameters: Mapping[str, float]
    state: Mapping[str, float]
    time: float
    command: str  # tests this one case again


@record
class Property(Record):
    _always: ClassVar[tuple[str, ...]] = ("counterexample",)

    name: str
    passed: bool
    examples: int  # the cases that were decided, up to the first failure
    message: str | None = None
    counterexample: Counterexample | None = None
    known: str | None = None  # why the model breaks it, if its file says so

    @property
    def _is_new_failure(self) -> bool:
        return not (self.passed or self.known)

    def _text(self) -> str:
        lines = [f"{self.name}: {self.message}", *[f"  Known: {self.known}"] * bool(self.known)]
        return "\n".join([*lines, f"  {self.counterexample.command}"] if self.counterexample else lines)


@record
class Check(Result):
    """It has `passed` unless a property fails that the model's file does not list as known to."""

    kind: ClassVar[str] = "check"

    passed: bool
    properties: tuple[Property, ...]
    skipped: Mapping[str, str]  # the properties that were not tested, and why

    def _tables(self) -> dict[str, Table]:
        columns = {
            key: [getattr(p, key) for p in self.properties]
            for key in ("name", "passed", "examples", "message", "known")
        }
        return {
            "properties": columns
            | {"command": [p.counterexample and p.counterexample.command for p in self.properties]}
        }

    def _summary(self) -> str:
        rows = [
            [
                p.name,
                "passed" if p.passed else "fails, as known" if p.known else "FAILED",
                str(p.examples),
                "",
            ]
            for p in self.properties
        ]
        rows += [[name, "skipped", "", reason] for name, reason in self.skipped.items()]
        count = sum(p._is_new_failure for p in self.properties)
        verdict = (
            f"{count} of {len(self.properties)} properties failed"
            if count
            else "no new failure"
            if not all(p.passed for p in self.properties)
            else "no case broke a property"
            if self.properties
            else "nothing was tested"
        )
        blocks = [
            f"{self.model.name or 'Model'}: {verdict}",
            aligned(["property", "result", "cases", "because"], rows),
        ]
        blocks += [p._text() for p in self.properties if not p.passed]
        if count:
            blocks.append(
                "If such a case cannot occur, give the parameter or variable a range, or add a constraint.\n"
                'If the model is meant to be so, say why under [checks], as in known = { finite = "..." }.'
            )
        return "\n\n".join(blocks)
