"""The tables and the printed summary of `Crosscheck`."""

from dynlab._formats.tables import Table, aligned, number_text
from dynlab._results.crosscheck import Crosscheck


def tables(result: Crosscheck) -> dict[str, Table]:
    keys = {"type": "type", "dynlab": "dynlab", "pycont": "pycont", "difference": "_difference"}
    return {"points": {title: [getattr(pair, key) for pair in result.points] for title, key in keys.items()}}


def summary(result: Crosscheck) -> str:
    rows = []
    for p in result.points:
        places = (number_text(x, 10) or "not reported" for x in (p.dynlab, p.pycont))
        rows.append([p.type, *places, number_text(p._difference, 1)])
    both = sum(pair._difference is not None for pair in result.points)
    varied = ", ".join(result.options.get("vary") or ())
    title = f"{result.model.name or 'Model'}: of {len(rows)} special points in {varied}, {both} are reported "
    title += f"by both dynlab and PyCont (PyDSTool {result.version})"
    return "\n\n".join(filter(None, [title, aligned(["type", "dynlab", "PyCont", "difference"], rows)]))
