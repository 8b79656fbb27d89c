"""Models from text, files and SymPy."""

import math
import pickle

import pytest
import sympy

import dynlab
from cases import flow, predator_prey
from dynlab import InputError, Model

FILE = """\
name = "Chain"
nonnegative = true

[parameters]
K = 4.0
d = { value = 0.5, range = [0.1, 0.9], unit = "1/d" }

[variables]
N = 1.0
P = 1.0

[definitions]
grazing = "response*P"
response = "N/(1 + N)"

[equations]
N = "N*(1 - N/K) - grazing"
P = "grazing - d*P"
"""


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "model.toml"
    path.write_bytes(text.encode(encoding))
    return dynlab.load_model(path)


def test_a_file_gives_the_symbolic_matrices(tmp_path):
    model = load(tmp_path, FILE)
    n, p, k, d = (model.symbols[name] for name in ("N", "P", "K", "d"))
    rhs = sympy.Matrix([n * (1 - n / k) - n * p / (1 + n), n * p / (1 + n) - d * p])
    assert sympy.simplify(model.rhs - rhs).is_zero_matrix
    assert sympy.simplify(model.jacobian - rhs.jacobian([n, p])).is_zero_matrix
    assert sympy.simplify(model.parameter_jacobian - rhs.jacobian([k, d])).is_zero_matrix


def test_sympy_input_answers_in_the_users_symbols():
    x, r = sympy.symbols("x r", positive=True)
    rate = r * x * (1 - x) ** 2 - sympy.Rational(1, 3) * sympy.exp(-x) / (1 + x) + sympy.Max(x - 2, 0)
    model = Model({x: rate}, {x: 0.1}, {r: 2})
    assert sympy.simplify(model.rhs[0] - rate) == 0
    assert pickle.loads(pickle.dumps(model)).rhs == model.rhs


@pytest.mark.parametrize(
    "text",
    [
        "-2**2",
        "2**-1",
        "2**3**2",
        "8/4/2",
        "1 - 2 - 3",
        "-(1 + 2)*3",
        "1e-3*.5",
        "min(3, 1, 2) + max(1, 4) + abs(-2)",
        "1 if 1 < 2 < 1.5 else 2",
        "1 if not 2 < 1 and 1 <= 1 else 0",
        "1 if 2 < 1 else 2 if 3 < 1 or 1 > 0 else 3",
        "atan2(1, -2) + sin(pi/6)",
    ],
)
def test_expressions_mean_what_they_mean_in_python(text):
    expected = eval(text, vars(math).copy())
    assert flow({"x": "p"}, {"p": text}).parameters["p"] == pytest.approx(expected, rel=1e-15)
    assert float(flow({"x": text.replace("**", "^")}).rhs[0]) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize("name", ["I", "E", "N", "S", "beta", "gamma", "lambda", "α", "pi", "t", "exp", "if"])
def test_a_declared_name_wins_over_a_built_in_one(name):
    model = flow({"x": f"-({name})*x"}, {name: 2.0})
    assert dynlab.simulate(model, 1).state["x"][-1] == pytest.approx(math.exp(-2), rel=1e-9)


def test_text_is_never_run(tmp_path):
    marker = tmp_path / "ran"
    with pytest.raises(InputError, match="unknown function"):
        flow({"x": f"open('{marker}', 'w')"})
    assert not marker.exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("- d*P", "- d*", r"line 18: \[equations\] P.*ends too soon"),
        ("- d*P", "- d P", r"line 18.*operator such as \* is missing"),
        ("- grazing", "- grazng", "line 17.*unknown name 'grazng'. Did you mean 'grazing'"),
        ("- d*P", "- epx(P)", "Did you mean 'exp'"),
        ('"N/(1 + N)"', '"grazing/P"', "circular definition: .*response.*grazing|grazing.*response"),
        ('P = "grazing - d*P"', "", "line 10.*'P' has no equation"),
        ("K = 4.0", "K = nan", "line 5.*finite"),
        ("K = 4.0", "K = 4,000", "line 5: syntax error"),
        ("- d*P", "- 1/0", "line 18.*not a finite number"),
        ("[0.1, 0.9]", "[0.9, 0.1]", "line 6.*reversed"),
        ("N = 1.0", "N = -1.0", "line 9.*non-negative"),
        ("N = 1.0", "K = 1.0", "already declared"),
        ("[definitions]", "[definitons]", "Did you mean 'definitions'"),
        ("- d*P", "-" + "(" * 500 + "P" + ")" * 500, "nested"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, FILE.replace(old, new))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    model = load(tmp_path, FILE.replace("K", "κ").replace("\n", "\r\n"), encoding)
    assert model.parameters == {"κ": 4.0, "d": 0.5}


def test_a_model_cannot_be_changed():
    model = predator_prey()
    other = model.with_parameters(K=2).with_start(N=3)
    assert (model.parameters["K"], model.variables["N"]) == (4, 1)
    assert (other.parameters["K"], other.variables["N"]) == (2, 3)
    with pytest.raises(AttributeError):
        model.name = "new"
    with pytest.raises(TypeError):
        model.parameters["K"] = 1
    assert Model(**other.to_dict()) == other == pickle.loads(pickle.dumps(other)) != model


def test_a_very_long_sum_needs_no_recursion():
    model = flow({"x": " + ".join(f"p/{k}" for k in range(1, 3001))}, {"p": 1.0}, start=0.0)
    total = math.fsum(1 / k for k in range(1, 3001))
    assert dynlab.simulate(model, 1).state["x"][-1] == pytest.approx(total, rel=1e-12)
