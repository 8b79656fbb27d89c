"""Hypothesis strategies for a model's parameters and states. They shrink towards the model's own values."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from hypothesis import reject
from hypothesis import strategies as st

from dynlab._catalog import ModelSource, as_model
from dynlab._errors import InputError, scaled_range
from dynlab._model.model import Model
from dynlab._problem.problem import starting_sizes
from dynlab._problem.ranges import with_declared_ranges
from dynlab.testing._evaluator import Case, evaluator_of

SPREAD = 2.0  # the factor around a parameter's value, unless its range or another factor is declared
_PLACES = 1000
# With more entries than this, a case changes only so many of them.
_MOST_DRAWN = 40
_TINY = (1e-3, 1e-6, 1e-12, 1e-30)
_BELOW, _ABOVE = 1e-2, 10.0  # of a variable's starting value, for its other states


def parameters(
    model: ModelSource, vary: Mapping[str, tuple[float, float]] | None = None
) -> st.SearchStrategy[dict[str, float]]:
    """A Hypothesis strategy for parameter values: from the declared ranges, and else within a factor of 2.

    Parameters
    ----------
    model : Model, str or path
        The equations, with their parameter values and starting state; or a built-in name, or a file.
    vary : mapping, optional
        If given, only these parameters are drawn, from these ranges.

    Returns
    -------
    SearchStrategy
        It gives values by name.

    Examples
    --------
    >>> import dynlab
    >>> model = dynlab.load_model("rosenzweig-macarthur")
    >>> from hypothesis import find
    >>> strategy = dynlab.testing.parameters(model, {"K": (2, 3)})
    >>> find(strategy, lambda values: values["K"] < 2.5)["K"] >= 2
    True
    """
    model = as_model(model)
    vary = with_declared_ranges(model, vary)
    if vary is not None and not isinstance(vary, Mapping):
        raise InputError(f'vary must map parameters to ranges, as in {{"K": (1, 5)}}, not {vary!r}.')
    spread, ranges = model._document.get("checks", {}).get("spread", SPREAD), dict[str, Any]()
    for name, span in (vary or {}).items():
        model._require(name, "parameters")
        model._require_undriven(name)
        read = scaled_range(span, f"the range of {name}")
        ranges[name] = read[: len(span)]  # with a scale only if one was asked for
    for name, value in model.parameters.items() if vary is None else ():
        if name not in model._drivers:
            ranges[name] = model._detail(name, "range") or sorted((value / spread, value * spread))
    return _some(
        {name: _between(model.parameters[name], *span) for name, span in ranges.items() if span[0] < span[1]}
    )


def states(model: ModelSource) -> st.SearchStrategy[dict[str, float]]:
    """A Hypothesis strategy for meaningful states, tiny ones and those on an edge among them.

    Parameters
    ----------
    model : Model, str or path
        The equations, with their parameter values and starting state; or a built-in name, or a file.

    Returns
    -------
    SearchStrategy
        It gives values by name.

    Examples
    --------
    >>> import dynlab
    >>> model = dynlab.load_model("rosenzweig-macarthur")
    >>> from hypothesis import find
    >>> find(dynlab.testing.states(model), lambda state: not state["N"])["N"]
    0.0
    """
    model = as_model(model)
    return _raw_states(model).map(lambda state: dict(_inside(model, model, state).variables))


def models(
    model: ModelSource, vary: Mapping[str, tuple[float, float]] | None = None
) -> st.SearchStrategy[Model]:
    """A Hypothesis strategy for the model with drawn `parameters`, started in a meaningful state.

    Parameters
    ----------
    model : Model, str or path
        The equations, with their parameter values and starting state; or a built-in name, or a file.
    vary : mapping, optional
        If given, only these parameters are drawn, from these ranges.

    Returns
    -------
    SearchStrategy
        It gives models.

    Examples
    --------
    >>> import dynlab
    >>> model = dynlab.load_model("rosenzweig-macarthur")
    >>> from hypothesis import find
    >>> strategy = dynlab.testing.models(model)
    >>> find(strategy, lambda model: model.parameters["K"] < 1).parameters["K"] < 1
    True
    """
    model = as_model(model)
    drawn = st.tuples(parameters(model, vary), _raw_states(model))
    return drawn.map(lambda both: _inside(model, model.with_parameters(both[0]), both[1]))


def _some(entries: Mapping[str, st.SearchStrategy[float]]) -> st.SearchStrategy[dict[str, float]]:
    if len(entries) <= _MOST_DRAWN:
        return st.fixed_dictionaries(dict(entries))
    one: Any = st.sampled_from(list(entries)).flatmap(lambda name: st.tuples(st.just(name), entries[name]))
    return st.lists(one, max_size=_MOST_DRAWN).map(dict)


def _short(value: float, low: float, high: float) -> float:
    """With the few digits that still tell the places of a range apart."""
    digits = 3 + max(0, math.ceil(math.log10(abs(value) / (high - low)))) if value else 1
    return min(max(float(f"{value:.{min(digits, 17)}g}"), low), high)


def _across(low: float, high: float, scale: str | None = None) -> st.SearchStrategy[float]:
    """Evenly in the logarithm, where the range has one sign and is not to be "linear"."""
    geometric = (low > 0 or high < 0) and scale != "linear"
    places = (np.geomspace if geometric else np.linspace)(low, high, _PLACES + 1)
    # Hypothesis favours small whole numbers, so those are spread over the range.
    return st.integers(0, _PLACES).map(lambda k: _short(float(places[k * 618 % (_PLACES + 1)]), low, high))


def _between(own: float, low: float, high: float, scale: str | None = None) -> st.SearchStrategy[float]:
    first = st.just(own) if low <= own <= high else st.nothing()
    return st.one_of(first, st.sampled_from([float(low), float(high)]), _across(low, high, scale))


def _reach(model: Model) -> list[float]:
    """A variable may come to hold all that those of its unit, or of its conserved total, start with."""
    equations, starts = model._equations, np.abs(list(model.variables.values()))
    units = np.array([model._detail(name, "unit") or "1" for name in model.variables])
    kinds = [units == unit for unit in set(units) - {"1"}]
    kinds += [
        np.isin(equations.states, equations.graph.reach([node])) for node in equations.conserved.values()
    ]
    return np.max([0 * starts, *(own * starts[own].sum() for own in kinds)], axis=0).tolist()


def _raw_states(model: Model) -> st.SearchStrategy[dict[str, float]]:
    equations, entries, reach = model._equations, {}, _reach(model)
    for i, ((name, own), size) in enumerate(
        zip(model.variables.items(), starting_sizes(model).tolist(), strict=True)
    ):
        # A population keeps its sign for ever, so that of its start is the one that is meant.
        keeps = equations.nonnegative[i] or (own != 0 and equations.per_capita[i] is not None)
        signs = st.just(-1 if own < 0 else 1) if keeps else st.sampled_from([1, -1])
        if span := model._detail(name, "range"):
            low = max(span[0], 0.0) if equations.nonnegative[i] else span[0]
            entries[name] = _between(own, low, span[1]) if low < span[1] else st.just(own)
            if low == 0:
                entries[name] |= st.sampled_from([factor * span[1] for factor in _TINY])
            continue
        small = st.sampled_from([0.0, *(float(f"{factor * size:.1g}") for factor in _TINY)])
        others = (
            st.tuples(signs, sizes).map(lambda pair: pair[0] * pair[1] + 0.0)
            for sizes in (small, _across(_BELOW * size, max(_ABOVE * size, reach[i])))
        )
        entries[name] = st.one_of(st.just(own), *others)
    return _some(entries)


@np.errstate(all="ignore")
def _inside(base: Model, model: Model, state: Mapping[str, float]) -> Model:
    """A state that breaks a constraint is pulled back to just within its edge."""
    model = model.with_start(state)
    if not model._equations.limits:
        return model
    evaluator, case, n = evaluator_of(model), Case(model), len(model.variables)

    def clear(point: np.ndarray) -> bool:
        values, sizes = evaluator.limits(point)
        return bool((values >= 1e-9 * sizes).all())

    point = case.point
    if clear(point):
        return model
    own, rest = np.array(list(base.variables.values())), point[n:]
    anchors = (np.append(factor * start, rest) for factor in (1e-9, 1, 0.1, 10) for start in (point[:n], own))
    if (anchor := next(filter(clear, anchors), None)) is None:
        return model if evaluator.meaningful(point) else reject()
    for _ in range(45):
        middle = (anchor + point) / 2
        anchor, point = (middle, point) if clear(middle) else (anchor, middle)
    return case.at(anchor).model
