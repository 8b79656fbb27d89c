"""The orbits and spectra that a page computes from a saved result; and drawing saved results again."""

import shutil
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import dynlab
from cases import TEST_DATA, flow, predator_prey
from dynlab._cli.main import main
from dynlab._html.diagram import scene_of_diagram
from dynlab._html.orbit_sampler import OrbitSampler
from dynlab._html.shifts import scene_of_shifts

SAVED = sorted((TEST_DATA / "format-1").glob("*.json"))


def portraits(scene, title):
    layers = [layer for layer in scene.layers if title in layer.title]
    assert layers and all(min(layer.portraits) >= 0 for layer in layers)
    return [scene.portraits[k] for k in {k for layer in layers for k in layer.portraits}]


@pytest.mark.parametrize(
    ("analysis", "scene_of"), [("diagram", scene_of_diagram), ("shifts", scene_of_shifts)]
)
def test_a_forced_cycle_keeps_its_phase_and_its_time(analysis, scene_of):
    model = flow({"x": "-p*x + cos(3*t)"}, {"p": 1})
    for portrait in portraits(scene_of(getattr(dynlab, analysis)(model, {"p": (0.5, 2)}), []), ""):
        p, t = portrait.parameters["p"], portrait.time
        assert portrait.states["x"] == pytest.approx(
            (p * np.cos(3 * t) + 3 * np.sin(3 * t)) / (p**2 + 9), abs=1e-6
        )
        assert portrait.spectrum == pytest.approx([-p * 2 * np.pi / 3])


def test_an_invader_counts_among_the_eigenvalues_and_a_total_stays():
    model = dynlab.Model(
        equations={"S": "I - b*S*I", "I": "I*(b*S - 1)"},
        variables={"S": 1.5, "I": 0.5},
        parameters={"b": 1},
        nonnegative=True,
    )
    for portrait in portraits(scene_of_diagram(dynlab.diagram(model, {"b": (0.1, 2)}), []), "Branch"):
        assert abs(portrait.spectrum) == pytest.approx([abs(2 * portrait.parameters["b"] - 1)], abs=1e-9)
        assert portrait.states["S"] + portrait.states["I"] == pytest.approx(2)


def test_a_hopf_points_eigenvalues_lie_on_the_axis():
    (hopf,) = portraits(scene_of_diagram(dynlab.diagram(predator_prey(), {"K": (2, 3.2)}), []), "Hopf")
    assert hopf.spectrum.real.tolist() == [0, 0]
    assert hopf.spectrum.imag == pytest.approx([6**-0.5, -(6**-0.5)])


def test_a_few_portraits_cover_the_branch_when_time_runs_out(monkeypatch):
    result, calls = dynlab.diagram(flow({"x": "p - x"}), {"p": (1, 2)}), count()
    monkeypatch.setattr(OrbitSampler, "is_late", property(lambda _: next(calls) >= 3))
    scene = scene_of_diagram(result, [])
    shown = sorted(portrait.parameters["p"] for portrait in portraits(scene, "Branch"))
    assert shown == pytest.approx([1, 1.5, 2], abs=0.2)
    assert "left out" in scene.notes[0]


def test_cycles_that_no_run_can_follow():
    """Lorenz's unstable cycles, up to the homoclinic orbit. Their multipliers obey Liouville's formula."""
    scene = scene_of_diagram(dynlab.diagram(dynlab.load_model("lorenz"), {"r": (10, 30)}), [])
    shown = portraits(scene, "cycle")
    assert len(shown) > 20
    for portrait in shown:
        assert portrait.spectrum.real.sum() == pytest.approx(-41 / 3 * portrait.time[-1], rel=1e-6)
    for nearest in portraits(scene, "Homoclinic"):
        assert nearest.parameters["r"] == pytest.approx(13.926557, abs=1e-4)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_every_saved_result_is_drawn_again(path, tmp_path):
    copy = Path(shutil.copy(path, tmp_path))
    paged = dynlab.load_result(path).kind in ("diagram", "regimes", "shifts", "signals")
    assert main(["plot", str(copy), "--figure", "png", *["--html"] * paged]) == 0
    assert copy.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert copy.with_suffix(".html").exists() == paged and copy.read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("lyapunov", "--html", "this one is of lyapunov"),
        ("lyapunov", "--show x", "--show does not apply"),
        ("map", "--show nothing --html --figure none", "unknown variable or output 'nothing'"),
        ("map", "--attractors-only", "two parameters"),
        ("missing", "", "missing.json"),
    ],
)
def test_plot_says_what_it_cannot_draw(name, options, cause, tmp_path, capsys):
    assert main(["plot", str(SAVED[0].with_stem(name)), "--out", str(tmp_path), *options.split()]) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_a_page_without_plotly_is_refused_before_any_work(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr("dynlab._errors.find_spec", lambda _: None)
    assert main(["diagram", "lorenz", "--vary", "r=0:30", "--html", "--out", str(tmp_path)]) == 2
    assert "pip install plotly" in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_a_run_beside_a_fold_of_one_variable_has_a_telling_length():
    scene = scene_of_diagram(dynlab.diagram(flow({"x": "p - (x - 1)^2"}, {"p": 1}), {"p": (-1, 1)}), [])
    (fold,) = portraits(scene, "Fold")
    t = fold.time
    assert list(fold.spectrum) == [0] and 10 < t[-1] < 1000
    assert fold.states["x"] == pytest.approx(1 + 0.02 / (1 + 0.02 * t), abs=1e-6)
