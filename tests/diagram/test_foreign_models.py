"""Diagrams of models that others wrote, each for one kind of difficulty. The files are in data/diagrams.

The answers are closed forms, or come from runs and shooting with SciPy.
"""

from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import dynlab
from cases import (
    TEST_DATA,
    codes,
    cycles,
    equilibria,
    found,
    interval_at,
    kinds_at,
    periods_at,
    stable_at,
    types,
    where,
)

FOLDER = TEST_DATA / "diagrams"


def diagram_of(file, vary, seed=0, **parameters):
    path = FOLDER / (file if "." in file else f"{file}.toml")
    result = dynlab.diagram(dynlab.load_model(path).with_parameters(parameters), vary, seed=seed)
    ((low, high, *_),) = vary.values()
    assert (result.intervals[0].low, result.intervals[-1].high) == (low, high)
    assert all(left.high == right.low for left, right in pairwise(result.intervals))
    assert all(len(warning) <= 300 for warning in result.warnings)
    assert not codes(result) & {"unspecified", "max_time"}
    return result


def has_period(result, value, period):
    return any(own == pytest.approx(period, rel=3e-3) for own in periods_at(result, value))


def test_an_angle_has_each_equilibrium_once_and_rotates_on_a_cycle():
    result = diagram_of("adler", {"K": (0, 2)})
    assert [where(point) for point in result.points] == pytest.approx([1] * len(result.points), abs=1e-8)
    assert set(types(result)) in ({"snic"}, {"fold", "snic"})
    (_,), (rotation,) = equilibria(result), cycles(result)
    slow = rotation.parameters["K"] < 0.999
    assert rotation.period[slow] == pytest.approx(
        2 * np.pi / np.sqrt(1 - rotation.parameters["K"][slow] ** 2)
    )
    assert (kinds_at(result, 0.5), kinds_at(result, 1.5), result.warnings) == (["cycle"], ["equilibrium"], ())


@pytest.mark.slow
def test_bursts_are_found_beyond_a_canard_explosion():
    result = diagram_of("burster", {"rest": (-1.8, -1)})
    assert has_period(result, -1.5, 552.3) and has_period(result, -1.3, 424.79)
    assert has_period(result, -1.1, 504.44)
    assert len([point for point in result.points if abs(where(point) + 1.53505422) < 1e-7]) <= 1


def test_a_canard_explosion_is_one_event():
    result = diagram_of("stiff_relaxation3", {"h": (0, 2)})
    for value, period in ((0.3, 10.52), (0.6, 10.22), (1.0, 10.58)):
        assert has_period(result, value, period)
    assert kinds_at(result, 0.2) == kinds_at(result, 1.3) == ["equilibrium"]
    assert len([point for point in result.points if abs(where(point) - 0.2502662911) < 1e-8]) <= 1
    assert "branch_cut_short" not in codes(result)


def test_cycles_between_two_close_hopf_points_are_one_branch():
    result = diagram_of("close_hopfs", {"p": (-1, 1)})
    (_,), (branch,) = equilibria(result), cycles(result)
    assert branch.max["x"] ** 2 == pytest.approx(1e-6 - branch.parameters["p"] ** 2, abs=1e-10)
    assert result.warnings == ()


@pytest.mark.parametrize("high", [300, pytest.param(350, marks=pytest.mark.slow)])
def test_a_large_cycle_beside_a_small_one(high):
    result = diagram_of("column", {"p": (0, high)})
    assert found(result, "snic") == pytest.approx([113.586273], abs=1e-5)
    assert found(result, "fold_of_cycles") == pytest.approx([137.379267], abs=1e-5)
    assert kinds_at(result, 125) == ["cycle", "cycle"] and has_period(result, 125, 0.35553)


@pytest.mark.parametrize("file", ["cycle_cut_at_zero", "species_dips_below_zero.xml"])
def test_a_cycle_is_followed_through_zero_if_the_flow_crosses_it(file):
    result = diagram_of(file, {"m": (-0.5, 2)})
    (circle,) = cycles(result)
    assert circle.parameters["m"].max() == 2 and kinds_at(result, 1.9) == ["cycle"]
    assert (1 - circle.min["u"]) ** 2 == pytest.approx(circle.parameters["m"], abs=1e-6)
    assert ("crosses_zero" in codes(result)) == (file == "cycle_cut_at_zero")  # only that file declares it


