"""The command that draws a saved result again."""

from pathlib import Path

import click

import dynlab
from dynlab._cli.options import Texts, axis_options, figure_option, html_option
from dynlab._cli.output import Destination
from dynlab._errors import InputError

_FLAGS = {"variables": "--show", "against": "--against", "attractors_only": "--attractors-only"}


@click.command()
@click.argument("source", metavar="RESULT.json")
@axis_options
@click.option(
    "--attractors-only", is_flag=True, help="With two parameters, draw only what involves an attractor."
)
@html_option
@figure_option
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="[default: beside the result]")
def plot(
    source: str,
    show: Texts,
    against: str | None,
    attractors_only: bool,
    html: bool,
    figures: Texts,
    out: Path | None,
) -> None:
    """Draw a saved result again, without repeating the analysis."""
    from dynlab._plotting.figures import options_of

    destination = Destination.of(source, out or Path(source).parent, figures, False, html)
    result = dynlab.load_result(source)
    chosen = {"variables": list(show), "against": against, "attractors_only": attractors_only}
    style = {key: value for key, value in chosen.items() if value}
    for key in style.keys() - options_of(result):
        raise InputError(f"{_FLAGS[key]} does not apply to a result of the kind {result.kind}.")
    destination.redraw(result, **style)
