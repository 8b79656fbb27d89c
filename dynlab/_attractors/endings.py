"""Runs that end on nothing that can be confirmed, and why."""

import numpy as np

from continuation._core import Array
from dynlab._attractors.invariant_sets import LOST, UNDECIDED, InvariantSet
from dynlab._attractors.runs import Runs
from dynlab._attractors.tangent_runs import TangentRuns
from dynlab._integrate.blow_up import has_blown_up, has_escaped
from dynlab._integrate.control import Status
from dynlab._integrate.ensembles.members import Members
from dynlab._problem.scaled import ScaledProblem

_ALGEBRAIC = 1e8  # the ratio of the slowest time scale to the fastest
_VAST = 1e3  # a run that stops after growing so much has blown up, whatever lies beyond
_DEEP = -300.0  # the logarithm of a population
BLOWS_UP, UNBOUNDED = "blows up", "grows without bound"
STALLS = "reaches states at which the equations are singular or undefined"
NEGATIVE = "turns a population negative, or the equations undefined"
DRIFTS = "a variable keeps drifting away"
INTERRUPTED = "the search was interrupted"
SLIDES = "it is caught on a switch, and sliding along one is not supported"
HETEROCLINIC = "populations recover from below 1e-130 of their size, as on or near a heteroclinic cycle"
UNDERFLOW = "populations die out, or fall below the smallest number, and the run cannot be followed there"
SLOW = "it settles too slowly to be confirmed, as near a bifurcation"
IRREGULAR = "it stays irregular, but chaos, a torus and a long transient could not be told apart"


def broken_off(scaled: ScaledProblem, runs: Runs, status: Array) -> dict[int, InvariantSet]:
    """The ends of the runs that cannot go on, by position."""
    ends, reasons, size = {}, {}, scaled.relative_sizes(runs.members)
    stopped = (status == Status.STALLED) | (status == Status.SLIDING)
    huge = np.where(
        stopped, has_blown_up(size / runs.first_size), has_escaped(size, runs.shrinks, runs.drifts)
    )
    doubtful = np.flatnonzero(stopped & huge & (size < _VAST * runs.first_size))
    if doubtful.size:
        huge[doubtful] = _would_grow_on(scaled, runs.members[doubtful])
    for m in np.flatnonzero(stopped | huge).tolist():
        if status[m] == Status.SLIDING:
            reasons[m] = SLIDES
        elif not huge[m] and _has_outrun_the_clock(scaled, runs, m):
            reasons[m] = SLOW
        elif not huge[m] and (runs.low[m] < _DEEP)[scaled.logs].any():
            reasons[m] = HETEROCLINIC if _recovers(scaled, runs)[m] else UNDERFLOW
        else:
            if scaled.dynamics.is_map:
                reason = UNBOUNDED if huge[m] else NEGATIVE if scaled.logs.any() else STALLS
            else:
                reason = STALLS if not huge[m] else BLOWS_UP if stopped[m] else UNBOUNDED
            ends[m] = InvariantSet(
                LOST, runs.members[[m]], runs.low[m], runs.high[m], np.empty(0), reason=reason
            )
            ends[m].watched = float(runs.age[m])
    return ends | _undecided(scaled, runs, reasons, 1)


def _would_grow_on(scaled: ScaledProblem, members: Members) -> Array:
    """Whether the largest variable still grows at twice its size. If not, the run has met a singularity.

    A single run can tell so from how suddenly it grew. Here only the growth since the start is known.
    """
    rows = np.arange(len(members))
    largest = np.abs(scaled.states(members.u, members.signs) / scaled.scale).argmax(axis=1)
    own, is_log = members.u[rows, largest], scaled.logs[largest]
    members.u[rows, largest] = np.where(is_log, own + np.log(2), 2 * own)
    rates = scaled.dynamics.change(scaled.ensemble().rates(members, scaled.scale), members.u)[rows, largest]
    return np.where(is_log, rates, rates * own) > 0


def _has_outrun_the_clock(scaled: ScaledProblem, runs: Runs, m: int) -> bool:
    """A run at rest stalls once time is too large to count even steps that are long for its dynamics."""
    if scaled.dynamics.is_map or not runs.width[m] < 1e-3:
        return False
    fastest = np.abs(scaled.ensemble().jacobians(runs.members[[m]], scaled.scale)).max()
    return bool(_ALGEBRAIC < fastest * runs.members.step[m] < np.inf)


def creeping(scaled: ScaledProblem, runs: Runs) -> dict[int, InvariantSet]:
    """Runs that slow down without end, where Newton's method finds nothing.

    Next, rounding would drive them.
    """
    slow = (runs.members.gain > _ALGEBRAIC) & runs.shrinks & (runs.width < 1e-3)
    return _undecided(scaled, runs, dict.fromkeys(np.flatnonzero(slow).tolist(), SLOW), 1)


def _recovers(scaled: ScaledProblem, runs: Runs) -> Array:
    present = scaled.logs & (runs.members.signs != 0)
    thrives = (present & (runs.members.u > 0.1 * _DEEP)).any(axis=1)
    return thrives & (present & (runs.high > 0.1 * _DEEP) & (runs.low < _DEEP)).any(axis=1)


def unsettled(scaled: ScaledProblem, runs: Runs, interrupted: bool) -> dict[int, InvariantSet]:
    """The ends of runs that have used up their steps."""
    cases = [np.full(len(runs), interrupted), runs.drifts, _recovers(scaled, runs), runs.calm]
    reasons = np.select(cases, [INTERRUPTED, DRIFTS, HETEROCLINIC, SLOW], IRREGULAR)
    return _undecided(scaled, runs, dict(enumerate(reasons.tolist())), 4000)


def _undecided(
    scaled: ScaledProblem, runs: Runs, reasons: dict[int, str], steps: int
) -> dict[int, InvariantSet]:
    """One entry for each reason on each face, with what a run measures in so many more steps."""
    keys = {m: (runs.cell[m], reason, runs.present[m].tobytes()) for m, reason in reasons.items()}
    examples = {key: m for m, key in keys.items()}
    if not examples:
        return {}
    at = runs[list(examples.values())].on_faces()
    watch = TangentRuns(scaled, at, 1, 1, 0.0, np.random.default_rng(0))
    watch.run(steps)
    entries = {
        key: InvariantSet(
            UNDECIDED, at[[k]], watch.low[k, 0], watch.high[k, 0], watch.means[k], reason=key[1]
        )
        for k, key in enumerate(examples)
    }
    return {m: entries[key] for m, key in keys.items()}
