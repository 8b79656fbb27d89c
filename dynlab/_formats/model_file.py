"""Model files in TOML."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dynlab._errors import InputError, unknown, whole_number
from dynlab._formats.encodings import decoded
from dynlab._formats.exchange.files import READERS, read_foreign, unread_kind
from dynlab._formats.files import LARGEST_MODEL, read_bytes
from dynlab._model.document import KEYS, TABLES
from dynlab._model.model import Model, model_from_document
from dynlab._model.parser import MAX_NESTING, plain_signs

_QUOTES = "\u201c\u201d\u201e\u2018\u2019"
# A string or comment; one in typographic quotes; a decimal comma that cannot mark thousands; any other sign.
_TYPESET = re.compile(
    r'(""".*?"""|"(?:[^"\\\n]|\\.)*+"|' + r"'[^'\n]*+'|#[^\n]*+)"
    rf'|[{_QUOTES}"]([^{_QUOTES}"\n]*+)[{_QUOTES}"]'
    r"|(=[ \t]*+-?(?:0|[0-9]++(?!,[0-9]{3}\b))),(?=[0-9]++(?:[eE]-?[0-9]+)?[ \t]*+(?:#|$))"
    r"|[^\x00-\x7f]",
    re.M | re.S,
)
_FORMAT = 1
_WITH_EXPRESSIONS = ("definitions", "equations", "outputs", "regimes", "constraints", "period", "checks")
_OF_A_MODEL = re.compile(rb"(?im)^\W{0,80}(?:equations|variables)\W{0,80}[\].=]|^\W{0,80}base\W{0,80}=")
_HEADER = re.compile(r"\s*\[\s*([^\]]*?)\s*\]\s*(#.*)?$")
_KEY = re.compile(r"""(\s*)["']?([^\s="'#]+)["']?\s*=""")
# TOML wants quotes around a key such as a Greek letter. Modellers do not expect that, so we add them.
_BARE_UNICODE_KEY = re.compile(r'''(""".*?"""|\'\'\'.*?\'\'\')|^([ \t]*)(\w+)(?=[ \t]*=)''', re.M | re.S)


def read_model(path: Path, built_in: Mapping[str, Path], encoding: str | None = None) -> Model:
    """`built_in` holds the models that may be its base."""
    data = read_bytes(path, LARGEST_MODEL)
    # A model file in TOML may have any name.
    if path.suffix.lower() in READERS and not re.search(rb"^\[equations\]", data, re.M):
        return read_foreign(data, path, encoding)
    if path.suffix.lower() != ".toml" and not _OF_A_MODEL.search(data.replace(b"\0", b"")):
        raise unread_kind(path)
    text = decoded(data, path, encoding)
    lines = text.split("\n")
    document = _in_lower_case(_parsed(text, path))
    try:
        _require_known_format(document.pop("format", _FORMAT))
        _read_drivers(document.get("drivers"), path.parent)
        return model_from_document(_on_base({"name": path.stem} | document, built_in))
    except InputError as error:
        line = _line_of(lines, error.place)
        message = f"{path}{f', line {line}' if line else ''}: {error}"
        if len(error.place) == 2 and error.place[1] in {*KEYS, "base"} - set(TABLES):
            message += f" (If this is the model's own '{error.place[1]}' key, move it above the first table.)"
        raise InputError(message) from None


def _require_known_format(version: Any) -> None:
    if whole_number(version, "format", 1) > _FORMAT:
        message = f"this is {version}, and this dynlab reads format {_FORMAT}. Upgrade dynlab to open it."
        raise InputError(message, ("format",))


def _parsed(text: str, path: Path) -> dict[str, Any]:
    if re.search(rf"^[ \t\[]*+(?:[^\s.=#]++[ \t]*+\.[ \t]*+){{{MAX_NESTING}}}", text, re.M):
        raise InputError(f"{path}: a key is nested more than {MAX_NESTING} levels deep.")
    errors = []
    for repair in (str, _as_typed):
        quoted = _BARE_UNICODE_KEY.sub(
            lambda m: m[0] if m[1] or m[3].isascii() else f'{m[2]}"{m[3]}"', repair(text)
        )
        try:
            return tomllib.loads(quoted)
        except RecursionError:
            raise InputError(f"{path}: not valid TOML: its lists or tables are nested too deeply.") from None
        except ValueError as error:
            errors.append(error)
    raise InputError(_syntax_message(path, text.split("\n"), errors[-1]))


def _as_typed(text: str) -> str:
    """Undo a word processor's quotes, spaces and minus, and a decimal comma, all outside of strings."""

    doubtful = re.search(r"(min|max|pow|atan2)\(.{0,500}?[0-9],[0-9]", text)  # as in min(x, 0,5)

    def repaired(m: re.Match[str]) -> str:
        if m[1] or m[2] is not None:
            return m[1] or f'"{m[2]}"'
        if m[3]:
            return m[0] if doubtful else f"{m[3]}."
        return " " if m[0].isspace() else plain_signs(m[0])

    return _TYPESET.sub(repaired, text)


