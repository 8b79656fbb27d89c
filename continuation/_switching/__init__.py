"""Getting onto a branch: from a first guess, or by switching at a bifurcation."""

from continuation._switching.branch_switching import (
    as_cycle,
    as_doubled,
    coarse,
    crossing_branch,
    cycle_from_hopf,
    doubled_cycle,
    doubled_fixed_point,
    grown_invader,
    hopf_wave,
    invaded_cycle,
    leave,
)
from continuation._switching.guesses import (
    collocation_for,
    cycle_at,
    equilibrium_at,
    lowest_period,
    map_cycle_at,
    solved_at,
)
