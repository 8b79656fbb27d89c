"""XPPAUT's files. What an expression means there was taken from runs of XPPAUT 6.11."""

import numpy as np
import pytest

import dynlab
from cases import codes
from dynlab._catalog import catalog
from dynlab._cli.main import main
from webs import rates


@pytest.fixture
def load(tmp_path):
    def loaded(text):
        (tmp_path / "m.ode").write_text(text, encoding="utf-8")
        return dynlab.load_model(tmp_path / "m.ode")

    return loaded


def test_every_kind_of_statement(load):
    model = load(
        """# Predator and prey
" an active comment {a=3}
Param a=1.5, B=2 c = 3  # as people write them
n half=.5
!ab = A*b
sat(u, a) = u/(a + u)
eaten = SAT(x, half)*\\
   y
dX/dt = ab*x - eaten
y' = eaten - c*Y + heav(t - 1)
i x=2
Y(0) = .5
au Total=x+y
aux eaten=eaten
set rich {a=4, x=1, total=100}
@ total=20, meth=cvode
d
anything at all
"""
    )
    assert (model.parameters, model.variables) == ({"a": 1.5, "B": 2, "c": 3}, {"X": 2, "y": 0.5})
    assert rates(model) == pytest.approx([6 - 0.4, 0.4 - 1.5])
    assert rates(model.with_preset("rich")) == pytest.approx([8 - 1 / 3, 1 / 3 - 1.5])
    assert list(model.to_dict()["outputs"]) == ["Total", "eaten"] and "Predator and prey" in str(model)


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "2^3^2": 64,
        "-a^2": -4,
        "1+a>2": 1,
        "b>1+5": 6,
        "a*b>4": 0,
        "1<a&b<4": 1,
        "0&a|b": 1,
        "not(a>b)+1": 2,
        "heav(a-2)": 1,
        "a==2": 1,
        "a!=2": 0,
        "2*if(a<b)then(1)else(2)^2": 2,
        "if(a-2)then(1)else(if(b)then(5)else(6))": 5,
        "8/a/2": 2,
        "a-(b-1)": 0,
        "a**b": 8,
        "log(a)-ln(a)+erfc(0)": 1,
        "mod(-1,3)+flr(-1.5)": 0,
        "sum(1,3)of(i'^a)*2": 28,
        "sum(0,1)of(shift(a,i'))": 5,
    }.items(),
)
def test_an_expression_means_what_it_does_in_xppaut(load, text, value):
    assert rates(load(f"par a=2,b=3\nx'={text}\n"))[0] == value


def test_arrays_and_blocks(load):
    model = load("u0'=0\nu[1..3]'=u[j-1]-u[j]\nu[0..3](0)=[j*2]\n%[1..2]\nv[j]'=u[j+1]\ninit v[j]=[j]\n%\n")
    assert model.variables == {"u0": 0, "u1": 2, "u2": 4, "u3": 6, "v1": 1, "v2": 2}
    assert rates(model).tolist() == [0, -2, -2, -2, 4, 6]


@pytest.mark.parametrize("text", ["x(t+1)=2*x+t\n", "x'=2*x+t\n@ METH=Discrete\n"])
def test_both_spellings_of_a_map(load, text):
    assert dynlab.simulate(load(f"{text}@ t0=1\n"), 3).state["x"].tolist() == [0, 1, 4, 11]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y'=delay(x,1)", "delays"),
        ("y'=x(t-1)", "another time"),
        ("global 1 x-1 {x=0}", "events"),
        ("markov z 2", "Markov states"),
        ("0=x-1", "algebraic"),
        ("table f f.tab", "a table in another file"),
        ("y(t)=int{exp(-t)#x}", "integral equations"),
        ("y'=mod(x,-1)", "mod by a negative"),
        ("#include other.ode", "reads no other file"),
        ("par b=8/3", "only the first digits"),
        ("x(0)=2*3", "only the first digits"),
        ("par X=1", "already declared in line 1"),
        ("init z=1", "unknown variable 'z'"),
        ("!k=2*x", "derived parameter that uses x"),
        ("y'=k*x", "unknown name 'k'"),
        ("y'=1/0", "not a finite number"),
    ],
)
def test_what_cannot_be_held_is_refused_by_name_and_line(load, line, message):
    with pytest.raises(dynlab.InputError, match=f"m.ode, line 2: .*{message}"):
        load(f"x'=-x\n{line}\ndone\n")


