"""Writing a model for XPPAUT."""

import json
import textwrap
from collections.abc import Iterator
from typing import Any

from dynlab._formats.exchange.dialect import XPP
from dynlab._formats.exchange.formula import Formula
from dynlab._formats.exchange.printer import Printer, require_undriven, safe_names
from dynlab._formats.exchange.xpp_reader import NOTE
from dynlab._model.model import Model
from dynlab._model.parser import parse

_RESERVED = (
    *XPP.functions,
    *XPP.refused,
    *("t", "pi", "if", "then", "else", "not", "sum", "of", "shift", "start", "end", "int", "nxxqq"),
    *(f"arg{k}" for k in range(1, 21)),
)
# XPPAUT tells names apart by their first ten characters, and cuts a line after 1,024.
_LONGEST_NAME, _LONGEST_PART, _LONGEST_LINE = 9, 250, 1000


def xpp_text(model: Model) -> str:
    require_undriven(model, "XPPAUT")
    document, equations = model.to_dict(), model._equations
    outputs, programs = document.get("outputs", {}), equations.definition_programs
    declared = [*model.variables, *model.parameters, *programs]
    # An output that shows a definition has the same name here, but must not have it there.
    shown = {name: f"{name} " if name in programs else name for name in outputs}
    names = safe_names([*declared, *shown.values()], _RESERVED, _LONGEST_NAME, caseless=True)
    taken, body = {name.lower() for name in names.values()}, list[str]()

    def shortened(formula: Formula) -> Formula:
        if len(formula.text) <= _LONGEST_PART:
            return formula
        name = next(name for k in range(len(body), 10**7) if (name := f"p_{k}") not in taken)
        body.append(f"{name}={formula.text}")
        return Formula(name)

    printer = Printer(True, {name: names[name] for name in declared}, shortened)
    for name, program in programs.items():
        body.append(f"{names[name]}={printer.text(program)}")
    for name, program in zip(model.variables, equations.rate_programs, strict=True):
        body.append(
            f"{names[name]}{'(t+1)' if equations.dynamics.is_map else chr(39)}={printer.text(program)}"
        )
    for name, entry in outputs.items():
        text = entry if isinstance(entry, str) else "({})/({})".format(*entry["ratio"])
        body.append(f"aux {names[shown[name]]}={printer.text(parse(text, declared))}")
    sets = safe_names(document.get("presets", {}), (), 30, caseless=False)
    about = [
        line for text in document.get("about", "").splitlines() for line in textwrap.wrap(text, 200) or [""]
    ]
    method = "discrete" if equations.dynamics.is_map else "cvode,tol=1e-8,atol=1e-12"
    noises = model._noise.get("parameters", ())
    if noises and not equations.dynamics.is_map:
        method = (
            f"{'euler' if model._noise['reading'] == 'ito' else 'rungekutta'},dt={model._noise['step']!r}"
        )
    lines = [
        *(f"#  {line}".rstrip() for line in about),
        *(f"par {names[name]}={value!r}" for name, value in model.parameters.items() if name not in noises),
        *(f"wiener {names[name]}" for name in noises),
        *body,
        *(f"init {names[name]}={value!r}" for name, value in model.variables.items()),
        *(
            f"set {sets[name]} {{{','.join(f'{names[key]}={value!r}' for key, value in values.items())}}}"
            for name, values in document.get("presets", {}).items()
        ),
        f"@ meth={method},total=100,bound=1e12",
        *(line for note in _notes(document, names) if len(line := NOTE + json.dumps(note)) < _LONGEST_LINE),
        "done",
    ]
    return "\n".join(lines) + "\n"


def _notes(document: dict[str, Any], names: dict[str, str]) -> Iterator[list[Any]]:
    """What XPPAUT has no place for. To it they are comments."""
    for key in ("name", "source", "nonnegative", "constraints", "period", "regimes", "checks"):
        if key in document or key == "name":
            yield [key, document.get(key, "")]
    yield from (["renamed", new, old.strip()] for old, new in names.items() if new != old)
    for table in ("parameters", "variables", "outputs"):
        for name, entry in document.get(table, {}).items():
            if isinstance(entry, dict):
                yield [table, name, {key: value for key, value in entry.items() if key != "value"}]
