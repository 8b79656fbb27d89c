"""What has been released keeps working: names, signatures, fields, flags and model files."""

import dataclasses
import enum
import inspect
from pathlib import Path

import click
import numpy as np
import pytest

import continuation
import dynlab
import dynlab.foodweb
import dynlab.testing
from dynlab._cli.main import cli
from dynlab._results.records import Record

DATA = Path(__file__).parent / "data"


def signature(function):
    own = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in own.parameters.values() if p.name != "self"]
    return str(own.replace(parameters=bare, return_annotation=own.empty))


def fields(kind):
    return " ".join(field.name for field in dataclasses.fields(kind))


def of_class(name, kind):
    if issubclass(kind, enum.Enum):
        yield f"{name}: {' '.join(member.value for member in kind)}"
    elif issubclass(kind, Exception):
        yield f"{name} is a {kind.__base__.__name__}"
    else:
        known = dataclasses.is_dataclass(kind)
        yield f"{name}: {fields(kind)}" if known else name + signature(kind)
        for key, member in inspect.getmembers(kind):
            if not key.startswith("_") and not (known and key in fields(kind).split()):
                yield f"{name}.{key}{signature(member) if inspect.isfunction(member) else ''}"


def of_records(kind):
    for own in kind.__subclasses__():
        yield f"record {own.__name__}: {fields(own)}"
        yield from of_records(own)


def of_command(name, command):
    yield f"{name}: {' '.join(flag for p in command.params for flag in (*p.opts, *p.secondary_opts))}"
    for key, own in command.commands.items() if isinstance(command, click.Group) else ():
        yield from of_command(f"{name} {key}", own)


def interface():
    for module in (dynlab, dynlab.foodweb, dynlab.testing, continuation):
        for key in module.__all__:
            name, entry = f"{module.__name__}.{key}", getattr(module, key)
            yield from of_class(name, entry) if inspect.isclass(entry) else [name + signature(entry)]
    yield from sorted(set(of_records(Record)))
    yield from of_command("dynlab", cli)


def test_the_public_interface_is_the_released_one():
    """Add a line, or lengthen one by something optional. Never take anything away."""
    assert list(interface()) == (DATA / "interface.txt").read_text().splitlines()


def test_no_module_is_public_by_accident():
    folders = [
        Path(module.__file__).parent for module in (dynlab, dynlab.foodweb, dynlab.testing, continuation)
    ]
    names = {path.stem for folder in folders for path in folder.iterdir() if path.name[0] != "_"}
    assert names - {"py"} == {"foodweb", "testing"}


def test_a_model_file_of_the_first_format_opens_whole():
    """These files are never written again."""
    model = dynlab.load_model(DATA / "format-1" / "model.toml")
    document = model.to_dict()
    assert model.name == "Every key" and model.parameters == {"r": 0.5, "K": 4, "α": 0.25, "flow": 1}
    assert document["parameters"]["K"] == {"value": 4, "range": [1, 9], "unit": "mg/L", "about": "capacity"}
    assert {"constraints", "period", "definitions", "regimes", "drivers", "checks"} <= document.keys()
    (rest,) = dynlab.attractors(model.with_preset("rich").with_drivers(flow=None), starts=8).attractors
    assert (rest.regime, dict(rest.outputs)) == ("green", pytest.approx({"total": 6, "share": 2 / 3}))
    variant = dynlab.load_model(DATA / "format-1" / "variant.toml")
    assert variant.to_dict()["time"] == "discrete" and variant.parameters["r"] == 2
    noisy = dynlab.load_model(DATA / "format-1" / "noise.toml")
    assert noisy.to_dict()["noise"] == {"parameters": ["w"], "step": 0.05, "reading": "ito"}
    assert np.ptp(dynlab.simulate(noisy, 20).parameters["w"]) > 5


@pytest.mark.parametrize(("version", "cause"), [("2", "line 1: format.*Upgrade dynlab"), ("'one'", "whole")])
def test_a_model_file_of_a_later_format_is_refused(version, cause, tmp_path):
    (tmp_path / "later.toml").write_text(f"format = {version}\n[delays]\nx = 1\n")
    with pytest.raises(dynlab.InputError, match=cause):
        dynlab.load_model(tmp_path / "later.toml")
