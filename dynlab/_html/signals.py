"""The scene of measured series."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dynlab._formats.cells import moments
from dynlab._html.scene import Layer, Scene, dots, line
from dynlab._plotting.canvas import COLOURS
from dynlab._results.signals import INDICATORS, Signals

# More values than this are drawn as a line, since dots would be slow.
_MOST_DOTS = 3000
_TIME = "\ntime"


def scene_of_signals(result: Signals, first: Sequence[str]) -> Scene:
    options, names = result.options, result._tested
    remark = ", deseasonalised" if options.get("season") else ""
    labels = {name: (f"log({name})" if options.get("log") else name) + remark for name in names}
    scene = Scene(
        title=str(options.get("source") or "Series"),
        hint="Click a value, a shift or an indicator for its test.",
        labels={_TIME: str(options.get("time") or "row"), **labels},
        parameters=[_TIME],
        horizontal=[_TIME],
        vertical=names,
    )
    if any(result.series[name].indicators for name in names):
        for key in INDICATORS:
            scene.add_panel(key.replace("_", " "))
    for name in names:
        _add_series(scene, result, name)
    return scene


def _add_series(scene: Scene, result: Signals, name: str) -> None:
    series = result.series[name]
    assert series.time is not None and series.fit is not None

    def placed(time: Any) -> Any:
        return np.char.replace(moments(time).astype(str), "T00:00:00", "") if result.dated else time

    def add(title: str, time: Any, values: Any, style: Any, facts: Any, panel: int = 0, **more: Any) -> None:
        columns = {_TIME: time, scene.panels[panel - 1] if panel else name: values}
        legend = None if panel else title.lower()
        scene.layers.append(
            Layer(title, legend, columns, [(0, len(time), style)], facts, panel=panel, only=name, **more)
        )

    time, verdict = placed(series.time), {"verdict": series.verdict}
    add(
        "Value",
        time,
        series.values,
        dots("#555555", 5) if len(time) <= _MOST_DOTS else line("#999999", 1),
        verdict,
    )
    add("Fitted mean", time, series.fit, line(COLOURS[0], 2.5), verdict)
    if series.trend is not None:
        add("Trend, removed for the indicators", time, series.trend, line("black", 1, "dash"), verdict)
    for shift in series.shifts:
        k = min(int(np.searchsorted(time, shift.time)), len(time) - 1)
        facts = {"size": shift.size, "earliest": shift.earliest, "latest": shift.latest, "p": shift.p_value}
        add("Shift", [shift.time], [series.fit[k]], dots(COLOURS[1], 11, "diamond"), facts, special=True)
        ends = shift.earliest, shift.latest
        scene.bands.append(
            {"ends": ends, "colour": "#F6DCCB", "name": "likely times of a shift", "only": name}
        )
    for panel, key in enumerate(INDICATORS if series.indicators else (), 1):
        indicator = series.indicators[key]
        significant = (indicator.p_value or 1) <= 0.05
        test = {"Kendall's tau": indicator.tau, "p": indicator.p_value}
        style = line(COLOURS[1] if significant else "#555555", 1.8)
        add(key.replace("_", " ").capitalize(), placed(indicator.time), indicator.values, style, test, panel)
    scene.keys = [{"name": "indicator with p \N{LESS-THAN OR EQUAL TO} 0.05", **line(COLOURS[1], 1.8)}]
