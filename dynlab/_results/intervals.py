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
    """An attractor throughout an interval.

    Attributes
    ----------
    regime : str
        The name from the model's `regimes`, or else the variables that are present.
    kind : str
        As of an `Attractor`.
    laps : int or None
        Of a cycle: so many periods of the forcing or, without any, steps of a map.
    branch : int or None
        Its position in `branches`, or None if it was only simulated.
    """

    _always: ClassVar[tuple[str, ...]] = ("branch",)

    branch: int | None = None


@record
class Interval(Record):
    """A stretch of the parameter in which the same things attract.

    Attributes
    ----------
    low, high : float
        Its ends.
    attractors : tuple of Occupant
        What attracts there.
    outcome : str or None
        If nothing does, what runs do: "blow_up", "extinction", "leaves", "heteroclinic", "neutral" or
        "undecided".
    error : tuple
        Of `low` and of `high`.
    """

    _always: ClassVar[tuple[str, ...]] = ("outcome",)

    low: float
    high: float
    attractors: tuple[Occupant, ...]
    outcome: str | None = None
    error: tuple[float, float] = (0.0, 0.0)

    @property
    def _outcome_text(self) -> str:
        return OUTCOMES.get(self.outcome or "", "")

    def _check(self) -> None:
        if not self.low < self.high or bool(self.attractors) == (self.outcome in OUTCOMES):
            raise InputError("an interval must have a width, and either attractors or a known outcome.")
