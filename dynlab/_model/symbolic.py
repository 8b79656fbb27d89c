"""To and from SymPy. Only this module imports it, and only when a user asks for symbols."""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy

from dynlab._errors import InputError, finite_number
from dynlab._model.equations import ModelEquations
from dynlab._model.parser import UNARY_FUNCTIONS, run

# An exact power beyond this one could fill the memory with digits.
_LARGEST_EXACT_POWER = 1000


def _power(base: Any, exponent: Any) -> Any:
    if base.is_number and exponent.is_number and abs(exponent) > _LARGEST_EXACT_POWER:
        base = base.evalf()
    return base**exponent


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "lt", "le", "gt", "ge")},
    **{name: getattr(sympy, name) for name in (*UNARY_FUNCTIONS, "atan2") if hasattr(sympy, name)},
    **{name: getattr(sympy, name.title()) for name in ("abs", "min", "max", "and", "or", "not")},
    "div": operator.truediv,
    "pow": _power,
    "ceil": sympy.ceiling,
    "mod": lambda a, b: a - b * sympy.floor(a / b),
    "expm1": lambda x: sympy.exp(x) - 1,
    "log1p": lambda x: sympy.log(1 + x),
    "log10": lambda x: sympy.log(x, 10),
    "log2": lambda x: sympy.log(x, 2),
    "heaviside": lambda x: sympy.Heaviside(x, 0),
    "if": lambda then, condition, otherwise: sympy.Piecewise((then, condition), (otherwise, True)),
}


def rhs(equations: ModelEquations, symbols: Mapping[str, Any]) -> Any:
    """The right-hand sides as a column, with all definitions written out."""
    names = {"pi": sympy.pi, **symbols}

    def build(program: Any) -> Any:
        return run(
            program,
            lambda number: sympy.Integer(number) if isinstance(number, int) else sympy.Float(number),
            names.__getitem__,
            lambda operation, *arguments: _OPERATIONS[operation](*arguments),
        )

    for name, program in equations.definition_programs.items():
        names[name] = build(program)
    return sympy.ImmutableMatrix([build(program) for program in equations.rate_programs])


def jacobian(column: Any, by: Sequence[Any]) -> Any:
    # Symbols without assumptions are complex to SymPy, which would spoil the derivative of abs.
    real = {symbol: sympy.Dummy(symbol.name, real=True) for symbol in column.free_symbols}
    # Between its jumps a staircase is constant.
    real |= {stairs: sympy.Dummy(real=True) for stairs in column.atoms(sympy.floor, sympy.ceiling)}
    back = {dummy: symbol for symbol, dummy in real.items()}
    matrix = sympy.zeros(len(column), len(by))
    for i, rate in enumerate(column):
        present, rate = rate.free_symbols, rate.xreplace(real)
        for j, symbol in enumerate(by):
            if symbol in present:
                matrix[i, j] = rate.diff(real[symbol]).xreplace(back)
    return sympy.ImmutableMatrix(matrix)


def symbol(name: str) -> Any:
    return sympy.Symbol(name)


def to_text(expression: Any, place: tuple[str, ...]) -> str:
    """Write a SymPy expression in the syntax of a model file."""

    def text(node: Any, bare: bool = False) -> str:
        if node.is_Symbol:
            return str(node.name)
        if node.is_Integer:
            return str(node) if bare or node >= 0 else f"({node})"
        if node.is_Atom and node.is_number and not node.is_Rational:
            # Constants are written as digits, since the model may have its own `pi` or `E`.
            value = finite_number(node, f"'{node}'", place)
            return repr(value) if value >= 0 else f"({value!r})"
        if isinstance(node, sympy.Function | sympy.Min | sympy.Max) and not node.is_Piecewise:
            name = type(node).__name__.lower().replace("ceiling", "ceil")
            if name not in _OPERATIONS or isinstance(node, sympy.core.function.AppliedUndef):
                raise InputError(f"the function in '{node}' is not supported; use plain symbols.", place)
            arguments = node.args[:1] if name == "heaviside" else node.args
            return f"{name}({', '.join(text(argument, bare=True) for argument in arguments)})"
        return compound(node) if bare else f"({compound(node)})"

    def compound(node: Any) -> str:
        if node.is_Rational:
            return f"{node.p}/{node.q}"
        if node.is_Add:
            terms = [
                f"- {factors(-term)}" if term.could_extract_minus_sign() else f"+ {factors(term)}"
                for term in node.as_ordered_terms()
            ]
            return " ".join(terms).removeprefix("+ ")
        if node.is_Mul or node.is_Pow:
            return factors(node)
        if node.is_Piecewise and node.args[-1].cond is sympy.true:
            cases = [f"{text(value)} if {text(condition)} else " for value, condition in node.args[:-1]]
            return "".join(cases) + text(node.args[-1].expr)
        if isinstance(node, sympy.And | sympy.Or):
            return f" {type(node).__name__.lower()} ".join(map(text, node.args))
        if isinstance(node, sympy.Not):
            return f"not {text(node.args[0])}"
        if getattr(node, "rel_op", "") in ("<", "<=", ">", ">="):
            return f"{text(node.lhs)} {node.rel_op} {text(node.rhs)}"
        advice = " Its last case needs the condition True." if node.is_Piecewise else ""
        raise InputError(f"'{node}' is not supported in a model.{advice}", place)

    def factors(product: Any) -> str:
        above: list[str] = []
        below: list[str] = []
        for factor in sympy.Mul.make_args(product):
            base, power = factor.args if factor.is_Pow else (factor, sympy.S.One)
            side, power = (below, -power) if power.is_Number and power < 0 else (above, power)
            side.append(text(base) if power == 1 else f"{text(base)}**{text(power)}")
        return "/".join(["*".join(above) or "1", *below])

    return text(expression, bare=True)
