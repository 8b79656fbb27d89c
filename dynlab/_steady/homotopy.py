"""From an equilibrium of the averaged model to a cycle of the forced one, by turning the forcing up."""

from functools import partial

import numpy as np

from continuation._collocation import Mesh
from continuation._core import NATURAL, Array, Field, Setting, Solution, Unsolved
from continuation._corrector import correct_at
from continuation._cycles import SCHEME, Cycles
from continuation._switching import cycle_at, map_cycle_at
from dynlab._problem.face_field import FaceField

_LEAST_ADVANCE = 1 / 64


class _Weakened(Field):
    """A part of the forcing only. Its switches are not declared, as it serves just for a guess."""

    def __init__(self, full: FaceField, part: float) -> None:
        super().__init__(full.scale)
        self._full, self._part = full, part
        self.logarithmic, self.dynamics = full.logarithmic, full.dynamics

    def linearize(self, x: Array, p: Array, at: Setting = NATURAL) -> tuple[Array, Array]:
        (rates, derivatives) = self._full.linearize(x, p, at)
        (mean, mean_derivatives) = self._full.linearize(x, p)
        return mean + self._part * (rates - mean), mean_derivatives + self._part * (
            derivatives - mean_derivatives
        )

    def derivative(self, x: Array, p: Array, directions: Array) -> Array:
        raise NotImplementedError("a forced field has no Hopf point")


@np.errstate(all="ignore")
def forced_cycle(field: FaceField, state: Array, parameter: float) -> Solution:
    """Raises `Unsolved` if the cycle cannot be followed up to the full forcing."""
    window, constant = field.problem.window, field.coordinates(state)
    if field.dynamics.is_map:
        return map_cycle_at(field, window, np.tile(constant, (field.dynamics.lap, 1)), parameter)
    mesh = Mesh(np.linspace(0, 1, 25), SCHEME)
    values, reached, advance = np.tile(constant, (*mesh.times.shape, 1)), 0.0, 1.0
    while advance >= _LEAST_ADVANCE:
        part = min(reached + advance, 1.0)
        try:
            if part == 1:
                return cycle_at(field, window, partial(mesh.evaluate, values), mesh.edges, 1.0, parameter)
            system, u = Cycles.around(
                _Weakened(field, part), window, mesh, values, 1.0, np.array([parameter])
            )
            values, reached = system.values(correct_at(system, u, -1, parameter, reach=2.0).u), part
        except Unsolved:
            advance /= 2
    raise Unsolved("the cycle is lost as the forcing grows")
