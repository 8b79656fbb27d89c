"""R's environments, and which of their names are in doubt after something that could not be worked out."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from dynlab._errors import InputError
from dynlab._formats.exchange.r.syntax import Call, Constant, Lambda, Name, within
from dynlab._formats.exchange.r.values import Unknown

# These can change any name.
_UNFORESEEABLE = ("assign", "delayedAssign", "list2env", "attach", "eval", "evalq", "sys.source")


@dataclass(eq=False)
class Environment:
    parent: "Environment | None"
    values: dict[str, Any] = field(default_factory=dict)
    is_within_rates: bool = False

    def chain(self) -> Iterator["Environment"]:
        scope: Environment | None = self
        while scope:
            yield scope
            scope = scope.parent


@dataclass(frozen=True)
class Closure:
    definition: Lambda
    scope: Environment


def root_name(target: Any) -> str:
    while isinstance(target, Call) and target.arguments:
        target = target.arguments[0][1]
    return str(target[0]) if isinstance(target, Name | Constant) else ""


def holder_of(name: str, scope: Environment) -> Environment:
    """Where <<- assigns. The outermost environment holds attached names, and the next is the script's."""
    outer = list(scope.chain())[:-1]
    return next((own for own in outer[1:] if name in own.values), outer[-1])


def forget(node: Any, scope: Environment, error: InputError, own_too: bool = True) -> bool:
    """Make unknown all that this might have assigned, or without `own_too` all that lies outside its scope.

    Returns whether there is any of the latter.
    """
    doubt, reaches_out = Unknown(error), False
    for call in _calls(within(node, functions=False)) if own_too else ():
        if call.name in ("<-", "for", "%<>%"):
            scope.values[root_name(call.arguments[0][1])] = doubt
    for call in _calls(_reachable(node, scope)):
        if call.name == "<<-":
            name, reaches_out = root_name(call.arguments[0][1]), True
            holder_of(name, scope).values[name] = doubt
        elif call.name in _UNFORESEEABLE and own_too:
            # Those further out too, since a new name would hide them.
            names = {
                name
                for own in scope.chain()
                for name, value in own.values.items()
                if not isinstance(value, Closure)
            }
            scope.values |= dict.fromkeys(names, doubt)
    return reaches_out


def _calls(nodes: Iterator[Any]) -> Iterator[Call]:
    return (node for node in nodes if isinstance(node, Call) and node.arguments)


def _reachable(node: Any, scope: Environment) -> Iterator[Any]:
    """All within it, and within the functions that it names."""
    pending, seen = [node], set()
    while pending:
        for inner in within(pending.pop()):
            yield inner
            name = inner.name if isinstance(inner, Call) else inner.text if isinstance(inner, Name) else ""
            if name not in seen:
                seen.add(name)
                found = (own.values.get(name) for own in scope.chain())
                pending += [value.definition.body for value in found if isinstance(value, Closure)]