def test_a_variable_that_only_accumulates_is_set_aside():
    result = diagram_of("end_product", {"feed": (1, 3)})
    assert found(result, "hopf") == pytest.approx([2]) and kinds_at(result, 1.8) == ["equilibrium"]
    assert stable_at(result, 2.5, lambda branch: branch.max["a"]) == pytest.approx([2.506], abs=3e-3)
    assert stable_at(result, 2.5, lambda branch: branch.min["a"]) == pytest.approx([0.488], abs=3e-3)
    (warning,) = result.warnings
    assert "waste" in warning and np.isnan(cycles(result)[0].mean["waste"]).all()


@pytest.mark.slow
def test_no_unstable_cycle_takes_the_time_of_the_stable_ones():
    result = diagram_of("four_levels", {"a21": (0.0293, 0.813)})
    for value, period in ((0.1254, 33.805), (0.3138, 22.087), (0.3675, 21.47)):
        assert has_period(result, value, period)
    assert any(abs(value - 0.293134) < 1e-6 for value in found(result, "branch_point_of_cycles"))
    assert "neutral" not in {end for branch in result.branches for end in branch.ends}


def test_roots_beyond_a_pole_are_left_out_and_named():
    result = diagram_of("ghost_beyond_pole", {"kinase": (0.1, 2)})
    (branch,) = result.branches
    ends = [branch.state["on"][branch.parameters["kinase"] == value][0] for value in (0.5, 2)]
    assert ends == pytest.approx([0.009802, 0.990198], abs=1e-6)
    assert codes(result) == {"out_of_reach"}


@pytest.mark.slow
def test_a_burst_between_stretches_of_chaos():
    result = diagram_of("hindmarsh_rose", {"I": (1, 4)})
    for value, period in ((2.65, 140.391), (2.75, 134.129), (2.875, 130.280)):
        assert has_period(result, value, period)
    assert kinds_at(result, 3.25) == ["chaos"]


def test_a_cycle_is_not_traced_again_at_multiples_of_its_period():
    (branch,) = cycles(diagram_of("lorenz84", {"F": (0, 10)}, G=0))
    assert branch.period == pytest.approx(np.pi / 2)
    result = diagram_of("triple_cover_smooth", {"R": (1, 6)})
    assert [branch.period for branch in cycles(result)] == [pytest.approx(1)] * 2
    assert found(result, "branch_point_of_cycles") == pytest.approx([4])


@pytest.mark.slow
def test_cycles_that_no_branch_leads_to():
    result = diagram_of("lorenz84", {"G": (0, 2)})
    assert has_period(result, 0.79625, 16.08945) and has_period(result, 1.92125, 5.647497)
    assert not found(result, "branch_point_of_cycles")
    tori = sorted(found(result, "torus"))
    assert all(right - left > 1e-6 for left, right in pairwise(tori))


@pytest.mark.parametrize("seed", [0, 2])
def test_a_heteroclinic_cycle_is_named_and_no_population_is_negative(seed):
    result = diagram_of("may_leonard", {"b": (1.5, 2.5)}, seed, b=1.5)
    assert len(result.branches) == 5 and not any(branch.stable.any() for branch in result.branches)
    assert min(column.min() for branch in result.branches for column in branch.state.values()) >= 0
    assert [interval.outcome for interval in result.intervals] == ["heteroclinic"]


@pytest.mark.slow
def test_chaos_beside_a_stable_branch():
    result = diagram_of("mccann_yodzis", {"K": (0.99, 0.999)})
    for value in (0.9901, 0.9945, 0.9989):
        assert kinds_at(result, value) == ["chaos", "cycle"]
        assert len({attractor.regime for attractor in interval_at(result, value).attractors}) == 2


def test_oscillations_that_grow_without_bound():
    result = diagram_of("nicholson_bailey", {"k": (0.2, 3)})
    assert found(result, "torus") == pytest.approx([1])
    assert kinds_at(result, 0.6) == ["equilibrium"]
    assert kinds_at(result, 1.2) == kinds_at(result, 2) == "blow_up" and "blow_up" in codes(result)


def test_a_symmetric_ring_has_each_branch_once():
    result = diagram_of("ring3", {"B": (2, 7)})
    assert len(equilibria(result)) == 4
    assert any(value == pytest.approx(5) for value in found(result, "hopf"))
    assert not [warning for warning in result.warnings if "located" in warning]


