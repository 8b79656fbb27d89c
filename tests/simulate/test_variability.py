"""Ramps, draws and noise, against closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import dynlab
from cases import flow, predator_prey


def pooled(run, name, first=0):
    return np.concatenate([replicate.state[name][first:] for replicate in run.replicates])


@pytest.mark.parametrize("every", [None, 0.5, 40])
def test_a_ramp_there_and_back_agrees_with_scipy(every):
    def rates(t, u):
        capacity = np.interp(t, [0, 20, 40], [1, 5, 2])
        return [u[0] * (1 - u[0] / capacity - u[1] / (1 + u[0])), u[1] * (u[0] / (1 + u[0]) - 0.5), u[0]]

    run = dynlab.simulate(predator_prey(), 40, ramp={"K": (1, 5, 2)}, every=every)
    exact = solve_ivp(rates, (0, 40), [1, 1, 0], "DOP853", run.time, rtol=1e-12, atol=1e-14).y
    assert run.state["P"] == pytest.approx(exact[1], rel=1e-6)
    assert run.means["N"] == pytest.approx(exact[2, -1] / 40, rel=1e-7)
    assert run.parameters["K"] == pytest.approx(np.interp(run.time, [0, 20, 40], [1, 5, 2]))


def test_taking_means_leaves_the_run_of_a_new_model_as_it_is():
    run = dynlab.simulate(flow({"x": "r*x*(1 - x/K)"}, {"r": 1, "K": 1}, 0.5), 5, discard=1)
    assert run.state["x"] == pytest.approx(1 / (1 + np.exp(-run.time)), rel=1e-7)


def test_noise_in_a_stiff_model_keeps_the_stiff_method():
    run = dynlab.simulate(flow({"x": "-x", "y": "1e6*(x - y)"}), 20, noise={"x": 1}, rtol=1e-6)
    assert run.steps < 500_000 and run.state["y"][1:] == pytest.approx(run.state["x"][1:], abs=1e-4)


def test_means_are_those_after_the_discarded_time():
    outputs = {"share": {"ratio": ["x", "t"]}, "root": "sqrt(5 - t)"}
    run = dynlab.simulate(flow({"x": "x"}, outputs=outputs), 10, discard=4.321)
    mean = (np.exp(10) - np.exp(4.321)) / (10 - 4.321)
    assert run.means == {
        "x": pytest.approx(mean, rel=1e-7),
        "share": pytest.approx(mean / 7.1605),
        "root": None,
    }


@pytest.mark.parametrize("rate", [1, 1e6])
def test_draws_are_held_for_their_interval(rate):
    run = dynlab.simulate(flow({"x": f"{rate}*(p - x)"}), 30, redraw={"p": 2}, interval=0.1, every=0.05)
    p, x = run.parameters["p"], run.state["x"]
    assert (p[:-1:2] == p[1::2]).all() and p.std() == pytest.approx(2, rel=0.15)
    assert x[1:] == pytest.approx(p[:-1] + (x[:-1] - p[:-1]) * np.exp(-0.05 * rate), abs=1e-6)
    assert bool(run.stiff_steps) == (rate > 1)


@pytest.mark.parametrize(("draws", "mean"), [("signed", 3), ("recentred", 3), ("clipped", 5.6676)])
def test_only_clipping_changes_the_mean(draws, mean):
    run = dynlab.simulate(flow({"x": "p"}, {"p": 3}, 0), 200_000, redraw={"p": 10}, interval=1, draws=draws)
    assert run.state["x"][-1] / 200_000 == pytest.approx(mean, abs=0.07)
    assert (run.parameters["p"].min() < 0) == (draws == "signed")


@pytest.mark.parametrize("rate", [1e-3, 2, 50])
def test_additive_noise_has_the_variance_of_ornstein_and_uhlenbeck(rate):
    run = dynlab.simulate(
        flow({"x": f"-{rate}*x"}, start=0.0), 5000 / rate, noise={"x": 3}, every=1 / rate, replicates=8
    )
    x = pooled(run, "x", 10)
    assert x.var() == pytest.approx(9 / (2 * rate), rel=0.03)
    assert np.corrcoef(x[1:], x[:-1])[0, 1] == pytest.approx(np.exp(-1), abs=0.02)


def test_relative_noise_is_itos():
    """The logistic equation then has a gamma distribution with the mean 1 - s**2/2."""
    run = dynlab.simulate(
        flow({"x": "x*(1 - x)"}), 20_000, relative_noise={"x": 0.8}, discard=20, replicates=4
    )
    assert run.means["x"] == pytest.approx(0.68, abs=0.01) and pooled(run, "x").min() > 0


def test_noise_is_reflected_from_zero_and_says_so():
    run = dynlab.simulate(
        flow({"x": "-x"}, start=0.0, nonnegative=True), 20_000, noise={"x": 2**0.5}, noise_step=0.02
    )
    assert run.means["x"] == pytest.approx((2 / np.pi) ** 0.5, rel=0.03) and "reflected" in run.warnings[0]


def test_a_map_with_noise_draws_and_a_ramp():
    model = flow({"x": "x/2", "y": "p", "z": "q"}, {"p": 0, "q": 0}, 0.0, time="discrete")
    run = dynlab.simulate(model, 30_001, noise={"x": 1}, redraw={"p": 1}, interval=3, ramp={"q": (0, 1)})
    assert run.state["x"].var() == pytest.approx(4 / 3, rel=0.04)
    assert (run.state["y"][1:] == run.parameters["p"][:-1]).all() and len(set(run.state["y"][1:])) == 10_001
    assert run.state["z"][1:] == pytest.approx(np.arange(30_001) / 30_001)
    sparse = dynlab.simulate(model, 30_001, noise={"x": 1}, every=1000)
    assert (sparse.state["x"] == run.state["x"][sparse.time.astype(int)]).all()


def test_a_replicate_depends_only_on_the_seed_and_its_number():
    def ends(**options):
        run = dynlab.simulate(
            predator_prey(), 50, relative_noise={"N": 0.1}, redraw={"K": 0.3}, interval=1, **options
        )
        return [replicate.state["N"][-1] for replicate in run.replicates]

    assert ends(replicates=5, jobs=2)[:3] == ends(replicates=3, jobs=1)
    assert len({*ends(replicates=3), *ends(replicates=3, seed=1)}) == 6


def test_a_replicate_that_blows_up_is_named_and_left_out_of_the_means():
    run = dynlab.simulate(
        flow({"x": "x**2 - 1"}, start=-1.0), 30, noise={"x": 0.9}, noise_step=0.02, replicates=20
    )
    finished = [r.means["x"] for r in run.replicates if r.status == "finished"]
    assert 0 < len(finished) < 20 and run.status == "blow_up" and "leave out" in run.warnings[-1]
    assert run.means["x"] == pytest.approx(np.mean(finished))


def test_an_equilibrium_on_a_switch_takes_few_steps():
    model = flow({"x": "y - min(x, 0.3)/3 - x", "y": "0.7 - x - y"}, start={"x": 0.3, "y": 0.4})
    assert dynlab.simulate(model, 1e4, every=100).steps < 5000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"redraw": {"K": 1}}, "needs the interval"),
        ({"interval": 1}, "needs the interval"),
        ({"redraw": {"N": 1}, "interval": 1}, "is a variable"),
        ({"redraw": {"K": 1}, "interval": 1, "draws": "recentered"}, "Did you mean 'recentred'"),
        ({"redraw": {"K": 1}, "interval": 1, "draws": "recentred", "ramp": {"K": (0, 1)}}, "above zero"),
        ({"noise": {"N": -1}}, "must not be negative"),
        ({"noise": 0.1}, "must map names"),
        ({"ramp": {"K": 3}}, "two values or more"),
        ({"replicates": 3}, "all be alike"),
        ({"discard": 10}, "leaves nothing"),
        ({"noise": {"N": 1}, "noise_step": 1e-12}, "further apart"),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(dynlab.InputError, match=message):
        dynlab.simulate(predator_prey(), 10, **options)


def test_later_growth_does_not_hide_an_early_dip():
    model = dynlab.Model({"x": "a*t^3 - 1"}, {"x": 0.0}, {"a": 1}, nonnegative=True)
    run = dynlab.simulate(model, until=100, redraw={"a": 0.01}, interval=1)
    assert "crosses_zero" in [diagnostic.code for diagnostic in run.diagnostics]
