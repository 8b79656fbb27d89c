"""The branches and special points found so far, and whether something is among them already."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from continuation._branches import Branch
from continuation._core import (
    BRANCH_POINTS,
    INFINITE_PERIODS,
    Array,
    Bifurcation,
    End,
    Sample,
    Solution,
    SpecialPoint,
    Test,
)
from continuation._detection import SAME_SOLUTION
from continuation._stepping import TracedPath
from dynlab._problem.face_field import FaceField, field_of
from dynlab._problem.problem import Face, Problem

# A branch that ends in another one stops about this near to it; see `Periodic.step_limit`.
_NEAR_END = 2e-2


def place_of(face_field: FaceField, sample: Sample) -> Array:
    """Numbers that are equal for one solution, on whichever face it is seen."""
    problem = face_field.problem
    statistics = np.array([sample.minimum, sample.maximum, sample.mean])
    statistics += face_field.wrapped(sample.mean) - sample.mean
    sizes = face_field.embed(statistics) / problem.detail
    position = problem.window.position(sample.parameters)
    return np.concatenate([position, [np.log(sample.period or 1.0)], np.arcsinh(sizes).ravel()])


@dataclass(eq=False)
class Traced:
    branch: Branch
    field: FaceField
    doublings: int  # how many period doublings lie between it and the cycle from which it was reached
    samples: list[Sample]  # the branch's own, and the exact points in which it ends


@dataclass(eq=False)
class Junction:
    """A special point, as it was seen on each branch that is known to meet in it."""

    special: SpecialPoint
    owner: Traced
    place: Array
    sightings: list[SpecialPoint] = field(default_factory=list)
    # Whether the branch that is born at a Hopf point, a period doubling or an invasion is known.
    born: bool = False
    attracts: bool = False  # whether a stable equilibrium or cycle takes part

    @property
    def visits(self) -> list[Face]:
        return [field_of(sighting.point.system).face for sighting in self.sightings]

    @property
    def tip(self) -> Solution:
        """For a connecting orbit, the cycle that is nearest to it."""
        branch = self.owner.branch
        return branch.tips[self.special is branch.points[-1] and branch.ends[1] == self.special.type]


class Atlas:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.branches: list[Traced] = []
        self.junctions: list[Junction] = []

    def junction(self, special: SpecialPoint) -> Junction | None:
        place = place_of(field_of(special.point.system), special.sample)
        width = self.problem.window.width_at(special.parameter)
        for known in self.junctions:
            slack = 10 * (known.special.error + special.error) + 1e-9 * width
            if (
                known.special.type == special.type
                and abs(known.special.parameter - special.parameter) <= slack
                and np.abs(known.place - place).max() < 100 * SAME_SOLUTION
                and np.isclose(known.special.omega or 0.0, special.omega or 0.0, rtol=1e-6, atol=0.0)
            ):
                return known
        return None

    def nearest(self, kind: str, place: Array) -> Junction | None:
        """The special point of that type in which a branch with its tip at `place` ends."""

        def distance(known: Junction) -> float:
            other = known.place.copy()
            if known.special.omega:
                other[len(self.problem.varied)] = np.log(2 * np.pi / known.special.omega)
            elif kind == Bifurcation.PERIOD_DOUBLING:
                other[len(self.problem.varied)] += np.log(2)
            elif kind in (Bifurcation.BORDER_COLLISION, Bifurcation.TORUS):
                other[len(self.problem.varied)] = place[len(self.problem.varied)]
            return float(np.linalg.norm(other - place) / np.sqrt(self.problem.compiled.size + 1))

        fitting = [j for j in self.junctions if j.special.type == kind and j.special.test[0] != Test.GRAZING]
        best = min(fitting, key=distance, default=None)
        return best if best and distance(best) < _NEAR_END else None

    def add(self, traced: Traced) -> list[Junction]:
        """Returns the special points that are new."""
        if traced not in self.branches:
            self.branches.append(traced)
        new = []
        for special in traced.branch.points:
            known = self.junction(special)
            if known is None:
                known = Junction(special, traced, place_of(field_of(special.point.system), special.sample))
                self.junctions.append(known)
                new.append(known)
            if not any(special is sighting for sighting in known.sightings):
                known.sightings.append(special)
            known.attracts |= _adjoins_attractor(traced.branch, special)
        return new

    def remove(self, traced: Traced, heir: Traced) -> None:
        """Drop a branch that has become a part of its `heir`, and the sightings that are not on that."""
        self.branches.remove(traced)
        lost = {*map(id, traced.branch.points)} - {*map(id, heir.branch.points)}
        for junction in self.junctions:
            junction.sightings[:] = [special for special in junction.sightings if id(special) not in lost]
            if junction.owner is traced:
                junction.owner = heir
                again = (special for special in heir.branch.points if self.junction(special) is junction)
                junction.special = next(again, junction.special)

    def on(self, face_field: FaceField) -> list[Traced]:
        return [traced for traced in self.branches if traced.field is face_field]

    def samples_at(self, face_field: FaceField, parameter: float) -> list[Sample]:
        """What the known branches hold at one of the window's marks or edges."""
        branches = (traced.branch for traced in self.on(face_field))
        return [own.samples[k] for own in branches for k in np.flatnonzero(own.parameter == parameter)]

    def holds(self, face_field: FaceField, sample: Sample) -> bool:
        """Whether a solution at a mark lies on a known branch, or too near a special point to tell."""
        there = self.samples_at(face_field, sample.parameters[0])
        if any(sample.distance(known) < SAME_SOLUTION for known in there):
            return True
        if (
            sample.period
            and self.problem.compiled.switch_count
            and self.passes(face_field, sample, leaping=True)
        ):
            return True
        place = place_of(face_field, sample)
        return any(np.abs(known.place - place).max() < 100 * SAME_SOLUTION for known in self.junctions)

    def passes(self, face_field: FaceField, sample: Sample, leaping: bool = False) -> bool:
        """For a solution at any parameter: whether a known branch passes about there, and is as stable.

        With `leaping`, only one without a sample there, as where the crossings of a cycle change.
        """
        for traced in self.on(face_field):
            samples = traced.samples
            parameter = np.array([known.parameters[0] for known in samples]) - sample.parameters[0]
            sides = parameter[:-1] * parameter[1:]
            for k in np.flatnonzero(sides < 0 if leaping else sides <= 0):
                a, b, here = (place_of(face_field, s) for s in (samples[k], samples[k + 1], sample))
                between = np.abs(here - (a + b) / 2) < np.abs(b - a) + 0.1 * np.abs(b - a).max() + 1e-4
                if between.all() and any(s.critical or s.stable == sample.stable for s in samples[k : k + 2]):
                    return True
        return False

    def passes_near(self, face_field: FaceField, states: Array, parameters: Array) -> Array:
        """For equilibria at any parameters: whether each is as near to a known branch as its chords are."""
        window = self.problem.window

        def scaled(x: Array, p: Array) -> Array:
            return np.hstack([np.arcsinh(x / face_field.detail), window.position(p)])

        near = np.zeros(len(states), bool)
        for traced in self.on(face_field):
            known, n = traced.branch.state, states.shape[1]
            path = scaled(known, traced.branch.parameter[:, None])
            chords, points = np.diff(path, axis=0), scaled(states, parameters)[:, None]
            if face_field.turns is not None:  # each state as it is nearest to each sample
                turned = known[:-1] + face_field.wrapped(states[:, None] - known[:-1])
                points = points.repeat(len(chords), axis=1)
                points[..., :n] = np.arcsinh(turned / face_field.detail)
            squares = (chords**2).sum(axis=1) + 1e-300
            along = np.clip(((points - path[:-1]) * chords).sum(axis=2) / squares, 0, 1)
            misses = ((points - path[:-1] - along[..., None] * chords) ** 2).sum(axis=2)
            near |= (misses < 0.1**2 * squares + 1e-3**2).any(axis=1)
        return near

    def joined(self, path: TracedPath) -> End | None:
        """A monitor that ends a path once it runs along a known branch."""
        meeting = self.meeting(field_of(path.last.system), path.landmarks[-1:], path.points[-1:])
        return End.JOINED if meeting else None

    def meeting(
        self, face_field: FaceField, landmarks: Sequence[Sample], points: Sequence[SpecialPoint]
    ) -> tuple[Sample, Traced, Sample] | None:
        """The first of these that a known branch has too: its sample, that branch, and the one there."""
        for sample in landmarks:
            for traced in self.on(face_field):
                for k in np.flatnonzero(traced.branch.parameter == sample.parameters[0]):
                    if sample.distance(traced.branch.samples[k]) < 0.1 * SAME_SOLUTION:
                        return sample, traced, traced.branch.samples[k]
        for special in points:
            junction = self.junction(special) if special.type not in BRANCH_POINTS else None
            if (
                junction
                and junction.owner.field is face_field
                and special.sample.distance(junction.special.sample) < SAME_SOLUTION
            ):
                return special.sample, junction.owner, junction.special.sample
        return None


def _adjoins_attractor(branch: Branch, special: SpecialPoint) -> bool:
    """Where several eigenvalues cross at once, only the samples beside the point can tell."""
    if special.type in INFINITE_PERIODS:
        return branch.tips[special is branch.points[-1] and branch.ends[1] == special.type].sample.stable
    if special.type == Bifurcation.CANARD:
        return False  # until a stable stretch is seen to end there
    if special.involves_attractor:
        return True
    k = next((k for k, sample in enumerate(branch.samples) if sample is special.sample), None)
    sides = () if k is None else (branch.samples[k + 1 :], branch.samples[:k][::-1])
    beside = (next((s for s in side if s.stable or s.unstable), None) for side in sides)
    return any(sample is not None and sample.stable for sample in beside)
