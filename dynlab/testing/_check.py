"""Running the properties, with a search for the simplest case that breaks each."""

import os
from collections.abc import Callable, Mapping, Sequence
from random import Random
from threading import Event
from typing import Any

import hypothesis
import numpy as np
from hypothesis import strategies as st
from hypothesis.errors import NoSuchExample, Unsatisfiable

from dynlab._catalog import as_model, load_model
from dynlab._caveat import Caveat
from dynlab._errors import InputError, finite_number, unknown, whole_number
from dynlab._model.checks import PROPERTIES
from dynlab._model.model import Model
from dynlab._progress import INTERRUPTED, interruptible, report
from dynlab._results.check import Check, Counterexample, Property
from dynlab._shell import command_line
from dynlab.testing import _pointwise, _runs, _units
from dynlab.testing._evaluator import Case, Outcome, Violation, evaluator_of
from dynlab.testing._strategies import models

# Each property, and the part of the examples that it gets: a run costs as much as hundreds of points.
_TESTS: dict[str, tuple[Callable[[Case, Model], Outcome], float]] = {
    "finite": (_pointwise.finite, 1),
    "nonnegative": (_pointwise.nonnegative, 1),
    "constraints": (_pointwise.constraints, 1),
    "conserved": (_pointwise.conserved, 1),
    "bounded": (_runs.bounded, 0.25),
    "bounds": (_runs.bounds, 0.25),
    "jacobian": (_pointwise.jacobian, 0.25),
    "stability": (_runs.stability, 0.25),
}
_LARGEST_DENSE = 500  # variables, for the properties that need the whole Jacobian


def check(
    model: Model | str | os.PathLike[str],
    *,
    only: str | Sequence[str] | None = None,
    vary: Mapping[str, tuple[float, float]] | None = None,
    examples: int = 200,
    here: float | None = None,
    seed: int = 0,
) -> Check:
    """Search for parameters and states at which a model breaks a property.

    Parameters
    ----------
    model : Model or path
        A model, or its file.
    only : str or sequence of str, optional
        The names of the properties to test; by default all.
    vary : mapping, optional
        Ranges of the only parameters to draw; see `parameters`.
    examples : int, default 200
        The cases for each property; a quarter as many for the slow ones.
    here : float, optional
        If given, nothing is drawn: the model is tested at its own values and at this time. That is how a
        counterexample is reproduced.
    seed : int, default 0
        Of the random numbers. The same seed gives the same result.

    Returns
    -------
    Check
        Each property, with a counterexample if it fails.

    Examples
    --------
    >>> import dynlab
    >>> leaky = dynlab.Model({"x": "-1"}, {"x": 1}, nonnegative=True)
    >>> dynlab.testing.check(leaky, only="nonnegative").passed
    False
    """
    source = "MODEL"
    if isinstance(model, str | os.PathLike):
        source, model = os.fspath(model), load_model(model)
    command = ["dynlab", "check", source]
    return checked(model, command, only=only, vary=vary, examples=examples, here=here, seed=seed)


def checked(
    model: Model,
    command: list[str],
    only: str | Sequence[str] | None = None,
    vary: Mapping[str, tuple[float, float]] | None = None,
    examples: int = 200,
    here: float | None = None,
    seed: int = 0,
    origin: Model | None = None,
) -> Check:
    """`command` loads the `origin`, which is the model but for its values."""
    model = as_model(model)
    examples, seed = whole_number(examples, "examples", 1), whole_number(seed, "seed", 0)
    here = None if here is None else finite_number(here, "here")
    names = [only] if isinstance(only, str) else list(only or PROPERTIES)
    for name in names:
        if name not in PROPERTIES:
            raise InputError(unknown("property", str(name), PROPERTIES))
    base, known = _without_drivers(model), model._document.get("checks", {}).get("known", {})
    command = [*command, *(word for name in model._drivers for word in ("--drive", f"{name}=none"))]
    cases = st.builds(Case, models(base, vary), _times(base))
    properties, skipped = [], {}
    with interruptible() as interrupt, np.errstate(all="ignore"):
        for k, name in enumerate(name for name in PROPERTIES if name in names):
            report(name, k, len(names))
            if reason := ("interrupted" if interrupt.is_set() else "") or _obstacle(name, base):
                skipped[name] = reason
                continue
            count, violation = _search(
                name, base, cases if here is None else Case(base, here), examples, seed, interrupt
            )
            if not count:
                skipped[name] = "no case could be decided"
                continue
            example = violation and _counterexample(name, violation.case, origin or base, command)
            message = violation and violation.message
            properties.append(
                Property(
                    name=name,
                    passed=not violation,
                    examples=count,
                    message=message,
                    counterexample=example,
                    known=known.get(name),
                )
            )
    options = {
        "only": names,
        "vary": {name: [*map(float, span[:2])] for name, span in (vary or {}).items()},
        "examples": examples,
        "here": here,
        "seed": seed,
    }
    warnings = [Caveat("interrupted", f"{INTERRUPTED} before all was tested.")] if interrupt.is_set() else []
    passed = not any(p._is_new_failure for p in properties) and not interrupt.is_set()
    return Check(
        warnings=tuple(warnings),
        options=options,
        model=model,
        passed=passed,
        properties=tuple(properties),
        skipped=skipped,
    )


