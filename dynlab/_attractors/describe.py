"""What was found, in the model's own terms: means, extremes, outputs and the name of the regime."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from continuation._core import Array, Sample
from dynlab._attractors.invariant_sets import CYCLE, EQUILIBRIUM, KINDS, UNDECIDED, InvariantSet
from dynlab._integrate.ensembles.members import Members
from dynlab._problem.face_field import FaceField
from dynlab._problem.naming import by_name, quantities_along, time_unit
from dynlab._problem.outputs import least_present, quantities_of, regimes_of
from dynlab._problem.scaled import ScaledProblem
from dynlab._results.attractors import Attractor
from dynlab._results.records import defined

_CLEAR = 1e-5  # of a threshold, in windows


@np.errstate(all="ignore")
def described(scaled: ScaledProblem, found: Sequence[InvariantSet]) -> list[Attractor]:
    if not found:
        return []
    problem, n = scaled.problem, scaled.size
    names, reduction = list(problem.model.variables), problem.reduction
    at = Members(*(np.concatenate(part) for part in zip(*(vars(f.at).values() for f in found), strict=True)))
    order, units = np.argsort([*reduction.kept, *reduction.eliminated]), scaled.time_units(at)

    def variables(rows: Array) -> Array:
        return np.hstack([scaled.states(rows[:, :n], at.signs), rows[:, n : len(names)]])[:, order]

    state = variables(np.hstack([at.u, scaled.observed(at)]))
    ends = [variables(np.array([getattr(f, end) for f in found])) for end in ("low", "high")]
    low, high = np.minimum(*ends), np.maximum(*ends)
    lost = 1e-250 * scaled.scale.max() * np.array([f.kind == UNDECIDED for f in found])[:, None]
    present = np.maximum(-low, high) > least_present(problem) + lost
    means = np.array([f.means for f in found])
    # A run that could not be continued has no mean but its last state.
    mean = np.clip(np.where(np.isnan(means[:, : len(names)]), state, means[:, : len(names)]), low, high)
    state, low, high, mean = (np.where(present, table, 0.0) for table in (state, low, high, mean))
    quantities = quantities_of(problem, means[:, len(names) :], state[:, reduction.kept], scaled.varied(at))
    regimes = regimes_of(
        problem, scaled.varied(at), dict(zip(names, mean.T, strict=True)) | quantities, present
    )
    outputs = {name: quantities[name].tolist() for name in problem.equations.outputs}
    tables = {"mean": mean.tolist(), "min": low.tolist(), "max": high.tolist(), "state": state.tolist()}
    return [
        Attractor(
            kind=f.kind,
            regime=regimes[k],
            period=f.period and f.period * unit,
            laps=problem.dynamics.laps_in(f.period),
            outputs={name: values[k] if np.isfinite(values[k]) else None for name, values in outputs.items()},
            absent=tuple(name for name, there in zip(names, present[k].tolist(), strict=True) if not there),
            exponent=f.exponent and f.exponent[0] / unit,
            exponent_error=f.exponent and f.exponent[1] / unit,
            watched=f.watched and f.watched * unit,
            reason=f.reason,
            **{key: dict(zip(names, rows[k], strict=True)) for key, rows in tables.items()},
        )
        for k, (f, unit) in enumerate(zip(found, units.tolist(), strict=True))
    ]


def in_order(attractors: Sequence[Attractor]) -> list[int]:
    """Their positions in the order in which results list them."""

    def key(k: int) -> tuple[object, ...]:
        a = attractors[k]
        by_number = re.sub(r"\d+", lambda digits: digits[0].zfill(9), a.regime)
        return a.kind == UNDECIDED, by_number, KINDS.index(a.kind), a.laps or 0, *a.mean.values()

    return sorted(range(len(attractors)), key=key)


def attractors_along(face: FaceField, samples: Sequence[Sample]) -> list[Attractor]:
    """For samples of a branch. Those at its ends are named like their neighbours, which are no thresholds."""
    problem, names = face.problem, np.array(face.problem.equations.variables)
    keys = {"state": "state", "min": "minimum", "max": "maximum", "mean": "mean"}
    tables: dict[str, Any] = {
        key: np.column_stack([*by_name(face, samples, what).values()]) for key, what in keys.items()
    }
    present = np.maximum(-tables["min"], tables["max"]) > least_present(problem)
    quantities, p = quantities_along(face, samples), np.array([sample.parameters for sample in samples])
    regimes = regimes_of(
        problem, p, dict(zip(names.tolist(), tables["mean"].T, strict=True)) | quantities, present
    )
    clear = np.flatnonzero(
        np.abs(p - p[[0, -1], 0]).min(axis=1) > _CLEAR * problem.window.at(p).width[..., 0]
    )
    inner = np.clip(np.arange(len(p)), *(clear[[0, -1]] if clear.size else [len(p) // 2] * 2))
    moves = bool(samples[0].period) and bool(
        ((tables["max"] - tables["min"]) > 1e-7 * problem.scale.min()).any()
    )
    attractors = []
    for k, (sample, like) in enumerate(zip(samples, inner, strict=True)):
        unit = time_unit(face, sample)
        named: dict[str, Any] = {
            key: dict(zip(names.tolist(), rows[k].tolist(), strict=True)) for key, rows in tables.items()
        }
        attractor = Attractor(
            kind=CYCLE if moves else EQUILIBRIUM,
            regime=regimes[like],
            period=(sample.period or 0.0) * unit if moves else None,
            laps=problem.dynamics.laps_in(sample.period) if moves else None,
            outputs=defined({name: quantities[name][k] for name in problem.equations.outputs}),
            absent=tuple(names[~present[like]].tolist()),
            **named,
        )
        attractors.append(attractor)
    return attractors
