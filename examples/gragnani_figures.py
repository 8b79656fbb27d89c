"""Figures 3 to 6 of Gragnani, Scheffer and Rinaldi (1999), and whether each of their statements holds.

    python examples/gragnani_figures.py [--grid 48] [--no-curves] [--out results]

G is green algae without cyanobacteria, C the reverse, and M both. The paper's own figures were not at hand,
so the statements are those of its text. The whole example takes about seven minutes on two cores.
"""

import argparse
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

import dynlab

MODEL = dynlab.load_model("gragnani")
WINDOW = {"P": (0.002, 0.2), "F": (0.0, 0.006)}
KINDS = {"equilibrium": "#A6CEE3", "cycle": "#1F78B4", "torus": "#6A3D9A", "chaos": "#E31A1C"}
SETS = {
    "G": "#8FD08A",
    "C": "#8DB8E0",
    "CG": "#6E9E9A",
    "M": "#F2A33C",
    "GM": "#F6C97F",
    "CM": "#E58F6B",
    "CGM": "#C8553D",
}
UNDECIDED = {"undecided": "#BBBBBB"}
Mask = NDArray[np.bool_]


def say(figure: int, statement: str, holds: bool | None, evidence: str) -> None:
    verdict = {True: "HOLDS", False: "DOES NOT HOLD", None: "CANNOT BE CHECKED"}[
        None if holds is None else bool(holds)
    ]
    print(f"Figure {figure}: {statement}\n  {verdict}: {evidence}", flush=True)


def has(result: dynlab.Regimes, regime: str, kind: str | None = None) -> Mask:
    def fits(a: Any) -> bool:
        return a.regime == regime and (a.kind == kind if kind else a.kind != "undecided")

    return np.array([[any(map(fits, cell)) for cell in row] for row in result.cells])


def paint(ax: Axes, result: dynlab.Regimes, masks: list[Mask], colours: dict[str, str], title: str) -> None:
    image = np.full(masks[0].shape, np.nan)
    for k, mask in enumerate(masks):
        image[mask] = k
    shades = ListedColormap(list(colours.values()))
    ax.pcolormesh(
        *result.axes.values(), image.T, cmap=shades, vmin=-0.5, vmax=len(colours) - 0.5, shading="nearest"
    )
    ax.set(xlim=WINDOW["P"], ylim=WINDOW["F"], xlabel="P (mg P/L)", ylabel="F (mg P/L/d)", title=title)
    ax.label_outer()


def finish(figure: Figure, colours: dict[str, str], path: Path) -> None:
    entries = [
        Patch(color=colour, label=" + ".join(name) if name.isupper() else name)
        for name, colour in colours.items()
    ]
    figure.legend(handles=entries, loc="outside lower center", ncols=len(entries), frameon=False)
    figure.savefig(path, dpi=150)


def figure_1(result: dynlab.Regimes) -> None:
    curves, centres = (
        "The plane has transcritical, fold, Hopf, period-doubling and homoclinic curves",
        "It has five organising centres",
    )
    if result.curves is None:
        say(1, curves, None, "the curves were skipped")
        say(1, centres, None, "the curves were skipped")
        return
    wanted = {
        "branch_point",
        "fold",
        "hopf",
        "branch_point_of_cycles",
        "fold_of_cycles",
        "period_doubling",
        "homoclinic",
    }
    traced = {branch.kind for branch in result.curves.branches}
    say(1, curves, wanted <= traced, f"traced {', '.join(sorted(traced))}")
    count = sum(point.attractor for point in result.curves.points)
    say(
        1,
        centres,
        None,
        f"{count} involve an attractor. Without the figure, the paper's five cannot be picked out",
    )


