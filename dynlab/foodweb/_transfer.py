"""ECOTRAN's bottom-up form of a web (Steele and Ruzicka): who passes which share of its flow to whom."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from continuation._core import Array
from dynlab._errors import InputError, finite_number, unknown
from dynlab._formats.grid import key_of
from dynlab.foodweb._web import named

_SINGULAR = 1e-10  # a web that loses less than this part of its flow at each turn has no steady state


@dataclass(frozen=True)
class Transfer:
    remarks: dict[str, str]
    warnings: list[str]
    names: list[str]
    shares: Array  # [to, from]
    efficiency: Array
    input: Array
    export: Array  # the physical loss over the flow, at an upwelling of 1
    mixed: Array  # the same, for each unit of mixing
    rate: Array
    placeholder: Array  # whether the rate is made up
    living: Array  # fleets count as living, since they are predators
    target: Array  # those whose flow is the yield
    gross: Array  # production over intake, where that is not the efficiency, and else NaN

    def index(self, name: object) -> int:
        keys = [*map(key_of, self.names)]
        if key_of(str(name)) not in keys:
            raise InputError(unknown("group", str(name), self.names))
        return keys.index(key_of(str(name)))

    def matrix(self, upwelling: float, mixing: float) -> Array:
        """That of the steady state, whose right-hand side is the efficiency times the input."""
        return (
            np.diag(1 + upwelling * (self.export + mixing * self.mixed))
            - self.efficiency[:, None] * self.shares
        )

    def steady(self, upwelling: float, mixing: float) -> Array:
        """Upwelling multiplies all inputs and all physical losses."""
        matrix = self.matrix(upwelling, mixing)
        # The inverse has no negative entry just if every loop loses something.
        try:
            flows, turns = np.linalg.solve(
                matrix, np.c_[upwelling * self.efficiency * self.input, np.ones(len(matrix))]
            ).T
        except np.linalg.LinAlgError:
            turns = np.zeros(len(matrix))
        if not ((turns > 0) & (turns < 1 / _SINGULAR)).all():
            values, vectors = np.linalg.eig(matrix.T)
            loop = np.abs(vectors[:, values.real.argmin()]) > 1e-6
            raise InputError(
                f"the system is singular: nothing is lost on a loop through {named(self.names, loop)}, so "
                "there is no steady state. Let some of the flow leave."
            )
        return np.maximum(flows, 0.0)

    def with_export(self, export: Mapping[str, float]) -> "Transfer":
        losses = self.export.copy()
        for name, value in export.items():
            losses[self.index(name)] = value = finite_number(value, f"the export of {name}")
            if value < 0:
                raise InputError(f"the export of {name} must not be negative, but is {value:g}.")
        return replace(self, export=losses)

    def rerouted(self, source: str, old: str, new: str, part: float) -> "Transfer":
        p, c, other = map(self.index, (source, old, new))
        if not 0 <= part <= 1:
            raise InputError(f"the part of a link that is rerouted must lie between 0 and 1, not {part:g}.")
        if not self.shares[c, p]:
            raise InputError(
                f"nothing flows from {source} to {old}. It goes to: "
                f"{named(self.names, self.shares[:, p] > 0) or 'nobody'}."
            )
        if other in (c, p):
            raise InputError(f"the flow from {source} to {old} must be rerouted to a third group.")
        shares = self.shares.copy()
        shares[other, p] += part * shares[c, p]
        shares[c, p] *= 1 - part
        return replace(self, shares=shares)
