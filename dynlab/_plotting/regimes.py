"""The figure of a regime map: an orbit diagram, regions, or fields of colour."""

from collections.abc import Sequence
from functools import partial

from dynlab._plotting import fields, orbits, regions
from dynlab._plotting.canvas import Drawing, quantities_of
from dynlab._results.regimes import Regimes


def drawing(result: Regimes, variables: Sequence[str] | None = None, against: str | None = None) -> Drawing:
    against = None if against in result.axes else against
    names = quantities_of(result, variables, against)
    if len(result.axes) == 1 or against:
        draw_figure = partial(orbits.draw_figure, result, names=names, against=against)
        draw_on = partial(orbits.draw_on, result, names=names, against=against)
        return Drawing(draw_figure, draw_on, len(names) if against else len(names) + 1)
    if variables:
        on_figure = partial(fields.draw_figure, result, names=names)
        return Drawing(on_figure, partial(fields.draw_on, result, names=names), None)
    return Drawing(partial(regions.draw_figure, result), lambda axes: regions.draw_on(result, axes[0]))
