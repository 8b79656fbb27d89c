"""Models with min, max, abs and cases."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import dynlab
from cases import cycles, equilibria, flow, found, samples_at, solved, types, where


def collisions(result):
    return [
        (pytest.approx(where(point), abs=min(10 * point.error, 1e-8)), point.effect)
        for point in result.points
        if point.effect
    ]


@pytest.mark.parametrize("window", [(-2, 1), (-2, 2), (-1.7, 0.9)])
def test_border_collisions_that_fold_the_branch(window):
    result = solved({"x": "p - x + 2*min(max(x, 0), 1)"}, window)
    assert types(result) == ["border_collision"] * 2
    assert collisions(result) == [(-1, "turn"), (0, "turn")]
    (branch,) = result.branches
    x, p = branch.state["x"], branch.parameters["p"]
    assert x == pytest.approx(np.select([x < 0, x < 1], [p, -p], p + 2), abs=1e-10)
    clear = (np.abs(x) > 1e-6) & (np.abs(x - 1) > 1e-6)
    assert (branch.stable == ((x < 0) | (x > 1)))[clear].all()
    assert all(point.attractor for point in result.points)


def test_liebigs_law_passes_from_one_resource_to_the_other():
    equations = {"a": "p - a - x*min(a, 2*b)", "b": "2 - b - x*min(a, 2*b)", "x": "x*(min(a, 2*b) - 1)"}
    result = solved(equations, (0.2, 4), nonnegative=True)
    # The consumer invades at p = 1. From p = 2.5 on, b limits it. Without it, the switch changes nothing.
    assert types(result) == ["branch_point", "border_collision"]
    assert (found(result, "branch_point"), collisions(result)) == (pytest.approx([1]), [(2.5, "pass")])
    (branch,) = [branch for branch in result.branches if not branch.absent]
    assert branch.state["x"] == pytest.approx(np.minimum(branch.parameters["p"] - 1, 1.5), abs=1e-10)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("p - abs(x)", [(0, "turn")]),
        ("p - x - max(x, 0)**1.5", [(0, "pass")]),
        ("p - x*(2 + sign(x)) - max(x, 0) - min(-2*x, 0)", [(0, "pass")]),
        ("max(p, 0.2) - x", [(0.2, "pass")]),
        ("p - x + (0.5*x if -0.2 < x < 0.4 else 0.2 if x > 0 else -0.1)", [(-0.1, "pass"), (0.2, "pass")]),
    ],
)
def test_other_kinks(rate, expected):
    result = solved({"x": rate}, (-1, 1))
    assert collisions(result) == expected
    assert len(result.branches) == 1 == len(result.points) // len(expected)


def test_a_jump_ends_the_branches_and_says_so():
    model = flow({"x": "p - x - (1 if x > 0 else 0)"})
    result = dynlab.diagram(model, {"p": (-1, 2)})
    assert collisions(result) == [(0, "end"), (1, "end")]
    assert any("caught on a switch" in warning for warning in result.warnings)
    run = dynlab.simulate(model.with_parameters(p=0.5), 10)
    assert (run.status, run.time[-1]) == ("stalled", pytest.approx(np.log(3), rel=1e-8))
    assert "caught on a switch" in run.warnings[0]


def return_map(pieces, y):
    """From (0, y) once around to x = 0 again, by SciPy, stopping at each crossing of x = 0."""
    state, time = [0.0, y], 0.0
    for rates, direction in zip(pieces, (-1, 1), strict=True):

        def crossing(_, u):
            return u[0]

        crossing.terminal, crossing.direction = True, direction
        run = solve_ivp(rates, (0, 100), state, "DOP853", rtol=1e-13, atol=1e-14, events=crossing)
        state, time = [0.0, run.y[1, -1]], time + run.t[-1]
    return state[1], time


@pytest.mark.parametrize(
    ("force", "right", "left"),
    [
        ("x + max(x, 0)", lambda x: 2 * x, lambda x: x),
        ("x + 0.3*sign(x)", lambda x: x + 0.3, lambda x: x - 0.3),
    ],
)
def test_a_cycle_across_a_kink_or_a_jump_keeps_its_accuracy(force, right, left):
    result = dynlab.diagram(flow({"x": "y", "y": f"(p - x**2)*y - ({force})"}), {"p": (0.5, 2)})
    ((cycle, k),) = samples_at(result, 2.0, "cycle")
    pieces = [lambda _, u, f=f: [u[1], (2 - u[0] ** 2) * u[1] - f(u[0])] for f in (right, left)]
    y = brentq(lambda y: return_map(pieces, y)[0] - y, 1, 10, xtol=1e-13)
    assert cycle.period[k] == pytest.approx(return_map(pieces, y)[1], rel=1e-9)
    assert cycle.ends == ("window", "window")
    # In the plane, the multiplier is the slope of the return map.
    ((cycle, k),) = samples_at(result, 0.5, "cycle")
    pieces = [lambda _, u, f=f: [u[1], (0.5 - u[0] ** 2) * u[1] - f(u[0])] for f in (right, left)]
    y = brentq(lambda y: return_map(pieces, y)[0] - y, 0.5, 10, xtol=1e-13)
    slope = (return_map(pieces, y + 1e-4)[0] - return_map(pieces, y - 1e-4)[0]) / 2e-4
    assert np.exp(cycle.growth_rate[k] * cycle.period[k]) == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("kinks", [["x - 0.7"], ["x - 0.7", "y - 0.3", "-x - 0.5"]])
def test_a_cycle_grows_through_grazings(kinks):
    """The cycle is the circle of radius sqrt(p). The kinks change only the speed along it."""
    speed = f"(1 + {' + '.join(f'max({kink}, 0)' for kink in kinks)})"
    result = solved(
        {"x": f"x*(p - x**2 - y**2) - y*{speed}", "y": f"y*(p - x**2 - y**2) + x*{speed}"}, (-0.5, 2)
    )
    assert types(result) == ["hopf"] + ["border_collision"] * len(kinks)
    for point, radius in zip(result.points[1:], sorted(float(kink[-3:]) for kink in kinks), strict=True):
        assert abs(point.parameters["p"] - radius**2) <= point.error < 1e-6
    (cycle,) = cycles(result)
    assert cycle.ends == ("hopf", "window")
    angles = np.linspace(0, 2 * np.pi, 200_000, endpoint=False)
    for p, period in list(zip(cycle.parameters["p"], cycle.period, strict=True))[1::4]:
        at = {"x": p**0.5 * np.cos(angles), "y": p**0.5 * np.sin(angles), "max": np.maximum}
        assert period == pytest.approx(2 * np.pi * np.mean(1 / eval(speed, at)), rel=2e-8)
    back = dynlab.trace_branch(
        result.model.with_parameters(p=2), {"p": (-0.5, 2)}, {"x": 2**0.5, "y": 0}, period=cycle.period[-1]
    )
    assert back.branches[0].ends == ("hopf", "window")


def test_a_cycle_is_born_at_a_border_collision():
    # A piecewise linear Liénard system: the focus is unstable for |p| < 1.
    result = solved({"x": "y - x + 1.5*min(max(x, -1), 1)", "y": "p - x"}, (-2, 2))
    assert collisions(result)[::3] == [(-1, "pass"), (1, "pass")]
    assert [bool(point.period) for point in result.points] == [False, True, True, False]  # two grazings
    (cycle,) = cycles(result)
    assert cycle.ends == ("border_collision", "border_collision")
    assert sorted(cycle.parameters["p"][[0, -1]]) == pytest.approx([-1, 1])
    assert len(equilibria(result)) == 1


def test_a_stoichiometric_grazer():
    """Loladze, Kuang and Elser (2000), whose equilibrium has a closed form while carbon limits the grazer."""
    equations = {"x": "1.2*x*(1 - x/min(K, free/0.0038)) - f*y", "y": "0.8*min(1, free/x/0.03)*f*y - 0.25*y"}
    definitions = {"free": "0.025 - 0.03*y", "f": "0.81*x/(0.25 + x)"}
    result = solved(
        equations,
        (0.05, 2.2),
        {"K": 1.0},
        0.25,
        nonnegative=True,
        definitions=definitions,
        constraints=["free >= 0"],
    )
    x = 0.0625 / (0.648 - 0.25)
    assert found(result, "branch_point")[0] == pytest.approx(x, rel=1e-10)
    assert found(result, "hopf") == pytest.approx([0.25 + 2 * x], rel=1e-10)
    (cycle,) = cycles(result)
    k = np.flatnonzero(cycle.stable)[-12]
    start = {name: values[k] for name, values in cycle.state.items()}
    run = dynlab.simulate(
        result.model.with_parameters(K=cycle.parameters["K"][k]).with_start(start),
        cycle.period[k],
        rtol=1e-12,
    )
    assert {name: values[-1] for name, values in run.state.items()} == pytest.approx(start, rel=1e-6)


def test_a_period_doubling_in_chuas_circuit():
    equations = {"x": "p*(y - x + 5/7*x + 3/14*(abs(x + 1) - abs(x - 1)))", "y": "x - y + z", "z": "-100/7*y"}
    result = dynlab.diagram(flow(equations, start=0.1), {"p": (7.5, 8.3)}, max_depth=1)
    point = next(point for point in result.points if point.type == "period_doubling" and point.attractor)
    model, start = result.model.with_parameters(point.parameters), np.array(list(point.state.values()))

    def end(state):
        run = dynlab.simulate(
            model.with_start(dict(zip("xyz", state, strict=True))), point.period, rtol=1e-13
        )
        return np.array([values[-1] for values in run.state.values()])

    monodromy = np.array([end(start + move) - end(start - move) for move in 1e-5 * np.eye(3)]) / 2e-5
    assert end(start) == pytest.approx(start, abs=1e-8)
    assert np.abs(np.linalg.eigvals(monodromy) + 1).min() < 1e-5


@pytest.mark.parametrize("rtol", [1e-6, 1e-9, 1e-12])
def test_the_integrator_keeps_its_accuracy(rtol):
    # Half swings of the frequencies 1 and 2, and a ball that is pulled towards zero by a constant force.
    for force, period in (("x + 3*max(x, 0)", 1.5 * np.pi), ("sign(x)", 4)):
        run = dynlab.simulate(
            flow({"x": "y", "y": f"-({force})"}, start={"x": 0, "y": 1}), 10 * period, rtol=rtol
        )
        assert [run.state["x"][-1], run.state["y"][-1]] == pytest.approx([0, 1], abs=60 * rtol)
        assert run.steps < 4000


@pytest.mark.parametrize("rate", [0, 1e6])
def test_no_pulse_is_leapt_over(rate):
    model = flow({"x": "1 if sin(2*pi*t) > 0.999 else 0", "y": f"{rate}*(x - y) + 1e-9"}, start=0.0)
    run = dynlab.simulate(model, 50)
    assert run.state["x"][-1] == pytest.approx(50 * np.arccos(0.999) / np.pi, rel=1e-7)


def test_an_equilibrium_within_a_switch_is_not_called_stable_without_a_warning():
    result = dynlab.diagram(flow({"x": "y", "y": "z", "z": "-x - 3*y - 3*z - p*sign(x)"}), {"p": (0.5, 2)})
    assert "runs within a switch" in result.warnings[0]