@pytest.mark.parametrize("name", catalog())
def test_a_built_in_model_survives_the_round_trip(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (
        main(["convert", name, "m.ode"]) == main(["convert", "m.ode", "--to", "toml", "--out", "back"]) == 0
    )
    model, back = dynlab.load_model(name), dynlab.load_model("back/m.toml")
    for key in ("name", "parameters", "variables", "nonnegative", "constraints", "time", "regimes", "checks"):
        assert back.to_dict().get(key) == model.to_dict().get(key)
    state = np.array(list(model.variables.values())) * np.linspace(0.6, 1.1, len(model.variables))
    assert rates(back, state) == pytest.approx(rates(model, state), rel=1e-13)
    # The notes for dynlab are comments, and the equations hold without them.
    lines = (tmp_path / "m.ode").read_text("utf-8").splitlines()
    (tmp_path / "bare.ode").write_text("\n".join(line for line in lines if line[0] != "#"))
    assert rates(dynlab.load_model("bare.ode"), state) == pytest.approx(rates(model, state), rel=1e-13)
    assert max(map(len, lines)) < 1024


@pytest.mark.parametrize("suffix", ["ode", "py", "json"])
def test_every_operation_and_odd_names_survive(tmp_path, suffix):
    texts = [
        "-a**2 - -α + 2**-a - (a - α) + a**α**2 + 1/2",
        "expm1(a) + log1p(a) + log2(a) + asinh(a) + acosh(1 + a) + atanh(a/2) + atan2(a, α) + erf(a)",
        "heaviside(a - 0.7) + sign(-a) + abs(-a) + min(a, α, 0.1) + max(a, α)",
        "1 if 0 < a + 1 <= 2 and not α > 1 else 2",
        "(3 if a > 1 or α - 1 < 0 else 4)*lambda + sum + A + twice",
    ]
    values = {"a": 0.7, "A": 5, "α": 0.2, "lambda": 3, "sum": 4}
    names = [f"a_rather_long_name_{k}" for k in range(len(texts))]
    model = dynlab.Model(
        dict(zip(names, texts, strict=True)),
        dict.fromkeys(names, 1),
        values,
        definitions={"twice": f"2*{names[0]} + t"},
    )
    dynlab.save_model(model, tmp_path / f"m.{suffix}")
    assert rates(dynlab.load_model(tmp_path / f"m.{suffix}")) == pytest.approx(rates(model), rel=1e-13)


def end_of(model, until=20, **options):
    return [values[-1] for values in dynlab.simulate(model, until, **options).state.values()]


def test_a_pulse_that_repeats(load):
    model = load("par a=1, per=10\nx'=a*heav(2-mod(t,per))-x")
    assert end_of(model) == pytest.approx([(1 - np.exp(-2)) * (np.exp(-8) + np.exp(-18))])
    assert dynlab.attractors(model).attractors[0].period == pytest.approx(10)


def test_a_table_of_a_formula_is_joined_and_extended_by_lines(load):
    model = load("par a=0.5\ntable f % 11 0 5 sin(a*t)+t^2/9\nx'=f(t-2)-x\ny'=f(3*x)-y+f(1)")
    assert end_of(model) == pytest.approx([11.732491, 23.540178], abs=1e-6)


def test_three_dots_in_a_range(load):
    assert load("x[1..3]'=-x[j]\ninit x[1...2]=1").variables == {"x1": 1, "x2": 1, "x3": 0}


def test_a_folded_variable_goes_round(load):
    (cycle,) = dynlab.attractors(load("x'=1+0.1*x\ny'=x-y\n@ fold=x,tor_per=3")).attractors
    assert cycle.period == pytest.approx(10 * np.log(1.3))
    assert load("x'=2-sin(x)\n@ fold=x,tor_per=6.283").to_dict()["equations"] == {"x": "2 - sin(x)"}
    assert end_of(load("x(t+1)=x+0.75\n@ fold=x,tor_per=1"), 3) == [0.25]


@pytest.mark.parametrize(("method", "growth"), [("euler", -0.5), ("rungekutta", 0.0)])
def test_wiener_noise_is_read_as_the_method_reads_it(load, tmp_path, method, growth):
    """For dx = x dW, log x falls at the rate 1/2 by Ito's reading, and not at all by Stratonovich's."""
    model = load(f"wiener w\ninit x=1\nx'=x*w\n@ meth={method},dt=0.02")
    runs = dynlab.simulate(model, 4, replicates=200).replicates
    logarithms = np.log([run.state["x"][-1] for run in runs])
    assert logarithms.mean() == pytest.approx(4 * growth, abs=0.4) and logarithms.std() == pytest.approx(
        2, rel=0.15
    )
    for name in ("again.toml", "again.ode"):
        dynlab.save_model(model, tmp_path / name)
        assert dynlab.load_model(tmp_path / name).to_dict()["noise"] == model.to_dict()["noise"]


def test_wiener_noise_is_zero_elsewhere_with_a_note(load):
    model = load("par r=1, s=0.1\nwiener w\ninit x=0.1\nx'=r*x*(1-x)+s*w")
    for result in (dynlab.diagram(model, {"r": (1, 2)}), dynlab.lyapunov(model), dynlab.attractors(model)):
        assert "noise_left_out" in codes(result)
    assert end_of(model, redraw={"w": 0}) == pytest.approx([1])
