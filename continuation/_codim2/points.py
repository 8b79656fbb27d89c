"""Points of codimension two: their test functions along a curve, their types and their normal forms."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from continuation._codim2.records import CurveDiagnostics
from continuation._core import (
    Array,
    Bifurcation,
    On,
    Solution,
    SpecialPoint,
    Spectrum,
    System,
    Test,
    type_of_meeting,
    type_of_zero,
)
from continuation._equilibria import (
    as_dense,
    bogdanov_takens_coefficients,
    critical_vectors,
    cusp_coefficients,
    first_lyapunov_coefficient,
    second_lyapunov_coefficient,
)

_MERGING = 0.04  # in the scaled norm: so near its parent, a cycle's parameters come to rest without a cusp
_JUMP = 1e-5  # a test that changes sign and is no smaller than this has jumped, and has no zero
_MOST_FOR_NORMAL_FORMS = 2000  # unknowns, since they take full matrices
# The test of a second critical value -> that of the same value in one parameter.
_SECOND: dict[str, Test] = {
    Test.SECOND_FOLD: Test.TURN,
    Test.SECOND_FLIP: Test.DOUBLING,
    Test.SECOND_PAIR: Test.PAIR,
}
# The cosines of the angles of the strong resonances 1:1, 1:2, 1:3 and 1:4.
_RESONANT = np.array([1.0, -1.0, -0.5, 0.0])


def _signed_least(values: Array, unstable: Array, noise: float) -> Array:
    """A continuous function that changes its sign whenever one of the values passes through zero."""
    least = min(np.abs(values).min(initial=np.inf), 1e100)
    return np.array([(-1.0) ** (np.count_nonzero(unstable) + 1) * least if least > 10 * noise else 0.0])


def _pair_sums(values: Array, logs: bool) -> tuple[Array, Array]:
    """The sums of two that are real, and which of them come from complex pairs."""
    leading = sorted(values.tolist(), key=lambda value: -value.real)[:40]
    angles = (0.0, np.pi) if logs else (0.0,)
    real = [value for value in leading if abs(value.imag) in angles]
    sums = [(a + b).real for a, b in combinations(real, 2) if abs(a.imag) == abs(b.imag)]
    complex_pairs = [2 * value.real for value in leading if value.imag > 0 and value.imag not in angles]
    return np.array(sums + complex_pairs, float), np.arange(len(sums) + len(complex_pairs)) >= len(sums)


def codim2_tests(spectrum: Spectrum, others: Array, kappa: float | None) -> dict[str, Array]:
    """`others` are the values that are not critical all along the curve."""
    logs, noise = spectrum.of_multipliers, spectrum.noise
    sums, _ = _pair_sums(others, logs)
    tests: dict[str, Array] = {
        Test.SECOND_FOLD: _signed_least(others, (others.imag == 0) & (others.real > 0), noise),
        Test.SECOND_PAIR: _signed_least(sums, sums > 0, noise),
    }
    if logs:
        opposite = others.real + 1j * (np.abs(others.imag) - np.pi)
        tests[Test.SECOND_FLIP] = _signed_least(opposite, (opposite.imag == 0) & (others.real > 0), noise)
    if kappa is not None:
        tests[Test.KAPPA] = (kappa - _RESONANT) * [-1, 1, 1, 1] if logs else np.array([kappa])
    return tests


def l1_and_its_test(
    base: System, u: Array, spectrum: Spectrum, kappa: float, second_fold: Array
) -> tuple[float | None, Array | None]:
    """On a Hopf curve. The test has no units, and no pole at a zero-Hopf point."""
    if not kappa > 1e3 * spectrum.noise * np.abs(spectrum.values).max():
        return None, None
    jacobian, omega = base.jacobian(u), kappa**0.5
    if (l1 := first_lyapunov_coefficient(base.field, u[:-2], u[-2:], jacobian, omega)) is None:
        return None, None
    size = np.linalg.norm(critical_vectors(jacobian, 1j * omega)[0] / base.field.scale)
    test = l1 / size**2 * np.tanh(second_fold / omega)
    return l1, np.arcsinh(np.where(np.abs(test) > 1e-11, test, 0.0))


def codim2_type(
    curve: Bifurcation, base: System, test: tuple[str, int], point: Solution
) -> Bifurcation | None:
    """See `System.type_at`."""
    details: CurveDiagnostics = point.diagnostics.details
    (kind, index), tests, logs = test, point.diagnostics.tests, details.base.spectrum.of_multipliers
    size = np.abs(details.base.spectrum.values).max(initial=0.0)
    if base.kind == "equilibrium" and not base.field.sparse:  # all eigenvalues may vanish together
        scales = base.weights[:-2] ** -0.5
        size = np.abs(base.jacobian(point.u) * scales / scales[:, None]).max(initial=size)
    if kind == Test.CUSP:
        return None if base.distance_from_parent(point.u) < _MERGING else type_of_zero(kind, base.solutions)
    if kind == Test.L1:
        regular = details.l1 is not None and abs(tests[Test.SECOND_FOLD][0]) > 1e-7 * size
        return Bifurcation.GENERALIZED_HOPF if regular and abs(tests[Test.L1][0]) < 1e-6 else None
    if kind == Test.KAPPA:
        return Bifurcation(f"resonance_1_{index + 1}") if logs else Bifurcation.BOGDANOV_TAKENS
    if kind == Test.SECOND_PAIR:
        sums, complex_pairs = _pair_sums(details.others, logs)
        if not complex_pairs[np.abs(sums).argmin()]:
            return None  # a neutral saddle
    unit = 1.0 if logs or kind == Test.VANISHING else size
    if kind != Test.INVASION and abs(tests[kind][index]) > _JUMP * unit + 1e-300:
        return None
    own, second = curve.traits.tests[0], _SECOND.get(kind, Test.INVASION)
    if second is Test.INVASION and curve is Bifurcation.HOPF and (details.kappa or 0.0) < 1e-10 * size**2:
        own = Test.TURN  # it ends on a fold of the smaller community
    return type_of_meeting(own, second, base.solutions)


def with_normal_form(base: System, special: SpecialPoint) -> SpecialPoint:
    if base.solutions is not On.EQUILIBRIA:
        return special
    kind = special.type
    u = special.point.u
    values = special.sample.spectrum.values
    details = special.sample.details
    imaginary = (values.imag > 1e-6 * np.abs(values).max()) & (np.abs(values.real) < 1e-6 * values.imag)
    omegas = [] if kind is Bifurcation.BOGDANOV_TAKENS else sorted(values.imag[imaginary].tolist())
    special = replace(special, omega=omegas[0] if omegas else None)
    if kind is Bifurcation.DOUBLE_HOPF:
        return replace(special, coefficients=dict(zip(("omega1", "omega2"), omegas, strict=False)))
    if len(u) > _MOST_FOR_NORMAL_FORMS:
        return special
    arguments = base.field, u[:-2], u[-2:], as_dense(base.jacobian(u))
    if kind is Bifurcation.GENERALIZED_HOPF:
        l2 = second_lyapunov_coefficient(*arguments, omega := details.kappa**0.5)
        return replace(special, omega=omega, l1=details.l1, coefficients={"l2": l2})
    forms = {Bifurcation.CUSP: cusp_coefficients, Bifurcation.BOGDANOV_TAKENS: bogdanov_takens_coefficients}
    return replace(special, coefficients=forms[kind](*arguments)) if kind in forms else special
