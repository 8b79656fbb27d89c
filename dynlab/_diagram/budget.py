"""What a diagram may spend, and whether it follows cycles."""

from dataclasses import dataclass

from continuation._stepping import DEFAULT_MAX_STEPS
from dynlab._caveat import Caveat
from dynlab._errors import InputError, positive_number, whole_number
from dynlab._problem.problem import Problem
from dynlab._problem.warnings import warnings_of_model

DEFAULT_MAX_DEPTH = 4

DEFAULT_MAX_TIME = 600.0
# Collocation holds full matrices: about 2 GB at this size.
MOST_FOR_CYCLES = 1200


@dataclass(frozen=True)
class Budget:
    cycles: bool
    max_steps: int  # along a branch, in each direction
    max_period: float | None
    max_depth: int  # period doublings in a row at which to switch
    max_time: float  # seconds


def budget_for(
    problem: Problem,
    cycles: bool | None = None,
    max_steps: int = DEFAULT_MAX_STEPS,
    max_period: float | None = None,
    max_depth: int | None = None,
    max_time: float = DEFAULT_MAX_TIME,
) -> tuple[Budget, list[str]]:
    """Also the warnings that are known before any work is done."""
    follow, warnings = _whether_cycles(problem, cycles)
    # In a plane the curves of a flow's cascade cost much, and cannot be told apart.
    in_a_plane = 2 if problem.dynamics.is_map else int(problem.dynamics.is_forced)
    usual = DEFAULT_MAX_DEPTH if len(problem.varied) == 1 else in_a_plane
    budget = checked_budget(
        follow, max_steps, max_period, usual if max_depth is None else max_depth, max_time
    )
    return budget, warnings + warnings_of_model(problem)


def _whether_cycles(problem: Problem, asked: bool | None) -> tuple[bool, list[str]]:
    size = problem.compiled.size
    if asked and size > MOST_FOR_CYCLES:
        raise InputError(
            f"cycles of {size} variables would not fit in memory; the limit is {MOST_FOR_CYCLES}."
        )
    if asked is None and problem.is_large:
        text = (
            f"Cycles were skipped, since with {size} variables they would take very long. "
            "Force them with --cycles (in Python, cycles=True)."
        )
        return False, [Caveat("cycles_skipped", text)]
    if asked is not None and not asked and problem.dynamics.is_forced:
        raise InputError("a forced model has only cycles, so they cannot be left out.")
    return asked is None or bool(asked), []


def checked_budget(
    cycles: bool, max_steps: int, max_period: float | None, max_depth: int, max_time: float
) -> Budget:
    return Budget(
        cycles,
        whole_number(max_steps, "max_steps", 1),
        None if max_period is None else positive_number(max_period, "max_period"),
        whole_number(max_depth, "max_depth", 0),
        positive_number(max_time, "max_time"),
    )
