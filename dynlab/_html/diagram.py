"""The scene of a bifurcation diagram, in one parameter or two."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from continuation._core import INFINITE_PERIODS, Array, traits_of
from dynlab._html.orbit_sampler import OrbitSampler, spread_out
from dynlab._html.planes import curve_keys, curve_layer
from dynlab._html.portraits import Portrait
from dynlab._html.regimes import add_orbits
from dynlab._html.retracing import Retracing
from dynlab._html.scene import Layer, Scene, by_name, dots, line
from dynlab._plotting import branch_style
from dynlab._plotting.canvas import GREY
from dynlab._plotting.diagram import curves_of, height_of, limits_of, logarithmic_heights
from dynlab._plotting.strip import bars_of, keys_of
from dynlab._results.diagram import Branch, Diagram, Point

_HINT = "Click a branch or a special point for its orbit and its eigenvalues or multipliers."
_SYMBOLS = {"s": "square", "D": "diamond", "v": "triangle-down", "^": "triangle-up", "p": "pentagon"}
_SYMBOLS |= {"P": "cross", "*": "star", "X": "x", "h": "hexagon", "d": "diamond-tall", ">": "triangle-right"}
# The cycles of a curve in two parameters are solved one by one, which takes longer.
_MOST_ON_A_CURVE = 12


def scene_of_diagram(result: Diagram, first: Sequence[str]) -> Scene:
    model, ranges, branches = result.model, result.options["vary"], result.branches
    lost = [name for branch in branches if branch.stable.any() for name in branch.absent]
    scene = Scene.of_result(result, _HINT, result._outputs, [*first, *lost])
    sizes = {
        name: np.concatenate([[], *((b.max or b.state)[name] for b in branches)]) for name in model.variables
    }
    sampler = OrbitSampler(model, ranges, sizes, len(scene.variables))
    if result.chaos:
        add_orbits(scene, sampler, result.chaos.values, result.chaos.cells, sampler.room // 3, grey=True)
    of_points = [_portrait_of(sampler, point) for point in result.points]
    weights = np.array([(1 + (2 if b.period is not None else 0)) * (1 + b.stable.any()) for b in branches])
    shares = np.maximum((sampler.room - len(scene.portraits)) * weights // max(weights.sum(), 1), 1)
    for k, (branch, share) in enumerate(zip(branches, shares.tolist(), strict=True)):
        layer = _branch_layer(result, k, scene) if len(ranges) == 1 else curve_layer(branch, k)
        if branch.period is not None and len(ranges) == 1:
            layer.portraits = _retraced(scene, sampler, result, k, share, of_points)
        else:
            layer.portraits = _sampled(scene, sampler, branch, share)
        scene.layers.append(layer)
    _add_points(scene, result, [*map(scene.hang, of_points)])
    if len(ranges) == 1:
        scene.ranges |= {name: limits_of(result, name, False) for name in scene.vertical}
        if result._axis(result._varied[0]).scale == "log":
            scene.many_decades = logarithmic_heights(result, scene.vertical[0]) is not None
        styles = {"stable": line("black", 2.5), "unstable": line("black", 1.2, "dash")}
        scene.keys = [{"name": name, **style} for name, style in styles.items()]
        scene.strip = [bar._asdict() for bar in bars_of(result)]
        scene.keys += [
            {"name": key, **dots(fill, 12, "square", "#999999")}
            for key, fill in keys_of(bars_of(result)).items()
        ]
    else:
        scene.keys = curve_keys(result)
    scene.notes += sampler.notes
    return scene


def _branch_layer(result: Diagram, k: int, scene: Scene) -> Layer:
    branch, family = result.branches[k], branch_style.family_of(result.branches[k])
    colour = branch_style.colours_of(result).get(family, GREY)
    return Layer(
        f"Branch {k}: {branch_style.name_of(result, *family)}",
        branch_style.name_of(result, *family) if colour != GREY else branch_style.NEVER_ATTRACT,
        {**branch.parameters, **(branch.mean or branch.state), **(branch.outputs or {})},
        [
            (part.start, part.stop, line(colour, 2.5) if stable else line(colour, 1.2, "dash"))
            for part, stable in branch_style.stretches_of(branch)
        ],
        {
            "stability": [_stability(branch, k) for k in range(len(branch.stable))],
            "period": branch.period,
            "growth rate": branch.growth_rate,
        },
        branch.min,
        branch.max,
        {name: curves_of(branch, name, False) for name in scene.variables} if branch.min else None,
        varies=True,
    )


def _stability(branch: Branch, k: int) -> str:
    if branch.stable[k]:
        return "reached from the model's start" if branch.from_start else "stable"
    if count := branch.unstable[k]:
        return f"unstable in {count} direction{'s' if count > 1 else ''}"
    return "undecided" if branch.undecided is not None and branch.undecided[k] else "critical"


def _portrait_of(sampler: OrbitSampler, point: Point) -> Portrait | None:
    """That of a cycle in one parameter comes from `_retraced`."""
    if point.max is None or point.period is None:
        return sampler.of_equilibrium(point.parameters, point.state)
    return (
        sampler.of_cycle(point.parameters, point.state, point.period) if len(point.parameters) == 2 else None
    )


def _sampled(scene: Scene, sampler: OrbitSampler, branch: Branch, share: int) -> list[int]:
    """For each sample, the nearest portrait along the branch."""
    count, made = len(branch.stable), {}
    share = share if branch.period is None else min(share, _MOST_ON_A_CURVE)
    rows = np.unique(((np.arange(share) + 0.5) * count / share).astype(int))
    # From coarse to fine, so that the whole branch is covered even if time runs out.
    for k in rows[spread_out(rows[:, None], len(rows))].tolist():
        parameters, state = ({name: c[k] for name, c in t.items()} for t in (branch.parameters, branch.state))
        if portrait := (
            sampler.of_equilibrium(parameters, state)
            if branch.period is None
            else sampler.of_cycle(parameters, state, branch.period[k])
        ):
            made[k] = scene.hang(portrait)
    return _nearest(np.c_[np.arange(count), 1e6 * branch.unstable], made)


def _nearest(features: Array, made: dict[int, int]) -> list[int]:
    gaps = np.linalg.norm(features[:, None] - features[list(made)], axis=2)
    return np.array([*made.values()])[gaps.argmin(axis=1)].tolist() if made else [-1] * len(features)


def _retraced(
    scene: Scene, sampler: OrbitSampler, result: Diagram, k: int, share: int, of_points: list[Portrait | None]
) -> list[int]:
    """The same for cycles in one parameter. It also fills in the portraits of the branch's points."""
    branch, width = result.branches[k], sampler.problem.window.width[0]
    retracing = Retracing(sampler, branch)
    if not (step_points := retracing.step_points()):
        return _sampled(scene, sampler, branch, share)
    features = np.array([retracing.features_of(step_point.point) for step_point in step_points])
    for m, point in enumerate(result.points):
        if point.branch != k:
            continue
        (value,) = point.parameters.values()
        if point.type in INFINITE_PERIODS:
            gaps = np.abs(next(iter(branch.parameters.values()))[[0, -1]] - value)
            wanted = retracing.saved[-np.argmin(np.where(np.equal(branch.ends, point.type), gaps, np.inf))]
        elif point.max and point.period:
            wanted = retracing.features(vars(point))
        else:
            continue
        step_point = step_points[np.linalg.norm(features - wanted, axis=1).argmin()]
        of_points[m] = portrait = sampler.of_point(step_point.point, {})
        if point.type in INFINITE_PERIODS:
            portrait.caption = "One period of the cycle that is nearest to it"
        elif abs(step_point.point.parameter - value) < 10 * point.error + 1e-8 * width:
            portrait.parameters = point.parameters
    # A portrait should share the stability of the sample that it stands for.
    own = np.c_[features, [step_point.point.sample.unstable for step_point in step_points]]
    regular = [m for m, step_point in enumerate(step_points) if not step_point.special]
    chosen = [regular[m] for m in spread_out(own[regular], share)]
    positions = np.array([scene.hang(sampler.of_point(step_points[m].point, {})) for m in chosen])
    gaps = np.linalg.norm(np.c_[retracing.saved, branch.unstable][:, None] - own[chosen], axis=2)
    return positions[gaps.argmin(axis=1)].tolist()


