"""Sweeps up and down, against closed forms and published thresholds."""

import numpy as np
import pytest

import dynlab
from cases import flow, predator_prey, where


def events(result, direction):
    return [(s.cause, s.abrupt, where(s)) for s in result.shifts if s.direction == direction]


def at(cause, abrupt, parameter, tolerance=1e-9):
    return cause, abrupt, pytest.approx(parameter, abs=tolerance)


FOLD = 2 / 27**0.5
BAUTIN = flow({"x": "g*x - y", "y": "g*y + x"}, definitions={"g": "p + r - r**2", "r": "x**2 + y**2"})


@pytest.mark.parametrize(
    ("model", "up", "down"),
    [
        (flow({"x": "p + x - x**3"}), at("fold", True, FOLD), at("fold", True, -FOLD)),
        (flow({"x": "1e-6*(1e5*p + x - x**3/1e10)"}), at("fold", True, FOLD), at("fold", True, -FOLD)),
        (flow({"x": "p*x + x**3 - x**5"}), at("branch_point", True, 0), at("fold", True, -0.25)),
        (BAUTIN, at("hopf", True, 0), at("fold_of_cycles", True, -0.25)),
        (
            flow({"x": "2*p - x + 2*min(max(x, 0), 1)"}),
            at("border_collision", True, 0),
            at("border_collision", True, -0.5),
        ),
        (
            flow({"x": "x + (p + x - x**3)/10"}, time="discrete"),
            at("fold", True, FOLD),
            at("fold", True, -FOLD),
        ),
    ],
)
def test_a_loop(model, up, down):
    result = dynlab.shifts(model, {"p": (-1, 1)})
    assert (events(result, "up"), events(result, "down")) == ([up], [down])
    assert result.hysteresis == ((down[2], up[2]),)
    assert (result.extrema, result.warnings) == ((), ())


def test_the_states_at_a_fold_and_the_recovery_rate():
    result = dynlab.shifts(flow({"x": "p + x - x**3"}, outputs={"y": "x**2"}), {"p": (-1, 1)})
    before, after = result.shifts[0].before, result.shifts[0].after
    assert (before.mean["x"], after.mean["x"]) == pytest.approx((-(3**-0.5), 2 * 3**-0.5))
    assert (before.outputs["y"], after.outputs["y"]) == pytest.approx((1 / 3, 4 / 3))
    for passage in result.passages:
        assert passage.recovery_rate == pytest.approx(3 * passage.mean["x"] ** 2 - 1, abs=1e-7)


def test_green_algae_and_cyanobacteria_displace_each_other():
    result = dynlab.shifts(dynlab.load_model("gragnani").with_parameters(F=0.005), {"P": (0.01, 0.2)})
    assert [(s.direction, s.before.regime, s.after.regime, s.abrupt) for s in result.shifts] == [
        ("up", "G", "C", True),
        ("down", "C", "G", True),
    ]
    assert [where(s) for s in result.shifts] == pytest.approx([0.134638657, 0.0843039216], abs=1e-9)


@pytest.mark.parametrize(
    ("model", "window", "expected"),
    [
        (predator_prey(), (0.5, 6), [at("branch_point", False, 1), at("hopf", False, 3)]),
        (flow({"x": "p*x - x**3"}), (-1, 1), [at("branch_point", False, 0)]),
        (flow({"x": "x*(p - x)"}, nonnegative=True), (0, 1), []),
        (
            flow({"x": "y - x + 1.5*min(max(x, -1), 1)", "y": "p - x"}),
            (-2, 2),
            [at("border_collision", False, p) for p in (-1, 1)],
        ),
        (
            flow({"x": "p*x*(1 - y)", "y": "x"}, start=0.3, time="discrete", nonnegative=True),
            (1.5, 2.1),
            [at("torus", False, 2)],
        ),
        (
            flow(
                {"S": "R/10 - p*S*I", "I": "p*S*I - I/2", "R": "I/2 - R/10"},
                start={"S": 0.9, "I": 0.1, "R": 0},
                nonnegative=True,
            ),
            (0.1, 2),
            [at("branch_point", False, 0.5)],
        ),
    ],
)
def test_smooth_shifts_are_undone_where_they_came(model, window, expected):
    result = dynlab.shifts(model, {next(iter(model.parameters)): window})
    assert (events(result, "up"), events(result, "down"), result.hysteresis) == (expected, expected[::-1], ())


def test_a_collapse_that_is_not_undone():
    result = dynlab.shifts(flow({"x": "x*((1 - x)*(x - 0.2) - p)"}, nonnegative=True), {"p": (0, 0.3)})
    assert (events(result, "up"), events(result, "down")) == ([at("fold", True, 0.16)], [])
    assert result.hysteresis == (pytest.approx((0, 0.16)),)
    assert result.shifts[0].after.absent == ("x",) and result.to_frame()["lost"][0] == "x"


@pytest.mark.parametrize(("rate", "cause"), [("p - 1 + (x - 2)**2", "fold"), ("1 - p - x", "boundary")])
def test_a_sweep_that_loses_its_attractor_says_so(rate, cause):
    result = dynlab.shifts(flow({"x": rate}, nonnegative=True), {"p": (0, 2)})
    assert events(result, "up") == [at(cause, True, 1, 1e-8)] and result.shifts[0].after is None
    assert result.status["up"] == "no_attractor" and "the sweep ends" in result.warnings[0]


@pytest.mark.parametrize(
    ("rate", "window"), [("x*((1 - x)*(x - 0.2) - p)", (0, 0.16)), ("p*(x*(1 - x/10) - x/(1 + x))", (1, 2))]
)
def test_a_fold_on_the_edge_or_a_double_root_at_zero_is_no_shift(rate, window):
    result = dynlab.shifts(flow({"x": rate}, start=8.0, nonnegative=True), {"p": window})
    assert (result.shifts, result.hysteresis, result.warnings) == ((), (), ())


