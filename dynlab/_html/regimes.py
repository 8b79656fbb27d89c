"""The scenes of attractors over a grid: an orbit diagram in one parameter, or a regime map in two."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
from matplotlib.colors import to_hex
from scipy.spatial import KDTree

from continuation._core import Array
from dynlab._html.orbit_sampler import OrbitSampler, spread_out
from dynlab._html.planes import curve_keys, curve_layer
from dynlab._html.scene import Scene, by_name, dots, layer_of
from dynlab._plotting import orbits, regions
from dynlab._plotting.canvas import GREY, colours
from dynlab._results.attractors import Attractor
from dynlab._results.regimes import Cell, Regimes
from dynlab._tables.attractors import telling

# A browser draws so many dots without delay.
_MOST_PEAKS = 10_000
_PERIOD = "\nperiod"  # see `Scene.add_panel`


def scene_of_regimes(result: Regimes, first: Sequence[str]) -> Scene:
    model, attractors = result.model, [a for cell in result._flat for a in cell]
    ranges = {name: (float(axis[0]), float(axis[-1])) for name, axis in result.axes.items()}
    hint = f"Click {'a dot' if len(ranges) == 1 else 'a cell'} for the attractors there."
    common = telling(list(model.variables), attractors, 12)
    scene = Scene.of_result(result, hint, model._equations.outputs, [*first, *common])
    sampler = OrbitSampler(model, ranges, by_name([a.max for a in attractors]), len(scene.variables))
    if len(ranges) == 1:
        add_orbits(scene, sampler, result._places[:, 0], result._flat, sampler.room, grey=False)
    else:
        _add_map(scene, sampler, result)
    scene.notes += sampler.notes
    return scene


def _rows(
    names: Sequence[str], places: Array, cells: Sequence[Cell]
) -> tuple[list[int], list[dict[str, float]], list[Attractor]]:
    """For each attractor its cell and its parameters."""
    owners = [k for k, cell in enumerate(cells) for _ in cell]
    parameters = [dict(zip(names, places[k].tolist(), strict=True)) for k in owners]
    return owners, parameters, [a for cell in cells for a in cell]


def _portrayed(
    scene: Scene,
    sampler: OrbitSampler,
    places: Sequence[Mapping[str, float]],
    attractors: Sequence[Attractor],
    room: int,
) -> Array:
    """If there is no room for all, an attractor borrows the portrait of the most similar one of its kind."""
    positions = np.full(len(attractors), -1)

    def kind(m: int) -> tuple[str, tuple[str, ...]]:
        return attractors[m]._text, attractors[m].absent

    for _, group in groupby(sorted(range(len(attractors)), key=kind), kind):
        members = list(group)
        own = [attractors[m] for m in members]
        spots = np.array([[*places[m].values()] for m in members]) / sampler.problem.window.width
        levels = np.nan_to_num(np.arcsinh(np.array([[*a.mean.values()] for a in own]) / sampler.sizes))
        features = np.c_[spots, np.log([a.period or 1.0 for a in own]), levels / np.sqrt(len(sampler.sizes))]
        # A run on chaos takes the room of several cycles.
        share = room * len(own) // len(attractors) // (1 if own[0].kind in ("equilibrium", "cycle") else 3)
        chosen = spread_out(features, max(share, 4))
        made = np.array([scene.hang(sampler.of_attractor(places[members[m]], own[m])) for m in chosen])
        positions[members] = made[KDTree(features[chosen]).query(features)[1]]
    return positions


def add_orbits(
    scene: Scene, sampler: OrbitSampler, values: Array, cells: Sequence[Cell], room: int, grey: bool
) -> None:
    owners, places, attractors = _rows(scene.parameters, values[:, None], cells)
    portraits = _portrayed(scene, sampler, places, attractors, room)
    exponent = scene.add_panel("largest exponent")
    labels = sorted({a._text for a in attractors})
    most = max(_MOST_PEAKS // max(sum(not a.period and a.kind != "equilibrium" for a in attractors), 1), 16)
    for label, colour in zip(labels, colours(len(labels)), strict=True):
        rows = [m for m, a in enumerate(attractors) if a._text == label]
        own = [attractors[m] for m in rows]
        colour = "#444444" if grey else GREY if own[0].kind == "undecided" else to_hex(colour)
        size = 4.0 if own[0].kind in ("equilibrium", "cycle") and not grey else 2.5
        legend = orbits.what_peaks_are(sampler.problem.model) if grey else label
        layer = layer_of("Attractor", legend, [places[m] for m in rows], own, dots(colour, size))
        layer.values = {**layer.values, exponent: [a.exponent for a in own]}
        layer.portraits, layer.groups = portraits[rows].tolist(), [owners[m] for m in rows]
        below = replace(layer, panel=1, strokes=[(0, len(own), dots(colour, 4))])
        layer.peaks = {name: [orbits.heights(a, name, False)[:most] for a in own] for name in scene.variables}
        scene.layers += [layer, below]
    scene.ranges[exponent] = orbits.range_of_exponents(orbits.placed(values, cells))


def _add_map(scene: Scene, sampler: OrbitSampler, result: Regimes) -> None:
    owners, places, attractors = _rows(scene.parameters, result._places, result._flat)
    layer = layer_of("Attractor", None, places, attractors, None)
    layer.portraits = _portrayed(scene, sampler, places, attractors, sampler.room).tolist()
    layer.groups = owners
    texts, fills = result._texts, regions.fills_of(result, *regions.raster_of(result))
    kinds = list(dict.fromkeys(texts))
    shades = {text: to_hex(regions.fill_of(fills, text)) for text in kinds}
    scene.labels[_PERIOD], layer.values = "period", {**layer.values, _PERIOD: layer.facts["period"]}
    scene.layers.append(layer)
    scene.cells = {
        "axes": list(result.axes.values()),
        "kinds": list(shades.items()),
        "kind": [kinds.index(text) for text in texts],
    }
    named = [text for text in fills if text in shades]
    scene.keys = [{"name": text, **dots(shades[text], 13, "square", "#AAAAAA")} for text in named]
    if result.curves:
        scene.layers += [curve_layer(branch, k, True) for k, branch in enumerate(result.curves.branches)]
        scene.keys += curve_keys(result.curves, True)
