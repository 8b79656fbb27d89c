"""Which reader a model's file gets, by the end of its name."""

import json
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from dynlab._errors import InputError
from dynlab._formats.encodings import decoded
from dynlab._formats.exchange.draft import LineError, at
from dynlab._model.model import Model


def read_foreign(data: bytes, path: Path, encoding: str | None) -> Model:
    from dynlab._formats.exchange.xml import declared_encoding

    text = decoded(data, path, encoding or declared_encoding(data))
    try:
        with at(None):
            return READERS[path.suffix.lower()](text, path.stem)
    except LineError as error:
        raise InputError(f"{path}{f', line {error.line}' if error.line else ''}: {error}") from None


def _read_json(text: str, name: str) -> Model:
    from dynlab._formats.exchange.pydstool import read_pydstool

    try:
        document = json.loads(text)
    except ValueError as error:
        message = f"not valid JSON: {getattr(error, 'msg', 'a number is too long')}."
        raise LineError(message, getattr(error, "lineno", None)) from None
    if not isinstance(document, dict) or "varspecs" not in document:
        raise InputError(
            "a model in JSON has PyDSTool's keys, such as varspecs. For a result, use dynlab.load_result."
        )
    return read_pydstool(document, {}, name)


def _lazily(module: str, function: str) -> Callable[[str, str], Model]:
    return lambda text, name: getattr(import_module(f"dynlab._formats.exchange.{module}"), function)(
        text, name
    )


def _read_sbml(text: str, name: str) -> Model:
    try:
        from dynlab._formats.exchange.sbml import read_sbml
    except ModuleNotFoundError:
        advice = "pip install python-libsbml, which is the extra 'sbml'"
        raise InputError(f"reading SBML needs libSBML: {advice}.") from None
    return read_sbml(text, name)


# By suffix: from a file's text and name to its model. A reader is imported only when it is needed.
READERS: dict[str, Callable[[str, str], Model]] = {
    ".ode": _lazily("xpp_reader", "read_xpp"),
    ".py": _lazily("pydstool_script", "read_script"),
    ".json": _read_json,
    ".xml": _read_sbml,
    ".sbml": _read_sbml,
}
