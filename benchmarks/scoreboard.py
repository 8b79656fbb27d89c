"""How often the automatic diagram is right on models that others wrote.

    python benchmarks/scoreboard.py FOLDER [--match PATTERN] [--seed N] [--jobs N]

Each SBML or .ode file with 2 to 25 variables gets a diagram in a random parameter, from half to twice its
value. At five random values, another solver runs from the model's start and from the end of the run before.
Where a run ends must be in the diagram, and a stable equilibrium of the diagram must hold a run beside it.
"""

import argparse
import json
import multiprocessing
import os
import re
import time
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

import dynlab
from reference_runs import Array, Ending, Solver, ending_of, solver_for

RIGHT, INCOMPLETE, WRONG, NO_ANSWER, UNVERIFIED = VERDICTS = (
    "right",
    "incomplete, and says so",
    "wrong, or silently incomplete",
    "no answer",
    "not verified",
)
_VALUES, _MAX_TIME, _PATIENCE = 5, 60.0, 240.0
_SIZES = range(2, 26)
_PROCESSES = multiprocessing.get_context("forkserver")
_AT_REST, _SWINGING = 5e-3, 4e-2  # how well a branch must fit, in parts of a size and of a range
# Warnings with these codes admit that an attractor may be missing or doubtful.
_ADMISSIONS = {
    *("max_time", "undecided", "runs_undecided", "sliding", "branch_cut_short", "attractor_not_traced"),
    *(
        "fine_detail",
        "not_confirmed",
        "nothing_found",
        "neutral",
        "not_isolated",
        "escapes",
        "ends_on_switch",
    ),
    *("stability_undecided", "depends_on_start", "leaves", "within_switch", "slow_approach"),
}


def parameter_of(model: dynlab.Model, rng: np.random.Generator) -> str | None:
    """A random one that the rates use, and that is not zero."""
    used = {symbol.name for symbol in model.rhs.free_symbols}
    names = [name for name, value in model.parameters.items() if value and name in used]
    return str(rng.choice(names)) if names else None


def solutions_at(branch: Any, name: str, value: float) -> Iterator[tuple[Array, Array]]:
    """The interpolated minima, maxima and means wherever the branch passes, and the change over that step."""
    offsets = branch.parameters[name] - value
    tables = np.array(
        [[*(table or branch.state).values()] for table in (branch.min, branch.max, branch.mean)]
    )
    for k in np.flatnonzero((offsets[:-1] * offsets[1:] <= 0) & (offsets[:-1] != offsets[1:])):
        change = tables[..., k + 1] - tables[..., k]
        yield tables[..., k] + change * offsets[k] / (offsets[k] - offsets[k + 1]), np.abs(change).max(axis=0)


def holds(branch: Any, name: str, value: float, ending: Ending, watched: Array) -> bool:
    """The means must agree. A run may miss the tips of spikes, but not in every variable that swings."""
    if (branch.kind == "cycle") != (ending.kind == "swing"):
        return False
    for solution, change in solutions_at(branch, name, value):
        low, high, mean = solution[:, watched]
        room = _SWINGING * (high - low) + _AT_REST * (np.abs(high) + 10 * ending.floor) + change[watched] / 2
        within = (
            (ending.low >= low - room) & (ending.high <= high + room) & (np.abs(mean - ending.mean) <= room)
        )
        reached = (ending.low <= low + room) & (ending.high >= high - room)
        if within.all() and reached[high - low >= np.minimum(4 * room, (high - low).max())].any():
            return True
    return False


def _repels(model: dynlab.Model, ending: Ending) -> bool:
    values = dict(model.parameters) | dict(zip(model.variables, ending.last, strict=True)) | {"t": 1e12}
    jacobian = np.array(model.jacobian.subs({model.symbols[key]: x for key, x in values.items()}), complex)
    if not np.isfinite(jacobian).all():
        return False
    rates = np.linalg.eigvals(jacobian)
    return bool(rates.real.max() > 1e-6 * np.abs(rates).max())


