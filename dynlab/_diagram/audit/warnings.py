"""What the audit of a diagram could not settle, in words."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from dynlab._attractors import confirm, endings
from dynlab._attractors.invariant_sets import CHAOS, CYCLE, EQUILIBRIUM, TORUS, UNDECIDED
from dynlab._caveat import Caveat, at_values, few, listed, span
from dynlab._diagram.audit.audit import NARROWEST, Audit
from dynlab._diagram.audit.comparison import LOSSES, Comparison, outcome_of
from dynlab._diagram.audit.final_states import Settled
from dynlab._diagram.one_parameter.atlas import Traced
from dynlab._results.intervals import Interval

_OUTCOMES = {
    "blow_up": "nothing attracts: runs grow without bound. A limit to growth may be missing.",
    "extinction": "nothing attracts: populations fall below the smallest number, and so die out.",
    "leaves": (
        "nothing attracts: runs leave the meaningful states, or reach states at which the equations are "
        "undefined. `dynlab check` may show why."
    ),
    "heteroclinic": (
        "runs approach a heteroclinic cycle: they pass from saddle to saddle ever more slowly, and each "
        "population in turn all but vanishes. No equilibrium or cycle attracts."
    ),
}
_NEUTRAL = {
    confirm.NEUTRAL_CYCLE: (
        "the cycles are neutral, as where a quantity is conserved. They form a continuum, in which the "
        "start decides, and are not drawn."
    ),
    confirm.NEUTRAL_EQUILIBRIUM: (
        "runs rest on equilibria that are not isolated, as where a quantity is conserved that is no "
        "weighted sum of the variables. They are not drawn."
    ),
}
_MOST_OF_A_KIND = 3
_FAR = 0.3  # of a variable's size
_BARELY = 1e-3  # the decay of a disturbance in one period


def warnings_of_audit(
    audit: Audit,
    comparison: Comparison,
    intervals: Sequence[Interval],
    order: Sequence[Traced],
    settled: Sequence[Settled],
) -> list[str]:
    name = audit.problem.varied[0]
    return [
        *_of_emptiness(audit, order, settled),
        *_of_outcomes(audit, comparison, intervals),
        *_of_final_states(name, settled),
        *_of_simulated(audit, intervals),
        *_of_other_runs(name, comparison),
        *_of_slow_approach(name, comparison),
        *_of_stability(name, comparison, order),
        *_of_second_looks(audit, order),
        *_of_signs(name, order),
        *_of_roots(audit, settled),
    ]


def _of_emptiness(audit: Audit, order: Sequence[Traced], settled: Sequence[Settled]) -> Iterator[str]:
    problem, explorer = audit.problem, audit.explorer
    wanted, window = CYCLE if problem.dynamics.is_forced else EQUILIBRIUM, problem.window
    if not (explorer.stopped or order or settled):
        text = (
            f"No {wanted} was found for {problem.varied[0]} from {window.low[0]:g} to {window.high[0]:g}. "
            "If there should be one, give starting values near it."
        )
        yield Caveat("nothing_found", text, window.low[0], window.high[0])


def _of_outcomes(audit: Audit, comparison: Comparison, intervals: Sequence[Interval]) -> Iterator[str]:
    name, window = audit.problem.varied[0], audit.problem.window
    for outcome in dict.fromkeys(interval.outcome for interval in intervals if interval.outcome):
        wide = (i for i in intervals if i.high - i.low > NARROWEST * window.width_at(i.low))
        own = [i for i in wide if i.outcome == outcome]
        if not own or (outcome == UNDECIDED and audit.explorer.stopped):
            continue
        for group in [[i] for i in own] if len(own) <= _MOST_OF_A_KIND else [own]:
            low, high = group[0].low, group[-1].high
            reasons = [comparison.reason(p) for p in comparison.probes if low <= p.value <= high]
            fitting = [r for r in reasons if r and outcome_of(r) == outcome]
            reason = endings.SLIDES if endings.SLIDES in fitting else next(iter(fitting), "")
            where = span(name, low, high) + (f", in {len(group)} stretches," if len(group) > 1 else "")
            code = "sliding" if reason == endings.SLIDES else outcome
            yield Caveat(code, f"{where} {_in_words(outcome, reason, audit)}", low, high)


def _in_words(outcome: str, reason: str, audit: Audit) -> str:
    if outcome in _OUTCOMES:
        return _OUTCOMES[outcome]
    if outcome == "neutral":
        return _NEUTRAL.get(reason, f"{reason}. Each start stays on an orbit of its own.")
    if reason == endings.SLIDES:
        return _SLIDING
    if not audit.searches:
        return "no stable branch was found, and runs were not tried. `dynlab attractors` looks at one value."
    why = f"a run could not be judged: {reason}" if reason else "no run could be judged"
    return f"what attracts is undecided, since {why}. `dynlab attractors` looks harder at one value."


_SLIDING = (
    "simulations are caught on a switch at which the rates jump. Attractors that slide along it are not "
    "found: replace the jump by a steep ramp or tanh."
)


def _of_final_states(name: str, settled: Sequence[Settled]) -> Iterator[str]:
    for isolated in (False, True):
        if values := [s.parameters[0] for part in settled if part.isolated == isolated for s in part.samples]:
            where = span(name, min(values), max(values))
            if isolated:
                text = (
                    f"{where} runs approach an equilibrium that cannot be continued, as where an eigenvalue "
                    "is zero and leaves its stability undecided. It is drawn from runs, without special "
                    "points."
                )
                yield at_values("stability_undecided", text, values)
            else:
                text = (
                    f"{where} the equilibria are not isolated, so the final state depends on the start. The "
                    "one drawn is that which the model's own start reaches; --start changes it."
                )
                yield at_values("depends_on_start", text, values)


def _of_simulated(audit: Audit, intervals: Sequence[Interval]) -> Iterator[str]:
    name = audit.problem.varied[0]

    def ends(*kinds: str) -> list[float]:
        own = [i for i in intervals if any(a.branch is None and a.kind in kinds for a in i.attractors)]
        return [end for interval in own for end in (interval.low, interval.high)]

    if values := ends(CHAOS, TORUS):
        text = (
            f"{span(name, min(values), max(values))} chaos or a torus was found by simulation. It is no "
            "branch, its ends are approximate, and narrow periodic windows in it may be missing. --chaos "
            "draws it."
        )
        yield at_values("simulated_only", text, values)
    if values := ends(EQUILIBRIUM, CYCLE) if audit.explorer.cycles else ends(EQUILIBRIUM):
        failed = any(min(values) <= value <= max(values) for value in audit.unsolved)
        why = "could not be solved" if failed else "is a fine detail or cannot be continued"
        text = (
            f"{span(name, min(values), max(values))} runs reach an equilibrium or cycle that lies on no "
            f"branch, since it {why}. It is listed in the intervals but not drawn; `dynlab attractors` "
            "describes it."
        )
        yield at_values("attractor_not_traced", text, values)


def _of_other_runs(name: str, comparison: Comparison) -> Iterator[str]:
    """Where something attracts, but not every run. Starts far out are not expected to come back."""
    places: dict[str, list[float]] = {}
    for probe in comparison.probes:
        if comparison.reason(probe) is None:
            telling = [
                r for r in probe.endings if r in (endings.SLIDES, endings.HETEROCLINIC, endings.IRREGULAR)
            ]
            own = [probe.own] if probe.own and outcome_of(probe.own) not in ("neutral", UNDECIDED) else []
            neutral = [
                r for r in probe.endings if outcome_of(r) == "neutral" and r != confirm.NEUTRAL_EQUILIBRIUM
            ]
            if _is_barely_stable(comparison, probe.value):  # a search cannot tell that from neutral
                neutral = []
            for reason in dict.fromkeys([*own, *telling, *neutral]):
                places.setdefault(reason, []).append(probe.value)
    for reason, values in places.items():
        where, outcome = span(name, min(values), max(values)), outcome_of(reason)
        if reason == endings.SLIDES:
            yield at_values("sliding", f"{where} {_SLIDING}", values)
        elif outcome in LOSSES and (len(values) > 1 or reason != endings.STALLS):  # once may be the solver
            what = {"blow_up": "grows without bound", "leaves": "leaves the meaningful states"}.get(
                outcome, "dies out"
            )
            text = (
                f"{where} the run from the model's own start {what}, although something attracts other "
                "starts."
            )
            yield at_values("escapes", f"{text} `dynlab basins` shows which.", values)
        elif reason == endings.IRREGULAR:
            text = (
                f"{where} some runs stayed irregular for as long as they were followed. That may be a long "
                "transient, or chaos or a torus that is missing here. `dynlab attractors` looks harder."
            )
            yield at_values("runs_undecided", text, values)
        elif len(values) > 1:  # a single one may lie on a bifurcation
            text = (
                f"{where} some runs reach none of the attractors listed: {reason}. `dynlab attractors` "
                "looks harder."
            )
            yield at_values("runs_undecided", text, values)


def _of_slow_approach(name: str, comparison: Comparison) -> Iterator[str]:
    """A huge stock may take so long to drain that every simulation ends on the way."""
    values, detail = [], comparison.problem.detail
    for probe in comparison.probes:
        states = [s.state_near(probe.value) for s in comparison.stretches if s.covers(probe.value)]
        cycling = any(s.samples[0].period for s in comparison.stretches if s.covers(probe.value))
        if probe.lingers is not None and states and not cycling:
            gaps = np.abs(probe.lingers - np.array(states)) / (np.abs(states) + detail)
            values += [probe.value] if (gaps.max(axis=1) > _FAR).all() else []
    if len(values) > 2:
        text = (
            f"{span(name, min(values), max(values))} the run from the model's own start lingers far from "
            "what attracts, for as long as it was followed. Simulations may show that passing state, which "
            "is not drawn. `dynlab simulate` gives it."
        )
        yield at_values("slow_approach", text, values)


def _is_barely_stable(comparison: Comparison, value: float) -> bool:
    here = (stretch for stretch in comparison.stretches if stretch.covers(value))
    nearest = (stretch.samples[int(np.abs(stretch.values - value).argmin())] for stretch in here)
    return any(sample.period and -sample.growth_rate * sample.period < _BARELY for sample in nearest)


def _of_stability(name: str, comparison: Comparison, order: Sequence[Traced]) -> Iterator[str]:
    attracting = {
        id(stretch.owner) for stretch in comparison.stretches if not any(s.stable for s in stretch.samples)
    }
    width_at = comparison.problem.window.width_at
    for confirmed in (True, False):
        numbers: list[int] = []
        values: list[float] = []
        for number, traced in enumerate(order):
            runs = (
                list(run) for undecided, run in groupby(traced.samples, lambda s: s.undecided) if undecided
            )
            courses = ([float(sample.parameters[0]) for sample in run] for run in runs)
            own = [v for run in courses if np.ptp(run) > 10 * NARROWEST * width_at(run[0]) for v in run]
            if own and (id(traced) in attracting) == confirmed and not traced.branch.doubts:
                numbers, values = [*numbers, number], values + own
        if numbers:
            runs_do = "No run was seen to approach it."
            if confirmed:
                runs_do = "Runs approach it, so it is listed as an attractor."
            text = (
                f"{span(name, min(values), max(values))} the stability of branch {few(numbers)} is "
                f"undecided: its slowest disturbance neither grows nor decays, to within rounding. {runs_do}"
            )
            yield at_values("stability_undecided", text, values)


def _of_second_looks(audit: Audit, order: Sequence[Traced]) -> Iterator[str]:
    name = audit.problem.varied[0]
    if refuted := audit.refuted:
        numbers = [k for k, traced in enumerate(order) if any(stretch.owner is traced for stretch in refuted)]
        low, high = min(stretch.low for stretch in refuted), max(stretch.high for stretch in refuted)
        text = (
            f"{span(name, low, high)} parts of branch {few(numbers)} are stable by calculation, but runs "
            "that start beside them end elsewhere. Their basins may be too small to matter."
        )
        yield Caveat("not_confirmed", text, low, high)
    if values := audit.runaways:
        text = (
            f"{span(name, min(values), max(values))} the run from the model's own start grows without "
            f"bound, since it lacks {few(audit.problem.lacking)}. The attractors listed are those that runs "
            "reach once a trace of that is added."
        )
        yield at_values("escapes", text, values)
    if values := audit.passed_over:
        text = (
            f"{span(name, min(values), max(values))} runs reach further long cycles, which mostly attract "
            "over narrow ranges. To save time they were not traced, and may be missing from the intervals. "
            "A narrower range shows them."
        )
        yield at_values("fine_detail", text, values)


def _of_signs(name: str, order: Sequence[Traced]) -> Iterator[str]:
    values: list[float] = []
    names: dict[str, None] = {}
    for traced in order:
        field = traced.field
        for sample in traced.samples if traced.branch.kind == CYCLE else ():
            below = field.nonnegative & (sample.minimum < -1e-4 * field.scale)
            values += [sample.parameters[0]] if below.any() else []
            names |= {field.problem.reduction.equations.variables[i]: None for i in field.present[below]}
    if values:
        text = (
            f"{span(name, min(values), max(values))} a cycle takes {few(list(names))} below zero, although "
            "declared non-negative: the equations do not keep that. It is drawn as it is. `dynlab check` "
            "shows where they fail."
        )
        yield at_values("crosses_zero", text, values)


def _of_roots(audit: Audit, settled: Sequence[Settled]) -> Iterator[str]:
    name, seeder = audit.problem.varied[0], audit.seeder
    if len(set(seeder.continuum)) > 3 and not settled:
        width = audit.problem.window.width_at(0.0)
        values = [value if abs(value) > 1e-9 * width else 0.0 for value in seeder.continuum]
        text = (
            f"At {listed(name, values, 4)} there are equilibria that are not isolated, as where a quantity "
            "is conserved that is no weighted sum of the variables. They are not drawn."
        )
        yield at_values("not_isolated", text, values)
    if values := seeder.out_of_reach:
        text = (
            f"{span(name, min(values), max(values))} the equations have further roots, which were left out "
            "because no run from the model's start can reach them: they lie beyond a pole, or need more "
            "than a total holds."
        )
        yield at_values("out_of_reach", text, values)
