"""The commands about regime shifts: in a model, and in measured series."""

from typing import Any

import click

import dynlab
from dynlab._cli.options import (
    Texts,
    axes_from,
    axis_options,
    given,
    model_options,
    output_options,
    ranges_from,
    seed_option,
    vary_option,
)
from dynlab._cli.output import Destination, working
from dynlab._errors import InputError


@click.command()
@model_options
@vary_option
@click.option("--max-time", type=float, metavar="SECONDS", help="Time for both sweeps.  [default: 600]")
@seed_option
@axis_options
@output_options
def shifts(
    model: "dynlab.Model",
    destination: Destination,
    vary: Texts,
    show: Texts,
    against: str | None,
    **options: Any,
) -> int:
    """Find the tipping points and hysteresis as a parameter rises and falls.

    The sweep begins on the attractor that the model's start leads to at the low end.
    """
    ranges = ranges_from(model, vary)
    if len(ranges) > 1:
        raise InputError("give --vary once: shifts are followed along one parameter.")
    axes = axes_from(model, show, against, *ranges)
    with working():
        result = dynlab.shifts(model, ranges, **given(options))
    return destination.deliver(result, failed=not result.passages, **axes)
