"""Everything public is documented in full, and its example runs."""

import dataclasses
import doctest
import inspect
import re

import pytest
from matplotlib import pyplot

import continuation
import dynlab
import dynlab.foodweb
import dynlab.testing
from dynlab._results.records import Gridded, Record


def public():
    """Each function and class once, and the methods of the classes."""
    entries = [
        getattr(module, name)
        for module in (dynlab, dynlab.foodweb, dynlab.testing, continuation)
        for name in module.__all__
    ]
    methods = [
        method
        for kind in filter(inspect.isclass, entries)
        for name, method in inspect.getmembers(kind, inspect.isfunction)
        if not name.startswith("_")
    ]
    return list(dict.fromkeys(entries + methods))


def records(kind=Record):
    for own in kind.__subclasses__():
        # These only lend their fields to results.
        if own is not Gridded and own.__name__ not in ("Report", "Result", "WebReport"):
            yield own
        yield from records(own)


def names_under(heading, entry):
    section = re.search(rf"^{heading}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(entry), re.M | re.S)
    entries = re.findall(r"^\**(\w[\w, ]*?)(?: : .*)?\n    \S", section[1] if section else "", re.M)
    return {name for entry in entries for name in entry.split(", ")}


def label(entry):
    return f"{entry.__module__.split('.')[0]}.{entry.__qualname__}"


@pytest.mark.parametrize("entry", [*filter(inspect.isfunction, public()), dynlab.Model], ids=label)
def test_every_parameter_is_described(entry):
    assert names_under("Parameters", entry) == inspect.signature(entry).parameters.keys() - {"self"}


@pytest.mark.parametrize(
    "kind", [*dict.fromkeys(records()), continuation.Branch, continuation.SpecialPoint], ids=label
)
def test_every_field_is_described(kind):
    assert names_under("Attributes", kind) >= {field.name for field in dataclasses.fields(kind)}


@pytest.mark.parametrize("entry", public(), ids=label)
def test_the_example_runs(entry, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(entry), {}, label(entry), None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    pyplot.close("all")
    assert attempted > 1 and not failed
