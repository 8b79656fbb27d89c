"""Run in the interpreter that has PyDSTool: read job.json, trace with PyCont, and write answer.json.

It imports nothing of dynlab, and keeps to the syntax of Python 3.8.
"""

from __future__ import annotations

import json
import os
import sys
from importlib.metadata import version
from typing import Any

_EQUILIBRIA = {"LP": "fold", "H": "hopf", "BP": "branch_point"}
_CYCLES = {"LPC": "fold_of_cycles", "PD": "period_doubling", "NS": "torus"}


def trace(tool: Any, job: dict[str, Any], start: dict[str, Any], answer: dict[str, Any]) -> None:
    """The varied parameter runs from 0 to 1, and the variables are in their typical sizes."""
    free = job["free"]
    parameters = {**job["model"]["pars"], free: start["value"]}
    arguments = {**job["model"], "pars": parameters, "ics": start["state"]}
    tracer = tool.ContClass(tool.Generator.Vode_ODEsystem(tool.args(**arguments, pdomain={free: [0.0, 1.0]})))

    def collect(curve: Any, types: dict[str, str], birth: float = -1.0) -> list[str]:
        labels = []
        for label, kind in types.items():
            count = 1
            while (point := curve.getSpecialPoint(f"{label}{count}")) is not None:
                # PyCont takes the birth of a cycle for a fold of it.
                if 0 <= point[free] <= 1 and abs(point[free] - birth) > 1e-7:
                    answer["points"].append({"type": kind, "value": float(point[free])})
                    labels.append(f"{label}{count}")
                count += 1
        return labels

    steps = {"freepars": [free], "StepSize": 1e-3, "MinStepSize": 1e-7, "verbosity": 0, "SaveEigen": True}
    tracer.newCurve(
        tool.args(
            name="E",
            type="EP-C",
            MaxStepSize=0.02,
            MaxNumPoints=400,
            LocBifPoints=[*_EQUILIBRIA, "B"],
            StopAtPoints=["B"],
            **steps,
        )
    )
    for direction in (tracer["E"].forward, tracer["E"].backward):
        attempt(direction, "A branch of equilibria", answer)
    for label in collect(tracer["E"], _EQUILIBRIA):
        value = float(tracer["E"].getSpecialPoint(label)[free])
        if job["cycles"] and label[0] == "H" and all(abs(value - other) > 1e-5 for other in answer["hopf"]):
            answer["hopf"].append(value)
            curve = tool.args(
                name=f"C{label}",
                type="LC-C",
                initpoint=f"E:{label}",
                MaxStepSize=0.05,
                MaxNumPoints=400,
                NumIntervals=100,
                LocBifPoints="all",
                **steps,
            )
            curve.update({"FuncTol": 1e-8, "VarTol": 1e-8, "TestTol": 1e-7})
            if attempt(
                lambda own=curve: (tracer.newCurve(own), tracer[own.name].forward()),
                "A branch of cycles",
                answer,
            ):
                collect(tracer[curve.name], _CYCLES, value)


def attempt(work: Any, what: str, answer: dict[str, Any]) -> bool:
    try:
        work()
    except (Exception, SystemExit) as error:  # PyCont has no error of its own
        answer["failures"].append(f"{what} failed in PyCont: {type(error).__name__}: {str(error)[:200]}")
        return False
    return True


def main() -> None:
    sys.path.insert(0, os.getcwd())  # PyDSTool imports what it builds from here
    import PyDSTool

    with open("job.json", encoding="utf-8") as file:
        job = json.load(file)
    answer: dict[str, Any] = {"version": version("PyDSTool"), "points": [], "failures": [], "hopf": []}
    for start in [None, *job["starts"]]:
        if start:
            attempt(lambda own=start: trace(PyDSTool, job, own, answer), "A start", answer)
        # After each start, so that a crash in compiled code loses only the rest.
        with open("answer.json", "w", encoding="utf-8") as file:
            json.dump(answer, file)


if __name__ == "__main__":
    main()
