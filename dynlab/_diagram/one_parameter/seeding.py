"""Starting branches from equilibria and cycles that a search has found, if they are new."""

from contextlib import suppress

import numpy as np

from continuation._core import Array, Solution, Test, Unsolved, generic_nudge
from continuation._corrector import correct_at
from continuation._equilibria import Equilibria
from continuation._switching import equilibrium_at
from dynlab._compiler.compiled_model import Chart
from dynlab._diagram.one_parameter.explorer import Explorer
from dynlab._problem.face_field import FaceField, field_of, field_on
from dynlab._problem.reach import reach_of
from dynlab._steady.homotopy import forced_cycle
from dynlab._steady.loops import Loop, cycle_near
from dynlab._steady.search import Roots

# A cycle with a multiplier this near to 1 is not isolated, or too near a bifurcation to start from.
_NEUTRAL = 1e-5
_BESIDE = 3e-4  # in windows


class Seeder:
    def __init__(self, explorer: Explorer) -> None:
        self._explorer, self._atlas, self._problem = explorer, explorer.atlas, explorer.problem
        self.continuum: list[float] = []  # the values of the parameter at which a root was not isolated
        self._beyond: list[Roots] = []  # out of the start's reach

    def roots(self, roots: Roots, at_marks: bool) -> None:
        field = field_on(self._problem, roots.face, Chart.PER_CAPITA)
        within = reach_of(self._problem).holds(field.embed(roots.states), roots.parameters)
        self._beyond.append(Roots(roots.face, roots.states[~within], roots.parameters[~within]))
        states, parameters = roots.states[within], roots.parameters[within]
        if self._problem.dynamics.is_forced:
            self._forced(field, states, parameters[:, 0].tolist())
            return
        while len(states) and not self._explorer.must_stop():
            if at_marks:
                new = np.array(
                    [not self._sampled(field, x, p[0]) for x, p in zip(states, parameters, strict=True)]
                )
            else:
                new = ~self._atlas.passes_near(field, states, parameters)
            states, parameters = states[new], parameters[new]
            for k in range(len(states) + 1):
                if k == len(states) or self.equilibrium(field, states[k], float(parameters[k, 0])):
                    states, parameters = states[k + 1 :], parameters[k + 1 :]
                    break

    @property
    def out_of_reach(self) -> list[float]:
        """The values of the parameter with such a root that lies on no branch."""
        return [
            value
            for roots in self._beyond
            if len(roots.states) and not self._problem.dynamics.is_forced
            for field in [field_on(self._problem, roots.face, Chart.PER_CAPITA)]
            for value in roots.parameters[
                ~self._atlas.passes_near(field, roots.states, roots.parameters), 0
            ].tolist()
        ]

    def _forced(self, averaged: FaceField, states: Array, marks: list[float]) -> None:
        problem = self._problem
        for state, mark in zip(states, marks, strict=True):
            field = field_on(problem, problem.face_of(averaged.embed(state), signed=True), Chart.LOGARITHMIC)
            if self._explorer.cycles and not self._explorer.must_stop():
                with suppress(Unsolved):  # simulations get their turn
                    self._try_cycle(forced_cycle(field, state, mark))

    def _sampled(self, field: FaceField, state: Array, parameter: float) -> bool:
        sizes = 1e-6 * (np.abs(state) + field.detail)
        there = self._atlas.samples_at(field, parameter)
        return any((np.abs(field.wrapped(known.state - state)) <= sizes).all() for known in there)

    def equilibrium(self, field: FaceField, state: Array, parameter: float) -> bool:
        """Whether a branch was traced."""
        try:
            point = equilibrium_at(field, self._problem.window, state, parameter)
        except Unsolved:
            return False
        if not _is_isolated(point):
            self.continuum.append(parameter)
            return False
        if not _is_regular(point) or self._atlas.holds(field, point.sample):
            return False
        if point.sample.neutral:  # a bifurcation at the very start would not be seen
            window = point.system.window
            beside = parameter + _BESIDE * float(window.width[0]) * (-1 if parameter == window.high[0] else 1)
            with suppress(Unsolved):
                point = equilibrium_at(field, self._problem.window, state, min(beside, window.high[0]))
        self._explorer.seed(point)
        return True

    def cycle(self, field: FaceField, loop: Loop, parameter: float) -> bool:
        """Whether a branch was traced. Raises `Unsolved` if there is no cycle near the loop."""
        return self._try_cycle(cycle_near(field, loop, parameter))

    def _try_cycle(self, point: Solution) -> bool:
        field, sample = field_of(point.system), point.sample
        known = self._atlas.holds if point.parameter in self._problem.window.marks else self._atlas.passes
        outside = (point.diagnostics.tests[Test.LIMIT] < 0).any()
        if outside or sample.spectrum.nearest < _NEUTRAL or known(field, sample):
            return False
        self._explorer.seed(point)
        return True


@np.errstate(all="ignore")
def _is_isolated(point: Solution) -> bool:
    """Whether Newton's method returns to it. A tiny eigenvalue alone may just be a slow process."""
    system, sizes = point.system, np.abs(point.diagnostics.spectrum.values)
    assert isinstance(system, Equilibria)
    if not len(sizes) or sizes.min() > 1e-6 * abs(system.jacobian(point.u)).max():
        return True
    scales = np.where(point.u == 0, 1 / np.sqrt(system.weights), np.abs(point.u))
    nudge = 1e-4 * generic_nudge(len(point.u)) * scales
    try:
        again = correct_at(system, point.u + nudge, -1, point.parameter)
    except Unsolved:
        return False
    return bool(system.norm(again.u - point.u) < 1e-7 and (sizes > point.diagnostics.spectrum.noise).all())


@np.errstate(all="ignore")
def _is_regular(point: Solution) -> bool:
    """Whether the equilibrium is meaningful, and clear of every bifurcation."""
    tests, margins, field = point.diagnostics.tests, point.diagnostics.margins, point.system.field
    # A branch may run within a switch, but must not be started where it crosses one.
    crossing = np.abs(point.system.margins(point.u + 1e-4 * point.tangent) - margins) > 1e-9
    populations = np.where(field.nonnegative, tests[Test.VANISHING], np.abs(tests[Test.VANISHING]))
    return bool(
        abs(point.slope) > 1e-6
        and not (crossing & (margins < 1e-7)).any()
        and (populations * field.scale > 1e-12 * field.detail).all()
        and (tests[Test.LIMIT] > 0).all()
        and np.isfinite(tests[Test.INVASION]).all()
    )
