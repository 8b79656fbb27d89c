"""Which reader a model's file gets, by the end of its name."""

import json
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
            return _model(text, path.suffix.lower(), path.stem)
    except LineError as error:
        raise InputError(f"{path}{f', line {error.line}' if error.line else ''}: {error}") from None


def _model(text: str, suffix: str, name: str) -> Model:
    if suffix == ".ode":
        from dynlab._formats.exchange.xpp_reader import read_xpp

        return read_xpp(text, name)
    if suffix == ".py":
        from dynlab._formats.exchange.pydstool_script import read_script

        return read_script(text, name)
    if suffix == ".json":
        return _of_json(text, name)
    try:
        from dynlab._formats.exchange.sbml import read_sbml
    except ModuleNotFoundError:
        raise InputError(
            "reading SBML needs libSBML: pip install python-libsbml, which is the extra 'sbml'."
        ) from None
    return read_sbml(text, name)


def _of_json(text: str, name: str) -> Model:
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
