"""A model's expressions in the syntax of XPPAUT or PyDSTool."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from functools import reduce

from dynlab._errors import InputError
from dynlab._formats.exchange.formula import ATOM, PRODUCT, SUM, Formula
from dynlab._model.model import Model
from dynlab._model.parser import Program, parse, run

_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
# What neither tool has, in terms of what both have.
_SPELLED_OUT = {
    name: parse(text)
    for name, text in {
        "ceil": "-floor(-x)",
        "mod": "x - y*floor(x/y)",
        "expm1": "exp(x) - 1",
        "log1p": "log(1 + x)",
        "log2": "log(x)/log(2)",
        "heaviside": "1 if x > 0 else 0",
        "asinh": "log(x + sqrt(x*x + 1))",
        "acosh": "log(x + sqrt(x*x - 1))",
        "atanh": "log((1 + x)/(1 - x))/2",
    }.items()
}


def require_undriven(model: Model, tool: str) -> None:
    if model._drivers:
        raise InputError(
            f"a model for {tool} cannot hold the driver of {', '.join(model._drivers)}. Remove it first."
        )
    if model._noise and tool != "XPPAUT":
        raise InputError(f"a model for {tool} cannot hold noise. Remove the table [noise] first.")


def safe_names(names: Iterable[str], reserved: Iterable[str], longest: int, caseless: bool) -> dict[str, str]:
    """ASCII names that the other tool tells apart. Those that already are keep their spelling."""
    fold: Callable[[str], str] = str.lower if caseless else str
    names, taken, safe = list(names), {*map(fold, reserved)}, {}
    for name in sorted(
        names, key=lambda name: not re.fullmatch(rf"[A-Za-z]\w{{0,{longest - 1}}}", name, re.A)
    ):
        letters = (c if c.isascii() else unicodedata.name(c, "x").split()[-1].lower() for c in name)
        stem = re.sub(r"\W", "", "".join(letters), flags=re.A).lstrip("_0123456789") or "x"
        new, count = stem[:longest], 1
        while fold(new) in taken:
            count += 1
            new = f"{stem[: longest - 1 - len(str(count))]}_{count}"
        taken.add(fold(new))
        safe[name] = new
    return {name: safe[name] for name in names}


class Printer:
    """`shortened` may put a name in the place of a long part."""

    def __init__(
        self, xpp: bool, names: Mapping[str, str], shortened: Callable[[Formula], Formula] = lambda f: f
    ) -> None:
        self._xpp, self._names, self._shortened = xpp, names, shortened

    def text(self, program: Program) -> str:
        return self._run(program, lambda name: Formula(self._names.get(name, name))).text

    def _run(self, program: Program, name: Callable[[str], Formula]) -> Formula:
        def number(value: float) -> Formula:
            # In the C that PyDSTool writes, 1/2 would be zero.
            return Formula(repr(float(value)).removesuffix(".0" if self._xpp else ""))

        return run(program, number, name, lambda *arguments: self._shortened(self._apply(*arguments)))

    def _apply(self, operation: str, *arguments: Formula) -> Formula:
        a, b, xpp = arguments[0], arguments[-1], self._xpp
        if operation in _SPELLED_OUT:
            return self._run(_SPELLED_OUT[operation], lambda name: a if name == "x" else b)
        match operation:
            case "add" | "sub" | "mul" | "div":
                binding = SUM if operation in ("add", "sub") else PRODUCT
                return Formula(a.within(binding) + _SIGNS[operation] + b.within(binding + 1), binding)
            case "neg":
                return Formula(f"(-{a.within(ATOM)})")
            case "pow" if xpp:
                return Formula(f"{a.within(ATOM)}^{b.within(ATOM)}", PRODUCT + 1)
            case "lt" | "le" | "gt" | "ge":
                return Formula(a.within(ATOM) + _SIGNS[operation] + b.within(ATOM), 0)
            case "if":
                form = "(if({})then({})else({}))" if xpp else "if({},{},{})"
                return Formula(form.format(arguments[1].text, a.text, b.text))
            case "and" | "or" | "not" if xpp:
                both = f"({a.text}){'&' if operation == 'and' else '|'}({b.text})"
                return Formula(f"not({a.text})" if operation == "not" else both, 0)
            case "and" | "or" | "not":  # Python and C spell these differently, but both have numbers
                first, second = (f"if({x.text},1.0,0.0)" for x in (a, b))
                forms = {"and": f"{first}*{second}>0.5", "or": f"{first}+{second}>0.5", "not": f"{first}<0.5"}
                return Formula(forms[operation], 0)
            case "min" | "max":
                return reduce(lambda x, y: Formula(f"{operation}({x.text},{y.text})"), arguments)
        name = {"log": "ln", "floor": "flr"}.get(operation, operation) if xpp else operation
        return Formula(f"{name}({','.join(argument.text for argument in arguments)})")
