"""The experiments of Kemp, Brooks and Hood (2001), and whether each of their claims is reproduced.

    python examples/kemp_experiments.py [--out results]

The paper's figures were not at hand, so the claims are those of its text. The models with fewer than five
compartments are reconstructed, and kemp-pz-cal and its variants are also tuned by us: see `dynlab show`.
"""

from pathlib import Path
from typing import Any

import numpy as np
from claims import figure_folder, judge, long_run, on_the_way_up
from matplotlib.figure import Figure

import dynlab

FULL, SUPPLY, AMBIENT = dynlab.load_model("kemp5"), {"N_ext": (1, 100)}, {"N": (0.2, 15)}


def upper_fold(model: dynlab.Model) -> float | None:
    """The largest ambient N of a fold among the equilibria, stable or not."""
    points = dynlab.diagram(model, {"N": (0.05, 100)}, cycles=False).points
    return max((point.parameters["N"] for point in points if point.type == "fold"), default=None)


def efficiency_against_nutrient(out: Path) -> float:
    """Returns the supply at the shift."""
    result = dynlab.shifts(FULL, SUPPLY)
    result.plot(variables=["TTE", "Pl", "Ps", "recycling"], against="N").savefig(
        out / "kemp-shift.png", dpi=150
    )
    turn = next(e for e in result.extrema if (e.of, e.type) == ("N", "max"))
    peak = next(e.value for e in result.extrema if e.of == "TTE")
    low, at, high = (long_run(FULL, N_ext=supply) for supply in (3, turn.parameters["N_ext"], 85))
    judge(
        "The community shifts near an ambient N of 7.",
        f"N turns back at {turn.value:.4f}. As the supply rises there are {len(result.shifts)} bifurcations.",
        abs(turn.value - 7) < 0.5,
    )
    judge(
        "TTE rises from 10% to nearly 30%, and falls to 10% again.",
        f"{low['TTE']:.1%} at the tabulated supply, a peak of {peak:.1%}, and {high['TTE']:.1%} at N = "
        f"{high['N']:.0f}.",
        abs(low["TTE"] - 0.1) < 0.02,
        0.25 < peak < 0.3,
        abs(high["TTE"] - 0.1) < 0.02,
    )
    judge(
        "Small cells dominate below the shift, and large cells and detritus above it.",
        f"Ps : Pl is {low['Ps'] / low['Pl']:.1f} below and {high['Ps'] / high['Pl']:.2f} above. D goes from "
        f"{low['D']:.2f} to {high['D']:.0f}.",
        low["Ps"] > max(low["Pl"], low["D"]),
        high["Ps"] < min(high["Pl"], high["D"]),
    )
    shares = [means["recycling"] for means in (low, at, high)]
    judge(
        "Recycling supplies 45%, 60% and 70% of the nutrient below, at and above the shift.",
        ", ".join(f"{share:.1%}" for share in shares) + ".",
        *np.isclose(shares, [0.45, 0.6, 0.7], atol=0.03),
    )
    return turn.parameters["N_ext"]


def time_courses(at_shift: float, out: Path) -> None:
    figure, settling = Figure((10, 3.2), layout="constrained"), []
    for ax, supply in zip(figure.subplots(1, 3), (8, at_shift, 85), strict=True):
        run = dynlab.simulate(FULL.with_parameters(N_ext=supply), 1500, every=0.1)
        states = np.array(list(run.state.values()))
        settling.append(run.time[(np.abs(states / states[:, -1:] - 1) > 0.05).any(axis=0)][-1])
        ax.plot(run.time[:3001], states[:, :3001].T, label=list(run.state))
        ax.set(title=f"supply {supply:.3g}, ambient N {states[0, -1]:.2g}", xlabel="days", ylabel="uM N")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(out / "kemp-time-courses.png", dpi=150)
    judge(
        "Near the shift, oscillations die away slowly.",
        f"All variables are within 5% after {settling[1]:.0f} days.",
        settling[1] > 2 * max(settling[::2]),
    )
    judge(
        "Elsewhere the system settles within 30 days.",
        f"{settling[0]:.0f} days at N = 2, and {settling[2]:.0f} at N = 12.",
        *(days <= 30 for days in settling[::2]),
    )


def draw_sweeps(ax: Any, models: dict[str, dynlab.Model], title: str) -> dict[str, dynlab.Shifts]:
    results = {
        label: dynlab.shifts(m, AMBIENT if "N" in m.parameters else SUPPLY) for label, m in models.items()
    }
    for label, result in results.items():
        ax.plot(on_the_way_up(result, "N"), on_the_way_up(result, "TTE"), label=label)
    ax.set(xlim=(0, 15), ylim=(0, None), xlabel="ambient N (uM)", ylabel="TTE, as nutrient rises")
    ax.set_title(title, fontsize=10)
    ax.legend(fontsize=7.5, frameon=False)
    return results


