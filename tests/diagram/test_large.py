"""Models with many variables."""

import numpy as np
import pytest
from scipy import sparse

import dynlab
from cases import assert_complete, cycles, flow, found, solved, types
from continuation._linalg import rightmost


def chain(name, cells, edge):
    """The discrete Laplacian of each cell of a line of length 1."""
    names = [edge, *(f"{name}{i}" for i in range(cells)), edge]
    return {x: f"{(cells + 1) ** 2}*({names[i]} - 2*{x} + {names[i + 2]})" for i, x in enumerate(names[1:-1])}


def brusselator(cells):
    equations = {}
    for (u, spread_u), (v, spread_v) in zip(
        chain("u", cells, "2").items(), chain("v", cells, "2.725").items(), strict=True
    ):
        equations[u] = f"0.008/L**2*{spread_u} + 2 - 6.45*{u} + {u}**2*{v}"
        equations[v] = f"0.004/L**2*{spread_v} + 5.45*{u} - {u}**2*{v}"
    return flow(equations, {"L": 0.3}, 2.0)


def wave_number(cells, k):
    return 2 * (cells + 1) * np.sin(np.multiply(k, np.pi) / (2 * (cells + 1)))


@pytest.mark.parametrize("cells", [50, 150])
def test_the_brusselators_hopf_points(cells):
    result = dynlab.diagram(brusselator(cells), {"L": (0.3, 1.6)})
    assert_complete(result)
    assert types(result) == ["hopf"] * 3
    assert found(result, "hopf") == pytest.approx(
        wave_number(cells, [1, 2, 3]) * (0.012 / 0.45) ** 0.5, rel=1e-10
    )
    assert 2 * np.pi / result.points[0].omega == pytest.approx(2.936741307)
    assert [point.attractor for point in result.points] == [True, False, False]
    assert not cycles(result)
    assert "--cycles" in result.warnings[0]


def test_cycles_can_be_forced():
    result = dynlab.diagram(brusselator(21), {"L": (0.5, 0.52)}, cycles=True)
    (cycle,) = cycles(result)
    assert (cycle.ends, cycle.period[0]) == (("hopf", "window"), pytest.approx(2.936741307))


def test_sparse_and_full_matrices_agree_on_a_hopf_point(monkeypatch):
    (ours,) = dynlab.diagram(brusselator(65), {"L": (0.5, 0.52)}).points
    monkeypatch.setattr("dynlab._problem.face_field.LARGEST_DENSE", 1000)
    (theirs,) = dynlab.diagram(brusselator(65), {"L": (0.5, 0.52)}).points
    assert (ours.l1, ours.omega) == pytest.approx((theirs.l1, theirs.omega), rel=1e-8)


def test_bratus_fold():
    result = solved(
        {u: f"{spread} + p*exp({u})" for u, spread in chain("u", 200, "0").items()}, (1, 4), {"p": 1.0}, 0.0
    )
    assert (types(result), found(result, "fold")) == (["fold"], pytest.approx([3.513830719], abs=1e-4))


def test_a_pitchfork_of_patterns():
    result = solved({u: f"{spread} + p*{u} - {u}**3" for u, spread in chain("u", 130, "0").items()}, (5, 45))
    assert found(result, "branch_point") == pytest.approx(wave_number(130, [1, 2]) ** 2, rel=1e-9)
    assert len(result.branches) == len(result.points) + 1


def test_a_fast_oscillation_behind_many_slow_modes():
    equations = {u: f"1e-6*{spread} - 0.001*{u} + x/100" for u, spread in chain("u", 300, "0").items()}
    equations |= {"x": "(p - x**2)*x - 500*y + 1e-9*u0", "y": "500*x + p*y"}
    result = solved(equations, (-1, 1), start=0.0)
    assert (types(result), found(result, "hopf")) == (["hopf"], pytest.approx([0], abs=1e-9))
    assert result.points[0].omega == pytest.approx(500)


@pytest.mark.parametrize("kind", ["ring", "flow", "random"])
def test_every_unstable_eigenvalue_is_found(kind):
    n, rng = 400, np.random.default_rng(3)
    shift = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n)
    matrix = {
        "ring": 1000 * (shift + shift.T) - 1997 * sparse.eye_array(n),  # all but one are double
        "flow": 300 * shift + 100 * shift.T - 399.3 * sparse.eye_array(n),
        "random": sparse.diags_array(-rng.uniform(0, 30, n))
        + 3 * (shift - shift.T) @ sparse.diags_array(rng.standard_normal(n)),
    }[kind].tocsr()
    expected, (values, _) = np.linalg.eigvals(matrix.toarray()), rightmost(matrix, np.ones(n), False)
    expected, ours = expected[expected.real > 0], values[values.real > 0]
    assert len(values) < n
    assert len(ours) == len(expected) > 2
    assert np.abs(ours - expected[:, None]).min(axis=1).max() < 1e-6


def test_a_large_map_doubles():
    equations = {u: f"p*{u}*(1 - {u}) + 1e-5*{spread}" for u, spread in chain("u", 130, "(1 - 1/p)").items()}
    result = solved(equations, (2.2, 2.315), {"p": 2.2}, 0.5, time="discrete")
    assert found(result, "period_doubling") == pytest.approx(
        3 - 1e-5 * wave_number(130, [130, 129, 128]) ** 2, rel=1e-10
    )


@pytest.mark.parametrize("count", [12, 45])
def test_many_species_are_followed_by_their_invasions(count):
    """Each has its own niche, all share one resource, and species i needs the supply i/10."""
    definitions = {"crowd": " + ".join(f"x{i}" for i in range(count))}
    equations = {f"x{i}": f"x{i}*(p - {i / 10} - x{i} - crowd/10)" for i in range(count)}
    result = solved(equations, (-0.2, 1.2), nonnegative=True, definitions=definitions)
    # Species k enters when p = k/10 + crowd/10, and then x_i = (k - i)/10.
    expected = [p for k in range(count) if (p := k / 10 + k * (k + 1) / 200) < 1.2]
    assert [point.parameters["p"] for point in result.points if point.attractor] == pytest.approx(
        expected, abs=1e-9
    )
    assert len(result.branches) <= len(expected) + 2
    assert any("invasions" in warning for warning in result.warnings)


def test_a_large_stiff_model_is_simulated():
    model = flow(chain("u", 1500, "0"), start=0.0)
    run = dynlab.simulate(
        model.with_start({f"u{i}": np.sin(np.pi * (i + 1) / 1501) for i in range(1500)}), 0.5, every=0.1
    )
    assert run.state["u750"] == pytest.approx(
        run.state["u750"][0] * np.exp(-(wave_number(1500, 1) ** 2) * run.time), rel=1e-7
    )
    assert 0 < run.stiff_steps < 2000


def test_the_critical_sizes_of_a_habitat():
    equations = {u: f"{spread}/p**2 + {u}*(1 - {u})" for u, spread in chain("u", 200, "0").items()}
    result = solved(equations, (1, 10), {"p": 5.0}, 0.5, nonnegative=True)
    assert [point.parameters["p"] for point in result.points] == pytest.approx(
        wave_number(200, [1, 2, 3]), rel=1e-10
    )
    assert len(result.branches) == 2


def test_every_founder_is_found():
    equations = {f"x{i}": f"x{i}*({1 - i / 20} - x{i} - p*(crowd - x{i}))" for i in range(8)}
    definitions = {"crowd": " + ".join(equations)}
    result = solved(equations, (1.8, 2), {"p": 2.0}, nonnegative=True, definitions=definitions)
    assert sum(len(branch.absent) == 7 and branch.stable.all() for branch in result.branches) == 8
