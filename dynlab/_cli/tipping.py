"""The commands about regime shifts: in a model, and in measured series."""

from typing import Any

import click

import dynlab
from dynlab._cli.options import (
    Texts,
    axes_from,
    axis_options,
    given,
    html_option,
    model_options,
    output_options,
    ranges_from,
    seed_option,
    table_options,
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
@html_option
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


@click.command()
@click.argument("source", metavar="TABLE")
@click.option("--time", metavar="COLUMN", help="The column of numbers or dates.  [default: the evident one]")
@click.option(
    "--column", "columns", multiple=True, metavar="COLUMN", help="Test this one; repeatable.  [default: all]"
)
@click.option("--until", metavar="TIME", help="Use only what was measured before this time.")
@click.option("--log", is_flag=True, help="Take logarithms first.")
@click.option(
    "--season", metavar="PERIOD", help="Remove a cycle of this length; with dates also 'year' or 'day'."
)
@click.option("--window", type=float, metavar="PART", help="Of the time, for the indicators.  [default: 0.5]")
@click.option(
    "--bandwidth", type=float, metavar="PART", help="Of the time, for their detrending.  [default: 0.2]"
)
@click.option("--dates", type=click.Choice(["dmy", "mdy"]), help="How to read a date such as 03/04/2015.")
@table_options
@seed_option
@html_option
@output_options
def signals(destination: Destination, **options: Any) -> int:
    """Test measured series for shifts in the mean, and for early warnings.

    TABLE is a CSV or .xlsx file, with a column for the time and one for each series.
    """
    with working():
        result = dynlab.signals(destination.source, **given(options))
    return destination.deliver(result, failed=not result._tested)
