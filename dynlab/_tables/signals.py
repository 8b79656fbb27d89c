"""The tables and the printed summary of `Signals`."""

import textwrap
from typing import Any

import numpy as np

from dynlab._formats.cells import moments
from dynlab._formats.tables import Table, aligned
from dynlab._results.signals import INDICATORS, Signals


def tables(result: Signals) -> dict[str, Table]:
    keys = ("column", "test", "time", "earliest", "latest", "size", "tau", "p_value")
    rows = list[dict[str, Any]]()
    for name, series in result.series.items():
        rows += [{"column": name, "test": "shift", **vars(shift)} for shift in series.shifts]
        rows += [
            {"column": name, "test": key, "tau": i.tau, "p_value": i.p_value}
            for key, i in series.indicators.items()
        ]
    rolled = {name: series.indicators for name, series in result.series.items() if series.indicators}
    return {
        "tests": {key: [row.get(key) for row in rows] for key in keys},
        "indicators": {
            "column": [name for name, own in rolled.items() for _ in own["variance"].time],
            "time": [moment(time, result.dated) for own in rolled.values() for time in own["variance"].time],
            **{
                key: [value for own in rolled.values() for value in own[key].values.tolist()]
                for key in INDICATORS
            },
        },
    }


def summary(result: Signals) -> str:
    options = result.options
    steps = [f"before {moment_text(options['until'])}"] if options.get("until") is not None else []
    steps += (["in logarithms"] if options.get("log") else []) + (
        ["without the seasonal cycle"] if options.get("season") else []
    )
    title = f"{options.get('source') or 'Series'}: against {options.get('time') or 'the row number'}"
    lines = [", ".join([title, *steps])]
    for name in result._tested:
        series = result.series[name]
        assert series.time is not None
        first, last = (moment_text(moment(time, result.dated)) for time in series.time[[0, -1]])
        rows = []
        for s in series.shifts:
            likely = " to ".join(dict.fromkeys(map(moment_text, (s.earliest, s.latest))))
            rows.append(["shift", moment_text(s.time), likely, f"{s.size:+.4g}", "", f"{s.p_value:.3f}"])
        for key, i in series.indicators.items():
            p_value = "undefined" if i.p_value is None else f"{i.p_value:.3f}"
            rows.append([key, "", "", "", "" if i.tau is None else f"{i.tau:+.2f}", p_value])
        lines += ["", f"{name}: {len(series.time)} values from {first} to {last}"]
        if rows:
            header = ["test", "time", "likely times", "size", "tau", "p"]
            lines.append(textwrap.indent(aligned(header, rows), "  "))
        lines.append(textwrap.indent(textwrap.fill(series.verdict, 108, break_on_hyphens=False), "  "))
    return "\n".join(lines + ([""] if result.warnings else []))


def moment(time: float, dated: bool) -> float | str:
    """A date is written as ISO 8601 has it."""
    return str(moments(np.array(time))).removesuffix("T00:00:00") if dated else float(time)


def moment_text(time: float | str) -> str:
    return time if isinstance(time, str) else f"{time:.12g}"
