"""The numerical engine of dynlab: functions and arrays in, branches out."""

from continuation._branch import Branch
from continuation._functions import follow_cycle, follow_equilibrium, switch_branch
from continuation._system import End, SpecialPoint, Unsolved

__all__ = ["Branch", "End", "SpecialPoint", "Unsolved", "follow_cycle", "follow_equilibrium", "switch_branch"]
