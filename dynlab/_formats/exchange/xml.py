"""A first look at an XML file, before a library in C gets it."""

import codecs
import re
from xml.parsers import expat

from dynlab._formats.exchange.draft import LineError

# A formula's nesting comes on top of the levels around it. To libSBML a sum is as deep as it is long.
_DEEPEST, _LONGEST_FORMULA = 400, 20_000


def declared_encoding(data: bytes) -> str | None:
    found = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", data[:200])
    try:
        name = codecs.lookup(found[1].decode()).name if found else "utf"
    except LookupError:
        return None
    return None if name.startswith("utf") else name


def checked_xml(text: str) -> str:
    """The text with a declaration of UTF-8, if it is well formed and holds no entities."""
    text = '<?xml version="1.0" encoding="UTF-8"?>' + re.sub(r"^(\s*)<\?xml[^>]*\?>", r"\1", text)
    parser, depth, terms = expat.ParserCreate("utf-8"), 0, None

    def refuse(message: str) -> None:
        raise LineError(message, parser.CurrentLineNumber)

    def enter(name: str, _: object) -> None:
        nonlocal depth, terms
        if not depth and (root := name.rpartition(":")[2]) != "sbml":
            refuse(f"this is XML of the kind <{root[:40]}>, and not SBML. Export the model as SBML.")
        depth = depth + 1
        terms = 0 if name.rpartition(":")[2] == "math" else None if terms is None else terms + 1
        if depth > _DEEPEST or (terms or 0) > _LONGEST_FORMULA:
            longest = f"{_LONGEST_FORMULA:,} terms"
            refuse(f"this is nested more than {_DEEPEST} levels deep, or has more than {longest}.")

    def leave(name: str) -> None:
        nonlocal depth, terms
        depth, terms = depth - 1, None if name.rpartition(":")[2] == "math" else terms

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.StartDoctypeDeclHandler = lambda *_: refuse(
        "a DOCTYPE is not accepted, since its entities could expand without limit or read other files."
    )
    try:
        parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise LineError(f"not valid XML: {expat.ErrorString(error.code)}.", error.lineno) from None
    return text
