"""The conserved totals, in words."""

from collections.abc import Container, Sequence

from dynlab._results.totals import Total

_MOST_LINES = 60


def held(totals: Sequence[Total], varied: Container[str] = ()) -> list[str]:
    """The lines of a summary."""
    return [
        f"Conserved: {total}" + (f", held at {total.value:.10g}." if total.name not in varied else "")
        for total in totals[:_MOST_LINES]
    ]
