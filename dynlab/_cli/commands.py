"""The commands about models, runs and diagrams.

Each reads its arguments, calls one public function and delivers the result.
"""

import json
from pathlib import Path
from typing import Any

import click

import dynlab
from dynlab._cli.options import (
    Texts,
    given,
    json_option,
    model_from,
    model_options,
    output_options,
    ranges_from,
    search_options,
    vary_option,
)
from dynlab._cli.output import Destination, working
from dynlab._errors import InputError


def _print_document(kind: str, **content: Any) -> None:
    from dynlab._results.result import FORMAT

    click.echo(json.dumps({"format": FORMAT, "kind": kind, "warnings": [], "options": {}, **content}))


@click.command()
@json_option
def models(as_json: bool) -> None:
    """List the built-in models."""
    from dynlab._catalog import catalog
    from dynlab._formats.tables import aligned

    built_in = {name: dynlab.load_model(name) for name in catalog()}
    entries = [
        {
            "name": name,
            "title": model.name,
            "variables": list(model.variables),
            "source": model.to_dict()["source"],
        }
        for name, model in built_in.items()
    ]
    if as_json:
        _print_document("models", models=entries)
    else:
        rows = [
            [name, ", ".join(model.variables), model.name, model.to_dict()["source"]]
            for name, model in built_in.items()
        ]
        click.echo(aligned(["name", "variables", "title", "source"], rows))


@click.command()
@model_options
@click.option("--toml", is_flag=True, help="Print the model's file, as a start for your own.")
@json_option
def show(source: str, settings: Texts, starts: Texts, toml: bool, as_json: bool) -> None:
    """Show a model's equations and parameters."""
    from dynlab._catalog import model_path
    from dynlab._formats.files import read_text

    model = model_from(source, settings, starts)
    if toml and (settings or starts or as_json):
        raise InputError("--toml prints the file as it is, so it cannot go with --set, --start or --json.")
    if as_json:
        _print_document("show", model=model.to_dict())
    else:
        click.echo(read_text(model_path(source)).rstrip() if toml else str(model))


@click.command()
@model_options
@click.option("--until", type=float, required=True, metavar="T", help="Integrate from time 0 to this.")
@click.option(
    "--every", type=float, metavar="DT", help="Record at this spacing.  [default: the solver's steps]"
)
@click.option("--rtol", type=float, help="Relative error of a step.  [default: 1e-9]")
@click.option("--atol", type=float, help="Absolute error of a step.  [default: from the variables' sizes]")
@output_options
def simulate(
    source: str,
    settings: Texts,
    starts: Texts,
    out: Path | None,
    figures: Texts,
    as_json: bool,
    **options: Any,
) -> int:
    """Integrate a model through time."""
    model, destination = model_from(source, settings, starts), Destination.of(source, out, figures, as_json)
    with working():
        result = dynlab.simulate(model, **given(options))
    return destination.deliver(result, failed=result.status != "finished")


@click.command()
@model_options
@vary_option
@click.option("--cycles/--no-cycles", default=None, help="Follow cycles too.  [default: up to 40 variables]")
@click.option("--chaos", is_flag=True, help="Add the orbit diagram and the largest Lyapunov exponent.")
@click.option("--max-steps", type=int, help="Steps each way along a branch.  [default: 2000]")
@click.option("--max-period", type=float, help="Longest period.  [default: 10,000 times a branch's shortest]")
@click.option(
    "--max-depth",
    type=int,
    help="Period doublings in a row to switch at.  [default: 4; fewer with two parameters]",
)
@click.option("--max-time", type=float, metavar="SECONDS", help="Time for the whole diagram.  [default: 600]")
@search_options
@click.option(
    "--attractors-only", is_flag=True, help="With two parameters, draw only what involves an attractor."
)
@output_options
def diagram(
    source: str,
    settings: Texts,
    starts: Texts,
    vary: Texts,
    attractors_only: bool,
    out: Path | None,
    figures: Texts,
    as_json: bool,
    **options: Any,
) -> int:
    """Find the equilibria, cycles and bifurcations along a parameter.

    With --vary given twice, find the curves of bifurcations in the plane of two parameters.

    Ctrl-C keeps what has been traced.
    """
    model, destination = model_from(source, settings, starts), Destination.of(source, out, figures, as_json)
    ranges = ranges_from(model, vary)
    if len(ranges) > 2:
        raise InputError("give --vary once or twice: a diagram has one parameter or two.")
    if attractors_only and len(ranges) < 2:
        raise InputError("--attractors-only is for diagrams in two parameters.")
    with working():
        result = dynlab.diagram(model, ranges, **given(options))
    return destination.deliver(
        result, failed=not result.branches and len(ranges) == 1, attractors_only=attractors_only
    )
