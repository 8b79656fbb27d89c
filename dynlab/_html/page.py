"""Putting a page together. Plotly's script and all data are within it."""

import json
from collections.abc import Callable, Sequence
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

from dynlab._errors import InputError, require_extra, unknown
from dynlab._html.diagram import scene_of_diagram
from dynlab._html.regimes import scene_of_regimes
from dynlab._html.scene import MOST_VARIABLES, Scene
from dynlab._html.shifts import scene_of_shifts
from dynlab._html.signals import scene_of_signals
from dynlab._results.records import encode
from dynlab._results.result import Report
from dynlab._version import VERSION

_SCENES: dict[str, Callable[[Any, Sequence[str]], Scene]] = {
    "diagram": scene_of_diagram,
    "regimes": scene_of_regimes,
    "shifts": scene_of_shifts,
    "signals": scene_of_signals,
}


def page_of(
    result: Report,
    command: str | None = None,
    variables: Sequence[str] | None = None,
    against: str | None = None,
) -> bytes:
    """It opens with the first of the `variables` drawn `against` that quantity."""
    if result.kind not in _SCENES:
        raise InputError(f"a page shows a result of {', '.join(_SCENES)}, and this one is of {result.kind}.")
    require_extra("plotly", "report", "a page")
    from plotly.offline import get_plotlyjs

    chosen = [*(variables or ()), *([against] if against else [])]
    scene = _SCENES[result.kind](result, chosen)
    for name in set(chosen[:MOST_VARIABLES]) - scene.labels.keys():
        raise InputError(unknown("variable or output", name, scene.vertical))
    document = scene.document() | {"chosen": [against, variables[0] if variables else None]}
    model, warnings = getattr(result, "model", None), [*result.warnings, *scene.notes]
    page = Template(_asset("page.html")).substitute(
        title=escape(scene.title),
        kind=result.kind,
        hint=escape(scene.hint),
        command=escape(command or _call(result)),
        warnings="".join(f"<li>{escape(text)}</li>" for text in warnings) or "<li>None.</li>",
        warned=f'<a href="#warnings">Read {len(warnings)} warning{"s" if warnings[1:] else ""}</a>'
        if warnings
        else "",
        summary=escape(result._summary()),
        model="" if model is None else f'<h2>Model</h2><pre id="model">{escape(str(model))}</pre>',
        options=escape(json.dumps(encode(result.options), ensure_ascii=False)),
        version=VERSION,
        style=_asset("page.css"),
        plotly=get_plotlyjs(),
        # No text of the user's can then end the script, or open a comment in it.
        scene=json.dumps(document, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c"),
        script="\n".join(map(_asset, ("details.js", "chart.js"))),
    )
    return page.encode(errors="replace")


def _asset(name: str) -> str:
    return (files("dynlab._html") / name).read_text("utf-8")


def _call(result: Report) -> str:
    return f'dynlab.{result.kind}({"table" if result.kind == "signals" else "model"}, ...).save("….html")'
