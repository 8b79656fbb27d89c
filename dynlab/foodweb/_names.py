"""Names for the variables and parameters of a model that is written from a web."""

import keyword
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from dynlab._model.parser import FUNCTIONS, is_name

_SIGNS = str.maketrans({"<": " under ", ">": " over ", "+": " plus "})


class Names:
    """Each name is given out once."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = {*taken, *FUNCTIONS, *keyword.kwlist, "t", "pi"}

    def new(self, wish: str) -> str:
        stem = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", wish).translate(_SIGNS)).strip("_")
        stem = stem if is_name(stem) else f"group_{stem}"
        name, count = stem, 1
        while name in self._taken:
            count += 1
            name = f"{stem}_{count}"
        self._taken.add(name)
        return name


def start(value: float, name: str, title: str) -> float | dict[str, Any]:
    """The entry of a variable, which keeps the group's own name if that had to change."""
    return value if name == title else {"value": value, "about": title}


def weighted(terms: Iterable[tuple[float, str]]) -> str:
    """A sum with 15 digits, which hide the rounding of its factors. An empty name stands for 1."""
    parts = []
    for factor, name in terms:
        number = f"{abs(factor):.15g}"
        product = name if name and number == "1" else f"{number}*{name}".removesuffix("*")
        if factor:
            parts.append(f"{'-' if factor < 0 else '+'} {product}")
    return " ".join(parts).removeprefix("+ ") or "0"