def complexity(ax: Any) -> None:
    names = "kemp-pz", "kemp-npz", "kemp-npzd", "kemp5"
    models = {name: dynlab.load_model(name) for name in names}
    draw_sweeps(ax, models, "Complexity (all but kemp5 are reconstructed)")
    places = [upper_fold(models["kemp-pz"])]
    for name in names[1:]:
        (branch,) = dynlab.diagram(models[name], {"N_ext": (1, 150)}, cycles=False).branches
        ambient = branch.state["N"][:: 1 if branch.parameters["N_ext"][0] < 150 else -1]
        places.append(next(iter(ambient[:-1][np.diff(ambient) < 0]), None))
    judge(
        "All four models shift, at an N that rises from 2 to 7 with their complexity.",
        ", ".join(
            f"{name}: {f'{place:.1f}' if place else 'none'}"
            for name, place in zip(names, places, strict=True)
        )
        + ".",
        all(places) and places == sorted(places, key=lambda place: place or 0.0),
    )


def decline(result: dynlab.Shifts) -> float:
    """The part of its peak that TTE has lost at the highest nutrient."""
    efficiency = on_the_way_up(result, "TTE")
    return float(1 - efficiency[-1] / efficiency.max())


def grazing_and_shade(ax: Any) -> None:
    models = {name: dynlab.load_model(f"kemp-pz-{name}") for name in ("cal", "linear", "shading")}
    results = draw_sweeps(ax, models, "Grazing and shade (tuned)")
    judge(
        "Linear grazing removes the shift.",
        f"It leaves {len(results['linear'].shifts)} bifurcations. But only the tuned model has a shift to "
        "remove.",
        not results["linear"].shifts,
        own_model=True,
    )
    judge(
        "Self-shading softens the drop.",
        f"In the tuned model TTE loses {decline(results['shading']):.0%} in place of "
        f"{decline(results['cal']):.0%}, and the fold moves to N = {upper_fold(models['shading']):.3f}.",
        decline(results["shading"]) < decline(results["cal"]),
        own_model=True,
    )


def closures(left: Any, right: Any) -> None:
    power = dynlab.load_model("kemp-pz-power")
    models = {f"power {m}": power.with_parameters(m=m) for m in (2, 1.5, 1.25, 1)}
    results = draw_sweeps(left, models, "Power closures (tuned)")
    folds = [label for label, model in models.items() if upper_fold(model)]
    cycling = sum(any("cycle" in p.kind for p in result.passages) for result in results.values())
    judge(
        "A closure of power 2 shifts abruptly, 1.5 smoothly and 1.25 more gently, and 1 is unstable.",
        f"In the tuned model only {' and '.join(folds)} has a fold, but {cycling} of the 4 cycle somewhere.",
        folds == ["power 2"],
        cycling == 1,
        own_model=True,
    )
    hyperbolic, sigmoid = dynlab.load_model("kemp-pz-hyperbolic"), dynlab.load_model("kemp-pz-sigmoid")
    weak = hyperbolic.with_parameters(p_z=0.12)
    models = {
        "hyperbolic": hyperbolic,
        "hyperbolic, p_z = 0.12": weak,
        "sigmoid as printed": sigmoid,
        "true sigmoid": sigmoid.with_parameters(m=2),
    }
    results = draw_sweeps(right, models, "Saturating closures (tuned)")
    judge(
        "With a hyperbolic closure TTE does not decline.",
        f"With p_z = 0.12 it loses {decline(results['hyperbolic, p_z = 0.12']):.0%}, on cycles. With 0.5 "
        f"the zooplankton collapse, to a TTE of {long_run(hyperbolic, N=5)['TTE']:.4f}.",
        decline(results["hyperbolic, p_z = 0.12"]) < 0.1,
        own_model=True,
    )
    folds = [label for label in list(models)[2:] if upper_fold(models[label])]
    judge(
        "A sigmoid closure gives a sharp, early shift.",
        f"{len(folds)} of its 2 forms have a fold.",
        folds,
        own_model=True,
    )


def half_saturations(left: Any, right: Any) -> None:
    tuned = dynlab.load_model("kemp-pz-cal")
    uptake = {f"K_l = {k}": tuned.with_parameters(K_l=k) for k in (0.5, 1, 2)}
    grazing = {f"K_Z = {k}": tuned.with_parameters(K_Z=k) for k in (0.55, 1.1, 1.5, 2.2)}
    draw_sweeps(left, uptake, "Half-saturation of uptake (tuned)")
    draw_sweeps(right, grazing, "Half-saturation of grazing (tuned)")
    places, folds = (
        [upper_fold(m) or np.nan for m in uptake.values()],
        [k for k, m in grazing.items() if upper_fold(m)],
    )
    judge(
        "A larger half-saturation of uptake moves the shift up, and that of grazing reshapes it.",
        f"The tuned model's fold is at N = {', '.join(f'{place:.2f}' for place in places)}: proportional, "
        f"and not inverse as the paper also says. There is a fold only for {' and '.join(folds)}.",
        (np.diff(places) > 0).all(),
        len(folds) < len(grazing),
        own_model=True,
    )


