"""What every result has: its origin, its warnings, and its files."""

import json
import os
from collections.abc import Mapping
from html import escape
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

from dynlab._caveat import Caveat, code_of
from dynlab._errors import InputError, unknown
from dynlab._formats.files import write_files
from dynlab._formats.tables import Table, to_csv
from dynlab._model.model import Model
from dynlab._results.axis import Axis
from dynlab._results.records import Record, encode, record

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

FORMAT = 1
FIGURE_FORMATS = ("png", "svg", "pdf")


def _view(module: str) -> ModuleType:
    """Tables, figures and pages import the records, so a record finds them only by name, when it is asked."""
    return import_module(f"dynlab.{module}")


@record
class Diagnostic(Record):
    """A warning as programs read it.

    Attributes
    ----------
    code : str
        Its kind, which does not change between versions.
    message : str
        Its text.
    low, high : float or None
        The stretch of the varied parameter that it concerns, if any.
    """

    code: str
    message: str
    low: float | None = None
    high: float | None = None

    @classmethod
    def _of(cls, warning: str) -> "Diagnostic":
        low, high = (warning.low, warning.high) if isinstance(warning, Caveat) else (None, None)
        return cls(code=code_of(warning), message=str(warning), low=low, high=high)


@record
class Report(Record):
    format: ClassVar[int] = FORMAT
    kind: ClassVar[str]

    warnings: tuple[str, ...]
    options: Mapping[str, Any]
    diagnostics: tuple[Diagnostic, ...] = ()  # one for each of the warnings

    def __post_init__(self) -> None:
        if [diagnostic.message for diagnostic in self.diagnostics] != list(self.warnings):
            object.__setattr__(self, "diagnostics", tuple(map(Diagnostic._of, self.warnings)))
        object.__setattr__(self, "warnings", tuple(map(str, self.warnings)))
        super().__post_init__()

    @property
    def _caveats(self) -> list[Caveat]:
        """The warnings, for another result to pass on."""
        return [Caveat(d.code, d.message, d.low, d.high) for d in self.diagnostics]

    def _is_written(self, name: str, value: Any) -> bool:
        """A result within another one is written as it was read, without an empty list of diagnostics."""
        return bool(value) if name == "diagnostics" else super()._is_written(name, value)

    def _tables(self) -> dict[str, Table]:
        """By name, the main one first."""
        return _view(f"_tables.{self.kind}").tables(self)

    def _summary(self, **options: Any) -> str:
        return _view(f"_tables.{self.kind}").summary(self, **options)

    def _plot(self, ax: Any, **style: Any) -> "Figure":
        return _view("_plotting.figures").plot(self, ax, **style)

    def _pictures(self, formats: list[str], **style: Any) -> dict[str, bytes]:
        return _view("_plotting.figures").pictures(self, formats, **style)

    def to_dict(self) -> dict[str, Any]:
        """The JSON document.

        Returns
        -------
        dict
            What `save` writes to a .json file.

        Examples
        --------
        >>> import dynlab
        >>> dynlab.simulate(dynlab.load_model("lorenz"), until=1).to_dict()["kind"]
        'simulate'
        """
        return {"format": self.format, "kind": self.kind, "warnings": [], "diagnostics": [], **encode(self)}

    def to_frame(self, table: str | None = None) -> "DataFrame":
        """One of the result's tables.

        Parameters
        ----------
        table : str, optional
            Its name; by default the main one.

        Returns
        -------
        DataFrame
            The same as the .csv file of a command.

        Examples
        --------
        >>> import dynlab
        >>> list(dynlab.simulate(dynlab.load_model("lorenz"), until=1).to_frame())
        ['time', 'x', 'y', 'z']
        """
        import pandas

        tables = self._tables()
        if table is not None and table not in tables:
            raise InputError(unknown("table", table, tables))
        return pandas.DataFrame(tables[table or next(iter(tables))])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as .json, its main table as .csv, or its figure as .png, .svg or .pdf.

        A diagram, a regime map, shifts and signals can also be written as .html, a page to explore.

        Parameters
        ----------
        path : path
            Its ending chooses the format.

        Examples
        --------
        >>> import dynlab
        >>> dynlab.simulate(dynlab.load_model("lorenz"), until=1).save("run.csv")
        """
        path = Path(path).expanduser()
        suffix = path.suffix.lower().removeprefix(".")
        if suffix == "json":
            content = self._json().encode()
        elif suffix == "csv":
            content = to_csv(next(iter(self._tables().values())))
        elif suffix in FIGURE_FORMATS:
            content = self._pictures([suffix])[suffix]
        elif suffix == "html":
            content = _view("_html.page").page_of(self)
        else:
            raise InputError(
                f"cannot save {path}: its name must end in .json, .csv, .png, .svg, .pdf or .html."
            )
        write_files({path: content})

    def _json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False, separators=(",", ":")) + "\n"

    def __str__(self) -> str:
        return self._with_warnings(self._summary())

    def _with_warnings(self, summary: str) -> str:
        return "\n".join([summary, *(f"Warning: {warning}" for warning in self.warnings)])

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"


@record
class Result(Report):
    """That of a model."""

    model: Model

    @property
    def _aside(self) -> list[str]:
        """The variables that have no values."""
        return [name for name in self.model.variables if name in (self.options.get("set_aside") or ())]

    def _axis(self, name: str) -> Axis:
        """That of a varied parameter."""
        return Axis.of(self.options, name)
