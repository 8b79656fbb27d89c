"""Writing a model file."""

import os
from pathlib import Path
from typing import Any

import tomlkit

from dynlab._errors import InputError
from dynlab._formats.files import write_files
from dynlab._model.document import TABLES
from dynlab._model.model import Model, require_model


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a TOML file that `load_model` reads as an equal model. It holds the drivers' values too."""
    require_model(model)
    path = Path(path).expanduser()
    if path.suffix.lower() != ".toml":
        raise InputError(f"cannot save {path}: its name must end in .toml.")
    write_files({path: model_text(model).encode()})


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