def under_noise(model: dynlab.Model, name: str, mean: float, draws: str) -> list[float]:
    """TTE with standard deviations of 0, 5 and 10, from the undisturbed attractor."""
    model = model.with_parameters({name: mean})
    model = model.with_start({key: values[-1] for key, values in dynlab.simulate(model, 3000).state.items()})
    options: dict[str, Any] = {"interval": 0.1, "draws": draws, "discard": 300, "replicates": 2}
    runs: list[Any] = [dynlab.simulate(model, 10_300, redraw={name: sd}, **options) for sd in (0, 5, 10)]
    return [run.means["TTE"] for run in runs]


def noisy_supply(out: Path) -> None:
    supplies, ambients = (1, 3, 8, 14, 20, 30, 60), (1, 2, 4, 7, 12, 20)
    signed = np.array([under_noise(FULL, "N_ext", mean, "signed") for mean in supplies])
    clamped = np.array(
        [under_noise(dynlab.load_model("kemp5-clamped"), "N", mean, "clipped") for mean in ambients]
    )
    simpler = under_noise(dynlab.load_model("kemp-npzd"), "N_ext", 3, "signed")
    figure = Figure((8, 3.2), layout="constrained")
    panels = (
        (supplies, signed, "mean supply (uM)", "Noisy supply"),
        (ambients, clamped, "nominal ambient N (uM)", "Noisy ambient N, clamped"),
    )
    for ax, (x, values, label, title) in zip(figure.subplots(1, 2), panels, strict=True):
        ax.plot(x, values, "o-", ms=3, label=["SD 0", "SD 5", "SD 10"])
        ax.set(xlabel=label, ylabel="TTE", title=title)
    ax.legend(frameon=False)
    figure.savefig(out / "kemp-noise.png", dpi=150)
    gains = signed[:, 2] / signed[:, 0] - 1
    judge(
        "A noisy supply raises TTE at low N, but hardly at high N or in the NPZD model.",
        f"SD 10 changes it by {gains[1]:+.0%} at the tabulated supply, {gains[-1]:+.1%} at 60 and "
        f"{simpler[2] / simpler[0] - 1:+.0%} in NPZD. "
        f"It gains {gains[0]:.0%} at a supply of 1, but there N turns negative.",
        gains[1] > 0.1,
        abs(gains[-1]) < 0.02,
        abs(simpler[2] / simpler[0] - 1) < 0.05,
    )
    judge(
        "A noisy supply delays the shift, and lowers TTE in the middle of the range.",
        f"From a supply of 14 to 30, TTE changes by at most {np.abs(gains[3:6]).max():.1%}.",
        gains[3:6].min() < -0.02,
    )
    judge(
        "The same, if the noise is read as that of a clamped ambient N.",
        f"SD 5 takes TTE from {clamped[2, 0]:.3f} to {clamped[2, 1]:.3f} at N = 4, and from "
        f"{clamped[3, 0]:.3f} to {clamped[3, 1]:.3f} at 7.",
        clamped[2, 1] < clamped[2, 0],
        clamped[3, 1] > clamped[3, 0],
        own_model=True,
    )


def holling(power: int, mean: float, deviation: float) -> float:
    """Mean grazing over mean food, for food that is normal but never negative. Gauss-Legendre quadrature."""
    if not deviation:
        return 3 * mean ** (power - 1) / (mean**power + 1)
    nodes, weights = np.polynomial.legendre.leggauss(200)
    food = (nodes + 1) / 2 * (mean + 9 * deviation)
    weights = weights * np.exp(-0.5 * ((food - mean) / deviation) ** 2)
    return float(weights @ (3 * food**power / (food**power + 1)) / (weights @ food))


def holling_transform() -> None:
    deviations = 0, 0.25, 0.5, 1, 2
    table = {
        (power, mean): [holling(power, mean, sd) for sd in deviations]
        for power in (2, 1)
        for mean in (0.25, 1, 2)
    }
    print(f"Grazing efficiency for SD = {', '.join(map(str, deviations))}:")
    for (power, mean), row in table.items():
        print(f"  type {'I' * (power + 1):3} mean {mean:<4} ", *(f"{value:.4f}" for value in row))
    falls = {key: bool((np.diff(row) < 0).all()) for key, row in table.items()}
    judge(
        "Variable food helps a type III grazer at low food and harms it at high food. It always harms type "
        "II.",
        "See the table above.",
        min(table[2, 0.25][1:]) > table[2, 0.25][0],
        falls[2, 2],
        all(falls[1, mean] for mean in (0.25, 1, 2)),
    )


def main() -> None:
    out = figure_folder(__doc__)
    time_courses(efficiency_against_nutrient(out), out)
    figure = Figure((12, 7), layout="constrained")
    axes = figure.subplots(2, 3).ravel()
    complexity(axes[0])
    grazing_and_shade(axes[1])
    closures(axes[2], axes[3])
    half_saturations(axes[4], axes[5])
    figure.savefig(out / "kemp-variants.png", dpi=150)
    noisy_supply(out)
    holling_transform()


if __name__ == "__main__":
    main()
