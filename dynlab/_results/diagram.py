"""The result of `diagram`: branches, and the special points on them."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from dynlab._errors import InputError
from dynlab._formats.tables import Named, Table, aligned, number_text, table
from dynlab._results.attractors import Orbits, check_attractors
from dynlab._results.records import Counts, Flags, Numbers, Record, record
from dynlab._results.result import Result
from dynlab._results.totals import Total, held

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The printed table stops after this many points and outputs; the files have them all.
_MOST_ROWS, _MOST_OUTPUTS = 60, 2


@record
class Point(Record):
    """A bifurcation. `error` is absolute, in the first varied parameter."""

    type: str
    parameters: Mapping[str, float]
    error: float
    state: Mapping[str, float]  # the equilibrium, a point on the cycle, or a connecting orbit's saddle
    branch: int  # the position in `branches` of a branch on which it lies
    attractor: bool  # whether a stable equilibrium or cycle takes part
    period: float | None = None
    min: Mapping[str, float] | None = None
    max: Mapping[str, float] | None = None
    omega: float | None = None
    l1: float | None = None
    effect: str | None = None  # at a border collision, whether the branch does "pass", "turn" or "end"
    coefficients: Mapping[str, float] | None = None  # of the normal form, at a point of codimension two
    outputs: Mapping[str, float | None] | None = None  # if the model has any


@record
class Branch(Record):
    """A curve of equilibria or cycles. Every array has one entry for each sample along it."""

    kind: str
    ends: tuple[str, str]  # why it stops at its first and its last sample
    absent: tuple[str, ...]  # the populations that are zero all along it
    parameters: Mapping[str, Numbers]
    state: Mapping[str, Numbers]
    stable: Flags  # false at a bifurcation itself
    unstable: Counts  # the number of unstable directions
    growth_rate: Numbers  # of the most dangerous disturbance, per unit of time
    outputs: Mapping[str, Numbers] | None = None  # if the model has any; on cycles, from time means
    # Of cycles only.
    doublings: int | None = None
    period: Numbers | None = None
    min: Mapping[str, Numbers] | None = None
    max: Mapping[str, Numbers] | None = None
    mean: Mapping[str, Numbers] | None = None
    orbit: tuple[Mapping[str, Numbers], ...] | None = None  # of a map's cycle: `state` and its further points
    # Of curves in two parameters only. There `stable` says whether an attractor is involved.
    transition: tuple[str, ...] | None = None  # "none", "smooth", "catastrophic" or "undecided"
    invader: str | None = None  # on an invasion boundary
    omega: Numbers | None = None
    l1: Numbers | None = None
    error: Numbers | None = None  # of a connecting orbit: its distance from the true curve, in windows

    def __repr__(self) -> str:
        spans = ", ".join(f"{name} from {v[0]:.6g} to {v[-1]:.6g}" for name, v in self.parameters.items())
        return f"<Branch {self.kind}: {len(self.stable)} samples, {spans}, ends {self.ends}>"

    def _check(self) -> None:
        tables = [
            self.parameters,
            self.state,
            self.min or {},
            self.max or {},
            self.mean or {},
            self.outputs or {},
            *(self.orbit or ()),
        ]
        arrays = [
            self.unstable,
            self.growth_rate,
            self.period,
            self.transition,
            self.omega,
            self.l1,
            self.error,
            *(a for t in tables for a in t.values()),
        ]
        if not len(self.stable) or any(
            array is not None and len(array) != len(self.stable) for array in arrays
        ):
            raise InputError("the lists of a branch must be equally long, and not empty.")


@record
class Diagram(Result):
    """A bifurcation diagram. Its tables are "branches", with a row for each sample, and "points"."""

    kind: ClassVar[str] = "diagram"

    points: tuple[Point, ...]
    branches: tuple[Branch, ...]
    totals: tuple[Total, ...] = ()
    chaos: Orbits | None = None  # if it was asked for: the orbit diagram, and the exponents

    def plot(
        self,
        ax: Any = None,
        *,
        variables: Sequence[str] | None = None,
        against: str | None = None,
        attractors_only: bool = False,
    ) -> "Figure":
        """Draw a panel for each of `variables`, on a new figure or on `ax`: one Axes, or one for each.

        Outputs may be named among them. `against` puts a variable or output in the place of the parameter.
        Two parameters give one panel, their plane. There `attractors_only` hides what involves no attractor.
        """
        from dynlab._plotting import canvas, diagram, plane

        self._require_fitting(variables, against, attractors_only)
        if len(self._varied) == 1:
            names, against = self._axes(variables, against)
            figure = partial(self._figure, variables=names, against=against)
            return canvas.plot(
                ax, names, bool(variables), figure, partial(diagram.draw_on, self, against=against)
            )
        return plane.plot(self, ax, attractors_only)

    def _require_fitting(
        self, variables: Sequence[str] | None, against: str | None, attractors_only: bool
    ) -> None:
        if attractors_only and len(self._varied) == 1:
            raise InputError("attractors_only is for diagrams in two parameters.")
        if (variables or against) and len(self._varied) == 2:
            raise InputError("a diagram in two parameters shows their plane, and no variables.")

    def _figure(
        self,
        figure: "Figure",
        attractors_only: bool = False,
        variables: Sequence[str] | None = None,
        against: str | None = None,
    ) -> None:
        from dynlab._plotting import diagram, plane

        self._require_fitting(variables, against, attractors_only)
        if len(self._varied) == 1:
            diagram.draw_figure(self, figure, *self._axes(variables, against))
        else:
            plane.draw_figure(self, figure, attractors_only)

    def _axes(self, variables: Sequence[str] | None, against: str | None) -> tuple[list[str], str | None]:
        from dynlab._plotting.canvas import quantities_of

        against = None if against in self._varied else against
        return quantities_of(self.model, variables, against, self._outputs), against

    @property
    def _varied(self) -> list[str]:
        return list(self.options["vary"])

    @property
    def _outputs(self) -> list[str]:
        """A file may hold branches without them."""
        return list(self.model._equations.outputs) if all(branch.outputs for branch in self.branches) else []

    def _check(self) -> None:
        vary = self.options.get("vary")
        free = {*self.model.parameters, *(total.name for total in self.totals)}
        if not (isinstance(vary, Mapping) and vary and vary.keys() <= free):
            raise InputError("options.vary must name parameters or totals of the model.")
        for ends in vary.values():
            if not (isinstance(ends, tuple) and len(ends) == 2 and {*map(type, ends)} <= {int, float}):
                raise InputError("options.vary must give each parameter its two ends.")
        check_attractors(self.model, (a for cell in (self.chaos.cells if self.chaos else ()) for a in cell))
        entries: list[Point | Branch] = [*self.points, *self.branches]
        for entry in entries:
            tables = [
                t for t in (entry.state, entry.min, entry.max, getattr(entry, "mean", None)) if t is not None
            ]
            tables += getattr(entry, "orbit", None) or ()
            if entry.parameters.keys() != vary.keys() or any(
                t.keys() != self.model.variables.keys() for t in tables
            ):
                raise InputError("each point and branch must have the varied parameters and all variables.")
            if entry.outputs is not None and entry.outputs.keys() != self.model._equations.outputs.keys():
                raise InputError("the outputs of a point or branch must be those of the model.")
        if not all(0 <= point.branch < len(self.branches) for point in self.points):
            raise InputError("a point names a branch that is not there.")

    def _tables(self) -> dict[str, Table]:
        names, branches, points = list(self.model.variables), self.branches, self.points

        def along(get: Any) -> Any:
            parts = [get(branch) for branch in branches]
            filled = [
                np.broadcast_to(np.nan if p is None else p, len(b.stable))
                for p, b in zip(parts, branches, strict=True)
            ]
            return np.concatenate(filled) if filled else np.empty(0)

        def statistic(which: str, name: str) -> Any:
            return along(lambda branch: (getattr(branch, which) or branch.state)[name])

        samples = table(
            {
                "branch": np.repeat(np.arange(len(branches)), [len(branch.stable) for branch in branches]),
                "kind": along(lambda branch: branch.kind),
            },
            Named({name: along(lambda branch, name=name: branch.parameters[name]) for name in self._varied}),
            Named({name: statistic("state", name) for name in names}),
            {
                key: along(lambda branch, key=key: getattr(branch, key))
                for key in ("stable", "unstable", "growth_rate", "period")
            },
            {
                f"{which}({name})": statistic(which, name)
                for name in names
                for which in ("min", "max", "mean")
            },
            {
                key: along(lambda branch, key=key: getattr(branch, key))
                for key in ("transition", "omega", "l1", "error")
                if len(self._varied) == 2
            },
            Named(
                {name: along(lambda b, name=name: b.outputs and b.outputs[name]) for name in self._outputs}
            ),
        )
        special = table(
            {key: [getattr(point, key) for point in points] for key in ("type", "branch")},
            Named({name: [point.parameters[name] for point in points] for name in self._varied}),
            {key: [getattr(point, key) for point in points] for key in ("error", "attractor")},
            Named({name: [point.state[name] for point in points] for name in names}),
            {
                key: np.array([getattr(point, key) for point in points], float)
                for key in ("period", "omega", "l1")
            },
            {"effect": [point.effect for point in points]},
            {
                key: np.array([(point.coefficients or {}).get(key) for point in points], float)
                for key in dict.fromkeys(key for point in points for key in point.coefficients or ())
            },
            Named(
                {
                    name: np.array([(p.outputs or {}).get(name) for p in points], float)
                    for name in self._outputs
                }
            ),
        )
        return {"branches": samples, "points": special}

    def _summary(self) -> str:
        window = ", ".join(
            f"{name} from {low:g} to {high:g}" for name, (low, high) in self.options["vary"].items()
        )
        kinds = [branch.kind for branch in self.branches]
        counts = ", ".join(f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds)) or "none"
        lines = [
            f"{self.model.name or 'Model'}: {window}",
            f"{'Branches' if len(self._varied) == 1 else 'Curves'}: {counts}. Special points: "
            f"{len(self.points)}.",
        ]
        lines += held(self.totals, self._varied)
        # Where there are too many, those that involve an attractor matter most.
        shown = sorted(range(len(self.points)), key=lambda k: not self.points[k].attractor)[:_MOST_ROWS]
        if shown:
            header = [
                "type",
                *self._varied,
                "error",
                "attractor",
                "without",
                "period",
                "omega",
                "l1",
                "effect",
                "normal form",
                *self._outputs[:_MOST_OUTPUTS],
            ]
            lines += ["", aligned(header, [self._row(self.points[k]) for k in sorted(shown)])]
        if self.chaos is not None:
            count = sum(any(a.kind == "chaos" for a in cell) for cell in self.chaos.cells)
            some = sum(map(bool, self.chaos.cells))
            lines.append(
                f"Chaos was found at {count} of {some} values of {self._varied[0]}"
                + " at which there is a known attractor" * (some < len(self.chaos.cells))
                + "."
            )
        if len(shown) < len(self.points):
            lines.append(f"... and {len(self.points) - len(shown)} more, in the table of points.")
        return "\n".join(lines)

    def _row(self, point: Point) -> list[str]:
        absent, (first, *others) = self.branches[point.branch].absent, point.parameters.values()
        return [
            point.type,
            *(f"{value:.12g}" for value in (0 if abs(first) < point.error else first, *others)),
            f"{point.error:.0e}",
            "yes" if point.attractor else "no",
            ",".join(absent) if len(absent) < 5 else f"{len(absent)} populations",
            *(number_text(value, 7) for value in (point.period, point.omega, point.l1)),
            point.effect or "",
            ", ".join(f"{key} = {value:.4g}" for key, value in (point.coefficients or {}).items()),
            *(number_text((point.outputs or {}).get(name), 7) for name in self._outputs[:_MOST_OUTPUTS]),
        ]
