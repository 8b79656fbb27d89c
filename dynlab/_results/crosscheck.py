"""The result of `crosscheck`."""

from typing import TYPE_CHECKING, ClassVar

from dynlab._results.records import Record, record
from dynlab._results.result import Result

if TYPE_CHECKING:
    pass


@record
class Pair(Record):
    """A special point by two programs.

    Attributes
    ----------
    type : str
        Such as "fold".
    dynlab, pycont : float or None
        Its parameter by each, or None where that did not report the point.
    """

    _always: ClassVar[tuple[str, ...]] = ("dynlab", "pycont")

    type: str
    dynlab: float | None
    pycont: float | None

    @property
    def _difference(self) -> float | None:
        return None if self.dynlab is None or self.pycont is None else self.pycont - self.dynlab


@record
class Crosscheck(Result):
    """The special points of a diagram, beside those that PyCont finds.

    Attributes
    ----------
    version : str
        Of PyDSTool.
    points : tuple of Pair
        In the order of the parameter.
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
    >>> dynlab.Crosscheck.kind
    'crosscheck'
    """

    kind: ClassVar[str] = "crosscheck"

    version: str
    points: tuple[Pair, ...]
