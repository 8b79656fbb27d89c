"""A model as text for people to read."""

from collections.abc import Mapping
from typing import Any

from dynlab._model.document import TEXT_KEYS
from dynlab._model.drivers import driver_text


def describe(document: Mapping[str, Any], with_equations: bool = True) -> str:
    mark = "(t+1)" if document.get("time") == "discrete" else "'"
    nonnegative = document.get("nonnegative", [])
    limits = [f"{name} >= 0" for name in (document["variables"] if nonnegative is True else nonnegative)]
    checks, noise = document.get("checks", {}), document.get("noise", {})
    sections = {
        "Equations": [f"{name}{mark} = {document['equations'][name]}" for name in document["variables"]],
        "Definitions": [f"{name} = {text}" for name, text in document.get("definitions", {}).items()],
        "Period of the forcing": [document["period"]] if "period" in document else [],
        "Meaningful states": [*limits, *document.get("constraints", [])],
        "Starting values": _quantities(document["variables"]),
        "Parameters": _quantities(document["parameters"]),
        "Drivers, in place of those values": [
            f"{name}: {driver_text(entry)}" for name, entry in document.get("drivers", {}).items()
        ],
        "White noise in simulations": [
            f"{name}, drawn every {noise['step']:g}, read as by {noise['reading'].title()}"
            for name in noise.get("parameters", ())
        ],
        "Outputs": [
            f"{name} = {entry if isinstance(entry, str) else 'mean({}) / mean({})'.format(*entry['ratio'])}"
            for name, entry in document.get("outputs", {}).items()
        ],
        "Regimes": [f"{name}: {text}" for name, text in document.get("regimes", {}).items()],
        "Presets": [
            f"{name}: {', '.join(f'{key} = {value:.10g}' for key, value in values.items())}"
            for name, values in document.get("presets", {}).items()
        ],
        "Checks": [
            *(f"{total} is conserved" for total in checks.get("conserved", ())),
            *(
                f"{name} lies between {low} and {high}"
                for name, (low, high) in checks.get("bounds", {}).items()
            ),
            *(f"It breaks '{name}': {reason}" for name, reason in checks.get("known", {}).items()),
        ],
    }
    if not with_equations:
        del sections["Equations"], sections["Definitions"]
    blocks = ["\n".join(document[key].strip() for key in TEXT_KEYS if key in document)]
    blocks += ["\n  ".join([title, *lines]) for title, lines in sections.items() if lines]
    return "\n\n".join(blocks).strip()


def _quantities(table: Mapping[str, Any]) -> list[str]:
    rows = []
    for name, entry in table.items():
        entry = entry if isinstance(entry, dict) else {"value": entry}
        span = "({:g} to {:g})".format(*entry["range"]) if "range" in entry else ""
        rows.append((f"{name} = {entry['value']:.10g} {entry.get('unit', '')}", entry.get("about", ""), span))
    width = max((len(row[0]) for row in rows), default=0)
    return [f"{value:{width}}  {f'{about} {span}'.strip()}".rstrip() for value, about, span in rows]
