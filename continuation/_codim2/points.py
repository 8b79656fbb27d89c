"""Points of codimension two, the organising centres: their test functions along a curve, and their names."""

from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from continuation._codim2.conditions import CriticalPair
from continuation._core import Array, Solution, SpecialPoint, Spectrum
from continuation._cycles import Periodic
from continuation._equilibria import (
    Equilibria,
    bogdanov_takens_coefficients,
    critical_vectors,
    cusp_coefficients,
    first_lyapunov_coefficient,
    second_lyapunov_coefficient,
)

if TYPE_CHECKING:
    from continuation._codim2.curves import Curve

# Two ways to lose stability at once, in alphabetical order -> the name, for flows' equilibria and for cycles.
_OF_EQUILIBRIA = {
    ("fold", "fold"): "bogdanov_takens",
    ("fold", "hopf"): "zero_hopf",
    ("hopf", "hopf"): "double_hopf",
}
_OF_CYCLES = {
    ("fold", "fold"): "resonance_1_1",
    ("flip", "flip"): "resonance_1_2",
    ("flip", "fold"): "fold_flip",
    ("fold", "torus"): "fold_torus",
    ("flip", "torus"): "flip_torus",
    ("torus", "torus"): "double_torus",
}
_WAYS = {
    "fold_of_cycles": "fold",
    "period_doubling": "flip",
    "branch_point": "transcritical",
    "branch_point_of_cycles": "transcritical",
}
_MERGING = 0.04  # in the scaled norm
# The cosines of the angles of the strong resonances 1:1, 1:2, 1:3 and 1:4.
_RESONANT = np.array([1.0, -1.0, -0.5, 0.0])


def _signed_least(values: Array, unstable: Array, noise: float) -> Array:
    """A continuous function that changes its sign whenever one of the values passes through zero."""
    least = min(np.abs(values).min(initial=np.inf), 1e100)
    return np.array([(-1.0) ** (np.count_nonzero(unstable) + 1) * least * (least > 10 * noise)])


def _pair_sums(values: Array, logs: bool) -> tuple[Array, Array]:
    """The sums of two that are real, and which of them come from complex pairs."""
    leading = sorted(values.tolist(), key=lambda value: -value.real)[:40]
    angles = (0.0, np.pi) if logs else (0.0,)
    real = [value for value in leading if abs(value.imag) in angles]
    sums = [(a + b).real for a, b in combinations(real, 2) if abs(a.imag) == abs(b.imag)]
    complex_pairs = [2 * value.real for value in leading if value.imag > 0 and value.imag not in angles]
    return np.array(sums + complex_pairs, float), np.arange(len(sums) + len(complex_pairs)) >= len(sums)


def codim2_tests(
    curve: "Curve", u: Array, spectrum: Spectrum, others: Array
) -> tuple[dict[str, Array], float | None, float | None]:
    """The test functions, and on a curve of oscillations the kappa and the first Lyapunov coefficient."""
    condition, base, logs, noise = curve.condition, curve.base, spectrum.of_multipliers, spectrum.noise
    if not condition.has_codim2_points:
        return {}, None, None
    sums, _ = _pair_sums(others, logs)
    found = {
        "second fold": _signed_least(others, (others.imag == 0) & (others.real > 0), noise),
        "second pair": _signed_least(sums, sums > 0, noise),
    }
    if logs:
        opposite = others.real + 1j * (np.abs(others.imag) - np.pi)
        found["second flip"] = _signed_least(opposite, (opposite.imag == 0) & (others.real > 0), noise)
    if not isinstance(condition, CriticalPair):
        return found, None, None
    kappa, l1 = condition.pair(spectrum)[2], None
    found["kappa"] = (kappa - _RESONANT) * [-1, 1, 1, 1] if logs else np.array([kappa])
    if not logs:
        assert isinstance(base, Equilibria)
        found["l1"] = np.array([curve.last_l1])
        if kappa > 1e3 * noise * np.abs(spectrum.values).max():
            jacobian, omega = base.jacobian(u), kappa**0.5
            l1 = first_lyapunov_coefficient(curve.field, u[:-2], u[-2:], jacobian, omega)
            if l1 is not None:
                # Without units, and without its pole at a zero-Hopf point.
                size = np.linalg.norm(critical_vectors(jacobian, 1j * omega)[0] / curve.field.scale)
                test = l1 / size**2 * np.tanh(found["second fold"] / omega)
                found["l1"] = np.arcsinh(test * (np.abs(test) > 1e-11))
    return found, kappa, l1


