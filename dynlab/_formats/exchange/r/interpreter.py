"""Working out R's expressions: names, assignments, branches, loops and calls."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

from dynlab._errors import InputError, unknown
from dynlab._formats.exchange.draft import LineError
from dynlab._formats.exchange.r import values
from dynlab._formats.exchange.r.functionals import FUNCTIONALS
from dynlab._formats.exchange.r.functions import FUNCTIONS
from dynlab._formats.exchange.r.scopes import Closure, Environment, forget, holder_of, root_name
from dynlab._formats.exchange.r.syntax import Call, Constant, Lambda, Name, within
from dynlab._formats.exchange.r.values import (
    NULL,
    Arguments,
    Unknown,
    Vector,
    known,
    matched,
    merged,
    single,
    vector,
)
from dynlab._formats.exchange.r.vectors import TooLong
from dynlab._model.tracing.expressions import Expression, Trace, apply, as_condition, is_scalar
from dynlab._model.tracing.paths import Rejected, on_every_path

_DEEPEST_CALLS = 30
_CONSTANTS = {"pi": Vector([math.pi]), "T": Vector([True]), "F": Vector([False])}
_JUMPS = ("return", "break", "next", "stop")
# If what has such a name could not be worked out, it was most likely no function.
_OFTEN_DATA = (
    "c",
    "t",
    "gamma",
    "length",
    "names",
    "list",
    "matrix",
    "max",
    "min",
    "sum",
    "mean",
    "diff",
    "dim",
    "rep",
    "seq",
    "ode",
    "rk4",
    "euler",
)
_REFUSED = {
    **dict.fromkeys(
        ("approxfun", "approx", "splinefun", "spline", "stepfun"),
        "an interpolator is no equation. Make it a parameter, and give that a driver",
    ),
    **dict.fromkeys(
        ("rnorm", "runif", "rpois", "rbinom", "rlnorm", "rgamma", "rexp", "rbeta", "sample"),
        "random numbers cannot be repeated here. Write the values into the script; for noise, use the "
        "options of `simulate`",
    ),
    **dict.fromkeys(("lagvalue", "lagderiv"), "delays are not supported"),
    **dict.fromkeys(
        ("read.csv", "read.table", "read_csv", "readRDS", "read_excel", "scan"),
        "a model reads no other file. Write the values into the script",
    ),
}


@dataclass(frozen=True)
class _Default:
    """An argument's default, which is worked out when it is first needed."""

    node: Any


class Exhausted(Exception):
    """The work that was allowed is spent."""


class _Jump(Exception):
    def __init__(self, word: str, value: Any = NULL) -> None:
        self.word, self.value = word, value


class _Stopped(LineError):
    """The script's own `stop`."""


