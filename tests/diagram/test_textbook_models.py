"""Diagrams of textbook models, against known special points and against runs with SciPy."""

import tomllib

import numpy as np
import pytest
import sympy
from scipy.integrate import odeint

import dynlab
from cases import TEST_DATA, codes, found, interval_at

CASES = tomllib.loads((TEST_DATA / "textbook.toml").read_text(encoding="utf-8"))
VALUES, STARTS, SAMPLES = 7, 3, 60_001


def course(model, name, value, start, time):
    """The states of a run, a row for each time."""
    symbols = model.symbols
    rhs = model.rhs.subs({symbols[key]: v for key, v in (dict(model.parameters) | {name: value}).items()})
    rates = sympy.lambdify([[symbols[key] for key in model.variables], symbols["t"]], list(rhs), "math")
    if model.to_dict().get("time") != "discrete":
        return odeint(rates, start, np.linspace(0, time, SAMPLES), rtol=1e-8, atol=1e-14, mxstep=100_000)
    states = [start]
    for step in range(time):
        states.append(rates(states[-1], step))
    return np.array(states)


def fits(branch, name, value, states, angles):
    """Whether the branch passes there with the extremes of the late part of the run."""
    late, offsets = states[-len(states) // 5 :], branch.parameters[name] - value
    ends, spread = np.array([late.min(axis=0), late.max(axis=0)]), np.ptp(late, axis=0)
    room = 0.02 * spread + 3e-3 * np.abs(ends).max(axis=0) + 1e-6 * np.abs(states).max(axis=0)
    own = np.array([[*(table or branch.state).values()] for table in (branch.min, branch.max)])
    for k in np.flatnonzero((offsets[:-1] <= 0) != (offsets[1:] <= 0)):
        change = own[..., k + 1] - own[..., k]
        gaps = own[..., k] + change * offsets[k] / (offsets[k] - offsets[k + 1]) - ends
        gaps = np.where(angles, (gaps + np.pi) % (2 * np.pi) - np.pi, gaps)
        rotates = angles & (spread > 2 * np.pi) & (branch.kind == "cycle")
        if (rotates | (np.abs(gaps) <= room + np.abs(change) / 4)).all():
            return True
    return False


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_textbook_model_comes_out_right(case):
    model, ((name, (low, high)),) = dynlab.Model(**case["model"]), case["vary"].items()
    result, rng = dynlab.diagram(model, case["vary"]), np.random.default_rng(16)
    for kind, places in case.get("points", {}).items():
        for place in places:
            tolerance = {"rel": 10.0 ** -case.get("digits", 8), "abs": 1e-12}
            assert any(own == pytest.approx(place, **tolerance) for own in found(result, kind)), result
    own, angles = np.array([*model.variables.values()]), np.isin([*model.variables], case.get("angles", []))
    starts = 1 if "depends_on_start" in codes(result) else STARTS
    spaced = np.geomspace if high >= 1000 * low > 0 else np.linspace
    for value in spaced(low, high, 13 * VALUES + 1)[5::13]:
        attractors = interval_at(result, value).attractors
        for k in range(starts):
            start = own if k == 0 else own * np.exp(rng.uniform(-2, 0.7, len(own)))
            start = start * (own.sum() / start.sum() if result.totals else 1)
            states = course(model, name, value, start, case["time"])
            traced = [result.branches[a.branch] for a in attractors if a.branch is not None]
            irregular = any(a.kind in ("chaos", "torus") for a in attractors) and np.ptp(states[-99:, 0]) > 0
            assert irregular or any(fits(branch, name, value, states, angles) for branch in traced), (
                f"at {value} a run ends at {states[-1]}\n{result}"
            )
