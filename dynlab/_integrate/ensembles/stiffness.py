"""When a member of an ensemble leaves its lane for the stiff method, and when it comes back."""

import numpy as np

from continuation._core import Array
from dynlab._integrate.control import Status
from dynlab._integrate.ensembles.lane_driver import Work
from dynlab._integrate.ensembles.members import Members

_STIFF_COST = 40.0  # a step of the stiff method costs about this many on a lane
# One run in so many is a scout, and tries the stiff method after this many stiff steps. If its steps are this
# much longer there, the other runs follow.
_RUNS_PER_SCOUT, _SCOUTS_PATIENCE, _CLEAR_GAIN = 12, 200, 100.0
_CHEAP_ON_LANES = 4  # variables: with so few, even many short steps cost less than scouting


def choose_methods(members: Members, work: Work, elapsed: Array, on_lanes: Array) -> None:
    pace = elapsed / np.maximum(work.tried, 1)
    members.strikes[:] = (members.strikes + work.tried) * (on_lanes & (work.stiff > 0.5 * work.tried))
    judged = (members.pace > 0) & (work.status == Status.PAUSED)
    members.gain[judged] = pace[judged] / members.pace[judged]
    in_vain = judged & (members.gain < _STIFF_COST)
    members.patience[in_vain] *= 3
    members.pace[in_vain] = 0.0
    moving = members.strikes >= members.patience
    members.pace[moving] = pace[moving]


def try_stiff_at_once(members: Members) -> None:
    """For growth that is slow beside the other rates, and would not show in the steps that lanes take."""
    members.patience[:] = 1


class Scouts:
    """A few runs that try the stiff method early, for all others."""

    def __init__(self, wanted: bool, size: int) -> None:
        self._active, self._pays = wanted and size > _CHEAP_ON_LANES, False

    def send(self, members: Members) -> None:
        if self._active:
            members.patience[:: 1 if self._pays else _RUNS_PER_SCOUT] = _SCOUTS_PATIENCE

    def hear(self, members: Members) -> None:
        if self._active and not self._pays and (members.gain > _CLEAR_GAIN).any():
            self._pays, members.patience[members.gain == 0] = True, _SCOUTS_PATIENCE
