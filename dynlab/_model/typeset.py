"""A model's equations in LaTeX, in the order in which they were written."""

import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

from dynlab._model.equations import ModelEquations
from dynlab._model.parser import Program, run

_MOST_LINES, _LONGEST = 40, 400  # a longer model is easier to read as text; the second is in operations
_CONDITION, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
_GREEK = {
    *(
        "alpha",
        "beta",
        "gamma",
        "delta",
        "epsilon",
        "zeta",
        "eta",
        "theta",
        "iota",
        "kappa",
        "lambda",
        "mu",
        "nu",
    ),
    *("xi", "pi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega"),
    *("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"),
}
_RELATIONS = {"lt": "<", "le": r"\le", "gt": ">", "ge": r"\ge", "and": r"\text{ and }", "or": r"\text{ or }"}
_ENCLOSING = {
    "sqrt": (r"\sqrt{", "}"),
    "abs": (r"\left|", r"\right|"),
    "floor": (r"\left\lfloor ", r"\right\rfloor"),
    "ceil": (r"\left\lceil ", r"\right\rceil"),
}


class _Latex(NamedTuple):
    text: str
    binding: int = _ATOM

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else rf"\left({self.text}\right)"


def typeset(document: Mapping[str, Any], equations: ModelEquations) -> str | None:
    """None for a model that is too large."""
    form = "{}(t+1)" if document.get("time") == "discrete" else r"\frac{{d{}}}{{dt}}"
    lines = [
        *(
            (form.format(_name(name).text), program)
            for name, program in zip(equations.variables, equations.rate_programs, strict=True)
        ),
        *((_name(name).text, program) for name, program in equations.definition_programs.items()),
    ]
    if len(lines) > _MOST_LINES or any(len(program) > _LONGEST for _, program in lines):
        return None
    body = r" \\ ".join(f"{left} &= {_formula(program)}" for left, program in lines)
    return rf"$$\begin{{aligned}} {body} \end{{aligned}}$$"


def _formula(program: Program) -> str:
    return run(program, _number, _name, _applied).text


def _number(value: float) -> _Latex:
    digits, _, power = f"{value:.10g}".partition("e")
    return _Latex(rf"{digits} \cdot 10^{{{int(power)}}}", _PRODUCT) if power else _Latex(digits)


def _word(word: str) -> str:
    if word in _GREEK:
        return f"{{\\{word}}}"
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


def _name(name: str) -> _Latex:
    stem, *indices = [part for part in unicodedata.normalize("NFKC", name).split("_") if part] or ["?"]
    return _Latex(_word(stem) + (f"_{{{','.join(map(_word, indices))}}}" if indices else ""))


def _applied(operation: str, *parts: _Latex) -> _Latex:
    a, b = parts[0], parts[-1]
    if operation in _RELATIONS:
        floor = (
            _SUM
            if operation == "and" and any(_RELATIONS["or"] in part.text for part in parts)
            else _CONDITION
        )
        return _Latex(f"{a.within(floor)} {_RELATIONS[operation]} {b.within(floor)}", _CONDITION)
    if operation in _ENCLOSING:
        return _Latex(a.text.join(_ENCLOSING[operation]))
    match operation:
        case "add" | "sub":
            is_enclosed = operation == "sub" or b.text.startswith("-")
            return _Latex(
                f"{a.text} {'+' if operation == 'add' else '-'} "
                f"{b.within(_PRODUCT if is_enclosed else _SUM)}",
                _SUM,
            )
        case "neg":
            return _Latex(f"-{a.within(_PRODUCT)}", _SUM)
        case "mul":
            sign = r" \cdot " if b.within(_PRODUCT)[0].isdigit() or b.text.startswith(r"\frac") else r" \, "
            is_negated = a.text.startswith("-") and " + " not in a.text and " - " not in a.text
            return _Latex(
                (a.text if is_negated else a.within(_PRODUCT)) + sign + b.within(_PRODUCT),
                _SUM if is_negated else _PRODUCT,
            )
        case "div":
            return _Latex(rf"\frac{{{a.text}}}{{{b.text}}}", _POWER)
        case "pow":
            return _Latex(f"{{{a.within(_ATOM)}}}^{{{b.text}}}", _POWER)
        case "not":
            return _Latex(rf"\text{{not }} {a.within(_SUM)}", _CONDITION)
        case "if":
            cases = rf"{a.text} & \text{{if }} {parts[1].text} \\ {b.text} & \text{{otherwise}}"
            return _Latex(rf"\left\{{\begin{{array}}{{ll}} {cases} \end{{array}}\right\}}")
    return _Latex(rf"\operatorname{{{operation}}}\left({', '.join(part.text for part in parts)}\right)")
