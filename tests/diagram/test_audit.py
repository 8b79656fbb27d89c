"""A diagram's intervals: against other windows and seeds, against the search for attractors, and in words."""

from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dynlab
from cases import codes, flow, interval_at, kinds_at, predator_prey, stable_at, where

# In parts of the range: nearer than this to the end of an interval, two diagrams need not agree.
NEAR_AN_END = 0.01


def web(seed):
    """Two competing prey and a predator that saturates, which often cycle or have two attractors."""
    rng = np.random.default_rng(seed)
    r, a, b, h, m, first, second = rng.uniform(
        [0.5, 0.3, 0.3, 0.5, 0.1, 1, 0.3], [1.5, 1.5, 1.5, 2, 0.25, 3, 2]
    )
    eaten = f"/(1 + {h}*({first}*x + {second}*y))"
    equations = {
        "x": f"x*(1 - (x + {a}*y)/K - {first}*z{eaten})",
        "y": f"y*({r}*(1 - (y + {b}*x)/K) - {second}*z{eaten})",
        "z": f"z*(0.6*({first}*x + {second}*y){eaten} - {m})",
    }
    return flow(equations, {"K": 1.0}, 0.3, nonnegative=True)


@cache
def diagram_of(web_seed, low=0.1, high=3.0, seed=0):
    return dynlab.diagram(web(web_seed), {"K": (low, high)}, seed=seed)


def names_at(result, value):
    return sorted((a.kind, a.regime) for a in interval_at(result, value).attractors)


def is_clear(result, value):
    interval, ((low, high),) = interval_at(result, value), result.options["vary"].values()
    return min(value - interval.low, interval.high - value) > NEAR_AN_END * (high - low)


def attracting_points(result, low, high):
    return [point for point in result.points if point.attractor and low < where(point) < high]


WEBS = st.integers(0, 7)


@pytest.mark.slow
@settings(max_examples=12)
@given(WEBS, st.floats(0.05, 1), st.floats(2, 5), st.integers(1, 1000))
def test_overlapping_windows_and_other_seeds_agree(web_seed, low, high, seed):
    first, second = diagram_of(web_seed), diagram_of(web_seed, low, high, seed)
    low, high = max(low, 0.1), min(high, 3.0)
    values = [v for v in np.linspace(low, high, 40) if is_clear(first, v) and is_clear(second, v)]
    assert len(values) > 10
    assert [names_at(first, value) for value in values] == [names_at(second, value) for value in values]
    ours, theirs = (attracting_points(result, low, high) for result in (first, second))
    assert sorted(point.type for point in ours) == sorted(point.type for point in theirs)
    for one, other in zip(ours, theirs, strict=True):
        assert abs(where(one) - where(other)) <= 10 * (one.error + other.error) + 1e-12


@pytest.mark.slow
@settings(max_examples=12)
@given(WEBS, st.floats(0.15, 2.95))
def test_whatever_attracts_a_tenth_of_the_starts_is_in_the_intervals(web_seed, value):
    basins = dynlab.basins(web(web_seed).with_parameters(K=value), samples=100, grid=2, jobs=1)
    common = [
        basins.attractors[s.attractor] for s in basins.shares if s.attractor is not None and s.fraction >= 0.1
    ]
    assert common
    for attractor in common:
        assert (attractor.kind, attractor.regime) in names_at(diagram_of(web_seed), value)


@settings(max_examples=3)
@given(WEBS)
def test_no_branch_appears_twice(web_seed):
    """All branches are sampled at the same round values, so a repeated stretch shows there."""

    def samples(branch):
        means = [*(branch.mean or branch.state).values()]
        return {tuple(row) for row in np.round([branch.parameters["K"], *means], 6).T.tolist()}

    for one, other in combinations(diagram_of(web_seed).branches, 2):
        shared = {row[0] for row in samples(one) & samples(other)}
        meetings = {round(where(point), 6) for point in diagram_of(web_seed).points}
        assert shared <= meetings


