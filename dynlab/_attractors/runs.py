"""Runs that have not reached their end, and what their last segment says about them."""

from dataclasses import dataclass

import numpy as np

from continuation._core import Array
from dynlab._attractors.invariant_sets import grazes, sizes
from dynlab._integrate.ensembles.members import Members, Rows, RunSegment
from dynlab._problem.scaled import ScaledProblem

# A population is fading if it stays below the first of these logarithms and its peaks fall by the second from
# one segment to the next. That only proposes a face, on which its absence must then be confirmed.
_FAINT, _FALL, _GONE = np.log(1e-3), 0.03, -200.0
# A run that returns this closely is worth Newton's method; and if it does so at once, this closely,
# it is calm.
_PROMISING, _CALM = 2e-2, 2e-3
_FEWEST_RETURNS = 6  # in a segment that is to show irregularity
# Even a trace can take over during one trough of the residents. So a population may start at this logarithm,
# and is raised to the second once it is known that it can invade.
DORMANT, AWAKE = -600.0, np.log(1e-4)
_JITTER = 1e-5  # of the largest coordinate


@dataclass
class Runs(Rows):
    members: Members
    cell: Array
    origin: Array  # the position of its start
    age: Array
    first_size: Array  # relative, and at least 1
    low: Array  # on the last segment
    high: Array
    swing: Array  # the longest way that a variable went forth and back
    fading: Array
    shrinks: Array  # whether its range has
    drifts: Array  # whether some variable only rises, or only falls, while others swing
    column: Array  # of the section for the next segment
    level: Array
    calm: Array  # whether it shows no sign of chaos or a torus
    independent: Array  # whether it has looped without squarely crossing a known cycle's section
    dormant: Array  # the populations that started so, and have not been woken

    @classmethod
    def starting(cls, scaled: ScaledProblem, members: Members, cell: Array) -> "Runs":
        m, first_size = len(members), np.fmax(scaled.relative_sizes(members), 1.0)
        (age, swing, level), (low, high) = np.zeros((3, m)), np.full((2, *members.u.shape), np.nan)
        shrinks, drifts, calm, independent = np.zeros((4, m), bool)
        return cls(
            members,
            cell,
            origin=np.arange(m),
            age=age,
            first_size=first_size,
            low=low,
            high=high,
            swing=swing,
            fading=np.zeros(members.u.shape, bool),
            shrinks=shrinks,
            drifts=drifts,
            column=np.full(m, -1),
            level=level,
            calm=calm,
            independent=independent,
            dormant=members.u < 0.9 * DORMANT,
        )

    @property
    def present(self) -> Array:
        return (self.members.signs != 0) & ~self.fading

    @property
    def width(self) -> Array:
        """The largest range of what is present."""
        return np.where(self.present, self.high - self.low, 0.0).max(axis=1)

    def on_faces(self) -> Members:
        """Copies without the fading populations."""
        members = self.members[np.arange(len(self))]
        members.signs *= ~self.fading
        members.u[self.fading] = 0.0
        return members

    def note(self, scaled: ScaledProblem, segment: RunSegment) -> None:
        before = self.width
        falls = (segment.high < _FAINT) & (segment.high < self.high - _FALL)
        self.fading = scaled.logs & (self.members.signs != 0) & (falls | (segment.high < _GONE))
        self.low, self.high, self.age = segment.low, segment.high, self.age + segment.elapsed
        self.shrinks = self.width < 0.8 * before
        ranges = segment.high - segment.low + 1e-300
        swings = np.where(self.present, segment.travel - np.abs(segment.change), 0.0)
        self.swing, angles = swings.max(axis=1), scaled.full_turns > 0
        rotates = angles & (np.abs(segment.change) > np.maximum(1.01 * ranges, 0.2 * segment.travel))
        laps = np.where(rotates, np.abs(segment.change), swings) / ranges
        far = ~scaled.logs & ~angles & (np.abs(segment.change) > 0.5 * ranges) & (ranges > 30)
        self.drifts = far.any(axis=1)
        missed = (segment.count == 0) | grazes(scaled, (self.column, self.level), segment.low, segment.high)
        self.independent |= missed & (laps.max(axis=1) > 4) & (self.column >= 0)
        if not scaled.dynamics.lap:
            self._choose_section(swings, laps)
            # A rotation passes every level once in each turn, whatever the other variables do.
            turning = np.flatnonzero(rotates.any(axis=1))
            self.column[turning] = column = rotates[turning].argmax(axis=1)
            self.level[turning] = scaled.level_of_rotation(column, np.sign(segment.change[turning, column]))

    def _choose_section(self, swings: Array, laps: Array) -> None:
        """Near the middle of the first variable that truly swings. Runs on one cycle mostly agree on it."""
        laps = laps * (swings >= 0.03 * swings.max(axis=1, keepdims=True))
        self.column = (laps >= 0.3 * laps.max(axis=1, keepdims=True)).argmax(axis=1)
        low, high = (ends[np.arange(len(self)), self.column] for ends in (self.low, self.high))
        spacing = 2.0 ** np.floor(np.log2(0.4 * (high - low) + 1e-300))
        # The offset keeps it from round values, where equilibria tend to lie.
        self.level = spacing * (np.round((low + high) / 2 / spacing - 0.2) + 0.2)


