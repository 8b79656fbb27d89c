"""The tables and the printed summary of `Shifts`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dynlab._formats.tables import Named, Table, aligned, number_text, table
from dynlab._results.attractors import Attractor
from dynlab._results.shifts import Shift, Shifts
from dynlab._tables.totals import held

# The printed tables stop here; the files have everything.
_MOST_EXTREMA, _MOST_OUTPUTS, _MOST_NAMED = 30, 2, 4


def tables(result: Shifts) -> dict[str, Table]:
    name = result._varied
    shifts = result.shifts
    passages = result.passages
    outputs = result.model._equations.outputs
    sides = {side: [getattr(shift, side) for shift in shifts] for side in ("before", "after")}

    def joined(get: Any) -> list[Any]:
        parts = (np.broadcast_to(get(passage), len(passage.kind)).tolist() for passage in passages)
        return [entry for part in parts for entry in part]

    def head(entries: Sequence[Any], *keys: str) -> Table:
        return {key: [getattr(entry, key) for entry in entries] for key in keys}

    return {
        "shifts": table(
            head(shifts, "direction"),
            Named({name: [shift.parameters[name] for shift in shifts]}),
            head(shifts, "error", "cause", "abrupt"),
            {
                f"{key} {side}": [a and getattr(a, key) for a in sides[side]]
                for key in ("regime", "kind")
                for side in sides
            },
            {
                key: [" ".join(shift._turnover()[k]) for shift in shifts]
                for k, key in enumerate(("lost", "gained"))
            },
            {
                f"{key} {side}": [a and {**a.mean, **a.outputs}[key] for a in sides[side]]
                for key in (*result.model.variables, *outputs)
                for side in sides
            },
        ),
        "extrema": table(
            head(result.extrema, "of", "type"),
            Named({name: [extremum.parameters[name] for extremum in result.extrema]}),
            head(result.extrema, "error", "value", "direction"),
        ),
        "passages": table(
            {"passage": [k for k, passage in enumerate(passages) for _ in passage.kind]},
            {"direction": joined(lambda p: p.direction)},
            Named({name: joined(lambda p: p.parameters[name])}),
            {
                key: joined(lambda p, key=key: getattr(p, key))
                for key in ("regime", "kind", "period", "recovery_rate")
            },
            {
                f"{key}({v})": joined(lambda p, key=key, v=v: getattr(p, key)[v])
                for v in result.model.variables
                for key in ("mean", "min", "max")
            },
            Named({key: joined(lambda p, key=key: p.outputs[key]) for key in outputs}),
        ),
    }


def summary(result: Shifts) -> str:
    name, outputs = result._varied, list(result.model._equations.outputs)[:_MOST_OUTPUTS]
    low, high = result.options["vary"][name]
    abrupt = sum(bool(shift.abrupt) for shift in result.shifts)
    complete = set(result.status.values()) == {"finished"}
    loops = ", ".join(f"{a:.10g} to {b:.10g}" for a, b in result.hysteresis)
    lines = [
        f"{result.model.name or 'Model'}: {name} from {low:g} to {high:g} and back",
        *held(result.totals, [name]),
        f"Shifts: {len(result.shifts)}, of which {abrupt} abrupt. Hysteresis: "
        f"{loops or ('none' if complete else 'none found')}.",
    ]
    if result.shifts:
        header = ["direction", name, "error", "cause", "change", "before", "after"]
        header += ["lost", "gained", *outputs]
        lines += ["", aligned(header, [_row(result, shift, outputs) for shift in result.shifts])]
    # Where there are too many, the outputs' matter most.
    shown = sorted(result.extrema, key=lambda e: e.of in result.model.variables)[:_MOST_EXTREMA]
    if shown:
        rows = [
            [e.of, e.type, f"{e.value:.8g}", f"{e.parameters[name]:.9g}", f"{e.error:.0e}", e.direction]
            for e in sorted(shown, key=lambda e: e.parameters[name])
        ]
        lines += ["", aligned(["extremum of", "type", "value", f"at {name}", "error", "direction"], rows)]
    if len(shown) < len(result.extrema):
        lines.append(f"... and {len(result.extrema) - len(shown)} more, in the table of extrema.")
    return "\n".join(lines)


def _row(result: Shifts, shift: Shift, outputs: list[str]) -> list[str]:
    def label(a: Attractor | None) -> str:
        equations = result.model._equations
        named = equations.regimes or len(result.model.variables) <= _MOST_NAMED
        if a is None:
            return "no attractor"
        # Where time has a beat, the period tells cycles apart.
        beats = a.period and (equations.dynamics.is_map or equations.uses_time)
        return (a._text if named else a.kind) + (f" of {a.period:.6g}" if beats else "")

    def change(output: str) -> str:
        values = [a.outputs[output] if a else None for a in (shift.before, shift.after)]
        values = values[: 1 + (shift.abrupt is not False or None in values)]
        return " -> ".join(dict.fromkeys(number_text(value) or "undefined" for value in values))

    where = f"{shift.parameters[result._varied]:.12g}", f"{shift.error:.0e}"
    turnover = (", ".join(names) for names in shift._turnover())
    sides = label(shift.before), label(shift.after)
    return [shift.direction, *where, shift.cause, shift._change, *sides, *turnover, *map(change, outputs)]
