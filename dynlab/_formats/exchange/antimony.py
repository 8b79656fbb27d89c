"""Antimony (Smith et al. 2009), which its makers' package translates into SBML.

That library is written in C++, keeps what it has read, and can crash on odd text. So it runs in a
process of its own.
"""

import json
import re
import subprocess
import sys
import tempfile
from importlib.util import find_spec

from dynlab._errors import InputError
from dynlab._formats.exchange.draft import LineError
from dynlab._formats.exchange.sbml import read_sbml
from dynlab._model.model import Model

_LONGEST = 120  # seconds
_TRANSLATE = """
import antimony, json, sys
failed = antimony.loadAntimonyString(sys.stdin.buffer.read().decode()) < 0
sbml = None if failed else antimony.getSBMLString(antimony.getMainModuleName())
print("\\n" + json.dumps({"sbml": sbml, "error": antimony.getLastError()}))
"""
_IMPORT = re.compile(r"""\bimport\b(?=\s*(?:\\|/\*|"|'))""")


def read_antimony(text: str, name: str) -> Model:
    if find_spec("antimony") is None:
        raise ModuleNotFoundError("antimony")
    if found := _IMPORT.search(text):
        message = "import is not supported, since a model reads no other file. Paste its text in."
        raise LineError(message, text.count("\n", 0, found.start()) + 1)
    sbml = _as_sbml(text)
    try:
        return read_sbml(sbml, name)
    except LineError as error:  # its line is one of the translation
        raise InputError(str(error)) from None


def _as_sbml(text: str) -> str:
    command = [sys.executable, "-P", "-c", _TRANSLATE]
    try:
        with tempfile.TemporaryDirectory() as empty:
            given = text.encode(errors="replace") + b"\n"
            output = subprocess.run(
                command, input=given, capture_output=True, cwd=empty, timeout=_LONGEST, check=True
            )
    except subprocess.SubprocessError:
        raise InputError("Antimony's own reader crashed on this file, or did not finish.") from None
    answer = json.loads(output.stdout.splitlines()[-1])
    if answer["sbml"]:
        return answer["sbml"]
    message = " ".join(str(answer["error"]).split())[:400]
    place = re.match(r"Error in [^:]*line (\d+):\s*", message)
    reason = message[place.end() :] if place else message
    raise LineError(f"not valid Antimony: {reason.rstrip('.')}.", int(place[1]) if place else None)
