"""The commands about attractors.

Each reads its arguments, calls one public function and delivers the result.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

import dynlab
from dynlab._cli.options import (
    Texts,
    axes_from,
    axis_options,
    given,
    grid_from,
    html_option,
    model_options,
    output_options,
    ranges_from,
    search_options,
    vary_option,
)
from dynlab._cli.output import Destination, working
from dynlab._errors import InputError, require_extra

_PATIENCE = 10  # seconds, for a scheduler to answer


@click.command()
@model_options
@click.option("--count", type=int, metavar="K", help="Only the leading K exponents.  [default: all]")
@click.option("--tolerance", type=float, help="Relative size of the 95% error bars.  [default: 0.01]")
@click.option("--max-time", type=float, metavar="SECONDS", help="Time for the measurement.  [default: 120]")
@search_options
@output_options
def lyapunov(model: "dynlab.Model", destination: Destination, **options: Any) -> int:
    """Measure the Lyapunov exponents of the attractor that the start leads to."""
    with working():
        result = dynlab.lyapunov(model, **given(options))
    return destination.deliver(result, failed=result.status in ("blow_up", "stalled"))


@click.command()
@model_options
@click.option("--starts", "count", type=int, metavar="N", help="Quasi-random starts.  [default: 256]")
@search_options
@output_options
def attractors(model: "dynlab.Model", destination: Destination, count: int | None, **options: Any) -> int:
    """Find the attractors at one point of the parameters."""
    with working():
        result = dynlab.attractors(model, starts=count, **given(options))
    return destination.deliver(result, failed=not result.attractors)


@click.command()
@model_options
@click.option(
    "--within", multiple=True, metavar="NAME=LOW:HIGH", help="A variable's range of starts; repeatable."
)
@click.option("--samples", type=int, metavar="N", help="Starts for the shares.  [default: 2000]")
@click.option("--plane", metavar="X,Y", help="The variables of the slice.  [default: the first two]")
@click.option("--grid", metavar="NxM", help="Starts in the slice.  [default: 100x100]")
@search_options
@output_options
def basins(
    model: "dynlab.Model",
    destination: Destination,
    within: Texts,
    plane: str | None,
    grid: str | None,
    **options: Any,
) -> int:
    """Measure which share of the starts leads to each attractor, and draw a slice through the basins."""
    options |= {"within": ranges_from(model, within, "--within"), "grid": grid_from(grid)}
    options["plane"] = plane and [name.strip() for name in plane.split(",")]
    with working():
        result = dynlab.basins(model, **given(options))
    return destination.deliver(result, failed=not result.attractors)


@click.command()
@model_options
@vary_option
@click.option("--grid", metavar="NxM", help="Points along each parameter.  [default: 48x48, or 400 for one]")
@click.option(
    "--curves/--no-curves", default=True, help="With two parameters, trace the bifurcation curves too."
)
@click.option(
    "--refine", type=int, metavar="N", help="Halvings of the grid at boundaries.  [default: 2, or 4 for one]"
)
@click.option(
    "--starts", "count", type=int, metavar="N", help="Quasi-random starts in a cell.  [default: 16]"
)
@search_options
@click.option("--scheduler", metavar="ADDRESS", help="Search the cells on this Dask cluster.")
@click.option(
    "--checkpoint",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Keep finished tiles here.  [default: in --out]",
)
@axis_options
@html_option
@output_options
def regimes(
    model: "dynlab.Model",
    destination: Destination,
    vary: Texts,
    grid: str | None,
    count: int | None,
    scheduler: str | None,
    checkpoint: Path | None,
    show: Texts,
    against: str | None,
    **options: Any,
) -> int:
    """Map the attractors over one parameter or two.

    A run that is interrupted or killed resumes when the same command is given again.
    """
    ranges = ranges_from(model, vary)
    if len(ranges) > 2:
        raise InputError("give --vary once or twice: a regime map has one parameter or two.")
    axes = axes_from(model, show, against, *ranges)
    if checkpoint is None and destination.folder is not None:
        checkpoint = destination.folder / f"{destination.stem}-regimes.partial"
    options |= {"grid": grid_from(grid), "starts": count, "checkpoint": checkpoint}
    with _cluster(scheduler) as client, working():
        result = dynlab.regimes(model, ranges, executor=client, **given(options))
    return destination.deliver(result, failed=not any(result._flat), **axes)


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    require_extra("distributed", "dask", "--scheduler")
    from distributed import Client

    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error}).") from None
    with client:
        if not client.scheduler_info()["workers"]:
            click.echo("The scheduler has no workers yet. Waiting for one.", err=True)
        yield client
