"""The built-in models: ordinary model files in this folder, and the tables of food webs."""

import os
from pathlib import Path

from dynlab._errors import InputError, unknown
from dynlab._formats.model_file import read_model
from dynlab._model.model import Model

ModelSource = Model | str | os.PathLike[str]
_WEBS = Path(__file__).parent / "webs"


def catalog() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def model_path(source: str | os.PathLike[str]) -> Path:
    """The file behind a catalog name or a path."""
    built_in = catalog()
    if isinstance(source, str) and source in built_in:
        return built_in[source]
    path = Path(source).expanduser()
    if os.path.exists(path):
        return path
    nearby = [str(other) for other in path.parent.glob("*.toml")] if os.path.isdir(path.parent) else []
    raise InputError(unknown("model or file", str(source), [*built_in, *nearby]))


def load_model(source: str | os.PathLike[str], *, encoding: str | None = None) -> Model:
    """Read a model from the catalog or from a file. No file is ever run.

    Parameters
    ----------
    source : path
        A name from `dynlab models`, or a file: TOML, an R script for deSolve (.R, .Rmd), XPPAUT's .ode, SBML
        (.xml, .sbml), Antimony (.ant), or PyDSTool's form (.py, .json).
    encoding : str, optional
        The code page of a file, where that is not clear.

    Returns
    -------
    Model
        With the file's parameter values and starting state.

    Examples
    --------
    >>> import dynlab
    >>> list(dynlab.load_model("lorenz").variables)
    ['x', 'y', 'z']
    """
    return read_model(model_path(source), catalog(), encoding)


def as_model(model: ModelSource) -> Model:
    if isinstance(model, str | os.PathLike):
        return load_model(model)
    if not isinstance(model, Model):
        advice = (
            " For a function, use dynlab.Model(function, variables, parameters)." if callable(model) else ""
        )
        raise InputError(
            f"expected a dynlab.Model, a built-in name or a path, not {type(model).__name__}.{advice}"
        )
    return model


def web_names(part: str) -> list[str]:
    return [path.stem.removesuffix(f"-{part}") for path in sorted(_WEBS.glob(f"*-{part}.csv"))]


def built_in_web(name: object, *parts: str) -> list[Path]:
    """The tables of a food web, such as its "model" and its "diet"."""
    names = web_names(parts[0])
    if not isinstance(name, str) or (name not in names and name.lower().endswith(".csv")):
        raise InputError("a web needs two tables: the model and its diet, or a matrix and its groups.")
    if name not in names and name in web_names("matrix"):
        raise InputError(
            f"{name} is a matrix of ECOTRAN, and has no Ecopath tables. Use `dynlab web ecotran`."
        )
    if name not in names:
        message = unknown("built-in web", name, sorted({*names, *web_names("model")}))
        raise InputError(f"{message} Your own needs two tables.")
    return [_WEBS / f"{name}-{part}.csv" for part in parts]
