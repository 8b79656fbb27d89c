"""What a curve in two parameters adds to the records of its base."""

from dataclasses import dataclass

from continuation._core import Array, Diagnostics, Solution


@dataclass
class CurveSample:
    """What a sample of a curve holds besides the solution."""

    point: Solution | None  # until whoever traces has no more use for it
    others: Array  # the growth rates per unit of time that are not critical, invasion included
    kappa: float | None = None
    l1: float | None = None
    error: float | None = None  # the distance, in windows, from the connecting orbit that it stands for
    transition: str | None = None


@dataclass(frozen=True)
class CurveDiagnostics:
    """The details of a curve's diagnostics."""

    base: Diagnostics
    across: Array  # the direction within the surface in which the condition rises by one
    others: Array
    kappa: float | None
    l1: float | None
    blur: float  # the error of the tangent
