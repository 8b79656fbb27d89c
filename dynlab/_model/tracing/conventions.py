"""How a function wants the time, the state and the parameters: from its signature, and by trying."""

import dis
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from inspect import Parameter
from itertools import permutations, takewhile
from types import CodeType, SimpleNamespace
from typing import Any

import numpy as np

from dynlab._errors import InputError
from dynlab._model.tracing.arrays import as_array

_TIMES = ("t", "time", "times", "_", "_t", "t_", "tt", "ts", "tspan", "t_span", "_time")
_BUNDLES = ("p", "params", "parms", "pars", "par", "parameters", "args", "theta")


class Role(Enum):
    TIME = auto()
    STATE = auto()
    LONE_STATE = auto()  # the one variable, as a number
    VARIABLE = auto()  # the one with the argument's name
    # All parameters that have no argument of their own:
    ARRAY = auto()
    SEQUENCE = auto()
    MAPPING = auto()
    NAMESPACE = auto()


_IN_ORDER = Role.ARRAY, Role.SEQUENCE


@dataclass(frozen=True)
class Convention:
    signature: inspect.Signature
    roles: Mapping[str, Role | str]  # by argument; text names the parameter that it gets
    rest: Sequence[str]  # the parameters without an argument of their own

    @property
    def ambient(self) -> Sequence[str]:
        """The parameters that no argument brings, and that the function must find around itself."""
        bundles = Role.ARRAY, Role.SEQUENCE, Role.MAPPING, Role.NAMESPACE
        return () if any(role in bundles for role in self.roles.values()) else self.rest

    def call(
        self,
        function: Callable[..., Any],
        time: Any,
        state: Any,
        blocks: Mapping[str, Any],
        values: Mapping[str, Any],
    ) -> Any:
        """`blocks` is the state by variable, and `values` has all parameters."""
        rest = {name: values[name] for name in self.rest}

        def argument(name: str, role: Role | str) -> Any:
            match role:
                case Role.TIME:
                    return time
                case Role.STATE | Role.LONE_STATE:
                    return state if role is Role.STATE else state[0]
                case Role.VARIABLE:
                    return blocks[name]
                case Role.ARRAY:
                    return as_array([*rest.values()])
                case Role.SEQUENCE:
                    return tuple(rest.values())
                case Role.MAPPING | Role.NAMESPACE:
                    return rest if role is Role.MAPPING else SimpleNamespace(**rest)
            return values[role]

        given = {name: argument(name, role) for name, role in self.roles.items()}
        bound = inspect.BoundArguments(self.signature, given)
        return function(*bound.args, **bound.kwargs)


def readings(
    function: Callable[..., Any], variables: Mapping[str, Any], parameters: Mapping[str, Any]
) -> Iterator[list[Convention]]:
    """Each reading of the signature, as a list of conventions that differ only in their containers."""
    signature = inspect.signature(function)
    named = {
        name: own
        for name, own in signature.parameters.items()
        if own.kind not in (own.VAR_POSITIONAL, own.VAR_KEYWORD)
    }
    roles: dict[str, Role | str] = {name: name for name in named if name in parameters}
    rest = [name for name in parameters if name not in roles]
    if by_name := len(variables) > 1 and variables.keys() <= named.keys():
        roles |= dict.fromkeys(variables, Role.VARIABLE)
    free = [name for name, own in named.items() if name not in roles and _is_wanted(own, bool(rest))]
    is_lone = sum(map(np.size, variables.values())) == 1
    for leading in _leading(free, variables, by_name):
        states = [Role.STATE, Role.LONE_STATE] if is_lone else [Role.STATE]
        for trailing, left in _trailing(
            signature, [name for name in free if name not in leading], rest, parameters
        ):
            yield [
                Convention(
                    signature,
                    roles | {n: state if r is Role.STATE else r for n, r in leading.items()} | own,
                    left,
                )
                for own in trailing
                for state in states
            ]


