"""The figure of a one-parameter diagram, as far as a program can judge it."""

from functools import cache

import pytest

import dynlab
from cases import flow, predator_prey


@cache
def weeks_bay():
    result = dynlab.diagram(dynlab.load_model("weeks-bay"), {"production": (0.2, 2)})
    figure = result.plot()
    figure.canvas.draw()
    return result, figure


def test_the_legend_of_a_large_web_fits_in_the_figure():
    _, figure = weeks_bay()
    box = figure.legends[0].get_window_extent()
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1 and box.y0 >= 0


def test_each_point_is_labelled_once():
    result, figure = weeks_bay()
    labels = [text.get_text() for ax in figure.axes for text in ax.texts]
    assert labels == ["BP"] * sum(point.attractor for point in result.points)


def test_the_panels_are_framed_on_what_attracts():
    result, figure = weeks_bay()
    for ax in figure.axes:
        top = max(branch.state[ax.get_ylabel()][branch.stable].max() for branch in result.branches)
        assert top < ax.get_ylim()[1] < 1.2 * top


def test_a_constant_variable_gets_no_panel_unless_it_is_asked_for():
    result = dynlab.diagram(flow({"x": "p - x*y", "y": "2 - y"}), {"p": (1, 2)})
    assert [ax.get_ylabel() for ax in result.plot().axes] == ["x"]
    assert [ax.get_ylabel() for ax in result.plot(variables=["y"]).axes] == ["y"]


def test_colours_are_the_same_in_another_window():
    def colours(window):
        legend = dynlab.diagram(predator_prey(), {"K": window}).plot().legends[0]
        return {line.get_label(): line.get_color() for line in legend.legend_handles}

    low, high = colours((0.5, 2)), colours((2, 6))
    assert low["equilibrium: N, P"] == high["equilibrium: N, P"] != low["equilibrium: N"]


def test_the_strip_has_a_bar_for_each_attractor():
    (strip,) = dynlab.diagram(predator_prey(), {"K": (0.5, 6)}).plot().axes[0].child_axes
    ends = [bar.get_paths()[0].get_extents().intervalx for bar in strip.collections]
    assert ends == [pytest.approx(own) for own in ([0.5, 1], [1, 3], [3, 6])]
