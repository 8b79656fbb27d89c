"""The tables and the printed summary of `Check`."""

from dynlab._formats.tables import Table, aligned
from dynlab._results.check import Check


def tables(result: Check) -> dict[str, Table]:
    columns = {
        key: [getattr(p, key) for p in result.properties]
        for key in ("name", "passed", "examples", "message", "known")
    }
    return {
        "properties": columns
        | {"command": [p.counterexample and p.counterexample.command for p in result.properties]}
    }


def summary(result: Check) -> str:
    rows = []
    for p in result.properties:
        outcome = "passed" if p.passed else "fails, as known" if p.known else "FAILED"
        rows.append([p.name, outcome, str(p.examples), ""])
    rows += [[name, "skipped", "", reason] for name, reason in result.skipped.items()]
    count = sum(p._is_new_failure for p in result.properties)
    verdict = "no case broke a property" if result.properties else "nothing was tested"
    if not all(p.passed for p in result.properties):
        verdict = f"{count} of {len(result.properties)} properties failed" if count else "no new failure"
    blocks = [
        f"{result.model.name or 'Model'}: {verdict}",
        aligned(["property", "result", "cases", "because"], rows),
    ]
    blocks += [p._text() for p in result.properties if not p.passed]
    if count:
        blocks.append(
            "If such a case cannot occur, give the parameter or variable a range, or add a constraint.\n"
            'If the model is meant to be so, say why under [checks], as in known = { finite = "..." }.'
        )
    return "\n\n".join(blocks)
