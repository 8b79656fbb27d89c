"""A whole branch: the paths from one start, joined."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from continuation._branches.divergence import Divergence
from continuation._core import Array, End, Sample, Solution, SpecialPoint
from continuation._detection import StepPoint
from continuation._stepping import DEFAULT_MAX_STEPS, Monitor, Start, TracedPath, trace

# A branch that is cut short near a connecting orbit still gets its point if it has converged this well.
_ROUGHLY_CONVERGED = 1e-3


@dataclass(frozen=True)
class Branch:
    """A curve of equilibria or cycles. Arrays have one row for each sample along it.

    Attributes
    ----------
    kind : str
        "equilibrium" or "cycle".
    samples : tuple of Sample
        The solutions, each with its state, extremes and spectrum.
    points : tuple of SpecialPoint
        The bifurcations on it.
    ends : tuple
        Why it stops at its first and its last sample.
    doubts : tuple
        Intervals of the parameter in which stability changes and no point could be located.
    tips : tuple
        The outermost regular solutions.
    landmarks : tuple of Sample
        The regular samples at the window's marks.
    trail : tuple
        If it was asked for: every step point of the last path, with its distance from the one before.
    parameter
        Its value at each sample.
    state
        The equilibria, or one point on each cycle.
    period
        Of each cycle; None for equilibria.
    stable
        Whether each sample attracts.

    Examples
    --------
    >>> import continuation
    >>> branch = continuation.follow_equilibrium(lambda x, p: p - x, 1.0, 1.0, (0, 2))
    >>> branch.kind, bool(branch.stable.all())
    ('equilibrium', True)
    """

    kind: str
    samples: tuple[Sample, ...] = field(repr=False)
    points: tuple[SpecialPoint, ...] = field(repr=False)
    ends: tuple[End, End]
    doubts: tuple[tuple[float, float], ...]
    tips: tuple[Solution, Solution] = field(repr=False)
    landmarks: tuple[Sample, ...] = field(repr=False)
    trail: tuple[tuple[StepPoint, float], ...] = field(default=(), repr=False)

    @cached_property
    def parameter(self) -> Array:
        return np.array([sample.parameters[0] for sample in self.samples])

    @property
    def state(self) -> Array:
        """The equilibria, or one point on each cycle."""
        return np.array([sample.state for sample in self.samples])

    @property
    def period(self) -> Array | None:
        return np.array([sample.period for sample in self.samples]) if self.kind == "cycle" else None

    @property
    def stable(self) -> Array:
        return np.array([sample.stable for sample in self.samples])


def follow(
    starts: Sequence[Start],
    born: End = End.BOUNDARY,
    *,
    max_steps: int = DEFAULT_MAX_STEPS,
    max_period: float | None = None,
    monitors: Sequence[Monitor] = (),
    trail: bool = False,
) -> Branch:
    """Trace from two opposite starts, or from one at the place where the branch is `born`."""
    kind = starts[0].point.system.kind
    free_period = kind == "cycle" and starts[0].point.system.field.dynamics.is_autonomous_flow
    paths: list[TracedPath] = []
    for start in starts:
        divergence = Divergence(max_period)
        watching: list[Monitor] = [divergence, *monitors] if free_period else [*monitors]
        path = trace(
            start.point,
            origin=start.origin,
            step=start.step,
            max_steps=max_steps,
            monitors=watching,
            trail=trail,
        )
        if free_period and path.end in (End.MAX_PERIOD, End.MAX_MESH, End.NO_CONVERGENCE):
            with np.errstate(all="ignore"):
                path.end = divergence.conclude(path, _ROUGHLY_CONVERGED) or path.end
        if path.end is End.CLOSED:
            paths, born = [path], End.CLOSED
            break
        paths.append(path)
    ahead = paths[-1]
    behind = paths[0] if len(paths) == 2 else TracedPath(starts[0].point, [], end=born)
    assert behind.end and ahead.end
    samples, points = (*behind.samples[:0:-1], *ahead.samples), (*behind.points[::-1], *ahead.points)
    return Branch(
        kind=kind,
        samples=samples,
        points=points,
        ends=(behind.end, ahead.end),
        doubts=_audited(samples, points, [*behind.doubts, *ahead.doubts]),
        tips=(behind.last, ahead.last),
        landmarks=(*behind.landmarks, *ahead.landmarks),
        trail=tuple(ahead.trail or ()),
    )


def _audited(
    samples: Sequence[Sample], points: Sequence[SpecialPoint], doubts: list[tuple[float, float]]
) -> tuple[tuple[float, float], ...]:
    """Add any change of stability that no point accounts for, as across a neutral stretch."""
    special, first = {id(point.sample) for point in points}, None
    for k, sample in enumerate(samples):
        if sample.critical or id(sample) in special:
            first = None
        elif not sample.neutral:
            if first is not None and sample.unstable != samples[first].unstable:
                values = [float(other.parameters[0]) for other in samples[first : k + 1]]
                if not any(low <= max(values) and min(values) <= high for low, high in doubts):
                    doubts.append((min(values), max(values)))
            first = k
    return tuple(doubts)
