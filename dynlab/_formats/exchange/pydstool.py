"""PyDSTool's varspecs, pars, ics and fnspecs (Clewley 2012), without PyDSTool."""

import keyword
import math
import random
import re
from collections.abc import Mapping
from typing import Any

from dynlab._errors import InputError, finite_number, unknown
from dynlab._formats.exchange.dialect import PYDSTOOL, Scope
from dynlab._formats.exchange.draft import Draft, at
from dynlab._formats.exchange.formula import SUM, Formula, number
from dynlab._formats.exchange.printer import Printer, require_undriven, safe_names
from dynlab._model.model import Model
from dynlab._model.parser import MOST_CHARACTERS, names_in, parse

READ = (
    "name",
    "varspecs",
    "pars",
    "ics",
    "fnspecs",
    "vars",
    "auxvars",
    "reuseterms",
    "pdomain",
    "tdata",
    "tdomain",
)
# For its solvers, and no part of the equations.
IGNORED = (
    "algparams",
    "checklevel",
    "xdomain",
    "abseps",
    "nobuild",
    "ignorespecial",
    "xtype",
    "enforcebounds",
    "activatedbounds",
)
REFUSED = {
    "events": "events",
    "inputs": "external inputs",
    "ttype": "maps",
    "vfcodeinsert_start": "inserts of code",
    "vfcodeinsert_end": "inserts of code",
}
# Names that Python, C's library or the code that PyDSTool writes have taken. It also reads E as e.
_RESERVED = (
    *keyword.kwlist,
    *PYDSTOOL.functions,
    *dir(math),
    *random.__all__,
    *(
        "t",
        "pi",
        "e",
        "x0",
        "y0",
        "y1",
        "j0",
        "j1",
        "jn",
        "yn",
        "gamma",
        "beta",
        "sum",
        "ds",
        "parsinps",
        "index",
    ),
    *(
        "int",
        "double",
        "float",
        "char",
        "long",
        "short",
        "void",
        "auto",
        "do",
        "case",
        "const",
        "signed",
        "free",
        "time",
    ),
)
_MOST_TERMS = 100_000


def from_pydstool(arguments: Any) -> Model:
    """A model from the arguments of a generator of PyDSTool.

    Parameters
    ----------
    arguments : object
        PyDSTool's `args`, or a dictionary with its `varspecs`, `pars`, `ics` and `fnspecs`.

    Returns
    -------
    Model
        The same equations and values.

    Examples
    --------
    >>> import dynlab
    >>> dynlab.from_pydstool({"varspecs": {"x": "-k*x"}, "pars": {"k": 2}, "ics": {"x": 1}}).parameters["k"]
    2.0
    """
    if not hasattr(arguments, "items"):
        raise InputError(f"expected a dictionary with varspecs and pars, not {type(arguments).__name__}.")
    return read_pydstool(dict(arguments.items()), {}, "")


def read_pydstool(given: Mapping[str, Any], lines: Mapping[str, int], name: str) -> Model:
    for key, value in given.items():
        with at(lines.get(key)):
            if key in REFUSED and value not in (None, [], {}, "", float):
                raise InputError(f"{REFUSED[key]} ({key}) are not supported.")
            if key not in (*READ, *IGNORED, *REFUSED):
                raise InputError(unknown("key", str(key), READ))

    def table(key: str) -> dict[str, Any]:
        with at(lines.get(key)):
            if not hasattr(entries := given.get(key) or {}, "items"):
                raise InputError(f"{key} must be a dictionary.")
        return {str(name): entry for name, entry in entries.items()}

    draft = Draft(str(given.get("name") or name))
    scope = Scope(PYDSTOOL)
    pars = table("pars")
    ics = table("ics")
    with at(lines.get("varspecs")):
        specs = _written_out(table("varspecs"))
        variables = _variables(given, specs)
    reused = {str(name): text for text, name in table("reuseterms").items()}
    for key in (*pars, *specs, *reused):
        if key in scope.names:
            raise InputError(f"'{key}' is declared twice.")
        scope.names[key] = Formula(draft.fresh(key))
    with at(lines.get("tdata")):
        span = given.get("tdata") or given.get("tdomain")
        start = finite_number(span[0], "the first time") if isinstance(span, list | tuple) else 0.0
    scope.names.setdefault("t", Formula(f"t + {number(start).within(SUM)}", SUM) if start else Formula("t"))
    with at(lines.get("fnspecs")):
        for key, entry in table("fnspecs").items():
            if not (
                isinstance(entry, list | tuple) and len(entry) == 2 and isinstance(entry[0], list | tuple)
            ):
                raise InputError(
                    f"the function {key} must be a pair: its arguments in a list, and its formula."
                )
            if key == "massMatrix":
                raise InputError("algebraic equations (massMatrix) are not supported.")
            scope.functions[key] = [*map(str, entry[0])], _sums(str(entry[1]))
    for key, value in pars.items():
        span = table("pdomain").get(key)
        finite = isinstance(span, list | tuple) and all(
            isinstance(x, int | float) and abs(x) < 1e300 for x in span
        )
        declared = {"value": value, "range": span} if finite else value
        draft.put("parameters", scope.names[key].text, declared, lines.get("pars"))
    for key, text in (specs | reused).items():
        own, line = scope.names[key].text, lines.get("varspecs")
        with at(line):
            try:
                draft.put(
                    "equations" if key in variables else "definitions", own, scope.read(_sums(text)), line
                )
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
        if key in variables:
            draft.put("variables", own, ics.get(key, 0.0), lines.get("ics"))
        elif key in specs:
            draft.put("outputs", own, own, line)
    with at(lines.get("ics")):
        for key in ics.keys() - specs.keys():
            raise InputError(f"in ics: {unknown('variable', key, specs)}")
    return draft.model()


