"""A saved branch of cycles, traced once more for its orbits.

A run cannot follow a cycle that is very unstable, near a saddle or a canard. So one tame cycle is solved,
and the others are reached from it by continuation.
"""

from typing import Any

import numpy as np

from continuation._core import Array, End, Solution
from continuation._detection import StepPoint
from continuation._stepping import TracedPath, both_ways, trace
from dynlab._html.orbit_sampler import OrbitSampler
from dynlab._problem.face_field import field_of
from dynlab._problem.naming import located
from dynlab._results.diagram import Branch

_SEEDS = 6


class Retracing:
    def __init__(self, sampler: OrbitSampler, branch: Branch) -> None:
        self._sampler, self._branch = sampler, branch
        self.saved = self.features(vars(branch))
        chords = np.linalg.norm(np.diff(self.saved, axis=0), axis=1)
        # How far from each saved sample a cycle of the same branch may lie.
        self._reach = 0.75 * np.maximum(np.append(chords, 0.0), np.append(0.0, chords)) + 1e-6

    def features(self, fields: Any) -> Array:
        """Numbers that tell cycles apart, from the fields of a branch or a point."""
        problem, sizes = self._sampler.problem, self._sampler.sizes
        position = fields["parameters"][problem.varied[0]] / problem.window.width[0]
        columns = [position, np.log(fields["period"])]
        for key in ("min", "max"):
            for name, size in zip(problem.model.variables, sizes, strict=True):
                columns.append(np.arcsinh(fields[key][name] / size) / np.sqrt(len(sizes)))
        return np.transpose(columns)

    def features_of(self, point: Solution) -> Array:
        return self.features(located(field_of(point.system), point.sample))

    def step_points(self) -> list[StepPoint]:
        """Those that lie on the saved branch. There are none if no cycle of it can be solved."""
        if (seed := self._seed()) is None:
            return []
        found = [StepPoint(0.0, seed, seed.sample)]
        for start in both_ways(seed):
            path = trace(start.point, max_steps=3 * len(self.saved) + 20, monitors=[self._end], trail=True)
            found += [step_point for step_point, _ in path.trail or () if self._holds(step_point.point)]
            if path.end is End.CLOSED:
                break
        return found

    def _seed(self) -> Solution | None:
        branch, count = self._branch, len(self.saved)
        assert branch.period is not None
        # Near an end lies a bifurcation, and a long period hides a saddle.
        growth = np.nan_to_num(branch.growth_rate * branch.period, neginf=-1.0)
        trouble = np.maximum(growth, 0.0) + 2 * np.log(branch.period) + (np.abs(growth) < 1e-2)
        trouble += 2 * np.abs(np.linspace(-1, 1, count)) ** 4
        order = np.argsort(trouble).tolist()
        for k in order[:: max(count // (2 * _SEEDS), 1)][:_SEEDS]:
            parameters, state = (
                {name: c[k] for name, c in t.items()} for t in (branch.parameters, branch.state)
            )
            if (point := self._sampler.solved(parameters, state, branch.period[k])) and self._holds(point):
                return point
        return None

    def _holds(self, point: Solution) -> bool:
        return bool((np.linalg.norm(self.saved - self.features_of(point), axis=1) < self._reach).any())

    def _end(self, path: TracedPath) -> End | None:
        if self._sampler.is_late:
            return End.MAX_TIME
        return None if self._holds(path.last) else End.JOINED
