"""What a diagram leaves out, in words."""

from collections.abc import Iterable, Sequence

from continuation._borders import lies_within_switch
from continuation._system import End
from dynlab._analysis.atlas import Junction, Traced
from dynlab._analysis.explorer import MOST_INSTABILITY, Explorer
from dynlab._analysis.problem import Problem
from dynlab._analysis.seeding import Seeder
from dynlab._progress import INTERRUPTED

CUT_SHORT = {
    End.MAX_STEPS: "its budget of steps is spent (max_steps)",
    End.MAX_PERIOD: "its period has reached the budget (max_period)",
    End.MAX_MESH: "it needs too fine a mesh",
    End.NO_CONVERGENCE: "Newton's method fails even at the smallest step",
    End.SWITCH: "it meets a switch in a way that cannot be followed, as where sliding begins",
    End.NEUTRAL: "its solutions form a continuum at this one value, as in a linear or conservative system",
    End.SNAKING: "it snakes, that is, the same two folds repeat without end as its period grows",
}


def listed(name: str, values: Iterable[float], digits: int = 10) -> str:
    texts = list(dict.fromkeys(f"{value:.{digits}g}" for value in sorted(values)))
    return f"{name} = {', '.join(texts[:6])}" + f" and {len(texts) - 6} more" * (len(texts) > 6)


def warnings_of_stop(stopped: End | None, max_time: float) -> list[str]:
    if stopped is End.INTERRUPTED:
        return [f"{INTERRUPTED}: the diagram holds only what had been traced by then."]
    return [f"The diagram is incomplete: its {max_time:g} s are spent (max_time)."] if stopped else []


def warnings_of_tracing(explorer: Explorer, order: Sequence[Traced]) -> list[str]:
    name, warnings = explorer.problem.varied[0], warnings_of_stop(explorer.stopped, explorer.budget.max_time)
    for number, traced in enumerate(order):
        branch = traced.branch
        for end, sample in zip(branch.ends, (branch.samples[0], branch.samples[-1]), strict=True):
            if end in CUT_SHORT:
                where = listed(name, sample.parameters) + f", period {sample.period or 0:.6g}" * bool(
                    sample.period
                )
                warnings.append(f"Branch {number} ({branch.kind}) stops at {where}: {CUT_SHORT[end]}.")
        if branch.kind == "equilibrium" and any(map(lies_within_switch, branch.tips)):
            warnings.append(
                f"Branch {number} (equilibrium) runs within a switch of the model. The stability shown is "
                "that of "
                "one piece alone; the true one could not be decided. A simulation that starts beside it "
                "will tell."
            )
        if jumps := [
            s.parameter for s in branch.points if s.effect == "end" and branch.kind == "equilibrium"
        ]:
            warnings.append(
                f"Branch {number} (equilibrium) ends on a switch at {listed(name, jumps)}. If the rates "
                "jump "
                "there, states that rest on the switch itself may go on from it; they are not followed."
            )
        if spans := [
            f"between {name} = {low:.12g} and {high:.12g}" for low, high in sorted({*branch.doubts})
        ]:
            warnings.append(
                f"On branch {number} ({branch.kind}) stability changes {', and '.join(spans)}, "
                "but no special point could be located there."
            )

    def unfollowed(junctions: list[Junction]) -> str:
        values = [junction.special.parameter for junction in junctions if not junction.born]
        return listed(name, values) if values else ""

    if where := unfollowed(explorer.failed):
        warnings.append(f"No branch could be started from the special point at {where}.")
    if where := unfollowed(explorer.too_deep):
        depth = explorer.budget.max_depth
        warnings.append(
            f"The cycle born at {where} was not followed: it lies past {depth} doublings (max_depth)."
        )
    if where := unfollowed(explorer.unseen):
        warnings.append(
            f"The cycle born at {where} was not followed: it is unstable, or stable for too short a stretch "
            "to be seen in this window."
        )
    if cut := [str(k) for k, traced in enumerate(order) if End.MAX_INSTABILITY in traced.branch.ends]:
        warnings.append(
            f"Doubled cycles (branch {', '.join(cut)}) stop where a disturbance grows "
            f"{MOST_INSTABILITY:g}-fold in one period."
        )
    return warnings


def warnings_of_idleness(problem: Problem) -> list[str]:
    """A varied parameter that the rates do not use is most often a slip in the equations."""
    equations = problem.model._equations
    used = set(equations.graph.reach(equations.rates))
    return [
        f"The equations do not use {name}, so varying it moves no solution."
        for name in problem.ranges
        if name in equations.parameters and equations.names[name] not in used
    ]


def warnings_of_size(problem: Problem) -> list[str]:
    warnings = []
    if problem.has_many_species:
        warnings.append(
            f"With {problem.library.populations.sum()} populations, not every combination of them is "
            "listed: the "
            "diagram starts from the communities that simulations reach, and follows their invasions and "
            "extinctions."
        )
    if problem.is_large:
        warnings.append(
            f"With {problem.library.size} variables, equilibria were sought from a few starts only. Give "
            "other starting values to look for branches that are not joined to these."
        )
    return warnings


def warnings_of_search(explorer: Explorer, seeder: Seeder) -> list[str]:
    problem, branches, warnings = (
        explorer.problem,
        explorer.atlas.branches,
        warnings_of_size(explorer.problem),
    )
    name, window = problem.varied[0], problem.window
    if len(set(seeder.continuum)) > 3:
        rounded = [value if abs(value) > 1e-9 * window.width[0] else 0.0 for value in seeder.continuum]
        warnings.append(
            f"At {listed(name, rounded, 6)} there are equilibria that are not isolated, as where a "
            "quantity is conserved that is no weighted sum of the variables. They are not followed."
        )
    wanted = "cycle" if problem.season else "equilibrium"
    if (
        not explorer.stopped
        and not any(traced.branch.kind == wanted for traced in branches)
        and (explorer.cycles or not problem.season)
    ):
        warnings.append(
            f"No {wanted} was found for {name} from {window.low[0]:g} to {window.high[0]:g}. "
            "If there should be one, give starting values near it."
        )
    attracting = {sample.parameters[0] for traced in branches for sample in traced.samples if sample.stable}
    if values := set(seeder.restless) - attracting - set(seeder.neutral) if explorer.cycles else set():
        warnings.append(
            f"At {listed(name, values, 6)} simulations keep moving and no stable equilibrium or cycle was "
            "found: the attractor may be chaotic, a torus or a long cycle."
        )
    if len(set(seeder.neutral)) > 1:
        warnings.append(
            f"At {listed(name, seeder.neutral, 6)} the cycles are neutral, as where a quantity is "
            "conserved. They form a continuum, and are not followed."
        )
    if seeder.sliding:
        warnings.append(
            f"At {listed(name, seeder.sliding, 6)} simulations are caught on a switch at which the rates "
            "jump. Attractors that slide along it are not found: replace the jump by a steep ramp or tanh."
        )
    if values := seeder.unsolved.keys() - set(seeder.neutral):
        warnings.append(f"At {listed(name, values, 6)} a run settles on a cycle that could not be solved.")
    return warnings
