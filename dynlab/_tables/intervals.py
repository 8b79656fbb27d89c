"""The intervals of a diagram, as a table and in words."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from dynlab._formats.tables import Table, table
from dynlab._results.attractors import MOST_LAPS, in_words
from dynlab._results.intervals import Interval


class _Row(NamedTuple):
    low: float
    high: float
    usual: list[str]  # the alternatives
    narrow: list[list[str]]  # those of the stretches within it that are too narrow to see


_MOST_IN_A_GROUP = 4

# Neighbouring stretches that are each narrower than this part of the axis are printed as one.
_VISIBLE = 0.004


def interval_table(intervals: Sequence[Interval]) -> Table:
    """A row for each attractor of each interval, or for its outcome."""
    rows = [(interval, a) for interval in intervals for a in interval.attractors or (None,)]
    return table(
        {key: [getattr(interval, key) for interval, _ in rows] for key in ("low", "high", "outcome")},
        {key: [getattr(a, key, None) for _, a in rows] for key in ("regime", "kind")},
        {key: np.array([getattr(a, key, None) for _, a in rows], float) for key in ("laps", "branch")},
    )


def alternatives(interval: Interval, named: bool, doubled: Callable[[int], bool]) -> list[str]:
    """Each kind of attractor in words, with its regime if they are `named`; or else the outcome."""
    if interval.outcome:
        return [interval._outcome_text]
    counts = Counter(
        (
            a.regime if named else "",
            a.kind,
            min(a.laps or 0, MOST_LAPS + 1),
            a.branch is not None and not a.laps and doubled(a.branch),
        )
        for a in interval.attractors
    )
    return [in_words(key[:3], count, "doubled" if key[3] else "") for key, count in counts.items()]


def interval_lines(
    name: str, intervals: Sequence[Interval], texts: Sequence[list[str]], position: Callable[[float], float]
) -> list[str]:
    """`texts` are the intervals' alternatives. `position` places a value on the axis, from 0 to 1."""
    rows = []
    for _, group in groupby(zip(intervals, texts, strict=True), lambda entry: sorted(entry[1])):
        own = list(group)
        rows.append(_Row(own[0][0].low, own[-1][0].high, own[0][1], []))
    rows = _with_narrow_ones_grouped(rows, lambda row: position(row.high) - position(row.low) < _VISIBLE)
    errors, span = {interval.high: interval.error[1] for interval in intervals}, rows[-1].high - rows[0].low
    ends = (0.0 if abs(row.high) < min(errors[row.high], 1e-9 * span) else row.high for row in rows)
    numbers = pairwise(_told_apart([rows[0].low, *ends]))
    return [
        f"{name} {low} to {high}: {_in_words(row)}" for (low, high), row in zip(numbers, rows, strict=True)
    ]


def _with_narrow_ones_grouped(rows: list[_Row], is_narrow: Callable[[_Row], bool]) -> list[_Row]:
    """Narrow rows in a run become one. Between two rows that are alike, all become one."""
    grouped: list[_Row] = []
    waiting: list[_Row] = []
    for row in (*rows, None):
        if row is not None and is_narrow(row):
            waiting.append(row)
            continue
        narrow = [own.usual for own in waiting]
        if row is not None and grouped and sorted(grouped[-1].usual) == sorted(row.usual):
            grouped[-1] = grouped[-1]._replace(high=row.high, narrow=grouped[-1].narrow + narrow)
        else:
            if len(waiting) > 1:
                shared = [text for text in narrow[0] if all(text in others for others in narrow)]
                waiting = [_Row(waiting[0].low, waiting[-1].high, shared, narrow)]
            grouped += [*waiting, *([row] if row else [])]
        waiting = []
    return grouped


def _in_words(row: _Row) -> str:
    usual = ", or ".join(row.usual)
    if not row.narrow:
        return usual
    others = list(dict.fromkeys(text for own in row.narrow for text in own if text not in row.usual))
    listed = ", ".join(others[:_MOST_IN_A_GROUP]) + (" and others" if others[_MOST_IN_A_GROUP:] else "")
    count = "a narrow stretch" if len(row.narrow) == 1 else f"{len(row.narrow)} narrow stretches"
    if not usual:
        return f"{count}: {listed}"
    return f"{usual} (in {count}: {listed or 'only some of these'})"


def _told_apart(values: Sequence[float]) -> list[str]:
    """Each with four digits, or as many more as it takes to differ from its neighbours."""
    texts = []
    for k, value in enumerate(values):
        others = [*values[max(k - 1, 0) : k], *values[k + 1 : k + 2]]
        digits = next((d for d in range(4, 16) if all(f"{value:.{d}g}" != f"{x:.{d}g}" for x in others)), 16)
        texts.append(f"{value:.{digits}g}")
    return texts
