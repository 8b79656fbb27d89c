"""A second opinion on a diagram, from PyDSTool's PyCont in another interpreter."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dynlab._catalog import ModelSource
from dynlab._caveat import Caveat
from dynlab._diagram.diagram import diagram
from dynlab._errors import InputError, positive_number, scaled_range
from dynlab._formats.exchange.pydstool import with_names
from dynlab._model.model import Model
from dynlab._problem.ranges import Vary, varying
from dynlab._results.crosscheck import Crosscheck, Pair
from dynlab._results.diagram import Diagram

_SAME = 2e-3  # of the range: points of one type that lie this near are taken to be one
_MOST_STARTS = 8
_RECIPE = (
    'It runs on Python 3.9 with: pip install numpy==1.23.5 scipy==1.9.3 "swig<4.1" "setuptools<60" '
    "PyDSTool==0.91.0"
)


def crosscheck(
    model: ModelSource,
    vary: Vary,
    *,
    python: str | os.PathLike[str],
    cycles: bool = True,
    max_time: float = 600.0,
) -> Crosscheck:
    """List a diagram's special points beside those of PyDSTool's PyCont.

    PyCont starts on each of our branches of equilibria.

    Parameters
    ----------
    model : Model, str or path
        The equations, with their parameter values and starting state; or a built-in name, or a file.
    vary : mapping
        One range, as in `{"K": (1, 5)}`.
    python : path
        The interpreter that has PyDSTool.
    cycles : bool, default True
        Whether PyCont also follows the cycles from its own Hopf points.
    max_time : float, default 600
        The seconds that each program gets.

    Returns
    -------
    Crosscheck
        Each point's parameter by both programs.

    Raises
    ------
    InputError
        If that interpreter cannot run PyDSTool.

    Examples
    --------
    >>> import dynlab
    >>> model = dynlab.load_model("rosenzweig-macarthur")
    >>> dynlab.crosscheck(model, {"K": (0.5, 6)}, python="py39/bin/python")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    dynlab._errors.InputError: py39/bin/python is no program that can be run. ...
    """
    model, vary = varying(model, vary)
    max_time = positive_number(max_time, "max_time")
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError('a crosscheck varies one parameter, as in {"K": (1, 5)}.')
    ((name, span),) = vary.items()
    model._require(name, "parameters")
    low, high, _ = scaled_range(span, f"the range of {name}")
    if model._equations.dynamics.is_map or model._equations.uses_time or model._drivers:
        raise InputError("PyCont is only asked about differential equations that do not use the time.")
    if (interpreter := shutil.which(os.path.expanduser(python))) is None:
        raise InputError(
            f"{python} is no program that can be run. Give the Python that has PyDSTool. {_RECIPE}"
        )
    interpreter = os.path.abspath(interpreter)
    _ask(interpreter, {"starts": []}, max_time)
    ours = diagram(model, vary, cycles=cycles, max_time=max_time)
    answer, warnings = _ask(interpreter, _job(ours, name, low, high) | {"cycles": cycles}, max_time)
    if ours.totals:
        message = "The model conserves a total, so its Jacobian is singular, and PyCont is likely to fail."
        warnings.append(Caveat("peer_failed", message))
    theirs = [(point["type"], low + (high - low) * point["value"]) for point in answer["points"]]
    return Crosscheck(
        warnings=(
            *ours._caveats,
            *(Caveat("peer_failed", text) for text in dict.fromkeys(answer["failures"])),
            *warnings,
        ),
        options={"vary": {name: [low, high]}, "cycles": cycles, "max_time": max_time},
        model=model,
        version=answer["version"],
        points=_paired([(point.type, point.parameters[name]) for point in ours.points], theirs, high - low),
    )


def _job(ours: Diagram, name: str, low: float, high: float) -> dict[str, Any]:
    """PyCont's steps have units, so the model is rescaled for it, as an expert would."""
    model = ours.model
    branches = [branch for branch in ours.branches if branch.kind == "equilibrium"]
    sizes = {}
    for key, start in model.variables.items():
        largest = max((np.median(np.abs(branch.state[key])) for branch in branches), default=0)
        sizes[key] = float(largest) or abs(start) or 1.0
    document, taken = model.to_dict(), {*model._equations.names}
    prefix = next(
        text for k in range(1, 99) if not any(own.startswith(text := "s" * k + "_") for own in taken)
    )
    scaled = Model(
        {prefix + key: f"({document['equations'][key]})/{size!r}" for key, size in sizes.items()},
        {prefix + key: 1.0 for key in sizes},
        {key: value for key, value in model.parameters.items() if key != name} | {prefix + name: 0.5},
        definitions=document.get("definitions", {})
        | {key: f"{size!r}*{prefix}{key}" for key, size in sizes.items()}
        | {name: f"{low!r} + {high - low!r}*{prefix}{name}"},
        name="model",
    )
    arguments, names = with_names(scaled, written_out=True)
    starts = []
    for branch in sorted(branches, key=lambda branch: len(branch.absent))[:_MOST_STARTS]:
        # Away from the ends and from changes of stability, where PyCont could not start.
        places = (branch.parameters[name] - low) / (high - low)
        k = int(
            np.argmax(np.abs(branch.growth_rate) * np.minimum(places - places.min(), places.max() - places))
        )
        state = {names[prefix + key]: float(branch.state[key][k]) / size for key, size in sizes.items()}
        starts.append({"value": float(places[k]), "state": state})
    return {"model": arguments, "free": names[prefix + name], "starts": starts}