def test_neutral_competition_ends_at_once():
    result = dynlab.shifts(
        flow({"x": "x*(1 - x - y)", "y": "y*(p - x - y)"}, nonnegative=True), {"p": (0.5, 2)}
    )
    assert [*events(result, "up"), *events(result, "down")] == [at("branch_point", True, 1)] * 2


def test_extrema_of_outputs_on_a_forced_cycle():
    """The power that a damped oscillator takes up is greatest at its natural frequency."""
    model = flow(
        {"x": "y", "y": "cos(w*t) - y/5 - x"}, {"w": 1.0}, period="2*pi/w", outputs={"power": "y*cos(w*t)"}
    )
    (peak,) = dynlab.shifts(model, {"w": (0.53, 1.61)}).extrema
    assert (peak.of, peak.type, peak.direction) == ("power", "max", "both")
    assert (where(peak), peak.value) == pytest.approx((1, 2.5), rel=1e-7)


def test_a_cascade_and_a_crisis_of_the_henon_map():
    """The thresholds are Derrida, Gervois and Pomeau's (1979), and Grebogi et al.'s (1987)."""
    result = dynlab.shifts(dynlab.load_model("henon"), {"a": (0, 1.5)})
    up = [s for s in result.shifts if s.direction == "up"]
    assert [where(s) for s in up[:2]] == pytest.approx([0.3675, 0.9125])
    (cascade, *_), crisis = [s for s in up if s.cause == "cascade"], up[-1]
    assert (cascade.abrupt, cascade.after.kind, crisis.cause, crisis.after) == (
        False,
        "chaos",
        "crisis",
        None,
    )
    assert abs(where(cascade) - 1.058049) < cascade.error < 1e-3
    assert abs(where(crisis) - 1.426921) < max(crisis.error, 1e-4) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2])
def test_the_crisis_of_lorenz_lies_within_its_error(seed):
    result = dynlab.shifts(dynlab.load_model("lorenz"), {"r": (0.5, 30)}, seed=seed)
    assert events(result, "up") == [at("branch_point", False, 1), at("hopf", True, 470 / 19)]
    crisis = result.shifts[2]
    assert crisis.cause == "crisis" and abs(where(crisis) - 24.0579) < max(crisis.error, 0.3) < 1
    # Chaos falls onto either of two mirror images, which meet only at r = 1.
    returned = crisis.after.state["x"] * result.shifts[1].before.state["x"] > 0
    assert result.hysteresis == (pytest.approx((where(crisis) if returned else 1, 470 / 19)),)


def test_doublings_are_undone_without_a_fold():
    result = dynlab.shifts(dynlab.load_model("rossler"), {"c": (2, 4)})
    assert [s.cause for s in result.shifts] == ["period_doubling"] * 4


def test_many_species_drop_out_one_by_one():
    sensitivities = np.linspace(0.6, 2, 12)
    model = flow({f"x{i}": f"x{i}*(1 - {s}*p - x{i})" for i, s in enumerate(sensitivities)}, nonnegative=True)
    table = dynlab.shifts(model, {"p": (0, 2)}).to_frame().query("direction == 'up'")
    assert list(table["lost"]) == [f"x{i}" for i in range(12)][::-1]
    assert list(table["p"]) == pytest.approx(1 / sensitivities[::-1])


def test_what_cannot_be_decided_or_finished_is_said():
    conservative = flow({"x": "x*(p - y)", "y": "y*(x - 1)"}, nonnegative=True)
    result = dynlab.shifts(conservative, {"p": (0.5, 2)})
    assert not result.shifts and "undecided" in result.warnings[0]
    result = dynlab.shifts(predator_prey(), {"K": (0.5, 6)}, max_time=1e-9)
    assert set(result.status.values()) == {"max_time"} and "incomplete" in result.warnings[0]


def test_an_extremum_beside_an_undefined_ratio_is_no_error():
    result = dynlab.shifts(dynlab.load_model("rosenzweig-macarthur").with_parameters(d=0.4), {"K": (0.5, 2)})
    assert [shift.parameters["K"] for shift in result.shifts] == pytest.approx([2 / 3, 2 / 3])


@pytest.mark.parametrize(
    ("growth", "abrupt"), [("(0.002*tanh(p/0.002) - r)/0.002", False), ("(p + r - r**2)/(1 + r**2)", True)]
)
def test_a_torus_that_grows_fast_is_still_no_jump(growth, abrupt):
    """The first is supercritical, and all but stops growing at p = 0.004."""
    definitions = {"r": "x**2 + y**2", "g": f"exp(0.1*tanh({growth}))"}
    equations = {"x": "g*(x*cos(1) - y*sin(1))", "y": "g*(x*sin(1) + y*cos(1))"}
    result = dynlab.shifts(
        flow(equations, start=0.05, definitions=definitions, time="discrete"), {"p": (-0.9, 0.1)}
    )
    assert events(result, "up") == [at("torus", abrupt, 0)]


def test_a_seasonal_cycle_is_a_cycle_until_it_has_faded():
    model = flow({"N": "0.05*N*(1 - N/(100 + 40*sin(2*pi*t/365))) - p*N"}, start=50.0, nonnegative=True)
    up, down = dynlab.shifts(model, {"p": (0, 0.08)}).shifts
    assert [(a.kind, a.period, a.laps) for a in (up.before, down.after)] == [
        ("cycle", pytest.approx(365), 1)
    ] * 2
