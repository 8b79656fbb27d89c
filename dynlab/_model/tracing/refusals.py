"""Errors that name the line of the user's function."""

import linecache
import traceback
from pathlib import Path

from dynlab._errors import InputError


def place_of_error(error: BaseException) -> tuple[str, int]:
    """The innermost line of the user's own code."""
    frames = list(traceback.walk_tb(error.__traceback__))
    own = [entry for entry in frames if "__traced__" in entry[0].f_globals]
    own = own or [
        entry
        for entry in frames
        if not str(entry[0].f_globals.get("__name__")).startswith(("dynlab.", "numpy", "scipy"))
    ]
    return (own[-1][0].f_code.co_filename, own[-1][1]) if own else ("", 0)


def refusal(opening: str, error: Exception) -> InputError:
    # NumPy replaces an error that arises while it converts a value.
    cause = error.__cause__ if isinstance(error.__cause__, InputError) else error
    reason = (
        str(cause) if isinstance(cause, InputError) else f"{type(cause).__name__}: {str(cause).rstrip('.')}."
    )
    file, line = place_of_error(error)
    text = linecache.getline(file, line).strip()
    where = f", in line {line} of {Path(file).name}{f' (`{text[:100]}`)' if text else ''}" if line else ""
    return InputError(f"{opening}{where}: {reason}")