def _is_wanted(argument: Parameter, parameters_are_left: bool) -> bool:
    """One with a default keeps it, unless it is the time or stands for all parameters."""
    if argument.default is argument.empty or argument.name in _TIMES:
        return True
    return parameters_are_left and argument.name in _BUNDLES and not isinstance(argument.default, int | float)


def _leading(free: list[str], variables: Mapping[str, Any], by_name: bool) -> Iterator[dict[str, Role]]:
    """The ways in which the first arguments can be the time and the state."""
    times = [name for name in free if name in _TIMES][:1]
    others = [name for name in free if name not in times]
    timed = dict.fromkeys(times, Role.TIME)
    if by_name:
        yield timed
    elif times or len(others) == 1 or (others[1:] and others[1] in _BUNDLES):
        yield from [timed | {others[0]: Role.STATE}] if others else []
    else:
        pairs = list(permutations(others[:2])) if others else []
        evident = [(time, state) for time, state in pairs if state in (*variables, "state")]
        yield from ({time: Role.TIME, state: Role.STATE} for time, state in evident or pairs)


def _trailing(
    signature: inspect.Signature, free: list[str], rest: list[str], parameters: Mapping[str, Any]
) -> Iterator[tuple[list[dict[str, Any]], list[str]]]:
    """The ways in which the other arguments can get the remaining parameters, and those then left."""
    starred = {Parameter.VAR_POSITIONAL: Role.SEQUENCE, Parameter.VAR_KEYWORD: Role.MAPPING}
    if not free:
        stars = [
            {name: starred[own.kind]} for name, own in signature.parameters.items() if own.kind in starred
        ]
        yield [*stars, {}] if rest else [{}], rest
    if free and len(free) == len(rest):
        yield [dict(zip(free, rest, strict=True))], []
    if len(free) == 1:
        are_numbers = all(isinstance(parameters[name], int | float | np.number) for name in rest)
        containers = [Role.SEQUENCE, *([Role.ARRAY] if are_numbers else []), Role.MAPPING, Role.NAMESPACE]
        yield [{free[0]: container} for container in containers], rest


def no_reading(function: Callable[..., Any], parameters: Mapping[str, Any]) -> InputError:
    signature = inspect.signature(function)
    required = [name for name, own in signature.parameters.items() if own.default is own.empty]
    missing = [name for name in required if name not in parameters][2:]
    advice = f" No parameter is given for {', '.join(missing)}." if missing else ""
    return InputError(
        f"the arguments {signature} do not fit the parameters.{advice} A function takes (t, y) or (y, t), "
        "and then the parameters by name, or all of them in one sequence, mapping or namespace."
    )


def require_same_order(function: Callable[..., Any], convention: Convention, variables: list[str]) -> None:
    """Refuse a function that unpacks its state or parameters into the given names, but in another order."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    for argument, names in _unpackings(code) if code else ():
        role = convention.roles.get(argument)
        given = variables if role is Role.STATE else list(convention.rest) if role in _IN_ORDER else []
        if names != given and sorted(names) == sorted(given):
            kind = "variables" if role is Role.STATE else "parameters"
            raise InputError(
                f"the function unpacks {argument} as {', '.join(names)}, but the {kind} are given as "
                f"{', '.join(given)}. Give them in the function's order."
            )


def _unpackings(code: CodeType) -> Iterator[tuple[str, list[str]]]:
    """Each statement such as `a, b = y`, as its right and its left side."""

    def names(step: dis.Instruction) -> list[str]:
        """Later Pythons do two things in one instruction."""
        return list(step.argval) if isinstance(step.argval, tuple) else [str(step.argval)]

    steps = list(dis.get_instructions(code))
    for k, step in enumerate(steps):
        if step.opname == "UNPACK_SEQUENCE" and "LOAD" in steps[k - 1].opname:
            stores = takewhile(lambda later: later.opname.startswith("STORE"), steps[k + 1 :])
            yield names(steps[k - 1])[-1], [name for store in stores for name in names(store)][: step.argval]
