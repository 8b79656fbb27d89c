"""From one branch to the next, also where that lies on another face or in another chart."""

from dataclasses import replace

import numpy as np

from continuation._core import (
    MAP,
    Array,
    Bifurcation,
    End,
    Sample,
    Solution,
    SpecialPoint,
    Switching,
    Test,
    Unsolved,
    generic_nudge,
)
from continuation._corrector import correct
from continuation._cycles import Periodic
from continuation._equilibria import Equilibria
from continuation._stepping import Start, is_meaningful
from continuation._switching import (
    as_cycle,
    as_doubled,
    crossing_branch,
    cycle_from_hopf,
    doubled_cycle,
    doubled_fixed_point,
    equilibrium_at,
    invaded_cycle,
    leave,
    solved_at,
)
from dynlab._compiler.compiled_model import Chart
from dynlab._problem.face_field import FaceField, field_of, field_on
from dynlab._problem.problem import Face


def _changed(face: Face, index: int, sign: int) -> Face:
    return (*face[:index], sign, *face[index + 1 :])


def other_face(special: SpecialPoint) -> Face:
    """The face of the branch that crosses at a branch point."""
    field, (test, index) = field_of(special.point.system), special.test
    if test == Test.INVASION:
        return _changed(field.face, field.absent[index], 1)
    return _changed(field.face, field.present[index], 0) if test == Test.VANISHING else field.face


def seen_from(target: FaceField, source: FaceField, sample: Sample, like: Sample) -> Sample:
    """A special point of `source` as the end of a branch of `target` that holds the sample `like`."""
    state, minimum, maximum, mean = source.embed(
        np.array([sample.state, sample.minimum, sample.maximum, sample.mean])
    )[:, target.present]
    signature = np.full(len(like.signature), np.nan)
    return replace(sample, state=state, minimum=minimum, maximum=maximum, mean=mean, signature=signature)


def as_end(special: SpecialPoint, target: FaceField, like: Sample) -> Sample:
    """The special point in which a branch of cycles ends, as a sample of that branch."""
    if special.omega:
        return as_cycle(special.sample, special.omega, like)
    if special.type == Bifurcation.PERIOD_DOUBLING:
        return as_doubled(special.sample)
    sample = seen_from(target, field_of(special.point.system), special.sample, like)
    if special.effect or special.type == Bifurcation.TORUS:
        return replace(sample, period=like.period, spectrum=like.spectrum)
    return sample


def cycle_chart(field: FaceField, state: Array) -> tuple[FaceField, Array, Array]:
    """For cycles around an equilibrium: their field, its coordinates there, and their derivatives."""
    chart = field_on(field.problem, field.problem.face_of(field.embed(state), signed=True), Chart.LOGARITHMIC)
    return chart, chart.coordinates(state), 1 / np.where(chart.logarithmic, state, 1.0)


@np.errstate(all="ignore")
def branches_from(special: SpecialPoint) -> list[list[Start]]:
    """The starts of each branch that is born at the point or crosses there. May raise `Unsolved`."""
    field = field_of(special.point.system)
    problem = field.problem
    of_equilibria = special.sample.period is None
    switching = special.type.traits.switching
    if of_equilibria and switching is not Switching.CROSSING:
        born = cycle_from_hopf if switching is Switching.SMALL_CYCLE else doubled_fixed_point
        return [[born(special, *cycle_chart(field, special.sample.state))]]
    if switching is Switching.DOUBLED_CYCLE:
        return [[doubled_cycle(special)]]
    face = other_face(special)
    if face == field.face:
        return [crossing_branch(special)]
    if of_equilibria:
        return [_across_faces(special, field_on(problem, face, Chart.PER_CAPITA))]
    invader = field.absent[special.test[1]]
    starts = []
    for sign in (1,) if problem.compiled.nonnegative[invader] else (1, -1):
        chart = field_on(problem, _changed(face, invader, sign), Chart.LOGARITHMIC)
        start = invaded_cycle(special, chart, int(np.searchsorted(chart.present, invader)))
        starts.append([replace(start, origin=as_end(special, chart, start.point.sample))])
    return starts


def _across_faces(special: SpecialPoint, target: FaceField) -> list[Start]:
    """In per-capita form the point is a regular one of the other face."""
    source = field_of(special.point.system)
    state = source.embed(special.sample.state)[target.present]
    system = Equilibria(target, special.point.system.window, state)
    u = np.append(state, special.sample.parameters)
    system = system.frozen(u)
    generic = np.sqrt(system.weights) * generic_nudge(len(u))
    point = correct(system, u, generic, reach=1e-3)
    return [leave(system, u, side * point.tangent, replace(point.sample, state=state)) for side in (-1, 1)]


def meaningful(starts: list[Start]) -> list[Start]:
    return [start for start in starts if is_meaningful(start.point)]


@np.errstate(all="ignore")
def parent_of(tip: Solution, end: End) -> Solution:
    """A point of the branch in which a branch of cycles ends. May raise `Unsolved`."""
    system, field, window = tip.system, tip.system.field, tip.system.window
    assert isinstance(system, Periodic) and isinstance(field, FaceField)
    problem, values = field.problem, system.values(tip.u)
    doubled_fixed = end is End.PERIOD_DOUBLING and field.dynamics == MAP and len(values) == 2
    if end in (End.HOPF, End.TORUS) or doubled_fixed:
        chart = field_on(problem, tuple(np.abs(field.face).tolist()), Chart.PER_CAPITA)
        return equilibrium_at(chart, window, tip.sample.mean, tip.parameter)
    if end is End.PERIOD_DOUBLING:
        return solved_at(*system.rebuilt(tip, field, values, 2))
    lost = system.lost(tip)
    if not lost.any():
        raise Unsolved("the branch ends in no other")
    face = np.array(field.face)
    face[field.present[lost]] = 0
    return solved_at(
        *system.rebuilt(tip, field_on(problem, tuple(face.tolist()), Chart.LOGARITHMIC), values[..., ~lost])
    )
