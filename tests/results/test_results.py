"""Results as files, tables and figures."""

import json
import os
import pickle
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import dynlab
from cases import flow, predator_prey
from cases import ROOT, TEST_DATA


@pytest.fixture(scope="module")
def diagram():
    return dynlab.diagram(predator_prey(), {"K": (0.5, 6)})


@pytest.fixture(params=["diagram", "simulation"])
def result(request, diagram):
    return diagram if request.param == "diagram" else dynlab.simulate(predator_prey(), 50)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_json_is_strict_and_loads_back(result, tmp_path):
    result.save(tmp_path / "r.json")
    document = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    assert (document["format"], document["kind"], document["warnings"]) == (1, result.kind, [])
    loaded = dynlab.load_result(tmp_path / "r.json")
    assert loaded.model == result.model
    pandas.testing.assert_frame_equal(loaded.to_frame(), result.to_frame(), check_exact=True)
    assert loaded == result == pickle.loads(pickle.dumps(result))


def test_csv_keeps_every_digit(result, tmp_path):
    result.save(tmp_path / "r.csv")
    read = pandas.read_csv(tmp_path / "r.csv", dtype=str).replace({"True": "1", "False": "0"})
    frame = result.to_frame().drop(columns="kind", errors="ignore")
    for name in frame:
        np.testing.assert_array_equal([float(cell) for cell in read[name]], frame[name].astype(float))


def test_a_result_cannot_be_changed(diagram):
    for copy in (diagram, pickle.loads(pickle.dumps(diagram))):
        with pytest.raises(AttributeError):
            copy.points = ()
        with pytest.raises(TypeError):
            copy.points[0].parameters["K"] = 0
        with pytest.raises(ValueError, match="read-only"):
            copy.branches[0].state["N"][0] = 1


def test_a_users_name_keeps_its_column():
    frame = dynlab.simulate(flow({"time": "2"}, start=0.0), 1).to_frame()
    assert frame.iloc[-1].to_dict() == pytest.approx({"time_": 1, "time": 2})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(format=99), "Upgrade dynlab"),
        (lambda d: d.pop("points"), "points is missing"),
        (lambda d: d["branches"][0]["stable"].pop(), "equally long"),
        (lambda d: d["points"][0].update(error="small"), r"points\[0\].error must be a number"),
        (lambda d: d["points"][0].update(error=np.nan), "NaN is not allowed"),
        (lambda d: d["model"]["equations"].update(N="N*"), "syntax error"),
    ],
)
def test_a_damaged_file_is_refused_by_name(diagram, tmp_path, damage, message):
    document = diagram.to_dict()
    damage(document)
    (tmp_path / "r.json").write_text(json.dumps(document))
    with pytest.raises(dynlab.InputError, match=f"r.json: .*{message}"):
        dynlab.load_result(tmp_path / "r.json")


def test_a_failed_write_leaves_the_old_file_whole(diagram, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "r.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(dynlab.InputError, match="No space left"):
        diagram.save(tmp_path / "r.json")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"r.json": "old"}


def test_stable_lines_are_solid_and_unstable_ones_dashed(diagram):
    _, ax = pyplot.subplots()
    diagram.plot(ax, variables=["N"])
    # The coexistence equilibrium has N = 1 throughout.
    level = [line for line in ax.lines if len(line.get_ydata()) > 5 and np.allclose(line.get_ydata(), 1)]
    spans = {line.get_linestyle(): sorted(line.get_xdata()[[0, -1]]) for line in level}
    assert spans == {"-": pytest.approx([1, 3]), "--": pytest.approx([3, 6])}


def test_labels_do_not_cover_each_other_in_a_cascade():
    figure = dynlab.diagram(dynlab.load_model("rossler"), {"c": (2.5, 4.25)}).plot()
    figure.canvas.draw()
    for ax in figure.axes:
        boxes = [Text.get_window_extent(text).shrunk(0.9, 0.9) for text in ax.texts]
        assert len(boxes) >= 3
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize(
    "path", sorted((TEST_DATA / "format-1").glob("*.json")), ids=lambda p: p.stem
)
def test_results_of_the_first_format_open_whole(path):
    """These files are never written again."""
    document, result = json.loads(path.read_text()), dynlab.load_result(path)
    assert {key: value for key, value in result.to_dict().items() if key in document} == document
    assert len(result.to_frame())


def test_what_the_released_version_pickled_opens():
    """The file holds that version's reading of the files in format-1, and is never written again."""
    pickled = pickle.loads((TEST_DATA / "pickles" / "8d8442c.pickle").read_bytes())
    assert len(pickled) == 20
    for name, old in pickled.items():
        load = dynlab.load_result if name.endswith(".json") else dynlab.load_model
        new = load(TEST_DATA / "format-1" / name)
        assert str(old) == str(new)
        if name.endswith(".json"):
            assert old.to_frame().equals(new.to_frame()) and old == new
