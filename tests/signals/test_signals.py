"""Shifts and early warnings in series whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import dynlab
from cases import ROOT

SERIES = ROOT.parent / "shared" / "data" / "series"
T = np.arange(200)


def red(rng, correlation, n=200):
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=n + 100))[100:]


def one(values, index=None, **options):
    return dynlab.signals(pd.Series(values, index), **options).series["value"]


def times(series):
    return [shift.time for shift in series.shifts]


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0, 0.5, 0.8])
def test_stationary_noise_raises_few_alarms(correlation):
    """Half of the series are complete, and half lack a fifth of their values."""
    rng, alarms = np.random.default_rng(1), []
    for missing in [0, 0.2] * 80:
        series = one(np.where(rng.random(200) < missing, np.nan, red(rng, correlation)))
        alarms.append([bool(series.shifts), *(i.p_value <= 0.05 for i in series.indicators.values())])
    assert np.mean(alarms, axis=0).max() <= 0.08


@pytest.mark.slow
def test_a_step_of_two_deviations_is_mostly_found():
    rng = np.random.default_rng(1)
    found = [any(abs(t - 100) <= 5 for t in times(one(red(rng, 0.5) + 2 * (T >= 100)))) for _ in range(150)]
    assert np.mean(found) >= 0.8


@pytest.mark.parametrize(
    "trend", [T / 20, 8 * np.exp((T - 200) / 40), 5 * np.sin(T / 12), 5 * np.tanh((T - 90) / 15)]
)
def test_a_smooth_trend_is_no_step(trend):
    rng = np.random.default_rng(2)
    results = [one(trend + red(rng, 0.3)) for _ in range(5)]
    assert sum(bool(r.shifts) for r in results) <= 1 and all("gradually" in r.verdict for r in results)


def test_several_steps_get_their_dates_and_sizes():
    rng = np.random.default_rng(3)
    series = one(np.repeat([0.0, 6, 1, 8], 50) + red(rng, 0.4) + T / 100)
    assert times(series) == [50, 100, 150]
    assert [shift.size for shift in series.shifts] == pytest.approx([6, -5, 7], abs=1.2)


def test_a_lone_outlier_is_no_shift():
    assert not one(red(np.random.default_rng(4), 0.5) + 40 * (T == 120)).shifts


def test_units_and_the_order_of_rows_do_not_matter():
    rng = np.random.default_rng(5)
    t, y, order = np.cumsum(rng.exponential(size=200)), red(rng, 0.5) + 4 * (T >= 80), rng.permutation(200)
    a, b = one(y, t), one(1e6 - 1e-3 * y[order], 2000 + t[order] / 365)
    assert times(b) == pytest.approx([2000 + times(a)[0] / 365]) and times(a) == [t[80]]
    assert b.shifts[0].size == pytest.approx(-1e-3 * a.shifts[0].size, rel=1e-4)
    for name in ("variance", "autocorrelation"):
        assert b.indicators[name].tau == pytest.approx(a.indicators[name].tau, abs=1e-3)


def test_the_indicators_are_those_of_pandas_and_scipy():
    series = one(red(np.random.default_rng(6), 0.6, 201))
    rolling = pd.Series(series.values - series.trend).rolling(101)
    expected = {
        "variance": rolling.var(),
        "autocorrelation": rolling.apply(lambda x: x.autocorr()),
        "skewness": rolling.apply(stats.skew),
    }
    expected["return_rate"] = -np.log(expected["autocorrelation"])
    for name, values in expected.items():
        indicator = series.indicators[name]
        assert indicator.values == pytest.approx(values[indicator.time.astype(int)].to_numpy())
        assert indicator.tau == pytest.approx(stats.kendalltau(indicator.time, indicator.values).statistic)


def test_gaps_do_not_bias_the_autocorrelation():
    rng = np.random.default_rng(7)
    series = one(np.where(rng.random(20_000) < 0.4, np.nan, red(rng, 0.6, 20_000)))
    assert series.indicators["autocorrelation"].values.mean() == pytest.approx(0.6, abs=0.02)


def test_an_approach_to_a_fold_warns_before_its_shift():
    model = dynlab.Model({"x": "p + x - x**3"}, {"x": -1.2}, {"p": 0})
    run = dynlab.simulate(model, 3000, every=0.5, ramp={"p": (-0.6, 0.6)}, noise={"x": 0.03})
    jump = run.time[np.argmax(run.state["x"] > 0)]
    assert any(abs(time - jump) < 5 for time in times(one(run.state["x"], run.time)))
    before = one(run.state["x"], run.time, until=2400)
    assert before.time[-1] == 2399.5 and "both rise" in before.verdict
    assert before.indicators["return_rate"].tau < -0.5


def test_a_step_is_dated_in_a_long_series():
    y = red(np.random.default_rng(8), 0.5, 100_000) + 5 * (np.arange(100_000) >= 61_234)
    assert times(one(y)) == [61_234]


def test_dates_seasons_and_logarithms():
    months = pd.date_range("2001-01", periods=200, freq="MS")
    y = np.exp(3 * np.cos(2 * np.pi * T / 12) ** 3 + (T >= 120) + 0.2 * red(np.random.default_rng(9), 0.3))
    (shift,) = one(y, months, log=True, season="year").shifts
    assert (shift.time, shift.size) == ("2011-01-01", pytest.approx(1, abs=0.15))
    assert len(one(y, months.tz_localize("UTC"), until="2011-01-01").time) == 120


@pytest.mark.parametrize(
    "parts", [{"year": "year", "doy": "day_of_year"}, {"Day": "day", "Month": "month", "Year": "year"}]
)
def test_a_time_in_several_columns_is_joined(parts):
    weeks = pd.date_range("2015-03-02", periods=200, freq="7D")
    frame = pd.DataFrame({name: getattr(weeks, part) for name, part in parts.items()})
    result = dynlab.signals(frame.assign(x=np.cos(T**2) + 5 * (T >= 120)))
    assert list(result.series) == ["x"] and times(result.series["x"]) == [f"{weeks[120]:%Y-%m-%d}"]


def test_an_empty_line_in_a_single_column_is_a_gap(tmp_path):
    cells = ["" if 20 <= k < 40 else str(np.cos(k**2) + 5 * (k >= 70)) for k in range(120)]
    (tmp_path / "x.csv").write_text("\n".join(["x", *cells]))
    assert times(dynlab.signals(tmp_path / "x.csv").series["x"]) == [71]


def test_a_transition_over_a_few_values_is_a_shift():
    (shift,) = one(5 * np.tanh((T - 100) / 4) + red(np.random.default_rng(11), 0.3)).shifts
    assert shift.earliest < 100 < shift.latest and shift.size == pytest.approx(10, abs=1)


def test_a_column_that_cannot_be_tested_does_not_stop_the_others():
    y = red(np.random.default_rng(10), 0) + 9
    frame = pd.DataFrame(
        {
            "site": "A",
            "day": 3 * T,
            "flat": 2.0,
            "few": np.where(T < 5, y, np.nan),
            "signed": y - 9,
            "good": y,
        }
    )
    frame["typo"] = [*map(str, y[:-1]), "<0.1"]
    result = dynlab.signals(frame, log=True)
    messages = {name: series.message for name, series in result.series.items()}
    assert result.options["time"] == "day" and list(messages) == ["flat", "few", "signed", "good", "typo"]
    for name, words in {
        "flat": "constant",
        "few": "needs 20",
        "signed": "no logarithm",
        "typo": "row 200, '<0.1'",
    }.items():
        assert words in messages[name]
    assert messages["good"] is None and result.series["good"].indicators


VALUES = np.round(1000 + 10 * np.cos(T[:30] ** 2), 2)
DAYS = pd.date_range("2015-06-01", periods=30)


def written(row, header="date,x", end="\n"):
    return end.join([header, *(row(day, value) for day, value in zip(DAYS, VALUES, strict=True))]) + end


@pytest.mark.parametrize(
    "content",
    [
        written(lambda d, v: f"{d:%Y-%m-%d},{v}").encode("utf-16"),
        written(
            lambda d, v: f"{d:%d.%m.%Y};{v}".replace(f"{v}", f"{v}".replace(".", ",")),
            "Lake\r\n\r\ndate;x",
            "\r\n",
        ).encode(),
        written(lambda d, v: f'{d:%m/%d/%y},"{v:,}",', " date , x ,").encode("utf-8-sig"),
        written(lambda d, v: f"{d:%d %b %Y}\t{v}\n", "# a comment\ndate\tx\nday\tmg/L").encode(),
        written(lambda d, v: f"{d.day},{v},{d:%Y-%m-%dT00:00:00Z}", ",x,date").encode(),
        written(lambda d, v: f"{d:%Y%m%d},{v}").encode(),
        written(lambda d, v: f"{d:%Y-%m-%d},00:00,{v}", "Date,Time,x").encode(),
    ],
)
def test_tables_as_people_save_them(content, tmp_path):
    (tmp_path / "lake.csv").write_bytes(content)
    result = dynlab.signals(tmp_path / "lake.csv")
    assert list(result.series) == ["x"] and (result.series["x"].values == VALUES).all()
    assert (result.series["x"].time == (DAYS - pd.Timestamp("1970")).days).all()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,x\n01/02/2015,1\n02/02/2015,2\n", {}, "--dates dmy"),
        ("date,x\n2015-01-01,1\n2015-13-01,2\n", {}, "line 3: '2015-13-01' is not a date"),
        ("day,x\n1,2\n2,3,5\n3,4\n", {}, "line 3: it has 3 cells"),
        ("day,x,x\n1,2,3\n", {}, "two columns are named"),
        ("day,x\n", {}, "no rows"),
        ("date,x\n15/06/50,1\n", {}, "four digits"),
        ("day,x\n1,2\n", {"columns": ["y"]}, "unknown column 'y'"),
        ("day,x\n1,2\n", {"until": 0}, "nothing was measured before"),
        ("day,x\n1,2\n", {"season": "year"}, "times are numbers"),
        ("day,x\n1,2\n", {"window": 50}, "parts of the whole time"),
    ],
)
def test_bad_input_names_its_cause(text, options, message, tmp_path):
    (tmp_path / "lake.csv").write_text(text)
    with pytest.raises(dynlab.InputError, match=message):
        dynlab.signals(tmp_path / "lake.csv", **options)


@pytest.mark.skipif(not SERIES.exists(), reason="the measured series are not here")
@pytest.mark.parametrize("name", ["peter_lake_2015", "paul_lake_2015", "chemostat_C1"])
def test_measured_series_are_read_as_they_are(name):
    frame = pd.read_csv(SERIES / f"{name}.csv", skipinitialspace=True)
    time, column = frame.columns[:2]
    result = dynlab.signals(SERIES / f"{name}.csv", columns=column)
    assert result.options["time"] == time
    assert result.series[column].values == pytest.approx(frame[column].dropna().to_numpy())