def fault_of_run(
    result: dynlab.Diagram, value: float, start: Array, ending: Ending, watched: Array
) -> str | None:
    (name,) = result.options["vary"]
    interval = next(i for i in result.intervals or () if i.low <= value <= i.high)
    listed = [result.branches[a.branch] for a in interval.attractors if a.branch is not None]
    if ending.kind == "growth":
        sizes = [
            np.nanmax(np.abs(found)) for branch in listed for found, _ in solutions_at(branch, name, value)
        ]
        on_its_way = max(sizes, default=0.0) > np.abs(ending.last).max()
        return (
            None if on_its_way or interval.outcome in ("blow_up", "leaves") else "a run grows without bound"
        )
    # A run that never had some species says nothing of whether they could invade.
    confined = ((start[watched] == 0) & (np.abs(ending.high) + np.abs(ending.least) == 0)).any()
    if any(
        holds(branch, name, value, ending, watched) for branch in (result.branches if confined else listed)
    ):
        return None
    if (
        ending.kind == "rest"
        and watched.all()
        and _repels(result.model.with_parameters({name: value}), ending)
    ):
        return None  # the solver has lost a species that would have come back
    irregular = any(a.kind in ("chaos", "torus") for a in interval.attractors)
    if ending.kind == "swing" and (irregular or interval.outcome == "neutral"):
        return None
    return f"a run that ends in a {ending.kind} at {np.round(ending.high, 6).tolist()} is not in the diagram"


