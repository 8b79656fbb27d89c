"""Parameters that follow tables, against closed forms and against the same forcing written as a formula."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import dynlab
from dynlab._cli.main import main
from dynlab._compiler.compiled_model import compile_model

SUM = dynlab.Model({"x": "u"}, {"x": 0.0}, {"u": 1.0})
TOML = '[parameters]\nu = 1\n[variables]\nx = 0\n[equations]\nx = "u"\n'


def course(table, t):
    """The table's value, by NumPy's own interpolation."""
    times, values, repeat = np.array(table["times"], float), np.array(table["values"]), table.get("repeat")
    if table.get("interpolation") == "linear":
        return np.interp(t, times, values, period=repeat)
    local = times[0] + (t - times[0]) % repeat if repeat else t
    return values[np.searchsorted(times, local, "right") - 1]


@st.composite
def tables(draw, repeating=None):
    gaps = draw(st.lists(st.sampled_from([0.1, 0.3, 1 / 3, 1.0, 2.5]), min_size=1, max_size=7))
    repeats = draw(st.booleans()) if repeating is None else repeating
    first = draw(st.sampled_from([0.0, -0.7, 0.4 * repeats]))
    return {
        "times": (first + np.cumsum([0, *gaps[:-1]])).tolist(),
        "values": draw(
            st.lists(st.sampled_from([-1.0, 0.5, 2.0, 3.0]), min_size=len(gaps), max_size=len(gaps))
        ),
        "interpolation": draw(st.sampled_from(["step", "linear"])),
        "repeat": sum(gaps) if repeats else None,
    }


@settings(max_examples=40)
@given(tables())
def test_a_run_integrates_the_table_exactly(table):
    run = dynlab.simulate(SUM.with_drivers(u=table), 7.77, rtol=1e-4)  # so loose, since no step holds a break
    shifts = table["repeat"] * np.arange(-9, 90) if table["repeat"] else [0]
    corners = np.add.outer(shifts, table["times"]).ravel()
    corners = corners[(corners > 0) & (corners < 7.77)]
    exact = quad(lambda t: course(table, t), 0, 7.77, points=corners, limit=500)[0]
    assert run.state["x"][-1] == pytest.approx(exact, abs=1e-10)
    assert run.parameters["u"] == pytest.approx(course(table, run.time + 1e-10), abs=1e-7)


@settings(max_examples=30)
@given(tables(repeating=True))
def test_a_repeating_table_becomes_an_expression_with_the_same_values(table):
    model, times = SUM.with_drivers(u=table), np.linspace(-3.01234, 21.04321, 997)
    compiled = compile_model(model._equations)
    values = compiled.image()(np.c_[0 * times, times], compiled.shared(model.parameters))[:, 0]
    assert values == pytest.approx(course(table, times), abs=1e-11)


def test_a_pulse_far_shorter_than_a_step_is_not_missed():
    decay = dynlab.Model({"x": "u - 1e-3*x"}, {"x": 0.0}, {"u": 0.0})
    pulse = {"times": [0, 500, 500.001, 1000], "values": [0, 1000, 0, 0]}
    run = dynlab.simulate(decay.with_drivers(u=pulse), 1000)
    assert run.state["x"][-1] == pytest.approx(-1e6 * np.expm1(-1e-6) * np.exp(-0.499999), rel=1e-8)
    assert not run.warnings


def test_a_stiff_model_follows_two_tables_whose_breaks_nearly_coincide():
    model = dynlab.Model({"x": "1e7*(u*v - x)", "y": "x"}, {"x": 1.0, "y": 0.0}, {"u": 1, "v": 1})
    u = {"times": [0, 0.1, 0.2], "values": [1, 2, 3], "repeat": 0.3}
    v = {"times": [0, 0.3], "values": [1, 10], "repeat": 0.6}
    run = dynlab.simulate(model.with_drivers(u=u, v=v), 6)
    assert run.stiff_steps and run.state["y"][-1] == pytest.approx(66, rel=1e-6)


@pytest.mark.parametrize("interpolation", ["step", "linear"])
def test_a_map_reads_the_table_at_its_steps(interpolation):
    table = {"times": [0, 1.5, 4], "values": [1, 5, 2], "repeat": 5, "interpolation": interpolation}
    model = dynlab.Model({"x": "a*x + u"}, {"x": 0.0}, {"u": 0, "a": 0.5}, time="discrete")
    model, states = model.with_drivers(u=table), [0.0]
    for step in range(100):
        states.append(0.5 * states[-1] + course(table, step))
    assert dynlab.simulate(model, 100).state["x"] == pytest.approx(states, rel=1e-12)
    (cycle,) = dynlab.attractors(model).attractors
    assert (cycle.period, cycle.mean["x"]) == (5, pytest.approx(np.mean(states[-5:])))


@pytest.mark.parametrize("interpolation", ["step", "linear"])
def test_a_seasonal_population_invades_where_its_mean_growth_is_zero(interpolation):
    table = {
        "times": [0, 1, 3, 3.5, 5],
        "values": [1, 3, 0.5, 2, 0],
        "repeat": 6,
        "interpolation": interpolation,
    }
    mean = quad(lambda t: course(table, t), 0, 6, points=table["times"])[0] / 6
    model = dynlab.Model({"x": "x*(r - m - x)"}, {"x": 1.0}, {"r": 1, "m": 0.5}, nonnegative=True)
    model = model.with_drivers(r=table)
    (point,) = dynlab.diagram(model, {"m": (0.2, 3)}).points
    assert point.parameters["m"] == pytest.approx(mean, abs=1e-7)
    (cycle,) = dynlab.attractors(model).attractors
    assert (cycle.period, cycle.mean["x"]) == pytest.approx((6, mean - 0.5), rel=1e-5)
    assert dynlab.lyapunov(model).exponents[0] == pytest.approx(0.5 - mean, rel=1e-2)


@pytest.mark.parametrize("interpolation", ["step", "linear"])
def test_draws_are_added_to_the_table(interpolation):
    table = {"times": [0, 0.3, 0.4], "values": [1, 11, 2], "repeat": 1, "interpolation": interpolation}
    model, options = SUM.with_drivers(u=table), {"redraw": {"u": 1}, "interval": 2.5}
    both, drawn = (dynlab.simulate(m, 10, **options).state["x"] for m in (model, SUM.with_parameters(u=0)))
    assert both - drawn == pytest.approx(dynlab.simulate(model, 10, every=0.01).state["x"], abs=1e-9)


def test_daily_rows_count_in_parts_of_their_own_year():
    series = pd.Series([1.0, 2.0, 3.0], pd.to_datetime(["2000-01-01", "2000-07-02", "2001-01-02"]))
    assert dynlab.load_driver(series, time_unit="year")["times"] == pytest.approx([0, 0.5, 1 + 1 / 365])
    with pytest.raises(dynlab.InputError, match="spans 367 days, so it cannot repeat after 12 days"):
        dynlab.load_driver(series, time_unit="month", repeat=12)
    with pytest.raises(dynlab.InputError, match=r"origin=1990.*origin=0"):
        dynlab.load_driver(pd.Series([1, 2], [1990, 1991]), repeat=7)


def test_what_a_driver_rules_out_is_refused():
    model = dynlab.Model({"x": "u - a*x"}, {"x": 0}, {"u": 1, "a": 1})
    once = model.with_drivers(u={"times": [0, 1], "values": [1, 2]})
    for call in (dynlab.attractors, dynlab.lyapunov, lambda m: dynlab.shifts(m, {"a": (1, 2)})):
        with pytest.raises(dynlab.InputError, match="u follows a table that does not repeat"):
            call(once)
    for call in (
        lambda: once.with_parameters(u=2),
        lambda: dynlab.simulate(once, 1, ramp={"u": (1, 2)}),
        lambda: dynlab.diagram(once, {"u": (1, 2)}),
    ):
        with pytest.raises(dynlab.InputError, match="u follows a table"):
            call()
    assert "last value was kept" in dynlab.simulate(once, 3).warnings[0]
    assert once.with_drivers(u=None) == model


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"times": [0, 1], "values": [1]}, "2 times, but 1 values"),
        ({"times": [0, 2, 1], "values": [1, 2, 3]}, "1 follows 2"),
        ({"times": [1, 2], "values": [1, 2]}, "begins at 1"),
        ({"times": [0, 2], "values": [1, 2], "repeat": 1}, "cover the table"),
        ({"times": [0, 2], "values": [1, 2], "repeat": 2}, "last row falls on its first"),
        ({"times": [0], "values": [np.nan]}, "finite"),
        ({"times": [0], "values": [1], "interpolation": "lineal"}, "Did you mean 'linear'"),
        ("flow.csv", "load_driver"),
    ],
)
def test_a_bad_table_is_refused(table, message):
    with pytest.raises(dynlab.InputError, match=message):
        SUM.with_drivers(u=table)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("t,flow\n0,1\n1,2.5\n2,4\n", ""),
        ("month,flow\nNov,1\nDec,2.5\nJan,4\n", "repeat = 12"),
        ("date,flow\n2000-01-01,1\n2001-01-01,2.5\n2002-01-01,4\n", 'time_unit = "year"'),
        ("date,flow\n2000-01-31,1\n2000-02-29,2.5\n2000-03-31,4\n", 'time_unit = "months"\nrepeat = "year"'),
        ("flow\n1\n2.5\n4\n", ""),
        ("month,flow\nJan,1\nFeb,2.5\nMar,4\n", "repeat = 3"),
        ("year;flow;rain\n1990;1;7\n1991;2,5;7\n1992;4;7\n", 'origin = 1990\ncolumn = "Flow"'),
        ("month,flow\n0,1\n12,2.5\n24,4\n", "time_unit = 12"),
        ("date,flow\n2020-01-15,4\n2020-01-08,2.5\n2020-01-01,1\n", 'time_unit = "week"'),
        (
            "date,flow\n01/01/2020,1\n02/01/2020,2.5\n03/01/2020,4\n",
            'time_unit = 1\ndates = "dmy"\norigin = 2020-01-01',
        ),
    ],
)
def test_a_model_file_reads_the_table_beside_it(tmp_path, text, keys):
    (tmp_path / "flow.csv").write_text(text)
    (tmp_path / "m.toml").write_text(f'{TOML}[drivers.u]\ntable = "flow.csv"\n{keys}\n')
    driver = dynlab.load_model(tmp_path / "m.toml").to_dict()["drivers"]["u"]
    assert (driver["times"], driver["values"]) == ([0, 1, 2], [1, 2.5, 4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,flow\n0,1\n1,NA\n2,4\n", "time 1 has no value"),
        ("t,flow\n0,1\n1,x\n2,4\n", "line 3, 'x' is not a number"),
        ("t,flow\n0,#DIV/0!\n1,2\n2,4\n", "line 2, '#DIV/0!' is not a number"),
        ("t,a,b\n0,1,2\n1,2,3\n", "several columns of numbers: a, b"),
        ("year,flow\n1990,1\n1991,2\n", "origin=1990"),
        ("date,flow\n2020-01-01,1\n2020-01-02,2\n", "time_unit"),
        ("t,flow\n0,1\n2,2\n1,3\n", "time 1 is listed twice or out of order"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "flow.csv").write_text(text)
    (tmp_path / "m.toml").write_text(f'{TOML}[drivers]\nu = "flow.csv"\n')
    with pytest.raises(dynlab.InputError, match=f"m.toml, line 8.*{message}"):
        dynlab.load_model(tmp_path / "m.toml")


def test_a_dated_series_is_a_driver():
    series = pd.Series([1.0, 3.0], pd.to_datetime(["2001-01-01", "2001-01-03"]))
    driver = dynlab.load_driver(series, time_unit="day", repeat=4)
    assert dynlab.simulate(SUM.with_drivers(u=driver), 8).state["x"][-1] == pytest.approx(16)


def test_a_result_keeps_the_table_after_its_file_is_gone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.toml").write_text(TOML)
    (tmp_path / "a,b.csv").write_text("t,flow\n0,0\n1,2\n")
    drive = "u=a,b.csv,repeat=2,interpolation=linear"
    assert main(["simulate", "m.toml", "--until", "4", "--drive", drive, "--figure", "png"]) == 0
    (tmp_path / "a,b.csv").unlink()
    model = dynlab.load_result("results/m-simulate.json").model
    assert dynlab.simulate(model, 4).state["x"][-1] == pytest.approx(4)


@settings(max_examples=40)
@given(st.text(), tables())
def test_a_saved_model_is_read_as_an_equal_one(tmp_path_factory, text, table):
    path = tmp_path_factory.mktemp("saved") / "m.toml"
    parameters = {"α": {"value": 0.1, "range": [0, 1], "about": text}}
    model = dynlab.Model({"x": "α"}, {"x": 1 / 3}, parameters, about=text, name=text, drivers={"α": table})
    dynlab.save_model(model, path)
    assert dynlab.load_model(path) == model


def test_every_built_in_model_survives_saving(tmp_path):
    from dynlab._catalog import catalog

    for name in catalog():
        dynlab.save_model(dynlab.load_model(name), tmp_path / "m.toml")
        assert dynlab.load_model(tmp_path / "m.toml") == dynlab.load_model(name)
