"""The commands that test a model, and that take it to other tools."""

from pathlib import Path
from typing import Any

import click

import dynlab
from dynlab._cli.options import (
    Texts,
    given,
    json_option,
    model_options,
    ranges_from,
    seed_option,
    table_output_options,
    vary_option,
)
from dynlab._cli.output import AS_LOADED, Destination, print_document, working, write_model
from dynlab._errors import InputError


@click.command()
@model_options
@click.option("--only", multiple=True, metavar="PROPERTY", help="Test just this one; repeatable.")
@click.option(
    "--vary", multiple=True, metavar="NAME=LOW:HIGH", help="Draw only these parameters; repeatable."
)
@click.option(
    "--examples",
    type=int,
    metavar="N",
    help="Cases for each property; a quarter for the slow ones.  [default: 200]",
)
@click.option(
    "--here",
    type=float,
    is_flag=False,
    flag_value=0.0,
    metavar="[T]",
    help="Draw nothing: test at the given values, and at the time T or 0.",
)
@seed_option
@table_output_options
def check(model: "dynlab.Model", destination: Destination, vary: Texts, **options: Any) -> int:
    """Search for parameters and states at which a model breaks a property.

    The properties are finite, nonnegative, constraints, conserved, bounded, bounds, jacobian, stability and
    units. A failure is printed as a command that shows it again, and the exit status is 1.
    """
    from hypothesis.configuration import set_hypothesis_home_dir

    from dynlab._compiler.cache import cache_folder
    from dynlab.testing._check import checked

    set_hypothesis_home_dir(cache_folder() / "hypothesis")  # and not in the user's folder
    typed, command = click.get_current_context().params, ["dynlab", "check", destination.source]
    if typed["encoding"]:
        command += ["--encoding", typed["encoding"]]
    for definition in typed["definitions"]:
        command += ["--define", definition]
    origin = click.get_current_context().meta[AS_LOADED]
    for name in origin._drivers.keys() - model._drivers.keys():
        command += ["--drive", f"{name}=none"]
    with working():
        result = checked(
            model, command, vary=ranges_from(model, vary) or None, origin=origin, **given(options)
        )
    return destination.deliver(result, failed=not result.passed)


@click.command()
@model_options
@vary_option
@click.option("--python", required=True, metavar="PATH", help="The interpreter that has PyDSTool.")
@click.option(
    "--cycles/--no-cycles",
    default=True,
    help="Compare cycles too, for which PyCont needs a C compiler.  [default: yes]",
)
@click.option("--max-time", type=float, metavar="SECONDS", help="Time for each program.  [default: 600]")
@table_output_options
def crosscheck(model: "dynlab.Model", destination: Destination, vary: Texts, **options: Any) -> int:
    """List a diagram's special points beside those that PyDSTool's PyCont finds."""
    with working():
        result = dynlab.crosscheck(model, ranges_from(model, vary), **given(options))
    return destination.deliver(
        result, failed=any(text.startswith("PyCont stopped") for text in result.warnings)
    )


@click.command()
@model_options
@click.argument("target", metavar="[FILE]", required=False, type=click.Path(path_type=Path))
@click.option(
    "--to",
    "form",
    type=click.Choice(["toml", "ode", "py", "json"]),
    help="The format, if no FILE shows it.  [default: toml]",
)
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", help="A folder for the file, or the FILE itself."
)
@json_option
def convert(
    model: "dynlab.Model", source: str, target: Path | None, form: str | None, out: Path | None, as_json: bool
) -> None:
    """Write a model for dynlab (.toml), XPPAUT (.ode) or PyDSTool (.py, .json).

    Without a FILE, the text is printed.
    """
    from dynlab._formats.model_writer import FORMS, text_in

    if out is not None and out.suffix.lower()[1:] not in FORMS:
        out = out / (target or f"{Path(source).stem}.{form or 'toml'}")
    elif out is not None and target is not None:
        raise InputError("name the file once: as FILE or with --out.")
    if (path := out or target) is not None:
        path, own = path.expanduser(), path.suffix.lower()[1:]
        if own not in FORMS or form not in (None, own):
            raise InputError(f"the name {path} must end in .{form or 'toml, .ode, .py or .json'}.")
        form = own
    text = text_in(form or "toml", model)
    warnings = write_model(path, text) if path else []
    if as_json:
        print_document(
            "convert", warnings=warnings, model=model.to_dict(), text=text, file=path and str(path)
        )
    else:
        lines = [*(f"Warning: {own}" for own in warnings), f"Written to {path}"]
        click.echo("\n".join(lines) if path else text.rstrip())
