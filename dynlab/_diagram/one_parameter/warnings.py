"""What a diagram leaves out or could not decide, in words: why, what is missing, and what to do."""

from collections.abc import Iterator, Sequence

from continuation._core import Bifurcation, End
from continuation._detection import lies_within_switch
from dynlab._caveat import Caveat, at_values, few, listed
from dynlab._diagram.one_parameter.atlas import Junction, Traced
from dynlab._diagram.one_parameter.explorer import MOST_INSTABILITY, Explorer
from dynlab._progress import INTERRUPTED

CUT_SHORT = {
    End.MAX_STEPS: "its budget of steps is spent (max_steps)",
    End.MAX_PERIOD: "its period has reached the budget (max_period)",
    End.MAX_EFFORT: "it took too long to follow",
    End.MAX_MESH: "it needs too fine a mesh",
    End.NO_CONVERGENCE: "Newton's method fails even at the smallest step",
    End.SWITCH: "it meets a switch in a way that cannot be followed, as where sliding begins",
    End.NEUTRAL: "its solutions form a continuum at this one value, as in a linear or conservative system",
    End.SNAKING: "it snakes, that is, the same two folds repeat without end as its period grows",
}
_ADVICE = {End.MAX_STEPS: " Raise --max-steps to go on.", End.MAX_PERIOD: " Raise --max-period to go on."}
_ADVICE[End.MAX_EFFORT] = _ADVICE[End.MAX_STEPS]


def warnings_of_stop(stopped: End | None, max_time: float) -> list[str]:
    if stopped is End.INTERRUPTED:
        return [Caveat("interrupted", f"{INTERRUPTED}: the diagram holds only what had been traced by then.")]
    text = (
        f"The diagram is incomplete: its {max_time:g} s are spent (max_time). Raise --max-time to finish it."
    )
    return [Caveat("max_time", text)] if stopped else []


def warnings_of_tracing(explorer: Explorer, order: Sequence[Traced]) -> list[str]:
    name = explorer.problem.varied[0]
    return [
        *warnings_of_stop(explorer.stopped, explorer.budget.max_time),
        *_of_ends(name, order),
        *(warning for number, traced in enumerate(order) for warning in _of_branch(name, number, traced)),
        *_of_junctions(explorer),
        *_of_canards(name, [point.parameter for point in explorer.allowance.canards]),
    ]


def _of_ends(name: str, order: Sequence[Traced]) -> Iterator[str]:
    tips = [
        (end, number, tip.sample)
        for number, traced in enumerate(order)
        for end, tip in zip(traced.branch.ends, traced.branch.tips, strict=True)
    ]
    for end, reason in CUT_SHORT.items():
        for stable in (True, False):
            if not (
                cut := [
                    (number, sample) for own, number, sample in tips if own is end and sample.stable == stable
                ]
            ):
                continue
            numbers, values = sorted({number for number, _ in cut}), [s.parameters[0] for _, s in cut]
            subject = f"Branches {few(numbers)} each stop" if numbers[1:] else f"Branch {numbers[0]} stops"
            effect = "It does not attract there, so no known attractor is affected."
            if stable:
                effect = "It attracts there, so what lies beyond is known only from simulations."
            text = f"{subject} at {listed(name, values)}: {reason}. {effect}{_ADVICE.get(end, '')}"
            yield at_values("branch_cut_short" if stable else "unstable_branch_cut_short", text, values)
    if cut := [(number, sample) for end, number, sample in tips if end is End.MAX_INSTABILITY]:
        text = (
            f"Unstable doubled cycles (branch {few(sorted({number for number, _ in cut}))}) were not "
            f"followed past where a disturbance grows {MOST_INSTABILITY:g}-fold in one period. No attractor "
            "is affected."
        )
        yield at_values("unstable_branch_cut_short", text, [sample.parameters[0] for _, sample in cut])


def _of_branch(name: str, number: int, traced: Traced) -> Iterator[str]:
    branch = traced.branch
    if branch.kind == "equilibrium" and any(map(lies_within_switch, branch.tips)):
        text = (
            f"Branch {number} (equilibrium) runs within a switch of the model. The stability shown is that "
            "of one piece alone; the true one could not be decided. A simulation that starts beside it "
            "will tell."
        )
        yield at_values("within_switch", text, branch.parameter.tolist())
    if jumps := [s.parameter for s in branch.points if s.effect == "end" and branch.kind == "equilibrium"]:
        text = (
            f"Branch {number} (equilibrium) ends on a switch at {listed(name, jumps)}. If the rates jump "
            "there, states that rest on the switch itself may go on from it; they are not followed."
        )
        yield at_values("ends_on_switch", text, jumps)
    if doubts := sorted({*branch.doubts}):
        (low, high), more = doubts[0], f" (and in {len(doubts) - 1} more places)" if doubts[1:] else ""
        text = (
            f"On branch {number} ({branch.kind}) stability changes between {name} = {low:.12g} and "
            f"{high:.12g}{more}, but no special point could be located there. A narrower range may resolve "
            "it."
        )
        yield Caveat("point_not_located", text, low, max(high for _, high in doubts))


def _of_junctions(explorer: Explorer) -> Iterator[str]:
    name = explorer.problem.varied[0]

    def unfollowed(junctions: list[Junction]) -> list[float]:
        return [junction.special.parameter for junction in junctions if not junction.born]

    for kind in dict.fromkeys(junction.special.type for junction in explorer.failed):
        if values := unfollowed([junction for junction in explorer.failed if junction.special.type == kind]):
            born = "equilibria that cross" if kind == Bifurcation.BRANCH_POINT else "cycles born"
            point = "Hopf point" if kind is Bifurcation.HOPF else kind.traits.title
            text = (
                f"The {born} at the {point} ({listed(name, values)}) could not be traced from there, so "
                "they may be missing from the branches. Where they attract, the intervals still list them."
            )
            yield at_values("branch_not_started", text, values)
    if values := unfollowed(explorer.too_deep):
        text = (
            f"The cycle born at {listed(name, values)} was not followed: it lies past "
            f"{explorer.budget.max_depth} doublings (max_depth). Raise --max-depth for more of the cascade."
        )
        yield at_values("max_depth", text, values)
    if values := unfollowed(explorer.spared):
        text = (
            f"The branches born at {listed(name, values)} were not followed, to save time (raise "
            "--max-steps for them). They do not attract there, and runs found no attractor on them."
        )
        yield at_values("unstable_branch_left_out", text, values)
    if values := unfollowed(explorer.unseen):
        text = (
            f"The cycle born at {listed(name, values)} was not followed: it is unstable, or stable for too "
            "short a stretch to be seen in this window. A narrower range would show it."
        )
        yield at_values("too_narrow", text, values)


def _of_canards(name: str, values: Sequence[float]) -> Iterator[str]:
    if values:
        text = (
            f"At {listed(name, values)} a cycle changes its size or shape within a range too narrow to "
            "resolve: a canard explosion. The cycles inside it are not drawn, and those on its two sides "
            "are separate branches."
        )
        yield at_values("canard", text, values)