def _variables(given: Mapping[str, Any], specs: Mapping[str, str]) -> set[str]:
    if not specs:
        raise InputError("there are no varspecs.")
    listed = {}
    for key in ("vars", "auxvars"):
        names = given.get(key) or []
        listed[key] = {*map(str, names if isinstance(names, list | tuple) else [names])}
        for name in listed[key] - specs.keys():
            raise InputError(f"in {key}: {unknown('variable', name, specs)}")
    return listed["vars"] or specs.keys() - listed["auxvars"]


def _indexed(text: str, index: str, first: int, last: int) -> list[str]:
    """For each value of the index: x[i+1] becomes a name, and [i] alone a number."""
    if (last - first) * len(text) > 100 * _MOST_TERMS or last - first > _MOST_TERMS:
        raise InputError(f"written out, a for or sum has more than {_MOST_TERMS:,} terms, or is too long.")
    # The parts alternate: text, and what is added to the index.
    parts = re.split(rf"\[\s*{re.escape(index)}\s*((?:[-+]\s*[0-9]{{1,9}})?)\s*\]", text)
    return [
        "".join(str(k + int("".join(part.split()) or 0)) if j % 2 else part for j, part in enumerate(parts))
        for k in range(first, last + 1)
    ]


_MACRO = r"\(\s*(\w+)\s*,\s*([0-9]{1,9})\s*,\s*([0-9]{1,9})\s*,"


def _written_out(specs: Mapping[str, Any]) -> dict[str, str]:
    found: dict[str, str] = {}
    for name, text in specs.items():
        if loop := re.fullmatch(rf"\s*for{_MACRO}(.*)\)\s*", str(text), re.S):
            names, texts = (_indexed(part, loop[1], int(loop[2]), int(loop[3])) for part in (name, loop[4]))
            found.update(zip(names, texts, strict=True))
        else:
            found[name] = str(text)
    return found


def _sums(text: str) -> str:
    while macro := re.search(rf"\bsum{_MACRO}", text):
        depth, end = 1, macro.end()
        while depth and end < len(text):
            depth, end = depth + (text[end] == "(") - (text[end] == ")"), end + 1
        terms = _indexed(text[macro.end() : end - 1], macro[1], int(macro[2]), int(macro[3]))
        if depth or len(text) > _MOST_TERMS:
            raise InputError("a sum lacks its ')', or is too long when written out.")
        text = f"{text[: macro.start()]}(({')+('.join(terms) or 0})){text[end:]}"
    return text


def pydstool_form(model: Model) -> dict[str, Any]:
    return with_names(model)[0]


def with_names(model: Model, written_out: bool = False) -> tuple[dict[str, Any], dict[str, str]]:
    """Also what each name has become. If definitions are `written_out`, there are no fnspecs."""
    require_undriven(model, "PyDSTool")
    equations, outputs = model._equations, model.to_dict().get("outputs", {})
    if equations.dynamics.is_map:
        raise InputError("a map cannot be written for PyDSTool's differential equations.")
    programs = equations.definition_programs
    declared = [*model.variables, *model.parameters, *programs]
    shown = {name: f"{name} " if name in programs else name for name in outputs}
    names = safe_names(
        [*declared, *shown.values()], [*_RESERVED, *map(str.title, _RESERVED)], 60, caseless=False
    )
    spelled = {name: names[name] for name in declared}
    needs = dict[str, set[str]]()
    functions = dict[str, Any]()
    printer, time = Printer(False, spelled), {} if "t" in declared else {"t": "t"}
    passed = time | {name: names[name] for name in model.variables}

    for name, program in programs.items() if written_out else ():
        spelled[name] = f"({printer.text(program)})"
        if len(spelled[name]) > MOST_CHARACTERS:
            raise InputError(f"written out, {name} has more than {MOST_CHARACTERS:,} characters.")
    for name, program in () if written_out else programs.items():
        needs[name] = {own for used in names_in(program) for own in needs.get(used, {used} & passed.keys())}
        own = [new for old, new in passed.items() if old in needs[name]]
        functions[names[name]] = own or ["unused_"], printer.text(program)
        spelled[name] = f"{names[name]}({','.join(own) or '0.0'})"
    specs = {
        names[name]: printer.text(program)
        for name, program in zip(model.variables, equations.rate_programs, strict=True)
    }
    for name, entry in outputs.items():
        specs[names[shown[name]]] = printer.text(
            parse(entry if isinstance(entry, str) else "({})/({})".format(*entry["ratio"]), declared)
        )
    return {
        "name": re.sub(r"\W+", "_", model.name, flags=re.A).strip("_0123456789")[:40] or "model",
        "varspecs": specs,
        "vars": [names[name] for name in model.variables],
        "pars": {names[name]: value for name, value in model.parameters.items()},
        "ics": {names[name]: value for name, value in model.variables.items()},
        "fnspecs": functions,
    }, names