class Interpreter:
    """`special` holds further functions, which get their arguments and their line."""

    def __init__(self, special: dict[str, Callable[[Arguments, int], Any]]) -> None:
        self.trace, self.allowed = Trace(), 0.0
        # Set while the rates are worked out: what a name from outside them then stands for.
        self.from_outside: Callable[[str, Any], Any] | None = None
        self._special, self._depth = special, 0

    def attempt(self, node: Any, scope: Environment) -> Any:
        """Its value, or an `Unknown`. Then all that it would have assigned is unknown too."""
        try:
            return self.value(node, scope)
        except InputError as error:
            calls = (own for own in within(node, functions=False) if isinstance(own, Call))
            if isinstance(error, _Stopped) or (self._depth and any(own.name in _JUMPS[:3] for own in calls)):
                raise
            if forget(node, scope, error) and self.from_outside:
                raise
            return Unknown(error)

    def value(self, node: Any, scope: Environment) -> Any:
        if node is None:
            return None
        self._spend(1)
        try:
            if isinstance(node, Constant):
                return NULL if node.value is None else Vector([node.value])
            if isinstance(node, Name):
                return known(self._looked_up(node.text, scope))
            if isinstance(node, Lambda):
                return Closure(node, scope)
            result = self._called(node, scope)
        except (LineError, TooLong):
            raise
        except InputError as error:
            raise LineError(str(error), node.line) from None
        self._spend(len(result) / 8 if isinstance(result, Vector) else 0)
        return result

    def _spend(self, work: float) -> None:
        self.allowed -= work
        if self.allowed < 0:
            raise Exhausted

    def _looked_up(self, name: str, scope: Environment) -> Any:
        for own in scope.chain():
            if name in own.values:
                if isinstance(default := own.values[name], _Default):
                    own.values[name] = Unknown(InputError(f"the default of {name} needs {name} itself."))
                    own.values[name] = self.attempt(default.node, own)
                is_outside = self.from_outside and not own.is_within_rates
                return (
                    self.from_outside(name, own.values[name])
                    if self.from_outside and is_outside
                    else own.values[name]
                )
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        raise InputError(
            unknown("name", name, list({key: 0 for own in scope.chain() for key in own.values})[:2000])
        )

    def _function(self, name: str, scope: Environment) -> Any:
        """R passes over what is no function, so `c` may be a parameter too."""
        holders = [own for own in scope.chain() if not isinstance(own.values.get(name, NULL), Vector)]
        for found in (self._looked_up(name, own) for own in holders):
            if isinstance(found, Closure) or (isinstance(found, Unknown) and name not in _OFTEN_DATA):
                return found
        if name in FUNCTIONS or name in self._special or name in FUNCTIONALS:
            return name
        reason = (
            f"{name}: {_REFUSED[name]}." if name in _REFUSED else f"the function {name} is not supported."
        )
        return Unknown(InputError(reason))

    def _called(self, call: Call, scope: Environment) -> Any:
        if (form := _FORMS.get(call.name)) is not None:
            nodes = [node for _, node in call.arguments]
            if not form[1] <= len(nodes) <= form[2]:
                raise InputError(f"{call.name} has the wrong number of arguments.")
            return form[0](self, call, nodes, scope)
        if call.name == "ifelse" and len(call.arguments) == 3 and _assigns(call):
            return self._branched(call, [node for _, node in call.arguments], scope)
        function = self._function(call.name, scope) if call.name else self.value(call.function, scope)
        return self.applied(function, self._arguments(call, scope), scope, call.line)

    def _arguments(self, call: Call, scope: Environment) -> Arguments:
        arguments: Arguments = []
        for name, node in call.arguments:
            if isinstance(node, Name) and node.text == "...":
                arguments += [
                    (tag or None, value) for tag, value in vector(self._looked_up("...", scope)).entries
                ]
            elif name == "FUN" and isinstance(node, Name):
                arguments.append((name, self._function(node.text, scope)))
            else:
                value = self.attempt(node, scope)
                is_function = (
                    isinstance(value, Unknown) and isinstance(node, Name) and call.name in FUNCTIONALS
                )
                arguments.append((name, node.text if is_function and node.text in FUNCTIONS else value))
        return arguments

    def applied(self, function: Any, arguments: Arguments, scope: Environment, line: int) -> Any:
        if isinstance(known(function), Vector):
            function = known(self._function(str(single(function)), scope))
        if isinstance(function, Closure):
            return self._entered(function, arguments)
        if function in self._special:
            return self._special[function](arguments, line)
        if function in FUNCTIONALS:
            return FUNCTIONALS[function](partial(self.applied, scope=scope, line=line), arguments)
        if function not in FUNCTIONS:
            raise InputError("this is no function.")
        return FUNCTIONS[function](function, arguments)

    def _entered(self, function: Closure, arguments: Arguments) -> Any:
        formals, body, _ = function.definition
        given, rest = matched(list(formals), arguments)
        if rest and "..." not in formals:
            raise InputError(
                f"the function of line {function.definition.line} has no argument "
                f"{rest[0][0] or len(arguments)}."
            )
        if self._depth > _DEEPEST_CALLS:
            raise InputError("the calls are nested too deeply, or a function calls itself.")
        for name, default in formals.items():
            missing = Unknown(InputError(f"the argument {name} is not given."))
            given.setdefault(name, missing if default is None else _Default(default))
        if "..." in formals:
            given["..."] = values.as_list(rest)
        try:
            return self._returned(body, function.scope, given)
        except InputError as error:
            forget(body, Environment(function.scope), error, own_too=False)
            raise

    def _returned(self, body: Any, parent: Environment, given: dict[str, Any]) -> Any:
        """That of a body that `return` may leave. It changes nothing outside, so each path begins afresh."""

        def run() -> Any:
            try:
                return self.value(body, Environment(parent, dict(given), self.from_outside is not None))
            except _Jump as jump:
                if jump.word != "return":
                    raise InputError(f"{jump.word} stands outside a loop.") from None
                return jump.value
            except _Stopped as error:
                return Rejected(error)

        self._depth += 1
        try:
            return on_every_path(self.trace, run, merged)
        finally:
            self._depth -= 1

    def _block(self, _: Call, nodes: list[Any], scope: Environment) -> Any:
        for node in nodes[:-1]:
            self.attempt(node, scope)
        return self.value(nodes[-1], scope) if nodes else NULL

    def _assigned(self, call: Call, nodes: list[Any], scope: Environment) -> Any:
        target, name = nodes[0], root_name(nodes[0])
        if call.name == "<<-" and self.from_outside:
            raise InputError("<<- lets the rates remember earlier calls, which is not supported. Write <-.")
        value = self.attempt(nodes[1], scope) if isinstance(target, Call) else self.value(nodes[1], scope)
        holder = holder_of(name, scope) if call.name == "<<-" else scope
        holder.values[name] = self._changed(target, value, scope)
        if isinstance(value, Vector) and not isinstance(target, Call):
            _label(name, value)
        return value

    def _changed(self, target: Any, value: Any, scope: Environment) -> Any:
        """What the name within `target` becomes, as x does in names(x)[2] <- value."""
        if not isinstance(target, Call):
            return value
        if not target.arguments:
            raise InputError("this cannot be assigned to.")
        inner, rest = (
            target.arguments[0][1],
            self._arguments(target._replace(arguments=target.arguments[1:]), scope),
        )
        old, indices = vector(self.value(inner, scope)), [index for _, index in rest]
        if target.name == "[":
            new = values.with_subset(old, indices, vector(value))
        elif target.name in ("[[", "$"):
            new = values.with_element(old, indices, value, target.name == "$")
        else:
            new = self.applied(
                self._function(f"{target.name}<-", scope),
                [(None, old), *rest, ("value", value)],
                scope,
                target.line,
            )
        return self._changed(inner, new, scope)

    def _indexed(self, call: Call, nodes: list[Any], scope: Environment) -> Any:
        given, rest = matched(["x", "...", "drop"], self._arguments(call, scope))
        x, indices = vector(given.get("x")), [index for _, index in rest] or [None]
        if call.name == "[":
            return values.subset(x, indices, "drop" not in given or single(given["drop"]) is True)
        return values.element(x, indices) if call.name == "[[" else values.member(x, str(single(indices[0])))

    def _condition(self, node: Any, scope: Environment) -> Any:
        if not is_scalar(test := single(self.value(node, scope))) or (
            isinstance(test, float) and math.isnan(test)
        ):
            raise InputError("a condition must be true or false.")
        return as_condition(test)

    def _branched(self, call: Call, nodes: list[Any], scope: Environment) -> Any:
        test, sides = self._condition(nodes[0], scope), [*nodes[1:], Constant(None, call.line)][:2]
        calls = (own for side in sides for own in within(side, functions=False) if isinstance(own, Call))
        if not isinstance(test, Expression) or any(own.name in _JUMPS for own in calls):
            return self.value(sides[0] if test else sides[1], scope)
        before, outcomes = scope.values, []
        for side in sides:
            scope.values = dict(before)
            outcomes.append((self.attempt(side, scope), scope.values))
        (first, then), (second, otherwise) = outcomes
        for name in sorted(then.keys() ^ otherwise.keys()):
            # The other side sees the one from outside. If there is none, R could not use it after that side.
            is_outside = any(name in own.values for own in scope.chain() if own is not scope)
            outer = (
                self._looked_up(name, scope.parent)
                if scope.parent and is_outside
                else (then | otherwise)[name]
            )
            then, otherwise = {name: outer} | then, {name: outer} | otherwise
        scope.values = {name: merged(test, then[name], otherwise[name]) for name in then}
        return merged(test, first, second)

    def _either(self, call: Call, nodes: list[Any], scope: Environment) -> Any:
        first, is_or = self._condition(nodes[0], scope), call.name == "||"
        first = bool(first) if _assigns(nodes[1]) else first
        return Vector(
            [
                first
                if first is is_or
                else apply("or" if is_or else "and", first, self._condition(nodes[1], scope))
            ]
        )

    def _looped(self, call: Call, nodes: list[Any], scope: Environment) -> Any:
        def rounds() -> Iterator[None]:
            if call.name == "for":
                for _, entry in vector(self.value(nodes[1], scope)).entries:
                    scope.values[root_name(nodes[0])] = entry
                    yield
            while call.name == "repeat" or (call.name == "while" and self._condition(nodes[0], scope)):
                yield

        for _ in rounds():
            try:
                self.value(nodes[-1], scope)
            except _Jump as jump:
                if jump.word == "return":
                    raise
                if jump.word == "break":
                    break
        return NULL

    def _jumped(self, call: Call, nodes: list[Any], scope: Environment) -> NoReturn:
        if call.name == "stop":
            raise _Stopped("the script stops here.", call.line)
        raise _Jump(call.name, self.value(nodes[0], scope) if nodes else NULL)

    def _with(self, call: Call, nodes: list[Any], scope: Environment) -> Any:
        given, _ = matched(["data", "expr"], call.arguments)
        return self._returned(given.get("expr"), scope, _by_name(self.value(given.get("data"), scope)))

    def _unpacked(self, call: Call, nodes: list[Any], scope: Environment) -> Any:
        """`attach` puts names behind the script's own, and `list2env` among those of an environment."""
        entries, (*_, script, attached) = _by_name(self.value(nodes[0], scope)), scope.chain()
        place = getattr(nodes[-1], "name", None) or getattr(nodes[-1], "text", None) if nodes[1:] else None
        if call.name == "list2env" and place == "environment":
            scope.values |= entries
        elif not self.from_outside and (call.name == "attach" or place in ("globalenv", ".GlobalEnv")):
            (attached if call.name == "attach" else script).values |= entries
        else:
            raise InputError(f"this use of {call.name} is not supported. Use with(as.list(...), ...).")
        return NULL

    def _removed(self, call: Call, nodes: list[Any], scope: Environment) -> Any:
        if call.name == "detach":
            list(scope.chain())[-1].values.clear()
        for tag, node in call.arguments if call.name == "rm" else ():
            scope.values.pop("" if tag else root_name(node), None)
        return NULL

    def _local(self, call: Call, nodes: list[Any], scope: Environment) -> Any:
        return self._returned(nodes[0], scope, {})

    def _locals(self, call: Call, nodes: list[Any], scope: Environment) -> Any:
        """As a list of what is there now, which serves `as.list(environment())`."""
        names = list(scope.values)
        return Vector([self._looked_up(name, scope) for name in names], names, is_list=True)

    def _assign(self, call: Call, nodes: list[Any], scope: Environment) -> Any:
        if len(nodes) > 2 or not isinstance(name := self.attempt(nodes[0], scope), Vector):
            raise InputError("this use of assign is not supported. Write <-.")
        scope.values[str(single(name))] = self.attempt(nodes[1], scope)
        return NULL

    def _switched(self, call: Call, nodes: list[Any], scope: Environment) -> Any:
        choice, cases = single(self.value(nodes[0], scope)), call.arguments[1:]
        if isinstance(choice, str):
            first = next((k for k, (name, _) in enumerate(cases) if name in (choice, None)), len(cases))
        else:
            first = values.count(choice) - 1 if values.count(choice) else len(cases)
        return next((self.value(node, scope) for _, node in cases[first:] if node is not None), NULL)

    def _unsupported(self, call: Call, nodes: list[Any], scope: Environment) -> NoReturn:
        raise InputError(f"{call.name} is not supported.")

    def statement(self, node: Any, scope: Environment) -> None:
        """One at the top of a script. Whatever fails there, the later ones may still hold the model."""
        try:
            self.attempt(node, scope)
        except (_Jump, Exhausted, RecursionError):
            forget(
                node, scope, LineError("this takes too long to work out, or is nested too deeply.", node.line)
            )
        except _Stopped as error:
            forget(node, scope, error)


