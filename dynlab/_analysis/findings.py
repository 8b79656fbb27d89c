"""What was traced, in the user's names, and what was left out, in words."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from continuation._system import End
from dynlab._analysis.atlas import Atlas, Junction, Traced, field_of
from dynlab._analysis.explorer import MOST_INSTABILITY, Explorer
from dynlab._analysis.seeding import Seeder
from dynlab._progress import INTERRUPTED
from dynlab._results.diagram import Branch, Point

_CUT_SHORT = {
    End.MAX_STEPS: "its budget of steps is spent (max_steps)",
    End.MAX_PERIOD: "its period has reached the budget (max_period)",
    End.MAX_MESH: "it needs too fine a mesh",
    End.NO_CONVERGENCE: "Newton's method fails even at the smallest step",
    End.SNAKING: "it snakes, that is, the same two folds repeat without end as its period grows",
}


def branches_and_points(
    atlas: Atlas, order: Sequence[Traced]
) -> tuple[tuple[Branch, ...], tuple[Point, ...]]:
    junctions = sorted(atlas.junctions, key=lambda junction: junction.special.parameter)
    return tuple(map(_branch, order)), tuple(_point(j, order.index(j.owner)) for j in junctions)


def _branch(traced: Traced) -> Branch:
    field, samples = traced.field, traced.samples
    names = list(field.problem.model.variables)

    def columns(what: str) -> dict[str, Any]:
        return dict(zip(names, field.embed(np.array([getattr(s, what) for s in samples])).T, strict=True))

    cyclic: dict[str, Any] = {}
    if traced.branch.kind == "cycle":
        cyclic = {"min": columns("minimum"), "max": columns("maximum"), "mean": columns("mean")}
        cyclic |= {"doublings": traced.doublings, "period": np.array([sample.period for sample in samples])}
    return Branch(
        kind=traced.branch.kind,
        ends=(traced.branch.ends[0].value, traced.branch.ends[1].value),
        absent=tuple(names[i] for i in field.absent),
        parameters=dict(zip(field.problem.varied, np.array([s.parameters for s in samples]).T, strict=True)),
        state=columns("state"),
        stable=np.array([sample.stable for sample in samples]),
        unstable=np.array([sample.unstable for sample in samples], np.int64),
        growth_rate=np.array([sample.growth_rate for sample in samples]),
        **cyclic,
    )


def _point(junction: Junction, branch: int) -> Point:
    special, sample, field = junction.special, junction.special.sample, field_of(junction.special)

    def named(values: Any) -> dict[str, float]:
        return dict(zip(field.problem.model.variables, field.embed(values).tolist(), strict=True))

    state = sample.state.copy()
    if special.test[0] == "vanishing":
        state[special.test[1]] = 0.0
    if special.type in ("homoclinic", "heteroclinic", "snic"):
        ending = junction.owner.branch
        attractor = ending.tips[special is ending.points[-1] and ending.ends[1] == special.type].sample.stable
    else:
        attractor = sample.growth_rate_besides(special.critical_values) < 0
    return Point(
        type=special.type,
        parameters=dict(zip(field.problem.varied, sample.parameters.tolist(), strict=True)),
        error=special.error,
        state=named(state),
        branch=branch,
        attractor=attractor,
        period=sample.period,
        min=named(sample.minimum) if sample.period else None,
        max=named(sample.maximum) if sample.period else None,
        omega=special.omega,
        l1=special.l1,
    )


def _listed(name: str, values: Iterable[float], digits: int = 10) -> str:
    texts = list(dict.fromkeys(f"{value:.{digits}g}" for value in sorted(values)))
    return f"{name} = {', '.join(texts[:6])}" + f" and {len(texts) - 6} more" * (len(texts) > 6)


def warnings_of_tracing(explorer: Explorer, order: Sequence[Traced]) -> list[str]:
    name, warnings = explorer.problem.varied[0], []
    if explorer.stopped is End.INTERRUPTED:
        warnings.append(f"{INTERRUPTED}: the diagram holds only what had been traced by then.")
    elif explorer.stopped:
        warnings.append(
            f"The diagram is incomplete: its {explorer.budget.max_time:g} s are spent (max_time)."
        )
    for number, traced in enumerate(order):
        branch = traced.branch
        for end, sample in zip(branch.ends, (branch.samples[0], branch.samples[-1]), strict=True):
            if end in _CUT_SHORT:
                where = _listed(name, sample.parameters) + f", period {sample.period or 0:.6g}" * bool(
                    sample.period
                )
                warnings.append(f"Branch {number} ({branch.kind}) stops at {where}: {_CUT_SHORT[end]}.")
        for low, high in branch.doubts:
            warnings.append(
                f"On branch {number} ({branch.kind}) stability changes between {name} = {low:.12g} and "
                f"{high:.12g}, but no special point could be located there."
            )

    def unfollowed(junctions: list[Junction]) -> str:
        values = [junction.special.parameter for junction in junctions if not junction.born]
        return _listed(name, values) if values else ""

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


def warnings_of_search(explorer: Explorer, seeder: Seeder) -> list[str]:
    problem, branches, warnings = explorer.problem, explorer.atlas.branches, []
    name, window = problem.varied[0], problem.window
    if not explorer.stopped and not any(traced.branch.kind == "equilibrium" for traced in branches):
        warnings.append(
            f"No equilibrium was found for {name} from {window.low[0]:g} to {window.high[0]:g}. "
            "If there should be one, give starting values near it."
        )
    attracting = {sample.parameters[0] for traced in branches for sample in traced.samples if sample.stable}
    if values := set(seeder.restless) - attracting - set(seeder.neutral) if explorer.cycles else set():
        warnings.append(
            f"At {_listed(name, values, 6)} simulations keep moving and no stable equilibrium or cycle was "
            "found: the attractor may be chaotic, a torus or a long cycle."
        )
    if len(set(seeder.neutral)) > 1:
        warnings.append(
            f"At {_listed(name, seeder.neutral, 6)} the cycles are neutral, as where a quantity is "
            "conserved. They form a continuum, and are not followed."
        )
    if seeder.unsolved:
        warnings.append(
            f"At {_listed(name, seeder.unsolved, 6)} a run settles on a cycle that could not be solved."
        )
    return warnings
