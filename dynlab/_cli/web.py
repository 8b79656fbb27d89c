"""The commands about food webs."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import dynlab
from dynlab._cli.options import Texts, blaming, given, json_option, output_options, pairs_from, table_options
from dynlab._cli.output import Destination, print_document, write_model
from dynlab._errors import InputError, finite_number


@click.group()
def web() -> None:
    """Balance a food web, and turn it into a model.

    \b
    MODEL.csv and DIET.csv have the layout of Rpath. A built-in web's name stands for both:
      dynlab web balance weeks-bay
      dynlab web ecotran california-current
    """


def _tables(second: str) -> Any:
    return lambda command: click.argument("source", metavar="MODEL.csv")(
        click.argument("other", metavar=second, required=False)(table_options(command))
    )


def _named(destination: Destination) -> Destination:
    """A file that is only called model.csv lends its folder's name to the results."""
    from dynlab._formats.grid import title_of

    return replace(destination, source=f"{title_of(destination.source)}.csv")


@web.command()
@_tables("DIET.csv")
@output_options
def balance(destination: Destination, other: str | None, **spelling: Any) -> int:
    """Solve Ecopath's mass balance: flows, trophic levels, mortalities and indices."""
    return _named(destination).deliver(
        dynlab.foodweb.balance(destination.source, other, **spelling), failed=False
    )


@web.command()
@click.argument("source", metavar="FLOWS.csv")
@click.option(
    "--producer",
    "producers",
    multiple=True,
    metavar="NODE",
    help="Repeatable.  [default: nodes fed from outside alone]",
)
@table_options
@output_options
def indices(destination: Destination, producers: Texts, **spelling: Any) -> int:
    """Compute network indices from a list with the columns from, to and flow.

    The nodes import, export and respiration lie outside.
    """
    from dynlab._catalog import web_names

    if destination.source in web_names("model") and not Path(destination.source).exists():
        raise InputError(f"a built-in web is no list of flows. Try: dynlab web balance {destination.source}")
    return destination.deliver(
        dynlab.foodweb.network(destination.source, producers=producers or None, **spelling), failed=False
    )


@web.command()
@_tables("DIET.csv")
@click.option("--mass-action", is_flag=True, help="In place of the foraging arena.")
@click.option(
    "--vulnerability", type=float, metavar="V", help="The parameter's value in the file.  [default: 2]"
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="A folder, or the name of a .toml file.  [default: results, or no file with --json]",
)
@json_option
def ecosim(source: str, other: str | None, out: Path | None, as_json: bool, **options: Any) -> None:
    """Write Ecosim's equations as a model file for simulate, diagram and shifts."""
    from dynlab._formats.model_writer import model_text
    from dynlab.foodweb._ecosim import cautions

    path = out.expanduser() if out and out.suffix.lower() == ".toml" else None
    destination = _named(Destination.of(source, path.parent if path else out, (), as_json))
    balanced = dynlab.foodweb.balance(
        source, other, encoding=options.pop("encoding"), decimal=options.pop("decimal")
    )
    model, warnings = dynlab.foodweb.ecosim(balanced, **options), [*balanced._caveats, *cautions(balanced)]
    if destination.folder is not None:
        suffix = "-mass-action" if options["mass_action"] else ""
        path = path or destination.folder / f"{destination.stem}-ecosim{suffix}.toml"
        warnings += write_model(path, model_text(model))
    if as_json:
        print_document(
            "ecosim", warnings=warnings, options=options, model=model.to_dict(), file=path and str(path)
        )
        return
    varied = "effort=0:5" if "effort" in model.parameters else "production=0.2:3"
    quoted = json.dumps(str(path), ensure_ascii=False) if " " in str(path) else path
    lines = [
        f"{model.name}: {len(model.variables)} variables",
        f"Parameters: {', '.join(model.parameters)}",
        *(f"Warning: {warning}" for warning in warnings),
        f"\nWritten to {path}. Try: dynlab shifts {quoted} --vary {varied}",
    ]
    click.echo("\n".join(lines))


@web.command()
@_tables("DIET.csv")
@click.option(
    "--ee/--no-ee", "include_ee", default=True, help="Let unused production leave the web.  [default: yes]"
)
@click.option(
    "--recycling",
    type=float,
    metavar="SHARE",
    help="Return this share of respiration and unused detritus to nutrients.",
)
@click.option(
    "--export",
    multiple=True,
    metavar="GROUP=LOSS",
    help="A physical loss, relative to the group's flow; repeatable.",
)
@click.option(
    "--upwelling", type=float, metavar="R", help="Multiplies inputs and physical losses.  [default: 1]"
)
@click.option(
    "--mixing",
    type=float,
    metavar="M",
    help="The loss of the groups that are marked as mixed.  [default: 0.2]",
)
@click.option(
    "--reroute",
    multiple=True,
    metavar="SOURCE:OLD:NEW=PART",
    help="Move part of a link to another recipient; repeatable.",
)
@click.option(
    "--target",
    multiple=True,
    metavar="GROUP",
    help="The yield that is judged; repeatable.  [default: the fleets]",
)
@output_options
def ecotran(
    destination: Destination, other: str | None, export: Texts, reroute: Texts, **options: Any
) -> int:
    """Find ECOTRAN's steady state and sensitivities, and write its two model files.

    The two tables may also be ECOTRAN's own: MATRIX.csv and GROUPS.csv.
    """
    from dynlab._formats.model_writer import model_text

    moves = []
    for link, part in pairs_from("--reroute", reroute, "SOURCE:OLD:NEW=PART").items():
        with blaming(f"--reroute {link}={part}"):
            if link.count(":") != 2:
                raise InputError("name three groups, as in SOURCE:OLD:NEW.")
            moves.append((*map(str.strip, link.split(":")), finite_number(part, "the part")))
    options |= {"export": pairs_from("--export", export, "GROUP=LOSS"), "reroute": moves}
    result = dynlab.foodweb.ecotran(destination.source, other, **given(options))
    models = {
        f"{form}.toml": model_text(dynlab.foodweb.ecotran_model(result, nonlinear=form != "linear")).encode()
        for form in ("linear", "nonlinear")
        if destination.folder is not None
    }
    return _named(destination).deliver(result, failed=False, files=models)
