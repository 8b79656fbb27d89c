"""The encoding of a text file: that which it marks, or else one that the bytes leave little doubt of."""

import codecs
import re
from pathlib import Path

from dynlab._errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# As Windows-1252 shows them: Western Europe's letters, signs, and the look of other code pages' letters.
_WESTERN = "\xc0-\xcf\xd1-\xd6\xd8-\xdc\xdf-\xef\xf1-\xf6\xf8-\xfc\u0152\u0153"
_SIGNS = "\xa0\xa3\xa7\xa9\xab\xae\xb0-\xb3\xb5\xb7\xb9-\xbe\xd7\xf7"
_SIGNS += "\u2013\u2014\u2018\u2019\u201c-\u201e\u2022\u2026\u2030\u20ac\u2122"
_FOREIGN = re.compile(
    rf"[^\x00-\x7f{_WESTERN}{_SIGNS}]"
    rf"|(?=\S{{0,5}}[{_WESTERN}]\S{{0,5}}[{_WESTERN}])(?:[^\x00-\x7f\xa0][!-~]?){{3}}[^\x00-\x7f\xa0]"
    rf"|\u201d[{_WESTERN}]|[{_WESTERN}]{{3}}|[\xb3\xb9-\xbe\xa3\xa9\xae][a-z]"
    rf"|[{_WESTERN}][\xb0-\xbe]|[\xb0-\xbe][{_WESTERN}]|(?<![A-Za-z])[{_WESTERN}]{{2}}(?![A-Za-z])"
)


def decoded(data: bytes, path: Path, encoding: str | None = None) -> str:
    """With plain line ends."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if chosen := marked or encoding or _unmarked_utf16(data):
        try:
            text = data.decode(chosen)
        except (LookupError, TypeError):
            raise InputError(
                f"unknown encoding '{chosen}'. Usual ones are utf-8, cp1252, cp1251 and shift_jis."
            ) from None
        except UnicodeError as error:
            raise InputError(f"{path}, line {_line(data, error)}: this is not {chosen} text.") from None
    else:
        text = _guessed(data, path)
    if "\0" in text:
        raise InputError(f"{path}: this is not text, since it holds a zero byte.")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _line(data: bytes, error: UnicodeError) -> int:
    return data.count(b"\n", 0, getattr(error, "start", 0)) + 1


def _unmarked_utf16(data: bytes) -> str | None:
    """Every other byte of mostly Latin text is zero."""
    even, odd = data[:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > 0.3 * min(len(data), 4000) and min(even, odd) < 0.1 * max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guessed(data: bytes, path: Path) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        line = _line(data, error)
    text = data.decode("cp1252", "replace")
    # A file that is partly UTF-8 was damaged or pasted together, and has no code page.
    if not _FOREIGN.search(text) and not re.search(rb"[\xc2\xc3][\x80-\xbf]", data):
        return text
    from charset_normalizer import from_bytes

    likely = [match.encoding for match in from_bytes(data[:200_000])][:3] or ["cp1252"]
    raise InputError(
        f"{path}, line {line}: this is not UTF-8 text, and its code page is not clear. Save it as UTF-8, or "
        f"name the code page with --encoding, such as {' or '.join(likely)}."
    )
