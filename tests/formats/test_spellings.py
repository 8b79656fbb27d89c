"""Files as people save them give what the clean file gives, or name the option that settles a doubt."""

import json
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

import dynlab
from dynlab._cli.main import main
from webs import random_web, rates

MODEL = """name = "Böhmen à 20 °C"
[parameters]
a = -0.5
b = 1e-3
[variables]
x = 2
[equations]
x = "a*x - b*x^2/(1 + x)^(-1)"
"""
TABLE = [["date", "flow"], ["2020-01-13", "1.125"], ["2020-01-14", "1200.5"], ["2020-01-16", "-3"]]
DRIVER = {"times": [0, 1, 3], "values": [1.125, 1200.5, -3]}


def driver(path, **options):
    return {key: dynlab.load_driver(path, time_unit="day", **options)[key] for key in DRIVER}


@pytest.mark.parametrize(
    "saved",
    [
        *(
            lambda text, own=own: text.encode(own)
            for own in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("[param", "[Param").replace("[equations]", "[ EQUATIONS ]").encode(),
        lambda text: text.replace("-", "−").replace("a*x", "a × x").replace("b*", "b·").encode(),
        lambda text: text.replace("^2", "²").replace("^(-1)", "⁻¹").replace(" - ", "\u00a0–\u2009").encode(),
        lambda text: text.replace('= "', "=\u00a0“").replace('"', "”").encode(),
        lambda text: text.replace("0.5", "0,5").encode(),
    ],
)
def test_a_model_file(tmp_path, saved):
    (tmp_path / "m.toml").write_bytes(saved(MODEL))
    model = dynlab.load_model(tmp_path / "m.toml")
    assert model.name == "Böhmen à 20 °C" and rates(model) == pytest.approx([-1.012])


def test_a_declared_name_keeps_its_raised_digit():
    assert rates(dynlab.Model({"x": "σ² + x²"}, {"x": 3}, {"σ²": 1})) == [10]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Озеро", "cp1251"), ("琵琶湖", "cp932"), ("Jezioro Białe", "cp1250"), ("Λίμνη", "cp1253")],
)
def test_another_code_page_must_be_named(tmp_path, capsys, name, encoding):
    path = tmp_path / "m.toml"
    path.write_bytes(MODEL.replace("Böhmen à 20 °C", name).encode(encoding))
    assert (
        main(["show", str(path)]) == 2
        and "line 1" in (error := capsys.readouterr().err)
        and "--encoding" in error
    )
    assert main(["show", str(path), "--encoding", encoding, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["model"]["name"] == name


def test_a_number_with_one_comma_needs_its_mark(tmp_path):
    (tmp_path / "t.csv").write_text('t,flow\n0,"1,125"\n1,7\n')
    with pytest.raises(dynlab.InputError, match=r"line 2.*decimal=','"):
        dynlab.load_driver(tmp_path / "t.csv")
    assert [dynlab.load_driver(tmp_path / "t.csv", decimal=mark)["values"][0] for mark in ",."] == [
        1.125,
        1125,
    ]


def test_a_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for row in (
        ["Gauge 7"],
        [],
        TABLE[0],
        *([datetime.fromisoformat(day), float(x)] for day, x in TABLE[1:]),
    ):
        book.active.append(row)
    other = book.create_sheet("Notes")
    book.save(path)
    assert driver(path) == DRIVER
    other.append([1, "=A1*2"])
    book.save(path)
    assert driver(f"{path}#sheet") == DRIVER
    for source, message in (
        (path, r"Choose one, as in '.*book\.xlsx#Sheet'"),
        (f"{path}#Notes", "has no value yet"),
    ):
        with pytest.raises(dynlab.InputError, match=message):
            driver(source)


def test_a_web_in_two_sheets(tmp_path):
    known, path = random_web(3), tmp_path / "bay.xlsx"
    with pd.ExcelWriter(path) as book:
        known.model.to_excel(book, sheet_name="model", index=False)
        known.diet.to_excel(book, sheet_name="diet")
    assert (
        main(["web", "balance", f"{path}#model", f"{path}#diet", "--out", str(tmp_path), "--figure", "none"])
        == 0
    )
    groups = dynlab.load_result(tmp_path / "bay-balance.json").groups
    assert [group.biomass for group in groups] == pytest.approx(known.biomass, rel=1e-9)


@pytest.mark.parametrize("encoding", ["utf-16-le", "cp1252"])
def test_a_table_from_a_european_spreadsheet(tmp_path, encoding):
    rows = [
        "Débit à la station",
        "",
        " DATE ; Débit (m³/s) ",
        "13.01.2020;1,125",
        "",
        "14.01.2020;1.200,5",
        "16.01.2020; -3",
    ]
    (tmp_path / "t.csv").write_bytes("\r\n".join(rows).encode(encoding))
    assert driver(tmp_path / "t.csv") == DRIVER


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t;n\n0;950\n1;1.200\n", "'1.200' may have a decimal mark"),
        ("date,n\nJan 01,1\nJan 08,2\nJan 15,3\n", "a day or a year"),
        ("date,n\n15-01-29,1\n15-01-30,2\n15-01-31,1\n15-02-01,3\n", "a day or a year"),
    ],
)
def test_a_doubtful_table_is_not_guessed(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(dynlab.InputError, match=message):
        dynlab.load_driver(tmp_path / "t.csv", time_unit=1)


@pytest.mark.parametrize("text", ["0 1,5\n1 2,25\n2 3\n", "Station,Our bay\nt,K\n0,1.5\n1,2.25\n2,3\n"])
def test_spaces_with_decimal_commas_and_a_title_of_two_cells(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    assert dynlab.load_driver(tmp_path / "t.csv")["values"] == [1.5, 2.25, 3]


def test_a_decimal_comma_is_not_taken_where_it_might_part_arguments(tmp_path):
    (tmp_path / "m.toml").write_text(MODEL.replace("0.5", "0,5").replace("a*x", "min(x, 0,5)"), "utf-8")
    with pytest.raises(dynlab.InputError, match=r"line 3.*numbers look like 0\.5"):
        dynlab.load_model(tmp_path / "m.toml")
