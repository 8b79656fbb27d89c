"""The tables and the printed summary of `Basins`."""

import numpy as np

from dynlab._formats.tables import Named, Table, table
from dynlab._results.attractors import attractor_columns
from dynlab._results.basins import Basins
from dynlab._tables.attractors import attractor_lines
from dynlab._tables.totals import held

_MOST_RANGES = 8


def tables(result: Basins) -> dict[str, Table]:
    attractors = [
        None if share.attractor is None else result.attractors[share.attractor] for share in result.shares
    ]
    keys = "attractor", "count", "fraction", "low", "high"
    mesh = np.meshgrid(*result.slice.axes.values(), indexing="ij")
    return {
        "shares": table(
            {key: [getattr(s, key) for s in result.shares] for key in keys},
            *attractor_columns(result.model, attractors),
        ),
        "slice": table(
            Named({name: values.ravel() for name, values in zip(result.slice.axes, mesh, strict=True)}),
            {"attractor": np.ravel(result.slice.labels)},
        ),
    }


def summary(result: Basins) -> str:
    ranges = [
        f"{name} from {low:.4g} to {high:.4g}" for name, (low, high) in result.options["within"].items()
    ]
    box = ", ".join(ranges[:_MOST_RANGES]) + (", ..." if len(ranges) > _MOST_RANGES else "")
    texts = [f"{s.fraction:.3f} ({s.low:.3f} to {s.high:.3f})" for s in result.shares]
    lines = [
        f"{result.model.name or 'Model'}: {sum(s.count for s in result.shares)} starts, with {box}",
        *held(result.totals),
    ]
    if result.attractors:
        lines += ["", attractor_lines(result.model, result.attractors, **{"share (95%)": texts})]
    return "\n".join(
        lines + [f"No attractor is reached from {text}." for text in texts[len(result.attractors) :]]
    )
