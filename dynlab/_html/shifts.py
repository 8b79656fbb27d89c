"""The scene of a sweep up and back."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dynlab._html.orbit_sampler import OrbitSampler
from dynlab._html.portraits import Portrait, Values
from dynlab._html.scene import Layer, Scene, by_name, dots, layer_of, line
from dynlab._plotting.canvas import COLOURS
from dynlab._plotting.shifts import logarithmic_heights, range_of_rates
from dynlab._results.shifts import Passage, Shift, Shifts

_HINT = "Click the way up, the way down or a shift for the attractors there."
# The way up is wider, so that it shows where the way down lies on it.
_WAYS = {"up": ("rising", COLOURS[0], 5.0), "down": ("falling", COLOURS[4], 2.0)}
_MOST_RESTS, _MOST_MOVING, _MOST_STARTS = 30, 12, 3
# A run has found a sample's attractor if their extremes agree to this part of the range.
_SAME_CYCLE, _SAME_CLOUD = 0.03, 0.4


def scene_of_shifts(result: Shifts, first: Sequence[str]) -> Scene:
    model, ranges, name = result.model, result.options["vary"], result._varied
    turnover = [lost for shift in result.shifts for part in shift._turnover() for lost in part]
    scene = Scene.of_result(result, _HINT, model._equations.outputs, [*first, *turnover])
    sizes = {v: np.concatenate([[], *(p.max[v] for p in result.passages)]) for v in model.variables}
    sampler, rate = OrbitSampler(model, ranges, sizes, len(scene.variables)), scene.add_panel("recovery rate")
    scene.many_decades = logarithmic_heights(result, scene.vertical[0]) is not None
    scene.ranges[rate] = range_of_rates(result)
    for passage in result.passages:
        way, colour, width = _WAYS[passage.direction]
        layer = Layer(
            f"{name} {way}",
            f"{name} {way}",
            {**passage.parameters, **passage.mean, **passage.outputs, rate: passage.recovery_rate},
            [(0, len(passage.kind), line(colour, width))],
            {"regime": passage.regime, "kind": passage.kind, "period": passage.period},
            passage.min,
            passage.max,
            portraits=_along(scene, sampler, result, passage),
        )
        if set(passage.kind) != {"equilibrium"}:
            ends = {v: [passage.min[v], passage.max[v]] for v in scene.variables}
            strokes = [(0, len(passage.kind), line(colour, 1.0, "dot"))]
            scene.layers.append(
                replace(layer, legend=f"{name} {way}: min, max", curves=ends, strokes=strokes)
            )
        scene.layers += [layer, replace(layer, panel=1)]
    scene.layers += [_shift_layer(scene, sampler, shift, k) for k, shift in enumerate(result.shifts)]
    for extremum in result.extrema:
        heading = f"{extremum.type.capitalize()}imum of {extremum.of}"
        spot = by_name([{**extremum.parameters, extremum.of: extremum.value}])
        cross = [(0, 1, dots("black", 10, "cross-thin", "black"))]
        about = {"error": float(f"{extremum.error:.0e}"), "direction": extremum.direction}
        scene.layers.append(Layer(heading, "extremum", spot, cross, about, only=extremum.of, special=True))
    scene.bands = [{"ends": ends, "colour": "#EFEFEF", "name": "hysteresis"} for ends in result.hysteresis]
    scene.notes += sampler.notes
    return scene


def _shift_layer(scene: Scene, sampler: OrbitSampler, shift: Shift, k: int) -> Layer:
    sides = [a for a in (shift.before, shift.after) if a]
    style = dots("white", 9, edge="black")
    if shift.abrupt and shift.after:
        colour = COLOURS[shift.direction == "down"]
        style = dots(colour, 9) | line(colour, 1.5) | {"mode": "lines+markers"}
        style["marker"] |= {"symbol": ["circle", "arrow"], "size": [9, 13], "angleref": "previous"}
    elif shift.abrupt is not False:
        style = dots("black", 10, "x-thin", "black")
    legend = f"{shift._change} shift{f', {shift.direction}' if shift.abrupt else ''}"
    title = f"{shift._change.capitalize()} shift, going {shift.direction}: {shift.cause.replace('_', ' ')}"
    layer = layer_of(title, legend, [shift.parameters] * len(sides), sides, style)
    side = ["before", "after"][: len(sides)]
    layer.facts = {"side": side, "error": float(f"{shift.error:.0e}"), **layer.facts}
    layer.portraits = [scene.hang(sampler.of_attractor(shift.parameters, a)) for a in sides]
    layer.groups, layer.special = [k] * len(sides), True
    return layer


def _along(scene: Scene, sampler: OrbitSampler, result: Shifts, passage: Passage) -> list[int]:
    """For each sample, the nearest portrait of its kind."""
    kinds, positions = np.array(passage.kind), np.full(len(passage.kind), -1)
    begins = passage.parameters[result._varied][0]
    shifts = sorted(result.shifts, key=lambda shift: -abs(shift.parameters[result._varied] - begins))
    starts = [
        a.state for shift in shifts for a in (shift.before, shift.after) if a and a.kind != "equilibrium"
    ]
    for kind in dict.fromkeys(passage.kind):
        rows, made = np.flatnonzero(kinds == kind), {}
        count = min(
            _MOST_RESTS if kind == "equilibrium" else _MOST_MOVING, sampler.room // len(result.passages) + 1
        )
        for k in np.unique(rows[((np.arange(count) + 0.5) * len(rows) / count).astype(int)]).tolist():
            if portrait := _portrait(sampler, passage, k, starts):
                made[k] = scene.hang(portrait)
        if made:
            positions[rows] = np.array([*made.values()])[np.abs(rows[:, None] - list(made)).argmin(axis=1)]
    return positions.tolist()


def _portrait(sampler: OrbitSampler, passage: Passage, k: int, starts: list[Values]) -> Portrait | None:
    """A passage holds no point on what moves, so runs seek it. What they find is the next to start from."""
    tables = passage.parameters, passage.mean, passage.min, passage.max
    parameters, mean, low, high = ({name: column[k] for name, column in table.items()} for table in tables)
    if passage.kind[k] == "equilibrium":
        return sampler.of_equilibrium(parameters, mean)
    period = float(passage.period[k]) if passage.kind[k] == "cycle" else None
    for start in [*starts[::-1][:_MOST_STARTS], mean, high]:
        guess = {name: (start[name] or mean[name]) if low[name] or high[name] else 0.0 for name in mean}
        state = sampler.settled(parameters, guess)
        portrait = state and sampler.of_motion(parameters, state, period)
        if (
            state
            and portrait
            and all(
                max(abs(column.min() - low[name]), abs(column.max() - high[name]))
                <= (_SAME_CYCLE if period else _SAME_CLOUD) * (high[name] - low[name])
                + 1e-6 * abs(high[name])
                for name, column in portrait.states.items()
            )
        ):
            starts.append(state)
            return portrait
    return None