def test_intervals_have_the_ends_and_the_words_of_theory():
    result = dynlab.diagram(predator_prey(), {"K": (0.5, 6)})
    ends = [interval.low for interval in result.intervals] + [result.intervals[-1].high]
    assert ends == pytest.approx([0.5, 1, 3, 6], abs=1e-10)
    assert all(left.high == right.low for left, right in pairwise(result.intervals))
    assert [result.branches[i.attractors[0].branch].absent for i in result.intervals] == [("P",), (), ()]
    assert str(result).splitlines()[2:5] == [
        "K 0.5 to 1: N equilibrium",
        "K 1 to 3: (N, P) equilibrium",
        "K 3 to 6: (N, P) cycle",
    ]
    assert (result.points[0].invaders, result.points[0].invades) == (("P",), "above")
    assert "P invades" in str(result)
    assert result.to_frame("intervals")["kind"].tolist() == ["equilibrium", "equilibrium", "cycle"]


def test_a_population_that_is_lost_is_named():
    result = dynlab.diagram(flow({"x": "x*(1 - p - x)"}, nonnegative=True), {"p": (0, 2)})
    assert result.points[0].invades == "below" and "x is lost" in str(result)


def test_chaos_is_listed_without_a_branch():
    result = dynlab.diagram(dynlab.load_model("lorenz"), {"r": (26, 30)})
    assert [(a.kind, a.branch) for a in interval_at(result, 28).attractors] == [("chaos", None)]
    assert "simulated_only" in codes(result)


def test_an_isolated_cycle_is_found_and_traced():
    """It has the radius 2 + sqrt(1 - p^2)/2, and joins no equilibrium."""
    growth = "(0.25*(1 - p^2) - (sqrt(x^2 + y^2 + 1e-30) - 2)^2)"
    result = dynlab.diagram(flow({"x": f"{growth}*x - y", "y": f"{growth}*y + x"}, start=0.1), {"p": (-3, 2)})
    assert [kinds_at(result, p) for p in (-2, 0.6, 1.5)] == [
        ["equilibrium"],
        ["cycle", "equilibrium"],
        ["equilibrium"],
    ]
    assert stable_at(result, 0.6, lambda b: b.max and b.max["x"]) == pytest.approx([2.4], abs=2e-3)


def test_a_stall_far_out_is_not_taken_for_what_runs_do():
    result = dynlab.diagram(flow({"x": "-p*x^3 + 0*sqrt(25 - x^2)"}, {"p": 1.0}), {"p": (0.5, 2)})
    assert "leaves" not in {interval.outcome for interval in result.intervals}


def test_each_warning_has_a_code_and_its_stretch():
    result = dynlab.diagram(flow({"x": "p + x^2"}, {"p": -1.0}, 0.0), {"p": (-1, 1)})
    (diagnostic,) = result.diagnostics
    assert (diagnostic.code, diagnostic.message) == ("blow_up", result.warnings[0])
    assert (diagnostic.low, diagnostic.high) == pytest.approx((0, 1), abs=1e-10)
    assert result.to_dict()["intervals"][1]["outcome"] == "blow_up"


def test_a_start_that_escapes_for_lack_of_a_population_is_reported():
    model = flow({"x": "x*(p - y)", "y": "y*(x - y)"}, {"p": 1.0}, {"x": 1, "y": 0}, nonnegative=True)
    result = dynlab.diagram(model, {"p": (0.5, 2)})
    assert kinds_at(result, 1.2) == ["equilibrium"] and codes(result) == {"escapes"}


def test_a_stock_that_takes_ages_to_drain_is_reported():
    """A ligand is used up at 4 molecules a second, of 6e17 (after Yi, Kitano and Simon 2003)."""
    equations = {"L": "-binding", "R": "4 - binding - 4e-4*R", "G": "p*Gd*Gbg - 1e-5*RL*G"}
    equations |= {"Gbg": "1e-5*RL*G - p*Gd*Gbg", "Gd": "0.11*Ga - p*Gd*Gbg", "Ga": "1e-5*RL*G - 0.11*Ga"}
    equations["RL"], binding = "binding - 4e-3*RL", {"binding": "3.32e-18*L*R - 0.01*RL"}
    start = {"L": 6.02e17, "R": 1e4, "G": 7000, "Gbg": 3000, "Gd": 3000, "Ga": 0, "RL": 0}
    model = flow(equations, {"p": 1.0}, start, definitions=binding, nonnegative=True)
    result = dynlab.diagram(model, {"p": (0.5, 2)})
    assert kinds_at(result, 1.2) == ["equilibrium"] and "slow_approach" in codes(result)
