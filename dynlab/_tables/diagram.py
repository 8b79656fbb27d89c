"""A diagram as tables, and as it is printed: what the system does, and then the special points."""

from typing import Any

import numpy as np

from dynlab._formats.tables import Named, Table, aligned, number_text, table
from dynlab._results.diagram import Diagram, Point
from dynlab._tables.intervals import alternatives, interval_lines, interval_table
from dynlab._tables.totals import held

# The printed table stops after this many points and outputs; the files have them all.
_MOST_ROWS, _MOST_OUTPUTS, _MOST_NAMES = 60, 2, 4


def summary(result: Diagram, every_point: bool = False) -> str:
    ranges = result.options["vary"]
    window = ", ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in ranges.items())
    kinds = [branch.kind for branch in result.branches]
    counts = ", ".join(f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds)) or "none"
    lines = [f"{result.model.name or 'Model'}: {window}"]
    if result.intervals:
        (name,) = ranges
        position = result._axis(name).position
        lines += ["", *interval_lines(name, result.intervals, _texts(result), position), ""]
    lines.append(
        f"{'Branches' if len(ranges) == 1 else 'Curves'}: {counts}. Special points: {len(result.points)}."
    )
    lines += held(result.totals, result._varied)
    if result.intervals and any(result.model._equations.nonnegative):
        lines.append("Equilibria with negative amounts are left out.")
    return "\n".join(lines + _point_lines(result, every_point) + _chaos_lines(result))


def _point_lines(result: Diagram, every_point: bool) -> list[str]:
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


def _chaos_lines(result: Diagram) -> list[str]:
    if result.chaos is None:
        return []
    count = sum(any(a.kind == "chaos" for a in cell) for cell in result.chaos.cells)
    some = sum(map(bool, result.chaos.cells))
    among = " at which there is a known attractor" if some < len(result.chaos.cells) else ""
    return [f"Chaos was found at {count} of {some} values of {result._varied[0]}{among}."]


def _row(result: Diagram, point: Point) -> list[str]:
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


def _invasion(point: Point) -> str:
    """As the parameter rises."""
    if not (names := point.invaders):
        return ""
    who = ", ".join(names) if len(names) <= _MOST_NAMES else f"{len(names)} variables"
    if point.invades == "above":
        return f"{who} {'invades' if len(names) == 1 else 'invade'}"
    return f"{who} {'is' if len(names) == 1 else 'are'} lost"


def tables(result: Diagram) -> dict[str, Table]:
    names, branches, points = list(result.model.variables), result.branches, result.points

    def along(get: Any) -> Any:
        parts = [get(branch) for branch in branches]
        filled = [
            np.broadcast_to(np.nan if p is None else p, len(b.stable))
            for p, b in zip(parts, branches, strict=True)
        ]
        return np.concatenate(filled) if filled else np.empty(0)

    def statistic(which: str, name: str) -> Any:
        return along(lambda branch: (getattr(branch, which) or branch.state)[name])

    samples = table(
        {
            "branch": np.repeat(np.arange(len(branches)), [len(branch.stable) for branch in branches]),
            "kind": along(lambda branch: branch.kind),
        },
        Named({name: along(lambda branch, name=name: branch.parameters[name]) for name in result._varied}),
        Named({name: statistic("state", name) for name in names}),
        {
            key: along(lambda branch, key=key: getattr(branch, key))
            for key in ("stable", "unstable", "growth_rate", "period")
        },
        {f"{which}({name})": statistic(which, name) for name in names for which in ("min", "max", "mean")},
        {
            key: along(lambda branch, key=key: getattr(branch, key))
            for key in ("transition", "omega", "l1", "error")
            if len(result._varied) == 2
        },
        Named({name: along(lambda b, name=name: b.outputs and b.outputs[name]) for name in result._outputs}),
    )
    special = table(
        {key: [getattr(point, key) for point in points] for key in ("type", "branch")},
        Named({name: [point.parameters[name] for point in points] for name in result._varied}),
        {key: [getattr(point, key) for point in points] for key in ("error", "attractor")},
        Named({name: [point.state[name] for point in points] for name in names}),
        {
            key: np.array([getattr(point, key) for point in points], float)
            for key in ("period", "omega", "l1")
        },
        {"effect": [point.effect for point in points]},
        {
            key: np.array([(point.coefficients or {}).get(key) for point in points], float)
            for key in dict.fromkeys(key for point in points for key in point.coefficients or ())
        },
        Named(
            {name: np.array([(p.outputs or {}).get(name) for p in points], float) for name in result._outputs}
        ),
    )
    found = {"branches": samples, "points": special}
    return found | ({"intervals": interval_table(result.intervals)} if result.intervals else {})


def _texts(result: Diagram) -> list[list[str]]:
    """For each interval, its attractors or its outcome in words."""
    intervals = result.intervals or ()
    regimes = {a.regime for interval in intervals for a in interval.attractors}
    # A name that only lists all of the variables tells nothing.
    plain = {"all", ", ".join(name for name in result.model.variables if name not in result._aside)}
    equations = result.model._equations
    may_lack = any(equations.nonnegative) or any(branch.absent for branch in result.branches)
    named = bool(equations.regimes) or (may_lack and bool(regimes - plain))
    return [alternatives(i, named, lambda k: bool(result.branches[k].doublings)) for i in intervals]
