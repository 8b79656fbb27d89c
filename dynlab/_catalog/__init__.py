"""The built-in models: ordinary model files in this folder."""

import os
from pathlib import Path

from dynlab._errors import InputError, unknown
from dynlab._formats.model_file import read_model
from dynlab._model.model import Model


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


def load_model(source: str | os.PathLike[str]) -> Model:
    """Read a model from the catalog, by name, or from a TOML file."""
    return read_model(model_path(source), catalog())
