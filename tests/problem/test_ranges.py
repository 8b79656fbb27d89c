"""Ranges of many decades, and logarithmic ones, in every analysis that varies a parameter."""

import json

import numpy as np
import pytest

import dynlab
from cases import flow, found, predator_prey, solved, types
from dynlab._cli.main import main

# Folds where 3 u^2 = 1, at log(p) = ±2/sqrt(27).
SWITCH = flow({"u": "log(p/1e-3) + u - u^3"}, {"p": 1.0})
FOLDS = 1e-3 * np.exp(np.array([-2, 2]) / 27**0.5)


def test_shifts_over_many_decades():
    result = dynlab.shifts(SWITCH, {"p": (1e-6, 1e3)})
    assert result.hysteresis[0] == pytest.approx(FOLDS) and result.plot().axes[0].get_xscale() == "log"


def test_the_cells_of_a_logarithmic_map_are_in_proportion():
    result = dynlab.regimes(predator_prey(), {"K": (0.4, 6.4, "log")}, grid=5, jobs=1)
    assert result.axes["K"] == pytest.approx([0.4, 0.8, 1.6, 3.2, 6.4])


def test_curves_over_many_decades():
    model = flow({"u": "log(p/q) + u - u^3"}, {"p": 1.0, "q": 1.0})
    result = dynlab.diagram(model, {"p": (1e-5, 1e3), "q": (1e-4, 10)}, jobs=1)
    ratios = sorted((branch.parameters["p"] / branch.parameters["q"] for branch in result.branches), key=min)
    assert ratios == [pytest.approx(1e3 * fold) for fold in FOLDS]
    assert (result.plot().axes[0].get_xscale(), result.plot().axes[0].get_yscale()) == ("log", "log")


def test_a_range_that_ends_at_zero_from_below():
    result = dynlab.diagram(flow({"u": "-p/(1e-3 - p) - 0.5 + u - 4*u^3"}, {"p": -1.0}), {"p": (-1e3, 0)})
    shares = 0.5 + np.array([1, -1]) / 27**0.5
    assert found(result, "fold") == pytest.approx(-1e-3 * shares / (1 - shares))


@pytest.mark.parametrize("rate", ["x*(1 + p - exp(x))", "p - 1 + exp(-x^2)"])
def test_rounding_beside_a_bifurcation_at_zero_adds_no_detail(rate):
    result = solved({"x": rate}, (-0.5, 0.5))
    assert len(types(result)) == 1 and result.options["scale"] == {"p": "linear"}


def test_the_scale_on_the_command_line(capsys):
    assert main(["diagram", "rosenzweig-macarthur", "--vary", "K=0.5:6:log", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["options"]["scale"] == {"K": "log"}


@pytest.mark.parametrize(("ends", "cause"), [((0, 1, "log"), "begins at 0"), ((1, 2, "lin"), "linear")])
def test_a_scale_that_cannot_be_is_refused(ends, cause):
    with pytest.raises(dynlab.InputError, match=cause):
        dynlab.diagram(SWITCH, {"p": ends})
