"""What was traced, in the user's names and units."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from continuation._field import Array
from continuation._system import CONNECTIONS, Sample
from dynlab._analysis.atlas import Atlas, Junction, Traced
from dynlab._analysis.face_field import FaceField, field_of
from dynlab._analysis.outputs import quantities_of
from dynlab._analysis.problem import Problem
from dynlab._compiler.library import library_of
from dynlab._dynamics.iteration import iterate
from dynlab._results.diagram import Branch, Point
from dynlab._results.records import defined
from dynlab._results.totals import Total

_STATISTICS = ("state", "minimum", "maximum", "mean")  # in the order of `Sample.observed`


def branches_and_points(
    atlas: Atlas, order: Sequence[Traced]
) -> tuple[tuple[Branch, ...], tuple[Point, ...]]:
    junctions = sorted(atlas.junctions, key=lambda junction: junction.special.parameter)
    return tuple(map(_branch, order)), tuple(_point(j, order.index(j.owner)) for j in junctions)


def by_name(field: FaceField, samples: Sequence[Sample], what: str) -> dict[str, Array]:
    """One of the `_STATISTICS` of every variable of the model, the eliminated ones too."""
    problem, row = field.problem, _STATISTICS.index(what)
    kept, eliminated = problem.reduction.kept, problem.reduction.eliminated
    values = np.empty((len(samples), len(kept) + len(eliminated)))
    values[:, kept] = field.embed(np.array([getattr(sample, what) for sample in samples]))
    values[:, eliminated] = [sample.observed[row, : len(eliminated)] for sample in samples]
    # Branches end at zero, give or take the error of a limit.
    slightly_negative = (values < 0) & (values > -1e-4 * problem.scale.max())
    values[slightly_negative & problem.model._equations.nonnegative] = 0.0
    return dict(zip(problem.model.variables, values.T, strict=True))


def quantities_along(field: FaceField, samples: Sequence[Sample]) -> dict[str, Array]:
    """See `quantities_of`."""
    problem = field.problem
    means = np.array([sample.observed[-1, len(problem.reduction.eliminated) :] for sample in samples])
    states = field.embed(np.array([sample.state for sample in samples]))
    return quantities_of(problem, means, states, np.array([sample.parameters for sample in samples]))


def _outputs(field: FaceField, samples: Sequence[Sample]) -> dict[str, Array]:
    quantities = quantities_along(field, samples)
    return {name: quantities[name] for name in field.problem.model._equations.outputs}


def time_unit(field: FaceField, sample: Sample) -> float:
    """A forced flow is continued with its time in periods."""
    return float(sample.observed[0, -1]) if field.forced and not field.discrete else 1.0


def _orbit(field: FaceField, samples: Sequence[Sample]) -> list[dict[str, Array]]:
    """Every point of a map's cycles, by iterating from the first."""
    model, count = field.problem.model, round(samples[0].period or 1)
    library, orbits = library_of(model._equations), []
    for sample, *state in zip(samples, *by_name(field, samples, "state").values(), strict=True):
        values = field.problem.parameters(sample.parameters)
        row = np.append(state, 0.0)
        orbits.append(
            [row, *iterate(library, {name: values[name] for name in model.parameters}, row, count - 1)]
        )
    return [dict(zip(model.variables, rows[:-1], strict=True)) for rows in np.transpose(orbits, (1, 2, 0))]


def columns_of(field: FaceField, samples: Sequence[Sample]) -> dict[str, Any]:
    """The fields of a `Branch` that say where it runs."""
    columns: dict[str, Any] = {
        "absent": tuple(field.problem.reduction.equations.variables[i] for i in field.absent),
        "parameters": dict(
            zip(field.problem.varied, np.array([s.parameters for s in samples]).T, strict=True)
        ),
        "state": by_name(field, samples, "state"),
        "outputs": _outputs(field, samples) or None,
    }
    if samples[0].period:
        columns |= {
            key: by_name(field, samples, what)
            for key, what in (("min", "minimum"), ("max", "maximum"), ("mean", "mean"))
        }
        columns["period"] = np.array([(s.period or 0.0) * time_unit(field, s) for s in samples])
        if field.discrete:
            columns["orbit"] = _orbit(field, samples)
    return columns


def located(field: FaceField, sample: Sample) -> dict[str, Any]:
    """The fields of a `Point` that say where it lies."""

    def named(what: str) -> dict[str, float]:
        return {name: float(values[0]) for name, values in by_name(field, [sample], what).items()}

    return {
        "parameters": dict(zip(field.problem.varied, sample.parameters.tolist(), strict=True)),
        "state": named("state"),
        "outputs": defined({name: values[0] for name, values in _outputs(field, [sample]).items()}) or None,
        "period": (sample.period or float(field.discrete)) * time_unit(field, sample) or None,
        "min": named("minimum") if sample.period else None,
        "max": named("maximum") if sample.period else None,
    }


def _branch(traced: Traced) -> Branch:
    field, samples = traced.field, traced.samples
    return Branch(
        kind=traced.branch.kind,
        ends=(traced.branch.ends[0].value, traced.branch.ends[1].value),
        stable=np.array([sample.stable for sample in samples]),
        unstable=np.array([sample.unstable for sample in samples], np.int64),
        growth_rate=np.array([sample.growth_rate / time_unit(field, sample) for sample in samples]),
        doublings=traced.doublings if traced.branch.kind == "cycle" else None,
        **columns_of(field, samples),
    )


def _point(junction: Junction, branch: int) -> Point:
    special, sample = junction.special, junction.special.sample
    if special.test[0] == "vanishing":
        sample = replace(sample, state=sample.state * (np.arange(len(sample.state)) != special.test[1]) + 0.0)
    connection = special.type in (*CONNECTIONS, "snic")
    return Point(
        type=special.type,
        error=special.error,
        branch=branch,
        attractor=junction.tip.sample.stable if connection else special.involves_attractor,
        omega=special.omega,
        l1=special.l1,
        effect=special.effect,
        **located(field_of(special.point.system), sample),
    )


def totals_of(problem: Problem) -> tuple[Total, ...]:
    reduction = problem.reduction
    return tuple(
        Total(name=name, weights=weights, value=reduction.parameters[name])
        for name, weights in reduction.totals.items()
    )
