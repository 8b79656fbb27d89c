"""The branches and special points found so far, and whether something is among them already."""

from dataclasses import dataclass, field

import numpy as np

from continuation._branch import Branch
from continuation._field import Array
from continuation._step import SAME_SOLUTION
from continuation._system import End, Point, Sample, SpecialPoint
from continuation._tracer import Path
from dynlab._analysis.face_field import Face, FaceField, field_of
from dynlab._analysis.problem import Problem

BRANCH_POINTS = ("branch_point", "branch_point_of_cycles")
# A branch that ends in another one stops about this near to it; see `Periodic.outlook`.
_NEAR_END = 2e-2


def place_of(face_field: FaceField, sample: Sample) -> Array:
    """Numbers that are equal for one solution, on whichever face it is seen."""
    problem = face_field.problem
    sizes = face_field.embed(np.array([sample.minimum, sample.maximum, sample.mean])) / problem.scale
    position = (sample.parameters - problem.window.low) / problem.window.width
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

    @property
    def visits(self) -> list[Face]:
        return [field_of(sighting.point.system).face for sighting in self.sightings]

    @property
    def tip(self) -> Point:
        """For a connecting orbit, the cycle that is nearest to it."""
        branch = self.owner.branch
        return branch.tips[self.special is branch.points[-1] and branch.ends[1] == self.special.type]


class Atlas:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.branches: list[Traced] = []
        self.junctions: list[Junction] = []

    def junction(self, special: SpecialPoint) -> Junction | None:
        place, width = place_of(field_of(special.point.system), special.sample), self.problem.window.width[0]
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
            elif kind == "period_doubling":
                other[len(self.problem.varied)] += np.log(2)
            elif kind == "border_collision":
                other[len(self.problem.varied)] = place[len(self.problem.varied)]
            return float(np.linalg.norm(other - place) / np.sqrt(self.problem.library.size + 1))

        fitting = [j for j in self.junctions if j.special.type == kind and j.special.test[0] != "grazing"]
        best = min(fitting, key=distance, default=None)
        return best if best and distance(best) < _NEAR_END else None

    def add(self, traced: Traced) -> list[Junction]:
        """Returns the special points that are new."""
        self.branches.append(traced)
        new = []
        for special in traced.branch.points:
            known = self.junction(special)
            if known is None:
                known = Junction(special, traced, place_of(field_of(special.point.system), special.sample))
                self.junctions.append(known)
                new.append(known)
            known.sightings.append(special)
        return new

    def on(self, face_field: FaceField) -> list[Traced]:
        return [traced for traced in self.branches if traced.field is face_field]

    def samples_at(self, face_field: FaceField, parameter: float) -> list[Sample]:
        """What the known branches hold at one of the window's marks or edges."""
        return [
            traced.branch.samples[k]
            for traced in self.on(face_field)
            for k in np.flatnonzero(traced.branch.parameter == parameter)
        ]

    def holds(self, face_field: FaceField, sample: Sample) -> bool:
        """Whether a solution at a mark lies on a known branch, or too near a special point to tell."""
        if any(
            sample.distance(known) < SAME_SOLUTION
            for known in self.samples_at(face_field, sample.parameters[0])
        ):
            return True
        place = place_of(face_field, sample)
        return any(np.abs(known.place - place).max() < 100 * SAME_SOLUTION for known in self.junctions)

    def passes(self, face_field: FaceField, sample: Sample) -> bool:
        """For a cycle at any parameter: whether a known branch of them passes about there."""
        for traced in self.on(face_field):
            parameter, samples = traced.branch.parameter - sample.parameters[0], traced.branch.samples
            for k in np.flatnonzero(parameter[:-1] * parameter[1:] <= 0):
                a, b, here = (place_of(face_field, s) for s in (samples[k], samples[k + 1], sample))
                if (np.abs(here - (a + b) / 2) < np.abs(b - a) + 0.1 * np.abs(b - a).max() + 1e-4).all():
                    return True
        return False

    def passes_near(self, face_field: FaceField, states: Array, parameters: Array) -> Array:
        """For equilibria at any parameters: whether each is as near to a known branch as its chords are."""
        window = self.problem.window

        def scaled(x: Array, p: Array) -> Array:
            return np.hstack([np.arcsinh(x / face_field.scale), p / window.width])

        points, near = scaled(states, parameters)[:, None], np.zeros(len(states), bool)
        for traced in self.on(face_field):
            path = scaled(
                traced.branch.state, np.array([sample.parameters for sample in traced.branch.samples])
            )
            chords = np.diff(path, axis=0)
            squares = (chords**2).sum(axis=1) + 1e-300
            along = np.clip(((points - path[:-1]) * chords).sum(axis=2) / squares, 0, 1)
            misses = ((points - path[:-1] - along[..., None] * chords) ** 2).sum(axis=2)
            near |= (misses < 0.1**2 * squares + 1e-3**2).any(axis=1)
        return near

    def joined(self, path: Path) -> End | None:
        """A monitor that ends a path once it runs along a known branch."""
        face_field = field_of(path.last.system)
        for sample in path.landmarks[-1:]:
            known = self.samples_at(face_field, sample.parameters[0])
            if any(sample.distance(other) < 0.1 * SAME_SOLUTION for other in known):
                return End.JOINED
        for special in path.points[-1:]:
            junction = self.junction(special) if special.type not in BRANCH_POINTS else None
            if (
                junction
                and junction.owner.field is face_field
                and special.sample.distance(junction.special.sample) < SAME_SOLUTION
            ):
                return End.JOINED
        return None