def figure_3(result: dynlab.Regimes, out: Path) -> None:
    figure = Figure((10, 3.9), layout="constrained")
    for ax, regime in zip(figure.subplots(1, 3), "GCM", strict=True):
        paint(ax, result, [has(result, regime, kind) for kind in KINDS], KINDS, f"Where {regime} attracts")
    finish(figure, KINDS, out / "gragnani-figure-3.png")

    P, F = np.meshgrid(*result.axes.values(), indexing="ij")
    green, cycling, mixed = has(result, "G"), has(result, "G", "cycle"), has(result, "M")
    below, above = cycling[green & (F < 0.0027)].mean(), cycling[green & (F > 0.0033)].mean()
    say(
        3,
        "G cycles for F below about 0.003, and is stationary above",
        below > 0.85 and above == 0,
        f"it cycles in {below:.0%} of its cells below 0.0027, and in {above:.0%} above 0.0033. The rest lie "
        "at low P",
    )
    edges = [
        b
        for b in result.boundaries
        if ("C" in {a.regime for a in b.before}) != ("C" in {a.regime for a in b.after})
    ]
    places, error = [b.parameters["P"] for b in edges], max(b.error for b in edges if b.along == "P")
    say(
        3,
        "C has a vertical boundary",
        np.ptp(places) <= 2 * error,
        f"at every F it lies at P = {np.mean(places):.4f} +- {error:.4f}",
    )
    say(
        3,
        "M needs intermediate P and low F",
        P[mixed].min() > 0.01 and P[mixed].max() < 0.15 and F[mixed].max() < F.max(),
        f"P from {P[mixed].min():.3f} to {P[mixed].max():.3f}, and F up to {F[mixed].max():.4f}",
    )


def figure_4(result: dynlab.Regimes, out: Path) -> None:
    figure = Figure((10, 3.3), layout="constrained")
    found = []
    for ax, fish in zip(
        figure.subplots(1, 3, sharex=True, sharey=True), (0.00259, 0.002596, 0.002597), strict=True
    ):
        (mixed,) = (
            a for a in dynlab.attractors(MODEL.with_parameters(P=0.037, F=fish)).attractors if a.regime == "M"
        )
        run = dynlab.simulate(
            MODEL.with_parameters(P=0.037, F=fish).with_start(mixed.state),
            3 * (mixed.period or 8000),
            every=0.5,
        )
        ax.plot(run.state["g"], run.state["c"], lw=1.0 if mixed.period else 0.3)
        ax.set(
            title=f"F = {fish}: {mixed.kind}", xlabel="green algae (mg P/L)", ylabel="cyanobacteria (mg P/L)"
        )
        ax.label_outer()
        found.append(mixed)
    figure.savefig(out / "gragnani-figure-4.png", dpi=150)

    kinds = {a.kind for a in found} | {kind for kind in KINDS if has(result, "M", kind).any()}
    say(
        3,
        "M is stationary, cyclic or chaotic",
        kinds == {"equilibrium", "cycle", "chaos"},
        f"found {', '.join(sorted(kinds))}",
    )
    first, second, third = found
    say(
        4,
        "At P = 0.037 and F = 0.00259, M is a cycle of about a year",
        first.kind == "cycle" and 300 < first.period < 430,
        f"{first.period:.6g} days",
    )
    say(4, "At F = 0.002596 it is a cycle", second.kind == "cycle", f"{second.period:.6g} days")
    say(
        4,
        "At F = 0.002597 it is chaotic",
        third.kind == "chaos",
        f"its exponent is {third.exponent:.2g} +- {third.exponent_error:.1g} per day",
    )


def figure_5(result: dynlab.Regimes, out: Path) -> None:
    result.save(out / "gragnani-figure-5.png")
    green, blue, mixed = (has(result, regime) for regime in "GCM")
    # Between the cells of the grid there may be a gap that only the refined points see.
    gaps = [
        probe.parameters for probe in result.refined if not {"G", "C"} & {a.regime for a in probe.attractors}
    ]
    where = f", such as P = {gaps[0]['P']:.4f}, F = {gaps[0]['F']:.5f}, where M is alone" if gaps else ""
    say(
        5,
        "G and C together cover the plane",
        (green | blue).all() and not gaps,
        f"neither attracts in {(~green & ~blue).sum()} cells and at {len(gaps)} refined points{where}",
    )
    say(
        5,
        "They overlap, which gives hysteresis",
        (green & blue).any(),
        f"in {(green & blue).mean():.0%} of the cells",
    )
    say(
        5,
        "In places G, C and M all attract",
        (green & blue & mixed).any(),
        f"in {(green & blue & mixed).mean():.1%} of the cells",
    )


