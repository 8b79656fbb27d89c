"""The README's diagram as a whole process, with empty and with warm caches; and a new small model."""

import statistics
import tempfile
from pathlib import Path

from measure import report, run

JOB = ["-m", "dynlab", "diagram", "gragnani", "--vary", "F=0:0.004", "--set", "P=0.037"]
PREDATION = """
nonnegative = true
variables = {{ N = 1.0, P = 1.0 }}
parameters = {{ K = 4.0, d = 0.5 }}
equations = {{ N = "N*(1 - N/K) - N*P/({half} + N)", P = "P*(N/({half} + N) - d)" }}
"""


def never_seen(folder: Path, caches: dict[str, str], half: float) -> float:
    """A number within the equations makes each of these models another one to the caches."""
    (path := folder / f"predation-{half}.toml").write_text(PREDATION.format(half=half))
    return run(["-m", "dynlab", "diagram", str(path), "--vary", "K=0.5:6"], caches).seconds


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        caches = {
            name: f"{folder}/{name}" for name in ("NUMBA_CACHE_DIR", "DYNLAB_CACHE_DIR", "MPLCONFIGDIR")
        }
        cold, warm = run(JOB, caches), run(JOB, caches, repeats=3)
        paged = run([*JOB, "--html", "--out", folder], caches)
        page = (Path(folder) / "gragnani-diagram.html").stat().st_size
        unseen = [never_seen(Path(folder), caches, 1 + k / 10) for k in range(5)]
    if "Compiling" not in cold.output or "Compiling" in warm.output:
        raise RuntimeError("the first run, and only that, must say that it is compiling")
    report("Main job, first run", cold.seconds, "s", "60")
    report("Main job, first run", cold.megabytes, "MB", "600")
    report("Main job, warm", warm.seconds, "s", "8")
    report("Main job, warm", warm.megabytes, "MB", "600")
    report("Main job with --html", paged.seconds, "s")
    report("  its page", page / 1e6, "MB", "10")
    report("A small model that was never seen before", statistics.median(unseen), "s", "3")
    report("dynlab --help", run(["-m", "dynlab", "--help"], repeats=9).seconds, "s", "0.3")


if __name__ == "__main__":
    main()
