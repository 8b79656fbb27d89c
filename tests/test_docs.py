"""The manual's examples run."""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import dynlab
from dynlab._cli.main import main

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
    shutil.copy(ROOT / "examples" / "lake.toml", tmp_path)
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


@pytest.mark.parametrize("page", ["README.md", pytest.param("docs/tutorial.md", marks=pytest.mark.slow)])
def test_the_commands_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    """The lines that install and test are run by the continuous integration."""
    monkeypatch.chdir(tmp_path)
    commands = 0
    for language, text in re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S):
        if language == "toml":
            assert text == (ROOT / "examples" / "lake.toml").read_text("utf-8")
            Path("lake.toml").write_text(text, "utf-8")
        elif language == "sh":
            capsys.readouterr()
            for command in re.findall(r"(?:^|&& )dynlab (.*)", text, re.M):
                assert main(shlex.split(command, comments=True)) == command.endswith("# fails")
                commands += 1
        elif language == "text":
            # Errors and last digits depend on the processor.
            shown, printed = (
                re.sub(r"\de-\d\d|(?<=\.\d{7})\d+", "", t) for t in (text, capsys.readouterr().out)
            )
            assert " ".join(shown.split()) in " ".join(printed.split())
    assert commands


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_and_pictures_are_there(page):
    for link in re.findall(r"\]\(([^)]+)\)|src=\"([^\"]+)", page.read_text("utf-8")):
        name, _, anchor = "".join(link).partition("#")
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@pytest.mark.slow
def test_the_gallery_is_made_by_its_script(tmp_path, monkeypatch):
    script = runpy.run_path(str(ROOT / "examples" / "gallery.py"))
    assert set(script["PICTURES"]) == {path.stem for path in (ROOT / "docs").glob("*.png")} - {"page"}
    # The two maps take minutes, and have tests of their own.
    names = sorted(set(script["PICTURES"]) - {"gragnani-plane", "gragnani-regimes"})
    monkeypatch.setattr(sys, "argv", ["gallery", "--out", str(tmp_path), *names])
    script["main"]()
    assert sorted(path.stem for path in tmp_path.glob("*.png")) == names
