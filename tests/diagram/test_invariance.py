"""Special points stay where they are when a model is only written differently."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dynlab
from cases import assert_complete, flow, predator_prey, reference_model, types, where

CASES = {
    "predator": (predator_prey, {"K": (0.5, 5)}),
    "reactor": (lambda: reference_model("ab"), {"D": (0.02, 0.2)}),
    "lorenz": (lambda: dynlab.load_model("lorenz"), {"r": (0.5, 24.9)}),
    "rossler": (lambda: dynlab.load_model("rossler"), {"c": (2.5, 3.9)}),
    "henon": (lambda: dynlab.load_model("henon"), {"a": (-0.2, 1.0)}),
    "kinks": (lambda: flow({"x": "y - x + 2*min(max(x, 0), 1)", "y": "p - y"}), {"p": (-2, 1)}),
    "epidemic": (
        lambda: flow(
            {"S": "R/20 - p*S*I", "I": "p*S*I - I/4", "R": "I/4 - R/20"},
            start={"S": 0.9, "I": 0.1, "R": 0},
            nonnegative=True,
        ),
        {"p": (0.1, 1)},
    ),
}
NAMES = ["I", "E", "lambda", "α", "x1", "gamma", "Q_2"]
powers = st.floats(-8, 8).map(lambda power: 10.0**power)


def positions(result, unit=1.0):
    return sorted((point.type, where(point) / unit, point.error / unit) for point in result.points)


@cache
def original(case):
    model, vary = CASES[case]
    result = dynlab.diagram(model(), vary)
    assert result.points
    return positions(result)


def assert_same(points, expected):
    assert [point[0] for point in points] == [point[0] for point in expected]
    for (_, value, error), (_, other, other_error) in zip(points, expected, strict=True):
        assert abs(value - other) <= 10 * (error + other_error) + 1e-12


@pytest.mark.parametrize("case", CASES)
@settings(max_examples=4)
@given(st.permutations(NAMES), st.permutations(range(3)), st.tuples(powers, powers, powers), powers, powers)
def test_names_order_and_units(case, names, order, sizes, time, unit):
    make, vary = CASES[case]
    model, ((parameter, (low, high)),) = make(), vary.items()
    old, document = list(model.variables), model.to_dict()
    new = {old[i]: (names[i], sizes[i]) for i in order if i < len(old)}
    pace = "" if "time" in document else f"/{time!r}"
    values = dict(model.parameters)
    values["dose"] = values.pop(parameter) * unit
    if case == "epidemic":  # its own names are taken
        new = {name: (f"{other}_", size) for name, (other, size) in new.items()}
    rewritten = dynlab.Model(
        {other: f"{size!r}*({document['equations'][name]}){pace}" for name, (other, size) in new.items()},
        {other: size * model.variables[name] for name, (other, size) in new.items()},
        values,
        definitions={name: f"{other}/{size!r}" for name, (other, size) in new.items()}
        | {parameter: f"dose/{unit!r}"},
        nonnegative=document.get("nonnegative", False),
        time=document.get("time", "continuous"),
    )
    result = dynlab.diagram(rewritten, {"dose": (low * unit, high * unit)})
    assert_complete(result)
    assert_same(positions(result, unit), original(case))


@pytest.mark.parametrize("case", sorted(CASES.keys() - {"henon", "rossler"}))
@settings(max_examples=3)
@given(st.floats(0, 0.9), st.floats(0.01, 3))
def test_a_wider_window(case, below, above):
    make, vary = CASES[case]
    ((name, (low, high)),) = vary.items()
    result = dynlab.diagram(make(), {name: (low - below * abs(low), high + above * (high - low))})
    assert_same([point for point in positions(result) if low <= point[1] <= high], original(case))


SQUARE = "(a**2 + b**2)"
# The rates of a and b, and the points, with the distance q from the special value.
NORMAL_FORMS = [
    ("q - a**2", "-b", [("fold", 0)]),
    ("q*a - a**2", "-2*b", [("branch_point", 0)]),
    ("q*a - a**3", "-b", [("branch_point", 0)]),
    ("q + 0.75*a - a**3", "0.5*b", [("fold", -0.25), ("fold", 0.25)]),
    (f"(q - {SQUARE})*a - b", f"a + (q - {SQUARE})*b", [("hopf", 0)]),
    (
        f"(q + {SQUARE} - {SQUARE}**2)*a - b",
        f"a + (q + {SQUARE} - {SQUARE}**2)*b",
        [("fold_of_cycles", -0.25), ("hopf", 0)],
    ),
]


@pytest.mark.parametrize(("first", "second", "expected"), NORMAL_FORMS)
@settings(max_examples=5)
@given(seed=st.integers(0, 10**6))
def test_normal_forms_in_random_coordinates(first, second, expected, seed):
    rng = np.random.default_rng(seed)
    left, right = np.linalg.qr(rng.standard_normal((2, 2, 2)))[0]
    matrix = left @ np.diag(10 ** rng.uniform(-1, 1, 2)) @ right
    (m11, m12), (m21, m22) = matrix.tolist()
    (i11, i12), (i21, i22) = np.linalg.inv(matrix).tolist()
    x0, y0 = (rng.standard_normal(2) * rng.integers(2)).tolist()
    special = float(rng.uniform(-0.7, 0.7))
    definitions = {"f": first, "g": second, "q": f"p - {special}"}
    definitions |= {"a": f"{i11}*(x - {x0}) + {i12}*(y - {y0})", "b": f"{i21}*(x - {x0}) + {i22}*(y - {y0})"}
    model = flow({"x": f"{m11}*f + {m12}*g", "y": f"{m21}*f + {m22}*g"}, definitions=definitions)
    result = dynlab.diagram(model, {"p": (-1, 1)})
    assert_complete(result)
    assert types(result) == [kind for kind, _ in expected]
    for point, (_, distance) in zip(result.points, expected, strict=True):
        assert abs(where(point) - special - distance) <= 10 * point.error + 1e-13 < 1e-7
