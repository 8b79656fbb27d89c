"""The options that commands share, and the reading of NAME=VALUE."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

import dynlab
from dynlab._cli.output import AS_LOADED, Destination
from dynlab._errors import InputError, finite_number, number_range, scaled_range

if TYPE_CHECKING:
    from dynlab._model.model import Model

Texts = tuple[str, ...]
_DECLARED = "\0"  # in place of a range that is left out; nobody can type it
_Command = TypeVar("_Command", bound=Callable[..., Any])


def _all(*decorators: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    def apply(command: _Command) -> _Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


json_option = click.option("--json", "as_json", is_flag=True, help="Print only the JSON document.")
encoding_option = click.option(
    "--encoding", metavar="NAME", help="The code page of a file that is not UTF-8, such as cp1251."
)
table_options = _all(
    encoding_option,
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark, where 1,234 leaves it open."
    ),
)
_model_options = _all(
    click.argument("source", metavar="MODEL"),
    encoding_option,
    click.option("--preset", metavar="NAME", help="Begin with one of the model's named sets of values."),
    click.option(
        "--set", "settings", multiple=True, metavar="NAME=VALUE", help="Set a parameter; repeatable."
    ),
    click.option(
        "--start", "starts", multiple=True, metavar="NAME=VALUE", help="Set a starting value; repeatable."
    ),
    click.option(
        "--define",
        "definitions",
        multiple=True,
        metavar="NAME=FORMULA",
        help="Replace a definition; repeatable.",
    ),
    click.option(
        "--drive",
        "drivers",
        multiple=True,
        metavar="NAME=TABLE[,KEY=VALUE]...",
        help="Let a parameter follow a CSV file, as in K=flow.csv,repeat=12; repeatable.",
    ),
)
axis_options = _all(
    click.option(
        "--show",
        multiple=True,
        metavar="NAME",
        help="Draw this variable or output; repeatable.  [default: all]",
    ),
    click.option("--against", metavar="NAME", help="Put this variable or output on the horizontal axis."),
)
vary_option = click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="NAME[=LOW:HIGH]",
    help="A parameter, a conserved total or a variable to freeze, and its range if none is declared. "
    "Add :log or :linear to choose the axis.",
)
seed_option = click.option("--seed", type=int, help="Seed of the random numbers.  [default: 0]")
search_options = _all(
    seed_option,
    click.option("--jobs", type=int, help="The cores to use.  [default: all]"),
)
_out_option = click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Folder for figure, CSV and JSON.  [default: results, or no files with --json]",
)
html_option = click.option("--html", is_flag=True, help="Also write a page to explore, which works offline.")
figure_option = click.option(
    "--figure",
    "figures",
    multiple=True,
    type=click.Choice(["png", "svg", "pdf", "none"]),
    help="Write the figure in this format only; repeatable.  [default: all three]",
)


def model_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command gets the `model`, and its `source`."""

    @wraps(command)
    def with_model(
        source: str, settings: Texts, starts: Texts, definitions: Texts, drivers: Texts, **options: Any
    ) -> Any:
        model, preset = dynlab.load_model(source, encoding=options.pop("encoding")), options.pop("preset")
        click.get_current_context().meta[AS_LOADED] = model
        model = model if preset is None else model.with_preset(preset)
        for name, formula in pairs_from("--define", definitions, "NAME=FORMULA").items():
            with blaming(f"--define {name}={formula}"):
                model = model.with_definitions({name: formula})
        for name, text in pairs_from("--drive", drivers, "NAME=TABLE").items():
            with blaming(f"--drive {name}={text}"):
                model._require(name, "parameters")
                model = model.with_drivers({name: _driver(text)})
        changes = ("--set", settings, "with_parameters"), ("--start", starts, "with_start")
        for option, texts, change in changes:
            for name, value in pairs_from(option, texts, "NAME=VALUE").items():
                with blaming(f"{option} {name}={value}"):
                    model = getattr(model, change)({name: finite_number(value, "the value")})
        return command(model=model, source=source, **options)

    return _model_options(with_model)


def _driver(text: str) -> dict[str, Any] | None:
    from dynlab._formats.driver_file import driver_from

    table, *options = re.split(r",(?=\s*\w+\s*=)", text)
    if text.lower() == "none":
        return None
    return driver_from({**pairs_from("the driver", options, "KEY=VALUE"), "table": table.strip()}, Path())


def table_output_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command gets a `destination`, in place of the `source`. Its result has no figure."""

    @wraps(command)
    def with_destination(
        source: str,
        out: Path | None,
        as_json: bool,
        figures: Texts = ("none",),
        html: bool = False,
        **options: Any,
    ) -> Any:
        return command(destination=Destination.of(source, out, figures, as_json, html), **options)

    return _all(_out_option, json_option)(with_destination)


def output_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The same for a result with a figure."""
    return figure_option(table_output_options(command))


@contextmanager
def blaming(option: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def axes_from(model: "Model", show: Texts, against: str | None, *further: str) -> dict[str, Any]:
    """For a result's figure. They are checked before any work is done."""
    for name in show:
        with blaming(f"--show {name}"):
            model._require_quantity(name)
    if against is not None and against not in further:
        with blaming(f"--against {against}"):
            model._require_quantity(against)
    return given({"variables": list(show) or None, "against": against})


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that the user gave. The others keep the defaults of the Python function."""
    return {name: value for name, value in options.items() if value is not None}


def pairs_from(option: str, texts: Iterable[str], form: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, sign, value = (part.strip() for part in text.partition("="))
        if not (name and sign and value):
            raise InputError(f"{option} {text}: write {option} {form}.")
        if name in pairs:
            raise InputError(f"{option} names {name} twice.")
        pairs[name] = value
    return pairs


def ranges_from(model: "Model", texts: Iterable[str], option: str = "--vary") -> dict[str, Any]:
    from dynlab._model.parser import is_name
    from dynlab._model.reduction import require_free
    from dynlab._problem.ranges import with_declared_ranges

    ranges: dict[str, Any] = {}
    texts = [
        f"{text}={_DECLARED}" if option == "--vary" and is_name(text.strip()) else text for text in texts
    ]
    for name, value in pairs_from(option, texts, "NAME=LOW:HIGH").items():
        if value == _DECLARED:
            with blaming(f"{option} {name}"):
                ranges |= with_declared_ranges(model, name)
            continue
        with blaming(f"{option} {name}={value}"):
            if option != "--vary":
                model._require(name, "variables")
            elif name not in model.variables:
                require_free(model, name)
            parts = value.split(":")
            if option == "--vary" and len(parts) == 3 and parts[2].strip().isalpha():
                ranges[name] = scaled_range(parts, "the range")
            elif len(parts) == 2:
                ranges[name] = number_range(parts, "the range")
            else:
                raise InputError(
                    f"write the range as LOW:HIGH{', or LOW:HIGH:log' if option == '--vary' else ''}."
                )
    return ranges


def grid_from(text: str | None) -> int | list[int] | None:
    if text is None:
        return None
    if not re.fullmatch(r"\s*[0-9]{1,9}\s*([x,\u00d7]\s*[0-9]{1,9}\s*)?", text, re.IGNORECASE):
        raise InputError(f"--grid {text}: write one whole number, or two as in 64x64.")
    counts = [int(part) for part in re.findall("[0-9]+", text)]
    return counts if len(counts) == 2 else counts[0]
