"""The `dynlab` command. Nothing heavy is imported until a command runs, so that help is instant."""

import gc
import logging
import os
import sys
from collections.abc import Sequence
from functools import partial

import click

import dynlab
from dynlab._cli import checking, commands, long_run, plot, tipping, web
from dynlab._cli.background import BackgroundProcesses
from dynlab._cli.output import INTERRUPTED, TYPED
from dynlab._errors import InputError
from dynlab._progress import log_to_stderr

BAD_INPUT = 2


class _Commands(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[TYPED] = list(args)
        return super().parse_args(ctx, args)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(dynlab.__version__, prog_name="dynlab")
def cli() -> None:
    """Equations in, the whole picture out.

    \b
    MODEL is a name from `dynlab models` or a file: TOML, R, XPPAUT's .ode, SBML, Antimony or PyDSTool's form.
    For example:
      dynlab diagram rosenzweig-macarthur --vary K=0.5:6
    """


for command in (
    commands.models,
    commands.show,
    commands.simulate,
    commands.diagram,
    long_run.attractors,
    long_run.lyapunov,
    long_run.basins,
    long_run.regimes,
    tipping.shifts,
    tipping.signals,
    plot.plot,
    web.web,
    checking.check,
    checking.convert,
    checking.crosscheck,
):
    cli.add_command(command)


def _set_verbosity(context: click.Context, _: click.Parameter, count: int) -> None:
    if count:
        log_to_stderr(logging.INFO if count == 1 else logging.DEBUG)
        context.call_on_close(partial(log_to_stderr, logging.NOTSET))


_verbose = click.option(
    "-v",
    "--verbose",
    count=True,
    expose_value=False,
    callback=_set_verbosity,
    help="Say on stderr what is started. Twice: also why a step is refused.",
)
for name in ("diagram", "attractors", "lyapunov", "basins", "regimes", "shifts", "crosscheck"):
    _verbose(cli.commands[name])


def run() -> int:
    """`main`, in a process that has nothing else to do."""
    # Loading the libraries makes a million objects that last, and the collector would go over them in vain.
    gc.set_threshold(200_000)
    # Idle threads of OpenBLAS would otherwise spin for long, on the core that a background process needs.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    status = main(in_background=True)
    gc.freeze()
    return status


def main(arguments: Sequence[str] | None = None, in_background: bool = False) -> int:
    """Returns the exit status: 0 done, 1 the analysis failed, 2 bad input, 130 interrupted."""
    for stream in (sys.stdout, sys.stderr):
        # A Greek name must not be fatal on a console that cannot show it.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with BackgroundProcesses(in_background) as background:
            return cli.main(arguments, "dynlab", standalone_mode=False, obj=background) or 0
    except InputError as error:
        click.echo(f"Error: {error}", err=True)
        return BAD_INPUT
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        return INTERRUPTED
