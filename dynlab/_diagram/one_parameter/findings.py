"""The branches and points of a result, from what was traced."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from continuation._core import BRANCH_POINTS, Test
from dynlab._diagram.audit.final_states import Settled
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


def branch_of_final_states(settled: Settled) -> Branch:
    field, samples, window = settled.field, settled.samples, settled.field.problem.window
    columns = columns_of(field, samples)
    populations = np.array(field.problem.reduction.equations.variables)[field.problem.compiled.populations]
    columns["absent"] = tuple(name for name in populations.tolist() if not columns["state"][name].any())
    edges = *window.low, *window.high
    first, last = ("window" if samples[k].parameters[0] in edges else "simulated" for k in (0, -1))
    return Branch(
        kind="equilibrium",
        ends=(first, last),
        stable=np.ones(len(samples), bool),
        unstable=np.zeros(len(samples), np.int64),
        growth_rate=np.zeros(len(samples)),
        from_start=True,
        **columns,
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
