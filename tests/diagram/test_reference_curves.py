"""Two-parameter diagrams with default options, against points from AUTO-07p."""

import json

import numpy as np
import pytest

import dynlab
from cases import TEST_DATA, reference_model

PLANES = json.loads((TEST_DATA / "curves.json").read_text())
CENTRES = {"cusp", "bogdanov_takens", "generalized_hopf", "zero_hopf", "double_hopf"}


@pytest.mark.parametrize(
    "name",
    [
        "ab",
        "bazykin",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("gragnani", "lorenz84_extended", "tor")),
    ],
)
def test_listed_points_lie_on_the_curves(name):
    case = PLANES[name]
    result = dynlab.diagram(reference_model(name), case["vary"])
    widths = {parameter: high - low for parameter, (low, high) in case["vary"].items()}

    def distance(place, expected):
        return max(abs(place[key] - value) / widths[key] for key, value in expected["at"].items())

    for expected in case["points"]:
        points = [point for point in result.points if point.type == expected["type"]]
        if "fixed" in expected:
            at = {expected["fixed"]: expected["at"][expected["fixed"]]}
            for k, branch in enumerate(result.branches):
                near = min(
                    distance(dict(zip(widths, place, strict=True)), expected)
                    for place in zip(*branch.parameters.values(), strict=True)
                )
                periods = (0, 1) if branch.period is None else (branch.period.min(), branch.period.max())
                if (
                    branch.kind == expected["type"]
                    and near < 0.03
                    and 0.9 * periods[0] <= expected.get("period", 0) <= 1.1 * periods[1]
                ):
                    points += dynlab.solve_curve(result, k, at)
        point = min(
            points,
            key=lambda point: (
                distance(point.parameters, expected)
                + abs((point.period or 1) / expected.get("period", 1) - 1)
            ),
        )
        assert dict(point.parameters) == pytest.approx(expected["at"], rel=1e-7, abs=1e-13), expected
        assert (point.period or 0) == pytest.approx(expected.get("period", 0), rel=1e-5)
        if "l1" in expected:
            assert point.l1 == pytest.approx(expected["l1"], rel=1e-5)
    if name in ("ab", "bazykin"):  # for these the list is complete
        assert len(result.points) == sum(point["type"] in CENTRES for point in case["points"])
    assert not [warning for warning in result.warnings if "max_time" in warning]
    for branch in result.branches:
        assert np.isfinite(list(branch.parameters.values())).all()
