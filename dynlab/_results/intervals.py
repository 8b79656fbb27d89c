"""What a system does along one parameter, stretch by stretch, and the same in plain words."""

from typing import ClassVar

from dynlab._errors import InputError
from dynlab._results.attractors import Label
from dynlab._results.records import Record, record

OUTCOMES = {
    "blow_up": "runs grow without bound",
    "extinction": "populations die out",
    "leaves": "runs leave the meaningful states",
    "heteroclinic": "runs approach a heteroclinic cycle",
    "neutral": "neutral orbits, among which the start decides",
    "undecided": "undecided",
}


@record
class Occupant(Label):
    """An attractor throughout an interval."""

    _always: ClassVar[tuple[str, ...]] = ("branch",)

    branch: int | None = None  # its position in `branches`, or None if it was only simulated


@record
class Interval(Record):
    _always: ClassVar[tuple[str, ...]] = ("outcome",)

    low: float
    high: float
    attractors: tuple[Occupant, ...]
    outcome: str | None = None  # if nothing attracts, what runs do: one of `OUTCOMES`
    error: tuple[float, float] = (0.0, 0.0)  # of `low` and of `high`

    @property
    def _outcome_text(self) -> str:
        return OUTCOMES.get(self.outcome or "", "")

    def _check(self) -> None:
        if not self.low < self.high or bool(self.attractors) == (self.outcome in OUTCOMES):
            raise InputError("an interval must have a width, and either attractors or a known outcome.")
