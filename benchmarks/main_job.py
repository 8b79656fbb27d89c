"""The README's diagram as a whole process, with empty and with warm caches."""

import tempfile

from measure import report, run

JOB = ["-m", "dynlab", "diagram", "gragnani", "--vary", "F=0:0.004", "--set", "P=0.037"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        caches = {
            name: f"{folder}/{name}" for name in ("NUMBA_CACHE_DIR", "DYNLAB_CACHE_DIR", "MPLCONFIGDIR")
        }
        cold, warm = run(JOB, caches), run(JOB, caches, repeats=3)
    if "Compiling" not in cold.output or "Compiling" in warm.output:
        raise RuntimeError("the first run, and only that, must say that it is compiling")
    report("Main job, first run", cold.seconds, "s", "60")
    report("Main job, first run", cold.megabytes, "MB", "600")
    report("Main job, warm", warm.seconds, "s", "20")
    report("Main job, warm", warm.megabytes, "MB", "600")
    report("dynlab --help", run(["-m", "dynlab", "--help"], repeats=9).seconds, "s", "0.3")


if __name__ == "__main__":
    main()
