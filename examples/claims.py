"""What the examples share: verdicts, the folder for figures, long-run means and stability."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import dynlab


def judge(claim: str, evidence: str, *parts: Any, own_model: bool = False) -> None:
    """A claim is reproduced if all its parts hold, and not on a model that we tuned or changed."""
    verdict = (
        "NOT REPRODUCED" if not any(parts) else "REPRODUCED" if all(parts) and not own_model else "IN PART"
    )
    print(f"{claim}\n  {verdict}: {evidence}", flush=True)


def figure_folder(description: str) -> Path:
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("results"), help="folder for the figures")
    out = parser.parse_args().out
    out.mkdir(parents=True, exist_ok=True)
    return out


def long_run(model: dynlab.Model, days: float = 6000, **parameters: float) -> Any:
    """The means of variables and outputs over the last two thirds of a run from the model's start."""
    return dynlab.simulate(model.with_parameters(parameters), days, discard=days / 3, every=days).means


def on_the_way_up(result: dynlab.Shifts, name: str) -> Any:
    """A parameter, mean or output at each sample of the rising sweep."""
    passages = [passage for passage in result.passages if passage.direction == "up"]
    return np.concatenate([{**p.parameters, **p.mean, **p.outputs}[name] for p in passages])


def leading_eigenvalue(model: dynlab.Model) -> float:
    """The largest real part, at the model's start."""
    values = {model.symbols[name]: value for name, value in {**model.variables, **model.parameters}.items()}
    return float(np.linalg.eigvals(np.array(model.jacobian.xreplace(values), float)).real.max())
