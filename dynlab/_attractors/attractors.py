"""All attractors that can be found at one point of the parameters."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from threading import Event

import numpy as np

from continuation._core import Array
from dynlab._attractors.describe import described, in_order
from dynlab._attractors.effort import AT_A_POINT
from dynlab._attractors.endings import BLOWS_UP
from dynlab._attractors.invariant_sets import KINDS, LOST, TOO_SMALL, TRANSIENT, UNDECIDED, InvariantSet
from dynlab._attractors.paths import path_on
from dynlab._attractors.starts import search_cells
from dynlab._attractors.survey import Survey
from dynlab._catalog import ModelSource, as_model
from dynlab._caveat import Caveat
from dynlab._errors import whole_number
from dynlab._model.model import Model
from dynlab._parallel import threads_for
from dynlab._problem.naming import totals_of
from dynlab._problem.problem import HERE, Problem
from dynlab._problem.scaled import ScaledProblem
from dynlab._problem.set_aside import without_values
from dynlab._problem.warnings import warnings_of_frequencies, warnings_of_model
from dynlab._progress import INTERRUPTED, interruptible
from dynlab._results.attractors import Attractor, Attractors
from dynlab._steady.scales import with_scales


def attractors(
    model: ModelSource, *, starts: int | None = None, seed: int = 0, jobs: int | None = None
) -> Attractors:
    """Find the attractors at the model's own parameters, each once, with their kinds, means and outputs.

    Runs begin beside the equilibria of every face, at the model's start, and at quasi-random states. A search
    is no proof that there are no others.

    Parameters
    ----------
    model : Model, str or path
        The equations, with their parameter values and starting state; or a built-in name, or a file.
    starts : int, optional
        The number of quasi-random starts; by default 256, and fewer for a large model.
    seed : int, default 0
        Of the random numbers. The same seed gives the same result.
    jobs : int, optional
        The number of cores to use; by default all. The result does not depend on it.

    Returns
    -------
    Attractors
        What could not be confirmed is listed as "undecided", with the reason.

    Examples
    --------
    >>> import dynlab
    >>> model = dynlab.Model({"x": "x - x**3"}, {"x": 0.5})
    >>> [(a.kind, round(a.mean["x"], 9)) for a in dynlab.attractors(model).attractors]
    [('equilibrium', -1.0), ('equilibrium', 1.0)]
    """
    model = as_model(model)
    with interruptible() as interrupt:
        survey, ends = searched(model, starts, seed, jobs, interrupt)
    result = Attractors(
        warnings=tuple(warnings_of(survey, ends[0], ends, interrupt)),
        model=model,
        options={"starts": survey.effort.starts, "seed": seed},
        attractors=listed(survey)[1],
        totals=totals_of(survey.scaled.problem),
    )
    return without_values(result, survey.scaled.problem.aside)


def searched(
    model: Model, starts: int | None, seed: int, jobs: int | None, interrupt: Event
) -> tuple[Survey, Array]:
    rng, threads = np.random.default_rng(whole_number(seed, "seed", 0)), threads_for(jobs)
    starts = None if starts is None else whole_number(starts, "starts", 1)
    survey = Survey(
        ScaledProblem(with_scales(Problem.of(model, {}), HERE, rng), threads), AT_A_POINT, rng, interrupt
    )
    survey.effort = replace(survey.effort, starts=starts or survey.effort.starts)
    survey.chaos_faded = False
    return survey, search_cells(survey, HERE, rng)


def listed(survey: Survey) -> tuple[list[int], tuple[Attractor, ...]]:
    """The positions of the attractors in the catalogue, and their records."""
    positions = [k for k, found in enumerate(survey.catalogue.found) if found.kind in KINDS]
    records = described(survey.scaled, [survey.catalogue.found[k] for k in positions])
    order = in_order(records)
    return [positions[k] for k in order], tuple(
        replace(records[k], path=path_on(survey.scaled.problem, records[k], HERE[0])) for k in order
    )


def how_lost(scaled: ScaledProblem, found: InvariantSet) -> str:
    """To follow "the solution"."""
    if found.reason != BLOWS_UP:
        return why_lost(found)
    return f"blows up near t = {(found.watched or 0.0) * scaled.time_units(found.at)[0]:.6g}"


def why_lost(found: InvariantSet) -> str:
    """The same without a time, which differs from run to run."""
    return f"cannot be followed: {TOO_SMALL}" if found.reason == TOO_SMALL else str(found.reason)


def warnings_of(survey: Survey, own: int, ends: Array, interrupt: Event) -> Iterator[str]:
    """From the end of the model's `own` start, and those of the starts that are counted."""
    found, problem = survey.catalogue.found, survey.scaled.problem
    if interrupt.is_set():
        yield Caveat("interrupted", f"{INTERRUPTED}: some runs were not followed to their ends.")
    yield from warnings_of_frequencies(problem) + warnings_of_model(problem)
    if own >= 0 and found[own].kind == LOST:
        yield Caveat("escapes", f"From the model's start the solution {how_lost(survey.scaled, found[own])}.")
    for k, count in Counter(ends[ends >= 0].tolist()).items():
        if found[k].kind == LOST:
            yield Caveat("escapes", f"From {count} of {len(ends)} starts the solution {why_lost(found[k])}.")
    if survey.chaos_faded or any(entry.kind == TRANSIENT for entry in found):
        text = (
            "There is transient chaos: runs look chaotic for a long time, and then leave. It is no attractor."
        )
        yield Caveat("transient_chaos", text)
    for reason in dict.fromkeys(entry.reason for entry in found if entry.kind == UNDECIDED):
        yield Caveat("undecided", f"Some runs are undecided: {reason}.")
    if not any(entry.kind in KINDS for entry in found):
        yield Caveat("no_attractor", "No attractor was found.")
