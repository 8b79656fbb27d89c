"""Reading a saved result."""

import json
import os
from pathlib import Path
from typing import Any, NoReturn

from dynlab._errors import InputError, unknown
from dynlab._formats.files import LARGEST_RESULT, read_text
from dynlab._results.attractors import Attractors
from dynlab._results.balance import Balance
from dynlab._results.basins import Basins
from dynlab._results.check import Check
from dynlab._results.crosscheck import Crosscheck
from dynlab._results.diagram import Diagram
from dynlab._results.ecotran import Ecotran
from dynlab._results.lyapunov import Lyapunov
from dynlab._results.network import Network
from dynlab._results.records import decode
from dynlab._results.regimes import Regimes
from dynlab._results.result import FORMAT
from dynlab._results.shifts import Shifts
from dynlab._results.signals import Signals
from dynlab._results.simulation import Simulation

_KINDS = {
    kind.kind: kind
    for kind in (
        *(Attractors, Basins, Diagram, Lyapunov, Regimes, Shifts, Signals, Simulation),
        *(Balance, Check, Crosscheck, Ecotran, Network),
    )
}


def load_result(path: str | os.PathLike[str]) -> Any:
    """Read the JSON file that a command, or a result's `save`, has written.

    Parameters
    ----------
    path : path
        The file.

    Returns
    -------
    result
        A result of the kind that was saved, such as a `Diagram`.

    Examples
    --------
    >>> import dynlab
    >>> dynlab.simulate(dynlab.load_model("lorenz"), until=1).save("run.json")
    >>> dynlab.load_result("run.json").status
    'finished'
    """
    path = Path(path).expanduser()
    text = read_text(path, LARGEST_RESULT)
    try:
        return _result(json.loads(text, parse_constant=_refuse, object_pairs_hook=_table))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, OverflowError, RecursionError):
        raise InputError(
            f"{path}: a number in it is too large, or its lists are nested too deeply."
        ) from None


def _refuse(constant: str) -> NoReturn:
    raise InputError(f"{constant} is not allowed in JSON.")


def _table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key '{key}' is given twice.")
        table[key] = value
    return table


def _result(document: Any) -> Any:
    if not isinstance(document, dict) or not {"format", "kind"} <= document.keys():
        raise InputError("this is not a dynlab result: it has no 'format' and 'kind'.")
    version, kind = decode(int, document.pop("format"), "format"), decode(str, document.pop("kind"), "kind")
    if version != FORMAT:
        advice = " Upgrade dynlab to open it." if version > FORMAT else ""
        raise InputError(f"its format is {version}, and this dynlab reads format {FORMAT}.{advice}")
    if kind not in _KINDS:
        raise InputError(unknown("kind of result", kind, _KINDS))
    return decode(_KINDS[kind], document, "")
