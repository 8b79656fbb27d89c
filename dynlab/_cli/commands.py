"""The commands about models, runs and diagrams.

Each reads its arguments, calls one public function and delivers the result.
"""

from typing import Any

import click

import dynlab
from dynlab._cli.options import (
    Texts,
    axes_from,
    axis_options,
    given,
    html_option,
    json_option,
    model_options,
    output_options,
    pairs_from,
    ranges_from,
    search_options,
    vary_option,
)
from dynlab._cli.output import AS_LOADED, Destination, print_document, working
from dynlab._errors import InputError


@click.command()
@json_option
def models(as_json: bool) -> None:
    """List the built-in models."""
    from dynlab._catalog import catalog, web_names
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
    webs = sorted([*web_names("model"), *web_names("matrix")])
    if as_json:
        print_document("models", models=entries, webs=webs)
    else:
        rows = []
        for name, model in built_in.items():
            variables = ", ".join(model.variables) if len(model.variables) < 9 else str(len(model.variables))
            rows.append([name, variables, model.name, model.to_dict()["source"]])
        click.echo(aligned(["name", "variables", "title", "source"], rows))
        click.echo(f"\nFood webs, for `dynlab web`: {', '.join(webs)}")


@click.command()
@model_options
@click.option("--toml", is_flag=True, help="Print the model's file, as a start for your own.")
@json_option
def show(model: "dynlab.Model", source: str, toml: bool, as_json: bool) -> None:
    """Show a model's equations and parameters."""
    from dynlab._catalog import catalog, model_path
    from dynlab._formats.files import LARGEST_MODEL, read_text
    from dynlab._formats.model_writer import model_text

    if toml and as_json:
        raise InputError("give --toml or --json, not both.")
    if as_json:
        print_document("show", model=model.to_dict())
    elif toml:
        # The file itself has its comments, if it holds just this model.
        own = source in catalog() or source.lower().endswith(".toml")
        encoding = click.get_current_context().params["encoding"]
        unchanged = own and not model._drivers and model == click.get_current_context().meta[AS_LOADED]
        text = read_text(model_path(source), LARGEST_MODEL, encoding) if unchanged else model_text(model)
        click.echo(text.rstrip())
    else:
        click.echo(str(model))


@click.command()
@model_options
@click.option("--until", type=float, required=True, metavar="T", help="Integrate from time 0 to this.")
@click.option(
    "--every", type=float, metavar="DT", help="Record at this spacing.  [default: the solver's steps]"
)
@click.option("--rtol", type=float, help="Relative error of a step.  [default: 1e-9]")
@click.option("--atol", type=float, help="Absolute error of a step.  [default: from the variables' sizes]")
@click.option(
    "--ramp",
    multiple=True,
    metavar="NAME=FROM:TO",
    help="Move a parameter evenly through two values or more.",
)
@click.option("--redraw", multiple=True, metavar="NAME=SD", help="Draw a parameter anew at each --interval.")
@click.option("--interval", type=float, metavar="DT", help="The time between draws.")
@click.option(
    "--draws",
    type=click.Choice(["signed", "recentred", "clipped"]),
    help="Keep negative draws; or set them to zero, with the mean restored or not.  [default: signed]",
)
@click.option("--noise", multiple=True, metavar="NAME=S", help="Add white noise S*dW to a variable.")
@click.option("--relative-noise", multiple=True, metavar="NAME=S", help="Add S*x*dW to a variable x.")
@click.option(
    "--noise-step",
    type=float,
    metavar="DT",
    help="The time between kicks of noise.  [default: from the model]",
)
@click.option("--discard", type=float, metavar="T", help="Take time means from this time on.")
@click.option("--replicates", type=int, metavar="N", help="Runs with different random numbers.  [default: 1]")
@search_options
@axis_options
@output_options
def simulate(
    model: "dynlab.Model", destination: Destination, show: Texts, against: str | None, **options: Any
) -> int:
    """Integrate a model through time, if need be with drivers, ramps and noise."""
    for key, form in (("ramp", "FROM:TO"), ("redraw", "SD"), ("noise", "S"), ("relative_noise", "S")):
        pairs = pairs_from(f"--{key.replace('_', '-')}", options[key], f"NAME={form}")
        options[key] = {name: text.split(":") if key == "ramp" else text for name, text in pairs.items()}
    varying = [*options["ramp"], *options["redraw"], *model._drivers]
    axes = axes_from(model, tuple(name for name in show if name not in varying), against, *varying)
    with working():
        result = dynlab.simulate(model, **given(options))
    axes["variables"] = show
    return destination.deliver(result, failed=result.status != "finished", **axes)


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
@click.option("--all", "every_point", is_flag=True, help="Also list the points that involve no attractor.")
@axis_options
@html_option
@output_options
def diagram(
    model: "dynlab.Model",
    destination: Destination,
    vary: Texts,
    attractors_only: bool,
    every_point: bool,
    show: Texts,
    against: str | None,
    **options: Any,
) -> int:
    """Find the equilibria, cycles and bifurcations along a parameter.

    With --vary given twice, find the curves of bifurcations in the plane of two parameters.

    Ctrl-C keeps what has been traced.
    """
    ranges = ranges_from(model, vary)
    if len(ranges) > 2:
        raise InputError("give --vary once or twice: a diagram has one parameter or two.")
    if attractors_only and len(ranges) < 2:
        raise InputError("--attractors-only is for diagrams in two parameters.")
    axes = axes_from(model, show, against, *ranges)
    if axes and len(ranges) > 1:
        raise InputError(
            "a diagram in two parameters shows their plane, so --show and --against do not apply."
        )
    with working():
        result = dynlab.diagram(model, ranges, **given(options))
    empty = len(ranges) == 1 and not result.branches and not any(i.attractors for i in result.intervals or ())
    text = result._with_warnings(result._summary(every_point=every_point))
    return destination.deliver(result, failed=empty, text=text, attractors_only=attractors_only, **axes)
