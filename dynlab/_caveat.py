"""A warning while it is on its way into a result, and phrases for warnings."""

from collections.abc import Iterable, Sequence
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


_MOST_LISTED, _MOST_NAMES, _LONGEST_NAMES = 4, 4, 70


def listed(name: str, values: Iterable[float], digits: int = 7) -> str:
    texts = list(dict.fromkeys(f"{value:.{digits}g}" for value in sorted(values)))
    more = f" and {len(texts) - _MOST_LISTED} more" if len(texts) > _MOST_LISTED else ""
    return f"{name} = {', '.join(texts[:_MOST_LISTED])}{more}"


def span(name: str, low: float, high: float) -> str:
    """To open a sentence."""
    digits = next((k for k in range(4, 13) if f"{low:.{k}g}" != f"{high:.{k}g}"), 0)
    return f"For {name} from {low:.{digits}g} to {high:.{digits}g}" if digits else f"At {name} = {low:.7g}"


def few(names: Sequence[object]) -> str:
    shown = [str(name) for name in names[:_MOST_NAMES]]
    while len(shown) > 1 and len(", ".join(shown)) > _LONGEST_NAMES:
        shown.pop()
    return ", ".join(shown) + (f" and {len(names) - len(shown)} more" if len(shown) < len(names) else "")


def at_values(code: str, text: str, values: Sequence[float]) -> Caveat:
    return Caveat(code, text, min(values), max(values))
