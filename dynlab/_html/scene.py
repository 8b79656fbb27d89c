"""What a page shows, in one form for every kind of result. `chart.js` and `details.js` read it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from continuation._core import Array
from dynlab._html.portraits import Portrait
from dynlab._plotting.canvas import axis_label
from dynlab._results.attractors import Attractor
from dynlab._results.axis import Axis
from dynlab._results.result import Result

# Of a larger model, the page holds so many variables.
MOST_VARIABLES = 24
_DIGITS = 10

Style = dict[str, Any]  # attributes of a Plotly trace


def line(colour: str, width: float, dash: str = "solid") -> Style:
    return {"mode": "lines", "line": {"color": colour, "width": width, "dash": dash}}


def dots(colour: str, size: float, symbol: str = "circle", edge: str | None = None) -> Style:
    outline = {"color": edge or colour, "width": 1.2 if edge else 0}
    return {"mode": "markers", "marker": {"color": colour, "size": size, "symbol": symbol, "line": outline}}


@dataclass
class Layer:
    """Rows that are drawn alike. Every list has an entry for each row, and tables go by quantity."""

    title: str
    legend: str | None
    values: Mapping[str, Any]  # on what moves, the means
    strokes: Sequence[tuple[int, int, Style]]  # the first row, that after the last, and their look
    facts: Mapping[str, Any] = field(default_factory=dict)  # a list, or one entry for all rows
    low: Mapping[str, Any] | None = None
    high: Mapping[str, Any] | None = None
    # What is drawn against a parameter in place of the mean: whole curves, or some heights in each row.
    curves: Mapping[str, Sequence[Any]] | None = None
    peaks: Mapping[str, Sequence[Any]] | None = None
    portraits: Sequence[int] | None = None  # positions in the scene, or -1
    groups: Sequence[int] | None = None  # rows of one group, in whichever layer, are shown together
    panel: int = 0  # below the main one, the height is the quantity of that panel
    only: str | None = None  # it is drawn only while this quantity is chosen
    varies: bool = False  # its dashes mean something, so its entry in the legend has none
    special: bool = False  # it wins a click over what lies beneath it


@dataclass
class Scene:
    title: str
    hint: str
    labels: dict[str, str]  # of all quantities
    parameters: list[str]  # the quantities that were set, as opposed to found
    horizontal: list[str]  # the choices for the axes, the default first
    vertical: list[str]
    variables: list[str] = field(default_factory=list)  # of the portraits
    panels: list[str] = field(default_factory=list)
    ranges: dict[str, Sequence[float]] = field(default_factory=dict)
    layers: list[Layer] = field(default_factory=list)
    bands: list[dict[str, Any]] = field(default_factory=list)  # along the first parameter
    strip: list[dict[str, Any]] = field(default_factory=list)  # bars above the chart, along the same
    logarithmic: list[str] = field(default_factory=list)  # the parameters with such an axis
    many_decades: bool = False  # then the vertical axis is logarithmic at first
    keys: list[dict[str, Any]] = field(default_factory=list)  # further entries of the legend
    cells: dict[str, Any] | None = None  # of a map in two parameters
    portraits: list[Portrait] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what the page leaves out

    @classmethod
    def of_result(cls, result: Result, hint: str, outputs: Iterable[str], first: Sequence[str]) -> "Scene":
        """Of too many variables, the `first` are kept and the others thinned evenly."""
        model = result.model
        axes = {name: result._axis(name) for name in getattr(result, "order", result.options["vary"])}
        # A page has no axis that is linear near zero, so it leaves that part out.
        from_zero = {name: a for name, a in axes.items() if a.scale == "symlog" and a.low == 0}
        axes = {**axes, **{name: Axis(a.knee, a.high, "log") for name, a in from_zero.items()}}
        ranges = {name: (axis.low, axis.high) for name, axis in axes.items()}
        names = [name for name in model.variables if name not in result._aside]
        spaced = names[:: -(-len(names) // MOST_VARIABLES)]
        kept = [*dict.fromkeys(name for name in (*first, *spaced, *names) if name in names)]
        variables = [name for name in names if name in kept[:MOST_VARIABLES]]
        varied, found = list(ranges), [*variables, *outputs]
        omitted = f"The page holds {len(variables)} of {len(names)} variables. Choose others with --show."
        return cls(
            title=model.name or "Model",
            hint=hint,
            labels={name: axis_label(model, name) for name in (*varied, *found)},
            parameters=varied,
            horizontal=[*varied, *found],
            vertical=[*varied[1:], *found],
            variables=variables,
            ranges=dict(ranges),
            logarithmic=[name for name, axis in axes.items() if axis.scale == "log"],
            notes=[omitted] if len(variables) < len(names) else [],
        )

    def add_panel(self, label: str) -> str:
        """Returns its quantity, whose name no model or table can have."""
        self.panels.append(name := f"\n{label}")
        self.labels[name] = label
        return name

    def hang(self, portrait: Portrait | None) -> int:
        if portrait is None:
            return -1
        self.portraits.append(portrait)
        return len(self.portraits) - 1

    def document(self) -> dict[str, Any]:
        """Tables by quantity become lists in the order of `labels`."""

        def listed(key: str, content: Any) -> Any:
            if key in ("values", "low", "high", "curves", "peaks") and content is not None:
                return [content.get(name) for name in self.labels]
            return list(content.items()) if key == "facts" else content

        return plain(
            vars(self)
            | {
                "labels": list(self.labels.items()),
                "ranges": [self.ranges.get(name) for name in self.labels],
                "layers": [{key: listed(key, part) for key, part in vars(x).items()} for x in self.layers],
                "portraits": [portrait.document(self.variables) for portrait in self.portraits],
            }
        )


def plain(value: Any) -> Any:
    """As JSON can hold it, and with no more digits than anyone will read."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return float(f"{value:.{_DIGITS}g}") if np.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    return [plain(entry) for entry in value] if isinstance(value, list | tuple) else value


def by_name(tables: Sequence[Mapping[str, Any] | None]) -> dict[str, Array]:
    """Columns, from a table for each row."""
    names = dict.fromkeys(name for table in tables for name in table or ())
    return {name: np.array([(table or {}).get(name) for table in tables], float) for name in names}


def layer_of(
    title: str,
    legend: str | None,
    places: Sequence[Mapping[str, float]],
    attractors: Sequence[Attractor],
    style: Style | None,
) -> Layer:
    """A row for each attractor. Without a style it is not drawn."""
    return Layer(
        title,
        legend,
        by_name([{**p, **a.mean, **a.outputs} for p, a in zip(places, attractors, strict=True)]),
        [(0, len(attractors), style)] if style else [],
        {
            "regime": [a.regime for a in attractors],
            "kind": [a.kind for a in attractors],
            "period": [a.period for a in attractors],
            "largest exponent": [a.exponent for a in attractors],
            "undecided, because": [a.reason for a in attractors],
        },
        by_name([a.min for a in attractors]),
        by_name([a.max for a in attractors]),
    )
