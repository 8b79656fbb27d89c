"""A model's tables while they are gathered from another tool's file, with the line of each entry."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from typing import Any

from dynlab._errors import InputError
from dynlab._model.graph import Graph
from dynlab._model.model import Model, model_from_document
from dynlab._model.parser import Program, names_in, parse, run

_RESERVED = ("t", "pi", "if", "else", "and", "or", "not")


class LineError(InputError):
    """One that knows its line, and so needs only the file's name."""

    def __init__(self, message: str, line: int | None) -> None:
        super().__init__(message)
        self.line = line


@contextmanager
def at(line: int | None) -> Iterator[None]:
    try:
        yield
    except LineError:
        raise
    except InputError as error:
        raise LineError(str(error), line) from None
    except RecursionError:
        raise LineError("this is nested too deeply.", line) from None


class Draft:
    def __init__(self, name: str) -> None:
        self.document: dict[str, Any] = {"name": name, "parameters": {}, "variables": {}, "equations": {}}
        self._lines: dict[tuple[str, ...], int | None] = {}
        self._taken = set(_RESERVED)

    def fresh(self, wish: str) -> str:
        """A valid name that nothing has yet."""
        name = re.sub(r"\W+", "_", wish)
        name = ("_" if not name or name[0].isdigit() else "") + name
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def put(self, table: str, name: str, entry: Any, line: int | None) -> None:
        self.document.setdefault(table, {})[name] = entry
        self._lines[table, name] = line

    def model(self) -> Model:
        try:
            return model_from_document(self.document)
        except InputError as error:
            raise LineError(str(error), self._lines.get(error.place)) from None


def values_at_start(texts: Mapping[str, str], wanted: Iterable[str]) -> dict[str, float]:
    """Those of expressions that use one another, at the time 0. NaN where one is undefined."""
    programs: dict[str, Program] = {}
    pending = list(wanted)
    while pending:
        if (name := pending.pop()) not in programs and name in texts:
            programs[name] = parse(texts[name], texts)
            pending += names_in(programs[name])
    graph = Graph()
    nodes = {"t": graph.const(0), "pi": graph.const(math.pi)}
    try:
        for name in TopologicalSorter({name: names_in(p) for name, p in programs.items()}).static_order():
            if name in programs:
                nodes[name] = run(programs[name], graph.const, nodes.__getitem__, graph.apply)
            elif name not in nodes:
                raise InputError(f"a starting value needs that of {name}, which has none.")
    except CycleError as error:
        raise InputError(f"circular definition: {' -> '.join(error.args[1][::-1])}.") from None
    return {name: math.nan if (value := graph.value(nodes[name])) is None else value for name in programs}
