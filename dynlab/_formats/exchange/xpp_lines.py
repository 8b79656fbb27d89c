"""The statements of an XPPAUT file, with continued lines joined and arrays written out."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from dynlab._errors import InputError
from dynlab._formats.exchange.draft import LineError, at
from dynlab._model.parser import MOST_CHARACTERS

_RANGE = re.compile(r"\[\s*(-?[0-9]{1,9})\s*\.{2,3}\s*(-?[0-9]{1,9})\s*\]")
_INDEX = re.compile(r"\[\s*(?:j\s*(?:([-+*])\s*([0-9]{1,9}))?|(-?[0-9]{1,9}))\s*\]", re.I)
_DONE = re.compile(r"d(o(ne?)?)?\s*(#.*)?$|done\b(?!\s*[=('])", re.I)
_MOST_STATEMENTS, _MOST_TEXT = 100_000, 20 * MOST_CHARACTERS


class Statement(NamedTuple):
    line: int
    text: str  # a comment keeps its mark
    of_array: bool = False


def statements(text: str) -> list[Statement]:
    found: list[Statement] = []
    block: list[Statement] | None = None
    size = 0

    def write_out(templates: list[Statement], span: re.Match[str]) -> None:
        nonlocal size
        indices = range(int(span[1]), int(span[2]) + 1)
        size += len(indices) * sum(len(template.text) for template in templates)
        if not indices:
            raise InputError(f"the range {span[0]} is empty.")
        if len(found) + len(indices) * max(len(templates), 1) > _MOST_STATEMENTS or size > _MOST_TEXT:
            limits = f"{_MOST_STATEMENTS:,} lines, or {_MOST_TEXT:,} characters"
            raise InputError(f"written out, the arrays have more than {limits}.")
        found.extend(Statement(line, _indexed(own, j), True) for j in indices for line, own, _ in templates)

    opening = None
    for line, own, _ in _joined(text):
        with at(line):
            if re.match(r"#include\b", own):
                raise InputError(
                    "#include is not supported, since a model reads no other file. Paste its text in."
                )
            if own[0] in '#"':
                found.append(Statement(line, own))
            elif _DONE.match(own):
                break
            elif own[0] == "%":
                if block and opening:
                    write_out(block, opening)
                opening = _RANGE.search(own)
                block = [] if opening else None
            elif block is not None:
                block.append(Statement(line, own))
            elif span := _RANGE.search(own):
                write_out(
                    [Statement(line, _RANGE.sub(lambda m: "[j]" if m[0] == span[0] else m[0], own))], span
                )
            else:
                found.append(Statement(line, _indexed(own, None)))
    if block:
        raise LineError("this block of arrays has no closing %.", block[0].line - 1)
    return found


def _joined(text: str) -> Iterator[Statement]:
    parts: list[str] = []
    for line, own in enumerate([*text.split("\n"), ""], 1):
        own = own.strip()
        if not parts and own.startswith(("#", '"')):
            yield Statement(line, own)
            continue
        # In an integral, # is a convolution. Those are refused in any case.
        own = own.partition("#")[0].rstrip()
        parts.append(own.removesuffix("\\"))
        if not own.endswith("\\"):
            if whole := "".join(parts).strip():
                yield Statement(line + 1 - len(parts), whole)
            parts = []


def _indexed(text: str, j: int | None) -> str:
    def index(m: re.Match[str]) -> str:
        if m[3]:
            return str(int(m[3]))
        if j is None:
            raise InputError("[j] stands outside an array.")
        step = int(m[2] or 0)
        return str(j * step if m[1] == "*" else j - step if m[1] == "-" else j + step)

    return _INDEX.sub(index, text)
