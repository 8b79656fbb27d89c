"""Making one branch of two, where a new one has run into the unfinished end of a known one."""

from dataclasses import replace

import numpy as np

from continuation._branches import Branch
from continuation._core import End, Sample

_UNFINISHED = (
    End.MAX_EFFORT,
    End.MAX_INSTABILITY,
    End.MAX_STEPS,
    End.MAX_MESH,
    End.MAX_PERIOD,
    End.NO_CONVERGENCE,
    End.JOINED,
)


def reversed_branch(branch: Branch) -> Branch:
    return replace(
        branch,
        samples=branch.samples[::-1],
        points=branch.points[::-1],
        ends=branch.ends[::-1],
        tips=branch.tips[::-1],
    )


def spliced(new: Branch, at: int, known: Branch, where: int) -> Branch | None:
    """`new` up to its sample `at`, which is the sample `where` of `known`, and from there on `known`.

    None if that would drop a part of `known` that has a proper end.
    """
    heading = new.samples[at].signature - new.samples[max(at - 1, 0)].signature
    before, after = (
        known.samples[k].signature for k in np.clip([where - 1, where + 1], 0, len(known.samples) - 1)
    )
    if np.nansum(heading * (after - before)) < 0:
        known, where = reversed_branch(known), len(known.samples) - 1 - where
    if known.ends[0] not in _UNFINISHED:
        return None
    samples = (*new.samples[:at], *known.samples[where:])
    dropped = {id(sample) for sample in (*new.samples[at:], *known.samples[:where])}

    def kept(sample: Sample) -> bool:
        return id(sample) not in dropped

    return replace(
        new,
        samples=samples,
        points=tuple(point for point in (*new.points, *known.points) if kept(point.sample)),
        ends=(new.ends[0], known.ends[1]),
        doubts=(*new.doubts, *known.doubts),
        tips=(new.tips[0], known.tips[1]),
        landmarks=tuple(filter(kept, (*new.landmarks, *known.landmarks))),
    )
