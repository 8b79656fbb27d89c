"""Files from strangers: each gives a model or our own error, and a user's text stays text."""

import ast
import csv
import json
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_pydstool import SCRIPT
from test_sbml import decay, libsbml

import dynlab
from dynlab._formats import files, workbook
from dynlab._formats.tables import to_csv

TOML = '[parameters]\na = 1\n[variables]\nx = 1\n[equations]\nx = "{}"\n'
SBML = libsbml.writeSBMLToString(decay()[0])
DOUBLING = "".join(f'd{k + 1} = "sin(d{k}) + cos(d{k})"\n' for k in range(80))
ENTITIES = (
    '<!DOCTYPE s [<!ENTITY a0 "x">'
    + "".join(f'<!ENTITY a{k + 1} "{f"&a{k};" * 10}">' for k in range(12))
    + "]>"
)
HOSTILE = {
    "tower.toml": (TOML.format("9**9**9**9"), "not a finite number"),
    "value.toml": (TOML.format("x").replace("a = 1", 'a = "9**9**9**9"'), "finite number"),
    "tower.ode": ("x'=9^(9^(9^9))", "not a finite number"),
    "tower.py": ("a = args(varspecs={'x': 'x'}, pars={'k': 9**9**9**9})", "no finite result"),
    "brackets.toml": (TOML.format("(" * 100_000 + "x" + ")" * 100_000), "nested"),
    "lists.toml": ("a = " + "[" * 100_000, "nested"),
    "keys.toml": ("a." * 100_000 + "a = 1", "nested"),
    "chains.toml": (TOML.format("(1 if 0 < " * 40 + "x" + " < 2 else 0)" * 40), "nested"),
    "brackets.ode": ("x'=" + "(" * 100_000, "nested"),
    "brackets.json": ("[" * 100_000, "nested"),
    "brackets.py": ("a = " + "(" * 100_000, "not valid Python"),
    "brackets.xml": ("<sbml>" + "<a>" * 100_000, "nested"),
    "doubling.toml": (TOML.format("d80") + f'[definitions]\nd0 = "x"\n{DOUBLING}', "1,000,000,000 terms"),
    "doubling.ode": (
        "f0(u)=u\n" + "".join(f"f{k + 1}(u)=f{k}(u+u)\n" for k in range(60)) + "x'=f60(x)",
        "written out",
    ),
    "calls.ode": (
        "f0(u)=1\n" + "".join(f"f{k + 1}(u)=f{k}(f{k}(u))\n" for k in range(60)) + "x'=f60(x)",
        "written out",
    ),
    "itself.ode": ("f(u)=f(u)\nx'=f(x)", "calls itself"),
    "array.ode": ("x[1..999999999]'=0", "100,000 lines"),
    "sum.ode": ("x'=sum(1,99999999)of(x)", "operations"),
    "loop.json": (json.dumps({"varspecs": {"x[i]": "for(i, 0, 99999999, 1)"}}), "100,000 terms"),
    "doubling.py": ("a0 = 'xx'\n" + "".join(f"a{k + 1} = a{k} + a{k}\n" for k in range(60)), "too long"),
    "entities.xml": (
        SBML.replace("?>", f"?>{ENTITIES}", 1).replace("<model", '<model name="&a12;"'),
        "DOCTYPE",
    ),
    "code.toml": (TOML.format("__import__('os').system('x')"), "unknown function"),
    "other.toml": (TOML.format("a") + '[drivers]\na = "other.toml"', "name ends in .csv"),
    "base.toml": ('base = "tower.toml"', "unknown built-in model"),
}


@pytest.mark.parametrize("name", HOSTILE)
def test_a_hostile_file_is_refused(tmp_path, name):
    text, message = HOSTILE[name]
    (tmp_path / name).write_text(text)
    with pytest.raises(dynlab.InputError, match=message) as caught:
        dynlab.load_model(tmp_path / name)
    assert len(str(caught.value)) < 600


def test_the_limits_on_size(tmp_path, monkeypatch):
    with (tmp_path / "m.toml").open("wb") as file:
        file.truncate(files.LARGEST_MODEL + 1)
    with pytest.raises(dynlab.InputError, match="larger than 50 MB"):
        dynlab.load_model(tmp_path / "m.toml")
    names = [f"x{k}" for k in range(100_001)]
    with pytest.raises(dynlab.InputError, match="limit is 100,000"):
        dynlab.Model(dict.fromkeys(names, "0"), dict.fromkeys(names, 0))
    with pytest.raises(dynlab.InputError, match="cells"):
        dynlab.regimes(dynlab.load_model("lorenz"), {"r": (0, 1), "b": (1, 2)}, grid=10**6)
    monkeypatch.setattr(workbook, "LARGEST_TABLE", 10**6)
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/workbook.xml", " " * 2 * 10**6)
    with pytest.raises(dynlab.InputError, match="unpacked"):
        dynlab.load_driver(tmp_path / "t.xlsx")