def _in_lower_case(document: dict[str, Any]) -> dict[str, Any]:
    """The keys of the format, as in [Parameters]. A model's own names keep their case."""
    own = {*KEYS, "base", "format"}
    return {
        key.lower() if key.lower() in own - document.keys() else key: entry for key, entry in document.items()
    }


def _read_drivers(drivers: Any, folder: Path) -> None:
    """Replace each entry that names a table by the table's times and values."""
    for name, entry in drivers.items() if isinstance(drivers, dict) else ():
        options = {"table": entry} if isinstance(entry, str) else entry
        if isinstance(options, dict) and "table" in options:
            from dynlab._formats.driver_file import driver_from

            try:
                drivers[name] = driver_from(options, folder)
            except InputError as error:
                raise InputError(str(error), ("drivers", name)) from None


def _on_base(document: dict[str, Any], built_in: Mapping[str, Path]) -> dict[str, Any]:
    """Its entries replace or extend those of the built-in model that it names."""
    if "base" not in document:
        return document
    name = document.pop("base")
    if not isinstance(name, str) or name not in built_in:
        raise InputError(unknown("built-in model", str(name), built_in), ("base",))
    merged = read_model(built_in[name], built_in).to_dict()
    known = {*merged["parameters"]}
    for key, entry in document.items():
        old = merged.get(key)
        if isinstance(old, dict) and isinstance(entry, dict):
            # A bare number keeps the unit and the range.
            entry = old | {
                inner: old[inner] | {"value": new}
                if key in ("parameters", "variables")
                and isinstance(old.get(inner), dict)
                and not isinstance(new, dict)
                else new
                for inner, new in entry.items()
            }
        merged[key] = entry
    used = set(re.findall(r"\w+", str([merged.get(key) for key in _WITH_EXPRESSIONS])))
    for new in merged["parameters"] if isinstance(merged["parameters"], dict) else ():
        if new not in known | used:
            message = f"nothing uses this, and it is an {unknown(f'parameter of {name}', new, known)}"
            raise InputError(message, ("parameters", new))
    return merged


def _syntax_message(path: Path, lines: list[str], error: Exception) -> str:
    where = re.fullmatch(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", str(error), re.S)
    if where is None:
        return f"{path}: not valid TOML: {error}."
    number = int(where[2] or len(lines))
    line = lines[number - 1].strip()
    advice = ""
    if "overwrite" in where[1]:
        advice = " This name is given twice."
    elif "=" in line and '"' not in line:
        advice = " Expressions and text need double quotes, and numbers look like 0.5 or 1e-3."
    return f"{path}, line {number}: syntax error in `{line[:80]}`: {where[1]}.{advice}"


def _line_of(lines: list[str], place: tuple[str, ...]) -> int | None:
    table: tuple[str, ...] = ()
    for number, line in enumerate(lines, 1):
        if header := _HEADER.match(line):
            first, *inner = header[1].split(".")
            table = first.lower(), *inner
            if table == place:
                return number
        elif (key := _KEY.match(line)) and (*table, key[2]) == place:
            return number
    return None
