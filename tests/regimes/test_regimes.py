"""Regime maps, against boundaries that are known exactly."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import dynlab
from cases import ROOT, ctrl_c_at, flow, labels
from dynlab._regimes import regimes

MODEL = dynlab.load_model("rosenzweig-macarthur")
VARY = {"K": (0.31, 6.0), "d": (0.2, 0.7)}


@pytest.fixture(scope="module")
def plane():
    return dynlab.regimes(MODEL, VARY, grid=(12, 9), jobs=1)


def thresholds(d):
    return d / (1 - d), (1 + d) / (1 - d)


def test_the_cells_are_those_of_theory(plane):
    assert plane.axes["d"].tolist() == np.linspace(0.2, 0.7, 9).tolist() and not plane.warnings
    for row, capacity in zip(plane.cells, plane.axes["K"], strict=True):
        for (a,), d in zip(row, plane.axes["d"], strict=True):
            invades, cycles = capacity > np.array(thresholds(d))
            assert (a.kind, a.absent) == ("cycle" if cycles else "equilibrium", () if invades else ("P",))


def test_each_boundary_is_bracketed_and_explained(plane):
    assert {b.cause for b in plane.boundaries} == {"branch_point", "hopf"}
    for b in (b for b in plane.boundaries if b.along == "K"):
        assert abs(b.parameters["K"] - thresholds(b.parameters["d"])[b.cause == "hopf"]) <= b.error < 0.07


def test_a_missing_curve_is_reported(plane, monkeypatch):
    rest = tuple(branch for branch in plane.curves.branches if branch.kind != "hopf")
    curves = replace(plane.curves, branches=rest, points=())
    monkeypatch.setattr(regimes, "plane_diagram", lambda *_, **__: (curves, []))
    result = dynlab.regimes(MODEL, VARY, grid=6, jobs=1)
    assert {b.cause for b in result.boundaries} == {"branch_point", None}
    assert "No traced curve explains" in result.warnings[0] and "cycle" in result.warnings[0]


def test_tables_and_xarray(plane):
    pytest.importorskip("xarray")
    frame, data = plane.to_frame(), plane.to_xarray()
    a = plane.cells[11][2][0]
    assert data["period"].sel(K=6.0).isel(d=2, attractor=0) == a.period == frame["period"][11 * 9 + 2]
    assert data["kind"][11, 2, 0] == "cycle" and data["count"].shape == (12, 9)


def test_a_small_basin_is_carried_from_cell_to_cell():
    """The cycle at the radius 1 attracts only from within w, and the model starts near that edge."""
    radial = "(1 - r)*(w**2 - (1 - r)**2)/(w**2 + (1 - r)**2)*(r - 0.5)*(3 - r)/(1 + r**2)"
    equations = {"x": f"x*{radial} - y", "y": f"y*{radial} + x"}
    model = flow(
        equations, {"p": 1.0}, {"x": 1.09, "y": 0.0}, definitions={"r": "x**2 + y**2", "w": "0.25*exp(-p)"}
    )
    result = dynlab.regimes(model, {"p": (0, 7)}, grid=8, refine=0, starts=1, jobs=1)
    alone = dynlab.attractors(model.with_parameters(p=7), starts=1, jobs=1)

    def on_unit_circle(cell):
        return any(abs(a.max["x"] - 1) < 1e-4 for a in cell)

    assert all(map(on_unit_circle, result.cells)) and not on_unit_circle(alone.attractors)


def test_an_orbit_diagram():
    result = dynlab.regimes(dynlab.load_model("logistic-map"), {"r": (2.5, 4.0)}, grid=11, refine=8, jobs=1)
    cells = dict(zip(result.axes["r"].round(2).tolist(), result.cells, strict=True))
    (fixed,), (double,), (full,) = cells[2.8], cells[3.4], cells[4.0]
    assert (fixed.exponent, double.exponent) == pytest.approx(
        [np.log(0.8), np.log(abs(4 + 6.8 - 3.4**2)) / 2]
    )
    assert sorted(double.peaks["x"]) == pytest.approx(
        (4.4 + np.array([-1, 1]) * np.sqrt(4.4 * 0.4)) / 6.8, rel=1e-5
    )
    assert full.kind == "chaos" and full.exponent == pytest.approx(np.log(2), abs=0.01)
    *doublings, end = result.boundaries[:5]
    for b, r in zip(doublings, (3, 1 + np.sqrt(6), 3.5440904, 3.5644073), strict=True):
        assert abs(b.parameters["r"] - r) <= b.error < 1e-3
    assert [b.after[0].laps for b in doublings] == [2, 4, 8, 16] and "x period-4 cycle" in str(result)
    assert 3.5699457 < end.parameters["r"] + end.error < 3.7  # the end of the cascade, or of a window


def test_the_cycles_of_a_forced_map_are_counted_in_seasons():
    """Two steps make the logistic map with r = p/2."""
    equations = {"x": "(1 + cos(pi*t))/2*p*x*(1 - x) + (1 - cos(pi*t))/2*x/2"}
    model = flow(equations, {"p": 6.0}, 0.4, time="discrete", period="2", nonnegative=True)
    result = dynlab.regimes(model, {"p": (5, 7)}, grid=5, refine=0, jobs=1)
    assert [(a.period, a.laps) for (a,) in result.cells[:2] + result.cells[3:]] == [
        (2, 1),
        (2, 1),
        (4, 2),
        (8, 4),
    ]


def test_without_any_forcing_a_forced_model_has_one_equilibrium_and_no_cycle():
    grazing = "4*pi*x*y/(b*(1 + e*sin(2*pi*t)) + x)"
    equations = {"x": f"2*pi*x*(1 - x) - {grazing}", "y": f"{grazing} - 2*pi*y"}
    model = flow(equations, {"e": 0.0, "b": 0.3}, {"x": 0.5, "y": 0.2}, nonnegative=True)
    result = dynlab.regimes(model, {"b": (0.35, 0.9)}, grid=200, refine=0, jobs=1)
    assert {tuple(a.kind for a in cell) for cell in result.cells} == {("equilibrium",)}


def test_two_attractors_of_a_kind_are_not_written_like_a_doubled_cycle():
    result = dynlab.regimes(flow({"x": "p*x - x**3"}), {"p": (1, 2)}, grid=2, jobs=1)
    assert "two x equilibria" in str(result)


@pytest.mark.parametrize("analysis", [dynlab.diagram, dynlab.trace_branch, dynlab.regimes, dynlab.shifts])
def test_varying_what_the_equations_do_not_use_gets_a_warning(analysis):
    model = flow({"x": "q - x"}, {"p": 0.5, "q": 0.5}, outputs={"load": "p*x"})
    assert analysis(model, {"p": (0.1, 1)}).warnings == (
        "The equations do not use p, so varying it moves no solution.",
    )
    assert not analysis(model, {"q": (0.1, 1)}).warnings


def test_weak_chaos_is_no_torus_and_a_torus_no_chaos():
    cascade = dynlab.regimes(dynlab.load_model("rossler"), {"c": (4.2, 4.21)}, grid=8, refine=0, jobs=1)
    assert {a.kind for cell in cascade.cells for a in cell} == {"cycle", "chaos"}
    delayed = flow({"x": "p*x*(1 - y)", "y": "x"}, {"p": 2.1}, 0.4, time="discrete", nonnegative=True)
    result = dynlab.regimes(delayed, {"p": (1.95, 2.11)}, grid=5, refine=0, jobs=1)
    assert [a.kind for (a,) in result.cells] == ["equilibrium"] * 2 + ["torus"] * 3


def test_chaos_over_a_diagram(tmp_path):
    result = dynlab.diagram(dynlab.load_model("ricker"), {"r": (1.5, 2.8)}, chaos=True, jobs=1)
    onset = min(
        r for r, cell in zip(result.chaos.values, result.chaos.cells, strict=True) if cell[0].kind == "chaos"
    )
    assert onset == pytest.approx(2.6923689, abs=2e-3)
    (strays,) = (w for w in result.warnings if "on no traced branch" in w)
    assert 2.69 < float(strays.split()[3].rstrip(",")) < 2.8  # past four doublings, or in a window
    result.save(tmp_path / "diagram.json")
    assert dynlab.load_result(tmp_path / "diagram.json") == result
    assert "largest Lyapunov\nexponent" in [ax.get_ylabel() for ax in result.plot().axes]


def test_a_section_that_grazes_a_cycle_does_not_multiply_its_period():
    """A planar cycle goes round once. Runs that spiral in from afar choose sections near its edge."""
    equations = {"x": "x*(x - 0.2)*(1 - x) - x*y", "y": "y*(x - p)"}
    model = flow(equations, {"p": 0.7}, {"x": 0.8, "y": 0.1}, nonnegative=True)
    result = dynlab.diagram(model, {"p": (0.3, 1.2)}, chaos=True, jobs=1)
    assert max(sum(a.kind == "cycle" for a in cell) for cell in result.chaos.cells) == 1
    assert not any("on no traced branch" in warning for warning in result.warnings)


def test_a_resource_that_is_not_supplied_makes_no_unexplained_boundary():
    model = flow({"x": "p - q*x"}, {"p": 1.0, "q": 1.0}, nonnegative=True)
    result = dynlab.regimes(model, {"p": (0, 1), "q": (1, 2)}, grid=3, jobs=1)
    assert [b.cause for b in result.boundaries] == ["renaming"] * 3
    assert result.warnings == (
        "Of the bifurcation curves: No bifurcation was found on any cut through this window.",
    )


def test_ctrl_c_names_the_cells_that_were_not_searched():
    with ctrl_c_at("searching cells"):
        result = dynlab.regimes(MODEL, VARY, grid=30, jobs=1)
    assert result.warnings[0].startswith("Interrupted") and result.curves is None
    assert result.unsearched and "not searched" in str(result)


@pytest.mark.slow
def test_the_gragnani_map_agrees_with_its_known_boundary():
    result = dynlab.regimes(
        dynlab.load_model("gragnani"), {"P": (0.002, 0.2), "F": (0, 0.006)}, grid=16, curves=False, refine=0
    )
    for row, phosphorus in zip(result.cells, result.axes["P"], strict=True):
        assert all((("C", "equilibrium") in labels(cell)) == (phosphorus > 0.0843039216) for cell in row)
        assert all(cell and "undecided" not in dict(labels(cell)).values() for cell in row)


@pytest.mark.slow
def test_the_example_draws_its_figures_and_judges_each_statement(tmp_path):
    script = ROOT / "examples" / "gragnani_figures.py"
    arguments = [sys.executable, script, "--grid", "10", "--no-curves", "--out", tmp_path]
    lines = subprocess.run(arguments, check=True, capture_output=True, text=True).stdout.splitlines()
    verdicts = dict(zip(lines[::2], lines[1::2], strict=True))
    assert len(verdicts) == 20 and len(list(tmp_path.glob("*.png"))) == 4
    assert all(
        verdict.startswith("  HOLDS")
        for statement, verdict in verdicts.items()
        if statement.startswith("Figure 4")
    )
