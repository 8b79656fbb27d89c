"""Diagrams with default options, against AUTO-07p and against a second method."""

import numpy as np
import pytest

from cases import REFERENCE, assert_complete, found, reference_diagram, samples_at, where
from second_method import confirm

RELATIVE = {"fold": 1e-9, "hopf": 1e-9, "branch_point": 1e-9, "homoclinic": 1e-5, "heteroclinic": 1e-5}


def matching(result, expected):
    def distance(point):
        state = np.abs(np.subtract(list(point.state.values()), expected.get("state", 0))).max()
        return abs(where(point) / expected["at"] - 1) + 1e-9 * state * ("state" in expected)

    return min((point for point in result.points if point.type == expected["type"]), key=distance)


@pytest.mark.parametrize("sweep", REFERENCE["sweeps"])
def test_listed_points_are_found(sweep):
    result = reference_diagram(sweep)
    for expected in REFERENCE["sweeps"][sweep]["points"]:
        point = matching(result, expected)
        assert where(point) == pytest.approx(expected["at"], rel=RELATIVE.get(point.type, 1e-7), abs=0)
        assert abs(where(point) - expected["at"]) <= 10 * max(point.error, expected["tol"])
        if "state" in expected:
            assert list(point.state.values()) == pytest.approx(expected["state"], rel=1e-7, abs=1e-11)
        if "period" in expected:
            assert point.period == pytest.approx(expected["period"], abs=10 * expected["period_tol"])
        if "omega" in expected:
            assert point.omega == pytest.approx(expected["omega"], rel=1e-8)
            assert point.l1 == pytest.approx(expected["l1"], rel=1e-6)
    assert_complete(result)


@pytest.mark.slow
@pytest.mark.parametrize("sweep", REFERENCE["sweeps"])
def test_unlisted_points_are_confirmed_by_a_second_method(sweep):
    result = reference_diagram(sweep)
    listed = [matching(result, expected) for expected in REFERENCE["sweeps"][sweep]["points"]]
    for point in result.points:
        if not any(point is other for other in listed):
            confirm(result, point)


def test_the_second_method_rejects_a_false_point():
    from dataclasses import replace

    result = reference_diagram("morris-lecar")
    for point in result.points:
        confirm(result, point)
        with pytest.raises(AssertionError):
            confirm(result, replace(point, parameters={"Iapp": where(point) * (1 + 1e-4)}))


def test_the_green_cycle_is_carried_through_tiny_populations():
    result = reference_diagram("gragnani")
    ((branch, k),) = [(b, k) for b, k in samples_at(result, 0.001, "cycle") if b.absent == ("c",)]
    assert branch.period[k] == pytest.approx(156.47332, abs=1e-4)
    assert np.log10(branch.min["g"][k]) == pytest.approx(-23.986, abs=1e-3)
    assert branch.stable[k]
    assert branch.growth_rate[k] == pytest.approx(-0.018734, abs=1e-6)  # the cyanobacteria's invasion rate
    assert set(branch.ends) == {"window", "snic"}


def test_a_canard_explosion_is_no_homoclinic_orbit():
    # Here the period grows thirtyfold while the parameter moves by 1e-10, and the orbit grazes a saddle.
    result = reference_diagram("bazykin-alpha")
    (cycle,) = [branch for branch in result.branches if branch.kind == "cycle"]
    assert cycle.ends == ("hopf", "window")
    assert cycle.period.max() > 25 * cycle.period[0]


def test_a_cascade_approaches_feigenbaums_ratio():
    doublings = found(reference_diagram("rossler"), "period_doubling")
    gaps = np.diff([value for value in doublings if value < 4.205])  # further ones lie in periodic windows
    assert len(gaps) == 4
    assert gaps[-2] / gaps[-1] == pytest.approx(4.6692, abs=0.05)
