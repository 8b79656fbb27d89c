"""The Brusselator in one dimension, from a model file: time, memory and the error of its Hopf points."""

import json
import math
import sys
import tempfile
import time
from pathlib import Path

from measure import report, run


def brusselator(cells: int) -> str:
    """The text of the model file."""
    lines = ["[parameters]", "L = 0.3", "A = 2", "B = 5.45", "Du = 0.008", "Dv = 0.004", "[variables]"]
    lines += [f"u{i} = 2\nv{i} = 2.725" for i in range(1, cells + 1)]
    lines += ["[definitions]", f'k = "{cells + 1}**2/L**2"']
    lines += [f'u{i} = "A"\nv{i} = "B/A"' for i in (0, cells + 1)]
    lines.append("[equations]")
    for i in range(1, cells + 1):
        lines.append(f'u{i} = "Du*k*(u{i - 1} - 2*u{i} + u{i + 1}) + A - (B + 1)*u{i} + u{i}**2*v{i}"')
        lines.append(f'v{i} = "Dv*k*(v{i - 1} - 2*v{i} + v{i + 1}) + B*u{i} - u{i}**2*v{i}"')
    return "\n".join(lines)


def hopf_points(cells: int) -> list[float]:
    return [
        2 * (cells + 1) * math.sin(k * math.pi / (2 * (cells + 1))) * (0.012 / 0.45) ** 0.5 for k in (1, 2, 3)
    ]


def solve(path: str) -> None:
    from dynlab import diagram, load_model

    began = time.perf_counter()
    result = diagram(load_model(path), {"L": (0.3, 1.6)})
    print(json.dumps([time.perf_counter() - began, [point.parameters["L"] for point in result.points]]))


def main() -> None:
    figures = []
    for cells in (500, 5000):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "brusselator.toml").write_text(brusselator(cells))
            usage = run([str(Path(__file__).resolve()), str(path)], {"DYNLAB_CACHE_DIR": folder})
        seconds, found = json.loads(usage.output)
        error = max(abs(a / b - 1) for a, b in zip(found, hopf_points(cells), strict=True))
        report(f"{2 * cells} unknowns: reading, compiling and solving", seconds, "s")
        report("  the whole process", usage.seconds, "s")
        report("  memory", usage.megabytes, "MB")
        report("  largest relative error of the three Hopf points", error, "", "1e-8")
        figures.append((seconds, usage.megabytes))
    report("Growth of time", figures[1][0] / figures[0][0], "", "20")
    report("Growth of memory", figures[1][1] / figures[0][1], "", "20")


if __name__ == "__main__":
    solve(sys.argv[1]) if sys.argv[1:] else main()