def test_a_state_that_runs_away_is_not_called_a_continuum():
    result = diagram_of("runaway_called_continuum", {"inflow": (0, 2)})
    (branch,) = result.branches
    assert "unbounded" in branch.ends
    assert (kinds_at(result, 0.9), kinds_at(result, 1.1)) == (["equilibrium"], "blow_up")


@pytest.mark.parametrize("file", ["second_order_decay", "second_order_decay2"])
def test_an_eigenvalue_of_zero_leaves_stability_undecided(file):
    result = diagram_of(file, {"dose": (0.5, 2)})
    (branch,) = result.branches
    assert branch.state["drug"] == pytest.approx(branch.parameters["dose"], abs=1e-5)
    assert not branch.unstable.any() and kinds_at(result, 1.3) == ["equilibrium"]
    assert codes(result) == {"stability_undecided"}


@pytest.mark.slow
def test_measles_has_cycles_of_many_years():
    result = diagram_of("seir", {"b0": (200, 2000)})
    for value, years in ((405.5, {5}), (555.5, {4, 6}), (705.5, {4, 5}), (855.5, {4})):
        assert years <= {attractor.laps for attractor in interval_at(result, value).attractors}


def test_a_multiple_bifurcation_that_hands_over_involves_an_attractor():
    result = diagram_of("semelparous", {"R": (0.5, 10)})
    at_one = [point for point in result.points if where(point) == pytest.approx(1)]
    assert at_one and all(point.attractor for point in at_one)
    assert len(equilibria(result)) == 2
    assert [attractor.laps for attractor in interval_at(result, 1.5).attractors] == [3]


@pytest.mark.parametrize(
    ("file", "parameters"),
    [
        ("stiff_false_instability", {}),
        ("stiff_false_instability", {"fast": 1e11}),
        ("stiff_false_instability_silent", {}),
    ],
)
def test_stability_is_told_among_rates_that_differ_by_1e14(file, parameters):
    result = diagram_of(file, {"supply": (0.5, 2)}, **parameters)
    (branch,) = result.branches
    assert branch.stable.all() and result.warnings == ()
    slowest = 1e-3 * (branch.parameters["supply"] if "silent" in file else 1)
    assert branch.growth_rate == pytest.approx(-slowest, rel=1e-6)


@pytest.mark.parametrize("file", ["stimulus_off_pulse.ode", "stimulus_off_sine.ode"])
def test_a_stimulus_that_is_off_is_no_forcing(file):
    result = diagram_of(file, {"drive": (0, 2)})
    assert found(result, "hopf") == pytest.approx([0.341064090, 1.408935910], abs=1e-8)
    assert stable_at(result, 0.75, lambda branch: branch.max["u"]) == pytest.approx([1.88], abs=0.01)


@pytest.mark.parametrize("window", [(0.001, 1000), (0, 1e6), (0.001, 1000, "linear"), (0.1, 1, "log")])
def test_folds_are_found_in_a_range_of_many_decades(window):
    def s(u):
        return u / (10 * (0.02 + u**2 / (1 + u**2)))

    folds = minimize_scalar(s, bounds=(0.5, 2)).fun, -minimize_scalar(lambda u: -s(u), bounds=(0, 0.5)).fun
    result = diagram_of("wide_range", {"s": window})
    assert found(result, "fold") == pytest.approx(folds, abs=1e-9)
    scale = "linear" if "linear" in window else "log" if window[0] else "symlog"
    assert result.plot().axes[0].get_xscale() == scale


def test_a_rest_at_zero_does_not_give_scales_of_rounding_noise():
    result = diagram_of("wilson_cowan", {"P": (0, 1.8)})
    assert found(result, "homoclinic") == pytest.approx([1.06574], abs=1e-5)
    assert has_period(result, 1.5, 3.338586) and kinds_at(result, 1.5) == ["cycle"]


@pytest.mark.parametrize("vary", [{"Q": (-3, 0)}, {"c1": (5, 30)}])
def test_runs_do_not_seem_to_escape_from_a_rest_at_zero(vary):
    result = diagram_of("wilson_cowan", vary, P=0)
    assert all(interval.attractors for interval in result.intervals) and result.warnings == ()
