"""Regime maps: which attractors there are, over one parameter or two."""

import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from dynlab._attractors.grid.search import DEFAULT_GRID, GridSearch, grid_shape, tile_executor
from dynlab._catalog import ModelSource
from dynlab._caveat import Caveat
from dynlab._diagram.audit.audit import explore
from dynlab._diagram.budget import budget_for
from dynlab._diagram.diagram import plane_diagram
from dynlab._errors import InputError, whole_number
from dynlab._problem.naming import totals_of
from dynlab._problem.problem import Problem
from dynlab._problem.ranges import Vary, range_options, ranges_of, varying
from dynlab._problem.set_aside import without_values
from dynlab._problem.warnings import warnings_of_model
from dynlab._progress import interruptible
from dynlab._regimes.boundaries import boundaries_of, explained, labels_of, warnings_of_unexplained
from dynlab._results.axis import Axis
from dynlab._results.regimes import Probe, Regimes

_HALVINGS, _MOST_HALVINGS = {1: 4, 2: 2}, 12


def regimes(
    model: ModelSource,
    vary: Vary,
    *,
    grid: int | Sequence[int] | None = None,
    curves: bool = True,
    refine: int | None = None,
    starts: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Regimes:
    """The attractors at each point of a grid over one or two parameters.

    Parameters
    ----------
    model : Model, str or path
        The equations, with their parameter values and starting state; or a built-in name, or a file.
    vary : mapping
        One or two ranges, as in `{"K": (1, 5)}`.
    grid : int or sequence of int, optional
        The number of values of each parameter; by default 400 of one, and 48 of each of two.
    curves : bool, default True
        Whether to trace the bifurcation curves of two parameters too, and report the boundaries that none of
        them explains.
    refine : int, optional
        How often the grid is halved where neighbours differ; by default 4 times for one parameter, and twice
        for two.
    starts : int, optional
        The quasi-random starts in a cell, besides those at its equilibria and on its neighbours' attractors;
        by default 16.
    seed : int, default 0
        Of the random numbers. The same seed gives the same result.
    jobs : int, optional
        The number of cores to use; by default all. The result does not depend on it.
    executor : object, optional
        A Dask client or a `concurrent.futures` executor to use instead of threads.
    checkpoint : path, optional
        A folder from which a run that was killed resumes when it is called again.

    Returns
    -------
    Regimes
        The attractors of each cell, and the boundaries between them.

    Examples
    --------
    >>> import dynlab
    >>> model = dynlab.load_model("rosenzweig-macarthur")
    >>> result = dynlab.regimes(model, {"K": (2, 4)}, grid=2, refine=0)
    >>> [cell[0].kind for cell in result.cells]
    ['equilibrium', 'cycle']
    """
    model, vary = varying(model, vary)
    window, logarithmic = ranges_of(vary, most=2)
    shape = grid_shape(DEFAULT_GRID[len(window)] if grid is None else grid, len(window))
    refine = _HALVINGS[len(window)] if refine is None else whole_number(refine, "refine", 0)
    if refine > _MOST_HALVINGS:
        raise InputError(f"refine counts halvings, and must be at most {_MOST_HALVINGS}, not {refine}.")
    starts = None if starts is None else whole_number(starts, "starts", 1)
    seed = whole_number(seed, "seed", 0)
    curves = bool(curves) and len(window) == 2
    folder = None if checkpoint is None else Path(checkpoint).expanduser()
    problem, ranges = Problem.of(model, window, logarithmic), range_options(window, logarithmic)
    axes = [Axis.of(ranges, name).values(count) for name, count in zip(window, shape, strict=True)]
    sweep, traced = GridSearch(problem, axes, refine, starts, seed), None
    with interruptible() as interrupt, tile_executor(jobs, executor, folder, interrupt) as tiles_executor:
        sweep.search(tiles_executor)
        budget, caveats = budget_for(problem)
        if curves and not interrupt.is_set():
            options = {**ranges, **asdict(budget), "seed": seed}
            traced, known = plane_diagram(problem, budget, options, caveats, jobs, interrupt)
            sweep.seek(tiles_executor, known)
        elif len(window) == 1 and not interrupt.is_set():
            audit = explore(problem, replace(budget, max_depth=0), seed, interrupt, cut=True)
            sweep.seek(
                tiles_executor, [(np.array([value]), attractor) for value, attractor in audit.attractors()]
            )
        sweep.refine(tiles_executor)
    boundaries, warnings = boundaries_of(sweep), sweep.warnings(interrupt.is_set())
    warnings += warnings_of_model(sweep.problem)
    if traced is not None:
        boundaries = explained(boundaries, sweep, traced)
        warnings += warnings_of_unexplained(boundaries)
        if news := [caveat for caveat in traced._caveats if caveat not in warnings]:
            first, *others = news
            more = " The result's `curves` has further warnings." if others else ""
            warnings.append(Caveat(first.code, f"Of the bifurcation curves: {first}{more}"))
    cells = [tuple(sweep.known.get(place, ())) for place in sweep.grid]
    further = sorted(sweep.known.keys() - set(sweep.grid))
    result = Regimes(
        warnings=tuple(warnings),
        model=model,
        options={
            **ranges,
            "grid": shape,
            "curves": curves,
            "refine": refine,
            "starts": starts,
            "seed": seed,
        },
        order=tuple(sweep.axes),
        axes=sweep.axes,
        cells=tuple(cells)
        if len(shape) == 1
        else tuple(tuple(cells[k : k + shape[1]]) for k in range(0, len(cells), shape[1])),
        unsearched=tuple(k for k, place in enumerate(sweep.grid) if place not in sweep.known),
        refined=tuple(
            Probe(parameters=dict(zip(window, values, strict=True)), attractors=labels_of(sweep.known[place]))
            for place, values in zip(further, sweep.values(further).tolist(), strict=True)
        ),
        boundaries=tuple(boundaries),
        curves=traced,
        totals=totals_of(sweep.problem),
    )
    return without_values(result, problem.aside)
