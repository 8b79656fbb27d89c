"""Writing a model file."""

import json
from typing import Any

import tomlkit

from dynlab._model.document import TABLES
from dynlab._model.model import Model

FORMS = ("toml", "ode", "py", "json")


def text_in(form: str, model: Model) -> str:
    from dynlab._formats.exchange.pydstool import pydstool_form
    from dynlab._formats.exchange.pydstool_script import script_text
    from dynlab._formats.exchange.xpp_writer import xpp_text

    if form == "json":
        return json.dumps(pydstool_form(model), indent=1) + "\n"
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
