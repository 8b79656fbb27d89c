"""A random expression gives the same model as a Python function, as an R script and as text."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dynlab import Model
from dynlab._formats.exchange.r.reader import read_r
from dynlab._model.evaluation import evaluate

# As text, in Python and in R.
FORMS = [
    *((f"({{0}} {sign} {{1}})",) * 3 for sign in "+-*"),
    ("{0} - {1}*{0}",) * 3,
    ("{0}/(2 + sin({1}))", "{0}/(2 + math.sin({1}))", "{0}/(2 + sin({1}))"),
    ("(-({0})^2)", "(-({0})**2)", "(-({0})^2)"),
    ("(1 + abs({0}))^tanh({1})", "(1 + abs({0}))**np.tanh({1})", "(1 + abs({0}))^tanh({1})"),
    ("exp(cos({0}))", "np.exp(cos({0}))", "exp(cos({0}))"),
    ("max({0}, {1})", "max({0}, {1})", "max({0}, {1})"),
    ("np.minimum({0}, {1})", "np.minimum({0}, {1})", "pmin({0}, {1})"),
    ("mod({0}, 1.7)", "(({0}) % 1.7)", "(({0}) %% 1.7)"),
    ("floor({0} + 0.01)", "math.floor({0} + 0.01)", "floor({0} + 0.01)"),
    ("({0} if {1} > 0.31 else x)", "({0} if {1} > 0.31 else x)", "(if ({1} > 0.31) {0} else x)"),
    ("np.where({1} < y, {0}, 1)", "np.where({1} < y, {0}, 1)", "ifelse({1} < y, {0}, 1)"),
]
EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "y", "k", "t", "0.7", "3"]).map(lambda atom: (atom,) * 3),
    lambda inner: st.builds(
        lambda forms, a, b: tuple(map(str.format, forms, a, b)), st.sampled_from(FORMS), inner, inner
    ),
    max_leaves=7,
)


@settings(max_examples=120)
@given(EXPRESSIONS)
def test_function_script_and_text_agree(spellings):
    text, python, r = spellings
    names = {}
    exec(
        f"import math, numpy as np\nfrom math import cos\ndef f(t, u, k):\n x, y = u\n return [{python}, x]",
        names,
    )
    script = (
        f"f <- function(t, u, p) with(as.list(c(u, p)), list(c({r}, x)))\node(c(x = 1.1, y = 2.3), 0:1, f, "
        "c(k = 0.6))"
    )
    given = {"x": 1.1, "y": 2.3}, {"k": 0.6}
    models = Model({"x": text, "y": "x"}, *given), Model(names["f"], *given), read_r(script, "model")
    points = np.random.default_rng(0).uniform(-3, 3, (20, 4))
    expected = [float(names["f"](t, (x, y), k)[0]) for t, x, y, k in points]
    for model in models:
        own = model._equations
        inputs = {own.names[name]: values for name, values in zip("txyk", points.T, strict=True)}
        assert (model.variables, model.parameters) == given
        assert evaluate(own.graph, own.rates, inputs)[0] == pytest.approx(expected, rel=1e-9, abs=1e-9)
