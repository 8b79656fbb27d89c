"""Solutions in the user's names and units."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from continuation._core import Array, Sample
from dynlab._integrate.runs import run_from
from dynlab._problem.face_field import FaceField
from dynlab._problem.outputs import least_present, quantities_of, regimes_of
from dynlab._problem.problem import Problem
from dynlab._results.records import defined
from dynlab._results.totals import Total

_STATISTICS = ("state", "minimum", "maximum", "mean")  # in the order of `Sample.observed`
_PARTS = 256  # into which the step is divided in which a regime changes


def by_name(field: FaceField, samples: Sequence[Sample], what: str) -> dict[str, Array]:
    """One of the `_STATISTICS` of every variable of the model, the eliminated ones too."""
    problem, row = field.problem, _STATISTICS.index(what)
    kept, eliminated = problem.reduction.kept, problem.reduction.eliminated
    values = np.empty((len(samples), len(kept) + len(eliminated)))
    values[:, kept] = field.embed(np.array([getattr(sample, what) for sample in samples]))
    values[:, eliminated] = [sample.observed[row, : len(eliminated)] for sample in samples]
    # Branches end at zero, give or take the error of a limit.
    slightly_negative = (values < 0) & (values > -1e-4 * problem.scale.max())
    values[slightly_negative & problem.equations.nonnegative] = 0.0
    return dict(zip(problem.model.variables, values.T, strict=True))


def quantities_along(field: FaceField, samples: Sequence[Sample]) -> dict[str, Array]:
    """See `quantities_of`."""
    problem = field.problem
    means = np.array([sample.observed[-1, len(problem.reduction.eliminated) :] for sample in samples])
    states = field.embed(np.array([sample.state for sample in samples]))
    return quantities_of(problem, means, states, np.array([sample.parameters for sample in samples]))


def regimes_along(field: FaceField, samples: Sequence[Sample]) -> tuple[list[float], list[str], list[float]]:
    """For samples in the order of one parameter: where the regime changes, its names, and the errors.

    A change is located by interpolation.
    """
    problem, p = field.problem, np.array([sample.parameters[0] for sample in samples])
    low, high = (np.array([*by_name(field, samples, what).values()]) for what in ("minimum", "maximum"))
    sizes, least = np.maximum(-low, high), least_present(problem)
    quantities = by_name(field, samples, "mean") | quantities_along(field, samples)

    def named(places: Array) -> list[str]:
        def at(column: Array) -> Array:
            return np.interp(places, np.arange(len(p)), column)

        present = least < np.array([*map(at, sizes)]).T
        return regimes_of(problem, at(p)[:, None], {name: at(q) for name, q in quantities.items()}, present)

    names = named(np.arange(len(p)))
    changes = [k for k in range(len(p) - 1) if names[k] != names[k + 1]]
    parts = (np.arange(_PARTS) + 0.5) / _PARTS
    between = np.reshape(named(np.add.outer(changes, parts).ravel()) if changes else [], (-1, _PARTS))
    places = [
        p[k] + (row == names[k]).mean() * (p[k + 1] - p[k]) for k, row in zip(changes, between, strict=True)
    ]
    return places, [names[0], *(names[k + 1] for k in changes)], [(p[k + 1] - p[k]) / 4 for k in changes]


def _outputs(field: FaceField, samples: Sequence[Sample]) -> dict[str, Array]:
    quantities = quantities_along(field, samples)
    return {name: quantities[name] for name in field.problem.equations.outputs}


def time_unit(field: FaceField, sample: Sample) -> float:
    """A forced flow is continued with its time in periods."""
    return float(sample.observed[0, -1]) if field.dynamics.is_forced_flow else 1.0


def _orbit(field: FaceField, samples: Sequence[Sample]) -> list[dict[str, Array]]:
    """Every point of a map's cycles, by iterating from the first."""
    problem, steps = field.problem, round(samples[0].period or 1) - 1
    orbits = [
        run_from(problem.equations, problem.parameters(sample.parameters), np.array(state), steps, 0.0).states
        for sample, *state in zip(samples, *by_name(field, samples, "state").values(), strict=True)
    ]
    return [dict(zip(problem.model.variables, rows, strict=True)) for rows in np.transpose(orbits, (1, 2, 0))]


def columns_of(field: FaceField, samples: Sequence[Sample]) -> dict[str, Any]:
    """The fields of a `Branch` that say where it runs."""
    columns: dict[str, Any] = {
        "absent": field.absent_names,
        "parameters": dict(
            zip(field.problem.varied, np.array([s.parameters for s in samples]).T, strict=True)
        ),
        "state": by_name(field, samples, "state"),
        "outputs": _outputs(field, samples) or None,
    }
    if samples[0].period:
        for key, what in (("min", "minimum"), ("max", "maximum"), ("mean", "mean")):
            columns[key] = by_name(field, samples, what)
        columns["period"] = np.array([(s.period or 0.0) * time_unit(field, s) for s in samples])
        if field.dynamics.is_map:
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
        "period": (sample.period or float(field.dynamics.is_map)) * time_unit(field, sample) or None,
        "min": named("minimum") if sample.period else None,
        "max": named("maximum") if sample.period else None,
    }


def totals_of(problem: Problem) -> tuple[Total, ...]:
    reduction = problem.reduction
    values = reduction.parameters
    return tuple(Total(name=name, weights=own, value=values[name]) for name, own in reduction.totals.items())
