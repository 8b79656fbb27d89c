"""Which function, start and parameters a script means: those that it gives to a solver."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

from dynlab._errors import InputError
from dynlab._formats.exchange.draft import LineError
from dynlab._formats.exchange.r.interpreter import Interpreter
from dynlab._formats.exchange.r.scopes import Closure, Environment
from dynlab._formats.exchange.r.syntax import Call, Name, statements, within
from dynlab._formats.exchange.r.values import NULL, Arguments, Unknown, Vector, matched

# In steps of the interpreter, of which about half a million take a second.
_FOR_A_STATEMENT, _FOR_THE_SCRIPT = 300_000, 3_000_000
_OF_DESOLVE = (
    "ode ode.1D ode.2D ode.3D ode.band lsoda lsode lsodes lsodar vode radau rk rk4 euler daspk dede "
    "steady steady.1D runsteady stode"
)
# Their leading arguments. Those of phaseR are listed under deSolve's names.
_SOLVERS: dict[str, tuple[str, ...]] = dict.fromkeys(
    _OF_DESOLVE.split(), ("y", "times", "func", "parms", "method", "...")
)
_SOLVERS |= {
    "stode": ("y", "time", "func", "parms", "..."),
    "trajectory": ("deriv", "y0", "n", "tlim", "tstep", "parameters", "..."),
}
_AS_IN_DESOLVE = {"deriv": "func", "y0": "y", "parameters": "parms", "tlim": "times"}
_UNSUPPORTED = {
    "events": "events",
    "forcings": "forcings",
    "rootfunc": "root functions",
    "rootfun": "root functions",
    "mass": "mass matrices",
    "res": "implicit equations",
    "dllname": "compiled models",
}
_USUAL_STARTS = ("state", "y", "y0", "yini", "init", "inits", "initial", "start", "xstart", "x0", "n0")
_USUAL_PARAMETERS = ("parms", "params", "parameters", "pars", "par", "p", "theta")


@dataclass
class SolverCall(Exception):
    """It is raised where the script calls a solver, since nothing after that matters."""

    given: dict[str, Any]  # y, times, func and parms, as far as they are there
    line: int
    further: Arguments = field(default_factory=list)  # which a solver passes on to the function
    remarks: list[str] = field(default_factory=list)


def _reached(solver: str, arguments: Arguments, line: int) -> None:
    given, further = matched(_SOLVERS[solver], arguments)
    for name, value in further:
        if name in _UNSUPPORTED and value is not NULL:
            raise SolverCall(
                {"func": Unknown(LineError(f"{_UNSUPPORTED[name]} ({name}) are not supported.", line))}, line
            )
    raise SolverCall({_AS_IN_DESOLVE.get(name, name): value for name, value in given.items()}, line, further)


def _calls(node: Any, *names: str) -> list[Call]:
    return [own for own in within(node) if isinstance(own, Call) and own.name in names]


def first_solver_call(text: str) -> tuple[Interpreter, SolverCall]:
    interpreter = Interpreter({name: partial(_reached, name) for name in _SOLVERS})
    script, left, read = Environment(Environment(None)), float(_FOR_THE_SCRIPT), []

    def take(statement: Any) -> None:
        nonlocal left
        interpreter.allowed = allowed = min(left, _FOR_A_STATEMENT)
        interpreter.statement(statement, script)
        left -= allowed - interpreter.allowed

    try:
        for statement in statements(text):
            read.append(statement)
            take(statement)
        # A function that solves the model, but that the script does not call in any way that was followed.
        for name, value in list(script.values.items()):
            if isinstance(value, Closure) and _calls(value.definition, *_SOLVERS):
                line, formals = value.definition.line, value.definition.formals
                given = [
                    (key, Name(key, line))
                    for key, default in formals.items()
                    if default is None and key != "..."
                ]
                take(Call(Name(name, line), given, line))  # type: ignore[arg-type]
        call = _by_convention(script, [call for statement in read for call in _calls(statement, *_SOLVERS)])
    except SolverCall as reached:
        call = reached
        call.remarks.append(
            f"The starting values and parameters are those of the solver's call in line {call.line}."
        )
    for other in (own for statement in read for own in _calls(statement, "source", "load")):
        call.remarks.append(f"The file that line {other.line} names was not read.")
    return interpreter, call


def _by_convention(script: Environment, unreached: list[Call]) -> SolverCall:
    """Without a solver: the one function of three arguments, and the vectors with the usual names."""
    if unreached:
        raise LineError(
            "this call of the solver depends on steps that are not supported. Put a call with plain values "
            "at the top level of the script.",
            unreached[0].line,
        )
    functions = {
        name: value
        for name, value in script.values.items()
        if isinstance(value, Closure)
        and len(value.definition.formals) >= 3
        and _calls(value.definition, "list")
    }
    advice = "End the script with a call such as ode(y = state, times = 0:100, func = model, parms = parms)."
    if len(functions) != 1:
        found = f"several ({', '.join(functions)})" if functions else "none"
        raise InputError(
            "a model for deSolve is a function(t, state, parms) that returns a list, and there are "
            f"{found}. {advice}"
        )
    (function,) = functions.values()
    line, (_, state, parms, *_) = function.definition.line, function.definition.formals
    vectors = {name: value for name, value in script.values.items() if isinstance(value, Vector | Unknown)}

    def usual(own: str, names: tuple[str, ...], beginnings: tuple[str, ...]) -> str | None:
        exact = [name for name in vectors if name == own] or [
            name for name in vectors if name.lower() in names
        ]
        found = exact or [name for name in vectors if any(part in name.lower() for part in beginnings)]
        if len(found) > 1:
            raise LineError(f"it is not clear which of {', '.join(found)} this function gets. {advice}", line)
        return found[0] if found else None

    start, values = (
        usual(state, _USUAL_STARTS, ("init", "start", "state")),
        usual(parms, _USUAL_PARAMETERS, ("par",)),
    )
    if start is None:
        raise LineError(f"the script has no starting values for this function. {advice}", line)
    remark = f"The script calls no solver. The starting values are those of {start}" + (
        f", and the parameters those of {values}." if values else "."
    )
    return SolverCall(
        {"func": function, "y": vectors[start], "parms": vectors.get(values or "", NULL)},
        line,
        remarks=[remark],
    )
