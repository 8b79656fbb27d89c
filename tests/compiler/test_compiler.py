"""Machine code against SymPy and the C library."""

import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import dynlab
from cases import flow, predator_prey
from dynlab._compiler import jit
from dynlab._compiler.compiled_model import Chart, compile_model

# Each form keeps its arguments within the function's domain.
UNARY = (
    *(f"{name}({{}})" for name in ("sin", "cos", "tanh", "atan", "asinh", "erf", "abs")),
    *(f"{name}(sin({{}}))" for name in ("exp", "expm1", "sinh", "cosh", "tan")),
    *(f"{name}(2 + ({{}})**2)" for name in ("log", "log1p", "log10", "log2", "sqrt", "acosh")),
    *(f"{name}(cos({{}})/2)" for name in ("asin", "acos", "atanh")),
    *("-({})", "({})**3", "(1 + ({})**2)**-1.5", "(1 - exp(sin({})))"),
)
BINARY = (
    *("({} + {})", "({} - {})", "{}*{}", "{}/(1 + ({})**2)", "(2 + sin({}))**cos({})"),
    *("atan2({}, 2 + cos({}))", "({} if x > y + 0.01 else {})", "max(sin({}), 0.123 + sin({}))"),
)
expressions = st.recursive(
    st.sampled_from(["x", "y", "p", "x*y", "p*x", "0.7"]),
    lambda inner: (
        st.builds(str.format, st.sampled_from(UNARY), inner)
        | st.builds(str.format, st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=4,
)
points = st.integers(0, 10**6).map(lambda seed: np.random.default_rng(seed).uniform(0.2, 1.5, 3))


def value(matrix, model, point):
    matrix = sympy.Matrix(matrix).replace(sympy.DiracDelta, lambda *_: 0)
    at = {model.symbols[name]: sympy.Float(number, 30) for name, number in zip("xyp", point, strict=True)}
    return np.array(matrix.xreplace(at).evalf(30), float)


def linearized(model, chart, coordinates, parameter):
    compiled = compile_model(model._equations)
    linear = compiled.linearization(chart, ("p",))
    (out,) = linear.function(
        [[*coordinates, 0.0, parameter, *np.zeros(compiled.switch_count)]], compiled.shared(model.parameters)
    )
    derivatives = np.zeros((2, 3))
    derivatives[linear.rows, linear.columns] = out[2:]
    return out[:2], derivatives


@settings(max_examples=60)
@given(expressions, expressions, points)
def test_first_derivatives_agree_with_sympy(first, second, point):
    model = flow({"x": first, "y": second})
    rates, derivatives = linearized(model, Chart.PLAIN, point[:2], point[2])
    expected = value(model.jacobian.row_join(model.parameter_jacobian), model, point)
    assert rates == pytest.approx(value(model.rhs, model, point).ravel(), rel=1e-12, abs=1e-13)
    assert derivatives == pytest.approx(expected, rel=1e-11, abs=1e-12)


@settings(max_examples=20)
@given(expressions, points, st.sampled_from([2, 3]))
def test_higher_derivatives_agree_with_sympy(text, point, order):
    assume("abs" not in text and "max" not in text)  # SymPy takes their arguments as complex
    model = flow({"x": text, "y": "0"})
    directions = np.cos(np.arange(2 * order).reshape(order, 2) + point[0])
    expected = model.rhs
    for direction in directions:
        expected = expected.jacobian([model.symbols["x"], model.symbols["y"]]) * sympy.Matrix(direction)
    compiled = compile_model(model._equations)
    row = [*point[:2], 0.0, point[2], *np.zeros(compiled.switch_count), *directions.ravel()]
    (found,) = compiled.derivative(order, ("p",))([row], compiled.shared(model.parameters))
    assert found == pytest.approx(value(expected, model, point).ravel(), rel=1e-10, abs=1e-11)


@settings(max_examples=25)
@given(expressions, st.sampled_from(["x", "x**2", "tanh(x)", "(1 - exp(-3*x))", "log(1 + x)"]), points)
def test_logarithmic_coordinates_follow_the_chain_rule(text, factor, point):
    model = flow({"x": f"{factor}*{text} - x/3", "y": "1 - x*y*p"}, nonnegative=True)
    x = model.symbols["x"]
    rates = sympy.Matrix([model.rhs[0] / x, model.rhs[1]])
    expected = value(model.jacobian.row_join(model.parameter_jacobian), model, point)
    expected[0] = expected[0] / point[0] - [value(rates, model, point)[0, 0] / point[0], 0, 0]
    expected[:, 0] *= point[0]
    found, derivatives = linearized(model, Chart.LOGARITHMIC, [np.log(point[0]), point[1]], point[2])
    assert found == pytest.approx(value(rates, model, point).ravel(), rel=1e-12, abs=1e-13)
    assert derivatives == pytest.approx(expected, rel=1e-10, abs=1e-11)


def test_a_per_capita_rate_keeps_its_digits_on_the_face():
    model = flow({"x": "1 - exp(-3*x)", "y": "-y"}, nonnegative=True)
    for x in (0.0, 1e-300, 1e-9):
        rates, derivatives = linearized(model, Chart.PER_CAPITA, [x, 1.0], 0.0)
        assert (rates[0], derivatives[0, 0]) == pytest.approx((3 - 4.5 * x, -4.5 + 9 * x), rel=1e-14)


def test_the_exponential_over_its_whole_range():
    model = flow({"x": "exp(x)"})
    compiled = compile_model(model._equations)

    def exp(x):
        return compiled.rates(Chart.PLAIN, ())(np.c_[x, 0 * np.nan_to_num(x)], compiled.shared({"p": 0}))[
            :, 0
        ]

    x = np.linspace(-707, 708.9, 100_001)
    assert (np.abs(exp(x) / np.exp(x) - 1) < 2.3e-16 * (2 + np.abs(x))).all()
    np.testing.assert_equal(exp([-np.inf, -1e5, 0, 1e5, np.inf, np.nan]), [0, 0, 1, np.inf, np.inf, np.nan])


def test_a_changed_value_compiles_nothing(monkeypatch):
    model = predator_prey()
    dynlab.simulate(model, 10)
    dynlab.diagram(model, {"K": (2, 3.2)})
    monkeypatch.setattr(jit, "emit", lambda *_: pytest.fail("compiled again"))
    changed = model.with_parameters(K=2.0).with_start(N=0.5)
    assert dynlab.simulate(changed, 100).state["P"][-1] == pytest.approx(1.0, rel=1e-4)
    assert dynlab.diagram(changed, {"K": (2.5, 3.1)}).points[0].parameters["K"] == pytest.approx(3)


def test_a_damaged_cache_only_costs_a_compilation(tmp_path, monkeypatch):
    monkeypatch.setenv("DYNLAB_CACHE_DIR", str(tmp_path))
    for _ in range(2):
        assert dynlab.simulate(flow({"x": "1 - x"}, start=2.0), 1).state["x"][-1] == pytest.approx(
            1 + np.exp(-1)
        )
        files = list(tmp_path.iterdir())
        assert files
        for path in files:
            path.write_bytes(path.read_bytes()[:-40] + bytes(40 * [255]))
