"""From a solver's call to the model: its function is worked out on symbols."""

import math
import re
from dataclasses import replace
from typing import Any, NamedTuple

from dynlab._errors import InputError
from dynlab._formats.exchange.draft import Draft, LineError, at
from dynlab._formats.exchange.r.interpreter import Exhausted, Interpreter
from dynlab._formats.exchange.r.scopes import Closure
from dynlab._formats.exchange.r.solvers import SolverCall, first_solver_call
from dynlab._formats.exchange.r.values import NULL, Unknown, Vector, combined, known, numbers, plain, vector
from dynlab._formats.exchange.r.vectors import TooLong
from dynlab._model.model import Model
from dynlab._model.tracing.expressions import Again, Expression, is_scalar, parts_of
from dynlab._model.tracing.writing import written

_PARMS = "parms"
_FOR_THE_RATES = 5_000_000  # steps of the interpreter, in all attempts


def read_r(text: str, name: str) -> Model:
    interpreter, call = first_solver_call(text)
    interpreter.allowed = _FOR_THE_RATES
    with at(call.line):
        while True:
            try:
                return _Rates(interpreter, call).model(name)
            except Again:
                continue
            except SolverCall as inner:
                raise LineError("a solver within the rates is not supported.", inner.line) from None
            except Exhausted:
                raise InputError("the function takes too long to work out.") from None


def read_r_markdown(text: str, name: str) -> Model:
    """Its chunks of R, with all other lines left empty."""
    lines, is_code = [], False
    for line in text.split("\n"):
        is_fence = line.lstrip().startswith("```")
        lines.append(line if is_code and not is_fence else "")
        if is_fence:
            is_code = bool(re.match(r"\s*```+\s*\{r\b", line)) and not re.search(r"eval\s*=\s*F", line)
    return read_r("\n".join(lines), name)


class _Parameter(NamedTuple):
    symbol: Expression
    name: str  # if the function gives it none
    value: float


