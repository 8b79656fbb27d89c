"""Writing a model file."""

import json
import os
from pathlib import Path
from typing import Any

import tomlkit

from dynlab._errors import InputError
from dynlab._formats.files import write_files
from dynlab._model.document import TABLES
from dynlab._model.model import Model, require_model

FORMS = ("toml", "ode", "py", "json")


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model to a file. `load_model` reads a TOML file as an equal model, drivers included.

    Parameters
    ----------
    model : Model
        The equations, with their parameter values and starting state.
    path : path
        It ends in .toml for dynlab, .ode for XPPAUT, or .py or .json for PyDSTool.

    Examples
    --------
    >>> import dynlab
    >>> dynlab.save_model(model := dynlab.load_model("lorenz"), "lorenz.toml")
    >>> dynlab.load_model("lorenz.toml") == model
    True
    """
    require_model(model)
    path = Path(path).expanduser()
    if (form := path.suffix.lower().removeprefix(".")) not in FORMS:
        raise InputError(f"cannot save {path}: its name must end in .toml, .ode, .py or .json.")
    write_files({path: text_in(form, model).encode(errors="replace")})


def text_in(form: str, model: Model) -> str:
    from dynlab._formats.exchange.pydstool import to_pydstool
    from dynlab._formats.exchange.pydstool_script import script_text
    from dynlab._formats.exchange.xpp_writer import xpp_text

    if form == "json":
        return json.dumps(to_pydstool(model), indent=1) + "\n"
    return {"toml": model_text, "ode": xpp_text, "py": script_text}[form](model)


def model_text(model: Model) -> str:
    document = tomlkit.document()
    # A file without a name would get that of the file.
    content: dict[str, Any] = {"name": "", **model.to_dict()}
    for key, entry in content.items():
        if key not in TABLES:
            document[key] = _value(entry)
        else:
            document[key] = entry if key == "drivers" else {name: _value(x) for name, x in entry.items()}
    return tomlkit.dumps(document)


def _value(value: Any) -> Any:
    if isinstance(value, dict):
        inline = tomlkit.inline_table()
        inline.update(value)
        return inline
    # TOML drops a line end that follows the opening quotes, and readers change other kinds of line end.
    if isinstance(value, str) and value.find("\n") > 0 and "\r" not in value:
        return tomlkit.string(value, multiline=True)
    return value
