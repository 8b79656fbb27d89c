"""Checks on the tables of a model, which leave them in one plain form that JSON and TOML can hold."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from dynlab._errors import InputError, finite_number, number_range, unknown
from dynlab._model.checks import check_entry
from dynlab._model.drivers import driver_entry
from dynlab._model.graph import Graph
from dynlab._model.noise import noise_table
from dynlab._model.parser import is_name, names_in, parse, run

TEXT_KEYS = ("name", "source", "about")
TABLES = (
    "parameters",
    "variables",
    "definitions",
    "equations",
    "outputs",
    "regimes",
    "drivers",
    "noise",
    "presets",
    "checks",
)
KEYS = (*TEXT_KEYS, "nonnegative", "amounts", "constraints", "time", "period", *TABLES)
MOST_VARIABLES = 100_000  # and ten times as many entries in any other table
_QUANTITY_KEYS = ("value", "range", "unit", "about")


def normalize(given: Mapping[str, Any]) -> dict[str, Any]:
    """Check everything but the expressions themselves. Entries at their defaults are left out."""
    document: dict[str, Any] = {key: _text(given[key], (key,)) for key in TEXT_KEYS if given.get(key)}
    tables = {key: _table(given.get(key), key) for key in TABLES}
    _check_names(tables)
    if nonnegative := _nonnegative(given.get("nonnegative", False), tables["variables"]):
        document["nonnegative"] = nonnegative
    if amounts := _amounts(given.get("amounts") or [], [*tables["variables"], *tables["definitions"]]):
        document["amounts"] = amounts
    constraints = given.get("constraints") or []
    if not isinstance(constraints, list | tuple):
        constraints = [constraints]
    if constraints:
        document["constraints"] = [_expression(entry, ("constraints",)) for entry in constraints]
    time = given.get("time", "continuous")
    if time not in ("continuous", "discrete"):
        raise InputError(unknown("kind of time", str(time), ("continuous", "discrete")), ("time",))
    if time == "discrete":
        document["time"] = time
    if given.get("period") is not None:
        document["period"] = _expression(given["period"], ("period",))
    readers: dict[str, Any] = {"presets": _preset, "checks": check_entry}
    readers |= {"parameters": _quantity, "variables": _quantity, "outputs": _output, "drivers": driver_entry}
    for key, table in tables.items():
        if table and key == "noise":
            document[key] = noise_table(table, tables["parameters"])
        elif table or key == "parameters":
            read = readers.get(key, _expression)
            document[key] = {name: read(entry, (key, name)) for name, entry in table.items()}
    for name, values in document.get("presets", {}).items():
        for key in values.keys() - tables["parameters"].keys() - tables["variables"].keys():
            valid = [*tables["parameters"], *tables["variables"]]
            raise InputError(unknown("parameter or variable", key, valid), ("presets", name))
    for name in document.get("checks", {}).get("bounds", {}).keys() - tables["outputs"].keys():
        raise InputError(unknown("output", name, tables["outputs"]), ("checks", "bounds"))
    return document


def _text(value: Any, place: tuple[str, ...]) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected text in quotes, not {value!r}.", place)
    return value


def _table(value: Any, key: str) -> dict[str, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table of NAME = VALUE entries, not {value!r}.", (key,))
    return {str(name): entry for name, entry in value.items()}


def _check_names(tables: dict[str, dict[str, Any]]) -> None:
    owners: dict[str, str] = {}
    for key, table in tables.items():
        if len(table) > (most := MOST_VARIABLES * (1 if key in ("variables", "equations") else 10)):
            raise InputError(f"it has {len(table):,} entries, and the limit is {most:,}.", (key,))
    for key in ("parameters", "variables", "definitions", "outputs"):
        for name in tables[key]:
            if not is_name(name):
                raise InputError("a name is letters, digits and _, and starts with no digit.", (key, name))
            # An output may show a definition under the definition's own name.
            if name in owners and (key, owners[name]) != ("outputs", "definitions"):
                raise InputError(f"'{name}' is already declared in [{owners[name]}].", (key, name))
            owners[name] = key
    for name in tables["drivers"]:
        if name not in tables["parameters"]:
            advice = "A driver sets a parameter, which needs an entry in [parameters]."
            raise InputError(
                f"{unknown('parameter', name, tables['parameters'])} {advice}", ("drivers", name)
            )
    variables, equations = tables["variables"], tables["equations"]
    if not variables:
        raise InputError("the model has no [variables]: give each variable its starting value there.")
    for name in equations:
        if name not in variables:
            idle = [variable for variable in variables if variable not in equations]
            advice = unknown("variable", name, idle) if idle else f"unknown variable '{name}'."
            raise InputError(f"{advice} Each equation needs an entry in [variables].", ("equations", name))
    for name in variables:
        if name not in equations:
            raise InputError(f"'{name}' has no equation: add one to [equations].", ("variables", name))


def _nonnegative(value: Any, variables: Mapping[str, Any]) -> bool | list[str]:
    if isinstance(value, bool):
        return value
    if not isinstance(value, list | tuple | set):
        raise InputError(f"expected true, false or a list of variables, not {value!r}.", ("nonnegative",))
    names = {str(name) for name in value}
    for name in sorted(names - set(variables)):
        raise InputError(unknown("variable", name, variables), ("nonnegative",))
    return [name for name in variables if name in names]


def _amounts(value: Any, valid: list[str]) -> list[str]:
    if not isinstance(value, list | tuple | set):
        raise InputError(f"expected a list of variables and definitions, not {value!r}.", ("amounts",))
    names = {str(name) for name in value}
    for name in sorted(names - set(valid)):
        raise InputError(unknown("variable or definition", name, valid), ("amounts",))
    return [name for name in valid if name in names]


def _expression(value: Any, place: tuple[str, ...]) -> str:
    if isinstance(value, str):
        return value
    if hasattr(value, "free_symbols"):
        from dynlab._model.symbolic import to_text

        return to_text(value, place)
    if isinstance(value, Real) and not isinstance(value, bool):
        return repr(finite_number(value, "the expression", place)).removesuffix(".0")
    raise InputError(f"expected an expression in quotes, not {value!r}.", place)


def _output(value: Any, place: tuple[str, ...]) -> str | dict[str, list[str]]:
    if not isinstance(value, Mapping):
        return _expression(value, place)
    parts = value.get("ratio")
    if set(value) != {"ratio"} or not isinstance(parts, list | tuple) or len(parts) != 2:
        raise InputError('expected an expression, or { ratio = ["numerator", "denominator"] }.', place)
    return {"ratio": [_expression(part, place) for part in parts]}


def _preset(value: Any, place: tuple[str, ...]) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise InputError(f"expected values by name, as in {{ K = 4 }}, not {value!r:.60}.", place)
    return {str(name): _number(entry, place) for name, entry in value.items()}


def _quantity(value: Any, place: tuple[str, ...]) -> float | dict[str, Any]:
    if not isinstance(value, Mapping):
        return _number(value, place)
    for key in value:
        if key not in _QUANTITY_KEYS:
            raise InputError(unknown("key", str(key), _QUANTITY_KEYS), place)
    if "value" not in value:
        raise InputError("the table needs a value, as in { value = 1.0 }.", place)
    entry: dict[str, Any] = {"value": _number(value["value"], place)}
    if "range" in value:
        entry["range"] = list(number_range(value["range"], "the range", place))
    return entry | {key: _text(value[key], place) for key in ("unit", "about") if key in value}


def _number(value: Any, place: tuple[str, ...]) -> float:
    """A number, or arithmetic on numbers such as "8/3"."""
    if isinstance(value, str):
        program, graph = parse(value, place=place), Graph()
        if set(names_in(program)) - {"pi"}:
            raise InputError(f"expected a number, not {value!r}. Formulas belong in [definitions].", place)
        value = graph.value(run(program, graph.const, lambda _: graph.const(math.pi), graph.apply))
    return finite_number(value, "the value", place)
