"""The tables and the printed summary of `Attractors`."""

from collections.abc import Sequence

from dynlab._formats.tables import Table, aligned, number_text, table
from dynlab._model.model import Model
from dynlab._results.attractors import Attractor, Attractors, attractor_columns
from dynlab._tables.totals import held

# The printed table has a column for at most this many variables and outputs; the files have them all.
_MOST_COLUMNS = 6


def tables(result: Attractors) -> dict[str, Table]:
    return {"attractors": table(*attractor_columns(result.model, result.attractors))}


def summary(result: Attractors) -> str:
    count = sum(a.kind != "undecided" for a in result.attractors)
    lines = [
        f"{result.model.name or 'Model'}: {count} attractor{'s' if count != 1 else ''} found",
        *held(result.totals),
    ]
    return "\n".join(
        lines + (["", attractor_lines(result.model, result.attractors)] if result.attractors else [])
    )


def attractor_lines(model: Model, attractors: Sequence[Attractor], **further: Sequence[str]) -> str:
    outputs = list(model._equations.outputs)[: _MOST_COLUMNS // 2]
    names = telling(list(model.variables), attractors, _MOST_COLUMNS - len(outputs))

    rows = [
        [
            a.regime,
            a.kind,
            *(column[k] for column in further.values()),
            number_text(a.period, 8),
            f"{a.exponent:.4g} +- {a.exponent_error:.1g}" if a.kind == "chaos" else "",
            *(number_text(a.mean[name]) for name in names),
            *(number_text(a.outputs[name]) for name in outputs),
        ]
        for k, a in enumerate(attractors)
    ]
    header = ["regime", "kind", *further, "period", "exponent"]
    header += [*(f"mean({name})" for name in names), *outputs]
    return aligned(header, rows)


def telling(names: list[str], attractors: Sequence[Attractor], most: int) -> list[str]:
    """So many of the variables, in their order: those that are most often present."""
    chosen = sorted(names, key=lambda name: sum(name in a.absent for a in attractors))[:most]
    return [name for name in names if name in chosen]