def _add_points(scene: Scene, result: Diagram, portraits: list[int]) -> None:
    def look(m: int) -> tuple[bool, str]:
        return result.points[m].attractor, result.points[m].type

    one = len(scene.parameters) == 1
    for (attractor, kind), group in groupby(sorted(range(len(portraits)), key=look), look):
        members = list(group)
        points = [result.points[m] for m in members]
        traits = traits_of(kind)
        short, shape, name = traits.label, traits.marker, traits.title
        style = dots("black" if attractor else "white", 9, _SYMBOLS.get(shape, "circle"), "#333333")
        found = [name for name in scene.vertical if name not in scene.parameters]
        layer = Layer(
            name[0].upper() + name[1:],
            f"{short}: {name}",
            by_name([{**p.parameters, **p.state, **(p.outputs or {})} for p in points]),
            [(0, len(points), style)],
            _facts(points),
            by_name([p.min for p in points]) or None,
            by_name([p.max for p in points]) or None,
            portraits=[portraits[m] for m in members],
            special=True,
        )
        if one:
            means, tops = (
                {q: [height_of(result, p, q, mean) for p in points] for q in found} for mean in (True, False)
            )
            layer.values, layer.curves = {**layer.values, **means}, {q: [top] for q, top in tops.items()}
        scene.layers.append(layer)


def _facts(points: list[Point]) -> dict[str, Any]:
    return {
        "error": [float(f"{p.error:.0e}") for p in points],
        "involves an attractor": ["yes" if p.attractor else "no" for p in points],
        **{key: [getattr(p, key) for p in points] for key in ("period", "omega", "l1", "effect")},
        **by_name([p.coefficients for p in points]),
    }
