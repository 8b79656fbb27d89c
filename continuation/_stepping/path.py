"""A branch as it is traced in one direction."""

from collections.abc import Callable
from dataclasses import dataclass, field

from continuation._core import BRANCH_POINTS, FOLDS, End, Sample, Solution, SpecialPoint
from continuation._detection import SAME_SOLUTION, StepPoint

_STEPS_OF_A_LOOP = 3  # at least: until then a path is still beside its start


@dataclass
class TracedPath:
    last: Solution
    samples: list[Sample]
    points: list[SpecialPoint] = field(default_factory=list)
    landmarks: list[Sample] = field(default_factory=list)  # the regular samples at the window's marks
    # Intervals of the first parameter in which stability changes and no point could be located.
    doubts: list[tuple[float, float]] = field(default_factory=list)
    steps: int = 0
    length: float = 0.0
    folds: list[float] = field(default_factory=list)  # the lengths at which they were passed
    end: End | None = None
    # If they are kept: all step points, each with its distance from the one before.
    trail: list[tuple[StepPoint, float]] | None = None

    def extend(self, step_points: list[StepPoint]) -> None:
        """By those of one step, up to the first that ends the path."""
        before = 0.0
        for step_point in step_points:
            if self.end is None:
                self._append(step_point)
                if self.trail is not None:
                    self.trail.append((step_point, step_point.place - before))
            before = step_point.place

    def _append(self, step_point: StepPoint) -> None:
        self.last, self.end, special = step_point.point, step_point.end, step_point.special
        if step_point.place == 0 and step_point.end and not special:
            return
        if self.steps >= _STEPS_OF_A_LOOP and self._is_home(step_point):
            self.samples.append(self.samples[0])
            self.end = End.CLOSED
            return
        self.samples.append(step_point.sample)
        if special:
            self.points.append(special)
            if special.type in FOLDS:
                self.folds.append(self.length + step_point.place)
        if step_point.landmark:
            self.landmarks.append(step_point.sample)

    def _is_home(self, step_point: StepPoint) -> bool:
        home, sample, special = self.samples[0], step_point.sample, step_point.special
        if not step_point.point.system.audited:
            comparable = True
        elif home.critical:  # of all special points, only a branch point can be passed a second time
            comparable = special is not None and special.type in BRANCH_POINTS
        else:
            comparable = sample.parameters[0] == home.parameters[0]
        return comparable and sample.distance(home) < SAME_SOLUTION


# A stopping rule. It is called after every step, may end the path, and may add the point at which it ends.
Monitor = Callable[[TracedPath], End | None]
