"""The branches and points of a result, from what was traced."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from continuation._core import BRANCH_POINTS, Test
from dynlab._diagram.one_parameter.atlas import Atlas, Junction, Traced
from dynlab._diagram.one_parameter.invasions import invasion_at
from dynlab._problem.face_field import field_of
from dynlab._problem.naming import columns_of, located, time_unit
from dynlab._results.diagram import Branch, Point


def branches_and_points(
    atlas: Atlas, order: Sequence[Traced]
) -> tuple[tuple[Branch, ...], tuple[Point, ...]]:
    junctions = sorted(atlas.junctions, key=lambda junction: junction.special.parameter)
    return tuple(map(_branch, order)), tuple(_point(j, order) for j in junctions)


def _branch(traced: Traced) -> Branch:
    field, samples = traced.field, traced.samples
    return Branch(
        kind=traced.branch.kind,
        ends=(traced.branch.ends[0].value, traced.branch.ends[1].value),
        stable=np.array([sample.stable for sample in samples]),
        unstable=np.array([sample.unstable for sample in samples], np.int64),
        growth_rate=np.array([sample.growth_rate / time_unit(field, sample) for sample in samples]),
        undecided=undecided
        if (undecided := np.array([sample.undecided for sample in samples])).any()
        else None,
        doublings=traced.doublings if traced.branch.kind == "cycle" else None,
        **columns_of(field, samples),
    )


def _point(junction: Junction, order: Sequence[Traced]) -> Point:
    special, sample = junction.special, junction.special.sample
    if special.test[0] == Test.VANISHING:
        sample = replace(sample, state=sample.state * (np.arange(len(sample.state)) != special.test[1]) + 0.0)
    return Point(
        type=special.type,
        error=special.error,
        branch=order.index(junction.owner),
        attractor=junction.attracts,
        omega=special.omega,
        l1=special.l1,
        effect=special.effect,
        **located(field_of(special.point.system), sample),
        **(invasion_at(junction, order) if special.type in BRANCH_POINTS else {}),
    )
