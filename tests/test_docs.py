"""The manual's examples run."""

import re
from pathlib import Path

import pytest

import dynlab

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    pattern = re.compile(rf"```{language}\n(.*?)```", re.S)
    return [
        pytest.param(text, id=page.stem)
        for page in PAGES
        for text in pattern.findall(page.read_text("utf-8"))
    ]


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("text", blocks("toml"))
def test_model_files_can_be_simulated(text, tmp_path):
    (tmp_path / "model.toml").write_text(text, "utf-8")
    assert dynlab.simulate(dynlab.load_model(tmp_path / "model.toml"), 10).status == "finished"


def test_the_food_web_in_the_manual_balances(tmp_path):
    paths = [tmp_path / "model.csv", tmp_path / "diet.csv"]
    for path, block in zip(paths, blocks("csv"), strict=True):
        path.write_text(block.values[0], "utf-8")
    web = dynlab.foodweb.balance(*paths)
    assert web.groups[1].biomass == pytest.approx(1) and not web.warnings
