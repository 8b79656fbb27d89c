"""The tables and the printed summary of `Regimes`."""

from collections import Counter

import numpy as np

from dynlab._formats.tables import Named, Table, aligned, table
from dynlab._results.attractors import attractor_columns, joined
from dynlab._results.regimes import Regimes
from dynlab._tables.totals import held

_MOST_ROWS = 30


def tables(result: Regimes) -> dict[str, Table]:
    cells = [cell or (None,) for cell in result._flat]
    places = np.repeat(result._places, [len(cell) for cell in cells], axis=0)
    borders = result.boundaries
    return {
        "cells": table(
            Named(zip(result.axes, places.T, strict=True)),
            *attractor_columns(result.model, [a for cell in cells for a in cell]),
        ),
        "boundaries": table(
            Named({name: [b.parameters[name] for b in borders] for name in result.axes}),
            {key: [getattr(b, key) for b in borders] for key in ("along", "error")},
            {key: [joined(getattr(b, key)) for b in borders] for key in ("before", "after")},
            {"cause": [b.cause for b in borders]},
        ),
    }


def summary(result: Regimes) -> str:
    window = ", ".join(f"{name} from {axis[0]:g} to {axis[-1]:g}" for name, axis in result.axes.items())
    grid = " x ".join(str(len(axis)) for axis in result.axes.values())
    title = f"{result.model.name or 'Model'}: {window}, in {grid} cells"
    lines = [title, *held(result.totals, result.axes), ""]
    texts = result._texts
    if len(result.axes) == 1 and 0 < len(result.boundaries) < _MOST_ROWS:
        ((name, axis),) = result.axes.items()
        rows = [[f"{axis[0]:.6g}", "", texts[0]]]
        rows += [[f"{b.parameters[name]:.6g}", f"{b.error:.0e}", joined(b.after)] for b in result.boundaries]
        return "\n".join([*lines, aligned([f"from {name}", "error", "attractors"], rows)])
    counts = Counter(texts).most_common()
    rows = [[str(count), f"{count / len(texts):.1%}", text] for text, count in counts[:_MOST_ROWS]]
    lines.append(aligned(["cells", "share", "attractors"], rows))
    return "\n".join(
        lines + ([f"... and {len(counts) - len(rows)} rarer sets."] if len(counts) > len(rows) else [])
    )
