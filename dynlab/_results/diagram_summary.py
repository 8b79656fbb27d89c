"""A diagram as it is printed: what the system does, and then the special points."""

from typing import TYPE_CHECKING

from dynlab._formats.tables import aligned, number_text
from dynlab._results.intervals import interval_lines
from dynlab._results.totals import held

if TYPE_CHECKING:
    from dynlab._results.diagram import Diagram, Point

# The printed table stops after this many points and outputs; the files have them all.
_MOST_ROWS, _MOST_OUTPUTS, _MOST_NAMES = 60, 2, 4


def summary_of(result: "Diagram", every_point: bool) -> str:
    ranges = result.options["vary"]
    window = ", ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in ranges.items())
    kinds = [branch.kind for branch in result.branches]
    counts = ", ".join(f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds)) or "none"
    lines = [f"{result.model.name or 'Model'}: {window}"]
    if result.intervals:
        (name,) = ranges
        lines += [
            "",
            *interval_lines(name, result.intervals, result._texts(), result._axis(name).position),
            "",
        ]
    lines.append(
        f"{'Branches' if len(ranges) == 1 else 'Curves'}: {counts}. Special points: {len(result.points)}."
    )
    lines += held(result.totals, result._varied)
    if result.intervals and any(result.model._equations.nonnegative):
        lines.append("Equilibria with negative amounts are left out.")
    return "\n".join(lines + _point_lines(result, every_point) + _chaos_lines(result))


def _point_lines(result: "Diagram", every_point: bool) -> list[str]:
    """Those that involve an attractor matter most."""
    points = result.points
    wanted = [k for k, point in enumerate(points) if point.attractor or every_point or not result.intervals]
    shown = sorted(wanted, key=lambda k: not points[k].attractor)[: None if every_point else _MOST_ROWS]
    header = ["type", *result._varied, "error", "attractor", "without", "period", "omega", "l1", "effect"]
    header += ["normal form", *result._outputs[:_MOST_OUTPUTS]]
    rows = [_row(result, points[k]) for k in sorted(shown)]
    if all(points[k].attractor for k in shown) and result.intervals:
        column = header.index("attractor")
        header, *rows = ([*row[:column], *row[column + 1 :]] for row in (header, *rows))
    lines = ["", aligned(header, rows)] if rows else []
    if len(shown) < len(wanted):
        lines.append(f"... and {len(wanted) - len(shown)} more, in the table of points.")
    if others := len(points) - len(wanted):
        count = "1 point involves" if others == 1 else f"{others} points involve"
        lines.append(f'{count} no attractor. To list all: --all, or to_frame("points").')
    return lines


def _chaos_lines(result: "Diagram") -> list[str]:
    if result.chaos is None:
        return []
    count = sum(any(a.kind == "chaos" for a in cell) for cell in result.chaos.cells)
    some = sum(map(bool, result.chaos.cells))
    among = " at which there is a known attractor" if some < len(result.chaos.cells) else ""
    return [f"Chaos was found at {count} of {some} values of {result._varied[0]}{among}."]


def _row(result: "Diagram", point: "Point") -> list[str]:
    absent, (first, *others) = result.branches[point.branch].absent, point.parameters.values()
    absent = tuple(name for name in absent if name not in (point.invaders or ()))
    return [
        point.type,
        *(f"{value:.12g}" for value in (0 if abs(first) < point.error else first, *others)),
        f"{point.error:.0e}",
        "yes" if point.attractor else "no",
        ",".join(absent) if len(absent) <= _MOST_NAMES else f"{len(absent)} populations",
        *(number_text(value, 7) for value in (point.period, point.omega, point.l1)),
        point.effect or _invasion(point),
        ", ".join(f"{key} = {value:.4g}" for key, value in (point.coefficients or {}).items()),
        *(number_text((point.outputs or {}).get(name), 7) for name in result._outputs[:_MOST_OUTPUTS]),
    ]


def _invasion(point: "Point") -> str:
    """As the parameter rises."""
    if not (names := point.invaders):
        return ""
    who = ", ".join(names) if len(names) <= _MOST_NAMES else f"{len(names)} variables"
    if point.invades == "above":
        return f"{who} {'invades' if len(names) == 1 else 'invade'}"
    return f"{who} {'is' if len(names) == 1 else 'are'} lost"
