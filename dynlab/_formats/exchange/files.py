"""Which reader a model's file gets, by the end of its name."""

import json
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from dynlab._errors import InputError
from dynlab._formats.encodings import decoded
from dynlab._formats.exchange.draft import LineError, at
from dynlab._model.model import Model

_READ = (
    "TOML (.toml), R scripts for deSolve (.R), XPPAUT (.ode), SBML (.xml), Antimony (.ant) and PyDSTool "
    "(.py, .json)"
)
_RETYPE, _EXPORT = "Copy the equations into a model file.", "Export the model as SBML."
_UNREAD = {
    **dict.fromkeys((".m", ".mlx", ".mat"), ("MATLAB's files", _RETYPE)),
    **dict.fromkeys((".f", ".f90", ".c", ".cpp"), ("Fortran or C", _RETYPE)),
    **dict.fromkeys((".stmx", ".xmile", ".stm", ".mdl"), ("the files of Stella or Vensim", _RETYPE)),
    **dict.fromkeys((".pdf", ".doc", ".docx", ".tex"), ("equations from a document", _RETYPE)),
    **dict.fromkeys(
        (".csv", ".tsv", ".xlsx"),
        (
            "a table as a model",
            "For a measured series use `dynlab signals`, and for a food web `dynlab web`.",
        ),
    ),
    **dict.fromkeys((".omex", ".zip", ".gz"), ("archives", "Unpack it first.")),
    **dict.fromkeys(
        (".rdata", ".rds", ".rda"), ("R's saved data", "Give the script that defines the model.")
    ),
    ".jl": ("Julia", _RETYPE),
    ".nb": ("Mathematica's notebooks", _RETYPE),
    ".mmd": ("Berkeley Madonna's files", _RETYPE),
    ".cellml": ("CellML", _EXPORT),
    ".cps": ("COPASI's own files", _EXPORT),
    ".ipynb": ("notebooks", "Within the notebook, use dynlab.Model(function, variables, parameters)."),
}


def read_foreign(data: bytes, path: Path, encoding: str | None) -> Model:
    from dynlab._formats.exchange.xml import declared_encoding

    text = decoded(data, path, encoding or declared_encoding(data))
    try:
        with at(None):
            return READERS[path.suffix.lower()](text, path.stem)
    except LineError as error:
        raise InputError(f"{path}{f', line {error.line}' if error.line else ''}: {error}") from None


def unread_kind(path: Path) -> InputError:
    kind, advice = _UNREAD.get(path.suffix.lower(), ("", "If it is one of these, give its name that ending."))
    opening = f"dynlab does not read {kind}" if kind else "this is no kind of model file that dynlab reads"
    return InputError(f"{path}: {opening}. It reads {_READ}. {advice}")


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


def _of_extra(reader: Callable[[str, str], Model], kind: str, packages: str) -> Callable[[str, str], Model]:
    def read(text: str, name: str) -> Model:
        try:
            return reader(text, name)
        except ModuleNotFoundError:
            raise InputError(f"reading {kind}: pip install {packages}, which is the extra 'sbml'.") from None

    return read


_read_sbml = _of_extra(_lazily("sbml", "read_sbml"), "SBML needs libSBML", "python-libsbml")


# By suffix: from a file's text and name to its model. A reader is imported only when it is needed.
READERS: dict[str, Callable[[str, str], Model]] = {
    ".ode": _lazily("xpp_reader", "read_xpp"),
    ".py": _lazily("pydstool_script", "read_script"),
    ".json": _read_json,
    ".xml": _read_sbml,
    ".sbml": _read_sbml,
    ".ant": _of_extra(
        _lazily("antimony", "read_antimony"), "Antimony needs its own package", "antimony python-libsbml"
    ),
    ".r": _lazily("r.reader", "read_r"),
    ".rmd": _lazily("r.reader", "read_r_markdown"),
    ".qmd": _lazily("r.reader", "read_r_markdown"),
}
