"""The result of `testing.check`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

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
        lines = [f"{self.name}: {self.message}", *([f"  Known: {self.known}"] if self.known else [])]
        return "\n".join([*lines, f"  {self.counterexample.command}"] if self.counterexample else lines)


@record
class Check(Result):
    """It has `passed` unless a property fails that the model's file does not list as known to."""

    kind: ClassVar[str] = "check"

    passed: bool
    properties: tuple[Property, ...]
    skipped: Mapping[str, str]  # the properties that were not tested, and why