def suite(model: Model | str | os.PathLike[str], **options: Any) -> Callable[[str], None]:
    """A pytest test with a case for each property.

    Parameters
    ----------
    model : Model or path
        A model, or its file.
    **options
        Those of `check`.

    Returns
    -------
    function
        Assign it to a name that begins with `test_`.

    Examples
    --------
    >>> import dynlab
    >>> test_model = dynlab.testing.suite("rosenzweig-macarthur", examples=50)
    """
    import pytest

    only = options.pop("only", None) or PROPERTIES

    @pytest.mark.parametrize("name", [only] if isinstance(only, str) else only)
    def test(name: str) -> None:
        result = check(model, only=name, **options)
        for reason in result.skipped.values():
            pytest.skip(reason)
        for failure in (p for p in result.properties if not p.passed):
            pytest.xfail(failure.known) if failure.known else pytest.fail(failure._text(), pytrace=False)

    return test


def _without_drivers(model: Model) -> Model:
    """A driven parameter is drawn from the range of its table instead."""
    if not model._drivers:
        return model
    table = model.to_dict()["parameters"]
    for name, driver in model._drivers.items():
        low, high = min(driver["values"]), max(driver["values"])
        entry = table[name] if isinstance(table[name], dict) else {}
        table[name] = entry | {"value": driver["values"][0]} | ({"range": [low, high]} if low < high else {})
    return model._rebuilt(parameters=table, drivers={})


def _times(model: Model) -> st.SearchStrategy[float]:
    equations = model._equations
    if not equations.uses_time:
        return st.just(0.0)
    if equations.period is None:
        times = np.r_[0, np.geomspace(1e-2, 1e6, 96)]
    else:
        times = np.linspace(0, equations.value(equations.period, model.parameters), 97)
    times = times.round(0 if equations.dynamics.is_map else 4)
    return st.integers(0, 96).map(lambda k: float(times[k * 60 % 97]))


def _obstacle(name: str, model: Model) -> str | None:
    equations = model._equations
    checks = model._document.get("checks", {})
    large = len(model.variables) > _LARGEST_DENSE
    missing = _units.undeclared(model)
    reasons = {
        "nonnegative": [(not any(equations.nonnegative), "no variable is declared non-negative")],
        "constraints": [(not equations.limits, "none is declared")],
        "conserved": [(not equations.conserved, "no total is declared in [checks]")],
        "bounds": [(not checks.get("bounds"), "none are declared in [checks]")],
        "stability": [
            (equations.uses_time, "the equations use the time, so there are no equilibria"),
            (large, f"the model has more than {_LARGEST_DENSE} variables"),
        ],
        "units": [
            (
                bool(missing),
                f"none is declared for {', '.join(missing[:5])}{', ...' if len(missing) > 5 else ''}",
            )
        ],
    }
    return next((reason for holds, reason in reasons.get(name, ()) if holds), None)


def _search(
    name: str, base: Model, cases: st.SearchStrategy[Case] | Case, examples: int, seed: int, interrupt: Event
) -> tuple[int, Violation | None]:
    """The number of cases that were decided before any failure, and the simplest failure."""
    if name == "units":
        return 1, Violation(message, Case(base)) if (message := _units.mismatch(base)) else None
    (test, share), count, failed = _TESTS[name], 0, False

    def outcome_of(case: Case) -> Outcome:
        return not interrupt.is_set() and evaluator_of(base).meaningful(case.point) and test(case, base)

    def fails(case: Case) -> bool:
        nonlocal count, failed
        outcome = outcome_of(case)
        count, failed = count + (bool(outcome) and not failed), failed or isinstance(outcome, Violation)
        return isinstance(outcome, Violation)

    if isinstance(cases, Case):
        outcome = outcome_of(cases)
        return int(bool(outcome)), outcome if isinstance(outcome, Violation) else None
    settings = hypothesis.settings(
        max_examples=max(round(share * examples), 1),
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
        verbosity=hypothesis.Verbosity.quiet,
    )
    try:
        simplest = test(hypothesis.find(cases, fails, settings=settings, random=Random(seed)), base)
    except (NoSuchExample, Unsatisfiable):
        return count, None
    except hypothesis.errors.Flaky:
        if interrupt.is_set():  # Ctrl-C came while a failure was being made simpler
            return 0, None
        raise
    assert isinstance(simplest, Violation)
    return count, simplest


def _counterexample(name: str, case: Case, origin: Model, command: list[str]) -> Counterexample:
    words = [*command, "--only", name, "--here", *([repr(case.time)] if case.time else [])]
    for option, values, own in (
        ("--set", case.model.parameters, origin.parameters),
        ("--start", case.model.variables, origin.variables),
    ):
        for key, value in values.items():
            words += [option, f"{key}={value!r}".removesuffix(".0")] if value != own[key] else []
    return Counterexample(
        parameters=case.model.parameters,
        state=case.model.variables,
        time=case.time,
        command=command_line(words),
    )
