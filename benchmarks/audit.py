"""What the check by simulation adds to the README's diagram, on one core and with warm caches.

Continuation is the search for equilibria and the tracing of every branch. All else counts as the audit.
"""

import statistics
from collections.abc import Callable
from time import process_time
from typing import Any
from unittest.mock import patch

import dynlab
from dynlab._diagram.audit import audit
from measure import report

_REPEATS = 7


class Stopwatch:
    """The time spent in some functions, which may call each other."""

    def __init__(self) -> None:
        self.seconds, self._depth = 0.0, 0

    def timing(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any, **options: Any) -> Any:
            began, self._depth = process_time(), self._depth + 1
            try:
                return function(*arguments, **options)
            finally:
                self._depth -= 1
                self.seconds += 0.0 if self._depth else process_time() - began

        return timed


def whole_and_continuation() -> tuple[float, float]:
    model, watch = dynlab.load_model("gragnani").with_parameters(P=0.037), Stopwatch()
    seeding = {name: watch.timing(getattr(audit.Seeder, name)) for name in ("roots", "equilibrium", "cycle")}
    with (
        patch.object(audit, "prepare", watch.timing(audit.prepare)),
        patch.object(audit.Explorer, "follow_up", watch.timing(audit.Explorer.follow_up)),
        patch.multiple(audit.Seeder, **seeding),
    ):
        began = process_time()
        dynlab.diagram(model, {"F": (0, 0.004)}, jobs=1)
        return process_time() - began, watch.seconds


def main() -> None:
    whole_and_continuation()
    whole, traced = map(
        statistics.median, zip(*(whole_and_continuation() for _ in range(_REPEATS)), strict=True)
    )
    report("The diagram", whole, "s")
    report("Continuation in it", traced, "s")
    report("The audit adds", 100 * (whole / traced - 1), "%", "50")


if __name__ == "__main__":
    main()
