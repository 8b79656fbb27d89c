"""ECOTRAN, against Steele and Ruzicka's Table 2, reference values, Ecopath's flows and direct solves."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dynlab
from cases import ROOT
from dynlab._cli.main import main
from dynlab.foodweb import balance, ecotran, ecotran_model
from webs import DATA, eigenvalues, needs_data, random_web, rates

SEEDS, WEB, NCC = st.integers(0, 10**6), "california-current", DATA / "ncc"
LOOP = pd.DataFrame({"n": [0, 1, 0], "p": [0, 0, 0.8], "z": [0.5, 0, 0]}, list("npz"))
GROUPS = pd.DataFrame({"efficiency": [1, 1, 0.5], "input": [1, 0, 0], "export": [0.5, 0.25, 0]}, list("npz"))


def flows(result):
    return result.to_frame().set_index("name").flow


@needs_data
def test_the_steady_state_and_the_scenarios_have_the_reference_values():
    expected = pd.read_csv(NCC / "expected_steady.csv", index_col=0)
    base = flows(ecotran(NCC / "table4_repaired_percent.csv", NCC / "groups.csv"))
    assert base.to_numpy() == pytest.approx(expected.X_per_unit_input.to_numpy(), rel=1e-6)
    assert flows(ecotran(WEB)).to_numpy() == pytest.approx(3.846 * base.to_numpy(), rel=1e-12)
    jellies = "herbivorous_zooplankton", "jellies", "planktivorous_fish"
    moves = (*jellies, 8 / 9), (*jellies, 0.24 * 27 / 9), ("infauna", "epifauna", "benthic_fish", 0.5)
    for move, column in zip(moves, expected.columns[2:], strict=True):
        ratios = [group.flow / group.baseline for group in ecotran(WEB, reroute=[move]).groups]
        assert ratios == pytest.approx(expected[column].to_numpy(), abs=1e-5)


@needs_data
def test_table_2_is_reproduced_to_rounding():
    printed = pd.read_csv(NCC / "table2_printed.csv", index_col=0).ecotran_production
    ratios = (flows(ecotran(WEB)) / printed).drop(["seabirds", "marine_mammals"]).dropna()
    assert len(ratios) == 10 and 1.4 < ratios.pop("cephalopods") < 1.5 and ratios.between(0.85, 1.15).all()


@needs_data
def test_the_links_have_the_reference_sensitivities():
    expected = pd.read_csv(NCC / "expected_sensitivity.csv", index_col=[0, 1])
    links = ecotran(WEB).to_frame("links").dropna(subset="change").set_index(["source", "target"])
    assert set(links.index) == set(expected.index)
    ours = links.loc[expected.index].drop(columns="share").to_numpy(float) * [100, 100, 100, 1]
    for k, tolerance in enumerate((1e-3, 1e-3, 1e-2, 0)):
        assert ours[:, k] == pytest.approx(expected.to_numpy()[:, k], abs=tolerance, nan_ok=True)


@needs_data
def test_the_response_to_upwelling_has_the_reference_values():
    usual = flows(ecotran(WEB)).fisheries
    for mixing, peak, *yields in pd.read_csv(NCC / "expected_upwelling.csv").to_numpy():
        response = ecotran(WEB, mixing=mixing).response
        assert response.peak == pytest.approx(peak, abs=0.01)
        assert np.interp([0.1, 0.5, 1, 2, 3], response.upwelling, response.flow) / usual == pytest.approx(
            yields, abs=1e-4
        )


def test_all_losses_sum_to_the_input():
    result = ecotran(WEB, upwelling=1.7, mixing=0.3)
    g, kept = result.to_frame().set_index("name"), result.to_frame("links").groupby("source").share.sum()
    leaving = 1 - kept.reindex(g.index, fill_value=0) + 1.7 * (g.export + 0.3 * g.mixed)
    assert (g.intake * (1 - g.efficiency) + leaving * g.flow).sum() == pytest.approx(1.7 * 3.846, rel=1e-12)


def test_a_predator_that_nobody_eats_has_a_flow_and_is_the_target():
    result, web = ecotran("weeks-bay"), balance("weeks-bay")
    top = max(web.groups, key=lambda group: group.trophic_level)
    assert (top.ee, result.target) == (0, (top.name,)) and flows(result)[top.name] == pytest.approx(
        top.production
    )


def test_a_loop_with_export_by_hand():
    # z = 0.4 R / ((1 + R/2)(1 + R/4) - 0.2), which peaks at R**2 = 6.4.
    result = ecotran(LOOP, GROUPS, upwelling=2, target="z")
    assert (flows(result).z, result.response.peak) == pytest.approx((0.8 / 2.8, 6.4**0.5))


@settings(max_examples=40)
@given(SEEDS, st.sampled_from([None, 0.0, 0.3]))
def test_the_transform_returns_ecopaths_production(seed, recycling):
    known = random_web(seed)
    web = balance(known.model, known.diet)
    try:
        result = ecotran(web, recycling=recycling)
    except dynlab.InputError as error:
        assert recycling and "more nutrients than the producers take up" in str(error)
        return
    groups, n = result.to_frame(), known.living
    assert groups.production[:n].tolist() == pytest.approx(known.production[:n], rel=1e-9)
    catch = sum(sum(fleet.landings.values()) + sum(fleet.discards.values()) for fleet in web.fleets)
    assert groups.flow[groups.name.str.startswith("fleet")].sum() == pytest.approx(catch, rel=1e-9)
    assert "group" not in {
        s[:5] for s, t in zip(result.links.source, result.links.target, strict=True) if s == t
    }
    if recycling is None:
        assert (ecotran(web, include_ee=False).to_frame().production[:n] > 1.05 * groups.production[:n]).any()


@settings(max_examples=10)
@given(SEEDS)
def test_a_links_sensitivity_is_that_of_solving_again(seed):
    known = random_web(seed, size=4)
    web = balance(known.model, known.diet)
    options = {"recycling": 0.0, "export": {"group 0": 0.3}, "target": "group 4"}
    result = ecotran(web, **options)
    links, base = result.to_frame("links").query("source == 'group 0'"), flows(result)["group 4"]
    for link in links.itertuples():
        others = links[links.target != link.target]
        part = min(0.2 * link.share / others.share.sum(), 1)
        moved = ecotran(
            web, **options, reroute=[("group 0", other, link.target, part) for other in others.target]
        )
        assert link.change == pytest.approx(flows(moved)["group 4"] / base - 1, abs=1e-11)


@settings(max_examples=12)
@given(SEEDS, st.booleans(), st.sampled_from([None, 0.0]))
def test_the_dynamic_forms_rest_in_the_steady_state(seed, nonlinear, recycling):
    known = random_web(seed)
    result = ecotran(
        balance(known.model, known.diet), recycling=recycling, export={"group 0": 0.2}, upwelling=1.5
    )
    sizes = np.array([group.rate * group.flow for group in result.groups])
    assert (np.abs(rates(ecotran_model(result, nonlinear=nonlinear))) <= 1e-12 * sizes).all()


def test_the_dynamic_forms_have_the_reference_eigenvalues(tmp_path):
    assert main(["web", "ecotran", WEB, "--out", str(tmp_path), "--figure", "png"]) == 0
    assert dynlab.load_result(tmp_path / f"{WEB}-ecotran.json") == ecotran(WEB)
    linear, nonlinear = (
        dynlab.load_model(tmp_path / f"{WEB}-ecotran-{form}.toml") for form in ("linear", "nonlinear")
    )
    for model, leading in ((linear, -0.080), (dynlab.load_model(WEB), -0.080), (nonlinear, -0.040)):
        assert (
            eigenvalues(model).real.max() == pytest.approx(leading, abs=1e-3) and "placeholder" in model.name
        )
    (state,) = dynlab.attractors(dynlab.load_model(WEB).with_parameters(upwelling=3)).attractors
    assert state.mean == pytest.approx(flows(ecotran(WEB, upwelling=3)).to_dict(), rel=1e-7)


@pytest.mark.parametrize(
    ("matrix", "groups", "options", "message"),
    [
        (
            LOOP.gt(0) * 1,
            GROUPS.assign(efficiency=1, export=0),
            {},
            "singular: nothing is lost on a loop through n, p, z",
        ),
        (LOOP * 1.5, GROUPS, {}, r"sum to more than 1 for n \(1.5\), p \(1.2\)"),
        (LOOP, GROUPS.drop("z"), {}, "the table of groups lacks z"),
        (LOOP, GROUPS.assign(export=-1), {}, "export is negative for n"),
        (LOOP, GROUPS, {"reroute": [("n", "z", "p", 0.5)]}, "nothing flows from n to z. It goes to: p"),
        (LOOP, GROUPS, {"reroute": [("n", "p", "z", 50)]}, "between 0 and 1"),
        (LOOP, GROUPS, {"target": "fish"}, "unknown group 'fish'"),
        (LOOP, GROUPS, {"recycling": 0.5}, "A matrix holds its own"),
    ],
)
def test_bad_input_is_refused_by_name(matrix, groups, options, message):
    with pytest.raises(dynlab.InputError, match=message):
        ecotran(matrix, groups, **options)


def example(name, out):
    command = [sys.executable, ROOT / "examples" / f"{name}.py", "--out", out]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.mark.slow
def test_the_example_on_the_california_current_gives_the_reference_verdicts(tmp_path):
    text = example("california_current", tmp_path)
    assert [text.count(f"  {verdict}:") for verdict in ("REPRODUCED", "IN PART", "NOT REPRODUCED")] == [
        3,
        6,
        2,
    ]
    assert "to 0.63 of the steady" in text and "from 1.68 to 1.55" in text


@pytest.mark.slow
def test_the_examples_on_weeks_bay_run_and_rebuild_the_built_in_webs(tmp_path):
    text = example("weeks_bay", tmp_path)
    assert text.count("16 of 16 signs agree") >= 2 and "made-up river flow" in text
    example("weeks_bay_diets", tmp_path)
    for name in ("weeks-bay", "weeks-bay-winter", "weeks-bay-spring", "weeks-bay-summer", "weeks-bay-fall"):
        again, built_in = (
            balance(tmp_path / f"{name}-model.csv", tmp_path / f"{name}-diet.csv"),
            balance(name),
        )
        assert again.name == built_in.name
        assert [g.ee for g in again.groups] == pytest.approx([g.ee for g in built_in.groups], abs=1e-4)
