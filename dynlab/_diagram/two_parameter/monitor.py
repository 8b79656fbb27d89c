"""The monitor of a curve in two parameters: it judges each new sample, and says when to stop."""

from collections.abc import Callable, Iterable

import numpy as np

from continuation._codim2 import Curve, CurveSample
from continuation._core import Bifurcation, End, Sample, Solution
from continuation._cycles import Cycles
from continuation._stepping import TracedPath
from dynlab._diagram.budget import Budget
from dynlab._diagram.two_parameter.atlas import TracedCurve, is_connection, runs_along
from dynlab._diagram.two_parameter.transitions import transition
from dynlab._progress import report

# A curve of cycles stops where a disturbance grows this many times in one period, or its mesh is this fine.
_MOST_INSTABILITY, _MOST_INTERVALS = 1e6, 800
# It also stops where its parameters move less than this, in windows, while its period grows markedly.
_STANDSTILL = 1e-4
# Without a budget from the user, the period may grow by this factor along a curve.
_PERIOD_GROWTH = 20.0
# Of the budget of steps, one on a cycle spends one for each so many mesh intervals.
_INTERVALS_PER_STEP = 15
# A critical multiplier that misses its value by this much is too sensitive for the others to be read.
_MISSED = 0.03
_BY_MULTIPLIERS = Bifurcation.FOLD_OF_CYCLES, Bifurcation.PERIOD_DOUBLING, Bifurcation.TORUS


def is_unreadable(point: Solution) -> bool:
    spectrum, kind = point.sample.spectrum, point.system.kind
    missed = spectrum.nearest > _MISSED and kind in _BY_MULTIPLIERS
    wild = spectrum.growth.max(initial=0.0) > np.log(_MOST_INSTABILITY)
    return bool(missed or (wild and not is_connection(point)))


class CurveMonitor:
    def __init__(self, budget: Budget, known: list[TracedCurve], must_stop: Callable[[], End | None]) -> None:
        self._budget, self._known, self._must_stop = budget, known, must_stop
        self.hopf_points: list[Solution] = []
        self._work = 0.0
        self._periods: list[float] = []  # of the present path's samples so far

    def judge(self, samples: Iterable[Sample]) -> None:
        """Then a sample lets go of its system, which would fill the memory."""
        for sample in samples:
            details: CurveSample = sample.details
            if details.point is not None:
                details.transition = transition(details)
                if details.point.system.kind == Bifurcation.HOPF:
                    self.hopf_points.append(details.point)
                details.point = None

    def __call__(self, path: TracedPath) -> End | None:
        last, curve = path.last, path.last.system
        assert isinstance(curve, Curve)
        if path.steps <= 1:
            self._work, self._periods = 0.0, []
        self.judge(new := path.samples[len(self._periods) :])
        self._periods += [sample.period or 0.0 for sample in new]
        report(f"{curve.kind} curve at {last.parameters[0]:.4g}, {last.parameters[1]:.4g}", 0, 1)
        if path.landmarks and runs_along(path.landmarks[-1], self._known, is_connection(last)):
            return End.JOINED
        end = self._rule_for_cycles(path, len(curve.base.mesh)) if isinstance(curve.base, Cycles) else None
        return end or self._must_stop()

    def _rule_for_cycles(self, path: TracedPath, intervals: int) -> End | None:
        periods = np.array(self._periods)
        # A connecting orbit's cycle is cheap to step, and its period follows the saddle.
        room, growth, marked = (4, 100, 1.8) if is_connection(path.last) else (1, 1, 1.25)
        self._work += intervals / _INTERVALS_PER_STEP
        if intervals > room * _MOST_INTERVALS:
            return End.MAX_MESH
        if self._work > self._budget.max_steps:
            return End.MAX_STEPS
        if is_unreadable(path.last):
            return End.MAX_INSTABILITY
        if periods[-1] > (self._budget.max_period or growth * _PERIOD_GROWTH * periods[0]):
            return End.MAX_PERIOD
        shorter = np.flatnonzero(marked * periods < periods[-1])
        if path.steps > 10 and len(shorter):
            places = [sample.signature[:2] for sample in path.samples[shorter[-1] :]]
            if np.ptp(places, axis=0).max() < _STANDSTILL:
                return End.DIVERGING_PERIOD
        return None