def faults_of_branches(
    result: dynlab.Diagram, solve: Solver, watched: Array, least: Array
) -> Iterator[tuple[float, str]]:
    """At the middle of each stable branch of equilibria. A step towards the start keeps all totals."""
    (name,), model = result.options["vary"], result.model
    start, document = np.array([*model.variables.values()]), model.to_dict()
    amounts = np.isin([*model.variables], [*document.get("nonnegative", ()), *document.get("amounts", ())])
    for number, branch in enumerate(result.branches):
        stable = np.flatnonzero(branch.stable)
        if branch.kind != "equilibrium" or branch.from_start or len(stable) < 5:
            continue
        k = stable[len(stable) // 2]
        value, state = (
            float(branch.parameters[name][k]),
            np.array([column[k] for column in branch.state.values()]),
        )
        state, negative = np.where(watched, state, start), (state < -1e-6 * np.nanmax(np.abs(state)))[watched]
        if (negative & amounts[watched] & (least >= 0)).any():
            yield value, f"branch {number} is stable with a negative species"
        ending = ending_of(solve, value, state + 1e-4 * (start - state), watched)
        if ending.kind in ("rest", "swing", "growth") and not holds(branch, name, value, ending, watched):
            yield value, f"a run leaves the stable branch {number}"


def verdict_on(result: dynlab.Diagram, solve: Solver, rng: np.random.Generator) -> tuple[str, str]:
    ((_, (low, high)),), model = result.options["vary"].items(), result.model
    if not (result.branches or any(i.attractors or i.outcome != "undecided" for i in result.intervals or ())):
        return NO_ANSWER, ""
    start, states = np.array([*model.variables.values()]), [branch.state for branch in result.branches[:1]]
    watched = np.array([not any(np.isnan(state[key]).all() for state in states) for key in model.variables])
    nonnegative = np.isin([*model.variables], model.to_dict().get("nonnegative", ()))
    faults, judged, least, before = [], 0, start[watched], None
    for value in (
        low + (high - low) * rng.permutation(np.arange(_VALUES) + rng.random(_VALUES)) / _VALUES
    ).tolist():
        origins = [start] if before is None or any(b.from_start for b in result.branches) else [start, before]
        for origin in origins:
            ending = ending_of(solve, value, origin, watched)
            least = np.minimum(least, ending.least + ending.floor / 100)
            # Growth may come of a start beyond a pole, or of a species that the solver's error made negative.
            sound = origin is start and not ((ending.least < 0) & nonnegative[watched]).any()
            if ending.kind in ("rest", "swing") or (ending.kind == "growth" and sound):
                judged += 1
                fault = fault_of_run(result, value, origin, ending, watched)
                faults += [(value, fault)] if fault else []
            if origin is start and ending.kind in ("rest", "swing") and _totals_are_fixed(result):
                before = start.copy()
                before[watched] = np.where(
                    np.abs(ending.last) > ending.floor / 100, ending.last, np.abs(ending.last)
                )
                before += 1e-3 * (start - before)
    if not any(d.code == "stimulus_ends" for d in result.diagnostics):  # it would drive a run off a branch
        faults += faults_of_branches(result, solve, watched, least)
    silent = [(value, text) for value, text in faults if not _admits(result, value)]
    if faults:
        value, text = (silent or faults)[0]
        return WRONG if silent else INCOMPLETE, f"at {value:.6g} {text}"
    unknown = sum(i.high - i.low for i in result.intervals or () if i.outcome == "undecided")
    if unknown > 0.01 * (high - low) or any(d.code == "max_time" for d in result.diagnostics):
        return INCOMPLETE, "a stretch is undecided, or the time ran out"
    return RIGHT if judged else UNVERIFIED, f"{judged} runs"


def _totals_are_fixed(result: dynlab.Diagram) -> bool:
    """If a weight depends on the parameter, one run's end has another total at the next value."""
    ((name, (low, _)),) = result.options["vary"].items()
    if not result.totals:
        return True
    other = dynlab.trace_branch(
        result.model.with_parameters({name: low}), result.options["vary"], max_steps=1
    )
    return other.totals == result.totals


def _admits(result: dynlab.Diagram, value: float) -> bool:
    ((low, high),) = result.options["vary"].values()
    slack = (high - low) / 24
    return any(
        d.code in _ADMISSIONS
        and (d.low is None or d.high is None or d.low - slack <= value <= d.high + slack)
        for d in result.diagnostics
    )


def score(path: Path, seed: int) -> dict[str, Any]:
    """The "verdict" is one of `VERDICTS`, or the reason why the model does not count."""
    try:
        model = dynlab.load_model(path)
    except dynlab.InputError:
        return {"verdict": "does not load"}
    rng = np.random.default_rng([seed, zlib.crc32(path.name.encode())])
    if len(model.variables) not in _SIZES or (name := parameter_of(model, rng)) is None:
        return {"verdict": "of another size, or without parameters"}
    window, began = sorted(model.parameters[name] * factor for factor in (0.5, 2.0)), time.perf_counter()
    row = {"vary": f"{name}={window[0]!r}:{window[1]!r}", "variables": len(model.variables)}
    try:
        result = dynlab.diagram(model, {name: window}, max_time=_MAX_TIME, jobs=1)
    except dynlab.InputError as error:
        return row | {
            "verdict": "forced for ever" if "use the time" in str(error) else NO_ANSWER,
            "why": str(error),
        }
    if "t" in {s.name for s in model.rhs.free_symbols} and any(
        a.laps for i in result.intervals for a in i.attractors
    ):
        return row | {"verdict": "forced for ever"}
    row |= {
        "seconds": round(time.perf_counter() - began, 1),
        "codes": sorted({d.code for d in result.diagnostics}),
    }
    verdict, why = verdict_on(result, solver_for(path, model, name), rng)
    return row | {"verdict": verdict, "why": why}


def _report(path: Path, seed: int, sender: Connection) -> None:
    warnings.simplefilter("ignore")
    sender.send(score(path, seed))


def scored_apart(path: Path, seed: int) -> dict[str, Any]:
    """In a process of its own, so that a crash or a hang is counted and does not end the rest."""
    receiver, sender = _PROCESSES.Pipe(duplex=False)
    process = _PROCESSES.Process(target=_report, args=(path, seed, sender))
    process.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(_PATIENCE) else {"verdict": NO_ANSWER, "why": "too slow"}
    except EOFError:
        return {"verdict": NO_ANSWER, "why": "it crashed"}
    finally:
        process.kill()
        process.join()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="searched with its subfolders; or one file")
    parser.add_argument("--match", default="", help="a regular expression that a file's name must hold")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    _PROCESSES.set_forkserver_preload(["sympy", "libsbml", "roadrunner", "dynlab._diagram.diagram"])
    found = [arguments.folder] if arguments.folder.is_file() else sorted(arguments.folder.rglob("*"))
    paths = [p for p in found if p.suffix in (".xml", ".sbml", ".ode") and re.search(arguments.match, p.name)]
    counts = Counter[str]()
    with ThreadPoolExecutor(arguments.jobs) as pool:
        for path, row in zip(
            paths, pool.map(lambda path: scored_apart(path, arguments.seed), paths), strict=True
        ):
            counts[row["verdict"]] += 1
            print(path.name, json.dumps(row), flush=True)
    print(f"\n{len(paths)} files")
    for verdict in (*VERDICTS, *(counts.keys() - set(VERDICTS))):
        print(f"{verdict:45}{counts[verdict]:5}")


if __name__ == "__main__":
    main()
