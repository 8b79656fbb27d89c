"""Basins of attraction whose boundaries are known."""

import numpy as np
import pytest

import dynlab
from cases import flow, oscillator


def test_a_threshold_splits_the_range():
    model = flow({"x": "x*(x - 0.3)*(1 - x)"}, nonnegative=True)
    result = dynlab.basins(model, within={"x": (0, 1.5)}, grid=50, jobs=1)
    for share, exact in zip(result.shares, (0.2, 0.8), strict=True):
        assert share.low < exact < share.high
        assert share.high - share.low == pytest.approx(2 * 1.96 * np.sqrt(0.16 / 2000), rel=0.02)
    assert np.array_equal(np.ravel(result.slice.labels), result.slice.axes["x"] > 0.3)


def test_founder_control_within_a_constraint():
    """The first to be commoner wins, and the model is symmetric."""
    equations = {"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - 2*x)"}
    result = dynlab.basins(
        flow(equations, start=0.2, nonnegative=True, constraints=["x + y <= 1.5"]), grid=(20, 15), jobs=1
    )
    x, y = np.meshgrid(*result.slice.axes.values(), indexing="ij")
    assert [a.regime for a in result.attractors] == ["x", "y"] and result.options["within"][
        "x"
    ] == pytest.approx((0, 1.5), rel=0.01)
    clear = np.abs(x - y) > 1e-3
    assert np.array_equal(np.array(result.slice.labels)[clear], np.where(x + y > 1.5, -2, y > x)[clear])
    assert all(share.low < 0.5 < share.high for share in result.shares)


def test_a_cycle_and_escape():
    """Inside the radius 2 all goes to the unit circle."""
    equations = {name: f"({rate})*(4 - x**2 - y**2)" for name, rate in oscillator("x", "y", 0).items()}
    model = flow({"x": equations["x"] + " - y", "y": equations["y"] + " + x"})
    result = dynlab.basins(model, within={"x": (-3, 3), "y": (-3, 3)}, samples=1000, grid=6, jobs=1)
    inside, outside = result.shares
    assert [a.kind for a in result.attractors] == ["cycle"] and outside.attractor is None
    assert inside.low < np.pi / 9 < inside.high and inside.count + outside.count == 1000


def test_two_chaotic_attractors_are_told_apart():
    """An odd map that keeps the sign of x."""
    result = dynlab.basins(
        flow({"x": "2.5*x - x**3"}, time="discrete"), within={"x": (-0.5, 1.5)}, samples=400, grid=8, jobs=1
    )
    assert [(a.kind, a.mean["x"] > 0) for a in result.attractors] == [("chaos", False), ("chaos", True)]
    assert [share.fraction for share in result.shares] == pytest.approx([0.25, 0.75], abs=0.01)
