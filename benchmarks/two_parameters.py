"""The Gragnani model's bifurcation map as a whole process, on all cores."""

import os

from measure import report, run

JOB = ["-m", "dynlab", "diagram", "gragnani", "--vary", "P=0.002:0.2", "--vary", "F=0:0.006"]


def main() -> None:
    run(
        ["-m", "dynlab", "diagram", "gragnani", "--vary", "F=0:0.003", "--max-depth", "0"]
    )  # fills the caches
    usage = run(JOB)
    report("Bifurcation map", usage.seconds, "s", "120")
    report("  memory of its largest process", usage.megabytes, "MB")
    report("  at most, with all workers", usage.megabytes * (1 + (os.cpu_count() or 1)), "MB", "1000")


if __name__ == "__main__":
    main()
