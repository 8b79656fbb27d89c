"""The mass balance and the network indices, against Rpath, enaR, closed forms and webs with known flows."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dynlab
from dynlab._cli.main import main
from dynlab.foodweb import balance, network
from webs import COLUMNS, DATA, needs_data, random_web, tables_of

SEEDS = st.integers(0, 10**6)
MODEL = f"""{",".join(COLUMNS)},dead matter,nets,nets.disc
cod,0,1,0.5,2,,,0,0.2,,1,0.2,0.1
krill,0,,4,20,0.5,,0,0.2,,1,0,0
algae,1,10,10,,,,0,0,,1,0,0
dead matter,2,5,,,,,0,0,0,0,0,0
nets,3,,,,,,,,,1,,
"""
DIET = "prey,cod,krill\ncod,,\nkrill,1,\nalgae,,1\ndead matter,,\nImport,,\n"


@pytest.fixture
def chain(tmp_path):
    def balanced(*changes, model=MODEL, diet=DIET):
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in model + diet
            model, diet = model.replace(old, new), diet.replace(old, new)
        (tmp_path / "model.csv").write_text(model, encoding="utf-8")
        (tmp_path / "diet.csv").write_text(diet, encoding="utf-8")
        return balance(tmp_path / "model.csv", tmp_path / "diet.csv")

    return balanced


def test_a_chain_by_hand(chain):
    web = chain()
    cod, krill, algae, dead = web.groups
    assert (cod.ee, krill.biomass, algae.ee, dead.ee) == pytest.approx((0.6, 1, 0.2, 0))
    assert (cod.fishing_mortality, cod.other_mortality, krill.predation_mortality) == pytest.approx(
        (0.3, 0.2, 2)
    )
    assert (cod.respiration, dead.production) == pytest.approx((1.1, 0.6 + 0.1 + 6 + 80))
    assert [g.trophic_level for g in (*web.groups, *web.fleets)] == [3, 2, 1, 1, 4]
    assert [level.transfer_efficiency for level in web.levels] == pytest.approx([20 / 186.7, 0.1, 0.15])
    assert web.balanced and not web.warnings


@needs_data
@pytest.mark.parametrize("name", ["anchovy_bay", "bering_sea"])
def test_rpath_gives_the_same(name):
    web, expected = balance(*tables_of(name)), pd.read_csv(DATA / name / "expected.csv")
    ours = web.to_frame()[["biomass", "pb", "qb", "ee"]].to_numpy(float)
    assert ours == pytest.approx(expected[expected.type < 3][["B", "PB", "QB", "EE"]].to_numpy(), abs=1e-9)
    assert [g.trophic_level for g in (*web.groups, *web.fleets)] == pytest.approx(
        expected.TL.tolist(), abs=1e-9
    )
    assert web.balanced


@needs_data
@pytest.mark.parametrize("name", ["oyster_reef", "cone_spring"])
def test_enar_gives_the_same(name):
    indices, expected = (
        network(DATA / "networks" / f"{name}.csv").indices.full,
        pd.read_csv(DATA / "networks" / "expected.csv"),
    )
    for _, index, value, tolerance, _ in expected[expected.network == name].to_numpy():
        assert getattr(indices, index.replace("total_flow", "throughput")) == pytest.approx(
            value, abs=tolerance
        )


@needs_data
def test_the_reference_winter_of_weeks_bay():
    inputs = (
        pd.read_csv(DATA / "weeks_bay" / "table2_inputs.csv").query("season == 'winter'").set_index("group")
    )
    expected = pd.read_csv(DATA / "weeks_bay" / "winter_expected_RECONSTRUCTED.csv", index_col=0)
    net = expected.net_immigration_input
    model = inputs[["B", "PB", "QB"]].assign(
        Type=[1, 1, 2] + [0] * 12,
        Unassim=0,
        Immigration=net.clip(lower=0),
        Emigration=(-net).clip(lower=0),
        detritus=1,
    )
    web = balance(model, DATA / "weeks_bay" / "winter_diet_RECONSTRUCTED.csv")
    assert web.to_frame()[["ee", "trophic_level"]].to_numpy() == pytest.approx(
        expected[["EE", "TL"]].to_numpy(), abs=1e-6
    )
    for indices, wanted in (
        (web.indices.ecopath, (494.5, 617.5, 1127.6)),
        (web.indices.full, (717, 1245, 1824)),
    ):
        assert (indices.throughput, indices.ascendency, indices.capacity) == pytest.approx(wanted, rel=5e-4)


def test_our_winter_has_the_indices_of_the_thesis():
    indices = balance("weeks-bay-winter").indices.ecopath
    assert (indices.throughput, indices.ascendency, indices.capacity) == pytest.approx(
        (490, 616, 1115), rel=0.02
    )


@pytest.mark.parametrize("season", ["", "-winter", "-spring", "-summer", "-fall"])
def test_each_season_balances_and_says_that_it_is_reconstructed(season):
    web = balance(f"weeks-bay{season}")
    assert web.balanced and "reconstructed, misfit" in web.name


@settings(max_examples=60)
@given(SEEDS)
def test_the_balance_finds_what_was_hidden_and_conserves_mass(seed):
    known = random_web(seed)
    web = balance(known.model, known.diet)
    groups, flows = web.to_frame(), web.to_frame("flows")
    assert web.balanced
    for key in ("biomass", "production", "ee"):
        assert groups[key][: known.living].tolist() == pytest.approx(
            getattr(known, key)[: known.living], rel=1e-9
        )
    inflow, outflow = (flows.groupby(end).flow.sum() for end in ("to", "from"))
    assert inflow[groups.name].tolist() == pytest.approx(outflow[groups.name].tolist(), rel=1e-9)
    assert outflow["import"] == pytest.approx(inflow["export"] + inflow["respiration"], rel=1e-9)
    assert sum(level.throughput for level in web.levels[1:]) == pytest.approx(
        groups.consumption.sum(), rel=1e-5
    )


@settings(max_examples=40)
@given(SEEDS)
def test_ascendency_is_the_flows_mutual_information_and_at_most_the_capacity(seed):
    known = random_web(seed)
    web = balance(known.model, known.diet)
    flows = web.to_frame("flows")

    def entropy(*ends):
        sizes = flows.groupby(list(ends)).flow.sum()
        return -(sizes * np.log2(sizes / sizes.sum())).sum()

    mutual = entropy("from") + entropy("to") - entropy("from", "to")
    assert (web.indices.full.ascendency, web.indices.full.capacity) == pytest.approx(
        (mutual, entropy("from", "to"))
    )
    listed = network(flows).indices
    for name in ("full", "ecopath"):
        indices = getattr(web.indices, name)
        assert 0 < indices.ascendency < indices.capacity and 0 <= indices.finn_cycling < 1
        assert vars(getattr(listed, name)) == pytest.approx(vars(indices))


@settings(max_examples=15)
@given(SEEDS)
def test_the_order_of_rows_and_columns_does_not_matter(seed):
    known = random_web(seed)
    diet = known.diet.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    first, second = (
        balance(known.model, known.diet),
        balance(known.model.sample(frac=1, random_state=seed), diet),
    )
    for key in ("ee", "trophic_level", "production"):
        assert {g.name: getattr(g, key) for g in second.groups} == pytest.approx(
            {g.name: getattr(g, key) for g in first.groups}
        )


@pytest.mark.parametrize(
    "landed, thrown", [("Landings {}", "Discards {}"), ("F_{}", "D_{}"), ("{}.land", "{}.disc")]
)
def test_headers_that_name_their_fleets_may_stand_in_any_order(landed, thrown):
    known = next(web for seed in range(50) if "fleet 1" in (web := random_web(seed)).model)
    titles = {
        f"fleet {k}{end}": form.format(f"fleet {k}")
        for k in (1, 0)
        for end, form in (("", landed), (".disc", thrown))
    }
    model = known.model[[*known.model.columns.drop(list(titles)), *titles]].rename(columns=titles)
    assert balance(model, known.diet) == balance(known.model, known.diet)


def test_size_classes_are_different_groups(chain):
    web = chain("cod", "hake >40", "krill", "hake <40", "algae", "age 1+", "age 1+,,1", "age.1.,,1")
    assert [group.ee for group in web.groups] == [group.ee for group in chain().groups]


def test_cycling_in_a_loop_by_hand():
    result = network([("import", "a", 3), ("a", "b", 4), ("b", "a", 1), ("b", "export", 3)], producers="a")
    assert (result.indices.full.finn_cycling, result.indices.full.path_length) == pytest.approx(
        (1 / 4, 8 / 3)
    )
    assert (result.indices.full.throughput, result.indices.ecopath.throughput) == (11, 8)
    closed = network([("a", "b", 1), ("b", "a", 1)])
    assert closed.indices.full.finn_cycling is None and "undefined" in closed.warnings[0]
    assert "differ for a (1)" in network([("import", "a", 3), ("a", "export", 2)]).warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (("krill,1,", "krill,0.9,"), r"sum to 1, but not that of cod \(0.9\)"),
        (("krill,1,", "krill,100,", "algae,,1", "algae,,100"), "not percentages"),
        (("cod,0,1,", "cod,0,,"), "too many unknowns for cod.*Multi-stanza"),
        (("0.5,2,", "0.5,,"), "too many unknowns for cod.*QB"),
        (("krill,1,", "krill,1,0.1", "algae,,1", "algae,,0.9"), "singular: what krill eat"),
        (
            ("krill,1,", "krill,1,1", "algae,,1", "algae,,"),
            "singular: no chain of prey leads from cod, krill",
        ),
        (("20,0.5", "20,0"), "singular.*krill"),
        (("algae,,1", "alga,,1"), "no row for algae, and it has a row for alga, which the model lacks"),
        (("prey,cod,krill", "prey,cod,kril"), "no column for krill"),
        (("cod,0,1,0.5", "cod,0,1,-0.5"), r"PB is negative for cod \(-0.5\)"),
        (("0.2,0.1", "-0.2,0.1"), "Landings is negative for cod"),
        (("algae,1,10", "algae,0.5,10"), "mixotrophs.*algae"),
        (
            ("nets.disc", "nets.disc,Stanza", "0.2,0.1", "0.2,0.1,1"),
            r"multi-stanza groups are not supported \(cod\)",
        ),
        (("BioAcc", "BioAc"), "Did you mean 'BioAcc'"),
        (("0.5,2,,", "0.5,2,0.9,"), r"another EE, for cod \(0.6\)"),
        (
            ("dead matter,nets,nets.disc", "nets,fate,nets.disc"),
            "'nets' stands in the place of dead matter",
        ),
        (("nets.disc", "nets.disc,size"), "makes 3 columns, but it has 4"),
        (("cod,0,1,", "cod,0,one,"), "line 2: in the column 'Biomass', 'one' is not a number"),
        (("algae,1,10", "krill,1,10"), "more than one row has the name krill"),
        (("0.2,,1,0.2", "20,,1,0.2"), "Unassim is a share below 1, but not for cod"),
        (("0.2,,1,0.2", "0.2,,2,0.2"), "fates sum to more than 1: cod"),
    ],
)
def test_a_faulty_web_is_refused_by_name(chain, changes, message):
    with pytest.raises(dynlab.InputError, match=message):
        chain(*changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (("0.2,0.1", "0.9,0.1"), "EE is above 1, so more is used than is produced, for cod (2)"),
        (
            ("0.5,2,,,0,0.2", "0.5,2,,,0,0.9"),
            "Respiration is negative, so more is produced than is assimilated, for cod (-0.3)",
        ),
        (("krill,1,", "krill,1,0.2", "algae,,1", "algae,,0.8"), "zero or less for krill (-1)"),
    ],
)
def test_an_impossible_web_is_reported_as_it_is(chain, changes, message):
    web = chain(*changes)
    assert not web.balanced and any(message in text for text in web.warnings)
    assert (web.indices is None) == (web.flows.flow < 0).any()
    assert "DOES NOT BALANCE" in str(web) and web.plot().axes


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace(",", ";").replace("0.", "0,"),
        lambda text: text.replace(",", "\t").replace("\n", "\r\n"),
        lambda text: "\ufeffA web\n\n" + text.replace(",,", ",NA,"),
        lambda text: "\n".join(f'"{k or ""}",{line}' for k, line in enumerate(text.splitlines())),
        lambda text: "\n".join(
            ",".join(line.split(",")[::-1]) for line in text.replace("prey", "Group").splitlines()
        ),
        lambda text: text.replace("\n", ",Notes\n,t/km2,1/year\n", 1),
        lambda text: text.replace("prey,", "").replace(",dead matter", ",Dead.Matter"),
    ],
)
def test_tables_as_people_save_them(chain, saved):
    assert chain(model=saved(MODEL), diet=saved(DIET)) == chain()


def test_the_commands_write_results_that_open_again(chain, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    web, stem = chain(), f"results/{tmp_path.name}-balance"
    assert main(["web", "balance", "model.csv", "diet.csv", "--figure", "png"]) == 0
    assert dynlab.load_result(f"{stem}.json") == web
    capsys.readouterr()
    assert main(["web", "indices", f"{stem}-flows.csv", "--json", "--out", "n", "--figure", "svg"]) == 0
    assert json.loads(capsys.readouterr().out)["indices"]["ecopath"] == pytest.approx(
        vars(web.indices.ecopath)
    )
    assert main(["web", "balance", "diet.csv", "model.csv"]) == 2
    assert "model file first" in capsys.readouterr().err