def codim2_type(curve: "Curve", test: tuple[str, int], point: Solution) -> str | None:
    seen, (kind, index) = point.diagnostics.details, test
    logs = seen.base.spectrum.of_multipliers
    size = np.abs(seen.base.spectrum.values).max(initial=0.0)
    if isinstance(curve.base, Equilibria) and not curve.field.sparse:  # all eigenvalues may vanish together
        scales = curve.weights[:-2] ** -0.5
        size = np.abs(curve.base.jacobian(point.u) * scales / scales[:, None]).max(initial=size)
    own = _WAYS.get(curve.kind, curve.kind)
    match kind:
        case "cusp":
            # The parameters also come to rest where a cycle merges with its parent.
            if isinstance(curve.base, Periodic) and curve.base.distance_from_parent(point.u) < _MERGING:
                return None
            return "cusp_of_cycles" if curve.kind == "fold_of_cycles" else "cusp"
        case "l1":
            regular = seen.l1 is not None and abs(point.diagnostics.tests["second fold"][0]) > 1e-7 * size
            return "generalized_hopf" if regular and abs(point.diagnostics.tests["l1"][0]) < 1e-6 else None
        case "kappa":
            return f"resonance_1_{index + 1}" if logs else "bogdanov_takens"
        case "invasion" | "vanishing":
            second = "transcritical"
            if own == "hopf" and seen.kappa < 1e-10 * size**2:  # it ends on a fold of the smaller community
                own = "fold"
        case "second pair":
            sums, complex_pairs = _pair_sums(seen.others, logs)
            if not complex_pairs[np.abs(sums).argmin()]:
                return None  # a neutral saddle
            second = "torus" if logs else "hopf"
        case _:
            second = kind.removeprefix("second ")
    if (
        abs(point.diagnostics.tests[kind][index])
        > 1e-5 * (1.0 if logs or kind == "vanishing" else size) + 1e-300
        and kind != "invasion"
    ):
        return None  # a jump of the test, and no zero
    if "transcritical" in (own, second):
        way = second if own == "transcritical" else own
        way = "double" if way == "transcritical" else way
        return f"{way}_transcritical" + "_of_cycles" * (
            curve.base.kind == "cycle" and not curve.field.discrete
        )
    return (_OF_CYCLES if logs else _OF_EQUILIBRIA)[min(own, second), max(own, second)]


def with_normal_form(curve: "Curve", special: SpecialPoint) -> SpecialPoint:
    base, u, spectrum = curve.base, special.point.u, special.sample.spectrum
    if not isinstance(base, Equilibria) or spectrum.of_multipliers:
        return special
    values = spectrum.values
    omegas = sorted(
        values.imag[
            (values.imag > 1e-6 * np.abs(values).max()) & (np.abs(values.real) < 1e-6 * values.imag)
        ].tolist()
    )
    if special.type == "bogdanov_takens":
        omegas = []
    special = replace(special, omega=omegas[0] if omegas else None)
    if special.type == "double_hopf":
        return replace(special, coefficients=dict(zip(("omega1", "omega2"), omegas, strict=False)))
    if special.type not in ("cusp", "bogdanov_takens", "generalized_hopf") or len(u) > 2000:
        return special
    jacobian = base.jacobian(u)
    arguments = curve.field, u[:-2], u[-2:], jacobian.toarray() if curve.field.sparse else jacobian
    if special.type == "generalized_hopf":
        omega = special.sample.details.kappa**0.5
        return replace(
            special,
            omega=omega,
            l1=special.sample.details.l1,
            coefficients={"l2": second_lyapunov_coefficient(*arguments, omega)},
        )
    return replace(
        special,
        coefficients=(cusp_coefficients if special.type == "cusp" else bogdanov_takens_coefficients)(
            *arguments
        ),
    )
