"""What a command shows while it works, and what it prints and writes when it is done."""

import json
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dynlab import _progress
from dynlab._caveat import Caveat
from dynlab._cli.background import BackgroundProcesses
from dynlab._errors import InputError, require_extra
from dynlab._shell import command_line

if TYPE_CHECKING:
    from dynlab._results.result import Report

FAILED, INTERRUPTED = 1, 130
# Keys in Click's context: the arguments, the model before any option, and whether compiling was announced.
TYPED, AS_LOADED, _TOLD = "dynlab.typed", "dynlab.as_loaded", "dynlab.told"


def _background() -> BackgroundProcesses:
    return click.get_current_context().find_object(BackgroundProcesses) or BackgroundProcesses(False)


@dataclass
class Destination:
    folder: Path | None
    source: str
    figures: list[str]
    as_json: bool
    html: bool
    _blocked: str | None = None  # why the files went to another folder

    @classmethod
    def of(
        cls, source: str, out: Path | None, figures: Sequence[str], as_json: bool, html: bool = False
    ) -> "Destination":
        """Raises before any work is done if the files cannot be written."""
        folder = out.expanduser() if out else None if as_json and not html else Path("results")
        if html:
            require_extra("plotly", "report", "--html")
        if folder is not None:
            existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
            if not os.path.isdir(existing):
                raise InputError(
                    f"cannot write to {folder}: {existing} is not a folder. Choose another --out."
                )
            if not os.access(existing, os.W_OK | os.X_OK):
                raise InputError(f"cannot write to {folder}: permission denied. Choose another --out.")
        formats = [name for name in dict.fromkeys(figures or ("png", "svg", "pdf")) if name != "none"]
        if folder is not None and formats:
            _background().start("paint", *formats)
        return cls(folder, source, formats, as_json, html)

    @property
    def stem(self) -> str:
        from dynlab._formats.files import book_and_sheet

        return book_and_sheet(self.source)[0].stem

    def deliver(
        self,
        result: "Report",
        failed: bool,
        files: dict[str, bytes] | None = None,
        text: str | None = None,
        **style: Any,
    ) -> int:
        """Print the result or its `text`, write its files and further `files`, and return the status."""
        from dynlab._formats.tables import to_csv

        click.echo(result._json() if self.as_json else f"{text or result}\n", nl=False)
        if self.folder is not None:
            click.echo("" if self.as_json else "\n", nl=False)
            stem = f"{self.stem}-{result.kind}"
            contents = {f"{stem}.json": result._json().encode()}
            for k, (name, table) in enumerate(result._tables().items()):
                contents[f"{stem}-{name}.csv" if k else f"{stem}.csv"] = to_csv(table)
            contents |= {f"{stem}-{name}": data for name, data in (files or {}).items()}
            self._write(contents | self._drawings(result, stem, style))
            # Only now, so that nothing is lost if this is interrupted.
            self._write_page(result, stem, style)
            self._require_unblocked()
        if failed and self.as_json:
            click.echo("\n".join(result.warnings), err=True)
        if any(diagnostic.code == "interrupted" for diagnostic in result.diagnostics):
            return INTERRUPTED
        return FAILED if failed else 0

    def redraw(self, result: "Report", **style: Any) -> None:
        """Write only the figures and any page."""
        drawings = self._drawings(result, self.stem, style)
        self._write_page(result, self.stem, style)
        self._write(drawings)
        self._require_unblocked()

    def _require_unblocked(self) -> None:
        if self._blocked:
            raise InputError(
                f"{self._blocked} The old files are unchanged, and the new ones are in {self.folder}."
            )

    def _drawings(self, result: "Report", stem: str, style: dict[str, Any]) -> dict[str, bytes]:
        pictures = _background().pictures(result, self.figures, style) if self.figures else {}
        return {f"{stem}.{name}": data for name, data in pictures.items()}

    def _write_page(self, result: "Report", stem: str, style: dict[str, Any]) -> None:
        if self.html:
            from dynlab._html.page import page_of

            command = command_line(["dynlab", *click.get_current_context().meta[TYPED]])
            with working():
                page = page_of(result, command, style.get("variables"), style.get("against"))
            self._write({f"{stem}.html": page})

    def _write(self, contents: dict[str, bytes]) -> None:
        from dynlab._formats.files import FileInUse, write_files

        assert self.folder is not None
        try:
            write_files({self.folder / name: data for name, data in contents.items()})
        except FileInUse as error:
            spares = (self.folder / f"new-{k}" for k in count(1))
            self._blocked, self.folder = str(error), next(path for path in spares if not path.exists())
            write_files({self.folder / name: data for name, data in contents.items()})
        if contents and not self.as_json:
            click.echo(f"Written to {self.folder}: {', '.join(contents)}")


def write_model(path: Path, text: str) -> list[str]:
    """People edit model files, so one that differs is kept beside the new one. Returns a warning of that."""
    from dynlab._formats.files import write_files

    contents, backup = {path: text.encode(errors="replace")}, path.with_name(f"{path.name}.bak")
    if os.path.isfile(path) and os.access(path, os.R_OK) and (old := path.read_bytes()) != contents[path]:
        contents = {backup: old, **contents}
    write_files(contents)
    message = f"{path} held another model, perhaps with your changes. That is now {backup}."
    return [Caveat("file_replaced", message)] if backup in contents else []


def print_document(kind: str, warnings: Sequence[str] = (), **content: Any) -> None:
    from dynlab._results.records import encode
    from dynlab._results.result import FORMAT, Report

    report = encode(Report(warnings=tuple(warnings), options={}))
    click.echo(json.dumps({"format": FORMAT, "kind": kind, **report, **content}))


@contextmanager
def working() -> Iterator[None]:
    """Say once if kernels are being compiled, and show a progress bar on a terminal."""
    background, told = _background(), click.get_current_context().meta

    def announce() -> None:
        if not told.get(_TOLD):
            told[_TOLD] = True
            background.start("compile")
            print(
                "Compiling numerical kernels. Each is compiled once, when it is first needed.",
                file=sys.stderr,
            )

    with ExitStack() as stack:
        stack.enter_context(_progress.when_compiling(announce))
        if sys.stderr.isatty():
            from rich import progress
            from rich.console import Console

            text = progress.TextColumn("{task.description}", markup=False)
            columns = progress.SpinnerColumn(), progress.BarColumn(), progress.TimeElapsedColumn(), text
            bar = stack.enter_context(
                progress.Progress(*columns, console=Console(stderr=True), transient=True)
            )
            task = bar.add_task("starting", total=None)
            token = _progress.listener.set(
                lambda activity, done, total: bar.update(
                    task, description=activity, completed=done, total=total
                )
            )
            stack.callback(_progress.listener.reset, token)
        yield
