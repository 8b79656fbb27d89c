"""Pages in a real browser. What they show is compared with closed forms."""

import re
from pathlib import Path

import numpy as np
import pandas
import pytest

from browser import Browser
from dynlab._cli.main import main

HOSTILE = '</script><script>document.title = "run"</script><!-- <img src=x onerror="document.title=1"> $title'
# Cycles of radius r lie at m = r^4 - 2 r^2, with a fold at r = 1, and have the multiplier
# exp(8 pi r^2 (1 - r^2)).
BAUTIN = f"""
name = '''{HOSTILE}'''
source = '''{HOSTILE}'''
parameters.m = {{ value = 0, about = '</script><a href="x">m</a>', unit = "<b>" }}
variables = {{ x = {{ value = 0.1, about = "</SCRIPT>" }}, y = 0.1 }}
definitions = {{ s = "x^2 + y^2", gain = "m + 2*s - s^2" }}
equations = {{ x = "gain*x - y", y = "gain*y + x" }}
outputs.energy = "s"
"""


@pytest.fixture(scope="module")
def browser():
    browser = Browser()
    yield browser
    browser.driver.quit()


@pytest.fixture
def page(browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bautin.toml").write_text(BAUTIN)

    def opened(command, status=0):
        assert main([*command.split(), "--html", "--figure", "none"]) == status
        (path,) = Path("results").glob("*.html")
        browser.open(path)
        assert browser.text("#command") == f"dynlab {command} --html --figure none"
        return browser

    yield opened
    assert browser.complaints() == []


def number(text, after):
    return float(re.search(rf"{after}\s+(-?[\d.]+(e[-+]?\d+)?)", text)[1])


def test_a_diagram_is_explored_with_the_mouse(page):
    shown = page("diagram bautin.toml --vary m=-2:1")
    assert "unstable in 1 direction" in shown.hover(-0.75, 0.5**0.5)
    assert re.search(r"stability\s+stable", shown.hover(-0.75, 1.5**0.5))

    text = shown.click(-0.75, 0.5**0.5)
    radii = np.hypot(*shown.drawn(".orbit"))
    assert radii == pytest.approx(radii[0], abs=1e-4) and radii[0] == pytest.approx(0.5**0.5, abs=0.05)
    s = radii.mean() ** 2
    assert number(text, "trivial 1:") == pytest.approx(np.exp(8 * np.pi * s * (1 - s)), rel=1e-3)
    assert shown.drawn(".series")[0][-1] == pytest.approx(2 * np.pi)

    text = shown.click(-1, 1)
    assert text.startswith("Fold of cycles") and number(text, "trivial 1:") == pytest.approx(1, abs=1e-4)
    assert shown.click(0, 0).startswith("Hopf")
    assert np.array(shown.drawn(".spectrum")) == pytest.approx(np.array([[0, 0], [1, -1]]), abs=1e-9)

    shown.zoom((-1.1, 0.8), (-0.9, 1.2))
    assert shown.read("chart.layout.xaxis.range") == pytest.approx([-1.1, -0.9], abs=0.01)
    shown.unzoom(-1.05, 0.9)
    shown.choose("vertical", "energy")
    assert number(shown.hover(0, 2), "energy") == pytest.approx(2, abs=0.05)
    shown.choose("horizontal", "energy")
    assert shown.read("chart.layout.xaxis.title.text") == "energy"


def test_only_two_clicks_on_one_spot_undo_a_zoom(page):
    shown = page("diagram bautin.toml --vary m=-2:1")
    shown.zoom((-1.1, 0.8), (-0.9, 1.2))
    shown.click_quickly((-1.05, 0.9), (-1.05, 1.1), (-1.08, 1), (-1, 1))
    assert shown.text("#details .card") and shown.text("#details").startswith("Fold of cycles")
    assert shown.read("chart.layout.xaxis.range") == pytest.approx([-1.1, -0.9], abs=0.01)
    shown.unzoom(-1.05, 0.9)
    assert shown.read("chart.layout.xaxis.range") == [-2, 1]
    assert shown.read("chart.layout.yaxis.autorange")


def test_an_empty_result_says_so(page):
    Path("rising.toml").write_text('variables.x = 1\nparameters.p = 0\nequations.x = "1 + p + x^2"')
    shown = page("diagram rising.toml --vary p=0:1", status=1)
    assert shown.text("h2") == "Nothing was found to draw."
    assert shown.text("#warnings") != "None."


def test_texts_stay_texts(page):
    shown = page("diagram bautin.toml --vary m=-2:1 --max-steps 12")
    shown.click(-1.5, 0)
    assert shown.text("h1") == HOSTILE and shown.read("document.title") == f"{HOSTILE}: diagram"
    assert shown.read("[document.scripts.length, document.images.length]") == [3, 0]
    assert (
        shown.read("document.querySelector('.xtitle').textContent") == '</script><a href="x">m</a>, m (<b>)'
    )
    assert "x' = gain*x - y" in shown.text("#model") and "max_steps" in shown.text("#warnings")


def test_a_cell_of_a_map_shows_its_attractors(page):
    Path("bautin.toml").write_text(
        BAUTIN.replace("2*s", "b*s").replace("parameters.m", "parameters.b = 2\nparameters.m")
    )
    shown = page("regimes bautin.toml --vary m=-1.5:0.5 --vary b=2:3 --grid 3x3 --refine 0 --no-curves")
    text = shown.click(-0.6, 2.05)
    assert shown.read("document.querySelectorAll('.card').length") == 2
    energies = sorted(map(float, re.findall(r"energy\s+(\S+)", text)))
    assert energies == pytest.approx([0, 1 + 0.5**0.5], abs=1e-5)
    assert "cycle" not in shown.click(-1.4, 2.05)
    shown.choose("colour", "energy")
    assert shown.read("chart.data.at(-1).z[2][2]") == pytest.approx((3 + 11**0.5) / 2)


def test_an_orbit_diagram_of_a_map(page):
    shown = page("regimes logistic-map --vary r=3:3.4 --grid 5 --refine 0")
    assert number(shown.click(3.2, 0.7995), "Multipliers:") == pytest.approx(4 + 2 * 3.2 - 3.2**2)


def test_a_shift_shows_both_sides(page):
    shown = page("shifts bautin.toml --vary m=-2:1 --show energy")
    text = shown.click(-1, 1)
    assert "Abrupt shift, going down: fold of cycles" in text
    assert re.findall(r"kind\s+(\w+)", text) == ["cycle", "equilibrium"]
    shown.click(0.5, 1 + 1.5**0.5)
    assert np.hypot(*shown.drawn(".orbit")) ** 2 == pytest.approx(1 + 1.5**0.5, abs=0.1)


def test_a_measured_shift(page):
    noise = np.random.default_rng(0).normal(size=80)
    days = pandas.date_range("2001-01-01", periods=80)
    columns = {"day": days, "calm": noise, "</script>": noise + 10 * (np.arange(80) >= 31)}
    pandas.DataFrame(columns).to_csv("lake.csv", index=False)
    shown = page("signals lake.csv")
    shown.choose("vertical", "</script>")
    text = shown.click("2001-02-01", 10 + noise[31:].mean())
    assert text.startswith("Shift") and number(text, "size") == pytest.approx(10, abs=0.6)


def test_a_logarithmic_page_has_its_strip_over_the_range(page):
    shown = page("diagram rosenzweig-macarthur --vary K=0.01:10")
    layout = "document.getElementById('chart')._fullLayout"
    assert shown.read(f"{layout}.xaxis.range") == pytest.approx([-2, 1], abs=0.01)
    ends = shown.read(f"{layout}.shapes.filter((shape) => shape.name == 'bar').map((shape) => shape.x1)")
    assert ends == pytest.approx([1, 3, 10])