def _assigns(node: Any) -> bool:
    return any(isinstance(own, Call) and own.name == "<-" for own in within(node, functions=False))


def _by_name(data: Any) -> dict[str, Any]:
    """Of two entries with one name, the first counts."""
    if values.UNCERTAIN in (vector(data).names or ()):
        raise InputError("the names of these values depend on the state, which is not supported.")
    return {name: value for name, value in reversed(vector(data).entries) if name}


def _label(name: str, value: Vector) -> None:
    """A vector names its entries only if they are the state's or the parameters' own."""
    for k, item in enumerate(value.items, 1):
        if (
            isinstance(item, Expression)
            and item.label is None
            and (len(value) == 1 or item.operation == "name")
        ):
            item.label = name if len(value) == 1 else f"{name}_{k}"


# What decides for itself which of its arguments to work out, with their least and most number.
_FORMS: dict[str, tuple[Callable[..., Any], int, float]] = {
    "{": (Interpreter._block, 0, math.inf),
    **dict.fromkeys(("<-", "<<-"), (Interpreter._assigned, 2, 2)),
    **dict.fromkeys(("[", "[[", "$"), (Interpreter._indexed, 2, 4)),
    "if": (Interpreter._branched, 2, 3),
    **dict.fromkeys(("&&", "||"), (Interpreter._either, 2, 2)),
    "for": (Interpreter._looped, 3, 3),
    "while": (Interpreter._looped, 2, 2),
    "repeat": (Interpreter._looped, 1, 1),
    **dict.fromkeys(_JUMPS, (Interpreter._jumped, 0, math.inf)),
    "with": (Interpreter._with, 2, 2),
    **dict.fromkeys(("attach", "list2env"), (Interpreter._unpacked, 1, 3)),
    **dict.fromkeys(("rm", "detach"), (Interpreter._removed, 0, math.inf)),
    "local": (Interpreter._local, 1, 1),
    "environment": (Interpreter._locals, 0, 0),
    "assign": (Interpreter._assign, 2, 4),
    "switch": (Interpreter._switched, 1, math.inf),
    **dict.fromkeys(("~", "?", "quote", "expression", "aes"), (Interpreter._unsupported, 0, math.inf)),
}
