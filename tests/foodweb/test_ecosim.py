"""Ecosim models, against Rpath, the equations written out in NumPy, and the balanced state."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dynlab
from dynlab._cli.main import main
from dynlab.foodweb import balance, ecosim
from webs import DATA, eigenvalues, needs_data, random_web, rates, tables_of

SEEDS = st.integers(0, 10**6)


@pytest.fixture(scope="module")
def anchovy_bay():
    return balance(*tables_of("anchovy_bay"))


@settings(max_examples=25)
@given(SEEDS, st.booleans(), st.sampled_from([None, 1.1, 2, 50]))
def test_the_balanced_state_changes_by_its_accumulation_alone(seed, accumulation, vulnerability):
    known = random_web(seed, accumulation)
    web = balance(known.model, known.diet)
    model = ecosim(web, mass_action=vulnerability is None, vulnerability=vulnerability)
    assert rates(model) == pytest.approx(known.growth, abs=1e-9)
    assert ("no equilibrium" in model.to_dict()["about"]) == accumulation


@settings(max_examples=15)
@given(SEEDS)
def test_away_from_it_the_rates_are_those_of_the_published_equations(seed):
    known, rng = random_web(seed), np.random.default_rng(seed)
    web, n = balance(known.model, known.diet), len(known.biomass)
    table, groups = known.model.fillna(0), web.to_frame()
    v, k, u, effort, y = 3.0, 1.7, 1.3, 2.0 if web.to_dict()["fleets"] else 1.0, rng.uniform(0.2, 3, n)
    search = y * v / (v - 1 + y)
    flows = known.eaten * np.outer(y, search)
    intake = flows.sum(axis=0) + (groups.consumption.to_numpy() - known.eaten.sum(axis=0)) * search
    fleets, pools = table.Group[n:].tolist(), table.Group[known.living : n].tolist()
    landed, thrown = (
        effort * y[:, None] * table[names][:n].to_numpy() for names in (fleets, [f"{f}.disc" for f in fleets])
    )
    production, kinds = groups.production.to_numpy(), table.Type[:n].to_numpy()
    dying = y * np.where(kinds == 2, production - known.eaten.sum(axis=1), production * (1 - known.ee))
    gain = np.where(
        kinds == 1,
        u * k * production * y / (1 + (k - 1) * y),
        production / groups.consumption.clip(1e-99) * intake,
    )
    fate = table[pools].to_numpy()
    gain[kinds == 2] = (
        (dying + table.Unassim[:n] * intake) @ fate[:n]
        + thrown.sum(axis=0) @ fate[n:]
        + table.DetInput[:n][kinds == 2]
    )
    wanted = (
        gain
        - flows.sum(axis=1)
        - dying
        - (landed + thrown).sum(axis=1)
        - table.Emigration[:n] * y
        + table.Immigration[:n]
    )

    model = ecosim(web, vulnerability=v).with_parameters(producer_ratio=k, production=u)
    model = model.with_parameters(effort=effort) if "effort" in model.parameters else model
    assert rates(model, y * known.biomass) == pytest.approx(wanted.to_numpy(), rel=1e-9, abs=1e-10)


@needs_data
def test_twenty_years_of_doubled_trawling_agree_with_rpath(tmp_path):
    path = tmp_path / "bay.toml"
    assert main(["web", "ecosim", *map(str, tables_of("anchovy_bay")), "--out", str(path)]) == 0
    expected = pd.read_csv(DATA / "anchovy_bay" / "expected_ecosim_trawlers_x2.csv", index_col=0)
    run = dynlab.simulate(dynlab.load_model(path).with_parameters(effort_trawlers=2), 20, every=1)
    assert pd.DataFrame(run.state).loc[expected.index].to_numpy() == pytest.approx(
        expected.to_numpy(), rel=1e-6
    )


@needs_data
def test_anchovy_bay_is_stable_in_the_arena_and_not_under_mass_action(anchovy_bay):
    leading = [eigenvalues(ecosim(anchovy_bay, mass_action=flag)).real.max() for flag in (False, True)]
    assert leading == pytest.approx([-0.026425, 0.058927], rel=1e-3)


@needs_data
def test_a_diagram_finds_anchovy_bays_hopf_point_and_its_stiff_cycles(anchovy_bay):
    model = ecosim(anchovy_bay)
    result = dynlab.diagram(model, {"vulnerability": (2, 9.5)})
    (hopf,) = [point for point in result.points if point.type == "hopf"]
    assert (hopf.parameters["vulnerability"], hopf.omega) == pytest.approx((8.506, 0.00977), rel=1e-3)
    # Fast swings of the plankton are left unresolved. A run that resolves them closes after the same time.
    (cycles,) = [branch for branch in result.branches if branch.kind == "cycle"]
    start = {name: values[-1] for name, values in cycles.state.items()}
    run = dynlab.simulate(
        model.with_parameters(vulnerability=9.5).with_start(start), cycles.period[-1], rtol=1e-11
    )
    assert {name: values[-1] for name, values in run.state.items()} == pytest.approx(start, rel=1e-6)
    assert all(cycles.stable[1:]) and cycles.ends == ("hopf", "window")


@needs_data
@pytest.mark.slow
def test_shifts_names_the_groups_that_fishing_removes_from_the_bering_sea():
    model = ecosim(balance(*tables_of("bering_sea")))
    assert np.abs(rates(model)).max() < 1e-9
    result = dynlab.shifts(model, {"effort": (0, 6)})
    rising = [shift for shift in result.shifts if shift.direction == "up"]
    assert [shift._turnover()[0] for shift in rising] == [["Salmon_returning"], ["Pacific_cod"], ["Skates"]]
    for shift in rising:
        (name,), effort = shift._turnover()[0], shift.parameters["effort"]
        assert name in str(result)
        before, after = (
            dynlab.simulate(model.with_parameters(effort=f * effort), 2e4).state[name][-1]
            for f in (0.99, 1.01)
        )
        assert after < 1e-6 * model.variables[name] and before > 1e-4 * model.variables[name]


def test_any_names_make_a_model(tmp_path):
    known = random_web(5, accumulation=False, size=7)
    odd = ["effort", "t", "if", "3 spined", 'a "b"', "鱼 (juv.)", "鱼 adult", "%"]
    names = {f"group {i}": name for i, name in enumerate(odd)}
    model = ecosim(balance(known.model.replace(names), known.diet.rename(index=names, columns=names)))
    dynlab.save_model(model, tmp_path / "m.toml")
    assert rates(dynlab.load_model(tmp_path / "m.toml")) == pytest.approx(0 * known.growth, abs=1e-9)
    assert "life stages" in model.to_dict()["about"]


def test_an_edited_file_is_kept_and_an_empty_pool_left_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.csv").write_text(
        "Group,Type,Biomass,PB,QB,offal\nalgae,1,1,9,,0\nsnail,0,1,1,3,0\noffal,2,,,,0\n"
    )
    (tmp_path / "d.csv").write_text("prey,snail\nalgae,1\nsnail,\noffal,\n")
    (tmp_path / "bay.toml").write_text("# mine")
    assert main(["web", "ecosim", "m.csv", "d.csv", "--out", "bay.toml"]) == 0
    assert list(dynlab.load_model("bay.toml").variables) == ["algae", "snail"]
    assert (tmp_path / "bay.toml.bak").read_text() == "# mine"


def test_an_unbalanced_web_gets_no_model():
    known = random_web(1)
    known.model.loc[0, ["Biomass", "PB", "EE"]] = 1e-6, 1, np.nan
    with pytest.raises(dynlab.InputError, match="impossible for group 0"):
        ecosim(balance(known.model, known.diet))


def test_the_built_in_model_is_that_of_the_built_in_web():
    built_in, made = dynlab.load_model("weeks-bay"), ecosim(balance("weeks-bay"))
    state = np.array(list(made.variables.values())) * np.linspace(0.5, 2, len(made.variables))
    assert (built_in.name, built_in.parameters) == (
        made.name,
        made.parameters,
    ) and "reconstructed" in made.name
    assert rates(built_in, state) == pytest.approx(rates(made, state), rel=1e-9)
