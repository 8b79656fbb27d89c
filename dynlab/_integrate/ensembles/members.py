"""The runs of an ensemble, and what they saw on one segment of their way."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from continuation._core import Array

# A segment of the stiff method costs as much as so many steps on a lane. So a member tries it after that many
# stiff steps, and three times as many after each try in vain.
_PATIENCE = 25_000


@dataclass
class Rows:
    """Arrays with a row for each of many things."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, which: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))

    def __setitem__(self, which: Any, rows: Self) -> None:
        for field in fields(self):
            getattr(self, field.name)[which] = getattr(rows, field.name)


@dataclass
class Members(Rows):
    """Trajectories under way. See `Coordinates` for `u` and the signs."""

    u: Array
    parameters: Array
    signs: Array
    time: Array
    step: Array  # zero if none has been taken
    pace: Array  # on lanes, in time per step; zero unless the member is with the stiff method
    gain: Array  # how much further its steps went there
    strikes: Array  # the steps of the stiff segments in a row
    patience: Array

    @classmethod
    def starting(cls, u: Array, parameters: Array, signs: Array) -> "Members":
        time, step, pace, gain, strikes = np.zeros((5, len(u)))
        return cls(u, parameters, signs, time, step, pace, gain, strikes, np.full(len(u), _PATIENCE))


@dataclass
class RunSegment(Rows):
    """What members saw on one stretch of their way. See `lane_driver.Work`."""

    low: Array
    high: Array
    travel: Array
    returns: Array  # the latest last, and NaN where there were too few
    count: Array
    growth: Array
    elapsed: Array
    tried: Array
    status: Array
    on_lanes: Array  # if not, crossings of a section are accurate only to about 1e-4
    change: Array  # of the coordinates
