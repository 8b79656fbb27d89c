"""A warning while it is on its way into a result."""

from typing import Any, Self


class Caveat(str):
    """The text of a warning, with its `code` and the stretch of the varied parameter that it concerns.

    A result keeps the text among its `warnings`, and all of it among its `diagnostics`.
    """

    code: str
    low: float | None
    high: float | None

    def __new__(cls, code: str, text: str, low: float | None = None, high: float | None = None) -> Self:
        caveat = super().__new__(cls, text)
        caveat.code = code
        caveat.low, caveat.high = (None if end is None else float(end) for end in (low, high))
        return caveat

    def __reduce__(self) -> tuple[Any, ...]:
        return Caveat, (self.code, str(self), self.low, self.high)


def code_of(warning: str) -> str:
    """Results that were saved without diagnostics have only the text."""
    return warning.code if isinstance(warning, Caveat) else "unspecified"
