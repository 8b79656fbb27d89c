"""One sweep of the parameter. Equilibria and cycles are continued, and all else is simulated step by step."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from continuation._core import Bifurcation, End, Solution, Unsolved
from dynlab._attractors.invariant_sets import CHAOS, EQUILIBRIUM, UNDECIDED
from dynlab._caveat import Caveat
from dynlab._diagram.audit.audit import explore
from dynlab._diagram.budget import budget_for
from dynlab._problem.problem import Problem
from dynlab._shifts.course import Course, SweepSample, SweepStretch, Threshold, distance, is_regular, mirrored
from dynlab._shifts.settling import Settler
from dynlab._shifts.tracking import Chain, Tracker
from dynlab._steady.guess import solution_near

# In windows: how far beyond a threshold the new attractor is sought, beyond a torus point, and the
# longest step.
_BEYOND, _BEYOND_TORUS, _STEP = 1e-4, 4e-3, 1e-2
# Off a solution that has only just become unstable, in typical sizes.
_KICK = 5e-3
# Solved attractors that are this near at a threshold are the same there.
_CONTINUOUS = 1e-2
# An attractor must last for so many steps to count. Within chaos there are windows without number.
_LASTING = 3
_FIRST_TRIES = 16
# A jump must still be there this many quarterings nearer to its threshold: at 1.6e-5 of the window.
_QUARTERINGS = 5

# What to do next, which returns the same again. The sweep ends with None.
Task = Callable[[], "Task | None"]


@dataclass
class Sweep:
    problem: Problem
    tracker: Tracker
    settle: Settler
    sign: int
    course: Course = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    status: str = "finished"
    _position: float = np.nan

    @property
    def _edges(self) -> tuple[float, float]:
        first, last = (float(self.problem.window.low[0]), float(self.problem.window.high[0]))[:: self.sign]
        return first, last

    @property
    def _width(self) -> float:
        """Of the window, where the sweep has got to."""
        return self.problem.window.width_at(self._position)

    def _on(self, parameter: float, step: float) -> float:
        """So much further, but within the window."""
        value, last = parameter + self.sign * step, self._edges[1]
        return last if self.sign * (last - value) < 0.01 * step else value

    def _warn(self, code: str, parameter: float, text: str) -> None:
        direction = "up" if self.sign > 0 else "down"
        text = f"Going {direction}, at {self.problem.varied[0]} = {parameter:.8g} {text}."
        self.warnings.append(Caveat(code, text, parameter, parameter))

    def run(self, after: "Sweep | None") -> None:
        """From where the sweep before it has ended, or else from the model's start."""
        task: Task | None = self._begin
        self._position = self._edges[0]
        if after and after.status == "finished" and isinstance(last := after.course[-1], SweepStretch):
            # The very last point may be a bifurcation.
            points = [step.point for step in last.steps[:: last.sign * after.sign or 1][-4:]]
            regular = [point for point in points if point.sample.stable and abs(point.slope) > 1e-4] or points
            step = _STEP * self._width
            simulated = partial(self._step, last.levels[-1:], step)
            task = partial(self._track_from_edge, regular[-1]) if regular else simulated
        while task:
            if end := self.tracker.must_stop(self._position):
                self.status = end.value
                break
            task = task()

    def _begin(self) -> Task | None:
        first, fractions = self._edges[0], np.linspace(0, 1, _FIRST_TRIES + 1)[:: self.sign]
        values = [first, *self.problem.window.values(fractions[1:-1]).tolist(), self._edges[1]]
        level = next(filter(None, (self.settle(value, None) for value in values)), None) or self._elsewhere()
        if level is None:
            self.status = "no_attractor"
            text = f"and beyond, the solution from the model's start {self.settle.outcome}"
            self._warn("no_attractor", first, text)
            return None
        if point := self._solved(level):
            return self._track_from_edge(point)
        self._begins(level.parameter)
        return partial(self._step, [level], _STEP * self._width)

    def _elsewhere(self) -> SweepSample | None:
        """Where the model's start leads to no attractor, the first one that the audit of a diagram finds."""
        budget, outcome = replace(budget_for(self.problem)[0], max_depth=0), self.settle.outcome
        found = explore(self.problem, budget, self.settle.seed, self.settle.interrupt, cut=True).attractors()
        for value, attractor in sorted(found, key=lambda entry: self.sign * entry[0]):
            if level := self.settle(value, attractor):
                text = (
                    f"the sweep begins from another start, since the solution from the model's own {outcome}"
                )
                self._warn("escapes", value, text)
                self.settle.outcome = ""
                return level
        self.settle.outcome = outcome
        return None

    def _track_from_edge(self, point: Solution) -> Task:
        if point.parameter != self._edges[0]:
            back = self.tracker.chain(point, -self.sign, self._edges[0])
            self.course += mirrored(back.course)
            self._begins(back.last.levels[-1].parameter)
        return partial(self._track, point)

    def _begins(self, parameter: float) -> None:
        if self.sign * (parameter - self._edges[0]) > 1e-9 * self._width and self.settle.outcome:
            text = f"the sweep begins. Before that, the solution from the model's start {self.settle.outcome}"
            self._warn("escapes", parameter, text)

    def _go_on(self, level: SweepSample, point: Solution | None, step: float) -> Task:
        return (lambda: self._track(point)) if point else (lambda: self._step([level], step))

    def _solved(self, level: SweepSample) -> Solution | None:
        a = level.attractor
        if not is_regular(a) or not (
            self.tracker.cycles or (a.kind == EQUILIBRIUM and not self.problem.dynamics.is_forced)
        ):
            return None
        state = self.problem.state_of(a.state)
        try:
            with np.errstate(all="ignore"):
                point = solution_near(self.problem, state, level.parameter, a.period)
        except Unsolved:  # it is then simulated
            return None
        return point if point.sample.stable else None

    def _track(self, point: Solution) -> Task | None:
        if point.parameter == self._edges[1]:
            return None
        chain = self.tracker.chain(point, self.sign, self._edges[1])
        self.course += chain.course
        last = chain.last.levels[-1]
        self._position = last.parameter
        if chain.failure in (End.INTERRUPTED, End.MAX_TIME):
            self.status = chain.failure.value
            return None
        if chain.failure:
            text = f"the continuation stops ({chain.failure.value}), and simulations take over"
            self._warn("branch_cut_short", last.parameter, text)
            return lambda: self._step([last], _BEYOND * self._width)
        return (lambda: self._land(chain)) if chain.exit else None

    def _land(self, chain: Chain) -> Task | None:
        """Find what takes over where a chain ends."""
        threshold, before, width = chain.exit, chain.last.levels[-1], self._width
        assert threshold
        if chain.cascade:
            tail = abs(chain.cascade.parameter - threshold.parameter)
            for tails in (0.6, 0.25, 1.5):
                level = self.settle(self._on(chain.cascade.parameter, tails * tail), before.attractor, _KICK)
                same_face = level is not None and level.attractor.absent == before.attractor.absent
                if level and same_face and level.attractor.kind == CHAOS:
                    self.course.append(chain.cascade)
                    return partial(self._step, [level], tail)
        kick = 0.0 if threshold.abrupt or chain.cascade else _KICK
        least = max(
            (_BEYOND_TORUS if threshold.cause == Bifurcation.TORUS else _BEYOND) * width, 10 * threshold.error
        )
        for step in (least, 10 * least, 30 * least) if least < _BEYOND_TORUS * width else (least,):
            level = self.settle(self._on(threshold.parameter, step), before.attractor, kick, hard=True)
            if level is None or level.attractor.kind != UNDECIDED:
                break
        for _ in range(3):
            if level is None:
                return self._lose(threshold)
            if (point := self._solved(level)) is None:
                break
            back = self.tracker.chain(point, -self.sign, threshold.parameter)
            gap = self.sign * (
                (back.exit or back.arrival or back.last.levels[-1]).parameter - threshold.parameter
            )
            if (
                gap <= 10 * (threshold.error + (back.exit.error if back.exit else 0.0)) + 1e-9 * width
                or back.failure
            ):
                self.course += [self._judged(threshold, before, back), *mirrored(back.course)]
                return self._go_on(level, point, step)
            # Something else attracts in between.
            step = gap / 3
            level = self.settle(self._on(threshold.parameter, step), before.attractor, kick, hard=True)
        if level is None:
            return self._lose(threshold)
        abrupt = self._jumps(before, level, threshold.error) if threshold.abrupt is None else threshold.abrupt
        self.course.append(replace(threshold, abrupt=abrupt))
        return partial(self._step, [level], step)

    def _judged(self, threshold: Threshold, before: SweepSample, back: Chain) -> Threshold:
        """With what the new attractor's own branch shows."""
        own = back.exit or back.arrival
        if own and (
            own.cause == Bifurcation.SNIC or (threshold.abrupt is None and own.error < 1e-6 * threshold.error)
        ):
            threshold = own
        gap = distance(self.problem, before.attractor, back.last.levels[-1].attractor)
        return replace(threshold, abrupt=bool(threshold.abrupt or gap > _CONTINUOUS))

    def _jumps(self, before: SweepSample, after: SweepSample, error: float) -> bool | None:
        """What grows out of the old attractor is at most half as far from it at a quarter of the way.

        It may be fully grown within a small part of the window, so the way is quartered again and again.
        """
        step = np.copysign(4 * _BEYOND_TORUS * self._width, after.parameter - before.parameter)
        gap = np.nan
        for quartered in range(_QUARTERINGS + 1):
            level = self.settle(float(before.parameter + step), after.attractor, hard=True)
            if level is None or level.attractor.kind == UNDECIDED:
                return None
            ends = np.array(
                [[[*a.min.values()], [*a.max.values()]] for a in (before.attractor, level.attractor)]
            )
            further = gap
            gap = (np.abs(ends[1] - ends[0])[:, self.problem.reduction.kept] / self.problem.scale).max()
            if gap <= 0.7 * further:
                return False
            after, step = level, step / 4
            if quartered and abs(step) < 10 * error:
                break
        return True

    def _lose(self, threshold: Threshold) -> Task | None:
        self.course.append(replace(threshold, abrupt=True))
        self.status = "no_attractor"
        text = f"the sweep ends: beyond it the solution {self.settle.outcome}"
        self._warn("no_attractor", threshold.parameter, text)
        return None

    def _step(self, levels: list[SweepSample], step: float) -> Task | None:
        """Simulate from one value to the next, until the attractor jumps or can be continued again."""
        self.course.append(SweepStretch(levels))
        while levels[-1].parameter != self._edges[1]:
            self._position = levels[-1].parameter
            if end := self.tracker.must_stop(self._position):
                self.status = end.value
                break
            value = self._on(self._position, step)
            decided = [level for level in levels if level.attractor.kind != UNDECIDED]
            last = (decided or levels)[-1]
            level = self.settle(value, last.attractor)
            if level and not (
                decided and level.attractor.kind != UNDECIDED and self.settle.differ(last, level)
            ):
                levels.append(level)
                step = min(2 * step, _STEP * self._width)
                if _has_settled(levels[-_LASTING:]) and (point := self._solved(level)):
                    return self._resume(levels, point)
            elif later := self._past_window(last, level, step):
                levels += later
            else:
                threshold, before, after = self.settle.bracket(decided or levels, value, level)
                self._cut(levels, before)
                # Continuation places the end of a cycle exactly, unless it has just failed.
                if not all(is_regular(x.attractor) for x in decided) and (point := self._solved(before)):
                    return self._resume(levels, point)
                if threshold and after:
                    return self._enter(before, threshold, after, step)
                if threshold:
                    return self._lose(threshold)
                levels += [after] if after else []
                step = max(step / 4, _BEYOND * self._width)
        return None

    def _past_window(self, before: SweepSample, level: SweepSample | None, step: float) -> list[SweepSample]:
        """The levels up to one that is like that before again, if chaos is soon back."""
        same_face = level is not None and level.attractor.absent == before.attractor.absent
        levels = [level] if level and same_face and before.attractor.kind == CHAOS else []
        while 0 < len(levels) < _LASTING and levels[-1].parameter != self._edges[1]:
            if (level := self.settle(self._on(levels[-1].parameter, step), levels[-1].attractor)) is None:
                break
            levels.append(level)
            if not self.settle.differ(before, level):
                return levels
        return []

    def _cut(self, levels: list[SweepSample], last: SweepSample) -> None:
        levels[:] = [*(level for level in levels if self.sign * (level.parameter - last.parameter) < 0), last]

    def _enter(self, before: SweepSample, threshold: Threshold, level: SweepSample, step: float) -> Task:
        """Go on beyond a bracketed change. If the new attractor is born near it, that is its cause."""
        if point := self._solved(level):
            back = self.tracker.chain(point, -self.sign, before.parameter)
            self.course += [self._birth(back, before) or threshold, *mirrored(back.course)]
        else:
            self.course.append(threshold)
        return self._go_on(level, point, step / 4)

    def _birth(self, back: Chain, before: SweepSample) -> Threshold | None:
        """Where a chain that was traced backwards comes out of the chaos or torus before it."""
        threshold = back.cascade or back.exit
        if threshold is None or threshold.abrupt is not None:
            return threshold
        return replace(threshold, abrupt=self._jumps(back.last.levels[-1], before, threshold.error))

    def _resume(self, levels: list[SweepSample], point: Solution) -> Task:
        """Trace back from the last level, to see how the chaos or torus before it has ended."""
        irregular = [x for x in levels if not is_regular(x.attractor) and x.attractor.kind != UNDECIDED]
        last = irregular[-1] if irregular else levels[0]
        back = self.tracker.chain(point, -self.sign, last.parameter)
        step = abs(levels[-1].parameter - last.parameter)
        start = back.last.levels[-1]
        self._cut(levels, last)
        if threshold := self._birth(back, last):
            if self.sign * (threshold.parameter - last.parameter) > 0.1 * step and irregular:
                nearer = self.settle((last.parameter + 3 * threshold.parameter) / 4, last.attractor)
                levels += [nearer] if nearer and nearer.attractor.kind == last.attractor.kind else []
            self.course.append(threshold)
        elif irregular:  # both attract here, so the one that was followed ends further on
            self.course.append(Threshold(last.parameter + self.sign * step / 2, step / 2, "crisis", True))
        elif len(levels) == 1 and abs(start.parameter - last.parameter) < 1e-9 * self._width:
            self.course.pop()
        self.course += mirrored(back.course)
        return lambda: self._track(point)


def _has_settled(levels: list[SweepSample]) -> bool:
    """On one equilibrium or cycle."""
    attractors = [level.attractor for level in levels]
    periods = np.array([a.period or 1.0 for a in attractors])
    alike = len({(a.kind, a.absent) for a in attractors}) == 1 and periods.max() < 1.3 * periods.min()
    return len(levels) == _LASTING and is_regular(attractors[0]) and bool(alike)