class _Rates:
    """One attempt. A symbol is named only at the end, when it is known what the function calls it."""

    def __init__(self, interpreter: Interpreter, call: SolverCall) -> None:
        self._evaluator, self._call, self._trace = interpreter, call, interpreter.trace
        self._trace.begin()
        self._parameters: dict[int, _Parameter] = {}
        self._listed: set[int] = set()  # those in `parms` by name, which are kept even if they are not used
        self._symbolized: dict[int, Any] = {}

    def _symbols(self, name: str, value: Any, prefix: str = "") -> Any:
        """The value with a parameter in place of each of its numbers."""
        if not isinstance(value, Vector) or not len(value):
            return value
        if id(value) not in self._symbolized:
            names = (
                [prefix + entry for entry in _entry_names(name, value)]
                if value.names
                else _entry_names(name, value)
            )
            pairs = zip(names, value.items, strict=True)
            if value.is_list:
                # The entries of a list within a list, as for each species, get its name in front.
                items = [
                    self._symbols(
                        entry,
                        item,
                        f"{entry}_" if isinstance(item, Vector) and (item.is_list or len(item) > 1) else "",
                    )
                    for entry, item in pairs
                ]
            else:
                is_named = len(value) == 1 or bool(value.names)
                items = [
                    self._parameter(entry, is_named, entry if is_named else name, item)
                    for entry, item in pairs
                ]
            self._symbolized[id(value)] = replace(value, items=items), value
        return self._symbolized[id(value)][0]

    def _parameter(self, name: str, is_named: bool, whole: str, item: Any) -> Any:
        """Two that have one name and one value are one, as after parms <- c(beta = beta)."""
        if not isinstance(item, float) or not math.isfinite(item) or whole in self._trace.structural:
            return item
        symbol = self._trace.symbol(f"{name} = {item!r}", whole)
        symbol.label = symbol.label or (name if is_named and name != _PARMS else None)
        self._parameters[symbol.position] = _Parameter(symbol, name, item)
        return symbol

    def _first_time(self) -> float:
        times = self._call.given.get("times", Vector([0.0]))
        if isinstance(times, Unknown) and isinstance(times.error, TooLong):
            return times.error.first
        return plain(numbers(times)[0]) if len(vector(times)) > 1 else 0.0

    def _worked_out(self, time: Any, state: Vector) -> Vector:
        function, parms = self._call.given["func"], self._call.given.get("parms", NULL)
        parms = self._symbols(_PARMS, parms)
        self._listed = {position for position, own in self._parameters.items() if own.symbol.label}
        further = [
            (name, self._symbols(name, value))
            for name, value in self._call.further
            if name and name in function.definition.formals
        ]
        # A solver passes the parameters by position, and R then fills the places that the further ones leave.
        given = [(None, Vector([time])), (None, state), (None, parms)][
            : len(function.definition.formals) - len(further)
            if "..." not in function.definition.formals
            else 3
        ]
        self._evaluator.from_outside = self._symbols
        result = vector(
            self._evaluator.applied(function, [*given, *further], function.scope, self._call.line)
        )
        if not result.is_list or not len(result):
            raise LineError(
                "this function must return a list, whose first entry holds the rates.",
                function.definition.line,
            )
        return result

    def model(self, name: str) -> Model:
        call, draft = self._call, Draft(name)
        if not isinstance(function := known(call.given.get("func")), Closure):
            raise InputError("the solver must get a function that is written in this script.")
        start, line = combined([(None, call.given.get("y", NULL))], flatten=True), function.definition.line
        starts = [plain(item) for item in numbers(start)]
        state = [self._trace.symbol(f"state {k}") for k in range(len(start))]
        for symbol, own in zip(state, start.names or (), strict=False):
            symbol.label = own or None
        time = self._trace.symbol("t")
        time.label = "t"
        result = self._worked_out(time, replace(start, items=state))
        rates = numbers(result.items[0])
        if len(rates) != len(state):
            raise LineError(
                f"this function returns {len(rates)} rates, but there are {len(state)} starting values.", line
            )
        outputs = _outputs(result)
        used = {part.position for part in parts_of([*rates, *outputs.values()])}
        remarks = list(call.remarks)
        if time.position in used and (first := self._first_time()):
            time.arguments = (f"(t + {first!r})",)
            remarks.append(f"The script's time begins at {first:g}, which is t = 0 here.")
        names = [
            _named(draft, symbol, own) for symbol, own in zip(state, _entry_names("y", start), strict=True)
        ]
        for own, value in zip(names, starts, strict=True):
            draft.put("variables", own, value, call.line)
        for position, (symbol, own, value) in self._parameters.items():
            if position in used or position in self._listed:
                draft.put("parameters", _named(draft, symbol, own), value, call.line)
        with at(line):
            texts, definitions = written([*rates, *outputs.values()], draft.fresh)
        for own, text in definitions.items():
            draft.put("definitions", own, text, line)
        for own, text in zip(names, texts, strict=False):
            draft.put("equations", own, text, line)
        for own, text in zip(outputs, texts[len(names) :], strict=True):
            if text not in names:
                draft.put(
                    "outputs", own if own == text and own in definitions else draft.fresh(own), text, line
                )
        method = call.given.get("method")
        if isinstance(method, Vector) and [*map(str, method.items)] == ["iteration"]:
            draft.document["time"] = "discrete"
        draft.document["about"] = "\n".join(remarks)
        return draft.model()


def _named(draft: Draft, symbol: Expression, otherwise: str) -> str:
    symbol.arguments = (draft.fresh(symbol.label or otherwise),)
    return symbol.arguments[0]


def _entry_names(name: str, value: Vector) -> list[str]:
    """Counted from 1, as in R."""
    if len(value) == 1:
        return [value.names[0] if value.names else name]
    if value.dim and min(value.dim) > 1:
        return [f"{name}_{i + 1}_{j + 1}" for j in range(value.dim[1]) for i in range(value.dim[0])]
    return [own or f"{name}_{k}" for k, (own, _) in enumerate(value.entries, 1)]


def _outputs(result: Vector) -> dict[str, Any]:
    """The named numbers that follow the rates."""
    usable = [(name, value) for name, value in result.entries[1:] if isinstance(value, Vector)]
    lone = [
        (name, Vector(value.items) if name and len(value) == 1 and not value.is_list else value)
        for name, value in usable
    ]
    further = combined(lone, flatten=True)
    pairs = zip(further.names or (), further.items, strict=False)
    return {name: item for name, item in pairs if name and isinstance(item, Expression) and _is_finite(item)}


def _is_finite(expression: Expression) -> bool:
    given = (own for part in parts_of([expression]) for own in part.arguments)
    return all(math.isfinite(own) for own in given if is_scalar(own) and not isinstance(own, Expression))
