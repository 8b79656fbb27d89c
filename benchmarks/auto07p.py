"""Running AUTO-07p's executable, as Debian's packages auto-07p and gfortran provide it."""

import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import sympy

import dynlab

TYPES = {"hopf": 3, "fold_of_cycles": 5, "period_doubling": 7}
PERIOD = 11  # its place among the parameters
_USUAL = {
    "NPAR": 36,
    "IPS": 1,
    "IRS": 0,
    "ILP": 1,
    "ISP": 2,
    "ISW": 1,
    "IPLT": 0,
    "NBC": 0,
    "NINT": 0,
    "MXBF": 0,
    "NTST": 20,
    "NCOL": 4,
    "IAD": 3,
    "IADS": 1,
    "ITMX": 8,
    "ITNW": 7,
    "NWTN": 3,
    "JAC": 1,
    "IID": 0,
    "NPR": 100_000,
    "DSMIN": 1e-9,
    "THL": {PERIOD: 0.0},
}


class Row(NamedTuple):
    type: int
    label: int
    values: list[float]  # the first parameter, the norm, up to six variables, and the other free parameters


def objects() -> list[str]:
    """AUTO's compiled parts, if it and a Fortran compiler are installed."""
    if not (shutil.which("dpkg") and shutil.which("gfortran")):
        return []
    listed = subprocess.run(["dpkg", "-L", "auto-07p"], capture_output=True, text=True).stdout.split()
    return [path for path in listed if path.endswith(".o") and Path(path).parent.name == "lib"]


def fortran(model: dynlab.Model, free: Sequence[str]) -> tuple[str, str]:
    """The bodies of FUNC, with exact derivatives and shared subexpressions, and of STPNT."""
    into = {model.symbols[name]: sympy.Float(value, 17) for name, value in model.parameters.items()}
    into |= {model.symbols[name]: sympy.Symbol(f"PAR({k})") for k, name in enumerate(free, 1)}
    into |= {model.symbols[name]: sympy.Symbol(f"U({k})") for k, name in enumerate(model.variables, 1)}
    tables = [{f"F({i})": rate for i, rate in enumerate(model.rhs, 1)}]
    for array, names in (("DFDU", list(model.variables)), ("DFDP", free)):
        entries = (
            (i, j, rate, model.symbols[x])
            for i, rate in enumerate(model.rhs, 1)
            for j, x in enumerate(names, 1)
        )
        tables.append({f"{array}({i},{j})": rate.diff(symbol) for i, j, rate, symbol in entries})

    def block(table: Mapping[str, Any]) -> str:
        shared, values = sympy.cse(
            [entry.xreplace(into) for entry in table.values()], sympy.numbered_symbols("w")
        )
        pairs = [*shared, *zip(table, values, strict=True)]
        return "".join(
            f"{name} = {sympy.fcode(value, source_format='free', standard=95)}\n" for name, value in pairs
        )

    start = [f"PAR({k}) = {model.parameters[name]:.17e}" for k, name in enumerate(free, 1)]
    start += [f"U({k}) = {value:.17e}" for k, value in enumerate(model.variables.values(), 1)]
    return "".join(f"{block(table)}IF (IJAC == {k}) RETURN\n" for k, table in enumerate(tables)), "\n".join(
        start
    ).replace("e", "d")


class Auto:
    """One compiled problem, in a folder of its own."""

    def __init__(self, size: int, function: str, start: str) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        self.folder, self._size = Path(self._scratch.name), size
        unused = "".join(f"SUBROUTINE {name}\nEND SUBROUTINE\n" for name in ("BCND", "ICND", "FOPT", "PVLS"))
        (self.folder / "p.f90").write_text(
            "SUBROUTINE FUNC(NDIM,U,ICP,PAR,IJAC,F,DFDU,DFDP)\nIMPLICIT DOUBLE PRECISION (A-H,O-Z)\n"
            f"DIMENSION U(NDIM),ICP(*),PAR(*),F(NDIM),DFDU(NDIM,NDIM),DFDP(NDIM,*)\n{function}\nEND "
            "SUBROUTINE\nSUBROUTINE STPNT(NDIM,U,PAR,T)\nIMPLICIT DOUBLE PRECISION (A-H,O-Z)\nDIMENSION "
            f"U(NDIM),PAR(*)\n{start}\nEND SUBROUTINE\n{unused}"
        )
        command = [
            "gfortran",
            "-O2",
            "-fopenmp",
            "-ffree-line-length-none",
            "p.f90",
            *objects(),
            "-o",
            "p.exe",
        ]
        subprocess.run(command, cwd=self.folder, check=True)

    def run(self, name: str, after: str | None = None, **constants: Any) -> list[Row]:
        """A branch's labelled rows. Its solutions are kept as `name`, and it may start from `after`."""
        settings = {"NDIM": self._size, **_USUAL, **constants}
        (self.folder / "fort.2").write_text(
            "".join(f"{key} = {value!r}\n" for key, value in settings.items())
        )
        if after:
            (self.folder / "fort.3").unlink(missing_ok=True)
            (self.folder / "fort.3").symlink_to(after)
        subprocess.run(
            ["./p.exe"], cwd=self.folder, env={"OMP_NUM_THREADS": "1"}, capture_output=True, check=True
        )
        (self.folder / "fort.8").replace(self.folder / name)
        rows = (line.split() for line in (self.folder / "fort.7").read_text().splitlines())
        return [
            Row(int(r[2]), int(r[3]), [*map(float, r[4:])])
            for r in rows
            if len(r) > 4 and r[0] != "0" and r[3] != "0"
        ]


def nearest(rows: Sequence[Row], kind: str, value: float) -> Row | None:
    own = [row for row in rows if abs(row.type) % 10 == TYPES[kind]]
    return min(own, key=lambda row: abs(row.values[0] - value), default=None)