def test_a_saved_result_reads_no_table(tmp_path):
    document = dynlab.simulate(dynlab.load_model("ricker"), 2).to_dict()
    document["model"]["drivers"] = {"r": {"table": "t.csv"}}
    (tmp_path / "r.json").write_text(json.dumps(document))
    with pytest.raises(dynlab.InputError, match="'table' is for a table in a file"):
        dynlab.load_result(tmp_path / "r.json")


def test_a_users_text_stays_text(tmp_path):
    formula, dollars = '=HYPERLINK("x")', r"$\undefined{$ and $5"
    result = dynlab.foodweb.network([("import", formula, 2), (formula, dollars, 1), (dollars, "export", 1)])
    result.save(tmp_path / "n.svg")
    assert any(r"$\undefined{$" in text.get_text() for text in result.plot().axes[0].texts)
    (tmp_path / "flows.csv").write_bytes(to_csv(result._tables()["flows"]))
    assert [f"'{formula}", dollars, "1.0"] in list(
        csv.reader((tmp_path / "flows.csv").read_text().splitlines())
    )
    assert dynlab.foodweb.network(tmp_path / "flows.csv").nodes[0].name == formula

    text = "'''\"\"\"\nimport os\rpar evil=1\u2028#include x\\"
    model = dynlab.Model(
        {"x": "-x"}, {"x": {"value": 1, "about": dollars}}, name=text, about=f"include x\n{text}"
    )
    dynlab.simulate(dynlab.Model(**model.to_dict() | {"name": dollars}), 1).plot().savefig(
        tmp_path / "run.png"
    )
    for suffix in ("py", "ode"):
        dynlab.save_model(model, tmp_path / f"m.{suffix}")
        assert not dynlab.load_model(tmp_path / f"m.{suffix}").parameters
    assert (
        sum(isinstance(node, ast.Import) for node in ast.walk(ast.parse((tmp_path / "m.py").read_text())))
        == 1
    )


SAMPLES = {
    "toml": TOML.format("a*x - min(x, 2)^2 if x > 1 else 0")
    + '[checks]\nconserved = ["x"]\n[presets]\np = { a = 2 }\n',
    "ode": "par a=1\nf(u)=u^2\n%[1..2]\nx[j]'=if(a>1)then(f(x1))else(sum(0,1)of(shift(x1,i')))\n%\n"
    "x[1..2](0)=a\naux y=x2\n"
    'set s {a=2}\n@ t0=1\n# dynlab: ["variables", "x1", {"unit": "m"}]\n# dynlab: ["nonnegative", true]\n',
    "xml": SBML,
    "py": SCRIPT,
    "json": json.dumps(
        {
            "varspecs": {"x[i]": "for(i,0,1,sum(j,0,1,f(x[j])))"},
            "fnspecs": {"f": [["u"], "u*k"]},
            "pars": {"k": 1},
        }
    ),
    "csv": "Group,Type,Biomass,PB,QB,d,f,f.disc\na,1,1,9,,1,0,0\nb,0,1,1,3,1,0.1,0\n"
    "d,2,1,,,0,0,0\nf,3,,,,1,,\n",
}
PIECES = [*"()[]{}=,;'\"#%!@\\\n.-+*^ 0129xaj<>/&\0²", "1e999", "null", "..", "if", "nan", "t"]


@st.composite
def damaged(draw, text):
    for _ in range(draw(st.integers(1, 3))):
        place, other = (draw(st.integers(0, 10**6)) * 7919 % (len(text) + 1) for _ in range(2))
        piece = draw(st.sampled_from([*PIECES, "", "", text[other : other + 12]]))
        text = text[:place] + piece + text[place + draw(st.integers(0, 3)) :]
    return text


@pytest.mark.parametrize("suffix", SAMPLES)
@settings(max_examples=400)
@given(data=st.data())
def test_any_text_gives_a_model_or_our_own_error(tmp_path_factory, suffix, data):
    path = tmp_path_factory.getbasetemp() / f"any.{suffix}"
    texts = st.one_of(
        *(damaged(SAMPLES[suffix]) for _ in range(4)),
        st.text(),
        st.lists(st.sampled_from(PIECES)).map("".join),
    )
    path.write_bytes(data.draw(texts.map(str.encode) | st.binary()))
    (diet := path.with_name("diet.csv")).write_text("prey,b\na,1\nb,\nd,\n")
    readers = [dynlab.load_model]
    if suffix == "csv":
        readers = [lambda own: dynlab.foodweb.balance(own, diet), dynlab.foodweb.network, dynlab.load_driver]
    for read in readers:
        try:
            assert str(read(path))
        except dynlab.InputError as error:
            assert str(error)
