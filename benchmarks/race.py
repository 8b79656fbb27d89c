"""One piece of work, done in turns by dynlab and by a peer at the cheapest setting that is as accurate."""

import resource
import statistics
from collections.abc import Callable, Mapping
from typing import NamedTuple

Work = Callable[[], float]  # returns its error


class Race(NamedTuple):
    title: str
    ours: Work
    theirs: Mapping[str, Work]  # by the name of the setting, the cheapest first
    floor: float  # below this error, the reference values cannot tell
    target: float
    repeats: int = 5
    scale: float = 1.0  # on the peer's time, if it does only a part of work that is all alike


def _cpu_seconds() -> float:
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def _timed(work: Work) -> tuple[float, float]:
    began = _cpu_seconds()
    error = work()
    return _cpu_seconds() - began, error


def run(race: Race) -> float:
    """Print a row, and return our time over theirs. If none is as accurate, the best setting counts."""
    error, tried = race.ours(), {}  # which also warms our caches
    for name, work in race.theirs.items():
        tried[name] = _timed(work)
        if tried[name][1] <= max(error, race.floor):
            break
    name = min(tried, key=lambda name: tried[name][1])
    ours, theirs = [_timed(race.ours)[0]], [tried[name][0]]
    for _ in range(race.repeats - 1):
        theirs.append(_timed(race.theirs[name])[0])
        ours.append(_timed(race.ours)[0])
    mine, other = statistics.median(ours), race.scale * statistics.median(theirs)
    print(
        f"{race.title:44}{mine:8.3g} s  {error:7.0e}  {other:8.3g} s  {tried[name][1]:7.0e}  "
        f"{mine / other:8.3g}  {race.target:<6g}  {name}",
        flush=True,
    )
    return mine / other


HEADER = f"{'':44}    dynlab    error        peer    error     ratio  target  the peer's setting"
