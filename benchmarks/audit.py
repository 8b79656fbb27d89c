"""What the check by simulation adds to the README's diagram, on one core and with warm caches."""

import statistics
import time
from unittest.mock import patch

import dynlab
from dynlab._analysis.audit import Audit
from measure import report

_REPEATS = 5


def seconds() -> float:
    model, began = dynlab.load_model("gragnani").with_parameters(P=0.037), time.process_time()
    dynlab.diagram(model, {"F": (0, 0.004)}, jobs=1)
    return time.process_time() - began


def main() -> None:
    seconds()
    audited, traced = [], []
    for _ in range(_REPEATS):
        audited.append(seconds())
        with patch.object(Audit, "searches", False):
            traced.append(seconds())
    whole, alone = statistics.median(audited), statistics.median(traced)
    report("With the audit", whole, "s")
    report("Continuation alone, with no simulation", alone, "s")
    report("The audit adds", 100 * (whole / alone - 1), "%", "50")


if __name__ == "__main__":
    main()
