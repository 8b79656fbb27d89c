"""The strip along the axis of a diagram, which says what the system does in each interval."""

from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.patches import Patch

from dynlab._plotting.branch_style import colour_of, family_of
from dynlab._plotting.canvas import scale_axis, tint
from dynlab._results.diagram import Diagram
from dynlab._results.intervals import Interval, Occupant

_SIMULATED = {"chaos": "#555555", "torus": "#9C8FB8", "cycle": "#BBBBBB", "equilibrium": "#DDDDDD"}
_NOTHING = "#FFFFFF"
_HEIGHT, _FONT_SIZE = 0.15, 6.5  # of one row in inches, and of its words in points
_MOST_ROWS = 4


class Bar(NamedTuple):
    low: float
    high: float
    row: int
    colour: str
    text: str
    key: str | None  # its entry in the legend, unless a branch of its colour has one


def bars_of(result: Diagram) -> list[Bar]:
    """An attractor stays in one row for as long as it lasts."""
    bars: list[Bar] = []
    going: dict[int, int] = {}  # row -> the position of the bar that reaches the present interval
    for interval in result.intervals or ():
        wanted = [_bar(result, interval, a) for a in interval.attractors or (None,)]
        kept: dict[int, int] = {}
        for row, k in going.items():
            if same := next((bar for bar in wanted if bar[3:] == bars[k][3:]), None):
                wanted.remove(same)
                bars[k], kept[row] = bars[k]._replace(high=interval.high), k
        free = (row for row in range(_MOST_ROWS) if row not in kept)
        for row, bar in zip(list(free), wanted, strict=False):
            kept[row] = len(bars)
            bars.append(bar._replace(row=row))
        going = kept
    return bars


def _bar(result: Diagram, interval: Interval, occupant: Occupant | None) -> Bar:
    ends = interval.low, interval.high, 0
    if occupant is None:
        return Bar(*ends, _NOTHING, interval._outcome_text, "nothing known to attract")
    named = bool(result.model._equations.regimes)
    text = f"{occupant.regime} {occupant.kind}" if named else occupant.kind
    if occupant.branch is None:
        return Bar(*ends, _SIMULATED.get(occupant.kind, _NOTHING), text, f"{occupant.kind}, simulated")
    colour = colour_of(result, family_of(result.branches[occupant.branch]))
    return Bar(*ends, to_hex(tint(colour, 0.45)), text, None)


def draw_strip(result: Diagram, ax: Axes, height: float) -> list[Patch]:
    """Above the panel, which is so many inches high. Returns its entries for the legend."""
    bars, axis = bars_of(result), result._axis(result._varied[0])
    rows = 1 + max(bar.row for bar in bars)
    strip = ax.inset_axes((0, 1 + 0.04 / height, 1, rows * _HEIGHT / height))
    scale_axis(strip, axis)
    strip.set(ylim=(0, rows), xticks=[], yticks=[])
    strip.minorticks_off()
    strip.spines[:].set_visible(False)
    strip.set_ylabel("attracts", rotation=0, ha="right", va="center", fontsize=_FONT_SIZE + 0.5)
    columns = grid.ncols if (grid := ax.get_gridspec()) else 1
    letters = 0.85 * ax.figure.bbox.width / ax.figure.dpi / columns * 72 / (0.56 * _FONT_SIZE)
    for bar in bars:
        strip.fill_between([bar.low, bar.high], bar.row + 0.06, bar.row + 0.94, **_look(bar.colour))
        left, right = axis.position(bar.low), axis.position(bar.high)
        if (right - left) * letters > len(bar.text) + 1:
            strip.text(
                (left + right) / 2,
                (bar.row + 0.46) / rows,
                bar.text,
                transform=strip.transAxes,
                ha="center",
                va="center",
                fontsize=_FONT_SIZE,
                color="white" if bar.colour == _SIMULATED["chaos"] else "black",
                bbox={"fc": "white", "ec": "none", "pad": 0.3} if bar.colour == _NOTHING else None,
            )
    return [Patch(label=key, **_look(colour)) for key, colour in keys_of(bars).items()]


def keys_of(bars: list[Bar]) -> dict[str, str]:
    """The colour of each entry in the legend."""
    return {bar.key: bar.colour for bar in bars if bar.key}


def _look(colour: str) -> dict[str, Any]:
    if colour == _NOTHING:
        return {"facecolor": colour, "edgecolor": "#AAAAAA", "hatch": "/////", "linewidth": 0.0}
    return {"facecolor": colour, "edgecolor": colour, "linewidth": 0.3}
