"""The result of `testing.check`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from dynlab._results.records import Record, record
from dynlab._results.result import Result

if TYPE_CHECKING:
    pass


@record
class Counterexample(Record):
    """A case that breaks a property.

    Attributes
    ----------
    parameters, state, time
        Its values.
    command : str
        It tests this one case again.
    """

    parameters: Mapping[str, float]
    state: Mapping[str, float]
    time: float
    command: str


@record
class Property(Record):
    """The test of one property.

    Attributes
    ----------
    name : str
        Such as "nonnegative".
    passed : bool
        Whether no case broke it.
    examples : int
        The cases that were decided, up to the first failure.
    message, counterexample
        How and where it fails.
    known : str or None
        Why the model breaks it, if its file says so.
    """

    _always: ClassVar[tuple[str, ...]] = ("counterexample",)

    name: str
    passed: bool
    examples: int
    message: str | None = None
    counterexample: Counterexample | None = None
    known: str | None = None

    @property
    def _is_new_failure(self) -> bool:
        return not (self.passed or self.known)

    def _text(self) -> str:
        lines = [f"{self.name}: {self.message}", *([f"  Known: {self.known}"] if self.known else [])]
        return "\n".join([*lines, f"  {self.counterexample.command}"] if self.counterexample else lines)


@record
class Check(Result):
    """The tests of a model.

    Attributes
    ----------
    passed : bool
        True unless a property fails that the model's file does not list as known to.
    properties : tuple of Property
        Those that were tested.
    skipped : mapping of str to str
        The others, and why.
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
    >>> dynlab.testing.check("lorenz", only="finite", examples=10).properties[0].passed
    True
    """

    kind: ClassVar[str] = "check"

    passed: bool
    properties: tuple[Property, ...]
    skipped: Mapping[str, str]