def _ask(interpreter: str, job: dict[str, Any], max_time: float) -> tuple[dict[str, Any], list[str]]:
    # Its own folder holds swig. Our modules must not reach it.
    environment = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "PYTHONHOME")}
    environment["PATH"] = os.path.dirname(interpreter) + os.pathsep + os.environ.get("PATH", "")
    environment["MPLBACKEND"] = "agg"
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder, trouble = Path(name), ""
        (folder / "job.json").write_text(json.dumps(job), encoding="utf-8")
        shutil.copy(Path(__file__).with_name("pycont_worker.py"), folder / "worker.py")
        try:
            done = subprocess.run(
                [interpreter, "worker.py"],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=max_time,
            )
            if done.returncode:
                trouble = (
                    re.findall(r"\S.*", done.stderr.decode(errors="replace")) or [f"status {done.returncode}"]
                )[-1][:200]
        except subprocess.TimeoutExpired:
            trouble = f"it took more than {max_time:g} seconds"
        except OSError as error:
            trouble = str(error.strerror)
        if not (folder / "answer.json").exists():
            raise InputError(
                f"{interpreter} cannot run PyDSTool ({trouble or 'it gave no answer'}). {_RECIPE}"
            )
        warnings: list[str] = [Caveat("peer_failed", f"PyCont stopped early: {trouble}.")] if trouble else []
        return json.loads((folder / "answer.json").read_text("utf-8")), warnings


def _paired(ours: list[tuple[str, float]], theirs: list[tuple[str, float]], width: float) -> tuple[Pair, ...]:
    """The nearest first. PyCont meets a point once from each branch through it."""
    distinct: list[tuple[str, float]] = []
    for kind, value in sorted(theirs):
        if not distinct or distinct[-1][0] != kind or value - distinct[-1][1] > 1e-5 * width:
            distinct.append((kind, value))
    gaps = sorted(
        (abs(value - other), i, j)
        for i, (kind, value) in enumerate(ours)
        for j, (own, other) in enumerate(distinct)
        if kind == own
    )
    partner: dict[int, int] = {}
    for gap, i, j in gaps:
        if gap < _SAME * width and i not in partner and j not in partner.values():
            partner[i] = j
    matches = {i: distinct[j][1] for i, j in partner.items()}
    pairs = [Pair(type=kind, dynlab=x, pycont=matches.get(i)) for i, (kind, x) in enumerate(ours)]
    alone = (point for j, point in enumerate(distinct) if j not in partner.values())
    pairs += [Pair(type=kind, dynlab=None, pycont=x) for kind, x in alone]
    return tuple(sorted(pairs, key=lambda pair: pair.pycont or 0.0 if pair.dynlab is None else pair.dynlab))