@dataclass
class Loops(Rows):
    """For each run, its latest return and the earlier one that is most like it."""

    latest: Array
    turns: Array
    period: Array
    gap: Array
    promising: Array
    column: Array
    level: Array


def loops_of(scaled: ScaledProblem, runs: Runs, segment: RunSegment, section: tuple[Array, Array]) -> Loops:
    """Also marks the runs that are calm."""
    returns, rows = segment.returns[:, -max(int(segment.count.max()), 2) :], np.arange(len(runs))
    points, unit = returns[..., :-1], sizes(scaled, runs.high - runs.low, runs.present)
    gaps = np.zeros((len(runs), returns.shape[1] - 1))
    for i in range(scaled.size):
        gaps = np.maximum(gaps, np.abs(points[:, -2::-1, i] - points[:, -1:, i]) / unit[:, i, None])
    gaps[np.isnan(gaps)] = np.inf
    blur = np.where(segment.on_lanes | bool(scaled.dynamics.lap), 3e-6, 3e-4)
    turns = 1 + (gaps <= (3 * gaps.min(axis=1) + blur)[:, None]).argmax(axis=1)
    gap, earlier = gaps[rows, turns - 1], points[rows, -1 - turns]
    # Chaos and tori come back close by chance. A run that settles did so one round earlier too, but less.
    twice = 2 * turns < returns.shape[1]
    last_gap = np.abs((earlier - points[rows, np.where(twice, -1 - 2 * turns, 0)]) / unit).max(axis=1)
    closes = twice & (last_gap < 0.2) & ((gap < 0.9 * last_gap) | (turns <= 4))
    creeps = (gaps.argmin(axis=1) < 2) & (gaps.min(axis=1) < 20 * _CALM)
    runs.calm = (
        creeps | (gaps[:, :2].min(axis=1) < _CALM) | (runs.width < _CALM) | (segment.count < _FEWEST_RETURNS)
    )
    promising = (gap < _PROMISING) & (closes | (gap < 10 * blur))
    # The steps of a stiff run jitter across its section while it creeps along.
    if scaled.dynamics.is_autonomous_flow:
        jitters = runs.width < _JITTER * np.abs(runs.members.u * ~scaled.logs).max(axis=1)
        promising &= ~runs.drifts & ~jitters & ((runs.swing > 0.1 * runs.width) | bool(len(scaled.angles)))
    return Loops(
        points[:, -1], turns, returns[:, -1, -1] - returns[rows, -1 - turns, -1], gap, promising, *section
    )