def figure_6(grid: int, out: Path) -> None:
    figure, maps = Figure((10, 6.8), layout="constrained"), {}
    for ax, (e_zc, alpha) in zip(
        figure.subplots(2, 3).flat, product((0.1, 0.5), (0.1, 0.5, 1.0)), strict=True
    ):
        result = dynlab.regimes(
            MODEL.with_parameters(alpha=alpha, e_zc=e_zc), WINDOW, grid=grid, curves=False, refine=0
        )
        there = maps[alpha, e_zc] = {regime: has(result, regime) for regime in "GCM"}
        masks = [np.all([there[regime] == (regime in name) for regime in there], axis=0) for name in SETS]
        doubt = np.array([[all(a.kind == "undecided" for a in cell) for cell in row] for row in result.cells])
        paint(ax, result, [*masks, doubt], SETS | UNDECIDED, f"alpha = {alpha}, e_zc = {e_zc}")
    finish(figure, SETS | UNDECIDED, out / "gragnani-figure-6.png")

    area = {key: there["M"].mean() for key, there in maps.items()}
    areas = "; ".join(f"{key}: {share:.1%}" for key, share in area.items())
    say(
        6,
        "M grows with selectivity, that is as alpha falls",
        all(area[0.1, e] > area[0.5, e] >= area[1.0, e] for e in (0.1, 0.5)),
        f"its share of the cells at (alpha, e_zc) is {areas}",
    )
    say(
        6,
        "M shrinks as e_zc rises",
        all(area[a, 0.5] < area[a, 0.1] or area[a, 0.5] == 0 for a in (0.1, 0.5, 1.0)),
        "by the same shares",
    )
    for key in ((0.5, 0.5), (1.0, 0.5), (1.0, 0.1)):
        say(
            6,
            f"M is absent at (alpha, e_zc) = {key}",
            area[key] == 0,
            f"it attracts in {maps[key]['M'].sum()} of {grid**2} cells",
        )
    joins = {e_zc: smooth_boundaries(e_zc) for e_zc in (0.1, 0.5)}
    places = "; ".join(
        f"P = {', '.join(values)} for e_zc = {e_zc}" for e_zc, values in joins.items() if values
    )
    say(
        6,
        "Some boundaries of M are smooth at alpha = 0.1",
        bool(places),
        f"at F = 0.005, a stable M passes into G or C at {places or 'no P'}",
    )
    # The paper's window is not known, so these are tried at the edge of ours and beyond it.
    for regime, edge, far, statement in (
        ("C", (-1, -1), {"P": 0.3, "F": 0.03}, "High P with high F gives C alone"),
        ("G", 0, {"P": 0.001, "F": 0.003}, "Very low P gives G alone"),
    ):
        near = sum(all((there[r][edge] == (r == regime)).all() for r in there) for there in maps.values())
        models = [MODEL.with_parameters(far, alpha=alpha, e_zc=e_zc) for alpha, e_zc in maps]
        count = sum({a.regime for a in dynlab.attractors(model).attractors} == {regime} for model in models)
        say(
            6,
            statement,
            count == len(maps),
            f"in {count} of the six panels at P = {far['P']}, F = {far['F']}; in {near} at the edge of our "
            "window",
        )


def smooth_boundaries(e_zc: float) -> list[str]:
    """Where an equilibrium with all three species is stable right up to its branch point."""
    result = dynlab.diagram(
        MODEL.with_parameters(alpha=0.1, e_zc=e_zc, F=0.005), {"P": (0.0005, 0.2)}, cycles=False
    )
    return [
        f"{branch.parameters['P'][-side]:.4f}"
        for branch in result.branches
        for side, end in enumerate(branch.ends)
        if not branch.absent and end == "branch_point" and branch.stable[1 - 3 * side]
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--grid", type=int, default=48, help="cells along each side of a map")
    parser.add_argument("--no-curves", action="store_true", help="skip the bifurcation curves")
    parser.add_argument("--out", type=Path, default=Path("results"), help="folder for the figures")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    result = dynlab.regimes(MODEL, WINDOW, grid=options.grid, curves=not options.no_curves)
    figure_1(result)
    figure_3(result, options.out)
    figure_4(result, options.out)
    figure_5(result, options.out)
    figure_6(options.grid, options.out)


if __name__ == "__main__":
    main()
