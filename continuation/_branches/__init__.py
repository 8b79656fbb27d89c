"""Whole branches, and the public functions that follow them."""

from continuation._branches.branch import Branch, follow
from continuation._branches.functions import follow_cycle, follow_equilibrium, switch_branch
