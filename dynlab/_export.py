"""The public functions that give a model to a file or to another tool."""

import os
from pathlib import Path
from typing import Any

from dynlab._catalog import ModelSource, as_model
from dynlab._errors import InputError
from dynlab._formats.exchange.pydstool import pydstool_form
from dynlab._formats.files import write_files
from dynlab._formats.model_writer import FORMS, text_in


def save_model(model: ModelSource, path: str | os.PathLike[str]) -> None:
    """Write a model to a file. `load_model` reads a TOML file as an equal model, drivers included.

    Parameters
    ----------
    model : Model, str or path
        The equations, with their parameter values and starting state; or a built-in name, or a file.
    path : path
        It ends in .toml for dynlab, .ode for XPPAUT, or .py or .json for PyDSTool.

    Examples
    --------
    >>> import dynlab
    >>> dynlab.save_model(model := dynlab.load_model("lorenz"), "lorenz.toml")
    >>> dynlab.load_model("lorenz.toml") == model
    True
    """
    model = as_model(model)
    path = Path(path).expanduser()
    if (form := path.suffix.lower().removeprefix(".")) not in FORMS:
        raise InputError(f"cannot save {path}: its name must end in .toml, .ode, .py or .json.")
    write_files({path: text_in(form, model).encode(errors="replace")})


def to_pydstool(model: ModelSource) -> dict[str, Any]:
    """The arguments for a generator of PyDSTool.

    Definitions become `fnspecs`. A name that PyDSTool cannot take is changed.

    Parameters
    ----------
    model : Model, str or path
        The equations, with their parameter values and starting state; or a built-in name, or a file.

    Returns
    -------
    dict
        For `Vode_ODEsystem(PyDSTool.args(**arguments))`.

    Examples
    --------
    >>> import dynlab
    >>> dynlab.to_pydstool(dynlab.Model({"x": "-k*x"}, {"x": 1}, {"k": 2}))["pars"]
    {'k': 2.0}
    """
    model = as_model(model)
    return pydstool_form(model)
